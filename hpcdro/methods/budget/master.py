"""The master: investment, plus a column for the worst case that the witnesses' cuts hold up."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Problem
from hpcdro.methods.budget.radii import Separator
from hpcdro.methods.budget.witness import Cut
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model
from hpcdro.solvers.interface import Solution

_MOST_CUTS = 400  # then the half that has been idle longest is dropped


class Master:
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._solver = problem, solver
        self.separators: list[Separator] = []
        self._constants, self._owners, self._used = np.empty(0), np.empty(0, int), np.empty(0, int)
        self._solves = 0
        self._build(np.empty(0))

    def _build(self, factors: Array) -> None:
        problem = self._problem
        self.model = Model(self._solver, many_solves=True)
        self.investment = investment = Investment(self.model, problem)
        self._worst = self.model.columns((), problem.crude_bound - problem.fixed_cost, cost=1)
        self._columns = np.concatenate([investment.open, investment.triggers, investment.usable], axis=None)
        self._first_cut, self._factors = self.model.row_count, factors.reshape(-1, len(self._columns))
        self._send(self._constants, self._factors)

    def _send(self, constants: Array, factors: Array) -> None:
        rows = self.model.rows(len(constants), lower=constants)
        self.model.put(rows, self._worst)
        self.model.put(rows[:, None], self._columns, -factors)

    def restrict(self, node_bounds: Array) -> None:
        """Keep each binary between a least and a greatest value."""
        if len(self._constants) > _MOST_CUTS:
            kept = np.sort(np.argsort(-self._used, kind="stable")[: _MOST_CUTS // 2])
            self._constants, self._owners, self._used = (
                self._constants[kept],
                self._owners[kept],
                self._used[kept],
            )
            self._build(self._factors[kept])
        self.model.set_column_bounds(self.investment.binaries, *node_bounds)

    def tighten(self, solution: Solution, least_gain: float, tries: int, first: int | None = None) -> bool:
        """Add a cut that the solution breaks by `least_gain`, if one of the likeliest witnesses has one."""
        values, investment = solution.values, self.investment
        self._solves += 1
        self._used[solution.duals[self._first_cut :] > 0] = self._solves
        promise = np.full(len(self.separators), -np.inf)
        np.maximum.at(promise, self._owners, self._constants + self._factors @ values[self._columns])
        promise[np.isinf(promise)] = np.finfo(float).max  # one without cuts is worth a try
        if first is not None:
            promise[first] = np.inf
        plan = values[investment.open], values[investment.triggers], values[investment.usable]
        likeliest = np.argsort(-promise, kind="stable")[:tries]
        for owner, reprice in [*((n, False) for n in likeliest), *((n, True) for n in likeliest[:1])]:
            cut = self.separators[owner].repriced(*plan) if reprice else self.separators[owner].cut(*plan[:2])
            if cut.at(*plan) > values[self._worst] + least_gain or owner not in self._owners:
                self._add(cut, owner)
                return True
        return False

    def _add(self, cut: Cut, owner: int) -> None:
        factors = np.concatenate(cut[1:], axis=None)[None]
        self._send(np.array([cut.constant]), factors)
        self._constants, self._factors = (
            np.append(self._constants, cut.constant),
            np.vstack([self._factors, factors]),
        )
        self._owners, self._used = np.append(self._owners, owner), np.append(self._used, self._solves)
