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

# The search keeps its work in the rows of two arrays, since each array passed to a kernel costs time.
# The rows of `reals`, by source:
_WAITING = 0  # its distance while it is still to be passed, and then infinite
_DISTANCE = 1  # its distance once it is passed
_ENTRY = 2  # its rent while it is still to be passed, and then infinite
_REACH = 3  # its distance before that rent
# The rows of `integers`:
_PREVIOUS = 0  # by source: the one before it on its shortest path, or -1 where the path starts
_PASSED = 1  # the sources that have been passed, in order
_LATEST = 2  # this row and the next hold the lists of `_link_back`
_EARLIER = 3


class Arcs(NamedTuple):
    """Arcs sorted by the source that draws. Each has a twin, which gives back what it has drawn."""

    first: Array  # N + 2: where each source's arcs begin
    giver: Array
    twin: Array
    toll: Array

    @classmethod
    def among(cls, sources: int, taker: Array, giver: Array, toll: Array) -> tuple[Arcs, Array]:
        """Return these arcs with their twins, and the place at which each given arc comes to stand."""
        given = len(taker)
        takers = np.concatenate([taker, giver])
        tolls = np.concatenate([toll, -toll])
        order = takers.argsort(kind="stable")
        place = np.empty(len(takers), np.int64)
        place[order] = np.arange(len(order))
        first = takers[order].searchsorted(np.arange(sources + 2))
        twins = order - given  # a negative place counts from the end
        return cls(first, takers[twins], place[twins], tolls[order]), place[:given]


@cache
def _no_arcs(sources: int) -> Arcs:
    """Return the arcs of a network without pipelines."""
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
        """Return a network that serves no demand yet, and whose arcs have no `room` yet.

        The caller may raise rents at the start, if no toll is below the fall in rent along its arc.
        """
        sources = len(capacity)
        customers = len(cost)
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
        """Return a network that can serve more without changing this one."""
        return Network(self.cost, self.arcs, *(part.copy() for part in self[2:]))

    def drawn(self, arcs: Array) -> Array:
        """Return what each of these arcs carries."""
        return self.room[self.arcs.twin[arcs]]

    def serve(self, customers: Array, amounts: Array) -> Array:
        """Raise each customer's demand in turn by `amounts[customer]`, and return what each turn costs."""
        return self._serve(customers, amounts, 0)[0]

    def serve_with_rents(self, customers: Array, amounts: Array) -> tuple[Array, Array]:
        """Serve as `serve` does, and also return the rents (N) before the first turn and after each."""
        return self._serve(customers, amounts, len(customers) + 1)

    def _serve(self, customers: Array, amounts: Array, kept: int) -> tuple[Array, Array]:
        """Return the cost of each turn, and `kept` rows of rents: none or all."""
        size = len(self.rent)
        rises = np.zeros(len(customers))
        rents = np.empty((kept, size - 1))
        reals = np.empty((4, size))
        integers = np.empty((4, size), np.int64)
        _serve(self.cost, *self.arcs, *self[2:], customers, amounts[customers], rises, rents, reals, integers)
        return rises, rents


@kernel
def spread_prices(prices: Array, taker: Array, giver: Array, toll: Array) -> None:
    """Lower each source's price to the least at which it can draw along these arcs, by Bellman and Ford."""
    lowered = True
    while lowered:
        lowered = False
        for arc in range(len(toll)):
            drawn = prices[giver[arc]] + toll[arc]
            if drawn < prices[taker[arc]]:
                prices[taker[arc]] = drawn
                lowered = True


@kernel
def best_offers(cost: Array, rent: Array, best: Array) -> None:
    """Lower each customer's `best` to the least that a source asks, with its rent."""
    for customer in range(len(cost)):
        least = best[customer]
        for source in range(len(rent)):
            least = min(least, cost[customer, source] + rent[source])
        best[customer] = least


