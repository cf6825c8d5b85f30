"""The Lagrangian bound with its kinks rounded off, its gradient, and a guess of its curvature.

It only steers. A choice between 0 and 1 becomes a ramp whose width is the smoothing, and a choice among
several a soft minimum. The terms are those of `proof/periods.py` and `proof/sites.py`.
"""

from __future__ import annotations

import math

import numpy as np

from hpcdro.methods.quantile.lagrangian.arrays import NEVER, Building, Duals, Market, Primal, Smoothing
from hpcdro.methods.quantile.lagrangian.piped import balance, carry
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import AFTER, AT_TARGET, BEFORE, SLICES
from hpcdro.solvers.compiled import vector_kernel
from hpcdro.solvers.lanes import greater, greatest, lesser, load, spread, store, total

_RARE = 1e-5  # a state that is taken less often counts as never taken
_LEAST_WEIGHT = 1e-3  # of a rare state or piece, in a curvature


@vector_kernel
def find_arcs(market: Market, smoothing: Smoothing, duals: Duals, primal: Primal, reach: float) -> None:
    """Most pairs of site and customer cannot matter until prices have moved by `reach` smoothings."""
    periods, sites, levels, _ = duals.rent.shape
    service, lots, customers, count = duals.service, market.lots, primal.arc_customer, 0
    delivered = market.places.delivered
    for t in range(periods):
        slack = load(smoothing.lanes, (0, t)) * reach
        for i in range(sites):
            primal.first_arc[t, i] = count
            rent, live = spread(NEVER), False
            for level in range(levels):
                if market.state_cost[t, i, level + 1] < NEVER and market.places.direct[i]:
                    rent, live = lesser(rent, load(duals.rent, (t, i, level))), True
            rent -= slack
            for j in range(service.shape[1] if live else 0):
                # An empty lot makes no offer.
                firm = lesser(load(service, (t, j, 0)) - rent, load(lots, (t, j, 0)) * NEVER - 1e17)
                grown = lesser(load(service, (t, j, 1)) - rent, load(lots, (t, j, 1)) * NEVER - 1e17)
                customers[count] = j
                count += greatest(greater(firm, grown)) > delivered[t, i, j]
        primal.first_arc[t, sites] = count


