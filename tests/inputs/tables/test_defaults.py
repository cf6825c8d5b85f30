"""What tables mean when they say nothing, against figures worked out by hand."""

import numpy as np
import pytest
from commands import HPCDRO, run
from numpy.testing import assert_allclose
from region import no_warnings, read

import hpcdro

ONE_PLANT = {
    "first_year": 2030,
    "period_length": 5,
    "currency": "€",
    "demand_unit": "t/year",
    "setup_cost": 0,
    "capacity_cost": 14_000,
    "capacity_limit": 1000,
    "production_cost": 2,
    "import_cost": 5,
    "transport_cost": 0,
    "revenue": 5,
    "demand": 1000,
    "support_low": "100%",
    "support_high": "100%",
    "tolerance": 0,
    "dependence": "none",
}
DRAWING = {"setup_cost": 1e5, "capacity_cost": 1e6, "revenue": 7, "support_high": "125%"}
DRAWING |= {"dependence": "location"}


def tables(settings, **others):
    rows = [[name, value] for name, value in (ONE_PLANT | settings).items()]
    places = {"sites": "A", "ports": "P", "customers": "C"}
    listed = {table: [["name", "x", "y"], [name, 0, 0]] for table, name in places.items()}
    return {"settings": [["setting", "value"], *rows], **listed, **others}


def annuity(years, rate=0.08):
    return sum((1 + rate) ** -year for year in range(years))


def solved(instance, **options):
    return hpcdro.solve(instance, gap=1e-8, threads=1, **options)


def test_running_money_is_discounted_year_by_year(tmp_path):
    with no_warnings():
        instance = read(tmp_path, tables({"discount_rate": "8%", "capacity_cost": 12_000}))
    result = solved(instance)
    assert result.objective == pytest.approx(12e6 - 3e6 * annuity(5)) and not result.warnings
    assert not solved(read(tmp_path, tables({"discount_rate": "8%"}))).capacity_added.any()


def test_a_stated_lifetime_brings_an_end_value(tmp_path):
    settings = {"discount_rate": "8%", "period_length": 10, "capacity_cost": 25_000, "lifetime": 25}
    expected = 25e6 - 3e6 * annuity(10) - 25e6 * 15 / 25 / 1.08**10
    assert solved(read(tmp_path, tables(settings))).objective == pytest.approx(expected)
    assert read(tmp_path, tables(settings | {"end_value": "none"})).capacity_salvage is None


def test_only_what_has_a_lifetime_gets_an_end_value(tmp_path):
    sites = [["name", "x", "y", "lifetime"], ["A", 0, 0, 20], ["B", 5, 0, ""]]
    pipelines = [["from", "to", "lifetime"], ["A", "B", 50], ["A", "P", ""]]
    costs = {"pipeline_setup_cost": 1e6, "pipeline_capacity_cost": 10}
    instance = read(tmp_path, tables(costs, sites=sites, pipelines=pipelines))
    assert_allclose(instance.capacity_salvage, [[14_000 * 15 / 20, 0]])
    assert_allclose(instance.pipelines.setup_salvage, [[1e6 * 45 / 50, 0]])


@pytest.mark.parametrize("limit", [1000, 100, 0])
def test_an_empty_site_draws_no_demand(tmp_path, limit):
    result = solved(read(tmp_path, tables(DRAWING | {"capacity_limit": limit})))
    assert result.objective == pytest.approx(5e6 * (5 - 7)) and not result.open.any()


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({}, 250),
        ({"hours_per_year": 4380}, 500),
        ({"capacity_limit": 100}, 100),
        ({"capacity_max": 80}, 80),
        ({"growth_limit": "10%"}, 100),
        ({"support_high": "105%"}, 50),
        ({"capacity_min": 7}, 7),
        ({"capacity_min": 0}, 0),
        ({"capacity_limit": 0, "must_open": "yes"}, 0),
        ({"threshold_1": 10, "dependence": "capacity"}, 0),
    ],
)
def test_the_smallest_plant_makes_the_demand_that_it_draws(tmp_path, settings, least):
    assert read(tmp_path, tables(DRAWING | settings)).filled("capacity_min") == pytest.approx(least)


def test_the_smallest_plant_is_that_of_the_period_of_opening_and_an_empty_cell_takes_it(tmp_path):
    customers = [["name", "x", "y", "demand 2030", "demand 2035"], ["C", 0, 0, 1000, 2000]]
    sites = [["name", "x", "y", "capacity_min"], ["A", 0, 3, ""], ["B", 3, 0, 0]]
    given = tables(DRAWING | {"last_year": 2035, "demand": ""}, customers=customers, sites=sites)
    assert_allclose(read(tmp_path, given).capacity_min, [[125, 0], [250, 0]])


