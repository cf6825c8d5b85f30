"""Lower bounds on the worst case of every plan, from the worst distribution of one.

A *witness* is some scenarios, each with a weight, rents on capacity, and a box about the centre that lies
inside the budget set. Whatever the plan, the adversary may place each scenario anywhere in its box, and
the planner pays at least the prices that the rents imply, less the rent on its capacity. That splits by
customer and period. This file proves; `master.py` chooses the boxes and rents.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.budget.boxed import Boxed
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel


class WitnessCut(NamedTuple):
    """The cut which says that any plan's worst case is at least a constant plus factors times its values."""

    constant: float
    open: Array  # T x S
    triggers: Array  # T x N
    usable: Array  # T x S

    def at(self, open_: Array, triggers: Array, usable: Array) -> float:
        """Return the cut's bound on the worst case of this plan."""
        parts = zip((self.open, self.triggers, self.usable), (open_, triggers, usable), strict=True)
        return self.constant + sum(float((factors * values).sum()) for factors, values in parts)


class ScenarioPrices(NamedTuple):
    """What a unit costs in each scenario (T x J x K), about some fractional openings."""

    base: Array  # the price at which the cut is drawn
    ceiling: Array  # no less: the price that it may rise to as sites close
    boxed: Boxed  # the scenarios at the base price


@dataclass(frozen=True, eq=False)
class Witness:
    """Weighted scenarios with rents, from which cuts are drawn. D counts pairs of a period and a customer."""

    problem: Problem
    support: BudgetSet
    weights: Array  # K
    rents: Array  # T x K x S

    @cached_property
    def penalty(self) -> float:
        """Return the most that it can cost the adversary to move a mean by a unit and mend the budget."""
        ends = np.array([(p.cheapest - p.revenue, p.imported - p.revenue) for p in self.problem.periods])
        return float(2 * np.abs(ends).max() + np.ptp(ends, axis=1).max())

    def prices(self, open_: Array) -> ScenarioPrices:
        """Return what a unit costs in each scenario, about these fractional openings (T x S)."""
        base, ceiling = np.empty((2, *self.support.half.shape, len(self.weights)))
        for t, period in enumerate(self.problem.periods):
            _quantiles(period.delivered, period.imported, self.rents[t], open_[t], base[t], ceiling[t])
        net = base - np.array([period.revenue for period in self.problem.periods])[..., None]
        return ScenarioPrices(
            base, ceiling, Boxed(self.weights, net.reshape(-1, len(self.weights)), self.penalty)
        )

    def bands(self, gains: Array) -> tuple[Array, Array]:
        """Return the bands (L x D) under each of L gains in growth (L x T x J), less the centre."""
        edges = [
            p.band(np.minimum(p.base + gains[:, t], p.limit)) for t, p in enumerate(self.problem.periods)
        ]
        least, most = np.concatenate(edges, axis=2) - self.support.centre.ravel()
        return least, most

    def cut(self, prices: ScenarioPrices, radii: Array, triggers: Array) -> WitnessCut:
        """Return a cut that holds for every plan, and is strongest near these prices and triggers.

        `radii` (D x K) must keep within the half-widths, and each scenario's within the budget.
        """
        start, on_triggers = self._in_triggers(prices.boxed, radii, triggers)
        centre = self.support.centre.reshape(-1, 1)
        # The least and most demand in each scenario's box, times its weight.
        least = ((centre - radii) * self.weights).reshape(prices.base.shape)
        most = ((centre + radii) * self.weights).reshape(prices.base.shape)
        saved = np.zeros(self.problem.setup_cost.shape)
        for t, period in enumerate(self.problem.periods):
            _savings(
                period.delivered,
                self.rents[t],
                prices.base[t],
                prices.ceiling[t],
                least[t],
                most[t],
                saved[t],
            )
        at_centre = (centre * prices.boxed.net * self.weights).sum()
        constant = at_centre + start + (least * (prices.ceiling - prices.base)).sum()
        return WitnessCut(float(constant), -saved, on_triggers, -self.weights @ self.rents)

    def _in_triggers(self, boxed: Boxed, radii: Array, triggers: Array) -> tuple[float, Array]:
        """Return the constant and factors of a linear function that is at most what the deviations can cost.

        That holds at all binary triggers. The cost is concave in a customer's gain until growth stops
        counting, where it may bend upwards. Without this hinge it is submodular, so its steps in any order
        bound it from below; the hinge has a tangent.
        """
        periods = self.problem.periods
        weight = self.problem.growth.weight
        order = np.argsort(-triggers, axis=1, kind="stable")
        gains = np.cumsum(np.insert(weight[order.T], 0, 0.0, axis=0), axis=0)
        stop = np.array([_last_gain(period, gains[-1, t]) for t, period in enumerate(periods)])
        placed = boxed.worst(radii, *self.bands(np.concatenate([gains, stop[None]])))
        values, beta = np.reshape(placed, (2, -1, *stop.shape))
        bend = np.where(stop > 0, np.maximum(-beta[-1], 0.0) * [period.mean for period in periods], 0.0)
        concave = (values[:-1] - bend * np.maximum(gains - stop, 0.0)).sum(axis=2)
        steps = np.empty(triggers.shape)
        np.put_along_axis(steps, order, np.diff(concave.T), axis=1)
        tangent = np.where(triggers @ weight > stop, bend, 0.0)
        return float(concave[0].sum() - (tangent * stop).sum()), steps + tangent @ weight.T


def _last_gain(period: Period, reach: Array) -> Array:
    """Return the gain in growth (J) beyond which the band stands still."""
    return np.clip(np.minimum(period.limit, period.growth_to_reach(np.ones(1), -1)) - period.base, 0.0, reach)


@kernel
def _quantiles(
    delivered: Array, imported: Array, rents: Array, open_: Array, base: Array, ceiling: Array
) -> None:
    """Set `base` and `ceiling` to the prices at which the openings, cheapest first, pass a half and one."""
    offers = np.empty(len(open_))
    shares = np.empty(len(open_))
    for j in range(len(imported)):
        for k in range(len(rents)):
            # Sort the offers that beat the fallback, by insertion.
            count = 0
            for i in range(len(open_)):
                offer = delivered[i, j] + rents[k, i]
                if open_[i] > 1e-9 and offer < imported[j]:
                    place = count
                    count += 1
                    while place > 0 and offers[place - 1] > offer:
                        offers[place] = offers[place - 1]
                        shares[place] = shares[place - 1]
                        place -= 1
                    offers[place] = offer
                    shares[place] = open_[i]
            base[j, k] = imported[j]
            ceiling[j, k] = imported[j]
            total = 0.0
            for n in range(count):
                total += shares[n]
                if total >= 0.5:
                    base[j, k] = min(base[j, k], offers[n])
                if total > 1 + 1e-6:
                    ceiling[j, k] = offers[n]
                    break


@kernel
def _savings(
    delivered: Array, rents: Array, base: Array, ceiling: Array, least: Array, most: Array, saved: Array
) -> None:
    """Add to `saved` what each site can take off the bill.

    Below the base price it saves on the most demand, and above it on the least.
    """
    for j in range(len(base)):
        for k in range(len(rents)):
            for i in range(len(saved)):
                offer = delivered[i, j] + rents[k, i]
                saved[i] += most[j, k] * max(base[j, k] - offer, 0.0)
                saved[i] += least[j, k] * max(ceiling[j, k] - max(offer, base[j, k]), 0.0)