@kernel
def _offer_handovers(cost: Array, handover: Array, moved: Array, source: int, customer: int) -> None:
    """Lower the source's costs of handing over to those of moving this customer, where that is cheaper."""
    here = cost[customer, source]
    for other in range(cost.shape[1]):
        extra = cost[customer, other] - here
        known = handover[source, other]
        whose = moved[source, other]
        # Written so that every place is stored to, as masked stores are slow.
        moved[source, other] = whose + (customer - whose) * (extra < known)
        handover[source, other] = min(extra, known) + 0.0


@kernel
def _offer_arcs(
    first: Array, giver: Array, toll: Array, room: Array, handover: Array, moved: Array, source: int
) -> None:
    """Lower the source's costs of handing over to the tolls of its arcs that have room."""
    for arc in range(first[source], first[source + 1]):
        if room[arc] > 0 and toll[arc] < handover[source, giver[arc]]:
            handover[source, giver[arc]] = toll[arc]
            moved[source, giver[arc]] = ~arc


@kernel
def _leads_to_room(source: int, spare: Array, rent: Array, handover: Array, onward: Array) -> bool:
    """True if the hints still lead from this source to one with room, at no cost beyond the rents.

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
    """List the sources whose hints lead to each: the `latest` one, and then each `earlier` one, until -1."""
    for source in range(len(latest)):
        latest[source] = -1
    for source in range(len(onward)):
        earlier[source] = latest[onward[source]]
        latest[onward[source]] = source


@kernel
def _relax(
    sources: Array, distance: float, handover: Array, rent: Array, entry: Array, reach: Array, waiting: Array
) -> float:
    """Shorten the `waiting` distances by way of sources that lie at `distance`, and return the least.

    This is most of the work. No distance is negative, so they sort as their bits do, and a search among
    integers vectorises.
    """
    last = len(sources) - 1
    for n in range(0, last + 1, 4):  # one at a time would compile to masked stores, which are far slower
        a = sources[n]
        b = sources[min(n + 1, last)]
        c = sources[min(n + 2, last)]
        d = sources[min(n + 3, last)]
        at_a = distance - rent[a]
        at_b = distance - rent[b]
        at_c = distance - rent[c]
        at_d = distance - rent[d]
        for i in range(len(reach)):
            by_two = min(at_a + handover[a, i], at_b + handover[b, i])
            reach[i] = min(reach[i], by_two, at_c + handover[c, i], at_d + handover[d, i])
    least = np.int64(2**63 - 1)
    for i in range(len(reach)):
        known = max(min(reach[i] + entry[i], waiting[i]), distance)
        waiting[i] = known
        least = min(least, np.float64(known).view(np.int64))
    return np.int64(least).view(np.float64)


@kernel
def _pass_for_free(
    passed: int, spare: Array, rent: Array, entry: Array, handover: Array, onward: Array, integers: Array
) -> int:
    """Pass all sources that hints, taken either way, lead to at no cost from the last one passed.

    Return how many are then passed. The walk ends early at a source with room, which is then the last.
    """
    n = passed - 1
    while n < passed:
        source = integers[_PASSED, n]
        other = onward[source]
        following = integers[_LATEST, source]
        while other >= 0:
            if handover[source, other] + entry[other] - rent[source] <= _TIE * rent[source]:
                integers[_PREVIOUS, other] = source
                integers[_PASSED, passed] = other
                entry[other] = np.inf
                passed += 1
                if spare[other] > 0:
                    return passed
            other = following
            if other >= 0:
                following = integers[_EARLIER, other]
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
    """Return the source with room that is nearest to a customer, by Dijkstra's search on reduced costs.

    The search raises the rents of the sources that it passes, and leaves the path in the row `_PREVIOUS`.
    Where many sources are full, it ends early at one whose hints are good, or passes many in one step.
    """
    size = len(rent)
    waiting = reals[_WAITING]
    entry = reals[_ENTRY]

    # Distances are counted from the cheapest offer that the customer has.
    least = np.inf
    for i in range(size):
        reals[_WAITING, i] = cost[customer, i] + rent[i]
        reals[_ENTRY, i] = rent[i]
        reals[_REACH, i] = np.inf
        least = min(least, reals[_WAITING, i])
    for i in range(size):
        waiting[i] -= least

    passed = 0
    distance = 0.0
    while True:
        nearest = size - 1  # the fallback wins ties
        while waiting[nearest] > distance:
            nearest -= 1
        # `_relax` keeps no predecessors, so find this source's now.
        shortest = cost[customer, nearest] + rent[nearest] - least
        integers[_PREVIOUS, nearest] = -1
        for n in range(passed):
            source = integers[_PASSED, n]
            through = reals[_DISTANCE, source] - rent[source] + handover[source, nearest] + rent[nearest]
            if through < shortest and distance < shortest:
                shortest = through
                integers[_PREVIOUS, nearest] = source
        if _leads_to_room(nearest, spare, entry, handover, onward):
            break

        # Pass it, together with all that lie at the same distance along hints.
        if not passed:
            _link_back(onward, integers[_LATEST], integers[_EARLIER])
        first = passed
        integers[_PASSED, passed] = nearest
        entry[nearest] = np.inf
        passed = _pass_for_free(passed + 1, spare, rent, entry, handover, onward, integers)
        for n in range(first, passed):
            nearest = integers[_PASSED, n]
            waiting[nearest] = np.inf
            reals[_DISTANCE, nearest] = distance
            if cost[customer, nearest] + rent[nearest] - least <= distance:  # the shorter path
                integers[_PREVIOUS, nearest] = -1
        if spare[nearest] > 0:
            passed -= 1
            break
        distance = _relax(
            integers[_PASSED, first:passed], distance, handover, rent, entry, reals[_REACH], waiting
        )

    # Raise the rents so that the path has no reduced cost, and point the hints along it.
    for n in range(passed):
        source = integers[_PASSED, n]
        rent[source] += distance - reals[_DISTANCE, source]
        if integers[_PREVIOUS, source] >= 0:
            onward[source] = integers[_PREVIOUS, source]
    to = nearest
    while integers[_PREVIOUS, to] >= 0:
        onward[integers[_PREVIOUS, to]] = to
        to = integers[_PREVIOUS, to]

    # If the search ended early, the hints give the rest of the path.
    while spare[nearest] <= 0:
        integers[_PREVIOUS, onward[nearest]] = nearest
        nearest = onward[nearest]

    # Rounding can lead one customer into a source and out again. Its flow there would then limit every
    # step without ever being used up, so that source is cut out.
    to = nearest
    while integers[_PREVIOUS, to] >= 0:
        source = integers[_PREVIOUS, to]
        before = integers[_PREVIOUS, source]
        entering = customer if before < 0 else moved[before, source]
        if moved[source, to] == entering:
            integers[_PREVIOUS, to] = before
            to = nearest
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
    """Serve each amount in turn along shortest paths, and add its cost to `rises`.

    The first arguments are the parts of a `Network`. `rents` gets a row before each turn and after the last,
    unless it is empty.
    """
    fallback = len(count)
    if len(room):
        for source in range(fallback):
            _offer_arcs(first, giver, toll, room, handover, moved, source)
    for turn in range(len(customers) + 1):
        if len(rents):
            for i in range(fallback):
                rents[turn, i] = rent[i]
        if turn == len(customers):
            break
        customer = customers[turn]
        left = amounts[turn]
        while left > 0:
            end = _nearest_room(customer, cost, spare, rent, handover, moved, onward, reals, integers)

            # Find how much the path can carry, and what a unit costs along it.
            amount = min(left, spare[end])
            unit_cost = 0.0
            to = end
            while integers[_PREVIOUS, to] >= 0:
                source = integers[_PREVIOUS, to]
                j = moved[source, to]
                available = flow[j, source] if j >= 0 else room[~j]
                amount = min(amount, available)
                unit_cost += handover[source, to]
                to = source
            rises[turn] += amount * (unit_cost + cost[customer, to])
            left -= amount
            spare[end] -= amount

            # From the path's end back to its start, each source takes over from the one before it.
            to = end
            while to >= 0:
                source = integers[_PREVIOUS, to]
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
                if used_up:  # the source has lost a customer or an arc, so its handovers are found anew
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
