"""Random mixes of the planning fields, in every method, against brute force."""

from dataclasses import replace
from functools import cache

import enumeration
import numpy as np
import pytest
from irregular import DEPENDENCES, irregular, rescaled, with_list, with_planning, within_periods
from solving import Log, assert_brackets, assert_solved, prices_first, solve, tiny

from hpcdro.model.errors import InputError
from hpcdro.model.fields import PLANNING

GAP = 1e-6
SEEDS = range(20)
QUICK = ("quantile", "ccg+")
ON_A_BOX = (*QUICK, "ccg", "benders")
ON_A_LIST = ("weights", "ccg+", "monolithic", "ccg", "benders")


@cache
def mix(seed, finite=False, certain=False):
    """An instance and its optimum: infinite without a plan, None if some plan has no distribution."""
    instance = irregular(seed, DEPENDENCES[seed % 5])
    instance = with_planning(with_list(instance, seed) if finite else instance, seed)
    try:
        return instance, enumeration.optimum(instance, certain)
    except enumeration.NoDistribution:
        return instance, None


def assert_agrees(instance, optimum, solver="highs", **options):
    if optimum in (None, np.inf):
        with pytest.raises(InputError, match="These conflict" if optimum else "no distribution on the list"):
            solve(instance, solver, gap=GAP, **options)
    else:
        certain = options["method"] == "deterministic"
        assert_solved(solve(instance, solver, gap=GAP, **options), instance, optimum, GAP, certain)


def test_the_mixes_hold_every_field_and_outcome():
    instances, optima = zip(*map(mix, SEEDS), strict=True)
    solvable = [each for each, optimum in zip(instances, optima, strict=True) if optimum < np.inf]
    assert 2 <= len(instances) - len(solvable) <= 6
    assert all(any(getattr(each, key) is not None for each in solvable) for key in PLANNING)
    assert any(not each.ports for each in solvable)
    assert {each.dependence.kind for each in solvable if each.lifetime is not None} >= {
        "location",
        "capacity",
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_box(seed):
    for method in ON_A_BOX if seed < 10 else QUICK:
        assert_agrees(*mix(seed), method=method)


@pytest.mark.parametrize("seed", SEEDS)
def test_box_by_prices(seed, monkeypatch):
    prices_first(monkeypatch, 0.008)
    assert_agrees(*mix(seed), method="quantile", workers=1 + 2 * (seed % 2))


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_kkt_subproblem(seed):
    assert_agrees(*mix(seed), method="ccg+", subproblem="kkt")


@pytest.mark.parametrize("seed", [*SEEDS[:10], 21])
def test_finite_support(seed):
    for method in ON_A_LIST:
        assert_agrees(*mix(seed, finite=True), method=method)


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_budget_set_that_is_the_whole_box(seed):
    instance, optimum = mix(seed)
    assert_agrees(replace(instance, deviation_budget=1), optimum, method="budget")


@pytest.mark.parametrize("seed", SEEDS)
def test_deterministic(seed):
    assert_agrees(*mix(seed, certain=True), method="deterministic")


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_gurobi(seed):
    for method in QUICK:
        assert_agrees(*mix(seed), "gurobi", method=method)
    assert_agrees(*mix(seed, finite=True), "gurobi", method="monolithic")


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_what_happens_within_periods(seed, monkeypatch):
    instance = within_periods(irregular(seed, DEPENDENCES[seed % 5], (2, 2, 2)), seed)
    optimum = enumeration.optimum(instance)
    for method in QUICK:
        assert_agrees(instance, optimum, method=method)
    assert_agrees(replace(instance, deviation_budget=1), optimum, method="budget")
    prices_first(monkeypatch, 0.008)
    assert_agrees(instance, optimum, method="quantile")


@cache
def everything_at_once():
    instance = with_planning(irregular(9, "location", (2, 3, 3)), 9, PLANNING)
    return instance, enumeration.optimum(instance)


@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
def test_units_do_not_matter(money, quantity):
    instance, optimum = everything_at_once()
    for method in QUICK:
        result = solve(rescaled(instance, money, quantity), method=method, gap=GAP)
        assert [result.lower_bound / money, result.objective / money] == pytest.approx(
            [optimum] * 2, rel=2 * GAP
        )


@pytest.mark.parametrize("method", QUICK)
def test_a_run_stopped_at_once_has_a_plan_that_meets_the_target(method):
    instance, optimum = everything_at_once()
    result = solve(instance, method=method, time_limit=0)
    assert_brackets(result, optimum)
    result.plan.check(instance)
    assert result.capacity_added.any()


@pytest.mark.parametrize("method", QUICK)
def test_a_checkpoint_resumes_with_a_limited_port(method):
    (instance, optimum), log = everything_at_once(), Log()
    assert np.isfinite(instance.import_limit).any()
    solve(instance, observer=log, method=method, gap=GAP)
    assert_solved(
        solve(instance, checkpoint=log.checkpoints[0], method=method, gap=GAP), instance, optimum, GAP
    )


@pytest.mark.parametrize("plenty", [np.inf, 1e15])
@pytest.mark.parametrize("dependence", ["location", "capacity"])
def test_fields_that_do_not_bind_change_nothing(dependence, plenty):
    instance, optimum = tiny(1, dependence)
    idle = {key: plenty if default == np.inf else default for key, (_, default) in PLANNING.items()}
    instance = replace(instance, **idle | {"shortage_cost": 100})
    for method in QUICK:
        assert_solved(solve(instance, method=method, gap=GAP), instance, optimum, GAP)
