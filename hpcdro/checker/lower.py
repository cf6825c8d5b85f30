"""No plan costs less than this. Splits are followed from all plans down, so a tree's leaves cover them."""

from __future__ import annotations

import numpy as np

from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused
from hpcdro.checker.periods import period_costs, shapes
from hpcdro.checker.sites import Sites, cheapest_through, lowered
from hpcdro.model.arrays import Array


def lower_bound(model: Model, hints: Group, upper: float) -> float:
    """`upper` is proven for some plan."""
    links = taken(hints, "links", (len(hints["links"]), 3)).astype(int)
    sites, periods = Sites(model, links, upper), len(model.low)
    if "state_cost" not in hints:
        return _tree_bound(sites, hints["trees/0"], slice(0, periods))
    # Each period pays for its states and capacity, and the columns' paths earn the same.
    state_cost = taken(hints, "state_cost", sites.possible.shape)
    capacity, in_state, opening, rest = sites.costs(hints)
    earned = np.where(sites.possible, lowered(-state_cost) + in_state, np.inf)
    parts = [rest, *cheapest_through(earned, opening, sites.rising)[0].min(axis=1)]
    for t in range(periods):
        span = slice(t, t + 1)
        paid = capacity[span], lowered(state_cost[span]), np.zeros((1, model.columns)), 0.0
        parts.append(_tree_bound(sites, hints[f"trees/{t}"], span, paid))
    return float(lowered(np.array(parts)).sum()) if -np.inf not in parts else -np.inf


def _inside(box: Array, states: int) -> Array:
    return (box[0, ..., None] <= np.arange(states)) & (np.arange(states) <= box[1, ..., None])


def _tree_bound(sites: Sites, tree: Group, span: slice, paid: tuple | None = None) -> float:
    """`allowed` states make up a node's plans, and `known` bounds those of them with each state."""
    rows = {bytes(path): row for row, path in enumerate(tree["path"][()])}
    everything, states, least = sites.possible[span], sites.model.states, np.inf
    shape, free = (2, *everything.shape[:2]), np.zeros(everything.shape[:2])
    pending = [(b"", everything, np.full(everything.shape, -np.inf))]
    while pending:
        path, allowed, known = pending.pop()
        allowed = cheapest_through(np.where(allowed, 0.0, np.inf), free, sites.rising[span]) < np.inf
        if not allowed.any(axis=2).all():
            continue
        if (row := rows.get(path)) is not None:
            box = taken(tree, "box", shape, row)
            if (allowed & ~_inside(box, states)).any():
                raise Refused(
                    f"the hints of node {path.decode()!r} in {tree.name} leave out some of its plans"
                )
            known = np.maximum(known, _node_bounds(sites, tree, row, span, box, paid))
        known = np.maximum(known, np.where(allowed, known, np.inf).min(axis=2).max())
        kept = allowed & (row is not None and _inside(taken(tree, "kept", shape, row), states))
        least = min(least, known[allowed & ~kept].min(initial=np.inf))
        if row is not None:
            t, column, state = taken(tree, "split", (3,), row).astype(int)
            lower, higher = kept.copy(), kept.copy()
            if state >= 0:
                lower[t, column, state + 1 :] = higher[t, column, : state + 1] = False
            children = {b"<": lower, b">": higher} if state >= 0 else {b"=": kept}
            pending += [(path + side, child, known) for side, child in children.items()]
    return float(least)


def _node_bounds(sites: Sites, tree: Group, row: int, span: slice, box: Array, paid: tuple | None) -> Array:
    """On the plans in the box that have each state."""
    model, periods = sites.model, range(span.start, span.stop)
    capacity, in_state, opening, rest = paid or sites.costs(tree, row)
    hints = {name: taken(tree, name, (len(periods), *shape), row) for name, shape in shapes(model).items()}
    parts, cost = [rest], np.zeros(in_state.shape)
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
