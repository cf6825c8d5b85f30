"""A plan as a table, with a row for each period and site or pipeline."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpcdro.inputs.instance_measures import InstanceMeasures
from hpcdro.inputs.messages import Problems, quoted
from hpcdro.inputs.names import Index
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.fields import CAPACITY, CHOICE, Field
from hpcdro.inputs.tables.headers import heading_of
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.unused import tell_of_unused
from hpcdro.model import matching
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.planning import established, existing_size

_PERIOD = ("period", "year")
_COLUMNS = (*_PERIOD, "site", "pipeline", "open", "capacity_added", "capacity_installed")
_OPEN = Field("open", CHOICE, "")
_CAPACITY = {
    "site": Field("capacity_added", CAPACITY, ""),
    "pipeline": Field("capacity_added", "pipeline_unit", ""),
}


class _Part:
    """What a table says of the sites, or of the pipelines."""

    def __init__(self, noun: str, instance: Instance) -> None:
        shape = instance.setup_cost.shape
        self.noun = noun
        self.instance = instance
        self.index = Index(noun, instance.sites)
        self.open = np.full(shape, np.nan)
        self.added = np.zeros(shape)
        self.rows = np.full(shape, -1)
        self.built_before = np.zeros(shape[1])  # in periods that the instance no longer has
        self.rows_before: dict[int, int] = {}


class PlanTable:
    def __init__(self, sheet: Sheet, instance: Instance) -> None:
        self._instance = instance
        self._table = table = Table(
            sheet,
            lambda text: bool(heading_of(text, _COLUMNS)),
            Problems(),
            "period, site, open and capacity_added",
        )
        self.names_units = "unit" in table.keys
        self._numbers = Numbers(table, InstanceMeasures(instance))
        self._numbers.units.find_columns()
        self._period = table.require(*_PERIOD)
        self._named = self._name_columns()
        self._open = table.require("open")
        added = self._capacity_column("capacity_added")
        self._added = table.require("capacity_added") if added is None else added
        self._parts = {noun: _Part(noun, of) for noun, of in zip(_CAPACITY, instance.parts, strict=False)}
        self._units: Mapping[str, str] = {}

    @property
    def nouns(self) -> list[str]:
        """The kinds of place that it has a column for."""
        return list(self._named)

    def _name_columns(self) -> dict[str, int]:
        table = self._table
        columns = {"pipeline": table.find("pipeline")}
        piped = columns["pipeline"] is not None and self._instance.pipelines is not None
        columns["site"] = table.find("site") if piped else table.require("site")
        return {noun: column for noun, column in columns.items() if column is not None}

    def _capacity_column(self, name: str) -> int | None:
        table = self._table
        headings = {
            n: heading for n in table.unclaimed() if (heading := heading_of(table.header[n], (name,)))
        }
        self._numbers.units.of_column |= {n: heading.unit for n, heading in headings.items() if heading.unit}
        return table.claim([n for n, heading in headings.items() if not heading.loose] or list(headings))

    def plan(self, units: Mapping[str, str]) -> Plan:
        """Read it, in the instance's order and units. `units` are those of the numbers that state none."""
        table, periods = self._table, Index("period", self._instance.periods)
        self._units = units
        for row in range(len(table)):
            self._read_row(row, periods)
        for part in self._parts.values():
            self._require_entered(part)
        self._numbers.units.check_columns()
        table.problems.raise_any()
        installed = self._capacity_column("capacity_installed")
        arrays: list[Array] = []
        existing = {}
        for part in self._parts.values():
            arrays += matching.staying_open(part.open, established(part.instance)), part.added
            if installed is not None:
                existing[part.noun] = self._existing(part, installed)
        tell_of_unused(table, _COLUMNS)
        return Plan(*arrays, existing=existing or None)

    def _capacity(self, row: int, column: int, part: _Part) -> float | None:
        numbers, field = self._numbers, _CAPACITY[part.noun]
        numbers.units.met.clear()
        value = numbers.number(row, column, field)
        if not value or numbers.units.met != {""} or not self._units.get(part.noun):
            return value
        try:
            return numbers.measures.reading(self._units[part.noun], field.unit).of(value)
        except ValueError as error:
            self._table.fault(None, column, str(error))
            return np.nan

    def _read_row(self, row: int, periods: Index) -> None:
        table = self._table
        period = table.text(row, self._period)
        earlier = periods.get(period) is None and matching.precedes(period, periods.labels)
        t = None if earlier else table.position(row, self._period, periods)
        part, i = self._subject(row)
        is_open = self._numbers.needed(row, self._open, _OPEN)
        added = self._capacity(row, self._added, part)
        if added is None:
            added = self._numbers.needed(row, self._added)
        if is_open not in (0, 1) and not np.isnan(is_open):
            table.fault(row, self._open, "must be 0 or 1")
        if earlier:
            for column in table.unclaimed():
                table.set_aside(row, column, "is before the first period", harmless=True)
        if earlier and i is not None and added > 0:
            part.built_before[i] += added
            part.rows_before.setdefault(i, row)
        if t is None or i is None:
            return
        if part.rows[t, i] >= 0:
            repeated = table.row_numbers[part.rows[t, i]]
            table.fault(row, None, f"repeats the period and {part.noun} of row {repeated}; keep one")
        part.rows[t, i] = row
        part.open[t, i] = is_open
        part.added[t, i] = added

    def _subject(self, row: int) -> tuple[_Part, int | None]:
        """Return the site or pipeline that a row is for. Its place is None once a fault is recorded."""
        table, named, parts = self._table, self._named, self._parts
        filled = [noun for noun in parts if noun in named and table.filled(row, named[noun])]
        if len(filled) > 1:
            table.fault(row, None, "names both a site and a pipeline; give each a row of its own")
            return parts["site"], None
        if not filled and "pipeline" in named and table.filled(row, named["pipeline"]):
            table.fault(row, named["pipeline"], "the instance has no pipelines")
            return parts["site"], None
        noun = filled[0] if filled else next(noun for noun in parts if noun in named)
        part, column = parts[noun], named[noun]
        name = table.text(row, column)
        for other, each in parts.items():
            if part.index.get(name) is None and each.index.get(name) is not None:
                table.fault(row, column, f"{quoted(name)} is a {other}; name it in a column {other!r}")
                return each, None
        return part, table.position(row, column, part.index)

    def _require_entered(self, part: _Part) -> None:
        """What the plan built before the first period must stand in the instance as existing."""
        for i in matching.not_entered(part.built_before, existing_size(part.instance)[0]):
            row = part.rows_before[i]
            period = self._table.text(row, self._period)
            message = matching.before_the_horizon(part.index.labels[i], period, self._instance.periods[0])
            self._table.fault(row, self._period, message)

    def _existing(self, part: _Part, column: int) -> Array:
        """Return the existing capacity that capacity_installed implies (T x N), or NaN where it is empty."""
        installed = Plan(part.open, part.added).installed_in(part.instance)
        stated = np.full(installed.shape, np.nan)
        for t, i in np.argwhere(part.rows >= 0):
            stated[t, i] = self._capacity(part.rows[t, i], column, part)
            if not np.isnan(stated[t, i]) and not np.isclose(stated[t, i], installed[t, i], rtol=1e-3):
                message = "is ignored; it is not what capacity_added comes to"
                self._table.set_aside(part.rows[t, i], column, message)
        return part.instance.filled("existing_capacity") + stated - installed
