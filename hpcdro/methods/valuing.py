"""Valuing a plan on a box to a given tolerance, for any method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hpcdro.formulations.levels import proving_orders, worst_chances
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.method import Workspace
from hpcdro.model.arrays import Array
from hpcdro.proof.passes import PassesByLevel, PeriodBound, period_bound
from hpcdro.proof.plans import valued

_ROUNDS = 500


class WorstCase(NamedTuple):
    """A period's worst expected cost under a plan: a proven bound, and a distribution that comes near it."""

    bound: PeriodBound
    attained: float  # the expected cost under `chance`
    chance: Array  # J, the probability of high demand
    rise: Array  # J, what raising each customer costs in that distribution


def worst_case(
    period: Period, usable: Array, triggers: Array, tolerance: float, rounds: int = _ROUNDS
) -> WorstCase:
    """Return a period's worst case, to an absolute tolerance or after `rounds` passes at a level."""
    dispatch = Dispatch(period, usable)
    growth = period.growth(triggers)
    found = worst_chances(dispatch, growth, tolerance, rounds)
    hints = PassesByLevel(*proving_orders(dispatch, growth, found.chance, tolerance, rounds), found.chance)
    return WorstCase(period_bound(period, usable, growth, hints), found.attained, found.chance, found.rise)


def period_tasks(space: Workspace, decision: Decision, tolerance: float) -> list[tuple]:
    """Return the arguments of `worst_case` for each period. The periods share the tolerance."""
    problem = space.problem
    parts = zip(problem.periods, problem.usable(decision), decision.triggers, strict=True)
    return [(*part, tolerance / len(problem.periods)) for part in parts]


def offer_valued(space: Workspace, decision: Decision, worst: Sequence[WorstCase]) -> None:
    """Offer the plan at the value that its periods' worst cases prove."""
    decision = space.problem.without_empty_pipelines(decision)
    space.bounds.accept(valued(space.problem, decision, [each.bound for each in worst]))


def evaluate(
    space: Workspace, decision: Decision, tolerance: float, *, share_out: bool = True
) -> list[WorstCase]:
    """Return each period's worst case, and offer the plan at their sum.

    Without `share_out` it uses no workers, who obey a stop even during a grace.
    """
    tasks = period_tasks(space, decision, tolerance)
    if share_out:
        worst = space.map(worst_case, tasks, range(len(tasks)))
    else:
        worst = [worst_case(*each) for each in tasks]
    offer_valued(space, decision, worst)
    return worst
