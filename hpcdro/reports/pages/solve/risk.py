"""The distribution of demand that is worst for the plan."""

from __future__ import annotations

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.simulation import LEVELS, Tail
from hpcdro.analysis.worst import deviation_share
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count
from hpcdro.model.growth import support_range
from hpcdro.model.instance import Instance
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import worst_case
from hpcdro.reports.pages.page import Chart, Item, Section
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.risk_tables import net_cost_title
from hpcdro.reports.tables import Table, formatter, titled
from hpcdro.reports.wording import kind_of, share


def section(solved: Solved) -> Section:
    """Return the section on the worst distribution."""
    if not solved.certain:
        return Section("What it guards against", _worst(solved, solved.parts))
    title = "What it risks"
    text = "This plan was made for mean demand alone."
    if isinstance(solved.worst, InputError):
        return Section(title, [f"{text} Its worst case is not defined: {solved.worst}."])
    expected = "an expected discounted" if solved.display.discounted else "an expected"
    text += f" Under the worst distribution it gives {expected} {solved.guaranteed(solved.worst.worst_case)}."
    return Section(title, [text, *_worst(solved, solved.worst)])


def _worst(solved: Solved, parts: Assessment) -> list[Item]:
    """Return the worst distribution in words, charts and tables."""
    instance = solved.instance
    table = solve_tables.demand_table(instance, solved.plan, parts)
    if solved.tail is None:
        return ["Demand is taken as certain, so there is only one distribution.", table]
    which = "the worst for the plan" if parts.exact else "the worst that was found"
    text = f"Of all distributions whose mean is within tolerance of the forecast, this is {which}."
    shape, detail = _shape(instance, parts)
    texts = [text, shape]
    most = solved.plan.usable(instance).sum()
    if most:
        texts.append(f"The sites make {share(parts.site_flows.sum() / most)} of what they could.")
    texts.append("Figures under it are means, so a single outcome can be worse.")

    caption = "Total demand in the worst case."
    _, high = support_range(instance)
    if (parts.mean.sum(axis=1) > high.sum(axis=1) * 1.001).any():
        caption += " Growth takes the forecast past the possible range, but demand itself stays within it."
    totals = Chart("worst-case", caption, worst_case.outcomes(instance, parts, solved.shown.tolist()))
    tail: list[Item] = [_worst_tenth(solved, solved.tail), _tail_table(instance, solved.tail)]
    return [" ".join(texts), *tail, totals, detail, table]


def _worst_tenth(solved: Solved, tail: Tail) -> str:
    """Return the sentence above the table of the tail."""
    cost = tail.cvar["90"]
    kind = kind_of(cost)
    if solved.display.discounted:
        kind = f"discounted {kind}"
    return (
        f"In the worst tenth of this distribution's outcomes, the mean {kind} is {solved.money(abs(cost))}. "
        "Another distribution may have a worse tenth."
    )


def _tail_table(instance: Instance, tail: Tail) -> Table:
    """Return where each tail of the outcomes starts, and its mean."""
    show = formatter([*tail.percentile.values(), *tail.cvar.values()], instance.units.money_scale, 4)
    rows = [["all", "-", show(tail.mean)]]
    for level in LEVELS:
        rows.append(
            [f"the worst {100 - level}%", show(tail.percentile[str(level)]), show(tail.cvar[str(level)])]
        )
    title = titled(f"{net_cost_title(instance)}, under this distribution", instance.units.money)
    return Table(title, ["outcomes", "from", "mean (CVaR)"], rows)


def _shape(instance: Instance, parts: Assessment) -> tuple[str, Chart]:
    """Return what the distribution looks like on this kind of support, in words and in a chart."""
    weights = parts.scenario_weights
    if weights is not None:
        used = int((weights > 1e-9).sum())
        caption = (
            f"The {count(min(used, worst_case.MOST_SCENARIOS), 'likeliest scenario')} in the worst case."
        )
        chart = Chart("worst-case-scenarios", caption, worst_case.scenario_weights(weights))
        return f"It puts its weight on {used} of the {count(len(weights), 'scenario')}.", chart
    order = "from the largest customer down"
    if len(instance.customers) > worst_case.MOST_CUSTOMERS:
        order = f"for the {worst_case.MOST_CUSTOMERS} largest of the {len(instance.customers):,} customers"
    budget = deviation_share(instance)
    if budget is not None:
        text = (
            "In each outcome, the distances of all demands from the middle of their ranges add up to at most "
            f"{100 * budget:g}% of what the ranges allow, over all customers and periods together."
        )
        caption = f"Where the worst case spends that budget: the mean distance from the middle, {order}."
        return text, Chart("worst-case-deviations", caption, worst_case.deviations(instance, parts))
    assert parts.high_chance is not None
    text = "Each customer is at its lowest or its highest demand, and customers are high together."
    caption = f"The chance of highest demand in the worst case, {order}."
    return text, Chart("worst-case-customers", caption, worst_case.chances(instance, parts.high_chance))
