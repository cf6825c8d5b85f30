"""The LP that bounds a node: the first stage relaxed, and a few averages of the scenarios to serve.

The cost is convex in demand, so averaging any part of a distribution can only lower its expectation. The
parts have fixed probabilities. So nodes differ only in the bounds of columns, and share one warm LP.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.formulations.second_stage import SecondStage
from hpcdro.methods.weights.mixtures import LARGEST_MISS, Mixture
from hpcdro.methods.weights.nodes import Binaries, SlicePrices, WeightNode
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solution, Solver
from hpcdro.solvers.builder import Model, settled

_MOST_FLOWS = 6000  # arcs are left out to keep the LP this small,
_FEWEST_ARCS = 4  # down to so many a customer
_FINENESS = 110  # over the root of the number of arcs, how many slices are worth their time


def slice_edges(problem: Problem) -> Array:
    """Return the edges of the slices, as probabilities from 0 to 1.

    The top slice is as likely as a unit of capacity must be needed if it is to pay.
    """
    arcs = sum(int(period.useful.sum()) + len(period.low) for period in problem.periods)
    count = int(np.clip(round(_FINENESS / arcs**0.5), 2, 6))
    saving = [ratio(p.high @ (p.imported - p.cheapest), p.high.sum(), 0.0) for p in problem.periods]
    earned = np.einsum("t,sti->si", np.array(saving), problem.output)
    top = np.clip(np.median(ratio(problem.capacity_cost, earned, 1.0)), 0.01, 1 / count)
    return np.append(np.linspace(0, 1 - top, count), 1.0)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The value and the plan of a node's LP."""

    bound: float
    binaries: Array  # T x S x R, fractional
    added: Array
    usable: Array


