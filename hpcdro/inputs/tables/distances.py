"""A table of distances: a matrix, a list of pairs, or a list of roads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.inputs.messages import quoted, some_of, warn
from hpcdro.inputs.names import folded
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.fields import DISTANCE
from hpcdro.inputs.tables.headers import heading_of, split_note
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.roads import RoadMap, shortest_paths
from hpcdro.inputs.tables.routes import FROM, TO, Network, role_in, route_table
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.unused import tell_of_extras, tell_of_idle_cells
from hpcdro.model.arrays import Array
from hpcdro.model.unit_text import is_unit, mentions_unit, unit_of

_NAMES = ("distance", "length")
_NOT_NEEDED = "not from a site or port to a customer"


def _length_unit(text: str) -> bool:
    return (unit := unit_of(text)) is not None and unit.powers == {"length": 1}


def _unit_of_distances(header: str) -> str | None:
    """The unit, or "", if this heads a column of distances."""
    heading = heading_of(header, _NAMES)
    return heading.unit if heading else header if _length_unit(header) else None


@dataclass(frozen=True)
class Distances:
    km: Array  # (S + I) x J
    table: Table
    cells: Array | None = None  # (S + I) x J x 2, the row and column of each; None for paths over roads
    roads: RoadMap | None = None

    def keep(self, rows: set[int]) -> None:
        """These roads have had an effect after all."""
        for column, row in self.table.reasons:
            if row is not None and row in rows:
                self.table.cell(row, column)

    def tell_of_unused(self, needed: Array) -> None:
        """`needed` marks the pairs whose distance has had an effect."""
        if self.cells is not None and not needed.all():
            idle, kept = ({*map(tuple, self.cells[each].tolist())} for each in (~needed, needed))
            for row, column in idle - kept:
                self.table.set_aside(row, column, "routes gives its cost", harmless=True)
        tell_of_idle_cells(self.table)


def read_distances(sheet: Sheet, network: Network, settings: Settings, *, roads: bool) -> Distances:
    def known(text: str) -> bool:
        return _unit_of_distances(text) is not None or network.is_node(_place_in(text, network))

    table = route_table(
        sheet, known, settings.table.problems, "from, to and distance, or one for each customer"
    )
    numbers = Numbers(table, settings.measures, settings.mark)
    if not network.is_node("unit"):
        numbers.units.find_columns()
    listed = any(key in TO and not network.is_node(key) for key in table.keys) and set(FROM) & set(table.keys)
    distances = _from_list(numbers, network, roads) if listed else _Matrix(numbers, network).read()
    numbers.units.check_columns()
    tell_of_extras(table)
    return distances


def _distance_column(numbers: Numbers) -> int:
    table = numbers.table
    units = {n: unit for n in table.unclaimed() if (unit := _unit_of_distances(table.header[n])) is not None}
    first = [n for n in units if table.keys[n] in ("distance", "km")] or list(units)
    if not first:
        return table.require("distance")
    column = min(first, key=lambda n: table.keys[n] != "distance")
    table.claim([n for n in first if table.header[n] == table.header[column]])
    numbers.units.of_column[column] = units[column]
    return column


def _from_list(numbers: Numbers, network: Network, roads: bool) -> Distances:
    """A row may also start at the customer. Unless every pair is listed, the rows are roads."""
    table = numbers.table
    start, end, role = table.require(*FROM), table.require(*TO), table.find("role")
    column = _distance_column(numbers)
    ends = [(table.text(row, start), table.text(row, end)) for row in range(len(table))]
    rows, returns, repeats = np.full(network.shape, -1), np.full(network.shape, -1), []
    for row, (first, second) in enumerate(ends):
        kind = role_in(table, row, role)
        if (back := network.customers.get(first)) is not None:
            returns[network.origins(second, kind), back] = row
        if (customer := network.customers.get(second)) is not None:
            origins = network.origins(first, kind)
            repeats += [(row, rows[origin, customer]) for origin in origins if rows[origin, customer] >= 0]
            rows[origins, customer] = row
    rows = np.where(rows < 0, returns, rows)
    if roads or (rows < 0).any():
        km, road_map = shortest_paths(numbers, network, ends, (start, end, column), None if roads else rows)
        return Distances(km, table, roads=road_map)
    for row, earlier in repeats:
        table.fault(row, None, f"repeats the route in row {table.row_numbers[earlier]}; keep one")
    for row, names in enumerate(ends):
        for at, name in zip((start, end), names, strict=True):
            if not network.is_node(name):
                table.fault(row, at, (network.unknown if at == start else network.customers.unknown)(name))
    table.set_aside(None, column, _NOT_NEEDED, harmless=True)
    km = np.reshape([numbers.needed(row, column, DISTANCE) for row in rows.ravel().tolist()], rows.shape)
    return Distances(km, table, np.stack([rows, np.full_like(rows, column)], axis=2))


def _place_in(header: str, network: Network) -> str:
    bare, note = split_note(header)
    return bare if note and not network.is_node(header) and is_unit(note) else header


class _Matrix:
    """Origins down and customers across, or the other way round if only that is complete."""

    def __init__(self, numbers: Numbers, network: Network) -> None:
        self.numbers, self.network = numbers, network
        self.table: Table = numbers.table
        table, rows = self.table, range(len(self.table))
        self.role = None if network.is_node("role") else table.find("role")
        self.places = [_place_in(text, network) for text in table.header]
        customers = {n for text in self.places for n in self._as_customer(text)}
        origins = {n for text in self.places for n in network.origins(text)}
        self.turned = len(origins) / network.shape[0] > len(customers) / network.shape[1]
        self.columns = [column for column, text in enumerate(self.places) if network.is_node(text)]
        others = sorted(set(range(len(self.places))) - set(self.columns)) or [0]
        self.names = max(
            others,
            key=lambda n: sum(network.is_node(str(table.peek(row, n)).removesuffix(".0")) for row in rows),
        )
        stated = self._corner_unit()
        for column in self.columns:
            own = split_note(table.header[column])[1] if self.places[column] != table.header[column] else ""
            if unit := own or stated:
                numbers.units.of_column[column] = unit
            table.claim([column])
            table.set_aside(None, column, _NOT_NEEDED, harmless=True)
        table.claim([self.names])

    def _corner_unit(self) -> str:
        """The cell above the names may give the unit of all the distances."""
        corner = self.table.header[self.names]
        note = split_note(corner)[1]
        stated = _unit_of_distances(corner) or (note if is_unit(note) else "")
        if not stated and mentions_unit(corner) and "km" not in corner.lower():
            warn(f"{self.table.place(None, self.names)}: distances are read in km; put a unit in brackets")
        return stated

    def _as_customer(self, name: str) -> list[int]:
        return [] if (n := self.network.customers.get(name)) is None else [n]

    def _cells(self) -> Iterator[tuple[int, int, int, int]]:
        """Origin, customer, row and column."""
        table, network = self.table, self.network
        find = network.origins if self.turned else self._as_customer
        across = [(column, n) for column in self.columns for n in find(self.places[column])]
        for row in range(len(table)):
            name = table.text(row, self.names)
            if not network.is_node(name):
                table.fault(
                    row, self.names, (network.customers.unknown if self.turned else network.unknown)(name)
                )
            kind = role_in(table, row, self.role)
            for down in self._as_customer(name) if self.turned else network.origins(name, kind):
                yield from ((n, down, row, at) if self.turned else (down, n, row, at) for at, n in across)

    def read(self) -> Distances:
        table, network = self.table, self.network
        distances, seen = np.full(network.shape, np.nan), np.zeros(network.shape, bool)
        row_of = {folded(table.text(row, self.names)): row for row in range(len(table))}
        column_of = {folded(self.places[column]): column for column in self.columns}
        empty, repeated, cells = [], set[tuple[str, int]](), np.zeros((*network.shape, 2), np.int32)
        for origin, customer, row, column in self._cells():
            if seen[origin, customer] and not {("row", row), ("column", column)} & repeated:
                table.fault(row, column, f"repeats the distance {network.route(origin, customer)}; keep one")
                repeated |= {("row", row), ("column", column)}
            value = self.numbers.number(row, column, DISTANCE)
            if value is None:  # of a table of all pairs, one half will do
                down, across = folded(table.text(row, self.names)), folded(self.places[column])
                if down == across:
                    value = 0.0
                elif across in row_of and down in column_of:
                    value = self.numbers.number(row_of[across], column_of[down], DISTANCE)
            empty += [(row, column)] * (value is None)
            distances[origin, customer], seen[origin, customer] = value, True
            cells[origin, customer] = row, column
        if empty:
            others = f", as are {len(empty) - 1:,} more cells" if len(empty) > 1 else ""
            advice = "fill in every distance, or list roads with from, to and distance"
            table.fault(*empty[0], f"is empty{others}; {advice}")
        self._tell_of_gaps(seen)
        return Distances(distances, table, cells)

    def _tell_of_gaps(self, seen: Array) -> None:
        """Only the cause: a missing row or column, and the header that may have been meant for it."""
        table, network = self.table, self.network
        sides = [("from", network.all_origins, seen.any(axis=1)), ("to", network.customers, seen.any(axis=0))]
        down, across = sides[::-1] if self.turned else sides
        word, index, found = down if across[2].all() else across
        if found.all():
            return
        missing = some_of([quoted(index.labels[n]) for n in np.flatnonzero(~found)])
        strangers = [column for column in table.unclaimed() if not across[2].all()]
        advice = "add it"
        if strangers:
            advice = f"the header has an {index.unknown(table.header[strangers[0]])}"
            table.pass_over(strangers)
        table.problems.add(table.where, f"has no distance {word} {missing}; {advice}")
