"""The numbers in a table's cells: their decimal mark, the units stated for them, and their range."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

from hpcdro.inputs.changes import Value, number_of
from hpcdro.inputs.measures import Measures, Reading, in_hours
from hpcdro.inputs.messages import note, quoted, warn
from hpcdro.inputs.names import folded
from hpcdro.inputs.numerals import MARK_NAMES, Numeral, ambiguity, numeral
from hpcdro.inputs.sheets.cells import Cell, Date, Formatted
from hpcdro.inputs.tables.fields import AMOUNT, FIELDS, LATITUDE, LONGITUDE
from hpcdro.inputs.tables.headers import text_of
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import may_be_month_first, moment_in, year_in
from hpcdro.model.field import Field
from hpcdro.model.quantities import CHOICE, SHARE, YEAR, YES_OR_NO
from hpcdro.model.unit_text import is_currency, is_unit, mentions_unit

_YES = ("yes", "y", "true", "ja", "waar")
_NO = ("no", "n", "false", "nee", "nein", "onwaar", "never")
ANSWERS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_MOMENTS = ("existing_from", "existing_until", "may_open")
_ENDLESS = ("inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit")
_UNMISTAKABLE = re.compile(r"[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")  # spares most cells the full parse
_WITH_UNIT = re.compile(r"([€$£¥]?) ?([0-9][0-9.,' ]*?) ?([^0-9.,' ].*)")
_USUAL_MARK = {",": ".", ";": ","}  # the decimal mark that goes with a delimiter
_NO_UNIT = ("", "-", "n/a", "none")


def _worded(text: str, kind: Field) -> float | None:
    """Return the value of a word or a date, such as 'yes' or 'unlimited', or None. Raises ValueError."""
    word = folded(text)
    if word in _ENDLESS and not kind.endless:
        raise ValueError(f"{quoted(text)} is only for limits; to rule something out, give it a huge cost")
    if word in _ENDLESS or (word == "never" and kind.plain_name == "existing_until"):
        return math.inf
    if kind.unit in (CHOICE, YES_OR_NO) and word in ANSWERS:
        return ANSWERS[word]
    if kind.unit in (YEAR, CHOICE):
        return _year_or_moment(text, kind)
    return None


def _year_or_moment(text: str, kind: Field) -> float | None:
    """Return the year that a text names, or None. It has a fraction if the field takes a date."""
    year = year_in(text)
    if year is None:
        return None
    if year in (1905, 1906) and not text.isdigit():  # days 1,828 to 2,557 of a spreadsheet's calendar
        raise ValueError(f"is the date {text[:10]}; was a year turned into one? Format it as a number")
    if kind.plain_name in _MOMENTS:
        return moment_in(text, ending=kind.plain_name == "existing_until") or year
    return year  # the year that holds the date


def _with_unit(text: str) -> re.Match[str] | None:
    """Return the match of a currency's sign, a number and whatever follows it."""
    return _WITH_UNIT.fullmatch(text) if len(text) < 100 else None


def _split_unit(text: str) -> tuple[str, str]:
    """Return a number and its unit: '€4 million' gives '4' and '€ million'."""
    match = _with_unit(text)
    if match and is_unit(match[3]):
        return match[2], f"{match[1]} {match[3]}".strip()
    return text, ""


def _unknown_unit(text: str) -> str:
    """Return what follows a number, if it seems to be meant as a unit: '€/barrel' of '100 €/barrel'."""
    match = _with_unit(text)
    if match is None or any(map(str.isdigit, match[3][:2])):
        return ""
    unit = f"{match[1]} {match[3]}".strip()
    return unit if mentions_unit(unit) else ""


def check_range(value: float, kind: Field, shown: str) -> float:
    """Return the value if its field allows it, or else raise ValueError. Messages call it `shown`."""
    if math.isnan(value) or (math.isinf(value) and not kind.endless):
        raise ValueError("is not a finite number")
    if value < 0 <= kind.least:
        raise ValueError(f"{shown} is negative; use zero or more")
    if kind.unit in (YEAR, CHOICE) and 9999 < value < 99999:  # people write more nines for never
        day = date(1899, 12, 30) + timedelta(days=value)
        raise ValueError(f"{shown} is no year; if it is a spreadsheet's number for {day}, write that date")
    if not kind.least <= value <= kind.most:
        wanted = "above 0" if 0 < kind.least < 1e-6 else f"{kind.least:g} or more"
        if kind.most != math.inf:
            wanted += f", and at most {kind.most:g}"
        if kind.unit == SHARE and kind.most < value <= 100 * kind.most:
            wanted += f"; did you mean {value:g}%?"
        raise ValueError(f"{shown} must be {wanted}")
    return value