class _Relaxation:
    """The first stage with fractional binaries, and one second stage for each slice and period."""

    def __init__(self, problem: Problem, solver: Solver, binaries: Binaries, masses: Array) -> None:
        """`masses` (G) are the probabilities of the slices."""
        self._problem = problem
        self._binaries = binaries
        self._masses = masses
        model = Model(solver)
        self.model = model
        self._investment = Investment(model, problem)
        self._columns = binaries.columns(self._investment)
        periods, customers = problem.growth.limit.shape
        self._demand = model.columns((periods, len(masses), customers))
        self._mean = model.columns((periods, customers))
        rows = model.rows(self._mean.shape, 0, 0)
        model.put(rows, self._mean, -1)
        model.put(rows[:, None], self._demand, masses[:, None])
        self._nearest = max(_MOST_FLOWS // self._demand.size, _FEWEST_ARCS)
        stages = [self._serve(t, period) for t, period in enumerate(problem.periods)]
        self._supply = np.array([[stage.supply for stage in each] for each, _ in stages])
        self._pools = np.array([pools for _, pools in stages])
        for each, _ in stages:
            for mass, stage in zip(masses, each, strict=True):
                model.set_costs(stage.columns, mass * stage.costs)

    def _serve(self, t: int, period: Period) -> tuple[list[SecondStage], Array]:
        """Add and return each slice's second stage, and its row on the capacity of all sites together."""
        model = self.model
        usable = self._investment.usable[t]
        near = period.useful & (period.delivered.argsort(axis=0).argsort(axis=0) < self._nearest)
        stages = [SecondStage(model, period, np.zeros_like(period.low), arcs=near) for _ in self._masses]
        # In a large network, the sites far from a customer count as one, at the least of their costs.
        far_cost = np.where(period.useful & ~near, period.delivered, np.inf).min(axis=0) - period.revenue
        has_far = np.isfinite(far_cost)
        pools = model.rows(len(stages), upper=0)
        for stage, demand, mass, pool in zip(stages, self._demand[t], self._masses, pools, strict=True):
            model.put(stage.demand, demand, -1)
            model.put(stage.supply, usable, -1)
            if has_far.any():
                far = model.columns(has_far.sum(), cost=mass * far_cost[has_far])
                model.put(stage.demand[has_far], far)
                model.put(pool, np.append(stage.flows, far))
                model.put(pool, usable, -1)
        self._tie_to_openings(t, period, stages)
        return stages, pools

    def _tie_to_openings(self, t: int, period: Period, stages: list[SecondStage]) -> None:
        """Add McCormick's two rows for: an arc's mean flow is at most the mean demand times the opening."""
        model = self.model
        j = stages[0].customer
        open_ = self._investment.open[t, stages[0].site]
        least = period.band(period.growth(np.zeros(len(period.weight))))[0][j] - 2 * LARGEST_MISS
        most = period.band(period.most_growth)[1][j] + 2 * LARGEST_MISS
        flow = [(mass, stage.flows) for mass, stage in zip(self._masses, stages, strict=True)]
        model.at_most(0, *flow, (-most, open_))
        model.at_most(-least, *flow, (-least, open_), (-1, self._mean[t, j]))

    def _solve(self, node: WeightNode, least: Array, most: Array) -> Solution | None:
        """Solve for a node, with the slices' demands between two limits; None if that is infeasible."""
        self.model.set_column_bounds(self._columns, node.fewest, node.most)
        self.model.set_column_bounds(self._demand, least, most)
        solution = self.model.attempt()
        if solution.outcome == "infeasible":
            return None
        return settled(solution)

    def _read(self, solution: Solution) -> Relaxed:
        """Return the value and the plan of a solution."""
        values = solution.values
        investment = self._investment
        return Relaxed(
            solution.objective, values[self._columns], values[investment.added], values[investment.usable]
        )


class Optimistic(_Relaxation):
    """The LP of a node without a mixture: demand is certain, and wherever in its band suits the planner."""

    def __init__(self, problem: Problem, solver: Solver, binaries: Binaries) -> None:
        super().__init__(problem, solver, binaries, np.ones(1))
        for period, mean, triggers in zip(
            problem.periods, self._mean, self._investment.triggers, strict=True
        ):
            # Neither edge of the band moves faster than the mean that it is centred on.
            pull = period.weight * period.mean
            top = period.band(period.growth(np.zeros(len(pull))))[1]
            foot = period.band(period.most_growth)[0] - pull.sum(axis=0)
            self.model.put(self.model.at_most(top, (1, mean)), triggers[:, None], -pull)
            self.model.put(self.model.at_most(-foot, (-1, mean)), triggers[:, None], pull)

    def bound(self, node: WeightNode) -> Relaxed | None:
        """Return the node's relaxation, or None if it holds no plan."""
        fewest = self._binaries.triggers(node.fewest)
        most = self._binaries.triggers(node.most)
        periods = list(enumerate(self._problem.periods))
        foot = np.array([period.band(period.growth(fewest[t]))[0] for t, period in periods])
        top = np.array([period.band(period.growth(most[t]))[1] for t, period in periods])
        solution = self._solve(node, foot[:, None], top[:, None])
        if solution is None:
            return None
        return self._read(solution)


class Slices(_Relaxation):
    """The LP of a node with a mixture. `rise` is that of the line, if any mixture has switches."""

    def __init__(self, problem: Problem, solver: Solver, binaries: Binaries, rise: Array | None) -> None:
        assert problem.scenarios is not None
        self._edges = slice_edges(problem)
        self._scenarios = problem.scenarios
        self._rise = rise
        super().__init__(problem, solver, binaries, np.diff(self._edges))
        if rise is not None:
            self._start = self.model.columns(self._mean.shape, -np.inf)
            # The mean is the line's start plus the rise of each trigger that is on.
            rows = self.model.rows(self._mean.shape, 0, 0)
            self.model.put(rows, [self._start, self._mean], [[[1]], [[-1]]])
            self.model.put(rows[:, None], self._investment.triggers[..., None], rise)

    def bound(
        self, node: WeightNode, mixture: Mixture, severity: Array
    ) -> tuple[Relaxed, SlicePrices] | None:
        """Return the node's relaxation and its prices, or None if it holds no plan.

        Scenarios are sliced in the order of demand times `severity`.
        """
        least, most = self._sliced(mixture, severity)
        if self._rise is not None:
            risen = np.einsum("tn,tnj->tj", self._binaries.triggers(node.fewest), self._rise)
            start = self._masses @ least - risen
            slack = 0.0 if mixture.shift.any() else np.inf
            self.model.set_column_bounds(self._start, start - slack, start + slack)
        solution = self._solve(node, least, most)
        if solution is None:
            return None
        relaxed = self._read(solution)
        rents = -(solution.duals[self._supply] + solution.duals[self._pools, None]) / self._masses[:, None]
        return relaxed, SlicePrices.at(self._problem, relaxed.usable, rents)

    def _sliced(self, mixture: Mixture, severity: Array) -> tuple[Array, Array]:
        """Return each slice's demand (T x G x J) at the node's fewest triggers, and at its most."""
        steady = np.flatnonzero(mixture.weights > mixture.reserve)
        # All the weight that switches move counts as one scenario, the last.
        moving = max(mixture.reserve.sum(), 1e-300)
        weights = np.append((mixture.weights - mixture.reserve)[steady], moving)
        moving_demand = np.tensordot(mixture.reserve / moving, self._scenarios, 1)
        demands = np.vstack([self._scenarios[steady], moving_demand[None]])
        shift = mixture.shift / moving
        ranks = np.einsum("ktj,tj->tk", demands, severity)
        ranks[:, -1] += (shift * severity).sum(axis=1) / 2
        least, most = np.empty((2, *self._demand.shape))
        for t, order in enumerate(ranks.argsort(axis=1)):
            # Lay the scenarios along [0, 1] by rank. `parts` is each one's share of each slice.
            ends = np.cumsum(weights[order]) / weights.sum()
            parts = np.empty((len(self._masses), len(order)))
            parts[:, order] = np.diff(np.clip(self._edges[:, None], np.append(0, ends[:-1]), ends), axis=0)
            parts /= self._masses[:, None]
            least[t] = parts @ demands[:, t]
            most[t] = least[t] + parts[:, -1:] * shift[t]
        return least, most
