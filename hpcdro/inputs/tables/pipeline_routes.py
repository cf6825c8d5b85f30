"""Where pipelines may run: the rows of their table, proposed routes, and courses in WKT or GeoJSON."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hpcdro.inputs.limits import MOST_NODES, MOST_TO_JOIN
from hpcdro.inputs.messages import note, quoted
from hpcdro.inputs.names import Index, folded
from hpcdro.inputs.tables.geography import Geography, straight_distances
from hpcdro.inputs.tables.routes import FROM, TO, Network, role_in
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError

_AT_A_TERMINAL = 5.0  # km, within which a customer is proposed no hub of its own
_SHAPE = re.compile(r'(SRID=[0-9]+; ?)?(MULTI)?LINESTRING\b|\{.*"coordinates"', re.IGNORECASE | re.DOTALL)
_MOST_POINTS = 500  # that are kept for maps; a workbook's cell must hold them
# A line may end this far from its place: so many km or this share of its length, whichever is more.
_LOOSE_END_KM = 5.0
_LOOSE_END_SHARE = 0.1


@dataclass(frozen=True)
class PipelineRoutes:
    """The candidate pipelines, each with its name and the two places that it joins."""

    names: Index
    places: Array  # L x 2, numbered as the network's places
    rows: list[int]  # in the table; -1 for a route that is proposed
    named: list[bool]  # whether the table gives its name
    network: Network
    table: Table | None

    def place(self, pipeline: int) -> str:
        """Return the place of a pipeline's row, for a message. One that is proposed has none."""
        row = self.rows[pipeline]
        if self.table is None or row < 0:
            return ""
        return self.table.place(row)

    @property
    def at_customers(self) -> Array:
        """The places of the customers that get a hub."""
        return np.unique(self.places[self.places >= len(self.network.all_origins)])

    @property
    def terminals(self) -> Array:
        """The place of each terminal of `with_hubs`."""
        return np.append(np.arange(len(self.network.all_origins)), self.at_customers)

    def with_hubs(self) -> Network:
        """Return the network with a hub at each customer where a pipeline ends."""
        names = [self.network.places.labels[place] for place in self.at_customers]
        return replace(self.network, hubs=Index("hub", [*self.network.hubs.labels, *names]))

    def ends(self) -> Array:
        """Return the two terminals of each pipeline (L x 2), numbered as in `with_hubs`."""
        return np.searchsorted(self.terminals, self.places)


def pipeline_routes(
    table: Table | None, network: Network, geography: Geography, values: Values
) -> PipelineRoutes:
    """Return the pipelines that the table lists, and then any that the settings have proposed."""
    listed = {} if table is None else _listed(table, network)
    joined = {frozenset(pair) for pair in listed.values()}
    proposed = []
    if values.settings.text("propose_pipelines") == "yes":
        pairs = _proposed(network, geography, values, {place for pair in joined for place in pair})
        proposed = [pair for pair in pairs if frozenset(pair) not in joined]
        note("Proposed", f"{len(proposed):,} pipelines; `export` lists them")
    places = list(listed.values()) + proposed
    rows = list(listed) + [-1] * len(proposed)
    typed = {} if table is None else _typed_names(table)
    taken = set(map(folded, typed.values()))
    names = []
    for row, (start, end) in zip(rows, places, strict=True):
        after_ends = f"{network.places.labels[start]} - {network.places.labels[end]}"
        names.append(typed.get(row) or _new_name(after_ends, taken))
    named = [row in typed for row in rows]
    pairs_of_places = np.array(places, int).reshape(-1, 2)
    return PipelineRoutes(Index("pipeline", names), pairs_of_places, rows, named, network, table)


def _listed(table: Table, network: Network) -> dict[int, tuple[int, int]]:
    """Return the two places of each row that has no fault."""
    if len(table) > MOST_NODES:
        raise InputError(f"{table.where}: too large, with {len(table):,} rows; the limit is {MOST_NODES:,}")
    from_column = table.require(*FROM)
    to_column = table.require(*TO)
    from_role = table.find("from_role")
    to_role = table.find("to_role")
    pairs = {}
    for row in range(len(table)):
        start = _place(table, row, from_column, from_role, "from_role", network)
        end = _place(table, row, to_column, to_role, "to_role", network)
        if start is not None and start == end:
            name = quoted(network.places.labels[start])
            table.fault(row, None, f"runs from {name} to itself; name two different places")
        elif start is not None and end is not None:
            pairs[row] = start, end
    return pairs


