"""Extreme numbers. People forbid a choice by a huge cost, and write "plenty" as a huge amount.

Each such number is replaced by a moderate one that leaves the optimum as it is. What is still extreme after
that is refused. An instance without such numbers keeps its `Problem` to the last digit. Only a search may use
the result: it does not value every plan that a user could type.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np

from hpcdro.formulations.feasibility import first_decision
from hpcdro.formulations.links import Links
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem, openings
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.axes import axes_of
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.instance import Instance
from hpcdro.solvers.backends import Solver

_HUGE = 1e3  # times the most that could matter: what is larger is cut down
_WIDEST = 1e6  # times the typical value: what is larger, and cannot be cut down, is refused
_WIDEST_SUPPORT = 1e4
_TYPICAL = 8.0  # scaled price or demand
_SLIVER = 1e-8  # scaled capacity, below the solvers' tolerances


def presolved(instance: Instance, solver: Solver) -> Problem:
    """Raises an InputError that names a number which is too far from the others."""
    problem = Problem.of(instance)
    _refuse_wide_periods(instance, problem)
    plenty = 2 * max(map(_most_demand, problem.periods)) + 1
    problem = replace(
        problem,
        periods=tuple(map(_moderated, problem.periods)),
        existing_output=_cut(problem.existing_output, plenty),
    )
    problem = _without_prohibitive_building(instance, problem, solver, plenty)
    _refuse_wide_capacities(instance, problem, plenty)
    return problem


def _cut(values: Array, enough: Array | float) -> Array:
    """`enough` takes the place of values that are far above it."""
    return np.where(values > _HUGE * enough, enough, values)


def _most_demand(period: Period) -> float:
    return float(np.maximum(period.high, period.mean * (1 + period.most_growth)).sum())


def _moderated(period: Period) -> Period:
    """No route is taken that costs more than the fallback, and no band is wider than the support."""
    useless = 2 * period.imported.max() + _TYPICAL
    costs = {key: _cut(getattr(period, key), useless) for key in ("production", "transport", "flow_cost")}
    tolerance = _cut(period.tolerance, _most_demand(period) + 1)
    return replace(period, delivered=_cut(period.delivered, useless), tolerance=tolerance, **costs)


def _stake(problem: Problem) -> float:
    """The most by which the running costs of two plans can differ."""
    spreads = [np.maximum(p.imported - p.revenue, 0) + np.maximum(p.revenue - p.cheapest, 0) for p in problem.periods]
    most = [np.maximum(p.high, p.mean * (1 + p.most_growth)) for p in problem.periods]
    return float(np.vdot(spreads, most)) + _TYPICAL


def _without_prohibitive_building(instance: Instance, problem: Problem, solver: Solver, plenty: float) -> Problem:
    """No optimal plan spends more than a first plan does, plus the stake."""
    stake = _stake(problem)
    dearest = max(problem.setup_cost.max(), problem.capacity_cost.max())
    largest = max(problem.most_added.max(), problem.least_added.max())
    if dearest <= _HUGE * stake and largest <= _HUGE * plenty:
        return problem
    most_added = np.where(problem.most_added < _SLIVER, 0.0, problem.most_added)
    rough = replace(
        _adding(instance, problem, most_added),
        setup_cost=np.minimum(problem.setup_cost, _HUGE * stake),
        capacity_cost=np.minimum(problem.capacity_cost, _HUGE * stake),
        fixed_cost=0.0,
    )
    first = first_decision(instance, _adding(instance, rough, np.minimum(most_added, _WIDEST * plenty)), solver) 
    spent = {"setup_cost": problem.setup_cost * openings(first.open), "capacity_cost": problem.capacity_cost * first.added}
    for key, amounts in spent.items():
        if amounts.max() > _WIDEST * stake:
            _refuse_at(instance, problem, key, amounts, "the rules force this choice, and it costs over a million times all that is at stake")
    ceiling = 2 * (sum(amounts.sum() for amounts in spent.values()) + stake)
    affordable = ratio(np.array(ceiling), problem.capacity_cost, np.inf)
    dear = problem.capacity_cost > ceiling
    most_added = np.where(dear | (most_added > _HUGE * plenty), np.minimum(most_added, affordable), most_added)
    if problem.growth.thresholds is None and not instance.filled("capacity_target").any():
        most_added[dear & (problem.capacity_cost > _earnings(problem)) & (first.added == 0) & (problem.least_added == 0)] = 0.0
    most_added[most_added < _SLIVER] = 0.0
    # A smallest plant above the largest bars an opening in that period alone.
    least_added = np.where(problem.setup_cost > ceiling, np.inf, problem.least_added)
    return replace(
        _adding(instance, replace(problem, least_added=least_added), most_added),
        setup_cost=np.minimum(problem.setup_cost, ceiling),
        capacity_cost=np.where(most_added > 0, problem.capacity_cost, np.minimum(problem.capacity_cost, ceiling)),
    )


def _earnings(problem: Problem) -> Array:
    """The most that a unit of capacity can save in its life (T x S)."""
    return np.einsum("sti,t->si", problem.output, [period.imported.max() for period in problem.periods])


def _adding(instance: Instance, problem: Problem, most_added: Array) -> Problem:
    links = Links.of(instance, problem.columns, most_added * problem.capacities, problem.capacities)
    least_added = np.minimum(problem.least_added, 2 * most_added + 1)
    return replace(problem, most_added=most_added, least_added=least_added, links=links)


def _refuse_wide_periods(instance: Instance, problem: Problem) -> None:
    def stacked(key: str) -> Array:
        return np.array([getattr(period, key) for period in problem.periods])

    far = "over a million times the typical"
    if (revenue := stacked("revenue")).max() > _WIDEST * max(_TYPICAL, np.median(revenue)):
        _refuse(instance, "revenue", _top(revenue), f"it is {far} price")
    if (fallback := stacked("imported")).max() > 1e2 * _WIDEST * max(_TYPICAL, np.median(revenue)):
        t, j = _top(fallback)
        advice = f"it is {far} price, and demand may have no other supply; to rule it out, a thousand times is enough"
        unlimited = np.where(np.isinf(instance.filled("import_limit")[t]), instance.import_cost[t], np.inf)
        landed = unlimited + instance.port_transport_cost[t, :, j]
        if landed.min(initial=np.inf) > instance.filled("shortage_cost")[t, j]:
            _refuse(instance, "shortage_cost", (t, j), advice)
        if unlimited[port := int(landed.argmin())] < instance.port_transport_cost[t, port, j]:
            _refuse(instance, "port_transport_cost", (t, port, j), advice)
        _refuse(instance, "import_cost", (t, port), advice)
    if (effect := instance.dependence.effect) is not None and effect.max() > _WIDEST:
        _refuse(instance, "dependence.effect", _top(effect), "it is a share of demand, and above a million")
    if (mean := stacked("mean")).max() > _WIDEST * max(np.median(mean.sum(axis=1)), _TYPICAL / _HUGE):
        _refuse(instance, "demand_mean", _top(mean), f"it is {far} period's demand")
    # The gap that counts as zero follows the support, and must stay far below what is expected.
    expected = max(period.band(period.most_growth)[1].sum() for period in problem.periods)
    if (high := stacked("high")).max() > _WIDEST_SUPPORT * expected > 0:
        key, values = ("demand_high", high) if problem.scenarios is None else ("scenarios", problem.scenarios)
        _refuse(instance, key, _top(values), "it is over ten thousand times a period's whole mean demand")
    if problem.fixed_cost > _HUGE * _WIDEST * _stake(problem):
        upkeep = problem.columns.gathered(instance, lambda part: part.filled("upkeep_cost") * part.filled("existing_capacity"))
        _refuse_at(instance, problem, "upkeep_cost", upkeep, "the existing plant's upkeep dwarfs all that is at stake")


def _refuse_wide_capacities(instance: Instance, problem: Problem, plenty: float) -> None:
    if problem.most_added.max() > _WIDEST * plenty:
        reason = "plants of over a million times the typical demand may pay here; lower this limit"
        _refuse_at(instance, problem, "capacity_limit", problem.most_added, reason)
    if problem.growth.thresholds is not None and problem.existing.max() > _WIDEST * plenty:
        reason = "it is over a million times the typical demand"
        _refuse_at(instance, problem, "existing_capacity", problem.existing, reason)
    if (yields := problem.output.max(axis=1) * (problem.most_added > 0)).max() > _WIDEST:
        reason = "with its output_factor, it is over a million times the typical one"
        _refuse_at(instance, problem, "capacity_yield", yields, reason)


def _top(values: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


def _refuse_at(instance: Instance, problem: Problem, key: str, values: Array, reason: str) -> NoReturn:
    """Names the site or pipeline with the greatest of these values (T x S)."""
    t, i = _top(values)
    if i < problem.sources:
        _refuse(instance, key, (t, i), reason)
    own = "carries" if key == "capacity_yield" else key
    _refuse(instance, f"pipelines.{own}", (t, i - problem.sources), reason)


def _refuse(instance: Instance, key: str, place: tuple[int, ...], reason: str) -> NoReturn:
    axes = zip(axes_of(key, instance.dependence.kind), place, strict=True)
    labels = tuple((axis, instance.labels[axis][n]) for axis, n in axes if axis in instance.labels)
    finding = Finding(key, f"cannot be solved reliably: {reason}", labels)
    raise InputError(f"{instance.name}: {finding}", [finding])
