import numpy as np
import pytest

import hpcdro
from hpcdro.formulations.problem import Problem
from hpcdro.methods.quantile import parameters
from hpcdro.methods.quantile.heuristics.diving import dive
from hpcdro.methods.quantile.heuristics.policies import newsvendor
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.methods.quantile.tasks import finished


@pytest.mark.parametrize("seed", range(3))
def test_a_dive_opens_a_site_for_a_sliver_of_demand_that_imports_would_ruin(seed):
    """Two sites are just too few, so the relaxation opens a twentieth of a third."""
    roads = np.random.default_rng(seed).random((1, 12, 41))
    instance = hpcdro.Instance(
        "short", ["1"], [f"S{n}" for n in range(12)], ["P"], [f"C{n}" for n in range(41)],
        setup_cost=50, capacity_cost=0, capacity_limit=20, production_cost=0, site_transport_cost=roads,
        import_cost=1e3, port_transport_cost=0, revenue=0, demand_mean=1, demand_low=1, demand_high=1,
        mean_tolerance=0,
    )  # fmt: skip
    prepared = Prepared(Problem.of(instance), parameters.DEFAULT)
    layout, widest = prepared.layout(), prepared.states.widest
    gap = 0.01 * layout.sales
    root = Ascent(layout, widest, WarmStart.cold(layout, *newsvendor(prepared))).run(0.06, gap)
    assert finished(dive(prepared, widest, root.warm_start, gap))[0].schedule.sum() == 3
