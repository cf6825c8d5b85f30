"""The runner: whole solves go to workers as they come free, the likely-longest first."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hpcdro.batch.jobs import Job, Outcome, supervise
from hpcdro.batch.rows import BatchRow
from hpcdro.formulations.feasibility import first_decision
from hpcdro.formulations.presolve import presolved
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.runtime.pool import Pool
from hpcdro.solvers.backends import choose

_MOST_ALIKE = 3


@dataclass(frozen=True)
class BatchProgress:
    row: BatchRow | None  # the run that has just ended; None at the start
    done: int
    total: int
    seconds_left: float | None  # an estimate


def check_solver(options: Options) -> None:
    """Refuse a solver that was named and cannot run. What `auto` means, each child finds for itself."""
    if options.solver != "auto":
        choose(options.solver)


def check_rules(instance: Instance) -> None:
    """Refuse an instance whose rules no plan can meet, and name those in conflict."""
    solver = choose("highs")
    first_decision(instance, presolved(instance), solver)


def run_batch(
    jobs: Sequence[Job],
    pool: Pool,
    keep: Callable[[Job, Outcome], None],
    tell: Callable[[BatchProgress], None] | None = None,
    done_before: int = 0,
    *,
    pass_on: bool = True,
) -> int:
    """Hand each outcome to `keep` as it comes, an interrupted one too. Return how many jobs are not done.

    Without `pass_on`, the solves' warnings are only in their results.
    """
    jobs = sorted(jobs, key=lambda job: -job.weight)
    done, total = done_before, done_before + len(jobs)
    waiting = dict(enumerate(jobs))
    timed: list[tuple[float, float]] = []
    warned: dict[str, list[str]] = {}
    tell = tell or (lambda progress: None)
    tell(BatchProgress(None, done, total, None))
    for index, task in pool.each(supervise, [(job,) for job in jobs]):
        job, outcome = waiting.pop(index), task.value
        if outcome is None:
            continue
        keep(job, outcome)
        for text in outcome.result.warnings if pass_on else ():
            _pass_on(job, text, warned)
        if outcome.row is not None:
            done += outcome.row.done
            timed.append((job.weight, task.seconds))
            left = _estimate(timed, list(waiting.values()), pool.workers)
            tell(BatchProgress(outcome.row, done, total, left))
    return total - done


def kind_of(warning: str) -> str:
    """Warnings that differ only in their places and figures end in the same advice."""
    return warning.rpartition(";")[2]


def _pass_on(job: Job, text: str, warned: dict[str, list[str]]) -> None:
    """Each warning once, and only a few of a kind."""
    alike = warned.setdefault(kind_of(text), [])
    if text not in alike and len(alike) < _MOST_ALIKE:
        alike.append(text)
        last = " (any more of this kind are only in the runs' results)" * (len(alike) == _MOST_ALIKE)
        warnings.warn(f"{job.label}: {text}{last}", InputWarning, stacklevel=1)


def _estimate(timed: list[tuple[float, float]], waiting: list[Job], workers: int) -> float:
    """Scale the weights by the pace of the latest runs, which are the most like those to come."""
    settled = timed[workers:] or timed  # each worker's first also started its child
    weights, seconds = zip(*settled[-20:], strict=True)
    pace = sum(seconds) / sum(weights)
    times = [min(pace * job.weight, job.options.time_limit or math.inf) for job in waiting]
    return sum(times) / max(1, min(workers, len(waiting)))
