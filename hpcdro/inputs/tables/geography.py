"""Where the places lie, and how far apart: from a table of distances or roads, or in straight lines.

Coordinates are latitude and longitude, x and y, or points in WKT or GeoJSON.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from hpcdro.inputs.messages import note, quoted, warn
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.distances import Distances, RoadMap, as_roads, read_distances
from hpcdro.inputs.tables.fields import LATITUDE, LONGITUDE
from hpcdro.inputs.tables.headers import split_note
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.routes import Network
from hpcdro.inputs.tables.settings import Settings
from hpcdro.model.arrays import Array
from hpcdro.model.field import Field
from hpcdro.model.instance import Coordinates
from hpcdro.model.unit_text import unit_of

T = TypeVar("T")

EARTH_RADIUS = 6371.0088  # km, the mean
_NUMBER = r"([-+]?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)"
_SHAPE = re.compile(r'(MULTI)?(POLYGON|LINESTRING) ?\(|\{.*"coordinates"', re.I)
_WKT = re.compile(rf"(?:SRID=[0-9]+;)? ?(?:MULTI)?POINT ?[ZM]* ?\(+ ?{_NUMBER} {_NUMBER}[-+0-9. ]*\)+", re.I)
_GEOJSON = re.compile(
    rf'\{{.*"coordinates" ?: ?\[+ ?"?{_NUMBER}"? ?, ?"?{_NUMBER}[-+0-9.," ]*\]+ ?[,}}].*', re.I
)
_DEGREES = (Field("longitude", "", "", least=-180, most=180), Field("latitude", "", "", least=-90, most=90))
_PLANE = (Field("x", "km", "", least=-np.inf), Field("y", "km", "", least=-np.inf))


@dataclass(frozen=True)
class Position:
    """The coordinates that one table gives."""

    geographic: bool
    points: Array  # N x 2, (x, y) or (longitude, latitude); NaN if faulty or missing
    gaps: list[tuple[int, int]]  # the cells that are empty
    names: str  # of the columns
    km: float | None = None  # in one unit of x and y, if their headers state it


_Placed = Sequence[tuple[Nodes, Position | None]]  # each table of places, with its coordinates


def _point(text: str) -> tuple[float, float] | None:
    """Return the two coordinates of a point in WKT or GeoJSON, or None for any other text."""
    if len(text) >= 300:
        return None
    match = _WKT.fullmatch(text) or _GEOJSON.fullmatch(text)
    if match is None:
        return None
    return float(match[1]), float(match[2])


def position_of(nodes: Nodes) -> Position | None:
    """Return the coordinates in a table of places, or None if it has no columns for them."""
    table = nodes.table
    if any(key in LATITUDE + LONGITUDE for key in table.keys):
        return _from_columns(nodes, [table.require(*LONGITUDE), table.require(*LATITUDE)], _DEGREES)
    if {"x", "y"} & set(table.keys):
        return _from_columns(nodes, [table.require("x"), table.require("y")], _PLANE)
    for column in table.unclaimed():
        texts = (str(table.peek(row, column)) for row in table.filled_rows(column))
        if any(_point(text) or _SHAPE.match(text) for text in texts):
            table.claim([column])
            return _from_points(nodes, column)
    return None


def _one_of(nodes: Nodes, values: Mapping[int, T], column: int) -> T | None:
    """Return the first of a place's values, by row. Any that differs is a fault: a place does not move."""
    first = next(iter(values.values()), None)
    for row, value in values.items():
        if value != first and value == value:  # NaN has had its fault
            nodes.table.fault(
                row, column, f"differs from the earlier rows of this {nodes.role}; make them agree"
            )
    return first


