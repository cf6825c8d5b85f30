"""The smallest plant of a site that raises demand by opening: one that makes the demand which it draws.

Without it, a plan could open an empty site and sell imports to the demand that the site attracts.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

Arrays = Mapping[str, Any]  # by their keys in the instance file


def smallest_plants(arrays: Arrays) -> Array:
    """Return the default capacity_min (T x S) of an instance whose dependence is by location."""
    each_makes = arrays["capacity_yield"] * arrays.get("output_factor", 1.0)
    each_makes = np.where(each_makes > 0, each_makes, arrays["capacity_yield"])
    needed = _demand_drawn(arrays) / each_makes
    room = _room(arrays)
    # Where nothing can be built, a plant that does not fit keeps the site closed, unless it must open.
    must_open = np.broadcast_to(arrays.get("must_open", 0), room.shape) > 0
    stays_closed = (room == 0) & ~np.logical_or.accumulate(must_open)
    return np.where(stays_closed, needed, np.minimum(needed, room))


def _demand_drawn(arrays: Arrays) -> Array:
    """Return the demand that each site adds by opening alone (T x S), up to where demand saturates."""
    mean = arrays["demand_mean"]
    highest = arrays.get("demand_high", 0.0)
    if arrays.get("scenarios") is not None:
        highest = np.maximum(highest, arrays["scenarios"].max(axis=0))
    most = np.maximum(highest - mean + arrays["mean_tolerance"], 0.0)
    if "dependence.limit" in arrays:
        most = np.minimum(most, mean * arrays["dependence.limit"])
    effect = arrays["dependence.effect"]
    return np.array([np.minimum(effect * mean[t], most[t]).sum(axis=1) for t in range(len(mean))])


def _room(arrays: Arrays) -> Array:
    """Return the most that each site can add in a period (T x S), by its own limits."""
    room = np.array(arrays["capacity_limit"])
    if "capacity_max" not in arrays:
        return room
    standing_share = arrays.get("existing_end", 1.0) - arrays.get("existing_start", 0.0)
    spare = np.maximum(arrays["capacity_max"] - arrays.get("existing_capacity", 0.0) / standing_share, 0.0)
    lifetime = np.broadcast_to(arrays.get("lifetime", np.inf), room.shape)
    for built in range(len(room)):
        age = np.arange(len(room) - built)[:, None]
        while_it_stands = np.where(age < lifetime[built], spare[built:], np.inf)
        room[built] = np.minimum(room[built], while_it_stands.min(axis=0))
    return room


def is_default(instance: Instance) -> Array:
    """Return where capacity_min is the default, and no number of the planner's (T x S booleans)."""
    if instance.capacity_min is None or instance.dependence.kind != "location":
        return np.zeros(instance.setup_cost.shape, bool)
    default = smallest_plants(dict(instance.arrays()))
    return (default > 0) & np.isclose(instance.capacity_min, default, rtol=1e-9, atol=0)


def with_default_following(before: Instance, after: Instance) -> Instance:
    """Return `after`, with each default smallest plant that it took from `before` worked out again."""
    follows = is_default(before) & (after.filled("capacity_min") == before.filled("capacity_min"))
    if not follows.any():
        return after
    default = np.zeros(())
    if after.dependence.kind == "location":
        default = smallest_plants(dict(after.arrays()))
    return replace(after, capacity_min=np.where(follows, default, after.filled("capacity_min")))
