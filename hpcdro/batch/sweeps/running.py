"""Running a sweep: its cases on the batch runner, and then the base plan in each of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hpcdro.analysis.assessment import assess
from hpcdro.analysis.doubts import doubts, is_doubtful
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.analysis.worst import worst_distribution
from hpcdro.batch.held_results import closer, may_gain, same_plan
from hpcdro.batch.jobs import Job, Outcome
from hpcdro.batch.runner import BatchProgress, run_batch
from hpcdro.batch.shelf import Shelved, in_memory
from hpcdro.batch.sweeps import folder as files
from hpcdro.batch.sweeps.axes import Axis, Value, Values, axes_of
from hpcdro.batch.sweeps.cases import Prepared, prepare
from hpcdro.batch.sweeps.search import Searching
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.batch.sweeps.targets import OF_IMPACT
from hpcdro.files.atomic import StrPath
from hpcdro.files.lock import locked
from hpcdro.inputs.catalogue import Source
from hpcdro.inputs.messages import warn
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Impact
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import choose


def sweep(
    instance: Source = "heavenn",
    *,
    set: Values | None = None,
    scale: Values | None = None,
    one_at_a_time: bool = False,
    target: Mapping[str, Value] | None = None,
    step: float | None = None,
    variants: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    on_progress: Callable[[BatchProgress], None] | None = None,
    **options: Any,
) -> Sweep:
    """Solve the instance with every combination of the values in `set` and the factors in `scale`.

    Each maps a field, as in `load`, to a list. `one_at_a_time` solves each change alone. `variants` holds
    other keywords of `load`, and the remaining keywords are the fields of `Options`; both hold for every
    case. Files are kept only if `out` names a folder, and a folder that holds the same sweep is continued.
    With a `target`, such as {"capacity_built@2030": "2 GW"}, the one field that has several values is
    searched between them for the least that reaches it, or the greatest if the figure falls, to within
    `step`. `search` holds the answer, and says whether it is `proven` or only of the plans found.
    A limit or Ctrl-C returns what there is, so check `unfinished`.
    """

    def job(pool: Pool) -> Sweep:
        axes, settings = axes_of(set, scale), Options(**options)
        prepared, searching = begun(instance, axes, one_at_a_time, variants or {}, settings, target, step)
        return run_sweep(prepared, searching, out, pool, on_progress)

    return with_executor(job)


def begun(
    source: Source,
    axes: Sequence[Axis],
    one_at_a_time: bool,
    variants: Mapping[str, Any],
    options: Options,
    target: Mapping[str, Value] | None,
    step: float | None,
) -> tuple[Prepared, Searching | None]:
    """The cases, or those of a search's first round. Bad input shows here."""
    read = partial(prepare, source, one_at_a_time=one_at_a_time, variants=variants, options=options)
    if target is None:
        if step is not None:
            raise InputError("step does not apply without a target to search for")
        return read(axes), None
    searching = Searching(read, axes, target, step)
    return searching.first, searching


def run_sweep(
    prepared: Prepared,
    searching: Searching | None,
    out: StrPath | None,
    pool: Pool,
    tell: Callable[[BatchProgress], None] | None,
) -> Sweep:
    with ExitStack() as stack:
        if searching and out is None:  # each round takes up the one before from a folder
            out = stack.enter_context(TemporaryDirectory(prefix="hpcdro-"))
        folder = None if out is None else stack.enter_context(locked(out))
        waiting: Prepared | None = searching.resumed(folder) if searching and folder else prepared
        while waiting:
            prepared, waiting = waiting, None
            run = _Run(prepared, folder)
            run.solve(pool, tell)
            with suppress(stopping.Stopped):
                if not signals.received():
                    run.assess(pool)
                    run.value_base_plan(pool)
                    if searching:
                        searching.prove(prepared, pool, tell)
            if searching:
                searching.conclude(prepared)
            run.save()
            with suppress(stopping.Stopped):
                if searching and not signals.received():
                    waiting = searching.next_round()
                if not (waiting or signals.received()):
                    run.doubt_base_plan()
    return prepared.sweep


