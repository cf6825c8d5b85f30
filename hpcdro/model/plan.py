"""A first-stage decision."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from hpcdro.model import matching, planning
from hpcdro.model.arrays import Array, frozen
from hpcdro.model.capacity_units import capacity_factor
from hpcdro.model.discounting import budget_money
from hpcdro.model.errors import InputError
from hpcdro.model.frames import frame
from hpcdro.model.instance import Instance, axes_in
from hpcdro.model.labelled import Axis, Labelled, aligned, find, numbers_of
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.matching import Labels
from hpcdro.model.rule import TERMS
from hpcdro.model.smallest_plants import is_default

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_PER_RULE = 20
LEEWAY = 1e-6  # relative; a plan that meets a rule exactly must still do so after rounding in a file
PLAN_KEYS = tuple(TERMS)
NOUNS = ("site", "pipeline")
IN_FRAME = "hpcdro_plan"  # the attribute in which a plan's DataFrame remembers all of it

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _awaits_instance(values: Array) -> bool:
    return not values.ndim or (isinstance(values, Labelled) and bool(values.axes))


def _aligned(method: _Method) -> _Method:
    """For a method that reads the plan's arrays by position."""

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
        for key in TERMS if self.pipeline_open is not None else ("open", "capacity_added"):
            values = numbers_of(getattr(self, key), key)
            whole = key.endswith("open") and np.isin(values, (0, 1)).all() and not _awaits_instance(values)
            object.__setattr__(self, key, frozen(values, int) if whole else values)

    def arrays(self) -> dict[str, Array]:
        """Those that it has, by name."""
        return {key: values for key in TERMS if (values := getattr(self, key)) is not None}

    def labelled(self, instance: Instance) -> Plan:
        """Return it in the instance's order and units, and carrying those."""
        existing = {
            noun: part.filled("existing_capacity") for noun, part in zip(NOUNS, instance.parts, strict=False)
        }
        plan = self.aligned_to(instance)
        return replace(plan, labels=instance.plan_labels, units=instance.capacity_units, existing=existing)

    def to_frame(self, places: str = "sites") -> DataFrame:
        """`open` and `capacity_added`, by period and site; or by period and pipeline, for "pipelines"."""
        noun = places.removesuffix("s")
        arrays = {
            key.removeprefix("pipeline_"): each for key, each in self.arrays().items() if TERMS[key] == noun
        }
        if not arrays:
            raise InputError(
                f"the plan has no {places}; it has sites{' and pipelines' * (len(self.arrays()) > 2)}"
            )
        if self.labels is None:
            raise InputError("this plan has no names yet; use plan.labelled(instance).to_frame()")
        rows = [
            {"period": period, noun: name} | {key: each[t, i].item() for key, each in arrays.items()}
            for t, period in enumerate(self.labels["period"])
            for i, name in enumerate(self.labels[noun])
        ]
        table = frame(rows, ("period", noun))
        # So that the frame is a plan too. pandas copies, compares and saves these, which suits a text.
        whole = {key: values.tolist() for key, values in self.arrays().items()}
        table.attrs[IN_FRAME] = json.dumps({**whole, "labels": self.labels, "units": self.units})
        return table

    def equals(self, other: Plan, rounding: float = 0.0) -> bool:
        """`rounding` is relative."""
        own, others = self.arrays(), other.arrays()
        return own.keys() == others.keys() and all(
            own[key].shape == others[key].shape and np.allclose(own[key], others[key], rtol=rounding, atol=0)
            for key in own
        )

    def aligned_to(self, instance: Instance) -> Plan:
        """Return it in the instance's order and units, with a single number in every place."""
        if self._is_of_another(instance):
            return self._matched(instance)
        arrays, pipelines = self.arrays(), instance.pipelines_as_sites
        if pipelines is None and self.pipeline_open is not None:
            if np.any(self.pipeline_open) or np.any(arrays["pipeline_capacity_added"]):
                raise InputError(f"the plan lays pipelines, and {instance.name} has none")
            return replace(self, pipeline_open=None, pipeline_capacity_added=None).aligned_to(instance)
        if pipelines is not None and self.pipeline_open is None:
            existing = planning.established(pipelines)
            return replace(self, pipeline_open=existing, pipeline_capacity_added=0.0 * existing).aligned_to(
                instance
            )
        if not any(map(_awaits_instance, arrays.values())):
            return self
        return Plan(*(aligned(a, key, axes_in(instance, "period", TERMS[key])) for key, a in arrays.items()))

    def _is_of_another(self, instance: Instance) -> bool:
        """True if it carries other names or units than the instance's."""
        other_names = self.labels is not None and self.labels != instance.plan_labels
        return other_names or (self.units is not None and self.units != instance.capacity_units)

    def _matched(self, instance: Instance) -> Plan:
        """Return it with each value at its own period and place, as a table of it would be read."""
        if instance.pipelines is None and self.pipeline_open is not None and np.any(self.pipeline_open):
            raise InputError(f"the plan lays pipelines, and {instance.name} has none")
        arrays: list[Array] = []
        existing = {}
        for noun, part in zip(NOUNS, instance.parts, strict=False):
            open_, added, existing[noun] = self._matched_part(noun, part, instance)
            arrays += open_, added
        return Plan(*arrays, labels=instance.plan_labels, units=instance.capacity_units, existing=existing)

    def _matched_part(self, noun: str, part: Instance, instance: Instance) -> tuple[Array, Array, Array]:
        """Return `open`, `capacity_added` and `existing` of the sites, or of the pipelines."""
        keys = [key for key in self.arrays() if TERMS[key] == noun]
        established = planning.established(part)
        if not keys:
            return established, np.zeros(established.shape), np.full(established.shape, np.nan)
        wanted = instance.plan_labels
        own = {**wanted, **(self.labels or {})}
        axes = [Axis(axis, own[axis]) for axis in ("period", noun)]
        open_, added = (aligned(getattr(self, key), key, axes) for key in keys)
        stated = (self.units or {}).get(noun, "")
        try:
            factor = capacity_factor(stated, instance.capacity_units[noun], noun, instance.energy_content)
        except ValueError as error:
            raise InputError(f"the plan's {keys[1]} {error}") from None
        existing = (self.existing or {}).get(noun, np.full(added.shape, np.nan))
        earlier = np.c_[[matching.precedes(period, instance.periods) for period in own["period"]]]
        if open_.shape == added.shape == (len(earlier), len(own[noun])) and earlier.any():
            _require_entered(factor * added * earlier, own, noun, part)
            existing = existing + (added * earlier).sum(axis=0)
            open_ = open_ * ~earlier
            added = added * ~earlier
        open_ = matching.staying_open(matching.by_name(open_, own, wanted, noun, "the plan"), established)
        added = factor * np.nan_to_num(matching.by_name(added, own, wanted, noun, "the plan"))
        return open_, added, factor * matching.by_name(existing, own, wanted, noun)

    @_aligned
    def pipelines_as_sites(self, instance: Instance) -> Plan:
        """Its pipelines, as a plan for `instance.pipelines_as_sites`."""
        assert self.pipeline_open is not None and self.pipeline_capacity_added is not None
        return Plan(self.pipeline_open, self.pipeline_capacity_added)

    @_aligned
    def parts(self, instance: Instance) -> list[tuple[Plan, Instance]]:
        """Itself, and then any pipelines as sites, each with the instance that it is a plan for."""
        if instance.pipelines_as_sites is None:
            return [(self, instance)]
        return [(self, instance), (self.pipelines_as_sites(instance), instance.pipelines_as_sites)]

    @property
    def installed(self) -> Array:
        """All that has been added so far. `installed_in` also counts existing capacity and lifetimes."""
        return np.cumsum(self.capacity_added, axis=0)

    @property
    def opened(self) -> Array:
        """1 in the period when a site opens (T x S)."""
        return np.diff(self.open, axis=0, prepend=0)

    @_aligned
    def installed_in(self, instance: Instance) -> Array:
        """The capacity that stands in each period (T x S)."""
        built = planning.carried(planning.shares(instance), self.capacity_added)
        return instance.filled("existing_capacity") + built

    @_aligned
    def against_cap(self, instance: Instance) -> Array:
        """What counts against capacity_max (T x S): under strict limits, the most that ever stands."""
        return np.maximum(*(tally.of(self.capacity_added) for tally in planning.under_cap(instance)))

    @_aligned
    def toward_target(self, instance: Instance) -> Array:
        """What counts toward capacity_target (T): under strict limits, the least that stands in its time."""
        least = np.zeros(len(self.open))
        for t in range(len(least)):
            least[t] = min(
                each.of(self.capacity_added)[t].sum() for each in planning.toward_target(instance, t)
            )
        return least

    @_aligned
    def moved(self, source: Instance, target: Instance) -> Plan:
        """The same choices in another instance, which may have other pipelines: those go by name."""
        sites = self._chosen(source) | planning.established(target), self.capacity_added
        offered = target.pipelines_as_sites
        names = offered.sites if offered else ()
        open_ = planning.established(offered) if offered else np.zeros((len(self.open), 0), bool)
        open_, added = open_.copy(), np.zeros(open_.shape)
        for laid, of in self.parts(source)[1:]:
            chosen = laid._chosen(of)
            for n in np.flatnonzero(chosen[-1]):
                if of.sites[n] not in names:
                    raise InputError(f"pipeline {of.sites[n]}: the plan lays it, and it is no candidate here")
                place = names.index(of.sites[n])
                open_[:, place] |= chosen[:, n]
                added[:, place] = laid.capacity_added[:, n]
        return Plan(*sites, open_, added) if offered else Plan(*sites)

    def _chosen(self, instance: Instance) -> Array:
        """To be open because a plant exists is no choice."""
        opens = (self.open > 0) & ~planning.established(instance)
        return np.logical_or.accumulate(opens | (self.capacity_added > 0))

    @_aligned
    def retired(self, instance: Instance) -> Array:
        """The capacity, existing or built, that each period loses (T x S)."""
        age_out = -np.diff(planning.shares(instance), axis=1, prepend=0) + np.eye(len(self.open))[..., None]
        closed = -np.diff(instance.filled("existing_capacity"), axis=0, prepend=0)
        return planning.carried(age_out, self.capacity_added) + np.maximum(closed, 0.0)

    @_aligned
    def usable(self, instance: Instance) -> Array:
        """What each site can make in each period (T x S)."""
        built = planning.carried(planning.outputs(instance), self.capacity_added)
        return planning.existing_output(instance) + built

    @_aligned
    def setup_costs(self, instance: Instance) -> Array:
        return planning.for_new_sites(instance, "setup_cost") * self.opened

    @_aligned
    def capacity_costs(self, instance: Instance) -> Array:
        return instance.capacity_cost * self.capacity_added

    @_aligned
    def upkeep_costs(self, instance: Instance) -> Array:
        built = planning.carried(planning.weights(instance), self.capacity_added)
        of_capacity = instance.filled("upkeep_cost") * (planning.existing_weighted(instance) + built)
        return of_capacity + instance.filled("setup_upkeep") * self.open

    @_aligned
    def salvage_values(self, instance: Instance) -> Array:
        """What is left at the end, under the period in which it was built (T x S). A credit."""
        sites = planning.for_new_sites(instance, "setup_salvage") * self.opened
        return sites + instance.filled("capacity_salvage") * self.capacity_added

    @_aligned
    def grants(self, instance: Instance) -> Array:
        """The public's part of what is paid for set-up and capacity (T x S)."""
        return instance.filled("capital_grant") * (self.setup_costs(instance) + self.capacity_costs(instance))

    def end_value(self, instance: Instance) -> float:
        """The planner's part of what sites and pipelines are worth at the end."""
        parts = self.parts(instance)
        return float(sum((planning.own_share(of) * part.salvage_values(of)).sum() for part, of in parts))

    @_aligned
    def side_by_side(self, instance: Instance) -> tuple[Array, Array]:
        """What is open and what is added (T x (S + L) each): the sites, and then the pipelines."""
        arrays = list(self.arrays().values())
        return np.hstack(arrays[::2]), np.hstack(arrays[1::2])

    def spending(self, instance: Instance) -> Array:
        """What counts against the budget of each period (T)."""
        paid = [part.setup_costs(of) + part.capacity_costs(of) for part, of in self.parts(instance)]
        return np.hstack(paid).sum(axis=1)

    def investment(self, instance: Instance) -> float:
        """What is paid for set-up and capacity, of sites and pipelines."""
        parts = self.parts(instance)
        return float(sum(part.setup_costs(of).sum() + part.capacity_costs(of).sum() for part, of in parts))

    def first_stage_cost(self, instance: Instance) -> float:
        """What demand does not touch: investment and upkeep, less grants and the end value."""
        others = (part.upkeep_costs(of) - part.grants(of) for part, of in self.parts(instance))
        return (
            self.investment(instance) + float(sum(each.sum() for each in others)) - self.end_value(instance)
        )

    @_aligned
    def require_shape(self, instance: Instance) -> None:
        for noun, (part, of) in zip(NOUNS, self.parts(instance), strict=False):
            shape, prefix = of.setup_cost.shape, "pipeline_" * (noun == "pipeline")
            if part.open.shape != shape or part.capacity_added.shape != shape:
                size = f"{shape[0]} periods x {shape[1]} {noun}s"
                raise InputError(f"{prefix}open and {prefix}capacity_added must each be {size}")

    @_aligned
    def check(self, instance: Instance) -> None:
        """Raise an InputError that names every broken rule, with its site or pipeline and its period."""
        self.require_shape(instance)
        parts = list(zip(NOUNS, self.parts(instance), strict=False))
        faults = [fault for noun, (part, of) in parts for fault in _basic_faults(part, of, noun)]
        if all(np.isfinite(p.capacity_added).all() and np.isin(p.open, (0, 1)).all() for _, (p, _) in parts):
            for noun, (part, of) in parts:
                faults += _size_faults(part, of, noun)
            faults += [*_total_faults(self, instance), *_linear_faults(self, instance)]
        if faults:
            raise InputError("\n".join(faults))


