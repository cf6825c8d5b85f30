"""One solve of a batch. A worker hands it to its child process, and clears up if that is lost."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdro.batch.rows import ROW, RUNS, BatchRow, read_row, write_row
from hpcdro.batch.shelf import Shelved, in_memory
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.runtime import machine, session, signals
from hpcdro.runtime.child import Child, Lost
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.watch import Watch
from hpcdro.solvers import stopping
from hpcdro.storage.checkpoints import seconds_spent
from hpcdro.storage.results import read_result

if TYPE_CHECKING:
    from hpcdro.runtime.run import Run


@dataclass(frozen=True, eq=False)
class Job:
    label: str
    source: Instance | Shelved | str  # a name is loaded where it is solved, with the `variants`
    options: Options
    folder: Path | None  # it goes on from what this holds; None keeps no files
    weight: float = 1.0  # a guess at its time, relative to the others
    variants: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    time_anew: bool = False  # whether each leg gets the whole time limit, or all legs share it
    start: Plan | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    result: Result
    row: BatchRow | None  # None if the run was interrupted


class _Slot:
    """This rank's child, and the memory that the child may hold, judged before any child has grown."""

    def __init__(self) -> None:
        self.child, self.share = Child(), max(1, machine.memory_share() - machine.memory_in_use())
        self.ceiling = int(self.share / machine.HEADROOM)
        self._ready: set[tuple[int, str | None]] = set()

    def watch(self, memory: int, seconds: float | None) -> Watch:
        return Watch(lambda: memory, seconds, self.child.pid())

    def get_ready(self, job: Job) -> None:
        """A new child imports, and perhaps compiles, for longer than a short time limit would let it live."""
        pid = self.child.pid()
        if (pid, job.options.method) not in self._ready:
            self._ready.add((pid, job.options.method))
            with suppress(Lost):  # the solve will meet the same fault, and record it
                self.child.call(_warm_up, (job,), self.watch(self.share, None), self.ceiling, preparing=True)


def _slot() -> _Slot:
    slot = _Slot()
    session.at_end(slot.child.close)
    return slot


def supervise(job: Job) -> Outcome | None:
    """None if the batch was stopped before the job began."""
    slot = session.kept("batch child", _slot)
    if not _stopped():
        slot.get_ready(job)
    if _stopped():
        return None
    if job.folder is not None:
        return _in_child(slot, job, job.folder)
    with tempfile.TemporaryDirectory(prefix="hpcdro-") as scratch:  # a lost child's bounds are read from it
        return _in_child(slot, job, Path(scratch))


def _stopped() -> bool:
    return signals.received() or stopping.reason() is not None


def _in_child(slot: _Slot, job: Job, folder: Path) -> Outcome:
    limit = min(slot.share, job.options.memory_limit or slot.share)
    job = replace(job, options=replace(job.options, memory_limit=limit))
    began, earlier, left = time.monotonic(), seconds_spent(folder), job.options.time_limit
    if left is not None and not job.time_anew:
        left = max(left - earlier, 0.0)
    files = OwnFiles(folder)
    files.require_free([ROW], "use another folder")
    files.remove([ROW])
    watch = slot.watch(limit, left)
    try:
        return slot.child.call(_solve, (job, folder, left), watch, slot.ceiling)
    except Lost as loss:
        if row := read_row(folder):  # it was lost after the work was done
            return Outcome(read_result(folder), row)
        run = _run(job, solving=False)
        with run.recorded(folder, resume=True):
            result = run.salvage(loss.reason, earlier + time.monotonic() - began, watch, loss.message)
            return _conclude(job, run, result)


def _warm_up(job: Job) -> None:
    from hpcdro.methods.warm_up import warm_up

    for library in ("h5py", "highspy"):
        import_module(library)
    run = _run(job, solving=False)
    warm_up(run.instance, run.options.method)


def _solve(job: Job, folder: Path, seconds: float | None) -> Outcome:
    run = _run(job, solving=True)
    with run.recorded(folder, resume=True):
        return _conclude(job, run, run.solve(seconds))


def _run(job: Job, *, solving: bool) -> Run:
    from hpcdro.inputs.catalogue import load  # a worker needs these only if its child is lost
    from hpcdro.runtime.run import Run

    instance = load(job.source, **job.variants) if isinstance(job.source, str) else in_memory(job.source)
    return Run(instance, job.options, Pool(), solving=solving, start=job.start)


def _conclude(job: Job, run: Run, result: Result) -> Outcome:
    run.save(result)
    if result.status == "interrupted":
        return Outcome(result, None)
    assert run.recorder is not None
    figures: dict[str, Any] = run.recorder.document(result) | {"instance": job.label}
    row = BatchRow(
        sites=len(run.instance.sites),
        periods=len(run.instance.periods),
        customers=len(run.instance.customers),
        seed=job.seed,
        run=f"{RUNS}/{run.recorder.folder.name}",
        **{key: figures[key] for key in BatchRow.__annotations__ if key in figures},
    )
    write_row(run.recorder.folder, row)
    return Outcome(result, row)
