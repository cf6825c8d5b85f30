"""Where the model's simplifications make a difference to one plan, in words for a warning."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.power_bill import bills_by_age
from hpcdro.model import planning
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan

_SLIGHT = 0.01  # of a period's demand


def is_doubtful(instance: Instance, plan: Plan) -> bool:
    """Whether `doubts` can have anything to say. This needs no flows."""
    return bills_by_age(instance, plan) or any(
        len(planning.stretches(instance, t)) > 2 for t in range(len(plan.open))
    )


def doubts(instance: Instance, plan: Plan, parts: Assessment, gap: float) -> list[str]:
    if not is_doubtful(instance, plan):
        return []
    return [
        *_power_bill(instance, parts, gap),
        *_stored_output(instance, plan, parts),
        *_averages(instance, plan),
    ]


def _power_bill(instance: Instance, parts: Assessment, gap: float) -> Iterator[str]:
    if abs(parts.unbilled) > max(gap, 1e-9) * abs(parts.worst_case):
        size = instance.units.show("money", float(f"{abs(parts.unbilled):.4g}"))
        part = f", {abs(parts.unbilled / parts.worst_case):.2%} of the objective" if parts.worst_case else ""
        yield (
            f"the power bill is too {'low' if parts.unbilled > 0 else 'high'} by {size}{part}: new plants "
            "keep the efficiency that they are built with, but their electricity is billed at each period's. "
            "That is more than the gap, so another plan may be better"
        )


def _stored_output(instance: Instance, plan: Plan, parts: Assessment) -> Iterator[str]:
    """A period has one capacity, its average, as if spare output could be kept for its other years."""
    excess = {}
    for t, period in enumerate(instance.periods):
        demand, (lengths, can_make) = (
            parts.worst_mean[t].sum(),
            planning.output_by_stretch(instance, plan.capacity_added, t),
        )
        if (more := parts.site_flows[t].sum() - lengths @ np.minimum(can_make, demand)) > _SLIGHT * demand:
            excess[period] = more / demand
    if excess:
        period = max(excess, key=excess.__getitem__)
        yield (
            f"capacity changes within period {period}, and the model counts its average: "
            f"{excess[period]:.0%} of that period's demand is met by plants in years when they do not stand. "
            "Start a period in the year of the change"
        )


def _averages(instance: Instance, plan: Plan) -> Iterator[str]:
    """Tables make their limits strict where that matters. An instance file must ask for it."""
    try:
        plan.check(replace(instance, strict_limits=np.ones(())))
    except InputError as error:
        yield (
            "caps and targets hold here for a period's average, as strict_limits is not set; in part of a "
            f"period: {str(error).splitlines()[0]}"
        )


def early_opening_warning(instance: Instance, plan: Plan) -> str | None:
    """A plan that was made for another existing_from says open where the plant no longer stands."""
    later = planning.established(instance)
    idle = ~np.logical_or.accumulate(plan.capacity_added > 0) | later
    early = later[-1] & plan.setup_costs(instance).any(axis=0) & idle.all(axis=0)
    if not early.any():
        return None
    return (
        f"the plan opens {', '.join(np.array(instance.sites)[early][:5])} before the existing capacity "
        "stands there, and so pays a set-up; if that is not meant, leave those rows out"
    )
