"""Upper bounds on a period's worst case, from *passes* that raise the customers from low to high in turn.

By supermodularity, f(all low) + rise . p is at least the expected cost of any distribution on the corners
with chances p, whatever the order. The cost is also convex in capacity. So any mean of passes, even at
different capacities, bounds the worst case at their mean capacity.

Under the comonotone distribution, one uniform draw u makes high each customer whose chance exceeds it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.proof.rounding import ROUNDING, finite

_LEAST_WEIGHT = 1e-30  # products with a smaller one could lose digits


class MeanOfPasses(NamedTuple):
    """The hints for a bound that is a weighted mean of K passes."""

    orders: Array  # K x J
    weights: Array  # K
    capacities: Array  # K x (S + L)


class PassesByLevel(NamedTuple):
    """The hints for a bound in which each group of customers has its own mean of K passes.

    Customers of equal `levels` form a group, and every order takes the G groups by falling level. A group's
    rises then do not depend on the order within any other, so each has weights of its own: one set for the
    draws of u below its level, and one for those above.
    """

    orders: Array  # K x J
    weights: Array  # 2 x K x G
    levels: Array  # J


class PeriodBound(NamedTuple):
    """An upper bound on a period's worst case at this capacity and growth, and the hints that prove it."""

    value: float
    usable: Array
    growth: Array
    hints: MeanOfPasses | PassesByLevel


@dataclass(frozen=True, eq=False)
class Pass:
    """One pass by falling chance, which follows the comonotone distribution as u falls from 1 to 0."""

    usable: Array
    order: Array
    low_cost: float  # f(all low)
    rise: Array  # J: what raising each customer costs, less its revenue
    edges: Array  # J + 2: 1, the chances in order, and 0
    rents: Array  # (J + 1) x the sites that take part: while u is between two edges

    def rents_up_to(self, depths: Array) -> Array:
        """Return the integral of the rents from u = 0 to each depth."""
        lengths = np.clip(depths[:, None] - self.edges[1:], 0.0, self.edges[:-1] - self.edges[1:])
        return lengths @ self.rents


def sweep(dispatch: Dispatch, chance: Array) -> Pass:
    """Make the pass that raises the customers in order of falling chance."""
    period = dispatch.period
    order = np.argsort(-chance)
    dispatch.usable = np.maximum(finite(dispatch.usable), 0.0)
    network, low_cost = dispatch.serving(period.low)
    costs, rents = network.serve_with_rents(order, period.width)
    rise = -period.revenue * period.width
    rise[order] += costs
    edges = np.concatenate([[1.0], chance[order], [0.0]])
    return Pass(dispatch.usable, order, low_cost, rise, edges, dispatch.rents(rents))


def ceiling(rise: Array, least: Array, most: Array) -> float:
    """Return the most that rise . p can be, for chances p between `least` and `most`."""
    return float(np.maximum(rise * least, rise * most).sum())


