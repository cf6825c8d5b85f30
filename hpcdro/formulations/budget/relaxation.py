"""An upper bound on the worst case at any size, from a budget that need only hold on average.

Each customer is then low, at the centre or high, and the worst distribution is comonotone, as on a box.
Raise the customers half a width at a time, in any order: by supermodularity the rises in cost bound the
expected cost from above, linearly in the chances. So does any average of such rises.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.formulations.budget.allocation import filled
from hpcdro.formulations.budget.support import Band, BudgetSet, nearest_mean
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping

_MOST_PASSES = 60


class Relaxed(NamedTuple):
    value: float
    chances: Array  # 2 x T x J, near the worst: that demand is at least at the centre, and that it is high


def relax(dispatches: list[Dispatch], support: BudgetSet, band: Band, tolerance: float) -> Relaxed:
    """Both sides reply to the average of the other's replies, until they agree within `tolerance`."""
    served = [dispatch.serving(dispatch.period.low) for dispatch in dispatches]
    at_low = sum(cost for _, cost in served)
    half, customers = support.half, np.arange(support.half.shape[1])
    mean = nearest_mean(band)
    steps = _steps(half, mean, np.abs(mean))
    average, upper, attained = np.zeros(steps.shape), np.inf, -np.inf
    for count in range(_MOST_PASSES):
        rates = np.empty(steps.shape)
        for t, (network, _) in enumerate(served):
            order = np.argsort(-_per(steps[:, t], half[t]).round(9).ravel(), kind="stable")
            rises = np.empty(len(order))
            rises[order] = network.copy().serve(np.tile(customers, 2)[order], half[t])
            rates[:, t] = np.sort(_per(rises.reshape(2, -1), half[t]), axis=0) - dispatches[t].period.revenue
        attained = max(attained, float((rates * steps).sum()))
        average += 2 / (count + 2) * (rates - average)
        worst = _worst_steps(average, support, band)
        upper = min(upper, float((average * worst).sum()))
        if upper - attained <= tolerance or stopping.reason():
            break
        steps += 2 / (count + 3) * (worst - steps)
    return Relaxed(at_low + upper, _per(steps, half))


def _per(amounts: Array, half: Array) -> Array:
    return np.divide(amounts, half, out=np.zeros(amounts.shape), where=half > 0)


def _steps(half: Array, mean: Array, spread: Array) -> Array:
    """Expected demand (2 x T x J) below the centre and above it, from its mean and absolute deviation."""
    return np.array([half - (spread - mean) / 2, (spread + mean) / 2])


def _worst_steps(rates: Array, support: BudgetSet, band: Band) -> Array:
    """The steps that cost most at these rates. The budget buys a shift of the mean, and then pure spread."""
    slope, curvature = (rates[1] + rates[0]) / 2, (rates[1] - rates[0]) / 2
    nearest, edge = nearest_mean(band), np.where(slope > 0, band[1], band[0])
    # A mean that the band holds off the centre can only move further out.
    gains = np.array([np.abs(slope) + curvature, curvature])
    rooms = np.array([np.abs(edge - nearest), np.maximum(support.half - np.abs(edge), 0.0)])
    left = max(support.budget - np.abs(nearest).sum(), 0.0)
    shift, spread = filled(gains.ravel(), rooms.ravel(), left).reshape(gains.shape)
    return _steps(support.half, nearest + np.sign(edge - nearest) * shift, np.abs(nearest) + shift + spread)
