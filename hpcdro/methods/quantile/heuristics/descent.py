"""Sizing a plan without an LP: capacity moves down the worst case's slope while the chances move up it.

It only steers. What the steps prove is up to `Passes`, however poorly they converge.
"""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.problem import Decision, openings
from hpcdro.methods.quantile.heuristics.flows import Flows, swept, used_capacity
from hpcdro.methods.quantile.heuristics.response import Response, move_links
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES, SLICES, AdversaryPolicy
from hpcdro.proof.passes import Passes, ceiling

_MOST_ODDS = 8.0  # log-odds at which a chance counts as on the edge of its band
_LINK_ROUNDS = 3


class Descent:
    """Openings and triggers stay as in `start`. The duals are first guesses."""

    def __init__(
        self,
        prepared: Prepared,
        start: Decision,
        target: Array,
        capacity_dual: Array,
        link: Array,
        flows: Flows,
    ) -> None:
        problem, states = prepared.problem, prepared.states
        self.prepared, self.start, self.added = prepared, start, start.added
        self._parameters = prepared.parameters
        self.least, self.most = prepared.stacked.chances(prepared.stacked.gain(start.triggers))
        share = np.clip((target - self.least) / np.maximum(self.most - self.least, 1e-12), 1e-3, 1 - 1e-3)
        self._odds = np.log(share / (1 - share))
        self.flows, self._periods = flows, range(len(start.open))
        plant = np.maximum(states.schedule(start) - 1, 0)[None, ..., None]
        span = np.take_along_axis(states.installed, plant, axis=3)[..., 0]
        self._span = span if states.count > 2 else None
        self._response = Response(problem, self._span)
        self.capacity_dual, self.room, self.link = (
            capacity_dual * start.open,
            np.zeros(capacity_dual.shape),
            link.copy(),
        )
        even = prepared.periods.high.sum(axis=1) / np.maximum(start.open.sum(axis=1), 1)
        self._small = self._parameters.small_size * even[:, None] + 1e-9
        self._rent_square, self._rise_square = np.zeros(capacity_dual.shape), np.zeros(target.shape)
        self._rent: Array | None = None
        self._steps = 0
        self.work_a_step = prepared.work_of_passes(start.open)
        self.begin_averages(None)

    @property
    def chance(self) -> Array:
        return self.least + (self.most - self.least) / (1 + np.exp(-self._odds))

    def begin_averages(self, depths: Array | None) -> None:
        """With `depths` (T x G), the rents are also summed from u = 0 up to each of them. The last is 1."""
        self.passes = [Passes(period) for period in self.prepared.problem.periods]
        self.depths = depths
        self._idle, self._full = np.zeros((2, *self.added.shape))  # the weight of the steps at either limit
        self._added, self._chance = np.zeros(self.added.shape), np.zeros(self.least.shape)
        self._rents = np.zeros(
            (*(self.added.shape[:1] if depths is None else depths.shape), self.added.shape[1])
        )

    def averages(self) -> tuple[Array, Array, Array]:
        """Of the additions, the chances, and the rents up to each depth (T x G x S)."""
        weight = self.passes[0].weight
        return self._added / weight, self._chance / weight, self._rents / weight

    def mean_rents(self, policy: AdversaryPolicy) -> Array:
        """In each of the policy's slices (T x S x PIECES)."""
        assert self.depths is not None
        rents = np.zeros((*self.added.shape, PIECES))
        for t, (depths, summed) in enumerate(zip(self.depths, self.averages()[2], strict=True)):
            up_to = np.array([np.interp(policy.breaks[t], depths, own) for own in summed.T])
            rents[t, :, :SLICES] = np.diff(up_to) / np.maximum(policy.width[t, :SLICES], 1e-9)
        return rents

    def slack(self) -> Array:
        """What each period's bound would lose at the mean chances: a sign of how loose it is."""
        chances = zip(self.passes, self.least, self.most, self.averages()[1], strict=True)
        return np.array([ceiling(passes.rise, *band) - passes.rise @ own for passes, *band, own in chances])

    def tidied(self, added: Array) -> Array:
        """Back on the limits that averaging has blurred. A sliver goes to its site's next addition."""
        problem, mostly = self.prepared.problem, self._parameters.sliver * self.passes[0].weight
        added = np.where(
            (self._full > mostly) & (added > 0.99 * problem.most_added), problem.most_added, added
        )
        slivers = (self._idle > mostly) | (
            added * problem.capacity_yield < self._parameters.negligible * self._small
        )
        result, carried = np.where(slivers, 0.0, added), np.zeros(added.shape[1])
        for t, yields in enumerate(problem.capacity_yield):
            result[t] += ~slivers[t] * carried / yields
            carried = slivers[t] * (carried + added[t] * yields)
        return result

    def trimmed(self, added: Array) -> Array:
        """The cheapest additions that give the capacity which the highest demand uses."""
        problem, open_ = self.prepared.problem, self.start.open.astype(float)
        usable = problem.usable(Decision(self.start.open, added, self.start.triggers))
        used = np.array(self.flows.each(used_capacity, self._periods, usable))
        # A unit short is priced far above a unit built, so hardly anything stays short.
        steep = (
            1e7 * (problem.capacity_cost / problem.capacity_yield + 1e-3).max(axis=0) / (used + self._small)
        )
        response = Response(problem, self._span)
        response.added[:] = added
        response.settle(open_, used, steep, problem.capacity_cost, np.zeros(used.shape), np.zeros(used.shape))
        return response.added.copy()

    def step(self, rate: float, weight: float) -> None:
        """One pass in each period, which counts with `weight` in the averages."""
        self._steps += 1
        usable = self.prepared.problem.usable(Decision(self.start.open, self.added, self.start.triggers))
        chance = self.chance
        rise, rent = np.zeros(chance.shape), np.zeros(usable.shape)
        depths = np.ones((len(chance), 1)) if self.depths is None else self.depths
        for t, (done, rents) in enumerate(self.flows.each(swept, self._periods, usable, chance, depths)):
            self.passes[t].add(done, weight)
            rise[t], rent[t] = done.rise, rents[-1]
            if self.depths is not None:
                self._rents[t] += weight * rents
        self._added += weight * self.added
        self._idle += weight * (self.added <= 0)
        self._full += weight * (self.added >= self.prepared.problem.most_added * (1 - 1e-9))
        self._chance += weight * chance
        self._move_chances(rate, rise)
        self._move_sizes(rate, usable, rent)

    def _move_chances(self, rate: float, rise: Array) -> None:
        self._rise_square += max(self._parameters.forget_rises, 1 / self._steps) * (
            rise**2 - self._rise_square
        )
        pull = rise / (np.sqrt(self._rise_square) + 1e-12) - self._parameters.leak * rate * self._odds
        self._odds += (
            min(
                self._parameters.chance_rate * (100 * rate) ** self._parameters.chance_power,
                self._parameters.chance_most,
            )
            * pull
        )
        np.clip(self._odds, -_MOST_ODDS, _MOST_ODDS, out=self._odds)

    def _move_sizes(self, rate: float, usable: Array, rent: Array) -> None:
        problem, links = self.prepared.problem, self.prepared.problem.links
        # Looking one step ahead damps the circling of sizes and chances round each other.
        ahead, self._rent = rent if self._rent is None else 2 * rent - self._rent, rent
        self._rent_square += max(self._parameters.forget_rents, 1 / self._steps) * (
            (ahead - self.capacity_dual) ** 2 - self._rent_square
        )
        spread = np.sqrt(self._rent_square) + self._parameters.least_stiffness * self.prepared.spread[:, None]
        stiffness, open_ = spread / (rate * (usable + self._small)), self.start.open.astype(float)
        # A target can make capacity better than free. Its price must then be able to fall below zero.
        floor = 100 * self.prepared.spread[:, None] * open_ * (links.on_added < 0).any()
        for _ in range(_LINK_ROUNDS if len(self.link) else 1):
            self.capacity_dual = ahead + floor
            cost = problem.capacity_cost + np.tensordot(self.link, links.on_added, 1)
            cost += (problem.output * floor).sum(axis=1)
            self._response.settle(open_, usable, stiffness, cost, self.capacity_dual, self.room)
            self.capacity_dual -= floor
            self.added = self._response.added.copy()
            if len(self.link):
                slack = links.slack(openings(self.start.open), self.added)
                longest = self.prepared.link_unit
                move_links(self.link, self._response.give(np.ones(len(open_[0]))), slack, longest)
