"""Changed copies of any instance, such as one with a finite support drawn from its box."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.inputs.array_changes import with_changes
from hpcdro.inputs.changes import Change
from hpcdro.inputs.limits import check_size
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Dependence, Instance

TOP_RANGE_LEVEL = 0.3  # of the paper's capacity-based case studies


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return the value of a keyword as an integer, or refuse it."""
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        wanted = f"{least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name}: {value!r} must be a whole number, {wanted}")
    return int(value)


def _amount(name: str, value: Any) -> float:
    """Return the value of a keyword as a finite number that is not negative, or refuse it."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name}: {value!r} must be a number, zero or more")
    return float(value)


def _amounts(name: str, values: Any) -> list[float]:
    """Return one or more such numbers as a list."""
    if not np.iterable(values):
        values = [values]
    return [_amount(name, value) for value in values]


def _check_size(instance: Instance, **counts: int) -> None:
    """Refuse a variant with these counts if it would be too large."""
    periods, sites = instance.setup_cost.shape
    counts |= {"hubs": len(instance.hubs), "pipelines": len(instance.labels.get("pipeline", ()))}
    check_size(instance.name, periods, sites, len(instance.ports), len(instance.customers), **counts)


def _top_effect(instance: Instance) -> Array:
    """Return each site's effect at its largest (S x J)."""
    effect = instance.dependence.effect
    if effect is None:
        return np.zeros((len(instance.sites), len(instance.customers)))
    return effect if effect.ndim == 2 else effect[..., -1]


def dependence_level(instance: Instance) -> float:
    """Return the most that any customer's demand can grow, before a limit: 0.25 in heavenn."""
    return float(_top_effect(instance).sum(axis=0).max())


def _level_to_scale(instance: Instance, name: str) -> float:
    """Return the dependence level, or refuse the keyword `name` if it is zero."""
    level = dependence_level(instance)
    if not level:
        raise InputError(f"{name} does not apply: in {instance.name}, supply does not raise demand")
    return level


def with_dependence_level(instance: Instance, level: float) -> Instance:
    """Return a copy with all effects times one factor, so that `dependence_level` becomes `level`."""
    if _amount("dependence_level", level) == dependence_level(instance):
        return instance
    effect = instance.dependence.effect
    factor = level / _level_to_scale(instance, "dependence_level")
    assert effect is not None
    return replace(instance, dependence=replace(instance.dependence, effect=factor * effect))


def with_capacity_thresholds(instance: Instance, thresholds: Sequence[float]) -> Instance:
    """Return a copy with capacity-based dependence, whose levels rise evenly from 0 to 0.3 over the ranges.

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


def with_import_markup(instance: Instance, markup: float) -> Instance:
    """Return a copy whose cheapest import in the last period costs `markup` times the cheapest production.

    The change is phased in geometrically from the first period, which keeps its prices.
    """
    if not instance.ports:
        raise InputError(f"import_markup does not apply: {instance.name} has no ports")
    made = instance.production_cost[-1].min()
    bought = instance.import_cost[-1].min()
    if not made or not bought:
        raise InputError(f"import_markup does not apply: {instance.name} has a last-period price of zero")
    phase = np.linspace(1, 0, len(instance.periods))[::-1, None]
    factor = _amount("import_markup", markup) * made / bought
    return replace(instance, import_cost=instance.import_cost * factor**phase)


def with_field(option: str, instance: Instance, value: float) -> Instance:
    """Return the instance with the field of this name set everywhere: the short form of a --set."""
    return with_changes(instance, [Change(option, _amount(option, value), scales=False, option=option)])


def with_support(instance: Instance, support: Sequence[float]) -> Instance:
    """Return the instance with support_low and support_high set everywhere to these shares of the mean."""
    shares = _amounts("support", support)
    if len(shares) != 2 or not shares[0] <= 1 <= shares[1]:
        raise InputError(f"support: {support!r} must be two shares of the mean around 1, such as 0.75, 1.25")
    if instance.scenarios is not None:
        raise InputError(f"support does not apply: {instance.name} has a list of scenarios, not a box")
    low = Change("support_low", shares[0], scales=False, option="support")
    high = Change("support_high", shares[1], scales=False, option="support")
    return with_changes(instance, [low, high])


def with_scenarios(instance: Instance, count: int, seed: int = 0, fit: bool = False) -> Instance:
    """Return a copy with a list drawn from the box. With `fit`, every plan has a distribution on it."""
    _check_size(instance, scenarios=whole("scenarios", count, 2))
    if instance.scenarios is not None:
        raise InputError(f"scenarios does not apply: {instance.name} has its own list of scenarios")
    draw = sample_fitting_scenarios if fit else sample_scenarios
    drawn = draw(instance, count, whole("scenario_seed", seed, 0, 2**32 - 1))
    return replace(instance, scenarios=drawn)


def sample_scenarios(instance: Instance, count: int, seed: int) -> Array:
    """Draw `count` (two or more) scenarios, K x T x J, whose mixtures can match the mean of most plans.

    Independent draws crowd round the box's centre, and no mixture of them has the mean of a plan that
    raises all demand. So the list starts with the all-low and all-high corners. Up to half of the rest
    are low until some period and high from then on, since growth never falls. In each of the others,
    a demand's place in its range is the average of two uniform draws: the scenario's, and its own.
    """
    periods, customers = instance.demand_mean.shape
    random = np.random.RandomState(seed)  # unlike the newer generators, its stream never changes
    steps = min(periods - 1, (count - 2) // 2)
    starts = np.array([periods, 0, *(periods * (n + 1) // (steps + 1) for n in range(steps))])
    staged = np.repeat((np.arange(periods) >= starts[:, None])[..., None], customers, axis=2)
    shared = random.uniform(size=(count - len(staged), 1, 1))
    drawn = (shared + random.uniform(size=(len(shared), periods, customers))) / 2
    share = np.concatenate([staged, drawn])
    low = instance.demand_low
    high = instance.demand_high
    return np.clip((1 - share) * low + share * high, low, high)


def sample_fitting_scenarios(instance: Instance, count: int, seed: int) -> Array:
    """Draw `count` scenarios that fit every plan: the first of the usual draw, and those that this takes."""
    from hpcdro.formulations.finite_support import CORNERS, fitting_scenarios, options_that_fit

    fitting = fitting_scenarios(instance)
    if fitting is None or len(fitting) + CORNERS > count:
        cause = "mean_tolerance is too narrow" if fitting is None else f"{count} scenarios are too few"
        raise InputError(
            f"fit_scenarios: {cause} for a list that is sure to fit every plan of {instance.name}; "
            f"use {options_that_fit(instance, count)}"
        )
    return np.concatenate([sample_scenarios(instance, count - len(fitting), seed), fitting])
