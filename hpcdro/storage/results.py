"""`result.json` and `plan.csv`: the outcome of a solve, and its plan as a table."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import file_in, read_document, reading, write_csv
from hpcdro.inputs.instance_json import recorded_instance
from hpcdro.inputs.plan_reader import units_in
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.instance import Instance
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.result import Impact, Result

RESULT = "result.json"
PLAN = "plan.csv"
_FIGURES = [field.name for field in fields(Result) if field.name not in ("plan", "impact")]
IMPACT_KEYS = tuple(field.name for field in fields(Impact))


def result_document(result: Result, instance: Instance, master: tuple[int, int] = (0, 0)) -> dict[str, Any]:
    """Return the content of `result.json`. `master` holds the rows and columns of the last master problem."""
    solved = instance.as_solved(result.dependence)
    master_rows, master_columns = master
    document = {
        "format": formats.RESULT.tag,
        "instance": instance.name,
        "fingerprint": solved.fingerprint,
        "units": units_document(instance),
        **figures_of(result),
        "master_rows": master_rows,
        "master_columns": master_columns,
        "period_labels": instance.periods,
        "site_labels": instance.sites,
    }
    if instance.pipelines:
        document["pipeline_labels"] = instance.pipelines.names
        document |= dict.fromkeys(PLAN_KEYS)  # the pipelines' keys stand there even without a plan
    return document | plan_members(result.plan)


def units_document(instance: Instance) -> dict[str, Any]:
    """Return the labels and scales in which a result's figures are to be read."""
    document = asdict(instance.units)
    if instance.pipelines is not None:
        document["pipeline_capacity"] = instance.pipelines.capacity_unit
    return document


def figures_of(result: Result) -> dict[str, Any]:
    """Return all of a result but its plan, as JSON members."""
    figures = {name: getattr(result, name) for name in ("status", "stalled", *_FIGURES)}
    if result.impact:
        figures |= vars(result.impact)
    return figures


def plan_members(plan: Plan | None) -> dict[str, Any]:
    """Return a plan's arrays as JSON members, which are null without a plan."""
    if plan is None:
        return {"open": None, "capacity_added": None}
    return {key: (values + 0).tolist() for key, values in plan.arrays().items()}  # -0.0 + 0 is 0.0


def read_result(path: StrPath) -> Result:
    """Return the result in `result.json`, given that file or the folder that holds it."""
    file = file_in(path, RESULT)
    document = read_document(file, formats.RESULT)
    with reading(file):
        result = result_from(document)
    if result.plan is not None and "units" not in document and file.name == RESULT:
        return replace(result, plan=_with_units_of_trace(result.plan, file.parent))
    return result


def _with_units_of_trace(plan: Plan, folder: Path) -> Plan:
    """Return the plan of a result that names no units with those of the run's trace, if that is readable."""
    with suppress(InputError):
        solved = recorded_instance(folder)
        if solved is not None:
            return replace(plan, units=solved.capacity_units)
    return plan


def result_from(document: dict[str, Any]) -> Result:
    """Return the result that a document of the newest version holds."""
    figures = {name: document[name] for name in _FIGURES if name in document}
    figures["warnings"] = tuple(document.get("warnings", ()))
    reason = Reason(document["reason"])
    if reason.status != document["status"]:  # the file was edited, and its readers will go by the status
        reason = Reason.of_status(document["status"])
    figures["reason"] = reason
    if IMPACT_KEYS[0] in document:
        figures["impact"] = Impact(**{key: document[key] for key in IMPACT_KEYS})
    return Result(plan=_plan_from(document), **figures)


def _plan_from(document: dict[str, Any]) -> Plan | None:
    """Return the document's plan, with the labels and units that it names."""
    labels = {}
    for axis in ("period", "site", "pipeline"):
        if f"{axis}_labels" in document:
            labels[axis] = tuple(document[f"{axis}_labels"])
    units = None
    if "units" in document:
        units = units_in(document["units"])
    if document["open"] is None:
        return None
    arrays = {key: document[key] for key in PLAN_KEYS if key in document}
    return Plan(**arrays, labels=labels or None, units=units)


def write_plan(path: Path, plan: Plan, instance: Instance) -> None:
    """Write the plan as CSV. A row is for a site or for a pipeline, and leaves the other's column empty."""
    kinds = ["site"]
    if instance.pipelines is not None:
        kinds.append("pipeline")
    rows = []
    for kind, (part, assets) in zip(kinds, plan.parts(instance), strict=True):
        installed = part.installed_in(assets)
        unit = instance.capacity_units[kind]
        for t, period in enumerate(instance.periods):
            for i, name in enumerate(assets.sites):
                names = [""] * len(kinds)
                names[kinds.index(kind)] = name
                rows.append(
                    (period, *names, part.open[t, i], part.capacity_added[t, i], installed[t, i], unit)
                )
    write_csv(path, ("period", *kinds, "open", "capacity_added", "capacity_installed", "unit"), rows)
