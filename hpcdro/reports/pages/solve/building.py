"""What to build and lay, where and when."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcdro.analysis.unit_costs import per
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.formats import count
from hpcdro.model.keeping import without_kept
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import plans
from hpcdro.reports.pages.page import Chart, Item, Section, Summary
from hpcdro.reports.pages.solve.solved import Solved, largest_first
from hpcdro.reports.solve_tables import PipelinePlan
from hpcdro.reports.tables import Finding, Table, formatter, listed, period_name, titled
from hpcdro.reports.wording import not_zero, share
from hpcdro.storage.table_files import Row

_SLIGHT = 0.005  # of the most that ever stands; a smaller retirement is left to the table of capacity


def section(solved: Solved) -> Section | None:
    """Return the section on sites and pipelines, or None if none is ever open."""
    instance = solved.instance
    plan = solved.plan
    if not (plan.open.any() or (solved.laid and solved.laid.plan.open.any())):
        return None
    items: list[Item] = [Summary(findings(solved)), steps(solved), *remarks(solved)]
    stock = solve_tables.stock_table(instance, plan)
    if stock:
        caption = "Existing and new capacity, and what has reached the end of its life."
        items += [Chart("capacity-stock", caption, plans.stock(instance, plan)), stock]
    items += _capacity_charts(solved)
    if plan.open.any():
        text = f"Use is a site's output as a share of what it could make, {solved.under}."
        if solved.display.price:
            text += " Its levelised cost is at the gate, without transport."
        items += [_sites_table(solved), text]
    if solved.hardly_used:
        items.append(solve_tables.idle_table(instance, solved.hardly_used, solved.precision))
    if solved.laid:
        items += _pipelines(solved, solved.laid)
    title = "What stands" if solved.does_nothing else "What to build"
    return Section(title, items)


def findings(solved: Solved) -> list[Finding]:
    """Return what stands at the end, and the sites that a reader could take for real plants."""
    last = solved.period(-1)
    standing = solved.installed[-1]
    note = (
        f"At {count(int((standing > 0).sum()), 'site')}, with any existing plants and after any retirements."
    )
    found = [Finding(f"Installed in {last}", solved.capacity(standing.sum()), note)]
    if solved.laid and solved.laid.installed[-1].any():
        found.append(Finding(f"Laid by {last}", solved.laid.extent(solved.laid.installed[-1] > 0)))
    growth = solved.parts.mean[-1].sum() / (solved.instance.demand_mean[-1].sum() or np.inf) - 1
    if growth > 5e-4:
        found.append(Finding(f"Forecast for {last}", f"{growth:.1%} higher", "Supply attracts demand."))

    early = _open_without_capacity(solved).any(axis=0) & ~solved.never_built
    for label, which in (
        ("Open, but never built on", solved.never_built),
        ("Open before it is built on", early),
    ):
        if which.any():
            names = solved.sites(np.flatnonzero(which))
            found.append(Finding(label, count(int(which.sum()), "site"), f"{names}."))
    token = solved.token_plants
    if len(token):
        note = f"{solved.sites(token)}, with up to {solved.capacity(solved.installed[:, token].max())}."
        found.append(Finding("Only a token plant", count(len(token), "site"), note))
    return found


def _open_without_capacity(solved: Solved) -> Array:
    """Return where a site is open and has not had any capacity yet (T x I)."""
    return (solved.plan.open > 0) & ~np.logical_or.accumulate(solved.installed > 0)


def remarks(solved: Solved) -> list[str]:
    """Return the reasons for what a reader would otherwise wonder about."""
    instance = solved.instance
    empty = _open_without_capacity(solved)
    by_choice = (empty & ~planning.must_be_open(without_kept(instance))).any(axis=0)
    found = []
    if empty.any() and not by_choice.any():
        found.append("Where a site is open without capacity, the rules require it to be open.")
    effect = instance.dependence.effect
    pulling = np.union1d(np.flatnonzero(by_choice), solved.token_plants)
    if instance.dependence.kind == "location" and effect is not None and effect[pulling].any():
        found.append("A site may open with little or no capacity: in the model, opening alone raises demand.")
    slight = np.union1d(np.flatnonzero(solved.never_built), solved.token_plants)
    if len(slight) and not instance.filled("capacity_min")[:, slight].any():
        found.append(
            "If an open site must have a real plant, give the size of the smallest plant and solve again."
        )
    added = solved.plan.capacity_added
    stops_early = added.any() and not added[-1].any() and not instance.filled("capacity_salvage").any()
    if stops_early and np.diff(instance.demand_mean.sum(axis=1))[-1] > 0:
        found.append(
            f"Nothing is added in {solved.period(-1)}, although demand still grows. A plant is given no "
            "value after that period, so one built then would have to pay for itself within it."
        )
    return found


def steps(solved: Solved) -> Table:
    """Return what happens in each period in which something does."""
    paid = solved.as_paid(solved.spending)
    rows = []
    for t, period in enumerate(solved.instance.periods):
        lines = _site_steps(solved, t)
        if solved.laid:
            lines += _pipeline_steps(solved.laid, t)
        if paid[t]:
            lines.append(["spend", "", solved.paid(paid[t])])
        label = period_name(period, "Period")
        for line in lines:
            rows.append([label, *line])
            label = ""
    return Table("Period by period", ["period", "what", "where, largest first", "in all"], rows, labels=3)


def _site_steps(solved: Solved, t: int) -> list[list[str]]:
    """Return what happens at the sites in period t: the action, where, and its total."""
    instance = solved.instance

    def sized(action: str, sizes: Array) -> list[list[str]]:
        order = largest_first(sizes, 1e-12 * solved.installed.max())
        if not len(order):
            return []
        where = _with_sizes(instance.sites, order, sizes, solved.capacity)
        return [[action, where, solved.capacity(sizes.sum())]]

    arriving = np.maximum(np.diff(instance.filled("existing_capacity"), axis=0, prepend=0), 0)
    action = "already planned" if t else "existing"
    lines = sized(action, arriving[t])
    opening = np.flatnonzero(solved.newly_opened[t])
    if len(opening):
        opening = opening[np.argsort(-solved.installed[-1, opening], kind="stable")]
        lines.append(["open", solved.sites(opening, 8), count(len(opening), "site")])
    lines += sized("add", solved.plan.capacity_added[t])
    retired = solved.plan.retired(instance)[t]
    if retired.sum() > _SLIGHT * solved.installed.sum(axis=1).max():
        lines += sized("retire", retired)
    return lines


def _pipeline_steps(laid: PipelinePlan, t: int) -> list[list[str]]:
    """Return what happens to the pipelines in period t: the action, where, and its extent."""
    arriving = np.diff(laid.as_sites.filled("existing_capacity"), axis=0, prepend=0)[t]
    given = "already planned" if t else "existing"
    lines = []
    for action, which, sizes in (
        (given, arriving > 0, arriving),
        ("lay", laid.opened[t], laid.added[t]),
        ("enlarge by", laid.enlarged[t], laid.added[t]),
    ):
        if which.any():
            order = np.flatnonzero(which)[np.argsort(-sizes[which], kind="stable")]
            where = _with_sizes(laid.pipelines.names, order, sizes, laid.capacity)
            lines.append([action, where, laid.extent(which)])
    return lines


def _with_sizes(names: Sequence[str], order: Array, sizes: Array, show: Callable[[float], str]) -> str:
    """Return the first few places in an order, each with its size."""
    return listed([f"{names[n]} ({show(sizes[n])})" for n in order], 4)


def _capacity_charts(solved: Solved) -> list[Chart]:
    """Return the stacked capacities and, if the sites are too many for its colours, a row for each."""
    instance = solved.instance
    standing = int(solved.installed.any(axis=0).sum())
    if not standing:
        return []
    figure = plans.stacked(instance, {"": solved.plan})
    charts = [Chart("capacity", "Installed capacity by site and period.", figure)]
    if standing > plans.MOST_COLOURS:
        caption = "Installed capacity of each site that gets any; blank until it opens."
        if standing > plans.MOST_SITES:
            caption += f" The largest {plans.MOST_SITES} of {standing:,} are shown."
        charts.append(Chart("capacity-by-site", caption, plans.by_site(instance, solved.plan)))
    return charts


def _sites_table(solved: Solved) -> Table:
    """Return the plan's table from the largest site down, with each site's use and levelised cost."""
    table = solve_tables.plan_table(solved.instance, solved.plan)
    rows_of: dict[str, list[Row]] = defaultdict(list)
    for row in solved.tables.sites:
        rows_of[row["site"]].append(row)

    lines = []
    for site, opens, *cells in table.rows[:-1]:
        added = [row["capacity_added"] for row in rows_of[site]]
        lines.append([site, opens, *map(not_zero, cells, [*added, sum(added)]), _use(rows_of[site])])
    lines.sort(key=lambda line: -max(row["capacity_installed"] for row in rows_of[line[0]]))
    total = [*table.rows[-1], _use(solved.tables.sites)]
    header = [*table.header, "use"]
    if solved.display.price:
        costs = [rows_of[line[0]][0]["levelised_cost"] for line in lines]
        typical = np.median([cost for cost in costs if cost] or [1.0])
        show = formatter([typical], 1 / solved.display.price_scale, 3)
        for line, cost in zip(lines, costs, strict=True):
            line.append(show(cost))
        total.append("")
        header.append(f"cost\n({solved.display.price})")
    return replace(table, header=header, rows=[*lines, total])


def _use(rows: list[Row]) -> str:
    """Return the output of some rows of the sites' table, as a share of what they could make."""
    most = sum(row["can_make"] for row in rows)
    if not most:
        return "-"
    return share(min(sum(row["output"] for row in rows) / most, 1.0))


