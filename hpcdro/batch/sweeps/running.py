"""Running a sweep: a solve for each case, and then the base plan in each of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.analysis.plan_warnings import may_need_warnings, plan_warnings
from hpcdro.analysis.worst import worst_distribution
from hpcdro.batch.jobs import Job, StoredInstance, in_memory
from hpcdro.batch.ledger import BatchHooks, BatchProgress, Ledger, OnProgress, open_ledger
from hpcdro.batch.summaries import same_plan
from hpcdro.batch.sweeps.axes import Values, axes_of
from hpcdro.batch.sweeps.cases import Prepared, prepare, take_up
from hpcdro.batch.sweeps.search import Searching
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase, write_sweep
from hpcdro.batch.sweeps.targets import OF_IMPACT
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import Source
from hpcdro.inputs.changes import Value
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
    _hooks: BatchHooks | None = None,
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
    hooks = _hooks or BatchHooks()

    def job(pool: Pool) -> Sweep:
        axes = axes_of(set, scale)
        settings = Options(**options)
        read = partial(
            prepare, instance, one_at_a_time=one_at_a_time, variants=variants or {}, options=settings
        )
        searching = None
        if target is not None:
            searching = Searching(read, axes, target, step)
            prepared = searching.first
        elif step is not None:
            raise InputError("step does not apply without a target to search for")
        else:
            prepared = read(axes)

        with ExitStack() as stack:
            folder = out
            if folder is None:
                folder = hooks.default_folder(f"sweep-{prepared.sweep.name}")
            if folder is None and searching is not None:  # each round takes up the one before from a folder
                folder = stack.enter_context(TemporaryDirectory(prefix="hpcdro-"))
            ledger = stack.enter_context(open_ledger(folder))
            hooks.started(prepared.sweep.name, [case.label for case in prepared.sweep.cases], ledger.folder)
            return _run_rounds(prepared, searching, ledger, pool, on_progress)

    return with_executor(job)


def _run_rounds(
    prepared: Prepared,
    searching: Searching | None,
    ledger: Ledger,
    pool: Pool,
    on_progress: OnProgress | None,
) -> Sweep:
    """Run the one round of a plain sweep, or those of a search, and return the last."""
    if searching is not None:
        prepared = searching.begin(ledger)
    while True:
        current = _Round(prepared, ledger)
        current.solve(pool, on_progress)
        if not signals.received():
            with suppress(stopping.Stopped):
                current.assess_impact(pool)
                current.value_base_plan(pool)
                if searching is not None:
                    searching.prove(prepared, pool, on_progress)
        if searching is not None:
            searching.conclude(prepared)
        current.save()

        following = None
        with suppress(stopping.Stopped):
            if searching is not None and not signals.received():
                following = searching.next_round()
            if following is None and not signals.received():
                current.warn_about_base_plan()
        if following is None:
            return prepared.sweep
        prepared = following


class _Round:
    """The work on one set of cases. Its summary follows the ledger."""

    def __init__(self, prepared: Prepared, ledger: Ledger) -> None:
        self._sweep = prepared.sweep
        self._instances = prepared.instances
        self._options = Options(**prepared.sweep.options)
        self._ledger = ledger
        if ledger.folder is not None:
            take_up(ledger.folder, prepared)
        self._cases: dict[str, list[SweepCase]] = {}  # by run
        for case in self._sweep.cases:
            self._cases.setdefault(case.run, []).append(case)
        self._jobs = [self._job(cases[0]) for cases in self._cases.values()]
        for job in self._jobs:
            recorded = self._cases[job.run][0].result
            if recorded is not None:
                ledger.remember(job.run, recorded)
            self._copy_result(job)
        self.save()

    def save(self) -> None:
        if self._ledger.folder is not None:
            write_sweep(self._ledger.folder, self._sweep)

    def solve(self, pool: Pool, on_progress: OnProgress | None) -> None:
        """Solve the cases that are due, and save the summary after each."""

        def keep(job: Job, _: object) -> None:
            self._copy_result(job)
            self.save()

        self._ledger.run(self._jobs, pool, on_attempt=keep, on_progress=on_progress)

    def _job(self, case: SweepCase) -> Job:
        earlier = None if case.result is None else case.result.method
        method = method_for(self._instances[case.label], self._options, earlier)
        return Job(
            label=case.label,
            run=case.run,
            source=self._instances.reference(case.label),
            options=replace(self._options, method=method),
        )

    def _copy_result(self, job: Job) -> None:
        """Give the job's result to its cases. What was worked out from another plan goes."""
        result = self._ledger.result(job)
        if result is None:
            return
        for case in self._cases[job.run]:
            before = case.result
            if before is not None and same_plan(before, result):
                case.result = replace(result, impact=before.impact)
                continue
            case.result = replace(result, impact=None)
            case.investment = None
            if result.plan is not None:
                case.investment = result.plan.investment(self._instances[case.label])
            if case is self._sweep.base:
                for each in self._sweep.cases:
                    each.forget_base_plan()

    def assess_impact(self, pool: Pool) -> None:
        """Add each plan's impact, if any case has a field of policy or a search needs it."""
        cases = self._sweep.cases
        search = self._sweep.search
        searched = search is not None and search.figure in OF_IMPACT
        if not searched and not any(has_policy(self._instances[case.label]) for case in cases):
            return
        todo = [(case, case.result) for case in cases if case.result and case.plan and not case.result.impact]
        tasks = [(self._instances.reference(case.label), case.plan, self._options) for case, _ in todo]
        for index, task in pool.each(_impact, tasks):
            case, result = todo[index]
            case.result = replace(result, impact=task.value)

    def value_base_plan(self, pool: Pool) -> None:
        """Value the base case's plan in each case that lacks that."""
        base = self._sweep.base
        todo = []
        for case in self._sweep.cases:
            if not self._sweep.awaits_base_plan(case):
                continue
            if case.periods == base.periods:
                todo.append(case)
            else:
                case.base_plan_fault = "the case has other periods"
        shared = (base.plan, self._instances[base.label], self._options)
        tasks = [(self._instances.reference(case.label), *shared) for case in todo]
        for index, task in pool.each(_base_plan_value, tasks):
            case = todo[index]
            case.base_plan_cost, case.base_plan_exact, case.base_plan_fault = task.value

    def warn_about_base_plan(self) -> None:
        """Warn of what the model misses for the base. It misses much the same for the other cases."""
        base = self._sweep.base
        instance = self._instances[base.label]
        if base.plan is None or not may_need_warnings(instance, base.plan):
            return
        model = _as_solved(instance, self._options)
        parts = _assessed(model, base.plan, self._options)
        for text in plan_warnings(model, base.plan, parts, self._options.gap):
            warn(f"{base.label}: {text}")


def _as_solved(case: Instance | StoredInstance, options: Options) -> Instance:
    """Return a case's instance, without its dependence if the sweep ignores that."""
    return in_memory(case).as_solved(options.dependence)


def _assessed(model: Instance, plan: Plan, options: Options) -> Assessment:
    # HiGHS needs no licence, of which the children may hold the last.
    return assess(model, plan, choose("highs"), certain=options.method == "deterministic")


def _impact(case: Instance | StoredInstance, plan: Plan, options: Options) -> Impact:
    stopping.check()
    model = _as_solved(case, options)
    return impact_of(model, _assessed(model, plan, options))


def _base_plan_value(
    case: Instance | StoredInstance, base_plan: Plan, base: Instance, options: Options
) -> tuple[float | None, bool, str]:
    """Return the base plan's objective in the case's model, whether that is exact, and why there is none."""
    stopping.check()
    model = _as_solved(case, options)
    try:
        plan = base_plan.moved(base, model)
        plan.check(model)
        worst = worst_distribution(model, plan, choose("highs"), certain=options.method == "deterministic")
    except InputError as error:
        fault, *more = str(error).splitlines()
        if more:
            fault += " (and more)"
        return None, True, fault
    return float(worst.value), bool(worst.exact), ""
