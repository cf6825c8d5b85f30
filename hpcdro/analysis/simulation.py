"""A plan's cost under each of many demands, and what those costs say about its risk.

The demands are shared out in blocks. A block has its own random numbers, and is worked out whole even if
only its start is wanted. So its costs are the same to the last bit whichever rank takes it, and a rank
holds the demands of one block at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdro.analysis import draws
from hpcdro.analysis.worst import Weighted, Worst, deviation_share, dispatches_of, worst_distribution
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.runtime.pool import Pool
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.flow import Network

BLOCK = 100  # changing this changes the samples of every seed
Progress = Callable[[int, int], None]  # samples done, and samples in all

_FEW_ROUTES = 1500  # below this, calling the kernel twice as often costs more than it saves

LEVELS = (50, 75, 90)
_ROUNDING = 1e-9  # of a sum of probabilities


@dataclass(frozen=True, kw_only=True)
class OutOfSample:
    """Statistics of sampled costs: total cost less revenue, investment included, in the instance's money."""

    samples: int
    mean: float
    standard_error: float | None  # of the mean; None for a single sample
    percentile: dict[str, float]  # by level: the least cost that this share of the samples stays within
    cvar: dict[str, float]  # by level: the mean of the costliest tail, beyond that share


@dataclass(frozen=True, kw_only=True)
class Tail:
    """The figures of `OutOfSample` for a whole distribution, and so without sampling error."""

    mean: float
    percentile: dict[str, float]
    cvar: dict[str, float]


def tail_of(probabilities: Array, costs: Array) -> Tail:
    """Return the mean, percentiles and CVaR of costs that have these probabilities."""
    order = np.argsort(costs)
    at_most = np.cumsum(probabilities[order])
    percentile = {}
    cvar = {}
    for level in LEVELS:
        share = level / 100
        edge = costs[order[np.searchsorted(at_most, share - _ROUNDING)]]
        percentile[str(level)] = float(edge)
        cvar[str(level)] = float(edge + probabilities @ np.maximum(costs - edge, 0.0) / (1 - share))
    return Tail(mean=float(probabilities @ costs), percentile=percentile, cvar=cvar)


def standard_error(values: Array) -> float | None:
    """Return the standard error of the values' mean, or None for a single value."""
    if len(values) < 2:
        return None
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def summarise(costs: Array) -> OutOfSample:
    """Return the mean, percentiles and CVaR of equally likely costs."""
    ordered = np.sort(costs)
    count = len(costs)
    percentile = {}
    cvar = {}
    for level in LEVELS:
        edge = ordered[math.ceil(level * count / 100) - 1]
        # Rockafellar and Uryasev's form, which splits the sample that straddles the tail's edge.
        excess = np.maximum(ordered - edge, 0.0).mean() * 100 / (100 - level)
        percentile[str(level)] = float(edge)
        cvar[str(level)] = float(edge + excess)
    return OutOfSample(
        samples=count,
        mean=float(costs.mean()),
        standard_error=standard_error(costs),
        percentile=percentile,
        cvar=cvar,
    )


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
        """Return the demands (BLOCK x J) of each period, for the block that starts at this sample."""
        if self.budget is None:
            return self._free(start)
        drawn = np.stack(list(self._free(start)), axis=1)
        return draws.within_budget(drawn, self.anchor, self.low, self.high, self.budget).swapaxes(0, 1)

    def _free(self, start: int) -> Iterator[Array]:
        """Yield the demands of each period as they are drawn, without regard to a budget."""
        sampling = self.sampling
        shared = _shared(sampling, start)
        for t, (centre, low, high) in enumerate(zip(self.centre, self.low, self.high, strict=True)):
            own = draws.uniforms(sampling.seed, (start, t), (BLOCK, len(centre)))
            u = draws.correlated(own, shared, sampling.correlation)
            yield draws.demands(sampling.distribution, u, centre, low, high, sampling.concentration)


def _shared(sampling: draws.Sampling, start: int) -> Array:
    """Return one uniform number for each sample of a block (BLOCK x 1)."""
    return draws.uniforms(sampling.seed, (start,), (BLOCK, 1))


