"""The adversary's policies as branch and cut keeps them: several a period, each exact at some plan.

A policy names an admissible distribution for every plan.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.valuing import WorstCase
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import AdversaryPolicy

_SAME = 1e-9  # probabilities this close are one
_CANDIDATES = 6  # breakpoints tried in each slice


@dataclass(frozen=True, eq=False)
class PeriodPolicy:
    """Each customer is high with the chance nearest to its `target` that the plan's band allows.

    The comonotone distribution with these chances is averaged over each slice between two `breaks`.
    """

    target: Array  # J; 0 follows the band's lower edge and 1 its upper edge
    breaks: Array  # K + 1, rising from 0 to 1

    def chance(self, period: Period, growth: Array) -> Array:
        return np.clip(self.target, *period.chances(growth))

    def demands(self, period: Period, growth: Array) -> Array:
        """K x J."""
        return slice_demands(period, self.chance(period, growth), self.breaks)

    def dominates(self, other: PeriodPolicy) -> bool:
        """Whether it is worth at least as much as the other policy at every plan."""
        return np.array_equal(self.target, other.target) and bool(np.isin(other.breaks, self.breaks).all())

    def broken_at(self, *points: float) -> PeriodPolicy:
        breaks = self.breaks
        for point in points:
            if np.abs(breaks - point).min() > _SAME:
                breaks = np.sort(np.append(breaks, point))
        return PeriodPolicy(self.target, breaks)


Policies = list[list[PeriodPolicy]]  # each period's policies


def by_period(stacked: AdversaryPolicy) -> Policies:
    return [
        [PeriodPolicy(target, np.unique(breaks))]
        for target, breaks in zip(stacked.target, stacked.breaks, strict=True)
    ]


def slice_demands(period: Period, chance: Array, breaks: Array) -> Array:
    return period.low + period.width * np.clip((chance - breaks[:-1, None]) / np.diff(breaks)[:, None], 0, 1)


def including(own: Policies, others: Policies, most: float = np.inf) -> Policies:
    """With the newest of the `others` that are not dominated, up to `most` policies a period."""
    result = []
    for kept, more in zip(own, others, strict=True):
        idle = [policy for policy in more if not any(each.dominates(policy) for each in kept)]
        result.append(idle[len(idle) - int(np.clip(most - len(kept), 0, len(idle))) :] + kept)
    return result


def aimed(policy: PeriodPolicy, period: Period, open_: Array, triggers: Array, rents: Array) -> PeriodPolicy:
    """The same distribution at this plan, with targets that also suit its neighbours.

    A customer held at an edge of its band tells nothing of where it would go. The rents (K x S) do: to the
    end of the last slice in which it costs more than it pays.
    """
    least, most = period.chances(period.growth(triggers))
    costs = np.array([period.offers(rent) for rent in np.where(open_ > 0, np.maximum(rents, 0.0), np.inf)])
    wish = policy.breaks[(np.minimum(costs.min(axis=1), period.imported) > period.revenue).sum(axis=0)]
    same = np.abs(np.clip(wish, least, most) - np.clip(policy.target, least, most)) <= _SAME
    return PeriodPolicy(np.where(same, wish, policy.target), policy.breaks)


def refined(
    policies: list[PeriodPolicy], dispatch: Dispatch, growth: Array, worst: WorstCase, tolerance: float
) -> tuple[int, PeriodPolicy] | None:
    """A policy within `tolerance` of the worst case at this plan, and its place among the policies.

    It takes the place of one that has the same chances here, unless that one cannot be bettered.
    """
    period = dispatch.period
    same = [
        n
        for n, policy in enumerate(policies)
        if np.abs(policy.chance(period, growth) - worst.chance).max() <= _SAME
    ]
    if same:
        policy = policies[same[0]]
    else:
        least, most = period.chances(growth)
        at_least, at_most = worst.chance <= least + _SAME, worst.chance >= most - _SAME
        target = np.where(
            at_least & at_most, worst.rise > 0, np.where(at_least, 0, np.where(at_most, 1, worst.chance))
        )
        policy = PeriodPolicy(target.astype(float), np.array([0.0, 1.0]))
    sharper = _sharpened(policy, dispatch, worst, tolerance)
    if same and sharper is policy:
        return None
    return same[0] if same else len(policies), sharper


def _sharpened(policy: PeriodPolicy, dispatch: Dispatch, worst: WorstCase, tolerance: float) -> PeriodPolicy:
    """Add breakpoints one at a time, each where it raises the policy's value most."""
    chances = np.unique(worst.chance[dispatch.period.width > 0])
    known: dict[tuple[float, float], float] = {}

    def value(start: float, end: float) -> float:
        if (start, end) not in known:
            demand = slice_demands(dispatch.period, worst.chance, np.array([start, end]))[0]
            known[start, end] = (end - start) * dispatch(demand).cost
        return known[start, end]

    while True:
        slices = list(itertools.pairwise(policy.breaks))
        if worst.attained - sum(value(*each) for each in slices) <= tolerance:
            return policy
        gains = []
        for start, end in slices:
            inside = chances[(chances > start + _SAME) & (chances < end - _SAME)]
            if len(inside) > _CANDIDATES:
                inside = inside[np.linspace(0, len(inside) - 1, _CANDIDATES).round().astype(int)]
            gains += [(value(start, u) + value(u, end) - value(start, end), u) for u in inside]
        if not gains:
            return policy
        policy = policy.broken_at(max(gains)[1])
