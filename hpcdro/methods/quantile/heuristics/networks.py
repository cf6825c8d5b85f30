"""Local search for a network, on the surrogate: it adds, drops and exchanges whole paths and sites."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from hpcdro.methods.quantile.heuristics.sizing import Candidate
from hpcdro.methods.quantile.heuristics.surrogate import Surrogate
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.compiled import kernel

_ROUNDED_UP = 0.25  # it is easier to drop a pipeline than to find one that is missing
_TARGETS = 2  # the nearest terminals with gas, that a new path may lead to


def designed(prepared: Prepared, root: WarmStart) -> Generator[float, None, Candidate]:
    """A schedule near an ascent's fractional one. Yields its work as it goes."""
    search = _Search(prepared, Surrogate(prepared, root), root.reached[..., 0] > _ROUNDED_UP)
    yield from search.descend(list(range(prepared.problem.sources)))
    start = replace(root, added=search.model.added(search.open))
    return Candidate(search.model.schedule(search.open), start, -math.inf)


def redesigned(
    prepared: Prepared, root: WarmStart, current: Candidate, seed: int, work: float
) -> tuple[Candidate, float]:
    """Redraws one neighbourhood of the schedule after another from the root's, and keeps what costs less."""
    model, random, problem = Surrogate(prepared, root), np.random.default_rng(seed), prepared.problem
    best = _Search(prepared, model, was := current.schedule > 0)
    ends, often = problem.periods[0].ends, root.reached[..., 0]
    while model.work < work:
        doubt = (
            np.abs(often - best.open).sum(axis=0) + 0.05 * (best.open & ~problem.must_open).any(axis=0) + 1e-9
        )
        near = prepared.nearest[random.choice(len(doubt), p=doubt / doubt.sum()), : random.integers(6, 30)]
        open_ = best.open.copy()
        open_[:, near] = often[:, near] > random.uniform(0.02, 0.7) * random.uniform(0.5, 1.5, len(near))
        changed = np.flatnonzero((open_ != best.open).any(axis=0))
        search = _Search(prepared, model, open_)
        for _ in search.descend(_terminals(changed, problem.sources, ends)):
            pass
        model.work += 1e-3
        best = search if search.cost < best.cost else best
    schedule = np.where((best.open == was).all(axis=0), current.schedule, model.schedule(best.open))
    added = np.maximum(current.start.added + model.added(best.open) - model.added(was), 0.0)
    return Candidate(schedule, replace(current.start, added=added), -math.inf), model.work


def _terminals(columns: Array, sources: int, ends: Array) -> list[int]:
    return np.union1d(columns[columns < sources], ends[columns[columns >= sources] - sources]).tolist()


