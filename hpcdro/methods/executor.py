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
    value: T
    seconds: float
    rank: int
    thread: int = 0


class Resident:
    """Marks a large argument that never changes. A worker keeps the last one, and is not sent it again."""


class Executor(Protocol):
    """Runs module-level functions on arguments that can be pickled.

    A task runs under the caller's deadline and stop request (`solvers.stopping`). If one raises,
    `Stopped` included, `map` raises the same.
    """

    @property
    def workers(self) -> int:
        """How many ranks take tasks. Threads do not count, so a machine's cores steer no search."""

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """`function(*each)` for each tuple, started in order and returned in order."""

    def share(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """As `map`, for tasks that spend their time in kernels, so a rank's threads can take them too.

        They must change nothing that another of them reads.
        """


def timed(function: Callable[..., T], arguments: tuple[Any, ...], rank: int = 0, thread: int = 0) -> Done[T]:
    start = time.perf_counter()
    return Done(function(*arguments), time.perf_counter() - start, rank, thread)


class InProcess:
    """The executor of a single rank."""

    workers = 1

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        return [timed(function, each) for each in arguments]

    share = map
