"""The numbers in a table's cells, in the units that the settings name."""

from __future__ import annotations

import math
import re
from datetime import date, timedelta

from hpcdro.inputs.changes import Value, number_of
from hpcdro.inputs.measures import Measures, Reading
from hpcdro.inputs.messages import quoted, warn
from hpcdro.inputs.names import folded
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.sheets.cells import Cell, Date, Formatted
from hpcdro.inputs.tables.decimal_marks import DecimalMarks
from hpcdro.inputs.tables.fields import AMOUNT, CHOICE, SHARE, YEAR, YES_OR_NO, Field
from hpcdro.inputs.tables.headers import text_of
from hpcdro.inputs.tables.stated_units import StatedUnits
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.years import may_be_month_first, moment_in, year_in
from hpcdro.model.unit_text import is_unit, mentions_unit

ANSWERS = dict.fromkeys(("yes", "y", "true", "ja", "waar"), 1.0) | dict.fromkeys(
    ("no", "n", "false", "nee", "nein", "onwaar", "never"), 0.0
)
_MOMENTS = ("existing_from", "existing_until", "may_open")
_ENDLESS = ("inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit")
_UNMISTAKABLE = re.compile(r"[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")  # spares most cells the full parse
_WITH_UNIT = re.compile(r"([€$£¥]?) ?([0-9][0-9.,' ]*?) ?([^0-9.,' ].*)")


def _worded(text: str, kind: Field) -> float | None:
    word = folded(text)
    if word in _ENDLESS and not kind.endless:
        raise ValueError(f"{quoted(text)} is only for limits; to rule something out, give it a huge cost")
    if word in _ENDLESS or (word == "never" and kind.plain_name == "existing_until"):
        return math.inf
    if kind.unit in (CHOICE, YES_OR_NO) and word in ANSWERS:
        return ANSWERS[word]
    if kind.unit not in (YEAR, CHOICE) or (year := year_in(text)) is None:
        return None
    if year in (1905, 1906) and not text.isdigit():  # days 1,828 to 2,557 of a spreadsheet's calendar
        raise ValueError(f"is the date {text[:10]}; was a year turned into one? Format it as a number")
    # Other fields name the year that holds the date.
    name = kind.plain_name
    return moment_in(text, name == "existing_until") or year if name in _MOMENTS else year


def _split_unit(text: str) -> tuple[str, str]:
    """'€4 million' gives '4' and '€ million'."""
    match = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    return (match[2], f"{match[1]} {match[3]}".strip()) if match and is_unit(match[3]) else (text, "")


def _unknown_unit(text: str) -> str:
    """Return what follows a number, if it seems to be meant as a unit: '€/barrel' of '100 €/barrel'."""
    match = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
    if match is None or any(map(str.isdigit, match[3][:2])):
        return ""
    unit = f"{match[1]} {match[3]}".strip()
    return unit if mentions_unit(unit) else ""


def check_range(value: float, kind: Field, shown: str) -> float:
    """Raises ValueError."""
    if math.isnan(value) or (math.isinf(value) and not kind.endless):
        raise ValueError("is not a finite number")
    if value < 0 <= kind.least:
        raise ValueError(f"{shown} is negative; use zero or more")
    if kind.unit in (YEAR, CHOICE) and 9999 < value < 99999:  # people write more nines for never
        day = date(1899, 12, 30) + timedelta(days=value)
        raise ValueError(f"{shown} is no year; if it is a spreadsheet's number for {day}, write that date")
    if not kind.least <= value <= kind.most:
        least = "above 0" if 0 < kind.least < 1e-6 else f"{kind.least:g} or more"
        wanted = least if kind.most == math.inf else f"{least}, and at most {kind.most:g}"
        percent = kind.unit == SHARE and kind.most < value <= 100 * kind.most
        raise ValueError(f"{shown} must be {wanted}{f'; did you mean {value:g}%?' if percent else ''}")
    return value


