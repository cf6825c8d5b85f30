"""Running studies: each distinct problem is one job, and then the plans are tried out of sample."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.draws import Sampling
from hpcdro.analysis.simulation import Simulation, standard_error, summarise
from hpcdro.analysis.worst import worst_distribution
from hpcdro.batch.jobs import Job
from hpcdro.batch.ledger import BatchHooks, BatchProgress, Ledger, check_rules, check_solver, open_ledger
from hpcdro.batch.rows import RUNS
from hpcdro.batch.studies import OUT_OF_SAMPLE
from hpcdro.batch.studies.cases import CASES, StudyCase, true_instances
from hpcdro.batch.studies.study import Study, Trial, study_in, write_plans, write_study
from hpcdro.batch.summaries import same_plan
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import load
from hpcdro.methods.catalogue import method_for
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count, duration, percent
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.recognition import as_before
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver, choose
from hpcdro.storage.run_folder import advice_on_changed

ALL = "all"


def study(
    name: str = ALL,
    instance: Instance | StrPath = "heavenn",
    *,
    out: StrPath | None = None,
    samples: int | None = None,
    seed: int | None = None,
    distribution: str | None = None,
    mean_offset: float | None = None,
    correlation: float | None = None,
    concentration: float | None = None,
    on_progress: Callable[[str], None] | None = None,
    _hooks: BatchHooks | None = None,
    **options: Any,
) -> Study:
    """Run one of the paper's studies, or `all` that apply to the instance.

    The other keywords are the fields of `Options`, and hold for each solve. Files are kept only if
    `out` names a folder, and a folder that holds the same study is continued. A limit or Ctrl-C returns
    what there is, so check `unfinished`. Under a launcher every rank makes this call and gets the same
    result; `on_progress` gets lines of text on rank 0.
    """
    hooks = _hooks or BatchHooks()

    def job(pool: Pool) -> Study:
        sampling = Sampling.given(
            samples=samples,
            seed=seed,
            distribution=distribution,
            mean_offset=mean_offset,
            correlation=correlation,
            concentration=concentration,
        )
        network = load(instance)
        run = _StudyRun(name, network, sampling, Options(**options), pool, on_progress, hooks)
        folder = out
        if folder is None:
            folder = hooks.default_folder(f"study-{network.name}")
        with open_ledger(folder) as ledger:
            return run.complete(ledger)

    return with_executor(job)


class _StudyRun:
    """One call of `study`. Bad input is refused as this is made, before anything is written."""

    def __init__(
        self,
        name: str,
        instance: Instance,
        sampling: Sampling,
        options: Options,
        pool: Pool,
        on_progress: Callable[[str], None] | None,
        hooks: BatchHooks,
    ) -> None:
        if name not in (*CASES, ALL):
            raise InputError(f"study: {name!r} is not one of {', '.join(CASES)}, {ALL}")
        if options.method == "deterministic" or not options.dependence:
            raise InputError(
                "a study decides for each plan whether it is deterministic or ignores dependence"
            )
        check_solver(options)
        check_rules(instance)
        self._name = name
        self._sampling = sampling
        self._options = options
        self._pool = pool
        self._say = on_progress or (lambda line: None)
        self._hooks = hooks
        self._make_cases(instance)

    def _make_cases(self, instance: Instance) -> None:
        """Begin the summary, with the cases of the studies that were asked for and apply."""
        self._study = Study(instance, self._options.gap, method_for(instance, self._options), self._sampling)
        self._cases: dict[str, list[StudyCase]] = {}
        names = list(CASES) if self._name == ALL else [self._name]
        for name in names:
            try:
                self._cases[name] = CASES[name](instance)
                self._study.cases[name] = {case.label: case.key for case in self._cases[name]}
            except InputError as cause:
                if self._name != ALL:
                    raise InputError(f"{name} does not apply: {cause}") from None
                self._study.skipped[name] = str(cause)

    def complete(self, ledger: Ledger) -> Study:
        """Do what the ledger's folder lacks, and return all that is found."""
        folder = ledger.folder
        if folder is not None:
            self._take_up(folder)
        self._solve(ledger)
        if folder is not None:
            write_plans(folder, self._study)
        if OUT_OF_SAMPLE in self._cases and not self._study.trials and not signals.received():
            self._hooks.stage("trying the plans out of sample")
            with suppress(stopping.Stopped):
                self._study.trials = _try_plans(self._study, self._pool, self._say)
        self._save(ledger)
        return self._study

    def _take_up(self, folder: Path) -> None:
        """Add what the folder's summary holds, which must be of the same instance and settings."""
        earlier = study_in(folder)
        if earlier is None:
            return
        if earlier.instance.fingerprint != self._study.instance.fingerprint:  # perhaps only by rounding
            self._make_cases(as_before(self._study.instance, earlier.instance))
        found = self._study
        found.method = method_for(found.instance, self._options, earlier.method)
        if OUT_OF_SAMPLE not in found.cases:  # nothing is drawn this time
            found.sampling = earlier.sampling
        _require_same_study(folder, earlier, found)
        found.cases = earlier.cases | found.cases
        found.skipped = earlier.skipped | found.skipped
        found.trials = earlier.trials
        for key, result in earlier.solved.items():
            if result.plan is not None:
                result = replace(result, plan=Plan(*result.plan.arrays().values()).labelled(found.instance))
            found.solved[key] = result

    def _solve(self, ledger: Ledger) -> None:
        """Bring the summary up to date with the ledger, and then after each solve that is due."""
        keys = self._jobs()
        for job, key in keys.items():
            if key in self._study.solved:
                ledger.remember(job.run, self._study.solved[key])
            self._copy_result(ledger, job, key)
        self._save(ledger)

        def keep(job: Job, _: object) -> None:
            self._copy_result(ledger, job, keys[job])
            self._save(ledger)

        ledger.run(keys, self._pool, on_attempt=keep, on_progress=self._show)

    def _jobs(self) -> dict[Job, str]:
        """Return a job for each distinct problem, with its key. It is labelled for its first study."""
        problems = {case.key: (name, case) for name in reversed(self._cases) for case in self._cases[name]}
        return {self._job(name, case): key for key, (name, case) in problems.items()}

    def _job(self, name: str, case: StudyCase) -> Job:
        method = self._study.method
        weight = 1.0
        if case.deterministic:
            method = "deterministic"
            weight = 0.1
        elif case.instance.dependence.kind == "capacity":
            weight = 3.0
        return Job(
            label=f"{name}, {case.label}",
            run=f"{RUNS}/{case.key}",
            source=case.instance,
            options=replace(self._options, method=method),
            weight=weight,
            time_anew=True,
        )

    def _copy_result(self, ledger: Ledger, job: Job, key: str) -> None:
        """Put the job's result in the summary. The trials go if they were of another plan."""
        result = ledger.result(job)
        if result is None:
            return
        found = self._study
        before = found.solved.get(key)
        found.solved[key] = result
        never_had_plan = before is not None and before.plan is None and result.plan is None
        is_tried = key in found.cases.get(OUT_OF_SAMPLE, {}).values()
        if is_tried and not (never_had_plan or same_plan(before, result)):
            found.trials = []

    def _save(self, ledger: Ledger) -> None:
        if ledger.folder is not None:
            write_study(ledger.folder, self._study)

    def _show(self, progress: BatchProgress) -> None:
        """Say what there is to do, or how a solve has ended."""
        self._hooks.stage(f"{progress.done} of {count(progress.total, 'solve')} done")
        row = progress.row
        if row is not None:
            self._say(
                f"[{progress.done}/{progress.total}] {row.instance}: {row.status}, gap {percent(row.gap)}, "
                f"{duration(row.seconds)}"
            )
            return
        to_find = count(progress.total - progress.done, "plan")
        line = f"{self._study.instance.name}: {to_find} to find by {self._study.method}"
        if progress.done:
            line += f", {progress.done} already there"
        self._say(f"{line}, on {count(self._pool.ranks, 'rank')}")


