"""The figures of the example in docs/methods.md, from the hints that it gives."""

import re

import numpy as np
import pytest
from commands import CHECKOUT

from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.proof.adversary import PIECES, AdversaryPolicy
from hpcdro.proof.passes import Passes, sweep
from hpcdro.proof.periods import PeriodPrices, period_terms
from hpcdro.proof.sites import SitePrices, site_proof
from hpcdro.proof.states import Stacked


@pytest.fixture(scope="module")
def problem():
    page, names = (CHECKOUT / "docs/methods.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)^result", page, re.M | re.S)[1], names)
    return Problem.of(names["example"])


def test_one_pass_proves_the_worst_case(problem):
    period, usable, passes = problem.periods[0], np.array([8 / problem.quantity]), Passes(problem.periods[0])
    done = sweep(Dispatch(period, usable), np.array([0.25, 0.75]))
    passes.add(done, 1.0)
    assert np.append(done.low_cost, done.rise) * problem.money == pytest.approx([-16, 8, -16])
    assert passes.bound(usable, period.growth(np.ones(1))).value * problem.money == pytest.approx(-26)


@pytest.mark.parametrize(
    ("state", "service", "customers", "bound"), [(1, [7, 2, 1], -10, -6), (0, [7, 7, 7], 12.8, 12.8)]
)
def test_the_prices_prove_each_node(problem, state, service, customers, bound):
    stacked, price, zero = Stacked.of(problem), problem.money / problem.quantity, np.zeros((1, 1))
    policy = AdversaryPolicy.nearest(np.array([[0.25, 0.75]]), [np.array([0, 0.25, 0.75, 1])])
    service, rent = (np.pad(each, (0, PIECES - 3)) / price for each in (service, [6, 1, 0]))
    prices = PeriodPrices(
        np.tile(service, (1, 2, 2, 1)),
        np.zeros((1, 2, PIECES)),
        np.zeros((1, 2, 1)),
        rent[None, None, None],
        zero,
        zero,
    )
    sites = SitePrices(zero + 2 / price, zero, zero, np.zeros(0))
    terms = period_terms(stacked, slice(None), policy, np.full((2, 1, 1), state), prices, sites.capacity)
    assert terms.customers[0] * problem.money == pytest.approx(customers)
    assert site_proof(stacked, sites, terms.states, terms.customers).bound * problem.money == pytest.approx(
        bound
    )
