"""A user's own linear rule on openings and additions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.fields import AXES, plain
from hpcdro.model.labelled import Axis, Labelled, Labels, aligned, by_name, numbers_of, position, refuse
from hpcdro.model.unit_text import capacity_factor

NOUNS = ("site", "pipeline")  # what a plan decides on, in the order of `Instance.parts`
# The arrays of a plan, on which a rule has coefficients, with the kind of place that each is for.
TERMS = {
    "open": "site",
    "capacity_added": "site",
    "pipeline_open": "pipeline",
    "pipeline_capacity_added": "pipeline",
}
_LARGEST = 1e100


def keys_of(noun: str) -> tuple[str, str]:
    """Return the names of the two TERMS of sites, or of pipelines: what is open, and what is added."""
    if noun == "pipeline":
        return "pipeline_open", "pipeline_capacity_added"
    return "open", "capacity_added"


class Owner(Protocol):
    """What an instance tells a rule of itself."""

    @property
    def plan_labels(self) -> Labels: ...
    @property
    def capacity_units(self) -> Mapping[str, str]: ...
    @property
    def energy_content(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Rule:
    """at_least <= the sum of each coefficient times the plan's value of that name and place <= at_most.

    Coefficients are periods x sites, or x pipelines: a number, an array, an object of pandas or xarray, or a
    dictionary. Its keys are (period, name), or a name for all periods, and it may leave out the zeros.
    """

    name: str
    _: KW_ONLY
    open: Any = None
    capacity_added: Any = None
    pipeline_open: Any = None
    pipeline_capacity_added: Any = None
    at_least: float | None = None
    at_most: float | None = None
    # Those of the instance that it was last part of, by which another one reads its arrays.
    labels: Labels | None = field(default=None, repr=False)
    units: Mapping[str, str] | None = field(default=None, repr=False)

    def terms(self) -> dict[str, Array]:
        """Return the coefficients that the rule has, by the name of their term."""
        return {key: getattr(self, key) for key in TERMS if getattr(self, key) is not None}

    @property
    def span(self) -> tuple[float, float]:
        """The lower and the upper limit, which are infinite where there is none."""
        least = -math.inf if self.at_least is None else self.at_least
        most = math.inf if self.at_most is None else self.at_most
        return least, most


def rules_over(rules: Iterable[Rule] | Rule | None, owner: Owner) -> tuple[Rule, ...]:
    """Return the rules, validated, with their coefficients as full arrays in the owner's order and units."""
    if not isinstance(rules, Iterable):
        rules = [rules] if rules else []
    found: dict[str, Rule] = {}
    for rule in rules:
        if not isinstance(rule, Rule):
            refuse("rules", "expected a list of hpcdro.Rule")
        name = str(rule.name).strip()
        if not name or name in found or plain(name) in AXES:
            refuse("rules", f"{name!r} is empty, a field's name, or used twice; give each rule its own name")
        key = f"rule {name!r}"
        terms: dict[str, Any] = {"labels": owner.plan_labels, "units": owner.capacity_units}
        for term in rule.terms():
            values = _coefficients(rule, term, owner.plan_labels, f"{key}, {term}")
            terms[term] = frozen(values / _capacity_factor(rule, term, owner, key))
        found[name] = replace(rule, name=name, **terms, **_limits(rule, key))  # type: ignore[arg-type]
    return tuple(found.values())


def _limits(rule: Rule, key: str) -> dict[str, float | None]:
    """Return a rule's `at_least` and `at_most`, validated, with None in place of an infinite one."""
    try:
        least, most = map(float, rule.span)
    except (TypeError, ValueError):
        refuse(key, "at_least and at_most must be numbers")
    if not (least <= most and least < _LARGEST and most > -_LARGEST):
        refuse(key, "at_least and at_most must be numbers, and the first must not be above the second")
    if (least, most) == (-math.inf, math.inf):
        refuse(key, "needs at_least, at_most or both")
    at_least = None if math.isinf(least) else least
    at_most = None if math.isinf(most) else most
    return {"at_least": at_least, "at_most": at_most}


def _capacity_factor(rule: Rule, term: str, owner: Owner, key: str) -> float:
    """Return how many of the instance's units of capacity make one of those that the rule counts."""
    noun = TERMS[term]
    if term.endswith("open") or rule.units is None:
        return 1.0
    try:
        return capacity_factor(
            rule.units.get(noun, ""), owner.capacity_units[noun], noun, owner.energy_content
        )
    except ValueError as error:
        refuse(key, f"{term} {error}")


def _coefficients(rule: Rule, term: str, labels: Labels, key: str) -> Array:
    """Return a rule's coefficients on one term as an array over these periods and places."""
    given = getattr(rule, term)
    noun = TERMS[term]
    if noun not in labels:
        refuse(key, "the instance has no pipelines")
    if isinstance(given, Mapping):
        values = _from_mapping(given, labels, noun, key)
    else:
        values = numbers_of(given, key)
        by_position = values.ndim == 2 and not isinstance(values, Labelled)
        if by_position and rule.labels is not None and noun in rule.labels and rule.labels != labels:
            # A place that the rule did not know has no coefficient. A NaN of its own stays, to be refused.
            matched = by_name(values, rule.labels, labels, noun, key)
            values = np.where(np.isnan(matched) & ~np.isnan(values).any(), 0.0, matched)
        values = aligned(values, key, [Axis("period", labels["period"]), Axis(noun, labels[noun])])
    periods = len(labels["period"])
    places = len(labels[noun])
    if values.shape != (periods, places):
        found = " x ".join(map(str, values.shape))
        refuse(key, f"expected {periods} periods x {places} {noun}s, found {found}")
    if not (abs(values) <= _LARGEST).all():
        refuse(key, "every coefficient must be a finite number")
    return values


def _from_mapping(given: Mapping[Any, Any], labels: Labels, noun: str, key: str) -> Array:
    """Return the coefficients of a dictionary whose keys are (period, name), or a name for all periods."""
    values = np.zeros((len(labels["period"]), len(labels[noun])))
    for cell, factor in given.items():
        when: int | slice = slice(None)
        name = cell
        if isinstance(cell, tuple) and len(cell) == 2:
            when = position(cell[0], Axis("period", labels["period"]), key)
            name = cell[1]
        number = numbers_of(factor, key)
        if number.ndim:
            refuse(key, f"expected one number for {cell!r}")
        values[when, position(name, Axis(noun, labels[noun]), key)] += number
    return values
