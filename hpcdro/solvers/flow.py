"""The transport problem by successive shortest paths, for demand that only rises.

There are N sources with a capacity each, and after them a fallback without limit. `cost` is J x (N + 1),
infinite where an arc is missing, and finite for the fallback. A source's *rent* is its dual price. Paths
run over the sources alone: a full one makes room by handing one of its customers to another.

Pipelines are further *arcs* among the sources: one may also make room by drawing from another, or from the
fallback, at a toll and up to a limit.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel

_TIE = 1e-13  # of a rent: the rounding that its many rises leave


class Arcs(NamedTuple):
    """Sorted by the source that draws. Each has a twin, which gives back what it has drawn."""

    first: Array  # N + 2: where each source's arcs begin
    giver: Array
    twin: Array
    toll: Array

    @classmethod
    def among(cls, sources: int, taker: Array, giver: Array, toll: Array) -> tuple[Arcs, Array]:
        """Also where each of the given arcs comes to stand."""
        takers, given = np.concatenate([taker, giver]), len(taker)
        order, place = takers.argsort(kind="stable"), np.empty(len(takers), np.int64)
        place[order] = np.arange(len(order))
        first = takers[order].searchsorted(np.arange(sources + 2))
        twins = order - given  # a negative place counts from the end
        return cls(first, takers[twins], place[twins], np.concatenate([toll, -toll])[order]), place[:given]


@cache
def _no_arcs(sources: int) -> Arcs:
    return Arcs.among(sources, np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))[0]


class Network(NamedTuple):
    """An optimal flow for the demand served so far, and the rents that prove it optimal."""

    cost: Array  # J x (N + 1)
    arcs: Arcs
    room: Array  # what each arc may still draw
    flow: Array  # J x (N + 1)
    spare: Array  # N + 1, as is the next
    rent: Array
    handover: Array  # N x (N + 1): the least extra cost of moving a unit from one source to another
    moved: Array  # N x (N + 1): the customer whose unit that is, or ~arc
    served: Array  # N x J: each source's customers, in its first places
    served_count: Array  # N
    onward: Array  # N: where a full source last found room, as a hint

    @classmethod
    def empty(cls, cost: Array, capacity: Array, arcs: Arcs | None = None) -> Network:
        """Arcs have no `room` yet. Rents may be raised at the start, if no toll is below the fall in rent."""
        sources, customers = len(capacity), len(cost)
        arcs = arcs or _no_arcs(sources)
        return cls(
            cost,
            arcs,
            np.zeros(len(arcs.toll)),
            np.zeros(cost.shape),
            np.append(capacity, np.inf),
            np.zeros(sources + 1),
            np.full((sources, sources + 1), np.inf),
            np.empty((sources, sources + 1), np.int64),
            np.empty((sources, customers), np.int64),
            np.zeros(sources, np.int32),
            np.full(sources, sources),
        )

    def copy(self) -> Network:
        return Network(self.cost, self.arcs, *(part.copy() for part in self[2:]))

    def drawn(self, arcs: Array) -> Array:
        return self.room[self.arcs.twin[arcs]]

    def serve(self, customers: Array, amounts: Array) -> Array:
        """Raise each customer's demand in turn by `amounts[customer]`. Returns what each turn costs."""
        return self._serve(customers, amounts, 0)[0]

    def serve_with_rents(self, customers: Array, amounts: Array) -> tuple[Array, Array]:
        """Also the rents (N) before the first turn and after each."""
        return self._serve(customers, amounts, len(customers) + 1)

    def _serve(self, customers: Array, amounts: Array, kept: int) -> tuple[Array, Array]:
        size = len(self.rent)
        rises, rents = np.zeros(len(customers)), np.empty((kept, size - 1))
        scratch = np.empty((4, size)), np.empty((4, size), np.int64)
        _serve(self.cost, *self.arcs, *self[2:], customers, amounts[customers], rises, rents, *scratch)
        return rises, rents


@kernel
def spread_prices(prices: Array, taker: Array, giver: Array, toll: Array) -> None:
    """Lowers each source's price to the least at which it can draw along these arcs, by Bellman and Ford."""
    lowered = True
    while lowered:
        lowered = False
        for arc in range(len(toll)):
            drawn = prices[giver[arc]] + toll[arc]
            if drawn < prices[taker[arc]]:
                prices[taker[arc]], lowered = drawn, True


@kernel
def best_offers(cost: Array, rent: Array, best: Array) -> None:
    """Lowers each customer's `best` to the least that a source asks, with its rent."""
    for customer in range(len(cost)):
        least = best[customer]
        for source in range(len(rent)):
            least = min(least, cost[customer, source] + rent[source])
        best[customer] = least


