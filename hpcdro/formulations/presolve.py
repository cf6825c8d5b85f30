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
from hpcdro.formulations.links import Links, link_name
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem, openings, with_most_added
from hpcdro.formulations.scaling import greatest, ratio
from hpcdro.model.arrays import Array
from hpcdro.model.axes import axes_of
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import require_kept_fits
from hpcdro.model.planning import co2_credit
from hpcdro.solvers.backends import Solver

_HUGE = 1e3  # times the most that could matter: what is larger is cut down
_WIDEST = 1e6  # times the typical value: what is larger, and cannot be cut down, is refused
_WIDEST_SUPPORT = 1e4  # the gap that counts as zero follows the support, and must stay small beside the mean
_DEAREST_FALLBACK = 1e8  # under uncertain demand, validation allows less
_TYPICAL = 8.0  # scaled price or demand
_DROPPED = 1e-9  # HiGHS takes coefficients up to this for zero


def presolved(instance: Instance, *, certifying: bool = False) -> Problem:
    """Raises an InputError that names a number which is too far from the others."""
    require_kept_fits(instance)
    problem = Problem.of(instance)
    _refuse_wide_demands(instance, problem)
    _refuse_wide_prices(instance, problem)
    _refuse_slivers_that_count(instance, problem)
    plenty = 2 * max(float(_most_demands(period).sum()) for period in problem.periods) + 1
    _refuse_wide_rules(instance, problem.links, plenty)
    problem = replace(
        problem,
        periods=tuple(map(_moderated, problem.periods)),
        existing_output=_cut(problem.existing_output, plenty),
    )
    problem = _without_prohibitive_building(instance, problem, plenty, certifying)
    _refuse_wide_capacities(instance, problem, plenty)
    return problem


def _cut(values: Array, enough: Array | float) -> Array:
    """`enough` takes the place of values that are far above it."""
    return np.where(values > _HUGE * enough, enough, values)


def _most_demands(period: Period) -> Array:
    return np.maximum(period.high, period.mean * (1 + period.most_growth))


def _moderated(period: Period) -> Period:
    """No route is taken that costs more than the fallback, and no band is wider than the support."""
    useless = 2 * period.imported.max() + _TYPICAL
    costs = {key: _cut(getattr(period, key), useless) for key in ("production", "transport", "flow_cost")}
    tolerance = _cut(period.tolerance, _most_demands(period).sum() + 1)
    return replace(period, delivered=_cut(period.delivered, useless), tolerance=tolerance, **costs)


def _stake(problem: Problem) -> float:
    """The most by which the running costs of two plans can differ."""
    stake = _TYPICAL
    for p in problem.periods:
        spread = np.maximum(p.imported - p.revenue, 0) + np.maximum(p.revenue - p.cheapest, 0)
        stake += float(spread @ _most_demands(p))
    return stake


def _without_prohibitive_building(
    instance: Instance, problem: Problem, plenty: float, certifying: bool
) -> Problem:
    """No optimal plan spends more than a first plan does, plus the stake.

    Prices prove a bound to the checker only if they lean on no tighter limits than those that it derives.
    """
    stake, setup_cost, capacity_cost = _stake(problem), problem.setup_cost, problem.capacity_cost
    dearest = max(setup_cost.max(), capacity_cost.max())
    if (
        dearest <= _HUGE * stake
        and max(problem.most_added.max(), problem.least_added.max()) <= _HUGE * plenty
    ):
        return problem
    first = _first_plan(instance, problem, stake, plenty)
    turnover = sum(float(np.maximum(p.imported, p.revenue) @ _most_demands(p)) for p in problem.periods)
    ceiling = 2 * (problem.first_stage_cost(first) - problem.fixed_cost + max(stake, turnover * certifying))
    dear, affordable = capacity_cost > ceiling, ratio(np.array(ceiling), capacity_cost, np.inf)
    outsize = dear | (problem.most_added > _HUGE * plenty)
    most_added = np.minimum(problem.most_added, np.where(outsize, affordable, np.inf))
    if problem.growth.thresholds is None and not (certifying or (problem.links.on_added < 0).any()):
        # Capacity then serves only to make hydrogen.
        losing = outsize & (capacity_cost > _earnings(problem))
        most_added = np.minimum(most_added, np.where(losing, problem.least_added, np.inf))
    # A smallest plant above the largest bars an opening in that period alone.
    least_added = np.where(setup_cost > ceiling, np.inf, problem.least_added)
    problem = with_most_added(instance, replace(problem, least_added=least_added), most_added)
    capacity_cost = np.where(dear & (problem.most_added == 0), ceiling, capacity_cost)
    return replace(problem, setup_cost=np.minimum(setup_cost, ceiling), capacity_cost=capacity_cost)