@vector_kernel
def _customers(
    t: int,
    market: Market,
    smoothing: Smoothing,
    duals: Duals,
    primal: Primal,
    gradient: Duals,
    curvature: Duals,
) -> float:
    """Also starts `primal.cost` with what the triggers are charged."""
    lots, start, length, free = market.lots, market.start, market.length, market.free
    first, trigger, weight = market.places.first_pair, market.places.pair_trigger, market.places.pair_weight
    service, copy, work, charges = duals.service, duals.copy, primal.by_piece, primal.by_trigger
    sharp, smooth = load(smoothing.lanes, (1, t)), load(smoothing.lanes, (0, t))
    copy_sharp, value = np.float32(1 / smoothing.copy[t]), 0.0
    charges[:] = 0
    for j in range(lots.shape[1]):
        revenue, mean, far = market.places.revenue[t, j], market.places.mean[t, j], market.far_gain[t, j]
        firm, grown = load(lots, (t, j, 0)), load(lots, (t, j, 1))
        value += total(firm * (load(service, (t, j, 0)) - revenue))
        store(gradient.service, (t, j, 0), firm)
        store(gradient.service, (t, j, 1), grown)
        store(curvature.service, (t, j, 0), firm * sharp)
        store(curvature.service, (t, j, 1), grown * sharp)
        reach = start[t, j, AFTER] + length[t, j, AFTER]
        if reach <= 1e-9:
            continue

        # Each lane is a piece: how far along it the gain lies, and which triggers the customer counts on.
        slope, lengths = load(duals.slope, (t, j)), load(length, (t, j))
        margin = (load(service, (t, j, 1)) - revenue) * lesser(grown * NEVER, 1)
        above = (slope - margin) * sharp + 0.5
        along = lesser(greater(above, 0), 1)
        cost = spread(0) - slope * load(start, (t, j)) - lengths * smooth * along * (above - along * 0.5)
        above = (spread(duals.far_copy[t, j]) - slope) * copy_sharp + 0.5
        far_share = lesser(greater(above, 0), 1)
        gain = far_share * far
        earned, marginal = gain * (above - far_share * 0.5), gain - gain * far_share
        for pair in range(first[j], first[j + 1]):
            if free[t, trigger[pair]]:
                pull = mean * weight[pair]
                above = (spread(copy[t, pair]) - slope) * copy_sharp + 0.5
                share = lesser(greater(above, 0), 1)
                counted = share * pull
                gain += counted
                earned += counted * (above - share * 0.5)
                marginal += counted - counted * share
                charges[trigger[pair]] += pull * copy[t, pair]

        # A soft minimum over the pieces, each with the slices that are full before it.
        below, wanted = np.float32(0), market.wanted[t, j]
        store(work, (1,), grown * margin)
        for k in range(SLICES):
            work[0, k] = below
            below += work[1, k]
        work[0, AT_TARGET] = work[0, wanted] if wanted < SLICES else below
        work[0, BEFORE], work[0, AFTER] = 0, below
        costs = greater(load(work, (0,)) + cost - earned * smoothing.copy[t], spread(1e17) - lengths * NEVER)
        least, softness = -greatest(spread(0) - costs), smoothing.piece[t] * reach
        odds = greater(spread(1) - (costs - least) * (1 / (256 * softness)), 0.92)
        for _ in range(8):
            odds *= odds  # (1 - x / 256) ** 256 is near enough to exp(-x)
        odds = greater(odds - 1e-6, 0)
        chosen = odds * (1 / total(odds))
        value += least - softness * math.log(total(odds))

        store(work, (1,), chosen)
        after = work[1, AFTER]
        for k in range(SLICES - 1, -1, -1):
            after += work[1, AT_TARGET] if k + 1 == wanted else np.float32(0)
            work[2, k] = after
            after += work[1, k]
        store(gradient.service, (t, j, 1), grown * (load(work, (2,)) + chosen * along))
        store(gradient.slope, (t, j), chosen * (gain - load(start, (t, j)) - lengths * along))
        stiffness = lengths * sharp + (marginal * 4 + 0.3 * reach) * copy_sharp
        store(curvature.slope, (t, j), greater(chosen, _LEAST_WEIGHT) * stiffness)
        gradient.far_copy[t, j], curvature.far_copy[t, j] = -far * total(chosen * far_share), far * copy_sharp
        for pair in range(first[j], first[j + 1]):
            if free[t, trigger[pair]]:
                pull = mean * weight[pair]
                share = lesser(greater((spread(copy[t, pair]) - slope) * copy_sharp + 0.5, 0), 1)
                gradient.copy[t, pair], curvature.copy[t, pair] = (
                    -pull * total(chosen * share),
                    pull * copy_sharp,
                )

    sites, states = primal.cost.shape[1:]
    each, far_weight, means, far_copy = (
        free.shape[1] // sites,
        market.places.far_weight,
        market.places.mean,
        duals.far_copy,
    )
    for i in range(sites):
        charged = 0.0
        for state in range(states):
            n = i * each + state - (states - each)
            if state >= states - each and free[t, n]:
                far_charge = np.float32(0)
                for j in range(far_weight.shape[1]):
                    far_charge += far_weight[n, j] * means[t, j] * far_copy[t, j]
                charged += charges[n] + far_charge
            primal.cost[t, i, state] = market.state_cost[t, i, state] + charged
    return value


@vector_kernel
def _sized(price: float, odds: float, smoothing: float) -> tuple[float, float, float]:
    """The least of `price` times a share from 0 to 1, softly: its value, the share, and its fall."""
    exponent = odds - price / smoothing
    small = math.exp(-min(abs(exponent), 60.0))
    share = (1.0 if exponent > 0 else small) / (1 + small)
    value = -smoothing * (max(exponent, 0.0) + math.log1p(small) - max(odds, 0.0))
    return value, share, share * (1 - share) / smoothing


