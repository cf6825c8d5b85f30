"""What a set of tables takes for granted: whether it is an export, and the basis that results need of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcdro.files import formats
from hpcdro.inputs.messages import warn
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.horizon import DISCOUNTS, Conversion
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.basis import Basis
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import SHARE

_IN_EVERY_EXPORT = ("route_cost", "capacity_yield", "demand_low", "demand_high", "mean_tolerance")
_DISCOUNTING = {
    "yearly": "running money counts at the start of its own year, and investment at that of its period",
    "period_start": "all of a period's money counts at its start",
}
# The fields that leave no array of their own. Each has the unit of a value, and what follows their range.
_SUMMARISED = {
    "efficiency": ("%", ""),
    "electricity_price": ("", " {currency}/MWh"),
    "decay_distance": (" km", ""),
    "lifetime": (" years", ""),
    "upkeep": ("%", " of the capacity cost a year"),
    "pipeline_setup_cost_per_km": ("", " {currency}/km"),
    "pipeline_capacity_cost_per_km": ("", " {currency}/km for each {carried}"),
    "pipeline_lifetime": (" years", ""),
    "pipeline_upkeep": ("%", " of its set-up and capacity costs a year"),
}


def is_export(values: Values) -> bool:
    """True for tables that `export` wrote, which hold the solver's numbers and not a planner's."""
    settings = values.settings
    unconverted = settings.written("format") and not settings.written("demand_unit")
    return unconverted and all(map(values.written, _IN_EVERY_EXPORT))


def conventions_of(values: Values) -> formats.TableConventions:
    """Return how these tables are to be read."""
    if is_export(values):
        return formats.conventions_of_export(values.settings.version)
    return formats.TableConventions()


def tell_of_export(values: Values) -> None:
    """Warn of what misleads in an export that has lost its basis. It is known by its labels without units."""
    settings = values.settings
    labelled = any(settings.written(f"{what}_label") for what in ("money", "capacity", "quantity"))
    if not (labelled and values.written("route_cost")) or settings.has("demand_unit"):
        return
    for name in DISCOUNTS:
        if settings.has(name) and values.horizon.factor < 1:
            place = settings.place(name)
            warn(f"{place}: these tables look like an export, whose money is discounted already")
    for change in settings.changes_to("capacity_cost"):
        if values.written("upkeep_cost") or values.written("capacity_salvage"):
            warn(f"{change.place}: upkeep_cost and capacity_salvage are amounts here, and stay as they are")


def basis_of(values: Values, convert: Conversion, distances: str, instance: Instance) -> Basis | None:
    """Return the basis of the instance read from these tables, or None if they hold the solver's numbers."""
    settings = values.settings
    horizon = values.horizon
    if not (convert.demand_unit or any(map(settings.has, DISCOUNTS))) or not horizon.final_worth:
        return None
    by_year = (horizon.running != horizon.worth).any()
    facts = Basis(
        discount=tuple(horizon.worth[:, 0]),
        years=tuple(horizon.lengths),
        running_discount=tuple(horizon.running[:, 0]) if by_year else None,
        final_discount=horizon.final_worth,
        currency=settings.text("currency"),
        price_unit=settings.text("price_unit") if convert.demand_unit else "",
        price_scale=1 / convert.price,
        demand_unit=convert.demand_unit,
        demand_scale=convert.rate,
        # To six digits, as every stored basis has it.
        energy_content=float(f"{convert.energy:g}") if convert.uses_energy else None,
        budget_money=convert.budget_money,
        discounting=settings.text("discounting") if by_year or settings.has("discounting") else "",
        worked_from=tuple(_worked_from(values, instance)),
        changes=tuple(map(str, settings.changes)),
    )
    return replace(facts, assumptions=tuple(_in_words(facts, values, distances)))


def _range(values: Array, scale: float, unit: str) -> str:
    """Return the least and the greatest value in words, to three digits."""
    ends = []
    for end in (scale * values.min(), scale * values.max()):
        rounded = float(f"{end:.3g}")
        ends.append("no limit" if np.isinf(end) else f"{rounded:,.10g}{unit}")
    if ends[0] == ends[1]:
        return ends[0]
    return " to ".join(ends)


def _worked_from(values: Values, instance: Instance) -> Iterator[tuple[str, str]]:
    """Yield the fields that amounts were worked out from, each with its value in words."""
    settings = values.settings
    carried = settings.measures.units["pipeline_unit"] or "unit"
    for name, (unit, ending) in _SUMMARISED.items():
        if name in values.last:
            scale = 100 if FIELDS[name].unit == SHARE else 1
            words = _range(values.last[name], scale, unit)
            yield name, words + ending.format(currency=settings.text("currency"), carried=carried)
    has_end_value = any(part.capacity_salvage is not None for part in instance.parts)
    has_lifetime = values.stated("lifetime") or values.stated("pipeline_lifetime")
    if has_end_value and has_lifetime and settings.text("end_value") != "none":
        yield "end_value", "straight-line over the lifetime"


def _in_words(basis: Basis, values: Values, distances: str) -> Iterator[tuple[str, str]]:
    """Yield the assumptions as they are shown, each with its title."""
    settings = values.settings
    if basis.demand_unit:
        yield "Running time", f"{settings.number('hours_per_year'):,g} hours a year"
    if basis.energy_content:
        yield "Energy content", f"{basis.energy_content:g} kWh/kg"
    if distances:
        yield "Distances", distances
    for name, words in basis.worked_from:
        if name in _SUMMARISED:
            yield FIELDS[name].heading, words
    if "loading_cost" in values.last:
        yield "Loading", f"charged by road beyond {settings.number('loading_distance'):g} km"
    if basis.rests_on("end_value"):
        yield FIELDS["end_value"].heading, basis.words_for("end_value")
    if basis.discounting:
        yield "Discounting", _DISCOUNTING[basis.discounting]
    if basis.budgets_in_first_year:
        yield "Budgets", "in money of the first year"
    for change in basis.changes:
        yield "Changed", change
