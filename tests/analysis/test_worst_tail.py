"""The tail under the worst distribution, against plain LPs."""

from dataclasses import replace

import numpy as np
import pytest
from enumeration import plan_value
from given_plans import random_plan, running_cost
from irregular import irregular, with_list
from reported import harbour, run_with
from scipy.optimize import linprog

import hpcdro
from hpcdro.analysis.worst import worst_distribution
from hpcdro.solvers.backends import Solver


def swinging_harbour():
    """Each customer takes nothing, or 5 or 1.25 times its mean. Emden's 30 MW cap what is cheap."""
    mean = harbour().demand_mean
    return replace(harbour(), demand_low=0 * mean, demand_high=mean * [5, 1.25])


PLANT = hpcdro.Plan([[1, 0, 0], [1, 0, 0]], [[30, 0, 0], [0, 0, 0]])


def test_two_customers_by_hand():
    """The first 30 kg earn 4 each and the rest 1, so it is worst if the customers are high together.

    With a chance of 0.2 both are, with 0.6 only Steel, and with 0.2 neither. The plant costs 40.
    """
    both = 40 - (90 + 87.5) - (90 + 175) / 2
    steel = 40 - (90 + 37.5) - (90 + 75) / 2
    found = hpcdro.evaluate(swinging_harbour(), PLANT, samples=1)
    tail = found.under_worst
    assert tail.mean == pytest.approx(found.worst_case) == 0.2 * both + 0.6 * steel + 0.2 * 40
    assert tail.percentile == pytest.approx({"50": steel, "75": steel, "90": 40})
    assert tail.cvar == pytest.approx({"50": 0.4 * 40 + 0.6 * steel, "75": 0.8 * 40 + 0.2 * steel, "90": 40})


def test_the_report_gives_the_worst_tenth(tmp_path):
    run_with(tmp_path, swinging_harbour(), PLANT)
    page = hpcdro.report(tmp_path).read_text(encoding="utf-8")
    assert "outcomes, the mean discounted net cost is €40." in page


def outcomes(instance, worst):
    """Probabilities, and demands over the horizon."""
    if instance.scenarios is not None:
        return worst.scenario_weights, instance.scenarios
    if instance.deviation_budget is not None:
        return worst.distribution[0][0], np.stack([demands for _, demands in worst.distribution], axis=1)
    edges = np.unique([0, 1, *worst.high_chance.ravel()])
    high = worst.high_chance > (edges[:-1] + edges[1:])[:, None, None] / 2
    return np.diff(edges), np.where(high, instance.demand_high, instance.demand_low)


@pytest.mark.parametrize("support", ["box", "list", "budget"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_tail_agrees_with_a_plain_lp(seed, support):
    instance = irregular(seed, shape=(2, 3, 3))
    if support == "list":
        instance = with_list(instance, seed)
    if support == "budget":
        instance = replace(instance, deviation_budget=0.6, mean_tolerance=instance.demand_mean / 2)
    plan = random_plan(instance, seed)
    found = hpcdro.evaluate(instance, plan, samples=1)
    weights, demands = outcomes(instance, worst_distribution(instance, plan, Solver()))
    costs = plan.first_stage_cost(instance) + np.array(
        [sum(running_cost(instance, plan, *each) for each in enumerate(demand)) for demand in demands]
    )
    assert found.exact and found.under_worst.mean == pytest.approx(found.worst_case, abs=1e-3)
    if support != "budget":
        assert weights @ costs == pytest.approx(plan_value(instance, plan), abs=1e-3)
    for level, cvar in found.under_worst.cvar.items():
        share = int(level) / 100
        bounds = [(0, max(weight, 0) / (1 - share)) for weight in weights]
        costliest = linprog(-costs, A_eq=[np.ones(len(costs))], b_eq=[1], bounds=bounds)
        assert cvar == pytest.approx(-costliest.fun, abs=1e-4)
        edge = found.under_worst.percentile[level]
        assert weights[costs < edge - 1e-4].sum() < share <= weights[costs < edge + 1e-4].sum() + 1e-9
