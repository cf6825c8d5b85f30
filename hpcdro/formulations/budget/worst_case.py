"""The worst case of a fixed plan on a budget set, between two proven values.

At any size, `relax` gives an upper bound and `ascend` a distribution. On a small network, a `Game` then
closes the gap between the two.

The relaxation lets the budget hold only on average. Each customer is then low, at the centre or high, and the
worst distribution is comonotone, as on a box. Raise the customers half a width at a time, in any order: by
supermodularity the rises in cost bound the expected cost from above, linearly in the chances. So does any
average of such rises.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.budget.allocation import filled
from hpcdro.formulations.budget.boxed import Boxed
from hpcdro.formulations.budget.game import Game, within_reach
from hpcdro.formulations.budget.support import Band, BudgetSet, nearest_mean, require_distribution
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model

_MOST_GAME_ROUNDS = 400
_MOST_PASSES = 60  # of the relaxation
_SCENARIOS = 32  # of the ascent
_MOST_ASCENT_ROUNDS = 8
_BOX_STEPS = 30  # on the boxes, for each pricing of the scenarios


@dataclass(frozen=True, eq=False)
class BudgetWorstCase:
    """A distribution on the budget set, and how far it can be from the worst."""

    value: float  # a proven upper bound on the worst expected cost
    attained: float  # the expected cost under this distribution
    weights: Array  # K
    demands: Array  # K x T x J, each in the set


def worst_on_budget(
    instance: Instance, problem: Problem, decision: Decision, usable: Array, solver: Solver, tolerance: float
) -> BudgetWorstCase:
    """Return the worst case, whose two values are within `tolerance` on a small network only.

    Raise an InputError that names the plan if no distribution on the set fits its band.
    """
    assert instance.deviation_budget is not None
    support = BudgetSet.of(problem, instance.deviation_budget)
    require_distribution(instance, problem, support, decision)
    band = support.band(problem, decision.triggers)
    dispatches = [Dispatch(period, own) for period, own in zip(problem.periods, usable, strict=True)]
    upper, chances = relax(dispatches, support, band, tolerance / 2)
    weights, demands = ascend(dispatches, support, band, chances, upper - tolerance)
    found = _valued(dispatches, upper, weights, demands)
    if found.value - found.attained <= tolerance or not within_reach(problem):
        return found

    model = Model(solver, many_solves=True)
    game = Game(model, problem, support, band, model.columns(usable.shape, usable, usable))
    game.start(usable.ravel(), 0.0)
    if not game.play(tolerance, rounds=_MOST_GAME_ROUNDS):
        game.prove(tolerance)
    mix = game.mix()
    played = _valued(dispatches, min(upper, game.upper), mix.weights, support.centre + mix.deviations)
    if played.attained >= found.attained:
        return played
    return replace(found, value=max(played.value, found.attained))


def _valued(dispatches: list[Dispatch], upper: float, weights: Array, demands: Array) -> BudgetWorstCase:
    """Return a distribution with its expected cost, and with this upper bound."""
    demands = np.maximum(demands, 0.0)
    attained = 0.0
    for t, dispatch in enumerate(dispatches):
        distinct, place = np.unique(demands[:, t], axis=0, return_inverse=True)
        attained += float(np.bincount(place.ravel(), weights) @ dispatch.costs(distinct))
    return BudgetWorstCase(max(upper, attained), attained, weights, demands)


class Relaxed(NamedTuple):
    """An upper bound on the worst case, and chances that come near it."""

    value: float
    chances: Array  # 2 x T x J: that demand is at least at the centre, and that it is high


def relax(dispatches: list[Dispatch], support: BudgetSet, band: Band, tolerance: float) -> Relaxed:
    """Bound the worst case under a budget that need only hold on average.

    This is fictitious play: the orders and the chances each reply to the average of the other's replies,
    until they agree within `tolerance`.
    """
    served = [dispatch.serving(dispatch.period.low) for dispatch in dispatches]
    at_low = sum(cost for _, cost in served)
    half = support.half
    each_twice = np.tile(np.arange(half.shape[1]), 2)
    mean = nearest_mean(band)
    steps = _steps(half, mean, np.abs(mean))
    average = np.zeros(steps.shape)
    upper = np.inf
    attained = -np.inf
    for count in range(_MOST_PASSES):
        rates = np.empty(steps.shape)
        for t, (network, _) in enumerate(served):
            chances = _per_half(steps[:, t], half[t]).round(9)
            order = np.argsort(-chances.ravel(), kind="stable")
            rises = np.empty(len(order))
            rises[order] = network.copy().serve(each_twice[order], half[t])
            per_unit = np.sort(_per_half(rises.reshape(2, -1), half[t]), axis=0)
            rates[:, t] = per_unit - dispatches[t].period.revenue
        attained = max(attained, float((rates * steps).sum()))
        average += 2 / (count + 2) * (rates - average)
        worst = _worst_steps(average, support, band)
        upper = min(upper, float((average * worst).sum()))
        if upper - attained <= tolerance or stopping.reason():
            break
        steps += 2 / (count + 3) * (worst - steps)
    return Relaxed(at_low + upper, _per_half(steps, half))


def _per_half(amounts: Array, half: Array) -> Array:
    """Return the amounts over the half-widths, and zero where demand is certain."""
    return np.divide(amounts, half, out=np.zeros(amounts.shape), where=half > 0)


def _steps(half: Array, mean: Array, spread: Array) -> Array:
    """Return expected demand (2 x T x J) in each half of the box, from its mean and absolute deviation."""
    return np.array([half - (spread - mean) / 2, (spread + mean) / 2])


def _worst_steps(rates: Array, support: BudgetSet, band: Band) -> Array:
    """Return the steps that cost most at these rates. The budget shifts the mean, then buys spread."""
    slope = (rates[1] + rates[0]) / 2
    curvature = (rates[1] - rates[0]) / 2
    nearest = nearest_mean(band)
    edge = np.where(slope > 0, band[1], band[0])
    # A mean that the band holds off the centre can only move further out.
    gains = np.array([np.abs(slope) + curvature, curvature])
    rooms = np.array([np.abs(edge - nearest), np.maximum(support.half - np.abs(edge), 0.0)])
    left = max(support.budget - np.abs(nearest).sum(), 0.0)
    shift, spread = filled(gains.ravel(), rooms.ravel(), left).reshape(gains.shape)
    return _steps(support.half, nearest + np.sign(edge - nearest) * shift, np.abs(nearest) + shift + spread)


def ascend(
    dispatches: list[Dispatch], support: BudgetSet, band: Band, chances: Array, enough: float
) -> tuple[Array, Array]:
    """Return the weights and demands of a harmful, admissible distribution, found by local search.

    It starts from the `chances` of the relaxation, and ends at a cost of `enough`. The cost is convex, so
    demands that are worse at today's marginal costs are worse in truth.
    """
    weights = np.full(_SCENARIOS, 1 / _SCENARIOS)
    half = support.half.ravel()
    floor = np.abs(nearest_mean(band)).ravel()
    least = band[0].ravel()
    most = band[1].ravel()
    deviations = _even_slices(support.half, chances)
    radii = _radii_within_budget(deviations, floor, support.budget)
    for count in range(_MOST_ASCENT_ROUNDS):
        stopping.check()
        served = []
        for scenario in np.maximum(support.centre + deviations, 0.0):
            served.append([dispatch(demand) for dispatch, demand in zip(dispatches, scenario, strict=True)])
        if count and sum(each.cost for own in served for each in own) / _SCENARIOS >= enough:
            break
        net = np.array([[each.marginal for each in own] for own in served])
        # Among equal costs, scenarios keep their order.
        net = net + 1e-9 * deviations / max(half.max(), 1e-9)
        net = net.reshape(_SCENARIOS, -1).T.copy()
        boxed = Boxed(weights, net, float(np.abs(net).max()))
        bands = np.ones((1, len(half))), least[None], most[None]
        radii = boxed.widened([radii], bands, floor, half, support.budget, _BOX_STEPS)
        deviations = boxed.deviations(radii, least, most).T.reshape(deviations.shape)
    return weights, support.centre + deviations


def _radii_within_budget(deviations: Array, floor: Array, budget: float) -> Array:
    """Return a box for each scenario, as `Boxed` has them: no less than `floor`, and shrunk to the budget."""
    extra = np.maximum(np.abs(deviations).reshape(_SCENARIOS, -1) - floor, 0.0)
    left = max(budget - floor.sum(), 0.0)
    asked = extra.sum(axis=1)
    granted = np.divide(left, asked, out=np.ones(_SCENARIOS), where=asked > left)
    return np.ascontiguousarray(floor[:, None] + extra.T * granted)


def _even_slices(half: Array, chances: Array) -> Array:
    """Return equal slices (K x T x J) of each period's comonotone distribution, matched to spend evenly."""
    starts = np.arange(_SCENARIOS)[:, None, None, None]
    slices = half * (np.clip(chances * _SCENARIOS - starts, 0, 1).sum(axis=1) - 1)
    spent = np.abs(slices).sum(axis=2)
    for t in np.tile(np.arange(len(half)), 3):
        # The scenario that spends least in the other periods gets the slice that spends most in this one.
        order = np.empty(_SCENARIOS, int)
        order[np.argsort(spent.sum(axis=1) - spent[:, t])] = np.argsort(-spent[:, t])
        slices[:, t] = slices[order, t]
        spent[:, t] = spent[order, t]
    return slices
