"""The ledger of a batch: what each run has come to, which runs are due, and the loop that solves those.

The truth about a run is its `result.json`. What a batch's summary recorded stands in where that file is gone,
as in a folder that was copied without its runs.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from hpcdro.batch.jobs import Attempt, Job, attempt, in_memory
from hpcdro.batch.rows import BatchRow, read_row, warn_of_damage
from hpcdro.batch.summaries import is_impossible, meets_gap
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import Damaged, read_document, reading
from hpcdro.files.ownership import locked
from hpcdro.formulations.feasibility import first_decision
from hpcdro.formulations.presolve import presolved
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.runtime.pool import Pool
from hpcdro.solvers.backends import choose
from hpcdro.storage.results import RESULT, result_from
from hpcdro.storage.trace import read_trace

_LEAST_SECONDS = 0.05  # a solve with less of its time limit left than this is not begun again
_MOST_WARNINGS = 10  # that one call passes on from its runs
_RUNS_FOR_PACE = 20


@dataclass(frozen=True)
class BatchProgress:
    """How far a batch has come."""

    row: BatchRow | None  # the run that has just ended; None at the start
    done: int
    total: int
    seconds_left: float | None  # an estimate


OnProgress = Callable[[BatchProgress], None]


class BatchHooks:
    """What a screen needs of a batch besides its progress. These do nothing; a command overrides them."""

    def default_folder(self, name: str) -> Path | None:
        """Return the folder for a batch of this name that was given none. Its input has been checked."""
        return None

    def started(self, name: str, labels: list[str], folder: Path | None) -> None:
        """Take note that a batch of these cases begins, for the instance of this name."""

    def stage(self, work: str) -> None:
        """Take note of the work that the batch turns to."""


class Ledger:
    """The results of a batch's runs, in a folder or, without one, in memory alone.

    `answers` holds the reasons for stopping that this kind of batch takes as final, whatever the gap.
    """

    def __init__(self, folder: Path | None, answers: Collection[Reason] = ()) -> None:
        self.folder = folder
        self._answers = answers
        self._recorded: dict[str, Result] = {}  # by run, as a summary has them
        self._results: dict[str, Result | None] = {}  # by run, once it has been looked up
        self._cut_off: set[str] = set()  # the runs whose last attempt did not write all its files
        self._warnings: set[str] = set()

    def remember(self, run: str, result: Result) -> None:
        """Take note of what the batch's summary says of a run. Call it before that run is looked up."""
        self._recorded[run] = result

    def result(self, job: Job) -> Result | None:
        """Return the best result of the job so far, or None if it has none."""
        if job.run not in self._results:
            self._results[job.run] = self._look_up(job)
        return self._results[job.run]

    def is_due(self, job: Job) -> bool:
        """True if the job should be begun or resumed. This is the one policy on retries."""
        result = self.result(job)
        if result is None or job.run in self._cut_off or result.reason.is_external:
            return True
        if result.reason in self._answers or is_impossible(result) or meets_gap(result, job.options.gap):
            return False
        if job.time_anew or result.reason not in (Reason.TIME_LIMIT, Reason.STALLED):
            return True
        if result.reason is Reason.STALLED and self._has_same_patience(job):
            return False
        limit = job.options.time_limit
        return limit is None or result.seconds + _LEAST_SECONDS < limit

    def run(
        self,
        jobs: Iterable[Job],
        pool: Pool,
        *,
        on_attempt: Callable[[Job, Attempt], None] | None = None,
        on_progress: OnProgress | None = None,
        pass_on_warnings: bool = True,
    ) -> int:
        """Solve the jobs that are due, the likely-longest first, on workers as they come free.

        `on_attempt` is called once the ledger has each attempt's result, an interrupted one's too. Return
        how many jobs were interrupted, were never begun, or failed for a cause outside their instance.
        """
        jobs = distinct(jobs)
        due = [job for job in jobs if self.is_due(job)]
        # Among equals, a second attempt must not hold up a first.
        due.sort(key=lambda job: (-job.weight, self.result(job) is not None))
        total = len(jobs)
        done = total - len(due)
        if on_progress is not None:
            on_progress(BatchProgress(None, done, total, None))

        waiting = dict(enumerate(due))
        timings: list[tuple[float, float]] = []
        for index, task in pool.each(attempt, [(job, self._folder_of(job)) for job in due]):
            job = waiting.pop(index)
            made: Attempt | None = task.value
            if made is None:
                continue
            self._results[job.run] = _with_best_bounds(self.result(job), made.result)
            self._cut_off.discard(job.run)
            if on_attempt is not None:
                on_attempt(job, made)
            if pass_on_warnings:
                self._pass_on(job, made.result.warnings)
            if made.row is None:
                continue
            if made.row.done:
                done += 1
            timings.append((job.weight, task.seconds))
            if on_progress is not None:
                seconds_left = _seconds_left(timings, list(waiting.values()), pool.workers)
                on_progress(BatchProgress(made.row, done, total, seconds_left))
        return total - done

    def _folder_of(self, job: Job) -> Path | None:
        if self.folder is None:
            return None
        return self.folder.absolute() / job.run

    def _look_up(self, job: Job) -> Result | None:
        """Return what the run's folder and the batch's summary hold for the job."""
        result = self._recorded.pop(job.run, None)
        stored = self._read(job)
        if stored is not None:
            result = _with_best_bounds(result, stored)
        if result is None or result.plan is None or isinstance(job.source, str):
            return result
        # Stored plans may lack names and units, or have those of an earlier call.
        plan = Plan(*result.plan.arrays().values())
        return replace(result, plan=plan.labelled(in_memory(job.source)))

    def _read(self, job: Job) -> Result | None:
        """Return the result in the job's folder, or None if there is no sound one of this problem."""
        if self.folder is None:
            return None
        folder = self.folder / job.run
        path = folder / RESULT
        if not path.exists():
            return None
        try:
            document = read_document(path, formats.RESULT)
            with reading(path):
                result = result_from(document)
            if not _is_result_of(job, result, document.get("fingerprint")):
                return None  # if it is due, the solve itself takes the folder up or refuses it
            if read_row(folder) is None:
                self._cut_off.add(job.run)
        except Damaged as damage:
            warn_of_damage(damage)
            self._cut_off.add(job.run)
            return None
        return result

    def _has_same_patience(self, job: Job) -> bool:
        """True if the job's last attempt is known to have had the patience that it has now."""
        if self.folder is None:
            return True
        try:
            earlier = read_trace(self.folder / job.run).options
        except InputError:
            return False
        options = job.options
        if earlier.get("patience") != options.patience:
            return False
        # The default patience depends on whether there is a time limit.
        return options.patience is not None or (earlier["time_limit"] is None) == (options.time_limit is None)

    def _pass_on(self, job: Job, texts: Iterable[str]) -> None:
        """Repeat a run's warnings to the caller: each once, and only so many in all."""
        for text in texts:
            if text in self._warnings or len(self._warnings) == _MOST_WARNINGS:
                continue
            self._warnings.add(text)
            warning = f"{job.label}: {text}"
            if len(self._warnings) == _MOST_WARNINGS:
                warning += " (any further warnings are only in the runs' results)"
            warnings.warn(warning, InputWarning, stacklevel=1)