def _first_plan(instance: Instance, problem: Problem, stake: float, plenty: float) -> Decision:
    """One that shuns prohibitive choices. If the rules force one on it, that is refused."""
    rough = replace(
        with_most_added(instance, problem, np.minimum(problem.most_added, _WIDEST * plenty)),
        setup_cost=np.minimum(problem.setup_cost, _HUGE * stake),
        capacity_cost=np.minimum(problem.capacity_cost, _HUGE * stake),
        fixed_cost=0.0,
    )
    first = first_decision(instance, rough, Solver())  # always HiGHS, so that the result is always the same
    for key, amounts in (("setup_cost", openings(first.open)), ("capacity_cost", first.added)):
        if (spent := getattr(problem, key) * amounts).max() > _WIDEST * stake:
            reason = "the rules force this choice, which costs over a million times all that is at stake"
            _refuse_at(instance, problem, key, spent, reason)
    return first


def _earnings(problem: Problem) -> Array:
    """The most that a unit of capacity can save in its life (T x S)."""
    return np.einsum("sti,t->si", problem.output, [period.imported.max() for period in problem.periods])


def _stacked(problem: Problem, key: str) -> Array:
    return np.array([getattr(period, key) for period in problem.periods])


def _refuse_wide_prices(instance: Instance, problem: Problem) -> None:
    revenue, fallback = _stacked(problem, "revenue"), _stacked(problem, "imported")
    typical = max(_TYPICAL, float(np.median(instance.revenue)) * problem.quantity / problem.money)
    if revenue.max() > _WIDEST * typical:
        _refuse(instance, *_dearest_earning(instance), "it is over a million times the typical price")
    if fallback.max() > _DEAREST_FALLBACK * typical:
        reason = "it is over 1e8 times the typical price; to rule it out, a thousand times is enough"
        _refuse(instance, *_fallback_field(instance, *_top(fallback)), reason)
    if problem.fixed_cost > _HUGE * _WIDEST * _stake(problem):
        upkeep = problem.existing * problem.columns.gathered(
            instance, lambda part: part.filled("upkeep_cost")
        )
        _refuse_at(instance, problem, "upkeep_cost", upkeep, "it dwarfs all else that is at stake")


def _dearest_earning(instance: Instance) -> tuple[str, tuple[int, ...]]:
    earnings = {
        "revenue": instance.revenue,
        "subsidy": instance.filled("subsidy"),
        "co2_price": co2_credit(instance),
    }
    key = max(earnings, key=lambda key: earnings[key].max())
    return key, _top(earnings[key])[: 1 if key == "co2_price" else 2]


def _fallback_field(instance: Instance, t: int, j: int) -> tuple[str, tuple[int, ...]]:
    """The greater part of what a customer's last resort costs."""
    unlimited = np.where(np.isinf(instance.filled("import_limit")[t]), instance.import_cost[t], np.inf)
    carriage = instance.port_transport_cost[t, :, j]
    if (unlimited + carriage).min(initial=np.inf) > instance.filled("shortage_cost")[t, j]:
        return "shortage_cost", (t, j)
    port = int((unlimited + carriage).argmin())
    return (
        ("port_transport_cost", (t, port, j))
        if unlimited[port] < carriage[port]
        else ("import_cost", (t, port))
    )


