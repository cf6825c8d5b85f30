"""Changed copies of any instance."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.inputs.limits import check_size
from hpcdro.inputs.scenario_draws import sample_fitting_scenarios, sample_scenarios
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Dependence, Instance

TOP_RANGE_LEVEL = 0.3  # of the paper's capacity-based case studies


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        wanted = f"{least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name}: {value!r} must be a whole number, {wanted}")
    return int(value)


def _amount(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name}: {value!r} must be a number, zero or more")
    return float(value)


def _amounts(name: str, values: Any) -> list[float]:
    return [_amount(name, value) for value in (values if np.iterable(values) else [values])]


def _check_size(instance: Instance, **counts: int) -> None:
    periods, sites = instance.setup_cost.shape
    counts |= {"hubs": len(instance.hubs), "pipelines": len(instance.labels.get("pipeline", ()))}
    check_size(instance.name, periods, sites, len(instance.ports), len(instance.customers), **counts)


def _top_effect(instance: Instance) -> Array:
    """Each site's effect at its largest (S x J)."""
    effect = instance.dependence.effect
    if effect is None:
        return np.zeros((len(instance.sites), len(instance.customers)))
    return effect if effect.ndim == 2 else effect[..., -1]


def dependence_level(instance: Instance) -> float:
    """The most that any customer's demand can grow, before a limit: 0.25 in heavenn."""
    return float(_top_effect(instance).sum(axis=0).max())


def _level_to_scale(instance: Instance, name: str) -> float:
    if not (level := dependence_level(instance)):
        raise InputError(f"{name} does not apply: in {instance.name}, supply does not raise demand")
    return level


def with_dependence_level(instance: Instance, level: float) -> Instance:
    """All effects times one factor, so that `dependence_level` becomes `level`."""
    if _amount("dependence_level", level) == dependence_level(instance):
        return instance
    effect = instance.dependence.effect
    factor = level / _level_to_scale(instance, "dependence_level")
    assert effect is not None
    return replace(instance, dependence=replace(instance.dependence, effect=factor * effect))


def with_capacity_thresholds(instance: Instance, thresholds: Sequence[float]) -> Instance:
    """Capacity-based dependence, with levels that rise evenly from 0 to 0.3 over the ranges.

    The thresholds are in the unit in which capacity is shown: MW in heavenn.
    """
    values = _amounts("capacity_thresholds", thresholds)
    if not values or values != sorted(values):
        raise InputError(f"capacity_thresholds: {thresholds!r} must be one or more numbers, smallest first")
    _check_size(instance, ranges=len(values) + 1)
    shares = _top_effect(instance) / _level_to_scale(instance, "capacity_thresholds")
    dependence = Dependence(
        "capacity",
        effect=shares[..., None] * np.linspace(0, TOP_RANGE_LEVEL, len(values) + 1),
        thresholds=np.tile(values, (*instance.setup_cost.shape, 1)) * instance.units.capacity_scale,
        limit=instance.dependence.limit,
    )
    return replace(instance, dependence=dependence)


def with_growth_limit(instance: Instance, limit: float) -> Instance:
    """No customer's mean demand grows by more than this share."""
    if instance.dependence.kind == "none":
        raise InputError(f"growth_limit does not apply: in {instance.name}, supply does not raise demand")
    limits = np.full(instance.demand_mean.shape, _amount("growth_limit", limit))
    return replace(instance, dependence=replace(instance.dependence, limit=limits))


def with_import_markup(instance: Instance, markup: float) -> Instance:
    """In the last period, the cheapest import costs `markup` times the cheapest production.

    The change is phased in geometrically from the first period, which keeps its prices.
    """
    if not instance.ports:
        raise InputError(f"import_markup does not apply: {instance.name} has no ports")
    made, bought = instance.production_cost[-1].min(), instance.import_cost[-1].min()
    if not made or not bought:
        raise InputError(f"import_markup does not apply: {instance.name} has a last-period price of zero")
    phase = np.linspace(1, 0, len(instance.periods))[::-1, None]
    factor = _amount("import_markup", markup) * made / bought
    return replace(instance, import_cost=instance.import_cost * factor**phase)


def with_tolerance(instance: Instance, share: float) -> Instance:
    """Epsilon as a share of the base mean."""
    return replace(instance, mean_tolerance=_amount("tolerance", share) * instance.demand_mean)


def with_support(instance: Instance, support: Sequence[float]) -> Instance:
    """The box as (low, high) shares of the base mean."""
    shares = _amounts("support", support)
    if len(shares) != 2 or not shares[0] <= 1 <= shares[1]:
        raise InputError(f"support: {support!r} must be two shares of the mean around 1, such as 0.75, 1.25")
    if instance.scenarios is not None:
        raise InputError(f"support does not apply: {instance.name} has a list of scenarios, not a box")
    low, high = (share * instance.demand_mean for share in shares)
    return replace(instance, demand_low=low, demand_high=high)


def with_deviation_budget(instance: Instance, share: float) -> Instance:
    """The box cut down to a budget set."""
    return replace(instance, deviation_budget=_amount("deviation_budget", share))


def with_scenarios(instance: Instance, count: int, seed: int = 0, fit: bool = False) -> Instance:
    """A finite support drawn from the box. If it is to `fit`, every plan has a distribution on it."""
    _check_size(instance, scenarios=whole("scenarios", count, 2))
    if instance.scenarios is not None:
        raise InputError(f"scenarios does not apply: {instance.name} has its own list of scenarios")
    draw = sample_fitting_scenarios if fit else sample_scenarios
    drawn = draw(instance, count, whole("scenario_seed", seed, 0, 2**32 - 1))
    return replace(instance, scenarios=drawn)
