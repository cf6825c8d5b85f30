import re
from dataclasses import replace
from functools import cache

import budget_enumeration
import numpy as np
import pytest
from irregular import DEPENDENCES

import hpcdro
from hpcdro.formulations.budget import game
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.budget.worst_case import worst_on_budget
from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.solvers.backends import Solver


def worst(instance, plan):
    problem = Problem.of(instance)
    decision = problem.decision_of(plan)
    return worst_on_budget(
        instance, problem, decision, problem.usable(decision), Solver(), problem.resolution
    )


@cache
def random_case(seed):
    """An instance, a plan of it that is off every threshold, and the plan's value by enumeration."""
    for attempt in range(seed, 10_000, 100):
        instance = budget_enumeration.with_budget(attempt, DEPENDENCES[seed // 2 % 5], planning=seed % 2)
        problem, random = Problem.of(instance), np.random.default_rng(attempt)
        open_ = random.random(problem.setup_cost.shape) < 0.7
        decision = nearest_decision(
            problem, Solver(), open_, random.random(open_.shape) * problem.most_added / 2
        )
        if decision is None or np.not_equal(*problem.growth.passed(open_, problem.installed(decision))).any():
            continue
        plan = problem.plan(decision)
        try:
            return instance, plan, budget_enumeration.plan_value(instance, plan)
        except budget_enumeration.enumeration.NoDistribution:
            with pytest.raises(hpcdro.InputError, match="deviation_budget of at least"):
                worst(instance, plan)
    raise AssertionError


def assert_attains(instance, plan, found):
    """The distribution lies in the set, has its mean in the band, and costs what is claimed."""
    problem = Problem.of(instance)
    support, decision = BudgetSet.of(problem, instance.deviation_budget), problem.decision_of(plan)
    deviations = found.demands - support.centre
    assert found.weights.min() > 0 and found.weights.sum() == pytest.approx(1)
    assert (np.abs(deviations) <= support.half + 1e-9).all()
    assert np.abs(deviations).sum(axis=(1, 2)).max() <= support.budget + 1e-6
    least, most = support.band(problem, decision.triggers)
    mean = np.tensordot(found.weights, deviations, 1)
    assert (least - 1e-6 <= mean).all() and (mean <= most + 1e-6).all()
    dispatches = list(map(Dispatch, problem.periods, problem.usable(decision)))
    costs = [
        sum(each(demand).cost for each, demand in zip(dispatches, own, strict=True)) for own in found.demands
    ]
    assert found.weights @ costs == pytest.approx(found.attained, abs=1e-7)


def in_money(instance, plan, value):
    return plan.first_stage_cost(instance) + value * Problem.of(instance).money


@pytest.mark.parametrize("seed", range(30))
def test_it_is_that_of_the_enumeration(seed):
    instance, plan, exact = random_case(seed)
    found = worst(instance, plan)
    for value in (found.value, found.attained):
        assert in_money(instance, plan, value) == pytest.approx(exact, rel=1e-6, abs=1e-4)
    assert_attains(instance, plan, found)


@pytest.mark.parametrize("limit", ["_MOST_MEANS", "_CELL_ENTRIES"])
def test_a_network_that_is_too_large_still_gets_both_bounds(limit, monkeypatch):
    monkeypatch.setattr(game, limit, 0)
    apart = 0
    for seed in range(16):
        instance, plan, exact = random_case(seed)
        found = worst(instance, plan)
        assert (
            in_money(instance, plan, found.attained) - 1e-5
            <= exact
            <= in_money(instance, plan, found.value) + 1e-5
        )
        assert_attains(instance, plan, found)
        apart += found.value > found.attained + 1e-4
    assert apart


def test_the_least_budget_that_the_error_names_is_just_enough():
    instance = replace(hpcdro.load("grid:3x2:2"), deviation_budget=0.0)
    instance = replace(instance, mean_tolerance=0.02 * instance.demand_mean)
    open_ = np.zeros(instance.setup_cost.shape, int)
    open_[1:, 0] = 1
    plan = hpcdro.Plan(open_, 0.0 * open_)
    with pytest.raises(hpcdro.InputError) as error:
        worst(instance, plan)
    assert f"opens {instance.sites[0]} in period {instance.periods[1]};" in str(error.value)
    least = float(re.search(r"at least ([\d.]+)", str(error.value))[1])
    enough = replace(instance, deviation_budget=least)
    assert_attains(enough, plan, worst(enough, plan))
    with pytest.raises(hpcdro.InputError):
        worst(replace(instance, deviation_budget=least - 2e-4), plan)
