"""How supply raises demand, and the smallest plant that follows from it.

Every kind of dependence is one thing here: a capped, non-negative linear function of binary triggers.

By default, a site that raises demand by opening must build a plant that makes the demand which it draws.
Without that, a plan could open an empty site and sell imports to the demand that the site attracts.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

Arrays = Mapping[str, Any]  # by their keys in the instance file


@dataclass(frozen=True, eq=False)
class Growth:
    """growth[t] = min(base + triggers[t] @ weight, limit[t]), with N triggers a period.

    Without `thresholds`, trigger i says that site i is open. With them, trigger i * (R - 1) + r says
    that site i's installed capacity has passed threshold r.
    """

    base: Array  # J
    weight: Array  # N x J
    limit: Array  # T x J, infinite where there is none
    thresholds: Array | None  # T x S x (R - 1)

    @classmethod
    def of(cls, instance: Instance) -> Growth:
        """Return the growth that an instance's dependence describes."""
        dependence = instance.dependence
        sites = len(instance.sites)
        customers = len(instance.customers)
        limit = dependence.limit
        if limit is None:
            limit = np.full(instance.revenue.shape, np.inf)
        effect = dependence.effect
        if effect is None:
            effect = np.zeros((sites, customers))
        if dependence.kind != "capacity":
            return cls(np.zeros(customers), effect, limit, None)
        # The effects of the lowest range always hold, and each threshold adds the step to the next range.
        base = effect[..., 0].sum(axis=0)
        if effect.shape[2] == 1:
            return cls(base, np.zeros((sites, customers)), limit, None)
        steps = np.diff(effect, axis=2).transpose(0, 2, 1).reshape(-1, customers)
        return cls(base, steps, limit, dependence.thresholds)

    def at(self, triggers: Array) -> Array:
        """Return the share by which each mean grows (T x J) under these triggers (T x N)."""
        return np.minimum(self.base + triggers @ self.weight, self.limit)

    def ordered(self, triggers: Array) -> Array:
        """Return these triggers (N, or T x N), but none past a threshold without those below it."""
        if self.thresholds is None:
            return triggers
        by_site = triggers.reshape(-1, self.thresholds.shape[2])
        return np.minimum.accumulate(by_site, axis=1).reshape(triggers.shape)

    def passed(self, open_: Array, installed: Array) -> tuple[Array, Array]:
        """Return the triggers (T x N) that must be on, and those that may be: they differ at a threshold."""
        if self.thresholds is None:
            return open_.astype(bool), open_.astype(bool)
        excess = installed[..., None] - self.thresholds
        slack = 1e-9 * self.thresholds
        must = excess > slack
        may = excess >= -slack
        return must.reshape(len(open_), -1), may.reshape(len(open_), -1)


def support_range(instance: Instance) -> tuple[Array, Array]:
    """Return the least and greatest demand (T x J each): the box, widened to hold any listed scenario."""
    low = instance.demand_low
    high = instance.demand_high
    if instance.scenarios is None:
        return low, high
    return np.minimum(low, instance.scenarios.min(axis=0)), np.maximum(high, instance.scenarios.max(axis=0))


def saturation_warning(instance: Instance) -> str | None:
    """Return a warning if some plan would push a customer's demand past its support, or else None."""
    growth = Growth.of(instance)
    open_ = planning.may_be_open(instance)
    built = planning.carried(planning.shares(instance), instance.capacity_limit * open_)
    most = np.minimum(instance.filled("existing_capacity") + built, instance.filled("capacity_max"))
    _, triggers = growth.passed(open_, most)
    mean = instance.demand_mean * (1 + growth.at(triggers))
    _, high = support_range(instance)
    places = np.argwhere(mean - instance.mean_tolerance > high * (1 + 1e-9))
    if not len(places):
        return None
    t, j = places[0]
    others = ""
    if len(places) > 1:
        others = f" (and in {len(places) - 1} more cases)"
    return (
        f"demand of customer {instance.customers[j]} in period {instance.periods[t]}{others} can grow "
        "past demand_high and saturates there; raise demand_high if that is not meant"
    )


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
