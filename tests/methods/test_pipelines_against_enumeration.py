"""Tiny networks with random mixes of all the optional fields, against brute force."""

from dataclasses import replace
from functools import cache

import enumeration
import numpy as np
import pytest
from irregular import network, rescaled, with_list
from solving import Log, assert_solved, prices_first, solve
from valley import BEST, OPTIMUM, VALLEY

from hpcdro.formulations.problem import Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import InProcess
from hpcdro.methods.method import Workspace
from hpcdro.methods.valuing import evaluate
from hpcdro.model.errors import InputError
from hpcdro.model.fields import KEPT, OF_PIPELINES, PLANNING, POLICY
from hpcdro.model.options import METHODS
from hpcdro.solvers.backends import Solver

GAP = 1e-6
SEEDS = range(24)


@cache
def solved(seed, certain=False):
    """An instance and its optimum, which is infinite without a plan."""
    instance = network(seed)
    return instance, enumeration.optimum(instance, certain)


def assert_agrees(instance, optimum, **options):
    if optimum == np.inf:
        with pytest.raises(InputError, match="These conflict"):
            solve(instance, gap=GAP, **options)
    else:
        certain = options.get("method") == "deterministic"
        assert_solved(solve(instance, gap=GAP, **options), instance, optimum, GAP, certain)


def test_the_networks_hold_every_field_and_pipelines_matter():
    solvable = [each for each in map(solved, SEEDS) if each[1] < np.inf]
    assert all(any(getattr(each, key) is not None for each, _ in solvable) for key in PLANNING)
    for key in OF_PIPELINES.keys() - {"length", *POLICY, *KEPT}:  # those two have a file of their own
        assert any(getattr(each.pipelines, key) is not None for each, _ in solvable)
    gains = [optimum < enumeration.optimum(each.without_pipelines()) - 1 for each, optimum in solvable]
    assert sum(gains) > len(gains) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_default_method(seed):
    assert_agrees(*solved(seed), workers=1 + 2 * (seed % 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_default_method_by_prices(seed, monkeypatch):
    prices_first(monkeypatch, 0.002)
    assert_agrees(*solved(seed), workers=1 + 2 * (seed % 2))


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_deterministic(seed):
    assert_agrees(*solved(seed, certain=True), method="deterministic")


@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1e-6), (1e-6, 1e6)])
def test_units_do_not_matter(money, quantity):
    instance, optimum = solved(1)
    result = solve(rescaled(instance, money, quantity), gap=GAP)
    assert [result.lower_bound / money, result.objective / money] == pytest.approx([optimum] * 2, rel=2 * GAP)


def test_a_checkpoint_resumes():
    (instance, optimum), log = solved(1), Log()
    solve(instance, observer=log, gap=GAP)
    for checkpoint in (log.checkpoints[0], log.checkpoints[-1]):
        assert_agrees(instance, optimum, checkpoint=checkpoint)


@pytest.mark.parametrize(
    ("seed", "method"), [(7, None), (8, "monolithic"), (9, "benders"), (10, "ccg"), (12, None)]
)
def test_a_list_of_scenarios(seed, method):
    instance = with_list(network(seed), seed, 3)
    assert_agrees(instance, enumeration.optimum(instance), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("support", [{}, {"scenarios": [[[80]] * 2, [[120]] * 2]}, {"deviation_budget": 1.0}])
def test_no_method_ignores_them(method, support):
    try:
        result = solve(replace(VALLEY, **support), method=method)
    except InputError as error:
        assert "has pipelines" in str(error) and f"which {method} cannot" in str(error)
    else:
        optimum = 240 - 200 * 4.75 if method == "deterministic" else OPTIMUM
        assert result.objective == pytest.approx(optimum, rel=1e-3)


def test_a_conflict_names_the_pipeline():
    instance = replace(VALLEY, budget=300, pipelines=replace(VALLEY.pipelines, must_open=[[0, 1], [0, 0]]))
    words = (
        "budget: at most 300 in 2030, where the other rules need 400\n  pipelines.must_open: spur opens by"
    )
    with pytest.raises(InputError, match=words):
        solve(instance)


def test_a_pipeline_without_capacity_is_not_laid():
    problem = Problem.of(VALLEY)
    wasteful = problem.decision_of(replace(BEST, pipeline_open=[[1, 0], [1, 1]]))
    space = Workspace(problem, Solver(), InProcess(), Bounds(0.0, problem.resolution))
    evaluate(space, wasteful, problem.resolution)
    assert problem.plan(space.bounds.decision).equals(BEST)
    assert space.bounds.upper * problem.money == pytest.approx(OPTIMUM)