def typed(value: Value, kind: Field, measures: Measures) -> float:
    """Return the number of a VALUE in --set. Raises ValueError."""
    if not isinstance(value, str):
        return number_of(value)
    worded = _worded(value, kind)
    if worded is not None:
        return worded
    digits, unit = _split_unit(value.strip())
    reading = Reading()
    if unit:
        reading = measures.of_field(unit, kind.name, kind.unit)
    elif numeral(digits) is None:
        _refuse_unknown_unit(digits, kind, measures)
    if reading.warning:
        warn(reading.warning)
    return reading.of(number_of(digits))


def _refuse_unknown_unit(text: str, kind: Field, measures: Measures) -> None:
    """Raise ValueError with the cause, if the text is a number with a unit that cannot be converted."""
    unit = _unknown_unit(text)
    if unit:
        measures.of_field(unit, kind.name, kind.unit)


class Numbers:
    """A table's numbers, in the units that the settings name. `mark` is the decimal mark that they state."""

    def __init__(self, table: Table, measures: Measures, mark: str | None = None) -> None:
        self.table = table
        self.measures = measures
        self.units = StatedUnits(table, measures)
        self.marks = DecimalMarks(table, mark)

    def needed(self, row: int, column: int, kind: Field = AMOUNT) -> float:
        """Return the number in a cell that must be filled, or NaN after recording a fault."""
        value = self.number(row, column, kind)
        if value is None:
            self.table.fault(row, column, "is empty; fill in a number")
            return math.nan
        return value

    def number(self, row: int, column: int, kind: Field = AMOUNT) -> float | None:
        """Return the number in a cell: None if it is empty, and NaN after recording a fault."""
        cell = self.table.cell(row, column)
        if cell is None:
            return math.nan
        if cell == "":
            return None
        try:
            value, own = self._bare(cell, row, column, kind)
            if kind.unit not in (YEAR, CHOICE):
                value = self.units.converted(value, own, row, column, kind)
            elif own and not isinstance(cell, Formatted):
                raise ValueError(f"{quoted(cell)} has a unit; leave it out")
            ceiling = 9999 if kind.unit == YEAR else math.inf
            if kind.least <= value <= kind.most and value < ceiling:
                return value
            return check_range(value, kind, text_of(cell))
        except ValueError as error:
            self.table.fault(row, column, str(error))
            return math.nan

    def _bare(self, cell: Cell, row: int, column: int, kind: Field) -> tuple[float, str]:
        """Return the value, and the unit that the cell itself states. A percentage is a share already."""
        if isinstance(cell, Formatted):
            return float(cell), self.units.shown(cell.unit, row, column, kind)
        if not isinstance(cell, str) or _UNMISTAKABLE.fullmatch(cell):
            return float(cell), ""
        worded = _worded(cell, kind)
        if worded is not None:
            if kind.plain_name in _MOMENTS and may_be_month_first(cell):
                message = f"{quoted(cell)} is read with the day first; write YYYY-MM-DD to leave no doubt"
                self.table.warn_once((column, cell), row, column, message)
            return worded, ""
        if isinstance(cell, Date):
            raise ValueError(f"is the date {cell[:10]}; was a number turned into one? Format it as a number")
        return self._written(cell, row, column, kind)

    def _written(self, text: str, row: int, column: int, kind: Field) -> tuple[float, str]:
        """Return the value and the unit of a text such as '€ 1.250,-' or '4 MW'. Raises ValueError."""
        parsed = numeral(text)
        unit = ""
        if parsed is None:
            digits, unit = _split_unit(text)
            parsed = numeral(digits)
        if parsed is None:
            if kind.unit in (CHOICE, YES_OR_NO):
                raise ValueError(f"{quoted(text)} is not a number; write {kind.unit}")
            if kind.unit != YEAR:
                _refuse_unknown_unit(text, kind, self.measures)
            raise ValueError(f"{quoted(text)} is not a number; write a number alone, such as 1250 or 3.8")
        if parsed.percent:
            if kind.unit != SHARE:
                raise ValueError(f"{quoted(text)} is a percentage, but an amount is needed here")
            unit = "%"
        if parsed.currency and kind.unit.startswith("currency"):
            self.measures.reading(parsed.currency, kind.unit)  # refuses another currency
        readings = parsed.readings.values()
        if parsed.ambiguous and max(map(abs, readings)) <= kind.most:
            return self.marks.decide(parsed, text, row, column), unit
        return min(readings, key=abs), unit


