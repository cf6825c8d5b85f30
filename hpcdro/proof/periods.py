"""A period's part of the Lagrangian bound, from any prices whatever. The manual derives each line.

The prices split the period into one tiny problem for each customer, and one for each site and state.

Gas that enters a pipeline at a terminal has a price there for each customer and slice. Whatever brings gas
to a terminal sells it at that price, or to the customer by road if that pays more.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import AFTER, AT_TARGET, BEFORE, PIECES, SLICES, AdversaryPolicy, Pieces
from hpcdro.proof.rounding import ROUNDING, finite, lowered
from hpcdro.proof.states import Stacked
from hpcdro.solvers.compiled import vector_kernel

# The relative error of the prices in a pipeline's margin. The sum of the two parts of a price is rounded
# alike wherever it is used, so only the margin's own few operations count.
_MARGIN_ROUNDING = 1e-15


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
    stacked: Stacked,
    span: slice,
    policy: AdversaryPolicy,
    node_bounds: Array,
    prices: PeriodPrices,
    capacity: Array,
) -> PeriodTerms:
    """Return the terms of the bound for the periods in `span`, with rounding counted against them.

    `capacity` (T x S) is the dual of what a site can make.
    """
    states = stacked.states
    pieces = Pieces.of(stacked, span, policy, node_bounds)
    within = states.within(node_bounds)
    # No one pays more for service than the fallback costs, and no rent is negative.
    service = np.minimum(finite(prices.service), stacked.periods.imported[span, :, None, None])
    rent = np.maximum(finite(prices.rent), 0.0)

    costs = np.zeros((len(rent), 2))
    charges = np.zeros(pieces.free.shape)
    _solve_customers(
        stacked.periods.mean[span],
        stacked.periods.high[span],
        stacked.periods.revenue[span],
        stacked.weight_by_customer,
        policy.wanted,
        *pieces,
        service,
        finite(prices.slope),
        finite(prices.copy),
        costs,
        charges,
    )

    service = np.ascontiguousarray(service.transpose(0, 3, 2, 1))
    lots = np.ascontiguousarray(pieces.lots.transpose(0, 3, 2, 1))
    savings = np.zeros(rent.shape[:3])
    _solve_plants(stacked.periods.delivered[span], policy.width, service, lots, rent, within, savings)
    if stacked.problem.pipelines:
        gas = finite(prices.gas)
        premium = finite(prices.premium)
        for t, period in enumerate(stacked.problem.periods[span]):
            _solve_pipelines(period, service[t], lots[t], rent[t], gas[t], premium[t], within[t], savings[t])

    # A state pays for the triggers that it sets off, and for its capacity, less its rents and savings.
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
def _solve_customers(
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
    """Solve each customer's problem: buy its lots, and pick a piece and its own copy of the triggers.

    `costs` (T x 2) gets their sum and the size of its terms, and `charges` (T x N) what each trigger is paid.
    """
    for t in range(len(mean)):
        for j in range(mean.shape[1]):
            firm = 0.0
            largest = abs(revenue[t, j])  # of all prices, for the size of the terms
            reach = 0.0
            paid = 0.0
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
                # The slices before this piece are full.
                if b == BEFORE:
                    filled = 0
                elif b == AT_TARGET:
                    filled = wanted[t, j]
                else:
                    filled = min(b, SLICES)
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
def _solve_plants(
    delivered: Array, width: Array, service: Array, lots: Array, rent: Array, within: Array, savings: Array
) -> None:
    """Write the `savings` (T x S x R) of each plant, which serves every lot that pays.

    `service` and `lots` are T x PIECES x 2 x J here.
    """
    for t in range(len(savings)):
        for i in range(delivered.shape[1]):
            for level in range(savings.shape[2]):
                total = 0.0
                slices = SLICES if within[t, i, level + 1] else 0
                for k in range(slices):
                    customers = delivered.shape[2] if width[t, k] > 0 else 0
                    for j in range(customers):
                        offer = delivered[t, i, j] + rent[t, i, level, k]
                        total += lots[t, k, 0, j] * max(service[t, k, 0, j] - offer, 0.0)
                        total += lots[t, k, 1, j] * max(service[t, k, 1, j] - offer, 0.0)
                savings[t, i, level] = total


def _solve_pipelines(
    period: Period,
    service: Array,
    lots: Array,
    rent: Array,
    gas: Array,
    premium: Array,
    within: Array,
    savings: Array,
) -> None:
    """Overwrite one period's `savings` ((S + L) x R) of the pipelines, and of the sources that they touch.

    `service` and `lots` are PIECES x 2 x J.
    """
    sources = len(period.makes)
    pipeline, origin, destination = period.directions
    # A plant is an arc too. It draws from one more terminal, where gas is free.
    plants = np.flatnonzero(period.piped & period.makes)
    origin = np.append(np.full(len(plants), sources), origin)
    destination = np.append(plants, destination)
    columns = np.append(plants, sources + pipeline)
    costs = np.append(period.production[plants], period.flow_cost[pipeline])
    savings[columns] = 0.0
    savings[np.flatnonzero(~period.makes)] = 0.0
    for k in np.flatnonzero(lots[:SLICES].any(axis=(1, 2))):
        buys = np.ascontiguousarray(gas[:, k, None] + premium[..., k].T)
        sells = np.maximum(buys[:, None], service[k] - period.transport[:, None], order="C")
        sells += _MARGIN_ROUNDING * np.abs(sells)
        buys = np.pad(buys - _MARGIN_ROUNDING * np.abs(buys), ((0, 1), (0, 0)))
        for level in range(savings.shape[1]):
            live = within[columns, level + 1]
            tolls = (costs + rent[columns, level, k])[live]
            saved = np.zeros(len(savings))
            _solve_arcs(lots[k], buys, sells, columns[live], origin[live], destination[live], tolls, saved)
            savings[:, level] += saved


@vector_kernel
def _solve_arcs(
    lots: Array,
    buys: Array,
    sells: Array,
    columns: Array,
    origin: Array,
    destination: Array,
    tolls: Array,
    saved: Array,
) -> None:
    """Write what each column saves in one slice, if its arcs carry every lot that pays.

    Gas goes one way at a time, so a pipeline has the better of its two arcs.
    """
    for n in range(len(columns)):
        total = 0.0
        toll = tolls[n] - _MARGIN_ROUNDING * abs(tolls[n])
        for lot in range(2):
            for j in range(lots.shape[1]):
                total += lots[lot, j] * max(sells[destination[n], lot, j] - buys[origin[n], j] - toll, 0.0)
        saved[columns[n]] = max(saved[columns[n]], total)
