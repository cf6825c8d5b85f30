"""One field's cells for a place: one number, or numbers for some years, across a row or down several."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from hpcdro.inputs.messages import warn
from hpcdro.inputs.tables.fields import FIELDS, SHARE, Field
from hpcdro.inputs.tables.headers import Heading, heading_of
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import Timeline

Stacks = Mapping[int, Mapping[float, int]]  # for a place's first row, the row of each of its years
Given = dict[float | None, float]  # by moment; None is for all
Fallback = Callable[[float], float]  # a value for a moment; raises ValueError

_LARGE_SHARE = 5
_FACTORS = ("capacity_yield", "existing_yield", "output_factor", "pipeline_carries")


def _doubt(value: float, kind: Field) -> str:
    """About a value that is allowed, but hardly meant."""
    if kind.unit == SHARE and kind.name not in _FACTORS:
        if (0.3 if kind.plain_name == "upkeep" else _LARGE_SHARE) <= value < 1e6:
            return f"{value:g} means {100 * value:g}%; was {value:g}% meant?"
        if kind.name.endswith("efficiency") and 0 < value < 0.1:
            return f"is an efficiency of {100 * value:g}%; check it"
    too_long = kind.plain_name == "lifetime" and 200 < value < math.inf
    return f"is {value:g} years; check its unit" if too_long else ""


@dataclass
class Columns:
    """Where a table holds one field."""

    numbers: Numbers
    timeline: Timeline
    plain: int | None = None
    dated: dict[float, int] = field(default_factory=dict)
    stacks: Stacks = field(default_factory=dict)

    @property
    def table(self) -> Table:
        return self.numbers.table

    def all(self) -> list[int]:
        return [*([] if self.plain is None else [self.plain]), *self.dated.values()]

    def cells(self, row: int) -> dict[float | None, tuple[int, int]]:
        if row in self.stacks and self.plain is not None:
            return {moment: (at, self.plain) for moment, at in self.stacks[row].items()}
        plain: dict[float | None, tuple[int, int]] = {} if self.plain is None else {None: (row, self.plain)}
        return plain | {moment: (row, column) for moment, column in self.dated.items()}

    def filled(self, row: int) -> bool:
        return bool(self.filled_moments(row))

    def filled_moments(self, row: int) -> list[float | None]:
        return [moment for moment, cell in self.cells(row).items() if self.table.filled(*cell)]

    def set_aside(self, row: int, reason: str, *, harmless: bool = False) -> None:
        for cell in self.cells(row).values():
            self.table.set_aside(*cell, reason, harmless=harmless)

    def given(self, row: int, kind: Field) -> Given:
        found: Given = {}
        for moment, cell in self.cells(row).items():
            if (value := self.numbers.number(*cell, kind)) is not None:
                found[moment] = value
                if doubt := _doubt(value, kind):
                    warn(f"{self.table.place(*cell)}: {doubt}")
        return found

    def series(
        self, row: int, name: str, kind: Field, fallback: Fallback | None = None
    ) -> list[float] | None:
        """The row's value in each period; None if its cells are empty, NaN if they are faulty."""
        cells, given, count = self.cells(row), self.given(row, kind), len(self.timeline)
        if kind.dated and list(given) == self.timeline.moments:  # the usual case, and that of large tables
            return list(given.values())
        dated = {moment: value for moment, value in given.items() if moment is not None}
        steady = row in self.stacks and not (kind.dated and kind.interpolated) and bool(kind.roles)
        if not dated or (
            steady and len(set(dated.values())) == 1 and (not kind.dated or len(dated) == len(cells))
        ):
            return [next(iter(given.values()))] * count if given else None
        try:
            if not kind.dated:
                raise ValueError("cannot differ by period; give one value")
            if None in given:
                raise ValueError("is given both as one value and by period; keep one of the two")
            if not kind.interpolated:
                return self._only_where_given(row, dated, kind)
            if fallback:
                self._fill(dated, [moment for moment in cells if moment is not None], fallback)
            values = self.timeline.spread(dated)
        except ValueError as error:
            ends = [self.timeline.moment(0), self.timeline.moment(count - 1), *cells]
            empty = [cells[end] for end in ends if end is not None and end in cells and end not in dated]
            filled = [cells[moment] for moment in given]
            self.table.fault(*(empty * kind.interpolated + filled)[0], f"{name} {error}")
            return [math.nan] * count
        needed = {end for moment in self.timeline.moments for end in self.timeline.around(dated, moment)}
        for moment in dated if kind.plain_name == "capacity_max" else ():  # a cap holds in its own year too
            if self.timeline.moment(0) <= moment < self.timeline.end:
                period = self.timeline.period_holding(moment)
                values[period] = min(values[period], dated[moment])
                needed.add(moment)
        for moment in dated.keys() - needed:
            self.table.set_aside(*cells[moment], "is ignored; no period takes its value from this year")
        return values

    def _fill(self, dated: dict[float, float], moments: list[float], fallback: Fallback) -> None:
        """Empty cells take the value in settings, but for those between two that are filled."""
        for moment in [moment for moment in moments if not self.timeline.around(dated, moment)]:
            with suppress(ValueError):
                dated[moment] = fallback(moment)

    def _only_where_given(self, row: int, dated: dict[float, float], kind: Field) -> list[float]:
        values: dict[int, float] = {}
        for moment, value in dated.items():
            period = self.timeline.period_holding(moment)
            if period < 0 or moment >= self.timeline.end:
                self.table.set_aside(*self.cells(row)[moment], "is ignored; the year lies in no period")
            elif period in values:
                raise ValueError(f"is given twice in period {self.timeline.periods.labels[period]}; keep one")
            else:
                values[period] = value
        return [values.get(period, kind.blank or 0) for period in range(len(self.timeline))]

    def place(self, row: int, period: int | None = None) -> str:
        """The cell that gave this period's value, or else the first that is filled."""
        cells = self.cells(row)
        exact = cells.get(self.timeline.moment(period or 0))
        filled = [cell for cell in (exact, *cells.values()) if cell and self.table.filled(*cell)]
        return self.table.place(*(filled or list(cells.values()))[0])


def find_columns(numbers: Numbers, names: Collection[str], timeline: Timeline) -> dict[str, Columns]:
    """Claims the columns of these fields."""
    table, short = numbers.table, numbers.units.short_names
    names = {*names, *short}
    headings = {n: heading_of(table.header[n], names, timeline.when) for n in table.unclaimed()}
    headings = {n: h and h._replace(name=short.get(h.name, h.name)) for n, h in headings.items()}
    sure = {(each.name, each.moment) for each in headings.values() if each and not each.loose}
    matches = defaultdict(list)
    for column, heading in headings.items():
        if heading and (not heading.loose or (heading[:2] not in sure and _fits(heading, numbers))):
            matches[heading.name, heading.moment].append(column)
            if heading.unit:
                numbers.units.of_column[column] = heading.unit
    found: dict[str, Columns] = {}
    for (name, moment), columns in matches.items():
        table.claim(columns)
        entry = found.setdefault(name, Columns(numbers, timeline))
        if moment is None:
            entry.plain = columns[0]
        else:
            entry.dated[moment] = columns[0]
    return found


def _fits(heading: Heading, numbers: Numbers) -> bool:
    """Without brackets, 'demand t/d' has a unit, and 'revenue %' is some other column."""
    if heading.name not in FIELDS:
        return True
    try:
        numbers.measures.reading(heading.unit, FIELDS[heading.name].unit)
    except ValueError:
        return False
    return True
