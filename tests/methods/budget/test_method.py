import itertools
import json
import math
import re
from dataclasses import replace

import budget_enumeration
import commands
import numpy as np
import pytest
from budget_enumeration import tiny
from irregular import DEPENDENCES, rescaled
from solving import Log, assert_brackets, solve

import hpcdro
from hpcdro.formulations.budget import game
from hpcdro.methods.budget import master, tree
from hpcdro.methods.budget.method import BoxRun
from hpcdro.solvers import stopping
from hpcdro.storage.checkpoints import read_checkpoint


def assert_solved(result, instance, optimum):
    assert (result.status, result.message, result.method) == ("optimal", "", "budget")
    assert_brackets(result, optimum)
    assert result.objective == pytest.approx(result.lower_bound, rel=1.01e-6, abs=1e-4)
    result.plan.check(instance)
    assert (
        budget_enumeration.plan_value(instance, result.plan) <= result.objective + 1e-7 * abs(optimum) + 1e-5
    )


def solvable(dependence, count):
    cases = (tiny(seed, dependence) for seed in range(20))
    return [next(case for case in cases if case[1] is not None) for _ in range(count)]


@pytest.mark.parametrize("planning", [False, True])
@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum_of_the_enumeration(seed, dependence, planning):
    instance, optimum = tiny(seed, dependence, planning)
    if optimum is None:
        with pytest.raises(hpcdro.InputError, match="deviation_budget of at least") as error:
            solve(instance)
        # The budget named is the least that fits every plan.
        least = float(re.search(r"at least ([\d.]+)", str(error.value))[1])
        assert solve(replace(instance, deviation_budget=least), gap=0.5).status == "optimal"
        with pytest.raises(hpcdro.InputError):
            solve(replace(instance, deviation_budget=least - 2e-4))
    elif optimum == math.inf:
        with pytest.raises(hpcdro.InputError):
            solve(instance)
    else:
        assert_solved(solve(instance, gap=1e-6, workers=1 + seed % 2), instance, optimum)


@pytest.mark.parametrize("dependence", ["location", "bounded capacity"])
def test_the_tree_needs_no_boxes_and_no_old_cuts(dependence, monkeypatch):
    monkeypatch.setattr(BoxRun, "done", True)
    monkeypatch.setattr(master, "_MOST_CUTS", 4)
    for instance, optimum in solvable(dependence, 2):
        assert_solved(solve(instance, gap=1e-6), instance, optimum)


@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1.0), (1e-2, 1e5)])
def test_units_do_not_matter(money, quantity):
    ((instance, optimum),) = solvable("location", 1)
    result = solve(rescaled(instance, money, quantity), gap=1e-6)
    assert (result.lower_bound, result.objective) == pytest.approx((optimum * money,) * 2, rel=2e-6)


def test_the_whole_budget_is_the_box_and_none_is_its_centre():
    instance = hpcdro.load("grid:4x2:2")
    centre = (instance.demand_low + instance.demand_high) / 2
    for share, same in (
        (1.0, instance),
        (0.0, replace(instance, demand_low=centre, demand_high=centre, demand_mean=centre)),
    ):
        result = solve(replace(instance, deviation_budget=share), gap=1e-5)
        assert result.objective == pytest.approx(solve(same, gap=1e-5).objective, rel=2e-5)


def test_a_network_too_large_to_close_keeps_its_bounds_and_says_so(monkeypatch):
    instance = hpcdro.load("grid:4x2:2", deviation_budget=0.2)
    exact = solve(instance, gap=1e-4)
    monkeypatch.setattr(game, "_CELL_ENTRIES", 0)
    result = solve(instance, gap=1e-4)
    assert result.status == "failed" and f"a gap of {result.gap:.2%} and no finer" in result.message
    assert result.lower_bound <= exact.objective and exact.lower_bound <= result.objective
    assert solve(instance, gap=1.2 * result.gap).status == "optimal"


def test_it_resumes_from_every_checkpoint_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(tree, "_WORK_A_STEP", 0.0)
    for instance, optimum in solvable("location", 1) + solvable("capacity", 1):
        log = Log()
        solve(instance, gap=1e-6, observer=log)
        assert {"start", "outer", "joint"} <= {record.phase for record in log.records}
        for n, checkpoint in enumerate(log.checkpoints):
            assert_solved(
                solve(instance, gap=1e-6, checkpoint=checkpoint, workers=1 + n % 3), instance, optimum
            )


