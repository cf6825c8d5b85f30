"""A period's part of one node's Lagrangian bound: the customers' cost, and each column's in each state.

Probability is cut into *slices* at the `breaks`. In each slice a customer has two *lots*: the demand that
every plan of the node brings about, and the demand that its free triggers can add. Customers pay a `service`
price for each lot, and the columns earn it.
"""

from __future__ import annotations

import numpy as np

from hpcdro.checker.model import Model
from hpcdro.checker.sites import ROUNDING, Sites, lowered
from hpcdro.model.arrays import Array

SLICES = 13
PIECES = 16  # one for each slice, and one each before the box, at the target, and after the box or the limit
_MARGIN = 4e-16  # the rounding of a difference of prices


def shapes(model: Model) -> dict[str, tuple[int, ...]]:
    """Return the shape of each of a period's hints."""
    customers = model.low.shape[1]
    found: dict[str, tuple[int, ...]] = {
        "breaks": (SLICES + 1,),
        "wanted": (customers,),
        "service": (customers, 2, PIECES),
        "slope": (customers, PIECES),
        "copy": (customers, model.sites * model.steps.shape[1]),
        "rent": (model.columns, model.states - 1, PIECES),
    }
    if len(model.ends):
        found["gas"] = (model.sources, PIECES)
        found["premium"] = (customers, model.sources, PIECES)
    return found


def period_costs(
    sites: Sites, t: int, box: Array, capacity: Array, hints: dict[str, Array]
) -> tuple[float, Array]:
    """Return the customers' cost, and each column's cost in each state (C x states).

    They hold for the plans between the two rows of states in `box`, if those pay the prices of `capacity`.
    """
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
    """Return the customers' cost, their greatest lots (J x 2 x SLICES), and what each trigger is charged."""
    low = model.low[t]
    width = model.high[t] - model.low[t]
    wanted = np.clip(hints["wanted"], 0, SLICES).astype(int)
    slope = hints["slope"].T
    on = model.triggers(box[0])
    free = model.triggers(box[1]) & ~on
    pull = model.steps[free] * model.instance.demand_mean[t]  # what each free trigger adds to the means
    copy = hints["copy"].T[free.ravel()]
    first = model.mean(t, on)
    last = model.mean(t, on | free)

    def demand(mean: Array) -> Array:
        """Return the demand in each slice (... x J x SLICES) under these means, times the slice's width."""
        chance = np.clip(breaks[wanted], *model.chances(t, mean))
        share = np.diff(breaks)
        return share * low[:, None] + width[:, None] * np.clip(chance[..., None] - breaks[:-1], 0.0, share)

    means = np.clip(_pieces(model, t, breaks, wanted), first, last)
    firm = demand(first)
    margin = service - model.revenue[t, :, None, None]
    # Each customer takes the cheaper end of its cheapest piece, and its copies of the triggers as suit it.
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
    lots = np.stack([firm, np.maximum(demand(last) - firm, 0.0)], axis=1)
    return float(total), lots, charges


def _pieces(model: Model, t: int, breaks: Array, wanted: Array) -> Array:
    """Return the means at which each piece begins and ends (2 x PIECES x J). Along one, demand is linear.

    Each customer's chance of high demand is as near to the break that it has `wanted` as its band allows.
    """
    low = model.low[t]
    width = model.high[t] - low
    tolerance = model.instance.mean_tolerance[t]
    level = low + width * breaks[:, None]
    edge = np.where(np.arange(SLICES)[:, None] < wanted, -1, 1) * tolerance
    target = low + width * breaks[wanted]
    never = np.full(len(low), np.inf)
    begins = np.vstack([level[:-1] + edge, -never, target - tolerance, level[-1] + tolerance])
    ends = np.vstack([level[1:] + edge, low - tolerance, target + tolerance, never])
    means = np.minimum([begins, ends], model.mean_limit(t))
    means[1, -1] = np.inf
    return means


def _savings(
    model: Model, t: int, may_open: Array, lots: Array, service: Array, rent: Array, hints: dict[str, Array]
) -> Array:
    """Return what each plant or pipeline saves (C x open states) by taking every lot that pays."""
    makers = np.flatnonzero(may_open[: model.makers])
    arcs = np.flatnonzero(may_open[model.arc_column])
    piped = np.unique(model.ends)
    columns = np.r_[makers, model.arc_column[arcs]]
    costs = np.r_[model.production[t, makers], model.arc_cost[t, arcs]]
    savings = np.zeros(rent.shape[:2])
    for k in np.flatnonzero(lots.any(axis=(0, 1))):
        # What each lot's gas fetches at each source, and costs there (J x 2 x sources).
        sells = service[..., k, None] - model.transport[t].T[:, None]
        buys = np.zeros(sells.shape)
        if len(piped):
            buys = hints["gas"][:, k] + hints["premium"][:, None, :, k]
        sells[..., piped] = np.maximum(sells, buys)[..., piped]
        sells = sells + _MARGIN * np.abs(sells)
        buys = buys - _MARGIN * np.abs(buys)
        gains = np.dstack(
            [sells[..., makers], sells[..., model.destination[arcs]] - buys[..., model.origin[arcs]]]
        )
        tolls = (costs[:, None] + rent[columns, :, k]) * (1 - _MARGIN)
        best = np.zeros(savings.shape)  # gas goes one way at a time
        np.maximum.at(best, columns, np.tensordot(lots[..., k], np.maximum(gains[..., None] - tolls, 0.0), 2))
        savings += best
    return savings
