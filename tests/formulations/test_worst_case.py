import enumeration
import numpy as np
import pytest
from irregular import DEPENDENCES, irregular, with_list
from scipy.optimize import linprog

import hpcdro
from hpcdro.analysis.assessment import assess
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.ccg.box_generation import worst_demand
from hpcdro.solvers.backends import Solver


def random_plan(instance, seed):
    random = np.random.default_rng(seed)
    open_ = np.maximum.accumulate(random.random(instance.setup_cost.shape) < 0.7)
    # Round sizes land on thresholds now and then.
    return hpcdro.Plan(
        open_, np.minimum(random.choice([0, 10, 20, 27.5], open_.shape), instance.capacity_limit) * open_
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_is_worth_what_an_lp_over_all_corners_says(seed):
    dependence = DEPENDENCES[seed % 5]
    instance = irregular(seed, dependence, (2, 2, 4) if "capacity" in dependence else (1, 4, 7))
    if seed % 3 == 0 and dependence == "none":
        instance = with_list(instance, seed)
    plan = random_plan(instance, seed)
    found = assess(instance, plan, Solver())
    assert found.worst_case == pytest.approx(enumeration.plan_value(instance, plan), rel=1e-7, abs=1e-4)
    parts = found.setup + found.capacity + found.production + found.imports + found.transport - found.revenue
    assert parts.sum() == pytest.approx(found.worst_case, rel=1e-7, abs=1e-4)
    edges = np.clip(
        [found.mean - instance.mean_tolerance, found.mean + instance.mean_tolerance],
        instance.demand_low,
        instance.demand_high,
    )
    assert np.clip(found.worst_mean, *edges) == pytest.approx(found.worst_mean)


@pytest.mark.parametrize("seed", range(10))
def test_both_subproblems_find_the_worst_corner(seed):
    period = Problem.of(irregular(seed, shape=(1, 3, 5))).periods[0]
    random = np.random.default_rng(seed)
    usable, beta = random.uniform(0, 15, 3), random.uniform(period.cheapest, period.imported) - period.revenue
    dispatch = Dispatch(period, usable)
    demands = [np.where(high, period.high, period.low) for high in np.ndindex((2,) * 5)]
    best = max(dispatch(demand).cost - beta @ demand for demand in demands)
    for form in ("corner", "kkt"):
        found = worst_demand(period, usable, beta, form, Solver(), 0.0)
        assert [found.value, found.bound] == pytest.approx([best, best], abs=1e-5)
        for other in (usable, random.uniform(0, 15, 3), np.zeros(3)):
            cut = found.marginal @ found.demand - found.rent @ other
            assert cut <= Dispatch(period, other)(found.demand).cost + 1e-6


def test_dispatch_agrees_with_the_lp_on_a_crowded_map():
    period = Problem.of(hpcdro.load("grid:30x1:2", customers=10)).periods[0]
    usable = np.full(30, 1e-3)
    usable[period.delivered[:, 0].argmax()] = period.high.sum()
    costs = np.vstack([period.delivered, period.imported]) - period.revenue
    supply, demand = np.kron(np.eye(31), np.ones(10))[:30], np.tile(np.eye(10), 31)
    direct = linprog(costs.ravel(), supply, usable, demand, period.high).fun
    assert Dispatch(period, usable)(period.high).cost == pytest.approx(direct, rel=1e-9)