class _Search:
    def __init__(self, prepared: Prepared, model: Surrogate, open_: Array) -> None:
        self.model, self._prepared, self._problem = model, prepared, prepared.problem
        self._ends, self._sources = self._problem.periods[0].ends, self._problem.sources
        self.open = model.pruned(self._allowed(np.maximum.accumulate(open_)))
        self.cost = model.cost(self.open)

    def _allowed(self, open_: Array) -> Array:
        return open_ & self._problem.may_open | self._problem.must_open

    def descend(self, waiting: list[int]) -> Iterator[float]:
        """Takes the best move at each waiting terminal in turn. Those that a move touches wait again."""
        model, told = self.model, self.model.work
        while waiting:
            stopping.check()
            terminal = waiting.pop(0)
            moves = [self._allowed(move) for move in self._moves(terminal)]
            best = min((model.pruned(move) for move in moves), key=model.cost, default=self.open)
            if (cost := model.cost(best)) < self.cost - 1e-9 * abs(self.cost):
                touched = _terminals(
                    np.flatnonzero((best != self.open).any(axis=0)), self._sources, self._ends
                )
                waiting += [each for each in {terminal, *touched} if each not in waiting]
                self.open, self.cost = best, cost
            yield model.work - told
            told = model.work

    def _moves(self, terminal: int) -> Iterator[Array]:
        pipelines = np.flatnonzero(self._ends[:, 0] == terminal)
        for column in (terminal, *(self._sources + pipelines)):
            yield from self._later(column)
        for pipeline in pipelines[self.open[-1, self._sources + pipelines]]:
            yield from self._rerouted(pipeline)
        for t in range(len(self.open)):
            yield from self._connected(terminal, t)
        yield from self._swapped(terminal)

    def _later(self, column: int) -> Iterator[Array]:
        for t in np.flatnonzero(self.open[:, column] & ~self._problem.must_open[:, column]):
            move = self.open.copy()
            move[: t + 1, column] = False
            yield move

    def _laying(self, t: int) -> Array:
        """What each pipeline costs more if it is open from this period."""
        sooner = self.open.copy()
        sooner[t:] = True
        extra = np.maximum(self.model.fixed(sooner) - self.model.fixed(self.open), 0.0)
        return np.where(self._problem.may_open[t], extra, np.inf)[self._sources :]

    def _paths(self, origin: int, weight: Array) -> tuple[Array, Array]:
        distance, last = np.full(self._sources, np.inf), np.full(self._sources, -1)
        distance[origin] = 0.0
        _shortest_paths(self._ends, weight, distance, last)
        self.model.work += 1e-4
        return distance, last

    def _path(self, last: Array, terminal: int) -> Array:
        path = []
        while last[terminal] >= 0:
            path.append(last[terminal])
            terminal = self._ends[last[terminal]].sum() - terminal
        return np.array(path, int)

    def _rerouted(self, pipeline: int) -> Iterator[Array]:
        column, (origin, destination) = self._sources + pipeline, self._ends[pipeline]
        t, moved = (
            int(self.open[:, column].argmax()),
            [flow.used[column] for flow in self.model.flows(self.open)],
        )
        weight = self._laying(t) + moved @ np.array([period.flow_cost for period in self.model.periods])
        weight[pipeline] = np.inf
        if len(path := self._path(self._paths(origin, weight)[1], destination)):
            move = self.open.copy()
            move[t:, self._sources + path], move[:, column] = True, False
            yield move

    def _connected(self, terminal: int, t: int) -> Iterator[Array]:
        """By a new path from this period on, and with a plant at the terminal or without."""
        flows, weight = self.model.flows(self.open), self._laying(t)
        distance, last = self._paths(terminal, weight)
        has_gas = np.isfinite(flows[t].gas)
        reached = np.flatnonzero(has_gas & (last >= 0) & np.isfinite(distance))
        reached = reached[weight[last[reached]] > 0]
        paths = [self._path(last, end) for end in reached[distance[reached].argsort()[:_TARGETS]]]
        builds = not self.open[t, terminal] and self._problem.may_open[t, terminal]
        for path in [np.zeros(0, int), *paths]:
            for plant in range(0 if len(path) else 1, 1 + builds):
                move = self.open.copy()
                move[t:, self._sources + path] = True
                move[t:, terminal] |= bool(plant)
                if (len(path) and has_gas[terminal]) or self._may_pay(move, terminal, path, t):
                    yield move

    def _may_pay(self, move: Array, terminal: int, path: Array, first: int) -> bool:
        """By today's prices, which promise more than a move can save."""
        model, on_path = self.model, np.append(self._ends[path], terminal)
        saving, limits = 0.0, model.limits(move)[:, terminal]
        for t, flow in list(enumerate(model.flows(self.open)))[first:]:
            period, gas = model.periods[t], flow.gas[on_path]
            worth = flow.marginal - period.transport[on_path].min(axis=0)
            price = gas.min() + 0.5 * period.flow_cost[path].sum()
            saving += model.demand[t] @ np.maximum(worth - price, 0.0)
            if move[t, terminal] > self.open[t, terminal]:
                made = period.production[terminal]
                saving += (
                    limits[t] * max(price - made, 0.0)
                    if price < np.inf
                    else model.demand[t] @ np.maximum(worth - made, 0.0)
                )
        model.work += 1e-4
        return saving > (model.fixed(move) - model.fixed(self.open)).sum()

    def _swapped(self, site: int) -> Iterator[Array]:
        rivals = (
            self._prepared.rivals[site] if self.open[-1, site] > self._problem.must_open[-1, site] else []
        )
        for rival in rivals:
            if rival < self._problem.real_sites and (self.open[:, rival] < self.open[:, site]).any():
                move = self.open.copy()
                move[:, [site, rival]] = self.open[:, [rival, site]]
                yield move


@kernel
def _shortest_paths(ends: Array, weight: Array, distance: Array, last: Array) -> None:
    """Bellman and Ford's, either way along each pipeline. `last` gets the one that leads to each terminal."""
    shortened = True
    while shortened:
        shortened = False
        for pipeline in range(len(ends)):
            for side in range(2):
                a, b = ends[pipeline, side], ends[pipeline, 1 - side]
                if distance[a] + weight[pipeline] < distance[b]:
                    distance[b], last[b], shortened = distance[a] + weight[pipeline], pipeline, True
