"""The moves of the local search, screened by their reduced costs at a plan's own rents.

A site opens or passes a threshold sooner, later or not at all; or it takes another's place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.methods.quantile.lagrangian.arrays import NEVER
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.layout import single
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import SLICES, AdversaryPolicy, Pieces
from hpcdro.proof.sites import building_costs
from hpcdro.solvers.compiled import vector_kernel
from hpcdro.solvers.lanes import greater, lesser, load, spread, total

_SWAPS = 3  # for each open site


class Move(NamedTuple):
    cost: float  # by the screening, which errs on the low side
    sites: tuple[int, ...]
    paths: Array  # T x those sites

    @property
    def key(self) -> tuple[tuple[int, ...], bytes]:
        return self.sites, self.paths.tobytes()

    def made(self, schedule: Array) -> Array:
        schedule = schedule.copy()
        schedule[:, self.sites] = self.paths
        return schedule


def screened(prepared: Prepared, schedule: Array, start: WarmStart, dearest: float) -> list[Move]:
    """Those that seem to cost less than `dearest`, the best first. `start` is from this schedule."""
    cost, opening, overlap = _costs(prepared, schedule, start)
    periods, sites, states = cost.shape

    def change(paths: Array, site: Array) -> Array:
        """What the sites (n) would cost more on these paths (T x n)."""
        new, old = (
            cost[np.arange(periods)[:, None], site, each].sum(axis=0)
            + np.where(np.diff(each > 0, axis=0, prepend=False), opening[:, site], 0.0).sum(axis=0)
            for each in (paths, schedule[:, site])
        )
        return np.where((paths != schedule[:, site]).any(axis=0), new - old, np.inf)

    moves, everyone = [], np.arange(sites)
    for state in range(1, states):
        for t in range(periods):
            sooner, later = schedule.copy(), schedule.copy()
            sooner[t:], later[: t + 1] = (
                np.maximum(schedule[t:], state),
                np.minimum(schedule[: t + 1], state - 1),
            )
            for paths in (sooner, later):
                costs = change(paths, everyone)
                moves += [
                    Move(costs[i], (i,), paths[:, [i]]) for i in np.flatnonzero(costs < dearest).tolist()
                ]
    leaving = np.repeat(everyone, min(_SWAPS, sites))
    taking = np.argsort(-overlap.sum(axis=0), axis=1, kind="stable")[:, :_SWAPS].ravel()
    shared = (overlap[:, leaving, taking]).sum(axis=0)
    costs = change(schedule[:, taking], leaving) + change(schedule[:, leaving], taking) - shared
    for n in np.flatnonzero((costs < dearest) & (shared > 0)):
        moves.append(Move(costs[n], (int(leaving[n]), int(taking[n])), schedule[:, [taking[n], leaving[n]]]))
    return sorted({move.key: move for move in moves}.values(), key=lambda move: move.cost)


def _costs(prepared: Prepared, schedule: Array, start: WarmStart) -> tuple[Array, Array, Array]:
    """Of each state (T x S x L) and each opening, and what a swap saves beyond its halves (T x S x S)."""
    layout, states, policy, fixed = prepared.layout(), prepared.states, start.policy, np.array([schedule] * 2)
    prices, site_prices = Ascent(layout, states.widest, start).hints()
    lots = single(Pieces.of(prepared.stacked, layout.span, policy, fixed).lots[:, :, 0])
    savings, overlap = np.zeros(start.size.shape), np.zeros((*schedule.shape, schedule.shape[1]), np.float32)
    fallback = single(np.minimum(prepared.periods.imported, 1e15))
    _savings(layout.places.delivered, fallback, single(prices.rent), lots, schedule, savings, overlap)

    cost, opening, _ = building_costs(prepared.stacked, site_prices)
    rented = (prices.rent * policy.width[:, None, None]).sum(axis=3)
    cost[..., 1:] += (site_prices.capacity[..., None] - rented) * start.size - savings
    return (
        np.where(
            states.within(states.widest),
            cost + trigger_charges(prepared, schedule, policy, prices.service),
            NEVER,
        ),
        np.minimum(opening, NEVER),
        overlap,
    )


def trigger_charges(prepared: Prepared, schedule: Array, policy: AdversaryPolicy, service: Array) -> Array:
    """What the demand that each state (T x S x L) pulls would cost, at the margin of the slices that fill."""
    states, periods = prepared.states, prepared.periods
    reach = prepared.parameters.neighbourhood * prepared.most_gain
    gains = prepared.stacked.gain(states.triggers(schedule)) + np.array([-reach, reach])
    chance = np.clip(policy.target, *prepared.stacked.chances(gains))
    less, more = np.clip(chance[..., None], policy.breaks[:, None, :-1], policy.breaks[:, None, 1:])
    margin = service[:, :, 0, :SLICES] - periods.revenue[..., None]
    worth = periods.width * ((more - less) * margin).sum(axis=2) / np.maximum(2 * reach, 1e-12)
    charges = np.zeros((*schedule.shape, states.count))
    charges[:, states.trigger_site, states.trigger_state] = (worth * periods.mean) @ periods.weight.T
    return np.cumsum(charges, axis=2)


@vector_kernel
def _savings(
    delivered: Array,
    fallback: Array,
    rent: Array,
    lots: Array,
    schedule: Array,
    savings: Array,
    overlap: Array,
) -> None:
    """What each plant saves against the best offers of the other sites that are open."""
    periods, sites, levels = savings.shape
    for t in range(periods):
        for j in range(delivered.shape[2]):
            lot = load(lots, (t, j))
            best = second = spread(fallback[t, j])
            for i in range(sites):
                if schedule[t, i]:
                    offer = load(rent, (t, i, schedule[t, i] - 1)) + delivered[t, i, j]
                    best, second = lesser(best, offer), lesser(second, greater(best, offer))
            for i in range(sites):
                others = best
                if schedule[t, i]:
                    offer = load(rent, (t, i, schedule[t, i] - 1)) + delivered[t, i, j]
                    others = greater(best, second - (offer - best) * 1e6)
                for level in range(levels):
                    savings[t, i, level] += total(
                        lot * greater(others - load(rent, (t, i, level)) - delivered[t, i, j], 0)
                    )
                for other in range(sites if total(lot * (others - best)) > 0 else 0):
                    if not schedule[t, other]:
                        offer = load(rent, (t, other, 0)) + delivered[t, other, j]
                        overlap[t, i, other] += total(
                            lot * (greater(others - offer, 0) - greater(best - offer, 0))
                        )
