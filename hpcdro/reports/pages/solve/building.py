"""What to build, where and when."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.formats import count
from hpcdro.model.keeping import without_kept
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import capacity
from hpcdro.reports.pages.page import Chart, Facts, Section
from hpcdro.reports.pages.solve import pipelines
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import Table, formatter, listed, period_name
from hpcdro.reports.wording import not_zero, share
from hpcdro.storage.table_files import Row

_SLIGHT = 0.005  # of the most that ever stands; a smaller retirement is left to the table


def section(solved: Solved) -> Section | None:
    instance, plan = solved.instance, solved.plan
    if not (plan.open.any() or (solved.laid and solved.laid.plan.open.any())):
        return None
    found = Section("What stands" if solved.does_nothing else "What to build", [steps(solved)])
    if remarks := " ".join(reasons(solved)):
        found.items.append(remarks)
    if stock := solve_tables.stock_table(instance, plan):
        caption = "Existing and new capacity, and what has reached the end of its life."
        found.items.extend([Chart("capacity-stock", caption, capacity.stock(instance, plan)), stock])
    if solved.installed.any():
        figure = capacity.stacked(instance, {"": plan})
        found.items.append(Chart("capacity", "Installed capacity by site and period.", figure))
    if (standing := int(solved.installed.any(axis=0).sum())) > capacity.MOST_COLOURS:
        caption = "Installed capacity of each site that gets any; blank until it opens."
        if standing > capacity.MOST_SITES:
            caption += f" The largest {capacity.MOST_SITES} of {standing:,} are shown."
        found.items.append(Chart("capacity-by-site", caption, capacity.by_site(instance, plan)))
    if plan.open.any():
        found.items.append(_sites_table(solved))
        found.items.append(
            f"Use is a site's output as a share of what it could make, {solved.under}."
            + (" Its levelised cost is at the gate, without transport." if solved.display.price else "")
        )
    found.items.extend(pipelines.details(solved, solved.laid) if solved.laid else [])
    return found


def steps(solved: Solved) -> Facts:
    """What happens in each period in which something does."""
    instance, paid = solved.instance, solved.as_paid(solved.spending)
    slight = _SLIGHT * solved.installed.sum(axis=1).max()
    arriving = np.maximum(np.diff(instance.filled("existing_capacity"), axis=0, prepend=0), 0)
    retired, pairs = solved.plan.retired(instance), []
    for t, period in enumerate(instance.periods):
        opening = np.flatnonzero(solved.newly_opened[t])
        opening = opening[np.argsort(-solved.installed[-1, opening], kind="stable")]
        sentences = [
            _sizes(solved, "Already planned:" if t else "Existing:", arriving[t]),
            f"Open {solved.sites(opening, 8)}." if len(opening) else "",
            _sizes(solved, "Add", solved.plan.capacity_added[t]),
            *(pipelines.step(solved.laid, t) if solved.laid else []),
            f"That takes {solved.paid(paid[t])}." if paid[t] and instance.units.money else "",
            _sizes(solved, "Retire", retired[t]) if retired[t].sum() > slight else "",
        ]
        if any(sentences):
            pairs.append((period_name(period, "Period"), " ".join(filter(None, sentences))))
    return Facts(pairs)


def _sizes(solved: Solved, verb: str, sizes: Array) -> str:
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1e-12 * solved.installed.max())]
    each = [f"{solved.capacity(sizes[i])} at {solved.instance.sites[i]}" for i in order]
    total = solved.capacity(sizes.sum(), "units")
    if len(order) > 5:
        return f"{verb} {total} at {len(order)} sites, led by {listed(each[:3])}."
    if len(order) > 1:
        return f"{verb} {total}, with {listed(each)}."
    return f"{verb} {each[0]}." if each else ""


def reasons(solved: Solved) -> Iterator[str]:
    """What a reader would otherwise wonder about."""
    instance, plan, last = solved.instance, solved.plan, solved.period(-1)
    growth = solved.parts.mean[-1].sum() / (instance.demand_mean[-1].sum() or np.inf) - 1
    if growth > 5e-4:
        yield f"Supply attracts demand: with this plan, the forecast for {last} rises by {growth:.1%}."
    yield from _without_capacity(solved)
    added, valued = plan.capacity_added, instance.filled("capacity_salvage").any()
    if (
        added.any()
        and not added[-1].any()
        and not valued
        and np.diff(instance.demand_mean.sum(axis=1))[-1] > 0
    ):
        yield (
            f"Nothing is added in {last}, although demand still grows. A plant is given no value after that "
            "period, so one built then would have to pay for itself within it."
        )


def _without_capacity(solved: Solved) -> Iterator[str]:
    instance = solved.instance
    empty = (solved.plan.open > 0) & ~np.logical_or.accumulate(solved.installed > 0)
    by_choice = (empty & ~planning.must_be_open(without_kept(instance))).any(axis=0)
    if len(idle := np.flatnonzero(solved.idle)):
        verbs = "opens but never gets" if len(idle) == 1 else "open but never get"
        yield f"{solved.sites(idle)} {verbs} capacity."
    if early := int((empty.any(axis=0) & ~solved.idle).sum()):
        verbs = "opens before it gets" if early == 1 else "open before they get"
        yield f"{count(early, 'site')} {verbs} any capacity."
    if empty.any() and not by_choice.any():
        yield "The rules require that opening."
    if len(token := solved.token_plants):
        size = solved.capacity(solved.installed[:, token].max(), "units")
        verb = "gets" if len(token) == 1 else "get"
        yield f"{solved.sites(token)} {verb} only a token plant, of up to {size}."
    effect = instance.dependence.effect
    pulling = np.union1d(np.flatnonzero(by_choice), token)
    if instance.dependence.kind == "location" and effect is not None and effect[pulling].any():
        yield "In the model, opening alone raises demand."
    if len(slight := np.union1d(idle, token)) and not instance.filled("capacity_min")[:, slight].any():
        yield "If an open site must have a real plant, give the size of the smallest plant and solve again."


def _sites_table(solved: Solved) -> Table:
    """The plan's table from the largest site down, with how each site fares."""
    table, display = solve_tables.plan_table(solved.instance, solved.plan), solved.display
    rows_of: dict[str, list[Row]] = defaultdict(list)
    for row in solved.tables.sites:
        rows_of[row["site"]].append(row)

    def use(rows: list[Row]) -> str:
        output, most = (sum(row[key] for row in rows) for key in ("output", "can_make"))
        return share(min(output / most, 1.0)) if most else "-"

    *lines, total = table.rows
    lines = [_with_small_sizes(line, [row["capacity_added"] for row in rows_of[line[0]]]) for line in lines]
    lines.sort(key=lambda line: -max(row["capacity_installed"] for row in rows_of[line[0]]))
    columns = {"use": [*(use(rows_of[line[0]]) for line in lines), use(solved.tables.sites)]}
    if display.price:
        costs = [rows_of[line[0]][0]["levelised_cost"] for line in lines]
        typical = np.median([cost for cost in costs if cost] or [1.0])
        columns[f"cost\n({display.price})"] = [
            *map(formatter([typical], 1 / display.price_scale, 3), costs),
            "",
        ]
    rows = [[*line, *more] for line, *more in zip([*lines, total], *columns.values(), strict=True)]
    return replace(table, header=[*table.header, *columns], rows=rows)


def _with_small_sizes(line: Sequence[str], added: list[float]) -> list[str]:
    sizes = [*added, sum(added)]
    return [*line[: -len(sizes)], *map(not_zero, line[-len(sizes) :], sizes)]
