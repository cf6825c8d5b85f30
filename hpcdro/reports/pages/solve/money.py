"""What the plan costs: in all, as it is paid, for each kilogram, and beside building nothing."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.assessment import CO2_CREDIT, END_VALUE, PUBLIC_MONEY, Assessment
from hpcdro.analysis.tables import lines_as_paid
from hpcdro.analysis.unit_costs import cost_per_unit, fixed_costs, per
from hpcdro.model.errors import InputError
from hpcdro.reports import solve_tables, wording
from hpcdro.reports.figures import plans
from hpcdro.reports.pages.page import Chart, Item, Section, Summary
from hpcdro.reports.pages.solve.decision import beside_nothing
from hpcdro.reports.pages.solve.solved import Solved, supply_shares
from hpcdro.reports.solve_tables import PipelinePlan
from hpcdro.reports.tables import Finding, Table, formatter, titled


def section(solved: Solved) -> Section:
    """Return the section on money."""
    instance = solved.instance
    parts = solved.parts
    findings = solve_tables.money_findings(instance, solved.plan, parts, solved.precision)
    if solved.laid:
        findings += _pipeline_findings(solved, solved.laid)
    findings += beside_nothing(solved)
    items: list[Item] = [
        Summary(findings),
        Chart("costs", f"Revenue less each kind of cost, {solved.under}.", plans.waterfall(parts, instance)),
        solve_tables.cost_table(instance, parts, solved.certain),
    ]
    paid = lines_as_paid(instance, solved.plan, parts)
    if paid is not None and solved.display.discounted:
        items.append(solve_tables.money_table("The same as paid, without discounting", instance, paid))
    items += [_notes(solved), *_unit_costs(solved)]
    if not solved.does_nothing and solved.without_building is not None:
        items += [_comparison(solved, solved.without_building), _on_nothing(solved, solved.without_building)]
    return Section("What it costs", items)


def _pipeline_findings(solved: Solved, laid: PipelinePlan) -> list[Finding]:
    """Return what the pipelines cost to lay, in all, and for each kilogram."""
    parts = solved.parts
    display = solved.display
    whole = fixed_costs(laid.as_sites, laid.plan).sum() + parts.pipeline_flow.sum()
    if not (whole or laid.spending.any()):
        return []
    findings = []
    if laid.spending.any():
        paid = solved.as_paid(laid.spending).sum()
        part = wording.share(paid / solved.as_paid(solved.spending).sum())
        findings.append(Finding("Investment in pipelines", solved.paid(paid), f"That is {part} of all."))
    figure = solved.money(whole)
    if display.discounted:
        figure += " discounted"
    note = "With their running costs, and less any end value."
    served = (parts.worst_mean - parts.unserved).sum(axis=1)
    if display.price and display.running is not None and served.any():
        each = whole / (served @ display.running) * display.price_scale
        note += f" That is {wording.brief(each, 1.0, display.price)} of all that is delivered, by any way."
    return [*findings, Finding("Whole cost of the pipelines", figure, note)]


def _notes(solved: Solved) -> str:
    """Return the notes under the tables of costs."""
    parts = solved.parts
    notes = ["A negative net cost is a profit."]
    if parts.lines().get(END_VALUE, np.zeros(1)).any():
        notes.append(
            "The end value is what all that is built is still worth at the end; no cash is received."
        )
        if parts.grants.any():
            notes.append("The share of it that a grant paid for is left out.")
    if not parts.exact:
        notes.append(
            f"The worst distribution that was found gives a {solved.outcome(parts.attained)}. "
            f"Every distribution gives a {solved.guaranteed(solved.net_cost)}."
        )
    if solved.display.discounted and solved.display.discount is None:
        notes.append(
            "This run's instance does not record its discount rate or price unit, so money as paid and costs "
            "per kilogram are not shown. A solve from the planner's tables records them."
        )
    return " ".join(notes)


def _unit_costs(solved: Solved) -> list[Item]:
    """Return the cost and revenue of each kilogram, by period and levelised, if the price unit is known."""
    instance = solved.instance
    parts = solved.parts
    display = solved.display
    if display.running is None or solve_tables.levelised_cost(instance, solved.plan, parts) is None:
        return []
    served = (parts.worst_mean - parts.unserved).sum(axis=1) * display.running
    lines = {"cost, delivered": cost_per_unit(instance, solved.plan, parts)}
    if not solved.does_nothing and solved.without_building is not None:
        lines["the same, building nothing"] = cost_per_unit(instance, solved.nothing, solved.without_building)
    lines["revenue"] = (per(parts.revenue, served), parts.revenue.sum() / served.sum())
    show = formatter([overall for _, overall in lines.values()], 1 / display.price_scale, 3)
    rows = [[name, *map(show, by_period), show(overall)] for name, (by_period, overall) in lines.items()]
    unit = solved.price_unit
    text = (
        f"The levelised cost is the one price for each {unit} delivered that would earn back all investment, "
        "running costs, imports and transport. In a period's cost, each site's investment is spread over "
        "its output."
    )
    if solved.laid:
        text += " Each pipeline's is spread over what it carries."
    if instance.existing_capacity is not None:
        text += " What existing plants once cost is not counted."
    title = titled(f"For each {unit}, as paid", display.price)
    return [Table(title, ["", *instance.periods, "levelised"], rows), text]


def _comparison(solved: Solved, nothing: Assessment) -> Table:
    """Return the plan beside building nothing, in money and in hydrogen."""
    instance = solved.instance
    display = solved.display
    both = (solved.parts, nothing)
    investment = np.array([parts.investment for parts in both])
    net_cost = np.array([parts.attained for parts in both])
    income = {}
    for name in ("revenue", PUBLIC_MONEY, CO2_CREDIT):
        if name not in nothing.absent:
            income[name] = np.array([-parts.lines()[name].sum() for parts in both])
    money = {
        "investment": investment,
        "all other costs": net_cost + sum(income.values()) - investment,
        **income,
    }
    if max(solved.net_cost, nothing.worst_case) <= 0:
        money["profit"] = -net_cost
    else:
        money["net cost"] = net_cost
    show = formatter(np.ravel(list(money.values())), instance.units.money_scale)
    rows = [[titled(name, display.money), *map(show, line)] for name, line in money.items()]

    if display.price:
        prices = [
            solve_tables.levelised_cost(instance, solved.plan, solved.parts),
            solve_tables.levelised_cost(instance, solved.nothing, nothing),
        ]
        rows.append([titled("levelised cost", display.price), *map(formatter(prices, 1.0, 3), prices)])
    demands = [parts.worst_mean[-1].sum() for parts in both]
    show = formatter(demands, display.quantity_scales[-1], 4)
    rows.append([titled(f"demand in {solved.period(-1)}", display.quantity), *map(show, demands)])
    ways = ["imported"]
    if instance.shortage_cost is not None:
        ways.append("unserved")
    for way in ways:
        rows.append(
            [f"share of all demand {way}", *(wording.share(supply_shares(each)[way]) for each in both)]
        )
    return Table("Beside building nothing", ["", "this plan", "building nothing"], rows)


def _on_nothing(solved: Solved, nothing: Assessment) -> str:
    """Return how building nothing is valued, and any rule that it breaks."""
    under = "under its own worst distribution"
    if solved.certain:
        under = "at mean demand"
    elif not nothing.exact:
        under = "under the worst distribution found for it"
    text = f"Building nothing keeps any existing plants, and is valued {under}."
    try:
        solved.nothing.check(solved.instance)
    except InputError as error:
        text += f" The rules do not allow it ({str(error).splitlines()[0]})."
    return text
