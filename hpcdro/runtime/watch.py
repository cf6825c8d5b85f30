"""Watching one solving process from outside its solver: signals, memory and the clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from hpcdro.model.errors import Status
from hpcdro.runtime import machine, signals
from hpcdro.solvers import stopping

# Seconds that a solver gets to obey. HiGHS does not listen while it presolves.
_GRACE: dict[Status, float] = {"interrupted": 4.0, "time_limit": 5.0, "out_of_memory": 2.0}


class Watch:
    def __init__(self, allowance: Callable[[], int], seconds: float | None, pid: int | None = None) -> None:
        self._allowance, self._pid = allowance, pid
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._asked_at = -math.inf
        self._give_up_at = math.inf
        self._recent = 0
        self.limit = 0
        self.peak = 0
        self.due: Status | None = None  # why the process should stop; the first reason stands

    def look(self) -> Status | None:
        now, used = time.monotonic(), machine.memory_in_use(self._pid)
        self.count(used)
        if now > self._asked_at + 0.5 and not self.due:  # this reads every rank on the node
            self.limit, self._asked_at = self._allowance(), now
        reasons: dict[Status, bool] = {
            "interrupted": signals.received() or stopping.reason() == "interrupted",
            "out_of_memory": used > self.limit,
            "time_limit": now > self._deadline,
        }
        for status in filter(reasons.get, reasons):
            self.due = self.due or status
            self._give_up_at = min(self._give_up_at, now + _GRACE[status])
        return self.due

    def expire(self) -> None:
        self._deadline = -math.inf

    def overdue(self) -> bool:
        return time.monotonic() > self._give_up_at

    def count(self, used: int) -> None:
        self.peak, self._recent = max(self.peak, used), max(self._recent, used)

    def recent_peak(self) -> int:
        """The most memory seen since the last call."""
        recent, self._recent = self._recent, 0
        return recent
