"""A problem with its periods stacked, so that one array operation or kernel covers them all."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.proof.states import States


@dataclass(frozen=True, eq=False)
class Stacked:
    problem: Problem
    periods: Period  # each array has the period as its first axis, but the `weight`, which they share
    states: States
    weight_by_customer: Array  # J x N

    @classmethod
    def of(cls, problem: Problem) -> Stacked:
        names = [field.name for field in fields(Period) if field.name != "weight"]
        arrays = {name: np.array([getattr(period, name) for period in problem.periods]) for name in names}
        weight = problem.growth.weight
        return cls(
            problem, Period(weight=weight, **arrays), States.of(problem), np.array(weight.T, order="C")
        )

    def gain(self, triggers: Array, span: slice = slice(None)) -> Array:
        """The mean demand (T x J) that the triggers (T x N) add, before any limit."""
        return self.periods.mean[span] * (triggers @ self.periods.weight)

    def chances(self, gain: Array) -> tuple[Array, Array]:
        """The band at this gain, as the least and greatest chance of high demand."""
        periods = self.periods
        grown = np.divide(gain, periods.mean, out=np.zeros(gain.shape), where=periods.mean > 0)
        return periods.chances(np.minimum(periods.base + grown, periods.limit))
