"""Running studies: each distinct problem is one job, and the folder is brought up to date after each."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.draws import Sampling
from hpcdro.batch.held_results import closer, same_plan
from hpcdro.batch.jobs import Job, Outcome
from hpcdro.batch.rows import RUNS
from hpcdro.batch.runner import BatchProgress, check_rules, check_solver, run_batch
from hpcdro.batch.studies import folder as files
from hpcdro.batch.studies.cases import CASES, Case
from hpcdro.batch.studies.study import Study
from hpcdro.batch.studies.trials import try_plans
from hpcdro.files.atomic import StrPath
from hpcdro.files.lock import locked
from hpcdro.inputs.catalogue import load
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count, duration, percent
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.recognition import as_before
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping


def study(
    name: str = "all",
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
    **options: Any,
) -> Study:
    """Run one of the paper's studies, or `all` that apply to the instance.

    The other keywords are the fields of `Options`, and hold for each solve. Files are kept only if
    `out` names a folder, and a folder that holds the same study is continued. A limit or Ctrl-C returns
    what there is, so check `unfinished`. Under a launcher every rank makes this call and gets the same
    result; `on_progress` gets lines of text on rank 0.
    """

    def job(pool: Pool) -> Study:
        sampling = Sampling.given(
            samples=samples,
            seed=seed,
            distribution=distribution,
            mean_offset=mean_offset,
            correlation=correlation,
            concentration=concentration,
        )
        network = instance if isinstance(instance, Instance) else load(instance)
        return StudyRun(name, network, sampling, Options(**options)).run(out, pool, on_progress)

    return with_executor(job)


class StudyRun:
    """Bad input is refused as this is made, before anything is written."""

    def __init__(self, name: str, instance: Instance, sampling: Sampling, options: Options) -> None:
        if name not in (*CASES, "all"):
            raise InputError(f"study: {name!r} is not one of {', '.join(CASES)}, all")
        if options.method == "deterministic" or not options.dependence:
            raise InputError(
                "a study decides for each plan whether it is deterministic or ignores dependence"
            )
        check_solver(options)
        check_rules(instance)
        self._name, self._sampling, self._options = name, sampling, options
        self._folder: Path | None = None
        self._tell: Callable[[str], None] = lambda line: None
        self.doing = "preparing the study"  # for whoever shows the run
        self._lay_out(instance)

    def _lay_out(self, instance: Instance) -> None:
        self._found = Study(instance, self._options.gap, method_for(instance, self._options), self._sampling)
        self.cases: dict[str, list[Case]] = {}  # of the studies that were asked for and apply
        for each in CASES if self._name == "all" else [self._name]:
            try:
                self.cases[each] = CASES[each](instance)
                self._found.cases[each] = {case.label: case.key for case in self.cases[each]}
            except InputError as reason:
                if self._name != "all":
                    raise InputError(f"{each} does not apply: {reason}") from None
                self._found.skipped[each] = str(reason)

    def run(self, out: StrPath | None, pool: Pool, tell: Callable[[str], None] | None) -> Study:
        self._tell = tell or self._tell
        with nullcontext() if out is None else locked(out) as self._folder:
            if self._folder is not None:
                self._take_up(self._folder)
            self._solve(pool)
            if self._folder is not None:
                files.save_plans(self._folder, self._found)
            if "out-of-sample" in self.cases and not self._found.trials and not signals.received():
                self.doing = "trying the plans out of sample"
                with suppress(stopping.Stopped):
                    self._found.trials = try_plans(self._found, pool, self._tell)
            self._save()
        return self._found

    def _take_up(self, folder: Path) -> None:
        if earlier := files.held(folder):
            if earlier.instance.fingerprint != self._found.instance.fingerprint:
                self._lay_out(as_before(self._found.instance, earlier.instance))
            self._found.method = method_for(self._found.instance, self._options, earlier.method)
            files.take_up(folder, earlier, self._found)

    def _save(self) -> None:
        if self._folder is not None:
            files.save(self._folder, self._found)

    def _solve(self, pool: Pool) -> None:
        solved = self._found.solved
        wanted = {case.key: (name, case) for name in reversed(self.cases) for case in self.cases[name]}
        todo = {
            self._job(*wanted[key]): key
            for key in wanted
            if key not in solved or solved[key].status != "optimal"
        }
        earlier = f", {len(wanted) - len(todo)} already there" if len(todo) < len(wanted) else ""
        self._tell(
            f"{self._found.instance.name}: {count(len(todo), 'plan')} to find by {self._found.method}"
            f"{earlier}, on {count(pool.ranks, 'rank')}"
        )
        self._save()
        run_batch(list(todo), pool, lambda job, outcome: self._keep(todo[job], outcome), self._progress)

    def _job(self, name: str, case: Case) -> Job:
        options = replace(self._options, method="deterministic" if case.deterministic else self._found.method)
        folder = None if self._folder is None else self._folder.absolute() / RUNS / case.key
        weight = 0.1 if case.deterministic else 3.0 if case.instance.dependence.kind == "capacity" else 1.0
        return Job(f"{name}, {case.label}", case.instance, options, folder, weight, time_anew=True)

    def _keep(self, key: str, outcome: Outcome) -> None:
        found, before = self._found, self._found.solved.get(key)
        found.solved[key] = closer(before, outcome.result)
        if key in found.cases.get("out-of-sample", {}).values() and not same_plan(before, found.solved[key]):
            found.trials = []
        self._save()

    def _progress(self, progress: BatchProgress) -> None:
        self.doing = f"{progress.done} of {count(progress.total, 'solve')} done"
        if row := progress.row:
            self._tell(
                f"[{progress.done}/{progress.total}] {row.instance}: {row.status}, gap {percent(row.gap)}, "
                f"{duration(row.seconds)}"
            )
