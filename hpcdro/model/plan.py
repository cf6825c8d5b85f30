"""A plan, which is the first-stage decision, and the capacity and costs that follow from it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array, frozen
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance, axes_in
from hpcdro.model.labelled import Labelled, Labels, aligned, frame, numbers_of
from hpcdro.model.matching import PlanPart, matched_part, silent_part
from hpcdro.model.plan_checks import require_rules_kept
from hpcdro.model.rule import NOUNS, TERMS, keys_of

if TYPE_CHECKING:
    from pandas import DataFrame

PLAN_KEYS = tuple(TERMS)
IN_FRAME = "hpcdro_plan"  # the attribute in which a plan's DataFrame remembers all of it

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _awaits_instance(values: Array) -> bool:
    """True for a single number or a labelled array, which only an instance can put in order."""
    return not values.ndim or (isinstance(values, Labelled) and bool(values.axes))


def _aligned(method: _Method) -> _Method:
    """Wrap a method that reads arrays by position, so that the plan is first aligned to its instance."""

    @wraps(method)
    def call(plan: Plan, instance: Instance, *more: Any) -> Any:
        return method(plan.aligned_to(instance), instance, *more)

    return cast(_Method, call)


@dataclass(frozen=True, eq=False)
class Plan:
    """Which sites are open and which pipelines laid, and the capacity added, in the instance's units.

    A plan that says nothing of an instance's pipelines lays none. Methods that give an array for each site
    give one for each pipeline as `plan.pipelines_as_sites(instance).method(instance.pipelines_as_sites)`.
    """

    open: Array  # T x S, 0 or 1 (the paper's x)
    capacity_added: Array  # T x S (the paper's y)
    pipeline_open: Array | None = None  # T x L, 0 or 1
    pipeline_capacity_added: Array | None = None  # T x L
    # What it knows of the instance that it was made for. Another one reads it by these.
    labels: Labels | None = field(default=None, repr=False, kw_only=True)  # by period, site and pipeline
    units: Mapping[str, str] | None = field(default=None, repr=False, kw_only=True)  # by site and pipeline
    existing: Mapping[str, Array] | None = field(default=None, repr=False, kw_only=True)  # NaN if not known

    def __post_init__(self) -> None:
        if (self.pipeline_open is None) != (self.pipeline_capacity_added is None):
            raise InputError("give both pipeline_open and pipeline_capacity_added, or neither")
        for noun in self._nouns:
            open_key, added_key = keys_of(noun)
            open_ = numbers_of(getattr(self, open_key), open_key)
            if np.isin(open_, (0, 1)).all() and not _awaits_instance(open_):
                open_ = frozen(open_, int)
            object.__setattr__(self, open_key, open_)
            object.__setattr__(self, added_key, numbers_of(getattr(self, added_key), added_key))

    @property
    def _nouns(self) -> tuple[str, ...]:
        """The kinds of places that the plan speaks of."""
        return ("site",) if self.pipeline_open is None else NOUNS

    def arrays(self) -> dict[str, Array]:
        """Return the plan's two or four arrays, by name."""
        return {key: getattr(self, key) for key in TERMS if getattr(self, key) is not None}

    def to_frame(self, places: str = "sites") -> DataFrame:
        """Return `open` and `capacity_added` by period and site or, for "pipelines", by pipeline."""
        noun = places.removesuffix("s")
        if noun not in self._nouns:
            has = " and ".join(f"{each}s" for each in self._nouns)
            raise InputError(f"the plan has no {places}; it has {has}")
        if self.labels is None:
            raise InputError("this plan has no names yet; use plan.labelled(instance).to_frame()")
        open_, added, _ = self._part(noun)
        rows = [
            {"period": period, noun: name, "open": open_[t, i].item(), "capacity_added": added[t, i].item()}
            for t, period in enumerate(self.labels["period"])
            for i, name in enumerate(self.labels[noun])
        ]
        table = frame(rows, ("period", noun))
        # So that the frame is a plan too. pandas copies, compares and saves these, which suits a text.
        whole = {key: values.tolist() for key, values in self.arrays().items()}
        table.attrs[IN_FRAME] = json.dumps({**whole, "labels": self.labels, "units": self.units})
        return table

    def equals(self, other: Plan, rounding: float = 0.0) -> bool:
        """True if both plans hold the same numbers, but for a relative `rounding`."""
        own = self.arrays()
        others = other.arrays()
        if own.keys() != others.keys():
            return False
        return all(
            own[key].shape == others[key].shape and np.allclose(own[key], others[key], rtol=rounding, atol=0)
            for key in own
        )

    # The plan for an instance

    def labelled(self, instance: Instance) -> Plan:
        """Return the plan in the instance's order and units, and carrying those."""
        parts = zip(NOUNS, instance.parts, strict=False)
        existing = {noun: part.filled("existing_capacity") for noun, part in parts}
        plan = self.aligned_to(instance)
        return replace(plan, labels=instance.plan_labels, units=instance.capacity_units, existing=existing)

    def aligned_to(self, instance: Instance) -> Plan:
        """Return the plan in the instance's order and units, with a single number in every place."""
        if self._is_of_another(instance):
            return self._matched(instance)
        arrays = self.arrays()
        pipelines = instance.pipelines_as_sites
        if pipelines is None and self.pipeline_open is not None:
            if np.any(self.pipeline_open) or np.any(arrays["pipeline_capacity_added"]):
                raise InputError(f"the plan lays pipelines, and {instance.name} has none")
            return replace(self, pipeline_open=None, pipeline_capacity_added=None).aligned_to(instance)
        if pipelines is not None and self.pipeline_open is None:
            open_, added, _ = silent_part(pipelines)
            return replace(self, pipeline_open=open_, pipeline_capacity_added=added).aligned_to(instance)
        if not any(_awaits_instance(values) for values in arrays.values()):
            return self
        ordered = [aligned(arrays[key], key, axes_in(instance, "period", TERMS[key])) for key in arrays]
        return Plan(*ordered)

    def _is_of_another(self, instance: Instance) -> bool:
        """True if the plan carries other names or units than the instance's."""
        if self.labels is not None and self.labels != instance.plan_labels:
            return True
        return self.units is not None and self.units != instance.capacity_units

    def _part(self, noun: str) -> PlanPart:
        """Return what the plan says of its sites, or of its pipelines."""
        open_key, added_key = keys_of(noun)
        existing = self.existing or {}
        return PlanPart(getattr(self, open_key), getattr(self, added_key), existing.get(noun))

    def _matched(self, instance: Instance) -> Plan:
        """Return the plan with each value at the instance's period and place of the same name."""
        if instance.pipelines is None and self.pipeline_open is not None and np.any(self.pipeline_open):
            raise InputError(f"the plan lays pipelines, and {instance.name} has none")
        labels = self.labels or {}
        units = self.units or {}
        arrays: list[Array] = []
        existing: dict[str, Any] = {}
        for noun, part in zip(NOUNS, instance.parts, strict=False):
            if noun in self._nouns:
                matched = matched_part(self._part(noun), labels, units.get(noun, ""), noun, instance)
            else:
                matched = silent_part(part)
            arrays += [matched.open, matched.added]
            existing[noun] = matched.existing
        return Plan(*arrays, labels=instance.plan_labels, units=instance.capacity_units, existing=existing)

    @_aligned
    def moved(self, source: Instance, target: Instance) -> Plan:
        """Return the same choices in another instance, which may have other pipelines: those go by name."""
        sites_open = self._chosen(source) | planning.established(target)
        offered = target.pipelines_as_sites
        names: tuple[str, ...] = ()
        open_ = np.zeros((len(self.open), 0), bool)
        if offered is not None:
            names = offered.sites
            open_ = planning.established(offered)
        added = np.zeros(open_.shape)
        for pipelines, of in self.parts(source)[1:]:
            chosen = pipelines._chosen(of)
            for n in np.flatnonzero(chosen[-1]):
                if of.sites[n] not in names:
                    raise InputError(f"pipeline {of.sites[n]}: the plan lays it, and it is no candidate here")
                place = names.index(of.sites[n])
                open_[:, place] |= chosen[:, n]
                added[:, place] = pipelines.capacity_added[:, n]
        if offered is None:
            return Plan(sites_open, self.capacity_added)
        return Plan(sites_open, self.capacity_added, open_, added)

    def _chosen(self, instance: Instance) -> Array:
        """Return where a site is open by choice (T x S). To be open because a plant exists is no choice."""
        opens = (self.open > 0) & ~planning.established(instance)
        return np.logical_or.accumulate(opens | (self.capacity_added > 0))

    @_aligned
    def pipelines_as_sites(self, instance: Instance) -> Plan:
        """Return the plan's pipelines, as a plan for `instance.pipelines_as_sites`."""
        assert self.pipeline_open is not None and self.pipeline_capacity_added is not None
        return Plan(self.pipeline_open, self.pipeline_capacity_added)

    @_aligned
    def parts(self, instance: Instance) -> list[tuple[Plan, Instance]]:
        """Return the plan, and then any pipelines as sites, each with the instance that it is a plan for."""
        if instance.pipelines_as_sites is None:
            return [(self, instance)]
        return [(self, instance), (self.pipelines_as_sites(instance), instance.pipelines_as_sites)]

    @_aligned
    def side_by_side(self, instance: Instance) -> tuple[Array, Array]:
        """Return what is open and what is added (T x (S + L) each): the sites, and then the pipelines."""
        parts = [self._part(noun) for noun in self._nouns]
        return np.hstack([part.open for part in parts]), np.hstack([part.added for part in parts])

    @_aligned
    def require_shape(self, instance: Instance) -> None:
        """Raise an InputError unless the plan has a value for each period and place of the instance."""
        for noun, (part, of) in zip(NOUNS, self.parts(instance), strict=False):
            shape = of.setup_cost.shape
            if part.open.shape != shape or part.capacity_added.shape != shape:
                keys = " and ".join(keys_of(noun))
                raise InputError(f"{keys} must each be {shape[0]} periods x {shape[1]} {noun}s")

    @_aligned
    def check(self, instance: Instance) -> None:
        """Raise an InputError that names every broken rule, with its site or pipeline and its period.

        Its `findings` hold the same faults, each with the field that it breaks as its key.
        """
        self.require_shape(instance)
        require_rules_kept(self, instance)

    # Capacity

    @property
    def opened(self) -> Array:
        """1 in the period when a site opens (T x S)."""
        return np.diff(self.open, axis=0, prepend=0)

    @_aligned
    def installed_in(self, instance: Instance) -> Array:
        """Return the capacity that stands in each period (T x S): existing or built, and not retired."""
        built = planning.carried(planning.shares(instance), self.capacity_added)
        return instance.filled("existing_capacity") + built

    @_aligned
    def against_cap(self, instance: Instance) -> Array:
        """Return what counts against capacity_max (T x S): under strict limits, the most that ever stands."""
        own, at_start = planning.under_cap(instance)
        return np.maximum(own.of(self.capacity_added), at_start.of(self.capacity_added))

    @_aligned
    def toward_target(self, instance: Instance) -> Array:
        """Return what counts toward capacity_target (T): under strict limits, the least in its time."""
        least = np.zeros(len(self.open))
        for t in range(len(least)):
            tallies = planning.toward_target(instance, t)
            least[t] = min(tally.of(self.capacity_added)[t].sum() for tally in tallies)
        return least

    @_aligned
    def retired(self, instance: Instance) -> Array:
        """Return the capacity, existing or built, that each period loses (T x S)."""
        when_built = np.eye(len(self.open))[..., None]
        aged_out = -np.diff(planning.shares(instance), axis=1, prepend=0) + when_built
        closed = -np.diff(instance.filled("existing_capacity"), axis=0, prepend=0)
        return planning.carried(aged_out, self.capacity_added) + np.maximum(closed, 0.0)

    @_aligned
    def usable(self, instance: Instance) -> Array:
        """Return what each site can make in each period (T x S)."""
        built = planning.carried(planning.outputs(instance), self.capacity_added)
        return planning.existing_output(instance) + built

    # Money

    @_aligned
    def setup_costs(self, instance: Instance) -> Array:
        """Return what is paid to open each site (T x S)."""
        return planning.for_new_sites(instance, "setup_cost") * self.opened

    @_aligned
    def capacity_costs(self, instance: Instance) -> Array:
        """Return what is paid for the capacity added (T x S)."""
        return instance.capacity_cost * self.capacity_added

    @_aligned
    def upkeep_costs(self, instance: Instance) -> Array:
        """Return the upkeep of all capacity that stands, and of each open site (T x S)."""
        built = planning.carried(planning.weights(instance), self.capacity_added)
        of_capacity = instance.filled("upkeep_cost") * (planning.existing_weighted(instance) + built)
        return of_capacity + instance.filled("setup_upkeep") * self.open

    @_aligned
    def salvage_values(self, instance: Instance) -> Array:
        """Return the credit for what is left at the end, under the period in which it was built (T x S)."""
        sites = planning.for_new_sites(instance, "setup_salvage") * self.opened
        return sites + instance.filled("capacity_salvage") * self.capacity_added

    @_aligned
    def grants(self, instance: Instance) -> Array:
        """Return the public's part of what is paid for set-up and capacity (T x S)."""
        return planning.public_share(instance) * (self.setup_costs(instance) + self.capacity_costs(instance))

    def end_value(self, instance: Instance) -> float:
        """Return the planner's part of what sites and pipelines are worth at the end."""
        parts = self.parts(instance)
        return float(sum((planning.own_share(of) * part.salvage_values(of)).sum() for part, of in parts))

    def spending(self, instance: Instance) -> Array:
        """Return what counts against the budget of each period (T)."""
        paid = [part.setup_costs(of) + part.capacity_costs(of) for part, of in self.parts(instance)]
        return np.hstack(paid).sum(axis=1)

    def investment(self, instance: Instance) -> float:
        """Return what is paid for set-up and capacity, of sites and pipelines."""
        parts = self.parts(instance)
        return float(sum(part.setup_costs(of).sum() + part.capacity_costs(of).sum() for part, of in parts))

    def first_stage_cost(self, instance: Instance) -> float:
        """Return what demand does not touch: investment and upkeep, less grants and the end value."""
        parts = self.parts(instance)
        upkeep_less_grants = float(sum((part.upkeep_costs(of) - part.grants(of)).sum() for part, of in parts))
        return self.investment(instance) + upkeep_less_grants - self.end_value(instance)
