"""A site's *state* in a period: 0 is closed, 1 is open, and each further one has passed one more threshold.

A *schedule* (T x S) gives every state, and so all openings and triggers. A *window* (2 x T x S) is a least
and a greatest schedule, and stands for the plans between them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried


@dataclass(frozen=True, eq=False)
class States:
    """R counts the open states. A site in one of them is a *plant*."""

    trigger_site: Array  # N
    trigger_state: Array  # N: a trigger is on when its site is in this state or a higher one
    rising: Array  # T x S: the state cannot be lower than in the period before
    installed: Array  # 2 x T x S x R: the least and most that a plant has installed
    built: Array  # likewise, beyond what exists
    usable: Array  # 2 x T x S x R: likewise, that it can make
    widest: Array  # the window of all plans

    @classmethod
    def of(cls, problem: Problem) -> States:
        periods, sites = problem.setup_cost.shape
        given = problem.growth.thresholds
        thresholds = np.empty((periods, sites, 0)) if given is None else given
        count = thresholds.shape[2]
        reach = np.minimum(
            problem.existing + carried(problem.share, problem.most_added), problem.most_installed
        )
        least = np.concatenate([np.zeros((periods, sites, 1)), thresholds], axis=2)
        most = np.minimum(np.concatenate([thresholds, reach[..., None]], axis=2), reach[..., None])
        highest = (least <= reach[..., None] * (1 + 1e-9)).sum(axis=2) * problem.may_open
        lowest = (1 + (thresholds * (1 + 1e-9) < problem.existing[..., None]).sum(axis=2)) * problem.must_open
        retires = (np.diff(problem.share, axis=1) < 0).any(axis=0) | (np.diff(problem.existing, axis=0) < 0)
        # At a threshold that stays as it was, the planner may change sides without building.
        falls = (thresholds[1:] < thresholds[:-1]).all(axis=2) & ~retires
        installed = np.array([np.minimum(least, most), most])
        built = np.maximum(installed - problem.existing[..., None], 0.0)
        return cls(
            np.repeat(np.arange(sites), max(count, 1)),
            np.tile(np.arange(count) + 2, sites) if count else np.ones(sites, int),
            np.vstack([np.ones((1, sites), bool), falls]),
            installed,
            built,
            _usable(problem, built),
            np.array([lowest, highest], np.int8),
        )

    @property
    def count(self) -> int:
        """Of all states, the closed one included."""
        return self.usable.shape[3] + 1

    def triggers(self, schedule: Array) -> Array:
        """T x N, or that for each schedule of a window."""
        return (schedule[..., self.trigger_site] >= self.trigger_state).astype(int)

    def reached(self, schedule: Array) -> Array:
        """1 for each open state (T x S x R) that the schedule takes or passes."""
        return (schedule[..., None] > np.arange(self.count - 1)).astype(float)

    def binaries(self, schedule: Array) -> Array:
        """As `Problem.binaries`."""
        open_ = (schedule > 0).astype(int).ravel()
        return np.append(open_, self.triggers(schedule)) if self.count > 2 else open_

    def schedule(self, decision: Decision) -> Array:
        passed = decision.triggers.reshape(*decision.open.shape, -1).sum(axis=2) if self.count > 2 else 0
        return (decision.open + passed).astype(np.int8)

    def within(self, window: Array) -> Array:
        """Whether each state (T x S x L) is in the window."""
        states = np.arange(self.count)
        return (window[0, ..., None] <= states) & (states <= window[1, ..., None])

    def tightened(self, window: Array) -> Array:
        """The same plans, with what each period's limits mean for the others."""
        least, most = window.copy()
        for t in range(1, len(least)):
            least[t] = np.maximum(least[t], np.where(self.rising[t], least[t - 1], least[t - 1] > 0))
        for t in range(len(most) - 1, 0, -1):
            most[t - 1] = np.where(
                self.rising[t] | (most[t] == 0), np.minimum(most[t - 1], most[t]), most[t - 1]
            )
        return np.array([least, most])

    def cheapest_through(self, cost: Array, opening: Array) -> Array:
        """The cost of each site's cheapest path through each state (T x S x L, as is `cost`)."""
        before, after = np.arange(self.count)[:, None], np.arange(self.count)
        allowed = (after >= before) | ((after > 0) & ~self.rising[..., None, None])
        opens = (before == 0) & (after > 0)
        toll = np.where(allowed, np.where(opens, opening[..., None, None], 0.0), np.inf)
        arriving, leaving = np.zeros_like(cost), np.zeros_like(cost)
        arriving[0] = toll[0, :, 0]
        for t in range(1, len(cost)):
            arriving[t] = ((arriving[t - 1] + cost[t - 1])[..., None] + toll[t]).min(axis=1)
            leaving[-t - 1] = ((leaving[-t] + cost[-t])[:, None] + toll[-t]).min(axis=2)
        return arriving + cost + leaving


def is_empty(window: Array) -> bool:
    return bool((window[0] > window[1]).any())


def _usable(problem: Problem, built: Array) -> Array:
    """What exists, and the rest of the installed capacity at the poorest and at the best yield."""
    best = ratio(problem.output, problem.share, 0.0).max(axis=0)
    poorest = np.minimum(ratio(problem.output, problem.share, np.inf).min(axis=0), best)
    return problem.existing_output[..., None] + np.array([poorest, best])[..., None] * built
