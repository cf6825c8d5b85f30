"""The settings table: one row for each setting, and for each value that holds for all places."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcdro.inputs.changes import Change
from hpcdro.inputs.limits import MOST_PERIODS
from hpcdro.inputs.measures import Measures
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import keyword
from hpcdro.inputs.sheets.cells import Sheet, Unusable
from hpcdro.inputs.tables.columns import Columns, find_columns
from hpcdro.inputs.tables.fields import (
    FIELDS,
    FORMATS,
    TEXT,
    TOO_MANY_RANGES,
    beyond_ranges,
    likely_field,
)
from hpcdro.inputs.tables.headers import heading_of, key_of, split_note, text_of
from hpcdro.inputs.tables.numbers import Numbers, check_range, typed
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError

_NAME = ("setting", "parameter", "field", "key", "name")
_UNITS = ("currency", "demand_unit", "capacity_unit", "price_unit", "pipeline_unit")
_SAME_AS = {"straight_line": "linear", "true": "yes", "false": "no", "annual": "yearly"}


class Settings:
    """`changes` are those of --set and --scale, to any field."""

    def __init__(self, sheet: Sheet, problems: Problems, changes: Sequence[Change] = ()) -> None:
        self.changes = changes
        self.table = table = Table(
            sheet, lambda text: key_of(text) in (*_NAME, "value"), problems, "setting and value"
        )
        self.name_column, self.value_column = table.require(*_NAME), table.require("value")
        self._row_units: dict[int, list[tuple[int, str]]] = {}
        self.rows: dict[str, int] = {}
        self._columns: Columns | None = None
        unknown = [row for row in range(len(table)) if not self._take(row)]
        if keyword(self.text("format")) not in map(keyword, FORMATS):
            raise InputError(
                f"{self.place('format')}: the format is {quoted(self.text('format'))}; "
                f"this release reads {FORMATS[0]} to {FORMATS[-1]}"
            )
        for row in unknown:
            self._refuse(row)
        self.mark = {"point": ".", "comma": ","}.get(self.text("decimal_mark"))
        units = {name: self.text(name) for name in _UNITS}
        for name in ("capacity_unit", "pipeline_unit"):
            units[name] = units[name] or units["demand_unit"]
        self.measures = Measures(units)
        self.numbers = Numbers(table, self.measures, self.mark)
        self.numbers.units.of_row = self._row_units
        if unit := split_note(table.header[self.value_column])[1]:
            self.numbers.units.of_column[self.value_column] = unit
        self.measures.energy_content = self.number("energy_content")
        self.measures.hours_per_year = self.number("hours_per_year")

    def _take(self, row: int) -> bool:
        table, units = self.table, self.table.find("unit", "units")
        heading = heading_of(table.text(row, self.name_column), FIELDS)
        unit = "" if units is None else table.text(row, units)
        if heading is None:
            return False
        if self.rows.setdefault(heading.name, row) != row:
            first = table.row_numbers[self.rows[heading.name]]
            table.fault(row, self.name_column, f"{heading.name} is also set in row {first}; keep one")
        stated = ((self.name_column, heading.unit), (units or 0, unit))
        if FIELDS[heading.name].unit != TEXT and (heading.unit or unit):
            self._row_units[row] = [(column, text) for column, text in stated if text.strip("-")]
        return True

    def _refuse(self, row: int) -> None:
        table, text = self.table, self.table.text(row, self.name_column)
        if text.startswith("#"):
            for column in set(range(len(table.header))) - {self.name_column}:
                table.set_aside(row, column, "its name starts with #", harmless=True)
        elif beyond_ranges(key_of(text)):
            table.fault(row, self.name_column, f"{key_of(text)} is one {TOO_MANY_RANGES}")
        elif text or table.text(row, self.value_column):
            match = likely_field(key_of(text), FIELDS)
            advice = f"did you mean {match!r}?" if match else suggestion(text, FIELDS)
            if not isinstance(table.peek(row, self.name_column), Unusable):
                table.fault(row, self.name_column, f"unknown setting {quoted(text)}; {advice}")
        else:
            for column in range(len(table.header)):
                table.set_aside(row, column, "is ignored; its row names no setting")

    def changes_to(self, name: str) -> list[Change]:
        return [change for change in self.changes if change.field == name]

    def place(self, name: str) -> str:
        if changes := self.changes_to(name):
            return changes[-1].place
        return self.table.place(self.rows[name], self.value_column) if name in self.rows else self.table.where

    def fault(self, name: str, message: str) -> None:
        self.table.problems.add(self.place(name), f"{name} {message}")

    def written(self, name: str) -> bool:
        columns = self._columns.all() if self._columns else [self.value_column]
        return name in self.rows and any(self.table.filled(self.rows[name], column) for column in columns)

    def has(self, name: str) -> bool:
        return self.written(name) or bool(self.changes_to(name))

    def unaccounted(self, row: int) -> bool:
        """Whether its value was neither read nor set aside."""
        return (
            not self.table.used[self.value_column][row] and (self.value_column, row) not in self.table.reasons
        )

    def set_aside(self, name: str, why: str, *, harmless: bool = False) -> None:
        """For a setting that has no effect."""
        columns = self._columns.all() if self._columns else [self.value_column]
        for column in columns if name in self.rows else ():
            self.table.set_aside(self.rows[name], column, f"{name} has no effect {why}", harmless=harmless)

    def text(self, name: str) -> str:
        """The setting, or its default, or ""."""
        field, default = FIELDS[name], str(FIELDS[name].default or "")
        text = self.table.text(self.rows[name], self.value_column) if name in self.rows else ""
        for change in self.changes_to(name):
            change.chosen([])
            if change.scales:
                raise change.refusal(f"{name} is no number; set it")
            before, text, change.applied = text or default, text_of(change.value), True
            change.idle = keyword(text) == keyword(before)
        if text and field.choices:
            for choice in (keyword(text), _SAME_AS.get(keyword(text), "")):
                if choice in field.choices:
                    return choice
            self.fault(name, f"cannot be {quoted(text)}; choose from {', '.join(field.choices)}")
            return default
        return text or default

    def written_number(self, name: str, otherwise: float) -> float:
        field = FIELDS[name]
        value = self.numbers.number(self.rows[name], self.value_column, field) if name in self.rows else None
        return otherwise if value is None else value

    def number(self, name: str, otherwise: float | None = None) -> float:
        """`otherwise` takes the place of the field's default."""
        default = FIELDS[name].default
        value = self.written_number(
            name, float("nan" if default is None else default) if otherwise is None else otherwise
        )
        for change in self.changes_to(name):
            change.chosen([])
            if change.scales and math.isnan(value):
                raise change.refusal(f"the tables give no {name} to scale; set it")
            value = float(self.changed(change, np.array(value)))
        return value

    def changed(self, change: Change, old: Array) -> Array:
        field = FIELDS[change.field]
        new = change.new(old, partial(typed, kind=field, measures=self.measures))
        try:
            for value in {*np.sort(new[~np.isnan(new)])[[0, -1]]} if not np.isnan(new).all() else ():
                check_range(value, field, f"{change.field} of {value:.10g}")
        except ValueError as error:
            raise change.refusal(str(error)) from None
        return new

    def years(self) -> list[str] | None:
        """The periods that first_year, last_year and period_length describe."""
        if not self.has("first_year"):
            self.fault("first_year", "is missing; add it, with last_year and period_length")
            return None
        first = self.number("first_year")
        numbers = {
            "first_year": first,
            "last_year": self.number("last_year", first),
            "period_length": self.number("period_length", 1.0),
        }
        bad = [name for name, value in numbers.items() if not (float(value).is_integer() and value <= 9999)]
        for name in bad:
            if not math.isnan(numbers[name]) and self.has(name):
                self.fault(name, "must be a whole number of at most four digits")
        if bad:
            return None
        start, last, step = map(int, numbers.values())
        years = range(start, last + 1, step)
        if last not in years:
            self.fault(
                "last_year",
                f"must be {start} plus a whole number of periods of {step} years; "
                "for periods of unequal length, list them in a table named periods",
            )
        elif len(years) > MOST_PERIODS:
            self.fault("last_year", f"makes {len(years):,} periods; the limit is {MOST_PERIODS:,}")
        else:
            return [str(year) for year in years]
        return None

    def date(self, timeline: Timeline) -> Columns:
        """Finds the columns for years, once the periods are known."""
        moments: dict[float, int] = {}
        for columns in find_columns(self.numbers, ("", "value"), timeline).values():
            for moment, column in columns.dated.items():
                moments[moment] = self.table.claim(sorted({moments.get(moment, column), column})) or 0
        self._columns = Columns(self.numbers, timeline, self.value_column, moments)
        for name, row in self.rows.items():
            for column in () if FIELDS[name].varies else moments.values():
                if self.table.filled(row, column):
                    self.table.fault(row, column, f"{name} cannot differ by period; use the column 'value'")
        return self._columns
