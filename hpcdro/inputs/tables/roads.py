"""Distances as the shortest paths over a list of roads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdro.inputs.messages import nearest, note, quoted, some_of, warn
from hpcdro.inputs.names import folded
from hpcdro.inputs.tables.fields import DISTANCE
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.routes import Network
from hpcdro.model.arrays import Array

Roads = dict[tuple[int, int], tuple[float, int]]  # from one point to another: the length, and its row
_AT_ONCE = 2_000_000  # distances, which bounds the memory for a large network
_CHECKED = 200  # junctions, since the search for a similar name is slow


class RoadMap(NamedTuple):
    roads: Roads
    point_count: int
    places: Array  # the point of each of the network's places

    def between(self, starts: Array, ends: Array) -> tuple[Array, set[int]]:
        """The distances between places, whose numbers broadcast; and the rows of roads that may be used."""
        (first, at_first), (last, at_last) = (
            np.unique(self.places[each], return_inverse=True) for each in (starts, ends)
        )
        distances, used = _paths(self.roads, self.point_count, first, last)
        return distances[at_first.reshape(starts.shape), at_last.reshape(ends.shape)], used


def shortest_paths(
    numbers: Numbers,
    network: Network,
    ends: Sequence[tuple[str, str]],
    columns: tuple[int, int, int],
    listed: Array | None,
) -> tuple[Array, RoadMap]:
    """From each origin to each customer. `columns` are from, to and distance.

    `listed` has the row of each pair, or -1.
    A road runs both ways, unless the way back has a row of its own. A name that is no place is a junction.
    """
    table, places = numbers.table, network.places.labels
    names = {folded(name): name for name in (*places, *(name for pair in ends for name in pair))}
    points = {key: n for n, key in enumerate(names)}
    roads: Roads = {}
    for row, pair in enumerate(ends):
        length, (start, end) = (
            numbers.needed(row, columns[2], DISTANCE),
            (points[folded(name)] for name in pair),
        )
        if "" in pair:
            table.fault(row, columns[pair.index("")], "is empty; name a place or a junction")
        roads[start, end] = min(
            roads.get((start, end), (np.inf, row)), (0.0 if np.isnan(length) else length, row)
        )
    roads = {(end, start): road for (start, end), road in roads.items()} | roads
    road_map = RoadMap(roads, len(points), np.array([points[folded(name)] for name in places]))
    origins, customers = np.split(road_map.places, [len(network.all_origins)])
    distances, used = _paths(roads, len(points), origins, customers)
    junctions = list(names.values())[len({folded(name) for name in places}) :]
    if np.isinf(distances).any():
        table.problems.add(table.where, _cut_off(distances, network, junctions))
        return np.full(distances.shape, np.nan), road_map
    if not table.problems.any_in(table.where):
        _warn_of_misspelt(table.where, roads, junctions, places, len(points))
    gaps = np.argwhere((listed < 0) & (origins[:, None] != customers)) if listed is not None else None
    if listed is not None and gaps is not None and len(gaps) < distances.size / 4:  # a list of pairs, then
        rows = listed[listed >= 0].tolist()
        distances[listed >= 0] = [numbers.needed(row, columns[2], DISTANCE) for row in rows]
        used.update(rows)
        if len(gaps):
            warn(
                f"{table.where}: has no distance {some_of([network.route(*pair) for pair in gaps], 2)}; the "
                "shortest way over other places is taken. If the rows are roads, name the table roads"
            )
    else:
        note("Distances", f"the shortest paths over {len(ends):,} roads")
    for row in set(range(len(ends))) - used:
        table.set_aside(row, columns[2], "on no shortest path", harmless=True)
    return distances, road_map


def as_roads(km: Array, network: Network) -> RoadMap:
    """A table of the distance from each origin to each customer. Places of one name are one point."""
    names, places = np.unique([folded(name) for name in network.places.labels], return_inverse=True)
    origins, customers = (part.tolist() for part in np.split(places, [len(km)]))
    roads = {(origins[i], customers[j]): (float(km[i, j]), -1) for i, j in np.argwhere(np.isfinite(km))}
    return RoadMap({(end, start): road for (start, end), road in roads.items()} | roads, len(names), places)


def _paths(roads: Roads, count: int, origins: Array, customers: Array) -> tuple[Array, set[int]]:
    """The distances, and the rows of the roads that they run over."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    starts, ends = np.array(list(roads), np.int32).reshape(-1, 2).T
    graph = csr_matrix(([length for length, _ in roads.values()], (starts, ends)), shape=(count, count))
    parts, used = [], set()
    for some in np.array_split(origins, min(len(origins), 1 + len(origins) * count // _AT_ONCE)):
        lengths, before = dijkstra(graph, indices=some, return_predecessors=True)
        parts.append(lengths[:, customers])
        on_path = np.zeros(before.shape, bool)
        tree, at = np.repeat(np.arange(len(some)), len(customers)), np.tile(customers, len(some))
        while len(at):  # back from every customer, until a path meets one that was walked
            fresh = (before[tree, at] >= 0) & ~on_path[tree, at]
            tree, at = tree[fresh], at[fresh]
            on_path[tree, at] = True
            at = before[tree, at]
        steps = np.unique(before[on_path].astype(np.int64) * count + np.nonzero(on_path)[1])
        used |= {roads[divmod(step, count)][1] for step in steps.tolist()}
    return np.vstack(parts), used


def _cut_off(distances: Array, network: Network, junctions: Sequence[str]) -> str:
    """Names the places outside the largest part of the network."""
    reached = np.isfinite(distances)
    customers = reached[reached.sum(axis=1).argmax()]
    origins = reached[:, customers].any(axis=1)
    lost = [network.all_origins.labels[n] for n in np.flatnonzero(~origins)]
    lost = list(dict.fromkeys(lost + [network.customers.labels[n] for n in np.flatnonzero(~customers)]))
    known = set(junctions)
    alike = [(name.lstrip("0"), name) for name in lost if name.lstrip("0") in known]
    alike += [(match, name) for name in lost[:5] if (match := nearest(name, junctions[:10_000]))]
    advice = "is {} meant to be {}?".format(*map(quoted, alike[0])) if alike else "add a row for each"
    return f"has no distance or road that reaches {some_of([*map(quoted, lost)])}; {advice}"


def _warn_of_misspelt(
    where: str, roads: Roads, junctions: Sequence[str], places: Sequence[str], count: int
) -> None:
    """A misspelt place becomes a junction, and most often a dead end."""
    neighbours = defaultdict(set)
    for start, end in roads:
        neighbours[start].add(end)
    dead_ends = []
    for n, name in enumerate(junctions):
        if n < _CHECKED and not name[-1:].isdigit() and (match := nearest(name, places[:1000], 0.85)):
            warn(
                f"{where}: {quoted(name)} is no place, and is taken as a junction; was {quoted(match)} meant?"
            )
        elif len(neighbours[count - len(junctions) + n]) < 2:
            dead_ends.append(quoted(name))
    if dead_ends:
        warn(f"{where}: a road ends at {some_of(dead_ends)}, where there is no site, port or customer")
