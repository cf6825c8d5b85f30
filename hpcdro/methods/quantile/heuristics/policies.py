"""Making the adversary's policies. It only steers: every policy is valid for every plan."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import level_costs
from hpcdro.methods.quantile.heuristics.descent import Descent
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.parameters import Parameters
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES, SLICES, AdversaryPolicy

_NEAR = 4  # sites among which a customer's cheapest is sought, at any depth


def newsvendor(prepared: Prepared, share: float = 0.6) -> tuple[AdversaryPolicy, Array]:
    """Capacity pays when it is needed with more than the critical chance, its cost over what it saves.

    So demand that loses money at the fallback does most harm by being high with just that chance. Slices
    also break at the typical chance of the plans with this `share` of the greatest gain, and with all of it.
    It comes with the rents (T x S x PIECES) that it is expected to cause.
    """
    problem, periods = prepared.problem, prepared.periods
    user_cost = level_costs(np.minimum.accumulate(problem.capacity_cost / problem.capacity_yield))
    nearest = np.sort(periods.delivered[:, periods.makes[0]], axis=1)[:, :2].mean(axis=1)
    saving = np.maximum(np.median(periods.imported - nearest, axis=1), 1e-9)[:, None]
    critical = np.clip(np.median(user_cost[:, : problem.sources], axis=1)[:, None] / saving, 1e-3, 1.0)
    target = np.where(periods.imported > periods.revenue, critical, 0.0)
    chances = np.clip(
        target, *prepared.stacked.chances(np.array([share, 1.0])[:, None, None] * prepared.most_gain)
    )
    breaks = [
        np.unique(
            np.r_[0, 1, critical[t], np.median(chances[:, t, width > 0], axis=1)].round(9)
            if width.any()
            else [0.0, 1.0]
        )
        for t, width in enumerate(periods.width)
    ]
    policy = AdversaryPolicy.nearest(target, breaks)
    left = user_cost[..., None] - (saving * policy.breaks[:, :-1])[:, None]
    rent = np.zeros((*user_cost.shape, PIECES))
    rent[..., :SLICES] = left / np.maximum(np.diff(policy.breaks), 1e-9)[:, None]
    return policy, np.clip(rent, 0.0, np.maximum(saving, user_cost)[..., None])


def _nearby_gains(descent: Descent) -> Array:
    """4 x T x J: a little less than at the descent's plan, twice its own, and a little more."""
    reach = descent.prepared.most_gain
    shifts = descent.prepared.parameters.neighbourhood * np.array([-1, 0, 0, 1])[:, None, None] * reach
    return np.clip(descent.prepared.stacked.gain(descent.start.triggers) + shifts, 0.0, reach)


def _nearby_chances(descent: Descent, target: Array) -> Array:
    return np.clip(target, *descent.prepared.stacked.chances(_nearby_gains(descent)))


def candidate_breaks(descent: Descent) -> Array:
    """T x G, from 0 to 1: quantiles of the chances that the descent is settling on."""
    chance = descent.averages()[1]
    chances = _nearby_chances(descent, _outward(descent, chance))
    levels = np.linspace(0, 1, descent.prepared.parameters.candidate_breaks)
    return np.array(
        [
            np.r_[0, np.quantile(chances[:, t, width > 0], levels) if width.any() else levels, 1]
            for t, width in enumerate(descent.prepared.periods.width)
        ]
    )


def _at_edges(descent: Descent, chance: Array) -> tuple[Array, Array]:
    near = 0.005 * (descent.most - descent.least)
    return chance <= descent.least + near, chance >= descent.most - near


def _outward(descent: Descent, chance: Array) -> Array:
    """Targets under which a customer at an edge of its band follows that edge."""
    down, up = _at_edges(descent, chance)
    return np.where(down, 0.0, np.where(up, 1.0, chance))


def _targets(descent: Descent, chance: Array, wish: Array) -> Array:
    """The `wish`, but never inside the band for a customer whom the descent held at an edge."""
    down, up = _at_edges(descent, chance)
    held = np.where(down, np.minimum(wish, descent.least), np.maximum(wish, descent.most))
    return np.where(down == up, wish, held)


def learned(
    descent: Descent, earlier: AdversaryPolicy, tolerance: float, exact: Array | None = None
) -> AdversaryPolicy:
    """One that comes within about `tolerance` of the worst case at the descent's plan, in few slices.

    It keeps what the `earlier` one says about plans far from this one, or the search would swing between.
    `exact` are the worst chances, if an LP has found them.
    """
    assert descent.depths is not None
    problem, open_ = descent.prepared.problem, descent.start.open > 0
    _, chance, summed = descent.averages()
    depths, margins = [], []
    for t, period in enumerate(problem.periods):
        own, kept = np.unique(descent.depths[t].round(9), return_index=True)
        total = summed[t, kept]
        if open_[t].any():
            total[:, ~open_[t]] = total[:, open_[t]].mean(axis=1, keepdims=True)
        depths.append(own)
        margins.append(_margins(period, open_[t], np.diff(total, axis=0) / np.diff(own)[:, None], total[-1]))
    # A customer wishes to be high for as long as it costs more than it pays. The descent's own chances
    # jitter apart where they should tie, and make far weaker policies.
    wish = np.array([own[(margin > 0).sum(axis=0)] for own, margin in zip(depths, margins, strict=True)])
    if exact is not None:
        chance, wish = exact, np.where(np.any(_at_edges(descent, exact), axis=0), wish, exact.round(9))
    target = _targets(descent, chance, wish)
    chances = _nearby_chances(descent, target)
    target = np.where(
        (_nearby_chances(descent, earlier.target) == chances).all(axis=0), earlier.target, target
    )
    cuts = [
        _best_breaks(
            _slice_values(depths[t], margins[t] * period.width, chances[:, t]),
            tolerance / len(depths),
            SLICES - 2,
        )
        for t, period in enumerate(problem.periods)
    ]
    reach = descent.prepared.most_gain
    extremes = np.clip(target, *descent.prepared.stacked.chances(np.array([0 * reach, reach])))
    breaks = [
        _with_far(own[cut], old, extremes[:, t], descent.prepared.parameters)
        for t, (own, cut, old) in enumerate(zip(depths, cuts, earlier.breaks, strict=True))
    ]
    if exact is not None:
        inside = ~np.any(_at_edges(descent, exact), axis=0) * descent.prepared.periods.width
        breaks = [_with_common(*each) for each in zip(breaks, target, inside, strict=True)]
    return AdversaryPolicy.nearest(target, breaks)


