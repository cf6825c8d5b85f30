"""Whether a solve's gap is still moving, and when to give up on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpcdro.model.instance import Instance
from hpcdro.model.options import NEVER, Options

LEAST_PATIENCE = 60.0  # seconds
_HEADWAY = 0.95  # a gap has moved when it is below this share of what it was
_DEFAULT_METHODS = ("quantile", "weights", "budget")


class Headway:
    def __init__(self) -> None:
        self._gap = math.inf
        self._moved_at = math.inf

    def see(self, gap: float, now: float) -> None:
        if not math.isfinite(gap):
            return
        widened = _HEADWAY * gap > self._gap  # as when a resumed run proves its bounds anew
        if gap < _HEADWAY * self._gap or widened:
            self._gap = gap
            self._moved_at = now

    def still_for(self, now: float) -> float:
        """Seconds since it last moved. Until there is a plan and a bound, there is no gap to stall."""
        return max(now - self._moved_at, 0.0)


@dataclass(frozen=True)
class Patience:
    """How long the gap may stand still. Times are on the run's clock, which includes earlier attempts."""

    seconds: float | None  # None for a minute, or half the time so far if that is more

    def allowed(self, now: float) -> float:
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
    if seconds >= 10:
        seconds = round(seconds)
    return f"the gap had barely moved for {seconds:g} s"