def typed(value: Value, kind: Field, measures: Measures) -> float:
    """The number of a VALUE in --set. Raises ValueError."""
    if not isinstance(value, str):
        return number_of(value)
    if (worded := _worded(value, kind)) is not None:
        return worded
    digits, unit = _split_unit(value.strip())
    if not unit and numeral(digits) is None and (unknown := _unknown_unit(digits)):
        measures.of_field(unknown, kind.name, kind.unit)  # it refuses with the cause
    reading = measures.of_field(unit, kind.name, kind.unit) if unit else Reading()
    if reading.doubt:
        warn(reading.doubt)
    return reading.of(number_of(digits))


class Numbers:
    def __init__(self, table: Table, measures: Measures, mark: str | None = None) -> None:
        self.table, self.measures = table, measures
        self.units, self.marks = StatedUnits(table, measures), DecimalMarks(table, mark)

    def needed(self, row: int, column: int, kind: Field = AMOUNT) -> float:
        value = self.number(row, column, kind)
        if value is None:
            self.table.fault(row, column, "is empty; fill in a number")
        return math.nan if value is None else value

    def number(self, row: int, column: int, kind: Field = AMOUNT) -> float | None:
        """None for an empty cell, and NaN once a fault is recorded."""
        cell = self.table.cell(row, column)
        if cell is None or cell == "":
            return math.nan if cell is None else None
        try:
            value, own = self._bare(cell, row, column, kind)
            if kind.unit not in (YEAR, CHOICE):
                value = self.units.converted(value, own, row, column, kind)
            elif own and not isinstance(cell, Formatted):
                raise ValueError(f"{quoted(cell)} has a unit; leave it out")
            if kind.least <= value <= kind.most and value < (9999 if kind.unit == YEAR else math.inf):
                return value
            return check_range(value, kind, text_of(cell))
        except ValueError as error:
            self.table.fault(row, column, str(error))
            return math.nan

    def _bare(self, cell: Cell, row: int, column: int, kind: Field) -> tuple[float, str]:
        """The value, and the unit that the cell itself states. A percentage is a share already."""
        if isinstance(cell, Formatted):
            return float(cell), self.units.shown(cell.unit, row, column, kind)
        if not isinstance(cell, str) or _UNMISTAKABLE.fullmatch(cell):
            return float(cell), ""
        if (worded := _worded(cell, kind)) is not None:
            if kind.plain_name in _MOMENTS and may_be_month_first(cell):
                message = f"{quoted(cell)} is read with the day first; write YYYY-MM-DD to leave no doubt"
                self.table.warn_once((column, cell), row, column, message)
            return worded, ""
        if isinstance(cell, Date):
            raise ValueError(f"is the date {cell[:10]}; was a number turned into one? Format it as a number")
        digits, unit = (cell, "") if (parsed := numeral(cell)) else _split_unit(cell)
        if (parsed := parsed or numeral(digits)) is None:
            if (unknown := _unknown_unit(cell)) and kind.unit not in (CHOICE, YES_OR_NO, YEAR):
                self.measures.of_field(unknown, kind.name, kind.unit)  # it refuses with the cause
            wanted = kind.unit if kind.unit in (CHOICE, YES_OR_NO) else "a number alone, such as 1250 or 3.8"
            raise ValueError(f"{quoted(cell)} is not a number; write {wanted}")
        if parsed.percent and kind.unit != SHARE:
            raise ValueError(f"{quoted(cell)} is a percentage, but an amount is needed here")
        if parsed.currency and kind.unit.startswith("currency"):
            self.measures.reading(parsed.currency, kind.unit)  # refuses another currency
        small, large = min(parsed.readings.values(), key=abs), max(parsed.readings.values(), key=abs)
        value = (
            self.marks.decide(parsed, cell, row, column)
            if parsed.ambiguous and abs(large) <= kind.most
            else small
        )
        return value, "%" if parsed.percent else unit
