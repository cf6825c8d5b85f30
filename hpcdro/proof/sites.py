"""The sites' part of the Lagrangian bound: each site's path of states and what it builds along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.proof.rounding import ROUNDING, finite, lowered
from hpcdro.proof.stacked import Stacked


class SitePrices(NamedTuple):
    """The multipliers that tie the periods together."""

    capacity: Array  # T x S: for a unit that a site can make, throughout a period
    room: Array  # T x S: for a unit of `Problem.room`
    installed: Array  # T x S: for a unit that is installed, which each state holds between two thresholds
    link: Array  # for each row of `Links`


class Proof(NamedTuple):
    bound: float  # on every plan of a node
    given: Array  # T x S x L: on those of them with that site in that state


def unit_costs(problem: Problem, prices: SitePrices) -> tuple[Array, Array]:
    """What a unit added (T x S) pays, with its room and links, and what its capacity earns."""
    pays = lowered(problem.capacity_cost + (problem.counted * prices.room).sum(axis=1))
    pays += lowered(problem.share * prices.installed).sum(axis=1)
    earns = -lowered(-problem.output * prices.capacity).sum(axis=1)
    return pays + _linked(prices.link, problem.links.on_added), earns


def _linked(link: Array, rows: Array) -> Array:
    return lowered(link[:, None, None] * rows).sum(axis=0)


def _sum(*terms: Array) -> Array:
    return lowered(np.array(terms)).sum(axis=0)


def building_costs(stacked: Stacked, given: SitePrices) -> tuple[Array, Array, Array]:
    """A site's cost in each state (T x S x L) and on opening, less capacity at its duals; and constants."""
    problem = stacked.problem
    capacity, room, installed, link = map(finite, given)
    room, link = np.where(np.isfinite(problem.room), np.maximum(room, 0.0), 0.0), np.maximum(link, 0.0)
    pays, earns = unit_costs(problem, SitePrices(capacity, room, installed, link))
    net, spare = pays - earns, room * np.where(room > 0, problem.room, 0.0)
    standing = _sum(np.minimum(net, 0.0) * problem.most_added, -capacity * problem.existing_output, -spare)
    in_state = np.zeros((*net.shape, stacked.states.count))
    in_state[..., 1:] = standing[..., None] + lowered(
        (-installed[..., None] * stacked.states.built).min(axis=0)
    )
    setup = _sum(
        problem.setup_cost, _linked(link, problem.links.on_opening), np.maximum(net, 0) * problem.least_added
    )
    too_large = problem.least_added > problem.most_added * (1 + 1e-9)
    return (
        in_state,
        np.where(too_large, np.inf, setup),
        np.append(problem.fixed_cost, -link * problem.links.limit),
    )


def site_proof(stacked: Stacked, prices: SitePrices, state_cost: Array, constants: Array) -> Proof:
    """Bounds the `building_costs` together with `state_cost` (T x S x L) and the `constants`."""
    in_state, opening, rest = building_costs(stacked, prices)
    through = stacked.states.cheapest_through(lowered(state_cost) + in_state, opening)
    return _summed(through, np.append(constants, rest))


def paths_bound(stacked: Stacked, prices: SitePrices, state_cost: Array) -> float:
    """What the sites cost beyond periods that pay `state_cost` (T x S x L) and the duals of capacity."""
    states = stacked.states
    earned = np.where(states.within(states.widest), -finite(state_cost), np.inf)
    return site_proof(stacked, prices, earned, np.zeros(0)).bound


def period_proof(states: Array, state_cost: Array, customers: Array) -> Proof:
    """Bounds a period that stands alone, from its `PeriodTerms` and what its states cost (1 x S x L)."""
    return _summed(lowered(states) + lowered(finite(state_cost)), customers)


def sum_of_bounds(bounds: ArrayLike) -> float:
    return float(lowered(np.asarray(bounds)).sum())


def _summed(through: Array, constants: Array) -> Proof:
    """The constants and each site's cheapest path, from the cheapest `through` each state (T x S x L)."""
    least = through.min(axis=2).min(axis=0)
    if not (np.append(through, constants) > -np.inf).all():  # an overflow proves nothing
        return Proof(-np.inf, np.full(through.shape, -np.inf))
    if np.isinf(least).any():
        return Proof(np.inf, np.full(through.shape, np.inf))
    bound = sum_of_bounds(np.append(least, constants))
    return Proof(bound, bound + (through - least[:, None]) * (1 - ROUNDING))
