"""Taking a plan or a rule to an instance whose periods, places or units may differ from its own."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.labelled import Axis, find, position, refuse

Labels = Mapping[str, Sequence[str]]
_ROUNDED = 0.98  # the share of a plant that is left when its size is typed with few digits


def by_name(values: Array, own: Labels, wanted: Labels, noun: str, key: str = "") -> Array:
    """Return periods x places in the wanted order, with NaN where `values` has no such period or place.

    With a `key` to name in the message, a period or a place that is not wanted is refused unless it is zero.
    """
    if values.shape != (len(own["period"]), len(own[noun])):
        refuse(key, f"expected {len(own['period'])} periods x {len(own[noun])} {noun}s, as its names say")
    rows = _places(own["period"], Axis("period", wanted["period"]), (values != 0).any(axis=1), key)
    columns = _places(own[noun], Axis(noun, wanted.get(noun, ())), (values != 0).any(axis=0), key)
    matched = np.full((len(wanted["period"]), len(wanted.get(noun, ()))), np.nan)
    matched[np.ix_(list(rows.values()), list(columns.values()))] = values[np.ix_(list(rows), list(columns))]
    return matched


def _places(labels: Sequence[str], wanted: Axis, used: Array, key: str) -> dict[int, int]:
    """Return the wanted position of each label that has one, by its own position."""
    places: dict[int, int] = {}
    for n, place in enumerate(find(labels, wanted)):
        if place is not None:
            places[n] = place
        elif key and used[n]:
            position(labels[n], wanted, key)
    if len(set(places.values())) < len(places):
        refuse(key, f"names a {wanted.name} twice; keep one")
    return places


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
    years = [re.search("[0-9]{4}", label) for label in (period, periods[0])]
    return years[0] is not None and years[1] is not None and years[0][0] < years[1][0]


def not_entered(built: Array, existing: Array) -> Array:
    """Return the places where more was built before the first period than the instance has as existing."""
    return np.flatnonzero(existing < _ROUNDED * built)


def before_the_horizon(name: str, period: str, first: str) -> str:
    return (
        f"{name} is built in {period}, before the first period, {first}; "
        f"enter it as existing_capacity, or keep first_year at {period}"
    )