@vector_kernel
def _plants(
    t: int,
    market: Market,
    smoothing: Smoothing,
    duals: Duals,
    primal: Primal,
    gradient: Duals,
    curvature: Duals,
) -> None:
    """Adds each plant's cost to `primal.cost`. Its rents' gradient and curvature are still to be weighted."""
    service, lots, delivered, customers = (
        duals.service,
        market.lots,
        market.places.delivered,
        primal.arc_customer,
    )
    sharp, smooth, width = (
        load(smoothing.lanes, (1, t)),
        load(smoothing.lanes, (0, t)),
        load(market.width, (t,)),
    )
    for i in range(duals.rent.shape[1]):
        for level in range(duals.rent.shape[2]):
            if market.state_cost[t, i, level + 1] >= NEVER:
                continue
            rent = load(duals.rent, (t, i, level))
            shift = smooth * 0.5 - rent
            saving = served = marginal = spread(0)
            for arc in range(primal.first_arc[t, i], primal.first_arc[t, i + 1]):
                j = customers[arc]
                edge = shift - delivered[t, i, j]
                for lot in range(2):
                    above = (load(service, (t, j, lot)) + edge) * sharp
                    share = lesser(greater(above, 0), 1)
                    taken = load(lots, (t, j, lot)) * share
                    saving += taken * (above - share * 0.5)
                    served += taken
                    marginal += taken - taken * share
            saving *= smooth
            if not market.places.direct[i]:
                saving, served = load(primal.sums, (i, level, 0)), load(primal.sums, (i, level, 1))
                marginal = load(primal.sums, (i, level, 2))
            fineness = smoothing.fineness if i >= delivered.shape[1] else 1.0
            net = np.float64(duals.capacity[t, i] - total(width * rent))
            least = market.usable[0, t, i, level]
            span = market.usable[1, t, i, level] - least
            value, part, fall = _sized(net, smoothing.plant_centre[t, i, level], smoothing.size[t, i])
            size = least + span * part
            primal.cost[t, i, level + 1] += net * least + span * value - total(saving)
            primal.size[t, i, level], primal.stiffness[t, i, level] = size, span * fall
            store(gradient.rent, (t, i, level), served - width * size)
            floor = greater(served, width * max(size, market.small[t])) * 0.3
            store(
                curvature.rent,
                (t, i, level),
                (marginal * 4 + floor) * sharp * (1 / fineness) + width * (span * fall),
            )


@vector_kernel
def _building(building: Building, smoothing: Smoothing, duals: Duals, primal: Primal) -> float:
    periods, sites, levels = building.least_built.shape
    value = 0.0
    for row in range(len(building.limit)):
        value -= duals.link[row] * building.limit[row]
    for s in range(periods):
        for i in range(sites):
            net, opening = building.capacity_cost[s, i], building.setup_cost[s, i]
            for t in range(s, periods):
                net += (
                    building.counted[s, t, i] * duals.room[t, i]
                    + building.share[s, t, i] * duals.installed[t, i]
                )
                net -= building.output[s, t, i] * duals.capacity[t, i]
            for row in range(len(building.limit)):
                net += duals.link[row] * building.on_added[row, s, i]
                opening += duals.link[row] * building.on_opening[row, s, i]
            smooth = smoothing.size[s, i] * max(building.output[s, s, i], 1e-3)
            unit, share, fall = _sized(net, smoothing.added_centre[s, i], smooth)
            most, least = building.most_added[s, i], building.least_added[s, i]
            standing = unit * most - duals.capacity[s, i] * building.existing_output[s, i]
            for level in range(levels):
                primal.cost[s, i, level + 1] += standing - duals.room[s, i] * building.room[s, i]
                if levels > 1:
                    price, lowest = -np.float64(duals.installed[s, i]), building.least_built[s, i, level]
                    span = building.most_built[s, i, level] - lowest
                    worth, part, _ = _sized(price, 0.0, smooth)
                    primal.cost[s, i, level + 1] += price * lowest + span * worth
                    primal.built[s, i, level] = lowest + span * part
            primal.opening[s, i] = opening + (net - unit) * least
            primal.added[s, i], primal.stiffness[s, i, -1] = share * most, fall * most
    return value


@vector_kernel
def _either(a: float, b: float) -> float:
    """The soft minimum."""
    apart = abs(a - b)
    return min(a, b) - (math.log1p(math.exp(-apart)) if apart < 20 else 0.0)


