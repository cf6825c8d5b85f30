"""The MILP as an MPS or LP file: for certain demand, or against the worst distributions of one plan."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath, replacing
from hpcdro.files.documents import file_in, read_document
from hpcdro.formulations.hinges import Hinges
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.presolve import presolved
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import SecondStage
from hpcdro.inputs.instance_json import recorded_instance
from hpcdro.inputs.limits import MOST_IN_MODEL
from hpcdro.inputs.messages import warn
from hpcdro.inputs.plan_reader import checked_plan
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import InProcess
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.lp.policies import PeriodPolicy, Policies
from hpcdro.methods.quantile.lp.relaxation import Relaxation
from hpcdro.methods.quantile.lp.sizing import size
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.recognition import as_before
from hpcdro.model.result import Result
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import NamedModel, plain

_COMMENTS = {".mps": "*", ".lp": "\\"}  # the formats, and what begins a comment in each
_SECTIONS = {
    "min": "minimize\n",
    "st": "subject to\n",
    "bounds": "bounds\n",
    "bin": "binaries\n",
    "gen": "generals\n",
    "semi": "semi-continuous\n",
}
_SHORTFALL = 1e-4  # of the plan's investment, that the bound may lose on plans with its openings


def plan_of(at: Plan | Result | StrPath, instance: Instance) -> Plan:
    """Return the plan that `at` gives.

    Any plan gives a valid bound, so a run of other numbers only gets a warning.
    """
    plan = checked_plan(at, instance)
    if isinstance(at, str | os.PathLike) and not _solved(Path(at), instance):
        warn(f"{at} solved other numbers than {instance.name}, so the model does not bound that run")
    return plan


def _solved(run: Path, instance: Instance) -> bool:
    """True unless this is a run of other numbers, beyond the rounding of another machine."""
    with suppress(InputError):
        result = file_in(run, "result.json")
        fingerprint = read_document(result, formats.RESULT).get("fingerprint")
        if fingerprint != instance.fingerprint:
            recorded = recorded_instance(result.parent) or instance
            return as_before(instance, recorded).fingerprint == fingerprint
    return True


def write_model(instance: Instance, path: Path, plan: Plan | None) -> None:
    """Write the instance's MILP. With a `plan`, its optimum is a lower bound on the robust one."""
    problem = presolved(instance)
    _require_size(instance, 2 * sum(int(period.useful.sum()) for period in problem.periods))
    model = NamedModel()
    names = _Names(instance, problem, model)
    if plan is None:
        _at_mean(problem, model, names)
    else:
        _Robust(problem, model, names).complete(_worst_policies(instance, problem, plan))
    _write(model, problem.money, _notes(instance, problem, names, robust=plan is not None), path)


def _notes(instance: Instance, problem: Problem, names: _Names, *, robust: bool) -> list[str]:
    """Return the comments at the top of a model file: what it models, and the units of its columns."""
    what = "a lower bound, by one plan's worst distributions" if robust else "demand equals its mean"
    notes = [
        f"hpcdro: {what}. The objective is net cost, in the instance's money.",
        f"One unit of added is {names.capacity:g} of the instance's capacity.",
        f"One unit of usable, flow and fallback is {names.quantity:g} of its demand.",
    ]
    for i in np.flatnonzero(problem.capacities[: problem.real_sites] != problem.capacity):
        unit = names.capacity * problem.capacities[i] / problem.capacity
        notes.append(f"At {plain(instance.sites)[i]}, one unit of added is {unit:.17g} instead.")
    if problem.pipelines:
        unit = names.pipeline_capacity
        notes.append(
            f"For a pipeline, one unit of added is {unit:g}. Those of made and piped are as of flow."
        )
    if robust:
        notes.append(f"One unit of running_cost and slice_cost is {problem.money:.17g} of its money.")
    return notes


