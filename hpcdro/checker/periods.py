"""A period's part of one node's Lagrangian bound: the customers' cost, and each column's in each state."""

from __future__ import annotations

import numpy as np

from hpcdro.checker.model import Model
from hpcdro.checker.sites import ROUNDING, Sites, lowered
from hpcdro.model.arrays import Array

SLICES, PIECES = 13, 16  # the last pieces lie before the box, at the target, and after the box or the limit
_MARGIN = 4e-16  # the rounding of a difference of prices


def shapes(model: Model) -> dict[str, tuple[int, ...]]:
    """Of a period's hints."""
    customers, piped = model.low.shape[1], model.sources if len(model.ends) else 0
    return {
        "breaks": (SLICES + 1,),
        "wanted": (customers,),
        "service": (customers, 2, PIECES),
        "slope": (customers, PIECES),
        "copy": (customers, model.sites * model.steps.shape[1]),
        "rent": (model.columns, model.states - 1, PIECES),
    } | ({"gas": (piped, PIECES), "premium": (customers, piped, PIECES)} if piped else {})


def period_costs(
    sites: Sites, t: int, box: Array, capacity: Array, hints: dict[str, Array]
) -> tuple[float, Array]:
    """For the plans between the two rows of states in `box`, if they pay the prices of `capacity`."""
    model = sites.model
    breaks = np.r_[0.0, np.sort(np.clip(hints["breaks"][1:-1], 0.0, 1.0)), 1.0]
    service = np.minimum(hints["service"][..., :SLICES], model.fallback[t, :, None, None])
    rent = np.maximum(hints["rent"][..., :SLICES], 0.0)
    customers, lots, charges = _customers(model, t, box, breaks, service, hints)

    states = np.zeros((model.columns, model.states))
    states[: model.sites, model.trigger_state] = charges
    states = states.cumsum(axis=1)
    net = lowered(capacity)[:, None] + lowered(-rent @ np.diff(breaks))
    savings = _savings(model, t, box[1] > 0, lots, service, rent, hints)
    states[:, 1:] += lowered(net * sites.usable[:, t]).min(axis=0) + lowered(-savings)
    return customers, states


def _customers(
    model: Model, t: int, box: Array, breaks: Array, service: Array, hints: dict[str, Array]
) -> tuple[float, Array, Array]:
    """Their cost, the greatest size of their lots (J x 2 x SLICES), and what they pay for each trigger."""
    low, width, tolerance = model.low[t], model.high[t] - model.low[t], model.instance.mean_tolerance[t]
    wanted, slope = np.clip(hints["wanted"], 0, SLICES).astype(int), hints["slope"].T
    on, free = model.triggers(box[0]), model.triggers(box[1]) & ~model.triggers(box[0])
    pull, copy = model.steps[free] * model.instance.demand_mean[t], hints["copy"].T[free.ravel()]
    first, last = model.mean(t, on), model.mean(t, on | free)

    def demand(mean: Array) -> Array:
        """In each slice (... x J x SLICES), times its width."""
        chance, share = np.clip(breaks[wanted], *model.chances(t, mean)), np.diff(breaks)
        return share * low[:, None] + width[:, None] * np.clip(chance[..., None] - breaks[:-1], 0.0, share)

    # The means at which each piece begins and ends (2 x PIECES x J). Along a piece, demand is linear.
    level, edge = (
        low + width * breaks[:, None],
        np.where(np.arange(SLICES)[:, None] < wanted, -1, 1) * tolerance,
    )
    target, never = low + width * breaks[wanted], np.full(len(low), np.inf)
    begins = np.vstack([level[:-1] + edge, -never, target - tolerance, level[-1] + tolerance])
    ends = np.vstack([level[1:] + edge, low - tolerance, target + tolerance, never])
    means = np.minimum([begins, ends], model.mean_limit(t))
    means[1, -1] = np.inf
    means = np.clip(means, first, last)

    firm, margin = demand(first), service - model.revenue[t, :, None, None]
    costs = (((demand(means) - firm) * margin[:, 1]).sum(axis=3) - slope * (means - first)).min(axis=0)
    costs += [(pull * np.minimum(each - copy, 0.0)).sum(axis=0) for each in slope]
    # Pieces without a length add no gain that the others lack. Rounding can leave one, and is allowed for.
    counted = means[1] - means[0] > 1e-13 * last
    counted[-1] |= ~counted.any(axis=0)
    largest = np.abs(service).max(axis=(1, 2)) + model.revenue[t] + np.abs(slope * counted).max(axis=0)
    sizes = largest @ (model.high[t] + last) + (pull * np.abs(copy)).sum()
    total = (
        (firm * margin[:, 0]).sum()
        + np.where(counted, costs, np.inf).min(axis=0).sum()
        - 2 * ROUNDING * sizes
    )
    charges = np.zeros(free.shape)
    charges[free] = (pull * copy).sum(axis=1)
    return float(total), np.stack([firm, np.maximum(demand(last) - firm, 0.0)], axis=1), charges


def _savings(
    model: Model, t: int, may_open: Array, lots: Array, service: Array, rent: Array, hints: dict[str, Array]
) -> Array:
    """Each plant or pipeline (C x open states) takes every lot that pays."""
    makers, arcs = np.flatnonzero(may_open[: model.makers]), np.flatnonzero(may_open[model.arc_column])
    piped, columns = np.unique(model.ends), np.r_[makers, model.arc_column[arcs]]
    costs, savings = np.r_[model.production[t, makers], model.arc_cost[t, arcs]], np.zeros(rent.shape[:2])
    for k in np.flatnonzero(lots.any(axis=(0, 1))):
        sells = service[..., k, None] - model.transport[t].T[:, None]
        buys = hints["gas"][:, k] + hints["premium"][:, None, :, k] if len(piped) else np.zeros(sells.shape)
        sells[..., piped] = np.maximum(sells, buys)[..., piped]
        sells, buys = sells + _MARGIN * np.abs(sells), buys - _MARGIN * np.abs(buys)
        gains = np.dstack(
            [sells[..., makers], sells[..., model.destination[arcs]] - buys[..., model.origin[arcs]]]
        )
        tolls = (costs[:, None] + rent[columns, :, k]) * (1 - _MARGIN)
        best = np.zeros(savings.shape)  # gas goes one way at a time
        np.maximum.at(best, columns, np.tensordot(lots[..., k], np.maximum(gains[..., None] - tolls, 0.0), 2))
        savings += best
    return savings