def _place(table: Table, row: int, column: int, role: int | None, key: str, network: Network) -> int | None:
    """Return the place at one end of a pipeline, or None after recording a fault.

    A customer is meant only if no terminal has the name. `key` is the header of the column `role`.
    """
    name = table.text(row, column)
    kind = role_in(table, row, role)
    terminals = network.origins(name, kind)
    customer = network.customers.get(name)
    if len(terminals) == 1:
        return terminals[0]
    if terminals:
        roles = " and a ".join(network.role_of(terminal) for terminal in terminals)
        table.fault(row, column, f"{quoted(name)} is a {roles}; say which is meant in a column {key}")
    elif kind and network.is_node(name):
        table.fault(row, role, f"{quoted(name)} is no {kind}; clear the cell")
    elif customer is None:
        table.fault(row, column, network.places.unknown(name))
    else:
        return len(network.all_origins) + customer
    return None


def _typed_names(table: Table) -> dict[int, str]:
    """Return the names that the table gives its pipelines, by row."""
    column = table.find("name", "pipeline")
    if column is None:
        return {}
    names = {}
    first_rows: dict[str, int] = {}
    for row in table.filled_rows(column):
        name = table.text(row, column)
        other = first_rows.setdefault(folded(name), row)
        if other == row:
            names[row] = name
        elif name:
            message = f"{quoted(name)} is also in row {table.row_numbers[other]}"
            table.fault(row, column, f"{message}; give each pipeline its own name")
    return names


def _new_name(wanted: str, taken: set[str]) -> str:
    """Return the wanted name, with a number if it is `taken`, and add it to those."""
    name = wanted
    number = 1
    while folded(name) in taken:
        number += 1
        name = f"{wanted} ({number})"
    taken.add(folded(name))
    return name


def _proposed(
    network: Network, geography: Geography, values: Values, ends: set[int]
) -> list[tuple[int, int]]:
    """Return routes between all terminals, the `ends` of listed pipelines, and the largest customers."""
    settings = values.settings
    first = len(network.all_origins)  # the place of the first customer
    wanted = settings.number("propose_customers")
    if wanted % 1:
        if np.isfinite(wanted):
            settings.fault("propose_customers", "must be a whole number")
        return []
    # Demand as it is typed, so that the cases of a sweep have the same candidates.
    demand = values.unchanged("demand", values.groups["customer"]).sum(axis=0)
    largest = first + np.argsort(-demand, kind="stable")[: int(wanted)]
    fixed = sorted({*range(first), *ends})
    others = [place for place in largest.tolist() if not network.origins(network.places.labels[place])]
    places = np.array([*fixed, *others])
    if len(places) > MOST_TO_JOIN:
        settings.fault("propose_pipelines", f"joins at most {MOST_TO_JOIN:,} places; list the pipelines")
        return []
    km = geography.between(places[:, None], places)
    if not np.isfinite(km).all():
        settings.fault("propose_pipelines", "needs coordinates for every place, or distances or roads")
        return []
    kept = list(range(len(fixed)))
    for n in range(len(fixed), len(places)):
        if km[n, kept].min() > _AT_A_TERMINAL:
            kept.append(n)
    places = places[kept]
    km = np.minimum(km, km.T)[np.ix_(kept, kept)]
    return [(int(places[a]), int(places[b])) for a, b in neighbours(km)]


def neighbours(km: Array) -> list[tuple[int, int]]:
    """Return the edges of the Gabriel graph, which holds the shortest tree.

    Two places are joined unless a third lies within the circle between them.
    A place that shares its spot with an earlier one is joined to that alone.
    """
    same = np.tril(km == 0, -1)
    pairs = [(int(row.argmax()), n) for n, row in enumerate(same) if row.any()]
    apart = np.flatnonzero(~same.any(axis=1))
    squares = km[np.ix_(apart, apart)] ** 2
    for a, row in enumerate(squares):
        free = (squares[a + 1 :] + row).min(axis=1) >= row[a + 1 :] * (1 - 1e-9)
        pairs += [(int(apart[a]), b) for b in apart[a + 1 :][free].tolist()]
    return sorted(pairs)