class _Run:
    def __init__(self, prepared: Prepared, folder: Path | None) -> None:
        self._sweep, self._instances, self._folder = prepared.sweep, prepared.instances, folder
        self._options = Options(**self._sweep.options)
        if folder is not None:
            files.take_up(folder, prepared)
        self.save()

    def save(self) -> None:
        if self._folder is not None:
            files.save(self._folder, self._sweep)

    def solve(self, pool: Pool, tell: Callable[[BatchProgress], None] | None) -> None:
        problems = {case.run: case for case in reversed(self._sweep.cases)}
        todo = [
            case
            for case in self._sweep.cases
            if problems[case.run] is case and may_gain(case.result, self._options)
        ]
        todo.sort(key=lambda case: case.result is not None)  # a second try must not hold up a first
        cases = {self._job(case): case for case in todo}
        run_batch(
            list(cases), pool, lambda job, got: self._keep(cases[job], got), tell, len(problems) - len(todo)
        )

    def _job(self, case: SweepCase) -> Job:
        folder = None if self._folder is None else self._folder.absolute() / case.run
        options = replace(self._options, method=method_for(self._instances[case.label], self._options))
        return Job(case.label, Shelved(self._instances, case.label), options, folder)

    def _keep(self, case: SweepCase, outcome: Outcome) -> None:
        result, sweep = closer(case.result, outcome.result), self._sweep
        if case is sweep.base and not same_plan(case.result, result):
            for each in sweep.cases:
                each.forget_base_plan()
        for each in sweep.cases:
            if each.run == case.run:
                each.result, instance = result, self._instances[each.label]
                each.investment = None if result.plan is None else result.plan.investment(instance)
        self.save()

    def assess(self, pool: Pool) -> None:
        """Each plan's impact, if any case has a field of policy or a search needs it."""
        cases, search = self._sweep.cases, self._sweep.search
        if not (
            (search and search.figure in OF_IMPACT)
            or any(has_policy(self._instances[c.label]) for c in cases)
        ):
            return
        todo = [(case, case.result) for case in cases if case.result and case.plan and not case.result.impact]
        tasks = [(Shelved(self._instances, case.label), case.plan, self._options) for case, _ in todo]
        for index, task in pool.each(_impact, tasks):
            case, result = todo[index]
            case.result = replace(result, impact=task.value)

    def value_base_plan(self, pool: Pool) -> None:
        base = self._sweep.base
        todo = []
        for case in filter(self._sweep.awaits_base_plan, self._sweep.cases):
            if case.periods == base.periods:
                todo.append(case)
            else:
                case.base_plan_fault = "the case has other periods"
        common = base.plan, self._instances[base.label], self._options
        tasks = [(Shelved(self._instances, case.label), *common) for case in todo]
        for index, task in pool.each(_valued, tasks):
            case = todo[index]
            case.base_plan_cost, case.base_plan_exact, case.base_plan_fault = task.value

    def doubt_base_plan(self) -> None:
        """What the model misses for the base, it misses in much the same way for the other cases."""
        base, options = self._sweep.base, self._options
        instance = self._instances[base.label]
        if base.plan is not None and is_doubtful(instance, base.plan):
            model = instance if options.dependence else instance.without_dependence()
            parts = assess(model, base.plan, choose("highs"), certain=options.method == "deterministic")
            for text in doubts(model, base.plan, parts, options.gap):
                warn(f"{base.label}: {text}")


def _impact(case: Instance | Shelved, plan: Plan, options: Options) -> Impact:
    stopping.check()
    instance = in_memory(case)
    model = instance if options.dependence else instance.without_dependence()
    return impact_of(model, assess(model, plan, choose("highs"), certain=options.method == "deterministic"))


def _valued(
    case: Instance | Shelved, base_plan: Plan, base: Instance, options: Options
) -> tuple[float | None, bool, str]:
    """The plan's cost in the model that the case was solved with and whether that is exact, or its fault."""
    stopping.check()
    instance = in_memory(case)
    model = instance if options.dependence else instance.without_dependence()
    try:
        plan = base_plan.moved(base, model)
        plan.check(model)
        # HiGHS needs no licence, of which the children may hold the last.
        worst = worst_distribution(model, plan, choose("highs"), certain=options.method == "deterministic")
    except InputError as fault:
        first, *more = str(fault).splitlines()
        return None, True, first + (" (and more)" if more else "")
    return float(worst.value), bool(worst.exact), ""
