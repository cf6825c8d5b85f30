"""No plan costs less than this. Splits are followed from all plans down, so a tree's leaves cover them."""

from __future__ import annotations

import numpy as np

from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused
from hpcdro.checker.periods import period_costs, shapes
from hpcdro.checker.sites import Costs, Sites, cheapest_through, lowered
from hpcdro.model.arrays import Array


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