def test_a_stop_at_any_moment_leaves_true_bounds_and_a_checkpoint(monkeypatch):
    ((instance, optimum),) = solvable("location", 1)
    real, left, stopped = stopping.reason, 0, 0

    def reason():
        nonlocal left
        left -= 1
        if left == 0:
            stopping.request("interrupted")
        return real()

    monkeypatch.setattr(stopping, "reason", reason)
    for calls in np.geomspace(1, 600, 14).astype(int):
        left, log = calls, Log()
        try:
            result = solve(instance, gap=1e-6, observer=log)
        finally:
            left = 0
            stopping.clear()
        assert_brackets(result, optimum)
        stopped += result.status == "interrupted"
        assert_solved(solve(instance, gap=1e-6, checkpoint=log.checkpoints[-1]), instance, optimum)
    assert stopped > 5


def test_a_run_on_three_ranks_is_tightened_on_one(tmp_path):
    words = ["solve", "grid:4x3:2", "--deviation-budget", "0.2", "--out", "run", "--json"]
    rough = commands.run([*commands.mpirun(3), *commands.HPCDRO, *words, "--gap", "0.005"], tmp_path)
    assert rough.returncode == 0, rough.stderr
    assert "tree_records" in read_checkpoint(tmp_path / "run" / "checkpoint.npz")[0].state
    fine = json.loads(commands.run([*commands.HPCDRO, *words, "--resume"], tmp_path).stdout)
    assert fine["status"] == "optimal" and fine["iterations"] >= json.loads(rough.stdout)["iterations"]
    assert fine["lower_bound"] <= -108774.48 and fine["objective"] >= -108863.83  # the published interval


def test_heavenn_names_the_plan_that_a_small_budget_cannot_meet():
    with pytest.raises(
        hpcdro.InputError, match=r"opens S1 in period 2030, .*S5 in period 2030;.*at least 0\.6,"
    ):
        solve(hpcdro.load("heavenn", deviation_budget=0.4))


def test_one_published_lower_bound_is_above_the_value_of_a_plan():
    instance = hpcdro.load("grid:8x3:2", deviation_budget=0.2)
    added = np.zeros((3, 8))
    added[:, [1, 2, 4, 7]] = [
        [126.1, 193.6, 292.1, 154.2],
        [77.6, 152.5, 76.4, 80.6],
        [101.8, 175.6, 181.8, 117.5],
    ]
    proven = budget_enumeration.upper_bound(instance, hpcdro.Plan(added > 0, added))
    assert solve(instance, gap=2e-3).lower_bound <= proven < -210230 < -210187.9516


def test_a_large_network_is_refused_without_a_search_for_the_neediest_plan():
    instance = hpcdro.load("region:20x100:1", deviation_budget=0.01)
    # Growth takes the band away from the centre in some periods, and towards it in others.
    mean, top = instance.demand_mean, np.array([1.2, 1.2, 1.4, 1.4, 1.4])[:, None]
    instance = replace(instance, demand_low=0.9 * mean, demand_high=top * mean, mean_tolerance=0.01 * mean)
    with pytest.raises(hpcdro.InputError) as error:
        solve(instance)
    least, for_all = map(float, re.search(r"least (\S+) \((\S+) fits every plan", str(error.value)).groups())
    assert 0.01 < least < for_all
    assert solve(replace(instance, deviation_budget=for_all), gap=1e6).status == "optimal"


@pytest.mark.parametrize("dependence", DEPENDENCES)
def test_the_inner_problem_alone_never_overshoots(dependence, monkeypatch):
    monkeypatch.setattr(BoxRun, "_wanted", lambda _: 1e-6)
    monkeypatch.setattr(tree.JointSearch, "step", lambda _: stopping.request("interrupted"))
    inner = 0
    for seed, planning in itertools.product(range(4), (False, True)):
        instance, optimum = tiny(seed, dependence, planning)
        if optimum not in (None, math.inf):
            log = Log()
            try:
                result = solve(instance, gap=1e-6, observer=log)
            finally:
                stopping.clear()
            assert result.status != "failed"
            assert_brackets(result, optimum)
            assert all(task.period < len(instance.periods) for each in log.records for task in each.tasks)
            inner += any(record.phase == "inner" for record in log.records)
    assert inner
