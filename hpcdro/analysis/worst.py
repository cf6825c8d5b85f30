"""A plan's worst distribution, worked out apart from any method. Every support gives weighted demands."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.formulations.budget.worst_case import worst_on_budget
from hpcdro.formulations.finite_support import Weights, no_distribution, shared_band
from hpcdro.formulations.levels import corners, worst_chances
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.runtime.threads import side_by_side
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

# Limits on work and not on time, so that figures repeat. A pass costs about as much as it has routes.
_MOST_ROUTES_EXACT = 30_000
_PASSES = 500  # at one level of a box
_PASSES_IF_LARGE = 6
_LOOSER_IF_LARGE = 2000  # times the problem's resolution
_SIDES = 1024  # choices of side at thresholds
_SIDES_ON_BUDGET = 8
_SIDES_TIMES_ROUTES = 200_000

Weighted = tuple[Array, Array]  # probabilities (N), and their demands (N x J)


@dataclass(frozen=True, eq=False, kw_only=True)
class Worst:
    """A plan's worst distribution and its whole objective there, in the instance's units."""

    value: float  # proven: no admissible distribution costs more
    exact: bool  # False if `value` may lie above the worst case
    mean: Array  # T x J, the plan's mean demand, growth included (the paper's mu)
    distribution: tuple[Weighted, ...]  # by period; one uniform draw picks from all of them together
    high_chance: Array | None = None  # T x J, on a box
    scenario_weights: Array | None = None  # K, on a finite support


@dataclass(frozen=True, eq=False)
class _Found:
    """The worst case of the second stage alone, scaled, in one period or over the horizon."""

    value: float  # proven, from above
    attained: float  # by the distribution
    triggers: Array
    distribution: tuple[Weighted, ...]
    chances: Array | None = None
    best_sides: bool = True  # proven: no other choice of sides at the thresholds does better


def deviation_share(instance: Instance) -> float | None:
    """Return the deviation budget, or None if there is none that cuts anything off the box."""
    share = instance.deviation_budget
    if share is None or share >= 1:
        return None
    return share


def dispatches_of(problem: Problem, plan: Plan) -> list[Dispatch]:
    """Return the second stage of each period, with the plan's capacities."""
    usable = problem.usable(problem.decision_of(plan))
    return [Dispatch(period, usable[t]) for t, period in enumerate(problem.periods)]


def worst_distribution(
    instance: Instance,
    plan: Plan,
    solver: Solver,
    *,
    certain: bool = False,
    problem: Problem | None = None,
    threads: int = 1,
) -> Worst:
    """Return the plan's worst distribution, without checking the plan against the instance's rules.

    With `certain`, demand equals its mean.
    """
    problem = problem or Problem.of(instance)
    decision = problem.decision_of(plan)
    dispatches = dispatches_of(problem, plan)
    must, may = problem.growth.passed(decision.open, problem.installed(decision))
    high_chance = None
    scenario_weights = None
    if problem.scenarios is not None and not certain:
        worst_under = _on_list(instance, plan, problem, dispatches, solver)
        found = _best_side(must, may, worst_under, _SIDES)
        scenario_weights = found.chances
    elif deviation_share(instance) is not None and not certain:
        worst_under = _on_budget(instance, plan, problem, solver)
        found = _best_side(must, may, worst_under, _SIDES_ON_BUDGET)
    else:
        of_period = _at_mean if certain else _on_box
        periods = [(problem, dispatch, must[t], may[t]) for t, dispatch in enumerate(dispatches)]
        found = _joined(side_by_side(of_period, periods, threads))
        high_chance = found.chances
    return Worst(
        value=float(plan.first_stage_cost(instance) + found.value * problem.money),
        exact=bool(found.best_sides and found.value - found.attained <= 2 * problem.resolution),
        mean=instance.demand_mean * (1 + problem.growth.at(found.triggers)),
        distribution=tuple((weights, demands * problem.quantity) for weights, demands in found.distribution),
        high_chance=high_chance,
        scenario_weights=scenario_weights,
    )


def _joined(periods: list[_Found]) -> _Found:
    """Return the worst case over the horizon, from those of independent periods."""
    chances = None
    if periods[0].chances is not None:
        chances = np.array([each.chances for each in periods])
    return _Found(
        value=sum(each.value for each in periods),
        attained=sum(each.attained for each in periods),
        triggers=np.array([each.triggers for each in periods]),
        distribution=tuple(each.distribution[0] for each in periods),
        chances=chances,
        best_sides=all(each.best_sides for each in periods),
    )