@pytest.mark.parametrize("form", ["region", "export.json", "export"])
@pytest.mark.parametrize(
    ("change", "least"),
    [
        ({"scale": {"demand": 2}}, 500),
        ({"set": {"dependence_level": 0.1}}, 100),
        ({"dependence_level": 0.1}, 100),
        ({"growth_limit": 0.2}, 200),
        ({"scale": {"capacity_min": 0.5}}, 125),
        ({"capacity_thresholds": [10]}, 0),
    ],
)
def test_the_smallest_plant_follows_a_change(tmp_path, form, change, least):
    instance = read(tmp_path, tables(DRAWING))
    if form != "region":
        hpcdro.export(instance, tmp_path / form)
    if form == "export" and "set" in change:  # its tables list each effect
        change = {"set": {"effect": 0.1}}
    assert hpcdro.load(tmp_path / form, **change).filled("capacity_min") == pytest.approx(least)


@pytest.mark.parametrize("form", ["export.json", "export", "export.xlsx"])
def test_a_stated_zero_gives_the_papers_model_and_an_export_keeps_it(tmp_path, form):
    hpcdro.export(read(tmp_path, tables(DRAWING | {"capacity_min": 0})), tmp_path / form)
    assert solved(hpcdro.load(tmp_path / form)).objective == pytest.approx(1e5 + 1.25 * 5e6 * (5 - 7))


def test_a_signed_plant_is_kept_when_more_demand_raises_the_smallest(tmp_path):
    read(tmp_path, tables(DRAWING))
    signed = hpcdro.Plan([[1]], [[250]])
    kept = hpcdro.load(tmp_path / "region", scale={"demand": 2}, keep=signed, through=2030)
    assert solved(kept).capacity_added.tolist() == [[250]]
    with pytest.raises(hpcdro.InputError, match="makes the demand that the site draws; set capacity_min"):
        hpcdro.load(tmp_path / "region", keep=hpcdro.Plan([[1]], [[0]]), through=2030)


def test_check_shows_the_smallest_plant(tmp_path):
    read(tmp_path, tables(DRAWING))
    shown = run([*HPCDRO, "check", "region"], tmp_path).stdout
    assert "Smallest plant: A 250 t/year; by default, a plant makes the demand" in shown


def piped(tmp_path, columns):
    settings = {"capacity_cost": 0, "transport_cost": 0.1, "last_year": 2035, "pipeline_upkeep": "2%"}
    settings |= {"pipeline_setup_cost": 14e6, "pipeline_capacity_cost": 100}
    far = [["name", "x", "y"], ["A", 100, 0]]
    pipelines = [["from", "to", *columns], ["A", "C", *columns.values()]]
    return read(tmp_path, tables(settings, sites=far, pipelines=pipelines))


@pytest.mark.parametrize("method", ["quantile", "deterministic"])
def test_a_pipelines_upkeep_is_a_share_of_its_whole_cost(tmp_path, method):
    instance = piped(tmp_path, {})
    result = solved(instance, method=method)
    assert result.objective == pytest.approx(14.1e6 * (1 + 10 * 0.02) - 10 * 3e6)
    costs = hpcdro.tables(instance, result).costs
    upkeep = [row["as_paid"] for row in costs if row["item"] == "pipeline upkeep"]
    assert upkeep == pytest.approx([14.1e6 * 5 * 0.02] * 2)


def test_a_pipelines_upkeep_is_certified_and_is_no_part_of_a_budget(tmp_path):
    piped(tmp_path, {})
    instance = hpcdro.load(tmp_path / "region", set={"budget": 14.1e6})
    result = hpcdro.solve(instance, certificate=True, out=tmp_path / "run", threads=1)
    assert result.pipeline_open.all()
    assert hpcdro.verify(tmp_path / "run").objective == pytest.approx(14.1e6 * 1.2 - 30e6, rel=1e-3)


def test_an_existing_pipeline_pays_upkeep_while_it_stands(tmp_path):
    instance = piped(tmp_path, {"existing_capacity": 1000, "existing_until": 2033})
    assert_allclose(instance.pipelines.setup_upkeep, np.c_[[3 * 0.02 * 14e6, 0]])


def test_certain_demand_saturates(tmp_path):
    settings = DRAWING | {"dependence_level": "50%", "setup_cost": 0, "capacity_cost": 1000, "revenue": 5}
    instance = read(tmp_path, tables(settings | {"capacity_limit": 5000}))
    result = solved(instance, method="deterministic")
    assert result.objective == pytest.approx(1.25e6 - 1250e3 * 5 * 3)
    assert hpcdro.tables(instance, result).customers[0]["demand"] == pytest.approx(1250e3 * 5)
