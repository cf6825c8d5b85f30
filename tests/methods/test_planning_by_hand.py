"""A case for each planning field, small enough to work out on paper.

One customer takes 10 units in each of two periods and pays 10 a unit, 200 in all. A unit costs 8 from the
port and 1 from the site. The site costs 5 to open and 2 for a unit of capacity.
"""

from dataclasses import replace

import numpy as np
import pytest
from solving import solve

from hpcdro import Dependence, InputError, Instance
from hpcdro.model.instance import Units
from hpcdro.model.options import METHODS


def each(first, second=None):
    return [[first], [first if second is None else second]]


BASE = Instance(
    name="town",
    periods=("2030", "2035"),
    sites=("A",),
    ports=("P",),
    customers=("x",),
    setup_cost=each(5),
    capacity_cost=each(2),
    capacity_limit=each(100),
    production_cost=each(1),
    import_cost=each(8),
    site_transport_cost=np.zeros((2, 1, 1)),
    port_transport_cost=np.zeros((2, 1, 1)),
    revenue=each(10),
    demand_mean=each(10),
    demand_low=each(10),
    demand_high=each(10),
    mean_tolerance=each(0),
    units=Units(money="€", capacity="MW"),
)
NO_PORTS = {"ports": (), "import_cost": None, "port_transport_cost": None}
CHEAP_PORT = {"ports": ("Q", "P"), "import_cost": [[0.5, 8]] * 2, "port_transport_cost": np.zeros((2, 2, 1))}


def doubling(first, second):
    """Demand doubles where installed capacity passes the threshold."""
    return {
        "dependence": Dependence("capacity", [[[0, 1]]], [[[first]], [[second]]]),
        "demand_high": each(20),
    }


# The fields, the optimum as set-up + capacity + serving - revenue, and the capacity added.
CASES = {
    "none": ({}, 5 + 20 + 20 - 200, (10, 0)),
    "existing_capacity": ({"existing_capacity": 4}, 12 + 20 - 200, (6, 0)),
    "existing capacity that ends": ({"existing_capacity": each(10, 3)}, 14 + 20 - 200, None),
    "existing capacity that starts later": (
        {"existing_capacity": each(0, 10), "setup_cost": each(500)},
        (80 + 10) - 200,
        (0, 0),
    ),
    "existing_yield": ({"existing_capacity": 4, "existing_yield": 0.5}, 16 + 20 - 200, (8, 0)),
    "the default existing_yield": (
        {"existing_capacity": 5, "capacity_yield": each(2, 1)},
        20 - 200,
        (0, 0),
    ),
    "must_open": (
        {"must_open": each(0, 1), "setup_cost": each(500, 300)},
        300 + 20 + (80 + 10) - 200,
        (0, 10),
    ),
    "may_open": ({"may_open": each(0, 1)}, 5 + 20 + (80 + 10) - 200, (0, 10)),
    "a later ban holds before it too": ({"may_open": each(1, 0)}, 160 - 200, (0, 0)),
    "capacity_min": ({"capacity_min": 30}, 5 + 60 + 20 - 200, (30, 0)),
    "capacity_min spares an existing site": (
        {"capacity_min": 30, "existing_capacity": 4},
        12 + 20 - 200,
        (6, 0),
    ),
    "capacity_max": ({"capacity_max": 6}, 5 + 12 + 2 * (6 + 32) - 200, (6, 0)),
    "a capacity_max that falls": ({"capacity_max": each(None, 6)}, 5 + 12 + 2 * (6 + 32) - 200, (6, 0)),
    "lifetime": ({"lifetime": 1}, 5 + 40 + 20 - 200, (10, 10)),
    "a lifetime that ends within a period": ({"lifetime": 1.5}, 5 + 30 + 20 - 200, (10, 5)),
    "building ahead for what is left of it": (
        {"lifetime": 1.5, "capacity_limit": each(100, 0)},
        5 + 40 + 20 - 200,
        (20, 0),
    ),
    "output_factor": ({"output_factor": each(0.5, 1)}, 5 + 40 + 20 - 200, (20, 0)),
    "upkeep_cost": ({"upkeep_cost": 0.5, "existing_capacity": 4}, 12 + 2 * 5 + 20 - 200, (6, 0)),
    "capacity_salvage": ({"capacity_salvage": each(1.5, 0)}, 5 + (20 - 15) + 20 - 200, (10, 0)),
    "setup_salvage": ({"setup_salvage": each(3, 0)}, (5 - 3) + 20 + 20 - 200, (10, 0)),
    "budget": ({"budget": [13, None]}, 5 + 20 + (4 + 48) + 10 - 200, (4, 6)),
    "salvage does not stretch a budget": (
        {"budget": [13, 0], "capacity_salvage": 1, "setup_salvage": 5},
        (8 - 4) + 2 * (4 + 48) - 200,
        (4, 0),
    ),
    "cumulative_budget": ({"cumulative_budget": [None, 17]}, 5 + 12 + 2 * (6 + 32) - 200, (6, 0)),
    "capacity_target": ({"capacity_target": [25, None]}, 5 + 50 + 20 - 200, (25, 0)),
    "a target that takes the whole budget": (
        {"capacity_target": [25, 25], "cumulative_budget": 55},
        5 + 50 + 20 - 200,
        (25, 0),
    ),
    "import_limit": (CHEAP_PORT | {"import_limit": [[4, None]] * 2}, 5 + 12 + 2 * (2 + 6) - 200, (6, 0)),
    "a limit in one period only": (
        CHEAP_PORT | {"import_limit": [[None, None], [4, None]]},
        5 + 12 + 5 + (2 + 6) - 200,
        None,
    ),
    "shortage_cost": (
        NO_PORTS | {"shortage_cost": 3, "capacity_limit": each(6, 0)},
        5 + 12 + 2 * (6 + 4 * 3) - 120,
        (6, 0),
    ),
    "serving is optional": ({"shortage_cost": 0, "revenue": each(0.5)}, 0, (0, 0)),
    "existing capacity counts toward a threshold": (
        doubling(30, 30) | {"existing_capacity": 25},
        10 + 40 - 400,
        (5, 0),
    ),
    "a trigger falls when the plant retires": (
        doubling(30, 29) | {"lifetime": 1, "capacity_cost": each(2, 6)},
        5 + (60 + 60) + (20 + 10) - 300,
        (30, 10),
    ),
}


