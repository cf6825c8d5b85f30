"""Subsidies, grants and CO2, from a planner's tables to the results, against sums worked out by hand."""

import json

import pytest
from commands import csv_rows
from region import one_site, read, refusal, save_folder, told

import hpcdro

WORTH = [1.1**-year for year in (0, 5, 10)]
KG = 5e6  # in a period
POLICY = {"subsidy": 3, "capital_grant": "40%", "co2_avoided": 10, "co2_price": 80}
DISCOUNTED = {"discount_rate": "10%", "discounting": "period_start"}


def test_a_subsidy_above_the_cost_a_grant_and_a_price_for_co2(tmp_path):
    instance = read(tmp_path, one_site(POLICY | DISCOUNTED | {"lifetime": 30, "end_value": "linear"}))
    result = hpcdro.solve(instance, gap=1e-7, out=tmp_path / "run")
    # 10 MW and the site cost 11 million, and half of that is left after 15 years.
    building, running = 0.6 * 11e6 * (1 - 0.5 * 1.1**-15), (2 - 3 - 10 * 0.08) * KG * sum(WORTH)
    assert result.objective == pytest.approx(building + running, rel=1e-6)
    public, paid = 4.4e6 + 3 * KG * sum(WORTH), 4.4e6 + 9 * KG
    expected = dict(zip(vars(result.impact), (3 * KG, 150_000, public, paid, paid / 150_000), strict=True))
    assert vars(result.impact) == pytest.approx(expected)
    document = json.loads((tmp_path / "run" / "result.json").read_text())
    assert {key: document[key] for key in expected} == pytest.approx(expected)
    assert hpcdro.solve(instance, gap=1e-7).impact == result.impact

    costs = {(row["period"], row["item"]): row for row in csv_rows(tmp_path / "run" / "costs.csv")}
    assert sum(float(row["discounted"]) for row in costs.values()) == pytest.approx(result.objective)
    for cell, as_paid in {
        ("2030", "public money"): -4.4e6 - 3 * KG,
        ("2035", "public money"): -3 * KG,
        ("2035", "CO2 credit"): -0.8 * KG,
        ("2035", "production"): 2 * KG,
        ("2030", "capacity"): 10e6,
        ("2040", "end value"): -0.6 * 5.5e6,
    }.items():
        assert float(costs[cell]["as_paid"]) == pytest.approx(as_paid), cell
    assert [
        float(row["capital_grant"]) for row in csv_rows(tmp_path / "run" / "impact.csv")
    ] == pytest.approx([4.4e6, 0, 0])


def test_one_more_unit_costs_what_making_it_does_less_the_subsidy(tmp_path):
    instance = read(tmp_path, one_site(POLICY))
    plan = hpcdro.Plan(1, [[20], [0], [0]])
    assert [row["marginal_price"] for row in hpcdro.tables(instance, plan).customers] == pytest.approx(
        [-1] * 3
    )


def test_a_budget_counts_the_whole_investment(tmp_path):
    instance = read(tmp_path, one_site({"capital_grant": 0.5, "cumulative_budget": 6e6}))
    assert hpcdro.solve(instance, gap=1e-7).capacity_added.sum() == pytest.approx(5)


@pytest.mark.parametrize(
    "typed",
    [
        {"co2_avoided (t CO2/t H2)": 10, "co2_price (€/tCO2)": 80},
        {"co2_avoided (kgCO2e/kg)": 10, "co2_price": "0.08 €/kg"},
        {"co2_avoided (t/MWh)": 10 / 30, "CO2 price (ct/kg CO2)": 8},
        {"co2_avoided": "10 kg/kg", "co2_price": 80, "price_unit": "MWh"},
    ],
)
def test_co2_has_units_of_its_own(tmp_path, typed):
    instance = read(tmp_path, one_site(typed))
    assert (instance.co2_avoided[0, 0], instance.co2_price[0]) == pytest.approx((0.01, 80))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capital_grant": 40}, "did you mean 40%"),
        ({"subsidy": -1}, "is negative"),
        ({"co2_price": 80}, "co2_price needs co2_avoided"),
        ({"co2_avoided": 10, "co2_price (€/MWh)": 80}, "cannot be converted"),
        ({"co2_avoided (t/year)": 10}, "cannot be converted"),
        ({"subsidy (€/t CO2)": 10}, "cannot be converted"),
    ],
)
def test_fault(tmp_path, settings, message):
    text = refusal(tmp_path, one_site(settings))
    assert message in text and "settings.csv, row" in text


def test_tonnes_for_each_kilogram_are_taken_for_a_slip(tmp_path):
    assert "about 10 is usual" in told(save_folder(tmp_path, one_site({"co2_avoided": 0.01})))[1]


def test_a_subsidy_that_dwarfs_all_prices_is_refused_by_name(tmp_path):
    with pytest.raises(
        hpcdro.InputError, match=r"subsidy \(period 2030, site A\): cannot be solved reliably"
    ):
        hpcdro.solve(read(tmp_path, one_site({"subsidy": 1e12})))
