"""Decisions that keep every rule: testing one, mending one, and finding a first."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.conflicts import conflict
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem, openings
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.planning import carried
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solver
from hpcdro.solvers.builder import Model, settled

# Relative. Far tighter than `Plan.check`, lest a plan's value fall below the proven bound.
_TOLERANCE = 1e-9
# A move is solved for at this magnification, since what it mends may be within the solver's own tolerance.
_MAGNIFIED = 1024.0
_MOST_TRIES = 20


def _openings_allowed(problem: Problem, open_: Array) -> bool:
    """True if each site is open where it must be and only where it may be, and none closes."""
    between = (problem.must_open <= open_) & (open_ <= problem.may_open)
    return bool(between.all() and (openings(open_) >= 0).all())


def admissible(problem: Problem, decision: Decision) -> bool:
    """True if the decision keeps every rule, and its triggers are ones that its capacity allows."""
    opened = openings(decision.open)
    added = decision.added
    must, may = problem.growth.passed(decision.open, problem.installed(decision))
    return bool(
        _openings_allowed(problem, decision.open)
        and (added >= problem.least_added * opened * (1 - _TOLERANCE)).all()
        and (added <= problem.most_added * decision.open * (1 + _TOLERANCE)).all()
        and (carried(problem.counted, added) <= problem.room + problem.most_installed * _TOLERANCE).all()
        and (problem.links.slack(opened, added) >= -_TOLERANCE * problem.links.size(opened, added)).all()
        and ((must <= decision.triggers) & (decision.triggers <= may)).all()
    )


def nearest_decision(
    problem: Problem, solver: Solver, open_: Array, added: Array, triggers: Array | None = None
) -> Decision | None:
    """Return the admissible decision with these openings and triggers, rounded, that moves capacity least.

    Without `triggers` they follow from the capacity. Return None if there is no such decision.
    """
    open_ = np.maximum.accumulate(np.round(open_)).astype(int)
    if not _openings_allowed(problem, open_):
        return None
    on = None
    if triggers is not None and problem.growth.thresholds is not None:
        on = problem.growth.ordered(triggers) > 0.5

    def suits(decision: Decision) -> bool:
        return admissible(problem, decision) and (on is None or bool((decision.triggers == on).all()))

    clipped = problem.decision(open_, added, on)
    if suits(clipped):
        return clipped
    moved = _nearest_additions(problem, solver, clipped, on)
    if moved is None:
        return None
    decision = problem.decision(open_, moved, on)
    return decision if suits(decision) else None


def read_decision(problem: Problem, solver: Solver, investment: Investment, values: Array) -> Decision | None:
    """Return the admissible decision for a model's solution, or None if it leans on a tolerance."""
    open_ = values[investment.open]
    added = values[investment.added]
    with_its_triggers = nearest_decision(problem, solver, open_, added, values[investment.triggers])
    return with_its_triggers or nearest_decision(problem, solver, open_, added)


def _nearest_additions(problem: Problem, solver: Solver, start: Decision, on: Array | None) -> Array | None:
    """Return the additions that keep every rule and differ least, in sum, from those of `start`, by an LP."""
    opened = openings(start.open)
    least = problem.least_added * opened
    most = problem.most_added * start.open
    if (least * (1 - _TOLERANCE) > most).any():
        return None
    added = np.clip(start.added, least, most)
    installed = problem.installed(Decision(start.open, added, start.triggers))
    floor = np.zeros_like(installed)
    ceiling = np.full_like(installed, np.inf)
    thresholds = problem.growth.thresholds
    if on is not None and thresholds is not None:
        passed = on.reshape(thresholds.shape)
        floor = np.where(passed, thresholds, 0.0).max(axis=2)
        ceiling = np.where(passed, np.inf, thresholds).min(axis=2)

    model = Model(solver)
    sign = np.array([1.0, -1.0])[:, None, None]  # a move up, and a move down
    reach = np.maximum([most - added, added - least], 0.0)
    move = model.columns(reach.shape, upper=_MAGNIFIED * reach, cost=1.0)
    rows = model.rows(len(problem.links.limit), upper=_MAGNIFIED * problem.links.slack(opened, added))
    model.put(rows[:, None, None, None], move, sign * problem.links.on_added[:, None])
    for factors, spare in (
        (problem.counted, problem.room - carried(problem.counted, added)),
        (problem.share, ceiling - installed),
        (-problem.share, installed - floor),
    ):
        t, i = np.nonzero(np.isfinite(spare))
        rows = model.rows(len(t), upper=_MAGNIFIED * spare[t, i])
        model.put(rows, move[:, :, i], sign * factors[:, t, i])
    solution = model.attempt()
    if solution.outcome == "infeasible":
        return None
    return added + (sign * settled(solution).values[move]).sum(axis=0) / _MAGNIFIED


def decision_like(problem: Problem, solver: Solver, binaries: Array, added: Array) -> Decision | None:
    """Return an admissible decision with about as many of these `Problem.binaries` as the rules allow."""
    model = Model(solver)
    investment = Investment(model, problem)
    model.set_costs(np.arange(model.column_count, dtype=np.int32), 0.0)
    model.set_costs(investment.binaries, 1 - 2 * binaries)  # the Hamming distance, less a constant
    solution = model.attempt(Effort(absolute_gap=0.5 + 0.02 * added.size))
    if not len(solution.values):
        return None
    found = read_decision(problem, solver, investment, solution.values)
    if found is None:
        return None
    return nearest_decision(problem, solver, found.open, added * found.open, found.triggers) or found


def mended(problem: Problem, solver: Solver, plan: Plan) -> Decision | None:
    """Return the plan as a decision if it is admissible, or else an admissible one near it."""
    given = problem.decision_of(plan)
    near = problem.decision(given.open, given.added)
    with_its_openings = nearest_decision(problem, solver, near.open, near.added)
    return with_its_openings or decision_like(problem, solver, problem.binaries(near), near.added)


def first_decision(instance: Instance, problem: Problem, solver: Solver) -> Decision:
    """Return a cheap admissible decision: to build nothing, if the rules allow it.

    If there is none, raise an InputError that names the rules in conflict.
    """
    nothing = problem.nothing()
    if admissible(problem, nothing):
        return nothing
    decision = _any_decision(problem, solver)
    if decision is None:
        raise conflict(instance, solver)
    return decision


def _any_decision(problem: Problem, solver: Solver) -> Decision | None:
    """Return an admissible decision from a rough solve of the first stage, or None if that is infeasible."""
    model = Model(solver)
    investment = Investment(model, problem)
    for _ in range(_MOST_TRIES):
        # Even a run that is stopped at once should have a plan.
        with stopping.grace():
            solution = model.attempt(Effort(relative_gap=0.5))
            if solution.outcome == "infeasible":
                return None
            if not len(solution.values):
                solution = settled(solution)
            decision = read_decision(problem, solver, investment, solution.values)
            if decision is not None:
                return decision
        # These openings keep the rules only within the solver's tolerance, so a no-good cut asks for others.
        open_ = solution.values[investment.open].round()
        model.put(model.rows((), upper=open_.sum() - 1), investment.open, 2 * open_ - 1)
    raise SolverError("plans keep the rules only within the solver's tolerance; loosen a budget or target")
