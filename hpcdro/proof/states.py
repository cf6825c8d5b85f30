"""The states of sites, and the form of a problem from which the Lagrangian bound is computed.

A site's *state* in a period is 0 if it is closed and 1 if it is open. Each further state has passed one more
capacity threshold. L counts all states and R = L - 1 the open ones. A site in an open state is a *plant*.

A *schedule* (T x S) gives every state, and so all openings and triggers. A *window* (2 x T x S) is a least
and a greatest schedule, and stands for the plans between them.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried


@dataclass(frozen=True, eq=False)
class States:
    """The states that the sites can take, the moves between them, and the capacity that each implies."""

    trigger_site: Array  # N
    trigger_state: Array  # N: a trigger is on when its site is in this state or a higher one
    rising: Array  # T x S: the state cannot be lower than in the period before
    installed: Array  # 2 x T x S x R: the least and most that a plant has installed
    built: Array  # likewise, beyond what exists
    usable: Array  # likewise, that it can make
    widest: Array  # the window of all plans

    @classmethod
    def of(cls, problem: Problem) -> States:
        """Return the states of a problem's sites."""
        periods, sites = problem.setup_cost.shape
        thresholds = problem.growth.thresholds
        if thresholds is None:
            thresholds = np.empty((periods, sites, 0))
        count = thresholds.shape[2]

        # An open state holds the installed capacity between two thresholds, and within what can be built.
        reach = problem.existing + carried(problem.share, problem.most_added)
        reach = np.minimum(reach, problem.most_installed)[..., None]
        least = np.concatenate([np.zeros((periods, sites, 1)), thresholds], axis=2)
        most = np.minimum(np.concatenate([thresholds, reach], axis=2), reach)
        installed = np.array([np.minimum(least, most), most])
        built = np.maximum(installed - problem.existing[..., None], 0.0)

        highest = (least <= reach * (1 + 1e-9)).sum(axis=2) * problem.may_open
        passed_already = (thresholds * (1 + 1e-9) < problem.existing[..., None]).sum(axis=2)
        lowest = (1 + passed_already) * problem.must_open
        # At a threshold that stays as it was, the planner may change sides without building.
        thresholds_fall = (thresholds[1:] < thresholds[:-1]).all(axis=2)

        trigger_state: Array = np.ones(sites, int)
        if count:
            trigger_state = np.tile(np.arange(count) + 2, sites)
        return cls(
            trigger_site=np.repeat(np.arange(sites), max(count, 1)),
            trigger_state=trigger_state,
            rising=np.vstack([np.ones((1, sites), bool), thresholds_fall & ~problem.retires]),
            installed=installed,
            built=built,
            usable=_usable(problem, built),
            widest=np.array([lowest, highest], np.int8),
        )

    @property
    def count(self) -> int:
        """L, the number of states, the closed one included."""
        return self.usable.shape[3] + 1

    def triggers(self, schedule: Array) -> Array:
        """Return the triggers (T x N) of a schedule, or those of each schedule of a window."""
        return (schedule[..., self.trigger_site] >= self.trigger_state).astype(int)

    def reached(self, schedule: Array) -> Array:
        """Return 1 for each open state (T x S x R) that the schedule takes or passes."""
        return (schedule[..., None] > np.arange(self.count - 1)).astype(float)

    def binaries(self, schedule: Array) -> Array:
        """Return a schedule's binary variables, in the order of `Problem.binaries`."""
        open_ = (schedule > 0).astype(int).ravel()
        if self.count > 2:
            return np.append(open_, self.triggers(schedule))
        return open_

    def schedule(self, decision: Decision) -> Array:
        """Return the state of each site in each period under a decision."""
        if self.count <= 2:
            return decision.open.astype(np.int8)
        passed = decision.triggers.reshape(*decision.open.shape, -1).sum(axis=2)
        return (decision.open + passed).astype(np.int8)

    def within(self, window: Array) -> Array:
        """Return whether each state (T x S x L) is in the window."""
        states = np.arange(self.count)
        return (window[0, ..., None] <= states) & (states <= window[1, ..., None])

    def tightened(self, window: Array) -> Array:
        """Return a window of the same plans, with each period's limits propagated to the other periods."""
        least, most = window.copy()
        for t in range(1, len(least)):
            inherited = np.where(self.rising[t], least[t - 1], least[t - 1] > 0)
            least[t] = np.maximum(least[t], inherited)
        for t in range(len(most) - 1, 0, -1):
            limits_earlier = self.rising[t] | (most[t] == 0)
            most[t - 1] = np.where(limits_earlier, np.minimum(most[t - 1], most[t]), most[t - 1])
        return np.array([least, most])

    def cheapest_through(self, cost: Array, opening: Array) -> Array:
        """Return the cost of each site's cheapest path through each state (T x S x L).

        A path pays `cost` (T x S x L) for each state that it takes, and `opening` (T x S) when it opens.
        This is a shortest-path recursion, run forwards and backwards.
        """
        before = np.arange(self.count)[:, None]
        after = np.arange(self.count)
        allowed = (after >= before) | ((after > 0) & ~self.rising[..., None, None])
        opens = (before == 0) & (after > 0)
        transition = np.where(allowed, np.where(opens, opening[..., None, None], 0.0), np.inf)
        arriving = np.zeros_like(cost)
        leaving = np.zeros_like(cost)
        arriving[0] = transition[0, :, 0]
        for t in range(1, len(cost)):
            arriving[t] = ((arriving[t - 1] + cost[t - 1])[..., None] + transition[t]).min(axis=1)
            leaving[-t - 1] = ((leaving[-t] + cost[-t])[:, None] + transition[-t]).min(axis=2)
        return arriving + cost + leaving


def is_empty(window: Array) -> bool:
    """True if the window holds no schedule."""
    return bool((window[0] > window[1]).any())


def _usable(problem: Problem, built: Array) -> Array:
    """Return the least and most that each plant can make: at the poorest yield, and at the best."""
    best = ratio(problem.output, problem.share, 0.0).max(axis=0)
    poorest = np.minimum(ratio(problem.output, problem.share, np.inf).min(axis=0), best)
    return problem.existing_output[..., None] + np.array([poorest, best])[..., None] * built


@dataclass(frozen=True, eq=False)
class Stacked:
    """A problem with its periods stacked, so that one array operation or kernel covers them all."""

    problem: Problem
    periods: Period  # each array has the period as its first axis, but the `weight`, which they share
    states: States
    weight_by_customer: Array  # J x N

    @classmethod
    def of(cls, problem: Problem) -> Stacked:
        """Return the problem, stacked."""
        names = [field.name for field in fields(Period) if field.name != "weight"]
        arrays = {name: np.array([getattr(period, name) for period in problem.periods]) for name in names}
        weight = problem.growth.weight
        periods = Period(weight=weight, **arrays)
        return cls(problem, periods, States.of(problem), np.array(weight.T, order="C"))

    def gain(self, triggers: Array, span: slice = slice(None)) -> Array:
        """Return the mean demand (T x J) that the triggers (T x N) add, before any limit."""
        return self.periods.mean[span] * (triggers @ self.periods.weight)

    def chances(self, gain: Array) -> tuple[Array, Array]:
        """Return the band at this gain, as the least and greatest chance of high demand (T x J each)."""
        periods = self.periods
        grown = np.divide(gain, periods.mean, out=np.zeros(gain.shape), where=periods.mean > 0)
        return periods.chances(np.minimum(periods.base + grown, periods.limit))
