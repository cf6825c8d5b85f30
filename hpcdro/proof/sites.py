"""The sites' part of the Lagrangian bound: each site's path of states and what it builds along it.

Once the rows that tie periods and sites together are priced, each site has a shortest-path problem of its
own. Here L counts a site's states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.proof.rounding import ROUNDING, finite, lowered
from hpcdro.proof.states import Stacked


class SitePrices(NamedTuple):
    """The multipliers that tie the periods together."""

    capacity: Array  # T x S: for a unit that a site can make, throughout a period
    room: Array  # T x S: for a unit of `Problem.room`
    installed: Array  # T x S: for a unit that is installed, which each state holds between two thresholds
    link: Array  # for each row of `Links`


class Proof(NamedTuple):
    """Lower bounds on the plans of a node."""

    bound: float  # on all of them
    given: Array  # T x S x L: on those with that site in that state


def unit_costs(problem: Problem, prices: SitePrices) -> tuple[Array, Array]:
    """Return what a unit added pays, with its room and links, and what its capacity earns (T x S each)."""
    pays = lowered(problem.capacity_cost + (problem.counted * prices.room).sum(axis=1))
    pays += lowered(problem.share * prices.installed).sum(axis=1)
    earns = -lowered(-problem.output * prices.capacity).sum(axis=1)
    return pays + _priced_rows(prices.link, problem.links.on_added), earns


def building_costs(stacked: Stacked, given: SitePrices) -> tuple[Array, Array, Array]:
    """Return the priced cost of each state (T x S x L), that of opening (T x S), and the constant terms.

    An open site adds all that it may where a unit earns more than it pays. Elsewhere it adds nothing, but
    for its smallest plant when it opens.
    """
    problem = stacked.problem
    capacity, room, installed, link = map(finite, given)
    room = np.where(np.isfinite(problem.room), np.maximum(room, 0.0), 0.0)
    link = np.maximum(link, 0.0)
    pays, earns = unit_costs(problem, SitePrices(capacity, room, installed, link))
    net = pays - earns

    room_value = room * np.where(room > 0, problem.room, 0.0)
    while_open = _sum(
        np.minimum(net, 0.0) * problem.most_added, -capacity * problem.existing_output, -room_value
    )
    between_thresholds = lowered((-installed[..., None] * stacked.states.built).min(axis=0))
    in_state = np.zeros((*net.shape, stacked.states.count))
    in_state[..., 1:] = while_open[..., None] + between_thresholds

    smallest_plant = np.maximum(net, 0) * problem.least_added
    opening = _sum(problem.setup_cost, _priced_rows(link, problem.links.on_opening), smallest_plant)
    too_large = problem.least_added > problem.most_added * (1 + 1e-9)
    constants = np.append(problem.fixed_cost, -link * problem.links.limit)
    return in_state, np.where(too_large, np.inf, opening), constants


def site_proof(stacked: Stacked, prices: SitePrices, state_cost: Array, constants: Array) -> Proof:
    """Return the bounds on the `building_costs` together with `state_cost` (T x S x L) and `constants`."""
    in_state, opening, own_constants = building_costs(stacked, prices)
    through = stacked.states.cheapest_through(lowered(state_cost) + in_state, opening)
    return _proof_from_paths(through, np.append(constants, own_constants))


def paths_bound(stacked: Stacked, prices: SitePrices, state_cost: Array) -> float:
    """Return a bound on what sites cost beyond periods that pay `state_cost` and the duals of capacity."""
    states = stacked.states
    earned = np.where(states.within(states.widest), -finite(state_cost), np.inf)
    return site_proof(stacked, prices, earned, np.zeros(0)).bound


def period_proof(states: Array, state_cost: Array, customers: Array) -> Proof:
    """Return the bounds on a period that stands alone, from its `PeriodTerms` and its states' costs."""
    return _proof_from_paths(lowered(states) + lowered(finite(state_cost)), customers)


def sum_of_bounds(bounds: ArrayLike) -> float:
    """Return a sum of lower bounds that rounding has not raised."""
    return float(lowered(np.asarray(bounds)).sum())


def _priced_rows(link: Array, rows: Array) -> Array:
    """Return the sum (T x S) of the rows of `Links`, each times its price, rounded down."""
    return lowered(link[:, None, None] * rows).sum(axis=0)


def _sum(*terms: Array) -> Array:
    """Return the sum of the arrays, rounded down."""
    return lowered(np.array(terms)).sum(axis=0)


def _proof_from_paths(through: Array, constants: Array) -> Proof:
    """Add the constants to each site's cheapest path, given the cheapest `through` each state (T x S x L)."""
    least = through.min(axis=2).min(axis=0)
    if not (np.append(through, constants) > -np.inf).all():  # an overflow proves nothing
        return Proof(-np.inf, np.full(through.shape, -np.inf))
    if np.isinf(least).any():  # some site has no path, so the node has no plan
        return Proof(np.inf, np.full(through.shape, np.inf))
    bound = sum_of_bounds(np.append(least, constants))
    return Proof(bound, bound + (through - least[:, None]) * (1 - ROUNDING))
