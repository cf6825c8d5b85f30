"""What the plants at sites make and cost, how long they last, and what happens to them inside a period."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hpcdro.inputs.tables.assets import Arrays, Assets
from hpcdro.inputs.tables.horizon import Conversion
from hpcdro.inputs.tables.values import WHOLE, Values
from hpcdro.model.arrays import Array

# Existing plants are like the first new ones by default.
_AS_FIRST = {"existing_efficiency": "efficiency", "existing_yield": "capacity_yield"}
_TARGET = "capacity_target"


class Sites(Assets):
    """Works out the arrays of the sites that take more than a conversion."""

    role = "site"
    noun = "plant"

    def __init__(self, values: Values, convert: Conversion) -> None:
        super().__init__(values, convert)
        self._powered = values.stated("electricity_price")
        if self._powered:
            convert.uses_energy = True
            if not convert.demand_unit:
                values.settings.fault("electricity_price", "needs demand_unit too; add it, such as t/year")

    def arrays(self) -> Arrays:
        """Return those arrays, by their keys."""
        arrays = self._output()
        arrays |= self._openings()
        arrays |= self._existing(*_AS_FIRST)
        arrays |= self._existing_yield()
        arrays |= self._lifetime()
        arrays |= self._upkeep()
        arrays |= self._salvage()
        return arrays | self._production_costs()

    def by_age(self) -> dict[str, Any]:
        """Return what the basis needs to tell a plan what billing all new plants alike has missed."""
        if not self._powered or not np.ptp(self._get("efficiency"), axis=0).any():
            return {}
        return {"efficiency": self._get("efficiency"), "power_cost": self._power_cost("efficiency")}

    def _get(self, name: str) -> Array:
        """Return a field (T x S) that several arrays need."""
        if name not in _AS_FIRST:
            return self.values.once(name)
        first_period = [0] * len(self.horizon)
        return self.values.once(name, lambda: self._get(_AS_FIRST[name])[first_period])

    def _output(self) -> Arrays:
        """Return what a unit of new capacity makes in the first period, and the factor for each period."""
        convert = self.convert
        efficiency = self._get("efficiency") if convert.kilowatts else 1
        arrays: Arrays = {"capacity_yield": convert.output * efficiency * self._get("capacity_yield")}
        if self.stated("output_factor") or (convert.years != convert.years[0]).any():
            arrays["output_factor"] = self._converted("output_factor")
        return arrays

    def _existing_yield(self) -> Arrays:
        """Return what a unit of existing capacity makes, if that differs from the first new plants."""
        has_plants = self.convert.kilowatts and self.stated("existing_capacity")
        if not (self.stated("existing_yield") or (has_plants and self.stated("existing_efficiency"))):
            return {}
        made = self.convert.output * self._get("existing_yield")
        if self.convert.kilowatts:
            made *= self._get("existing_efficiency")
        return {"existing_yield": made}

    def _lifetime(self) -> Arrays:
        """Return the lifetime, counted in periods."""
        if not (self.stated("lifetime") or self.stated("lifetime_periods")):
            return {}
        periods = self._own("lifetime_periods", lambda: self.horizon.in_periods(self._years_of_life))
        return {"lifetime": periods}

    def _power_cost(self, efficiency: str) -> Array | float:
        """Return the discounted cost of the electricity for a kilogram, at the efficiency of this name."""
        if not self._powered:
            return 0.0
        megawatt_hours = self.convert.energy / 1e3 / self._get(efficiency)
        return self.horizon.running * megawatt_hours * self._get("electricity_price")

    @cached_property
    def _besides_power(self) -> Array:
        """The production cost as it is typed. It is optional where electricity has its own price."""
        if self._powered:
            return self._own("production_cost", lambda: np.zeros(()))
        return self._own("production_cost")

    def _production_costs(self) -> Arrays:
        """Return the production cost of new plants, and of existing ones if it is given or differs."""
        name = "existing_production_cost"
        new = self.convert.to_solver("production_cost", self._besides_power) + self._power_cost("efficiency")
        arrays: Arrays = {"production_cost": new}
        if not (self.stated(name) or (self._powered and self.stated("existing_capacity"))):
            return arrays
        old = self._converted(name, lambda: self._besides_power) + self._power_cost("existing_efficiency")
        if not self.stated(name):
            old = np.where(self._existing_capacity, old, new)
        if self.stated(name) or (old != new).any():
            arrays[name] = old
        return arrays

    def within_periods(self, arrays: Mapping[str, Array | None]) -> Arrays:
        """Return what the instance must know if plants start or retire inside a period, given its arrays."""
        horizon = self.horizon
        start, end = self.span
        in_part = (start > 0) | (end < 1)
        changing = in_part | self._retiring(arrays.get("lifetime"))
        caps = arrays.get("capacity_max")
        targets = arrays.get(_TARGET)
        capped = caps is not None and (changing & np.isfinite(caps)).any()
        aimed = targets is not None and (changing.any(axis=1) & (targets > 0)).any()
        grouped = changing.any() and arrays.keys() & {"group_capacity_max", "group_capacity_target"}
        found: Arrays = {}
        if capped or aimed or grouped:
            found["strict_limits"] = np.ones(len(horizon))
        if aimed:
            found["target_start"], found["target_end"] = _target_spans(self.values)
        if (changing & (horizon.running != horizon.worth)).any():
            found["period_years"] = horizon.lengths
            found["year_discount"] = np.full(len(horizon), horizon.factor)
        if in_part.any() and (found or _outruns_demand(arrays, end - start)):
            found["existing_start"] = start
            found["existing_end"] = end
        return found

    def _retiring(self, lifetime: Array | None) -> Array:
        """Return where a plant with a lifetime in years retires inside a period (T x S booleans)."""
        retiring = np.zeros(self.shape, bool)
        if self.stated("lifetime") and lifetime is not None:
            periods = len(self.horizon)
            ends = np.arange(periods)[:, None] + lifetime
            built, site = np.nonzero((ends < periods) & (abs(ends - ends.round()) > 1e-9))
            retiring[ends[built, site].astype(int), site] = True
        return retiring


def _outruns_demand(arrays: Mapping[str, Any], share: Array) -> bool:
    """True if plants that stand for this share of a period could then make more than all demand."""
    each = arrays.get("existing_yield", arrays["capacity_yield"][0]) * arrays.get("output_factor", 1)
    can_make = (each * arrays["existing_capacity"] / share).sum(axis=1)
    return bool(((share < 1).any(axis=1) & (can_make > arrays["demand_mean"].sum(axis=1))).any())


def _target_years(values: Values) -> list[float | None]:
    """Return the years under which targets are given."""
    settings = values.settings
    years: list[float | None] = []
    source = values.sources.get((WHOLE, _TARGET))
    if source:
        years += source.columns.filled_moments(source.rows[0])
    elif settings.written(_TARGET):
        years += values.general.filled_moments(settings.rows[_TARGET])
    for change in settings.changes_to(_TARGET):
        if change.scales:
            continue
        if change.names:
            years.append(values.horizon.when(change.names[0]))
        else:
            years = []
    return years


def _target_spans(values: Values) -> Array:
    """Return when targets start and end (2 x T). One under a year holds in that year, others all period."""
    horizon = values.horizon
    spans = np.array([np.zeros(len(horizon)), np.ones(len(horizon))])
    if not horizon.years:
        return spans
    for year in _target_years(values):
        if year is not None and horizon.moments[0] <= year < horizon.end:
            t = horizon.period_holding(year)
            start = year - horizon.moments[t]
            if start < horizon.lengths[t]:
                spans[:, t] = np.minimum(np.array([start, start + 1]) / horizon.lengths[t], 1)
    return spans
