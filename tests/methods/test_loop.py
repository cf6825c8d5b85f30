import itertools
import time
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from irregular import irregular
from solving import Log, assert_brackets, assert_solved, prices_first, solve, tiny

import hpcdro
from hpcdro.model.errors import InputError
from hpcdro.solvers import highs, stopping

RUNS = [
    ("quantile", "location", False),
    ("quantile", "capacity", False),
    ("ccg+", "location", False),
    ("benders", "capacity", False),
    ("ccg+", "location", True),
    ("monolithic", "capacity", True),
]


@pytest.fixture(autouse=True)
def no_stop_left_over():
    yield
    stopping.clear()


def stop_at_solve(monkeypatch, count):
    calls, real = itertools.count(), highs.Adapter.solve

    def solve_or_stop(self, effort):
        if next(calls) == count:
            stopping.request("interrupted")
        return real(self, effort)

    monkeypatch.setattr(highs.Adapter, "solve", solve_or_stop)


@pytest.mark.parametrize(("method", "dependence", "finite"), RUNS)
@pytest.mark.parametrize("count", [1, 4, 15])
def test_a_stop_keeps_valid_bounds_and_resumes(method, dependence, finite, count, monkeypatch):
    instance, optimum = tiny(2, dependence, finite)
    log = Log()
    with monkeypatch.context() as patch:
        stop_at_solve(patch, count)
        stopped = solve(instance, observer=log, method=method, gap=1e-6)
    stopping.clear()
    assert stopped.status == "interrupted" or count > 1
    assert_brackets(stopped, optimum)
    assert enumeration.plan_value(instance, stopped.plan) <= stopped.objective + 1e-4
    later = Log()
    resumed = solve(instance, observer=later, checkpoint=log.checkpoints[-1], method=method, gap=1e-6)
    assert_solved(resumed, instance, optimum, 1e-6)
    for before, after in itertools.pairwise(log.records + later.records):
        assert after.number == before.number + 1
        assert after.lower_bound >= before.lower_bound - 1e-9
        assert after.upper_bound <= before.upper_bound + 1e-9


@pytest.mark.parametrize("name", ["grid:9x1:3", "grid:8x2:3", "hard:4x3:2"])
def test_a_tree_resumes_from_every_iteration(name, monkeypatch):
    prices_first(monkeypatch, 0.05)
    instance, log = hpcdro.load(name), Log()
    whole = solve(instance, observer=log)
    for checkpoint in log.checkpoints[-4:-1]:
        resumed = solve(instance, checkpoint=checkpoint)
        assert resumed.status == "optimal"
        assert max(whole.lower_bound, resumed.lower_bound) <= min(whole.objective, resumed.objective) + 1e-3


@pytest.mark.parametrize(("method", "dependence", "finite"), RUNS)
def test_a_finished_run_resumes_to_a_finer_gap(method, dependence, finite):
    instance, optimum = tiny(1, dependence, finite)
    log = Log()
    solve(instance, observer=log, method=method, gap=0.3)
    assert_solved(
        solve(instance, checkpoint=log.checkpoints[-1], method=method, gap=1e-6), instance, optimum, 1e-6
    )


def test_a_checkpoint_of_something_else_is_refused():
    instance, log = irregular(2, shape=(2, 2, 3)), Log()
    solve(instance, observer=log, method="ccg+")
    checkpoint = log.checkpoints[0]
    with pytest.raises(InputError, match="another instance"):
        solve(irregular(3), checkpoint=checkpoint, method="ccg+")
    with pytest.raises(InputError, match="method ccg"):
        solve(instance, checkpoint=checkpoint, method="quantile")
    with pytest.raises(InputError, match="split_periods"):
        solve(instance, checkpoint=checkpoint, method="ccg+", split_periods=False)


@pytest.mark.parametrize("method", ["quantile", "ccg+", "benders"])
def test_no_time_at_all_still_gives_a_plan_and_bounds(method):
    instance, optimum = tiny(0, "location")
    result = solve(instance, method=method, time_limit=0)
    assert result.status == "time_limit"
    assert_brackets(result, optimum)


@pytest.mark.parametrize("method", ["quantile", "ccg+", "deterministic"])
def test_a_solver_that_overstates_its_bound_is_caught(method, monkeypatch):
    real = highs.Adapter.solve

    def overstated(self, effort):
        solution = real(self, effort)
        is_master = effort and effort.lean if method == "ccg+" else not effort
        return replace(solution, bound=solution.bound + 1e4) if is_master else solution

    monkeypatch.setattr(highs.Adapter, "solve", overstated)
    result = solve(irregular(0, "capacity"), method=method)
    assert (result.status, result.lower_bound) == ("failed", None)
    assert "withdrawn" in result.message


@pytest.mark.parametrize("method", ["quantile", "ccg+", "deterministic"])
@pytest.mark.parametrize("demand", [0, 1])
def test_an_optimum_of_zero_closes(method, demand):
    base = irregular(0, "none")
    even = (base.import_cost[..., None] + base.port_transport_cost).min(axis=1)
    amounts = {key: demand * getattr(base, key) for key in ("demand_mean", "demand_low", "demand_high")}
    result = solve(replace(base, revenue=even, setup_cost=base.setup_cost + 1e5, **amounts), method=method)
    assert (result.status, result.gap) == ("optimal", 0)
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_the_inexact_master_follows_the_gap():
    log = Log()
    solve(
        hpcdro.load("grid:4x2:2"), observer=log, method="ccg+", master_gap_initial=0.3, master_gap_factor=0.4
    )
    assert log.records[0].master_gap == 0.3
    assert log.records[1].master_gap == pytest.approx(max(min(0.3, 0.4 * log.records[0].gap), 1e-4))


def test_a_wrong_support_names_the_method_to_use():
    with pytest.raises(InputError, match="use weights, ccg"):
        solve(tiny(0, "none", finite=True)[0], method="quantile")
    with pytest.raises(InputError, match="use quantile"):
        solve(irregular(0), method="monolithic")


def test_a_list_that_growth_leaves_behind_names_the_customer():
    box = hpcdro.load("grid:4x1:2", tolerance=0.01)
    listed = replace(box, scenarios=box.demand_mean * np.array([0.9, 1.1])[:, None, None])
    with pytest.raises(InputError, match=r"opens S1 in period 1.*customer D1 in period 1 needs a mean"):
        solve(listed)


@pytest.mark.parametrize(
    ("method", "variant"),
    [
        ("quantile", {}),
        ("budget", {"deviation_budget": 0.2}),
        ("weights", {"scenarios": 20, "fit_scenarios": True}),
    ],
)
def test_a_run_repeats_itself_on_a_clock_that_races(method, variant, monkeypatch):
    instance, logs = hpcdro.load("grid:4x2:2", **variant), (Log(), Log())
    solve(instance, method=method, gap=2e-3, workers=2, observer=logs[0])
    for clock in (time.perf_counter, time.monotonic):
        monkeypatch.setattr(time, clock.__name__, lambda real=clock: 1000 * real())
    solve(instance, method=method, gap=2e-3, workers=2, observer=logs[1])
    first, second = ([(each.lower_bound, each.upper_bound) for each in log.records] for log in logs)
    assert first == second
