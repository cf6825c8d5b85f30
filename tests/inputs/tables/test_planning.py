"""The planning fields in a planner's terms, against figures worked out here.

The region has the periods 2030, 2035 and 2040, a discount of 4%, and capacity in kW.
"""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from region import changed, no_warnings, read, refusal, save_folder, told, with_column, with_columns

INF = np.inf
WORTH = np.array([1, 1.04**-5, 1.04**-10])
A_YEAR = 8760 / 35  # kg from one kW, at an efficiency of one


@pytest.fixture
def instance_of(tmp_path):
    def quietly(settings=None, sites=None, **tables):
        with no_warnings():
            return read(
                tmp_path,
                changed(settings, **tables, **({"sites": with_columns("sites", sites)} if sites else {})),
            )

    return quietly


def listed(*periods):
    return {"first_year": None, "last_year": None, "period_length": None}, [["name"], *([p] for p in periods)]


def test_without_them_the_instance_has_none(instance_of):
    blank = instance_of(
        {"budget": "", "lifetime": ""}, {"existing_capacity": ("", ""), "must_open": ("", "")}
    )
    assert blank.fingerprint == instance_of().fingerprint


def test_existing_capacity_counts_for_the_years_in_which_it_stands(instance_of):
    sites = {
        "existing_capacity (MW)": (10, 20),
        "existing_efficiency": ("56%", ""),
        "existing_from": ("", 2034),
        "existing_until": (2037, ""),
    }
    instance = instance_of({"efficiency": ("", 0.6, 0.8)}, sites)
    assert_allclose(instance.existing_capacity.T, [[10000, 4000, 0], [4000, 20000, 20000]])
    assert_allclose(instance.existing_yield, [[5 * A_YEAR * 0.56, 5 * A_YEAR * 0.6]] * 3)


def test_what_stands_at_the_start_raises_no_demand(instance_of):
    usual, sites = instance_of().dependence.effect, {"existing_capacity": (9000, "")}
    assert_allclose(instance_of(None, sites).dependence.effect, [[0, 0], [0.25, 0.25]])
    assert (instance_of({"existing_raises_demand": "yes"}, sites).dependence.effect == usual).all()
    assert (instance_of(None, sites | {"existing_from": (2035, "")}).dependence.effect == usual).all()
    assert not instance_of({"existing_capacity": 9000}).dependence.effect.any()


def test_an_existing_plant_still_raises_demand_past_a_higher_threshold(instance_of):
    settings = {"threshold_1": 5000, "threshold_2": 20000, "dependence_level": 0.3}
    effect = instance_of(settings, {"existing_capacity": (9000, "")}).dependence.effect
    nearer = 1 / (1 + np.exp(-10 / 25))  # the first site's weight for the depot
    assert_allclose(effect[:, 1], [[0, 0, 0.15 * nearer], [0, 0.15, 0.15 + 0.15 * (1 - nearer)]])


@pytest.mark.parametrize(
    ("name", "cell", "flags"),
    [
        ("must_open", "yes", [1, 1, 1]),
        ("must_open (yes/no)", "Y", [1, 1, 1]),
        ("must_open", "No", [0, 0, 0]),
        ("must_open", 2035, [0, 1, 1]),
        ("must_open", 2039, [0, 1, 1]),
        ("must_open", 2025, [1, 1, 1]),
        ("must_open 2040", "yes", [0, 0, 1]),
        ("may_open", 2035, [0, 1, 1]),
        ("may_open", 2036, [0, 0, 1]),
        ("may_open", "never", [0, 0, 0]),
    ],
)
def test_opening(instance_of, name, cell, flags):
    instance = instance_of(None, {name: (cell, "")})
    assert getattr(instance, name.split()[0]).T.tolist() == [flags, [name == "may_open"] * 3]
    assert (instance.dependence.effect == instance_of().dependence.effect).all()  # a ban shifts no pull


