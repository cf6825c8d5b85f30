"""Maximising a supermodular function of a set, by Wolfe's minimum-norm point as Fujishige applies it.

Adding the items in some order gives each a gain. For any mean of such gains, no set is worth more than
its members' gains, and so the positive gains add up to an upper bound. The shortest mean makes it exact.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping


class Greatest(NamedTuple):
    best: Array  # the items of the best set found
    missed: float  # the most by which it falls short, as the mean of these orders with these shares proves
    orders: Array
    shares: Array


def greatest(gains: Callable[[Array], Array], sizes: Array, tolerance: float, rounds: int) -> Greatest:
    """`gains(order)` is what each item adds to those before it. `sizes` are the items' positive scales."""
    root = np.sqrt(sizes)
    best, attained, bound = np.arange(0), 0.0, np.inf
    points, gram, shares = np.empty((0, len(sizes))), np.empty((0, 0)), np.empty(0)
    orders = np.empty((0, len(sizes)), np.int64)
    proof = orders, shares
    mean = -root  # the smallest items come first
    for _ in range(rounds):
        stopping.check()
        order = np.argsort(-mean / root, kind="stable")
        point = np.empty(len(sizes))
        point[order] = gains(order)
        totals = np.cumsum(point[order])
        if totals.max() > attained:
            best, attained = order[: totals.argmax() + 1], float(totals.max())
        point /= root
        if bound - attained <= tolerance or (
            len(points) and mean @ (mean - point) <= 1e-14 * (point @ point)
        ):
            break
        points, orders = np.vstack([points, point]), np.vstack([orders, order])
        gram = np.pad(gram, (0, 1))
        gram[-1] = gram[:, -1] = points @ point
        try:
            shares = _shortest(gram, np.append(shares, 0.0 if len(shares) else 1.0))
        except np.linalg.LinAlgError:
            break
        kept = shares > 0
        points, orders, gram, shares = points[kept], orders[kept], gram[kept][:, kept], shares[kept]
        mean = shares @ points
        if (proven := float(np.maximum(mean * root, 0.0).sum())) < bound:
            bound, proof = proven, (orders, shares)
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
        now, falling = shares[live], np.flatnonzero(wanted < 0)
        if not len(falling):
            shares[live] = wanted
            return shares
        steps = now[falling] / (now - wanted)[falling]
        shares[live] = np.maximum(now + steps.min() * (wanted - now), 0.0)
        shares[live[falling[steps.argmin()]]] = 0.0
        live = np.delete(live, falling[steps.argmin()])