@vector_kernel
def _paths(
    cost: Array, opening: Array, rising: Array, smoothing: Array, chosen: Array, paths: Array
) -> float:
    """A site takes each path of states with the weight exp(-its cost / smoothing)."""
    periods, sites, states = cost.shape
    value = 0.0
    for i in range(sites):
        sharp = 1 / smoothing[i]
        for side in range(2):
            for step in range(periods):
                t = periods - 1 - step if side else step
                for state in range(states):
                    soft = 1e200 if step else opening[0, i] * sharp if state and not side else 0.0
                    for other in range(states if step else 0):
                        before, after, at = (state, other, t + 1) if side else (other, state, t)
                        if after >= before or (after > 0 and not rising[at, i]):
                            near = t + 1 if side else t - 1
                            toll = opening[at, i] if before == 0 and after > 0 else 0.0
                            soft = _either(
                                soft, paths[side, near, other] + (cost[near, i, other] + toll) * sharp
                            )
                    paths[side, t, state] = soft
        for t in range(periods):
            least, weight = 1e300, 0.0
            for state in range(states):
                chosen[t, i, state] = paths[0, t, state] + paths[1, t, state] + cost[t, i, state] * sharp
                least = min(least, chosen[t, i, state])
            for state in range(states):
                apart = chosen[t, i, state] - least
                chosen[t, i, state] = 1.0 if apart <= 0 else math.exp(-apart) if apart < 20 else 0.0
                weight += chosen[t, i, state]
            for state in range(states):
                chosen[t, i, state] /= weight
            if t == 0:
                value += smoothing[i] * (least - math.log(weight))
    return value


@vector_kernel
def _supply(
    t: int,
    market: Market,
    smoothing: Smoothing,
    duals: Duals,
    primal: Primal,
    gradient: Duals,
    curvature: Duals,
) -> None:
    """The sites' part of a period's gradient, weighted by how often each state is taken."""
    service, lots, delivered, customers = (
        duals.service,
        market.lots,
        market.places.delivered,
        primal.arc_customer,
    )
    sharp, smooth, unmet = load(smoothing.lanes, (1, t)), load(smoothing.lanes, (0, t)), gradient.service
    sites, levels = duals.rent.shape[1:3]
    each, on, mean = market.free.shape[1] // sites, primal.by_trigger, market.places.mean
    far_weight, far = market.places.far_weight, gradient.far_copy
    for i in range(sites):
        gradient.capacity[t, i] = curvature.capacity[t, i] = reached = 0.0
        for level in range(levels - 1, -1, -1):
            if market.state_cost[t, i, level + 1] < NEVER:
                often = primal.chosen[t, i, level + 1]
                weight, size = max(often, _LEAST_WEIGHT), primal.size[t, i, level]
                reached += often
                store(gradient.rent, (t, i, level), load(gradient.rent, (t, i, level)) * often)
                store(curvature.rent, (t, i, level), load(curvature.rent, (t, i, level)) * weight)
                gradient.capacity[t, i] += often * size
                floor = 0.1 * max(size, market.small[t]) / smoothing.size[t, i]
                curvature.capacity[t, i] += weight * (primal.stiffness[t, i, level] + floor)
                shift, first = smooth * 0.5 - load(duals.rent, (t, i, level)), primal.first_arc[t, i]
                for arc in range(first, primal.first_arc[t, i + 1] if often > _RARE else first):
                    j = customers[arc]
                    edge = shift - delivered[t, i, j]
                    for lot in range(2):
                        share = lesser(greater((load(service, (t, j, lot)) + edge) * sharp, 0), 1)
                        store(
                            unmet,
                            (t, j, lot),
                            load(unmet, (t, j, lot)) - load(lots, (t, j, lot)) * share * often,
                        )
            if level >= levels - each:
                n = i * each + level - (levels - each)
                on[n] = pulls = np.float32(reached * market.free[t, n])
                if pulls > _RARE:
                    for j in range(far_weight.shape[1]):
                        far[t, j] += pulls * far_weight[n, j] * mean[t, j]
    first_pair, trigger, weights, copy = (
        market.places.first_pair,
        market.places.pair_trigger,
        market.places.pair_weight,
        gradient.copy,
    )
    for j in range(len(first_pair) - 1):
        for pair in range(first_pair[j], first_pair[j + 1]):
            copy[t, pair] += on[trigger[pair]] * mean[t, j] * weights[pair]


