"""What a sweep's search found, and what each case does for the public."""

from __future__ import annotations

from hpcdro.batch.sweeps.sweep import Search, Sweep
from hpcdro.model.formats import count
from hpcdro.reports.impact_words import hydrogen, per_tonne, tonnes
from hpcdro.reports.tables import Table, formatter, period_name, titled
from hpcdro.reports.wording import brief, spelled


def _value(search: Search, value: float) -> str:
    if search.unit == "%":
        return f"{100 * value:.10g}%"
    return f"{'× ' * search.scales}{value:,.12g} {search.unit}".rstrip()


def _figure(sweep: Sweep, search: Search, value: float) -> str:
    units, figure = sweep.units, search.figure
    if "capacity" in figure:
        return brief(value, units.capacity_scale, units.capacity or "units", 4)
    if figure == "sites_built":
        return count(round(value), "site") if value == round(value) else f"{value:g} sites"
    if figure in ("hydrogen_made", "co2_avoided"):
        return tonnes(value) if figure == "co2_avoided" else hydrogen(value, sweep.in_kilograms)
    return brief(value, units.money_scale, units.money, 4)


def _aim(sweep: Sweep, search: Search) -> str:
    """What follows an amount."""
    period, discounted = period_name(search.period or ""), ", discounted" * sweep.discounted
    return {
        "capacity_built": f"built by {period}",
        "capacity_installed": f"installed in {period}",
        "sites_built": f"built on by {period}",
        "hydrogen_made": "of hydrogen made",
        "co2_avoided": "of CO2 avoided",
    }.get(search.figure, f"of {search.figure.replace('_', ' ')}{discounted}")


def answer(sweep: Sweep, search: Search) -> str:
    field, figures = spelled(search.field), dict(search.figures)
    aim = f"{_figure(sweep, search, search.target)} {_aim(sweep, search)}"

    def at(value: float) -> str:
        figure, place = figures[value], f"At {_value(search, value)}"
        if figure is None:
            return f"{place} no plan meets the rules."
        return f"{place} the plan found has {_figure(sweep, search, figure)}."

    below, reached = search.below, search.reached
    if below is not None and reached is not None:
        ends = f"{_value(search, below)} and {_value(search, reached)}"
        return f"The least {field} that gets {aim} lies between {ends}. {at(below)} {at(reached)}"
    if reached is not None:
        return f"Even the least {field} that was tried gets {aim}. {at(reached)}"
    if below is not None:
        return f"No {field} that was tried gets {aim}. {at(below)}"
    return f"The search for the {field} that gets {aim} has no figure yet."


def caveats(search: Search) -> str:
    text = "The search is not finished. " * (not search.finished)
    if search.falls is not None:
        start, end = (_value(search, value) for value in search.falls)
        text += f"The figure does not move one way: it falls from {start} to {end}, so a smaller value may "
        text += "reach the target too. "
    return f"{text}These are the plans found; another within the gap may have another figure."


def search_table(sweep: Sweep, search: Search) -> Table:
    rows = [
        [_value(search, value), "-" if figure is None else _figure(sweep, search, figure)]
        for value, figure in search.figures
    ]
    return Table("Each value tried", [spelled(search.field), _aim(sweep, search).removeprefix("of ")], rows)


def impact_table(sweep: Sweep) -> Table | None:
    impacts = {case.label: case.result.impact for case in sweep.cases if case.result and case.result.impact}
    if not impacts:
        return None
    paid = sweep.discounted and all(each.public_money_as_paid is not None for each in impacts.values())
    money = {
        label: each.public_money_as_paid if paid else each.public_money for label, each in impacts.items()
    }
    show = formatter(money.values(), sweep.units.money_scale, 4)

    def beyond_base(label: str) -> str:
        """What would be avoided anyway is not the public money's doing."""
        if (base := sweep.base.label) not in impacts:
            return "-"
        more, spent = (
            impacts[label].co2_avoided - impacts[base].co2_avoided,
            (money[label] or 0) - (money[base] or 0),
        )
        return per_tonne(spent / more, sweep.units) if min(more, spent) > 0 else "-"

    rows = [
        [
            label,
            hydrogen(each.hydrogen_made, sweep.in_kilograms),
            tonnes(each.co2_avoided) if each.co2_avoided else "-",
            show(money[label]),
            per_tonne(each.public_money_per_tonne, sweep.units) if each.public_money_per_tonne else "-",
            beyond_base(label),
        ]
        for label, each in impacts.items()
    ]
    how = ",\nas paid" if paid else ",\ndiscounted" * sweep.discounted
    header = ["case", "hydrogen\nmade", "CO2\navoided", titled(f"public money{how}", sweep.units.money)]
    header += ["for each\ntonne of CO2", "for each tonne\nbeyond the base"]
    return Table("Over all periods", header, rows)