def _require_same_study(folder: Path, earlier: Study, now: Study) -> None:
    """Refuse a folder of another instance, gap or method, or whose trials were drawn in another way."""
    if earlier.instance.fingerprint != now.instance.fingerprint:
        raise InputError(
            f"{folder} holds a study of another instance ({earlier.instance.name}, with other numbers); "
            f"{advice_on_changed(folder / RUNS)}"
        )
    stored = {"gap": earlier.gap, "method": earlier.method}
    if earlier.trials:
        stored |= asdict(earlier.sampling)
    wanted = {"gap": now.gap, "method": now.method} | asdict(now.sampling)
    for key, value in stored.items():
        if wanted[key] != value:
            raise InputError(
                f"{folder} holds a study with {key} {value}, not {wanted[key]}; "
                "use the same, or another folder"
            )


def _try_plans(found: Study, pool: Pool, say: Callable[[str], None]) -> list[Trial]:
    """Return the trials of the out-of-sample study's plans, in worlds with less and with more dependence."""
    solver = choose("highs")  # it needs no licence, of which the children may hold the last
    plans = {label: result.plan for label, result in found.plans[OUT_OF_SAMPLE].items() if result.plan}
    if not plans:
        return []
    trials = []
    for factor, world in true_instances(found.instance).items():
        say(f"{count(len(plans), 'plan')} at {factor:g} times the dependence: {found.sampling}")
        assessed = pool.map(_worst_case_and_mean, [(world, plan, solver) for plan in plans.values()])
        first_costs = None
        for (label, plan), task in zip(plans.items(), assessed, strict=True):
            worst_case, mean = task.value
            costs = Simulation(world, plan, solver, pool).drawn(mean, found.sampling)
            if first_costs is None:
                first_costs = costs
            extra_costs = costs - first_costs
            trial = Trial(
                plan=label,
                true_dependence=factor,
                worst_case=worst_case,
                out_of_sample=summarise(costs),
                extra_cost=float(extra_costs.mean()),
                extra_cost_error=standard_error(extra_costs),
            )
            trials.append(trial)
    return trials


def _worst_case_and_mean(world: Instance, plan: Plan, solver: Solver) -> tuple[float | None, Array]:
    """Return the plan's worst case, or None if no distribution fits, and its mean demand."""
    try:
        worst = worst_distribution(world, plan, solver)
    except InputError:
        return None, worst_distribution(world, plan, solver, certain=True).mean
    return worst.value, worst.mean
