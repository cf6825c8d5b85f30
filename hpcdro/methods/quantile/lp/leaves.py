"""Exact prices for a node that holds one schedule, as the duals of its LP.

An ascent takes short steps. It never reaches the prices that rule out a schedule which barely breaks a rule,
and it only nears a vertex. Branch and cut settles such nodes, but leaves nothing for a certificate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import openings
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.quantile.heuristics.policies import thinned
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.policies import by_period
from hpcdro.methods.quantile.lp.sizing import saddle_chances
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES, AdversaryPolicy, Pieces
from hpcdro.proof.evidence import Record
from hpcdro.proof.periods import PeriodPrices
from hpcdro.proof.sites import SitePrices
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model


class _Slice(NamedTuple):
    """The rows of one slice's flows."""

    service: Array  # J
    rent: Array  # S + L
    gas: Array  # S


def exact_record(
    prepared: Prepared, solver: Solver, bounds: Bounds, node_bounds: Array, start: WarmStart
) -> Record:
    """Return the best hints for a single schedule, and offer its best plan to the bounds."""
    policy = _worst_policy(prepared, solver, bounds, node_bounds[0], start)
    stacked = prepared.stacked
    lots = Pieces.of(stacked, slice(None), policy, node_bounds).lots[:, :, 0]
    model = Model(solver)
    # All amounts scale with the share of the schedule that is taken. So the LP is feasible even if the
    # schedule is not, and its duals then prove that the schedule costs more than the best plan.
    reward = 2 * (abs(bounds.upper) + np.abs(prepared.periods.revenue * prepared.periods.high).sum()) + 1
    taken = model.columns((), upper=1.0, cost=-reward)
    usable, rows = _building(model, prepared, node_bounds[0], taken)
    slices = {}
    for t, k in np.argwhere(policy.width > 0):
        flows = _flows(model, prepared.problem.periods[t])
        model.put(flows.service, taken, -lots[t, :, k])
        model.put(flows.rent, usable[t], -policy.width[t, k])
        slices[t, k] = flows
    duals = model.solve().duals
    site_prices = SitePrices(*(-duals[each] for each in rows))
    return Record(node_bounds, policy, _period_prices(prepared, slices, duals), site_prices)


def _worst_policy(
    prepared: Prepared, solver: Solver, bounds: Bounds, schedule: Array, start: WarmStart
) -> AdversaryPolicy:
    """Return the policy under which the schedule's best plan costs most. Any will do if it has no plan."""
    problem = prepared.problem
    open_ = (schedule > 0).astype(int)
    triggers = prepared.states.triggers(schedule)
    decision = nearest_decision(problem, solver, open_, start.added * open_, triggers)
    if decision is None:
        return start.policy
    chances = saddle_chances(problem, solver, bounds, by_period(start.policy), decision)
    if chances is None:
        return start.policy
    chances = np.clip(chances, 0.0, 1.0).round(9)
    least, most = prepared.stacked.chances(prepared.stacked.gain(triggers))
    # A target of 0 or 1 follows the band's edge exactly, even if its break has to go.
    target = np.select([chances <= least + 1e-9, chances >= most - 1e-9], [0.0, 1.0], chances)
    return AdversaryPolicy.nearest(target, [thinned(np.union1d(each, [0.0, 1.0])) for each in chances])


def _building(model: Model, prepared: Prepared, schedule: Array, taken: Array) -> tuple[Array, SitePrices]:
    """Add what is built. Return the columns of what each site can make, and the row behind each price."""
    problem = prepared.problem
    open_ = (schedule > 0).astype(int)
    opened = openings(open_)
    periods, sites = np.indices(schedule.shape)
    level = np.maximum(schedule - 1, 0)

    def between(least: Array, most: Array, cost: Array | float = 0.0) -> Array:
        columns = model.columns(schedule.shape, cost=cost)
        model.at_most(0, (least, taken), (-1, columns))
        model.at_most(0, (-most, taken), (1, columns))
        return columns

    added = between(problem.least_added * opened, problem.most_added * open_, problem.capacity_cost)
    built = between(*(prepared.states.built[:, periods, sites, level] * open_))
    usable = between(*(prepared.states.usable[:, periods, sites, level] * open_))

    capacity = model.at_most(0, (1, usable), (-problem.existing_output * open_, taken))
    model.put(capacity, added[:, None], -problem.output)
    capped = np.isfinite(problem.room)
    room = model.at_most(0, (-np.where(capped, problem.room, 1.0), taken))
    model.put(room, added[:, None], problem.counted * capped)
    installed = model.rows(schedule.shape, 0, 0)
    model.put(installed, built, -1)
    model.put(installed, added[:, None], problem.share)
    links = problem.links
    link = model.at_most(0, ((links.on_opening * opened).sum(axis=(1, 2)) - links.limit, taken))
    model.put(link[:, None, None], added, links.on_added)
    return usable, SitePrices(capacity, room, installed, link)


def _flows(model: Model, period: Period) -> _Slice:
    """Add one slice's flows, without its demand and its capacities."""
    sources, customers = period.transport.shape
    pipeline, origin, destination = period.directions
    service = model.rows(customers, 0, 0)
    rent = model.rows(sources + len(period.ends), upper=0)
    gas = model.rows(sources, 0, 0)

    model.put(service, model.columns(customers, cost=period.imported))
    made = model.columns(sources, cost=period.production)
    model.put(rent[:sources], made)
    model.put(gas, made)
    source, customer = np.nonzero(period.useful)
    delivered = model.columns(len(source), cost=period.transport[source, customer])
    model.put(service[customer], delivered)
    model.put(gas[source], delivered, -1)
    piped = model.columns(len(pipeline), cost=period.flow_cost[pipeline])
    model.put(rent[sources + pipeline], piped)
    model.put(gas[destination], piped)
    model.put(gas[origin], piped, -1)
    return _Slice(service, rent, gas)


def _period_prices(prepared: Prepared, slices: dict[tuple[int, int], _Slice], duals: Array) -> PeriodPrices:
    """Return the duals of the slices' rows. With one schedule no demand can grow, so growth has no price."""
    periods, columns, levels = prepared.states.usable.shape[1:]
    triggers, customers = prepared.periods.weight.shape
    terminals = prepared.problem.sources if prepared.problem.pipelines else 0
    prices = PeriodPrices(
        service=np.zeros((periods, customers, 2, PIECES)),
        slope=np.zeros((periods, customers, PIECES)),
        copy=np.zeros((periods, customers, triggers)),
        rent=np.zeros((periods, columns, levels, PIECES)),
        gas=np.zeros((periods, terminals, PIECES)),
        premium=np.zeros((periods, customers, terminals, PIECES)),
    )
    for (t, k), rows in slices.items():
        prices.service[t, :, :, k] = duals[rows.service, None]
        prices.rent[t, :, :, k] = -duals[rows.rent, None]
        prices.gas[t, :, k] = duals[rows.gas[:terminals]]
    return prices