@kernel
def _offer_handovers(cost: Array, handover: Array, moved: Array, source: int, customer: int) -> None:
    here = cost[customer, source]
    for other in range(cost.shape[1]):
        extra, known, whose = cost[customer, other] - here, handover[source, other], moved[source, other]
        # Written so that every place is stored to, as masked stores are slow.
        moved[source, other] = whose + (customer - whose) * (extra < known)
        handover[source, other] = min(extra, known) + 0.0


@kernel
def _offer_arcs(
    first: Array, giver: Array, toll: Array, room: Array, handover: Array, moved: Array, source: int
) -> None:
    for arc in range(first[source], first[source + 1]):
        if room[arc] > 0 and toll[arc] < handover[source, giver[arc]]:
            handover[source, giver[arc]], moved[source, giver[arc]] = toll[arc], ~arc


@kernel
def _leads_to_room(source: int, spare: Array, rent: Array, handover: Array, onward: Array) -> bool:
    """Whether the hints still lead from this source to one with room, at no cost beyond the rents.

    A source that the search has passed leads nowhere, and has an infinite rent here.
    """
    for _ in range(len(rent)):
        if spare[source] > 0:
            return True
        following = onward[source]
        if handover[source, following] + rent[following] - rent[source] > _TIE * rent[source]:
            return False
        source = following
    return False


@kernel
def _link_back(onward: Array, latest: Array, earlier: Array) -> None:
    """Lists the sources whose hints lead to each: the `latest` one, and then each `earlier` one, until -1."""
    for source in range(len(latest)):
        latest[source] = -1
    for source in range(len(onward)):
        earlier[source], latest[onward[source]] = latest[onward[source]], source


@kernel
def _relax(
    sources: Array, distance: float, handover: Array, rent: Array, tolls: Array, reach: Array, waiting: Array
) -> float:
    """Shortens the `waiting` distances by way of sources at this one, and returns the least.

    It is most of the work. No distance is negative, so they sort as their bits do, and a search among
    integers vectorises.
    """
    last = len(sources) - 1
    for n in range(0, last + 1, 4):  # one at a time would compile to masked stores, which are far slower
        a, b = sources[n], sources[min(n + 1, last)]
        c, d = sources[min(n + 2, last)], sources[min(n + 3, last)]
        at_a, at_b, at_c, at_d = (
            distance - rent[a],
            distance - rent[b],
            distance - rent[c],
            distance - rent[d],
        )
        for i in range(len(reach)):
            by_two = min(at_a + handover[a, i], at_b + handover[b, i])
            reach[i] = min(reach[i], by_two, at_c + handover[c, i], at_d + handover[d, i])
    least = np.int64(2**63 - 1)
    for i in range(len(reach)):
        waiting[i] = known = max(min(reach[i] + tolls[i], waiting[i]), distance)
        least = min(least, np.float64(known).view(np.int64))
    return np.int64(least).view(np.float64)


@kernel
def _pass_for_free(
    passed: int, spare: Array, rent: Array, tolls: Array, handover: Array, onward: Array, integers: Array
) -> int:
    """From the last source passed, on to all that hints, taken either way, lead to at no cost.

    Returns how many are then passed. It ends early at one with room, which is then the last.
    """
    n = passed - 1
    while n < passed:
        source = integers[1, n]
        other, following = onward[source], integers[2, source]
        while other >= 0:
            if handover[source, other] + tolls[other] - rent[source] <= _TIE * rent[source]:
                integers[0, other], integers[1, passed], tolls[other] = source, other, np.inf
                passed += 1
                if spare[other] > 0:
                    return passed
            other = following
            following = integers[3, other] if other >= 0 else -1
        n += 1
    return passed


