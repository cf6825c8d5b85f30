"""Every linear piece of one period's second stage that meets the budget set.

The second stage is a flow from sites to customers. A root node supplies the imports and absorbs spare
capacity. A basis is a spanning tree, held as each node's arc towards the root. Its potentials are the
rents and prices, and its *cell* is the demands under which no tree arc has a negative flow.

Walk straight from the centre to any demand in the set, and the dual simplex method with Bland's rule passes
from cell to cell. Here every arc that could leave on such a walk does, so every cell needed is reached.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.compiled import kernel

_TREES_A_CALL = 2000
# The rows of the two scratch arrays, `reals` and `nodes`, which have a column for every node.
_POTENTIAL, _SUPPLY, _LEAST, _MOST = range(4)
_PARENT, _ORDER, _MARK = range(3)
_TAIL, _HEAD = range(2)  # the rows of `ends`


@dataclass(frozen=True, eq=False)
class Cells:
    """On the set, the second stage costs at most the greatest of marginal @ demand - rent @ usable."""

    marginal: Array  # n x J
    rent: Array  # n x sites
    sites: Array  # those with capacity


def cells(period: Period, usable: Array, budget: float, most: int) -> Cells | None:
    """Return the cells within `budget` of the centre at this capacity, or None if there are over `most`."""
    sites = np.flatnonzero(usable > 0)
    count = len(sites)
    root = count + len(period.low)
    ends, cost = _arcs(period, sites)
    supply = np.concatenate([usable[sites], -(period.low + period.high) / 2, [0.0]])
    half = np.concatenate([np.zeros(count), period.width / 2, [0.0]])
    rounding = 1e-13 * float(np.abs(supply).sum())
    network = ends, cost, supply, half
    scratch = np.empty((4, root + 1)), np.empty((3, root + 1), np.int64)

    # With no rents, each customer takes its cheapest arc and all capacity is spare.
    by_head = np.lexsort((cost, ends[_HEAD]))
    cheapest = by_head[np.searchsorted(ends[_HEAD, by_head], np.arange(count, root))]
    trees = np.empty((most + root, root), np.int32)
    potentials = np.empty((most + root, root))
    trees[0] = np.append(np.arange(count), cheapest)
    while _towards_centre(trees[0], *network, rounding, *scratch):
        stopping.check()

    # A breadth-first search from the centre's tree, with a hash table of the trees that it has seen.
    keys = np.random.default_rng(0).integers(1, 2**63, len(cost))
    seen = np.zeros(1 << (2 * len(trees)).bit_length(), np.int64)
    done = 0
    found = 1
    while done < found:
        stopping.check()
        last = min(found, done + _TREES_A_CALL)
        found = _expand(
            trees, potentials, done, last, found, keys, seen, *network, budget, rounding, *scratch
        )
        if found > most:
            return None
        done = last
    return Cells(potentials[:found, count:] - period.revenue, potentials[:found, :count].copy(), sites)


def _arcs(period: Period, sites: Array) -> tuple[Array, Array]:
    """Return the tails and heads (2 x arcs), and the costs. The first arcs lead from each site to the root.

    Costs are rounded up to a grid on which all sums are exact, and raised by a little noise to break ties.
    """
    count = len(sites)
    customers = np.arange(len(period.low))
    root = count + len(customers)
    site, served = np.nonzero(period.useful[sites])
    tails = np.concatenate([np.arange(count), site, np.full(len(customers), root)])
    heads = np.concatenate([np.full(count, root), count + served, count + customers])
    cost = np.append(period.delivered[sites[site], served], period.imported)
    step = 2.0 ** (math.frexp(max(np.abs(cost).max(), 1.0))[1] - 50)
    noise = np.random.default_rng(0).integers(0, 256, len(cost))
    return np.array([tails, heads]), np.append(np.zeros(count), (np.ceil(cost / step) + noise) * step)


@kernel
def _arrange(tree: Array, ends: Array, nodes: Array) -> None:
    """Write each node's parent, and an order in which parents come first."""
    root = len(tree)
    for v in range(root):
        nodes[_PARENT, v] = ends[_TAIL, tree[v]] + ends[_HEAD, tree[v]] - v
        nodes[_MARK, v] = 0
    nodes[_ORDER, 0] = root
    nodes[_MARK, root] = 1
    placed = 1
    for start in range(root):
        # Climb to a node that is placed already, and place the path below it from the top down.
        v = start
        length = 0
        while not nodes[_MARK, v]:
            v = nodes[_PARENT, v]
            length += 1
        v = start
        for n in range(length):
            nodes[_ORDER, placed + length - 1 - n] = v
            nodes[_MARK, v] = 1
            v = nodes[_PARENT, v]
        placed += length


@kernel
def _price(tree: Array, ends: Array, cost: Array, reals: Array, nodes: Array) -> None:
    """Write the potentials under which no arc of an arranged tree has a reduced cost."""
    reals[_POTENTIAL, len(tree)] = 0.0
    for n in range(1, len(tree) + 1):
        v = nodes[_ORDER, n]
        rise = cost[tree[v]] if ends[_HEAD, tree[v]] == v else -cost[tree[v]]
        reals[_POTENTIAL, v] = reals[_POTENTIAL, nodes[_PARENT, v]] + rise


