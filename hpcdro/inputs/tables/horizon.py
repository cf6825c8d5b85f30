"""How long each period lasts, what money paid in it is worth, and the planner's units in the solver's."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hpcdro.inputs.messages import quoted, some_of, warn
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.headers import split_note
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.timeline import Timeline, range_in
from hpcdro.model.arrays import Array
from hpcdro.model.basis import Units
from hpcdro.model.quantities import BUDGET, Scales, annuity
from hpcdro.model.unit_text import Unit, unit_of

_LENGTH = ("length", "period_length", "years", "duration")
DISCOUNTS = ("discount_rate", "discount_factor")


class Horizon(Timeline):
    """The periods in time. `lengths` (T) and `offsets` (T + 1, to each start and the end) are in years."""

    def __init__(self, labels: Sequence[str], settings: Settings, listed: Nodes | None) -> None:
        super().__init__(labels, settings.text("interpolation"))
        self._settings = settings
        self._listed = listed
        self._guessed = False
        self.lengths = self._lengths()
        self.even = bool((self.lengths == self.lengths[0]).all())
        self.offsets = np.append(0, self.lengths.cumsum())
        if self.even:
            self.offsets = self.lengths[0] * np.arange(len(self) + 1)
        self.factor = self._yearly_factor()
        self.yearly = settings.text("discounting") == "yearly"
        worth = self.factor**self.offsets
        self.worth = worth[:-1, None]  # T x 1
        self.final_worth = float(worth[-1])
        self.running = self.worth
        if self.yearly:
            # What is paid year by year counts for the mean discount of the period's years.
            spread = annuity(self.factor, self.lengths) / self.lengths
            self.running = self.worth * spread[:, None]
        self.end = len(self)
        if self.years:
            self.end = self.years[-1] + self.lengths[-1]

    def _yearly_factor(self) -> float:
        """Return the discount of one year. A change to either form of it starts from whichever is written."""
        settings = self._settings
        if all(map(settings.written, DISCOUNTS)) or all(map(settings.changes_to, DISCOUNTS)):
            settings.fault("discount_factor", "and discount_rate are both set; keep one")
        rate = settings.written_number("discount_rate", 0.0)
        factor = settings.written_number("discount_factor", 1.0)
        if settings.changes_to("discount_rate"):
            return 1 / (1 + settings.number("discount_rate", 1 / factor - 1))
        return settings.number("discount_factor", factor / (1 + rate))

    def _lengths(self) -> Array:
        """Return each period's length in years: from its own row, else from settings and the names."""
        lengths = self._general_lengths()
        several = len(self) > 1 or range_in(self.periods.labels[0])
        told_by_names = self.years and self.years[0] >= 1900 and several
        self._guessed = not (told_by_names or self._settings.has("period_length"))
        listed = self._listed
        column = listed.table.find(*_LENGTH) if listed else None
        if listed is None or column is None:
            return lengths
        listed.numbers.units.of_column[column] = split_note(listed.table.header[column])[1]
        own = [listed.numbers.number(row, column, FIELDS["period_length"]) for row in listed.rows]
        for t, length in enumerate(own):
            if length is not None:
                lengths[t] = length
        if None not in own:
            self._guessed = False
            self._settings.set_aside("period_length", "when the table of periods gives every length")
        return lengths

    def _general_lengths(self) -> Array:
        """Return the lengths that period_length and the periods' names give."""
        settings = self._settings
        steps = np.diff(self.years or [0])
        if len(set(steps)) > 1:
            last = self._last_length(steps)
            if not range_in(self.periods.labels[-1]):
                last = settings.number("period_length", last)
            return np.append(steps, last)
        if settings.has("period_length"):
            return np.full(len(self), settings.number("period_length"))
        if self.years:
            return np.append(steps, self._last_length(steps))
        return np.ones(len(self))

    def _last_length(self, steps: Array) -> float:
        """Return the last period's length: five years for 2035-2040 after 2030-2035, and for 2035-2039."""
        ranges = [range_in(label) for label in self.periods.labels[-2:]]
        if ranges[-1] is None:
            return float(steps[-1]) if len(steps) else 1.0
        start, end = ranges[-1]
        touching = (end - start) % 5 == 0
        if len(ranges) > 1 and ranges[0]:
            touching = ranges[0][1] == start
        if touching:
            return float(end - start)
        return float(end - start + 1)

    def check(self, timed: bool) -> None:
        """Tell of periods out of order or of odd length. `timed` is true if a number depends on those."""
        if self._listed is None:
            return
        table = self._listed.table
        labels = self.periods.labels
        if self.out_of_order:
            message = f"the years do not rise ({some_of(labels)}); periods run as listed, so sort them"
            if timed:
                table.problems.add(table.where, message)
            else:
                warn(f"{table.where}: {message}")
        elif not timed:
            self._settings.set_aside("period_length", "without demand_unit, a discount or a lifetime")
            column = table.find(*_LENGTH)
            if column is not None:
                for row in range(len(table)):
                    table.set_aside(
                        row, column, "has no effect without demand_unit, a discount or a lifetime"
                    )
        elif self._guessed:
            warn(
                f"{table.where}: {quoted(labels[0])} tells no length, so it is taken to last "
                f"{self.lengths[0]:g}; give period_length in years, or a column length"
            )
        elif self.years and self.years[0] >= 1900:
            for fault in islice(self._misfits(), 1):
                warn(f"{table.where}: {fault}")

    def _misfits(self) -> Iterator[str]:
        """Yield a message for each period whose length disagrees with the names."""
        labels = self.periods.labels
        starts = self.moments
        for t, length in enumerate(self.lengths):
            lasts = f"period {labels[t]} has a length of {length:g} years"
            ends = range_in(labels[t])
            if t + 1 < len(labels) and starts[t] + length != starts[t + 1]:
                yield f"{lasts}, but the next is {labels[t + 1]}"
            elif ends and ends[1] - ends[0] not in (length, length - 1):
                yield f"{lasts}, which is not what its name says"

    def in_periods(self, years: Array) -> Array:
        """Return a span of years from each period's start (T x N) as a number of periods, not rounded."""
        if self.even:
            return years / self.lengths[0]
        ends = self.offsets[:-1, None] + years
        counts = np.arange(len(self) + 1)
        beyond = np.maximum(ends - self.offsets[-1], 0) / self.lengths[-1]
        return np.interp(ends, self.offsets, counts) + beyond - counts[:-1, None]


