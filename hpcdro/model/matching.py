"""Taking a plan to an instance whose periods, places or units differ from those that it was made for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import Axis, Labels, aligned, by_name, find
from hpcdro.model.rule import NOUNS, keys_of
from hpcdro.model.unit_text import capacity_factor

_ROUNDED = 0.98  # the share of a plant that is left when its size is typed with few digits


class PlanPart(NamedTuple):
    """What a plan says of its sites, or of its pipelines (T x N each)."""

    open: Array
    added: Array
    existing: Array | None  # the capacity that existed where the plan was made; NaN or None if not known


def silent_part(part: Instance) -> PlanPart:
    """Return what a plan that says nothing of these places means: those that exist are open, and no more."""
    established = planning.established(part)
    return PlanPart(established, np.zeros(established.shape), np.full(established.shape, np.nan))


def matched_part(given: PlanPart, labels: Labels, unit: str, noun: str, instance: Instance) -> PlanPart:
    """Return a plan's sites or pipelines in the instance's order and units, as a table of them would be read.

    `labels` and `unit` are the plan's own. An axis without labels, or an empty unit, is the instance's.
    """
    part = instance.parts[NOUNS.index(noun)]
    wanted = instance.plan_labels
    own = {**wanted, **labels}
    axes = [Axis("period", own["period"]), Axis(noun, own[noun])]
    open_key, added_key = keys_of(noun)
    open_ = aligned(given.open, open_key, axes)
    added = aligned(given.added, added_key, axes)
    existing = given.existing
    if existing is None:
        existing = np.full(added.shape, np.nan)
    try:
        factor = capacity_factor(unit, instance.capacity_units[noun], noun, instance.energy_content)
    except ValueError as error:
        raise InputError(f"the plan's {added_key} {error}") from None

    # What the plan built before the instance's first period now counts as existing.
    earlier = np.array([precedes(period, instance.periods) for period in own["period"]])[:, None]
    if open_.shape == added.shape == (len(earlier), len(own[noun])) and earlier.any():
        _require_entered(factor * added * earlier, own, noun, part)
        existing = existing + (added * earlier).sum(axis=0)
        open_ = open_ * ~earlier
        added = added * ~earlier
    return PlanPart(
        staying_open(by_name(open_, own, wanted, noun, "the plan"), planning.established(part)),
        factor * np.nan_to_num(by_name(added, own, wanted, noun, "the plan")),
        factor * by_name(existing, own, wanted, noun),
    )


def _require_entered(built: Array, labels: Labels, noun: str, part: Instance) -> None:
    """Refuse what a plan built before the first period (its own T x N), unless the instance has it."""
    sizes = planning.existing_size(part)[0]
    existing = np.zeros(len(labels[noun]))
    for n, place in enumerate(find(labels[noun], Axis(noun, part.sites))):
        if place is not None:
            existing[n] = sizes[place]
    missing = not_entered(built.sum(axis=0), existing)
    if len(missing):
        i = missing[0]
        period = labels["period"][int((built[:, i] > 0).argmax())]
        raise InputError(f"the plan: {before_the_horizon(labels[noun][i], period, part.periods[0])}")


def staying_open(stated: Array, established: Array) -> Array:
    """Return `open` (T x N). Where it is NaN, a place stays as it was, and one that exists is open."""
    open_ = np.array(stated)
    before = np.zeros(open_.shape[1])
    for t, exists in enumerate(established):
        open_[t] = np.where(np.isnan(stated[t]), np.maximum(before, exists), stated[t])
        before = open_[t]
    return open_


def precedes(period: str, periods: Sequence[str]) -> bool:
    """True if both are named by years, and `period` starts before the first of `periods`."""
    year = re.search("[0-9]{4}", period)
    first = re.search("[0-9]{4}", periods[0])
    return year is not None and first is not None and year.group() < first.group()


def not_entered(built: Array, existing: Array) -> Array:
    """Return the places where more was built before the first period than the instance has as existing."""
    return np.flatnonzero(existing < _ROUNDED * built)


def before_the_horizon(name: str, period: str, first: str) -> str:
    """Return the message for a plant that is built before the first period, and not entered as existing."""
    return (
        f"{name} is built in {period}, before the first period, {first}; "
        f"enter it as existing_capacity, or keep first_year at {period}"
    )
