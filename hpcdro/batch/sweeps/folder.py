"""A sweep's folder: `sweep.json`, which holds all that was found, and `results.csv`."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.batch import summaries
from hpcdro.batch.held_results import figures_of, pipeline_figures, sites_built
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.files.documents import read_document, reading, write_document
from hpcdro.inputs.messages import printable
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Units
from hpcdro.model.options import Options
from hpcdro.model.planning import established
from hpcdro.storage.results import result_from
from hpcdro.storage.run_folder import as_recorded

FORMATS = ("hpcdro-sweep/1", "hpcdro-sweep/2")  # without pipelines, and with
SWEEP, RESULTS = "sweep.json", "results.csv"
_LOSSES = ("base_plan_loss_least", "base_plan_loss_most")
_COLUMNS = (
    *("status", "objective", "lower_bound", "gap", "investment", "sites_built", "capacity_built"),
    *(
        "pipelines_built",
        "base_plan_cost",
        *_LOSSES,
        "base_plan_fault",
        "iterations",
        "seconds",
        "method",
        "solver",
        "run",
        "message",
    ),
)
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
    return {
        "format": FORMATS[sweep.has_pipelines],
        **vars(sweep),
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
        values = {field.name: document[field.name] for field in fields(Sweep)}
        values |= {"sites": tuple(document["sites"]), "units": Units(**document["units"])}
        values |= {
            "options": asdict(Options()) | document["options"],
            "cases": [*map(_case, document["cases"])],
        }
        if not values["cases"]:
            raise ValueError("it has no cases")
        return Sweep(**values)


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
    # A field that is both set and scaled needs two columns.
    factors = {field: f"{field} factor" if field in sweep.set else field for field in sweep.scale}
    columns = [column for column in _COLUMNS if sweep.has_pipelines or column != "pipelines_built"]
    rows = [
        {"case": case.label, **case.set}
        | {column: case.scale.get(field, 1) for field, column in factors.items()}
        | _row(case, columns)
        for case in sweep.cases
        if case.result is not None
    ]
    summaries.write_table(folder / RESULTS, rows, ["case", *sweep.set, *factors.values(), *columns])


def _row(case: SweepCase, columns: list[str]) -> dict[str, Any]:
    assert case.result is not None
    row = (
        vars(case.result) | vars(case) | dict(zip(_LOSSES, case.base_plan_loss or (None, None), strict=True))
    )
    if (plan := case.plan) is not None:
        row |= {"sites_built": int(sites_built(plan).sum()), "capacity_built": plan.capacity_added.sum()}
        row |= {"pipelines_built": 0} | pipeline_figures(plan)
    return {column: row.get(column) for column in columns}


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
