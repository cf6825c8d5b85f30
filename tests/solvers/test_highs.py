import highspy
import numpy as np
import pytest

from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solver
from hpcdro.solvers.builder import Model


def test_a_start_is_used_when_less_time_is_left_than_the_model_has_had():
    draw, model = np.random.default_rng(0), Model(Solver("highs"))
    weights, answer = draw.integers(0, 100, (6, 50)), draw.integers(0, 2, 50)
    rows, choice = model.rows(6, weights @ answer, weights @ answer), model.binaries(50)
    model.put(rows[:, None], choice, weights)  # a market split, whose answer no search finds soon
    model.put(rows, model.columns((2, 6), cost=1), [[1], [-1]])
    rest = model.columns(30, cost=draw.random(30))  # completing the start takes an LP
    model.put(model.rows(20, lower=1)[:, None], rest, draw.random((20, 30)))
    optimum = model.solve().objective
    with stopping.time_limit(1.2):
        assert model.attempt(Effort()).objective > optimum + 0.5
    with stopping.time_limit(1.0):
        assert model.attempt(Effort(start=(choice, answer))).objective == pytest.approx(optimum)
    assert model.solve().objective == pytest.approx(optimum)


def test_a_model_on_which_highs_keeps_failing_is_solved_by_a_new_highs(monkeypatch):
    run, first = highspy.Highs.run, []

    def failing(highs):
        first[:] = first or [highs]
        return highspy.HighsStatus.kError if highs is first[0] else run(highs)

    monkeypatch.setattr(highspy.Highs, "run", failing)
    model = Model(Solver("highs"))
    model.put(model.rows((), lower=3), model.columns(2, cost=[2, 5]))
    assert model.solve().objective == pytest.approx(6) and first
