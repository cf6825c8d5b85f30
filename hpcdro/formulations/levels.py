"""The worst chances of high demand in one period on a box, found level by level and without an LP.

Under the comonotone distribution, the customers who are high at level u are those whose chance exceeds u.
The band only says who must and who may be high at each level. The cost is supermodular, so each level's
costliest set can be found on its own, and those sets are nested. A set found at a middle level therefore
splits the customers: the levels above it choose among its members, and those below among the others.
If that set falls short by e, so does the best choice left to each of those levels, at most.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.formulations.supermodular import Greatest, greatest
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.flow import Network

_SHARERS = 16  # of the tolerance; most levels are settled exactly, and few need a share


@dataclass(frozen=True, eq=False)
class WorstChances:
    value: float  # an upper bound on the worst expected cost
    attained: float  # the expected cost under `chance`
    chance: Array  # J, the probability of high demand
    rise: Array  # J, what raising each customer costs, in order of falling chance


def worst_chances(dispatch: Dispatch, growth: Array, tolerance: float, rounds: int) -> WorstChances:
    """Aims at an absolute tolerance, with at most `rounds` passes over the customers of any one level."""
    period = dispatch.period
    least, most = period.chances(growth)
    low, low_cost = dispatch.serving(period.low)
    # Someone who always, or never, costs more than they pay goes straight to that edge.
    least = np.where(dispatch.marginal(low.rent[:-1]) > 0, most, least)
    most = np.where(dispatch(period.high).marginal <= 0, least, most)
    edges = np.unique([least, most])

    chance, shortfall = least.copy(), 0.0
    # Customers whose chance lies between two edges, with a network in which those above them are high.
    pending = [(0, len(edges) - 1, np.flatnonzero(period.width > 0), low)]
    while pending:
        first, last, customers, network = pending.pop()
        chance[customers] = np.maximum(least[customers], edges[first])
        if (chance[customers] >= np.minimum(most[customers], edges[last])).all():
            continue
        middle = (first + last) // 2
        must = customers[least[customers] > edges[middle]]
        may = customers[(least[customers] <= edges[middle]) & (most[customers] > edges[middle])]
        raised = _raised(network, must, period)
        chosen, missed, *_ = _costliest(raised, may, period, tolerance / _SHARERS, rounds)
        shortfall += missed * (edges[last] - edges[first])
        high = np.append(must, chosen)
        pending.append((middle + 1, last, high, network))
        pending.append((first, middle, np.setdiff1d(customers, high), _raised(raised, chosen, period)))

    order, rise = np.argsort(-chance), np.zeros(len(chance))
    rise[order] = _rises(low, order, period)
    attained = low_cost + float(rise @ chance)
    return WorstChances(attained + shortfall, attained, chance, rise)


def proving_orders(
    dispatch: Dispatch, growth: Array, chance: Array, tolerance: float, rounds: int
) -> tuple[Array, Array]:
    """Orders (K x J) and weights (2 x K x G), which show that no group of equal chance should split.

    The first weights show that none of its members should fall, and the second that none should rise.
    """
    period = dispatch.period
    least, most = period.chances(growth)
    order, network = np.argsort(-chance, kind="stable"), dispatch.serving(period.low)[0]
    rents = np.pad(network.copy().serve_with_rents(order, period.width)[1], ((0, 0), (0, 1)))
    starts = np.flatnonzero(np.diff(chance[order], prepend=2.0))
    ends = np.append(starts[1:], len(order))
    # Whoever loses money before its group is raised, or not even after, needs no search.
    always, ever = (
        (network.cost[order] + rents[np.repeat(turns, ends - starts)]).min(axis=1) > period.revenue[order]
        for turns in (starts, ends)
    )
    may_fall, may_rise = (least < chance)[order] & ~always, (most > chance)[order] & ever
    mixes, served = [], 0
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        group, falls, rises = order[start:end], may_fall[start:end], may_rise[start:end]
        for first, free, last in (
            (group[~falls], group[falls], group[:0]),
            (group[:0], group[rises], group[~rises]),
        ):
            orders, shares = free[None], np.ones(1)
            if len(free) > 1:
                network.serve(order[served:start], period.width)
                served, raised = start, _raised(network, first, period)
                *_, orders, shares = _costliest(raised, free, period, tolerance / _SHARERS, rounds)
            mixes.append((_between(first, orders, last), shares))

    sides = mixes[::2], mixes[1::2]
    counts = [max(len(shares) for _, shares in side) for side in sides]
    weights = np.zeros((2, sum(counts), len(sides[0])))
    for n, side in enumerate(sides):
        for g, (_, shares) in enumerate(side):
            weights[n, n * counts[0] :, g][: len(shares)] = shares
    joined = [
        np.hstack([own.take(range(count), axis=0, mode="clip") for own, _ in side])
        for side, count in zip(sides, counts, strict=True)
    ]
    return np.vstack(joined), weights


def corners(dispatch: Dispatch, chance: Array) -> tuple[Array, Array]:
    """The probabilities and demands of the comonotone distribution."""
    edges = np.unique(np.append(chance, (0.0, 1.0)))
    return np.diff(edges), np.where(chance > edges[:-1, None], dispatch.period.high, dispatch.period.low)


def _between(first: Array, orders: Array, last: Array) -> Array:
    return np.array([np.concatenate([first, order, last]) for order in orders])


def _raised(network: Network, customers: Array, period: Period) -> Network:
    """Networks here are shared, and so never changed."""
    if len(customers):
        stopping.check()
        network = network.copy()
        network.serve(customers, period.width)
    return network


def _rises(network: Network, order: Array, period: Period) -> Array:
    """What raising each of these customers in turn costs, less its revenue."""
    return network.copy().serve(order, period.width) - (period.revenue * period.width)[order]


def _costliest(network: Network, customers: Array, period: Period, tolerance: float, rounds: int) -> Greatest:
    """Which of the customers to raise."""

    def losing(within: Network) -> Array:
        return (within.cost[customers] + within.rent).min(axis=1) > period.revenue[customers]

    # Prices only rise as others are raised, so the two extremes settle many, and each one settled more.
    chosen, left, before = customers[:0], customers[:0], 2 * len(customers)
    while 0 < len(customers) < 0.8 * before:
        always, ever = losing(network), losing(_raised(network, customers, period))
        network, before = _raised(network, customers[always], period), len(customers)
        chosen, left = np.append(chosen, customers[always]), np.append(customers[~ever & ~always], left)
        customers = customers[ever & ~always]
    if not len(customers):
        return Greatest(chosen, 0.0, np.append(chosen, left)[None], np.ones(1))
    found, missed, orders, shares = greatest(
        lambda order: _rises(network, customers[order], period), period.width[customers], tolerance, rounds
    )
    return Greatest(
        np.append(chosen, customers[found]), missed, _between(chosen, customers[orders], left), shares
    )
