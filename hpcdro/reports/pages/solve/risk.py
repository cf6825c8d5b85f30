"""The distribution of demand that is worst for the plan."""

from __future__ import annotations

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.risk import LEVELS, Tail
from hpcdro.analysis.simulation import Simulation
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
from hpcdro.reports.wording import in_words, kind_of, share
from hpcdro.runtime.pool import Pool
from hpcdro.solvers.backends import Solver


def section(solved: Solved) -> Section:
    if not solved.certain:
        return Section("What it guards against", _worst(solved, solved.parts))
    title, text = "What it risks", "This plan was made for mean demand alone."
    try:
        parts = assess(solved.instance, solved.plan, Solver())
    except InputError as error:
        return Section(title, [f"{text} Its worst case is not defined: {in_words(str(error))}."])
    kind = f"{'discounted ' * solved.display.discounted}{kind_of(parts.worst_case)}"
    limit = "at least" if parts.worst_case <= 0 else "at most"
    value = solved.guarantee(parts.worst_case)
    text += f" Under the worst distribution, its expected {kind} is {limit} {value}."
    return Section(title, [text, *_worst(solved, parts)])


def _worst(solved: Solved, parts: Assessment) -> list[Item]:
    instance, (low, high) = solved.instance, support_range(solved.instance)
    table = solve_tables.demand_table(instance, solved.plan, parts)
    if (low == high).all():
        return ["Demand is taken as certain, so there is only one distribution.", table]
    text = "Of all distributions whose mean is within tolerance of the forecast, this "
    text += "costs the plan most." if parts.exact else "is the costliest that was found."
    shape, detail = _shape(instance, parts)
    sentences = [text, shape, "Figures under it are means, so a single outcome can be worse."]
    if most := solved.plan.usable(instance).sum():
        sentences.insert(2, f"The sites make {share(parts.site_flows.sum() / most)} of what they could.")
    caption = "Total demand in the worst case."
    if (parts.mean.sum(axis=1) > high.sum(axis=1) * 1.001).any():
        caption += " Growth takes the forecast past the possible range, but demand itself stays within it."
    totals = Chart("worst-case", caption, worst_case.outcomes(instance, parts, solved.shown.tolist()))
    tail = Simulation(instance, solved.plan, Solver(), Pool()).tail(parts.distribution)
    return [
        " ".join(sentences),
        _worst_tenth(solved, tail),
        _tail_table(instance, tail),
        totals,
        detail,
        table,
    ]


def _worst_tenth(solved: Solved, tail: Tail) -> str:
    cost = tail.cvar["90"]
    kind = kind_of(cost)
    if solved.display.discounted:
        kind = f"discounted {kind}"
    return (
        f"In the worst tenth of this distribution's outcomes, the mean {kind} is {solved.money(abs(cost))}. "
        "Another distribution may have a worse tenth."
    )


def _tail_table(instance: Instance, tail: Tail) -> Table:
    show = formatter([*tail.percentile.values(), *tail.cvar.values()], instance.units.money_scale, 4)
    rows = [["all", "-", show(tail.mean)]]
    for level in LEVELS:
        figures = tail.percentile[str(level)], tail.cvar[str(level)]
        rows.append([f"the costliest {100 - level}%", *map(show, figures)])
    title = titled(f"{net_cost_title(instance)}, under this distribution", instance.units.money)
    return Table(title, ["outcomes", "from", "mean (CVaR)"], rows)


def _shape(instance: Instance, parts: Assessment) -> tuple[str, Chart]:
    """What the distribution looks like on this kind of support, in words and in a chart."""
    if (weights := parts.scenario_weights) is not None:
        used = int((weights > 1e-9).sum())
        caption = (
            f"The {count(min(used, worst_case.MOST_SCENARIOS), 'likeliest scenario')} in the worst case."
        )
        chart = Chart("worst-case-scenarios", caption, worst_case.scenario_weights(weights))
        return f"It puts its weight on {used} of the {count(len(weights), 'scenario')}.", chart
    order, most = ", from the largest customer down.", worst_case.MOST_CUSTOMERS
    if len(instance.customers) > most:
        order = f", for the {most} largest of the {len(instance.customers):,} customers."
    if (budget := deviation_share(instance)) is not None:
        text = (
            "In each outcome, the distances of all demands from the middle of their ranges add up to at most "
            f"{100 * budget:g}% of what the ranges allow, over all customers and periods together."
        )
        caption = f"Where the worst case spends that budget: the mean distance from the middle{order}"
        return text, Chart("worst-case-deviations", caption, worst_case.deviations(instance, parts))
    assert parts.high_chance is not None
    text = "Each customer is at its lowest or its highest demand, and customers are high together."
    caption = f"The chance of highest demand in the worst case{order}"
    return text, Chart("worst-case-customers", caption, worst_case.chances(instance, parts.high_chance))
