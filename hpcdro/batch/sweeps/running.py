"""Running a sweep: its cases on the batch runner, and then the base plan in each of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.assessment import assess
from hpcdro.analysis.doubts import doubts, is_doubtful
from hpcdro.analysis.worst import worst_distribution
from hpcdro.batch.held_results import closer, may_gain, same_plan
from hpcdro.batch.jobs import Job, Outcome
from hpcdro.batch.runner import BatchProgress, run_batch
from hpcdro.batch.shelf import Shelved, in_memory
from hpcdro.batch.sweeps import folder as files
from hpcdro.batch.sweeps.axes import Values, axes_of
from hpcdro.batch.sweeps.cases import Prepared, prepare
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.files.atomic import StrPath
from hpcdro.files.lock import locked
from hpcdro.inputs.messages import warn
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import choose


def sweep(
    instance: Instance | StrPath = "heavenn",
    *,
    set: Values | None = None,
    scale: Values | None = None,
    one_at_a_time: bool = False,
    variants: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    on_progress: Callable[[BatchProgress], None] | None = None,
    **options: Any,
) -> Sweep:
    """Solve the instance with every combination of the values in `set` and the factors in `scale`.

    Each maps a field, as in `load`, to a list. `one_at_a_time` solves each change alone. `variants` holds
    other keywords of `load`, and the remaining keywords are the fields of `Options`; both hold for every
    case. Files are kept only if `out` names a folder, and a folder that holds the same sweep is continued.
    A limit or Ctrl-C returns what there is, so check `unfinished`.
    """

    def job(pool: Pool) -> Sweep:

        prepared = prepare(instance, axes_of(set, scale), one_at_a_time, variants or {}, Options(**options))
        return run_sweep(prepared, out, pool, on_progress)

    return with_executor(job)


def run_sweep(
    prepared: Prepared, out: StrPath | None, pool: Pool, tell: Callable[[BatchProgress], None] | None
) -> Sweep:
    with nullcontext() if out is None else locked(out) as folder:
        if folder is not None:
            files.take_up(folder, prepared)
        run = _Run(prepared, folder)
        run.save()
        run.solve(pool, tell)
        if not signals.received():
            with suppress(stopping.Stopped):
                run.value_base_plan(pool)
                run.doubt_base_plan()
            run.save()
    return prepared.sweep


class _Run:
    def __init__(self, prepared: Prepared, folder: Path | None) -> None:
        self._sweep, self._instances, self._folder = prepared.sweep, prepared.instances, folder
        self._options = Options(**self._sweep.options)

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
