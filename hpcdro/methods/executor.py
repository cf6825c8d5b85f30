"""Where a method sends work that can run side by side."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")
Arguments = Sequence[tuple[Any, ...]]


@dataclass(frozen=True)
class Done(Generic[T]):
    """A task's value, with how long it took and where it ran."""

    value: T
    seconds: float
    rank: int
    thread: int = 0


class Resident:
    """The mark of a large argument that never changes. A worker keeps the last, and is sent it once."""


class Executor(Protocol):
    """A runner of module-level functions on arguments that can be pickled.

    A task runs under the caller's deadline and stop request (`solvers.stopping`). If one raises, `Stopped`
    included, `map` raises the same.
    """

    @property
    def workers(self) -> int:
        """Return how many ranks take tasks. Threads do not count, so a machine's cores steer no search."""

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Return `function(*each)` for each tuple, started in order and returned in order."""

    def share(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Do as `map` does, for tasks that spend their time in kernels, so that threads can take them too.

        They must change nothing that another of them reads.
        """


def timed(function: Callable[..., T], arguments: tuple[Any, ...], rank: int = 0, thread: int = 0) -> Done[T]:
    """Run one task here, and return its value and its time."""
    start = time.perf_counter()
    return Done(function(*arguments), time.perf_counter() - start, rank, thread)


class InProcess:
    """The executor of a single rank."""

    workers = 1

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Run the tasks one after another."""
        return [timed(function, each) for each in arguments]

    share = map
