import re
from dataclasses import replace

import numpy as np
import pytest
from irregular import DEPENDENCES, irregular
from listed import optimum
from scipy.optimize import linprog
from solving import solve

import hpcdro
from hpcdro.formulations.finite_support import options_that_fit
from hpcdro.inputs.variants import sample_fitting_scenarios, sample_scenarios
from hpcdro.model.errors import InputError


def advised(box, text):
    """The instance that the flags in a message make."""
    count, share = re.search(r"--scenarios (\d+) --fit-scenarios(?: --tolerance ([\d.]+))?$", text).groups()
    box = replace(box, mean_tolerance=float(share) * box.demand_mean) if share else box
    return replace(box, scenarios=sample_fitting_scenarios(box, int(count), 0))


def fits(instance, open_):
    mean = instance.demand_mean * (1 + open_ @ instance.dependence.effect)
    foot, top = (
        np.clip(mean + side * instance.mean_tolerance, instance.demand_low, instance.demand_high).ravel()
        for side in (-1, 1)
    )
    rows = instance.scenarios.reshape(len(instance.scenarios), -1).T
    ones = np.ones((1, rows.shape[1]))
    return linprog(ones[0], np.vstack([rows, -rows]), np.append(top, -foot), ones, 1).status == 0


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("seed", range(2))
def test_the_advised_list_lies_in_the_box_and_fits_every_plan(seed, dependence):
    box = irregular(seed + 10, dependence, shape=(2, 2, 3))
    instance = advised(box, options_that_fit(box, 2))
    assert ((box.demand_low <= instance.scenarios) & (instance.scenarios <= box.demand_high)).all()
    assert optimum(instance) is not None


def test_a_drawn_list_that_does_not_fit_names_the_option_that_does():
    box, drawn = hpcdro.load("hard:10x3:2"), hpcdro.load("hard:10x3:2", scenarios=100)
    with pytest.raises(InputError, match="the plan that opens .* --scenarios 100 --fit-scenarios$") as error:
        solve(drawn)
    instance = advised(box, str(error.value))
    plans = np.arange(3)[:, None] >= np.random.default_rng(0).integers(4, size=(15, 1, 10))
    assert all(fits(instance, open_) for open_ in plans)
    assert not all(fits(drawn, open_) for open_ in plans)


@pytest.mark.parametrize(
    ("variant", "cause"), [({}, "10 scenarios are too few"), ({"growth_limit": 0.1}, "too narrow")]
)
def test_a_draw_that_cannot_be_sure_says_what_would_do(variant, cause):
    box = hpcdro.load("hard:4x2:2", tolerance=0, **variant)
    with pytest.raises(InputError, match=cause) as error:
        sample_fitting_scenarios(box, 10, 0)
    assert len(advised(box, str(error.value)).scenarios) > 10


def test_the_usual_draw_is_that_of_the_release():
    drawn = sample_scenarios(hpcdro.load("hard:4x3:2"), 20, 7)
    assert (drawn.ravel() @ np.arange(drawn.size), drawn[-1, -1, -1]) == pytest.approx(
        (6107004.863865031, 54.441154810533554), rel=1e-12
    )
