"""The plan keeps every rule, and no admissible distribution makes it cost more than this.

A *pass* serves low demand, and then raises the customers to high demand one by one in some order. What each
one adds is its *rise*. The hints give the orders and their weights; all costs are found here.
"""

from __future__ import annotations

import heapq

import numpy as np

from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused, carried
from hpcdro.checker.rules import KINDS, rows_of
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel

LEEWAY = 1e-8  # the share by which a plan may miss a limit


def upper_bound(model: Model, open_: Array, added: Array, passed: Array, hints: Group) -> float:
    """Return an upper bound on the plan's worst-case cost. Raise `Refused` if it breaks a rule.

    `open_` and `added` are T x C, and `passed` (T x S) counts thresholds.
    """
    opened = np.diff(open_, axis=0, prepend=0)
    added = added - model.kept
    _check_columns(model, open_, opened, added, passed)
    _check_rows(model, opened, added)
    total = model.fixed_cost + (model.setup_cost * opened + model.capacity_cost * added).sum()
    usable = model.existing_output + carried(model.output, added)
    states = 1 + passed if model.states > 2 else open_
    for t in range(len(open_)):
        band = model.chances(t, model.mean(t, model.triggers(states[t])))
        own = hints[str(t)]
        if "levels" in own:
            total += _by_level(model, t, usable[t], band, own)
        else:
            total += _mean_of_passes(model, t, usable[t], band, own)
    return float(total)


def _check_columns(model: Model, open_: Array, opened: Array, added: Array, passed: Array) -> None:
    """Raise `Refused` if a site or a pipeline breaks a rule of its own."""
    standing = np.max([exists + carried(counted, added) for exists, counted in model.under_cap], axis=0)
    installed = (model.existing + carried(model.share, added))[:, : model.sites, None]
    wrong_side = np.where(
        np.arange(model.states - 2) < passed[..., None],
        installed < model.thresholds * (1 - LEEWAY),
        installed > model.thresholds * (1 + LEEWAY),
    )
    for broken, fault in (
        ((open_ != 0) & (open_ != 1) | (opened < 0), "is not open or closed for good"),
        ((open_ < model.must_open) | (open_ > model.may_open), "breaks must_open, may_open or what is kept"),
        ((added < 0) | (added > model.limit * open_ * (1 + LEEWAY)), "adds capacity that it may not"),
        (added < model.least_added * opened * (1 - LEEWAY), "breaks capacity_min"),
        (standing > model.cap * (1 + LEEWAY), "breaks capacity_max"),
        (
            wrong_side.any(axis=2) | ~np.isin(passed, range(model.states - 1)),
            "is on the wrong side of a threshold",
        ),
    ):
        for t, column in np.argwhere(broken):
            raise Refused(f"in the plan, {model.names[column]} {fault} in period {model.instance.periods[t]}")


def _check_rows(model: Model, opened: Array, added: Array) -> None:
    """Raise `Refused` if the plan breaks a rule that ties columns together."""
    for (kind, t, n), row in rows_of(model).items():
        terms = np.array([row.on_opening * opened, row.on_added * added])
        if terms.sum() > row.limit + LEEWAY * max(row.size, abs(terms).sum()):
            if KINDS[kind] in ("at_most", "at_least"):
                raise Refused(f"the plan breaks the rule {model.instance.rules[n].name!r}")
            raise Refused(f"the plan breaks the {KINDS[kind]} of period {model.instance.periods[t]}")


def _orders(model: Model, hints: Group) -> Array:
    """Return the passes' orders (K x J). Raise `Refused` unless each takes every customer once."""
    everyone = np.arange(model.low.shape[1])
    orders = taken(hints, "orders", (max(len(hints["orders"]), 1), len(everyone)))
    if (np.sort(orders, axis=1) != everyone).any():
        raise Refused(f"an order in {hints.name} does not take every customer once")
    return orders.astype(np.int64)


def _shares(weights: Array, axis: int) -> Array:
    """Return the weights made positive, and scaled to add up to one along an axis."""
    weights = np.maximum(weights, 1e-30)
    return weights / weights.sum(axis=axis, keepdims=True)


def _passes(model: Model, t: int, capacities: Array, orders: Array) -> tuple[Array, Array]:
    """Return each pass's cost of low demand (K), and its rises by customer (K x J)."""
    low = model.low[t]
    low_costs = np.zeros(len(orders))
    rises = np.zeros(orders.shape)
    for k, order in enumerate(orders):
        customers = np.r_[: len(low), order]
        amounts = np.r_[low, (model.high[t] - low)[order]]
        costs = _serving_costs(model, t, capacities[k], customers, amounts)
        low_costs[k] = costs[: len(low)].sum()
        rises[k, order] = costs[len(low) :]
    return low_costs, rises


def _most(rise: Array, band: Array) -> float:
    """Return the greatest expected sum of the rises (J), with each chance anywhere in its band (2 x J)."""
    return float((rise * band).max(axis=0).sum())


