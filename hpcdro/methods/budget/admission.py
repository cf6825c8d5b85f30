"""Making sure that every plan leaves some distribution on the budget set."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.budget.game import within_reach
from hpcdro.formulations.budget.support import BudgetSet, require_distribution
from hpcdro.formulations.feasibility import admissible, read_decision
from hpcdro.formulations.hinges import Hinges
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.solvers.backends import Effort, Solver
from hpcdro.solvers.builder import Model, settled


def most_needed(problem: Problem, support: BudgetSet) -> Array:
    """Return distances (T x J) from the centre within which every plan's band can be reached."""
    if problem.growth.thresholds is None:
        fewest = problem.must_open
        most = problem.may_open
    else:
        reach = problem.installed(Decision(problem.may_open, problem.most_added, np.empty(0)))
        largest = np.minimum(reach, problem.most_installed) * (1 + 1e-9)
        fewest = problem.growth.passed(problem.must_open, problem.existing)[0]
        most = problem.growth.passed(problem.may_open, largest)[1]
    return np.maximum(support.needed(problem, fewest.astype(int)), support.needed(problem, most.astype(int)))


def require_every_distribution(
    instance: Instance, problem: Problem, support: BudgetSet, solver: Solver
) -> None:
    """Raise an InputError that names a plan which needs more budget than there is, if one does."""
    bound = most_needed(problem, support).sum()
    if support.fits(bound):
        return
    # The plans at the extremes often settle it without a MILP.
    extremes = [problem.decision(problem.may_open, share * problem.most_added) for share in (1, 0)]
    extremes.append(problem.nothing())
    allowed = [each for each in extremes if admissible(problem, each)]
    allowed.sort(key=lambda each: -support.needed(problem, each.triggers).sum())
    for decision in allowed:
        if support.needed(problem, decision.triggers).sum() >= bound * (1 - 1e-12):
            require_distribution(instance, problem, support, decision)
        elif not within_reach(problem):  # the MILP would keep the user waiting for a better error
            require_distribution(instance, problem, support, decision, bound)
    neediest = _neediest(problem, support, solver)
    if neediest is not None:
        require_distribution(instance, problem, support, neediest)


def _neediest(problem: Problem, support: BudgetSet, solver: Solver) -> Decision | None:
    """Return the plan that needs most budget, by a MILP, or None if no plan needs even the budget."""
    model = Model(solver)
    investment = Investment(model, problem)
    model.set_costs(np.arange(model.column_count, dtype=np.int32), 0.0)
    needs = model.columns(support.half.shape, cost=-1)
    for t, period in enumerate(problem.periods):
        at_rest = np.abs(np.clip(support.centre[t], *period.band(np.zeros(1))) - support.centre[t])
        rows = model.at_most(at_rest, (1, needs[t]))
        hinges = Hinges(model, period, investment.triggers[t])
        middle = np.full(1, 0.5)
        # The need falls until the band's upper edge is at the centre, and rises from when its lower edge is.
        for level, sign in (
            (np.where(period.width > 0, 0.0, np.inf), -1),
            (period.growth_to_reach(middle, 1), 1),
            (period.growth_to_reach(middle, -1), 1),
            (period.growth_to_reach(2 * middle, -1), -1),
        ):
            hinges.put(rows, np.maximum(level, 0.0), -sign * period.mean)
        hinges.envelop()
    model.put(model.rows((), lower=support.budget), needs)
    solution = model.attempt(Effort(relative_gap=1e-6))
    if solution.outcome == "infeasible":
        return None
    values = settled(solution).values
    return read_decision(problem, solver, investment, values) or investment.read(values)
