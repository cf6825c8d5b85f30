"""A plan's worst distribution, worked out apart from any method. Every support gives weighted demands."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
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
_PASSES, _PASSES_IF_LARGE = 500, 6  # at one level of a box
_LOOSER_IF_LARGE = 2000  # times the problem's resolution
_SIDES, _SIDES_ON_BUDGET, _SIDES_TIMES_ROUTES = 1024, 8, 200_000  # choices of side at thresholds

Weighted = tuple[Array, Array]  # probabilities (N), and their demands (N x J)


@dataclass(frozen=True, eq=False, kw_only=True)
class Worst:
    """In the instance's units. Both values are of the whole objective."""

    value: float  # proven: no admissible distribution costs more
    exact: bool  # False if `value` may lie above the worst case
    mean: Array  # T x J, the plan's mean demand, growth included (the paper's mu)
    distribution: tuple[Weighted, ...]  # by period; one uniform draw picks from all of them together
    high_chance: Array | None = None  # T x J, on a box
    scenario_weights: Array | None = None  # K, on a finite support


@dataclass(frozen=True, eq=False)
class _Found:
    """The second stage alone, scaled, of one period or of the horizon."""

    value: float
    attained: float
    triggers: Array
    distribution: tuple[Weighted, ...]
    chances: Array | None = None
    best_sides: bool = True  # proven: no other choice of sides at the thresholds does better


def deviation_share(instance: Instance) -> float | None:
    """The deviation budget, if it cuts anything off the box."""
    share = instance.deviation_budget
    return None if share is None or share >= 1 else share


def dispatches_of(problem: Problem, plan: Plan) -> list[Dispatch]:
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
    """With `certain`, demand equals its mean. The plan's rules are not checked here."""
    problem = problem or Problem.of(instance)
    decision, dispatches = problem.decision_of(plan), dispatches_of(problem, plan)
    must, may = problem.growth.passed(decision.open, problem.installed(decision))
    listed = problem.scenarios is not None and not certain
    if listed:
        found = _best_side(must, may, _on_list(instance, plan, problem, dispatches, solver), _SIDES)
    elif deviation_share(instance) is not None and not certain:
        under = _on_budget(instance, plan, problem, solver)
        found = _best_side(must, may, under, _SIDES_ON_BUDGET)
    else:
        periods = [(problem, each, must[t], may[t]) for t, each in enumerate(dispatches)]
        found = _joined(side_by_side(_at_mean if certain else _on_box, periods, threads))
    return Worst(
        value=float(plan.first_stage_cost(instance) + found.value * problem.money),
        exact=bool(found.best_sides and found.value - found.attained <= 2 * problem.resolution),
        mean=instance.demand_mean * (1 + problem.growth.at(found.triggers)),
        distribution=tuple((weights, demands * problem.quantity) for weights, demands in found.distribution),
        high_chance=None if listed else found.chances,
        scenario_weights=found.chances if listed else None,
    )


def _joined(periods: list[_Found]) -> _Found:
    return _Found(
        sum(each.value for each in periods),
        sum(each.attained for each in periods),
        np.array([each.triggers for each in periods]),
        tuple(each.distribution[0] for each in periods),
        None if periods[0].chances is None else np.array([each.chances for each in periods]),
        all(each.best_sides for each in periods),
    )


def _best_side(must: Array, may: Array, under: Callable[[Array], _Found], tries: int) -> _Found:
    """The triggers that suit the planner best, who may take either side at a threshold.

    If there are more choices than `tries`, this is a local search from all on or all off.
    """
    tied = may & ~must
    count, tried = int(tied.sum()), set()

    def value(sides: Array) -> tuple[_Found, Array]:
        stopping.check()
        tried.add(sides.tobytes())
        triggers = must.astype(int)
        triggers[tied] = sides
        return under(triggers), sides

    def least(choices: Iterable[tuple[_Found, Array]]) -> tuple[_Found, Array]:
        return min(choices, key=lambda choice: choice[0].value)

    if 2**count <= tries:
        return least(value(np.array(each)) for each in itertools.product((True, False), repeat=count))[0]
    best = least(value(np.full(count, side)) for side in (True, False))
    for n in range(tries - 2):
        flipped = best[1] ^ (np.arange(count) == n % count)
        if flipped.tobytes() not in tried:
            best = least([best, value(flipped)])
    return replace(best[0], best_sides=False)


def _routes(dispatch: Dispatch) -> int:
    return (len(dispatch.sites) + 1) * len(dispatch.period.low)


def _at_mean(problem: Problem, dispatch: Dispatch, must: Array, may: Array) -> _Found:
    def under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        mean = dispatch.period.grown_mean(triggers)
        cost = dispatch(mean).cost
        return _Found(cost, cost, triggers, ((np.ones(1), mean[None]),))

    return _best_side(must, may, under, _SIDES if _routes(dispatch) <= _MOST_ROUTES_EXACT else _SIDES // 16)


def _on_box(problem: Problem, dispatch: Dispatch, must: Array, may: Array) -> _Found:
    period, tolerance = dispatch.period, problem.resolution / len(problem.periods)
    passes = _PASSES
    if _routes(dispatch) > _MOST_ROUTES_EXACT:
        tolerance, passes = _LOOSER_IF_LARGE * tolerance, _PASSES_IF_LARGE

    def under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        worst = worst_chances(dispatch, period.growth(triggers), tolerance, passes)
        return _Found(worst.value, worst.attained, triggers, (corners(dispatch, worst.chance),), worst.chance)

    stopping.check()
    passing = under(may.astype(int))
    # With less growth, each customer can stay as it is here, or else pays its way and so costs no less.
    stays = passing.chances <= period.chances(period.growth(must))[1]
    if (must == may).all() or (stays | (dispatch(period.high).marginal <= 0)).all():
        return passing
    return _best_side(must, may, under, min(_SIDES, _SIDES_TIMES_ROUTES // _routes(dispatch)))


def _on_list(
    instance: Instance, plan: Plan, problem: Problem, dispatches: list[Dispatch], solver: Solver
) -> Callable[[Array], _Found]:
    scenarios = problem.scenarios
    assert scenarios is not None
    costs = sum(dispatch.costs(scenarios[:, t]) for t, dispatch in enumerate(dispatches)) + np.zeros(1)
    lp = Weights(scenarios, solver)

    def under(triggers: Array) -> _Found:
        triggers = problem.growth.ordered(triggers)
        weights = lp.worst(costs, shared_band(problem, triggers, triggers))
        if weights is None:
            raise no_distribution(instance, problem, problem.decision_of(plan, triggers))
        value = float(weights @ costs)
        return _Found(value, value, triggers, _by_period(weights, scenarios), weights)

    return under


def _on_budget(instance: Instance, plan: Plan, problem: Problem, solver: Solver) -> Callable[[Array], _Found]:
    def under(triggers: Array) -> _Found:
        decision = problem.decision_of(plan, problem.growth.ordered(triggers))
        worst = worst_on_budget(
            instance, problem, decision, problem.usable(decision), solver, problem.resolution
        )
        return _Found(
            worst.value, worst.attained, decision.triggers, _by_period(worst.weights, worst.demands)
        )

    return under


def _by_period(weights: Array, demands: Array) -> tuple[Weighted, ...]:
    """From demands over the horizon (K x T x J)."""
    likely = weights > 0
    return tuple((weights[likely], each) for each in demands[likely].swapaxes(0, 1))