@contextmanager
def open_ledger(out: StrPath | None) -> Iterator[Ledger]:
    """Give the ledger of a folder that no other call may write to meanwhile, or one without files."""
    if out is None:
        yield Ledger(None)
    else:
        with locked(out) as folder:
            yield Ledger(folder)


def distinct(jobs: Iterable[Job]) -> list[Job]:
    """Return the first job of each run."""
    by_run: dict[str, Job] = {}
    for job in jobs:
        by_run.setdefault(job.run, job)
    return list(by_run.values())


def check_solver(options: Options) -> None:
    """Refuse a solver that was named and cannot run. What `auto` means, each child finds for itself."""
    if options.solver != "auto":
        choose(options.solver)


def check_rules(instance: Instance) -> None:
    """Refuse an instance whose rules no plan can meet, and name those in conflict."""
    solver = choose("highs")
    first_decision(instance, presolved(instance), solver)


def _is_result_of(job: Job, result: Result, fingerprint: object) -> bool:
    """True if a stored result is by the job's method and for its numbers."""
    if job.options.method not in (None, result.method):
        return False
    if isinstance(job.source, str):  # too many to load; a bench holds its folder to its settings and files
        return True
    instance = in_memory(job.source).as_solved(job.options.dependence)
    return instance.fingerprint == fingerprint


def _with_best_bounds(before: Result | None, now: Result) -> Result:
    """Return the later result, with the earlier bounds and plan if it lost its checkpoint and fell short."""
    bound_withdrawn = now.plan is not None and now.lower_bound is None and now.status == "failed"
    if before is None or bound_withdrawn or now.status == "optimal" or _gap(now) <= _gap(before):
        return now
    return replace(
        now, objective=before.objective, lower_bound=before.lower_bound, gap=before.gap, plan=before.plan
    )


def _gap(result: Result) -> float:
    return math.inf if result.gap is None else result.gap


def _seconds_left(timings: list[tuple[float, float]], waiting: list[Job], workers: int) -> float:
    """Estimate the time for the waiting jobs from the weights and seconds of the latest that ended."""
    settled = timings[workers:] or timings  # each worker's first also started its child
    weights, seconds = zip(*settled[-_RUNS_FOR_PACE:], strict=True)
    pace = sum(seconds) / sum(weights)
    times = [min(pace * job.weight, job.options.time_limit or math.inf) for job in waiting]
    return sum(times) / max(1, min(workers, len(waiting)))