class Passes:
    """A weighted mean of one period's passes."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._passes: list[tuple[Array, float, Array]] = []
        self.weight = 0.0
        # Weighted sums over the passes.
        self._low_cost = 0.0
        self._rise = np.zeros(len(period.low))
        self._usable = np.zeros(len(period.makes) + len(period.ends))

    def add(self, done: Pass, weight: float) -> None:
        """Add a pass to the mean. Any weight is made a positive one."""
        weight = max(float(finite(np.array(weight))), _LEAST_WEIGHT)
        self._passes.append((done.order, weight, done.usable))
        self.weight += weight
        self._low_cost += weight * done.low_cost
        self._rise += weight * done.rise
        self._usable += weight * done.usable

    @property
    def rise(self) -> Array:
        """The mean cost of raising each customer (J)."""
        return self._rise / self.weight

    def bound(self, usable: Array, growth: Array, *, careful: bool = True) -> PeriodBound:
        """Return the bound at any capacity, which pays for what that lacks of the passes' mean capacity.

        To be `careful` about that payment takes two more flows.
        """
        period = self._period
        low_cost = self._low_cost / self.weight
        rise = self.rise
        value = low_cost + ceiling(rise, *period.chances(growth)) + _rounding(period, low_cost, rise)
        value += _cost_of_less_capacity(period, self._usable / self.weight, usable, careful)
        orders, weights, capacities = zip(*self._passes, strict=True)
        hints = MeanOfPasses(np.array(orders), np.array(weights), np.array(capacities))
        return PeriodBound(value, usable, growth, hints)


def _rounding(period: Period, low_cost: float, rise: Array) -> float:
    """Return the most that rounding can have taken off the value of a pass."""
    return ROUNDING * float(abs(low_cost) + np.abs(rise).sum() + 2 * period.revenue @ period.high)


def _cost_of_less_capacity(period: Period, had: Array, has: Array, careful: bool) -> float:
    """Return the most that any demand can cost more with the capacity it `has` than with what it `had`."""
    sources = len(period.makes)
    short = np.maximum(had - has, 0.0)
    dearest = period.imported.max()
    best_margin = np.maximum(period.imported - period.delivered, 0.0).max(axis=1)
    of_sources = float(short[:sources] @ np.where(period.piped, dearest, best_margin))
    if careful and of_sources > ROUNDING * (period.cheapest @ period.high):
        # To lose a source's capacity is like gaining demand there, so it costs most at the highest demand.
        less = np.append(np.minimum(had, has)[:sources], had[sources:])
        _, before = Dispatch(period, had).serving(period.high)
        _, after = Dispatch(period, less).serving(period.high)
        rounding = ROUNDING * (abs(after) + period.revenue @ period.high)
        of_sources = min(of_sources, after - before + rounding)
    of_pipelines = float(short[sources:].sum() * dearest)
    return of_sources + of_pipelines


def period_bound(
    period: Period, usable: Array, growth: Array, hints: MeanOfPasses | PassesByLevel
) -> PeriodBound:
    """Make the passes that the hints describe, and return the bound that they prove."""
    turns = np.argsort(hints.orders, axis=1)  # whatever the numbers, each row gives every customer a turn
    if isinstance(hints, PassesByLevel):
        return _bound_by_level(Dispatch(period, usable), growth, turns, hints)
    passes = Passes(period)
    for turn, weight, capacity in zip(turns, hints.weights, hints.capacities, strict=True):
        passes.add(sweep(Dispatch(period, capacity), -1.0 * turn), weight)
    return passes.bound(usable, growth)


def _bound_by_level(dispatch: Dispatch, growth: Array, turns: Array, hints: PassesByLevel) -> PeriodBound:
    """Return the bound of passes that take the groups by falling level, and their members by `turns`."""
    period = dispatch.period
    levels = np.clip(finite(hints.levels), 0.0, 1.0)
    _, group = np.unique(-levels, return_inverse=True)
    orders = np.argsort(group * len(group) + turns, axis=1)
    weights = np.maximum(finite(hints.weights), _LEAST_WEIGHT)
    weights = weights.take(np.arange(group.max() + 1), axis=2, mode="clip")

    low, low_cost = dispatch.serving(period.low)
    rises = np.tile(-period.revenue * period.width, (len(orders), 1))
    for rise, order in zip(rises, orders, strict=True):
        rise[order] += low.copy().serve(order, period.width)
    shares = weights / weights.sum(axis=1, keepdims=True)
    below, above = (shares[..., group] * rises).sum(axis=1)

    # The part of a chance up to the customer's level pays the first mean rise, and the rest the second.
    band = np.array(period.chances(growth))
    value = low_cost + ceiling(below, *np.minimum(band, levels))
    value += ceiling(above, *np.maximum(band - levels, 0))
    value += _rounding(period, low_cost, rises[0])
    return PeriodBound(value, dispatch.usable, growth, PassesByLevel(orders, weights, levels))
