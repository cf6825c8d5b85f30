"""Where an ascent stands, and where another can start."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.methods.quantile.lagrangian.layout import Layout, single
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES, SLICES, AdversaryPolicy


@dataclass(frozen=True, eq=False)
class WarmStart:
    policy: AdversaryPolicy
    point: Array  # all the duals, as `Layout.duals` reads them
    chosen: Array  # T x S x L: how often each state is taken
    size: Array  # T x S x R: what a plant can make, if it is there
    added: Array  # T x S: what a site builds, if it is open

    @classmethod
    def cold(cls, layout: Layout, policy: AdversaryPolicy, rent: Array) -> WarmStart:
        """From a guess of the rents (T x S x PIECES). A lot is priced a little above its best offer."""
        stacked, point = layout.stacked, np.zeros(layout.length, np.float32)
        periods, duals = stacked.periods, layout.duals(point)
        for t, k in np.argwhere(policy.width > 0):
            gas, best = _prices(
                stacked.problem.periods[t], np.where(stacked.problem.may_open[t], rent[t, :, k], np.inf)
            )
            duals.service[t, :, :, k] = np.minimum(best + 0.01 * layout.price[t], periods.imported[t])[
                :, None
            ]
            duals.gas[t, :-1, k] = gas[: max(duals.gas.shape[1] - 1, 0)]
        duals.rent[:], duals.capacity[:] = rent[:, :, None], (rent * policy.width[:, None]).sum(axis=2)
        duals.slope[:] = (duals.service[:, :, 1] - periods.revenue[..., None]) * (policy.width > 0)[:, None]
        duals.far_copy[:] = (duals.slope * policy.width[:, None]).sum(axis=2) / 2
        duals.copy[:] = duals.far_copy[:, layout.pairs[0]]
        within = stacked.states.within(stacked.states.widest)
        size = np.clip(layout.small[:, None, None], *layout.usable)
        chosen = within / np.maximum(within.sum(axis=2, keepdims=True), 1)
        return cls(policy, np.clip(point, *layout.limits), chosen, size, np.zeros(size.shape[:2]))

    @property
    def reached(self) -> Array:
        """How often each open state, or a higher one, is taken (T x S x R)."""
        return np.cumsum(self.chosen[..., ::-1], axis=2)[..., -2::-1]

    @property
    def schedule(self) -> Array:
        """The nearest one."""
        return (self.reached > 0.5).sum(axis=2).astype(np.int8)

    def fractionality(self, node_bounds: Array) -> Array:
        """How far `reached` is from a yes or a no; -1 where the node leaves no choice."""
        reached = self.reached
        below = np.arange(reached.shape[2])
        free = (node_bounds[0, ..., None] <= below) & (below < node_bounds[1, ..., None])
        return np.where(free, np.minimum(reached, 1 - reached), -1.0)

    def under(self, layout: Layout, policy: AdversaryPolicy) -> WarmStart:
        """For another policy. Each new slice takes the mean duals of the old ones that it overlaps."""
        old, new = self.policy.breaks[:, :, None], policy.breaks[:, None]
        overlap = np.maximum(
            np.minimum(old[:, 1:], new[..., 1:]) - np.maximum(old[:, :-1], new[..., :-1]), 0.0
        )
        mix = np.tile(np.eye(PIECES, dtype=np.float32), (len(old), 1, 1))
        mix[:, :SLICES, :SLICES] = overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1e-300)
        point = self.point.copy()
        duals = layout.duals(point)
        # The price of a grown lot may be stale, since most such lots are empty.
        duals.service[:, :, 1] = duals.service[:, :, 0]
        for each in (duals.service, duals.slope, duals.rent, duals.gas, duals.premium):
            each[:] = (each.reshape(len(old), each[0].size // PIECES, PIECES) @ mix).reshape(each.shape)
        return replace(self, policy=policy, point=np.clip(point, *layout.limits))

    def with_rents(self, layout: Layout, schedule: Array, rent: Array) -> WarmStart:
        """With these rents (T x S x PIECES) at the schedule's open sites, and other prices moved to match.

        An ascent is slow to move rent from one slice to another, since many prices must go together.
        """
        if layout.stacked.problem.pipelines:
            return self._shifted(layout, schedule, rent)
        point = self.point.copy()
        duals, width = layout.duals(point), self.policy.width
        for t, states in enumerate(schedule):
            sites = np.flatnonzero(states)
            before = duals.rent[t, sites, states[sites] - 1]
            period, change = layout.stacked.problem.periods[t], np.zeros(duals.slope[t].shape)
            rents = np.full(len(states), np.inf)
            for k in np.flatnonzero(width[t]):
                for sign, own in ((1, rent[t, sites, k]), (-1, before[:, k])):
                    rents[sites] = own
                    change[:, k] += sign * _prices(period, rents)[1]
            duals.service[t] += change[:, None]
            duals.slope[t] += change
            moved = change[period.delivered.argmin(axis=1)]  # a closed site follows its nearest customer
            moved[sites] = rent[t, sites] - before
            duals.rent[t] += moved[:, None]
            duals.capacity[t] += moved @ width[t]
        return replace(self, point=np.clip(point, *layout.limits))

    def _shifted(self, layout: Layout, schedule: Array, rent: Array) -> WarmStart:
        """All prices of a slice move alike, or each pipeline would earn the difference on all demand."""
        point, problem = self.point.copy(), layout.stacked.problem
        duals = layout.duals(point)
        for t, k in np.argwhere(self.policy.width > 0):
            best = _prices(problem.periods[t], np.where(schedule[t], rent[t, :, k], np.inf))[1]
            change = np.average(best - duals.service[t, :, 0, k], weights=problem.periods[t].high + 1e-12)
            for each in (duals.service[t], duals.slope[t], duals.gas[t, -1]):
                each[..., k] += change
            duals.rent[t, : problem.sources, :, k] += change * (
                duals.capacity[t, : problem.sources, None] > 0
            )
        return replace(self, point=np.clip(point, *layout.limits))

    def during(self, whole: Layout, part: Layout, capacity: Array) -> WarmStart:
        """For one period, with the duals of `capacity` (T x S) that it is to keep."""
        span, duals = part.span, whole.duals(self.point)._replace(capacity=capacity)
        point = single(np.concatenate([each[span].ravel() for each in duals if each is not duals.link]))
        return WarmStart(
            self.policy.during(span), point, self.chosen[span], self.size[span], self.added[span]
        )


def _prices(period: Period, rent: Array) -> tuple[Array, Array]:
    """Of gas at each source, and of a unit for each customer. What is closed has an infinite `rent`."""
    gas = period.gas_prices(rent)
    best = np.minimum((period.transport + gas[:, None]).min(axis=0), period.imported)
    return np.where(np.isfinite(gas), gas, (best - period.transport).max(axis=1)), best
