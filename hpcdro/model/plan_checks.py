"""Checking a plan against an instance's rules. Each fault is a `Finding`, whose key is the field at fault."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.growth import is_default
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.quantities import budget_money
from hpcdro.model.rule import NOUNS

LEEWAY = 1e-6  # relative; a plan that meets a rule exactly must still do so after rounding in a file
_SHOWN_PER_RULE = 20


class CheckedPlan(Protocol):
    """What the checks ask of a `Plan`."""

    @property
    def open(self) -> Array: ...
    @property
    def capacity_added(self) -> Array: ...
    @property
    def opened(self) -> Array: ...
    def parts(self, instance: Instance) -> Sequence[tuple[CheckedPlan, Instance]]: ...
    def against_cap(self, instance: Instance) -> Array: ...
    def toward_target(self, instance: Instance) -> Array: ...
    def spending(self, instance: Instance) -> Array: ...
    def side_by_side(self, instance: Instance) -> tuple[Array, Array]: ...


class _Fault(NamedTuple):
    """A finding, and the words for its place that come before its message."""

    place: str
    finding: Finding


def require_rules_kept(plan: CheckedPlan, instance: Instance) -> None:
    """Raise an InputError with a line and a finding for every broken rule. The plan has the right shape."""
    parts = list(zip(NOUNS, plan.parts(instance), strict=False))
    faults: list[_Fault] = []
    for noun, (part, of) in parts:
        faults += _basic_faults(part, of, noun)
    if all(_is_well_formed(part) for _, (part, _) in parts):
        for noun, (part, of) in parts:
            faults += _size_faults(part, of, noun)
        faults += _budget_faults(plan, instance)
        faults += _target_faults(plan, instance)
        faults += _linear_faults(plan, instance)
    if faults:
        lines = [f"{fault.place}: {fault.finding.message}" for fault in faults]
        raise InputError("\n".join(lines), [fault.finding for fault in faults])


def _is_well_formed(plan: CheckedPlan) -> bool:
    """True if the plan's numbers can be added up."""
    return bool(np.isfinite(plan.capacity_added).all() and np.isin(plan.open, (0, 1)).all())


def _first(broken: Array) -> Array:
    """Return the indices of the first few places that break a rule."""
    return np.argwhere(broken)[:_SHOWN_PER_RULE]


def _at_site(key: str, message: str, instance: Instance, noun: str, t: int, i: int) -> _Fault:
    """Return a fault of one site or pipeline in one period."""
    if noun == "pipeline":
        key = f"pipelines.{key}"
    name = instance.sites[i]
    period = instance.periods[t]
    return _Fault(
        f"{noun} {name}, period {period}", Finding(key, message, (("period", period), (noun, name)))
    )


def _in_period(key: str, message: str, period: str) -> _Fault:
    """Return a fault of a period's total."""
    return _Fault(f"period {period}", Finding(key, message, (("period", period),)))


def _basic_faults(plan: CheckedPlan, instance: Instance, noun: str) -> Iterator[_Fault]:
    """Yield the faults that a site's, or a pipeline's, own decisions show by themselves."""
    filled = instance.filled
    added = plan.capacity_added
    closed = plan.open == 0
    not_an_amount = ~np.isfinite(added) | (added < 0)
    too_large = added > instance.capacity_limit * (1 + 1e-9)
    exists = filled("existing_capacity") > 0
    as_kept = (plan.open == filled("kept_open")) & np.isclose(
        added, filled("kept_added"), rtol=LEEWAY, atol=0
    )
    for key, broken, message in (
        ("open", ~np.isin(plan.open, (0, 1)), "open must be 0 or 1"),
        ("open", plan.opened < 0, f"an open {noun} cannot close"),
        ("capacity_added", not_an_amount, "capacity_added must be a number, zero or more"),
        ("capacity_added", closed & (added > 0), f"capacity is added while the {noun} is not open"),
        ("capacity_limit", too_large, "capacity_added is above capacity_limit"),
        ("existing_capacity", closed & exists, f"a {noun} with existing_capacity must be open"),
        (
            "must_open",
            closed & (filled("must_open") > 0),
            f"the {noun} is not open, and must_open requires it",
        ),
        ("may_open", ~closed & (filled("may_open") == 0), f"the {noun} is open, and may_open bars it"),
        ("kept", ~planning.free(instance) & ~as_kept, "that is not the decision which is kept"),
    ):
        for t, i in _first(broken):
            yield _at_site(key, message, instance, noun, t, i)