def _mean_of_passes(model: Model, t: int, usable: Array, band: Array, hints: Group) -> float:
    """Return a bound on a period's expected cost from a weighted mean of passes, each on its own capacity.

    What the plan lacks of their mean capacity is charged at what it is worth under high demand, and for
    pipelines at the dearest fallback.
    """
    orders = _orders(model, hints)
    shares = _shares(taken(hints, "weights", (len(orders),)), 0)
    capacities = np.maximum(taken(hints, "capacities", (len(orders), model.columns)), 0.0)
    low_costs, rises = _passes(model, t, capacities, orders)
    # The plan may have less than the passes' mean capacity.
    had = shares @ capacities
    everyone = np.arange(orders.shape[1])
    less = np.r_[np.minimum(had, usable)[: model.sources], had[model.sources :]]
    before = _serving_costs(model, t, had, everyone, model.high[t]).sum()
    after = _serving_costs(model, t, less, everyone, model.high[t]).sum()
    of_pipelines = np.maximum(had - usable, 0.0)[model.sources :].sum() * model.fallback[t].max()
    return float(shares @ low_costs + _most(shares @ rises, band) + after - before + of_pipelines)


def _by_level(model: Model, t: int, usable: Array, band: Array, hints: Group) -> float:
    """Return a bound on a period's expected cost from passes that take the customers by falling level.

    The customers of one level share two sets of weights on the passes: for the chance up to that level, and
    for the chance beyond it.
    """
    orders = _orders(model, hints)
    levels = np.clip(taken(hints, "levels", band.shape[1:]), 0.0, 1.0)
    if (np.diff(levels[orders], axis=1) > 0).any():
        raise Refused(f"an order in {hints.name} does not go by falling level")
    distinct, group = np.unique(-levels, return_inverse=True)
    shares = _shares(taken(hints, "weights", (2, len(orders), len(distinct))), 1)
    low_costs, rises = _passes(model, t, np.tile(usable, (len(orders), 1)), orders)
    below, above = (shares[..., group] * rises).sum(axis=1)
    return low_costs[0] + _most(below, np.minimum(band, levels)) + _most(above, np.maximum(band - levels, 0))


def _serving_costs(model: Model, t: int, usable: Array, customers: Array, amounts: Array) -> Array:
    """Return what each amount costs, less its revenue, when it is added in turn to a customer's demand."""
    makers = np.flatnonzero(usable[: model.makers] > 0)
    lines = usable[model.arc_column] > 0
    fed = np.isin(np.arange(model.sources), np.r_[makers, model.destination[lines]])
    source, customer = np.nonzero(fed[:, None] & (model.transport[t] < model.fallback[t]))
    everyone = np.arange(model.low.shape[1])

    # Node 0 supplies all. The sources follow, and then the customers.
    # The arcs are those of making, of pipelines, of roads and of the fallback.
    first = 1 + model.sources
    tail = np.r_[0 * makers, 1 + model.origin[lines], 1 + source, 0 * everyone]
    head = np.r_[1 + makers, 1 + model.destination[lines], first + customer, first + everyone]
    cost = np.r_[
        model.production[t, makers],
        model.arc_cost[t, lines],
        model.transport[t, source, customer],
        model.fallback[t],
    ]
    room = np.r_[usable[makers], usable[model.arc_column[lines]], [np.inf] * (len(source) + len(everyone))]

    # Each arc gets a twin that undoes it, and all are sorted by head.
    heads = np.r_[head, tail]
    order = np.argsort(heads, kind="stable")
    twin = np.roll(np.argsort(order), len(tail))[order]
    begins = np.searchsorted(heads[order], np.arange(first + len(everyone) + 1))
    tails = np.r_[tail, head][order]
    costs = np.r_[cost, -cost][order]
    rooms = np.r_[room, np.zeros(len(room))][order]
    spent = _serve(begins, tails, costs, rooms, twin, first + customers, amounts)
    return spent - model.revenue[t, customers] * amounts


@kernel
def _serve(
    begins: Array, tail: Array, cost: Array, room: Array, twin: Array, nodes: Array, amounts: Array
) -> Array:
    """Send each amount in turn from node 0 to its node along shortest paths, and return what each costs.

    The arcs into a node are those from `begins[node]` to `begins[node + 1]`.
    """
    size = len(begins) - 1
    price = np.zeros(size)
    onward = np.zeros(size, np.int64)
    spent = np.zeros(len(nodes))
    for turn in range(len(nodes)):
        left = amounts[turn]
        while left > 0:
            # Dijkstra's search, backwards from the customer. At the prices, no arc with room is negative.
            distance = np.full(size, np.inf)
            distance[nodes[turn]] = 0.0
            queue = [(0.0, nodes[turn])]
            while queue[0][1] != 0:
                reached, node = heapq.heappop(queue)
                if reached != distance[node]:  # a shorter way has been found since
                    continue
                for arc in range(begins[node], begins[node + 1]):
                    if room[arc] > 0:
                        other = tail[arc]
                        through = reached + max(cost[arc] + price[other] - price[node], 0.0)
                        if through < min(distance[other], distance[0]):
                            distance[other] = through
                            onward[other] = arc
                            heapq.heappush(queue, (through, other))
            for node in range(size):
                price[node] += max(distance[0] - distance[node], 0.0)

            path = [onward[0]]
            while tail[twin[path[-1]]] != nodes[turn]:
                path.append(onward[tail[twin[path[-1]]]])
            amount = left
            for arc in path:
                amount = min(amount, room[arc])
            for arc in path:
                room[arc] -= amount
                room[twin[arc]] += amount
                spent[turn] += amount * cost[arc]
            left -= amount
    return spent
