"""Sets of plans, each given by bounds on the binaries, and how a set is split in two.

Binaries are held as T x S x R: a site's opening, and then each of its thresholds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem, level_costs
from hpcdro.methods.weights.prices import Prices
from hpcdro.methods.weights.sizing import Cuts
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried
from hpcdro.search import branching

_ALIKE = 3  # how many sites each one is swapped with
_EVEN = 0.03  # the say of a trigger's size, where the strain tells triggers apart


class Fit(IntEnum):
    """Why every plan of a node is known to have a distribution."""

    UNKNOWN = 0
    SWITCHED = 1
    SHARED = 2


@dataclass(frozen=True, eq=False)
class Node(branching.Node):
    fit: Fit = Fit.UNKNOWN
    prices: Prices | None = None  # of the last relaxation above it
    cuts: Cuts | None = None  # of a leaf whose sizing is to go on
    final: bool = False  # no more work would raise its bound

    def unsure(self) -> bool:
        """However dear its plans are, a node stays until all are known to have a distribution."""
        return self.fit == Fit.UNKNOWN

    def empty(self) -> Node:
        return Node(math.inf, self.node_bounds, Fit.SHARED)


class Binaries:
    def __init__(self, problem: Problem) -> None:
        self._problem, thresholds = problem, problem.growth.thresholds
        self._levels = np.empty((*problem.setup_cost.shape, 0)) if thresholds is None else thresholds
        self._implies = self._implications()
        # Rough values, which only choose where to branch.
        steps = np.diff(self._levels, prepend=0)
        building = abs(level_costs(problem.capacity_cost))[..., None] * steps
        self._cost = np.dstack([abs(level_costs(problem.setup_cost)), building]) + problem.resolution
        self._influence = self.spread(
            np.array(
                [
                    p.weight @ (p.mean * abs(p.revenue - p.cheapest) * _moves_demand(p))
                    for p in problem.periods
                ]
            )
        )

    def _implications(self) -> Array:
        """T x S x R x T x R: whether a binary that is on needs another of its site to be on."""
        needs_plant = np.dstack([np.ones(self._levels.shape[:2], bool), self._levels > 0])
        t, _, r, other_t, other_r = np.ogrid[tuple(map(slice, needs_plant.shape + needs_plant.shape[::2]))]
        stays_open = needs_plant[..., None, None] & (other_r == 0) & (other_t >= t)
        return stays_open | ((other_t == t) & (other_r >= 1) & (other_r <= r))

    def triggers(self, binaries: Array) -> Array:
        """T x N."""
        return binaries[..., min(binaries.shape[2] - 1, 1) :].reshape(len(binaries), -1).astype(float)

    def spread(self, by_trigger: Array) -> Array:
        """Values for the triggers in their places among the binaries, with zero elsewhere."""
        return self._join(np.zeros(self._levels.shape[:2]), by_trigger)

    def _join(self, open_: Array, triggers: Array) -> Array:
        if not self._levels.size:
            return triggers[..., None]
        return np.dstack([open_, triggers.reshape(self._levels.shape)])

    def of(self, decision: Decision) -> Array:
        return self._join(decision.open, decision.triggers) > 0

    def columns(self, investment: Investment) -> Array:
        return self._join(investment.open, investment.triggers)

    def root(self) -> Node:
        """All plans. What the rules of a site settle is fixed, which narrows the growth to allow for."""
        problem, levels = self._problem, self._levels
        reach = problem.existing + carried(problem.share, problem.most_added)
        reach = np.minimum(reach, problem.most_installed)[..., None]
        on = np.dstack([problem.must_open, problem.existing[..., None] > levels * (1 + 1e-6)])
        off = ~np.dstack([problem.may_open, levels <= reach * (1 + 1e-6)])
        return Node(problem.crude_bound, np.array([self._upward(on) > 0, self._downward(off) == 0]))

    def _upward(self, values: Array) -> Array:
        """For each binary, the sum over those that need it."""
        return np.einsum("tirus,tir->uis", self._implies, values.astype(float))

    def _downward(self, values: Array) -> Array:
        """For each binary, the sum over those that it needs."""
        return np.einsum("tirus,uis->tir", self._implies, values.astype(float))

    def _set(self, binaries: Array, place: int, on: bool) -> Array:
        t, i, r = np.unravel_index(place, binaries.shape)
        result = binaries.copy()
        result[:, i][self._implies[t, i, r] if on else self._implies[:, i, :, t, r]] = on
        return result

    def split(self, node: Node, gain_on: Array, gain_off: Array) -> list[Node]:
        """Off and on, at the binary where both sides gain most, with all that follows from it."""
        free = node.free
        score = self._downward(free * gain_on) * self._upward(free * gain_off)
        place = int(np.where(free, score, -1.0).argmax())
        return [
            replace(node, node_bounds=np.array([node.fewest, self._set(node.most, place, False)])),
            replace(node, node_bounds=np.array([self._set(node.fewest, place, True), node.most])),
        ]

    def split_for_bound(self, node: Node, relaxed: Array) -> list[Node]:
        """The relaxation has the growth of every free trigger, and pays only for its `relaxed` value."""
        unpaid = self._cost * (1.1 - relaxed)
        return self.split(node, unpaid, self._influence + self._cost * (relaxed + 0.01))

    def split_for_fit(self, node: Node, strain: Array) -> list[Node]:
        """`strain` (2 x T x J) is what it would help to raise the shared band's top, or to lower its foot."""
        periods = self._problem.periods
        relief = [
            self.spread(np.array([p.weight @ (p.mean * side[t]) for t, p in enumerate(periods)]))
            for side in strain
        ]
        even = self._influence + 1e-6 * self._cost
        even *= _EVEN * max((node.free * sum(relief)).max(), 1e-9) / even[node.free].max()
        return self.split(node, relief[0] + even, relief[1] + even)

    def rounded(self, node: Node, relaxed: Array) -> Array:
        return self._upward((relaxed > 0.5) & node.most | node.fewest) > 0

    def moves(self) -> list[int]:
        """Small changes to a plan: to flip a binary, or for two sites that are alike to change places."""
        free = self.root().free
        costs = np.hstack([np.minimum(p.delivered, p.imported) * p.mean for p in self._problem.periods])
        sites, swaps = np.flatnonzero(free.any(axis=(0, 2))), set()
        for i in sites:
            alike = sites[np.argsort(abs(costs[sites] - costs[i]).sum(axis=1))[: 1 + _ALIKE]]
            swaps |= {free.size + min(i, j) * len(costs) + max(i, j) for j in alike if j != i}
        return [*np.flatnonzero(free).tolist(), *sorted(map(int, swaps))]

    def moved(self, binaries: Array, move: int) -> Array:
        if move < binaries.size:
            return self._set(binaries, move, not binaries.flat[move])
        pair, result = list(divmod(move - binaries.size, binaries.shape[1])), binaries.copy()
        result[:, pair] = binaries[:, pair[::-1]]
        return result


def _moves_demand(period: Period) -> Array:
    return (period.limit > period.base) & (period.width > 0)
