"""Whether a solve's gap is still moving."""

from __future__ import annotations

import math

_HEADWAY = 0.95  # a gap has moved when it is below this share of what it was


class Headway:
    def __init__(self) -> None:
        self._gap, self._moved_at = math.inf, math.inf

    def see(self, gap: float, now: float) -> None:
        if gap < _HEADWAY * self._gap:
            self._gap, self._moved_at = gap, now

    def still_for(self, now: float) -> float:
        """Seconds since it last moved. Until there is a plan and a bound, there is no gap to stall."""
        return max(now - self._moved_at, 0.0)


def stall_message(patience: float) -> str:
    return f"the gap had barely moved for {patience:g} s"
