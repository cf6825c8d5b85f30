"""How long each period lasts, and what money paid in it is worth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hpcdro.inputs.messages import quoted, some_of, warn
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.headers import split_note
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.inputs.years import range_in
from hpcdro.model.arrays import Array
from hpcdro.model.discounting import annuity

_LENGTH = ("length", "period_length", "years", "duration")
DISCOUNTS = ("discount_rate", "discount_factor")


class Horizon(Timeline):
    """`lengths` (T) are in years, and so are `offsets` (T + 1), from the start to each period and the end."""

    def __init__(self, labels: Sequence[str], settings: Settings, listed: Nodes | None) -> None:
        super().__init__(labels, settings.text("interpolation"))
        self._settings, self._listed = settings, listed
        self._guessed = False
        self.lengths = self._lengths()
        self.even = bool((self.lengths == self.lengths[0]).all())
        even_steps = self.lengths[0] * np.arange(len(self) + 1)
        self.offsets = even_steps if self.even else np.append(0, self.lengths.cumsum())
        self.factor, self.yearly = self._yearly_factor(), settings.text("discounting") == "yearly"
        worth = self.factor**self.offsets
        self.worth, self.final_worth = worth[:-1, None], float(worth[-1])  # T x 1
        # What is paid year by year counts for the mean discount of the period's years.
        spread = annuity(self.factor, self.lengths) / self.lengths if self.yearly else np.ones(len(self))
        self.running = self.worth * spread[:, None]
        self.end = self.years[-1] + self.lengths[-1] if self.years else len(self)

    def _yearly_factor(self) -> float:
        """A change to either of the two discounts starts from whichever is written."""
        settings = self._settings
        if all(map(settings.written, DISCOUNTS)) or all(map(settings.changes_to, DISCOUNTS)):
            settings.fault("discount_factor", "and discount_rate are both set; keep one")
        rate, factor = (
            settings.written_number("discount_rate", 0.0),
            settings.written_number("discount_factor", 1.0),
        )
        if settings.changes_to("discount_rate"):
            return 1 / (1 + settings.number("discount_rate", 1 / factor - 1))
        return settings.number("discount_factor", factor / (1 + rate))

    def _lengths(self) -> Array:
        settings, steps = self._settings, np.diff(self.years or [0])
        if len(set(steps)) > 1:
            last = self._last_length(steps)
            ranged = range_in(self.periods.labels[-1])
            lengths = np.append(steps, last if ranged else settings.number("period_length", last))
        elif settings.has("period_length"):
            lengths = np.full(len(self), settings.number("period_length"))
        elif self.years:
            lengths = np.append(steps, self._last_length(steps))
        else:
            lengths = np.ones(len(self))
        told = self.years and self.years[0] >= 1900 and (len(steps) or range_in(self.periods.labels[0]))
        self._guessed = not (told or settings.has("period_length"))
        listed = self._listed
        if listed and (column := listed.table.find(*_LENGTH)) is not None:
            listed.numbers.units.of_column[column] = split_note(listed.table.header[column])[1]
            own = [listed.numbers.number(row, column, FIELDS["period_length"]) for row in listed.rows]
            lengths = np.array(
                [length if each is None else each for each, length in zip(own, lengths, strict=True)]
            )
            if None not in own:
                self._guessed = False
                settings.set_aside("period_length", "when the table of periods gives every length")
        return lengths

    def _last_length(self, steps: Array) -> float:
        """2030-2035 followed by 2035-2040 lasts five years, and so does 2030-2034 followed by 2035-2039."""
        ranges = [range_in(label) for label in self.periods.labels[-2:]]
        if ranges[-1] is None:
            return float(steps[-1]) if len(steps) else 1.0
        start, end = ranges[-1]
        touching = ranges[0][1] == start if len(ranges) > 1 and ranges[0] else (end - start) % 5 == 0
        return float(end - start + (not touching))

    def check(self, timed: bool) -> None:
        """`timed` says whether any number depends on the lengths."""
        if self._listed is None:
            return
        table, labels = self._listed.table, self.periods.labels
        if self.out_of_order:
            message = f"the years do not rise ({some_of(labels)}); periods run as listed, so sort them"
            if timed:
                table.problems.add(table.where, message)
            else:
                warn(f"{table.where}: {message}")
        elif not timed:
            self._settings.set_aside("period_length", "without demand_unit, a discount or a lifetime")
            if (column := table.find(*_LENGTH)) is not None:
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
        labels, starts = self.periods.labels, self.moments
        for t, length in enumerate(self.lengths):
            lasts = f"period {labels[t]} has a length of {length:g} years"
            if t + 1 < len(labels) and starts[t] + length != starts[t + 1]:
                yield f"{lasts}, but the next is {labels[t + 1]}"
            elif (ends := range_in(labels[t])) and ends[1] - ends[0] not in (length, length - 1):
                yield f"{lasts}, which is not what its name says"

    def in_periods(self, years: Array) -> Array:
        """A span of years from each period's start (T x N) as a number of periods, and a part of one."""
        if self.even:
            return years / self.lengths[0]
        ends, counts = self.offsets[:-1, None] + years, np.arange(len(self) + 1)
        beyond = np.maximum(ends - self.offsets[-1], 0) / self.lengths[-1]
        return np.interp(ends, self.offsets, counts) + beyond - counts[:-1, None]
