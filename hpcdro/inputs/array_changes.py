"""Changes to an instance that has no tables behind it, so that a field is one of its arrays.

If the instance came from tables, a value means what it would mean in those, and is converted by its quantity.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from hpcdro.inputs.changes import Change, Value, in_order, number_of
from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.inputs.measures import Measures
from hpcdro.inputs.messages import warn
from hpcdro.inputs.names import Index
from hpcdro.inputs.tables.fields import FIELDS, likely_field
from hpcdro.inputs.tables.numbers import ANSWERS, typed
from hpcdro.model.arrays import Array
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError
from hpcdro.model.field import OF_PIPELINE, Field
from hpcdro.model.fields import ARRAYS, AXES, plain
from hpcdro.model.growth import with_default_following
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import GROUPED
from hpcdro.model.quantities import CAPACITY, DEMAND, PIPELINE_CAPACITY, SHARE, Scales


def _settable() -> dict[str, Field]:
    """Return the arrays that a change sets cell by cell, by their name in the tables and by their key."""
    rows = {}
    for key, row in ARRAYS.items():
        if key not in ("pipelines.ends", "pipelines.length") and not key.startswith("dependence."):
            rows[key.replace("pipelines.", OF_PIPELINE)] = row
            rows[row.name] = row
    return rows


_SETTABLE = _settable()
_DEMANDS = [row for row in ARRAYS.values() if row.unit == DEMAND and "customer" in row.axes]
_BY_SHARE = {row.replaces: row.key for row in _DEMANDS if row.replaces}  # the share is of the mean
_TRANSPORT = [key for key, row in ARRAYS.items() if "transport_cost" in row.sources]
_OF_DEPENDENCE = ("effect", "dependence_level", "growth_limit", "thresholds")


def worked_out(field: str, name: str) -> str:
    """Return the refusal of a field that only the original tables of the instance `name` have."""
    return f"{field} is a field of tables; {name} holds only the numbers worked out from it"


def needs_basis(change: Change, instance: Instance) -> bool:
    """True if the exported cells of the change's field are in other units than a planner's."""
    if _obstacle(change, instance.basis):
        return True
    is_array = change.field in _SETTABLE or change.field == "route_cost"
    return is_array and _factors(change.field, instance) is not None


def changed_basis(instance: Instance, changes: Sequence[Change]) -> Basis | None:
    """Return the basis with the changes recorded, and without what they overturn."""
    basis = instance.basis
    if basis is None:
        return None
    # The instance's name records the short forms.
    recorded = [change for change in changes if not change.option]
    changed = {change.field for change in recorded}
    worked_from = []
    overturned = []
    for name, words in basis.worked_from:
        if name in FIELDS and changed.intersection(FIELDS[name].gives):
            overturned.append((FIELDS[name].heading, words))
        else:
            worked_from.append((name, words))
    assumptions = [pair for pair in basis.assumptions if pair not in overturned]
    assumptions += [("Changed", str(change)) for change in recorded]
    return replace(
        basis,
        assumptions=tuple(assumptions),
        worked_from=tuple(worked_from),
        changes=(*basis.changes, *map(str, recorded)),
    )


def with_changes(instance: Instance, changes: Sequence[Change]) -> Instance:
    """Return a copy of the instance with the changes applied."""
    if not changes:
        return instance
    draft = _ChangedArrays(instance)
    for change in in_order(changes, draft.axes.values()):
        with np.errstate(all="ignore"):  # an overflow is refused by validation
            draft.apply(change)
    draft.follow({change.field for change in changes if not change.scales})
    basis = changed_basis(instance, changes)
    try:
        return with_default_following(instance, replace(instance, basis=basis, **draft.attributes()))
    except InputError as error:
        if all(change.option for change in changes):  # the findings name the field already
            raise
        flags = " ".join(change.place for change in changes)
        raise InputError("\n".join(f"{flags}: {line}" for line in str(error).splitlines()[:5])) from None


def _field_named(name: str) -> Field | None:
    """Return the row that has the unit of a change's field."""
    if name == "thresholds":
        return FIELDS["threshold_1"]
    return FIELDS.get(name) or _SETTABLE.get(name)


def _factors(name: str, instance: Instance) -> Array | None:
    """Return what the tables multiply a field by in each period, or None if it is taken as it stands."""
    field = _field_named(name)
    if field is None:
        return None
    scales = None if instance.basis is None else Scales.of(instance.basis)
    return field.quantity.factors(scales, len(instance.periods))


def _number(value: Value, name: str, instance: Instance) -> float:
    """Return the number of a VALUE, in the unit that the tables give the field. Raises ValueError."""
    if str(value).lower() in ANSWERS:
        return ANSWERS[str(value).lower()]
    field = _field_named(name)
    basis = instance.basis
    if field is None or basis is None:
        return number_of(value)
    if _factors(name, instance) is None and field.unit not in (CAPACITY, PIPELINE_CAPACITY):
        return number_of(value)
    units = {
        "currency": basis.currency,
        "demand_unit": basis.demand_unit,
        "price_unit": basis.price_unit or "kg",
        "capacity_unit": instance.capacity_units["site"],
        "pipeline_unit": instance.capacity_units.get("pipeline", ""),
    }
    return typed(value, field, Measures(units, instance.energy_content))


