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
from hpcdro.inputs.instance_json import recorded_instance
from hpcdro.inputs.measures import InstanceMeasures
from hpcdro.inputs.messages import Problems, quoted
from hpcdro.inputs.names import Index, keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.opening import frame_sheet, table_or_json
from hpcdro.inputs.tables.headers import heading_of
from hpcdro.inputs.tables.inventory import tell_of_unused
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.text_files import array_of, parse_json, tell_of_unused_keys
from hpcdro.model import matching
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.field import Field
from hpcdro.model.instance import Instance
from hpcdro.model.plan import IN_FRAME, PLAN_KEYS, Plan
from hpcdro.model.planning import established, existing_size
from hpcdro.model.quantities import CAPACITY, CHOICE
from hpcdro.model.result import Result
from hpcdro.model.rule import TERMS
from hpcdro.model.unit_text import unit_name

if TYPE_CHECKING:
    from pandas import DataFrame

GivenPlan: TypeAlias = "Plan | Result | DataFrame | str | os.PathLike[str]"

_AXES = ("period", "site", "pipeline")
_OF_A_RUN = ("plan.csv", "result.json")
_PERIOD = ("period", "year")
_COLUMNS = (*_PERIOD, "site", "pipeline", "open", "capacity_added", "capacity_installed")
_OPEN = Field("open", CHOICE, "")
_CAPACITY = {
    "site": Field("capacity_added", CAPACITY, ""),
    "pipeline": Field("capacity_added", "pipeline_unit", ""),
}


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
    """Return the plan in a file, once it has passed `check`. Each error names the file."""
    file = file_in(path, "plan.csv")
    content = table_or_json(file, "plan")
    if isinstance(content, str):
        plan = _from_json(content, file, instance)
    else:
        table = _PlanTable(content, instance)
        units = {} if table.names_units else _recorded_units(file)
        plan = table.plan(units)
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
    if file.name not in _OF_A_RUN:
        return {}
    solved = recorded_instance(file.parent)
    return {} if solved is None else solved.capacity_units


def _from_frame(frame: DataFrame, instance: Instance) -> Plan:
    """Return the plan in a DataFrame. A plan's own frame shows sites or pipelines, and remembers the rest."""
    table = _PlanTable(frame_sheet("plan", frame), instance)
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
    """Return the plan in a result, or in any JSON object with open and capacity_added."""
    document = parse_json(text, str(file))
    members = {}
    if isinstance(document, dict):
        members = {keyword(key): value for key, value in document.items()}
    stated = str(members.get("format"))
    if stated.startswith(formats.RESULT.prefix):
        formats.RESULT.require(stated, file)
    if members.get("open") is None or members.get("capacity_added") is None:
        raise InputError(f"{file}: holds no plan; it needs open and capacity_added, each periods x sites")
    keys = [key for key in PLAN_KEYS if members.get(key) is not None]
    if len(keys) % 2:
        raise InputError(f"{file}: give both pipeline_open and pipeline_capacity_added, or neither")
    listed = _listed_names(members)
    is_result = formats.RESULT.version_in(stated) is not None
    if not is_result:
        naming = [f"{axis}{end}" for axis in listed for end in ("s", "_labels")]
        tell_of_unused_keys(members, [*keys, *naming], str(file))
    labels = {axis: instance.labels[axis] for axis in _AXES if axis in instance.labels} | listed
    problems = Problems()
    arrays: list[Any] = []
    for key in keys:
        axes = [(axis, labels.get(axis)) for axis in ("period", TERMS[key])]
        arrays.append(array_of(members[key], f"{file}, {key}", axes, problems, truths=key.endswith("open")))
    problems.raise_any()
    if not is_result and not listed:
        return Plan(*arrays)
    if not is_result:
        return Plan(*arrays, labels=labels)
    with reading(file):
        units = units_in(members["units"]) if "units" in members else _recorded_units(file)
    return Plan(*arrays, labels=labels, units=units)