def _from_columns(nodes: Nodes, columns: list[int], kinds: Sequence[Field]) -> Position:
    """Return the coordinates in two columns: longitude and latitude, or x and y."""
    points = np.full((len(nodes), 2), np.nan)
    gaps = []
    sizes = set()
    for axis, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
        size = _kilometres(nodes, column, kind)
        if size is not None:
            sizes.add(size)
        for n, rows in enumerate(nodes.all_rows):
            values = {}
            for row in rows:
                value = nodes.numbers.number(row, column, kind)
                if value is not None:
                    values[row] = value
            points[n, axis] = _one_of(nodes, values, column)
            if not values:
                gaps.append((rows[0], column))
    if len(sizes) > 1:
        nodes.table.fault(None, columns[1], "x and y state different units; use one")
    names = ", ".join(map(nodes.table.column_name, columns))
    return Position(kinds is _DEGREES, points, gaps, names, max(sizes, default=None))


def _kilometres(nodes: Nodes, column: int, kind: Field) -> float | None:
    """Return the km in the unit that the header of x or y states, or None. A wrong unit is a fault."""
    stated = split_note(nodes.table.header[column])[1]
    unit = unit_of(stated)
    if kind in _PLANE and unit and unit.powers == {"length": 1}:
        return unit.size()
    wrong_angle = "rad|gon" if kind in _DEGREES else "deg|°"
    if (unit and unit.terms) or re.match(wrong_angle, stated.lower()):
        wanted = "x and y are lengths, and latitude and longitude are in degrees"
        nodes.table.fault(None, column, f"cannot be in {quoted(stated)}; {wanted}")
    return None


def _from_points(nodes: Nodes, column: int) -> Position:
    """Return the coordinates in a column of points."""
    table = nodes.table
    points = np.full((len(nodes), 2), np.nan)
    gaps = []
    for n, rows in enumerate(nodes.all_rows):
        texts = {row: table.text(row, column) for row in rows if table.text(row, column)}
        text = _one_of(nodes, texts, column) or ""
        point = _point(text)
        if text.upper() in ("", "POINT EMPTY"):
            gaps.append((rows[0], column))
        elif point is None and _SHAPE.match(text):
            table.set_aside(rows[0], column, "is ignored; it is a shape, and a point is needed")
            gaps.append((rows[0], column))
        elif point is None:
            table.fault(rows[0], column, f"{quoted(text)} is no point; write POINT (longitude latitude)")
        elif abs(point[0]) > 180 or abs(point[1]) > 90:
            table.fault(
                rows[0], column, "is no longitude and latitude; save in WGS 84, or give columns x and y"
            )
        else:
            points[n] = point
    return Position(True, points, gaps, table.column_name(column))


def _kilometres_of(placed: _Placed) -> float:
    """Return the km in one unit of x and y, on which all tables must agree."""
    km = next((position.km for _, position in placed if position and position.km), 1.0)
    for nodes, position in placed:
        if position is None:
            continue
        table = nodes.table
        if position.km not in (None, km):
            table.fault(None, None, "x and y are in another unit than in the other tables; use one")
        elif position.km is None and km != 1:
            warn(f"{table.place(None)}: x and y are taken to be in the unit that the other tables state")
    return km


def straight_distances(start: Array, end: Array, geographic: bool) -> Array:
    """Return the distances between points that broadcast: along a great circle in km, or in the plane."""
    if not geographic:
        return np.hypot(*np.moveaxis(start - end, -1, 0))
    start = np.radians(start)
    end = np.radians(end)
    half = np.sin((start - end) / 2) ** 2
    haversine = half[..., 1] + np.cos(start[..., 1]) * np.cos(end[..., 1]) * half[..., 0]
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def _look_like_degrees(coordinates: Coordinates) -> bool:
    """True for a small patch of fractional numbers within the range of degrees, away from the origin."""
    points = np.vstack([coordinates.sites, coordinates.ports, coordinates.customers])
    reach = np.sort(abs(points).max(axis=0))
    spread = np.ptp(points, axis=0).max()
    fractional = (points != points.round()).mean() > 0.5
    small_and_far = spread < min(60, np.hypot(*points.mean(axis=0)))
    return bool((reach <= (90, 180)).all() and fractional and small_and_far)


