"""Reading a plan: plan.csv, a table typed by hand, a DataFrame, or any JSON with open and capacity_added."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hpcdro.files import formats
from hpcdro.files.documents import file_in, reading
from hpcdro.inputs.json_in import array_of, parse_json, tell_of_unused_keys
from hpcdro.inputs.messages import Problems
from hpcdro.inputs.names import keyword
from hpcdro.inputs.plan_tables import PlanTable
from hpcdro.inputs.recorded import recorded_instance
from hpcdro.inputs.sheets.frames import frame_sheet
from hpcdro.inputs.sheets.opening import table_or_json
from hpcdro.model.capacity_units import unit_name
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import IN_FRAME, PLAN_KEYS, Plan
from hpcdro.model.result import Result
from hpcdro.model.rule import TERMS

if TYPE_CHECKING:
    from pandas import DataFrame

GivenPlan: TypeAlias = "Plan | Result | DataFrame | str | os.PathLike[str]"

_AXES = ("period", "site", "pipeline")
_OF_A_RUN = ("plan.csv", "result.json")


def read_plan(path: str | os.PathLike[str], instance: Instance) -> Plan:
    """Read a plan for this instance, and refuse it if it breaks a constraint.

    A table may leave out rows: the site or pipeline then stays as it was, and adds nothing; one with
    existing capacity is open. A folder stands for the plan.csv in it.
    """
    return _read(path, instance, Plan.check).labelled(instance)


def checked_plan(given: GivenPlan, instance: Instance) -> Plan:
    """Return the plan in the instance's order and units, and refuse it if it breaks a rule."""
    if isinstance(given, str | os.PathLike):
        return read_plan(given, instance)
    plan = unchecked_plan(given, instance)
    plan.check(instance)
    return plan


def unchecked_plan(given: GivenPlan, instance: Instance) -> Plan:
    """Return the plan in the instance's order and units. It may break the instance's rules."""
    if isinstance(given, str | os.PathLike):
        plan = _read(given, instance, Plan.require_shape)
    elif isinstance(given, Plan):
        plan = given
    elif isinstance(given, Result):
        if given.plan is None:
            raise InputError(f"the result holds no plan; its status is {given.status}")
        plan = given.plan
    elif hasattr(given, "columns"):
        plan = _from_frame(given, instance)
    else:
        raise InputError(f"a plan is a Plan, a Result, a DataFrame or a path, not {type(given).__name__}")
    plan.require_shape(instance)
    return plan.aligned_to(instance)


def _read(path: str | os.PathLike[str], instance: Instance, check: Callable[[Plan, Instance], None]) -> Plan:
    file = file_in(path, "plan.csv")
    content = table_or_json(file, "plan")
    if isinstance(content, str):
        plan = _from_json(content, file, instance)
    else:
        table = PlanTable(content, instance)
        plan = table.plan({} if table.names_units else _recorded_units(file))
    try:
        check(plan, instance)
    except InputError as error:
        problems = Problems()
        for line in str(error).split("\n"):
            problems.add(str(file), line)
        problems.raise_any()
    return plan


def _recorded_units(file: Path) -> Mapping[str, str]:
    """Return the units of the run that wrote this file. Before 0.4, only its trace named them."""
    solved = recorded_instance(file.parent) if file.name in _OF_A_RUN else None
    return {} if solved is None else solved.capacity_units


def _from_frame(frame: DataFrame, instance: Instance) -> Plan:
    """A plan's own frame shows its sites or its pipelines, and remembers the rest."""
    table = PlanTable(frame_sheet("plan", frame), instance)
    if IN_FRAME not in frame.attrs:
        return table.plan({})
    whole = json.loads(frame.attrs[IN_FRAME])
    plan = table.plan(whole["units"] or {})
    hidden = [key for key in PLAN_KEYS if key in whole and TERMS[key] not in table.nouns]
    if not hidden:
        return plan
    for key in set(PLAN_KEYS).intersection(whole).difference(hidden):
        whole[key] = 0 * np.array(whole[key])  # the frame's own rows count, which may have been edited
    rest = Plan(**whole).aligned_to(instance)
    return replace(plan, **{key: getattr(rest, key) for key in hidden})


def _from_json(text: str, file: Path, instance: Instance) -> Plan:
    document = parse_json(text, str(file))
    members = {keyword(key): value for key, value in document.items()} if isinstance(document, dict) else {}
    stated = str(members.get("format"))
    if stated.startswith(formats.RESULT.prefix):
        formats.RESULT.require(stated, file)
    if members.get("open") is None or members.get("capacity_added") is None:
        raise InputError(f"{file}: holds no plan; it needs open and capacity_added, each periods x sites")
    keys = [key for key in PLAN_KEYS if members.get(key) is not None]
    if len(keys) % 2:
        raise InputError(f"{file}: give both pipeline_open and pipeline_capacity_added, or neither")
    listed = _listed_names(members)
    if formats.RESULT.version_in(stated) is None:
        naming = [f"{axis}{end}" for axis in listed for end in ("s", "_labels")]
        tell_of_unused_keys(members, [*keys, *naming], str(file))
    labels = {axis: instance.labels[axis] for axis in _AXES if axis in instance.labels} | listed
    problems = Problems()
    arrays: list[Any] = []
    for key in keys:
        axes = [(axis, labels.get(axis)) for axis in ("period", TERMS[key])]
        arrays.append(array_of(members[key], f"{file}, {key}", axes, problems, truths=key.endswith("open")))
    problems.raise_any()
    if formats.RESULT.version_in(stated) is None:
        return Plan(*arrays, labels=labels if listed else None)
    with reading(file):
        units = units_in(members["units"]) if "units" in members else _recorded_units(file)
    return Plan(*arrays, labels=labels, units=units)


def _listed_names(members: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return the names that a JSON plan gives along each axis."""
    listed = {}
    for axis in _AXES:
        names = members.get(f"{axis}_labels", members.get(f"{axis}s"))
        if isinstance(names, list):
            listed[axis] = tuple(f"{name:.15g}" if type(name) is float else str(name) for name in names)
    return listed


def units_in(document: Mapping[str, Any]) -> dict[str, str]:
    """Return the units of a plan's capacities, from the `units` of a result."""
    units = {"site": unit_name(document["capacity"], document["capacity_scale"])}
    if "pipeline_capacity" in document:
        units["pipeline"] = document["pipeline_capacity"]
    return units
