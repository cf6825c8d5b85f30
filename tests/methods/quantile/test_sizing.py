"""With prohibitive imports the descent ends far from the best capacities, and an LP must finish."""

from dataclasses import replace

import pytest

import hpcdro
from hpcdro.formulations.problem import Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.quantile import parameters
from hpcdro.methods.quantile.heuristics.policies import newsvendor
from hpcdro.methods.quantile.heuristics.sizing import estimated, size
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.master import SizingMaster
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.methods.quantile.tasks import finished
from hpcdro.model.errors import SolverError
from hpcdro.solvers.backends import Solver

pytestmark = pytest.mark.filterwarnings("ignore::hpcdro.InputWarning")


def sized(instance, bounds=None, level=0, **changes):
    """The bounds after sizing the plan that opens everything at once."""
    prepared = Prepared(Problem.of(instance), replace(parameters.DEFAULT, **changes))
    layout, bounds = prepared.layout(), bounds or Bounds(0.0, prepared.problem.resolution)
    start = WarmStart.cold(layout, *newsvendor(prepared))
    candidate, _ = estimated(prepared, prepared.states.widest[1], start, 0.01 * layout.sales)
    finished(size(prepared, Solver("highs"), bounds, candidate, level))
    return bounds


def dear(seed):
    return hpcdro.load(f"region:4x12:{seed}", scale={"import_cost": 1e5})


@pytest.mark.parametrize("seed", [3, 4, 8])
def test_the_schedule_of_the_best_plan_gets_the_lp_however_poor_the_descent(seed):
    best = sized(dear(seed))
    assert sized(dear(seed), level=2, polish_work=0).upper > 0.98 * best.upper
    rough = Bounds(0.0, best.resolution)
    rough.offer(best.decision, 0.995 * best.upper)
    assert sized(dear(seed), rough, level=2).upper == pytest.approx(best.upper, rel=1e-3)


def test_what_the_lp_has_gained_outlasts_its_failure(monkeypatch):
    def failing(*_):
        raise SolverError("HiGHS ended with status 'Unknown'")

    best = sized(dear(8)).upper
    monkeypatch.setattr(SizingMaster, "chances", failing)
    assert sized(dear(8)).upper == pytest.approx(best)