class DecimalMarks:
    """The judge of whether 1.234 is about one or over a thousand. `mark` is the one that settings state."""

    def __init__(self, table: Table, mark: str | None) -> None:
        self.table = table
        self.mark = mark
        self._marks: dict[int, set[str]] = {}

    def _marks_in(self, column: int) -> set[str]:
        """Return the decimal marks that this column's numbers prove."""
        if column not in self._marks:
            texts = {cells[column] for cells in self.table.rows if column < len(cells)}
            parsed = (numeral(text) for text in texts if isinstance(text, str))
            self._marks[column] = {each.mark for each in parsed if each and each.mark}
        return self._marks[column]

    def _marks_in_table(self, usual: str | None) -> set[str]:
        """Return the decimal marks that the table's numbers prove. `usual` is that of its delimiter."""
        marks = set()
        for column, key in enumerate(self.table.keys):
            proved = self._marks_in(column)
            # Coordinates are pasted from maps, with points, whatever the writer's own habit.
            if usual != "." and (key in LATITUDE or key in LONGITUDE):
                proved = proved - {"."}
            marks |= proved
        return marks

    def decide(self, parsed: Numeral, text: str, row: int, column: int) -> float:
        """Return the value that the numbers around it imply. Raises ValueError if they do not tell."""
        delimiter = self.table.layout.delimiter
        usual = _USUAL_MARK.get(delimiter)
        own = self._marks_in(column)
        others = self._marks_in_table(usual)
        if self.mark and own | others <= {self.mark}:
            return parsed.readings[self.mark]
        marks = own or others
        if not marks and delimiter == "," and "." in text:
            marks = {"."}
        if len(marks) != 1:
            raise ValueError(ambiguity(text))
        (mark,) = marks
        value = parsed.readings[mark]
        is_certain = own | others == {usual} and (own or (usual == "," and "," in text))
        if not is_certain:
            message = (
                f"{quoted(text)} is read as {value:g}, and others like it likewise, "
                f"taking the decimal mark of this table to be a {MARK_NAMES[mark]}"
            )
            self.table.warn_once("mark", row, column, message)
        return value


class _Statement(NamedTuple):
    """A unit, and the cell that states it. The row None is the header."""

    row: int | None
    column: int
    unit: str


