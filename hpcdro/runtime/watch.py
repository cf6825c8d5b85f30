"""Watching a solve from outside its solver: signals, memory, the clock, and whether its gap still moves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from hpcdro.model.errors import Reason
from hpcdro.model.instance import Instance
from hpcdro.model.options import NEVER, Options
from hpcdro.runtime import machine, signals

# Seconds that a solver gets to obey. HiGHS does not listen while it presolves.
_GRACE = {Reason.INTERRUPTED: 4.0, Reason.TIME_LIMIT: 5.0, Reason.OUT_OF_MEMORY: 2.0}
_ALLOWANCE_EVERY = 0.5  # seconds; working it out reads every rank on the node

LEAST_PATIENCE = 60.0  # seconds
_HEADWAY = 0.95  # a gap has moved when it is below this share of what it was
_DEFAULT_METHODS = ("quantile", "weights", "budget")


class Watch:
    """Tells when one process should stop, and when it has had long enough to do so.

    `allowance` returns the bytes that it may hold, and `seconds` is its time limit. Without a `pid`, the
    process is this one.
    """

    def __init__(self, allowance: Callable[[], int], seconds: float | None, pid: int | None = None) -> None:
        self._allowance = allowance
        self._pid = pid
        self._deadline = math.inf
        if seconds is not None:
            self._deadline = time.monotonic() + seconds
        self._allowance_asked_at = -math.inf
        self._give_up_at = math.inf
        self._recent_peak = 0
        self.limit = 0  # bytes, as is the peak
        self.peak = 0
        self.due: Reason | None = None  # why the process should stop; the first reason stands

    def look(self) -> Reason | None:
        """Measure the process now, and return why it should stop, if it should."""
        now = time.monotonic()
        used = machine.memory_in_use(self._pid)
        self.count(used)
        if now > self._allowance_asked_at + _ALLOWANCE_EVERY and self.due is None:
            self.limit = self._allowance()
            self._allowance_asked_at = now
        if signals.interrupted():
            self._fall_due(Reason.INTERRUPTED, now)
        if used > self.limit:
            self._fall_due(Reason.OUT_OF_MEMORY, now)
        if now > self._deadline:
            self._fall_due(Reason.TIME_LIMIT, now)
        return self.due

    def _fall_due(self, reason: Reason, now: float) -> None:
        """Note a reason to stop, and start its time of grace."""
        if self.due is None:
            self.due = reason
        self._give_up_at = min(self._give_up_at, now + _GRACE[reason])

    def expire(self) -> None:
        """End the time limit now."""
        self._deadline = -math.inf

    def overdue(self) -> bool:
        """True if the process should have stopped, and its time of grace is over."""
        return time.monotonic() > self._give_up_at

    def count(self, used: int) -> None:
        """Take this many bytes into the peaks."""
        self.peak = max(self.peak, used)
        self._recent_peak = max(self._recent_peak, used)

    def recent_peak(self) -> int:
        """Return the most memory seen since the last call."""
        peak = self._recent_peak
        self._recent_peak = 0
        return peak


class Headway:
    """Remembers when a solve's gap last moved."""

    def __init__(self) -> None:
        self._gap = math.inf
        self._moved_at = math.inf

    def see(self, gap: float, now: float) -> None:
        """Note the gap at this time on the run's clock."""
        if not math.isfinite(gap):
            return
        widened = _HEADWAY * gap > self._gap  # as when a resumed run proves its bounds anew
        if gap < _HEADWAY * self._gap or widened:
            self._gap = gap
            self._moved_at = now

    def still_for(self, now: float) -> float:
        """Return the seconds since the gap last moved, which are 0 until there is a gap."""
        return max(now - self._moved_at, 0.0)


@dataclass(frozen=True)
class Patience:
    """How long the gap may stand still. Times are on the run's clock, which includes earlier attempts."""

    seconds: float | None  # None for a minute, or half the time so far if that is more

    def allowed(self, now: float) -> float:
        """Return the seconds for which the gap may stand still at this time."""
        if self.seconds is None:
            return max(LEAST_PATIENCE, now / 2)
        return self.seconds

    def has_run_out(self, headway: Headway, now: float, resumed_at: float) -> bool:
        """True if the solve should stop. A resumed run first gets a moment to make headway."""
        allowed = self.allowed(now)
        return headway.still_for(now) >= allowed and now - resumed_at >= min(allowed, LEAST_PATIENCE)


def patience_of(options: Options, instance: Instance) -> Patience | None:
    """Return the patience of a solve by `options.method`, or None if no stall stops it."""
    if options.patience == NEVER:
        return None
    if options.patience is not None:
        return Patience(float(options.patience))
    # On a list of scenarios with pipelines, the default is ccg+.
    by_default = options.method in _DEFAULT_METHODS or (options.method == "ccg+" and instance.pipelines)
    if by_default and options.time_limit is None:
        return Patience(None)
    return None


def stall_message(seconds: float) -> str:
    """Return the message of a solve whose gap stood still for this long."""
    if seconds >= 10:
        seconds = round(seconds)
    return f"the gap had barely moved for {seconds:g} s"
