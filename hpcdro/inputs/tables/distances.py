"""A table of distances: a matrix, a list of pairs, or a list of roads over which paths are found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.inputs.messages import nearest, note, quoted, some_of, warn
from hpcdro.inputs.names import Index, folded
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.fields import DISTANCE
from hpcdro.inputs.tables.headers import heading_of, split_note
from hpcdro.inputs.tables.inventory import tell_of_extras, tell_of_idle_cells
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.routes import FROM, TO, Network, role_in, route_table
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.table import Table
from hpcdro.model.arrays import Array
from hpcdro.model.unit_text import is_unit, mentions_unit, unit_of

Roads = dict[tuple[int, int], tuple[float, int]]  # from one point to another: the length, and its row
_AT_ONCE = 2_000_000  # distances, which bounds the memory for a large network
_CHECKED = 200  # junctions, since the search for a similar name is slow
_NAMES = ("distance", "length")
_NOT_NEEDED = "not from a site or port to a customer"


class RoadMap(NamedTuple):
    """Roads between points. A point is a place or a junction."""

    roads: Roads
    point_count: int
    places: Array  # the point of each of the network's places

    def between(self, starts: Array, ends: Array) -> tuple[Array, set[int]]:
        """Return the km between places, whose numbers broadcast, and the rows of roads that may be used."""
        first, at_first = np.unique(self.places[starts], return_inverse=True)
        last, at_last = np.unique(self.places[ends], return_inverse=True)
        distances, used = _shortest_paths(self.roads, self.point_count, first, last)
        return distances[at_first.reshape(starts.shape), at_last.reshape(ends.shape)], used


def as_roads(km: Array, network: Network) -> RoadMap:
    """Return a road from each origin to each customer, of these km. Places of one name are one point."""
    names, places = np.unique([folded(name) for name in network.places.labels], return_inverse=True)
    origins = places[: len(km)].tolist()
    customers = places[len(km) :].tolist()
    roads = {(origins[i], customers[j]): (float(km[i, j]), -1) for i, j in np.argwhere(np.isfinite(km))}
    return RoadMap(_both_ways(roads), len(names), places)


def _both_ways(roads: Roads) -> Roads:
    """Return the roads with a way back for each that has none of its own."""
    back = {(end, start): road for (start, end), road in roads.items()}
    return back | roads


def _shortest_paths(roads: Roads, count: int, origins: Array, customers: Array) -> tuple[Array, set[int]]:
    """Return the distances between these of `count` points, and the rows of the roads that they use."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    starts, ends = np.array(list(roads), np.int32).reshape(-1, 2).T
    graph = csr_matrix(([length for length, _ in roads.values()], (starts, ends)), shape=(count, count))
    parts = []
    used = set()
    batches = min(len(origins), 1 + len(origins) * count // _AT_ONCE)
    for some in np.array_split(origins, batches):
        lengths, before = dijkstra(graph, indices=some, return_predecessors=True)
        parts.append(lengths[:, customers])
        on_path = np.zeros(before.shape, bool)
        tree = np.repeat(np.arange(len(some)), len(customers))
        at = np.tile(customers, len(some))
        while len(at):  # back from every customer, until a path meets one that was walked
            fresh = (before[tree, at] >= 0) & ~on_path[tree, at]
            tree = tree[fresh]
            at = at[fresh]
            on_path[tree, at] = True
            at = before[tree, at]
        steps = np.unique(before[on_path].astype(np.int64) * count + np.nonzero(on_path)[1])
        used |= {roads[divmod(step, count)][1] for step in steps.tolist()}
    return np.vstack(parts), used


@dataclass(frozen=True)
class Distances:
    """The distance from each origin to each customer, and where in its table each came from."""

    km: Array  # (S + I) x J
    table: Table
    cells: Array | None = None  # (S + I) x J x 2, the row and column of each; None for paths over roads
    roads: RoadMap | None = None

    def keep(self, rows: set[int]) -> None:
        """Count the roads in these rows as used after all."""
        for column, row in self.table.reasons:
            if row is not None and row in rows:
                self.table.cell(row, column)

    def tell_of_unused(self, needed: Array) -> None:
        """Tell of the cells without effect. `needed` marks the pairs whose distance has had one."""
        if self.cells is not None and not needed.all():
            idle = set(map(tuple, self.cells[~needed].tolist()))
            kept = set(map(tuple, self.cells[needed].tolist()))
            for row, column in idle - kept:
                self.table.set_aside(row, column, "routes gives its cost", harmless=True)
        tell_of_idle_cells(self.table)


def read_distances(sheet: Sheet, network: Network, settings: Settings, *, roads: bool) -> Distances:
    """Return the distances in a sheet of any of the three layouts. `roads` is true if it has that name."""

    def known(text: str) -> bool:
        return _unit_of_distances(text) is not None or network.is_node(_place_in(text, network))

    table = route_table(
        sheet, known, settings.table.problems, "from, to and distance, or one for each customer"
    )
    numbers = Numbers(table, settings.measures, settings.mark)
    if not network.is_node("unit"):
        numbers.units.find_columns()
    has_from = any(key in FROM for key in table.keys)
    has_to = any(key in TO and not network.is_node(key) for key in table.keys)
    if has_from and has_to:
        distances = _List(numbers, network).read(roads)
    else:
        distances = _Matrix(numbers, network).read()
    numbers.units.check_columns()
    tell_of_extras(table)
    return distances


def _distance_column(numbers: Numbers) -> int:
    """Claim and return the column of a list's distances. The name distance wins over km and length."""
    table = numbers.table
    units = {}
    for n in table.unclaimed():
        unit = _unit_of_distances(table.header[n])
        if unit is not None:
            units[n] = unit
    first = [n for n in units if table.keys[n] in ("distance", "km")] or list(units)
    if not first:
        return table.require("distance")
    column = next((n for n in first if table.keys[n] == "distance"), first[0])
    table.claim([n for n in first if table.header[n] == table.header[column]])
    numbers.units.of_column[column] = units[column]
    return column


def _length_unit(text: str) -> bool:
    """True if the text is a unit of length."""
    unit = unit_of(text)
    return unit is not None and unit.powers == {"length": 1}


def _unit_of_distances(header: str) -> str | None:
    """Return the unit of a column of distances, "" if it states none, or None for any other header."""
    heading = heading_of(header, _NAMES)
    if heading:
        return heading.unit
    return header if _length_unit(header) else None


def _place_in(header: str, network: Network) -> str:
    """Return the place that a matrix's header names, without a unit in brackets."""
    bare, bracketed = split_note(header)
    if bracketed and not network.is_node(header) and is_unit(bracketed):
        return bare
    return header


class _List:
    """A table with from, to and distance. Unless every pair is listed, its rows are roads."""

    def __init__(self, numbers: Numbers, network: Network) -> None:
        table = numbers.table
        self.numbers = numbers
        self.network = network
        self.table = table
        self.start = table.require(*FROM)
        self.end = table.require(*TO)
        self.role = table.find("role")
        self.column = _distance_column(numbers)
        self.pairs = [(table.text(row, self.start), table.text(row, self.end)) for row in range(len(table))]

    def read(self, roads: bool) -> Distances:
        """Return the distances. With `roads`, they are the shortest paths even if every pair is listed."""
        table = self.table
        rows, repeats = self._rows_of_routes()
        if roads:
            return self._over_roads(None)
        if (rows < 0).any():
            return self._over_roads(rows)
        for row, earlier in repeats:
            table.fault(row, None, f"repeats the route in row {table.row_numbers[earlier]}; keep one")
        for row, (first, second) in enumerate(self.pairs):
            if not self.network.is_node(first):
                table.fault(row, self.start, self.network.unknown(first))
            if not self.network.is_node(second):
                table.fault(row, self.end, self.network.customers.unknown(second))
        table.set_aside(None, self.column, _NOT_NEEDED, harmless=True)
        km = np.reshape([self._km(row) for row in rows.ravel().tolist()], rows.shape)
        return Distances(km, table, np.stack([rows, np.full_like(rows, self.column)], axis=2))

    def _km(self, row: int) -> float:
        """Return the distance in a row, or NaN after recording a fault."""
        return self.numbers.needed(row, self.column, DISTANCE)

    def _rows_of_routes(self) -> tuple[Array, list[tuple[int, int]]]:
        """Return the row of each origin and customer, or -1; and each repeating row with the earlier one.

        A row that starts at the customer counts if no row runs the other way.
        """
        network = self.network
        rows = np.full(network.shape, -1)
        returns = np.full(network.shape, -1)
        repeats = []
        for row, (first, second) in enumerate(self.pairs):
            role = role_in(self.table, row, self.role)
            back = network.customers.get(first)
            if back is not None:
                returns[network.origins(second, role), back] = row
            customer = network.customers.get(second)
            if customer is None:
                continue
            for origin in network.origins(first, role):
                if rows[origin, customer] >= 0:
                    repeats.append((row, rows[origin, customer]))
                rows[origin, customer] = row
        return np.where(rows < 0, returns, rows), repeats

    def _road_map(self) -> tuple[RoadMap, list[str]]:
        """Return the rows as roads, and the names of the junctions: those that are no place."""
        places = self.network.places.labels
        names = {folded(name): name for name in places}
        place_count = len(names)
        for pair in self.pairs:
            names.update((folded(name), name) for name in pair)
        points = {key: n for n, key in enumerate(names)}
        roads: Roads = {}
        for row, (first, second) in enumerate(self.pairs):
            km = self._km(row)
            if np.isnan(km):  # its fault is recorded
                km = 0.0
            if not first or not second:
                column = self.end if first else self.start
                self.table.fault(row, column, "is empty; name a place or a junction")
            way = (points[folded(first)], points[folded(second)])
            if way not in roads or km < roads[way][0]:
                roads[way] = (km, row)
        place_points = np.array([points[folded(name)] for name in places])
        return RoadMap(_both_ways(roads), len(points), place_points), list(names.values())[place_count:]

    def _over_roads(self, listed: Array | None) -> Distances:
        """Return the shortest paths. `listed` has each pair's row or -1, unless the table is named roads."""
        table = self.table
        road_map, junctions = self._road_map()
        origins, customers = np.split(road_map.places, [len(self.network.all_origins)])
        km, used = _shortest_paths(road_map.roads, road_map.point_count, origins, customers)
        if np.isinf(km).any():
            table.problems.add(table.where, _cut_off(km, self.network, junctions))
            return Distances(np.full(km.shape, np.nan), table, roads=road_map)
        if not table.problems.any_in(table.where):
            _warn_of_typos(table.where, road_map, junctions, self.network.places.labels)
        gaps = None
        if listed is not None:
            gaps = np.argwhere((listed < 0) & (origins[:, None] != customers))
        if listed is not None and gaps is not None and len(gaps) < km.size / 4:  # a list of pairs, then
            rows = listed[listed >= 0].tolist()
            km[listed >= 0] = [self._km(row) for row in rows]
            used.update(rows)
            self._warn_of_gaps(gaps)
        else:
            note("Distances", f"the shortest paths over {len(self.pairs):,} roads")
        for row in set(range(len(self.pairs))) - used:
            table.set_aside(row, self.column, "on no shortest path", harmless=True)
        return Distances(km, table, roads=road_map)

    def _warn_of_gaps(self, gaps: Array) -> None:
        """Warn of the pairs of an origin and a customer that a list of pairs lacks."""
        if len(gaps):
            routes = some_of([self.network.route(*pair) for pair in gaps], 2)
            warn(
                f"{self.table.where}: has no distance {routes}; the shortest way over other places is taken. "
                "If the rows are roads, name the table roads"
            )


def _cut_off(distances: Array, network: Network, junctions: Sequence[str]) -> str:
    """Return the message that names the places outside the largest part of the network."""
    reached = np.isfinite(distances)
    customers = reached[reached.sum(axis=1).argmax()]
    origins = reached[:, customers].any(axis=1)
    lost = [network.all_origins.labels[n] for n in np.flatnonzero(~origins)]
    for n in np.flatnonzero(~customers):
        lost.append(network.customers.labels[n])
    names = [quoted(name) for name in dict.fromkeys(lost)]  # an origin and a customer may share one
    return f"has no distance or road that reaches {some_of(names)}; {_advice_on(lost, junctions)}"


def _advice_on(lost: Sequence[str], junctions: Sequence[str]) -> str:
    """Return what to do about places that no road reaches. A junction may be a typo for one."""
    known = set(junctions)
    for name in lost:
        if name.lstrip("0") in known:  # a spreadsheet has dropped the leading zeros
            return f"is {quoted(name.lstrip('0'))} meant to be {quoted(name)}?"
    for name in lost[:5]:
        match = nearest(name, junctions[:10_000])
        if match:
            return f"is {quoted(match)} meant to be {quoted(name)}?"
    return "add a row for each"


def _warn_of_typos(where: str, road_map: RoadMap, junctions: Sequence[str], places: Sequence[str]) -> None:
    """Warn of junctions that are like a place or are dead ends, as a misspelt place most often is."""
    neighbours = defaultdict(set)
    for start, end in road_map.roads:
        neighbours[start].add(end)
    first_junction = road_map.point_count - len(junctions)
    dead_ends = []
    for n, name in enumerate(junctions):
        match = None
        if n < _CHECKED and not name[-1:].isdigit():
            match = nearest(name, places[:1000], 0.85)
        if match:
            warn(
                f"{where}: {quoted(name)} is no place, and is taken as a junction; was {quoted(match)} meant?"
            )
        elif len(neighbours[first_junction + n]) < 2:
            dead_ends.append(quoted(name))
    if dead_ends:
        warn(f"{where}: a road ends at {some_of(dead_ends)}, where there is no site, port or customer")


class _Matrix:
    """A table with origins down and customers across; or `turned`, if that way is more complete."""

    def __init__(self, numbers: Numbers, network: Network) -> None:
        table = numbers.table
        self.numbers = numbers
        self.network = network
        self.table = table
        self.role = None if network.is_node("role") else table.find("role")
        self.places = [_place_in(text, network) for text in table.header]
        customers = {n for text in self.places for n in self._as_customer(text)}
        origins = {n for text in self.places for n in network.origins(text)}
        self.turned = len(origins) / network.shape[0] > len(customers) / network.shape[1]
        self.columns = [column for column, text in enumerate(self.places) if network.is_node(text)]
        others = sorted(set(range(len(self.places))) - set(self.columns)) or [0]
        self.names = max(others, key=self._count_of_names)  # the column that names the rows
        corner_unit = self._corner_unit()
        for column in self.columns:
            unit = corner_unit
            if self.places[column] != table.header[column]:
                unit = split_note(table.header[column])[1]
            if unit:
                numbers.units.of_column[column] = unit
            table.claim([column])
            table.set_aside(None, column, _NOT_NEEDED, harmless=True)
        table.claim([self.names])

    def _count_of_names(self, column: int) -> int:
        """Return how many of a column's cells name a place."""
        texts = (str(self.table.peek(row, column)).removesuffix(".0") for row in range(len(self.table)))
        return sum(map(self.network.is_node, texts))

    def _corner_unit(self) -> str:
        """Return the unit of all the distances, if the cell above the names gives one."""
        corner = self.table.header[self.names]
        stated = _unit_of_distances(corner)
        if stated:
            return stated
        _, bracketed = split_note(corner)
        if is_unit(bracketed):
            return bracketed
        if mentions_unit(corner) and "km" not in corner.lower():
            warn(f"{self.table.place(None, self.names)}: distances are read in km; put a unit in brackets")
        return ""

    def _as_customer(self, name: str) -> list[int]:
        """Return the customer with this name, in a list that is empty if there is none."""
        customer = self.network.customers.get(name)
        return [] if customer is None else [customer]

    def _cells(self) -> Iterator[tuple[int, int, int, int]]:
        """Yield the origin, customer, row and column of each distance."""
        table = self.table
        network = self.network
        find_across = network.origins if self.turned else self._as_customer
        index_down = network.customers if self.turned else network.all_origins
        across = [(column, n) for column in self.columns for n in find_across(self.places[column])]
        for row in range(len(table)):
            name = table.text(row, self.names)
            if not network.is_node(name):
                table.fault(row, self.names, index_down.unknown(name))
            role = role_in(table, row, self.role)
            if self.turned:
                for customer in self._as_customer(name):
                    yield from ((origin, customer, row, column) for column, origin in across)
            else:
                for origin in network.origins(name, role):
                    yield from ((origin, customer, row, column) for column, customer in across)

    def read(self) -> Distances:
        """Return the distances. Of a table of all pairs of places, one half will do."""
        table = self.table
        network = self.network
        distances = np.full(network.shape, np.nan)
        seen = np.zeros(network.shape, bool)
        cells = np.zeros((*network.shape, 2), np.int32)
        row_of = {folded(table.text(row, self.names)): row for row in range(len(table))}
        column_of = {folded(self.places[column]): column for column in self.columns}
        empty = []
        repeated_rows = set()
        repeated_columns = set()
        for origin, customer, row, column in self._cells():
            if seen[origin, customer] and row not in repeated_rows and column not in repeated_columns:
                table.fault(row, column, f"repeats the distance {network.route(origin, customer)}; keep one")
                repeated_rows.add(row)
                repeated_columns.add(column)
            value = self.numbers.number(row, column, DISTANCE)
            if value is None:
                down = folded(table.text(row, self.names))
                across = folded(self.places[column])
                if down == across:
                    value = 0.0
                elif across in row_of and down in column_of:
                    value = self.numbers.number(row_of[across], column_of[down], DISTANCE)
            if value is None:
                empty.append((row, column))
            distances[origin, customer] = value
            seen[origin, customer] = True
            cells[origin, customer] = (row, column)
        if empty:
            others = f", as are {len(empty) - 1:,} more cells" if len(empty) > 1 else ""
            advice = "fill in every distance, or list roads with from, to and distance"
            table.fault(*empty[0], f"is empty{others}; {advice}")
        self._tell_of_gaps(seen)
        return Distances(distances, table, cells)

    def _tell_of_gaps(self, seen: Array) -> None:
        """Record the cause of gaps: missing columns and a header that may mean one, or else missing rows."""
        origins = _Side("from", self.network.all_origins, np.asarray(seen.any(axis=1)))
        customers = _Side("to", self.network.customers, np.asarray(seen.any(axis=0)))
        down = customers if self.turned else origins
        across = origins if self.turned else customers
        side = down if across.found.all() else across
        if side.found.all():
            return
        missing = some_of([quoted(side.places.labels[n]) for n in np.flatnonzero(~side.found)])
        unknown_columns = self.table.unclaimed()
        advice = "add it"
        if side is across and unknown_columns:
            advice = f"the header has an {side.places.unknown(self.table.header[unknown_columns[0]])}"
            self.table.pass_over(unknown_columns)
        self.table.problems.add(self.table.where, f"has no distance {side.word} {missing}; {advice}")


class _Side(NamedTuple):
    """The origins or the customers of a matrix, with a mask of those that it has."""

    word: str
    places: Index
    found: Array
