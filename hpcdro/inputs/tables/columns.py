"""One field's cells for a place: one number, or numbers for some years, across a row or down several."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from hpcdro.inputs.messages import warn
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.headers import Heading, heading_of
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.model.field import Field
from hpcdro.model.quantities import SHARE

Stacks = Mapping[int, Mapping[float, int]]  # for a place's first row, the row of each of its years
Given = dict[float | None, float]  # by moment; None is for all
Cells = dict[float | None, tuple[int, int]]  # the row and column for each moment; None is for all
Fallback = Callable[[float], float]  # a value for a moment; raises ValueError

_LARGE_SHARE = 5
_LARGE_UPKEEP = 0.3
_FACTORS = ("capacity_yield", "existing_yield", "output_factor", "pipeline_carries")


def _warning_about(value: float, kind: Field) -> str:
    """Return a warning about a value that is allowed but hardly meant, or else no text."""
    if kind.unit == SHARE and kind.name not in _FACTORS:
        large = _LARGE_UPKEEP if kind.plain_name == "upkeep" else _LARGE_SHARE
        if large <= value < 1e6:
            return f"{value:g} means {100 * value:g}%; was {value:g}% meant?"
        if kind.name.endswith("efficiency") and 0 < value < 0.1:
            return f"is an efficiency of {100 * value:g}%; check it"
    if kind.plain_name == "lifetime" and 200 < value < math.inf:
        return f"is {value:g} years; check its unit"
    return ""


@dataclass
class Columns:
    """Where a table holds one field: in a `plain` column, in `dated` ones, or down rows (`stacks`)."""

    numbers: Numbers
    timeline: Timeline
    plain: int | None = None
    dated: dict[float, int] = field(default_factory=dict)
    stacks: Stacks = field(default_factory=dict)

    @property
    def table(self) -> Table:
        """The table that holds the columns."""
        return self.numbers.table

    def all(self) -> list[int]:
        """Return the field's columns, the plain one first."""
        if self.plain is None:
            return list(self.dated.values())
        return [self.plain, *self.dated.values()]

    def cells(self, row: int) -> Cells:
        """Return the cells that may hold the field for the place whose first row this is."""
        if row in self.stacks and self.plain is not None:
            return {moment: (at, self.plain) for moment, at in self.stacks[row].items()}
        cells: Cells = {}
        if self.plain is not None:
            cells[None] = (row, self.plain)
        for moment, column in self.dated.items():
            cells[moment] = (row, column)
        return cells

    def filled(self, row: int) -> bool:
        """True if any of the place's cells is filled."""
        return bool(self.filled_moments(row))

    def filled_moments(self, row: int) -> list[float | None]:
        """Return the moments for which the place's cells are filled."""
        return [moment for moment, cell in self.cells(row).items() if self.table.filled(*cell)]

    def set_aside(self, row: int, reason: str, *, harmless: bool = False) -> None:
        """Record why the place's cells have no effect."""
        for cell in self.cells(row).values():
            self.table.set_aside(*cell, reason, harmless=harmless)

    def given(self, row: int, kind: Field) -> Given:
        """Return the numbers in the place's cells, and warn of those that are hardly meant."""
        found: Given = {}
        for moment, cell in self.cells(row).items():
            value = self.numbers.number(*cell, kind)
            if value is None:
                continue
            found[moment] = value
            warning = _warning_about(value, kind)
            if warning:
                warn(f"{self.table.place(*cell)}: {warning}")
        return found

    def series(
        self, row: int, name: str, kind: Field, fallback: Fallback | None = None
    ) -> list[float] | None:
        """Return the place's value in each period: None if its cells are empty, NaN if they are faulty."""
        given = self.given(row, kind)
        if not given:
            return None
        if kind.dated and list(given) == self.timeline.moments:  # the usual case, and that of large tables
            return list(given.values())
        cells = self.cells(row)
        dated = {moment: value for moment, value in given.items() if moment is not None}
        if not dated or self._repeats_one_value(row, dated, kind):
            return [next(iter(given.values()))] * len(self.timeline)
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
            self.table.fault(*self._cell_at_fault(cells, given, dated, kind), f"{name} {error}")
            return [math.nan] * len(self.timeline)
        needed: set[float] = set()
        for start in self.timeline.moments:
            needed.update(self.timeline.around(dated, start))
        if kind.plain_name == "capacity_max":
            needed.update(self._cap_in_own_years(values, dated))
        for year in dated.keys() - needed:
            self.table.set_aside(*cells[year], "is ignored; no period takes its value from this year")
        return values

    def _repeats_one_value(self, row: int, dated: dict[float, float], kind: Field) -> bool:
        """True if a place has a row for each year, and those rows give one value that holds for all."""
        if row not in self.stacks or not kind.roles or (kind.dated and kind.interpolated):
            return False
        if len(set(dated.values())) != 1:
            return False
        return not kind.dated or len(dated) == len(self.cells(row))

    def _cell_at_fault(
        self, cells: Cells, given: Given, dated: dict[float, float], kind: Field
    ) -> tuple[int, int]:
        """Return the cell to name in a fault: an empty one that interpolation needs, or the first filled."""
        if kind.interpolated:
            for moment in (self.timeline.moments[0], self.timeline.moments[-1], *cells):
                if moment is not None and moment in cells and moment not in dated:
                    return cells[moment]
        return cells[next(iter(given))]

    def _cap_in_own_years(self, values: list[float], dated: dict[float, float]) -> list[float]:
        """Lower each period's value to the caps of the years within it, and return those years."""
        years = [year for year in dated if self.timeline.moment(0) <= year < self.timeline.end]
        for year in years:
            period = self.timeline.period_holding(year)
            values[period] = min(values[period], dated[year])
        return years

    def _fill(self, dated: dict[float, float], moments: list[float], fallback: Fallback) -> None:
        """Give empty cells the value in settings, but for those between two that are filled."""
        outside = [moment for moment in moments if not self.timeline.around(dated, moment)]
        for moment in outside:
            with suppress(ValueError):
                dated[moment] = fallback(moment)

    def _only_where_given(self, row: int, dated: dict[float, float], kind: Field) -> list[float]:
        """Return each period's value for a field that is not interpolated. Raises ValueError."""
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
        """Return the place of the cell that gave this period's value, or else of the first that is filled."""
        cells = self.cells(row)
        exact = cells.get(self.timeline.moment(period or 0))
        for cell in (exact, *cells.values()):
            if cell and self.table.filled(*cell):
                return self.table.place(*cell)
        return self.table.place(*next(iter(cells.values())))


