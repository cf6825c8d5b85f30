"""Scenarios that may each lie anywhere in a box of their own about the centre, at fixed unit costs.

If each box is inside the budget set, so is any placement, and the best one splits by customer and period.
Arrays are D x K: a row for each customer of each period, and a column for each scenario.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdro.formulations.budget.allocation import filled
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel


@dataclass(frozen=True, eq=False)
class Boxed:
    """K scenarios with fixed weights and unit costs, whose boxes are given by their radii."""

    weights: Array  # K
    net: Array  # the cost of a unit, less its revenue
    penalty: float  # on each unit by which the boxes cannot reach a band; more than any |net|

    @cached_property
    def _order(self) -> Array:
        """The scenarios of each row, dearest first."""
        return np.argsort(-self.net, axis=1)

    def worst(self, radii: Array, least: Array, most: Array) -> tuple[Array, Array]:
        """Return the most that deviations can cost under L bands, and the bands' prices (L x D each)."""
        values, beta = np.empty((2, *least.shape))
        _place(self.net, self._order, radii * self.weights, least, most, self.penalty, values, beta)
        return values, beta

    def deviations(self, radii: Array, least: Array, most: Array) -> Array:
        """Return the deviations that cost most under one band, which the boxes must reach."""
        spans = radii * self.weights
        mean = np.clip(np.where(self.net > 0, spans, -spans).sum(axis=1), least, most)
        return filled(self.net, 2 * spans, (mean + spans.sum(axis=1))[:, None]) / self.weights - radii

    def widened(
        self,
        starts: list[Array],
        bands: tuple[Array, Array, Array],
        floor: Array,
        half: Array,
        budget: float,
        steps: int,
    ) -> Array:
        """Return radii from `floor` to `half` under which a mix of bands (shares, least, most) is worse.

        These are Frank-Wolfe steps from the best of the `starts`, along the average of the slopes seen.
        """
        tried = [(*self._worth(radii, *bands), radii) for radii in starts]
        most, pull, best = max(tried, key=lambda each: each[0])
        radii = best
        left = max(budget - floor.sum(), 0.0)
        for count in range(steps):
            wanted = floor + filled(pull.T, half - floor, left)
            radii = radii + (wanted.T - radii) / (count + 3)
            value, slope = self._worth(radii, *bands)
            pull += (slope - pull) / (count + 2)
            if value > most:
                most = value
                best = radii
        return best

    def _worth(self, radii: Array, shares: Array, least: Array, most: Array) -> tuple[float, Array]:
        """Return the value of the mix, and its slope in each radius for a unit of weight."""
        values, beta = self.worst(radii, least, most)
        slope = np.zeros(radii.shape)
        _add_slopes(self.net, shares, beta, slope)
        return float((shares * values).sum()), slope


@kernel
def _place(
    net: Array,
    order: Array,
    spans: Array,
    least: Array,
    most: Array,
    penalty: float,
    values: Array,
    beta: Array,
) -> None:
    """Write `values` and `beta`. Each scenario starts at the bottom of its box; the dearest rise first."""
    for j in range(len(net)):
        wish = 0.0  # the mean that is worst if there is no band
        bottom = 0.0
        at_bottom = 0.0
        for k in range(net.shape[1]):
            wish += spans[j, k] if net[j, k] > 0 else -spans[j, k]
            bottom -= spans[j, k]
            at_bottom -= spans[j, k] * net[j, k]
        for row in range(len(least)):
            mean = min(max(wish, least[row, j]), most[row, j])
            left = mean - bottom
            value = at_bottom
            price = penalty
            if left >= 0:
                price = -penalty
                for k in order[j]:
                    if spans[j, k] > 0 and left <= 2 * spans[j, k]:
                        price = net[j, k]
                        break
                    left -= 2 * spans[j, k]
                    value += 2 * spans[j, k] * net[j, k]
            values[row, j] = value + left * price
            beta[row, j] = 0.0 if mean == wish else price


@kernel
def _add_slopes(net: Array, shares: Array, beta: Array, slope: Array) -> None:
    """Add to `slope` what a unit of each radius is worth: the gap between its cost and each band's price."""
    for row in range(len(beta)):
        for j in range(len(net)):
            for k in range(net.shape[1]):
                slope[j, k] += shares[row, j] * abs(net[j, k] - beta[row, j])
