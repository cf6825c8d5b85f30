"""Planning again from what is decided: the first periods of a plan become part of the instance."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.fields import GROUP_LIMITS
from hpcdro.model.growth import is_default
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.rule import NOUNS


def keeping(instance: Instance, plan: Plan, through: int) -> Instance:
    """Return the instance with the plan's decisions kept up to and including that period."""
    kept = np.arange(len(instance.periods)) <= through
    plan = plan.aligned_to(instance)
    existing_then = plan.existing or {}
    decided: dict[str, dict[str, Any]] = {}
    for noun, (part, of) in zip(NOUNS, plan.parts(instance), strict=False):
        _require_counted_once(noun, of, part.capacity_added * kept[:, None], existing_then.get(noun, np.nan))
        open_ = np.maximum(part.open, planning.established(of))
        decided[noun] = {
            "kept_open": np.where(kept[:, None], open_, 0),
            "kept_added": np.where(kept[:, None], part.capacity_added, 0.0),
        }
    changes = decided["site"]
    if instance.pipelines is not None:
        changes["pipelines"] = replace(instance.pipelines, **decided["pipeline"])
    # A plant that is signed may be smaller than a default which other demand has raised since.
    signed = changes["kept_added"]
    undersized = is_default(instance) & (signed > 0) & (signed < instance.filled("capacity_min"))
    if undersized.any():
        changes["capacity_min"] = np.where(undersized, signed, instance.filled("capacity_min"))
    with_kept = replace(instance, kept=kept, **changes)
    require_kept_fits(with_kept)
    return with_kept


def _require_counted_once(noun: str, part: Instance, added: Array, existing_then: Array | float) -> None:
    """Refuse kept additions that have since been entered as existing capacity too.

    `existing_then` is what existed where the plan was made. Where unknown, an equal size is the sign.
    """
    existing = part.filled("existing_capacity")
    size = planning.existing_size(part)
    built = added.cumsum(axis=0)
    smallest = np.minimum.accumulate(np.where(added > 0, added, np.inf))
    has_grown = np.minimum(existing - existing_then, existing) >= smallest / 2
    same_size = np.isclose(size, built, rtol=0.02, atol=0) & (built > 0)
    unknown = np.isnan(existing + existing_then).all(axis=0)
    twice = np.where(unknown, same_size, has_grown)
    if not twice.any():
        return
    t, i = np.argwhere(twice)[0]
    kept = part.units.show("capacity", built[t, i])
    typed = part.units.show("capacity", size[t, i])
    raise InputError(
        f"{noun} {part.sites[i]}: {kept} is kept from the plan, and {typed} is existing_capacity in "
        f"{part.periods[t]}, so it would stand twice. If they are the same, clear one of the two; "
        "if both stand, give their sum as capacity_installed in the plan"
    )


def without_kept(instance: Instance) -> Instance:
    """Return the instance with every period's decisions still to be taken."""
    if instance.kept is None:
        return instance
    pipelines = instance.pipelines
    if pipelines is not None:
        pipelines = replace(pipelines, kept_open=None, kept_added=None)
    return replace(instance, kept=None, kept_open=None, kept_added=None, pipelines=pipelines)


def kept_through(instance: Instance) -> str | None:
    """Return the last period that is kept, or None if there is none."""
    count = int(instance.filled("kept").sum())
    return instance.periods[count - 1] if count else None


def least_plan(instance: Instance) -> Plan:
    """Return the plan that has the existing plants and what is kept, and nothing more."""
    arrays: list[Array] = []
    for part in instance.parts:
        open_ = np.logical_or.accumulate(part.filled("kept_open") > 0) | planning.established(part)
        arrays += [open_, part.filled("kept_added")]
    return Plan(*arrays)


def require_kept_fits(instance: Instance) -> None:
    """Raise an InputError if what is kept breaks a site's own rules, since a solve takes it for granted.

    Rules on several sites may hang on later periods, so the solve finds a conflict with those.
    """
    last = kept_through(instance)
    if last is None:
        return
    arrays: list[Array] = []
    for part in instance.parts:
        open_ = np.where(planning.free(part), planning.must_be_open(part), part.filled("kept_open"))
        arrays += [open_, part.filled("kept_added")]
    lifted: dict[str, Any] = dict.fromkeys(("budget", "cumulative_budget", "capacity_target", *GROUP_LIMITS))
    smallest = np.where(planning.free(instance), 0.0, instance.filled("capacity_min"))
    try:
        Plan(*arrays).check(replace(instance, capacity_min=smallest, rules=(), **lifted))
    except InputError as error:
        head = f"{instance.name}: what is kept through {last} breaks the rules:"
        raise InputError("\n  ".join([head, *str(error).splitlines()])) from None
