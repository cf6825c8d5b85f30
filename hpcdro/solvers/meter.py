"""Counted work, by which searches share out their effort. Unlike a clock, it is the same in every run.

Its unit is roughly a second of one core. Each thread counts its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_TICK = 1e-6  # whole ticks, so that no rounding depends on what was counted before
_ticks = ContextVar("ticks", default=0)


def charge(work: float) -> None:
    """Add work to this thread's count."""
    _ticks.set(_ticks.get() + math.ceil(work / _TICK))


@contextmanager
def uncounted() -> Iterator[None]:
    """Leave the block's work out of the count. It is for tasks, which may or may not run on this thread."""
    before = _ticks.get()
    try:
        yield
    finally:
        _ticks.set(before)


class Meter:
    """A count of the work done since it was made, with a limit."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._start = _ticks.get()

    @property
    def spent(self) -> float:
        """Return the work done so far."""
        return (_ticks.get() - self._start) * _TICK

    @property
    def over(self) -> bool:
        """True if the work has reached the limit."""
        return self.spent >= self.limit