@kernel
def _distance(
    tree: Array, ends: Array, supply: Array, half: Array, rounding: float, reals: Array, nodes: Array
) -> float:
    """Return the least deviation from the centre that brings demand into the tree's cell, within the box.

    It leaves the least and most net supply of each subtree, given that no arc inside it has a negative flow.
    """
    for v in range(len(supply)):
        reals[_SUPPLY, v] = supply[v]
        reals[_LEAST, v] = supply[v] - half[v]
        reals[_MOST, v] = supply[v] + half[v]
    distance = 0.0
    for n in range(len(tree), 0, -1):
        v = nodes[_ORDER, n]
        least = reals[_LEAST, v]
        most = reals[_MOST, v]
        if ends[_TAIL, tree[v]] == v:
            least = max(least, -rounding)
        else:
            most = min(most, rounding)
        if least > most:
            return np.inf
        nearest = min(max(reals[_SUPPLY, v], least), most)
        distance += abs(nearest - reals[_SUPPLY, v])
        reals[_SUPPLY, nodes[_PARENT, v]] += nearest
        reals[_LEAST, nodes[_PARENT, v]] += least
        reals[_MOST, nodes[_PARENT, v]] += most
    return distance


@kernel
def _pivot(tree: Array, leaving: int, ends: Array, cost: Array, reals: Array, nodes: Array) -> bool:
    """Replace the arc above the node `leaving` by the first cheapest one that crosses the other way.

    False if there is none.
    """
    inside = nodes[_MARK]
    inside[len(tree)] = 0
    for n in range(1, len(tree) + 1):
        v = nodes[_ORDER, n]
        inside[v] = 1 if v == leaving else inside[nodes[_PARENT, v]]
    crossing = 1 if ends[_TAIL, tree[leaving]] == leaving else -1
    entering = -1
    least = np.inf
    for arc in range(len(cost)):
        if inside[ends[_HEAD, arc]] - inside[ends[_TAIL, arc]] == crossing:
            reduced = cost[arc] + reals[_POTENTIAL, ends[_TAIL, arc]] - reals[_POTENTIAL, ends[_HEAD, arc]]
            if reduced < least:
                entering = arc
                least = reduced
    if entering < 0:
        return False
    # The subtree now hangs from the entering arc, so the path from there to `leaving` turns round.
    v = ends[_HEAD, entering] if crossing == 1 else ends[_TAIL, entering]
    while v != leaving:
        displaced = int(tree[v])
        tree[v] = entering
        v = nodes[_PARENT, v]
        entering = displaced
    tree[leaving] = entering
    return True


@kernel
def _towards_centre(
    tree: Array,
    ends: Array,
    cost: Array,
    supply: Array,
    half: Array,
    rounding: float,
    reals: Array,
    nodes: Array,
) -> bool:
    """Make one pivot towards the cell that holds the centre. False once it is reached."""
    _arrange(tree, ends, nodes)
    _price(tree, ends, cost, reals, nodes)
    for v in range(len(supply)):
        reals[_SUPPLY, v] = supply[v]
    leaving = len(tree)  # the root, for none
    for n in range(len(tree), 0, -1):
        v = nodes[_ORDER, n]
        reals[_SUPPLY, nodes[_PARENT, v]] += reals[_SUPPLY, v]
        flow = reals[_SUPPLY, v] if ends[_TAIL, tree[v]] == v else -reals[_SUPPLY, v]
        if flow < -rounding / 2 and (leaving == len(tree) or tree[v] < tree[leaving]):
            leaving = v
    return leaving < len(tree) and _pivot(tree, leaving, ends, cost, reals, nodes)


@kernel
def _look_up(tree: Array, keys: Array, seen: Array) -> tuple[int, int]:
    """Return the tree's 63-bit digest, and the place in the hash table that holds it or is free for it."""
    key = 0
    for arc in tree:
        key ^= keys[arc]
    place = key & (len(seen) - 1)
    while seen[place] != 0 and seen[place] != key:
        place = (place + 1) & (len(seen) - 1)
    return key, place


@kernel
def _expand(
    trees: Array,
    potentials: Array,
    first: int,
    last: int,
    found: int,
    keys: Array,
    seen: Array,
    ends: Array,
    cost: Array,
    supply: Array,
    half: Array,
    budget: float,
    rounding: float,
    reals: Array,
    nodes: Array,
) -> int:
    """Price the trees from `first` to `last`, append their new neighbours, and return the number of trees."""
    root = trees.shape[1]
    next_reals = np.empty_like(reals)
    next_nodes = np.empty_like(nodes)
    for n in range(first, last):
        if found + root > len(trees):
            break
        tree = trees[n]
        key, place = _look_up(tree, keys, seen)
        seen[place] = key
        _arrange(tree, ends, nodes)
        _price(tree, ends, cost, reals, nodes)
        _distance(tree, ends, supply, half, rounding, reals, nodes)
        for v in range(root):
            potentials[n, v] = reals[_POTENTIAL, v]
            least_flow = reals[_LEAST, v] if ends[_TAIL, tree[v]] == v else -reals[_MOST, v]
            if least_flow > rounding:
                continue
            neighbour = trees[found]
            for w in range(root):
                neighbour[w] = tree[w]
            if not _pivot(neighbour, v, ends, cost, reals, nodes):
                continue
            key, place = _look_up(neighbour, keys, seen)
            if seen[place] != key:
                _arrange(neighbour, ends, next_nodes)
                away = _distance(neighbour, ends, supply, half, rounding, next_reals, next_nodes)
                if away <= budget + rounding:
                    seen[place] = key
                    found += 1
    return found
