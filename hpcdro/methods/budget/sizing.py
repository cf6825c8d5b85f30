"""Finding the best capacities for given openings and triggers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.budget.game import Game
from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.budget.worst_case import relax
from hpcdro.formulations.feasibility import read_decision
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter, charge

_ROUNDS = 10  # between looks at the meter
_WORK_A_REPLY = 2e-3  # of the adversary, in one period


@dataclass(frozen=True, eq=False)
class Request:
    """What a sizing is asked to do."""

    start: Decision  # fixes the binaries; its capacities are only a hint, and need not keep the rules
    earlier: Mix | None  # the worst distribution of a similar plan
    tolerance: float  # between the bounds
    enough: float  # a lower bound that rules these binaries out
    work: float  # after which it hands in what it has


@dataclass(frozen=True, eq=False)
class Sized:
    """What a sizing has found."""

    lower: float  # no plan with these openings and triggers does better
    mix: Mix  # the distribution that proves it
    decision: Decision | None
    upper: float  # the decision does at least this well
    estimate: float  # of its value, where that is too hard to prove; otherwise infinite
    finished: bool


def quick_value(problem: Problem, support: BudgetSet, decision: Decision, tolerance: float) -> float:
    """Return an upper bound on a plan's value that takes little time at any size."""
    dispatches = [Dispatch(*each) for each in zip(problem.periods, problem.usable(decision), strict=True)]
    band = support.band(problem, decision.triggers)
    return problem.first_stage_cost(decision) + relax(dispatches, support, band, tolerance).value


def size(problem: Problem, support: BudgetSet, solver: Solver, request: Request) -> Sized | None:
    """Return bounds on the best plan with the start's binaries, or None if it is stopped at once.

    The planner's LP and the adversary play a `Game` until their bounds meet or the work is spent.
    """
    model = Model(solver, many_solves=True)
    meter = Meter(request.work)
    start = request.start
    investment = Investment(model, problem)
    investment.fix(start)
    band = support.band(problem, start.triggers)
    game = None
    finished = False
    with stopping.absorbed():
        model.set_column_bounds(investment.added, start.added, start.added)
        first = model.attempt()
        model.set_column_bounds(investment.added, 0.0, problem.most_added)
        if first.outcome == "infeasible":  # perhaps only at the start's capacities
            first = model.attempt()
        if first.outcome == "infeasible":
            return Sized(math.inf, Mix.certain(band, start.open.shape[1]), None, math.inf, math.inf, True)
        game = Game(model, problem, support, band, investment.usable)
        if request.earlier is not None:
            game.recall(request.earlier)
        game.start(settled(first).values, first.objective)
        while True:
            finished = game.play(request.tolerance, request.enough, _ROUNDS)
            if finished or meter.over:
                break
            charge(_ROUNDS * len(problem.periods) * _WORK_A_REPLY)
    if game is None or game.best is None or game.lower == -math.inf:
        return None

    # Hand in the better of the plan with the best proven value and the one that seems best.
    plans: list[tuple[float, Decision | None]] = [(math.inf, None)]
    with stopping.absorbed(), stopping.grace():
        proven = game.proven
        if proven is not None:
            found = read_decision(problem, solver, investment, proven.values)
            if found is not None and (found.triggers == start.triggers).all():
                loss = _rounding_loss(problem, found, proven.values[investment.usable], proven.cost)
                plans.append((game.upper + loss, found))
        promising = game.best is not proven and game.estimate < request.enough + request.tolerance
        if promising:
            found = read_decision(problem, solver, investment, game.best.values)
            if found is not None:
                plans.append((quick_value(problem, support, found, request.tolerance), found))
    upper, decision = min(plans, key=lambda plan: plan[0])
    estimate = math.inf if game.countable else game.estimate
    return Sized(game.lower, game.mix(), decision, upper, estimate, finished)


def _rounding_loss(problem: Problem, decision: Decision, usable: Array, cost: float) -> float:
    """Return the most by which a decision can be worse than the LP's values that it was read from."""
    saving = np.array([np.maximum(p.imported - p.delivered, 0.0).max(axis=1) for p in problem.periods])
    lost = np.maximum(usable - problem.usable(decision), 0.0)
    return problem.first_stage_cost(decision) - cost + float((saving * lost).sum())
