from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from enumeration import plan_value
from given_plans import planned, running_cost
from irregular import DEPENDENCES, with_list

import hpcdro
from hpcdro import Dependence, InputError, Instance, Plan, Units
from hpcdro.analysis.assessment import assess
from hpcdro.analysis.planner_units import in_planner_units
from hpcdro.analysis.tables import tables
from hpcdro.model.basis import Basis
from hpcdro.solvers.backends import Solver
from hpcdro.storage.table_files import COLUMNS


def column(rows, name):
    return [row[name] for row in rows]


def listed(instance, seed):
    """With a band that is wide enough for the list to fit every plan."""
    return replace(with_list(instance, seed), mean_tolerance=0.7 * instance.demand_high)


def cost_of_flows(instance, found):
    """The second stage, priced from the rows alone."""
    total = 0
    for row in found.flows:
        t, j = instance.periods.index(row["period"]), instance.customers.index(row["to"])
        if row["role"] == "site":
            i = instance.sites.index(row["from"])
            each = instance.production_cost[t, i] + instance.site_transport_cost[t, i, j]
        else:
            i = instance.ports.index(row["from"])
            each = instance.import_cost[t, i] + instance.port_transport_cost[t, i, j]
        total += row["amount"] * (each - instance.revenue[t, j])
    for row, penalty in zip(found.customers, instance.filled("shortage_cost").ravel(), strict=True):
        total += row["demand"] * row["share_unserved"] * penalty if row["share_unserved"] else 0
    return total


@pytest.mark.parametrize("support", ["box", "list", "mean"])
@pytest.mark.parametrize("seed", range(10))
def test_flows_and_costs_add_up_to_the_objective(seed, support):
    instance, plan = planned(seed, DEPENDENCES[seed % 5])
    instance = listed(instance, seed) if support == "list" else instance
    found = tables(instance, plan, certain=support == "mean")
    objective = pytest.approx(plan_value(instance, plan, certain=support == "mean"), abs=1e-3)
    assert found.exact and found.worst_case == objective
    assert sum(column(found.costs, "discounted")) == objective
    assert plan.first_stage_cost(instance) + cost_of_flows(instance, found) == objective

    sent, received = Counter(), Counter()
    for row in found.flows:
        sent[row["period"], row["from"]] += row["amount"]
        received[row["period"], row["to"]] += row["amount"]
    for row in found.sites:
        assert sent[row["period"], row["site"]] == pytest.approx(row["output"], abs=1e-8)
        assert row["output"] <= row["can_make"] + 1e-8
    for row in found.customers:
        served = row["demand"] * (1 - (row["share_unserved"] or 0))
        assert received[row["period"], row["customer"]] == pytest.approx(served, abs=1e-8)
    for (t, i), limit in np.ndenumerate(instance.filled("import_limit")):
        assert sent[instance.periods[t], instance.ports[i]] <= limit + 1e-8
    assert {
        name: tuple(getattr(found, name)[0]) for name in ("sites", "customers", "costs")
    }.items() <= COLUMNS.items()


@pytest.mark.parametrize("seed", range(8))
def test_prices_match_finite_differences_of_the_worst_case(seed):
    instance, plan = planned(seed, "none")
    found, step = tables(instance, plan), 1e-3
    for row, at in zip(found.customers, np.ndindex(instance.revenue.shape), strict=True):
        more = np.zeros(instance.revenue.shape)
        more[at] = step
        keys = ("demand_low", "demand_mean", "demand_high")
        shifted = replace(instance, **{key: getattr(instance, key) + more for key in keys})
        slope = (plan_value(shifted, plan) - found.worst_case) / step
        assert row["marginal_price"] == pytest.approx(slope + instance.revenue[at], abs=2e-2)


@pytest.mark.parametrize("seed", range(4))
def test_prices_on_a_list_match_finite_differences_of_each_scenario(seed):
    instance, plan = planned(seed)
    instance = listed(instance, seed)
    parts, step = assess(instance, plan, Solver()), 1e-4
    (weights, demands), more = parts.distribution[1], step * np.eye(3)[seed % 3]
    rises = [running_cost(instance, plan, 1, d + more) - running_cost(instance, plan, 1, d) for d in demands]
    slope = weights @ rises / step + instance.revenue[1, seed % 3]
    assert parts.price[1, seed % 3] == pytest.approx(slope, abs=1e-3)


