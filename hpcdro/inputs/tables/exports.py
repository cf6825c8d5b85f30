"""Recognising tables that `export` wrote, which hold the solver's numbers and not a planner's."""

from __future__ import annotations

from hpcdro.inputs.messages import warn
from hpcdro.inputs.names import keyword
from hpcdro.inputs.tables.fields import FORMATS
from hpcdro.inputs.tables.horizon import DISCOUNTS
from hpcdro.inputs.tables.values import Values

_IN_EVERY_EXPORT = ("route_cost", "capacity_yield", "demand_low", "demand_high", "mean_tolerance")


def is_export(values: Values) -> bool:
    settings = values.settings
    unconverted = settings.written("format") and not settings.written("demand_unit")
    return unconverted and all(map(values.written, _IN_EVERY_EXPORT))


def is_earlier_export(values: Values) -> bool:
    """True for an export before version 4. It has no smallest plant unless stated, and CO2 in tonnes."""
    return is_export(values) and keyword(values.settings.text("format")) in map(keyword, FORMATS[:3])


def tell_of_export(values: Values) -> None:
    """An export that has lost its basis, or was edited, is still known by its labels without units."""
    settings = values.settings
    labelled = any(settings.written(f"{what}_label") for what in ("money", "capacity", "quantity"))
    if not (labelled and values.written("route_cost")) or settings.has("demand_unit"):
        return
    for name in filter(settings.has, DISCOUNTS if values.horizon.factor < 1 else ()):
        warn(f"{settings.place(name)}: these tables look like an export, whose money is discounted already")
    for change in settings.changes_to("capacity_cost"):
        if values.written("upkeep_cost") or values.written("capacity_salvage"):
            warn(f"{change.place}: upkeep_cost and capacity_salvage are amounts here, and stay as they are")
