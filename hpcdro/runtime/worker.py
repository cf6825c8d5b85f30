"""A worker rank's side of the executor, and the line that carries its messages to and from rank 0.

Each task runs under rank 0's deadline, stop request and memory limit.
"""

from __future__ import annotations

import io
import math
import pickle
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hpcdro import system
from hpcdro.methods.executor import Arguments, Done, Resident
from hpcdro.model.errors import Reason, Status
from hpcdro.runtime import machine, signals, world
from hpcdro.runtime.threads import Threads, one_blas_thread
from hpcdro.solvers import stopping

T = TypeVar("T")

STOP_TAG, HEAD_TAG, _READY_TAG, _BODY_TAG = range(1, 5)
_SMALL = 2000  # bytes that every library sends without waiting for the receiver
_PIECE = 1 << 30  # bytes in one call, since Open MPI counts them in 32 bits
_SLEEP = 0.001  # seconds; a long wait sleeps a hundredth of itself at a time, up to the next
_LONGEST_SLEEP = 0.02
_CALLS = 16  # between two offers of the core to the other end, which may share it


def wait_for(condition: Callable[[], object], seconds: float = math.inf) -> bool:
    """Sleep until the condition holds. Return False if it did not within the time."""
    pause = 1e-5
    began = time.monotonic()
    while not condition():
        waited = time.monotonic() - began
        if waited >= seconds:
            return False
        time.sleep(pause)
        pause = min(1.3 * pause, max(_SLEEP, waited / 100), _LONGEST_SLEEP)
    return True


class Line:
    """Carries objects between this rank and one other, without spinning while there is nothing to move.

    Many MPI libraries move a large message only while both ends call them. mpi4py.futures sleeps between its
    calls, which leaves about 10 MB a second. So here the ends first meet, asleep, and then both keep calling.

    Both ends keep the last `Resident` that passed, and it is sent only when it changes.
    """

    def __init__(self, comm: Any, rank: int) -> None:
        self._comm = comm
        self._rank = rank
        self._resident: Resident | None = None
        self._residents_passed = 0

    @property
    def has_resident(self) -> bool:
        """True if the other end already holds a `Resident`."""
        return self._resident is not None

    def pack(self, message: object) -> bytes:
        """Return the message as bytes, which must then be sent. If this fails, the line is as it was."""
        resident = self._resident
        passed = self._residents_passed

        def reference(value: object) -> tuple[int, bytes] | None:
            nonlocal resident, passed
            if not isinstance(value, Resident):
                return None
            if value is resident:
                return passed, b""
            resident = value
            passed += 1
            return passed, pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

        class Packer(pickle.Pickler):
            persistent_id = staticmethod(reference)

        buffer = io.BytesIO()
        Packer(buffer, pickle.HIGHEST_PROTOCOL).dump(message)
        self._resident = resident
        self._residents_passed = passed
        return buffer.getvalue()

    def unpack(self, data: bytes | bytearray) -> Any:
        """Return the message that the other end packed into these bytes."""

        class Unpacker(pickle.Unpickler):
            persistent_load = staticmethod(self._resident_for)

        return Unpacker(io.BytesIO(data)).load()

    def _resident_for(self, reference: tuple[int, bytes]) -> Resident | None:
        """Return the `Resident` that a reference carries, or else the one that was kept."""
        number, data = reference
        if data:
            self._resident = pickle.loads(data)
            self._residents_passed = number
        if number != self._residents_passed:
            raise pickle.UnpicklingError("an earlier message between the ranks was lost")
        return self._resident

    def send(self, data: bytes) -> None:
        """Send a small message at once. Announce a large one, and move it when the other end is ready."""
        if len(data) <= _SMALL:
            self._comm.send(data, self._rank, HEAD_TAG)
            return
        self._comm.send(len(data), self._rank, HEAD_TAG)
        self._wait_and_receive(_READY_TAG)
        _finish([self._comm.Isend(piece, self._rank, _BODY_TAG) for piece in _pieces(data)])

    def receive(self) -> bytes | bytearray:
        """Wait for the next message, and return its bytes."""
        head = self._wait_and_receive(HEAD_TAG)
        if isinstance(head, bytes):
            return head
        data = bytearray(head)
        requests = [self._comm.Irecv(piece, self._rank, _BODY_TAG) for piece in _pieces(data)]
        self._comm.send(None, self._rank, _READY_TAG)
        _finish(requests)
        return data

    def _wait_and_receive(self, tag: int) -> Any:
        """Sleep until a small message with this tag has come, and return it."""
        wait_for(lambda: self._comm.iprobe(self._rank, tag))
        return self._comm.recv(None, self._rank, tag)


def _pieces(data: bytes | bytearray) -> list[memoryview]:
    """Return views of the data that are each small enough for one MPI call."""
    return [memoryview(data)[start : start + _PIECE] for start in range(0, len(data), _PIECE)]


def _finish(requests: list[Any]) -> None:
    """Keep calling MPI until all the requests are complete."""
    for request in requests:
        while not any(request.Test() for _ in range(_CALLS)):
            system.yield_core()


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
    """What a worker sends back for the tasks that it was given together."""

    done: list[Done[T]]
    peak_memory: int
    stop: Reason | None  # a reason that arose on the worker, and holds for the whole run


@dataclass(frozen=True)
class Failure:
    """What a worker sends back when one of its tasks raised an exception."""

    error: BaseException
    trace: str  # which a pickle would drop


class _State:
    """What a worker's main thread shares with its watching thread."""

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
    """Forget the stops and the memory share of the job that has ended."""
    global _state
    _state = _State()


def tick() -> None:
    """Take rank 0's stop messages and enforce the terms. A thread calls this while the main one solves."""
    here = world.join()
    signals.received()
    with _state.lock:
        while here.threaded and here.comm.iprobe(0, STOP_TAG):
            _state.stopped_batch, _state.stopped_as = here.comm.recv(None, 0, STOP_TAG)
        _enforce()


def _enforce() -> None:
    """Ask the running task to stop if its batch was stopped, or if it holds too much memory."""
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
    """Run rank 0's tasks until it sends an empty message. Those that come together get a thread each."""
    here = world.join()
    line = Line(here.comm, 0)
    with closing(Threads(here.cpus[here.rank], here.rank)) as threads, one_blas_thread():
        for data in iter(line.receive, b""):
            try:
                answer = line.pack(_run(threads, *line.unpack(data)))
            except BaseException as error:
                answer = line.pack(_failure(error))
            line.send(answer)


def _failure(error: BaseException) -> Failure:
    """Return the error in a form that rank 0 can unpickle."""
    trace = f"on rank {world.join().rank}:\n{''.join(traceback.format_exception(error))}"
    try:
        return Failure(pickle.loads(pickle.dumps(error)), trace)
    except Exception:
        return Failure(RuntimeError(repr(error)), trace)


def _run(threads: Threads, terms: Terms, function: Callable[..., T], arguments: Arguments) -> Reply[T]:
    """Run the tasks under their terms, and return the reply."""
    here = world.join()
    with _state.lock:
        signals.forget_limits()
        if terms.requested:
            stopping.request(terms.requested)
        _state.terms = terms
        _state.peak = 0
        _state.exhausted = False
        _enforce()
    try:
        with stopping.time_limit(terms.deadline - here.clock()):
            done = threads.map(function, arguments)
    finally:
        with _state.lock:
            _state.terms = None
    stop = None
    if signals.received():
        stop = Reason.INTERRUPTED
    elif _state.exhausted:
        stop = Reason.OUT_OF_MEMORY
    return Reply(done, _state.peak, stop)
