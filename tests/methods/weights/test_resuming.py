import itertools
import json
from pathlib import Path

import pytest
from commands import HPCDRO, mpirun, run
from listed import listed, optimum
from solving import Log, assert_brackets, assert_solved, solve

import hpcdro
from hpcdro.methods.weights import method
from hpcdro.model.errors import InputError
from hpcdro.solvers import highs, stopping
from hpcdro.storage.checkpoints import read_checkpoint

GAP = 1e-6


@pytest.fixture
def short_turns(monkeypatch):
    monkeypatch.setattr(method, "_FIRST_WORK", 0)


@pytest.mark.parametrize("case", [(0, "location", "narrow", False), (1, "capacity", "wide", False)])
@pytest.mark.parametrize("count", [0, 3, 9, 14, 25])
def test_a_stop_keeps_valid_bounds_and_resumes(case, count, monkeypatch, short_turns):
    instance, log, later = listed(*case), Log(), Log()
    calls, real = itertools.count(), highs.Adapter.solve

    def solve_or_stop(self, effort):
        if next(calls) == count:
            stopping.request("interrupted")
        return real(self, effort)

    monkeypatch.setattr(highs.Adapter, "solve", solve_or_stop)
    try:
        stopped = solve(instance, observer=log, gap=GAP)
    finally:
        stopping.clear()
    assert stopped.status == "interrupted"
    assert_brackets(stopped, optimum(instance))
    resumed = solve(instance, observer=later, checkpoint=log.checkpoints[-1], workers=4, gap=GAP)
    assert_solved(resumed, instance, optimum(instance), GAP)
    for before, after in itertools.pairwise(log.records + later.records):
        assert (
            before.lower_bound - 1e-9 <= after.lower_bound <= after.upper_bound <= before.upper_bound + 1e-9
        )


def test_a_run_resumes_from_every_iteration_to_a_finer_gap(short_turns):
    instance, log = listed(0, "location", "narrow", False), Log()
    solve(instance, observer=log, gap=0.2)
    assert len(log.checkpoints) > 2
    for checkpoint in log.checkpoints:
        assert_solved(solve(instance, checkpoint=checkpoint, gap=GAP), instance, optimum(instance), GAP)


def test_a_run_with_no_time_has_a_plan_and_both_bounds():
    instance = listed(0, "location", "narrow", False)
    result = solve(instance, time_limit=0)
    assert result.status == "time_limit"
    assert_brackets(result, optimum(instance))


def test_a_frozen_checkpoint_resumes():
    path = Path(__file__).parent / "frozen" / "tree.npz"
    checkpoint = read_checkpoint(path)[0]
    instance = hpcdro.load(path.parents[2] / "frozen" / "proof.json")
    assert (checkpoint.method, len(checkpoint.state["node_bounds"]) > 1) == ("weights", True)
    result = solve(instance, checkpoint=checkpoint, gap=1e-4)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-29924.3, rel=1e-3)


def test_a_run_by_the_released_default_goes_on_with_the_same_command(tmp_path):
    instance = hpcdro.load("grid:3x2:2", scenarios=4)
    hpcdro.solve(instance, method="ccg+", gap=0.9, out=tmp_path)
    with pytest.raises(InputError, match="resume with --method ccg"):
        hpcdro.solve(instance, method="weights", out=tmp_path, resume=True)
    resumed = hpcdro.solve(instance, out=tmp_path, resume=True)
    assert (resumed.method, resumed.status) == ("ccg+", "optimal")


def test_an_option_of_the_papers_methods_still_selects_them():
    assert solve(hpcdro.load("grid:2x1:2", scenarios=3), inexact_master=False).method == "ccg+"


def test_a_run_on_one_rank_goes_on_under_mpi(tmp_path):
    instance = hpcdro.load("grid:5x2:2", scenarios=20)
    first = hpcdro.solve(instance, gap=0.3, out=tmp_path / "out")
    words = ["solve", "grid:5x2:2", "--scenarios", "20", "--out", "out", "--resume", "--json"]
    done = run([*mpirun(3), *HPCDRO, *words], tmp_path)
    result = json.loads(done.stdout)
    assert (result["status"], result["method"], result["ranks"]) == ("optimal", "weights", 3)
    assert first.lower_bound < result["lower_bound"] <= result["objective"] <= first.objective