class Simulation:
    """Works out one plan's total cost, in the instance's money, under many demands."""

    def __init__(
        self, instance: Instance, plan: Plan, solver: Solver, pool: Pool, on_progress: Progress | None = None
    ) -> None:
        self._instance = instance
        self._plan = plan
        self._solver = solver
        self._pool = pool
        self._on_progress = on_progress
        self._first_stage = plan.first_stage_cost(instance)
        self._problem = Problem.of(instance)
        self._dispatches = dispatches_of(self._problem, plan)

    def drawn(self, mean: Array, sampling: draws.Sampling, worst: Worst | None = None) -> Array:
        """Return each sample's total cost, drawn around `mean` (T x J). `worst` saves finding it again."""
        if sampling.distribution == draws.WORST:
            if worst is None:
                worst = worst_distribution(self._instance, self._plan, self._solver)
            return self._picked(worst, sampling)
        quantity = self._problem.quantity
        low = np.array([period.low for period in self._problem.periods])
        high = np.array([period.high for period in self._problem.periods])
        tolerance = self._instance.mean_tolerance
        least_mean = np.clip((mean - tolerance) / quantity, low, high)
        most_mean = np.clip((mean + tolerance) / quantity, low, high)
        centre = (mean + sampling.mean_offset * tolerance) / quantity
        anchor = np.clip((low + high) / 2, least_mean, most_mean)
        source = _Source(sampling, centre, low, high, deviation_share(self._instance), anchor)
        return self._costs(_drawn_block, sampling.samples, lambda start: (source, start))

    def given(self, demands: Array) -> Array:
        """Return the total cost under each of the demands (N x T x J)."""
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
        """Return the total cost of each sample of the worst distribution."""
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
        """Return the total costs of `count` samples, with a task for each block.

        `block(start)` gives the task's arguments after the dispatches.
        """
        costs = np.empty(count)
        finished = 0
        blocks = [(self._dispatches, *block(start)) for start in range(0, count, BLOCK)]
        for n, done in self._pool.each(task, blocks):
            wanted = done.value[: count - n * BLOCK]
            costs[n * BLOCK : (n + 1) * BLOCK] = self._first_stage + self._problem.money * wanted
            finished += len(wanted)
            if self._on_progress:
                self._on_progress(finished, count)
        return costs


def _drawn_block(dispatches: list[Dispatch], source: _Source, start: int) -> Array:
    """Draw the block that starts at this sample, and return its scaled running costs."""
    return _running_costs(dispatches, source.block(start))


def _running_costs(dispatches: list[Dispatch], by_period: Iterable[Array]) -> Array:
    """Return each sample's scaled running cost over the horizon, from its demands in each period."""
    costs = np.zeros(1)
    for dispatch, demands in zip(dispatches, by_period, strict=True):
        stopping.check()
        costs = costs + sample_costs(dispatch, np.ascontiguousarray(demands))
    return costs


def sample_costs(dispatch: Dispatch, demands: Array) -> Array:
    """Return the same as `Dispatch.costs`, with less work where the demands are many and unrelated.

    Each half of the demands, and each half of that, is served what its members have in common only once.
    """
    if len(dispatch.sites) * demands.shape[1] < _FEW_ROUTES:
        return dispatch.costs(demands)
    # Those who would lose most at their second choice go first, so that few are moved later.
    typical = dispatch.serving(demands.mean(axis=0))[0]
    offers = np.sort(typical.cost + typical.rent, axis=1)
    order = np.argsort(offers[:, 0] - offers[:, 1])

    def costs_beyond(served: Array, network: Network, group: Array) -> Array:
        """Return what each demand of the group costs beyond what the network has served."""
        stopping.check()
        common = group.min(axis=0)
        cost = network.serve(order, common - served).sum()
        if len(group) == 1:
            return np.array([cost])
        first, second = np.array_split(group, 2)
        first_costs = costs_beyond(common, network.copy(), first)
        second_costs = costs_beyond(common, network, second)
        return cost + np.append(first_costs, second_costs)

    nothing = np.zeros(demands.shape[1])
    empty_network = dispatch.serving(nothing)[0]
    return costs_beyond(nothing, empty_network, demands) - demands @ dispatch.period.revenue
