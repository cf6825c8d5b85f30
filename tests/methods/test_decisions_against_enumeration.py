"""Policy, groups, a user's own rules and kept decisions: every method and the checker against brute force."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import enumeration
import numpy as np
import pytest
from certified import certified, ruled, without_zero_thresholds
from irregular import network, with_list, with_policy, with_rules
from solving import assert_brackets, assert_solved, prices_first, solve

import hpcdro

GAP = 1e-6
SEEDS = range(24)


def other_plan(instance, seed):
    """One that keeps the rules, and is best for other prices."""
    factors = np.random.default_rng(seed).uniform(0.2, 4, instance.revenue.shape)
    other = replace(instance, revenue=factors * instance.revenue, import_cost=2 * instance.import_cost)
    return solve(other, method="deterministic", gap=0.01).plan


def has_plan(instance):
    with suppress(hpcdro.InputError):
        return solve(instance, method="deterministic", time_limit=0).plan is not None
    return False


@cache
def drawn(seed, finite=False, certain=False):
    """An instance, and its optimum: infinite without a plan, and None if some plan has no distribution."""
    instance = without_zero_thresholds(network(seed)) if seed % 4 == 3 else ruled(seed)
    instance = with_list(instance, seed) if finite else instance
    instance = with_policy(instance, seed) if seed % 5 < 3 else instance
    if seed % 6 < 4:
        tries = [with_rules(instance, seed + 300 * n) for n in range(1 if seed % 9 == 0 else 4)]
        instance = next(filter(has_plan, tries), tries[0])
    free = instance
    plan, count = None, seed // 2 % len(instance.periods) + 1
    try:
        if seed % 2 == 0 or seed % 8 == 7:
            # A plan made without the rules may conflict with them.
            plan = other_plan(replace(instance, rules=()) if seed % 3 == 1 else instance, seed)
            instance = hpcdro.load(instance, keep=plan, through=instance.periods[count - 1])
    except hpcdro.InputError:
        plan = None
    try:
        return instance, enumeration.optimum(free, certain, plan, count)
    except enumeration.NoDistribution:
        return instance, None


def assert_agrees(instance, optimum, **options):
    if optimum in (None, np.inf):
        with pytest.raises(hpcdro.InputError, match="These conflict" if optimum else "no distribution"):
            solve(instance, gap=GAP, **options)
    else:
        certain = options["method"] == "deterministic"
        assert_solved(solve(instance, gap=GAP, **options), instance, optimum, GAP, certain)


def test_the_draws_hold_every_field_and_outcome():
    solvable = [each for each, optimum in map(drawn, SEEDS) if optimum < np.inf]
    assert 2 <= len(SEEDS) - len(solvable) <= 8
    assert any(each.subsidy is not None and (each.subsidy > each.production_cost).any() for each in solvable)
    assert any(each.rules and each.kept is not None for each in solvable)
    assert any(each.kept is not None and each.kept_added.any() and not each.kept.all() for each in solvable)
    assert any(each.pipelines and each.kept is not None for each in solvable)
    for key in ("group_capacity_max", "group_capacity_target", "group_open_max", "group_open_min"):
        assert any(getattr(each, key) is not None for each in solvable)


@pytest.mark.parametrize("seed", SEEDS)
def test_box(seed, monkeypatch):
    instance, optimum = drawn(seed)
    for method in ("quantile",) if instance.pipelines else ("quantile", "ccg+"):
        assert_agrees(instance, optimum, method=method)
    prices_first(monkeypatch, 0.008)
    assert_agrees(instance, optimum, method="quantile")


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_other_supports(seed):
    assert_agrees(*drawn(seed, certain=True), method="deterministic")
    instance, optimum = drawn(seed, finite=True)
    for method in ("monolithic",) if instance.pipelines else ("weights", "ccg+"):
        assert_agrees(instance, optimum, method=method)
    if not instance.pipelines:
        instance, optimum = drawn(seed)
        assert_agrees(replace(instance, deviation_budget=1), optimum, method="budget")


@pytest.mark.parametrize("seed", SEEDS[:16])
def test_the_checker_derives_bounds_that_hold_the_optimum(seed, tmp_path):
    instance, optimum = drawn(seed)
    if optimum == np.inf:
        with pytest.raises(hpcdro.InputError, match="These conflict"):
            certified(instance, tmp_path, gap=0.02)
        return
    certified(instance, tmp_path, gap=0.02)
    found = hpcdro.verify(tmp_path)
    assert (found.verified, found.faults) == (True, ())
    assert_brackets(found, optimum)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_the_lines_of_cost_add_up_to_the_plans_value(seed):
    instance, optimum = drawn(seed)
    if optimum == np.inf:  # any plan has a value without the rules
        instance = with_policy(ruled(0), seed)
    plan = solve(instance, gap=0.01).plan
    value = enumeration.plan_value(instance, plan)
    costs = hpcdro.tables(instance, plan).costs
    assert sum(row["discounted"] for row in costs) == pytest.approx(value, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("method", ["quantile", "ccg+", "deterministic"])
def test_a_run_that_is_stopped_at_once_has_the_plan_that_it_starts_from(method):
    instance = hpcdro.load("hard:5x2:1")
    best = hpcdro.solve(instance, method=method)
    assert not hpcdro.solve(instance, method=method, time_limit=0).plan.equals(best.plan, 1e-6)
    assert hpcdro.solve(instance, method=method, time_limit=0, start=best).plan.equals(best.plan, 1e-6)


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 8, 9])
def test_a_start_that_breaks_the_rules_changes_no_optimum(seed):
    instance, optimum = drawn(seed)
    start = hpcdro.Plan(1, 1e3)
    if optimum == np.inf:
        with pytest.raises(hpcdro.InputError, match="These conflict"):
            hpcdro.solve(instance, start=start)
    else:
        assert_solved(hpcdro.solve(instance, start=start, gap=GAP), instance, optimum, GAP)
