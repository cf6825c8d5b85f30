"""The format of `sweep.json`, which holds all that a sweep found."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from hpcdro.batch.held_results import figures_of
from hpcdro.batch.sweeps.sweep import Probe, Search, Side, Sweep, SweepCase
from hpcdro.files import formats
from hpcdro.files.documents import read_document, reading
from hpcdro.model.instance import Units
from hpcdro.model.options import Options
from hpcdro.storage.results import result_from

SWEEP = "sweep.json"


def document_of(sweep: Sweep) -> dict[str, Any]:
    return {
        "format": formats.SWEEP.tag,
        "search": sweep.search and asdict(sweep.search),
        **{key: value for key, value in vars(sweep).items() if key != "search"},
        "units": asdict(sweep.units),
        "options": json.loads(json.dumps(sweep.options, default=lambda number: number.item())),
        "cases": [_entry(case) for case in sweep.cases],
    }


def _entry(case: SweepCase) -> dict[str, Any]:
    return vars(case) | {"result": case.result and figures_of(case.result)}


def read_sweep(path: Path) -> Sweep:
    document = read_document(path, formats.SWEEP)
    with reading(path):
        values = {field.name: document[field.name] for field in fields(Sweep)}
        values["search"] = _search(document["search"])
        values |= {"sites": tuple(document["sites"]), "units": Units(**document["units"])}
        values |= {
            "options": asdict(Options()) | document["options"],
            "cases": [*map(_case, document["cases"])],
        }
        if not values["cases"]:
            raise ValueError("it has no cases")
        return Sweep(**values)


def _search(entry: dict[str, Any] | None) -> Search | None:
    """Return the search. One from before version 3 has no probes, and its bracket is not proven."""
    if entry is None:
        return None
    pairs = {key: tuple(entry[key]) for key in ("falls", "rises") if entry.get(key)}
    figures = tuple((value, figure) for value, figure in entry["figures"])
    probes = tuple(map(_probe, entry.get("probes", ())))
    values: dict[str, Any] = entry | pairs | {"figures": figures, "probes": probes}
    return Search(**values)


def _probe(entry: dict[str, Any]) -> Probe:
    sides = {name: Side(**entry[name]) for name in ("forced", "barred") if entry[name] is not None}
    return Probe(value=entry["value"], verdict=entry["verdict"], **sides)


def _case(entry: dict[str, Any]) -> SweepCase:
    entry["periods"], entry["pipelines"] = tuple(entry["periods"]), tuple(entry["pipelines"])
    entry["result"] = entry["result"] and result_from(entry["result"])
    case = SweepCase(**entry)
    bounds = [getattr(case.result, key, None) for key in ("objective", "lower_bound", "gap")]
    if not all(
        isinstance(each, float | int | None) for each in (*bounds, case.investment, case.base_plan_cost)
    ):
        raise TypeError(f"a figure of case {case.label!r} is no number")
    return case
