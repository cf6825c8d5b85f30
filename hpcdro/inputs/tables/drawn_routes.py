"""Pipelines whose course is drawn, as a line in WKT or GeoJSON."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.geography import Geography
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes
from hpcdro.inputs.tables.positions import straight_distances
from hpcdro.inputs.tables.table import Table
from hpcdro.model.arrays import Array

_SHAPE = re.compile(r'(SRID=[0-9]+; ?)?(MULTI)?LINESTRING\b|\{.*"coordinates"', re.IGNORECASE | re.DOTALL)
_MOST_POINTS = 500  # that are kept for maps; a workbook's cell must hold them
_LOOSE_END_KM, _LOOSE_END_SHARE = 5.0, 0.1  # a line may end this far from its place, whichever is more


class Drawn(NamedTuple):
    km: Array  # L, NaN for a pipeline that is not drawn
    courses: tuple[Array | None, ...]  # N x 2 points each, from the first end to the second


def geometry_column(table: Table) -> int | None:
    """Claim the column that holds lines, if there is one."""
    for column in table.unclaimed():
        if any(_SHAPE.match(str(table.peek(row, column))) for row in table.filled_rows(column)):
            return table.claim([column])
    return None


def drawn_routes(routes: PipelineRoutes, geography: Geography) -> Drawn:
    km = np.full(len(routes.rows), np.nan)
    courses: list[Array | None] = [None] * len(km)
    table = routes.table
    column = None if table is None else geometry_column(table)
    if table is None or column is None:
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
    has_courses = any(course is not None for course in courses)
    return Drawn(km, tuple(courses) if has_courses else ())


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
        chain.append(nearest[::-1] if tip else nearest)
    return np.vstack(chain[1:])


def _simplified(points: Array) -> Array:
    import shapely

    line = shapely.remove_repeated_points(shapely.LineString(points))
    tolerance = line.length / 1e5
    while len(line.coords) > _MOST_POINTS:
        line = line.simplify(tolerance, preserve_topology=False)
        tolerance *= 2
    return np.array(line.coords)