def _best_side(must: Array, may: Array, worst_under: Callable[[Array], _Found], tries: int) -> _Found:
    """Return the worst case under the triggers that suit the planner best.

    Exactly at a threshold, where a trigger `may` be on but not `must`, the planner takes either side. If
    there are more choices than `tries`, this is a local search from all on or all off.
    """
    tied = may & ~must
    count = int(tied.sum())
    tried = set()

    def worst_with(sides: Array) -> _Found:
        stopping.check()
        tried.add(sides.tobytes())
        triggers = must.astype(int)
        triggers[tied] = sides
        return worst_under(triggers)

    if 2**count <= tries:
        choices = itertools.product((True, False), repeat=count)
        return min((worst_with(np.array(sides)) for sides in choices), key=lambda found: found.value)

    best_sides = np.full(count, True)
    best = worst_with(best_sides)
    all_off = worst_with(~best_sides)
    if all_off.value < best.value:
        best = all_off
        best_sides = ~best_sides
    for n in range(tries - 2):
        sides = best_sides.copy()
        sides[n % count] = not sides[n % count]
        if sides.tobytes() in tried:
            continue
        found = worst_with(sides)
        if found.value < best.value:
            best = found
            best_sides = sides
    return replace(best, best_sides=False)


def _routes(dispatch: Dispatch) -> int:
    """Return the number of routes to customers, which measures the work of one pass."""
    return (len(dispatch.sites) + 1) * len(dispatch.period.low)


def _at_mean(problem: Problem, dispatch: Dispatch, must: Array, may: Array) -> _Found:
    """Return one period's cost when demand equals its mean."""

    def worst_under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        mean = dispatch.period.grown_mean(triggers)
        cost = dispatch(mean).cost
        return _Found(cost, cost, triggers, ((np.ones(1), mean[None]),))

    tries = _SIDES
    if _routes(dispatch) > _MOST_ROUTES_EXACT:
        tries = _SIDES // 16
    return _best_side(must, may, worst_under, tries)


def _on_box(problem: Problem, dispatch: Dispatch, must: Array, may: Array) -> _Found:
    """Return one period's worst case on a box."""
    period = dispatch.period
    tolerance = problem.resolution / len(problem.periods)
    passes = _PASSES
    if _routes(dispatch) > _MOST_ROUTES_EXACT:
        tolerance = _LOOSER_IF_LARGE * tolerance
        passes = _PASSES_IF_LARGE

    def worst_under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        worst = worst_chances(dispatch, period.growth(triggers), tolerance, passes)
        return _Found(worst.value, worst.attained, triggers, (corners(dispatch, worst.chance),), worst.chance)

    stopping.check()
    passing = worst_under(may.astype(int))
    # With less growth, each customer can stay as it is here, or else pays its way and so costs no less.
    stays = passing.chances <= period.chances(period.growth(must))[1]
    if (must == may).all() or (stays | (dispatch(period.high).marginal <= 0)).all():
        return passing
    return _best_side(must, may, worst_under, min(_SIDES, _SIDES_TIMES_ROUTES // _routes(dispatch)))


def _on_list(
    instance: Instance, plan: Plan, problem: Problem, dispatches: list[Dispatch], solver: Solver
) -> Callable[[Array], _Found]:
    """Return the function that gives the worst case on a list of scenarios, for any triggers."""
    scenarios = problem.scenarios
    assert scenarios is not None
    costs = sum(dispatch.costs(scenarios[:, t]) for t, dispatch in enumerate(dispatches)) + np.zeros(1)
    lp = Weights(scenarios, solver)

    def worst_under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        weights = lp.worst(costs, shared_band(problem, triggers, triggers))
        if weights is None:
            raise no_distribution(instance, problem, problem.decision_of(plan, triggers))
        value = float(weights @ costs)
        return _Found(value, value, triggers, _by_period(weights, scenarios), weights)

    return worst_under


def _on_budget(instance: Instance, plan: Plan, problem: Problem, solver: Solver) -> Callable[[Array], _Found]:
    """Return the function that gives the worst case on a budget set, for any triggers."""

    def worst_under(triggers: Array) -> _Found:
        decision = problem.decision_of(plan, problem.growth.ordered(triggers))
        worst = worst_on_budget(
            instance, problem, decision, problem.usable(decision), solver, problem.resolution
        )
        return _Found(
            worst.value, worst.attained, decision.triggers, _by_period(worst.weights, worst.demands)
        )

    return worst_under


def _by_period(weights: Array, demands: Array) -> tuple[Weighted, ...]:
    """Return each period's weighted demands, from those over the horizon (K x T x J) that can occur."""
    likely = weights > 0
    return tuple((weights[likely], each) for each in demands[likely].swapaxes(0, 1))
