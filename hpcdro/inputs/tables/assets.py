"""From what a planner says of sites and pipelines, in years, per cent and money as paid, to their arrays.

A plain field is converted by its quantity. The code here is for those that are worked out from others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.inputs.messages import warn
from hpcdro.inputs.tables.horizon import Conversion
from hpcdro.inputs.tables.values import Values, roles_of
from hpcdro.model.arrays import Array
from hpcdro.model.field import Field
from hpcdro.model.fields import ARRAYS, plain

Arrays = dict[str, Array | None]
_LONG_AGO = 200  # years before the first period; anything earlier is no year


def plain_arrays(values: Values, convert: Conversion, *, of_pipelines: bool) -> Arrays:
    """Return the arrays that need only their quantity: those that are required, and those that are stated."""
    arrays: Arrays = {}
    for key, field in ARRAYS.items():
        is_plain = field.section is not None and not field.worked_out
        wanted = field.required or values.stated(field.name)
        if is_plain and wanted and ("pipeline" in field.axes) == of_pipelines:
            arrays[plain(key)] = _plain_array(field, values, convert)
    return arrays


def _plain_array(field: Field, values: Values, convert: Conversion) -> Array:
    """Return a field's array in the solver's units, with the axes that its row names."""
    if not field.varies:
        typed = np.array([[values.settings.number(field.name)]])
        return convert.to_solver(field.name, typed)[0, 0, ...]
    if field.required and not values.groups[roles_of(field)[0]].size:
        return np.empty((len(values.horizon), 0))
    array = convert.to_solver(field.name, values.once(field.name))
    if field.required and field.endless:
        array = np.where(np.isinf(array), NO_LIMIT, array)
    if not field.roles:
        return array[:, 0]
    if not field.dated:
        return array[0]
    return array


class Assets:
    """What sites and pipelines have in common. Each array is there only if the tables say something of it."""

    role = ""
    prefix = ""  # of the names of its fields
    noun = ""  # for what is built

    def __init__(self, values: Values, convert: Conversion) -> None:
        self.values = values
        self.convert = convert
        self.horizon = values.horizon
        self.settings = values.settings
        self.shape = (len(self.horizon), values.groups[self.role].size)
        self.at_start = np.zeros(self.shape[1])  # the capacity that stands when the first period starts
        self.span = (np.zeros(self.shape), np.ones(self.shape))  # of each period, in which that stands

    def stated(self, name: str) -> bool:
        """True if the tables or a change give this field of the assets."""
        return self.values.stated(self.prefix + name)

    def _own(self, name: str, computed: Callable[[], Array] | None = None) -> Array:
        """Return a field of the assets (T x N), in the tables' units."""
        return self.values.get(self.prefix + name, computed)

    def _converted(self, name: str, computed: Callable[[], Array] | None = None) -> Array:
        """Return a field of the assets (T x N), in the solver's units."""
        return self.convert.to_solver(self.prefix + name, self._own(name, computed))

    def _investment(self, name: str) -> Array:
        """Return setup_cost or capacity_cost (T x N), as it is paid."""
        return self.values.once(self.prefix + name)

    def _fault(self, name: str, n: int, message: str) -> None:
        """Note a fault in a field of the nth asset."""
        self.settings.table.problems.add(self._place(name, n), f"{self.prefix}{name} {message}")

    def _place(self, name: str, n: int) -> str:
        """Return where a field of the nth asset was given."""
        return self.values.place(self.role, self.prefix + name, n, None) or self.settings.table.where

    def _starts(self, name: str, n: int) -> Array:
        """Return the year in which each period starts (T x 1), for a field that names a year."""
        if not self.horizon.years:
            self._fault(name, n, "is a year, but the periods are not named by years; give a column for each")
            return np.full((len(self.horizon), 1), np.nan)
        return np.c_[self.horizon.years]

    def _openings(self) -> Arrays:
        """Return must_open and may_open."""
        return {name: self._opening(name) for name in ("must_open", "may_open") if self.stated(name)}

    def _opening(self, name: str) -> Array:
        """Return must_open or may_open as flags (T x N), from cells that hold yes, no or a year."""
        given = self._own(name)
        is_year = given > 1
        flags = np.where(is_year, name == "may_open", given)
        for n in np.flatnonzero(is_year.any(axis=0)).tolist():
            year = np.nanmax(given[:, n])
            starts = self._starts(name, n)[:, 0]
            if year < starts[0] - _LONG_AGO:
                self._fault(name, n, f"cannot be {year:g}; write yes, no or a year")
            elif name == "may_open":
                flags[:, n] *= starts >= year
            elif year >= self.horizon.end:
                warn(f"{self._place(name, n)}: has no effect; {year:g} is past the last period")
            else:
                flags[max(self.horizon.period_holding(year), 0) :, n] = 1
        return flags

    def _existing(self, *dependent: str) -> Arrays:
        """Return the existing capacity. The `dependent` fields, and its years, have no effect without it."""
        arrays: Arrays = {}
        if self.stated("existing_capacity"):
            arrays["existing_capacity"] = self._existing_capacity
        self._set_aside_without_existing((*dependent, "existing_from", "existing_until"))
        return arrays

    @cached_property
    def _existing_capacity(self) -> Array:
        """The existing capacity, on average over each period."""
        if not self.stated("existing_capacity"):
            return np.zeros(self.shape)
        capacity = self._own("existing_capacity")
        self.at_start = capacity[0]
        if self.stated("existing_from") or self.stated("existing_until"):
            return capacity * self._standing(capacity)
        return capacity

    def _set_aside_without_existing(self, names: Iterable[str]) -> None:
        """Note that these fields have no effect where there is no existing capacity."""
        capacity = self.values.last.get(f"{self.prefix}existing_capacity", np.zeros(self.shape))
        why = f"has no effect at a {self.role} without existing_capacity"
        for name in names:
            self.values.set_aside(self.prefix + name, ~capacity.any(axis=0), why)

    def _standing(self, capacity: Array) -> Array:
        """Return the share of each period's years in which the existing capacity stands."""
        first = self._own("existing_from")[0]
        gone = self._own("existing_until")[0]
        dated_by = "existing_from" if self.stated("existing_from") else "existing_until"
        starts = self._starts(dated_by, 0)
        for n in np.flatnonzero(gone <= first).tolist():
            self._fault("existing_until", n, f"must be a year after existing_from, not {gone[n]:g}")
        for n in np.flatnonzero((first > 0) & (first < starts[0] - _LONG_AGO)).tolist():
            self._fault("existing_from", n, f"cannot be {first[n]:g}; write a year")
        lengths = self.horizon.lengths[:, None]
        share = np.clip((np.minimum(gone, starts + lengths) - np.maximum(first, starts)) / lengths, 0, 1)
        start = np.clip((first - starts) / lengths, 0, 1)
        end = np.clip((gone - starts) / lengths, 0, 1)
        stands = capacity * share > 0
        self.span = (np.where(stands, start, 0.0), np.where(stands, end, 1.0))
        self.at_start = capacity[0] * ((first <= starts[0]) & (starts[0] < gone))
        never = capacity.any(axis=0) & ~share.any(axis=0) & (gone > first)
        why = f"has no effect; the {self.noun} stands in none of the periods"
        self.values.set_aside(f"{self.prefix}existing_capacity", never, why)
        return share

    @property
    def _years_of_life(self) -> Array:
        """The lifetime (T x N), in years."""
        return self.values.once(f"{self.prefix}lifetime")

    def _upkeep(self) -> Arrays:
        """Return the upkeep of capacity, which is given as an amount or as a share of its cost."""
        if not (self.stated("upkeep") or self.stated("upkeep_cost")):
            return {}
        return {"upkeep_cost": self._converted("upkeep_cost", partial(self._upkeep_of, "capacity_cost"))}

    def _upkeep_of(self, cost: str) -> Array:
        """Return the upkeep that is a share of a cost. Without units an amount is for a whole period."""
        years = self.horizon.lengths[:, None] / self.convert.years
        return years * self.values.once(f"{self.prefix}upkeep") * self._investment(cost)

    def _salvage(self) -> Arrays:
        """Return the end values of capacity and of set-up."""
        written_off = self._is_written_off()
        arrays: Arrays = {}
        for part in ("capacity", "setup"):
            name = f"{part}_salvage"
            if written_off.any():
                arrays[name] = self._converted(name, partial(self._value_left, f"{part}_cost", written_off))
            elif self.stated(name):
                arrays[name] = self._converted(name)
        return arrays

    def _is_written_off(self) -> Array:
        """Return where an investment has a linear end value (T x N booleans)."""
        end_value = self.settings.text("end_value")
        if end_value == "linear" and not self.stated("lifetime"):
            message = f"needs a {self.prefix}lifetime in years, over which {self.noun}s are written off"
            self.settings.fault("end_value", message)
        if not end_value and self.stated("lifetime"):
            return np.isfinite(self._years_of_life)
        return np.full(self.shape, end_value == "linear")

    def _value_left(self, cost: str, written_off: Array) -> Array:
        """Return what is left at the end of the last period, in money of the year of building."""
        horizon = self.horizon
        age = horizon.offsets[-1] - horizon.offsets[:-1, None]
        left = np.maximum(1 - age / self._years_of_life, 0) * written_off
        discount = np.where(horizon.worth > 0, horizon.final_worth / horizon.worth, 0)
        return self._investment(cost) * left * discount
