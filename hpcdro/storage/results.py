"""`result.json` and `plan.csv`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.csv_out import write_csv
from hpcdro.files.documents import file_in, read_document, reading
from hpcdro.inputs.plan_reader import units_in
from hpcdro.inputs.recorded import recorded_instance
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.instance import Instance
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.result import Impact, Result

RESULT, PLAN = "result.json", "plan.csv"
_FIGURES = [field.name for field in fields(Result) if field.name not in ("plan", "impact")]
IMPACT_KEYS = tuple(field.name for field in fields(Impact))


def result_document(result: Result, instance: Instance, master: tuple[int, int] = (0, 0)) -> dict[str, Any]:
    """`master` holds the rows and columns of the last master problem."""
    solved = instance if result.dependence else instance.without_dependence()
    pipelines = {"pipeline_labels": instance.pipelines.names} if instance.pipelines else {}
    return {
        "format": formats.RESULT.tag,
        "instance": instance.name,
        "fingerprint": solved.fingerprint,
        "units": units_document(instance),
        **figures_of(result),
        "master_rows": master[0],
        "master_columns": master[1],
        "period_labels": instance.periods,
        "site_labels": instance.sites,
        **pipelines,
        **dict.fromkeys(PLAN_KEYS if pipelines else ()),
        **plan_members(result.plan),
    }


def units_document(instance: Instance) -> dict[str, Any]:
    """Return the labels and scales in which a result's figures are to be read."""
    document = asdict(instance.units)
    if instance.pipelines is not None:
        document["pipeline_capacity"] = instance.pipelines.capacity_unit
    return document


def figures_of(result: Result) -> dict[str, Any]:
    """All but its plan."""
    return {name: getattr(result, name) for name in ("status", "stalled", *_FIGURES)} | (
        vars(result.impact) if result.impact else {}
    )


def plan_members(plan: Plan | None) -> dict[str, Any]:
    if plan is None:
        return {"open": None, "capacity_added": None}
    return {key: (values + 0).tolist() for key, values in plan.arrays().items()}  # -0.0 + 0 is 0.0


def read_result(path: StrPath) -> Result:
    """From `result.json`, or the folder that holds it."""
    file = file_in(path, RESULT)
    document = read_document(file, formats.RESULT)
    with reading(file):
        result = result_from(document)
    if result.plan is None or "units" in document or file.name != RESULT:
        return result
    solved = None  # before version 3, only the trace named the units
    with suppress(InputError):
        solved = recorded_instance(file.parent)
    return (
        result if solved is None else replace(result, plan=replace(result.plan, units=solved.capacity_units))
    )


def result_from(document: dict[str, Any]) -> Result:
    arrays = {key: document[key] for key in PLAN_KEYS if key in document}
    named = (axis for axis in ("period", "site", "pipeline") if f"{axis}_labels" in document)
    labels = {axis: tuple(document[f"{axis}_labels"]) for axis in named}
    units = units_in(document["units"]) if "units" in document else None
    plan = None if document["open"] is None else Plan(**arrays, labels=labels or None, units=units)
    figures = {name: document[name] for name in _FIGURES if name in document}
    figures["warnings"] = tuple(document.get("warnings", ()))
    figures["reason"] = Reason(document["reason"])
    if IMPACT_KEYS[0] in document:
        figures["impact"] = Impact(**{key: document[key] for key in IMPACT_KEYS})
    return Result(plan=plan, **figures)


def write_plan(path: Path, plan: Plan, instance: Instance) -> None:
    """A row is for a site or for a pipeline, and leaves the other's column empty."""
    kinds, rows = ("site", "pipeline")[: len(instance.parts)], []
    for kind, (part, of) in zip(kinds, plan.parts(instance), strict=True):
        figures = part.open, part.capacity_added, part.installed_in(of)
        unit = instance.capacity_units[kind]
        for t, period in enumerate(instance.periods):
            for i, name in enumerate(of.sites):
                names = (name if column == kind else "" for column in kinds)
                rows.append((period, *names, *(each[t, i] for each in figures), unit))
    write_csv(path, ("period", *kinds, "open", "capacity_added", "capacity_installed", "unit"), rows)
