"""The best capacities when every binary is fixed, by cutting planes under each scenario's cost.

The LP is the dual of the worst case over the scenarios that have cuts. Its multipliers are free, so its
value bounds the leaf from below, and meets its optimum after finitely many cuts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.weights.frame import Frame
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import charge


class Cut(NamedTuple):
    """The scenario costs at least `height - rent @ usable` in the period."""

    scenario: int
    period: int
    height: float
    rent: Array


Cuts = dict[tuple[int, int, bytes], Cut]


class Sizing:
    def __init__(
        self, problem: Problem, solver: Solver, open_: Array, triggers: Array, weights: Array
    ) -> None:
        """`weights` must fit the triggers, and their scenarios have cuts before the first solve."""
        assert problem.scenarios is not None
        self._problem, self._open, self._scenarios = problem, open_, problem.scenarios
        self._frame = Frame(problem)
        self.model = model = Model(solver)
        self._investment = Investment(model, problem)
        # The weights fit only within a tolerance, and any miss would leave this LP unbounded.
        mean = np.tensordot(weights / weights.sum(), self._frame.scenarios, 1)
        foot, top = map(self._frame.shares, shared_band(problem, triggers, triggers))
        foot, top = np.minimum(foot, mean) - 1e-11, np.maximum(top, mean) + 1e-11
        self._alpha = model.columns((), -np.inf, cost=1)
        self._beta = model.columns((2, *mean.shape), cost=np.array([top, -foot]))
        model.set_column_bounds(self._investment.open, open_, open_)
        self._investment.restrict(triggers, triggers)
        self._costs: dict[int, Array] = {}  # the columns (T) of each scenario that has cuts
        self.cuts: Cuts = {}

    def touch(self, usable: Array, weights: Array) -> bool:
        """Add cuts that touch the costs of the weighted scenarios at this capacity. Whether any was new."""
        found: Cuts = {}
        for t, period in enumerate(self._problem.periods):
            sites = np.flatnonzero(self._open[t])
            dispatch = Dispatch(period, np.maximum(usable[t], 0.0), sites=sites)
            for k in np.flatnonzero(weights).tolist():
                served = dispatch(self._scenarios[k, t])
                height = float(served.marginal @ self._scenarios[k, t])
                found[k, t, served.rent.round(10).tobytes()] = Cut(k, t, height, served.rent)
        charge(len(found) * (3e-5 + 3e-7 * self._scenarios.shape[2]))
        return self.add(found)

    def add(self, cuts: Cuts) -> bool:
        new = {key: cut for key, cut in cuts.items() if key not in self.cuts}
        if not new:
            return False
        self.cuts |= new
        scenario, period, height, rent = map(np.array, zip(*new.values(), strict=True))
        model = self.model
        for k in sorted(set(scenario) - set(self._costs)):
            self._costs[k] = model.columns(len(self._open), -np.inf)
            row, shares = model.at_most(0, (-1, self._alpha)), self._frame.scenarios[k]
            model.put(row, self._beta, np.array([-shares, shares]))
            model.put(row, self._costs[k])
        rows = model.rows(len(new), lower=height)
        model.put(rows, [self._costs[k][t] for k, t in zip(scenario, period, strict=True)])
        model.put(rows[:, None], self._investment.usable[period], rent)
        return True

    def solve(self) -> tuple[float, Array, Array] | None:
        """The bound, and the capacity added and usable. None if the leaf holds no plan."""
        solution = self.model.attempt()
        if solution.outcome == "infeasible":
            return None
        values = settled(solution).values
        return solution.objective, values[self._investment.added], values[self._investment.usable]
