"""A box problem whose optimum is at most that on the budget set.

A box inside the set would do, but its demand never peaks. So let the periods take turns: lay their shares
of the budget round a circle, and spend it on an arc that starts at random. A period's box is then wide at
some times and narrow at others, about the same mean. Each period becomes two, *calm* and *wild*, with the
average box of each kind of time; the cost is convex, so averaging can only lower it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver

_BY_PERIOD = (
    "setup_cost",
    "capacity_cost",
    "capacity_yield",
    "existing",
    "existing_output",
    "most_installed",
    "room",
    "must_open",
    "may_open",
)
_SWING = 0.99  # of what is possible, so that no band is scaled to nothing
_RAREST = 0.02  # share of the time, for either half of a period


def inner_problem(problem: Problem, support: BudgetSet, needed: Array) -> Problem:
    """Return the box problem of 2T periods. `needed` (T x J) must reach every band, and fit the budget."""
    half = support.half
    share = _share(support, needed)
    average = np.maximum(needed, share * half)
    # A radius may swing up to the half-width. Without a mean, a band cannot be scaled.
    scalable = np.array([period.mean > 0 for period in problem.periods])
    swing = np.where(scalable, (half - average) / max(1 - share, 1e-9), 0.0)
    periods = []
    for t, period in enumerate(problem.periods):
        for time, covered in _turns(swing[t].sum() / max(swing.sum(), 1e-300), share):
            radius = average[t] + _SWING * (covered - share) * swing[t]
            periods.append(_part(period, time, support.centre[t], average[t], np.clip(radius, 0.0, half[t])))
    return _doubled(problem, tuple(periods))


def undoubled(problem: Problem, solver: Solver, decision: Decision) -> Decision | None:
    """Return a decision of the problem near one of its inner problem, or None if there is none."""
    return nearest_decision(problem, solver, decision.open[::2], decision.added[::2], decision.triggers[::2])


def _share(support: BudgetSet, needed: Array) -> float:
    """Return the greatest share of the half-widths that fits the budget, with no radius below `needed`."""
    least = 0.0
    most = 1.0
    for _ in range(50):
        middle = (least + most) / 2
        if np.maximum(needed, middle * support.half).sum() <= support.budget:
            least = middle
        else:
            most = middle
    return least


def _turns(length: float, arc: float) -> list[tuple[float, float]]:
    """Return, for calm and for wild, the share of the time and the mean share of a stretch that is covered.

    The stretch has this `length`, and what covers it is a random arc. Both are shares of the circle.
    """
    wild = max(length, arc) if length + arc < 1 else min(length, arc)
    wild = float(np.clip(wild, _RAREST, 1 - _RAREST))
    # Take the times when the arc's middle is within `wild` / 2 of the stretch's. The overlap falls linearly
    # with that distance between these two kinks, so the trapezoid rule is exact.
    kinks = [abs(arc - length) / 2, (arc + length) / 2, 1 - (arc + length) / 2]
    distances = np.sort(np.clip([0.0, wild / 2, *kinks], 0.0, wild / 2))
    overlap = np.clip((arc + length) / 2 - distances, max(arc + length - 1, 0.0), min(arc, length))
    covered = arc
    if length:
        covered = float(np.diff(distances) @ (overlap[1:] + overlap[:-1])) / (wild * length)
    return [(1 - wild, (arc - wild * covered) / (1 - wild)), (wild, covered)]


def _part(period: Period, time: float, centre: Array, average: Array, radius: Array) -> Period:
    """Return the period for a share of its time, with box and band stretched about the centre."""
    stretch = np.divide(radius, average, out=np.ones(len(radius)), where=average > 0)
    mean = stretch * period.mean
    shift = np.divide(centre * (1 - stretch), mean, out=np.zeros(len(radius)), where=mean > 0)
    return replace(
        period,
        delivered=time * period.delivered,
        production=time * period.production,
        transport=time * period.transport,
        imported=time * period.imported,
        revenue=time * period.revenue,
        mean=mean,
        low=np.maximum(centre - radius, 0.0),
        high=centre + radius,
        tolerance=stretch * period.tolerance,
        base=period.base + shift,
        limit=period.limit + shift,
    )


def _doubled(problem: Problem, periods: tuple[Period, ...]) -> Problem:
    """Return the problem on periods that are split in two.

    Every plan is still allowed, at the same cost: it builds in the first half of each period.
    """

    def twice(values: Array, axis: int = 0) -> Array:
        return np.repeat(values, 2, axis)

    first = (np.arange(len(periods)) % 2 == 0)[:, None]
    built = np.triu(np.ones((len(periods), len(periods))))[..., None]
    growth = problem.growth
    links = problem.links
    thresholds = None if growth.thresholds is None else twice(growth.thresholds)
    by_period: dict[str, Any] = {key: twice(getattr(problem, key)) for key in _BY_PERIOD}
    return replace(
        problem,
        periods=periods,
        growth=replace(growth, limit=twice(growth.limit), thresholds=thresholds),
        share=built * twice(twice(problem.share), 1),
        counted=built * twice(twice(problem.counted), 1),
        output=built * twice(twice(problem.output), 1),
        least_added=twice(problem.least_added),
        most_added=first * twice(problem.most_added),
        links=replace(links, on_opening=twice(links.on_opening, 1), on_added=twice(links.on_added, 1)),
        **by_period,
    )
