"""The best capacities for given openings and triggers, to any accuracy, by an LP that gains policies."""

from __future__ import annotations

import math

from hpcdro.formulations.feasibility import read_decision
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import InProcess
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.lp.master import SizingMaster
from hpcdro.methods.quantile.lp.policies import PeriodPolicy, Policies, refined
from hpcdro.methods.valuing import WorstCase, offer_valued, period_tasks, worst_case
from hpcdro.model.arrays import Array
from hpcdro.proof.plans import Valued
from hpcdro.solvers.backends import Solution, Solver
from hpcdro.solvers.builder import settled

_POLISH_ROUNDS = 6


def _sharpen(
    period: Period,
    usable: Array,
    triggers: Array,
    tolerance: float,
    policies: list[PeriodPolicy],
    estimate: float,
) -> tuple[WorstCase, tuple[int, PeriodPolicy] | None]:
    """The worst case, and a better policy if the master's `estimate` falls short of it."""
    dispatch, growth = Dispatch(period, usable), period.growth(triggers)
    worst = worst_case(period, usable, triggers, tolerance)
    short = worst.attained - estimate
    return worst, refined(policies, dispatch, growth, worst, short / 8) if short > tolerance else None


def polished(
    problem: Problem,
    solver: Solver,
    policies: Policies,
    start: Valued,
    margin: float,
    nearest: int,
) -> tuple[Bounds, Array | None]:
    """The best plan that a short go at the LP finds with these openings, and the worst chances there.

    The descent cannot land on a vertex, and this can.
    """
    bounds = Bounds(0.0, problem.resolution)
    bounds.accept(start)
    space = Workspace(problem, solver, InProcess(), bounds)
    with bounds.optional():
        master = SizingMaster(problem, solver, start.decision, nearest)
        solution = _alternate(space, master, policies, margin, _POLISH_ROUNDS)
        if solution.outcome == "optimal":
            return bounds, master.chances(solution.duals)
    return bounds, None


def saddle_chances(
    problem: Problem, solver: Solver, bounds: Bounds, policies: Policies, fixed: Decision
) -> Array | None:
    """Return chances (T x J) under which these openings cannot beat the best plan by much, if there are any.

    A better plan that turns up on the way is offered to the bounds.
    """
    space = Workspace(problem, solver, InProcess(), bounds)
    master = SizingMaster(problem, solver, fixed)
    solution = _alternate(space, master, policies, bounds.allowance / 4, math.inf)
    if solution.outcome != "optimal":
        return None
    return master.chances(solution.duals)


def size(space: Workspace, policies: Policies, fixed: Decision, margin: float) -> tuple[float, Policies]:
    """Solve, evaluate and refine, until these openings cannot beat the best plan by more than `margin`.

    Returns a lower bound for them, infinite if they are infeasible, and the policies behind it.
    """
    master = SizingMaster(space.problem, space.solver, fixed)
    solution = _alternate(space, master, policies, margin, math.inf)
    if solution.bound < space.bounds.upper - margin:
        # An import that is negative within the tolerance saves much, if its price is prohibitive.
        master.model.tighten_tolerance()
        with space.bounds.optional():
            again = _alternate(space, master, policies, margin, math.inf)
            solution = again if again.outcome == "optimal" else solution
    return solution.bound, master.policies_in_use(
        solution.duals
    ) if solution.outcome == "optimal" else policies


def _alternate(
    space: Workspace, master: SizingMaster, policies: Policies, margin: float, rounds: float
) -> Solution:
    problem, bounds = space.problem, space.bounds
    policies, stalled = list(policies), False
    while True:
        rounds -= 1
        master.require(policies)
        solution = master.model.attempt()
        if solution.outcome == "infeasible":
            return solution
        if settled(solution).bound >= bounds.upper - margin:
            break
        # While the two are far apart, a rough worst case is as good a guide as an exact one.
        apart = max(
            0.0 if stalled else min(bounds.upper - solution.bound, 0.01 * abs(solution.bound)), margin
        )
        decision = read_decision(problem, space.solver, master.investment, solution.values)
        if decision is None:
            break
        extras = zip(policies, solution.values[master.running_cost], strict=True)
        tasks = [(*a, *b) for a, b in zip(period_tasks(space, decision, 0.4 * apart), extras, strict=True)]
        worst, better = zip(*space.map(_sharpen, tasks, range(len(tasks))), strict=True)
        offer_valued(space, decision, worst)
        if solution.bound >= bounds.upper - margin:
            break
        for t, change in enumerate(better):
            if change is not None:
                policies[t] = [*policies[t][: change[0]], change[1], *policies[t][change[0] + 1 :]]
        stalled = not any(better)
        if (stalled and apart == margin) or rounds <= 0:
            break
    return solution
