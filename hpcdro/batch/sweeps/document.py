"""The format of `sweep.json`, which holds all that a sweep found."""

from __future__ import annotations

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from hpcdro.batch.held_results import figures_of
from hpcdro.batch.sweeps.sweep import Search, Sweep, SweepCase
from hpcdro.files.documents import read_document, reading
from hpcdro.model.instance import Units
from hpcdro.model.options import Options
from hpcdro.storage.results import result_from

FORMATS = ("hpcdro-sweep/1", "hpcdro-sweep/2")  # the second for pipelines, policy or a search
_LATER = ("search", "in_kilograms")
SWEEP = "sweep.json"


def document_of(sweep: Sweep) -> dict[str, Any]:
    later = sweep.has_pipelines or sweep.has_impact or sweep.search is not None
    return {
        "format": FORMATS[later],
        **{key: value for key, value in vars(sweep).items() if later or key not in _LATER},
        **({"search": sweep.search and asdict(sweep.search)} if later else {}),
        "units": asdict(sweep.units),
        "options": json.loads(json.dumps(sweep.options, default=lambda number: number.item())),
        "cases": [_entry(case) for case in sweep.cases],
    }


def _entry(case: SweepCase) -> dict[str, Any]:
    entry = {key: value for key, value in vars(case).items() if case.pipelines or "pipeline" not in key}
    return entry | {"result": case.result and figures_of(case.result)}


def read_sweep(path: Path) -> Sweep:
    document = read_document(path, *FORMATS)
    with reading(path):
        values = {field.name: document[field.name] for field in fields(Sweep) if field.name not in _LATER}
        values |= {
            "in_kilograms": bool(document.get("in_kilograms")),
            "search": _search(document.get("search")),
        }
        values |= {"sites": tuple(document["sites"]), "units": Units(**document["units"])}
        values |= {
            "options": asdict(Options()) | document["options"],
            "cases": [*map(_case, document["cases"])],
        }
        if not values["cases"]:
            raise ValueError("it has no cases")
        return Sweep(**values)


def _search(entry: dict[str, Any] | None) -> Search | None:
    if entry is None:
        return None
    falls = entry["falls"] and tuple(entry["falls"])
    return replace(
        Search(**entry), falls=falls, figures=tuple((value, figure) for value, figure in entry["figures"])
    )


def _case(entry: dict[str, Any]) -> SweepCase:
    entry["periods"], entry["pipelines"] = tuple(entry["periods"]), tuple(entry.get("pipelines", ()))
    entry["result"] = entry["result"] and result_from(entry["result"])
    case = SweepCase(**entry)
    bounds = [getattr(case.result, key, None) for key in ("objective", "lower_bound", "gap")]
    if not all(
        isinstance(each, float | int | None) for each in (*bounds, case.investment, case.base_plan_cost)
    ):
        raise TypeError(f"a figure of case {case.label!r} is no number")
    return case
