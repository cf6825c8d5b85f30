"""Raising the customers one at a time, and the upper bound on a period's worst case that such passes prove.

By supermodularity, f(all low) + rise . p is at least the expected cost of any distribution on the corners
with chances p, whatever the order. The cost is also convex in capacity. So any mean of passes, even at
different capacities, bounds the worst case at their mean capacity.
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
    orders: Array  # K x J
    weights: Array  # K
    capacities: Array  # K x (S + L)


class PassesByLevel(NamedTuple):
    """Customers of equal `levels` form a group, and every order takes the G groups by falling level.

    A group's rises then do not depend on the order within any other, so each has weights of its own: one set
    for the draws of u below its level, and one for those above.
    """

    orders: Array  # K x J
    weights: Array  # 2 x K x G
    levels: Array  # J


class PeriodBound(NamedTuple):
    """On the worst case at this capacity and growth."""

    value: float
    usable: Array
    growth: Array
    hints: MeanOfPasses | PassesByLevel


@dataclass(frozen=True, eq=False)
class Pass:
    """Its order is by falling chance, so it follows the comonotone distribution as u falls from 1 to 0."""

    usable: Array
    order: Array
    low_cost: float  # f(all low)
    rise: Array  # J: what raising each customer costs, less its revenue
    edges: Array  # J + 2: 1, the chances in order, and 0
    rents: Array  # (J + 1) x the sites that take part: while u is between two edges

    def rents_up_to(self, depths: Array) -> Array:
        """The integral of the rents from u = 0 to each depth."""
        return np.clip(depths[:, None] - self.edges[1:], 0.0, self.edges[:-1] - self.edges[1:]) @ self.rents


def sweep(dispatch: Dispatch, chance: Array) -> Pass:
    period, order = dispatch.period, np.argsort(-chance)
    dispatch.usable = np.maximum(finite(dispatch.usable), 0.0)
    network, low_cost = dispatch.serving(period.low)
    costs, rents = network.serve_with_rents(order, period.width)
    rise = -period.revenue * period.width
    rise[order] += costs
    edges = np.concatenate([[1.0], chance[order], [0.0]])
    return Pass(dispatch.usable, order, low_cost, rise, edges, dispatch.rents(rents))


def ceiling(rise: Array, least: Array, most: Array) -> float:
    """The most that rise . p can be in the band."""
    return float(np.maximum(rise * least, rise * most).sum())


class Passes:
    """A weighted mean of one period's passes."""

    def __init__(self, period: Period) -> None:
        self._period, self.weight = period, 0.0
        self._passes: list[tuple[Array, float, Array]] = []
        self._low_cost, self._rise = 0.0, np.zeros(len(period.low))
        self._usable = np.zeros(len(period.makes) + len(period.ends))

    def add(self, done: Pass, weight: float) -> None:
        weight = max(float(finite(np.array(weight))), _LEAST_WEIGHT)
        self._passes.append((done.order, weight, done.usable))
        self.weight += weight
        self._low_cost += weight * done.low_cost
        self._rise += weight * done.rise
        self._usable += weight * done.usable

    @property
    def rise(self) -> Array:
        return self._rise / self.weight

    def bound(self, usable: Array, growth: Array, *, careful: bool = True) -> PeriodBound:
        """At any capacity. It takes two more flows to be `careful` about what that lacks of the mean."""
        period, low_cost, rise = self._period, self._low_cost / self.weight, self.rise
        value = low_cost + ceiling(rise, *period.chances(growth)) + _rounding(period, low_cost, rise)
        value += _loss(period, self._usable / self.weight, usable, careful)
        return PeriodBound(
            value, usable, growth, MeanOfPasses(*map(np.array, zip(*self._passes, strict=True)))
        )


def _rounding(period: Period, low_cost: float, rise: Array) -> float:
    return ROUNDING * float(abs(low_cost) + np.abs(rise).sum() + 2 * period.revenue @ period.high)


def _loss(period: Period, had: Array, has: Array, careful: bool) -> float:
    """The most that any demand can cost more with the capacity that it `has` than with what it `had`."""
    sources, short = len(period.makes), np.maximum(had - has, 0.0)
    dearest = period.imported.max()
    saving = np.where(period.piped, dearest, np.maximum(period.imported - period.delivered, 0.0).max(axis=1))
    of_sources = float(short[:sources] @ saving)
    if careful and of_sources > ROUNDING * (period.cheapest @ period.high):
        # To lose a source's capacity is like gaining demand there, so it costs most at the highest demand.
        less = np.append(np.minimum(had, has)[:sources], had[sources:])
        before, after = (Dispatch(period, each).serving(period.high)[1] for each in (had, less))
        rounding = ROUNDING * (abs(after) + period.revenue @ period.high)
        of_sources = min(of_sources, after - before + rounding)
    return of_sources + float(short[sources:].sum() * dearest)


def period_bound(
    period: Period, usable: Array, growth: Array, hints: MeanOfPasses | PassesByLevel
) -> PeriodBound:
    """Makes the passes that the hints describe."""
    turns = np.argsort(hints.orders, axis=1)  # whatever the numbers, each row gives every customer a turn
    if isinstance(hints, PassesByLevel):
        return _by_level(Dispatch(period, usable), growth, turns, hints)
    passes = Passes(period)
    for turn, weight, capacity in zip(turns, hints.weights, hints.capacities, strict=True):
        passes.add(sweep(Dispatch(period, capacity), -1.0 * turn), weight)
    return passes.bound(usable, growth)


def _by_level(dispatch: Dispatch, growth: Array, turns: Array, hints: PassesByLevel) -> PeriodBound:
    period, levels = dispatch.period, np.clip(finite(hints.levels), 0.0, 1.0)
    group = np.unique(-levels, return_inverse=True)[1]
    orders = np.argsort(group * len(group) + turns, axis=1)
    weights = np.maximum(finite(hints.weights), _LEAST_WEIGHT)
    weights = weights.take(np.arange(group.max() + 1), axis=2, mode="clip")
    low, low_cost = dispatch.serving(period.low)
    rises = np.tile(-period.revenue * period.width, (len(orders), 1))
    for rise, order in zip(rises, orders, strict=True):
        rise[order] += low.copy().serve(order, period.width)
    below, above = ((weights / weights.sum(axis=1, keepdims=True))[..., group] * rises).sum(axis=1)
    band = np.array(period.chances(growth))
    value = (
        low_cost + ceiling(below, *np.minimum(band, levels)) + ceiling(above, *np.maximum(band - levels, 0))
    )
    value += _rounding(period, low_cost, rises[0])
    return PeriodBound(value, dispatch.usable, growth, PassesByLevel(orders, weights, levels))
