"""Finding harmful demands quickly, with no proof that they are the worst."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.budget.allocation import Harm
from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array

MOST_RENTS = 400  # remembered for a period
_CLIMBS = 3
_STEPS = 10  # splits come in steps of a tenth of the budget while that will do, so that they share moves


class Pool:
    """The rents seen in one period. Each gives a linear function below the second stage at any capacity."""

    def __init__(self, period: Period, centre: Array, half: Array) -> None:
        self._period, self._centre, self._half = period, centre, half
        self.rents, self._marginals = np.empty((0, len(period.delivered))), np.empty((0, len(half)))

    def add(self, rents: Array) -> None:
        period = self._period
        prices = np.minimum((period.delivered + rents[..., None]).min(axis=1), period.imported)
        rents = np.maximum(prices[:, None] - period.delivered, 0.0).max(axis=2)
        self.rents = np.vstack([self.rents, rents])
        self._marginals = np.vstack([self._marginals, prices - period.revenue])

    def trim(self) -> None:
        self.rents, self._marginals = self.rents[-MOST_RENTS:], self._marginals[-MOST_RENTS:]

    def harm(self, usable: Array, beta: Array) -> Harm:
        return Harm(self._marginals @ self._centre - self.rents @ usable, self._marginals - beta, self._half)

    def ascend(self, dispatch: Dispatch, beta: Array, spent: float, piece: int) -> tuple[float, Array, Array]:
        """Alternate between the best deviation for the rents and the rents of that deviation."""
        harm = self.harm(dispatch.usable, beta)
        deviation = harm.deviation(piece, spent)
        value = harm.base[piece] + harm.slope[piece] @ deviation
        for _ in range(_CLIMBS):
            served = dispatch(np.maximum(self._centre + deviation, 0.0))
            if served.cost - beta @ deviation <= value + 1e-11 * (1 + abs(value)):
                break
            self.add(np.where(dispatch.usable > 0, served.rent, np.inf)[None])
            harm, piece = self.harm(dispatch.usable, beta), len(self.rents) - 1
            deviation = harm.deviation(piece, spent)
            value = harm.base[piece] + harm.slope[piece] @ deviation
        return value, deviation, self.rents[piece]


def stepped_split(harms: list[Harm], budget: float) -> tuple[float, ...]:
    """The best split in whole steps, by dynamic programming."""
    steps = np.arange(_STEPS + 1)
    amounts = np.minimum(steps * budget / _STEPS, [[min(harm.half.sum(), budget)] for harm in harms])
    before = steps[:, None] - steps
    total, choices = np.zeros(_STEPS + 1), []
    for harm, own in zip(harms, amounts, strict=True):
        options = np.where(before >= 0, total[before] + harm.curves(own).max(axis=0), -np.inf)
        total = options.max(axis=1)
        choices.append(options.argmax(axis=1))
    left, split = _STEPS, []
    for t in reversed(range(len(harms))):
        split.append(float(amounts[t, choices[t][left]]))
        left -= choices[t][left]
    return tuple(reversed(split))
