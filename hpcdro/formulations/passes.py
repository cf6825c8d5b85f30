"""Raising the customers one at a time, and the upper bound on the worst case that such passes prove.

By supermodularity, f(all low) + rise . p is at least the expected cost of any distribution on the corners
with chances p, whatever the order. The cost is also convex in capacity. So any mean of passes, even at
different capacities, bounds the worst case at their mean capacity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Pass:
    """Its order is by falling chance, so it follows the comonotone distribution as u falls from 1 to 0."""

    low_cost: float  # f(all low)
    rise: Array  # J: what raising each customer costs, less its revenue
    edges: Array  # J + 2: 1, the chances in order, and 0
    rents: Array  # (J + 1) x the sites that take part: while u is between two edges

    def rents_up_to(self, depths: Array) -> Array:
        """The integral of the rents from u = 0 to each depth."""
        return np.clip(depths[:, None] - self.edges[1:], 0.0, self.edges[:-1] - self.edges[1:]) @ self.rents


def sweep(dispatch: Dispatch, chance: Array) -> Pass:
    period, order = dispatch.period, np.argsort(-chance)
    network, low_cost = dispatch.serving(period.low)
    costs, rents = network.serve_with_rents(order, period.width)
    rise = -period.revenue * period.width
    rise[order] += costs
    return Pass(low_cost, rise, np.concatenate([[1.0], chance[order], [0.0]]), dispatch.rents(rents))


def ceiling(rise: Array, least: Array, most: Array) -> float:
    """The most that rise . p can be in the band."""
    return float(np.maximum(rise * least, rise * most).sum())


class Passes:
    """A weighted mean of passes."""

    def __init__(self) -> None:
        self.weight, self._low_cost = 0.0, 0.0
        self._rise: Array | float = 0.0

    def add(self, done: Pass, weight: float) -> None:
        self.weight += weight
        self._low_cost += weight * done.low_cost
        self._rise = self._rise + weight * done.rise

    @property
    def rise(self) -> Array:
        return np.asarray(self._rise) / self.weight

    def bound(self, least: Array, most: Array) -> float:
        """On the worst case over this band, at the mean of the passes' capacities."""
        return self._low_cost / self.weight + ceiling(self.rise, least, most)
