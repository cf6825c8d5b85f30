from dataclasses import replace

import enumeration
import numpy as np
import pytest
from irregular import DEPENDENCES, irregular, with_planning

from hpcdro.formulations.feasibility import admissible, first_decision, nearest_decision
from hpcdro.formulations.problem import Problem
from hpcdro.model.errors import InputError
from hpcdro.model.plan import Plan
from hpcdro.solvers.backends import Solver

SOLVER = Solver()
BASE = replace(irregular(0, "location", (2, 3, 2)), capacity_limit=np.full((2, 3), 50))
PRICED = replace(BASE, setup_cost=np.full((2, 3), 10), capacity_cost=np.full((2, 3), 2))


def keeps_the_rules(instance, plan):
    try:
        plan.check(instance)
    except InputError:
        return False
    return True


def test_three_accounts_of_the_rules_and_costs_agree_on_random_plans():
    verdicts = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        instance = with_planning(irregular(seed, "location", (3, 2, 2)), seed)
        problem = Problem.of(instance)
        open_ = np.maximum.accumulate(random.random(problem.most_added.shape) < 0.5)
        plan = problem.plan(problem.decision(open_, problem.most_added * random.random(open_.shape) / 2))
        decision = problem.decision_of(plan)
        verdicts.append(keeps_the_rules(instance, plan))
        assert admissible(problem, decision) == verdicts[-1]
        assert (enumeration.plan_value(instance, plan, certain=True) < np.inf) == verdicts[-1]
        assert problem.first_stage_cost(decision) * problem.money == pytest.approx(
            plan.first_stage_cost(instance)
        )
        assert problem.usable(decision)[:, :2] * problem.quantity == pytest.approx(plan.usable(instance))
    assert 15 < sum(verdicts) < 45


@pytest.mark.parametrize("seed", range(25))
def test_any_capacities_are_mended_if_the_openings_and_triggers_allow_it(seed):
    instance = with_planning(irregular(seed, DEPENDENCES[seed % 5]), seed)
    problem = Problem.of(instance)
    try:
        first = first_decision(instance, problem, SOLVER)
    except InputError:
        assert enumeration.optimum(instance, certain=True) == np.inf
        return
    noise = np.random.default_rng(seed).normal(size=first.added.shape)
    for size in (0, 1e-8, 1e-6, 30):
        mended = nearest_decision(problem, SOLVER, first.open, first.added + size * noise, first.triggers)
        problem.plan(mended).check(instance)
        assert (mended.open == first.open).all() and (mended.triggers == first.triggers).all()
        assert abs(mended.added - first.added).sum() <= 10 * size * abs(noise).sum() + 1e-11


def test_a_move_is_as_small_as_can_be_and_none_if_the_openings_cost_too_much():
    instance = replace(PRICED, budget=[25, None], capacity_target=[0, 8])
    problem = Problem.of(instance)
    wanted = problem.decision_of(Plan([[1, 0, 0]] * 2, [[20, 0, 0], [0, 0, 0]]))
    mended = problem.plan(nearest_decision(problem, SOLVER, wanted.open, wanted.added))
    assert mended.capacity_added[:, 0] == pytest.approx([7.5, 0.5])
    assert nearest_decision(problem, SOLVER, np.ones((2, 3)), wanted.added) is None


@pytest.mark.parametrize(
    ("fields", "lines"),
    [
        (
            {"must_open": [[1, 0, 1], [0, 1, 0]], "budget": [15, 100], "capacity_max": 40},
            [
                "budget: at most 15 in T0, where the other rules need 20",
                "must_open: S0 opens by T0; S2 opens by T0",
            ],
        ),
        (
            {
                "capacity_target": [70, 0],
                "may_open": [[1, 0, 1], [1, 1, 1]],
                "capacity_max": [[5, 5, None]] * 2,
            },
            [
                "capacity_target: at least 70 in T0, where the other rules allow 55",
                "capacity_max: S0 holds at most 5; S1 holds at most 5",
                "capacity_limit: S2 adds at most 50 a period",
            ],
        ),
        (
            {"must_open": [[0, 0, 0], [0, 1, 0]], "capacity_min": 60},
            [
                "must_open: S1 opens by T1",
                "capacity_min: S1 opens with at least 60",
                "capacity_limit: S1 adds at most 50 a period",
            ],
        ),
        (
            {
                "capacity_target": [0, 20],
                "existing_capacity": [[4, 0, 0]] * 2,
                "lifetime": 1,
                "budget": [None, 12],
            },
            [
                "capacity_target: at least 20 in T1, where the other rules allow 10",
                "budget: at most 12 in T1, where the other rules need 32",
                "lifetime: new plants retire after 1 period; if they lasted, these rules could be met",
            ],
        ),
        (
            {"capacity_target": [1, 0], "may_open": [[0, 0, 1], [1, 0, 0]]},
            [
                "capacity_target: at least 1 in T0, where the other rules allow 0",
                "may_open: S0 opens no sooner than T1; S1 never opens; S2 never opens",
            ],
        ),
    ],
)
def test_a_conflict_names_the_rules_that_it_needs_and_no_other(fields, lines):
    instance = replace(PRICED, **fields)
    with pytest.raises(InputError) as caught:
        first_decision(instance, Problem.of(instance), SOLVER)
    assert [line.strip() for line in str(caught.value).splitlines()[1:]] == lines


@pytest.mark.parametrize("short", [1e-5, 1e-7, 1e-8, 1e-9])
def test_a_budget_that_is_short_by_a_hair_gives_a_sound_plan_or_a_refusal(short):
    instance = replace(PRICED, capacity_target=20, cumulative_budget=50 * (1 - short))
    problem = Problem.of(instance)
    try:
        decision = first_decision(instance, problem, SOLVER)
    except InputError as error:
        assert "no plan meets all the rules" in str(error)
    else:
        assert short < 1e-8 and keeps_the_rules(instance, problem.plan(decision))
