"""A plan's first step: what would be signed now."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display


def acts(instance: Instance, plan: Plan) -> Array:
    """Return where a site is opened or built on by a decision that is still to be taken (T x S)."""
    opens = (plan.opened > 0) & ~planning.established(instance)
    return (opens | (plan.capacity_added > 0)) & planning.free(instance)


def busy_periods(instance: Instance, plan: Plan) -> Array:
    """Return the indices of the periods in which something is still to be opened, built or laid."""
    decisions = np.hstack([acts(assets, part) for part, assets in plan.parts(instance)])
    return np.flatnonzero(decisions.any(axis=1))


def step_of(instance: Instance, plan: Plan, through: int) -> dict[str, Any]:
    """Return what is decided up to and including that period, with the largest additions first."""
    within = planning.free(instance)[:, 0] & (np.arange(len(instance.periods)) <= through)
    spending = plan.spending(instance) * within
    step: dict[str, Any] = {
        "capacity_added": float(plan.capacity_added[within].sum()),
        "investment": float(spending.sum()),
        "investment_as_paid": None,
        "sites": {},
        "pipelines": {},
    }
    paid = Display(instance).investment_as_paid(spending)
    if paid is not None:
        step["investment_as_paid"] = float(paid.sum())
    for key, (part, assets) in zip(("sites", "pipelines"), plan.parts(instance), strict=False):
        added = part.capacity_added[within].sum(axis=0)
        chosen = acts(assets, part)[within].sum(axis=0) > 0
        step[key] = {assets.sites[i]: float(added[i]) for i in np.argsort(-added, kind="stable") if chosen[i]}
    return step