@vector_kernel
def _built(
    building: Building, smoothing: Smoothing, primal: Primal, gradient: Duals, curvature: Duals
) -> None:
    periods, sites = building.setup_cost.shape
    for row in range(len(building.limit)):
        gradient.link[row], curvature.link[row] = -building.limit[row], 0
    for i in range(sites):
        before = 0.0
        for t in range(periods):
            open_ = 1 - primal.chosen[t, i, 0]
            gradient.capacity[t, i] -= open_ * building.existing_output[t, i]
            gradient.room[t, i] = -open_ * building.room[t, i]
            built = 0.0
            for level in range(primal.built.shape[2]):
                built += primal.chosen[t, i, level + 1] * primal.built[t, i, level]
            sharp = 1 / (smoothing.size[t, i] * max(building.output[t, t, i], 1e-3))
            curvature.room[t, i] = 0.1 * max(open_, _LEAST_WEIGHT) * building.room[t, i] * sharp
            gradient.installed[t, i] = -built
            curvature.installed[t, i] = 0.3 * (built + _LEAST_WEIGHT * building.most_built[t, i, 0]) * sharp
        for s in range(periods):
            open_, most = 1 - primal.chosen[s, i, 0], building.most_added[s, i]
            opened, before = max(open_ - before, 0.0), open_
            added = open_ * primal.added[s, i]
            if most > 0:
                added += opened * building.least_added[s, i] * (1 - primal.added[s, i] / most)
            fall = max(open_, _LEAST_WEIGHT) * primal.stiffness[s, i, -1]
            for t in range(s, periods):
                gradient.capacity[t, i] -= building.output[s, t, i] * added
                curvature.capacity[t, i] += building.output[s, t, i] ** 2 * fall
                gradient.room[t, i] += building.counted[s, t, i] * added
                curvature.room[t, i] += building.counted[s, t, i] ** 2 * fall
                gradient.installed[t, i] += building.share[s, t, i] * added
                curvature.installed[t, i] += building.share[s, t, i] ** 2 * fall
            for row in range(len(building.limit)):
                on_added, on_opening = building.on_added[row, s, i], building.on_opening[row, s, i]
                gradient.link[row] += on_added * added + on_opening * opened
                swing = (on_opening + on_added * primal.added[s, i]) ** 2 / smoothing.site[i]
                curvature.link[row] += on_added**2 * fall + swing * (open_ * (1 - open_) + 0.01)


@vector_kernel
def evaluate(
    market: Market,
    building: Building,
    smoothing: Smoothing,
    duals: Duals,
    primal: Primal,
    gradient: Duals,
    curvature: Duals,
) -> float:
    value, carriers, lanes = 0.0, market.places.carriers, smoothing.lanes
    for t in range(len(market.places.mean)):
        value += _customers(t, market, smoothing, duals, primal, gradient, curvature)
        if len(carriers.column):
            carry(
                t, carriers, market.lots, market.allowed[t], lanes, smoothing.fineness, duals.service,
                duals.rent, duals.gas, duals.premium, primal.carried, primal.sums,
            )  # fmt: skip
        _plants(t, market, smoothing, duals, primal, gradient, curvature)
    if len(building.setup_cost):
        value += _building(building, smoothing, duals, primal)
    value += _paths(primal.cost, primal.opening, building.rising, smoothing.site, primal.chosen, primal.paths)
    for t in range(len(market.places.mean)):
        _supply(t, market, smoothing, duals, primal, gradient, curvature)
        if len(carriers.column):
            balance(
                t, carriers, market.lots, primal.chosen[t], _RARE, lanes, smoothing.fineness,
                (duals.service, duals.gas, duals.premium), primal.carried,
                (gradient.service, gradient.gas, gradient.premium),
                (curvature.service, curvature.gas, curvature.premium),
            )  # fmt: skip
    if len(building.setup_cost):
        _built(building, smoothing, primal, gradient, curvature)
    return value
