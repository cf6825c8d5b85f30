"""The figures of a case that a search can aim at."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from hpcdro.batch.sweeps.sweep import SweepCase
from hpcdro.inputs.catalogue import period_named
from hpcdro.inputs.changes import Change, Value
from hpcdro.inputs.instance_measures import InstanceMeasures
from hpcdro.inputs.measures import Measures
from hpcdro.inputs.messages import printable, quoted
from hpcdro.inputs.tables.fields import CAPACITY, DEMAND, MONEY, Field
from hpcdro.inputs.tables.numbers import typed
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

COUNTS = ("sites_built", "sites_open", "pipelines_open")
BY_PERIOD = {"capacity_built": CAPACITY, "capacity_installed": CAPACITY} | dict.fromkeys(COUNTS, "")
OF_IMPACT = {"hydrogen_made": DEMAND, "co2_avoided": "t", "public_money": MONEY}
_UNITS = BY_PERIOD | OF_IMPACT | {"investment": MONEY, "profit": MONEY}


def read_target(target: Mapping[str, Value], instance: Instance) -> tuple[str, str | None, float]:
    """A figure, its period if it has one, and the amount to reach in the instance's units."""
    if not isinstance(target, Mapping) or len(target) != 1:
        raise InputError(
            "target: expected one figure and its amount, such as {'capacity_built@2030': '2 GW'}"
        )
    ((text, value),) = target.items()
    named, place = Change(str(text), value, False), printable(f"--target {text}={value}")
    figure = named.field
    if figure not in _UNITS:
        raise InputError(f"{place}: {quoted(figure)} is not one of {', '.join(_UNITS)}")
    if len(named.names) > (figure in BY_PERIOD):
        raise InputError(
            f"{place}: {figure} {'takes one period' if figure in BY_PERIOD else 'is for all periods'}"
        )
    if figure == "pipelines_open" and instance.pipelines is None:
        raise InputError(f"{place}: {instance.name} has no pipelines")
    t = period_named(instance, named.names[0], place) if named.names else -1
    try:
        amount = _amount(value, figure, instance)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    return figure, instance.periods[t] if figure in BY_PERIOD else None, amount


def _amount(value: Value, figure: str, instance: Instance) -> float:
    unit, currency = _UNITS[figure], instance.basis.currency if instance.basis else ""
    measures = InstanceMeasures(instance) if unit in (CAPACITY, DEMAND) else Measures({"currency": currency})
    value = re.sub(r"(?i) ?co2$", "", value) if isinstance(value, str) else value
    amount = typed(value, Field(figure, unit, ""), measures)
    if getattr(measures, "rates", None):
        raise ValueError("is a rate; give the amount over all periods, such as 5 Mt")
    if not math.isfinite(amount):
        raise ValueError("is not a finite number")
    return amount


def figure_of(case: SweepCase, instance: Instance, figure: str, period: str | None) -> float | None:
    """None if the case has no plan, or not that period."""
    result, plan = case.result, case.plan
    if result is None or result.objective is None or plan is None or period not in (None, *case.periods):
        return None
    if period is None:
        totals = {"investment": case.investment, "profit": -result.objective}
        return getattr(result.impact, figure, None) if figure in OF_IMPACT else totals[figure]
    t = case.periods.index(period)
    if figure == "pipelines_open":
        return 0.0 if plan.pipeline_open is None else float(plan.pipeline_open[t].sum())
    built = plan.capacity_added[: t + 1].sum(axis=0)
    sizes = {
        "capacity_built": built,
        "capacity_installed": plan.installed_in(instance)[t],
        "sites_built": built > 0,
        "sites_open": plan.open[t],
    }
    return float(sizes[figure].sum())
