"""A plan's upper bound. It has one only if it keeps every rule, and its periods' bounds are for that plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.feasibility import admissible
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.proof.evidence import Certificate
from hpcdro.proof.passes import PeriodBound, period_bound
from hpcdro.proof.rounding import ROUNDING


class Valued(NamedTuple):
    decision: Decision
    value: float
    periods: tuple[PeriodBound, ...]


def valued(problem: Problem, decision: Decision, bounds: Sequence[PeriodBound]) -> Valued:
    value = math.inf
    if _is_plan(problem, decision):
        parts = zip(problem.periods, problem.usable(decision), decision.triggers, bounds, strict=True)
        if all(
            (bound.usable <= usable).all() and (bound.growth == period.growth(triggers)).all()
            for period, usable, triggers, bound in parts
        ):
            value = problem.first_stage_cost(decision) * (1 + ROUNDING) + sum(each.value for each in bounds)
    return Valued(decision, value if value > -math.inf else math.inf, tuple(bounds))


def revalued(problem: Problem, certificate: Certificate) -> Valued:
    decision = certificate.decision
    parts = zip(problem.periods, problem.usable(decision), decision.triggers, certificate.upper, strict=True)
    bounds = [period_bound(period, usable, period.growth(on), hints) for period, usable, on, hints in parts]
    return valued(problem, decision, bounds)


def _is_plan(problem: Problem, decision: Decision) -> bool:
    whole = all(((each == 0) | (each == 1)).all() for each in (decision.open, decision.triggers))
    return (
        whole
        and bool(np.isfinite(decision.added).all())
        and np.array_equal(problem.growth.ordered(decision.triggers), decision.triggers)
        and admissible(problem, decision)
    )
