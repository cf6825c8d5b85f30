"""The budget set: the demands in the box whose deviations from its centre add up to at most a budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.problem import Decision, Problem
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

Band = tuple[Array, Array]  # the least and greatest mean (T x J each), less the centre
ROUNDING = 1e-9  # of all half-widths: a band that needs this much more than the budget still fits
_SITES_NAMED = 12


@dataclass(frozen=True, eq=False)
class BudgetSet:
    centre: Array  # T x J
    half: Array  # T x J, the half-width of the box
    budget: float  # in units of demand

    @classmethod
    def of(cls, problem: Problem, share: float) -> BudgetSet:
        low, high = np.array([(period.low, period.high) for period in problem.periods]).swapaxes(0, 1)
        half = (high - low) / 2
        return cls(low + half, half, float(share * half.sum()))

    def band(self, problem: Problem, triggers: Array) -> Band:
        edges = [period.band(period.growth(on)) for period, on in zip(problem.periods, triggers, strict=True)]
        least, most = np.swapaxes(edges, 0, 1) - self.centre
        return least, most

    def needed(self, problem: Problem, triggers: Array) -> Array:
        """How far (T x J) the band is from the centre."""
        return np.abs(nearest_mean(self.band(problem, triggers)))

    def fits(self, deviation: float) -> bool:
        return bool(deviation <= self.budget + ROUNDING * self.half.sum())


def nearest_mean(band: Band) -> Array:
    """The admissible mean nearest to the centre. A distribution fits just if this point is in the set."""
    return np.clip(0.0, *band)


def require_distribution(
    instance: Instance, problem: Problem, support: BudgetSet, decision: Decision, for_all: float | None = None
) -> None:
    """Raise an InputError that names the plan, if no distribution on the set has its mean in the band.

    `for_all` is a budget that is known to fit every plan.
    """
    needed = support.needed(problem, decision.triggers).sum()
    if support.fits(needed):
        return
    others = "" if for_all is None else f" ({_share(support, for_all):g} fits every plan)"
    raise InputError(
        f"{instance.name}: deviation_budget: no distribution within {instance.deviation_budget:g} matches "
        f"the mean demand of the plan that {_described(instance, problem, decision)}; that takes a "
        f"deviation_budget of at least {_share(support, needed):g}{others}, or a wider mean_tolerance"
    )


def _share(support: BudgetSet, budget: float) -> float:
    """Rounded up, so that the figure works when it is typed in."""
    return math.ceil((budget / support.half.sum() - ROUNDING / 2) * 1e4) / 1e4


def _described(instance: Instance, problem: Problem, decision: Decision) -> str:
    installed = problem.installed(decision) * problem.capacities
    parts = []
    for i, site in enumerate(instance.sites):
        if decision.open[:, i].any():
            sizes = ", ".join(f"{size:.6g}" for size in installed[:, i])
            size = "" if problem.growth.thresholds is None else f" (installed: {sizes})"
            parts.append(f"{site} in period {instance.periods[decision.open[:, i].argmax()]}{size}")
    more = f" and {len(parts) - _SITES_NAMED} more sites" if len(parts) > _SITES_NAMED else ""
    return f"opens {', '.join(parts[:_SITES_NAMED])}{more}" if parts else "opens no site"