def _coordinates_of(placed: _Placed) -> Coordinates | None:
    """Return the coordinates of the sites, ports, hubs and customers, or None unless all have them."""
    filled = [(nodes, position) for nodes, position in placed if len(nodes)]
    given = [(nodes, position) for nodes, position in filled if position]
    if not given:
        return None
    first_nodes, first = given[0]
    for nodes, position in given[1:]:
        if position.geographic != first.geographic:
            wanted = "latitude and longitude" if first.geographic else "x and y"
            nodes.table.fault(None, None, f"the {first_nodes.role}s have {wanted}; use the same here")
    if len(given) < len(filled) or any(position.gaps for _, position in given):
        return None
    points = {nodes.role: position.points for nodes, position in given}
    ports = points.get("port", np.empty((0, 2)))
    return Coordinates(points["site"], ports, points["customer"], first.geographic, hubs=points.get("hub"))


class Geography:
    """The coordinates of all places, and the distances between them.

    `nodes` are the tables of sites, ports and hubs if there are any, and customers.
    """

    def __init__(
        self,
        nodes: Sequence[Nodes],
        positions: Sequence[Position | None],
        network: Network,
        sheets: Mapping[str, Sheet],
        settings: Settings,
    ) -> None:
        self._placed = list(zip(nodes, positions, strict=True))
        self._network = network
        self._settings = settings
        self._tables = {name: sheets[name] for name in ("distances", "roads") if name in sheets}
        self.coordinates = _coordinates_of(self._placed)
        self._km = _kilometres_of(self._placed)
        self._read: Distances | None = None
        self.in_words = ""  # how the distances were found, if any were needed

    @cached_property
    def distances(self) -> Array:
        """The km from each origin to each customer; NaN once a fault is recorded."""
        if self._tables:
            return self._from_table()
        if self.coordinates is None:
            self._require_coordinates()
            return np.full(self._network.shape, np.nan)
        origins, customers = np.split(np.arange(len(self._network.places)), [self._network.shape[0]])
        return self._straight(origins[:, None], customers)

    def _from_table(self) -> Array:
        """Return the km in the table of distances, or else of roads; NaN after recording a fault."""
        name, sheet = next(iter(self._tables.items()))
        self._settings.set_aside("distance_factor", f"on a table of {name}")
        with self._settings.table.problems.gathering():
            self._read = read_distances(sheet, self._network, self._settings, roads=name == "roads")
            self.in_words = "shortest paths over the roads" if self._read.cells is None else "as given"
            return self._read.km
        return np.full(self._network.shape, np.nan)

    def _require_coordinates(self) -> None:
        """Record a fault for each table and each place that lacks coordinates."""
        for nodes, position in self._placed:
            table = nodes.table
            if position:
                for row, column in position.gaps:
                    table.fault(row, column, "has no coordinates; fill them in, or add a table of distances")
            elif len(nodes):
                table.fault(None, None, "add latitude and longitude, or x and y, or a table of distances")

    def between(self, starts: Array, ends: Array) -> Array:
        """Return the km between places whose numbers broadcast. It is not finite where nothing tells it."""
        if not self._tables:
            return self._straight(starts, ends)
        if np.isnan(self.distances).any() or self._read is None:  # its faults are recorded
            return np.ones(np.broadcast(starts, ends).shape)
        km, rows = self._roads.between(starts, ends)
        if self._read.roads:
            self._read.keep(rows)
        elif self.coordinates is not None:  # a way round by another place may be far longer
            listed = self._listed(starts, ends)
            if not listed.all():
                return np.where(listed, km, self._straight(starts, ends))
        return km

    def _listed(self, starts: Array, ends: Array) -> Array:
        """Return a mask of the pairs of places that are one point, or whose distance the table gives."""
        points = self._roads.places
        first, last = np.broadcast_arrays(points[starts], points[ends])
        pairs = zip(first.flat, last.flat, strict=True)
        return np.reshape([a == b or (a, b) in self._roads.roads for a, b in pairs], first.shape)

    @cached_property
    def _roads(self) -> RoadMap:
        """The table of distances or roads, as roads."""
        assert self._read is not None
        return self._read.roads or as_roads(self._read.km, self._network)

    @cached_property
    def points(self) -> Array:
        """The coordinates of all places (N x 2), or NaN."""
        if self.coordinates is None:
            return np.full((len(self._network.places), 2), np.nan)
        return np.vstack([position.points for _, position in self._placed if position])

    @cached_property
    def km_in_a_unit(self) -> float:
        """The km in a unit of x and y, without detours.

        A distance_factor of 0.0013 stands for metres and detours of 1.3.
        """
        if self.coordinates is None or self.coordinates.geographic:
            return 1.0
        if any(position and position.km for _, position in self._placed):
            return self._km
        factor = self._settings.number("distance_factor")
        if factor > 0:
            return 10.0 ** math.floor(math.log10(factor) + 0.3)
        return 1.0

    def as_the_crow_flies(self, starts: Array, ends: Array) -> Array:
        """Return the least km between places, whatever other tables say; NaN without coordinates."""
        geographic = self.coordinates is not None and self.coordinates.geographic
        return straight_distances(self.points[starts], self.points[ends], geographic) * self.km_in_a_unit

    def _straight(self, starts: Array, ends: Array) -> Array:
        """Return the km between places in straight lines, with detours; NaN without coordinates."""
        if self.coordinates is None:
            return np.full(np.broadcast(starts, ends).shape, np.nan)
        geographic = self.coordinates.geographic
        return straight_distances(self.points[starts], self.points[ends], geographic) * self._factor

    @cached_property
    def _factor(self) -> float:
        """The km of travel in a unit of straight distance. Its first use also completes `in_words`."""
        assert self.coordinates is not None
        factor = self._settings.number("distance_factor")
        sites, _ = self._placed[0]
        where = sites.table.place(None)
        if self.in_words:
            self.in_words += ", or else "
        self.in_words += "straight lines"
        if factor != 1:
            self.in_words += f" × {factor:g}"
        if not self.coordinates.geographic and factor < 30 and _look_like_degrees(self.coordinates):
            warn(
                f"{where}: x and y look like degrees, but count as km; name them longitude and latitude if so"
            )
        if self._km == 1:
            return factor
        if 0.99 <= factor / self._km <= 2:
            warn(f"{where}: distance_factor {factor:g} is taken to turn the unit of x and y into km too")
            return factor
        note("Converted", "x and y to km")
        return factor * self._km

    def tell_of_unused(self, needed: Array) -> None:
        """Tell of distances and coordinates without effect. Call it once all is read without a fault.

        `needed` marks the pairs whose distance was used.
        """
        if self._read:
            self._read.tell_of_unused(needed)
        sheets = list(self._tables.values())
        if self.in_words:
            for sheet in sheets[1:]:
                warn(f"{sheet.where}: has no effect, as distances is read")
        else:
            for sheet in sheets:
                warn(f"{sheet.where}: has no effect, as routes gives every cost and effect")
        if self.coordinates is None:
            self._warn_of_partial_coordinates()

    def _warn_of_partial_coordinates(self) -> None:
        """Warn of coordinates that are ignored because other places have none."""
        lacking = [name for nodes, position in self._placed for name in _unplaced(nodes, position)]
        verb = f"and {len(lacking) - 1} more have" if len(lacking) > 1 else "has"
        for nodes, position in self._placed:
            if position and np.isfinite(position.points).any():
                warn(
                    f"{nodes.table.where}, columns {position.names}: ignored, so there are no maps, "
                    f"as {lacking[0]!r} {verb} no coordinates"
                )


def _unplaced(nodes: Nodes, position: Position | None) -> list[str]:
    """Return the names of a table's places that have no coordinates."""
    if position is None:
        return list(nodes.index.labels)
    lacking = np.isnan(position.points).any(axis=1)
    return [nodes.index.labels[n] for n in np.flatnonzero(lacking)]
