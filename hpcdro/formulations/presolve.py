"""Extreme numbers. People forbid a choice by a huge cost, and write "plenty" as a huge amount.

Each such number is replaced by a moderate one that leaves the optimum as it is. What is still extreme after
that is refused. An instance without such numbers keeps its `Problem` to the last digit. Only a search may use
the result: it does not value every plan that a user could type.

Below, `plenty` is twice the greatest total demand of any period, and the `stake` is the most by which the
running costs of two plans can differ.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np

from hpcdro.formulations.feasibility import first_decision
from hpcdro.formulations.links import LINK_KINDS, Links
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem, openings, with_most_added
from hpcdro.formulations.scaling import ratio, row_maximum
from hpcdro.model.arrays import Array
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.fields import axes_of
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
    """Return the problem with moderate numbers, or raise an InputError that names one that stays extreme."""
    require_kept_fits(instance)
    problem = Problem.of(instance)
    _refuse_wide_demands(instance, problem)
    _refuse_wide_prices(instance, problem)
    _refuse_slivers_that_count(instance, problem)
    plenty = 2 * max(float(_most_demands(period).sum()) for period in problem.periods) + 1
    _refuse_wide_rules(instance, problem.links, plenty)
    problem = replace(
        problem,
        periods=tuple(_moderated(period) for period in problem.periods),
        existing_output=_cut_down(problem.existing_output, plenty),
    )
    problem = _without_prohibitive_building(instance, problem, plenty, certifying)
    _refuse_wide_capacities(instance, problem, plenty)
    return problem


def _cut_down(values: Array, enough: Array | float) -> Array:
    """Return the values, with `enough` in place of those that are far above it."""
    return np.where(values > _HUGE * enough, enough, values)


def _most_demands(period: Period) -> Array:
    """Return the most that any method serves to each customer (J)."""
    return np.maximum(period.high, period.mean * (1 + period.most_growth))


def _moderated(period: Period) -> Period:
    """Return the period with huge costs and tolerances cut down.

    No route is taken that costs more than the fallback, and no band is wider than the support.
    """
    useless = 2 * period.imported.max() + _TYPICAL
    return replace(
        period,
        delivered=_cut_down(period.delivered, useless),
        production=_cut_down(period.production, useless),
        transport=_cut_down(period.transport, useless),
        flow_cost=_cut_down(period.flow_cost, useless),
        tolerance=_cut_down(period.tolerance, _most_demands(period).sum() + 1),
    )


def _stake(problem: Problem) -> float:
    """Return the most by which the running costs of two plans can differ."""
    stake = _TYPICAL
    for period in problem.periods:
        worst_loss = np.maximum(period.imported - period.revenue, 0)
        best_profit = np.maximum(period.revenue - period.cheapest, 0)
        stake += float((worst_loss + best_profit) @ _most_demands(period))
    return stake


def _turnover(problem: Problem) -> float:
    """Return the most that all demand can cost or earn."""
    return sum(float(np.maximum(p.imported, p.revenue) @ _most_demands(p)) for p in problem.periods)


def _without_prohibitive_building(
    instance: Instance, problem: Problem, plenty: float, certifying: bool
) -> Problem:
    """Return the problem with limits in place of huge first-stage costs, and with huge limits tightened.

    No optimal plan spends more than a first plan does, plus the stake.
    """
    stake = _stake(problem)
    setup_cost = problem.setup_cost
    capacity_cost = problem.capacity_cost
    dearest = max(setup_cost.max(), capacity_cost.max())
    largest = max(problem.most_added.max(), problem.least_added.max())
    if dearest <= _HUGE * stake and largest <= _HUGE * plenty:
        return problem

    first = _first_plan(instance, problem, stake, plenty)
    if certifying:
        # Prices prove a bound to the checker only if they lean on no tighter limits than it derives itself.
        stake = max(stake, _turnover(problem))
    ceiling = 2 * (problem.first_stage_cost(first) - problem.fixed_cost + stake)
    dear = capacity_cost > ceiling
    outsize = dear | (problem.most_added > _HUGE * plenty)
    affordable = ratio(np.array(ceiling), capacity_cost, np.inf)
    most_added = np.minimum(problem.most_added, np.where(outsize, affordable, np.inf))
    only_for_output = problem.growth.thresholds is None and not (problem.links.on_added < 0).any()
    if only_for_output and not certifying:
        losing = outsize & (capacity_cost > _most_saved(problem))
        most_added = np.minimum(most_added, np.where(losing, problem.least_added, np.inf))
    # A smallest plant above the largest bars an opening in that period alone.
    least_added = np.where(setup_cost > ceiling, np.inf, problem.least_added)
    problem = with_most_added(instance, replace(problem, least_added=least_added), most_added)
    capacity_cost = np.where(dear & (problem.most_added == 0), ceiling, capacity_cost)
    return replace(problem, setup_cost=np.minimum(setup_cost, ceiling), capacity_cost=capacity_cost)


def _first_plan(instance: Instance, problem: Problem, stake: float, plenty: float) -> Decision:
    """Return a decision that shuns prohibitive choices, or refuse one that the rules force."""
    rough = replace(
        with_most_added(instance, problem, np.minimum(problem.most_added, _WIDEST * plenty)),
        setup_cost=np.minimum(problem.setup_cost, _HUGE * stake),
        capacity_cost=np.minimum(problem.capacity_cost, _HUGE * stake),
        fixed_cost=0.0,
    )
    first = first_decision(instance, rough, Solver())  # always HiGHS, so that the result is always the same
    for key, spent in (
        ("setup_cost", problem.setup_cost * openings(first.open)),
        ("capacity_cost", problem.capacity_cost * first.added),
    ):
        if spent.max() > _WIDEST * stake:
            reason = "the rules force this choice, which costs over a million times all that is at stake"
            _refuse_at(instance, problem, key, spent, reason)
    return first


def _most_saved(problem: Problem) -> Array:
    """Return the most that a unit of capacity can save in its life (T x S)."""
    return np.einsum("sti,t->si", problem.output, [period.imported.max() for period in problem.periods])


def _refuse_wide_prices(instance: Instance, problem: Problem) -> None:
    """Refuse an earning, a fallback or an upkeep that dwarfs the other prices."""
    revenue = np.array([period.revenue for period in problem.periods])
    fallback = np.array([period.imported for period in problem.periods])
    typical = max(_TYPICAL, float(np.median(instance.revenue)) * problem.quantity / problem.money)
    if revenue.max() > _WIDEST * typical:
        _refuse(instance, *_dearest_earning(instance), "it is over a million times the typical price")
    if fallback.max() > _DEAREST_FALLBACK * typical:
        reason = "it is over 1e8 times the typical price; to rule it out, a thousand times is enough"
        _refuse(instance, *_fallback_field(instance, *_argmax(fallback)), reason)
    if problem.fixed_cost > _HUGE * _WIDEST * _stake(problem):
        upkeep = problem.existing * problem.columns.field(instance, "upkeep_cost")
        _refuse_at(instance, problem, "upkeep_cost", upkeep, "it dwarfs all else that is at stake")


def _dearest_earning(instance: Instance) -> tuple[str, tuple[int, ...]]:
    """Return the field and the place of the most that a unit earns."""
    earnings = {
        "revenue": instance.revenue,
        "subsidy": instance.filled("subsidy"),
        "co2_price": co2_credit(instance),
    }
    key = max(earnings, key=lambda key: earnings[key].max())
    place = _argmax(earnings[key])
    if key == "co2_price":  # which has only a period
        return key, place[:1]
    return key, place


def _fallback_field(instance: Instance, t: int, j: int) -> tuple[str, tuple[int, ...]]:
    """Return the field and the place of the greater part of what a customer's fallback costs."""
    unlimited = np.where(np.isinf(instance.filled("import_limit")[t]), instance.import_cost[t], np.inf)
    carriage = instance.port_transport_cost[t, :, j]
    if (unlimited + carriage).min(initial=np.inf) > instance.filled("shortage_cost")[t, j]:
        return "shortage_cost", (t, j)
    port = int((unlimited + carriage).argmin())
    if unlimited[port] < carriage[port]:
        return "port_transport_cost", (t, port, j)
    return "import_cost", (t, port)


