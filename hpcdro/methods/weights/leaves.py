"""Plans whose binaries are all fixed: valuing one exactly, and finding the best of a leaf."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.finite_support import Weights, scenario_costs, shared_band
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.weights.mixtures import Frame
from hpcdro.methods.weights.nodes import Binaries, Cuts, ScenarioCut, WeightNode
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter, charge

_STEP = 0.3  # from the best plan towards the LP's, which by itself swings far
_LEAST_ROUNDS = 3  # however late it is, since each sizing builds its LP anew


class Misfit(Exception):
    """The exception for an admissible plan that no distribution fits."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(decision)
        self.decision = decision


class Leaves:
    """The valuing and sizing of plans. Every plan that it values is offered to the bounds."""

    def __init__(self, problem: Problem, solver: Solver, bounds: Bounds) -> None:
        assert problem.scenarios is not None
        self._problem = problem
        self._solver = solver
        self._bounds = bounds
        self._scenarios = problem.scenarios
        self.binaries = Binaries(problem)
        self._lp = Weights(problem.scenarios, solver)

    def decision(self, leaf: WeightNode, added: Array) -> Decision | None:
        """Return the leaf's plan nearest to these capacities, or None if it keeps the rules only roughly."""
        open_ = leaf.fewest[..., 0].astype(int)
        triggers = self.binaries.triggers(leaf.fewest)
        return nearest_decision(self._problem, self._solver, open_, added, triggers)

    def _worst(self, usable: Array, triggers: Array) -> tuple[float, Array] | None:
        """Return the worst expected cost of running this capacity, and its weights; None if none fit."""
        costs = scenario_costs(self._problem.periods, usable, self._scenarios)
        charge(self._scenarios[..., 0].size * 1e-5 + self._scenarios.size * 2e-7)
        weights = self._lp.worst(costs, shared_band(self._problem, triggers, triggers))
        if weights is None:
            return None
        return float(weights @ costs), weights

    def value(self, decision: Decision) -> tuple[float, Array]:
        """Offer a plan at its exact value; return that and its worst weights, or raise `Misfit`."""
        worst = self._worst(self._problem.usable(decision), decision.triggers)
        if worst is None:
            raise Misfit(decision)
        expected, weights = worst
        value = self._problem.first_stage_cost(decision) + expected
        self._bounds.offer(decision, value)
        return value, weights

    @property
    def accuracy(self) -> float:
        """Return how closely a leaf is worth sizing. No plan is perfected while the gap is wide."""
        return max(self._bounds.allowance / 10, (self._bounds.upper - self._bounds.lower) / 100)

    def size(
        self, leaf: WeightNode, weights: Array, start: Decision | None, margin: float, meter: Meter
    ) -> WeightNode:
        """Return the leaf with its bound raised to within `margin` of the best plan, if the meter allows.

        This is a cutting-plane method with in-out stabilisation: it tries a plan part of the way from the
        leaf's best, the centre, to the LP's. When that gives no new cut it tries the LP's own plan, and when
        that gives none either, the bound is final. `weights` are any that fit the leaf.
        """
        problem = self._problem
        triggers = self.binaries.triggers(leaf.fewest)
        sizing = self._first_sizing(leaf, weights, start)
        bound = leaf.bound
        best = math.inf  # the value of the centre, once that has been found here
        centre = start
        whole_step = False
        for rounds in itertools.count(1):
            solved = sizing.solve()
            if solved is None:
                return leaf.empty()
            lower, added, usable = solved
            bound = max(bound, lower)
            if bound >= self._bounds.upper - margin:
                break
            if centre is None:
                whole_step = True
            elif not whole_step:
                added = centre.added + _STEP * (added - centre.added)

            news = False
            decision = self.decision(leaf, added)
            if decision is not None:
                value, weights = self.value(decision)
                news = sizing.touch(problem.usable(decision), weights)
                if value < best:
                    best = value
                    centre = decision
            else:
                worst = self._worst(usable, triggers)
                if worst is not None:
                    _, weights = worst
            news |= sizing.touch(usable, weights)

            if whole_step and not news:
                return replace(leaf, bound=bound, final=True)
            whole_step = not news
            if best - bound <= self.accuracy or (rounds >= _LEAST_ROUNDS and meter.over):
                break
        return replace(leaf, bound=bound, cuts=sizing.cuts)

    def _first_sizing(self, leaf: WeightNode, weights: Array, start: Decision | None) -> Sizing:
        """Return the leaf's LP with its earlier cuts, and with cuts near the start or at what exists."""
        problem = self._problem
        triggers = self.binaries.triggers(leaf.fewest)
        sizing = Sizing(problem, self._solver, leaf.fewest[..., 0], triggers, weights)
        sizing.add(leaf.cuts or {})
        if start is None:
            sizing.touch(problem.existing_output, weights)
        else:
            usable = problem.usable(start)
            for factor in (0.9, 1.0, 1.1):
                sizing.touch(factor * usable, weights)
        return sizing


