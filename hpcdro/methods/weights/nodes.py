"""Sets of plans, each given by bounds on the binaries: what a node carries, and how it is split in two.

Binaries are held as T x S x R: a site's opening, and then each of its thresholds. G counts slices.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem, level_costs
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried
from hpcdro.search.tree import BinaryNode

_ALIKE = 3  # how many sites each one is swapped with
_EVEN = 0.03  # the say of a trigger's size, where the strain tells triggers apart


@dataclass(frozen=True, eq=False)
class SlicePrices:
    """The prices that a relaxation leaves behind. They steer the choice of weights, and prove nothing."""

    marginal: Array  # T x G x J: the cost of a unit in each slice, less its revenue
    rented: Array  # T x G: the rent on all capacity

    @classmethod
    def at(cls, problem: Problem, usable: Array, rents: Array) -> SlicePrices:
        """Return the prices that capacities (T x S) and the rents on them (T x G x S) imply."""
        marginal = []
        for period, running, rent in zip(problem.periods, usable > 1e-9, rents, strict=True):
            offers = (period.delivered[running] + rent[:, running, None]).min(axis=1, initial=np.inf)
            marginal.append(np.minimum(offers, period.imported) - period.revenue)
        return cls(np.array(marginal), np.einsum("tgs,ts->tg", rents, usable))

    @classmethod
    def first(cls, problem: Problem) -> SlicePrices:
        """Return prices for before any relaxation: capacity is plenty, but the top slice has none."""
        marginal = np.array([np.array([p.cheapest, p.imported]) - p.revenue for p in problem.periods])
        return cls(marginal, np.zeros(marginal.shape[:2]))

    def costs(self, scenarios: Array) -> Array:
        """Return a guess at each scenario's cost (2 x K): in the dearest lower slice, and in the top one."""
        by_slice = self.marginal @ scenarios.transpose(1, 2, 0) - self.rented[..., None]
        return np.array([by_slice[:, :-1].max(axis=1), by_slice[:, -1]]).sum(axis=1)

    @property
    def severity(self) -> Array:
        """Return how much dearer a unit is in the top slice than in the lowest (T x J)."""
        return np.maximum(self.marginal[:, -1] - self.marginal[:, 0], 0.0) + 1e-6


class ScenarioCut(NamedTuple):
    """The cut which says that a scenario costs at least `height - rent @ usable` in a period."""

    scenario: int
    period: int
    height: float
    rent: Array


Cuts = dict[tuple[int, int, bytes], ScenarioCut]  # by scenario, period and rounded rents


class Fit(IntEnum):
    """Why every plan of a node is known to have a distribution."""

    UNKNOWN = 0
    SWITCHED = 1  # weights that follow the triggers by switches fit them all
    SHARED = 2  # one set of weights fits them all


@dataclass(frozen=True, eq=False)
class WeightNode(BinaryNode):
    """A set of plans, with what is known of their distributions and what its next visit can start from."""

    fit: Fit = Fit.UNKNOWN
    prices: SlicePrices | None = None  # of the last relaxation above it
    cuts: Cuts | None = None  # of a leaf whose sizing is to go on
    final: bool = False  # no more work would raise its bound

    def unsure(self) -> bool:
        """True if some of its plans may have no distribution. Such a node stays, however dear it is."""
        return self.fit == Fit.UNKNOWN

    def empty(self) -> WeightNode:
        """Return the node as one that holds no plan."""
        return WeightNode(math.inf, self.node_bounds, Fit.SHARED)


