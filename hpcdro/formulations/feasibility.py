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
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.interface import Effort

# Relative. Far tighter than `Plan.check`, lest a plan's value fall below the proven bound.
_TOLERANCE = 1e-9
# A move is solved for at this magnification, since what it mends may be within the solver's own tolerance.
_MAGNIFIED = 1024.0
_MOST_TRIES = 20


def _openings_allowed(problem: Problem, open_: Array) -> bool:
    between = (problem.must_open <= open_) & (open_ <= problem.may_open)
    return bool(between.all() and (openings(open_) >= 0).all())


def admissible(problem: Problem, decision: Decision) -> bool:
    """Whether the decision keeps every rule, and its triggers are ones that its capacity allows."""
    opened, added, installed = openings(decision.open), decision.added, problem.installed(decision)
    must, may = problem.growth.passed(decision.open, installed)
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
    """The admissible decision with these openings and triggers, rounded, that moves capacity least.

    Without `triggers` they follow from the capacity. None if there is no such decision.
    """
    open_ = np.maximum.accumulate(np.round(open_)).astype(int)
    if not _openings_allowed(problem, open_):
        return None
    on = (
        None
        if triggers is None or problem.growth.thresholds is None
        else problem.growth.ordered(triggers) > 0.5
    )

    def kept(decision: Decision) -> bool:
        return admissible(problem, decision) and (on is None or bool((decision.triggers == on).all()))

    clipped = problem.decision(open_, added, on)
    if kept(clipped):
        return clipped
    moved = _moved(problem, solver, clipped, on)
    if moved is None:
        return None
    decision = problem.decision(open_, moved, on)
    return decision if kept(decision) else None


def read_decision(problem: Problem, solver: Solver, investment: Investment, values: Array) -> Decision | None:
    """The admissible decision for a model's solution; None if that owes its feasibility to a tolerance."""
    open_, added = values[investment.open], values[investment.added]
    return nearest_decision(problem, solver, open_, added, values[investment.triggers]) or nearest_decision(
        problem, solver, open_, added
    )


def _moved(problem: Problem, solver: Solver, start: Decision, on: Array | None) -> Array | None:
    """The additions that keep every rule and differ least, in sum, from those of `start`."""
    opened, room = openings(start.open), problem.most_added * start.open
    least = problem.least_added * opened
    if (least * (1 - _TOLERANCE) > room).any():
        return None
    added = np.clip(start.added, least, room)
    installed = problem.installed(Decision(start.open, added, start.triggers))
    floor, ceiling = np.zeros_like(installed), np.full_like(installed, np.inf)
    if on is not None and (thresholds := problem.growth.thresholds) is not None:
        passed = on.reshape(thresholds.shape)
        floor = np.where(passed, thresholds, 0.0).max(axis=2)
        ceiling = np.where(passed, np.inf, thresholds).min(axis=2)

    model, sign = Model(solver), np.array([1.0, -1.0])[:, None, None]
    reach = np.maximum([room - added, added - least], 0.0)
    move = model.columns(reach.shape, upper=_MAGNIFIED * reach, cost=1.0)  # up, and down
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
    """An admissible decision with about as many of these `Problem.binaries` as the rules allow."""
    model = Model(solver)
    investment = Investment(model, problem)
    model.set_costs(np.arange(model.column_count, dtype=np.int32), 0.0)
    model.set_costs(investment.binaries, 1 - 2 * binaries)
    solution = model.attempt(Effort(absolute_gap=0.5 + 0.02 * added.size))
    found = read_decision(problem, solver, investment, solution.values) if len(solution.values) else None
    return found and (
        nearest_decision(problem, solver, found.open, added * found.open, found.triggers) or found
    )


def mended(problem: Problem, solver: Solver, plan: Plan) -> Decision | None:
    """The plan, or an admissible decision near it."""
    given = problem.decision_of(plan)
    near = problem.decision(given.open, given.added)
    return nearest_decision(problem, solver, near.open, near.added) or decision_like(
        problem, solver, problem.binaries(near), near.added
    )


def first_decision(instance: Instance, problem: Problem, solver: Solver) -> Decision:
    """A cheap admissible decision: to build nothing, if the rules allow it.

    Raises an InputError that names the rules in conflict if there is none.
    """
    if admissible(problem, nothing := problem.nothing()):
        return nothing
    model = Model(solver)
    investment = Investment(model, problem)
    for _ in range(_MOST_TRIES):
        # Even a run that is stopped at once should have a plan.
        with stopping.grace():
            solution = model.attempt(Effort(relative_gap=0.5))
            if solution.outcome == "infeasible":
                break
            values = solution.values if len(solution.values) else settled(solution).values
            if decision := read_decision(problem, solver, investment, values):
                return decision
        # These openings keep the rules only within the solver's tolerance, so ask for others.
        open_ = values[investment.open].round()
        model.put(model.rows((), upper=open_.sum() - 1), investment.open, 2 * open_ - 1)
    else:
        raise SolverError(
            "plans keep the rules only within the solver's tolerance; loosen a budget or target"
        )
    raise conflict(instance, solver)
