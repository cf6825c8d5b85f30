"""A policy made for few sites flatters plans with many, and the reverse. Bisection finds one between.

The *extent* of a schedule is the sum of its states.
"""

from __future__ import annotations

import math

import numpy as np

from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.parameters import Parameters
from hpcdro.model.arrays import Array


class Bisection:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._too_few, self._too_many = -math.inf, math.inf  # extents that policies were made for
        self._middle = math.nan  # the extent that was proposed last
        self._ends: dict[
            bool, tuple[Array, Array]
        ] = {}  # where they led, and the states' reduced costs there

    def between(self, made_for: Array, root: Ascent) -> Array | None:
        """The schedule for the next policy, while the root strays far from the one its own was made for."""
        extent, reached, parameters = float(made_for.sum()), root.warm_start.reached, self._parameters
        if abs(reached.sum() - extent) < parameters.far_extent * extent + len(reached):
            return None
        if grows := bool(reached.sum() > extent):
            self._too_few = max(self._too_few, extent)
        else:
            self._too_many = min(self._too_many, extent)
        self._ends[grows] = reached, np.diff(np.minimum(root.proof().given, 1e30), axis=2)
        if len(
            self._ends
        ) < 2 or self._too_many - self._too_few < parameters.narrow_extent * self._too_many + len(reached):
            return None
        # The rules may turn a proposal into another schedule, which then narrows nothing.
        if (middle := (self._too_few + self._too_many) / 2) == self._middle:
            self._middle = math.nan
            return None
        self._middle = middle
        (few, cost_at_few), (many, cost_at_many) = self._ends[False], self._ends[True]
        # States that both ends take come first, and then the cheapest in each period.
        rank = (cost_at_few + cost_at_many).argsort(axis=1).argsort(axis=1) / few.shape[1]
        keenness = np.maximum.accumulate(2 * np.minimum(few, many) + np.maximum(few, many) - 0.5 * rank)
        least = np.sort(keenness, axis=None)[-max(round(middle), 1)]
        return np.clip((keenness >= least).sum(axis=2), *root.node_bounds).astype(np.int8)
