"""Whatever the proof core is told, a plan costs no more than the bound that it gets."""

from dataclasses import replace

import enumeration
import numpy as np
import pytest
from certified import spoilt
from given_plans import random_plan
from irregular import irregular, with_pipelines
from solving import prices_first, solve_until

from hpcdro.formulations.problem import Problem
from hpcdro.methods.quantile.heuristics.descent import Descent
from hpcdro.methods.valuing import worst_case
from hpcdro.proof.passes import MeanOfPasses, PassesByLevel, period_bound
from hpcdro.proof.plans import valued


def planned(seed):
    """Customers who pay their way until the sites fill up, and a plan whose value enumeration knows."""
    instance = irregular(seed, "location", (1, 3, 6))
    random = np.random.default_rng(seed)
    instance = replace(instance, revenue=random.uniform(8, 14, (1, 6)), capacity_limit=99.0)
    instance = with_pipelines(instance, seed) if seed % 2 else instance
    problem = Problem.of(instance)
    shape = problem.setup_cost.shape
    decision = problem.decision(np.ones(shape), random.uniform(0, 12, shape))
    return problem, decision, enumeration.plan_value(instance, problem.plan(decision)) / problem.money


@pytest.mark.parametrize("seed", range(10))
def test_garbage_never_gives_less_than_enumeration_finds(seed):
    (problem, decision, truth), random = planned(seed), np.random.default_rng(seed)
    period, usable, triggers = problem.periods[0], problem.usable(decision)[0], decision.triggers[0]
    exact = worst_case(period, usable, triggers, 1e-9).bound
    assert valued(problem, decision, [exact]).value == pytest.approx(truth, rel=1e-7, abs=1e-5)
    orders, values = exact.hints.orders, []
    for _ in range(40):
        capacities = usable * random.choice([0.5, 1, 1, 1.01, 3], (len(orders), len(usable)))
        for hints in (exact.hints, MeanOfPasses(orders, random.random(len(orders)), capacities)):
            garbage = type(hints)(*(spoilt(each, random) for each in hints))
            values.append(
                valued(problem, decision, [period_bound(period, usable, exact.growth, garbage)]).value
            )
    assert truth - 1e-7 * abs(truth) <= np.min(values) < truth + 1e-3
    assert isinstance(exact.hints, PassesByLevel) and len(set(values)) > 10


def test_only_a_plan_that_keeps_the_rules_gets_a_bound_and_only_from_its_own_periods():
    instance = irregular(1, "location", (1, 3, 4))
    problem = Problem.of(instance)
    decision = problem.decision_of(random_plan(instance, 1))

    def value(claimed, proven=None):
        proven = proven or claimed
        found = worst_case(problem.periods[0], problem.usable(proven)[0], proven.triggers[0], 1e-6)
        return valued(problem, claimed, [found.bound]).value

    assert value(decision) < np.inf and decision.added.any()
    assert value(replace(decision, added=decision.added / 2), decision) == np.inf
    assert value(decision, replace(decision, triggers=1 - decision.triggers)) == np.inf
    for broken in (
        replace(decision, added=problem.most_added * 2),
        replace(decision, added=-decision.added),
        replace(decision, added=decision.added * np.nan),
        replace(decision, open=decision.open * 0.999),
        replace(decision, open=decision.open * 0, triggers=decision.triggers * 0),
        replace(decision, triggers=1 - decision.triggers),
    ):
        assert value(broken) == np.inf


@pytest.mark.parametrize("factor", [0.3, 1.7])
def test_wrong_averages_from_the_descent_give_no_false_bound(monkeypatch, factor):
    averages, used = Descent.averages, []

    def wrong(descent):
        added, *rest = averages(descent)
        used.append(added.any())
        return factor * added, *rest

    prices_first(monkeypatch, 1e9)
    monkeypatch.setattr(Descent, "averages", wrong)
    for seed in range(3):
        instance = irregular(seed, "location", (2, 3, 3))
        log = solve_until(lambda record: record.number >= 3, instance, gap=0)
        assert log.objective >= enumeration.plan_value(instance, log.plan) - 1e-6
    assert any(used)
