"""One solve of a batch: what it is, where its instance waits, and how a worker sees it through.

A worker hands the solve to its child process, and records the result itself if that child is lost.
"""

from __future__ import annotations

import hashlib
import pickle
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from hpcdro.batch.rows import ROW, RUNS, BatchRow, read_row, row_figures, write_row
from hpcdro.files.atomic import explained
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

_Extent = tuple[int, int]  # an offset in a file, and a length


class InstanceStore:
    """Instances by label, kept on the disk so that a batch holds only those that it is working on.

    The file has no name, and goes with the process. An array that instances share is in it once.
    """

    def __init__(self) -> None:
        with explained(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile(prefix="hpcdro-")  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self._by_digest: dict[bytes, _Extent] = {}
        self._by_label: dict[str, list[_Extent]] = {}

    def __setitem__(self, label: str, instance: Instance) -> None:
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(instance, 5, buffer_callback=arrays.append)
        extents = [self._write(rest)]
        extents += [self._write(array.raw()) for array in arrays]
        self._by_label[label] = extents

    def __getitem__(self, label: str) -> Instance:
        rest, *arrays = map(self._read, self._by_label[label])
        return pickle.loads(rest, buffers=arrays)

    def reference(self, label: str) -> StoredInstance:
        """Return a stand-in for the instance that takes no memory until it is used."""
        return StoredInstance(self, label)

    def _write(self, data: bytes | memoryview) -> _Extent:
        digest = hashlib.sha256(data).digest()
        if digest not in self._by_digest:
            with explained(tempfile.gettempdir()):
                offset = self._file.seek(0, 2)
                length = self._file.write(data)
                self._file.flush()
            self._by_digest[digest] = (offset, length)
        return self._by_digest[digest]

    def _read(self, extent: _Extent) -> bytes:
        offset, length = extent
        self._file.seek(offset)
        return self._file.read(length)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk has refused
        file.close()


@dataclass(frozen=True, eq=False)
class StoredInstance:
    """An instance in a store. Sent to another process, it arrives as the instance itself."""

    store: InstanceStore
    label: str

    def __reduce__(self) -> tuple[Callable[[Instance], Instance], tuple[Instance]]:
        return in_memory, (in_memory(self),)


def in_memory(instance: Instance | StoredInstance) -> Instance:
    """Return the instance, read from its store if it is in one."""
    if isinstance(instance, StoredInstance):
        return instance.store[instance.label]
    return instance


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """One solve of a batch. Jobs with the same `run` are one problem, which is solved once."""

    label: str
    run: str  # its folder within the batch's; the solve goes on from what that holds
    source: Instance | StoredInstance | str  # a name is loaded where it is solved, with the `variants`
    options: Options
    weight: float = 1.0  # a guess at its time, relative to the others
    variants: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    time_anew: bool = False  # True if each attempt gets the whole time limit; otherwise they share it
    start: Plan | None = None


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of working on a job once."""

    result: Result
    row: BatchRow | None  # None if the attempt was interrupted


class _Slot:
    """This rank's child, and the memory that the child may hold, judged before any child has grown."""

    def __init__(self) -> None:
        self.child = Child()
        self.share = max(1, machine.memory_share() - machine.memory_in_use())
        self.ceiling = int(self.share / machine.HEADROOM)
        self._ready: set[tuple[int, str | None]] = set()

    def watch(self, memory: int, seconds: float | None) -> Watch:
        """Return a watch that holds the child to these limits."""
        return Watch(lambda: memory, seconds, self.child.pid())

    def get_ready(self, job: Job) -> None:
        """Let a new child import and compile, which takes longer than a short time limit would allow."""
        key = (self.child.pid(), job.options.method)
        if key in self._ready:
            return
        self._ready.add(key)
        with suppress(Lost):  # the solve will meet the same fault, and record it
            self.child.call(_warm_up, (job,), self.watch(self.share, None), self.ceiling, preparing=True)


def _slot() -> _Slot:
    slot = _Slot()
    session.at_end(slot.child.close)
    return slot


def attempt(job: Job, folder: Path | None) -> Attempt | None:
    """Solve a job in this rank's child, with its files in the folder if one is given.

    Return None if the batch was stopped before the job began.
    """
    slot = session.kept("batch child", _slot)
    if not _is_stopped():
        slot.get_ready(job)
    if _is_stopped():
        return None
    if folder is not None:
        return _attempt_in_child(slot, job, folder)
    with tempfile.TemporaryDirectory(prefix="hpcdro-") as scratch:  # a lost child's bounds are read from it
        return _attempt_in_child(slot, job, Path(scratch))


def _is_stopped() -> bool:
    return signals.received() or stopping.reason() is not None


def _attempt_in_child(slot: _Slot, job: Job, folder: Path) -> Attempt:
    """Have the child solve the job. If it is lost, record the bounds of its last iteration."""
    memory = min(slot.share, job.options.memory_limit or slot.share)
    job = replace(job, options=replace(job.options, memory_limit=memory))
    began = time.monotonic()
    spent = seconds_spent(folder)
    seconds_left = job.options.time_limit
    if seconds_left is not None and not job.time_anew:
        seconds_left = max(seconds_left - spent, 0.0)

    files = OwnFiles(folder)
    files.require_free([ROW], "use another folder")
    files.remove([ROW])
    watch = slot.watch(memory, seconds_left)
    try:
        return slot.child.call(_solve, (job, folder, seconds_left), watch, slot.ceiling)
    except Lost as loss:
        row = read_row(folder)
        if row is not None:  # it was lost after the work was done
            return Attempt(read_result(folder), row)
        run = _run_of(job, solving=False)
        with run.recorded(folder, resume=True):
            result = run.salvage(loss.reason, spent + time.monotonic() - began, watch, loss.message)
            return _record(job, run, result)


def _warm_up(job: Job) -> None:
    """Import and compile what the job's method needs."""
    from hpcdro.methods.warm_up import warm_up

    for library in ("h5py", "highspy"):
        import_module(library)
    run = _run_of(job, solving=False)
    warm_up(run.instance, run.options.method)


def _solve(job: Job, folder: Path, seconds: float | None) -> Attempt:
    run = _run_of(job, solving=True)
    with run.recorded(folder, resume=True):
        return _record(job, run, run.solve(seconds))


def _run_of(job: Job, *, solving: bool) -> Run:
    from hpcdro.inputs.catalogue import load  # a worker needs these only if its child is lost
    from hpcdro.runtime.run import Run

    instance = job.source
    if isinstance(instance, str):
        instance = load(instance, **job.variants)
    return Run(in_memory(instance), job.options, Pool(), solving=solving, start=job.start)


def _record(job: Job, run: Run, result: Result) -> Attempt:
    """Save the result and then, unless the attempt was interrupted, its row."""
    run.save(result)
    if result.status == "interrupted":
        return Attempt(result, None)
    assert run.recorder is not None
    row = BatchRow(
        instance=job.label,
        sites=len(run.instance.sites),
        periods=len(run.instance.periods),
        customers=len(run.instance.customers),
        seed=job.seed,
        run=f"{RUNS}/{run.recorder.folder.name}",
        **row_figures(run.recorder.document(result)),
    )
    write_row(run.recorder.folder, row)
    return Attempt(result, row)
