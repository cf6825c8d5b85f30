"""Tiny instances on lists of scenarios, and their optima by enumeration."""

from dataclasses import replace
from functools import cache

import enumeration
import numpy as np
from irregular import irregular, with_list, with_planning

from hpcdro.formulations.finite_support import fitting_scenarios
from hpcdro.inputs.variants import sample_fitting_scenarios, sample_scenarios


def narrow(instance, seed):
    """A band far narrower than the growth, in a box with room for it, so that plans share no mean."""
    random, mean = np.random.default_rng(seed), instance.demand_mean
    tolerance = mean * random.choice([0.0, 0.02, 0.1], mean.shape)
    if instance.dependence.limit is not None:
        tolerance = mean * random.uniform(0.1, 0.2, mean.shape)
    top = random.uniform(2.0, 3.0, mean.shape) * (2 if instance.dependence.kind == "capacity" else 1)
    return replace(instance, mean_tolerance=tolerance, demand_low=0.3 * mean, demand_high=top * mean)


@cache
def listed(seed, dependence, kind, planned=False):
    """`kind` is a wide band, a narrow one with a list made to fit, or a list drawn whatever the band."""
    instance = irregular(seed, dependence)
    instance = with_planning(instance, seed) if planned else instance
    if kind == "wide":
        return with_list(instance, seed)
    if kind == "drawn":
        return replace(instance, scenarios=sample_scenarios(instance, 25, seed))
    instance = narrow(instance, seed)
    count = len(fitting_scenarios(instance)) + 2 + 12 * (seed % 2)
    return replace(instance, scenarios=sample_fitting_scenarios(instance, count, seed))


@cache
def optimum(instance):
    """None if some plan has no distribution, and infinite if there is no plan."""
    try:
        return enumeration.optimum(instance)
    except enumeration.NoDistribution:
        return None
