"""Tiny instances with one extreme number, or one site in other units, and what their optimum must be."""

from dataclasses import replace

import numpy as np
from irregular import DEPENDENCES, irregular, with_planning

_OF_CAPACITY = ("capacity_limit", "existing_capacity", "capacity_min", "capacity_max")
_PER_CAPACITY = ("capacity_cost", "capacity_yield", "existing_yield", "upkeep_cost", "capacity_salvage")


def base(seed):
    dependence = DEPENDENCES[seed % 5]
    instance = irregular(seed, dependence, shape=(1 if "capacity" in dependence else 2, 2, 2))
    return with_planning(instance, seed) if seed % 3 == 0 else instance


def in_other_units(instance, site, factor):
    """The same problem, with one site's capacity counted in units `factor` times as large."""
    scale = np.where(np.arange(len(instance.sites)) == site, factor, 1.0)
    powers = dict.fromkeys(_OF_CAPACITY, -1) | dict.fromkeys(_PER_CAPACITY, 1)
    given = {key: getattr(instance, key) for key in powers if getattr(instance, key) is not None}
    dependence = instance.dependence
    if dependence.thresholds is not None:
        dependence = replace(dependence, thresholds=dependence.thresholds / scale[:, None])
    return replace(instance, dependence=dependence, **{k: v * scale ** powers[k] for k, v in given.items()})


def scaled(instance, key, seed, factor):
    """One value of a field, or all along one of its axes, times a factor."""
    random = np.random.default_rng([seed, 7])
    values = np.array(dict(instance.arrays())[key], float)
    place = [random.integers(size) for size in values.shape]
    if random.random() < 0.4:
        place[random.integers(len(place))] = slice(None)
    values[tuple(place)] *= factor
    owner, _, name = key.rpartition(".")
    changes = {name: values}
    return replace(instance, **({owner: replace(getattr(instance, owner), **changes)} if owner else changes))
