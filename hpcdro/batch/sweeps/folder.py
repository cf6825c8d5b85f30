"""A sweep's folder: `sweep.json`, which holds all that was found, and `results.csv`."""

from __future__ import annotations

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.batch import summaries
from hpcdro.batch.held_results import figures_of
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.sweep import Search, Sweep, SweepCase
from hpcdro.files.documents import read_document, reading, write_document
from hpcdro.inputs.messages import printable
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Units
from hpcdro.model.options import Options
from hpcdro.model.planning import established
from hpcdro.storage.results import result_from
from hpcdro.storage.run_folder import as_recorded

FORMATS = ("hpcdro-sweep/1", "hpcdro-sweep/2")  # the second for pipelines, policy or a search
_LATER = ("search", "in_kilograms")
SWEEP, RESULTS = "sweep.json", "results.csv"
_FOUND = (
    "run",
    "fingerprint",
    "result",
    "investment",
    "base_plan_cost",
    "base_plan_exact",
    "base_plan_fault",
)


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


def save(folder: Path, sweep: Sweep) -> None:
    write_document(folder / SWEEP, document_of(sweep))
    header, rows = sweep.table()
    summaries.write_table(folder / RESULTS, rows, header)


def take_up(folder: Path, prepared: Prepared) -> None:
    """Add to the sweep what the folder holds. Cases may have been added since, but none left out."""
    sweep, earlier = prepared.sweep, summaries.held(folder / SWEEP, read_sweep, [RESULTS])
    if earlier is None:
        return
    if earlier.options["dependence"] != sweep.options["dependence"]:
        was = "with" if earlier.options["dependence"] else "without"
        raise InputError(f"{folder} holds a sweep {was} dependence; use the same, or another folder")
    for before in earlier.cases:
        if before.result is None and not (folder / before.run).exists():
            continue
        for case in _same_problem(before, prepared, folder):
            instance, method = prepared.instances[case.label], before.result and before.result.method
            if method and method != method_for(instance, Options(**sweep.options), method):
                raise InputError(f"{folder} holds a sweep by {method}; use that method, or another folder")
            vars(case).update({key: getattr(before, key) for key in _FOUND})
    standing = established(prepared.instances[sweep.base.label])
    for case in sweep.cases:
        # An earlier release took an existing plant's site for an opening of the base plan.
        moved = not np.array_equal(established(prepared.instances[case.label]), standing)
        if moved or sweep.base.run != earlier.base.run:
            case.forget_base_plan()


def _same_problem(before: SweepCase, prepared: Prepared, folder: Path) -> list[SweepCase]:
    """The cases that are this earlier one, also where another machine rounds their numbers differently."""
    cases = prepared.sweep.cases
    if same := [case for case in cases if case.fingerprint == before.fingerprint]:
        return same
    label = printable(before.label)
    for case in cases:
        if (case.set, case.scale) == (before.set, before.scale):
            recorded = as_recorded(prepared.instances[case.label], folder / before.run)
            if recorded.fingerprint != before.fingerprint:
                raise InputError(
                    f"{folder} holds a sweep of another instance, or from before it changed (case {label}); "
                    "use another folder"
                )
            prepared.instances[case.label] = recorded
            return [each for each in cases if each.run == case.run]
    raise InputError(
        f"{folder} holds a case that this sweep lacks ({label}); keep it in, or use another folder"
    )
