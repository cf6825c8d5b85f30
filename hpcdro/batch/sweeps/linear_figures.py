"""The figures that are linear in a plan's openings and additions, so that a rule can force or bar them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

# An amount this share short of a target counts as reaching it. Without that margin, a best plan that sits
# exactly on the target would also be the best that is barred from it, and nothing could be proven.
MARGIN = 1e-4


@dataclass(frozen=True, eq=False)
class LinearFigure:
    """A constant, plus coefficients under the names that `Rule` gives them."""

    terms: dict[str, Array]
    constant: float = 0.0
    is_count: bool = False

    def limits(self, target: float) -> tuple[float, float]:
        """Return the least figure that reaches the target, and the greatest that misses it.

        Every plan is on one side or the other.
        """
        if self.is_count:
            return math.ceil(target), math.ceil(target) - 1
        edge = target * (1 - MARGIN)
        return edge, edge


def linear_figure(instance: Instance, figure: str, period: str | None) -> LinearFigure | None:
    """Return the figure as a linear function of the plan, or None if it is not one in this instance."""
    if figure == "investment":
        return _outlay(instance, share=None)
    if figure == "public_money" and not instance.filled("subsidy").any():
        return _outlay(instance, share="capital_grant")
    if period is None or period not in instance.periods:
        return None
    t = instance.periods.index(period)
    if figure == "capacity_built":
        so_far = np.zeros(instance.setup_cost.shape)
        so_far[: t + 1] = 1
        return LinearFigure({"capacity_added": so_far})
    if figure == "capacity_installed":
        existing = float(instance.filled("existing_capacity")[t].sum())
        return LinearFigure({"capacity_added": planning.shares(instance)[:, t]}, existing)
    if figure == "sites_open":
        return _count("open", instance, t, np.ones(len(instance.sites)))
    if figure == "pipelines_open" and instance.pipelines_as_sites is not None:
        pipelines = instance.pipelines_as_sites
        return _count("pipeline_open", pipelines, t, np.ones(len(pipelines.sites)))
    if figure == "sites_built":
        return _sites_built(instance, t)
    return None


def _outlay(instance: Instance, share: str | None) -> LinearFigure:
    """Return what is paid for set-up and capacity, or the share of it that a field gives."""
    terms = {}
    for prefix, part in zip(("", "pipeline_"), instance.parts, strict=False):
        setup = planning.for_new_sites(part, "setup_cost")
        capacity = part.capacity_cost
        if share is not None:
            setup = setup * part.filled(share)
            capacity = capacity * part.filled(share)
        # A site stays open, so these add up to the set-up cost of the period in which it opens.
        terms[f"{prefix}open"] = -np.diff(setup, axis=0, append=0)
        terms[f"{prefix}capacity_added"] = capacity
    return LinearFigure(terms)


def _count(term: str, part: Instance, t: int, counted: Array) -> LinearFigure:
    coefficients = np.zeros(part.setup_cost.shape)
    coefficients[t] = counted
    return LinearFigure({term: coefficients}, is_count=True)


def _sites_built(instance: Instance, t: int) -> LinearFigure | None:
    """Return the count of open sites, if none that can take a plant may be open without one."""
    may_open = planning.may_be_open(instance)[: t + 1]
    needs_plant = planning.for_new_sites(instance, "capacity_min")[: t + 1] > 0
    can_build = (may_open & (instance.capacity_limit[: t + 1] > 0)).any(axis=0)
    may_stay_empty = (may_open & ~needs_plant).any(axis=0)
    if (can_build & may_stay_empty).any():
        return None
    return _count("open", instance, t, np.asarray(can_build))
