"""The worst distribution on a list of scenarios, for a fixed plan: an LP over their weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.fitting_list import CORNERS, options_that_fit, uncrossed
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled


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
