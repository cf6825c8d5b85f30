"""The most harm that the budget can do, given the linear pieces of each period's cost.

On one piece that is a continuous knapsack, so a period's harm is the greatest of some concave curves in
what it may spend. Branch and bound on each period's spending then shares out the budget.
"""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.compiled import kernel

_GRIDS = (16, 128)  # on which curves that never lead are sifted out
_MOST_NODES = 3000


@dataclass(frozen=True, eq=False)
class Harm:
    """A period's harm, which is the greatest of n linear pieces.

    Piece n is worth base[n] + slope[n] @ deviation, where |deviation| <= half.
    """

    base: Array  # n
    slope: Array  # n x J
    half: Array  # J

    def curves(self, spent: Array) -> Array:
        """Return the most that each piece is worth (n x L), for each of L rising amounts to spend."""
        values = np.empty((len(self.base), len(spent)))
        _curves(self.base, self.slope, self.half, spent, values, np.arange(len(self.half)))
        return values

    def at(self, spent: float) -> float:
        """Return the most harm that this amount can do."""
        return float(self.curves(np.array([spent])).max())

    def deviation(self, piece: int, spent: float) -> Array:
        """Return the deviation (J) that does most harm on this piece."""
        return np.sign(self.slope[piece]) * filled(np.abs(self.slope[piece]), self.half, spent)

    def leading(self, most: float) -> Array:
        """Return some pieces, among which is a best one for every amount up to `most`."""
        kept = np.arange(len(self.base))
        for steps in _GRIDS:
            some = self.only(kept)
            values = some.curves(np.linspace(0, most, steps + 1))
            # Over a step, a curve stays below its tangent and the leader stays above its chord.
            steepest = np.abs(some.slope).max(axis=1, keepdims=True) * most / steps
            reach = values[:, :-1] + np.hstack([steepest, np.diff(values[:, :-1])])
            leaders = values.argmax(axis=0)
            wanted = (reach > values[leaders[:-1], np.arange(1, steps + 1)]).any(axis=1)
            wanted[leaders] = True
            kept = kept[wanted]
        return kept

    def only(self, pieces: Array) -> Harm:
        """Return the harm of these pieces alone."""
        return Harm(self.base[pieces], self.slope[pieces], self.half)

    @cached_property
    def bends(self) -> Array:
        """Rising amounts and values (2 x m) that include every concave bend of the greatest curve."""
        gain = np.abs(self.slope)
        order = np.argsort(-gain, axis=1)
        spent = np.cumsum(self.half[order], axis=1).ravel()
        values = self.base[:, None] + np.cumsum(np.take_along_axis(gain * self.half, order, axis=1), axis=1)
        points = np.array([spent, values.ravel()])[:, np.argsort(spent)]
        return points[:, points[1] == np.maximum.accumulate(points[1])]


def filled(gain: Array, room: Array, budget: float | Array) -> Array:
    """Solve the continuous knapsack along the last axis, and return how much of each `room` is taken."""
    order = np.argsort(-gain, axis=-1, kind="stable")
    sizes = np.take_along_axis(np.broadcast_to(room, gain.shape), order, axis=-1)
    taken = np.empty(gain.shape)
    left = budget - np.cumsum(sizes, axis=-1) + sizes  # when each item's turn comes
    np.put_along_axis(taken, order, np.clip(left, 0, sizes), axis=-1)
    return taken


class Allocation(NamedTuple):
    """What each period spends of the budget, the harm that this does, and a bound on all harm."""

    bound: float  # no demand in the set does more harm
    value: float  # this much is done by spending
    spent: Array  # T


