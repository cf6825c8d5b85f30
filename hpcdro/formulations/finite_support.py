"""Distributions on a list of scenarios: the worst for a fixed plan, and a list on which every plan has one.

The first is an LP over the weights. The second needs a mean that follows the triggers within the band, and
scenarios that can be mixed to give that mean.

A customer's *gain* is `triggers @ weight`: its growth before the base is added and the limit applied. A
`Line` is linear in the gain, and stays within the band of every plan.

Each chain of triggers gets a share of the probability, and a scenario for each of its states. A plan puts
that share on the scenario of the state that it is in. The scenarios of a chain differ by just enough for the
mean to follow the line, and one more scenario takes the probability that is left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled

CORNERS = 2  # every drawn list starts with all low and all high


def scenario_costs(periods: tuple[Period, ...], usable: Array, scenarios: Array) -> Array:
    """Return the second-stage cost of each scenario (K x T x J) over the whole horizon."""
    costs = np.zeros(len(scenarios))
    for t, period in enumerate(periods):
        costs += Dispatch(period, usable[t]).costs(scenarios[:, t])
    return costs


def shared_band(problem: Problem, fewest: Array, most: Array) -> tuple[Array, Array]:
    """Return the least and greatest mean (T x J) that suit all triggers between `fewest` and `most`."""
    edges = []
    for t, period in enumerate(problem.periods):
        highest_foot, _ = period.band(period.growth(most[t]))
        _, lowest_top = period.band(period.growth(fewest[t]))
        edges.append((highest_foot, lowest_top))
    foot, top = np.swapaxes(edges, 0, 1)
    return foot, uncrossed(foot, top)


class Weights:
    """The LP over the scenarios' weights, which is kept from one solve to the next.

    The probability may come in several `parts`, each with a mass and costs of its own.
    """

    def __init__(self, scenarios: Array, solver: Solver, parts: int = 1) -> None:
        model = Model(solver)
        self._model = model
        self._weights = model.columns((parts, len(scenarios)))
        self._mean = model.columns(scenarios.shape[1:])
        self._masses = model.rows(parts, 1, 1)
        model.put(self._masses[:, None], self._weights)
        rows = model.rows(self._mean.shape, 0, 0)
        model.put(rows, self._weights[..., None, None], scenarios)
        model.put(rows, self._mean, -1)

    def worst(
        self, costs: Array, band: tuple[Array, Array], among: Array | None = None, masses: ArrayLike = 1.0
    ) -> Array | None:
        """Return the costliest weights (K) whose mean is in the band, or None if there are none.

        If `among` is given, only the scenarios that it marks may have weight.
        """
        least, most = band
        if (least > most).any():
            return None
        allowed = 1 if among is None else among
        self._model.set_row_bounds(self._masses, masses, masses)
        self._model.set_column_bounds(self._mean, least, most)
        self._model.set_column_bounds(self._weights, 0, allowed)
        self._model.set_costs(self._weights, costs.mean(axis=-1, keepdims=True) - costs)
        solution = self._model.attempt()
        if solution.outcome == "infeasible":
            return None
        return np.maximum(settled(solution).values[self._weights], 0.0).sum(axis=0)


def no_distribution(instance: Instance, problem: Problem, decision: Decision) -> InputError:
    """Return the error for a plan whose mean the list cannot match."""
    return InputError(
        f"{instance.name}: scenarios: no distribution on the list matches the mean demand of the plan "
        f"that {_described(instance, problem, decision)} ({_cause(instance, problem, decision)}); "
        f"{_remedy(instance)}"
    )


def _described(instance: Instance, problem: Problem, decision: Decision) -> str:
    """Return the words for those parts of a plan that raise demand."""
    plan = problem.plan(decision)
    opened = []
    for site, column in zip(instance.sites, plan.open.T, strict=True):
        if column.any():
            opened.append(f"{site} in period {instance.periods[column.argmax()]}")
    if not opened:
        return "opens no site"
    words = f"opens {', '.join(opened)}"
    if problem.growth.thresholds is not None:
        sizes = zip(instance.sites, plan.capacity_added.sum(axis=0), strict=True)
        built = [f"{instance.units.show('capacity', size)} at {site}" for site, size in sizes if size]
        words += f" and installs {', '.join(built) or 'nothing'}"
    return words


def _cause(instance: Instance, problem: Problem, decision: Decision) -> str:
    """Return the words for the first mean that is beyond every scenario, if there is one."""
    assert problem.scenarios is not None
    least, most = shared_band(problem, decision.triggers, decision.triggers)
    beyond = np.argwhere((least > problem.scenarios.max(axis=0)) | (most < problem.scenarios.min(axis=0)))
    if not len(beyond):
        return "each mean is within reach alone, but not all together"
    t, j = beyond[0]
    return (
        f"customer {instance.customers[j]} in period {instance.periods[t]} needs a mean from "
        f"{least[t, j] * problem.quantity:.6g} to {most[t, j] * problem.quantity:.6g}"
    )


def _remedy(instance: Instance) -> str:
    """Return what the user can do. For a list that was drawn from the box, that is to draw one that fits."""
    assert instance.scenarios is not None
    first = instance.scenarios[:CORNERS]
    box = np.array([instance.demand_low, instance.demand_high])
    # The corners are compared loosely, since a drawn list may have passed through a file.
    drawn = first.shape == box.shape and np.allclose(first, box, rtol=1e-9, atol=0)
    mean_outside = (np.clip(instance.demand_mean, *box) != instance.demand_mean).any()
    if not drawn or mean_outside:
        return "add scenarios or widen mean_tolerance"
    flags = options_that_fit(replace(instance, scenarios=None), len(instance.scenarios))
    return f"add scenarios, widen mean_tolerance, or draw a list that fits every plan with {flags}"


def uncrossed(foot: Array, top: Array) -> Array:
    """Return the top of a band, or its foot where the two just meet: rounding must not make them cross."""
    return np.where(abs(foot - top) <= 1e-12 * abs(foot), foot, top)


class Line:
    """In each period, mean = start + triggers @ rise, as flat as the band allows."""

    def __init__(self, problem: Problem) -> None:
        self._periods = problem.periods
        self._slope = np.array([_least_slope(period) for period in problem.periods])
        self.rise = problem.growth.weight * self._slope[:, None]  # T x N x J
        self.chains = _chains(problem)

    def starts(self, fewest: Array, most: Array) -> tuple[Array, Array]:
        """Return the band on the mean at `fewest` from which the line suits all triggers up to `most`."""
        lowest = np.empty(self._slope.shape)
        highest = np.empty(self._slope.shape)
        for t, period in enumerate(self._periods):
            gains, lower, upper = _bends(period, fewest[t] @ period.weight, most[t] @ period.weight)
            risen = self._slope[t] * (gains - gains[0])
            lowest[t] = (lower - risen).max(axis=0)
            highest[t] = (upper - risen).min(axis=0)
        return lowest, uncrossed(lowest, highest)

    def total_rise(self, triggers: Array) -> Array:
        """Return what these triggers (T x N) add to the mean (T x J)."""
        return np.einsum("tn,tnj->tj", triggers.astype(float), self.rise)


def _bends(period: Period, least: Array, most: Array) -> tuple[Array, Array, Array]:
    """Return the gains from `least` to `most` between which the band is straight, and its edges there."""
    gains = [least, most, period.limit - period.base]
    for end in (period.low, period.high):
        for side in (-1, 1):
            growth = ratio(end + side * period.tolerance, period.mean, np.inf) - 1
            gains.append(growth - period.base)
    bends = np.clip(gains, least, most)
    lower, upper = period.band(np.minimum(period.base + bends, period.limit))
    return bends, lower, upper


def _least_slope(period: Period) -> Array:
    """Return the least slope (J) of a line in the band.

    A flatter one would pass above the band at some gain, or below it at a greater one.
    """
    gains, lower, upper = _bends(period, np.zeros_like(period.mean), period.weight.sum(axis=0))
    run = gains[:, None] - gains
    climb = lower[:, None] - uncrossed(lower[:, None], upper)
    return ratio(climb, np.where(run > 1e-9, run, 0.0), 0.0).max(axis=(0, 1))


def _chains(problem: Problem) -> Array:
    """Return rows of flat indices into the triggers. In any plan, those of a row that are on come first."""
    thresholds = problem.growth.thresholds
    if thresholds is None:
        return np.arange(problem.setup_cost.size).reshape(problem.setup_cost.shape)[::-1].T
    return np.arange(thresholds.size).reshape(-1, thresholds.shape[2])


def fitting_scenarios(instance: Instance) -> Array | None:
    """Return scenarios (K x T x J) in the box that fit every plan, or None if the band is too narrow."""
    problem = Problem.of(instance)
    line = Line(problem)
    low = np.array([period.low for period in problem.periods])
    width = np.array([period.width for period in problem.periods])
    all_on = np.ones(line.rise.shape[:2])
    lowest, highest = line.starts(np.zeros_like(all_on), all_on)
    needs = ratio(line.rise, width[:, None], 0.0)
    shares = [float(_rise_by_state(needs, chain)[-1].max()) for chain in line.chains]
    if sum(shares) > 1 or (lowest > highest).any():
        return None
    # Every scenario starts this far into the width that its chain's swing leaves over.
    place = ratio((lowest + highest) / 2 - low, width - line.total_rise(all_on), 0.0)
    scenarios = [low + place * width]
    for chain, share in zip(line.chains, shares, strict=True):
        if share > 0:
            swings = _rise_by_state(line.rise, chain) / share
            scenarios.extend(low + place * (width - swings[-1]) + swings)
    return np.clip(np.array(scenarios) * problem.quantity, instance.demand_low, instance.demand_high)


def _rise_by_state(rise: Array, chain: Array) -> Array:
    """Return what the chain adds (T x J) with none of its triggers on, with one, and so on."""
    periods, triggers, customers = rise.shape
    t, n = np.divmod(chain, triggers)
    steps = np.zeros((len(chain) + 1, periods, customers))
    steps[np.arange(len(chain)) + 1, t] = rise[t, n]
    return np.cumsum(steps, axis=0)


def options_that_fit(box: Instance, count: int) -> str:
    """Return the flags that draw `count` scenarios, or as few more as it takes, to fit every plan."""
    scenarios = fitting_scenarios(box)
    percent = 0
    while scenarios is None:  # a band as wide as all growth needs only one scenario
        percent += 1 + percent // 5
        scenarios = fitting_scenarios(replace(box, mean_tolerance=percent / 100 * box.demand_mean))
    flags = f"--scenarios {max(count, len(scenarios) + CORNERS)} --fit-scenarios"
    if percent:
        flags += f" --tolerance {percent / 100:g}"
    return flags