@pytest.fixture
def by_hand():
    """One customer with a certain demand of 100 and then 300. The second period is twice as long."""

    def dated(*values):
        return np.array(values, float)[:, None]

    demand = dated(100, 300)
    instance = Instance(
        name="by hand",
        **{"periods": ("2030", "2035"), "sites": ("Plant",), "ports": ("Quay",), "customers": ("Mill",)},
        **{"setup_cost": dated(999, 999), "capacity_cost": dated(4, 2), "capacity_limit": dated(60, 500)},
        **{"production_cost": dated(2, 1), "import_cost": dated(6, 3), "revenue": dated(8, 4)},
        site_transport_cost=dated(1, 0.5)[..., None],
        port_transport_cost=dated(0, 0)[..., None],
        **{"demand_mean": demand, "demand_low": demand, "demand_high": demand, "mean_tolerance": 0 * demand},
        dependence=Dependence(),
        existing_capacity=dated(40, 0),
        lifetime=1.5,
        upkeep_cost=dated(0.2, 0.1),
        capacity_salvage=dated(0, 0.5),
        import_limit=dated(50, 120),
        shortage_cost=dated(2, 1),
        budget=[240, 500],
        capacity_target=[0, 130],
        units=Units(money="€ hundred", money_scale=100),
        basis=Basis(
            **{"discount": (1, 0.5), "years": (5, 10), "final_discount": 0.125, "currency": "€"},
            **{"price_unit": "kg", "price_scale": 2, "demand_unit": "kg/year", "demand_scale": 2},
        ),
    )
    return instance, Plan([[1], [1]], [[60], [100]])


def test_a_case_worked_out_by_hand(by_hand):
    found = tables(*by_hand)
    assert [tuple(row.values()) for row in found.flows] == [
        ("2030", "Plant", "Mill", 100, "site"),
        ("2035", "Plant", "Mill", 130, "site"),
        ("2035", "Quay", "Mill", 120, "port"),
    ]
    # Capacity 440, upkeep 33 and production 330, less 50 left at the end, over 100 + 130 / 2 units.
    assert list(found.sites[1].values())[2:] == pytest.approx([1, 0, 100, 70, 130, 130, 130, 1, 753 / 165])
    first, second = found.customers
    assert first["marginal_price"] == pytest.approx(6)  # the plant is just full, so one more is imported
    assert first["at_kink"] == 1 and first["marginal_price_below"] < 6
    delivered = (555 + 423 / 165 * 65) / 250
    wanted = [300, 0.4, 1 / 6, 555 / 250, delivered, 5, 2 * delivered, 10, 0, 5, 10]
    assert list(second.values())[2:] == pytest.approx(wanted)
    assert {
        row["item"]: (row["discounted"], row["as_paid"]) for row in found.costs if row["period"] == "2035"
    } == {
        "set-up": (0, 0),
        "capacity": (200, 400),
        "upkeep": (13, 26),
        "production": (130, 260),
        "imports": (360, 720),
        "transport": (65, 130),
        "unserved demand": (50, 100),
        "end value": (-50, -400),
        "revenue": (-1000, -2000),
    }
    assert {(row["rule"], row["period"]): (row["used"], row["binds"]) for row in found.limits} == {
        ("budget", "2030"): (240, True),
        ("budget", "2035"): (200, False),
        ("capacity_target", "2035"): (130, True),
        ("import_limit", "2030"): (pytest.approx(0), False),
        ("import_limit", "2035"): (120, True),
        ("capacity_limit", "2030"): (60, True),
        ("capacity_limit", "2035"): (100, False),
    }


def test_the_planners_units(by_hand):
    shown = in_planner_units(tables(*by_hand), by_hand[0])
    rows = {
        name: [dict(zip(header, row, strict=True)) for row in rest] for name, (header, *rest) in shown.items()
    }
    assert column(rows["customers"], "demand (kg/year)") == [10, 15]
    assert column(rows["customers"], "marginal_price_as_paid (€/kg)") == pytest.approx([12, 20])
    assert column(rows["customers"], "marginal_price (€/kg, discounted)") == pytest.approx([12, 10])
    assert [(row["limit"], row["unit"]) for row in rows["limits"] if row["period"] == "2035"][:3] == [
        (10, "€ hundred, as paid"),
        (130, ""),
        (6, "kg/year"),
    ]


def test_money_as_paid_is_not_guessed(by_hand):
    found = tables(replace(by_hand[0], basis=None), by_hand[1])
    assert set(column(found.costs, "as_paid") + column(found.customers, "marginal_price_as_paid")) == {None}


def test_the_chance_that_a_port_is_full(by_hand):
    instance, plan = by_hand
    uncertain = replace(instance, demand_low=[[100], [200]], demand_high=[[100], [600]])
    row = [row for row in tables(uncertain, plan).limits if row["rule"] == "import_limit"][1]
    assert (row["binds"], row["chance"], row["used"]) == (True, 0.25, pytest.approx(0.75 * 70 + 0.25 * 120))


@pytest.mark.parametrize("value", [tables, hpcdro.evaluate])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"budget": [239, 500]}, "period 2030: €2.4 hundred is spent, above the budget of €2.39"),
        ({"cumulative_budget": [300, 400]}, "period 2035: .* cumulative_budget"),
        ({"capacity_target": [0, 131]}, "period 2035: 130 is installed, below the capacity_target"),
        ({"capacity_max": 120}, "site Plant, period 2035: .* capacity_max"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused_by_name(by_hand, value, change, words):
    with pytest.raises(InputError, match=words):
        value(replace(by_hand[0], **change), by_hand[1])


def test_a_deterministic_result_is_tabulated_at_mean_demand():
    result = hpcdro.solve("grid:3x2:2", method="deterministic")
    assert tables("grid:3x2:2", result).worst_case == pytest.approx(result.objective, rel=1e-6)
    assert tables("grid:3x2:2", result, certain=False).worst_case > result.objective + 1