_HOURS_IN_A_YEAR = 8760
_AMOUNTS = ({"mass": 1}, {"energy": 1})
_RATES = ({"mass": 1, "time": -1}, {"energy": 1, "time": -1})


class Conversion:
    """Factors by which the tables' numbers are multiplied. Without a demand_unit they are all one."""

    def __init__(self, settings: Settings, horizon: Horizon) -> None:
        self._settings = settings
        self._horizon = horizon
        self.budget_money = "own_year"  # the setting is read only if there is a budget
        self.energy = settings.measures.energy_content
        self.demand_unit = settings.measures.units["demand_unit"]
        self.capacity_unit = settings.measures.units["capacity_unit"]
        capacity = unit_of(self.capacity_unit) or Unit()
        electric = capacity.powers == {"power": 1} and capacity.marks <= {"electric"}
        self.kilowatts = capacity.size() if electric else None
        self.uses_energy = electric
        self.rate = 1.0  # kilograms a year in one demand_unit
        self.price = 1.0  # price_units in one kilogram
        self.output = 1.0  # of one unit of capacity in the first period, at an efficiency of one
        self.years = np.ones((len(horizon), 1))  # by which a yearly amount is multiplied
        if not self.demand_unit:
            for name in ("capacity_unit", "price_unit", "pipeline_unit", "hours_per_year", "energy_content"):
                if settings.has(name):
                    settings.fault(name, "needs demand_unit too; add it, such as t/year")
            return
        self.years = horizon.lengths[:, None]
        self.rate = self._size("demand_unit", self.demand_unit, _RATES)
        self.price = 1 / self._size("price_unit", settings.text("price_unit"), _AMOUNTS)
        if self.kilowatts:
            yearly = self.kilowatts * _HOURS_IN_A_YEAR / self.energy
        else:
            yearly = self._size("capacity_unit", self.capacity_unit, _RATES)
        hours = settings.number("hours_per_year")
        self.output = float(horizon.lengths[0] * yearly * hours / _HOURS_IN_A_YEAR)

    def to_solver(self, name: str, values: Array) -> Array:
        """Return the values of a field (T x N) in the solver's units."""
        quantity = FIELDS[name].quantity
        if quantity is BUDGET:
            self.budget_money = self._settings.text("budget_money")
        once = self._horizon.worth[:, 0]
        running = self._horizon.running[:, 0]
        scales = Scales(
            once=once,
            running=running,
            price=running * self.price,
            budget=once if self.budget_money == "own_year" else np.ones(len(once)),
            years=self.years[:, 0],
            demand=self.demand[:, 0],
        )
        return quantity.to_solver(values, scales)

    @property
    def demand(self) -> np.ndarray:
        """The kilograms in each period (T x 1) for one demand_unit."""
        return self.years * self.rate

    def carried(self) -> np.ndarray:
        """Return what one pipeline_unit carries in each period (T x 1). It runs all year, unlike a site."""
        if not self._settings.has("pipeline_unit") or not self.demand_unit:
            return self.demand
        return self.years * self._size("pipeline_unit", self._settings.text("pipeline_unit"), _RATES)

    def _size(self, name: str, text: str, kinds: tuple[dict[str, int], ...]) -> float:
        """Return the size in kilograms of a setting's unit. Note a fault if it is of none of the `kinds`."""
        unit = (unit_of(text) or Unit()).as_flow()
        if unit.powers in kinds and "electric" not in unit.marks:
            self.uses_energy |= "energy" in unit.powers
            return unit.size(self.energy)
        if self._settings.has(name):
            self._settings.fault(name, f"cannot be {quoted(text)}. {FIELDS[name].meaning}")
        return math.nan

    def shown(self) -> Units:
        """Return the units in which results are shown."""
        settings = self._settings
        currency = settings.text("currency")
        units = Units(
            capacity=self.capacity_unit, quantity=self.demand_unit, quantity_scale=float(self.demand[0, 0])
        )
        if self.demand_unit and not self._horizon.even:  # no one scale turns these amounts into a rate
            units = replace(units, quantity="t per period", quantity_scale=1e3)
        if currency:
            units = replace(units, money=f"{currency} million", money_scale=1e6)
        if self.kilowatts:
            units = replace(units, capacity="MW", capacity_scale=1e3 / self.kilowatts)
        for what in ("money", "capacity", "quantity"):
            scale = f"{what}_scale"
            stated = {
                what: settings.text(f"{what}_label") or getattr(units, what),
                scale: settings.number(scale, getattr(units, scale)),
            }
            units = replace(units, **stated)  # type: ignore[arg-type]
        return units