def blended(prepared: Prepared, root: WarmStart, other: WarmStart) -> WarmStart:
    """The root, with its chances moved towards the other's. Each covers plans that the other flatters."""
    share, states, mine, theirs = prepared.parameters.blend, prepared.states, root.policy, other.policy
    reached = (1 - share) * root.reached + share * other.reached
    band = prepared.stacked.chances(
        prepared.stacked.gain(reached[:, states.trigger_site, states.trigger_state - 1])
    )
    step = np.clip(theirs.target, *band) - np.clip(mine.target, *band)
    target = np.where(np.abs(step) < 1e-9, mine.target, np.clip(mine.target, *band) + share * step)
    common = np.quantile(np.clip(target, *band), np.linspace(0, 1, SLICES // 2 + 1), axis=1).T
    breaks = [thinned(np.unique(each.round(6))) for each in np.hstack([mine.breaks, theirs.breaks, common])]
    return root.under(prepared.layout(), AdversaryPolicy.nearest(target, breaks))


def thinned(breaks: Array) -> Array:
    """Return as many breaks as a policy holds, by joining the thinnest slices."""
    while len(breaks) > SLICES + 1:
        widths = np.diff(breaks)
        breaks = np.delete(breaks, 1 + np.argmin(widths[:-1] * widths[1:]))
    return breaks


def _with_common(breaks: Array, target: Array, weight: Array) -> Array:
    """With the targets that have most weight. Demand on a break loses nothing to averaging."""
    values, which = np.unique(target, return_inverse=True)
    total = np.bincount(which, weight)
    return np.union1d(
        breaks, values[np.argsort(-total)[: min(SLICES + 1 - len(breaks), np.count_nonzero(total))]]
    )


def _with_far(breaks: Array, earlier: Array, chances: Array, parameters: Parameters) -> Array:
    """With the earlier breaks that lie furthest from these, where some plan's `chances` can be."""
    earlier = earlier[(earlier >= chances.min() - 1e-9) & (earlier <= chances.max() + 1e-9)]
    for _ in range(min(parameters.inherited_breaks, SLICES + 1 - len(breaks)) if len(earlier) else 0):
        distance = (np.abs(earlier[:, None] - breaks) / (earlier[:, None] + breaks + 1e-9)).min(axis=1)
        if distance.max() > parameters.far_break:
            breaks = np.sort(np.append(breaks, earlier[distance.argmax()]))
    return breaks


def _margins(period: Period, open_: Array, rents: Array, mean_rent: Array) -> Array:
    """What one more unit costs each customer, less its revenue, between each two depths."""
    gas = np.array([period.gas_prices(each) for each in np.where(open_, [*rents, mean_rent], np.inf)])
    near = np.argsort(period.transport + gas[-1, :, None], axis=0)[:_NEAR]
    offers = np.take_along_axis(period.transport, near, axis=0) + gas[:-1, near]
    return np.minimum(offers.min(axis=1), period.imported) - period.revenue


def _slice_values(depths: Array, margins: Array, chances: Array) -> Array:
    """[m, n]: the expected cost of the customers whose chance lies from depth m to n, if that is one slice.

    A customer's cost is concave in its chance, and a slice puts the chord in its place.
    """
    costs = np.vstack([np.zeros(margins.shape[1]), np.cumsum(margins * np.diff(depths)[:, None], axis=0)])
    below = chances < np.append(depths[:-1], np.inf)[:, None, None]
    count, total = below.mean(axis=1), (below * chances).mean(axis=1)
    values = np.full((len(depths), len(depths)), -np.inf)
    for m in range(len(depths) - 1):
        inside, into = count[m + 1 :] - count[m], total[m + 1 :] - total[m]
        chord = (costs[m + 1 :] - costs[m]) / (depths[m + 1 :, None] - depths[m])
        values[m, m + 1 :] = (inside * costs[m] + (into - inside * depths[m]) * chord).sum(axis=1)
    return values


def _best_breaks(values: Array, tolerance: float, most_slices: int) -> Array:
    """The fewest depths, by dynamic programming, whose slices come within `tolerance` of using them all."""
    finest, best, choices = np.diag(values, 1).sum(), values[0], list[Array]()
    while finest - best[-1] > tolerance and len(choices) + 1 < min(most_slices, len(values) - 1):
        totals = best[:, None] + values
        choices.append(totals.argmax(axis=0))
        best = totals.max(axis=0)
    cuts = [len(values) - 1]
    for choice in reversed(choices):
        cuts.append(choice[cuts[-1]])
    return np.array([0, *reversed(cuts)])
