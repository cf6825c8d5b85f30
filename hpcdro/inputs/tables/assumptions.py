"""What results need to know of the tables, to speak in the planner's terms."""

from __future__ import annotations

import numpy as np

from hpcdro.inputs.tables.horizon import DISCOUNTS
from hpcdro.inputs.tables.units import Conversion
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.basis import BUDGETS, DISCOUNTING, END_VALUE, PIPELINE_UPKEEP, UPKEEP, Basis
from hpcdro.model.instance import Instance

_DISCOUNTING = {
    "yearly": "running money counts at the start of its own year, and investment at that of its period",
    "period_start": "all of a period's money counts at its start",
}


def _span(values: Array, form: str, scale: float = 1) -> str:
    ends = (scale * values.min(), scale * values.max())
    words = ["no limit" if np.isinf(end) else form.format(f"{float(f'{end:.3g}'):,.10g}") for end in ends]
    return " to ".join(dict.fromkeys(words))


def _assumptions(
    values: Values, convert: Conversion, distances: str, instance: Instance
) -> list[tuple[str, str]]:
    settings, pairs = values.settings, []
    if convert.demand_unit:
        pairs.append(("Running time", f"{settings.number('hours_per_year'):,g} hours a year"))
    if convert.uses_energy:
        pairs.append(("Energy content", f"{convert.energy:g} kWh/kg"))
    pairs += [("Distances", distances)] if distances else []
    per_km, carried = f" {settings.text('currency')}/km", settings.measures.units["pipeline_unit"] or "unit"
    for name, title, form, scale, unit in (
        ("efficiency", "Efficiency", "{}%", 100, ""),
        ("electricity_price", "Electricity price", "{}", 1, f" {settings.text('currency')}/MWh"),
        ("decay_distance", "Reach of a site's pull on demand", "{} km", 1, ""),
        ("lifetime", "Lifetime", "{} years", 1, ""),
        ("upkeep", UPKEEP, "{}%", 100, " of the capacity cost a year"),
        ("pipeline_setup_cost_per_km", "Laying a pipeline", "{}", 1, per_km),
        ("pipeline_capacity_cost_per_km", "Pipeline capacity", "{}", 1, f"{per_km} for each {carried}"),
        ("pipeline_lifetime", "Lifetime of a pipeline", "{} years", 1, ""),
        ("pipeline_upkeep", PIPELINE_UPKEEP, "{}%", 100, " of its set-up and capacity costs a year"),
    ):
        if name in values.last:
            pairs.append((title, _span(values.last[name], form, scale) + unit))
    if "loading_cost" in values.last:
        pairs.append(("Loading", f"charged by road beyond {settings.number('loading_distance'):g} km"))
    has_end_value = any(part.capacity_salvage is not None for part in instance.parts)
    has_lifetime = values.stated("lifetime") or values.stated("pipeline_lifetime")
    if has_end_value and has_lifetime and settings.text("end_value") != "none":
        pairs.append((END_VALUE, "straight-line over the lifetime"))
    if settings.has("discounting") or (values.horizon.running != values.horizon.worth).any():
        pairs.append((DISCOUNTING, _DISCOUNTING[settings.text("discounting")]))
    if values.last.keys() & {"budget", "cumulative_budget"} and settings.text("budget_money") == "first_year":
        pairs.append((BUDGETS, "in money of the first year"))
    return pairs + [("Changed", str(change)) for change in settings.changes]


def basis_of(values: Values, convert: Conversion, distances: str, instance: Instance) -> Basis | None:
    """None for tables that hold the solver's own numbers."""
    settings, horizon = values.settings, values.horizon
    if not (convert.demand_unit or any(map(settings.has, DISCOUNTS))) or not horizon.final_worth:
        return None
    return Basis(
        discount=tuple(horizon.worth[:, 0]),
        years=tuple(horizon.lengths),
        running_discount=tuple(horizon.running[:, 0]) if (horizon.running != horizon.worth).any() else None,
        final_discount=horizon.final_worth,
        currency=settings.text("currency"),
        price_unit=settings.text("price_unit") if convert.demand_unit else "",
        price_scale=1 / convert.price,
        demand_unit=convert.demand_unit,
        demand_scale=convert.rate,
        assumptions=tuple(_assumptions(values, convert, distances, instance)),
    )
