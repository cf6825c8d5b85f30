"""A time, or a kind of money, that a unit names is never dropped."""

import pytest
from region import changed, no_warnings, read, refusal

import hpcdro

PIPED = {"propose_pipelines": "yes", "pipeline_unit": "MW", "pipeline_setup_cost_per_km": 1e5}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (PIPED | {"pipeline_capacity_cost_per_km": "260 EUR/MW/km/a"}, "not a yearly one"),
        (PIPED | {"pipeline_capacity_cost": "260 €/kW/year"}, "not a yearly one"),
        (PIPED | {"pipeline_capacity_cost_per_km": "260 EUR/MWh/km"}, "cannot be converted"),
        ({"capacity_unit": "MW H2", "capacity_cost": "90 €/kW H2/a"}, "not a yearly one"),
        ({"capacity_unit": "t/day", "capacity_cost": "90 €/(t/d)/a"}, "not a yearly one"),
        ({"capacity_cost": "90 €/kW annualised"}, "as it is paid"),
        ({"capacity_cost": None, "capacity_cost (€/kW, annuity)": 90}, "as it is paid"),
        ({"revenue": None, "revenue (€/kg, discounted)": 4}, "as it is paid"),
        ({"subsidy": "1 €/kg nominal"}, "no field holds inflation"),
        ({"subsidy (€/kg, current prices)": 1}, "no field holds inflation"),
        ({"discount_rate": None, "discount_rate (%, nominal)": 9}, "no field holds inflation"),
        ({"currency": "€ nominal", "subsidy": "1 €/kg real"}, "the currency is nominal"),
        ({"dependence_level": "3 %/year"}, "no yearly rate"),
        ({"co2_avoided": 10, "co2_price": "100 €/barrel"}, "the unit '€/barrel' is unknown"),
        ({"demand_unit": None, "capacity_unit": None, "co2_avoided": 10}, "needs demand_unit"),
    ],
)
def test_it_is_refused_with_its_cause(tmp_path, settings, cause):
    said = refusal(tmp_path, changed(settings))
    assert said.startswith("settings.csv, row") and cause in said


def test_a_change_is_refused_likewise():
    with pytest.raises(hpcdro.InputError, match="--set subsidy=1 €/kg nominal: .* inflation"):
        hpcdro.load("heavenn", set={"subsidy": "1 €/kg nominal"})


@pytest.mark.parametrize(
    ("stated", "plain"),
    [
        (
            {"co2_avoided": 10, "co2_price": "100 €/short ton"},
            {"co2_avoided": 10, "co2_price": 100 / 0.90718474},
        ),
        ({"subsidy": "1 €/kg real"}, {"subsidy": 1}),
        ({"currency": "€ nominal", "subsidy": "1 €/kg nominal"}, {"subsidy": 1}),
        ({"upkeep": "2 %/year"}, {"upkeep": 0.02}),
    ],
)
def test_it_is_read_as_it_was_meant(tmp_path, stated, plain):
    with no_warnings():
        first, second = (dict(read(tmp_path, changed(each)).arrays()) for each in (stated, plain))
    assert first.keys() == second.keys()
    for key, values in first.items():
        assert values == pytest.approx(second[key], rel=1e-12), key