@kernel
def _nearest_room(
    customer: int,
    cost: Array,
    spare: Array,
    rent: Array,
    handover: Array,
    moved: Array,
    onward: Array,
    reals: Array,
    integers: Array,
) -> int:
    """Dijkstra's search from a customer to a source with room. Raises the rents of those that it passes.

    Leaves each source's predecessor on the path in `integers[0]`, and -1 where the path starts. Where many
    sources are full, the search ends early at one whose hints are good, or passes many in one step.
    """
    # The rows of `reals`: the distances of those still to pass, of those passed, the former's rents, and
    # their distances before those rents. Of `integers`: predecessors, those passed, and two for `_link_back`.
    size, passed, least, waiting, tolls = len(rent), 0, np.inf, reals[0], reals[2]
    for i in range(size):
        reals[0, i], reals[2, i], reals[3, i] = cost[customer, i] + rent[i], rent[i], np.inf
        least = min(least, reals[0, i])
    for i in range(size):
        waiting[i] -= least
    distance = 0.0
    while True:
        nearest = size - 1  # the fallback wins ties
        while waiting[nearest] > distance:
            nearest -= 1
        shortest, integers[0, nearest] = cost[customer, nearest] + rent[nearest] - least, -1
        for n in range(passed):
            source = integers[1, n]
            through = reals[1, source] - rent[source] + handover[source, nearest] + rent[nearest]
            if through < shortest and distance < shortest:
                shortest, integers[0, nearest] = through, source
        if _leads_to_room(nearest, spare, tolls, handover, onward):
            break
        if not passed:
            _link_back(onward, integers[2], integers[3])
        first, integers[1, passed], tolls[nearest] = passed, nearest, np.inf
        passed = _pass_for_free(passed + 1, spare, rent, tolls, handover, onward, integers)
        for n in range(first, passed):
            nearest = integers[1, n]
            waiting[nearest], reals[1, nearest] = np.inf, distance
            if cost[customer, nearest] + rent[nearest] - least <= distance:  # the shorter path
                integers[0, nearest] = -1
        if spare[nearest] > 0:
            passed -= 1
            break
        distance = _relax(integers[1, first:passed], distance, handover, rent, tolls, reals[3], waiting)
    for n in range(passed):
        source = integers[1, n]
        rent[source] += distance - reals[1, source]
        if integers[0, source] >= 0:
            onward[source] = integers[0, source]
    to = nearest
    while integers[0, to] >= 0:
        onward[integers[0, to]] = to
        to = integers[0, to]
    while spare[nearest] <= 0:
        integers[0, onward[nearest]] = nearest
        nearest = onward[nearest]
    # Rounding can lead one customer into a source and out again. Its flow there would then limit every
    # step without ever being used up, so that source is cut out.
    to = nearest
    while integers[0, to] >= 0:
        source = integers[0, to]
        before = integers[0, source]
        if moved[source, to] == (customer if before < 0 else moved[before, source]):
            integers[0, to], to = before, nearest
        else:
            to = source
    return nearest


@kernel
def _serve(
    cost: Array,
    first: Array,
    giver: Array,
    twin: Array,
    toll: Array,
    room: Array,
    flow: Array,
    spare: Array,
    rent: Array,
    handover: Array,
    moved: Array,
    served: Array,
    count: Array,
    onward: Array,
    customers: Array,
    amounts: Array,
    rises: Array,
    rents: Array,
    reals: Array,
    integers: Array,
) -> None:
    fallback = len(count)
    for source in range(fallback if len(room) else 0):
        _offer_arcs(first, giver, toll, room, handover, moved, source)
    for turn in range(len(customers) + 1):
        if len(rents):
            for i in range(fallback):
                rents[turn, i] = rent[i]
        if turn == len(customers):
            break
        customer, left = customers[turn], amounts[turn]
        while left > 0:
            end = _nearest_room(customer, cost, spare, rent, handover, moved, onward, reals, integers)
            amount, unit_cost, to = min(left, spare[end]), 0.0, end
            while integers[0, to] >= 0:
                source = integers[0, to]
                j = moved[source, to]
                amount = min(amount, flow[j, source] if j >= 0 else room[~j])
                unit_cost += handover[source, to]
                to = source
            rises[turn] += amount * (unit_cost + cost[customer, to])
            left -= amount
            spare[end] -= amount

            # From the path's end back to its start, each source takes over from the one before it.
            to = end
            while to >= 0:
                source = integers[0, to]
                j = customer if source < 0 else moved[source, to]
                if j < 0:
                    room[~j] -= amount
                    room[twin[~j]] += amount
                    used_up = room[~j] == 0
                    if room[twin[~j]] == amount and to < fallback:
                        _offer_arcs(first, giver, toll, room, handover, moved, to)
                else:
                    if flow[j, to] == 0 and to < fallback:
                        served[to, count[to]] = j
                        count[to] += 1
                        _offer_handovers(cost, handover, moved, to, j)
                    flow[j, to] += amount
                    if source >= 0:
                        flow[j, source] -= amount
                    used_up = source >= 0 and flow[j, source] == 0
                if used_up:
                    for other in range(fallback + 1):
                        handover[source, other] = np.inf
                    kept = 0
                    for n in range(count[source]):
                        if served[source, n] != j:
                            served[source, kept] = served[source, n]
                            _offer_handovers(cost, handover, moved, source, served[source, kept])
                            kept += 1
                    count[source] = kept
                    _offer_arcs(first, giver, toll, room, handover, moved, source)
                to = source