def _refuse_wide_demands(instance: Instance, problem: Problem) -> None:
    if (effect := instance.dependence.effect) is not None and effect.max() > _WIDEST:
        _refuse(instance, "dependence.effect", _top(effect), "it is a share of demand, and above a million")
    mean, high = _stacked(problem, "mean"), _stacked(problem, "high")
    if mean.max() > _WIDEST * max(np.median(mean.sum(axis=1)), _TYPICAL):
        _refuse(instance, "demand_mean", _top(mean), "it is over a million times a typical period's demand")
    expected = max(period.band(period.most_growth)[1].sum() for period in problem.periods)
    if high.max() > _WIDEST_SUPPORT * expected > 0:
        key, values = ("demand_high", high) if problem.scenarios is None else ("scenarios", problem.scenarios)
        _refuse(instance, key, _top(values), "it is over ten thousand times a period's whole mean demand")


def _refuse_slivers_that_count(instance: Instance, problem: Problem) -> None:
    """Capacity is scaled by what it makes. At a yield near zero, a threshold or a target is then lost."""
    links, most, thresholds = problem.links, problem.most_added, problem.growth.thresholds
    asked = [
        ratio(greatest(on_opening, on_added, most) - limit, -on_added, 0.0)
        for on_opening, on_added, limit in zip(links.on_opening, links.on_added, links.limit, strict=True)
    ]
    if thresholds is not None:
        asked += [each.max(axis=0) for each in np.moveaxis(thresholds, 2, 0)]
    for amount in asked:
        matters = (most < 1 / _WIDEST) | (problem.capacity_cost * amount > 1 / _HUGE)
        if (lost := (amount > 0) & (amount < 1 / _WIDEST) & (most > 0) & matters).any():
            reason = "a plant that meets a threshold or a target here makes under a millionth of a demand"
            _refuse_at(instance, problem, "capacity_yield", lost, reason)


def _refuse_wide_rules(instance: Instance, links: Links, plenty: float) -> None:
    wide = -links.limit > _HUGE * _WIDEST * plenty
    if not wide.any():
        return
    name, t = links.names[wide.argmax()], links.keys[wide.argmax(), 1]
    reason = "it asks for over a billion times the usual size"
    if name == link_name("capacity_target", instance.periods[t]):
        _refuse(instance, "capacity_target", (t,), reason)
    raise InputError(f"{instance.name}: {name}: cannot be solved reliably: {reason}")


def _refuse_wide_capacities(instance: Instance, problem: Problem, plenty: float) -> None:
    outputs, outsize = (
        problem.output.max(axis=1) * (problem.most_added > 0),
        problem.most_added > _WIDEST * plenty,
    )
    uneven = outputs * (outputs > _WIDEST * np.where(outsize, outputs, 1.0).min(axis=0))
    if uneven.any():
        reason = "times its output_factor, it is over a million times what it is in other periods or places"
        _refuse_at(instance, problem, "capacity_yield", uneven, reason)
    if outsize.any():
        reason = "plants of over a million times the usual size may pay here; lower this limit"
        _refuse_at(instance, problem, "capacity_limit", problem.most_added, reason)
    dropped = np.where(problem.output <= _DROPPED, problem.output, 0.0).max(axis=1) * problem.most_added
    if dropped.max() > 1e-6 * plenty:
        reason = "times its output_factor, it is under a billionth of the usual one; give 0 as capacity_limit"
        _refuse_at(instance, problem, "capacity_yield", dropped, reason)
    if problem.growth.thresholds is not None and problem.existing.max() > _WIDEST * plenty:
        reason = "it is over a million times the usual size"
        _refuse_at(instance, problem, "existing_capacity", problem.existing, reason)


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
