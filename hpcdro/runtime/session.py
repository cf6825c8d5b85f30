"""How a command or a public function gets its executor, alone or under a launcher."""

from __future__ import annotations

import pickle
import threading
import traceback
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import Any, TypeVar

from hpcdro.model.errors import InputError
from hpcdro.runtime import launcher, signals, worker, world
from hpcdro.runtime.pool import MPIPool, Pool
from hpcdro.runtime.ticker import ticking
from hpcdro.solvers import backends

T = TypeVar("T")
_Outcome = tuple[Any, Any]  # a job's value, and its exception or None


class _Session(threading.local):
    """The state of one thread's outermost `with_executor`."""

    def __init__(self) -> None:
        self.pool: Pool | None = None
        self.cleanup = ExitStack()
        self.kept: dict[Hashable, Any] = {}


_session = _Session()
_world_in_use = threading.Lock()


def with_executor(job: Callable[[Pool], T], *, preload: Sequence[str] = ()) -> T:
    """Run `job(executor)` on rank 0 while the other ranks work for it, with signals as stop requests.

    Every rank calls this, and gets the job's value or exception. Calls nest: inside a job the executor
    is the same, and inside a task it runs tasks in that task's process. Workers import the modules in
    `preload` while rank 0 gets ready.
    """
    if _session.pool is not None:
        return job(_session.pool)
    with signals.caught():
        if launcher.detect().size == 1:
            return _using(Pool(), job)
        if not _world_in_use.acquire(blocking=False):
            raise InputError(
                "under a launcher the ranks serve one call at a time, and another thread has them"
            )
        try:
            return _on_ranks(job, preload)
        finally:
            _world_in_use.release()


def at_end(callback: Callable[[], None]) -> None:
    """Call this on this rank when this thread's outermost `with_executor` ends."""
    _session.cleanup.callback(callback)


def kept(key: Hashable, make: Callable[[], T]) -> T:
    """Return what `make` gave when this key was first asked for in this thread's `with_executor`."""
    if key not in _session.kept:
        _session.kept[key] = make()
    return _session.kept[key]


def _using(pool: Pool, job: Callable[[Pool], T]) -> T:
    """Run the job with this pool as the thread's executor, and clear up after it."""
    _session.pool = pool
    try:
        with _session.cleanup:
            return job(pool)
    finally:
        _session.pool = None
        _session.kept = {}
        backends.release_licence()


def _on_ranks(job: Callable[[Pool], T], preload: Sequence[str]) -> T:
    """Run the job on rank 0 and serve it on the others. Return its value on all."""
    here = world.join_if_any()
    if here is None:
        return _using(Pool(), job)
    world.meet(here)
    if here.rank == 0:
        outcome = _lead(here, job)
        here.comm.bcast(_pickled(outcome))
    else:
        if here.rank in here.spare:
            preload = ()
        _using(Pool(), lambda _: _serve(preload))
        outcome = pickle.loads(here.comm.bcast(None))
    value, error = outcome
    if error is not None:
        error.on_every_rank = True
        raise error
    return value


def _lead(here: world.World, job: Callable[[Pool], T]) -> _Outcome:
    """Run the job with the other ranks as its workers, and then dismiss them."""
    pool = MPIPool(here)
    try:
        return _using(pool, job), None
    except BaseException as error:
        if pool.busy():
            traceback.print_exc()
            world.leave_now(1)
        return None, error
    finally:
        pool.dismiss()


def _serve(preload: Sequence[str]) -> None:
    """Import the modules, and run rank 0's tasks until it dismisses this worker."""
    for name in preload:
        import_module(name)
    with ticking(worker.tick):
        worker.serve()
    worker.tick()  # take any stop message that came late
    worker.reset()


def _pickled(outcome: _Outcome) -> bytes:
    """Return the outcome as bytes that the other ranks can unpickle, or else an error that describes it."""
    try:
        data = pickle.dumps(outcome)
        pickle.loads(data)
    except Exception as failure:
        _, error = outcome
        return pickle.dumps((None, RuntimeError(f"on rank 0: {error or failure!r}")))
    return data