def solved(instance, method):
    if method == "budget":
        instance = replace(instance, deviation_budget=1)
    if method in ("monolithic", "weights"):
        ends = instance.demand_low, instance.demand_high
        instance = replace(instance, scenarios=[[a[0], b[1]] for a in ends for b in ends])
    return solve(instance, method=method, gap=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_the_optimum(case):
    fields, optimum, added = CASES[case]
    instance = replace(BASE, **fields)
    for method in METHODS:
        result = solved(instance, method)
        assert result.status == "optimal"
        assert [result.lower_bound, result.objective] == pytest.approx([optimum] * 2, abs=1e-4), method
        assert added is None or result.capacity_added.ravel() == pytest.approx(added, abs=1e-4), method
        result.plan.check(instance)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "deterministic"])
def test_the_worst_case_runs_into_a_port_limit(method):
    """Half the time nobody buys. Otherwise 10 units are imported and sold, and 10 go short at 5."""
    wide = {"demand_low": each(0), "demand_high": each(20), "may_open": 0}
    result = solved(replace(BASE, **wide, import_limit=10, shortage_cost=5), method)
    assert result.objective == pytest.approx(2 * (80 - 100 + 50) / 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_target_above_what_the_budget_buys(method):
    instance = replace(
        BASE, capacity_target=[5, 40], cumulative_budget=[50, 65], capacity_max=90, must_open=1
    )
    with pytest.raises(InputError) as caught:
        solved(instance, method)
    assert str(caught.value).splitlines()[1:] == [
        "  capacity_target: at least 40 MW in 2035, where the other rules allow 30 MW",
        "  cumulative_budget: at most €65 up to 2035, where the other rules need €85",
    ]


def test_a_smallest_plant_stops_a_site_from_opening_just_to_attract_demand():
    lure = {"dependence": Dependence("location", [[1]]), "demand_high": each(20), "capacity_cost": each(50)}
    instance = replace(BASE, **lure)
    result = solved(instance, "quantile")
    assert result.objective == pytest.approx(5 + 320 - 400)
    assert result.open.all() and not result.capacity_added.any()
    result = solved(replace(instance, capacity_min=10), "quantile")
    assert result.objective == pytest.approx(160 - 200)
    assert not result.warnings


@pytest.mark.parametrize("method", ["weights", "ccg+", "monolithic"])
def test_a_mean_below_every_scenario_is_raised_to_the_lowest(method):
    """Also with the site open, whose growth falls short of it, so demand is 10 and sells at a loss."""
    below = {"demand_mean": each(4), "demand_high": each(20), "scenarios": [each(10), each(20)]}
    for effect in (0, 0.5):
        instance = replace(BASE, **below, revenue=each(0), dependence=Dependence("location", [[effect]]))
        result = solve(instance, method=method, gap=1e-7)
        assert (result.status, result.objective) == ("optimal", pytest.approx(5 + 20 + 20))
