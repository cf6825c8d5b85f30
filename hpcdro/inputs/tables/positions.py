"""Coordinates: latitude and longitude, x and y, or points in WKT or GeoJSON."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hpcdro.inputs.messages import quoted, warn
from hpcdro.inputs.tables.fields import LATITUDE, LONGITUDE, Field
from hpcdro.inputs.tables.headers import split_note
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.model.arrays import Array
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
    geographic: bool
    points: Array  # N x 2, (x, y) or (longitude, latitude); NaN if faulty or missing
    gaps: list[tuple[int, int]]  # the cells that are empty
    names: str  # of the columns
    km: float | None = None  # in one unit of x and y, if their headers state it


def _point(text: str) -> tuple[float, float] | None:
    match = (_WKT.fullmatch(text) or _GEOJSON.fullmatch(text)) if len(text) < 300 else None
    return (float(match[1]), float(match[2])) if match else None


def position_of(nodes: Nodes) -> Position | None:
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
    """A place with a row for each year must stay where it is."""
    first = next(iter(values.values()), None)
    for row, value in values.items():
        if value != first and value == value:  # NaN has had its fault
            nodes.table.fault(
                row, column, f"differs from the earlier rows of this {nodes.role}; make them agree"
            )
    return first


def _from_columns(nodes: Nodes, columns: list[int], kinds: Sequence[Field]) -> Position:
    points, gaps, sizes = np.full((len(nodes), 2), np.nan), [], set()
    for axis, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
        sizes.add(_kilometres(nodes, column, kind))
        for n, rows in enumerate(nodes.all_rows):
            values = {row: v for row in rows if (v := nodes.numbers.number(row, column, kind)) is not None}
            points[n, axis] = _one_of(nodes, values, column)
            gaps += [] if values else [(rows[0], column)]
    if len(sizes - {None}) > 1:
        nodes.table.fault(None, columns[1], "x and y state different units; use one")
    names = ", ".join(map(nodes.table.column_name, columns))
    return Position(kinds is _DEGREES, points, gaps, names, max(filter(None, sizes), default=None))


def _kilometres(nodes: Nodes, column: int, kind: Field) -> float | None:
    stated = split_note(nodes.table.header[column])[1]
    unit = unit_of(stated)
    if kind in _PLANE and unit and unit.powers == {"length": 1}:
        return unit.size()
    if (unit and unit.terms) or re.match("rad|gon" if kind in _DEGREES else "deg|°", stated.lower()):
        wanted = "x and y are lengths, and latitude and longitude are in degrees"
        nodes.table.fault(None, column, f"cannot be in {quoted(stated)}; {wanted}")
    return None


def _from_points(nodes: Nodes, column: int) -> Position:
    table, points, gaps = nodes.table, np.full((len(nodes), 2), np.nan), []
    for n, rows in enumerate(nodes.all_rows):
        texts = {row: text for row in rows if (text := table.text(row, column))}
        text = _one_of(nodes, texts, column) or ""
        if text.upper() in ("", "POINT EMPTY"):
            gaps.append((rows[0], column))
        elif (point := _point(text)) is None and _SHAPE.match(text):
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


def kilometres_of(nodes: Sequence[Nodes], positions: Sequence[Position | None]) -> float:
    """In one unit of x and y."""
    km = next((at.km for at in positions if at and at.km), 1.0)
    for each, at in zip(nodes, positions, strict=True):
        if at and at.km not in (None, km):
            each.table.fault(None, None, "x and y are in another unit than in the other tables; use one")
        elif at and at.km is None and km != 1:
            warn(f"{each.table.place(None)}: x and y are taken to be in the unit that the other tables state")
    return km


def straight_distances(start: Array, end: Array, geographic: bool) -> Array:
    """Between points that broadcast: along a great circle in km, or in the plane."""
    if not geographic:
        return np.hypot(*np.moveaxis(start - end, -1, 0))
    start, end = np.radians(start), np.radians(end)
    half = np.sin((start - end) / 2) ** 2
    haversine = half[..., 1] + np.cos(start[..., 1]) * np.cos(end[..., 1]) * half[..., 0]
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def look_like_degrees(coordinates: Coordinates) -> bool:
    """A small patch of fractional numbers within the range of degrees, away from the origin."""
    points = np.vstack([coordinates.sites, coordinates.ports, coordinates.customers])
    reach, spread = np.sort(abs(points).max(axis=0)), np.ptp(points, axis=0).max()
    fractional = (points != points.round()).mean() > 0.5
    return bool(
        (reach <= (90, 180)).all() and fractional and spread < min(60, np.hypot(*points.mean(axis=0)))
    )


def coordinates_of(nodes: Sequence[Nodes], positions: Sequence[Position | None]) -> Coordinates | None:
    """None unless every place has them. The tables are those of sites, ports, hubs and customers."""
    given = [(each, at) for each, at in zip(nodes, positions, strict=True) if len(each) and at]
    for each, at in given[1:]:
        if at.geographic != given[0][1].geographic:
            wanted = "x and y" if at.geographic else "latitude and longitude"
            each.table.fault(None, None, f"the {given[0][0].role}s have {wanted}; use the same here")
    if len(given) < sum(bool(len(each)) for each in nodes) or any(at.gaps for _, at in given):
        return None
    points = {each.role: at.points for each, at in given}
    ports, geographic = points.get("port", np.empty((0, 2))), given[0][1].geographic
    return Coordinates(points["site"], ports, points["customer"], geographic, hubs=points.get("hub"))
