import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from irregular import DEPENDENCES, rescaled
from listed import listed, optimum
from solving import Log, assert_solved, solve

import hpcdro
from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.problem import Problem
from hpcdro.methods.weights import method
from hpcdro.model.errors import InputError

GAP = 1e-6
KINDS = ("wide", "narrow", "drawn")
CASES = [
    (seed, dependence, kind, (seed + n) % 2 == 1)
    for seed in range(2)
    for n, (dependence, kind) in enumerate(itertools.product(DEPENDENCES, KINDS))
]


def assert_agrees(instance, gap=GAP, **options):
    best = optimum(instance)
    if best is None or best == math.inf:
        with pytest.raises(InputError, match="no plan" if best else "no distribution .* the plan that opens"):
            solve(instance, gap=gap, **options)
        return
    result = solve(instance, gap=gap, **options)
    assert result.method == "weights"
    assert_solved(result, instance, best, gap)


@pytest.mark.parametrize(("seed", "dependence", "kind", "planned"), CASES)
def test_it_agrees_with_enumeration(seed, dependence, kind, planned):
    assert_agrees(listed(seed, dependence, kind, planned))


def test_the_cases_hold_optima_and_misfits_with_and_without_planning():
    seen = {(case[3], optimum(listed(*case)) is None) for case in CASES if optimum(listed(*case)) != math.inf}
    assert len(seen) == 4


@pytest.mark.parametrize("case", CASES[15::2])
def test_dealt_out_a_node_at_a_time_to_no_gap_at_all(case, monkeypatch):
    monkeypatch.setattr(method, "_FIRST_WORK", 0)
    monkeypatch.setattr(method, "_MOST_NODES", 1)
    assert_agrees(listed(*case), gap=0, workers=3)


@pytest.mark.parametrize("case", [CASES[3], CASES[4], CASES[25]])
def test_gurobi(case):
    assert_agrees(listed(*case), solver="gurobi")


@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1e-6), (1e-6, 1e6)])
def test_units_do_not_matter(money, quantity):
    instance = listed(*CASES[4])
    result = solve(rescaled(instance, money, quantity), gap=GAP)
    assert result.status == "optimal"
    bounds = [result.lower_bound / money, result.objective / money]
    assert bounds == pytest.approx([optimum(instance)] * 2, rel=2 * GAP)


@pytest.mark.parametrize("seed", range(3))
def test_huge_costs_rule_out_routes_and_imports(seed):
    base = listed(seed, "location", "narrow")
    barred = np.random.default_rng(seed).random(base.site_transport_cost.shape) < 0.5
    costs = np.where(barred, 1e9, base.site_transport_cost)
    instance = replace(base, site_transport_cost=costs, import_cost=base.import_cost * 1e3)
    best = optimum(replace(instance, site_transport_cost=np.minimum(costs, 1e6)))
    result = solve(instance, gap=1e-5)
    assert result.status == "optimal"
    assert [result.lower_bound, result.objective] == pytest.approx([best] * 2, rel=2e-5)


def one_plan_without_a_distribution():
    """Demand moves only in step, and the second site alone, far too dear to open, would pull it apart."""
    base = hpcdro.load("grid:2x1:2", customers=2, support=(0.5, 2), tolerance=0.02)
    effect = np.array([[0.0, 0.04], [0.08, 0.0]])
    return replace(
        base,
        dependence=replace(base.dependence, effect=effect),
        setup_cost=np.array([[10.0, 1e7]]),
        scenarios=np.array([0.6, 1.5])[:, None, None] * base.demand_mean,
    )


@pytest.mark.parametrize("gap", [GAP, 0.9])
def test_a_misfit_is_found_however_dear_its_plan_and_however_wide_the_gap(gap):
    with pytest.raises(InputError, match=r"the plan that opens S2 in period 1 \(.*or widen mean_tolerance$"):
        solve(one_plan_without_a_distribution(), gap=gap)


def test_a_misfit_that_the_rules_forbid_is_no_error():
    instance = replace(one_plan_without_a_distribution(), budget=np.array([1e6]))
    assert math.isfinite(optimum(instance))
    assert_agrees(instance)


def test_a_list_of_all_corners_is_the_box():
    box = hpcdro.load("hard:3x1:2")
    ends = np.stack([box.demand_low[0], box.demand_high[0]], axis=1)
    corners = replace(box, scenarios=np.array(list(itertools.product(*ends)))[:, None])
    assert solve(corners, gap=GAP).objective == pytest.approx(solve(box, gap=GAP).objective, rel=2 * GAP)


def test_it_agrees_with_the_papers_method_beyond_enumeration():
    instance = hpcdro.load("grid:4x2:3", scenarios=12)
    ours, theirs = (solve(instance, method=name, gap=1e-5) for name in ("weights", "ccg+"))
    assert [ours.lower_bound, ours.objective] == pytest.approx([theirs.objective] * 2, rel=2e-5)


def test_the_bound_is_informative_after_one_node_and_then_rises(monkeypatch):
    monkeypatch.setattr(method, "_FIRST_WORK", 0)
    log = Log()
    result = solve(hpcdro.load("grid:5x2:2", scenarios=30), observer=log, gap=0.01)
    lower = [record.lower_bound for record in log.records]
    assert lower[1] > 1.2 * result.objective > lower[0]
    assert len(set(lower)) > 5


def test_a_band_whose_edges_just_meet_is_shared_by_all_plans():
    instance = hpcdro.load("hard:4x2:2", dependence_level=0.2, tolerance=0.1, scenarios=4)
    problem = Problem.of(instance)
    foot, top = shared_band(problem, np.zeros((2, 4)), np.ones((2, 4)))
    assert (foot == top).all()


def test_the_first_bound_is_close_when_the_mean_is_free(monkeypatch):
    """Weights that answered the planner's capacity alone would swing between all low and all high."""
    monkeypatch.setattr(method, "_FIRST_WORK", 0)
    log = Log()
    result = solve(hpcdro.load("grid:6x2:2", scenarios=20), observer=log, dependence=False, gap=0.01)
    assert log.records[1].lower_bound > 1.02 * result.objective
