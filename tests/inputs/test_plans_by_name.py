"""A plan or a rule is read by its names and units, whatever form it comes in."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from region import REGION, changed, save_folder

import hpcdro
from hpcdro.storage.results import read_result

LINE = {"pipeline_setup_cost": 1e5, "pipeline_capacity_cost": 10, "transport_cost": 0.1}
PIPELINES = [["name", "from", "to"], ["north", "Súdwest", "Mill"], ["east", "Súdwest", "Depot"]]
IN_OTHER_UNITS = {
    "capacity_unit": "MW",
    "capacity_cost": ("", 1200e3, 800e3),
    "capacity_limit": 90,
    "pipeline_unit": "t/day",
    "pipeline_capacity_cost": 3650,
}


def instance_of(folder, settings=None, **tables):
    given = changed(LINE | (settings or {}), **{"pipelines": PIPELINES, **tables})
    return hpcdro.load(save_folder(folder, given))


def turned(rows):
    return [rows[0], *rows[:0:-1]]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    instance = instance_of(folder / "region")
    result = hpcdro.solve(instance, out=folder / "run", threads=1)
    assert result.pipeline_capacity_added[0].all() and result.capacity_added[0, 0]
    return instance, result, folder / "run"


def without_units(folder, copy):
    """As an earlier release left it."""
    shutil.copytree(folder, copy)
    pd.read_csv(copy / "plan.csv").drop(columns="unit").to_csv(copy / "plan.csv", index=False)
    document = json.loads((copy / "result.json").read_bytes()) | {"format": "hpcdro-result/2"}
    del document["units"]
    (copy / "result.json").write_text(json.dumps(document))
    return copy


FORMS = {
    "result": lambda result, folder, scratch: result,
    "plan": lambda result, folder, scratch: pickle.loads(pickle.dumps(result.plan)),
    "frame": lambda result, folder, scratch: result.to_frame(),
    "frame of pipelines": lambda result, folder, scratch: result.to_frame("pipelines").reset_index(),
    "plan.csv alone": lambda result, folder, scratch: Path(shutil.copy(folder / "plan.csv", scratch)),
    "result.json alone": lambda result, folder, scratch: Path(shutil.copy(folder / "result.json", scratch)),
    "stored result": lambda result, folder, scratch: read_result(folder),
    "earlier run": lambda result, folder, scratch: without_units(folder, scratch / "old"),
    "earlier JSON": lambda result, folder, scratch: without_units(folder, scratch / "old") / "result.json",
    "earlier result": lambda result, folder, scratch: read_result(without_units(folder, scratch / "old")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_plan_keeps_its_worth_in_another_order_and_other_units(tmp_path, run, form):
    instance, result, folder = run
    other = instance_of(
        tmp_path / "other", IN_OTHER_UNITS, sites=turned(REGION["sites"]), pipelines=turned(PIPELINES)
    )
    given = FORMS[form](result, folder, tmp_path)
    worth = hpcdro.tables(instance, result).worst_case
    assert hpcdro.evaluate(other, given, samples=2).worst_case == pytest.approx(worth, rel=1e-7)
    kept = hpcdro.load(other, keep=given, through=2030)
    assert_allclose(kept.kept_added[0], result.capacity_added[0, ::-1] / 1000)
    assert_allclose(kept.pipelines.kept_added[0], result.pipeline_capacity_added[0, ::-1] / 365)


def test_an_edited_frame_counts_as_edited(run):
    instance, result, _ = run
    frame = result.to_frame()
    frame["capacity_added"] *= 0.5
    sites = hpcdro.tables(instance, frame).sites
    assert sum(row["capacity_added"] for row in sites) == pytest.approx(result.capacity_added.sum() / 2)


def test_a_new_site_stays_closed_and_a_missing_one_is_refused(tmp_path, run):
    _, result, _ = run
    more = instance_of(tmp_path / "more", sites=[REGION["sites"][0], ["New", 5, 5], *REGION["sites"][1:]])
    assert result.plan.aligned_to(more).open.tolist() == [[0, *row] for row in result.open.tolist()]
    renamed = replace(run[0], sites=("Elsewhere", "De Kaai"))
    with pytest.raises(hpcdro.InputError, match="unknown site 'Súdwest'"):
        hpcdro.evaluate(renamed, result)


@pytest.mark.parametrize("form", ["result", "plan.csv alone", "earlier run"])
def test_electricity_is_not_converted_to_hydrogen(tmp_path, run, form):
    other = instance_of(tmp_path / "other", {"capacity_unit": "t/year", "efficiency": None})
    with pytest.raises(hpcdro.InputError, match="'kW'.* one is electricity"):
        hpcdro.load(other, keep=FORMS[form](*run[1:], tmp_path), through=2030)


def test_what_is_no_plan_is_refused(run):
    with pytest.raises(
        hpcdro.InputError, match="a plan is a Plan, a Result, a DataFrame or a path, not list"
    ):
        hpcdro.evaluate(run[0], [[1, 0]])


def test_a_rule_stays_with_its_site_and_its_size(tmp_path, run):
    rule = hpcdro.Rule("cap", capacity_added={"Súdwest": 1}, pipeline_open={(2030, "east"): 2}, at_most=5000)
    ruled = pickle.loads(pickle.dumps(replace(run[0], rules=[rule])))
    other = instance_of(
        tmp_path / "other", IN_OTHER_UNITS, sites=turned(REGION["sites"]), pipelines=turned(PIPELINES)
    )
    (moved,) = replace(other, rules=ruled.rules).rules
    assert moved.capacity_added.tolist() == [[0, 1000]] * 3
    assert moved.pipeline_open.tolist() == [[2, 0], [0, 0], [0, 0]]
    with pytest.raises(hpcdro.InputError, match="rule 'cap', capacity_added: unknown site 'Súdwest'"):
        replace(run[0], sites=("Elsewhere", "De Kaai"), rules=ruled.rules)


@pytest.mark.filterwarnings("ignore:.*capacity_installed")
@pytest.mark.parametrize("form", ["result", "frame", "plan.csv alone", "result.json alone"])
@pytest.mark.parametrize("noun", ["site", "pipeline"])
def test_what_is_kept_and_also_typed_as_existing_is_refused(tmp_path, run, form, noun):
    _, result, folder = run
    name, built = "existing_capacity@Súdwest", result.capacity_added[0, 0]
    if noun == "pipeline":
        name, built = "pipeline_existing_capacity@north", result.pipeline_capacity_added[0, 0]
    given = FORMS[form](result, folder, tmp_path)
    with pytest.raises(hpcdro.InputError, match=f"{noun} .* would stand twice"):
        hpcdro.load(folder.parent / "region", set={name: round(built, -1)}, keep=given, through=2030)


def test_a_plant_beside_an_existing_one_of_its_size_is_kept(tmp_path):
    instance = instance_of(tmp_path / "region", {"existing_capacity": 9000})
    plan = hpcdro.Plan([[1, 1]] * 3, [[9000, 0], [0, 0], [0, 0]]).labelled(instance)
    typed = tmp_path / "typed.csv"
    typed.write_text("period,site,open,capacity_added,capacity_installed\n2030,De Kaai,1,9000,18000\n")
    for given in (plan, typed):
        assert hpcdro.load(instance, keep=given, through=2030).kept_added.sum() == 9000


@pytest.mark.parametrize("form", ["result", "plan.csv alone"])
def test_a_horizon_that_has_rolled_on_needs_what_was_built_as_existing(tmp_path, run, form):
    _, result, folder = run
    given, region = FORMS[form](result, folder, tmp_path), folder.parent / "region"
    later = {"first_year": 2035}
    with pytest.raises(hpcdro.InputError, match="built in 2030.* existing_capacity, or keep first_year"):
        hpcdro.load(region, set=later, keep=given, through=2035)
    built = zip(run[0].sites, result.capacity_added[0], strict=True)
    later |= {f"existing_capacity@{name}": size for name, size in built}
    laid = zip(run[0].pipelines.names, result.pipeline_capacity_added[0], strict=True)
    later |= {f"pipeline_existing_capacity@{name}": size for name, size in laid}
    kept = hpcdro.load(region, set=later, keep=given, through=2035)
    assert_allclose(kept.kept_added[0], result.capacity_added[1])


def test_a_model_at_a_run_allows_for_another_machines_rounding(tmp_path, run, recwarn):
    instance, _, folder = run
    hpcdro.export(replace(instance, revenue=instance.revenue * (1 + 5e-15)), tmp_path / "a.lp", at=folder)
    assert not recwarn
    with pytest.warns(hpcdro.InputWarning, match="solved other numbers"):
        hpcdro.export(replace(instance, revenue=instance.revenue * 1.001), tmp_path / "b.lp", at=folder)


@pytest.mark.parametrize("values", [[None, 600], [pd.NA, 600]])
@pytest.mark.parametrize("dtype", ["Int64", "Float64", object])
def test_a_missing_value_of_pandas_is_an_empty_cell(run, values, dtype):
    series = pd.Series(values, ["De Kaai", "Súdwest"], dtype=dtype)
    assert replace(run[0], capacity_max=series).capacity_max[0].tolist() == [600, float("inf")]
    with pytest.raises(hpcdro.InputError, match=r"setup_cost \(period 2030, site De Kaai\): nan is not"):
        replace(run[0], setup_cost=series)