def _require_entered(built: Array, labels: Labels, noun: str, part: Instance) -> None:
    """What a plan built before the first period (its own T x N) must stand in the instance as existing."""
    places = find(labels[noun], Axis(noun, part.sites))
    existing = np.array([0.0 if i is None else planning.existing_size(part)[0, i] for i in places])
    for i in matching.not_entered(built.sum(axis=0), existing):
        period = labels["period"][int((built[:, i] > 0).argmax())]
        raise InputError(f"the plan: {matching.before_the_horizon(labels[noun][i], period, part.periods[0])}")


def _places(instance: Instance, broken: Array, noun: str) -> Iterator[tuple[tuple[int, int], str]]:
    for t, i in np.argwhere(broken)[:_SHOWN_PER_RULE]:
        yield (t, i), f"{noun} {instance.sites[i]}, period {instance.periods[t]}"


def _basic_faults(plan: Plan, instance: Instance, noun: str) -> Iterator[str]:
    added, closed = plan.capacity_added, plan.open == 0
    as_kept = (plan.open == instance.filled("kept_open")) & np.isclose(
        added, instance.filled("kept_added"), rtol=LEEWAY, atol=0
    )
    for broken, message in (
        (~np.isin(plan.open, (0, 1)), "open must be 0 or 1"),
        (plan.opened < 0, "an open site cannot close"),
        (~np.isfinite(added) | (added < 0), "capacity_added must be a number, zero or more"),
        (closed & (added > 0), "capacity is added while the site is not open"),
        (added > instance.capacity_limit * (1 + 1e-9), "capacity_added is above capacity_limit"),
        (closed & (instance.filled("existing_capacity") > 0), "a site with existing_capacity must be open"),
        (closed & (instance.filled("must_open") > 0), "the site is not open, and must_open requires it"),
        (~closed & (instance.filled("may_open") == 0), "the site is open, and may_open bars it"),
        (~planning.free(instance) & ~as_kept, "that is not the decision which is kept"),
    ):
        for _, place in _places(instance, broken, noun):
            yield f"{place}: {message.replace('site', noun)}"


