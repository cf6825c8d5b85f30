"""A plan's cost under each of many demands, shared out in blocks.

A block has its own random numbers, and is worked out whole even if only its start is wanted. So its costs
are the same to the last bit whichever rank takes it, and a rank holds the demands of one block at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdro.analysis import draws
from hpcdro.analysis.risk import Tail, tail_of
from hpcdro.analysis.sample_costs import sample_costs
from hpcdro.analysis.worst import Weighted, Worst, deviation_share, dispatches_of, worst_distribution
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.runtime.pool import Pool
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

BLOCK = 100  # changing this changes the samples of every seed
Progress = Callable[[int, int], None]  # samples done, and samples in all


@dataclass(frozen=True, eq=False)
class _Source:
    """Draws scaled demands. Its arrays are T x J."""

    sampling: draws.Sampling
    centre: Array
    low: Array
    high: Array
    budget: float | None
    anchor: Array  # the admissible mean that spends least of the budget

    def block(self, start: int) -> Iterable[Array]:
        """The demands (BLOCK x J) of each period."""
        if self.budget is None:
            return self._free(start)
        drawn = np.stack(list(self._free(start)), axis=1)
        return draws.within_budget(drawn, self.anchor, self.low, self.high, self.budget).swapaxes(0, 1)

    def _free(self, start: int) -> Iterator[Array]:
        sampling = self.sampling
        shared = _shared(sampling, start)
        for t, (centre, low, high) in enumerate(zip(self.centre, self.low, self.high, strict=True)):
            own = draws.uniforms(sampling.seed, (start, t), (BLOCK, len(centre)))
            u = draws.correlated(own, shared, sampling.correlation)
            yield draws.demands(sampling.distribution, u, centre, low, high, sampling.concentration)


def _shared(sampling: draws.Sampling, start: int) -> Array:
    """One uniform number for each sample of a block (BLOCK x 1)."""
    return draws.uniforms(sampling.seed, (start,), (BLOCK, 1))


class Simulation:
    def __init__(
        self, instance: Instance, plan: Plan, solver: Solver, pool: Pool, on_progress: Progress | None = None
    ) -> None:
        self._instance, self._plan, self._solver = instance, plan, solver
        self._pool, self._on_progress = pool, on_progress
        self._first_stage, self._problem = plan.first_stage_cost(instance), Problem.of(instance)
        self._dispatches = dispatches_of(self._problem, plan)

    def drawn(self, mean: Array, sampling: draws.Sampling, worst: Worst | None = None) -> Array:
        """The total cost of each sample, drawn around `mean` (T x J). `worst` saves finding it again."""
        if sampling.distribution == draws.WORST:
            return self._picked(
                worst or worst_distribution(self._instance, self._plan, self._solver), sampling
            )
        periods, quantity = self._problem.periods, self._problem.quantity
        low, high = np.array([p.low for p in periods]), np.array([p.high for p in periods])
        tolerance = self._instance.mean_tolerance
        band = (np.clip((mean + sign * tolerance) / quantity, low, high) for sign in (-1, 1))
        centre = (mean + sampling.mean_offset * tolerance) / quantity
        anchor = np.clip((low + high) / 2, *band)
        source = _Source(sampling, centre, low, high, deviation_share(self._instance), anchor)
        return self._costs(_drawn_block, sampling.samples, lambda start: (source, start))

    def given(self, demands: Array) -> Array:
        """The total cost under each of the demands (N x T x J)."""
        # They may lie beyond the support, and so beyond what a port's supply was cut down to.
        self._dispatches = dispatches_of(Problem.of(self._instance, demands.sum(axis=2).max()), self._plan)
        by_period = demands.swapaxes(0, 1) / self._problem.quantity
        return self._costs(_running_costs, len(demands), lambda start: (by_period[:, start : start + BLOCK],))

    def tail(self, distribution: Sequence[Weighted]) -> Tail:
        """Return the tail of the total cost under a worst distribution, worked out from all its outcomes."""
        edges = [np.cumsum(weights) / weights.sum() for weights, _ in distribution]
        # One draw picks the demand of every period, so the total changes only where some period's does.
        steps = np.unique(np.concatenate([[0.0], *edges]))
        middles = (steps[:-1] + steps[1:]) / 2
        return tail_of(np.diff(steps), self._costs_at(distribution, middles))

    def _picked(self, worst: Worst, sampling: draws.Sampling) -> Array:
        starts = range(0, sampling.samples, BLOCK)
        u = np.concatenate([_shared(sampling, start)[:, 0] for start in starts])[: sampling.samples]
        costs = self._costs_at(worst.distribution, u)
        if self._on_progress:
            self._on_progress(len(u), len(u))
        return costs

    def _costs_at(self, distribution: Sequence[Weighted], u: Array) -> Array:
        """Return the total cost at each uniform draw. The demands are few, so each is dispatched once."""
        costs = np.zeros(len(u))
        for dispatch, (weights, demands) in zip(self._dispatches, distribution, strict=True):
            edges = np.cumsum(weights)
            places = np.searchsorted(edges[:-1], u * edges[-1])
            picked, where = np.unique(places, return_inverse=True)
            costs += _running_costs([dispatch], [demands[picked] / self._problem.quantity])[where]
        return self._first_stage + self._problem.money * costs

    def _costs(
        self, task: Callable[..., Array], count: int, block: Callable[[int], tuple[Any, ...]]
    ) -> Array:
        costs, finished = np.empty(count), 0
        blocks = [(self._dispatches, *block(start)) for start in range(0, count, BLOCK)]
        for n, done in self._pool.each(task, blocks):
            wanted = done.value[: count - n * BLOCK]
            costs[n * BLOCK : (n + 1) * BLOCK] = self._first_stage + self._problem.money * wanted
            finished += len(wanted)
            if self._on_progress:
                self._on_progress(finished, count)
        return costs


def _drawn_block(dispatches: list[Dispatch], source: _Source, start: int) -> Array:
    return _running_costs(dispatches, source.block(start))


def _running_costs(dispatches: list[Dispatch], by_period: Iterable[Array]) -> Array:
    costs = np.zeros(1)
    for dispatch, demands in zip(dispatches, by_period, strict=True):
        stopping.check()
        costs = costs + sample_costs(dispatch, np.ascontiguousarray(demands))
    return costs
