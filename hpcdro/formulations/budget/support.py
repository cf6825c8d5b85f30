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
    """The demands d with |d - centre| <= half, and with sum |d - centre| <= budget over all periods."""

    centre: Array  # T x J
    half: Array  # T x J, the half-width of the box
    budget: float  # in units of demand

    @classmethod
    def of(cls, problem: Problem, share: float) -> BudgetSet:
        """Return the set whose budget is this share of all half-widths."""
        low, high = np.array([(period.low, period.high) for period in problem.periods]).swapaxes(0, 1)
        half = (high - low) / 2
        return cls(low + half, half, float(share * half.sum()))

    def band(self, problem: Problem, triggers: Array) -> Band:
        """Return the band on the mean under these triggers (T x N), less the centre."""
        edges = [period.band(period.growth(on)) for period, on in zip(problem.periods, triggers, strict=True)]
        least, most = np.swapaxes(edges, 0, 1) - self.centre
        return least, most

    def needed(self, problem: Problem, triggers: Array) -> Array:
        """Return how far (T x J) the band is from the centre."""
        return np.abs(nearest_mean(self.band(problem, triggers)))

    def fits(self, deviation: float) -> bool:
        """True if the budget covers this total deviation."""
        return bool(deviation <= self.budget + ROUNDING * self.half.sum())


def nearest_mean(band: Band) -> Array:
    """Return the admissible mean nearest to the centre. A distribution fits just if it is in the set."""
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
    others = ""
    if for_all is not None:
        others = f" ({_share(support, for_all):g} fits every plan)"
    raise InputError(
        f"{instance.name}: deviation_budget: no distribution within {instance.deviation_budget:g} matches "
        f"the mean demand of the plan that {_described(instance, problem, decision)}; that takes a "
        f"deviation_budget of at least {_share(support, needed):g}{others}, or a wider mean_tolerance"
    )


def _share(support: BudgetSet, budget: float) -> float:
    """Return a budget as a share of all half-widths, rounded up so that it works when it is typed in."""
    return math.ceil((budget / support.half.sum() - ROUNDING / 2) * 1e4) / 1e4


def _described(instance: Instance, problem: Problem, decision: Decision) -> str:
    """Return the words for those parts of a plan that raise demand."""
    installed = problem.installed(decision) * problem.capacities
    opened = []
    for i, site in enumerate(instance.sites):
        if not decision.open[:, i].any():
            continue
        words = f"{site} in period {instance.periods[decision.open[:, i].argmax()]}"
        if problem.growth.thresholds is not None:
            sizes = ", ".join(f"{size:.6g}" for size in installed[:, i])
            words += f" (installed: {sizes})"
        opened.append(words)
    if not opened:
        return "opens no site"
    words = f"opens {', '.join(opened[:_SITES_NAMED])}"
    if len(opened) > _SITES_NAMED:
        words += f" and {len(opened) - _SITES_NAMED} more sites"
    return words