def _listed_names(members: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return the names that a JSON plan gives along each axis."""
    listed = {}
    for axis in _AXES:
        names = members.get(f"{axis}_labels", members.get(f"{axis}s"))
        if isinstance(names, list):
            listed[axis] = tuple(map(_label_text, names))
    return listed


def _label_text(name: object) -> str:
    """Return a name in a JSON plan as text: 2030.0 is '2030'."""
    return f"{name:.15g}" if type(name) is float else str(name)


def units_in(document: Mapping[str, Any]) -> dict[str, str]:
    """Return the units of a plan's capacities, from the `units` of a result."""
    units = {"site": unit_name(document["capacity"], document["capacity_scale"])}
    if "pipeline_capacity" in document:
        units["pipeline"] = document["pipeline_capacity"]
    return units


class _Part:
    """What a table says of the sites, or of the pipelines."""

    def __init__(self, noun: str, instance: Instance) -> None:
        shape = instance.setup_cost.shape
        self.noun = noun
        self.instance = instance
        self.index = Index(noun, instance.sites)
        self.open = np.full(shape, np.nan)
        self.added = np.zeros(shape)
        self.rows = np.full(shape, -1)
        self.built_before = np.zeros(shape[1])  # in periods that the instance no longer has
        self.rows_before: dict[int, int] = {}


class _PlanTable:
    """A plan as a table, with a row for each period and site or pipeline."""

    def __init__(self, sheet: Sheet, instance: Instance) -> None:
        self._instance = instance
        table = Table(
            sheet,
            lambda text: bool(heading_of(text, _COLUMNS)),
            Problems(),
            "period, site, open and capacity_added",
        )
        self._table = table
        self.names_units = "unit" in table.keys
        self._numbers = Numbers(table, InstanceMeasures(instance))
        self._numbers.units.find_columns()
        self._period = table.require(*_PERIOD)
        self._named = self._name_columns()
        self._open = table.require("open")
        added = self._capacity_column("capacity_added")
        self._added = table.require("capacity_added") if added is None else added
        self._parts = {noun: _Part(noun, of) for noun, of in zip(_CAPACITY, instance.parts, strict=False)}
        self._units: Mapping[str, str] = {}

    @property
    def nouns(self) -> list[str]:
        """The kinds of place that it has a column for."""
        return list(self._named)

    def _name_columns(self) -> dict[str, int]:
        """Claim and return the columns that name sites and pipelines."""
        table = self._table
        columns = {"pipeline": table.find("pipeline")}
        piped = columns["pipeline"] is not None and self._instance.pipelines is not None
        columns["site"] = table.find("site") if piped else table.require("site")
        return {noun: column for noun, column in columns.items() if column is not None}

    def _capacity_column(self, name: str) -> int | None:
        """Claim and return the column with this name, whose header may state a unit, or None."""
        table = self._table
        sure = []
        loose = []  # with a unit that stands without brackets
        for column in table.unclaimed():
            heading = heading_of(table.header[column], (name,))
            if heading is None:
                continue
            if heading.unit:
                self._numbers.units.of_column[column] = heading.unit
            if heading.loose:
                loose.append(column)
            else:
                sure.append(column)
        return table.claim(sure or loose)

    def plan(self, units: Mapping[str, str]) -> Plan:
        """Return the plan, in the instance's order and units. `units` are for numbers that state none."""
        table = self._table
        periods = Index("period", self._instance.periods)
        self._units = units
        for row in range(len(table)):
            self._read_row(row, periods)
        for part in self._parts.values():
            self._require_entered(part)
        self._numbers.units.check_columns()
        table.problems.raise_any()
        installed = self._capacity_column("capacity_installed")
        arrays: list[Array] = []
        existing = {}
        for part in self._parts.values():
            arrays.append(matching.staying_open(part.open, established(part.instance)))
            arrays.append(part.added)
            if installed is not None:
                existing[part.noun] = self._existing(part, installed)
        tell_of_unused(table, _COLUMNS)
        return Plan(*arrays, existing=existing or None)

    def _capacity(self, row: int, column: int, part: _Part) -> float | None:
        """Return a capacity in the instance's unit: None if its cell is empty, NaN if it is faulty."""
        numbers = self._numbers
        field = _CAPACITY[part.noun]
        numbers.units.met.clear()
        value = numbers.number(row, column, field)
        if not value or numbers.units.met != {""} or not self._units.get(part.noun):
            return value
        try:
            return numbers.measures.reading(self._units[part.noun], field.unit).of(value)
        except ValueError as error:
            self._table.fault(None, column, str(error))
            return np.nan

    def _read_row(self, row: int, periods: Index) -> None:
        """Enter a row in the part that it is for. A row before the first period counts as built before."""
        table = self._table
        period = table.text(row, self._period)
        earlier = periods.get(period) is None and matching.precedes(period, periods.labels)
        t = None if earlier else table.position(row, self._period, periods)
        part, i = self._subject(row)
        is_open = self._numbers.needed(row, self._open, _OPEN)
        added = self._capacity(row, self._added, part)
        if added is None:
            added = self._numbers.needed(row, self._added)
        if is_open not in (0, 1) and not np.isnan(is_open):
            table.fault(row, self._open, "must be 0 or 1")
        if earlier:
            for column in table.unclaimed():
                table.set_aside(row, column, "is before the first period", harmless=True)
        if earlier and i is not None and added > 0:
            part.built_before[i] += added
            part.rows_before.setdefault(i, row)
        if t is None or i is None:
            return
        if part.rows[t, i] >= 0:
            repeated = table.row_numbers[part.rows[t, i]]
            table.fault(row, None, f"repeats the period and {part.noun} of row {repeated}; keep one")
        part.rows[t, i] = row
        part.open[t, i] = is_open
        part.added[t, i] = added

    def _subject(self, row: int) -> tuple[_Part, int | None]:
        """Return the site or pipeline that a row is for. Its place is None once a fault is recorded."""
        table = self._table
        named = self._named
        parts = self._parts
        filled = [noun for noun in parts if noun in named and table.filled(row, named[noun])]
        if len(filled) > 1:
            table.fault(row, None, "names both a site and a pipeline; give each a row of its own")
            return parts["site"], None
        if not filled and "pipeline" in named and table.filled(row, named["pipeline"]):
            table.fault(row, named["pipeline"], "the instance has no pipelines")
            return parts["site"], None
        noun = filled[0] if filled else next(noun for noun in parts if noun in named)
        part = parts[noun]
        column = named[noun]
        name = table.text(row, column)
        for other, each in parts.items():
            if part.index.get(name) is None and each.index.get(name) is not None:
                table.fault(row, column, f"{quoted(name)} is a {other}; name it in a column {other!r}")
                return each, None
        return part, table.position(row, column, part.index)

    def _require_entered(self, part: _Part) -> None:
        """Record a fault for what the plan built before the first period, unless it stands as existing."""
        for i in matching.not_entered(part.built_before, existing_size(part.instance)[0]):
            row = part.rows_before[i]
            period = self._table.text(row, self._period)
            message = matching.before_the_horizon(part.index.labels[i], period, self._instance.periods[0])
            self._table.fault(row, self._period, message)

    def _existing(self, part: _Part, column: int) -> Array:
        """Return the existing capacity that capacity_installed implies (T x N), or NaN where it is empty."""
        installed = Plan(part.open, part.added).installed_in(part.instance)
        stated = np.full(installed.shape, np.nan)
        for t, i in np.argwhere(part.rows >= 0):
            stated[t, i] = self._capacity(part.rows[t, i], column, part)
            if not np.isnan(stated[t, i]) and not np.isclose(stated[t, i], installed[t, i], rtol=1e-3):
                message = "is ignored; it is not what capacity_added comes to"
                self._table.set_aside(part.rows[t, i], column, message)
        return part.instance.filled("existing_capacity") + stated - installed
