"""Groups of places. Each site, port or customer is in at most one, and "" stands for none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.labelled import Axis, position, refuse

GROUPED = {"site": "site_groups", "port": "port_groups", "customer": "customer_groups"}


def each_group(given: Any, axis: Axis) -> tuple[str, ...]:
    """From a list, or a mapping or Series by place. It is empty if no place has a group."""
    key, places = GROUPED[axis.name], axis.labels or ()
    if hasattr(given, "items"):
        named = {position(place, axis, key): group for place, group in given.items()}
        given = [named.get(n) for n in range(len(places))]
    if given is None or (isinstance(given, tuple | list) and not given):
        return ()
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != len(places):
        refuse(key, f"expected a group for each of the {len(places)} {axis.name}s, or a dictionary by name")
    groups = tuple("" if each is None or each != each else str(each).strip() for each in given)
    for name in sorted(
        {group for place, group in zip(places, groups, strict=True) if group != place} & {*places}
    ):
        refuse(key, f"{name!r} names both a {axis.name} and a group of others; rename one")
    return groups if any(groups) else ()


def distinct(groups: Sequence[str]) -> tuple[str, ...]:
    """In the order in which they first appear."""
    return tuple(filter(None, dict.fromkeys(groups)))


def members(groups: Sequence[str]) -> Array:
    """G x N booleans."""
    return np.array(distinct(groups), object)[:, None] == np.array(groups, object)
