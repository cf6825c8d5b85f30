"""A plan's tables in the planner's units, as a workbook and as GeoJSON. docs/results.md has the formats."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from itertools import cycle, pairwise
from typing import Any

from hpcdro.analysis.planner_units import in_planner_units, units_of
from hpcdro.analysis.tables import Tables
from hpcdro.files import formats
from hpcdro.inputs.messages import printable
from hpcdro.inputs.tables.workbook_out import workbook_bytes
from hpcdro.inputs.tables.writer import Percent
from hpcdro.model.instance import Coordinates, Instance
from hpcdro.storage.report_files import GEOJSON, WORKBOOK
from hpcdro.storage.table_files import COLUMNS

_SHARES = {"utilisation", "share_imported", "share_unserved", "chance"}

Sheets = dict[str, list[list[Any]]]  # each table's rows, under its header
Feature = dict[str, Any]
Positions = dict[tuple[str, str], list[float]]  # by role and name
Sent = dict[tuple[str, str, str], float]  # what leaves a place, by period, role and name


def contents(instance: Instance, tables: Tables, notes: list[str]) -> dict[str, bytes | None]:
    """Return the files by name. Each holds the notes, since a file may travel without the page."""
    sheets = in_planner_units(tables, instance)
    given = instance.coordinates
    geojson = None
    if given is not None and given.geographic and (given.hubs is not None or not instance.hubs):
        geojson = _geojson(instance, given, sheets, notes)
    return {WORKBOOK: _workbook(instance, sheets, notes), GEOJSON: geojson}


def _workbook(instance: Instance, sheets: Sheets, notes: list[str]) -> bytes:
    """Return a workbook with a sheet for each table, after one with the notes."""
    about = [
        ["about", instance.name],
        *(["note", note] for note in notes),
        ["format", formats.WORKBOOK.tag],
    ]
    content = {"about": [[_cell(value) for value in row] for row in about]}
    for name, rows in sheets.items():
        shares = {n for n, column in enumerate(COLUMNS[name]) if column in _SHARES}
        content[name] = [[_cell(value, n in shares) for n, value in enumerate(row)] for row in rows]
    return workbook_bytes(content)


def _cell(value: Any, share: bool = False) -> Any:
    """Return a value as a cell can hold it, with numbers to nine figures."""
    if isinstance(value, str):
        return printable(value)[:30_000]  # a cell holds neither control characters nor much more than that
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        digits = f"{value + 0.0:.9g}"
        return Percent(digits) if share else float(digits)
    return value


def _geojson(instance: Instance, given: Coordinates, sheets: Sheets, notes: list[str]) -> bytes:
    """Return the GeoJSON document, with the unit of each property."""
    units = units_of(instance)
    columns = (*COLUMNS["sites"], *COLUMNS["customers"], *COLUMNS["flows"])
    if "pipelines" in sheets:
        columns += COLUMNS["pipelines"]
    document = {
        "type": "FeatureCollection",
        "format": formats.GEOJSON.tag,
        "name": instance.name,
        "notes": notes,
        "units": {column: units[column][0] for column in columns if column in units},
        "features": _features(instance, given, sheets),
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _features(instance: Instance, given: Coordinates, sheets: Sheets) -> list[Feature]:
    """Return the flows, the open pipelines and the places of every period."""
    at = _positions(instance, given)
    features = []
    sent: Sent = defaultdict(float)
    for row in _rows(sheets, "flows"):
        features.append(
            _feature("flow", _line([at[row["role"], row["from"]], at["customer", row["to"]]]), row)
        )
        sent[row["period"], row["role"], row["from"]] += row["amount"]
    # A hub's amount is what leaves it by road, so it is read before the pipelines are counted.
    hubs = [
        {"period": t, "hub": n, "amount": sent[t, "hub", n]} for t in instance.periods for n in instance.hubs
    ]
    features += _pipeline_features(instance, sheets, at, sent)
    # A port imports what it sends on, less what is piped to it.
    ports = [
        {"period": t, "port": n, "amount": max(sent[t, "port", n], 0.0)}
        for t in instance.periods
        for n in instance.ports
    ]
    points = {
        "customer": _rows(sheets, "customers"),
        "hub": hubs,
        "port": ports,
        "site": _rows(sheets, "sites"),
    }
    for kind, table in points.items():
        for row in table:
            name = row.pop(kind)
            point = {"type": "Point", "coordinates": at[kind, name]}
            features.append(_feature(kind, point, {"name": name, **row}))
    return features


def _pipeline_features(instance: Instance, sheets: Sheets, at: Positions, sent: Sent) -> list[Feature]:
    """Return each open pipeline in each period, and add what the pipelines carry to `sent`."""
    if instance.pipelines is None:
        return []
    terminals = [(role, name) for role in ("site", "port", "hub") for name in instance.labels[role]]
    features = []
    for row, (number, ends) in zip(
        _rows(sheets, "pipelines"), cycle(enumerate(instance.pipelines.terminals))
    ):
        start, end = (terminals[n] for n in ends)
        for place, sign in ((start, 1), (end, -1)):
            sent[(row["period"], *place)] += sign * (row["flow_forward"] - row["flow_backward"])
        if row["open"]:
            course = instance.pipelines.course(number)
            bends = [] if course is None else course[1:-1].tolist()
            line = _line([at[start], *bends, at[end]])
            features.append(_feature("pipeline", line, {"name": row.pop("pipeline"), **row}))
    return features


def _positions(instance: Instance, given: Coordinates) -> Positions:
    """Return each place's longitude, within 180 degrees of Greenwich, and its latitude."""
    kinds = ["site", "port", "customer"]
    if instance.hubs:
        kinds.append("hub")
    at = {}
    for kind in kinds:
        points = getattr(given, f"{kind}s").tolist()
        for name, (east, north) in zip(getattr(instance, f"{kind}s"), points, strict=True):
            at[kind, name] = [east, north]
            if abs(east) > 180:
                at[kind, name][0] = (east + 180) % 360 - 180
    return at


def _rows(sheets: Sheets, table: str) -> list[dict[str, Any]]:
    """Return a table's rows, each by the names of its columns."""
    return [dict(zip(COLUMNS[table], row, strict=True)) for row in sheets[table][1:]]


def _feature(kind: str, geometry: dict[str, Any], row: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **row}}


def _line(points: list[list[float]]) -> dict[str, Any]:
    """Return a line, which is cut where it crosses the date line, as RFC 7946 asks."""
    parts = [points[:1]]
    for start, end in pairwise(points):
        if abs(end[0] - start[0]) > 180:
            edge = math.copysign(180, start[0])
            north = start[1] + (end[1] - start[1]) * (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1.0)
            parts[-1].append([edge, north])
            parts.append([[-edge, north]])
        parts[-1].append(end)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
