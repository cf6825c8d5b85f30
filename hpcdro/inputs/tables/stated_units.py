"""The units that a table states: in a cell, in its format, in its column's header or in its row."""

from __future__ import annotations

from collections.abc import Mapping

from hpcdro.inputs.measures import Measures, Reading, in_hours
from hpcdro.inputs.messages import note, quoted
from hpcdro.inputs.names import folded
from hpcdro.inputs.tables.fields import FIELDS, SHARE, Field
from hpcdro.inputs.tables.headers import text_of
from hpcdro.inputs.tables.table import Table
from hpcdro.model.unit_text import is_currency, is_unit, mentions_unit

_NO_UNIT = ("", "-", "n/a", "none")


class StatedUnits:
    def __init__(self, table: Table, measures: Measures) -> None:
        self.table, self.measures = table, measures
        self.short_names: Mapping[str, str] = {}  # under which this table may hold fields
        self.of_column: dict[int, str] = {}
        self.of_row: dict[int, list[tuple[int, str]]] = {}  # (column, unit), where a row holds one field
        self.met: set[str] = set()  # "" for a number without one
        self._unit_columns: dict[int, str] = {}  # with the field that each is for, if it says
        self._noted: set[tuple[str, str]] = set()

    def find_columns(self) -> None:
        """Columns such as unit, currency and demand_unit, in a table whose rows hold several fields."""
        for column in self.table.unclaimed():
            key = self.table.keys[column].removesuffix("s")
            name = key.removesuffix("_unit")
            of_field = name != key and (name := self.short_names.get(name, name)) in FIELDS
            if key in ("unit", "currency", "capacity_unit", "price_unit") or of_field:
                self.table.claim([column])
                self._unit_columns[column] = name

    def check_columns(self) -> None:
        """Call once all is read: a unit that fits no number of its row must not pass."""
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
        """A number format is often left over from elsewhere, so one that does not fit stops nothing.

        Another currency does: it raises ValueError.
        """
        if kind.unit.startswith("currency"):
            self.measures.require_own_currency(unit)
        if not is_unit(unit) or (unit == "%" and kind.unit == SHARE):
            return unit if unit == "%" else ""
        try:
            self.measures.reading(unit, kind.unit)
        except ValueError:
            message = f"is formatted as {quoted(unit)}, which does not fit; the format is ignored"
            self.table.warn_once((column, unit), row, column, message)
            return ""
        return "" if is_currency(unit) else unit  # a currency's sign says nothing of the scale

    def _stated(self, row: int, column: int, kind: Field) -> list[tuple[int | None, int, str]]:
        """The units stated for a cell elsewhere, each with its row and column."""
        found: list[tuple[int | None, int, str]] = [(row, *each) for each in self.of_row.get(row, ())]
        if unit := self.of_column.get(column):
            found.append((None, column, unit))
        for at, name in self._unit_columns.items():
            text = text_of(self.table.peek(row, at))
            general = name in ("unit", "demand") and self.measures.fits(text, kind.unit)
            money = name == "currency" and kind.unit.startswith("currency")
            if (name == kind.name or general or money) and folded(text) not in _NO_UNIT:
                found.append((row, at, self.table.text(row, at)))
        return found

    def converted(self, value: float, own: str, row: int, column: int, kind: Field) -> float:
        """`own` is the unit in the cell itself. Raises ValueError if two units disagree."""
        if not (own or self.of_column or self.of_row or self._unit_columns):
            self.met.add("")
            return value
        readings: dict[str, Reading] = {}
        for at_row, at, unit in self._stated(row, column, kind) + [(row, column, own)] * (
            own not in ("", "%")
        ):
            try:
                reading = readings[unit] = self.measures.of_field(unit, kind.name, kind.unit)
            except ValueError as error:
                self.table.fault(at_row, at, str(error))
                return kind.least  # any valid value, lest the fault be told twice
            if reading.doubt:
                self.table.warn_once((at, unit), at_row, at, reading.doubt)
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
            self._noted.add((kind.name, unit))
            running = kind.name == "lifetime" and in_hours(unit)
            at_pace = f", at {self.measures.hours_per_year:,g} running hours a year" if running else ""
            note("Converted", f"{kind.name} from {unit} to {self.measures.words(kind.unit)}{at_pace}")
        return reading.of(value)

    def _percentage(self, value: float, row: int, column: int, kind: Field) -> float:
        """Under a header with %, people write 70 as well as 0.7."""
        if value / 100 < kind.least <= value and kind.least >= 1:
            return value
        if not 0 < value <= 1:
            return value / 100
        share = value if value < 10 * kind.usual else value / 100  # whichever is nearer the usual
        message = f"{value:g} is read as {100 * share:g}%; write a % sign in the cell to leave no doubt"
        self.table.warn_once((column, kind.name), row, column, message)
        return share