def _refuse_wide_demands(instance: Instance, problem: Problem) -> None:
    """Refuse an effect, a mean or a highest demand that dwarfs the other demands."""
    effect = instance.dependence.effect
    if effect is not None and effect.max() > _WIDEST:
        reason = "it is a share of demand, and above a million"
        _refuse(instance, "dependence.effect", _argmax(effect), reason)
    mean = np.array([period.mean for period in problem.periods])
    if mean.max() > _WIDEST * max(np.median(mean.sum(axis=1)), _TYPICAL):
        reason = "it is over a million times a typical period's demand"
        _refuse(instance, "demand_mean", _argmax(mean), reason)
    high = np.array([period.high for period in problem.periods])
    expected = max(period.band(period.most_growth)[1].sum() for period in problem.periods)
    if high.max() > _WIDEST_SUPPORT * expected > 0:
        reason = "it is over ten thousand times a period's whole mean demand"
        if problem.scenarios is not None:
            _refuse(instance, "scenarios", _argmax(problem.scenarios), reason)
        _refuse(instance, "demand_high", _argmax(high), reason)


def _refuse_slivers_that_count(instance: Instance, problem: Problem) -> None:
    """Refuse a yield so near zero that a threshold or a target is lost: capacity is scaled by its output."""
    links = problem.links
    most = problem.most_added
    asked = []
    for on_opening, on_added, limit in zip(links.on_opening, links.on_added, links.limit, strict=True):
        asked.append(ratio(row_maximum(on_opening, on_added, most) - limit, -on_added, 0.0))
    if problem.growth.thresholds is not None:
        asked += [each.max(axis=0) for each in np.moveaxis(problem.growth.thresholds, 2, 0)]
    for amount in asked:
        matters = (most < 1 / _WIDEST) | (problem.capacity_cost * amount > 1 / _HUGE)
        lost = (amount > 0) & (amount < 1 / _WIDEST) & (most > 0) & matters
        if lost.any():
            reason = "a plant that meets a threshold or a target here makes under a millionth of a demand"
            _refuse_at(instance, problem, "capacity_yield", lost, reason)