def allocate(harms: list[Harm], budget: float, tolerance: float) -> Allocation:
    """Split the budget. The bound is within `tolerance` of the value, unless that needs too many nodes."""
    reaches = [min(budget, harm.half.sum()) for harm in harms]
    harms = [harm.only(harm.leading(reach)) for harm, reach in zip(harms, reaches, strict=True)]
    hulls = [_hull(harm, 0.0, reach) for harm, reach in zip(harms, reaches, strict=True)]
    best = -np.inf
    best_spent = np.zeros(len(harms))
    # A node is a range of spending for each period, with the hull over it. The greatest bound comes first.
    order = itertools.count()
    nodes: list[tuple[float, int, Array, list[Array]]] = []
    children = [hulls]
    for _ in range(_MOST_NODES):
        stopping.check()
        for child in children:
            spent = _shared_out(child, budget)
            bound = sum(np.interp(amount, *hull) for amount, hull in zip(spent, child, strict=True))
            heapq.heappush(nodes, (-bound, next(order), spent, child))
        negated, _, spent, hulls = heapq.heappop(nodes)
        values = [harm.at(amount) for harm, amount in zip(harms, spent, strict=True)]
        if sum(values) > best:
            best = sum(values)
            best_spent = spent
        if -negated <= best + tolerance:
            break
        # Branch on the period whose hull overstates its harm most.
        t = int(np.argmax([np.interp(spent[n], *hull) - values[n] for n, hull in enumerate(hulls)]))
        below = _hull(harms[t], hulls[t][0, 0], spent[t])
        above = _hull(harms[t], spent[t], hulls[t][0, -1])
        children = [[*hulls[:t], half, *hulls[t + 1 :]] for half in (below, above)]
    return Allocation(max(float(-negated), best), best, best_spent)


def _hull(harm: Harm, least: float, most: float) -> Array:
    """Return the vertices (2 x m) of the least concave function above the harm, between two amounts."""
    ends = np.array([least, most])
    values = harm.curves(ends).max(axis=0)
    inner = harm.bends[:, (harm.bends[0] > least) & (harm.bends[0] < most)]
    points = np.hstack([[[least], [values[0]]], inner, [[most], [values[1]]]])
    hull = np.empty(points.shape)
    size = _make_concave(points[0].copy(), points[1].copy(), hull)
    return hull[:, :size]


def _shared_out(hulls: list[Array], budget: float) -> Array:
    """Return what each period spends to make the sum of the hulls greatest."""
    least = np.array([hull[0, 0] for hull in hulls])
    widths, rises = np.hstack([np.diff(hull) for hull in hulls])
    slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
    periods = np.repeat(np.arange(len(hulls)), [hull.shape[1] - 1 for hull in hulls])
    return least + np.bincount(periods, filled(slopes, widths, budget - least.sum()), len(hulls))


@kernel
def _make_concave(x: Array, y: Array, hull: Array) -> int:
    """Write the upper hull of these points to the start of `hull`, and return its length."""
    size = 0
    for n in range(len(x)):
        while size > 1:
            left = hull[0, size - 2]
            below = hull[1, size - 2]
            if (hull[1, size - 1] - below) * (x[n] - left) > (y[n] - below) * (hull[0, size - 1] - left):
                break
            size -= 1
        hull[0, size] = x[n]
        hull[1, size] = y[n]
        size += 1
    return size


@kernel
def _curves(base: Array, slope: Array, half: Array, spent: Array, values: Array, order: Array) -> None:
    """Write each piece's `values` at the amounts `spent`, which go to its steepest slopes first."""
    for piece in range(len(base)):
        # An insertion sort, since one piece's order is nearly that of the last.
        for n in range(1, len(order)):
            j = order[n]
            place = n
            while place > 0 and abs(slope[piece, order[place - 1]]) < abs(slope[piece, j]):
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
        value = base[piece]
        used = 0.0
        n = 0
        for level in range(len(spent)):
            while n < len(order) and used + half[order[n]] <= spent[level]:
                value += abs(slope[piece, order[n]]) * half[order[n]]
                used += half[order[n]]
                n += 1
            rest = 0.0
            if n < len(order):
                rest = abs(slope[piece, order[n]]) * (spent[level] - used)
            values[piece, level] = value + rest