def _obstacle(change: Change, basis: Basis | None) -> str | None:
    """Return why the change cannot mean here what it means in the tables, if it cannot."""
    name = change.field
    if basis is None:
        return None
    if name in ("lifetime", "lifetime_periods") and basis.rests_on("end_value"):
        return "the end value rests on the lifetime, and is an amount here; change the original tables"
    if change.scales:
        return None
    if name == "lifetime":
        return "a lifetime brings an end value; change the original tables, or set lifetime_periods for none"
    if name in ("production_cost", "existing_production_cost") and basis.rests_on("electricity_price"):
        return f"{name} holds the electricity here; scale it, or change the original tables"
    if name in ("capacity_yield", "existing_yield", "pipeline_carries") and basis.demand_unit:
        return f"{name} holds the conversion of units here; scale it, or change the original tables"
    return None


def _ratio(new: Array, old: Array) -> Array:
    """Return new / old, and 1 where the old value is zero."""
    return np.divide(new, old, out=np.ones_like(old), where=old > 0)


class _ChangedArrays:
    """The arrays of an instance, by key. They are validated after all changes, as one may need another."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.given = dict(instance.arrays())
        self.arrays = dict(self.given)
        groups = {axis: getattr(instance, key) for axis, key in GROUPED.items()}
        self.axes = {
            axis: Index(axis, names, groups.get(axis, ())) for axis, names in instance.labels.items()
        }
        origins = (self.axes[axis] for axis in ("site", "port", "hub"))
        noun = "site, port or hub" if instance.hubs else "site or port"
        self.axes["origin"] = Index.joined(noun, *origins)

    def attributes(self) -> dict[str, Any]:
        """Return the attributes of the changed instance."""
        parts: dict[str, dict[str, Any]] = {"": {}, "dependence": {}, "pipelines": {}}
        for key, array in self.arrays.items():
            part, _, attribute = key.rpartition(".")
            parts[part][attribute] = array
        own = parts[""]
        own["dependence"] = replace(self.instance.dependence, **parts["dependence"])
        if self.instance.pipelines is not None:
            own["pipelines"] = replace(self.instance.pipelines, **parts["pipelines"])
        return own

    def apply(self, change: Change) -> None:
        """Apply one change, or refuse it."""
        name = change.field
        basis = self.instance.basis
        obstacle = _obstacle(change, basis)
        if obstacle:
            raise change.refusal(obstacle)
        if name == "production_cost" and basis is not None and basis.rests_on("electricity_price"):
            warn(f"{change.place}: that holds the electricity here, which changes with it")
        if name == "demand":
            self._change_demand(change)
        elif name in _BY_SHARE:
            self._change_share(change, _BY_SHARE[name])
        elif name in ("route_cost", "transport_cost"):
            self._change_transport(change)
        elif name in _OF_DEPENDENCE or name.startswith("threshold_"):
            self._change_dependence(change)
        elif name in _SETTABLE:
            self._change_array(change, _SETTABLE[name])
        elif name in FIELDS:
            raise change.refusal(worked_out(name, self.instance.name))
        else:
            known = [*_SETTABLE, *_BY_SHARE, "transport_cost", *_OF_DEPENDENCE]
            raise change.unknown_field(
                known, likely_field(name.replace("pipelines.", OF_PIPELINE), _SETTABLE)
            )

    def follow(self, fixed: Collection[str]) -> None:
        """Let upkeep and end values keep their share of a changed cost, unless their fields are `fixed`."""
        basis = self.instance.basis
        if basis is None:
            return
        for key, array in list(self.arrays.items()):
            row = ARRAYS[key]
            if row.follows is None or row.name in fixed:
                continue
            cost, source = row.follows
            if basis.rests_on(source):
                self.arrays[key] = _ratio(self.arrays[cost], self.given[cost]) * array

    def _cells(self, change: Change, shape: Sequence[int], axes: Sequence[str]) -> Array:
        """Return the mask of the cells that the change names."""
        named = [axis for axis in axes if axis in self.axes]
        named.sort(key=lambda axis: axis == "period")  # a place is named before a period
        masks = dict(zip(named, change.chosen([self.axes[axis] for axis in named]), strict=True))
        along = [masks.get(axis, np.ones(size, bool)) for axis, size in zip(axes, shape, strict=True)]
        return reduce(np.logical_and.outer, along, np.array(True))

    def _changed(self, change: Change, values: Array, axes: Sequence[str]) -> Array:
        """Return the values, which have these axes, after the change."""
        mask = self._cells(change, values.shape, axes)
        result = values.copy()
        result[mask] = change.new(values[mask], partial(_number, name=change.field, instance=self.instance))
        factors = _factors(change.field, self.instance)
        if factors is not None and not change.scales:
            shape = [-1 if axis == "period" else 1 for axis in axes]
            result = np.where(mask, result * factors.reshape(shape), result)
            change.idle = bool((result == values).all())
        return result

    def _change_array(self, change: Change, row: Field) -> None:
        """Change a field that is one array."""
        values = self._changed(change, self._present(change, row), row.axes)
        if change.field == "lifetime" and len(values) <= values.min() < np.inf:
            warn(f"{change.place}: a lifetime counts in periods here, and this one outlasts them all")
        if row.endless and row.required:
            values = np.minimum(values, NO_LIMIT)
        self.arrays[row.key] = values

    def _present(self, change: Change, row: Field) -> Array:
        """Return the array as it is before the change, with its default if the instance has none."""
        instance = self.instance
        if row.key in self.arrays:
            return self.arrays[row.key]
        if "group" in row.axes and "group" not in self.axes:
            raise change.refusal(f"no site of {instance.name} is in a group")
        is_factor = row.unit == SHARE and row.neutral == 1
        if change.scales and not (row.like or is_factor or change.field == "lifetime_periods"):
            raise change.refusal(f"{instance.name} has no {change.field} to scale")
        if plain(row.key) != row.key and instance.pipelines is None:
            raise change.refusal(f"{instance.name} has no pipelines")
        if row.like:
            return instance.filled(row.key)
        if row.neutral is not None:
            return np.full([len(self.axes[axis]) for axis in row.axes], float(row.neutral))
        if not row.axes:
            return np.array(np.nan)
        raise change.refusal(f"{instance.name} has no {change.field} to set")

    def _change_demand(self, change: Change) -> None:
        """Change the mean, and with it the range, the tolerance and the scenarios."""
        old = self.arrays["demand_mean"]
        new = self._changed(change, old, AXES["demand_mean"])
        for row in _DEMANDS:
            if row.key in self.arrays:
                self.arrays[row.key] = _ratio(new, old) * self.arrays[row.key]
        self.arrays["demand_mean"] = new

    def _change_share(self, change: Change, key: str) -> None:
        """Change an amount of demand by its share of the mean."""
        mean = self.arrays["demand_mean"]
        shares = np.divide(self.arrays[key], mean, out=np.zeros_like(mean), where=mean > 0)
        new = self._changed(change, shares, AXES[key])
        # A cell whose share stays keeps its last digit. A short form works all cells out afresh.
        stays = (new == shares) & (not change.option)
        self.arrays[key] = np.where(stays, self.arrays[key], new * mean)

    def _change_transport(self, change: Change) -> None:
        """Change the costs of the routes from sites, ports and hubs together."""
        if change.field == "transport_cost" and not change.scales:
            raise change.refusal(f"{self.instance.name} has no distances; scale it, or set route_cost")
        parts = {key: self.arrays[key] for key in _TRANSPORT if key in self.arrays}
        costs = self._changed(change, np.hstack([*parts.values()]), ("period", "origin", "customer"))
        ends = np.cumsum([each.shape[1] for each in parts.values()])
        self.arrays |= zip(parts, np.split(costs, ends[:-1], axis=1), strict=True)

    def _change_dependence(self, change: Change) -> None:
        """Change how supply raises demand."""
        if "dependence.effect" not in self.arrays:
            raise change.refusal(f"in {self.instance.name}, supply does not raise demand")
        effect = self.arrays["dependence.effect"]
        if change.field == "effect":
            axes = ("site", "customer", "range")[: effect.ndim]
            self.arrays["dependence.effect"] = self._changed(change, effect, axes)
        elif change.field == "dependence_level":
            self._change_level(change, effect)
        elif change.field == "growth_limit":
            self._change_growth_limit(change)
        else:
            self._change_thresholds(change)

    def _change_level(self, change: Change, effect: Array) -> None:
        """Scale the effects on each customer, so that they add up to the new level."""
        ranges = np.atleast_3d(effect)
        old = ranges[..., -1].sum(axis=0)
        new = self._changed(change, old, ("customer",))
        if (new[old == 0] > 0).any():
            raise change.refusal("no site raises the demand of some customer; set effect")
        self.arrays["dependence.effect"] = (ranges * _ratio(new, old)[:, None]).reshape(effect.shape)

    def _change_growth_limit(self, change: Change) -> None:
        """Change the limit on growth, which the instance holds as a finite number."""
        key = "dependence.limit"
        if change.scales and key not in self.arrays:
            raise change.refusal(f"{self.instance.name} has no growth_limit to scale; set one")
        old = self.arrays.get(key, np.full(self.instance.demand_mean.shape, NO_LIMIT))
        self.arrays[key] = np.minimum(self._changed(change, old, ARRAYS[key].axes), NO_LIMIT)

    def _change_thresholds(self, change: Change) -> None:
        """Change one threshold, or all."""
        key = "dependence.thresholds"
        thresholds = self.arrays.get(key, np.zeros((0, 0, 0))).copy()
        count = thresholds.shape[2]
        steps = [n for n in range(count) if change.field in ("thresholds", f"threshold_{n + 1}")]
        if not steps:
            raise change.refusal(f"{self.instance.name} has {count} thresholds")
        thresholds[..., steps] = self._changed(change, thresholds[..., steps], ARRAYS[key].axes)
        self.arrays[key] = thresholds
