"""A user's own linear rule on openings and additions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.axes import AXES, plain
from hpcdro.model.capacity_units import capacity_factor
from hpcdro.model.labelled import Axis, Labelled, aligned, numbers_of, position, refuse
from hpcdro.model.matching import Labels, by_name

TERMS = {"open": "site", "capacity_added": "site"}
TERMS |= {f"pipeline_{key}": "pipeline" for key in TERMS}
_LARGEST = 1e100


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
        """The coefficients that it has, by name."""
        return {key: values for key in TERMS if (values := getattr(self, key)) is not None}

    @property
    def span(self) -> tuple[float, float]:
        """Its two limits; infinite where there is none."""
        least, most = self.at_least, self.at_most
        return -math.inf if least is None else least, math.inf if most is None else most


def rules_over(rules: Iterable[Rule] | Rule | None, owner: Owner) -> tuple[Rule, ...]:
    """Validated, and with their coefficients as full arrays."""
    found: dict[str, Rule] = {}
    for rule in rules if isinstance(rules, Iterable) else filter(None, [rules]):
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
    try:
        least, most = map(float, rule.span)
    except (TypeError, ValueError):
        refuse(key, "at_least and at_most must be numbers")
    if not (least <= most and least < _LARGEST and most > -_LARGEST):
        refuse(key, "at_least and at_most must be numbers, and the first must not be above the second")
    if (least, most) == (-math.inf, math.inf):
        refuse(key, "needs at_least, at_most or both")
    return {"at_least": None if math.isinf(least) else least, "at_most": None if math.isinf(most) else most}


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
    given, noun = getattr(rule, term), TERMS[term]
    if noun not in labels:
        refuse(key, "the instance has no pipelines")
    periods, places = Axis("period", labels["period"]), Axis(noun, labels[noun])
    shape = len(labels["period"]), len(labels[noun])
    if isinstance(given, Mapping):
        values = np.zeros(shape)
        for cell, factor in given.items():
            dated = isinstance(cell, tuple) and len(cell) == 2
            when = position(cell[0], periods, key) if dated else slice(None)
            if (number := numbers_of(factor, key)).ndim:
                refuse(key, f"expected one number for {cell!r}")
            values[when, position(cell[1] if dated else cell, places, key)] += number
    else:
        values = numbers_of(given, key)
        by_position = values.ndim == 2 and not isinstance(values, Labelled)
        if by_position and rule.labels is not None and noun in rule.labels and rule.labels != labels:
            matched = by_name(values, rule.labels, labels, noun, key)
            values = np.where(np.isnan(matched) & ~np.isnan(values).any(), 0.0, matched)
        values = aligned(values, key, [periods, places])
    if values.shape != shape:
        refuse(
            key,
            f"expected {shape[0]} periods x {shape[1]} {noun}s, found {' x '.join(map(str, values.shape))}",
        )
    if not (abs(values) <= _LARGEST).all():
        refuse(key, "every coefficient must be a finite number")
    return values