def find_columns(numbers: Numbers, names: Collection[str], timeline: Timeline) -> dict[str, Columns]:
    """Claim the columns of these fields, and return those of each that the table has."""
    headings = _headings(numbers, names, timeline)
    sure = {(heading.name, heading.moment) for heading in headings.values() if not heading.loose}
    matches = defaultdict(list)
    for column, heading in headings.items():
        key = (heading.name, heading.moment)
        if heading.loose and (key in sure or not _fits(heading, numbers)):
            continue
        matches[key].append(column)
        if heading.unit:
            numbers.units.of_column[column] = heading.unit
    found: dict[str, Columns] = {}
    for (name, moment), columns in matches.items():
        numbers.table.claim(columns)
        entry = found.setdefault(name, Columns(numbers, timeline))
        if moment is None:
            entry.plain = columns[0]
        else:
            entry.dated[moment] = columns[0]
    return found


def _headings(numbers: Numbers, names: Collection[str], timeline: Timeline) -> dict[int, Heading]:
    """Return the heading of each unclaimed column that names one of these fields, in full or for short."""
    table = numbers.table
    short_names = numbers.units.short_names
    known = {*names, *short_names}
    headings = {}
    for column in table.unclaimed():
        heading = heading_of(table.header[column], known, timeline.when)
        if heading:
            headings[column] = heading._replace(name=short_names.get(heading.name, heading.name))
    return headings


def _fits(heading: Heading, numbers: Numbers) -> bool:
    """True if a unit without brackets fits its field: 'demand t/d' does, and 'revenue %' does not."""
    if heading.name not in FIELDS:
        return True
    try:
        numbers.measures.reading(heading.unit, FIELDS[heading.name].unit)
    except ValueError:
        return False
    return True