class Drawn(NamedTuple):
    """The lengths and courses of the pipelines that are drawn as lines."""

    km: Array  # L, NaN for a pipeline that is not drawn
    courses: tuple[Array | None, ...]  # N x 2 points each, from the first end to the second


def _geometry_column(table: Table) -> int | None:
    """Claim the column that holds lines, if there is one."""
    for column in table.unclaimed():
        if any(_SHAPE.match(str(table.peek(row, column))) for row in table.filled_rows(column)):
            return table.claim([column])
    return None


def drawn_routes(routes: PipelineRoutes, geography: Geography) -> Drawn:
    """Return the lengths and courses that a column of lines gives, if the table has one."""
    km = np.full(len(routes.rows), np.nan)
    courses: list[Array | None] = [None] * len(km)
    table = routes.table
    if table is None:
        return Drawn(km, ())
    column = _geometry_column(table)
    if column is None:
        return Drawn(km, ())
    for n, row in enumerate(routes.rows):
        if row < 0 or not table.text(row, column):
            continue
        try:
            parts = _parts(table.text(row, column))
            if parts:
                km[n], courses[n] = _measured(parts, routes, n, geography)
        except ValueError as error:
            table.fault(row, column, str(error))
    if all(course is None for course in courses):
        return Drawn(km, ())
    return Drawn(km, tuple(courses))


def _parts(text: str) -> list[Array]:
    """Return the points of each piece of a line. Raises ValueError."""
    import shapely

    parse: Any = shapely.from_geojson if text.startswith("{") else shapely.from_wkt
    line = parse(re.sub("^SRID=[0-9]+;", "", text), on_invalid="ignore")
    if line is None or line.geom_type not in ("LineString", "MultiLineString"):
        raise ValueError(f"{quoted(text)} is no line; write LINESTRING (longitude latitude, ...)")
    if not np.isfinite(shapely.get_coordinates(line)).all():
        raise ValueError("has a point that is no pair of numbers")
    return [shapely.get_coordinates(part) for part in shapely.get_parts(shapely.line_merge(line))]


def _measured(parts: list[Array], routes: PipelineRoutes, n: int, geography: Geography) -> tuple[float, Any]:
    """Return the length of pipeline n, and its course if the places have coordinates. Raises ValueError."""
    given = geography.coordinates
    geographic = given is None or given.geographic
    if geographic and any((abs(part) > (180, 90)).any() for part in parts):
        raise ValueError("is not in longitude and latitude; save it in WGS 84")

    def km_between(start: Array, end: Array) -> Array:
        return straight_distances(start, end, geographic) * geography.km_in_a_unit

    km = float(sum(km_between(part[:-1], part[1:]).sum() for part in parts))
    if given is None:
        return km, None
    ends = geography.points[routes.places[n]]
    course = _chained(parts, ends[0], geographic)
    for place, gap in zip(routes.places[n], km_between(course[[0, -1]], ends), strict=True):
        if gap > max(_LOOSE_END_KM, _LOOSE_END_SHARE * km):
            name = quoted(routes.network.places.labels[place])
            raise ValueError(f"ends {gap:,.0f} km from {name}; draw it up to there, longitude first")
    return km, _simplified(np.vstack([ends[0], course, ends[1]]))


def _chained(parts: list[Array], start: Array, geographic: bool) -> Array:
    """Return the pieces end to end, each time going on with the nearest."""
    chain = [start[None]]
    left = list(parts)
    while left:
        tips = np.array([part[[0, -1]] for part in left])
        piece, tip = divmod(int(straight_distances(tips, chain[-1][-1], geographic).argmin()), 2)
        nearest = left.pop(piece)
        if tip == 1:  # its last point is the nearer
            nearest = nearest[::-1]
        chain.append(nearest)
    return np.vstack(chain[1:])


def _simplified(points: Array) -> Array:
    """Return a course with few enough points to keep."""
    import shapely

    line = shapely.remove_repeated_points(shapely.LineString(points))
    tolerance = line.length / 1e5
    while len(line.coords) > _MOST_POINTS:
        line = line.simplify(tolerance, preserve_topology=False)
        tolerance *= 2
    return np.array(line.coords)
