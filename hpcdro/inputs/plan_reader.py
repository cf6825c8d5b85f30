"""Reading a plan: plan.csv, a table typed by hand, or any JSON with open and capacity_added."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcdro.files.documents import RESULT_FORMATS, file_in, require_format
from hpcdro.inputs.instance_measures import InstanceMeasures
from hpcdro.inputs.json_in import array_of, check_labels, parse_json
from hpcdro.inputs.messages import Problems, quoted
from hpcdro.inputs.names import Index, keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.opening import table_or_json
from hpcdro.inputs.tables.fields import CAPACITY, CHOICE, Field
from hpcdro.inputs.tables.headers import heading_of
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.unused import tell_of_unused
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.planning import established
from hpcdro.model.result import Result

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


def unchecked_plan(given: Plan | Result | str | os.PathLike[str], instance: Instance) -> Plan:
    """It has the instance's shape, and may break its rules."""
    if not isinstance(given, Plan | Result):
        given = _read(given, instance, Plan.require_shape)
    if (plan := given if isinstance(given, Plan) else given.plan) is None:
        raise InputError(f"the result holds no plan; its status is {getattr(given, 'status', '')}")
    plan.require_shape(instance)
    return plan.aligned_to(instance)


def _read(path: str | os.PathLike[str], instance: Instance, check: Callable[[Plan, Instance], None]) -> Plan:
    file = file_in(path, "plan.csv")
    content = table_or_json(file, "plan")
    plan = _from_json(content, file, instance) if isinstance(content, str) else _from_table(content, instance)
    try:
        check(plan, instance)
    except InputError as error:
        problems = Problems()
        for line in str(error).split("\n"):
            problems.add(str(file), line)
        problems.raise_any()
    return plan


def _from_json(text: str, file: Path, instance: Instance) -> Plan:
    document = parse_json(text, str(file))
    members = {keyword(key): value for key, value in document.items()} if isinstance(document, dict) else {}
    stated = str(members.get("format"))
    if stated.startswith("hpcdro-result/"):
        require_format(file, stated, *RESULT_FORMATS)
    if members.get("open") is None or members.get("capacity_added") is None:
        raise InputError(f"{file}: holds no plan; it needs open and capacity_added, each periods x sites")
    keys = [key for key in PLAN_KEYS if members.get(key) is not None]
    if len(keys) % 2:
        raise InputError(f"{file}: give both pipeline_open and pipeline_capacity_added, or neither")
    # Without pipelines in the instance, the plan's check tells whether it lays any.
    names = {axis: instance.labels.get(axis) for axis in ("period", "site", "pipeline")}
    labels = {f"{axis}{end}": own for axis, own in names.items() if own for end in ("s", "_labels")}
    check_labels(members, labels, members if stated in RESULT_FORMATS else keys, str(file))
    problems, arrays = Problems(), []
    for key in keys:
        axes = [(axis, names[axis]) for axis in ("period", "pipeline" if "pipeline" in key else "site")]
        arrays.append(array_of(members[key], f"{file}, {key}", axes, problems, truths=key.endswith("open")))
    problems.raise_any()
    return Plan(*arrays)  # type: ignore[arg-type]


def _capacity_column(numbers: Numbers, name: str) -> int | None:
    table = numbers.table
    headings = {n: heading for n in table.unclaimed() if (heading := heading_of(table.header[n], (name,)))}
    numbers.units.of_column |= {n: heading.unit for n, heading in headings.items() if heading.unit}
    return table.claim([n for n, heading in headings.items() if not heading.loose] or list(headings))


def _from_table(sheet: Sheet, instance: Instance) -> Plan:
    problems = Problems()
    table = Table(
        sheet,
        lambda text: bool(heading_of(text, _COLUMNS)),
        problems,
        "period, site, open and capacity_added",
    )
    numbers = Numbers(table, InstanceMeasures(instance))
    numbers.units.find_columns()
    period_column, periods = table.require(*_PERIOD), Index("period", instance.periods)
    columns = {"pipeline": table.find("pipeline")}
    piped = columns["pipeline"] is not None and instance.pipelines is not None
    columns["site"] = table.find("site") if piped else table.require("site")
    open_column = table.require("open")
    if (added_column := _capacity_column(numbers, "capacity_added")) is None:
        added_column = table.require("capacity_added")
    parts = {noun: _Part(noun, of) for noun, of in zip(_CAPACITY, instance.parts, strict=False)}
    for row in range(len(table)):
        t, (part, i) = table.position(row, period_column, periods), _subject(table, row, columns, parts)
        values = numbers.needed(row, open_column, _OPEN), numbers.needed(row, added_column, part.capacity)
        if values[0] not in (0, 1) and not np.isnan(values[0]):
            table.fault(row, open_column, "must be 0 or 1")
        if t is not None and i is not None:
            if (earlier := part.rows[t, i]) >= 0:
                message = f"repeats the period and {part.index.axis} of row {table.row_numbers[earlier]}"
                table.fault(row, None, f"{message}; keep one")
            part.rows[t, i], (part.open[t, i], part.added[t, i]) = row, values
    numbers.units.check_columns()
    problems.raise_any()
    installed_column = _capacity_column(numbers, "capacity_installed")
    for part in parts.values():
        part.fill_in()
        if installed_column is not None:
            part.compare_installed(numbers, installed_column)
    tell_of_unused(table, _COLUMNS)
    return Plan(*(values for part in parts.values() for values in (part.open, part.added)))


class _Part:
    """What a table says of the sites, or of the pipelines."""

    def __init__(self, noun: str, instance: Instance) -> None:
        self._instance, shape = instance, instance.setup_cost.shape
        self.index, self.capacity = Index(noun, instance.sites), _CAPACITY[noun]
        self.open, self.added, self.rows = np.zeros(shape), np.zeros(shape), np.full(shape, -1)

    def fill_in(self) -> None:
        """Without a row, it stays as it was."""
        for t, standing in enumerate(established(self._instance)):
            before = np.maximum(standing, self.open[t - 1] if t else 0)
            self.open[t] = np.where(self.rows[t] < 0, before, self.open[t])

    def compare_installed(self, numbers: Numbers, column: int) -> None:
        installed = Plan(self.open, self.added).installed_in(self._instance)
        for t, i in np.argwhere(self.rows >= 0):
            stated = numbers.number(self.rows[t, i], column, self.capacity)
            if stated is not None and not np.isclose(stated, installed[t, i], rtol=1e-3):
                message = "is ignored; it is not what capacity_added comes to"
                numbers.table.set_aside(self.rows[t, i], column, message)


def _subject(
    table: Table, row: int, columns: dict[str, int | None], parts: dict[str, _Part]
) -> tuple[_Part, int | None]:
    """The site or pipeline that a row is for. Its place is None once a fault is recorded."""
    named = {noun: column for noun, column in columns.items() if column is not None}
    filled = [noun for noun in parts if noun in named and table.filled(row, named[noun])]
    if len(filled) > 1:
        table.fault(row, None, "names both a site and a pipeline; give each a row of its own")
        return parts["site"], None
    if not filled and "pipeline" in named and table.filled(row, named["pipeline"]):
        table.fault(row, named["pipeline"], "the instance has no pipelines")
        return parts["site"], None
    noun = filled[0] if filled else next(noun for noun in parts if noun in named)
    part, column = parts[noun], named[noun]
    name = table.text(row, column)
    for other, each in parts.items():
        if part.index.get(name) is None and each.index.get(name) is not None:
            table.fault(row, column, f"{quoted(name)} is a {other}; name it in a column {other!r}")
            return each, None
    return part, table.position(row, column, part.index)
