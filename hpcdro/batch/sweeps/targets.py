"""The figures that a search can aim at: as the user names them, as a plan has them, and as rules.

A figure that is linear in a plan's openings and additions can be forced or barred by a rule.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcdro.batch.sweeps.sweep import SweepCase
from hpcdro.inputs.catalogue import period_named
from hpcdro.inputs.changes import Change, Value
from hpcdro.inputs.measures import InstanceMeasures, Measures
from hpcdro.inputs.messages import printable, quoted
from hpcdro.inputs.tables.numbers import typed
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.field import Field
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import CAPACITY, DEMAND, MONEY

COUNTS = ("sites_built", "sites_open", "pipelines_open")
BY_PERIOD = {"capacity_built": CAPACITY, "capacity_installed": CAPACITY} | dict.fromkeys(COUNTS, "")
OF_IMPACT = {"hydrogen_made": DEMAND, "co2_avoided": "t", "public_money": MONEY}
_UNITS = BY_PERIOD | OF_IMPACT | {"investment": MONEY, "profit": MONEY}

# An amount this share short of a target counts as reaching it. Without that margin, a best plan that sits
# exactly on the target would also be the best that is barred from it, and nothing could be proven.
MARGIN = 1e-4


def read_target(target: Mapping[str, Value], instance: Instance) -> tuple[str, str | None, float]:
    """Return a target's figure, its period if it has one, and the amount in the instance's units."""
    if not isinstance(target, Mapping) or len(target) != 1:
        raise InputError(
            "target: expected one figure and its amount, such as {'capacity_built@2030': '2 GW'}"
        )
    text, value = next(iter(target.items()))
    named = Change(str(text), value, False)
    place = printable(f"--target {text}={value}")
    figure = named.field
    if figure not in _UNITS:
        raise InputError(f"{place}: {quoted(figure)} is not one of {', '.join(_UNITS)}")
    if figure in BY_PERIOD and len(named.names) > 1:
        raise InputError(f"{place}: {figure} takes one period")
    if figure not in BY_PERIOD and named.names:
        raise InputError(f"{place}: {figure} is for all periods")
    if figure == "pipelines_open" and instance.pipelines is None:
        raise InputError(f"{place}: {instance.name} has no pipelines")
    period = None
    if named.names:
        period = instance.periods[period_named(instance, named.names[0], place)]
    elif figure in BY_PERIOD:
        period = instance.periods[-1]
    try:
        return figure, period, _amount(value, figure, instance)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _amount(value: Value, figure: str, instance: Instance) -> float:
    """Return a number, or a text with a unit, in the instance's units for that figure."""
    unit = _UNITS[figure]
    measures: InstanceMeasures | Measures
    if unit in (CAPACITY, DEMAND):
        measures = InstanceMeasures(instance)
    else:
        currency = instance.basis.currency if instance.basis else ""
        measures = Measures({"currency": currency})
    if isinstance(value, str):
        value = re.sub(r"(?i) ?co2$", "", value)
    amount = typed(value, Field(figure, unit, ""), measures)
    if getattr(measures, "rates", None):
        raise ValueError("is a rate; give the amount over all periods, such as 5 Mt")
    if not math.isfinite(amount):
        raise ValueError("is not a finite number")
    return amount


def figure_of(case: SweepCase, instance: Instance, figure: str, period: str | None) -> float | None:
    """Return the figure of a case's plan, or None if the case has no plan or not that period."""
    result = case.result
    plan = case.plan
    if result is None or result.objective is None or plan is None:
        return None
    if period is None:
        if figure in OF_IMPACT:
            return getattr(result.impact, figure, None)
        totals = {"investment": case.investment, "profit": -result.objective}
        return totals[figure]
    if period not in case.periods:
        return None
    t = case.periods.index(period)
    if figure == "pipelines_open":
        if plan.pipeline_open is None:
            return 0.0
        return float(plan.pipeline_open[t].sum())
    built = plan.capacity_added[: t + 1].sum(axis=0)
    by_site = {
        "capacity_built": built,
        "capacity_installed": plan.installed_in(instance)[t],
        "sites_built": built > 0,
        "sites_open": plan.open[t],
    }
    return float(by_site[figure].sum())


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
        return _outlay(instance, granted=False)
    if figure == "public_money" and not instance.filled("subsidy").any():
        return _outlay(instance, granted=True)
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


def _outlay(instance: Instance, *, granted: bool) -> LinearFigure:
    """Return what is paid for set-up and capacity, or the share of it that is `granted`."""
    terms = {}
    for prefix, part in zip(("", "pipeline_"), instance.parts, strict=False):
        setup = planning.for_new_sites(part, "setup_cost")
        capacity = part.capacity_cost
        if granted:
            setup = setup * planning.public_share(part)
            capacity = capacity * planning.public_share(part)
        # A site stays open, so these add up to the set-up cost of the period in which it opens.
        terms[f"{prefix}open"] = -np.diff(setup, axis=0, append=0)
        terms[f"{prefix}capacity_added"] = capacity
    return LinearFigure(terms)


def _count(term: str, part: Instance, t: int, counted: Array) -> LinearFigure:
    """Return the number of the counted sites or pipelines that are open in period t."""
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
