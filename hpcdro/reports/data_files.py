"""A plan's tables in the planner's units, as a workbook and as GeoJSON. docs/reports.md has the formats."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator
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


def contents(instance: Instance, tables: Tables, notes: list[str]) -> dict[str, bytes | None]:
    """By file name. The notes go with the figures, since a file may travel without the page."""
    sheets, given = in_planner_units(tables, instance), instance.coordinates
    placed = given is not None and given.geographic and (given.hubs is not None or not instance.hubs)
    return {
        WORKBOOK: _workbook(instance, sheets, notes),
        GEOJSON: _geojson(instance, given, sheets, notes) if given is not None and placed else None,
    }


def _workbook(instance: Instance, sheets: Sheets, notes: list[str]) -> bytes:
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
    if isinstance(value, str):
        return printable(value)[:30_000]  # a cell holds neither control characters nor much more than that
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (Percent if share else float)(f"{value + 0.0:.9g}") if math.isfinite(value) else None
    return value


def _geojson(instance: Instance, given: Coordinates, sheets: Sheets, notes: list[str]) -> bytes:
    units = units_of(instance)
    columns = (*COLUMNS["sites"], *COLUMNS["customers"], *COLUMNS["flows"])
    columns += COLUMNS["pipelines"] if "pipelines" in sheets else ()
    document = {
        "type": "FeatureCollection",
        "format": formats.GEOJSON.tag,
        "name": instance.name,
        "notes": notes,
        "units": {column: units[column][0] for column in columns if column in units},
        "features": list(_features(instance, given, sheets)),
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _features(instance: Instance, given: Coordinates, sheets: Sheets) -> Iterator[dict[str, Any]]:
    at = {
        (kind, name): [east if abs(east) <= 180 else (east + 180) % 360 - 180, north]
        for kind in ("site", "port", *["hub"] * bool(instance.hubs), "customer")
        for name, (east, north) in zip(
            getattr(instance, f"{kind}s"), getattr(given, f"{kind}s").tolist(), strict=True
        )
    }

    def rows(table: str) -> list[dict[str, Any]]:
        return [dict(zip(COLUMNS[table], row, strict=True)) for row in sheets[table][1:]]

    def feature(kind: str, geometry: dict[str, Any], row: dict[str, Any]) -> dict[str, Any]:
        return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **row}}

    sent: dict[tuple[str, str, str], float] = defaultdict(float)  # by period, role and name
    for row in rows("flows"):
        yield feature("flow", _line([at[row["role"], row["from"]], at["customer", row["to"]]]), row)
        sent[row["period"], row["role"], row["from"]] += row["amount"]
    hubs = [
        {"period": t, "hub": n, "amount": sent[t, "hub", n]} for t in instance.periods for n in instance.hubs
    ]
    if instance.pipelines is not None:
        terminals = [(role, name) for role in ("site", "port", "hub") for name in instance.labels[role]]
        for row, (number, ends) in zip(rows("pipelines"), cycle(enumerate(instance.pipelines.terminals))):
            start, end = (terminals[n] for n in ends)
            for place, sign in ((start, 1), (end, -1)):
                sent[(row["period"], *place)] += sign * (row["flow_forward"] - row["flow_backward"])
            if row["open"]:
                course = instance.pipelines.course(number)
                bends = [] if course is None else course[1:-1].tolist()
                yield feature(
                    "pipeline", _line([at[start], *bends, at[end]]), {"name": row.pop("pipeline"), **row}
                )
    # A port imports what it sends on, less what is piped to it.
    ports = [
        {"period": t, "port": n, "amount": max(sent[t, "port", n], 0.0)}
        for t in instance.periods
        for n in instance.ports
    ]
    points = {"customer": rows("customers"), "hub": hubs, "port": ports, "site": rows("sites")}
    for kind, table in points.items():
        for row in table:
            name = row.pop(kind)
            yield feature(kind, {"type": "Point", "coordinates": at[kind, name]}, {"name": name, **row})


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
