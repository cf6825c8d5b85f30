"""Changes to an instance that has no tables behind it: a field is one of its arrays."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from hpcdro.inputs import planner_values
from hpcdro.inputs.changes import Change, in_order
from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.inputs.messages import warn
from hpcdro.inputs.names import Index
from hpcdro.inputs.tables.fields import FIELDS, OF_PIPELINE, likely_field
from hpcdro.model.arrays import Array
from hpcdro.model.axes import AXES, DEFAULTED, GROUP_LIMITS, HUB_AXES, OF_PIPELINES
from hpcdro.model.basis import END_VALUE, PIPELINE_UPKEEP, UPKEEP, Basis
from hpcdro.model.errors import InputError
from hpcdro.model.groups import GROUPED
from hpcdro.model.instance import Instance
from hpcdro.model.smallest_plants import with_default_following

_SHARES = {"support_low": "demand_low", "support_high": "demand_high", "tolerance": "mean_tolerance"}
_WITH_DEMAND = ("demand_low", "demand_high", "mean_tolerance", "scenarios")
_TRANSPORT = ("site_transport_cost", "port_transport_cost", "hub_transport_cost")
# By the names that they have in tables.
_PIPED = {OF_PIPELINE + key: axes for key, axes in OF_PIPELINES.items() if key not in ("ends", "length")}
_AXES = AXES | {"hub_transport_cost": HUB_AXES} | _PIPED
_ASSUMED = {
    "Lifetime": ("lifetime", "lifetime_periods"),
    UPKEEP: ("upkeep_cost",),
    END_VALUE: ("capacity_salvage", "setup_salvage"),
    PIPELINE_UPKEEP: ("pipeline_upkeep_cost", "pipeline_setup_upkeep"),
    "Laying a pipeline": ("pipeline_setup_cost",),
    "Pipeline capacity": ("pipeline_capacity_cost",),
    "Efficiency": ("capacity_yield",),
    "Electricity price": ("production_cost",),
}
# What the tables worked out as a share of a cost, and the assumption which says that they did.
_FOLLOWERS = {
    "capacity_cost": (("upkeep_cost", UPKEEP), ("capacity_salvage", END_VALUE)),
    "setup_cost": (("setup_salvage", END_VALUE),),
    "production_cost": (("existing_production_cost", "Electricity price"),),
    "pipeline_capacity_cost": (
        ("pipeline_upkeep_cost", PIPELINE_UPKEEP),
        ("pipeline_capacity_salvage", END_VALUE),
    ),
    "pipeline_setup_cost": (
        ("pipeline_setup_upkeep", PIPELINE_UPKEEP),
        ("pipeline_setup_salvage", END_VALUE),
    ),
}
_NEVER_ABSENT = ("output_factor", "existing_yield", "existing_production_cost", "pipeline_carries")
_OF_DEPENDENCE = ("effect", "dependence_level", "growth_limit", "thresholds")


def is_array(field: str) -> bool:
    """True if `with_changes` takes this field of the tables."""
    return field in _AXES or field in ("demand", "route_cost", "lifetime_periods")


def worked_out(field: str, name: str) -> str:
    return f"{field} is a field of tables; {name} holds only the numbers worked out from it"


def changed_basis(instance: Instance, changes: Sequence[Change]) -> Basis | None:
    """With the changes among its assumptions, and without those that they overturn."""
    if instance.basis is None:
        return None
    stale = {title for title, fields in _ASSUMED.items() for change in changes if change.field in fields}
    kept = [pair for pair in instance.basis.assumptions if pair[0] not in stale]
    return replace(instance.basis, assumptions=(*kept, *(("Changed", str(change)) for change in changes)))


def with_changes(instance: Instance, changes: Sequence[Change]) -> Instance:
    if not changes:
        return instance
    draft = _Draft(instance)
    for change in in_order(changes, draft.axes.values()):
        with np.errstate(all="ignore"):  # an overflow is refused by validation
            draft.apply(change)
    draft.follow({change.field for change in changes if not change.scales})
    basis = changed_basis(instance, changes)
    try:
        return with_default_following(instance, replace(instance, basis=basis, **draft.fields()))
    except InputError as error:
        flags = " ".join(change.place for change in changes)
        raise InputError("\n".join(f"{flags}: {line}" for line in str(error).splitlines()[:5])) from None


class _Draft:
    """The arrays are validated once all changes are in, since one may need another."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.given = {key.replace("pipelines.", OF_PIPELINE): array for key, array in instance.arrays()}
        self.arrays = dict(self.given)
        groups = {axis: getattr(instance, key) for axis, key in GROUPED.items()}
        self.axes = {
            axis: Index(axis, names, groups.get(axis, ())) for axis, names in instance.labels.items()
        }
        origins = (self.axes[axis] for axis in ("site", "port", "hub"))
        self.axes["origin"] = Index.joined("site, port or hub" if instance.hubs else "site or port", *origins)

    def fields(self) -> dict[str, Any]:
        """Of the changed instance."""

        def within(prefix: str) -> dict[str, Any]:
            return {k.removeprefix(prefix): array for k, array in self.arrays.items() if k.startswith(prefix)}

        own = {k: array for k, array in self.arrays.items() if not k.startswith(("dependence.", OF_PIPELINE))}
        return own | {
            "dependence": replace(self.instance.dependence, **within("dependence.")),
            "pipelines": self.instance.pipelines and replace(self.instance.pipelines, **within(OF_PIPELINE)),
        }

    def changed(self, change: Change, values: Array, axes: Sequence[str]) -> Array:
        named = sorted((axis for axis in axes if axis in self.axes), key=lambda axis: axis == "period")
        masks = dict(zip(named, change.chosen([self.axes[axis] for axis in named]), strict=True))
        each = [masks.get(axis, np.ones(size, bool)) for axis, size in zip(axes, values.shape, strict=True)]
        mask, result = reduce(np.logical_and.outer, each), values.copy()
        read = partial(planner_values.number, name=change.field, instance=self.instance)
        result[mask] = change.new(values[mask], read)
        factor = None if change.scales else planner_values.factor(change.field, self.instance)
        if factor is not None:
            shape = [-1 if axis == "period" else 1 for axis in axes]
            result = np.where(mask, result * factor.reshape(shape), result)
            change.idle = bool((result == values).all())
        return result

    def apply(self, change: Change) -> None:
        name, arrays, basis = change.field, self.arrays, self.instance.basis
        if basis is not None and (obstacle := planner_values.obstacle(change, basis)):
            raise change.refusal(obstacle)
        if name == "production_cost" and basis is not None and basis.states("Electricity price"):
            warn(f"{change.place}: that holds the electricity here, which changes with it")
        if name == "demand":
            self.demand(change)
        elif name in _SHARES:
            mean, key = arrays["demand_mean"], _SHARES[name]
            shares = np.divide(arrays[key], mean, out=np.zeros_like(mean), where=mean > 0)
            new = self.changed(change, shares, AXES[key])
            arrays[key] = np.where(new == shares, arrays[key], new * mean)
        elif name in ("route_cost", "transport_cost"):
            self.transport(change)
        elif name in _OF_DEPENDENCE or name.startswith("threshold_"):
            self.dependence(change)
        elif name == "deviation_budget":
            change.chosen([])
            arrays[name] = change.new(self.present(change))
        elif name == "lifetime_periods":
            arrays["lifetime"] = self.changed(
                change, arrays.get("lifetime", self.instance.filled("lifetime")), AXES["lifetime"]
            )
        elif name in _AXES:
            arrays[name] = self.changed(change, self.present(change), _AXES[name])
            if name == "lifetime" and len(arrays[name]) <= arrays[name].min() < np.inf:
                warn(f"{change.place}: a lifetime counts in periods here, and this one outlasts them all")
            if name.removeprefix(OF_PIPELINE) == "capacity_limit":
                arrays[name] = np.minimum(arrays[name], NO_LIMIT)
        elif name in FIELDS:
            raise change.refusal(worked_out(name, self.instance.name))
        else:
            raise change.unknown_field(
                [*_AXES, "demand", *_SHARES, "transport_cost", *_OF_DEPENDENCE],
                likely_field(name.replace("pipelines.", OF_PIPELINE), _AXES),
            )

    def follow(self, fixed: Collection[str]) -> None:
        """Upkeep and end values keep their share of a changed cost, unless they were set themselves."""
        basis = self.instance.basis
        for cost, followers in _FOLLOWERS.items():
            if (old := self.given.get(cost)) is None:
                continue
            ratio = np.divide(self.arrays[cost], old, out=np.ones_like(old), where=old > 0)
            for key, title in followers:
                if key in self.arrays and key not in fixed and basis is not None and basis.states(title):
                    self.arrays[key] = ratio * self.arrays[key]

    def present(self, change: Change) -> Array:
        name = change.field
        if name in self.arrays:
            return self.arrays[name]
        if name in GROUP_LIMITS and "group" not in self.axes:
            raise change.refusal(f"no site of {self.instance.name} is in a group")
        if name in DEFAULTED and (not change.scales or name in _NEVER_ABSENT):
            return self.instance.filled(name)
        if name in _PIPED and (not change.scales or name in _NEVER_ABSENT):
            return self.default_of_pipelines(change)
        if name == "deviation_budget" and not change.scales:
            return np.array(np.nan)
        raise change.refusal(f"{self.instance.name} has no {name} to {'scale' if change.scales else 'set'}")

    def default_of_pipelines(self, change: Change) -> Array:
        key, pipelines = change.field.removeprefix(OF_PIPELINE), self.instance.pipelines_as_sites
        if pipelines is None:
            raise change.refusal(f"{self.instance.name} has no pipelines")
        if key == "one_way":
            return np.zeros(len(pipelines.sites))
        return pipelines.filled("output_factor" if key == "carries" else key)

    def demand(self, change: Change) -> None:
        old = self.arrays["demand_mean"]
        new = self.arrays["demand_mean"] = self.changed(change, old, AXES["demand_mean"])
        ratio = np.divide(new, old, out=np.ones_like(old), where=old > 0)
        self.arrays |= {key: ratio * self.arrays[key] for key in _WITH_DEMAND if key in self.arrays}

    def transport(self, change: Change) -> None:
        if change.field == "transport_cost" and not change.scales:
            raise change.refusal(f"{self.instance.name} has no distances; scale it, or set route_cost")
        parts = {key: self.arrays[key] for key in _TRANSPORT if key in self.arrays}
        costs = self.changed(change, np.hstack([*parts.values()]), ("period", "origin", "customer"))
        ends = np.cumsum([each.shape[1] for each in parts.values()])
        self.arrays |= zip(parts, np.split(costs, ends[:-1], axis=1), strict=True)

    def dependence(self, change: Change) -> None:
        name, arrays = change.field, self.arrays
        if "dependence.effect" not in arrays:
            raise change.refusal(f"in {self.instance.name}, supply does not raise demand")
        effect = arrays["dependence.effect"]
        if name == "effect":
            axes = ("site", "customer", "range")[: effect.ndim]
            arrays["dependence.effect"] = self.changed(change, effect, axes)
        elif name == "dependence_level":
            ranges = np.atleast_3d(effect)
            old = ranges[..., -1].sum(axis=0)
            new = self.changed(change, old, ("customer",))
            if (new[old == 0] > 0).any():
                raise change.refusal("no site raises the demand of some customer; set effect")
            ratio = np.divide(new, old, out=np.ones_like(old), where=old > 0)
            arrays["dependence.effect"] = (ranges * ratio[:, None]).reshape(effect.shape)
        elif name == "growth_limit":
            if change.scales and "dependence.limit" not in arrays:
                raise change.refusal(f"{self.instance.name} has no growth_limit to scale; set one")
            old = arrays.get("dependence.limit", np.full(arrays["revenue"].shape, NO_LIMIT))
            arrays["dependence.limit"] = np.minimum(self.changed(change, old, AXES["revenue"]), NO_LIMIT)
        else:
            self.thresholds(change)

    def thresholds(self, change: Change) -> None:
        thresholds = self.arrays.get("dependence.thresholds", np.zeros((0, 0, 0))).copy()
        count = thresholds.shape[2]
        steps = [n for n in range(count) if change.field in ("thresholds", f"threshold_{n + 1}")]
        if not steps:
            raise change.refusal(f"{self.instance.name} has {count} thresholds")
        axes = ("period", "site", "threshold")
        thresholds[..., steps] = self.changed(change, thresholds[..., steps], axes)
        self.arrays["dependence.thresholds"] = thresholds
