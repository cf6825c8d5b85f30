"""The worst chances of high demand in one period on a box, found level by level and without an LP.

Under the comonotone distribution, the customers who are high at level u are those whose chance exceeds u.
The band only says who must and who may be high at each level. The cost is supermodular, so each level's
costliest set can be found on its own, and those sets are nested. A set found at a middle level therefore
splits the customers: the levels above it choose among its members, and those below among the others.
If that set falls short by e, so does the best choice left to each of those levels, at most.

A costliest set maximises a supermodular function, by Wolfe's minimum-norm point as Fujishige applies it.
Adding the items in some order gives each a gain. For any mean of such gains, no set is worth more than
its members' gains, and so the positive gains add up to an upper bound. The shortest mean makes it exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.flow import Network

_TOLERANCE_SHARES = 16  # most levels are settled exactly, and few need a share of the tolerance


@dataclass(frozen=True, eq=False)
class WorstChances:
    """The worst comonotone distribution that was found for a period, and how far it can be from the worst."""

    value: float  # an upper bound on the worst expected cost
    attained: float  # the expected cost under `chance`
    chance: Array  # J, the probability of high demand
    rise: Array  # J, what raising each customer costs, in order of falling chance


class Greatest(NamedTuple):
    """The best set found for a supermodular function, and the proof of its quality."""

    best: Array  # its items
    missed: float  # the most by which it falls short, as the mean of these orders with these shares proves
    orders: Array
    shares: Array


class _Mixture(NamedTuple):
    """Orders of one group's customers, and the share of each in a mean."""

    orders: Array
    shares: Array


def worst_chances(dispatch: Dispatch, growth: Array, tolerance: float, rounds: int) -> WorstChances:
    """Return the worst chances, to an absolute tolerance if `rounds` passes over each level suffice."""
    period = dispatch.period
    least, most = period.chances(growth)
    low, low_cost = dispatch.serving(period.low)
    # Someone who always, or never, costs more than they pay goes straight to that edge.
    least = np.where(dispatch.marginal(low.rent[:-1]) > 0, most, least)
    most = np.where(dispatch(period.high).marginal <= 0, least, most)
    edges = np.unique([least, most])

    chance = least.copy()
    shortfall = 0.0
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
        found = _costliest(raised, may, period, tolerance / _TOLERANCE_SHARES, rounds)
        shortfall += found.missed * (edges[last] - edges[first])
        high = np.append(must, found.best)
        pending.append((middle + 1, last, high, network))
        pending.append((first, middle, np.setdiff1d(customers, high), _raised(raised, found.best, period)))

    order = np.argsort(-chance)
    rise = np.zeros(len(chance))
    rise[order] = _rises(low, order, period)
    attained = low_cost + float(rise @ chance)
    return WorstChances(attained + shortfall, attained, chance, rise)


def proving_orders(
    dispatch: Dispatch, growth: Array, chance: Array, tolerance: float, rounds: int
) -> tuple[Array, Array]:
    """Return orders (K x J) and weights (2 x K x G) which show that no group of equal chance should split.

    The first weights show that none of its members should fall, and the second that none should rise.
    """
    period = dispatch.period
    least, most = period.chances(growth)
    order = np.argsort(-chance, kind="stable")
    starts = np.flatnonzero(np.diff(chance[order], prepend=2.0))
    ends = np.append(starts[1:], len(order))
    network, _ = dispatch.serving(period.low)
    _, rents = network.copy().serve_with_rents(order, period.width)
    rents = np.pad(rents, ((0, 0), (0, 1)))

    def loses_money(turns: Array) -> Array:
        """Return whether each customer costs more than it pays, at its group's one of these turns."""
        prices = (network.cost[order] + rents[np.repeat(turns, ends - starts)]).min(axis=1)
        return prices > period.revenue[order]

    # Whoever loses money before its group is raised, or not even after, needs no search.
    may_fall = (least < chance)[order] & ~loses_money(starts)
    may_rise = (most > chance)[order] & loses_money(ends)

    against_falling: list[_Mixture] = []
    against_rising: list[_Mixture] = []
    served = 0  # the network has raised this many, and catches up only where a group needs a search
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        group = order[start:end]
        falls = may_fall[start:end]
        rises = may_rise[start:end]
        for mixtures, first, free, last in (
            (against_falling, group[~falls], group[falls], group[:0]),
            (against_rising, group[:0], group[rises], group[~rises]),
        ):
            orders = free[None]
            shares: Array = np.ones(1)
            if len(free) > 1:
                network.serve(order[served:start], period.width)
                served = start
                raised = _raised(network, first, period)
                _, _, orders, shares = _costliest(raised, free, period, tolerance / _TOLERANCE_SHARES, rounds)
            mixtures.append(_Mixture(_between(first, orders, last), shares))

    falling_orders, falling_weights = _side_by_side(against_falling)
    rising_orders, rising_weights = _side_by_side(against_rising)
    count = len(falling_orders)
    weights = np.zeros((2, count + len(rising_orders), len(starts)))
    weights[0, :count] = falling_weights
    weights[1, count:] = rising_weights
    return np.vstack([falling_orders, rising_orders]), weights


def _side_by_side(mixtures: list[_Mixture]) -> tuple[Array, Array]:
    """Return whole orders (K x J) and weights (K x G). A group with fewer orders repeats its last one."""
    count = max(len(each.shares) for each in mixtures)
    weights = np.zeros((count, len(mixtures)))
    for g, each in enumerate(mixtures):
        weights[: len(each.shares), g] = each.shares
    orders = np.hstack([each.orders.take(range(count), axis=0, mode="clip") for each in mixtures])
    return orders, weights


