"""From what a planner says, in years, per cent and money as paid, to the planning fields of the instance."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from hpcdro.inputs.messages import warn
from hpcdro.inputs.tables.exports import is_earlier_export, is_export
from hpcdro.inputs.tables.units import TONNES_IN_A_KILOGRAM, Conversion
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.axes import GROUP_LIMITS

Arrays = dict[str, Array | None]
_OF_EXISTING = ("existing_efficiency", "existing_yield", "existing_from", "existing_until")


class Planning:
    """Each array is there only if the tables say something of it."""

    role, prefix = "site", ""  # of the fields that pipelines have too

    def __init__(self, values: Values, convert: Conversion, get: Callable[[str], Array]) -> None:
        """`get` gives the fields that others read too."""
        self.values, self.convert, self.get = values, convert, get
        self.horizon, self.settings = values.horizon, values.settings
        self.shape = (len(self.horizon), values.groups[self.role].size)
        self.at_start = np.zeros(self.shape[1])  # the capacity that stands when the first period starts
        self.span = np.zeros(self.shape), np.ones(self.shape)  # of each period, in which that stands

    def stated(self, name: str) -> bool:
        return self.values.stated(self.prefix + name)

    def _own(self, name: str, computed: Callable[[], Array] | None = None) -> Array:
        return self.values.get(self.prefix + name, computed)

    def arrays(self) -> Arrays:
        convert = self.convert
        factors = {
            "capacity_max": 1,
            "import_limit": convert.demand,
            "shortage_cost": self.horizon.running * convert.price,
            "subsidy": self.horizon.running * convert.price,
            "capital_grant": 1,
            **dict.fromkeys(GROUP_LIMITS, 1),
        }
        arrays: Arrays = {
            name: by * self.values.get(name) for name, by in factors.items() if self.stated(name)
        }
        arrays |= self._openings()
        if self.stated("co2_avoided"):
            arrays["co2_avoided"] = self._co2_avoided()
        if self.stated("co2_price"):
            arrays["co2_price"] = (self.horizon.running * self.values.get("co2_price"))[:, 0]
        if self.stated("output_factor") or (convert.years != convert.years[0]).any():
            arrays["output_factor"] = convert.years / convert.years[0] * self.values.get("output_factor")
        if self.settings.has("deviation_budget"):
            arrays["deviation_budget"] = np.array(self.settings.number("deviation_budget"))
        return (
            arrays | self._existing() | self._lifetime() | self._upkeep() | self._salvage() | self._totals()
        )

    def _co2_avoided(self) -> Array:
        """Return it in tonnes for a kilogram."""
        values, typed = self.values, self.values.get("co2_avoided")
        if not (self.convert.demand_unit or is_export(values)):
            place = values.place("customer", "co2_avoided", int(typed.any(axis=0).argmax()), None)
            message = (
                "co2_avoided is for a kg of hydrogen, so it needs demand_unit too; add it, such as t/year"
            )
            self.settings.table.problems.add(place or self.settings.table.where, message)
        tonnes = typed if is_earlier_export(values) else TONNES_IN_A_KILOGRAM * typed
        ratio = tonnes / TONNES_IN_A_KILOGRAM
        unusual = (ratio > 0) & ((ratio < 0.1) | (ratio > 200))
        if unusual.any() and (self.convert.demand_unit or self.settings.written("quantity_label")):
            t, j = np.argwhere(unusual)[0].tolist()
            warn(
                f"{values.place('customer', 'co2_avoided', j, t)}: is {ratio[t, j]:g} kg of CO2 for a kg of "
                "hydrogen, where about 10 is usual; check its unit"
            )
        return tonnes

    def _fault(self, name: str, site: int, message: str) -> None:
        self.settings.table.problems.add(self._place(name, site), f"{self.prefix}{name} {message}")

    def _place(self, name: str, site: int) -> str:
        return self.values.place(self.role, self.prefix + name, site, None) or self.settings.table.where

    def _starts(self, name: str, site: int) -> Array:
        """The year in which each period starts (T x 1), for a field that names a year."""
        if not self.horizon.years:
            self._fault(
                name, site, "is a year, but the periods are not named by years; give a column for each"
            )
        return np.c_[self.horizon.years or np.full(len(self.horizon), np.nan)]

    def _openings(self) -> Arrays:
        return {name: self._opening(name) for name in ("must_open", "may_open") if self.stated(name)}

    def _opening(self, name: str) -> Array:
        given = self._own(name)
        flags = np.where(given > 1, name == "may_open", given)
        for site in np.flatnonzero((given > 1).any(axis=0)).tolist():
            year, starts = np.nanmax(given[:, site]), self._starts(name, site)[:, 0]
            if year < starts[0] - 200:
                self._fault(name, site, f"cannot be {year:g}; write yes, no or a year")
            elif name == "may_open":
                flags[:, site] *= starts >= year
            elif year >= self.horizon.end:
                warn(f"{self._place(name, site)}: has no effect; {year:g} is past the last period")
            else:
                flags[max(self.horizon.period_holding(year), 0) :, site] = 1
        return flags

    def _existing(self) -> Arrays:
        arrays: Arrays = {}
        stated, capacity = self.stated, self._existing_capacity
        if stated("existing_capacity"):
            arrays["existing_capacity"] = capacity
        with_efficiency = bool(self.convert.kilowatts and arrays)
        if stated("existing_yield") or (with_efficiency and stated("existing_efficiency")):
            arrays["existing_yield"] = self.convert.output * self.get("existing_yield")
            if self.convert.kilowatts:
                arrays["existing_yield"] *= self.get("existing_efficiency")  # type: ignore[operator]
        self._set_aside_without_existing(_OF_EXISTING)
        return arrays

    @cached_property
    def _existing_capacity(self) -> Array:
        """On average over each period."""
        if not self.stated("existing_capacity"):
            return np.zeros(self.shape)
        capacity = self._own("existing_capacity")
        self.at_start = capacity[0]
        dated = self.stated("existing_from") or self.stated("existing_until")
        return capacity * self._standing(capacity) if dated else capacity

    def _set_aside_without_existing(self, names: Iterable[str]) -> None:
        capacity = self.values.last.get(f"{self.prefix}existing_capacity", np.zeros(self.shape))
        why = f"has no effect at a {self.role} without existing_capacity"
        for name in names:
            self.values.set_aside(self.prefix + name, ~capacity.any(axis=0), why)

    def _standing(self, capacity: Array) -> Array:
        """The share of each period's years in which the existing capacity stands."""
        first, gone = self._own("existing_from")[0], self._own("existing_until")[0]
        starts = self._starts("existing_from" if self.stated("existing_from") else "existing_until", 0)
        for site in np.flatnonzero(gone <= first).tolist():
            self._fault("existing_until", site, f"must be a year after existing_from, not {gone[site]:g}")
        for site in np.flatnonzero((first > 0) & (first < starts[0] - 200)).tolist():
            self._fault("existing_from", site, f"cannot be {first[site]:g}; write a year")
        lengths = self.horizon.lengths[:, None]
        share = np.clip((np.minimum(gone, starts + lengths) - np.maximum(first, starts)) / lengths, 0, 1)
        start, end = (np.clip((year - starts) / lengths, 0, 1) for year in (first, gone))
        stands = capacity * share > 0
        self.span = np.where(stands, start, 0.0), np.where(stands, end, 1.0)
        self.at_start = capacity[0] * ((first <= starts[0]) & (starts[0] < gone))
        never = capacity.any(axis=0) & ~share.any(axis=0) & (gone > first)
        why = f"has no effect; the {'pipeline' if self.prefix else 'plant'} stands in none of the periods"
        self.values.set_aside(f"{self.prefix}existing_capacity", never, why)
        return share

    @cached_property
    def _years_of_life(self) -> Array:
        return self._own("lifetime")

    def _lifetime(self) -> Arrays:
        if not (self.stated("lifetime") or self.stated("lifetime_periods")):
            return {}
        return {
            "lifetime": self.values.get(
                "lifetime_periods", lambda: self.horizon.in_periods(self._years_of_life)
            )
        }

    def _upkeep(self) -> Arrays:
        arrays: Arrays = {}
        yearly = self.horizon.running * self.convert.years
        if self.stated("upkeep") or self.stated("upkeep_cost"):
            arrays["upkeep_cost"] = yearly * self._own(
                "upkeep_cost", partial(self._upkeep_of, "capacity_cost")
            )
        if self.stated("setup_upkeep"):
            arrays["setup_upkeep"] = yearly * self._own("setup_upkeep")
        return arrays

    @cached_property
    def _upkeep_share(self) -> Array:
        return self._own("upkeep")

    def _upkeep_of(self, cost: str) -> Array:
        """Without units an amount is for a whole period, while a share is always for a year."""
        years = self.horizon.lengths[:, None] / self.convert.years
        return years * self._upkeep_share * self.get(cost)

    def _salvage(self) -> Arrays:
        written_off = self._is_written_off()
        arrays: Arrays = {}
        for part in ("capacity", "setup"):
            name = f"{part}_salvage"
            if written_off.any():
                computed = partial(self._value_left, f"{part}_cost", written_off)
                arrays[name] = self.horizon.worth * self._own(name, computed)
            elif self.stated(name):
                arrays[name] = self.horizon.worth * self._own(name)
        return arrays

    def _is_written_off(self) -> Array:
        """Return where an investment has a linear end value (T x N booleans)."""
        end_value = self.settings.text("end_value")
        if end_value == "linear" and not self.stated("lifetime"):
            what = "pipelines" if self.prefix else "plants"
            message = f"needs a {self.prefix}lifetime in years, over which {what} are written off"
            self.settings.fault("end_value", message)
        if not end_value and self.stated("lifetime"):
            return np.isfinite(self._years_of_life)
        return np.full(self.shape, end_value == "linear")

    def _value_left(self, cost: str, written_off: Array) -> Array:
        """Return what is left at the end of the last period, in money of the year of building."""
        horizon = self.horizon
        age = horizon.offsets[-1] - horizon.offsets[:-1, None]
        left = np.maximum(1 - age / self._years_of_life, 0) * written_off
        return self.get(cost) * left * np.where(horizon.worth > 0, horizon.final_worth / horizon.worth, 0)

    def _totals(self) -> Arrays:
        arrays: Arrays = {}
        for name in filter(self.stated, ("budget", "cumulative_budget", "capacity_target")):
            given = self.values.get(name)[:, 0]
            discounted = name != "capacity_target" and self.settings.text("budget_money") == "own_year"
            arrays[name] = (
                np.where(np.isinf(given), given, self.horizon.worth[:, 0] * given) if discounted else given
            )
        return arrays
