"""The lower bound. Splits are followed from all plans down, so a tree's leaves cover them.

A period adds to a node's Lagrangian bound the customers' cost, and each column's cost in each state.

Probability is cut into *slices* at the `breaks`. In each slice a customer has two *lots*: the demand that
every plan of the node brings about, and the demand that its free triggers can add. Customers pay a `service`
price for each lot, and the columns earn it.
"""

from __future__ import annotations

import numpy as np

from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused
from hpcdro.checker.sites import ROUNDING, Costs, Sites, cheapest_through, lowered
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


def lower_bound(model: Model, hints: Group, upper: float) -> float:
    """Return a lower bound on the cost of all plans. `upper` is proven for some plan.

    The hints hold one tree for the whole horizon, or one for each period with prices that decouple them.
    """
    links = taken(hints, "links", (len(hints["links"]), 3)).astype(int)
    sites = Sites(model, links, upper)
    periods = len(model.low)
    if "state_cost" not in hints:
        return _tree_bound(sites, hints["trees/0"], slice(0, periods))
    # Each period pays for its states and capacity, and the columns' paths earn the same.
    state_cost = taken(hints, "state_cost", sites.possible.shape)
    capacity, in_state, opening, rest = sites.costs(hints)
    earned = np.where(sites.possible, lowered(-state_cost) + in_state, np.inf)
    parts = [rest, *cheapest_through(earned, opening, sites.rising)[0].min(axis=1)]
    for t in range(periods):
        span = slice(t, t + 1)
        paid = Costs(capacity[span], lowered(state_cost[span]), np.zeros((1, model.columns)), 0.0)
        parts.append(_tree_bound(sites, hints[f"trees/{t}"], span, paid))
    if -np.inf in parts:
        return -np.inf
    return float(lowered(np.array(parts)).sum())


def _inside(box: Array, states: int) -> Array:
    """Return which states (T x C x states) lie between a box's least and greatest (2 x T x C)."""
    return (box[0, ..., None] <= np.arange(states)) & (np.arange(states) <= box[1, ..., None])


def _tree_bound(sites: Sites, tree: Group, span: slice, paid: Costs | None = None) -> float:
    """Return the least bound over the plans that the tree covers, which are all in this span of periods.

    A node's plans are made of its `allowed` states, and `known` bounds those of them with each state. A node
    hands its `kept` states to its children; the plans with any other state count at their bound. If the
    periods are decoupled, `paid` holds the costs, and otherwise each node has prices of its own.
    """
    rows = {bytes(path): row for row, path in enumerate(tree["path"][()])}
    everything = sites.possible[span]
    states = sites.model.states
    shape = (2, *everything.shape[:2])
    free = np.zeros(everything.shape[:2])
    least = np.inf
    pending = [(b"", everything, np.full(everything.shape, -np.inf))]
    while pending:
        path, allowed, known = pending.pop()
        # Keep only the states that lie on some path through all periods.
        allowed = cheapest_through(np.where(allowed, 0.0, np.inf), free, sites.rising[span]) < np.inf
        if not allowed.any(axis=2).all():
            continue
        row = rows.get(path)
        if row is not None:
            box = taken(tree, "box", shape, row)
            if (allowed & ~_inside(box, states)).any():
                raise Refused(
                    f"the hints of node {path.decode()!r} in {tree.name} leave out some of its plans"
                )
            known = np.maximum(known, _node_bounds(sites, tree, row, span, box, paid))
        # Each plan has some state in every place, so the least bound of any place holds for them all.
        known = np.maximum(known, np.where(allowed, known, np.inf).min(axis=2).max())
        if row is None:  # a leaf without hints
            least = min(least, known[allowed].min(initial=np.inf))
            continue
        kept = allowed & _inside(taken(tree, "kept", shape, row), states)
        least = min(least, known[allowed & ~kept].min(initial=np.inf))
        for side, child in _children(kept, taken(tree, "split", (3,), row)).items():
            pending.append((path + side, child, known))
    return float(least)


def _children(kept: Array, split: Array) -> dict[bytes, Array]:
    """Return the states of a node's children, by the last letter of their paths.

    A split names a period, a column and the last state of the lower child. With no state there is one child.
    """
    t, column, state = split.astype(int)
    if state < 0:
        return {b"=": kept}
    lower = kept.copy()
    lower[t, column, state + 1 :] = False
    higher = kept.copy()
    higher[t, column, : state + 1] = False
    return {b"<": lower, b">": higher}


def _node_bounds(sites: Sites, tree: Group, row: int, span: slice, box: Array, paid: Costs | None) -> Array:
    """Return, for each state (T x C x states), a Lagrangian bound on the box's plans that have it."""
    model = sites.model
    periods = range(span.start, span.stop)
    capacity, in_state, opening, rest = paid or sites.costs(tree, row)
    hints = {name: taken(tree, name, (len(periods), *shape), row) for name, shape in shapes(model).items()}
    parts = [rest]
    cost = np.zeros(in_state.shape)
    for n, t in enumerate(periods):
        own = {name: values[n] for name, values in hints.items()}
        customers, cost[n] = period_costs(sites, t, box[:, n], capacity[n], own)
        parts.append(customers)
    cost = np.where(_inside(box, model.states) & sites.possible[span], lowered(cost) + in_state, np.inf)
    through = cheapest_through(cost, opening, sites.rising[span])
    cheapest = through.min(axis=2).min(axis=0)
    if (cheapest == np.inf).any():
        return np.full(cost.shape, np.inf)
    return lowered(np.r_[parts, cheapest]).sum() + lowered(through - cheapest[:, None])
