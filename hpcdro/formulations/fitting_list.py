"""A mean that follows the triggers within the band, and scenarios that can be mixed to give that mean.

A customer's *gain* is `triggers @ weight`: its growth before the base is added and the limit applied. A
`Line` is linear in the gain, and stays within the band of every plan.

Each chain of triggers gets a share of the probability, and a scenario for each of its states. A plan puts
that share on the scenario of the state that it is in. The scenarios of a chain differ by just enough for the
mean to follow the line, and one more scenario takes the probability that is left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

CORNERS = 2  # every drawn list starts with all low and all high


def uncrossed(foot: Array, top: Array) -> Array:
    """Return the top of a band, or its foot where the two just meet: rounding must not make them cross."""
    return np.where(abs(foot - top) <= 1e-12 * abs(foot), foot, top)


class Line:
    """In each period, mean = start + triggers @ rise, as flat as the band allows."""

    def __init__(self, problem: Problem) -> None:
        self._periods = problem.periods
        self._slope = np.array([_least_slope(period) for period in problem.periods])
        self.rise = problem.growth.weight * self._slope[:, None]  # T x N x J
        self.chains = _chains(problem)

    def starts(self, fewest: Array, most: Array) -> tuple[Array, Array]:
        """Return the band on the mean at `fewest` from which the line suits all triggers up to `most`."""
        lowest = np.empty(self._slope.shape)
        highest = np.empty(self._slope.shape)
        for t, period in enumerate(self._periods):
            gains, lower, upper = _bends(period, fewest[t] @ period.weight, most[t] @ period.weight)
            risen = self._slope[t] * (gains - gains[0])
            lowest[t] = (lower - risen).max(axis=0)
            highest[t] = (upper - risen).min(axis=0)
        return lowest, uncrossed(lowest, highest)

    def total_rise(self, triggers: Array) -> Array:
        """Return what these triggers (T x N) add to the mean (T x J)."""
        return np.einsum("tn,tnj->tj", triggers.astype(float), self.rise)


def _bends(period: Period, least: Array, most: Array) -> tuple[Array, Array, Array]:
    """Return the gains from `least` to `most` between which the band is straight, and its edges there."""
    gains = [least, most, period.limit - period.base]
    for end in (period.low, period.high):
        for side in (-1, 1):
            growth = ratio(end + side * period.tolerance, period.mean, np.inf) - 1
            gains.append(growth - period.base)
    bends = np.clip(gains, least, most)
    lower, upper = period.band(np.minimum(period.base + bends, period.limit))
    return bends, lower, upper


def _least_slope(period: Period) -> Array:
    """Return the least slope (J) of a line in the band.

    A flatter one would pass above the band at some gain, or below it at a greater one.
    """
    gains, lower, upper = _bends(period, np.zeros_like(period.mean), period.weight.sum(axis=0))
    run = gains[:, None] - gains
    climb = lower[:, None] - uncrossed(lower[:, None], upper)
    return ratio(climb, np.where(run > 1e-9, run, 0.0), 0.0).max(axis=(0, 1))


def _chains(problem: Problem) -> Array:
    """Return rows of flat indices into the triggers. In any plan, those of a row that are on come first."""
    thresholds = problem.growth.thresholds
    if thresholds is None:
        return np.arange(problem.setup_cost.size).reshape(problem.setup_cost.shape)[::-1].T
    return np.arange(thresholds.size).reshape(-1, thresholds.shape[2])


def fitting_scenarios(instance: Instance) -> Array | None:
    """Return scenarios (K x T x J) in the box that fit every plan, or None if the band is too narrow."""
    problem = Problem.of(instance)
    line = Line(problem)
    low = np.array([period.low for period in problem.periods])
    width = np.array([period.width for period in problem.periods])
    all_on = np.ones(line.rise.shape[:2])
    lowest, highest = line.starts(np.zeros_like(all_on), all_on)
    needs = ratio(line.rise, width[:, None], 0.0)
    shares = [float(_rise_by_state(needs, chain)[-1].max()) for chain in line.chains]
    if sum(shares) > 1 or (lowest > highest).any():
        return None
    # Every scenario starts this far into the width that its chain's swing leaves over.
    place = ratio((lowest + highest) / 2 - low, width - line.total_rise(all_on), 0.0)
    scenarios = [low + place * width]
    for chain, share in zip(line.chains, shares, strict=True):
        if share > 0:
            swings = _rise_by_state(line.rise, chain) / share
            scenarios.extend(low + place * (width - swings[-1]) + swings)
    return np.clip(np.array(scenarios) * problem.quantity, instance.demand_low, instance.demand_high)


def _rise_by_state(rise: Array, chain: Array) -> Array:
    """Return what the chain adds (T x J) with none of its triggers on, with one, and so on."""
    periods, triggers, customers = rise.shape
    t, n = np.divmod(chain, triggers)
    steps = np.zeros((len(chain) + 1, periods, customers))
    steps[np.arange(len(chain)) + 1, t] = rise[t, n]
    return np.cumsum(steps, axis=0)


def options_that_fit(box: Instance, count: int) -> str:
    """Return the flags that draw `count` scenarios, or as few more as it takes, to fit every plan."""
    scenarios = fitting_scenarios(box)
    percent = 0
    while scenarios is None:  # a band as wide as all growth needs only one scenario
        percent += 1 + percent // 5
        scenarios = fitting_scenarios(replace(box, mean_tolerance=percent / 100 * box.demand_mean))
    flags = f"--scenarios {max(count, len(scenarios) + CORNERS)} --fit-scenarios"
    if percent:
        flags += f" --tolerance {percent / 100:g}"
    return flags
