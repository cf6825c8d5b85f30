"""Recognising an instance that another machine computed.

`exp`, powers and sines round differently between processors and NumPy releases, so the same name or
tables give other last digits there, and another fingerprint.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.model.fields import AXES, GROUP_LIMITS, LABELS, plain
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import GROUPED, members
from hpcdro.model.rule import Rule

_ROUNDING = 1e-10  # relative; wide enough for the distance between nearby coordinates


def as_before(instance: Instance, earlier: Instance) -> Instance:
    """Return `instance`, with the very numbers of `earlier` if the two differ by rounding alone.

    Stored bounds and cuts were proven for those numbers, so work goes on with them.
    """
    if differing_numbers(instance, earlier):
        return instance
    numbers = {key: getattr(earlier, key) for key in (*AXES, "hub_transport_cost", "dependence")}
    if instance.pipelines is not None:
        piped = {plain(key): array for key, array in earlier.arrays() if plain(key) != key}
        numbers["pipelines"] = replace(instance.pipelines, **piped)  # type: ignore[arg-type]
    numbers["rules"] = tuple(map(_rule_as_before, instance.rules, earlier.rules))
    return replace(instance, **numbers)


def _rule_as_before(rule: Rule, earlier: Rule) -> Rule:
    """Return the rule with the coefficients and limits of `earlier`."""
    numbers: dict[str, Any] = earlier.terms()
    return replace(rule, **numbers, at_least=earlier.at_least, at_most=earlier.at_most)


def differing_numbers(one: Instance, other: Instance) -> list[str]:
    """Return the fields of the fingerprint in which two instances differ by more than rounding."""
    own = _numbers(one)
    others = _numbers(other)
    found = [key for key in own | others if not alike(own.get(key), others.get(key))]
    if one.dependence.kind != other.dependence.kind:
        found.insert(0, "dependence")
    return found


def alike(one: ArrayLike | None, other: ArrayLike | None) -> bool:
    """True if both are None, or hold the same numbers but for rounding."""
    if one is None or other is None:
        return one is other
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=_ROUNDING, atol=0)


def _numbers(instance: Instance) -> dict[str, ArrayLike]:
    """Return all numbers that a solve depends on, by the name of their field."""
    numbers: dict[str, ArrayLike] = dict(instance.arrays())
    if any(getattr(instance, key) is not None for key in GROUP_LIMITS):
        numbers["site_groups"] = members(instance.site_groups)
    for n, rule in enumerate(instance.rules):
        numbers[f"rules[{n}]"] = rule.span
        numbers |= {f"rules[{n}].{key}": values for key, values in rule.terms().items()}
    return numbers


def differing_labels(one: Instance, other: Instance) -> list[str]:
    """Return what two instances with the same numbers name, scale or place differently.

    A basis, coordinates and lengths are optional, and count only if both instances have them.
    """
    own = _labels(one)
    others = _labels(other)
    return [key for key in own if key in others and not same_label(own[key], others[key])]


def same_label(one: Any, other: Any) -> bool:
    """True for the same text or names, or for the same numbers but for rounding."""
    if all(np.asarray(each).dtype.kind in "if" for each in (one, other)):
        return alike(one, other)
    return bool(np.array_equal(one, other))


def _labels(instance: Instance) -> dict[str, Any]:
    """Return all else that describes the instance, by the name under which a message reports it."""
    labels = {key: getattr(instance, key) for key in (*LABELS.values(), "hubs", *GROUPED.values())}
    labels["the names of rules"] = tuple(rule.name for rule in instance.rules)
    labels |= {f"units.{key}": value for key, value in vars(instance.units).items()}
    if instance.pipelines is not None:
        for key in ("names", "capacity_unit", "length"):
            labels[f"pipelines.{key}"] = getattr(instance.pipelines, key)
    if instance.coordinates is not None:
        labels |= {f"coordinates.{key}": value for key, value in vars(instance.coordinates).items()}
    if instance.basis is not None:
        labels |= {f"basis.{key}": value for key, value in vars(instance.basis).items()}
        labels["basis.running_discount"] = instance.basis.running
        labels["basis.budget_discount"] = instance.basis.budget_discount
        for key in (
            "assumptions",
            "worked_from",
            "changes",
        ):  # their wording may change
            del labels[f"basis.{key}"]
    return {key: value for key, value in labels.items() if value is not None}
