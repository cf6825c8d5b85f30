"""A plan's upper bound. It has one only if it keeps every rule, and its periods' bounds are for that plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.feasibility import admissible
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.model.arrays import Array
from hpcdro.proof.evidence import Certificate
from hpcdro.proof.passes import PeriodBound, period_bound
from hpcdro.proof.rounding import ROUNDING


class Valued(NamedTuple):
    """A decision, a proven upper bound on its cost, and the periods' bounds that make this up."""

    decision: Decision
    value: float
    periods: tuple[PeriodBound, ...]


def valued(problem: Problem, decision: Decision, bounds: Sequence[PeriodBound]) -> Valued:
    """Return the decision with the upper bound that these prove, which is infinite if they prove none."""
    value = math.inf
    if _is_plan(problem, decision) and _bounds_apply(problem, decision, bounds):
        total = problem.first_stage_cost(decision) * (1 + ROUNDING) + sum(each.value for each in bounds)
        if total > -math.inf:  # NaN or an overflow proves nothing
            value = total
    return Valued(decision, value, tuple(bounds))


def revalued(problem: Problem, certificate: Certificate) -> Valued:
    """Return a certificate's decision, with its upper bound proven again from the hints."""
    decision = certificate.decision
    parts = zip(problem.periods, problem.usable(decision), decision.triggers, certificate.upper, strict=True)
    bounds = [period_bound(period, usable, period.growth(on), hints) for period, usable, on, hints in parts]
    return valued(problem, decision, bounds)


def _bounds_apply(problem: Problem, decision: Decision, bounds: Sequence[PeriodBound]) -> bool:
    """True if each period's bound is for the decision's growth, and for no more than its capacity."""
    parts = zip(problem.periods, problem.usable(decision), decision.triggers, bounds, strict=True)
    return all(
        (bound.usable <= usable).all() and (bound.growth == period.growth(triggers)).all()
        for period, usable, triggers, bound in parts
    )


def _is_plan(problem: Problem, decision: Decision) -> bool:
    """True if the decision is well formed and keeps every rule."""
    return (
        _is_binary(decision.open)
        and _is_binary(decision.triggers)
        and bool(np.isfinite(decision.added).all())
        and np.array_equal(problem.growth.ordered(decision.triggers), decision.triggers)
        and admissible(problem, decision)
    )


def _is_binary(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())
