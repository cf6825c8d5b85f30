"""The value of a --set on an instance that came from tables: as in those tables, and not as the solver's."""

from __future__ import annotations

import numpy as np

from hpcdro.inputs.changes import Change, Value, number_of
from hpcdro.inputs.measures import CO2_PRICE, CO2_RATIO, Measures
from hpcdro.inputs.tables.fields import CAPACITY, CAPACITY_PRICE, DEMAND, FIELDS, MONEY, PRICE, Field
from hpcdro.inputs.tables.numbers import ANSWERS, typed
from hpcdro.inputs.tables.units import TONNES_IN_A_KILOGRAM
from hpcdro.model.arrays import Array
from hpcdro.model.basis import END_VALUE, Basis
from hpcdro.model.instance import Instance

# Keys of the instance file, and the field of the tables that has their unit.
_LIKE = {
    **dict.fromkeys(("demand_mean", "scenarios"), "demand"),
    **dict.fromkeys(("site_transport_cost", "port_transport_cost", "hub_transport_cost"), "route_cost"),
    "thresholds": "threshold_1",
}
_PAID_ONCE = (MONEY, CAPACITY_PRICE, "currency / pipeline_unit")
_WITH_ELECTRICITY = ("production_cost", "existing_production_cost")
_WITH_UNITS = ("capacity_yield", "existing_yield", "pipeline_carries")


def _field(name: str) -> Field | None:
    return FIELDS.get(_LIKE.get(name, name))


def factor(name: str, instance: Instance) -> Array | None:
    """Return what the tables multiply a field by in each period, or None if it is taken as it stands."""
    field, basis = _field(name), instance.basis
    if field is not None and field.unit == CO2_RATIO:
        return np.full(len(instance.periods), TONNES_IN_A_KILOGRAM)
    if field is None or basis is None:
        return None
    running = np.array(basis.running)
    years = np.array(basis.years) if basis.demand_unit else np.ones(len(running))
    if name in ("budget", "cumulative_budget"):
        return np.array(basis.budget_discount)
    if name == "output_factor":
        return years / years[0]
    if field.unit in _PAID_ONCE:
        return np.array(basis.discount)
    if field.unit.startswith("currency") and field.unit.endswith("/ year"):
        return running * years
    by_unit = {PRICE: running / basis.price_scale, CO2_PRICE: running, DEMAND: years * basis.demand_scale}
    return by_unit.get(field.unit)


def number(value: Value, name: str, instance: Instance) -> float:
    """Return the number of a VALUE, in the unit that the tables give the field. Raises ValueError."""
    field, basis = _field(name), instance.basis
    if str(value).lower() in ANSWERS:
        return ANSWERS[str(value).lower()]
    if field is None or basis is None:
        return number_of(value)
    if factor(name, instance) is None and field.unit not in (CAPACITY, "pipeline_unit"):
        return number_of(value)
    units = {
        "currency": basis.currency,
        "demand_unit": basis.demand_unit,
        "price_unit": basis.price_unit or "kg",
        "capacity_unit": instance.capacity_units["site"],
        "pipeline_unit": instance.capacity_units.get("pipeline", ""),
    }
    return typed(value, field, Measures(units, instance.energy_content))


def obstacle(change: Change, basis: Basis) -> str | None:
    """Return why the change cannot mean here what it means in the tables, if it cannot."""
    name = change.field
    if name in ("lifetime", "lifetime_periods") and basis.states(END_VALUE):
        return "the end value rests on the lifetime, and is an amount here; change the original tables"
    if change.scales:
        return None
    if name == "lifetime":
        return "a lifetime brings an end value; change the original tables, or set lifetime_periods for none"
    if name in _WITH_ELECTRICITY and basis.states("Electricity price"):
        return f"{name} holds the electricity here; scale it, or change the original tables"
    if name in _WITH_UNITS and basis.demand_unit:
        return f"{name} holds the conversion of units here; scale it, or change the original tables"
    return None
