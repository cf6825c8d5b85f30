"""The executors: rank 0's view of its workers, and the same for a rank that is alone."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from hpcdro.methods.executor import Arguments, Done, timed
from hpcdro.model.errors import Reason, Status
from hpcdro.runtime import machine, signals, worker
from hpcdro.runtime.threads import Threads
from hpcdro.runtime.ticker import PACE
from hpcdro.runtime.worker import HEAD_TAG, STOP_TAG, Line, wait_for
from hpcdro.runtime.world import World
from hpcdro.solvers import stopping

T = TypeVar("T")
PATIENCE = 3.0  # seconds for the other tasks to stop after one has failed

_batches = itertools.count()  # never restarts, so a late stop message cannot hit a later run


class Pool:
    """An executor that runs tasks in this process, and the base of the one that sends them away."""

    workers = 1
    ranks = 1
    peak_memory = 0  # the most that a worker has held since this was last set to zero
    _threads = Threads(1)

    def busy(self) -> bool:
        """True if a task that was told to stop is still running."""
        return False

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Return the outcome of `function(*each)` for each tuple of arguments, with one task to a rank."""
        return _in_order(self.each(function, arguments))

    def share(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Like `map`, but run a task on each of a rank's threads."""
        return self._threads.map(function, arguments)

    def prepare(self, function: Callable[[], object]) -> None:
        """Have the workers that `share` uses call this now. Nobody waits for it, or asks how it went."""

    def each(self, function: Callable[..., T], arguments: Arguments) -> Iterator[tuple[int, Done[T]]]:
        """Like `map`, but yield each task's index and outcome as soon as it ends."""
        for index, each in enumerate(arguments):
            yield index, timed(function, each)

    @contextmanager
    def watching_memory(self, limit: int | None) -> Iterator[None]:
        """Inside the block, a worker that outgrows `limit` or its share of its node stops the run."""
        yield

    @contextmanager
    def on_threads(self, most: int | None) -> Iterator[None]:
        """Inside the block, `share` uses each rank's CPUs, or `most` of them."""
        outer = self._threads
        self._threads = Threads(machine.threads(most))
        try:
            with closing(self._threads):
                yield
        finally:
            self._threads = outer


def _in_order(ended: Iterator[tuple[int, Done[T]]]) -> list[Done[T]]:
    """Return the outcomes in the order of their tasks."""
    finished = dict(ended)
    return [finished[index] for index in range(len(finished))]


@dataclass(eq=False)
class _Batch:
    """The tasks of one call."""

    function: Callable[..., Any]
    terms: worker.Terms
    waiting: deque[tuple[int, tuple[Any, ...]]]
    slots: dict[int, int]  # the ranks that may take them, and how many at once
    awaited: bool = True
    ended: deque[tuple[tuple[int, ...], worker.Reply[Any] | worker.Failure]] = field(default_factory=deque)
    running: int = 0


class MPIPool(Pool):
    """Rank 0's executor, which sends tasks to the other ranks.

    It has no thread: tasks go out and come back while its caller waits for them.
    """

    def __init__(self, world: World) -> None:
        from mpi4py import MPI

        self.ranks = world.size
        self.workers = world.size - 1
        self._world = world
        self._status = MPI.Status()
        self._watches_memory = False
        self._memory_limit: int | None = None
        self._lines = {rank: Line(world.comm, rank) for rank in range(1, world.size)}
        self._idle = list(self._lines)
        self._running: dict[int, tuple[_Batch, tuple[int, ...]]] = {}  # by rank
        self._with_cores = {rank: world.cpus[rank] for rank in self._lines if rank not in world.spare}
        self._most_threads: int | None = 1

    def busy(self) -> bool:
        self._collect()
        return any(batch.awaited for batch, _ in self._running.values())

    def dismiss(self) -> None:
        """End the workers' service, once the last task is back."""
        wait_for(lambda: not (self.busy() or self._running))
        for line in self._lines.values():
            line.send(b"")

    @contextmanager
    def watching_memory(self, limit: int | None) -> Iterator[None]:
        self._watches_memory = True
        self._memory_limit = limit
        try:
            yield
        finally:
            self._watches_memory = False
            self._memory_limit = None

    @contextmanager
    def on_threads(self, most: int | None) -> Iterator[None]:
        outer = self._most_threads
        self._most_threads = most
        try:
            yield
        finally:
            self._most_threads = outer

    def prepare(self, function: Callable[[], object]) -> None:
        slots = dict.fromkeys(self._with_cores.keys() & self._idle, 1)
        terms = worker.Terms(next(_batches), math.inf, requested=None, watch_memory=False, memory_limit=None)
        one_each: deque[tuple[int, tuple[Any, ...]]] = deque((index, ()) for index in range(len(slots)))
        self._deal(_Batch(function, terms, one_each, slots, awaited=False))

    def each(self, function: Callable[..., T], arguments: Arguments) -> Iterator[tuple[int, Done[T]]]:
        return self._run(function, arguments, dict.fromkeys(self._lines, 1))

    def share(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Like `map`, but run a task on each of a rank's threads.

        Spare ranks get none of these: they could only take turns on the cores, each with its own copy.
        """
        slots = {rank: min(cpus, self._most_threads or cpus) for rank, cpus in self._with_cores.items()}
        return _in_order(self._run(function, arguments, slots))

    def _run(
        self, function: Callable[..., T], arguments: Arguments, slots: dict[int, int]
    ) -> Iterator[tuple[int, Done[T]]]:
        """Yield each task's index and outcome as it ends. If the caller leaves early, stop the rest."""
        deadline = self._world.clock() + stopping.seconds_left()
        stop_sent = _request()
        terms = worker.Terms(next(_batches), deadline, stop_sent, self._watches_memory, self._memory_limit)
        batch = _Batch(function, terms, deque(enumerate(arguments)), slots)
        try:
            self._deal(batch)
            while batch.waiting or batch.running or batch.ended:
                if stop_sent is None:
                    stop_sent = _request()
                    if stop_sent is not None:
                        self._send_stop(terms.batch, stop_sent)
                wait_for(lambda: self._collect() or batch.ended, PACE)
                self._deal(batch)
                if batch.ended:
                    indices, reply = batch.ended.popleft()
                    yield from zip(indices, self._unpack(reply), strict=True)
        finally:
            if batch.running:
                self._send_stop(terms.batch, stop_sent or "interrupted")
                wait_for(lambda: not (self.busy() and batch.running), PATIENCE)

    def _deal(self, batch: _Batch) -> None:
        """Send waiting tasks to the idle ranks that may take them."""
        while batch.waiting:
            idle = [rank for rank in self._idle if rank in batch.slots]
            if not idle:
                return
            # Workers take turns, but those that need not be sent the problem go first.
            rank = max(idle, key=lambda each: self._lines[each].has_resident)
            count = min(batch.slots[rank], math.ceil(len(batch.waiting) / len(idle)))
            indices, arguments = zip(*(batch.waiting.popleft() for _ in range(count)), strict=True)
            data = self._lines[rank].pack((batch.terms, batch.function, arguments))
            self._idle.remove(rank)
            self._running[rank] = batch, indices
            batch.running += 1
            self._lines[rank].send(data)

    def _collect(self) -> bool:
        """Take every reply that has come, and return True if there was one."""
        before = len(self._running)
        while self._running and self._world.comm.iprobe(tag=HEAD_TAG, status=self._status):
            rank = self._status.source
            data = self._lines[rank].receive()
            batch, indices = self._running.pop(rank)
            batch.running -= 1
            self._idle.append(rank)
            batch.ended.append((indices, self._lines[rank].unpack(data)))
        return len(self._running) < before

    def _unpack(self, reply: worker.Reply[T] | worker.Failure) -> list[Done[T]]:
        """Return a reply's outcomes, and take over its stop. Raise a worker's failure here."""
        if isinstance(reply, worker.Failure):
            raise reply.error from RuntimeError(reply.trace)
        self.peak_memory = max(self.peak_memory, reply.peak_memory)
        if reply.stop is Reason.INTERRUPTED:
            signals.note()
        elif reply.stop is not None:
            stopping.request(reply.stop.status)
        return reply.done

    def _send_stop(self, batch: int, status: Status) -> None:
        """Ask every worker to stop the tasks of this batch.

        Without threads in MPI a worker cannot listen, and its task runs to the deadline or a signal.
        """
        if self._world.threaded:
            for rank in range(1, self.ranks):
                self._world.comm.send((batch, status), rank, STOP_TAG)


def _request() -> Status | None:
    """Return the stop request, if one is in force. Workers keep the deadline by themselves."""
    if stopping.reason() is None:
        return None
    return stopping.requests().status
