"""A lower bound on all plans of a window, from any prices whatever. This file proves; nothing in it steers.

The prices split the master into one tiny problem for each customer and period, and one for each site.
docs/methods.md derives each line.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.problem import Problem
from hpcdro.methods.quantile.horizon import Horizon
from hpcdro.methods.quantile.pieces import Pieces, Rules
from hpcdro.methods.quantile.prices import Prices
from hpcdro.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Proof:
    bound: float
    regret: Array  # T x S x L: plans with that site in that state cost at least this much more


def price_bound(horizon: Horizon, rules: Rules, window: Array, given: Prices) -> Proof:
    problem, states = horizon.problem, horizon.states
    pieces, prices = Pieces.of(horizon, rules, window), _feasible(horizon, given)
    charge = horizon.pull * prices.worth
    customers = _customers(horizon, window, pieces, prices, charge)
    in_state, opening = _building(problem, prices)
    cost = np.zeros((*opening.shape, states.count))
    cost[..., 1:] = in_state[..., None] + _plants(horizon, rules, window, pieces, prices)
    cost += _charges(horizon, charge)
    through = states.cheapest_through(np.where(states.within(window), cost, np.inf), opening)
    sites = through[0].min(axis=1)
    if np.isinf(sites).any():
        return Proof(np.inf, np.zeros_like(through))
    bound = problem.fixed_cost + customers.sum() + sites.sum() - prices.link @ problem.links.limit
    if not np.isfinite(bound):
        return Proof(-np.inf, np.zeros_like(through))
    return Proof(float(bound), through - sites[:, None])


def _feasible(horizon: Horizon, prices: Prices) -> Prices:
    """In double precision, and with the signs that the derivation needs."""
    return Prices(
        service=np.minimum(prices.service, horizon.periods.imported[:, None], dtype=float),
        rent=np.maximum(prices.rent, 0.0),
        hire=prices.hire,
        room=np.where(np.isfinite(horizon.problem.room), np.maximum(prices.room, 0.0), 0.0),
        link=np.maximum(prices.link, 0.0),
        worth=prices.worth.astype(float),
        tilt=prices.tilt.astype(float),
    )


def _customers(horizon: Horizon, window: Array, pieces: Pieces, prices: Prices, charge: Array) -> Array:
    """Each customer (T x J) buys its lots at the service prices, and picks a piece and its own triggers."""
    firm_margin, margin = prices.service - horizon.periods.revenue[:, None]
    along = pieces.along(margin)
    slope = np.where(pieces.fills, along, 0.0) + prices.tilt
    cost = (pieces.grown * margin).sum(axis=2) - slope * pieces.start
    cost += np.minimum(along * pieces.rise - slope * pieces.length, 0.0)
    must, may = horizon.states.triggers(window).astype(float)
    for b in range(len(cost)):
        net = horizon.pull * slope[b][:, None] - charge
        cost[b] += (must[:, None] @ net + (may - must)[:, None] @ np.minimum(net, 0.0))[:, 0]
    return (pieces.lots[0] * firm_margin).sum(axis=1) + np.where(pieces.real, cost, np.inf).min(axis=0)


def _plants(horizon: Horizon, rules: Rules, window: Array, pieces: Pieces, prices: Prices) -> Array:
    """A plant (T x S x R) serves every lot that pays, and hires the capacity that it rents to the slices."""
    saving = np.zeros(prices.rent.shape[:3])
    for t, k in np.argwhere(rules.width > 0):
        sites = np.flatnonzero(window[1, t])
        offers = horizon.periods.delivered[t, sites, None] + prices.rent[t, sites, :, k, None]
        for service, most in zip(prices.service[:, t, k], pieces.lots[:, t, k], strict=True):
            saving[t, sites] += np.maximum(service - offers, 0.0) @ most
    net_hire = prices.hire[..., None] - (prices.rent * rules.width[:, None, None]).sum(axis=3)
    return (net_hire * horizon.states.usable).min(axis=0) - saving


def unit_cost(problem: Problem, hire: Array, room: Array, link: Array) -> Array:
    """What a unit added (T x S) costs, with the room and links that it uses, less the hire that it earns."""
    over_its_life = (problem.counted * room - problem.output * hire).sum(axis=1)
    return problem.capacity_cost + np.tensordot(link, problem.links.on_added, 1) + over_its_life


def _building(problem: Problem, prices: Prices) -> tuple[Array, Array]:
    """What building costs a site in each period when it is open, and when it opens (T x S each)."""
    net = unit_cost(problem, prices.hire, prices.room, prices.link)
    spare = np.where(prices.room > 0, problem.room, 0.0)
    in_state = (
        np.minimum(net, 0.0) * problem.most_added
        - prices.hire * problem.existing_output
        - prices.room * spare
    )
    setup = problem.setup_cost + np.tensordot(prices.link, problem.links.on_opening, 1)
    too_large = problem.least_added > problem.most_added * (1 + 1e-9)
    return in_state, np.where(too_large, 1e100, setup + np.maximum(net, 0.0) * problem.least_added)


def _charges(horizon: Horizon, charge: Array) -> Array:
    """A site in a state (T x S x L) takes on what customers charge for the triggers that are then on."""
    states, (periods, sites) = horizon.states, horizon.problem.setup_cost.shape
    each = np.zeros((periods, sites, states.count))
    each[:, states.trigger_site, states.trigger_state] = charge.sum(axis=2)
    return np.cumsum(each, axis=2)