def test_smallest_plant_and_most_at_a_site(instance_of):
    instance = instance_of({"capacity_min": "5 MW"}, {"capacity_max": ("", 120000)})
    assert (instance.capacity_min == 5000).all() and instance.capacity_max[0].tolist() == [INF, 120000]


def test_lifetime_upkeep_and_end_value(instance_of):
    instance = instance_of({"lifetime": 12, "upkeep": "3%", "end_value": "linear"})
    assert_allclose(instance.lifetime, 2.4)
    assert_allclose(
        instance.upkeep_cost[:, 0], WORTH * [180, 150, 120]
    )  # five years of 3% of 1200, 1000, 800
    # The horizon ends in 2045, when the plants of the three periods have 0, 2 and 7 of their 12 years left.
    assert_allclose(instance.capacity_salvage[:, 0], 1.04**-15 * np.array([0, 1000 * 2, 800 * 7]) / 12)
    assert_allclose(instance.setup_salvage[:, 1], 1.04**-15 * 2.5e6 * np.array([0, 2, 7]) / 12)
    assert instance_of({"lifetime": 12, "end_value": "none"}).capacity_salvage is None
    assert_allclose(instance_of({"upkeep_cost (€/MW/a)": 20000}).upkeep_cost[:, 0], WORTH * 100)


def test_periods_of_unequal_length(instance_of):
    years, periods = listed(2030, 2032, 2040)
    settings = years | {"lifetime": 12, "upkeep": 0.01, "end_value": "linear", "period_length": 10}
    instance = instance_of(settings, {"existing_capacity": (1000, "")}, periods=periods)
    worth, lengths = 1.04 ** -np.array([0, 2, 10]), np.array([2, 8, 10])
    assert instance.basis.years == (2, 8, 10)
    assert_allclose(instance.demand_mean[:, 0], 1000 * lengths * [12000, 13600, 20000])
    assert_allclose(instance.revenue[:, 0], 5.5 * worth)
    for built in (
        instance.capacity_yield[0, 0],
        instance.capacity_yield[2, 0],
        instance.filled("existing_yield")[1, 0],
    ):
        assert_allclose(built * instance.output_factor[:, 0], lengths * A_YEAR * 0.7)
    assert_allclose(instance.lifetime[:, 0], [2.2, 1.4, 1.2])  # until 2042, 2044 and 2052
    assert_allclose(instance.upkeep_cost[:, 0], worth * lengths * [12, 11.2, 8])
    assert_allclose(instance.capacity_salvage[:, 0], [0, 0, 1.04**-20 * 800 * 2 / 12])


@pytest.mark.parametrize(
    ("labels", "lengths"),
    [
        ((2030, 2035, 2040), (5, 5, 5)),
        ((2030, 2032, 2040), (2, 8, 8)),
        (("2030-2034", "2035-2039", "2040-2049"), (5, 5, 10)),
        (("2030–2035", "2035–2040", "2040–2043"), (5, 5, 3)),
        (("2030/39", "2040/49"), (10, 10)),
        (("FY2030", "FY2040"), (10, 10)),
        (("2030s", "2040s"), (10, 10)),
    ],
)
def test_lengths_follow_from_the_names_of_periods(instance_of, labels, lengths):
    years, periods = listed(*labels)
    instance = instance_of(years, periods=periods)
    assert instance.basis.years == lengths
    assert instance.demand_mean[-1, 0] == 20000e3 * lengths[-1]


def test_lengths_and_budgets_in_the_table_of_periods(instance_of):
    periods = [["name", "length", "budget"], [2030, 10, 5e7], [2040, 3, ""]]
    instance = instance_of(listed()[0], periods=periods)
    assert instance.basis.years == (10, 3) and instance.budget.tolist() == [5e7, INF]