def _write(model: NamedModel, money: float, notes: list[str], path: Path) -> None:
    """Write the model below its notes, whole or not at all. `money` is the unit of its objective."""
    suffix = path.suffix.lower()
    with replacing(path) as aside:
        body = aside.with_name(f"{aside.stem}.body{suffix}")
        try:
            body.touch()  # so that a bad place is reported by its cause
            model.write(body, money)
            with open(body, encoding="ascii") as lines, open(aside, "w", encoding="ascii") as file:
                file.writelines(f"{_COMMENTS[suffix]} {note}\n" for note in notes)
                content = _whole(lines)
                if suffix == ".lp":
                    content = _in_full_words(content)
                file.writelines(content)
        finally:
            body.unlink(missing_ok=True)


def _require_size(instance: Instance, rows_and_columns: int) -> None:
    """Refuse a model with more rows and columns than the limit."""
    if rows_and_columns > MOST_IN_MODEL:
        raise InputError(
            f"{instance.name}: too large for a model file, with {rows_and_columns:,} rows and columns "
            f"or more; the limit is {MOST_IN_MODEL:,}"
        )


def _whole(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines of a model file, and fail if its end is missing. HiGHS does not notice a full disk."""
    line = ""
    for line in lines:
        yield line
    if line.strip().lower() not in ("endata", "end"):
        raise OSError("it was cut short; is the disk full?")


def _in_full_words(lines: Iterable[str]) -> Iterator[str]:
    """Yield an LP file without empty sections. CBC takes those, and short section words, for variables."""
    heading = ""
    for line in lines:
        word = line.rstrip()
        if word in _SECTIONS:
            heading = _SECTIONS[word]
            continue
        if word != "end":
            line = heading + line
        yield line
        heading = ""


def _worst_policies(instance: Instance, problem: Problem, plan: Plan) -> Policies:
    """Return the adversary policies of a saddle point for the plan's openings.

    Any worst case of the plan alone bounds far less.
    """
    share = instance.deviation_budget
    if instance.scenarios is not None or (share is not None and share < 1):
        raise InputError(
            f"{instance.name}: --at needs a box of demands; on a list of scenarios or a budget set, "
            "one plan's worst distribution need not fit another plan"
        )
    decision = problem.decision_of(plan)
    space = Workspace(problem, Solver(), InProcess(), Bounds(0.0, problem.resolution))
    start = [[PeriodPolicy(np.zeros_like(period.low), np.array([0.0, 1.0]))] for period in problem.periods]
    margin = _SHORTFALL * abs(problem.first_stage_cost(decision)) + problem.resolution
    return size(space, start, decision, margin)[1]


def _round_unit(scale: float) -> float:
    """Return a power of 1,000, which a reader can allow for and which keeps numbers fit for a solver."""
    return float(1000.0 ** math.trunc(math.log(scale, 1000)))


class _Names:
    """The instance's labels and round units, for a model's columns and rows."""

    def __init__(self, instance: Instance, problem: Problem, model: NamedModel) -> None:
        self._instance = instance
        self._problem = problem
        self._model = model
        self.capacity = _round_unit(problem.capacity)
        self.quantity = _round_unit(problem.quantity)
        self._flow_unit = problem.quantity / self.quantity
        self.periods = plain(instance.periods)
        self._customers = plain(instance.customers)
        columns = problem.columns
        sites = plain(instance.sites)
        apart = sites[columns.plants_apart]
        self._sources = np.concatenate(
            [
                sites,
                "port." + plain(instance.ports)[columns.ports],
                "existing." + apart,
                "hub." + plain(instance.hubs),
                "pipeline." + plain(instance.labels.get("pipeline", ())),
                "joining." + apart[columns.connected],
            ]
        )
        self.pipeline_capacity = _round_unit(problem.capacities[columns.of_pipelines].max(initial=0) or 1.0)
        self._added_unit = problem.capacities / self.capacity
        self._added_unit[: columns.sites] = problem.capacity / self.capacity
        self._added_unit[columns.of_pipelines] *= self.capacity / self.pipeline_capacity

    def require_size(self) -> None:
        """Refuse a model that has outgrown the limit, before its names take the memory."""
        _require_size(self._instance, self._model.row_count + self._model.column_count)

    def first_stage(self, investment: Investment) -> None:
        """Name the columns of the investments."""
        model = self._model
        places = (self.periods[:, None], self._sources)
        model.name_columns("open", investment.open, *places)
        model.name_columns("added", investment.added, *places, unit=self._added_unit)
        model.name_columns("usable", investment.usable, *places, unit=self._flow_unit)
        thresholds = self._problem.growth.thresholds
        if thresholds is not None:
            passed = investment.triggers.reshape(thresholds.shape)
            ranks = np.arange(thresholds.shape[2]) + 1
            model.name_columns("passed", passed, *(each[..., None] for each in places), ranks.astype(str))

    def second_stage(self, stage: SecondStage, key: str, open_: Array, most_demand: Array) -> None:
        """Name a stage's rows and columns. Also tie its flows to the openings, or no solver gets far."""
        model = self._model
        arcs = (key, self._sources[stage.site], self._customers[stage.customer])
        first = model.row_count
        stage.need_open(open_, most_demand)
        self.require_size()
        model.name_rows("needs_open", np.arange(first, model.row_count), *arcs)
        model.name_rows("supply", stage.supply, key, self._sources)
        model.name_rows("demand", stage.demand, key, self._customers)
        model.name_columns("flow", stage.flows, *arcs, unit=self._flow_unit)
        model.name_columns("fallback", stage.imports, key, self._customers, unit=self._flow_unit)
        period = self._problem.periods[0]
        pipeline, _, destination = period.directions
        piped = np.flatnonzero(period.piped)
        ways = (self._sources[self._problem.sources + pipeline], "to." + self._sources[destination])
        model.name_columns("piped", stage.moved, key, *ways, unit=self._flow_unit)
        makers = self._sources[piped[period.makes[piped]]]
        model.name_columns("made", stage.made, key, makers, unit=self._flow_unit)
        model.name_rows("balance", stage.balance[piped], key, self._sources[piped])


def _at_mean(problem: Problem, model: NamedModel, names: _Names) -> None:
    """Add the model in which demand equals its mean."""
    investment = Investment(model, problem)
    names.first_stage(investment)
    model.number_the_rest("building")
    for t, period in enumerate(each.saturated for each in problem.periods):
        stage = SecondStage(model, period, period.mean, priced=True)
        model.put(stage.supply, investment.usable[t], -1)
        names.second_stage(stage, names.periods[t], investment.open[t], period.greatest_mean)
        hinges = Hinges(model, period, investment.triggers[t])
        hinges.put(stage.demand, np.zeros_like(period.mean), -period.mean)
        hinges.envelop()
        names.require_size()
    model.number_the_rest("growth")


class _Robust(Relaxation):
    """The master of branch and cut, with the rows that make it exact there from the start."""

    model: NamedModel

    def __init__(self, problem: Problem, model: NamedModel, names: _Names) -> None:
        super().__init__(problem, model)
        self._names = names
        names.first_stage(self.investment)
        model.name_columns("running_cost", self.running_cost, names.periods)
        model.number_the_rest("building")

    def _key(self, t: int, k: int) -> str:
        """Return the label of slice k, which lies in period t."""
        return f"{self._names.periods[t]},slice{np.sum(self._period[: k + 1] == t)}"

    def _stage(self, t: int, demand: Array, ends: Array) -> SecondStage:
        """Return the second stage of a new slice, with its names."""
        stage = super()._stage(t, demand, ends)
        most = self._most_demand(t, demand, ends)
        self._names.second_stage(stage, self._key(t, len(self._period)), self.investment.open[t], most)
        return stage

    def complete(self, policies: Policies) -> None:
        """Add the slices and rows of these adversary policies, and name them."""
        self.require(policies)
        for k, ((t, _), each) in enumerate(self._slices.items()):
            self.model.name_columns("slice_cost", each.cost, self._key(t, k))
            self.model.name_rows("costs_add_up", each.total, self._key(t, k))
        for t, own in enumerate(policies):
            for n, policy in enumerate(own, 1):
                self.model.name_rows("policy", self._policies[policy][0], self._names.periods[t], str(n))
            self._hinges[t].envelop()
        self.model.number_the_rest("growth")