class StatedUnits:
    """The units that a table states: in a cell, in its format, in its column's header or in its row."""

    def __init__(self, table: Table, measures: Measures) -> None:
        self.table = table
        self.measures = measures
        self.short_names: Mapping[str, str] = {}  # under which this table may hold fields
        self.of_column: dict[int, str] = {}
        self.of_row: dict[int, list[tuple[int, str]]] = {}  # (column, unit), where a row holds one field
        self.met: set[str] = set()  # the units that numbers had; "" for a number without one
        self._unit_columns: dict[int, str] = {}  # with the field that each is for, if it says
        self._noted: set[tuple[str, str]] = set()

    def find_columns(self) -> None:
        """Claim columns such as unit, currency and demand_unit, in a table whose rows hold several fields."""
        for column in self.table.unclaimed():
            key = self.table.keys[column].removesuffix("s")
            name = key.removesuffix("_unit")
            of_field = False
            if name != key:
                name = self.short_names.get(name, name)
                of_field = name in FIELDS
            if key in ("unit", "currency", "capacity_unit", "price_unit") or of_field:
                self.table.claim([column])
                self._unit_columns[column] = name

    def check_columns(self) -> None:
        """Record a fault for each unit that fits no number of its row. Call it once all is read."""
        table = self.table
        for column, name in self._unit_columns.items():
            table.set_aside(None, column, "is ignored; it is no unit that is known")
            for row in [row for row in table.filled_rows(column) if not table.used[column][row]]:
                text = text_of(table.peek(row, column))
                if folded(text) in (*_NO_UNIT, *map(folded, self.measures.units.values())):
                    table.cell(row, column)
                elif name == "currency" and is_currency(text):
                    table.set_aside(row, column, "the row has no money", harmless=True)
                elif name == "unit" and (mentions_unit(text) or "/" in text):
                    table.fault(row, column, f"the unit {quoted(text)} fits no number in its row")
                elif name in ("capacity", "price", "currency"):
                    table.fault(row, column, f"{quoted(text)} is not the unit in settings; use one for all")

    def shown(self, unit: str, row: int, column: int, kind: Field) -> str:
        """Return the unit that a cell's number format states, or "" if it states none that fits.

        A format is often left over from elsewhere, so one that does not fit stops nothing.
        Another currency does: it raises ValueError.
        """
        if kind.unit.startswith("currency"):
            self.measures.require_own_currency(unit)
        if unit == "%" and kind.unit == SHARE:
            return unit
        if not is_unit(unit):
            return ""
        try:
            self.measures.reading(unit, kind.unit)
        except ValueError:
            message = f"is formatted as {quoted(unit)}, which does not fit; the format is ignored"
            self.table.warn_once((column, unit), row, column, message)
            return ""
        return "" if is_currency(unit) else unit  # a currency's sign says nothing of the scale

    def _statements(self, own: str, row: int, column: int, kind: Field) -> list[_Statement]:
        """Return every unit that is stated for a cell. `own` is that in the cell itself."""
        found = [_Statement(row, at, unit) for at, unit in self.of_row.get(row, ())]
        if self.of_column.get(column):
            found.append(_Statement(None, column, self.of_column[column]))
        for at, name in self._unit_columns.items():
            text = text_of(self.table.peek(row, at))
            general = name in ("unit", "demand") and self.measures.fits(text, kind.unit)
            money = name == "currency" and kind.unit.startswith("currency")
            if (name == kind.name or general or money) and folded(text) not in _NO_UNIT:
                found.append(_Statement(row, at, self.table.text(row, at)))
        if own not in ("", "%"):
            found.append(_Statement(row, column, own))
        return found

    def converted(self, value: float, own: str, row: int, column: int, kind: Field) -> float:
        """Return a value in its field's unit. `own` is the cell's. Raises ValueError if two disagree."""
        if not (own or self.of_column or self.of_row or self._unit_columns):
            self.met.add("")
            return value
        readings: dict[str, Reading] = {}
        for at_row, at, unit in self._statements(own, row, column, kind):
            try:
                reading = self.measures.of_field(unit, kind.name, kind.unit)
            except ValueError as error:
                self.table.fault(at_row, at, str(error))
                return kind.least  # any valid value, lest the fault be told twice
            if reading.warning:
                self.table.warn_once((at, unit), at_row, at, reading.warning)
            readings[unit] = reading
        self.met.update(readings or [""])
        if own == "%" or not readings:
            return value
        readings = {unit: each for unit, each in readings.items() if not is_currency(unit)} or readings
        if len({reading.factor for reading in readings.values()}) > 1:
            raise ValueError(f"is stated to be in {' and in '.join(map(quoted, readings))}; keep one")
        unit, reading = readings.popitem()
        if reading.percent:
            return self._percentage(value, row, column, kind)
        if reading.factor != 1 and (kind.name, unit) not in self._noted:
            self._note_conversion(unit, kind)
        return reading.of(value)

    def _note_conversion(self, unit: str, kind: Field) -> None:
        """Note that a field was converted from this unit."""
        self._noted.add((kind.name, unit))
        text = f"{kind.name} from {unit} to {self.measures.words(kind.unit)}"
        if kind.name == "lifetime" and in_hours(unit):
            text += f", at {self.measures.hours_per_year:,g} running hours a year"
        note("Converted", text)

    def _percentage(self, value: float, row: int, column: int, kind: Field) -> float:
        """Return the share that a number under a header with % means. People write 70 as well as 0.7."""
        if value / 100 < kind.least <= value and kind.least >= 1:
            return value
        if not 0 < value <= 1:
            return value / 100
        share = value if value < 10 * kind.usual else value / 100  # whichever is nearer the usual
        message = f"{value:g} is read as {100 * share:g}%; write a % sign in the cell to leave no doubt"
        self.table.warn_once((column, kind.name), row, column, message)
        return share
