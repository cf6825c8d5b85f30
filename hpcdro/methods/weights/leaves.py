"""Plans whose binaries are all fixed: valuing one exactly, and finding the best of a leaf."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.finite_support import Weights, scenario_costs, shared_band
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.weights.nodes import Binaries, Node
from hpcdro.methods.weights.sizing import Sizing
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.meter import Meter, charge

_STEP = 0.3  # from the best plan towards the LP's, which by itself swings far
_LEAST_ROUNDS = 3  # however late it is, since each sizing builds its LP anew


class Misfit(Exception):
    """An admissible plan that no distribution fits."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(decision)
        self.decision = decision


class Leaves:
    def __init__(self, problem: Problem, solver: Solver, bounds: Bounds) -> None:
        assert problem.scenarios is not None
        self._problem, self._solver, self._bounds = problem, solver, bounds
        self._scenarios, self.binaries = problem.scenarios, Binaries(problem)
        self._lp = Weights(problem.scenarios, solver)

    def decision(self, leaf: Node, added: Array) -> Decision | None:
        """None if the leaf keeps the rules only within an LP's tolerance."""
        open_, triggers = leaf.fewest[..., 0].astype(int), self.binaries.triggers(leaf.fewest)
        return nearest_decision(self._problem, self._solver, open_, added, triggers)

    def _worst(self, usable: Array, triggers: Array) -> tuple[float, Array] | None:
        costs = scenario_costs(self._problem.periods, usable, self._scenarios)
        charge(self._scenarios[..., 0].size * 1e-5 + self._scenarios.size * 2e-7)
        weights = self._lp.worst(costs, shared_band(self._problem, triggers, triggers))
        return None if weights is None else (float(weights @ costs), weights)

    def value(self, decision: Decision) -> tuple[float, Array]:
        """Offer a plan at its exact value. Returns that, and its worst weights."""
        worst = self._worst(self._problem.usable(decision), decision.triggers)
        if worst is None:
            raise Misfit(decision)
        value = self._problem.first_stage_cost(decision) + worst[0]
        self._bounds.offer(decision, value)
        return value, worst[1]

    @property
    def accuracy(self) -> float:
        """No plan is perfected while the gap is wide."""
        return max(self._bounds.allowance / 10, (self._bounds.upper - self._bounds.lower) / 100)

    def size(self, leaf: Node, weights: Array, start: Decision | None, margin: float, meter: Meter) -> Node:
        """Raise the leaf's bound to within `margin` of the best plan's value, as far as the `meter` allows.

        `weights` are any that fit the leaf.
        """
        problem, triggers = self._problem, self.binaries.triggers(leaf.fewest)
        sizing = Sizing(problem, self._solver, leaf.fewest[..., 0], triggers, weights)
        sizing.add(leaf.cuts or {})
        usable = problem.existing_output if start is None else problem.usable(start)
        for factor in (1.0,) if start is None else (0.9, 1.0, 1.1):
            sizing.touch(factor * usable, weights)
        bound, best, centre, whole_step = leaf.bound, math.inf, start, False
        for rounds in itertools.count(1):
            if (solved := sizing.solve()) is None:
                return leaf.empty()
            bound, added, usable = max(bound, solved[0]), *solved[1:]
            if bound >= self._bounds.upper - margin:
                break
            if centre is not None and not whole_step:
                added = centre.added + _STEP * (added - centre.added)
            whole_step, news = whole_step or centre is None, False
            if decision := self.decision(leaf, added):
                value, weights = self.value(decision)
                news = sizing.touch(problem.usable(decision), weights)
                if value < best:
                    best, centre = value, decision
            elif worst := self._worst(usable, triggers):
                weights = worst[1]
            news |= sizing.touch(usable, weights)
            if whole_step and not news:
                return replace(leaf, bound=bound, final=True)
            whole_step = not news
            if best - bound <= self.accuracy or (rounds >= _LEAST_ROUNDS and meter.over):
                break
        return replace(leaf, bound=bound, cuts=sizing.cuts)
