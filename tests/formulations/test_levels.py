import itertools
from dataclasses import replace

import numpy as np
import pytest
from given_plans import random_plan
from irregular import irregular
from scipy.optimize import linprog

from hpcdro.analysis.worst import dispatches_of
from hpcdro.formulations.levels import corners, greatest, worst_chances
from hpcdro.formulations.problem import Problem


def undecided(seed, customers=9):
    """Customers who pay their way until the sites fill up, so that few can be settled by their price."""
    instance = irregular(seed, "none", (1, 3, customers))
    random, mean = np.random.default_rng(seed), instance.demand_mean
    instance = replace(
        instance,
        revenue=random.uniform(8, 12, mean.shape),
        demand_low=mean * random.uniform(0, 0.8, mean.shape),
        demand_high=mean * random.uniform(1.2, 2, mean.shape),
        mean_tolerance=mean * random.uniform(0, 0.5, mean.shape),
    )
    plan = replace(random_plan(instance, seed), capacity_added=np.full((1, 3), mean.sum() / 3.5))
    return dispatches_of(Problem.of(instance), plan)[0]


def over_all_corners(dispatch):
    period = dispatch.period
    high = np.array(list(itertools.product((0, 1), repeat=len(period.low))))
    least, most = period.chances(0.0)
    costs, ones = dispatch.costs(period.low + high * period.width), np.ones((1, len(high)))
    return -linprog(-costs, np.vstack([high.T, -high.T]), np.append(most, -least), ones, 1).fun


@pytest.mark.parametrize("seed", range(25))
def test_the_chances_are_as_bad_as_an_lp_over_all_corners_finds(seed):
    dispatch = undecided(seed)
    found, truth = worst_chances(dispatch, np.zeros(9), 1e-7, 500), over_all_corners(dispatch)
    assert (found.value, found.attained) == pytest.approx((truth, truth), abs=1e-5)
    weights, demands = corners(dispatch, found.chance)
    assert weights @ dispatch.costs(demands) == pytest.approx(truth, abs=1e-5)
    least, most = dispatch.period.chances(0.0)
    assert (least <= found.chance).all() and (found.chance <= most).all()


def test_too_few_rounds_still_give_proven_bounds():
    short = 0
    for dispatch in map(undecided, range(25)):
        found, truth = worst_chances(dispatch, np.zeros(9), 1e-7, 1), over_all_corners(dispatch)
        assert found.attained - 1e-5 <= truth <= found.value + 1e-5
        short += found.attained < truth - 1e-3
    assert short >= 3


@pytest.mark.parametrize("seed", range(20))
def test_the_greatest_value_of_a_supermodular_function(seed):
    """Pairs earn a bonus. Whole numbers make many ties."""
    random = np.random.default_rng(seed)
    bonus = np.triu(random.integers(0, 4, (10, 10)) * (random.random((10, 10)) < 0.4), 1)
    alone, pairs = -random.integers(0, 7, 10), bonus + bonus.T
    sets = np.array(list(itertools.product((0, 1), repeat=10)))

    def gains(order):
        return alone[order] + np.tril(pairs[order][:, order]).sum(axis=1)

    best, missed, *_ = greatest(gains, random.uniform(0.1, 10, 10), 1e-9, 200)
    assert gains(best).sum() == (sets @ alone + ((sets @ bonus) * sets).sum(axis=1)).max() and missed < 1e-6
