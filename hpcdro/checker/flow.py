"""The least cost of serving demand, by successive shortest paths."""

from __future__ import annotations

import heapq

import numpy as np

from hpcdro.checker.model import Model
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel


def serving_costs(model: Model, t: int, usable: Array, customers: Array, amounts: Array) -> Array:
    """What each amount costs, less its revenue, when they are added in turn to these customers' demand."""
    makers, lines = np.flatnonzero(usable[: model.makers] > 0), usable[model.arc_column] > 0
    fed = np.isin(np.arange(model.sources), np.r_[makers, model.destination[lines]])
    source, customer = np.nonzero(fed[:, None] & (model.transport[t] < model.fallback[t]))
    everyone = np.arange(model.low.shape[1])
    # Node 0 supplies all. The sources follow, and then the customers.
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
    order = np.argsort(np.r_[head, tail], kind="stable")
    twin = np.roll(np.argsort(order), len(tail))[order]
    begins = np.searchsorted(np.r_[head, tail][order], np.arange(first + len(everyone) + 1))
    arcs = np.r_[tail, head][order], np.r_[cost, -cost][order], np.r_[room, np.zeros(len(room))][order]
    return _serve(begins, *arcs, twin, first + customers, amounts) - model.revenue[t, customers] * amounts


@kernel
def _serve(
    begins: Array, tail: Array, cost: Array, room: Array, twin: Array, nodes: Array, amounts: Array
) -> Array:
    size = len(begins) - 1
    price, onward, spent = np.zeros(size), np.zeros(size, np.int64), np.zeros(len(nodes))
    for turn in range(len(nodes)):
        left = amounts[turn]
        while left > 0:
            # Dijkstra's search, backwards from the customer. At the prices, no arc with room is negative.
            distance, queue = np.full(size, np.inf), [(0.0, nodes[turn])]
            distance[nodes[turn]] = 0.0
            while queue[0][1] != 0:
                reached, node = heapq.heappop(queue)
                for arc in range(begins[node], begins[node + 1] if reached == distance[node] else 0):
                    if room[arc] > 0:
                        other = tail[arc]
                        through = reached + max(cost[arc] + price[other] - price[node], 0.0)
                        if through < min(distance[other], distance[0]):
                            distance[other], onward[other] = through, arc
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
