"""A mean that follows the triggers: a line in each customer's gain that stays within the band.

A customer's *gain* is `triggers @ weight`: its growth before the base is added and the limit applied.
"""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array


def uncrossed(foot: Array, top: Array) -> Array:
    """The top of a band. Edges often just meet, and rounding must not make them cross."""
    return np.where(abs(foot - top) <= 1e-12 * abs(foot), foot, top)


def _bends(period: Period, least: Array, most: Array) -> tuple[Array, Array, Array]:
    """The gains from `least` to `most` between which the band is straight, and its edges there."""
    levels = [end + side * period.tolerance for end in (period.low, period.high) for side in (-1, 1)]
    growths = [period.limit, *(ratio(level, period.mean, np.inf) - 1 for level in levels)]
    gains = np.clip([least, most, *(growth - period.base for growth in growths)], least, most)
    return gains, *period.band(np.minimum(period.base + gains, period.limit))


def _least_slope(period: Period) -> Array:
    """A flatter line would pass above the band at some gain, or below it at a greater one."""
    gains, lower, upper = _bends(period, np.zeros_like(period.mean), period.weight.sum(axis=0))
    run = gains[:, None] - gains
    climb = lower[:, None] - uncrossed(lower[:, None], upper)
    return ratio(climb, np.where(run > 1e-9, run, 0.0), 0.0).max(axis=(0, 1))


class Line:
    """In each period, mean = start + triggers @ rise, as flat as the band allows."""

    def __init__(self, problem: Problem) -> None:
        self._periods = problem.periods
        self._slope = np.array([_least_slope(period) for period in problem.periods])
        self.rise = problem.growth.weight * self._slope[:, None]  # T x N x J
        self.chains = _chains(problem)

    def starts(self, fewest: Array, most: Array) -> tuple[Array, Array]:
        """The band on the mean at `fewest` from which the line suits all triggers up to `most`."""
        lowest, highest = np.empty((2, *self._slope.shape))
        for t, period in enumerate(self._periods):
            gains, lower, upper = _bends(period, fewest[t] @ period.weight, most[t] @ period.weight)
            risen = self._slope[t] * (gains - gains[0])
            lowest[t], highest[t] = (lower - risen).max(axis=0), (upper - risen).min(axis=0)
        return lowest, uncrossed(lowest, highest)

    def total_rise(self, triggers: Array) -> Array:
        """What these triggers (T x N) add to the mean (T x J)."""
        return np.einsum("tn,tnj->tj", triggers.astype(float), self.rise)


def _chains(problem: Problem) -> Array:
    """Rows of flat indices into the triggers. In any plan, those of a row that are on come first."""
    thresholds = problem.growth.thresholds
    if thresholds is None:
        return np.arange(problem.setup_cost.size).reshape(problem.setup_cost.shape)[::-1].T
    return np.arange(thresholds.size).reshape(-1, thresholds.shape[2])