def _size_faults(plan: Plan, instance: Instance, noun: str) -> Iterator[str]:
    def size(value: float) -> str:
        return instance.units.show("capacity", value)

    added, least = plan.capacity_added, planning.for_new_sites(instance, "capacity_min")
    too_small = (plan.opened > 0) & (added < least * (1 - LEEWAY))
    by_default = is_default(instance) if too_small.any() else too_small
    for at, place in _places(instance, too_small, noun):
        fault = f"{place}: opens with {size(added[at])}, below the capacity_min of {size(least[at])}"
        if by_default[at]:
            fault += ", which makes the demand that the site draws; set capacity_min to allow less"
        yield fault
    installed, most = plan.against_cap(instance), instance.filled("capacity_max")
    for at, place in _places(instance, installed > most * (1 + LEEWAY), noun):
        yield f"{place}: {size(installed[at])} is installed, above the capacity_max of {size(most[at])}"


def _total_faults(plan: Plan, instance: Instance) -> Iterator[str]:
    spent, installed = plan.spending(instance), plan.toward_target(instance)
    for key, totals, sign, words in (
        ("budget", spent, 1, "is spent, above"),
        ("cumulative_budget", spent.cumsum(), 1, "is spent by then, above"),
        ("capacity_target", installed, -1, "is installed, below"),
    ):
        limits = instance.filled(key)
        for t in np.flatnonzero(sign * (totals - limits) > LEEWAY * limits)[:_SHOWN_PER_RULE]:
            when = instance.periods[t]
            if key == "capacity_target":
                total, limit = (instance.units.show("capacity", each[t]) for each in (totals, limits))
                limit += f" for {year}" if (year := planning.target_year(instance, t)) != when else ""
            else:
                total, limit = (budget_money(instance, key, t, each[t]) for each in (totals, limits))
            yield f"period {when}: {total} {words} the {key} of {limit}"


def _linear_faults(plan: Plan, instance: Instance) -> Iterator[str]:
    decisions, faults = plan.side_by_side(instance), {}
    for rule in linear_rules(instance):
        used, size = rule.used(*decisions), rule.size(*decisions)
        if rule.sign * (used - rule.limit) > LEEWAY * size:
            side = "above" if rule.sign > 0 else "below"
            total, limit = rule.shown(instance, used), rule.shown(instance, rule.limit)
            faults[rule.title(instance)] = f"the plan comes to {total}, {side} the limit of {limit}"
    return (f"{title}: {words}" for title, words in faults.items())
