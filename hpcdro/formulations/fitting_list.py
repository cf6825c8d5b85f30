"""Scenarios within the box that can be mixed to fit the band of every plan.

Each chain of triggers gets a share of the probability, and a scenario for each of its states. A plan puts
that share on the scenario of the state that it is in. The scenarios of a chain differ by just enough for the
mean to follow a `Line`, and one more scenario takes the probability that is left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.formulations.following import Line
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

CORNERS = 2  # every drawn list starts with all low and all high


def fitting_scenarios(instance: Instance) -> Array | None:
    """K x T x J, or None if the band is too narrow for this construction."""
    problem = Problem.of(instance)
    line, low = Line(problem), np.array([period.low for period in problem.periods])
    width, on = np.array([period.width for period in problem.periods]), np.ones(line.rise.shape[:2])
    lowest, highest = line.starts(0 * on, on)
    needs = ratio(line.rise, width[:, None], 0.0)
    shares = [float(_states(needs, chain)[-1].max()) for chain in line.chains]
    if sum(shares) > 1 or (lowest > highest).any():
        return None
    place = ratio((lowest + highest) / 2 - low, width - line.total_rise(on), 0.0)
    scenarios = [low + place * width]
    for chain, share in zip(line.chains, shares, strict=True):
        if share > 0:
            swings = _states(line.rise, chain) / share
            scenarios.extend(low + place * (width - swings[-1]) + swings)
    return np.clip(np.array(scenarios) * problem.quantity, instance.demand_low, instance.demand_high)


def _states(rise: Array, chain: Array) -> Array:
    """What the chain adds (T x J) with none of its triggers on, with one, and so on."""
    periods, triggers, customers = rise.shape
    t, n = np.divmod(chain, triggers)
    steps = np.zeros((len(chain) + 1, periods, customers))
    steps[np.arange(len(chain)) + 1, t] = rise[t, n]
    return np.cumsum(steps, axis=0)


def options_that_fit(box: Instance, count: int) -> str:
    """Flags that draw `count` scenarios, or as few more as it takes, to fit every plan of this instance."""
    scenarios, percent = fitting_scenarios(box), 0
    while scenarios is None:  # a band as wide as all growth needs only one scenario
        percent += 1 + percent // 5
        scenarios = fitting_scenarios(replace(box, mean_tolerance=percent / 100 * box.demand_mean))
    tolerance = f" --tolerance {percent / 100:g}" if percent else ""
    return f"--scenarios {max(count, len(scenarios) + CORNERS)} --fit-scenarios{tolerance}"
