"""Warnings of where the model's simplifications make a difference to one plan."""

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


def may_need_warnings(instance: Instance, plan: Plan) -> bool:
    """True if `plan_warnings` can have anything to say. This needs no flows."""
    if bills_by_age(instance, plan):
        return True
    return any(len(planning.stretches(instance, t)) > 2 for t in range(len(plan.open)))


def plan_warnings(instance: Instance, plan: Plan, assessment: Assessment, gap: float) -> list[str]:
    """Return the warnings for a plan that was solved to this gap."""
    if not may_need_warnings(instance, plan):
        return []
    return [
        *_power_bill(instance, assessment, gap),
        *_stored_output(instance, plan, assessment),
        *_averages(instance, plan),
    ]


def _power_bill(instance: Instance, assessment: Assessment, gap: float) -> Iterator[str]:
    """Yield a warning if the electricity that the model bills is off by more than the gap."""
    unbilled = assessment.unbilled
    objective = assessment.worst_case
    if abs(unbilled) > max(gap, 1e-9) * abs(objective):
        direction = "low" if unbilled > 0 else "high"
        size = instance.units.show("money", float(f"{abs(unbilled):.4g}"))
        if objective:
            size += f", {abs(unbilled / objective):.2%} of the objective"
        yield (
            f"the power bill is too {direction} by {size}: new plants "
            "keep the efficiency that they are built with, but their electricity is billed at each period's. "
            "That is more than the gap, so another plan may be better"
        )


def _stored_output(instance: Instance, plan: Plan, assessment: Assessment) -> Iterator[str]:
    """Yield a warning if the plan relies on output from years in which its plants do not stand.

    A period has one capacity, its average, as if spare output could be kept for its other years.
    """
    excess_share = {}
    for t, period in enumerate(instance.periods):
        demand = assessment.worst_mean[t].sum()
        lengths, can_make = planning.output_by_stretch(instance, plan.capacity_added, t)
        excess = assessment.site_flows[t].sum() - lengths @ np.minimum(can_make, demand)
        if excess > _SLIGHT * demand:
            excess_share[period] = excess / demand
    if excess_share:
        period, share = max(excess_share.items(), key=lambda item: item[1])
        yield (
            f"capacity changes within period {period}, and the model counts its average: "
            f"{share:.0%} of that period's demand is met by plants in years when they do not stand. "
            "Start a period in the year of the change"
        )


def _averages(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield a warning if the plan meets a cap or a target only on a period's average.

    Tables make their limits strict where that matters. An instance file must ask for it.
    """
    try:
        plan.check(replace(instance, strict_limits=np.ones(())))
    except InputError as error:
        yield (
            "caps and targets hold here for a period's average, as strict_limits is not set; in part of a "
            f"period: {str(error).splitlines()[0]}"
        )


def early_opening_warning(instance: Instance, plan: Plan) -> str | None:
    """Return a warning if the plan pays a set-up only to open a site before its existing plant stands.

    That happens to a plan that was made for another existing_from.
    """
    later = planning.established(instance)
    idle = ~np.logical_or.accumulate(plan.capacity_added > 0) | later
    early = later[-1] & plan.setup_costs(instance).any(axis=0) & idle.all(axis=0)
    if not early.any():
        return None
    return (
        f"the plan opens {', '.join(np.array(instance.sites)[early][:5])} before the existing capacity "
        "stands there, and so pays a set-up; if that is not meant, leave those rows out"
    )
