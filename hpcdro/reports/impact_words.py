"""What a plan makes, saves and takes from the public, in words and tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from hpcdro.analysis.display import Display, in_kilograms
from hpcdro.model.instance import Instance, Units
from hpcdro.model.result import Impact
from hpcdro.reports.tables import Table, formatter, titled
from hpcdro.reports.wording import brief
from hpcdro.storage.table_files import Row

_AMOUNTS = {"site": "made", "port": "imported", "customer": "delivered"}


def tonnes(value: float) -> str:
    scale, unit = next((each for each in ((1e6, "Mt"), (1e3, "kt")) if value >= each[0]), (1.0, "t"))
    return brief(value, scale, unit) if value else "0 t"


def hydrogen(value: float, in_kg: bool) -> str:
    return tonnes(value / 1e3) if in_kg else brief(value, 1.0, "units")


def per_tonne(value: float, units: Units) -> str:
    """In whole money, where results show millions."""
    currency = units.money.removesuffix(" million") if units.money_scale == 1e6 else units.money
    return brief(value, units.money_scale if currency == units.money else 1.0, currency)


def sentences(instance: Instance, impact: Impact) -> str:
    units, paid = instance.units, impact.public_money_as_paid
    made = hydrogen(impact.hydrogen_made, in_kilograms(instance))
    text = f"Over all periods the sites make {made} of hydrogen"
    text += f", and all deliveries avoid {tonnes(impact.co2_avoided)} of CO2." if impact.co2_avoided else "."
    if not impact.public_money:
        return text
    money, discounted = (
        brief(impact.public_money, units.money_scale, units.money),
        Display(instance).discounted,
    )
    if discounted and paid is not None:
        money = f"{brief(paid, units.money_scale, units.money)} as paid ({money} discounted)"
    text += f" Public money comes to {money}{', discounted' * (discounted and paid is None)}"
    if impact.public_money_per_tonne is not None:
        text += f", or {per_tonne(impact.public_money_per_tonne, units)} for each tonne of CO2"
    return f"{text}."


def group_tables(instance: Instance, rows: Sequence[Row]) -> Iterator[Table]:
    """What stands in each group of sites, and each group's hydrogen."""
    display, units = Display(instance), instance.units

    def lines(column: str, scales: Sequence[float]) -> list[list[str]]:
        found: dict[tuple[str, str], list[float]] = {}
        for row in rows:
            if row[column] is not None:
                own = found.setdefault((row["group"], row["role"]), [])
                own.append(row[column] / scales[len(own)])
        show = formatter([value for own in found.values() for value in own], 1.0, 4)
        return [[group, _AMOUNTS[role], *map(show, own)] for (group, role), own in found.items()]

    if instance.site_groups:
        installed = lines("capacity_installed", [units.capacity_scale] * len(instance.periods))
        title = titled("Capacity installed, by group", units.capacity)
        yield Table(title, ["group", *instance.periods], [[line[0], *line[2:]] for line in installed])
    if rows:
        title = titled("Hydrogen by group", display.quantity)
        yield Table(
            title, ["group", "", *instance.periods], lines("amount", display.quantity_scales.tolist()), 2
        )