def _pipelines(solved: Solved, laid: PipelinePlan) -> list[Item]:
    """Return the table of the pipelines that stand at the end, and its note."""
    standing = np.flatnonzero(laid.plan.open[-1])
    candidates = count(len(laid.pipelines.names), "candidate")
    if not len(standing):
        return [f"No pipeline is laid, of {candidates}."]
    text = f"These are {len(standing):,} of {candidates}."
    empty = int((laid.installed[-1, standing] == 0).sum())
    if empty:
        text += f" Without capacity in {solved.period(-1)}: {empty:,}."
    if solved.display.discounted:
        text += f" Investment is {solved.paid_words}."
    text += f" Use is what a pipeline carries as a share of what it could, {solved.under}."
    return [_pipelines_table(solved, laid, standing), text]


def _pipelines_table(solved: Solved, laid: PipelinePlan, standing: Array) -> Table:
    """Return each standing pipeline's period, length, capacity, investment and use, the earliest first."""
    instance = solved.instance
    first = laid.plan.open.argmax(axis=0)
    standing = standing[np.lexsort((-laid.installed[-1, standing], first[standing]))]
    when = np.where(laid.opened.any(axis=0), np.array(instance.periods)[first], "exists")
    columns = {
        "pipeline": [*(laid.pipelines.names[n] for n in standing), "all"],
        "laid": [*when[standing].tolist(), ""],
    }
    km = laid.pipelines.length
    if km is not None:
        lengths = [*km[standing], km[standing].sum()]
        show = formatter(lengths, 1.0, 3)
        columns["km"] = [not_zero(show(length), length) for length in lengths]
    show = formatter([laid.installed.max()], 1.0, 3)
    for period, sizes in zip(instance.periods, np.where(laid.plan.open, laid.installed, np.nan), strict=True):
        columns[period] = [*(not_zero(show(size), size) for size in sizes[standing]), ""]
    paid = solved.as_paid(laid.spending).sum(axis=0)[standing]
    show = formatter([paid.sum()], instance.units.money_scale, 4)
    heading = titled("investment", instance.units.money).replace(" (", "\n(", 1)
    columns[heading] = [*map(show, paid), show(paid.sum())]
    used = per(solved.parts.pipeline_flows.sum(axis=(0, 2)), laid.plan.usable(laid.as_sites).sum(axis=0))
    uses = ["-" if np.isnan(part) else share(min(part, 1.0)) for part in used[standing]]
    columns["use"] = [*uses, ""]
    title = titled("Capacity of the pipelines", laid.pipelines.capacity_unit)
    return Table.of_columns(title, columns, labels=2, total=True)
