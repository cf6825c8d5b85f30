"""The master of the quantile method: each period costs at least what each of its policies does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import SecondStage
from hpcdro.methods.quantile.lp.policies import PeriodPolicy, Policies, aimed, slice_demands
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model


class _Slice(NamedTuple):
    cost: Array  # the column of its weighted cost
    total: Array  # the row that adds that up
    supply: Array  # the rows of the sites


class QuantileMaster(ABC):
    """A slice's flows are weighted by its width, so that a thin slice magnifies no tolerance."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem, self.model = problem, model
        self.investment = Investment(model, problem)
        self.running_cost = model.columns(len(problem.periods), lower=-np.inf, cost=1)  # theta
        self._policies: dict[PeriodPolicy, tuple[Array, list[_Slice]]] = {}
        self._required: Policies = [[] for _ in problem.periods]
        self._slices: dict[tuple[int, bytes], _Slice] = {}

    @abstractmethod
    def _demand(self, t: int, policy: PeriodPolicy, ends: Array) -> Array:
        """J numbers that, with its ends, settle a slice's demand."""

    @abstractmethod
    def _stage(self, t: int, demand: Array, ends: Array) -> SecondStage:
        """A copy of the second stage for such a slice."""

    def require(self, policies: Policies) -> None:
        """Add those of each period's policies that are new."""
        for t, own in enumerate(policies):
            for policy in own:
                if policy not in self._policies:
                    slices = [
                        self._slice(t, policy, policy.breaks[k : k + 2])
                        for k in range(len(policy.breaks) - 1)
                    ]
                    row = self.model.at_most(0, (-1, self.running_cost[t]))
                    self.model.put(row, [each.cost for each in slices])
                    self._policies[policy] = row, slices
                    self._required[t].append(policy)

    def _slice(self, t: int, policy: PeriodPolicy, ends: Array) -> _Slice:
        """Policies share their equal slices."""
        demand = self._demand(t, policy, ends)
        key = (t, np.append(demand, ends).tobytes())
        if key not in self._slices:
            stage = self._stage(t, demand, ends)
            self.model.put(stage.supply, self.investment.usable[t], ends[0] - ends[1])
            self._slices[key] = _Slice(*stage.cost_column(), stage.supply)
        return self._slices[key]


class SizingMaster(QuantileMaster):
    """The LP that sizes capacity for the openings and triggers of `fixed`.

    With `nearest` it serves a customer from that many open sites only, and its value is no lower bound.
    """

    def __init__(self, problem: Problem, solver: Solver, fixed: Decision, nearest: int | None = None) -> None:
        super().__init__(problem, Model(solver))
        self._fixed = fixed
        self.investment.fix(fixed)
        self._arcs = []
        for period, open_ in zip(problem.periods, fixed.open, strict=True):
            costs = period.offers(np.where(open_ > 0, 0.0, np.inf))
            costs[costs >= period.imported] = np.inf
            self._arcs.append(np.isfinite(costs) & (costs <= np.sort(costs, axis=0)[:nearest][-1]))

    def _demand(self, t: int, policy: PeriodPolicy, ends: Array) -> Array:
        period = self._problem.periods[t]
        return slice_demands(period, policy.chance(period, period.growth(self._fixed.triggers[t])), ends)[0]

    def _stage(self, t: int, demand: Array, ends: Array) -> SecondStage:
        weighted = (ends[1] - ends[0]) * demand
        return SecondStage(self.model, self._problem.periods[t], weighted, arcs=self._arcs[t])

    def chances(self, duals: Array) -> Array:
        """The policies' chances (T x J), mixed as the LP mixes them. As one policy they do no worse."""
        mixed = []
        for period, own, triggers in zip(
            self._problem.periods, self._required, self._fixed.triggers, strict=True
        ):
            shares = np.maximum([-duals[self._policies[policy][0]] for policy in own], 1e-15)
            mixed.append(
                shares @ [policy.chance(period, period.growth(triggers)) for policy in own] / shares.sum()
            )
        return np.array(mixed)

    def policies_in_use(self, duals: Array) -> Policies:
        result: Policies = [[] for _ in self._required]
        for t, period in enumerate(self._problem.periods):
            for policy in self._required[t]:
                row, slices = self._policies[policy]
                if duals[row] < -1e-9:
                    rents = np.array(
                        [-duals[each.supply] / max(abs(duals[each.total]), 1e-9) for each in slices]
                    )
                    result[t].append(
                        aimed(policy, period, self._fixed.open[t], self._fixed.triggers[t], rents)
                    )
        return result
