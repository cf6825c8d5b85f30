import numpy as np
import pytest
from scipy.optimize import linprog

from hpcdro.analysis.simulation import summarise


def test_ten_costs_by_hand():
    found = summarise(np.array([70.0, 10, 100, 30, 20, 60, 90, 40, 50, 80]))
    assert found.mean == 55
    assert found.standard_error == pytest.approx((8250 / 9 / 10) ** 0.5)
    assert found.percentile == {"50": 50, "75": 80, "90": 90}
    # The costliest quarter is two and a half samples: 100, 90 and half of 80.
    assert found.cvar == pytest.approx({"50": 80, "75": (100 + 90 + 40) / 2.5, "90": 100})


def test_one_cost_has_no_error():
    found = summarise(np.array([-3.0]))
    assert found.standard_error is None
    assert {*found.percentile.values(), *found.cvar.values()} == {-3}


@pytest.mark.parametrize("count", [2, 7, 33, 100])
def test_cvar_is_the_costliest_reweighting(count):
    costs = np.random.default_rng(count).integers(-9, 3, count).astype(float)  # with ties
    for level, cvar in summarise(costs).cvar.items():
        most = 1 / count / (1 - int(level) / 100)
        assert cvar == pytest.approx(-linprog(-costs, A_eq=[np.ones(count)], b_eq=[1], bounds=(0, most)).fun)
