"""The quantile master over all plans, as an LP that gains its tightening rows only when it needs them."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.hinges import Hinges
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.formulations.second_stage import SecondStage, tie_to_feeders
from hpcdro.methods.quantile.lp.master import QuantileMaster
from hpcdro.methods.quantile.lp.policies import PeriodPolicy, slice_demands
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried
from hpcdro.solvers.builder import Model

_EXCESS = 0.05  # of its demand, that a flow may exceed its share of an opening by before it gets a row


class Relaxation(QuantileMaster):
    """Its value bounds all plans within the bounds on its binaries, whichever rows it has so far.

    A solution with whole binaries for which `tighten` adds nothing is a plan, at its cost under the policies.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        super().__init__(problem, model)
        self._hinges = [
            Hinges(self.model, *each) for each in zip(problem.periods, self.investment.triggers, strict=True)
        ]
        # For each flow: its column, its slice, its site, and the most that its customer can demand.
        self._flows = [np.empty(0, int), np.empty(0, int), np.empty(0, int), np.empty(0)]
        self._period, self._weight = np.empty(0, int), np.empty(0)  # of each slice
        self._reach = problem.existing + carried(problem.share, problem.most_added)
        yields = [
            *ratio(problem.output, problem.share, np.inf),
            ratio(problem.existing_output, problem.existing, np.inf),
        ]
        self._least_yield = np.where(self._reach > 0, np.min(yields, axis=0), 0.0)

    def tighten(self, values: Array, tolerance: float) -> bool:
        """Add the rows that these values break, and say whether there were any."""
        rows = self.model.row_count
        self._tie_to_openings(values)
        if (thresholds := self._problem.growth.thresholds) is not None:
            for r in range(thresholds.shape[2]):
                self._tie_to_threshold(values, thresholds, r)
        for hinges in self._hinges:
            hinges.cut_off(values, tolerance)
        return self.model.row_count > rows

    def _tie_to_openings(self, values: Array) -> None:
        flow, k, site, most = self._flows
        open_, feeders, t = self.investment.open, self._problem.periods[0].feeders, self._period[k]
        broken = values[flow] > most * ((values[open_] @ feeders.T)[t, site] + _EXCESS) + 1e-6
        if broken.any():
            tie_to_feeders(self.model, flow[broken], feeders[site[broken]], open_[t[broken]], most[broken])

    def _tie_to_threshold(self, values: Array, thresholds: Array, r: int) -> None:
        """Capacity that is there only to pass threshold r serves a customer only as far as it is passed.

        For any customers, a site's flows to them are at most their demand times that trigger, plus what is
        left of its usable capacity when the thresholds from r on have taken theirs.
        That does not hold where gas can arrive by pipeline.
        """
        flow, k, site, most = (each[~self._problem.periods[0].piped[self._flows[2]]] for each in self._flows)
        passed = self.investment.triggers.reshape(thresholds.shape)[self._period, :, r:]
        usable = self.investment.usable[self._period]
        reachable = np.minimum(thresholds, self._reach[..., None])
        steps = (self._least_yield[..., None] * np.diff(reachable[..., r:], prepend=0))[self._period]
        left = self._weight[:, None] * (values[usable] - (steps * values[passed]).sum(axis=2))
        beyond = np.maximum(values[flow] - most * values[passed[k, site, 0]], 0)
        place = k * usable.shape[1] + site
        broken = np.bincount(place, beyond, left.size).reshape(left.shape) * (1 - _EXCESS) > left + 1e-6
        if broken.any():
            weight = self._weight[broken.nonzero()[0]]
            rows = np.zeros(left.shape, int)
            rows[broken] = self.model.at_most(0, (-weight, usable[broken]))
            self.model.put(rows[broken, None], passed[broken], weight[:, None] * steps[broken])
            own = broken[k, site] & (beyond > 0)
            self.model.put(rows[k, site][own], flow[own])
            self.model.put(rows[k, site][own], passed[k, site, 0][own], -most[own])

    def _demand(self, t: int, policy: PeriodPolicy, ends: Array) -> Array:
        return np.clip(policy.target, *ends)

    def _stage(self, t: int, demand: Array, ends: Array) -> SecondStage:
        period, weight = self._problem.periods[t], ends[1] - ends[0]
        stage = SecondStage(self.model, period, weight * period.low)
        self._put_excess(t, stage.demand, demand, ends)
        most = self._most_demand(t, demand, ends)
        flows = stage.flows, np.full(len(stage.site), len(self._period)), stage.site, most[stage.customer]
        self._flows = [np.append(*each) for each in zip(self._flows, flows, strict=True)]
        self._period, self._weight = np.append(self._period, t), np.append(self._weight, weight)
        return stage

    def _most_demand(self, t: int, target: Array, ends: Array) -> Array:
        """The most (J) that any plan brings to a slice, weighted by its width."""
        period = self._problem.periods[t]
        chance = np.clip(target, *period.chances(period.most_growth))
        return (ends[1] - ends[0]) * slice_demands(period, chance, ends)[0]

    def _put_excess(self, t: int, rows: Array, target: Array, ends: Array) -> None:
        """Take the slice's demand above `low` off the rows.

        The part of the slice below the target fills as the band's upper edge crosses it, and the rest as
        the lower edge does.
        """
        period = self._problem.periods[t]
        for edge, start, end in ((period.tolerance, ends[0], target), (-period.tolerance, target, ends[1])):
            fills = (end > start) & (period.width > 0)
            moves = fills & (period.mean > 0)
            for sign, chance in ((-1, start), (1, end)):
                shortfall = period.low + period.width * chance - edge - period.mean
                level = np.divide(shortfall, period.mean, out=np.zeros_like(shortfall), where=moves)
                self._hinges[t].put(rows, level, sign * period.mean * moves)
                self._hinges[t].put_constant(rows, sign * np.maximum(-shortfall, 0) * (fills & ~moves))
