"""Planning again from what is decided: the first periods of a plan become part of the instance."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import GROUP_LIMITS
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan


def keeping(instance: Instance, plan: Plan, through: int) -> Instance:
    """With the plan's decisions up to and including that period. What it says of later ones is not read."""
    kept = np.arange(len(instance.periods)) <= through

    def decided(part: Plan, of: Instance) -> dict[str, Any]:
        open_ = np.maximum(part.open, planning.established(of))
        return {
            "kept_open": np.where(kept[:, None], open_, 0),
            "kept_added": np.where(kept[:, None], part.capacity_added, 0.0),
        }

    sites, *laid = (decided(*each) for each in plan.parts(instance))
    pipelines = instance.pipelines and replace(instance.pipelines, **laid[0])
    found = replace(instance, kept=kept, pipelines=pipelines, **sites)
    require_kept_fits(found)
    return found


def without_kept(instance: Instance) -> Instance:
    if instance.kept is None:
        return instance
    pipelines = instance.pipelines and replace(instance.pipelines, kept_open=None, kept_added=None)
    return replace(instance, kept=None, kept_open=None, kept_added=None, pipelines=pipelines)


def kept_through(instance: Instance) -> str | None:
    """The last period that is kept."""
    count = int(instance.filled("kept").sum())
    return instance.periods[count - 1] if count else None


def least_plan(instance: Instance) -> Plan:
    """Existing plants and what is kept, and nothing more."""
    arrays: list[Array] = []
    for part in instance.parts:
        open_ = np.logical_or.accumulate(part.filled("kept_open") > 0) | planning.established(part)
        arrays += open_, part.filled("kept_added")
    return Plan(*arrays)


def require_kept_fits(instance: Instance) -> None:
    """Each site's own rules are checked here, since a solve takes what is kept for granted.

    Rules on several sites may hang on later periods, so the solve finds a conflict with those.
    """
    if (last := kept_through(instance)) is None:
        return
    arrays: list[Array] = []
    for part in instance.parts:
        open_ = np.where(planning.free(part), planning.must_be_open(part), part.filled("kept_open"))
        arrays += open_, part.filled("kept_added")
    lifted: dict[str, Any] = dict.fromkeys(("budget", "cumulative_budget", "capacity_target", *GROUP_LIMITS))
    smallest = instance.filled("capacity_min") * ~planning.free(instance)
    try:
        Plan(*arrays).check(replace(instance, capacity_min=smallest, rules=(), **lifted))
    except InputError as error:
        head = f"{instance.name}: what is kept through {last} breaks the rules:"
        raise InputError("\n  ".join([head, *str(error).splitlines()])) from None