def corners(dispatch: Dispatch, chance: Array) -> tuple[Array, Array]:
    """Return the probabilities (K) and demands (K x J) of the comonotone distribution with these chances."""
    edges = np.unique(np.append(chance, (0.0, 1.0)))
    return np.diff(edges), np.where(chance > edges[:-1, None], dispatch.period.high, dispatch.period.low)


def _between(first: Array, orders: Array, last: Array) -> Array:
    """Return each order, with the customers `first` before it and `last` after it."""
    return np.array([np.concatenate([first, order, last]) for order in orders])


def _raised(network: Network, customers: Array, period: Period) -> Network:
    """Return a network in which these customers are high too. The given one is shared, so it stays."""
    if len(customers):
        stopping.check()
        network = network.copy()
        network.serve(customers, period.width)
    return network


def _rises(network: Network, order: Array, period: Period) -> Array:
    """Return what raising each of these customers in turn costs, less its revenue."""
    return network.copy().serve(order, period.width) - (period.revenue * period.width)[order]


def _costliest(network: Network, customers: Array, period: Period, tolerance: float, rounds: int) -> Greatest:
    """Return the set of these customers that it costs most to raise."""

    def losing(within: Network) -> Array:
        return (within.cost[customers] + within.rent).min(axis=1) > period.revenue[customers]

    # Prices only rise as others are raised, so the two extremes settle many, and each one settled more.
    chosen = customers[:0]
    left_low = customers[:0]
    undecided_before = 2 * len(customers)
    while 0 < len(customers) < 0.8 * undecided_before:
        undecided_before = len(customers)
        always = losing(network)
        ever = losing(_raised(network, customers, period))
        network = _raised(network, customers[always], period)
        chosen = np.append(chosen, customers[always])
        left_low = np.append(customers[~ever & ~always], left_low)
        customers = customers[ever & ~always]
    if not len(customers):
        return Greatest(chosen, 0.0, np.append(chosen, left_low)[None], np.ones(1))

    def gains(order: Array) -> Array:
        return _rises(network, customers[order], period)

    found = greatest(gains, period.width[customers], tolerance, rounds)
    orders = _between(chosen, customers[found.orders], left_low)
    return Greatest(np.append(chosen, customers[found.best]), found.missed, orders, found.shares)


def greatest(gains: Callable[[Array], Array], sizes: Array, tolerance: float, rounds: int) -> Greatest:
    """Maximise a supermodular function of a set of items.

    `gains(order)` is what each item adds to those before it. `sizes` are the items' positive scales.
    """
    root = np.sqrt(sizes)
    best: Array = np.arange(0)
    attained = 0.0
    bound = np.inf
    # Wolfe's corral: vertices of the base polytope, the orders that gave them, and their shares in the mean.
    points: Array = np.empty((0, len(sizes)))
    orders: Array = np.empty((0, len(sizes)), np.int64)
    shares: Array = np.empty(0)
    gram: Array = np.empty((0, 0))
    proof = orders, shares
    mean = -root  # the smallest items come first
    for _ in range(rounds):
        stopping.check()
        order = np.argsort(-mean / root, kind="stable")
        point = np.empty(len(sizes))
        point[order] = gains(order)
        totals = np.cumsum(point[order])
        if totals.max() > attained:
            best = order[: totals.argmax() + 1]
            attained = float(totals.max())
        point /= root
        if bound - attained <= tolerance:
            break
        if len(points) and mean @ (mean - point) <= 1e-14 * (point @ point):  # the mean is the shortest
            break

        share = 0.0 if len(shares) else 1.0
        points = np.vstack([points, point])
        orders = np.vstack([orders, order])
        gram = np.pad(gram, (0, 1))
        gram[-1] = gram[:, -1] = points @ point
        try:
            shares = _shortest(gram, np.append(shares, share))
        except np.linalg.LinAlgError:
            break
        kept = shares > 0
        points = points[kept]
        orders = orders[kept]
        shares = shares[kept]
        gram = gram[kept][:, kept]

        mean = shares @ points
        proven = float(np.maximum(mean * root, 0.0).sum())
        if proven < bound:
            bound = proven
            proof = orders, shares
        if bound - attained <= tolerance or not kept[-1]:  # a useless new point is a sign of rounding
            break
    return Greatest(best, max(bound - attained, 0.0), *proof)


def _shortest(gram: Array, shares: Array) -> Array:
    """Move the shares towards the shortest affine mix of the points, dropping each that reaches zero."""
    live = np.arange(len(shares))
    lifted = gram / (gram.max() or 1.0) + 1.0
    while True:
        wanted = np.linalg.solve(lifted[live][:, live], np.ones(len(live)))
        wanted /= wanted.sum()
        if not np.isfinite(wanted).all():
            raise np.linalg.LinAlgError
        falling = np.flatnonzero(wanted < 0)
        if not len(falling):
            shares[live] = wanted
            return shares
        now = shares[live]
        steps = now[falling] / (now - wanted)[falling]
        first_to_zero = falling[steps.argmin()]
        shares[live] = np.maximum(now + steps.min() * (wanted - now), 0.0)
        shares[live[first_to_zero]] = 0.0
        live = np.delete(live, first_to_zero)
