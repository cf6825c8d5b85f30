"""A period's part of the Lagrangian bound, from any prices whatever. docs/methods.md derives each line.

The prices split the period into one tiny problem for each customer, and one for each site and state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.proof.pipelines import piped_savings
from hpcdro.proof.policy import AFTER, AT_TARGET, BEFORE, PIECES, SLICES, Pieces, Policy
from hpcdro.proof.rounding import ROUNDING, finite, lowered
from hpcdro.proof.stacked import Stacked
from hpcdro.solvers.compiled import vector_kernel


class PeriodPrices(NamedTuple):
    """The multipliers within the periods. R counts a site's open states, and N the triggers."""

    service: Array  # T x J x 2 x PIECES: for a unit of a customer's firm and grown lot in a slice
    slope: Array  # T x J x PIECES: for a unit of gain on a piece
    copy: Array  # T x J x N: for a unit of the demand that a trigger pulls
    rent: Array  # T x S x R x PIECES: for a unit of a plant's capacity in a slice
    # For a unit that enters a pipeline at a terminal, the sum of these two. Without pipelines S is 0 here.
    gas: Array  # T x S x PIECES: by slice
    premium: Array  # T x J x S x PIECES: and by customer


class PeriodTerms(NamedTuple):
    """With its capacity paid at the duals, a period costs at least `customers` and each site's `states`."""

    customers: Array  # T
    states: Array  # T x S x (R + 1); infinite outside the node's bounds


def period_terms(
    stacked: Stacked, span: slice, policy: Policy, node_bounds: Array, prices: PeriodPrices, capacity: Array
) -> PeriodTerms:
    """`capacity` (T x S) is the dual of what a site can make."""
    periods, states, pieces = stacked.periods, stacked.states, Pieces.of(stacked, span, policy, node_bounds)
    service = np.minimum(finite(prices.service), periods.imported[span, :, None, None])
    rent, within = np.maximum(finite(prices.rent), 0.0), states.within(node_bounds)
    costs, charges, savings = np.zeros((len(rent), 2)), np.zeros(pieces.free.shape), np.zeros(rent.shape[:3])
    demand = periods.mean[span], periods.high[span], periods.revenue[span], stacked.weight_by_customer
    _customers(
        *demand, policy.wanted, *pieces, service, finite(prices.slope), finite(prices.copy), costs, charges
    )
    service, lots = (np.ascontiguousarray(each.transpose(0, 3, 2, 1)) for each in (service, pieces.lots))
    _savings(periods.delivered[span], policy.width, service, lots, rent, within, savings)
    if stacked.problem.pipelines:
        gas, premium = finite(prices.gas), finite(prices.premium)
        for t, period in enumerate(stacked.problem.periods[span]):
            piped_savings(period, service[t], lots[t], rent[t], gas[t], premium[t], within[t], savings[t])

    rented = (rent * policy.width[:, None, None]).sum(axis=3)
    net = lowered(finite(capacity))[..., None] - rented * (1 + ROUNDING)
    terms = np.zeros(within.shape)
    terms[:, states.trigger_site, states.trigger_state] = charges
    terms = np.cumsum(terms, axis=2)
    terms[..., 1:] += lowered((net * states.usable[:, span]).min(axis=0)) - savings * (1 + ROUNDING)
    # Every site's margins are rounded too, each by a few parts in 1e16 of the customers' prices.
    customers = costs[:, 0] - costs[:, 1] * (ROUNDING + 1e-15 * within.shape[1])
    return PeriodTerms(customers, np.where(within, terms, np.inf))


@vector_kernel
def _customers(
    mean: Array,
    high: Array,
    revenue: Array,
    weight: Array,
    wanted: Array,
    lots: Array,
    start: Array,
    length: Array,
    free: Array,
    service: Array,
    slope: Array,
    copy: Array,
    costs: Array,
    charges: Array,
) -> None:
    """Each customer buys its lots at the service prices, and picks a piece and its own copy of the triggers.

    `costs` (T x 2) gets their sum and the size of its terms, and `charges` (T x N) what each trigger is paid.
    """
    for t in range(len(mean)):
        for j in range(mean.shape[1]):
            firm, largest, reach, paid = 0.0, abs(revenue[t, j]), 0.0, 0.0
            for k in range(SLICES):
                firm += lots[t, j, 0, k] * (service[t, j, 0, k] - revenue[t, j])
                largest = max(largest, abs(service[t, j, 0, k]), abs(service[t, j, 1, k]))
            for n in range(weight.shape[1]):
                pull = mean[t, j] * weight[j, n] * free[t, n]
                charges[t, n] += pull * copy[t, j, n]
                reach += pull
                paid += pull * abs(copy[t, j, n])
            least = 1e300
            for b in range(PIECES):
                # The pieces that have a length cover every gain. If none has, the last stands for no gain.
                if length[t, j, b] <= 0 and (b != AFTER or least < 1e300):
                    continue
                filled = 0 if b == BEFORE else wanted[t, j] if b == AT_TARGET else min(b, SLICES)
                margin = service[t, j, 1, b] - revenue[t, j] if b < SLICES else 0.0
                cost = length[t, j, b] * min(margin - slope[t, j, b], 0.0) - slope[t, j, b] * start[t, j, b]
                for k in range(filled):
                    cost += lots[t, j, 1, k] * (service[t, j, 1, k] - revenue[t, j])
                copied = 0.0
                for n in range(weight.shape[1]):
                    copied += weight[j, n] * free[t, n] * min(slope[t, j, b] - copy[t, j, n], 0.0)
                least = min(least, cost + mean[t, j] * copied)
                largest = max(largest, abs(slope[t, j, b]))
            costs[t, 0] += firm + least
            costs[t, 1] += largest * (high[t, j] + mean[t, j] + reach) + paid


@vector_kernel
def _savings(
    delivered: Array, width: Array, service: Array, lots: Array, rent: Array, within: Array, savings: Array
) -> None:
    """A plant (T x S x R) serves every lot that pays. `service` and `lots` are T x PIECES x 2 x J here."""
    periods, sites, levels = len(savings), delivered.shape[1], savings.shape[2]
    for t in range(periods):
        for i in range(sites):
            for level in range(levels):
                total = 0.0
                for k in range(SLICES if within[t, i, level + 1] else 0):
                    for j in range(delivered.shape[2] if width[t, k] > 0 else 0):
                        offer = delivered[t, i, j] + rent[t, i, level, k]
                        total += lots[t, k, 0, j] * max(service[t, k, 0, j] - offer, 0.0)
                        total += lots[t, k, 1, j] * max(service[t, k, 1, j] - offer, 0.0)
                savings[t, i, level] = total