def test_budgets_and_targets_hold_only_where_given(instance_of):
    settings = {
        "budget (M€)": ("", 90, 40),
        "cumulative_budget": ("", "", 2e8),
        "capacity_target (GW)": ("", 0.01, 0.1),
    }
    instance = instance_of(settings)
    assert_allclose(instance.budget, [9e7, INF, 4e7 * WORTH[2]])
    assert_allclose(instance.cumulative_budget, [INF, INF, 2e8 * WORTH[2]])
    assert_allclose(instance.capacity_target, [1e4, 0, 1e5])
    assert_allclose(instance_of(settings | {"budget_money": "first year"}).cumulative_budget[2], 2e8)
    assert_allclose(instance_of({"budget": 9e7}).budget, 9e7 * WORTH)


def test_a_target_between_two_periods_belongs_to_the_one_that_holds_it(tmp_path):
    tables = changed({"capacity_target": ("", "", "", 50000, 70000)})
    tables["settings"][0] = ["setting", "value", 2030, 2040, 2037, 2045]
    instance, said, _ = told(save_folder(tmp_path, tables))
    assert instance.capacity_target.tolist() == [0, 50000, 0]
    assert "column '2045': is ignored; the year lies in no period" in said


def test_a_ports_limit_and_unserved_demand(instance_of):
    assert instance_of({"shortage_cost": 0, "import_cost": None}, ports=None).ports == ()
    ports = with_column("ports", "import_limit (kt/a)", 3)
    instance = instance_of({"shortage_cost (€/t)": 2000}, ports=ports)
    assert_allclose(instance.import_limit, 15e6)
    assert_allclose(instance.shortage_cost[:, 0], 2 * WORTH)


def test_electricity_at_each_periods_efficiency(instance_of):
    settings = {"efficiency": ("", 0.5, 0.7), "production_cost": 0.25}
    sites = {"electricity_price 2030": (60, 40), "electricity_price 2040 (ct/kWh)": (4, 2)}
    electricity = np.array([[60, 40], [50, 30], [40, 20]]) * np.c_[[0.07, 0.035 / 0.6, 0.05]]  # MWh a kg
    assert_allclose(instance_of(settings, sites).production_cost, np.c_[WORTH] * (0.25 + electricity))
    alone = instance_of(settings | {"production_cost": None}, sites)
    assert_allclose(alone.production_cost, np.c_[WORTH] * electricity)


def test_the_record_for_results(instance_of):
    instance = instance_of({"efficiency": ("", 0.6, 0.8), "lifetime": 20, "deviation_budget": "40%"})
    basis = instance.basis
    assert_allclose([*basis.discount, basis.final_discount], [*WORTH, 1.04**-15])
    assert (basis.demand_scale, basis.price_scale, instance.deviation_budget) == (1000, 1, 0.4)
    assert {("Efficiency", "60% to 80%"), ("Lifetime", "20 years")} <= set(basis.assumptions)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (changed({"end_value": "linear"}), "row 20, column 'value': end_value needs a lifetime"),
        (changed({"import_limit": 9000}), "row 20.*every port has a limit"),
        (changed({"must_open": 3}), "row 20.*write yes, no or a year"),
        (changed({"must_open": "soon"}), "row 20.*write yes, no or a year"),
        (changed({"must_open": 2030, "may_open": 2035}), "row 20.*may_open bars that"),
        (changed({"existing_capacity": 900, "capacity_max": 800}), "row 20.*above capacity_max"),
        (changed({"existing_capacity": 900, "existing_from": 2035, "existing_until": 2031}), "row 22.*after"),
        (changed({"upkeep": 3}), "did you mean 3%"),
        (changed({"lifetime": 0}), "row 20.*must be above 0"),
        (changed({"capacity_max": ("", 900, "inf")}), "cannot run from or to inf"),
        (changed(listed()[0], periods=[["name"], [2040], [2030]]), "periods.csv: the years do not rise"),
    ],
)
def test_fault(tmp_path, tables, message):
    (line,) = refusal(tmp_path, tables).splitlines()
    assert re.search(message, line)
