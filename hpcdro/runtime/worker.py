"""A worker rank's side of the executor: each task runs under rank 0's deadline, stop request and limit."""

from __future__ import annotations

import pickle
import threading
import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, TypeVar

from hpcdro.methods.executor import Arguments, Done
from hpcdro.model.errors import Status
from hpcdro.runtime import machine, signals, world
from hpcdro.runtime.line import STOP_TAG, Line
from hpcdro.runtime.threads import Threads, one_blas_thread
from hpcdro.solvers import stopping

T = TypeVar("T")


@dataclass(frozen=True)
class Terms:
    """What the tasks of one batch run under."""

    batch: int
    deadline: float  # on the world's clock
    requested: Status | None
    watch_memory: bool
    memory_limit: int | None


@dataclass(frozen=True)
class Reply(Generic[T]):
    done: list[Done[T]]
    peak_memory: int
    stop: Status | None  # a reason that arose on the worker, and holds for the whole run


@dataclass(frozen=True)
class Failure:
    error: BaseException
    trace: str  # which a pickle would drop


class _State:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.terms: Terms | None = None  # of the running task
        self.stopped_batch = -1
        self.stopped_as: Status = "interrupted"
        self.share = 0
        self.peak = 0
        self.exhausted = False


_state = _State()


def reset() -> None:
    global _state
    _state = _State()


def tick() -> None:
    """Called from a thread, while the main thread may be inside a solver."""
    here = world.join()
    signals.received()
    with _state.lock:
        while here.threaded and here.comm.iprobe(0, STOP_TAG):
            _state.stopped_batch, _state.stopped_as = here.comm.recv(None, 0, STOP_TAG)
        _enforce()


def _enforce() -> None:
    terms = _state.terms
    if terms is None:
        return
    if terms.batch <= _state.stopped_batch:
        stopping.request(_state.stopped_as)
    if terms.watch_memory:
        _state.share = _state.share or machine.memory_share()
        _state.peak = max(_state.peak, machine.memory_in_use())
        if _state.peak > min(_state.share, terms.memory_limit or _state.share):
            _state.exhausted = True
            stopping.request("out_of_memory")


def serve() -> None:
    """Runs rank 0's tasks until it sends an empty message. Those that come together get a thread each."""
    here = world.join()
    line = Line(here.comm, 0)
    with closing(Threads(here.cpus[here.rank], here.rank)) as threads, one_blas_thread():
        while data := line.receive():
            try:
                answer = line.pack(_run(threads, *line.unpack(data)))
            except BaseException as error:
                answer = line.pack(_failure(error))
            line.send(answer)


def _failure(error: BaseException) -> Failure:
    trace = f"on rank {world.join().rank}:\n{''.join(traceback.format_exception(error))}"
    try:
        return Failure(pickle.loads(pickle.dumps(error)), trace)
    except Exception:
        return Failure(RuntimeError(repr(error)), trace)


def _run(threads: Threads, terms: Terms, function: Callable[..., T], arguments: Arguments) -> Reply[T]:
    here = world.join()
    with _state.lock:
        signals.forget_limits()
        if terms.requested:
            stopping.request(terms.requested)
        _state.terms, _state.peak, _state.exhausted = terms, 0, False
        _enforce()
    try:
        with stopping.time_limit(terms.deadline - here.clock()):
            done = threads.map(function, arguments)
    finally:
        with _state.lock:
            _state.terms = None
    stop: Status | None = "out_of_memory" if _state.exhausted else None
    return Reply(done, _state.peak, "interrupted" if signals.received() else stop)