def _refuse_wide_rules(instance: Instance, links: Links, plenty: float) -> None:
    """Refuse a target, or another rule, that asks for capacity far beyond all demand."""
    wide = -links.limit > _HUGE * _WIDEST * plenty
    if not wide.any():
        return
    row = wide.argmax()
    kind, t, _ = links.keys[row]
    reason = "it asks for over a billion times the usual size"
    if kind == LINK_KINDS["capacity_target"]:
        _refuse(instance, "capacity_target", (t,), reason)
    raise InputError(f"{instance.name}: {links.names[row]}: cannot be solved reliably: {reason}")


def _refuse_wide_capacities(instance: Instance, problem: Problem, plenty: float) -> None:
    """Refuse the yields and sizes that are still extreme once the limits are tightened."""
    outputs = problem.output.max(axis=1) * (problem.most_added > 0)
    outsize = problem.most_added > _WIDEST * plenty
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


def _argmax(values: Array) -> tuple[int, ...]:
    """Return the index of the greatest value."""
    return tuple(int(n) for n in np.unravel_index(values.argmax(), values.shape))


def _refuse_at(instance: Instance, problem: Problem, key: str, values: Array, reason: str) -> NoReturn:
    """Refuse a field at the site or pipeline with the greatest of these values (T x S)."""
    t, i = _argmax(values)
    if i < problem.sources:
        _refuse(instance, key, (t, i), reason)
    own = "carries" if key == "capacity_yield" else key
    _refuse(instance, f"pipelines.{own}", (t, i - problem.sources), reason)


def _refuse(instance: Instance, key: str, place: tuple[int, ...], reason: str) -> NoReturn:
    """Raise the InputError for an extreme value of a field."""
    axes = zip(axes_of(key, instance.dependence.kind), place, strict=True)
    labels = tuple((axis, instance.labels[axis][n]) for axis, n in axes if axis in instance.labels)
    finding = Finding(key, f"cannot be solved reliably: {reason}", labels)
    raise InputError(f"{instance.name}: {finding}", [finding])