class Sizing:
    """The LP for the best capacities when every binary is fixed, with cuts under each scenario's cost.

    It is the dual of the worst case over the scenarios that have cuts. Its multipliers are free, so its value
    bounds the leaf from below, and meets its optimum after finitely many cuts.
    """

    def __init__(
        self, problem: Problem, solver: Solver, open_: Array, triggers: Array, weights: Array
    ) -> None:
        """`weights` must fit the triggers, and their scenarios have cuts before the first solve."""
        assert problem.scenarios is not None
        self._problem = problem
        self._open = open_
        self._scenarios = problem.scenarios
        self._frame = Frame(problem)
        model = Model(solver)
        self.model = model
        self._investment = Investment(model, problem)
        # The weights fit only within a tolerance, and any miss would leave this LP unbounded.
        mean = np.tensordot(weights / weights.sum(), self._frame.scenarios, 1)
        foot, top = map(self._frame.shares, shared_band(problem, triggers, triggers))
        foot = np.minimum(foot, mean) - 1e-11
        top = np.maximum(top, mean) + 1e-11
        self._alpha = model.columns((), -np.inf, cost=1)
        self._beta = model.columns((2, *mean.shape), cost=np.array([top, -foot]))
        model.set_column_bounds(self._investment.open, open_, open_)
        self._investment.restrict(triggers, triggers)
        self._costs: dict[int, Array] = {}  # the columns (T) of each scenario that has cuts
        self.cuts: Cuts = {}

    def touch(self, usable: Array, weights: Array) -> bool:
        """Add cuts that touch the weighted scenarios' costs at this capacity. True if any was new."""
        found: Cuts = {}
        for t, period in enumerate(self._problem.periods):
            sites = np.flatnonzero(self._open[t])
            dispatch = Dispatch(period, np.maximum(usable[t], 0.0), sites=sites)
            for k in np.flatnonzero(weights).tolist():
                served = dispatch(self._scenarios[k, t])
                height = float(served.marginal @ self._scenarios[k, t])
                found[k, t, served.rent.round(10).tobytes()] = ScenarioCut(k, t, height, served.rent)
        charge(len(found) * (3e-5 + 3e-7 * self._scenarios.shape[2]))
        return self.add(found)

    def add(self, cuts: Cuts) -> bool:
        """Add those of the cuts that the LP lacks, and return True if there were any."""
        new = {key: cut for key, cut in cuts.items() if key not in self.cuts}
        if not new:
            return False
        self.cuts |= new
        scenario, period, height, rent = map(np.array, zip(*new.values(), strict=True))
        model = self.model
        for k in sorted(set(scenario) - set(self._costs)):
            self._costs[k] = model.columns(len(self._open), -np.inf)
            # The scenario's cost over all periods is at most alpha + beta . demand.
            row = model.at_most(0, (-1, self._alpha))
            shares = self._frame.scenarios[k]
            model.put(row, self._beta, np.array([-shares, shares]))
            model.put(row, self._costs[k])
        rows = model.rows(len(new), lower=height)
        model.put(rows, [self._costs[k][t] for k, t in zip(scenario, period, strict=True)])
        model.put(rows[:, None], self._investment.usable[period], rent)
        return True

    def solve(self) -> tuple[float, Array, Array] | None:
        """Return the bound, and the capacity added and usable; None if the leaf holds no plan."""
        solution = self.model.attempt()
        if solution.outcome == "infeasible":
            return None
        values = settled(solution).values
        return solution.objective, values[self._investment.added], values[self._investment.usable]