def _size_faults(plan: CheckedPlan, instance: Instance, noun: str) -> Iterator[_Fault]:
    """Yield the plants that open below capacity_min, and the sites that stand above capacity_max."""

    def size(value: float) -> str:
        return instance.units.show("capacity", value)

    added = plan.capacity_added
    least = planning.for_new_sites(instance, "capacity_min")
    too_small = (plan.opened > 0) & (added < least * (1 - LEEWAY))
    if too_small.any():
        by_default = is_default(instance)
        for t, i in _first(too_small):
            message = f"opens with {size(added[t, i])}, below the capacity_min of {size(least[t, i])}"
            if by_default[t, i]:
                message += ", which makes the demand that the site draws; set capacity_min to allow less"
            yield _at_site("capacity_min", message, instance, noun, t, i)

    installed = plan.against_cap(instance)
    most = instance.filled("capacity_max")
    for t, i in _first(installed > most * (1 + LEEWAY)):
        message = f"{size(installed[t, i])} is installed, above the capacity_max of {size(most[t, i])}"
        yield _at_site("capacity_max", message, instance, noun, t, i)


def _budget_faults(plan: CheckedPlan, instance: Instance) -> Iterator[_Fault]:
    """Yield the periods that break the budget, and those that break the cumulative one."""
    spent = plan.spending(instance)
    for key, totals, words in (
        ("budget", spent, "is spent"),
        ("cumulative_budget", spent.cumsum(), "is spent by then"),
    ):
        limits = instance.filled(key)
        for (t,) in _first(totals - limits > LEEWAY * limits):
            total = budget_money(instance, key, t, totals[t])
            limit = budget_money(instance, key, t, limits[t])
            yield _in_period(key, f"{total} {words}, above the {key} of {limit}", instance.periods[t])


def _target_faults(plan: CheckedPlan, instance: Instance) -> Iterator[_Fault]:
    """Yield the periods that miss their capacity target."""
    installed = plan.toward_target(instance)
    targets = instance.filled("capacity_target")
    for (t,) in _first(targets - installed > LEEWAY * targets):
        total = instance.units.show("capacity", installed[t])
        target = instance.units.show("capacity", targets[t])
        year = planning.target_year(instance, t)
        if year != instance.periods[t]:
            target += f" for {year}"
        message = f"{total} is installed, below the capacity_target of {target}"
        yield _in_period("capacity_target", message, instance.periods[t])


def _linear_faults(plan: CheckedPlan, instance: Instance) -> list[_Fault]:
    """Return the broken limits of groups and rules of the user's. One with several rows is named once."""
    open_, added = plan.side_by_side(instance)
    faults = {}
    for rule in linear_rules(instance):
        used = rule.used(open_, added)
        if rule.sign * (used - rule.limit) > LEEWAY * rule.size(open_, added):
            side = "above" if rule.sign > 0 else "below"
            limit = rule.shown(instance, rule.limit)
            message = f"the plan comes to {rule.shown(instance, used)}, {side} the limit of {limit}"
            if rule.period is None or rule.group is None:
                finding = Finding("rules", message, (("rule", rule.name),))
            else:
                labels = ("period", instance.periods[rule.period]), ("group", rule.group)
                finding = Finding(rule.name, message, labels)
            faults[finding.key, finding.labels] = _Fault(rule.title(instance), finding)
    return list(faults.values())
