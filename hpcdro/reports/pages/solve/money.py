"""What the plan costs: in all, as it is paid, for each kilogram, and beside building nothing."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.assessment import CO2_CREDIT, END_VALUE, PUBLIC_MONEY, Assessment
from hpcdro.analysis.tables import lines_as_paid
from hpcdro.analysis.unit_costs import cost_per_unit, per
from hpcdro.model.errors import InputError
from hpcdro.model.plan import Plan
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import costs
from hpcdro.reports.pages.page import Chart, Item, Section
from hpcdro.reports.pages.solve import pipelines
from hpcdro.reports.pages.solve.solved import Solved, supply_shares
from hpcdro.reports.tables import Table, formatter, titled
from hpcdro.reports.wording import in_words, kind_of, share


def section(solved: Solved) -> Section:
    instance, parts = solved.instance, solved.parts
    chart = Chart(
        "costs", f"Revenue less each kind of cost, {solved.under}.", costs.waterfall(parts, instance)
    )
    table = solve_tables.cost_table(instance, parts, solved.certain)
    items = [*(pipelines.cost(solved, solved.laid) if solved.laid else []), chart, table, *_as_paid(solved)]
    items += [_notes(solved), *_unit_costs(solved), *_beside_nothing(solved)]
    return Section("What it costs", items)


def _as_paid(solved: Solved) -> list[Table]:
    instance, lines = solved.instance, lines_as_paid(solved.instance, solved.plan, solved.parts)
    if lines is None or not solved.display.discounted:
        return []
    lines["net cost"] = sum(lines.values(), np.zeros(1))
    show = formatter([line.sum() for line in lines.values()], instance.units.money_scale, 6)
    rows = [[name, *map(show, (*line, line.sum()))] for name, line in lines.items()]
    title = titled("The same as paid, without discounting", instance.units.money)
    return [Table(title, ["", *instance.periods, "total"], rows, total=True)]


def _notes(solved: Solved) -> str:
    parts, notes = solved.parts, ["A negative net cost is a profit."]
    if parts.lines().get(END_VALUE, np.zeros(1)).any():
        what = "plants and pipelines" if solved.laid else "plants"
        notes.append(f"The end value is what the new {what} are still worth at the end; no cash is received.")
        notes += ["The share of it that a grant paid for is left out."] * bool(parts.grants.any())
    if not parts.exact:
        found = f"{kind_of(parts.attained)} of {solved.money(abs(parts.attained))}"
        proven = f"{kind_of(solved.net_cost)} of {solved.guarantee(solved.net_cost)}"
        notes.append(
            f"The costliest distribution that was found gives a {found}; none is worse than a {proven}."
        )
    if solved.display.discounted and solved.display.discount is None:
        notes.append(
            "This run's instance does not record its discount rate or price unit, so money as paid and costs "
            "per kilogram are not shown. A solve from the planner's tables records them."
        )
    return " ".join(notes)


def _unit_costs(solved: Solved) -> list[Item]:
    instance, parts, display = solved.instance, solved.parts, solved.display
    if display.running is None or solved.unit_cost(solved.plan, parts) is None:
        return []
    served = (parts.worst_mean - parts.unserved).sum(axis=1) * display.running
    lines = {"cost, delivered": cost_per_unit(instance, solved.plan, parts)}
    if not solved.does_nothing and (nothing := solved.without_building):
        lines["the same, building nothing"] = cost_per_unit(instance, solved.nothing, nothing)
    lines["revenue"] = per(parts.revenue, served), parts.revenue.sum() / served.sum()
    show = formatter([overall for _, overall in lines.values()], 1 / display.price_scale, 3)
    rows = [[name, *map(show, (*by_period, overall))] for name, (by_period, overall) in lines.items()]
    unit = solved.price_unit
    return [
        Table(titled(f"For each {unit}, as paid", display.price), ["", *instance.periods, "levelised"], rows),
        f"The levelised cost is the one price for each {unit} delivered that would earn back all investment, "
        "running costs, imports and transport. In a period's cost, each site's investment is spread over "
        "its output"
        + (", and each pipeline's over what it carries." if solved.laid else ".")
        + (
            " What existing plants once cost is not counted."
            if instance.existing_capacity is not None
            else ""
        ),
    ]


def _beside_nothing(solved: Solved) -> list[Item]:
    if solved.does_nothing:
        return []
    if (nothing := solved.without_building) is None:
        return [
            "Building nothing cannot be valued: no admissible distribution has the demand that it leaves."
        ]
    return [_comparison(solved, nothing), _verdict(solved, nothing)]


def _comparison(solved: Solved, nothing: Assessment) -> Table:
    instance, display, both = solved.instance, solved.display, (solved.parts, nothing)
    plans: tuple[Plan, Plan] = (solved.plan, solved.nothing)
    gains = max(solved.net_cost, nothing.worst_case) <= 0
    credits = [name for name in ("revenue", PUBLIC_MONEY, CO2_CREDIT) if name not in nothing.absent]
    income = {name: [-parts.lines()[name].sum() for parts in both] for name in credits}
    money = {
        "investment": [parts.investment for parts in both],
        "all other costs": [
            parts.attained + sum(each[n] for each in income.values()) - parts.investment
            for n, parts in enumerate(both)
        ],
        **income,
        "profit" if gains else "net cost": [-parts.attained if gains else parts.attained for parts in both],
    }
    show = formatter(np.ravel(list(money.values())), instance.units.money_scale)
    rows = [[titled(name, display.money), *map(show, line)] for name, line in money.items()]
    if display.price:
        prices = [solved.unit_cost(plan, parts) for plan, parts in zip(plans, both, strict=True)]
        rows.append([titled("levelised cost", display.price), *map(formatter(prices, 1.0, 3), prices)])
    demands = [parts.worst_mean[-1].sum() for parts in both]
    show = formatter(demands, display.quantity_scales[-1], 4)
    rows.append([titled(f"demand in {solved.period(-1)}", display.quantity), *map(show, demands)])
    for name in ("imported", *(["unserved"] if instance.shortage_cost is not None else [])):
        rows.append([f"share of all demand {name}", *(share(supply_shares(parts)[name]) for parts in both)])
    return Table("Beside building nothing", ["", "this plan", "building nothing"], rows)


def _verdict(solved: Solved, nothing: Assessment) -> str:
    value = nothing.attained
    kind = f"discounted {kind_of(value)}" if solved.display.discounted else kind_of(value)
    worst = (
        "under its own worst distribution"
        if nothing.exact
        else "under the costliest distribution found for it"
    )
    text = (
        "Building nothing, with only the existing plants,"
        if solved.nothing.open.any()
        else "Building nothing"
    )
    text += f" gives a {kind} of {solved.money(abs(value))} {'at mean demand' if solved.certain else worst}."
    if margin := solved.beside_nothing():
        text += f" This plan does at least {margin[0]} {margin[1]}."
    else:
        text += " Neither is shown to be the better."
    try:
        solved.nothing.check(solved.instance)
    except InputError as error:
        text += f" The rules do not allow building nothing ({in_words(str(error).splitlines()[0])})."
    return text
