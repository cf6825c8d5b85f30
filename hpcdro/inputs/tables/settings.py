"""The settings table: one row for each setting, and for each value that holds for all places."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcdro.files import formats
from hpcdro.inputs.changes import Change
from hpcdro.inputs.limits import MOST_PERIODS
from hpcdro.inputs.measures import Measures
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import keyword
from hpcdro.inputs.sheets.cells import Sheet, Unusable
from hpcdro.inputs.tables.columns import Columns, find_columns
from hpcdro.inputs.tables.fields import (
    FIELDS,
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
from hpcdro.model.quantities import TEXT

_NAME = ("setting", "parameter", "field", "key", "name")
_UNITS = ("currency", "demand_unit", "capacity_unit", "price_unit", "pipeline_unit")
_SAME_AS = {"straight_line": "linear", "true": "yes", "false": "no", "annual": "yearly"}


class Settings:
    """The table of settings. `changes` are those of --set and --scale, to any field."""

    def __init__(self, sheet: Sheet, problems: Problems, changes: Sequence[Change] = ()) -> None:
        self.changes = changes
        table = Table(sheet, lambda text: key_of(text) in (*_NAME, "value"), problems, "setting and value")
        self.table = table
        self.name_column = table.require(*_NAME)
        self.value_column = table.require("value")
        self._row_units: dict[int, list[tuple[int, str]]] = {}
        self.rows: dict[str, int] = {}
        self._columns: Columns | None = None
        unknown = [row for row in range(len(table)) if not self._take(row)]
        self.version = self._version()
        for row in unknown:
            self._refuse(row)
        self.mark = {"point": ".", "comma": ","}.get(self.text("decimal_mark"))
        units = {name: self.text(name) for name in _UNITS}
        for name in ("capacity_unit", "pipeline_unit"):
            units[name] = units[name] or units["demand_unit"]
        self.measures = Measures(units)
        self.numbers = Numbers(table, self.measures, self.mark)
        self.numbers.units.of_row = self._row_units
        unit = split_note(table.header[self.value_column])[1]
        if unit:
            self.numbers.units.of_column[self.value_column] = unit
        self.measures.energy_content = self.number("energy_content")
        self.measures.hours_per_year = self.number("hours_per_year")

    def _version(self) -> int:
        """Return the version of the tables. Refuse one that this release does not read."""
        tags = formats.TABLES.tags
        stated = self.text("format") or formats.TABLES.tag
        for version, tag in enumerate(tags, 1):
            if keyword(tag) == keyword(stated):
                return version
        raise InputError(
            f"{self.place('format')}: the format is {quoted(stated)}; "
            f"this release reads {tags[0]} to {tags[-1]}"
        )

    def _take(self, row: int) -> bool:
        """Note the setting in a row, and its unit. Return False if the row names none that is known."""
        table = self.table
        unit_column = table.find("unit", "units")
        heading = heading_of(table.text(row, self.name_column), FIELDS)
        unit = "" if unit_column is None else table.text(row, unit_column)
        if heading is None:
            return False
        if self.rows.setdefault(heading.name, row) != row:
            first = table.row_numbers[self.rows[heading.name]]
            table.fault(row, self.name_column, f"{heading.name} is also set in row {first}; keep one")
        stated = ((self.name_column, heading.unit), (unit_column or 0, unit))
        if FIELDS[heading.name].unit != TEXT and (heading.unit or unit):
            self._row_units[row] = [(column, text) for column, text in stated if text.strip("-")]
        return True

    def _refuse(self, row: int) -> None:
        """Note a row that names no known setting, as a fault or as ignored."""
        table = self.table
        text = table.text(row, self.name_column)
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
        """Return the changes to this field, in order."""
        return [change for change in self.changes if change.field == name]

    def place(self, name: str) -> str:
        """Return the change or the cell that gives a setting, or else the table."""
        changes = self.changes_to(name)
        if changes:
            return changes[-1].place
        if name in self.rows:
            return self.table.place(self.rows[name], self.value_column)
        return self.table.where

    def _value_columns(self) -> list[int]:
        """Return the column of values, and those of the years once they are known."""
        if self._columns is None:
            return [self.value_column]
        return list(self._columns.all())

    def fault(self, name: str, message: str) -> None:
        """Note a fault in a setting."""
        self.table.problems.add(self.place(name), f"{name} {message}")

    def written(self, name: str) -> bool:
        """True if the table gives the setting."""
        columns = self._value_columns()
        return name in self.rows and any(self.table.filled(self.rows[name], column) for column in columns)

    def has(self, name: str) -> bool:
        """True if the table or a change gives the setting."""
        return self.written(name) or bool(self.changes_to(name))

    def unaccounted(self, row: int) -> bool:
        """True if the row's value was neither read nor set aside."""
        return (
            not self.table.used[self.value_column][row] and (self.value_column, row) not in self.table.reasons
        )

    def set_aside(self, name: str, why: str, *, harmless: bool = False) -> None:
        """Note that a setting has no effect."""
        if name not in self.rows:
            return
        for column in self._value_columns():
            self.table.set_aside(self.rows[name], column, f"{name} has no effect {why}", harmless=harmless)

    def text(self, name: str) -> str:
        """Return the setting as text, or its default, or "" without one."""
        field = FIELDS[name]
        default = str(field.default or "")
        text = self.table.text(self.rows[name], self.value_column) if name in self.rows else ""
        for change in self.changes_to(name):
            change.chosen([])
            if change.scales:
                raise change.refusal(f"{name} is no number; set it")
            before = text or default
            text = text_of(change.value)
            change.applied = True
            change.idle = keyword(text) == keyword(before)
        if text and field.choices:
            for choice in (keyword(text), _SAME_AS.get(keyword(text), "")):
                if choice in field.choices:
                    return choice
            self.fault(name, f"cannot be {quoted(text)}; choose from {', '.join(field.choices)}")
            return default
        return text or default

    def written_number(self, name: str, otherwise: float) -> float:
        """Return the number that the table gives a setting, before any change."""
        if name not in self.rows:
            return otherwise
        value = self.numbers.number(self.rows[name], self.value_column, FIELDS[name])
        return otherwise if value is None else value

    def number(self, name: str, otherwise: float | None = None) -> float:
        """Return the setting as a number. `otherwise` takes the place of the field's default."""
        if otherwise is None:
            default = FIELDS[name].default
            otherwise = math.nan if default is None else float(default)
        value = self.written_number(name, otherwise)
        for change in self.changes_to(name):
            change.chosen([])
            if change.scales and math.isnan(value):
                raise change.refusal(f"the tables give no {name} to scale; set it")
            value = float(self.changed(change, np.array(value)))
        return value

    def changed(self, change: Change, old: Array) -> Array:
        """Return the values after a change. Refuse any outside the field's limits."""
        field = FIELDS[change.field]
        new = change.new(old, partial(typed, kind=field, measures=self.measures))
        known = new[~np.isnan(new)]
        if not known.size:
            return new
        try:
            for value in (known.min(), known.max()):
                check_range(value, field, f"{change.field} of {value:.10g}")
        except ValueError as error:
            raise change.refusal(str(error)) from None
        return new

    def years(self) -> list[str] | None:
        """Return the periods that first_year, last_year and period_length describe, or None after a fault."""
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
        """Find the columns for years, once the periods are known."""
        moments: dict[float, int] = {}
        for columns in find_columns(self.numbers, ("", "value"), timeline).values():
            for moment, column in columns.dated.items():
                moments[moment] = self.table.claim(sorted({moments.get(moment, column), column})) or 0
        self._columns = Columns(self.numbers, timeline, self.value_column, moments)
        for name, row in self.rows.items():
            if FIELDS[name].varies:
                continue
            for column in moments.values():
                if self.table.filled(row, column):
                    self.table.fault(row, column, f"{name} cannot differ by period; use the column 'value'")
        return self._columns
