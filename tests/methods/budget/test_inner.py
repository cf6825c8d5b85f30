import numpy as np
import pytest

import hpcdro
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.problem import Problem
from hpcdro.methods.budget.admission import most_needed
from hpcdro.methods.budget.method import _turns, inner_problem


@pytest.mark.parametrize("length", [0.05, 0.3, 0.6, 1.0])
@pytest.mark.parametrize("arc", [0.0, 0.2, 0.5, 0.9, 1.0])
def test_the_turns_are_those_of_an_arc_that_goes_round(length, arc):
    places = (np.arange(1000) + 0.5) / 1000
    covered = np.sort(((places[places < length] - places[:, None]) % 1 < arc).mean(axis=1))
    (calm, less), (wild, more) = _turns(length, arc)
    assert calm + wild == pytest.approx(1)
    cut = round(1000 * calm)
    assert (less, more) == pytest.approx((covered[:cut].mean(), covered[cut:].mean()), abs=0.02)


@pytest.mark.parametrize("share", [0.6, 0.8, 1.0])
def test_the_halves_of_a_period_keep_the_band_and_the_budget_on_average(share):
    problem = Problem.of(hpcdro.load("heavenn"))
    support = BudgetSet.of(problem, share)
    inner = inner_problem(problem, support, most_needed(problem, support))
    random, spent = np.random.default_rng(0), 0.0
    for t, period in enumerate(problem.periods):
        halves = inner.periods[2 * t : 2 * t + 2]
        times = [half.revenue[0] / period.revenue[0] for half in halves]
        spent += np.dot(times, [half.width.sum() / 2 for half in halves])
        for triggers in (np.zeros(5), np.ones(5), *random.integers(0, 2, (5, 5))):
            least, most = np.tensordot(times, [half.band(half.growth(triggers)) for half in halves], 1)
            band = period.band(period.growth(triggers))
            assert (band[0] <= least + 1e-9).all() and (most <= band[1] + 1e-9).all()
    assert spent == pytest.approx(support.budget)
