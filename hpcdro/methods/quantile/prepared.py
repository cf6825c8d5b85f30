"""A problem with all that the search works out from it once. A worker keeps it from task to task."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hpcdro.formulations.problem import Problem
from hpcdro.methods.executor import Resident
from hpcdro.methods.quantile.lagrangian.layout import Layout
from hpcdro.methods.quantile.parameters import Parameters
from hpcdro.model.arrays import Array
from hpcdro.proof.states import Stacked


class Prepared(Resident):
    def __init__(self, problem: Problem, parameters: Parameters, certifying: bool = False) -> None:
        self.problem, self.parameters, self.stacked = problem, parameters, Stacked.of(problem)
        self.periods, self.states = self.stacked.periods, self.stacked.states
        self.certifying = certifying  # nodes keep their hints
        self._layouts: dict[int | None, Layout] = {}

    def __reduce__(self) -> tuple[type[Prepared], tuple[Problem, Parameters, bool]]:
        """It is quicker to work out again than to send."""
        return Prepared, (self.problem, self.parameters, self.certifying)

    def layout(self, period: int | None = None) -> Layout:
        if period not in self._layouts:
            self._layouts[period] = Layout(self.stacked, self.parameters, period)
        return self._layouts[period]

    @property
    def suits_prices(self) -> bool:
        """A closed site can pass a threshold of zero, and no state stands for that."""
        thresholds = self.problem.growth.thresholds
        return thresholds is None or bool((thresholds > 0).all())

    @property
    def work_by_lp(self) -> float:
        return work_by_lp(len(self.problem.periods) * self.periods.weight.size)

    def work_of_passes(self, open_: Array) -> float:
        """Of one in each period."""
        return 1e-4 * (2 + len(open_)) + 1.5e-7 * self.periods.low.shape[1] * float(open_.sum())

    @cached_property
    def most_gain(self) -> Array:
        """T x J."""
        return self.periods.mean * self.periods.weight.sum(axis=0)

    @cached_property
    def nearest(self) -> Array:
        """For each site or pipeline, all of them, in the order of how like its own their offers are."""
        period = self.problem.periods[-1]
        offers = np.minimum(period.delivered, period.imported)
        offers = np.vstack([offers, offers[period.ends].mean(axis=1)])
        offers = offers - offers.mean(axis=1, keepdims=True)
        unlikeness = (offers**2).sum(axis=1) - 2 * offers @ offers.T
        return unlikeness.argsort(axis=1)

    @cached_property
    def rivals(self) -> Array:
        """The nearest of its own kind."""
        is_pipeline = np.arange(len(self.nearest)) >= self.problem.sources
        order = np.argsort(is_pipeline[self.nearest] != is_pipeline[:, None], axis=1, kind="stable")
        return np.take_along_axis(self.nearest, order[:, : self.parameters.rivals + 1], axis=1)

    @cached_property
    def spread(self) -> Array:
        """T: that among a customer's nearest offers, and no less than a share of what capacity costs."""
        problem, periods = self.problem, self.periods
        offers = np.sort(
            np.minimum(periods.delivered[:, periods.makes[0]], periods.imported[:, None]), axis=1
        )[:, :5]
        building = np.median((problem.capacity_cost / problem.capacity_yield)[:, : problem.sources], axis=1)
        building /= np.arange(len(offers), 0, -1)
        saving = np.median(periods.imported - offers[:, 0], axis=1)
        spread = np.minimum(np.median(np.ptp(offers, axis=1), axis=1), 2 * building + 8)
        return np.maximum(np.maximum(spread, 0.1 * np.minimum(building, saving)), 1e-2)

    @cached_property
    def link_unit(self) -> Array:
        """For each link, the price that costs a unit of capacity about one `spread` on all that it makes."""
        rows, earning = self.problem.links.on_added, np.einsum("sti,t->si", self.problem.output, self.spread)
        used = np.abs(rows).sum(axis=(1, 2))
        return (earning * (rows != 0)).sum(axis=(1, 2)) / np.maximum(used, 1e-300) + (used == 0)


def work_by_lp(size: int) -> float:
    """Roughly, for branch and cut to get anywhere. `size` is periods times triggers times customers."""
    return 0.5 * (size / 2000) ** 2.5


def begins_with_prices(by_lp: float, sites: int, parameters: Parameters) -> bool:
    """The LP's tree grows quickly with the sites, however small each node is."""
    return by_lp * (20 if sites > 10 else 1) > parameters.quick_by_lp