class Binaries:
    """The layout of a problem's binaries, the implications among them, and the rules for branching."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        thresholds = problem.growth.thresholds
        if thresholds is None:
            thresholds = np.empty((*problem.setup_cost.shape, 0))
        self._levels = thresholds
        self._implies = self._implications()
        # Rough values of what each binary costs and of the demand that it moves. They only steer branching.
        steps = np.diff(self._levels, prepend=0)
        building = abs(level_costs(problem.capacity_cost))[..., None] * steps
        self._cost = np.dstack([abs(level_costs(problem.setup_cost)), building]) + problem.resolution
        self._influence = self.spread(np.array([_influence(period) for period in problem.periods]))

    def _implications(self) -> Array:
        """Return whether a binary that is on needs another of its site to be on (T x S x R x T x R)."""
        needs_plant = np.dstack([np.ones(self._levels.shape[:2], bool), self._levels > 0])
        periods, sites, ranks = needs_plant.shape
        t, _, r, other_t, other_r = np.ogrid[:periods, :sites, :ranks, :periods, :ranks]
        stays_open = needs_plant[..., None, None] & (other_r == 0) & (other_t >= t)
        passes_lower_thresholds = (other_t == t) & (other_r >= 1) & (other_r <= r)
        return stays_open | passes_lower_thresholds

    def triggers(self, binaries: Array) -> Array:
        """Return the triggers (T x N) among the binaries: the thresholds, or without any the openings."""
        first = min(binaries.shape[2] - 1, 1)
        return binaries[..., first:].reshape(len(binaries), -1).astype(float)

    def spread(self, by_trigger: Array) -> Array:
        """Return values for the triggers in their places among the binaries, with zero elsewhere."""
        return self._join(np.zeros(self._levels.shape[:2]), by_trigger)

    def _join(self, open_: Array, triggers: Array) -> Array:
        """Return values for the openings (T x S) and the triggers (T x N) as one array of T x S x R."""
        if not self._levels.size:
            return triggers[..., None]
        return np.dstack([open_, triggers.reshape(self._levels.shape)])

    def of(self, decision: Decision) -> Array:
        """Return a plan's binaries."""
        return self._join(decision.open, decision.triggers) > 0

    def columns(self, investment: Investment) -> Array:
        """Return the binaries' columns in a model."""
        return self._join(investment.open, investment.triggers)

    def root(self) -> WeightNode:
        """Return the node of all plans. What a site's rules settle is fixed, which narrows the growth."""
        problem = self._problem
        levels = self._levels
        reach = problem.existing + carried(problem.share, problem.most_added)
        reach = np.minimum(reach, problem.most_installed)[..., None]
        on = np.dstack([problem.must_open, problem.existing[..., None] > levels * (1 + 1e-6)])
        off = ~np.dstack([problem.may_open, levels <= reach * (1 + 1e-6)])
        return WeightNode(problem.crude_bound, np.array([self._upward(on) > 0, self._downward(off) == 0]))

    def _upward(self, values: Array) -> Array:
        """Return, for each binary, the sum of the values of those that need it."""
        return np.einsum("tirus,tir->uis", self._implies, values.astype(float))

    def _downward(self, values: Array) -> Array:
        """Return, for each binary, the sum of the values of those that it needs."""
        return np.einsum("tirus,uis->tir", self._implies, values.astype(float))

    def _set(self, binaries: Array, place: int, on: bool) -> Array:
        """Return the binaries with the one at a flat place set, and all that follows from that."""
        t, i, r = np.unravel_index(place, binaries.shape)
        result = binaries.copy()
        site = result[:, i]
        if on:
            site[self._implies[t, i, r]] = True
        else:
            site[self._implies[:, i, :, t, r]] = False
        return result

    def split(self, node: WeightNode, gain_on: Array, gain_off: Array) -> list[WeightNode]:
        """Return the nodes with a binary off and on, at the binary where both sides gain most."""
        free = node.free
        score = self._downward(free * gain_on) * self._upward(free * gain_off)
        place = int(np.where(free, score, -1.0).argmax())
        return [
            replace(node, node_bounds=np.array([node.fewest, self._set(node.most, place, False)])),
            replace(node, node_bounds=np.array([self._set(node.fewest, place, True), node.most])),
        ]

    def split_for_bound(self, node: WeightNode, relaxed: Array) -> list[WeightNode]:
        """Return the two nodes that promise the best bounds.

        The relaxation has the growth of every free trigger, and pays only for its `relaxed` value.
        """
        unpaid = self._cost * (1.1 - relaxed)
        return self.split(node, unpaid, self._influence + self._cost * (relaxed + 0.01))

    def split_for_fit(self, node: WeightNode, strain: Array) -> list[WeightNode]:
        """Return the two nodes whose bands the list is likeliest to reach.

        `strain` (2 x T x J) is what it would help to raise the shared band's top, or to lower its foot.
        """
        periods = self._problem.periods
        relief = [
            self.spread(np.array([p.weight @ (p.mean * side[t]) for t, p in enumerate(periods)]))
            for side in strain
        ]
        even = self._influence + 1e-6 * self._cost
        even *= _EVEN * max((node.free * sum(relief)).max(), 1e-9) / even[node.free].max()
        return self.split(node, relief[0] + even, relief[1] + even)

    def rounded(self, node: WeightNode, relaxed: Array) -> Array:
        """Return the node's binaries that are nearest to fractional ones, with all that they need."""
        return self._upward((relaxed > 0.5) & node.most | node.fewest) > 0

    def moves(self) -> list[int]:
        """Return the numbers of small changes to a plan.

        A number below the count of binaries flips that binary. A higher one names two sites that are alike,
        which change places.
        """
        free = self.root().free
        costs = np.hstack([np.minimum(p.delivered, p.imported) * p.mean for p in self._problem.periods])
        sites = np.flatnonzero(free.any(axis=(0, 2)))
        swaps = set()
        for i in sites:
            alike = sites[np.argsort(abs(costs[sites] - costs[i]).sum(axis=1))[: 1 + _ALIKE]]
            swaps |= {free.size + min(i, j) * len(costs) + max(i, j) for j in alike if j != i}
        return [*np.flatnonzero(free).tolist(), *sorted(map(int, swaps))]

    def moved(self, binaries: Array, move: int) -> Array:
        """Return the binaries after one of the `moves`."""
        if move < binaries.size:
            return self._set(binaries, move, not binaries.flat[move])
        pair = list(divmod(move - binaries.size, binaries.shape[1]))
        result = binaries.copy()
        result[:, pair] = binaries[:, pair[::-1]]
        return result


def _influence(period: Period) -> Array:
    """Return the margin on the demand that each trigger (N) adds in the period."""
    can_move = (period.limit > period.base) & (period.width > 0)
    return period.weight @ (period.mean * abs(period.revenue - period.cheapest) * can_move)
