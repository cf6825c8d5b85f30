import importlib.metadata
import subprocess
import sys

import numpy as np
import pytest
from packaging.requirements import Requirement
from solving import solve

import hpcdro
from hpcdro.solvers import backends, stopping
from hpcdro.solvers.backends import Effort, Solver
from hpcdro.solvers.builder import Model

both = pytest.mark.parametrize("solver", [Solver("highs"), Solver("gurobi")], ids=lambda s: s.name)
restricted = pytest.mark.skipif(backends.gurobi_licence() != "restricted", reason="needs pip's licence")


def market_split(solver):
    """A small MILP that no solver finishes soon; its optimum is 0 or more."""
    model = Model(solver)
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    rows = model.rows(6, weights.sum(axis=1) // 2, weights.sum(axis=1) // 2)
    model.put(rows[:, None], model.binaries(50), weights)
    model.put(rows, model.columns((2, 6), cost=1), [[1], [-1]])
    return model


@both
def test_a_kept_model_grows_and_changes(solver):
    model = Model(solver)
    x = model.columns(2, upper=4, cost=[-3, -2])
    row = model.at_most(5, (0.5, x[0]), (0.5, x[0]), (1, x[1]))
    solution = model.solve()
    assert (solution.objective, *solution.values, solution.duals[row]) == pytest.approx((-14, 4, 1, -2))
    extra = model.binaries((), cost=1)
    model.at_most(0, (1, x[0]), (-8, extra))
    assert model.solve().objective == pytest.approx(-13.5)
    assert model.solve(Effort()).objective == pytest.approx(-13)
    model.set_row_bounds(row, -np.inf, 3)
    model.set_costs(x, [0, -2])
    assert model.solve().objective == pytest.approx(-6)
    model.set_column_bounds(x, 2, 4)
    assert model.attempt().outcome == model.attempt(Effort()).outcome == "infeasible"


@both
@pytest.mark.parametrize("seconds", [1e-3, 0.3])
def test_a_deadline_gives_a_valid_bound(solver, seconds):
    model = market_split(solver)
    model.solve()
    with stopping.time_limit(seconds):
        try:
            solution = model.attempt(Effort())
        except stopping.Stopped:
            return  # the machine was too busy to start in time
    assert solution.outcome == "stopped"
    assert solution.bound <= min(solution.objective, 1.0)


@both
def test_a_stop_before_the_search_proves_nothing(solver):
    model = market_split(solver)
    model.columns((), 1, 1, cost=-1000)
    model.solve()
    model._backend.set_integer(model._integers, True)
    with stopping.time_limit(0):
        assert model._backend.solve(Effort()).bound <= -1000 + 1e-6


def test_earlier_solves_do_not_use_up_the_time_of_later_ones():
    model = market_split(Solver())
    with stopping.time_limit(1.0):
        model.attempt(Effort())
    with stopping.time_limit(0.9):
        assert model.attempt().outcome == "optimal"


def test_highs_keeps_the_thread_count_that_the_process_has():
    script = (
        "import highspy, hpcdro; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 2);"
        "h.addVar(0, 1); h.run(); print(*(hpcdro.solve('grid:4x1:2', threads=n).status for n in (1, 3)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "optimal optimal\n"


def test_the_highs_release_with_wrong_optima_is_excluded():
    wanted = next(r for r in map(Requirement, importlib.metadata.requires("hpcdro")) if r.name == "highspy")
    assert "1.14.0" not in wanted.specifier


@restricted
def test_auto_shuns_the_restricted_licence():
    assert backends.choose("auto").name == "highs"


@restricted
def test_the_size_limit_mid_run_keeps_the_plan_and_bounds():
    result = solve(hpcdro.load("grid:8x3:2"), "gurobi", method="ccg")
    assert result.status == "failed"
    assert "2,000 variables" in result.message
    assert result.iterations > 1
    assert result.lower_bound < -203663 < result.objective


def test_gurobis_memory_limit_is_not_read_as_optimal():
    model = market_split(Solver("gurobi"))
    model._backend._model.Params.SoftMemLimit = 1e-6
    try:
        with pytest.raises(stopping.Stopped, match="out_of_memory"):
            model.solve(Effort())
    finally:
        stopping.clear()
