"""init, check and export."""

import json
import re

import pytest
from region import changed, save_folder, with_columns

import hpcdro
from hpcdro.cli.main import invoke


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (invoke(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("path", ["region", "region.xlsx"])
def test_the_example_is_clean_and_solves_as_it_is(run, path):
    assert run(f"init {path}")[0] == 0
    status, out, err = run(f"check {path}")
    assert (status, err) == (0, "") and "3 sites, 1 port, 5 customers, 3 periods" in out and "37,450" in out
    result = json.loads(run(f"solve {path} --json")[1])
    assert result["status"] == "optimal" and result["open"][-1] == [1, 1, 0]
    assert "Lifetime: 20 years" in out and sum(result["capacity_added"][-1]) > 0  # it builds to the end


@pytest.mark.parametrize("path", ["case", "case.xlsx"])
def test_heavenn_is_such_a_set_of_tables(run, path):
    assert run(f"init {path} --example heavenn")[0] == 0
    assert hpcdro.load(path).fingerprint == hpcdro.load("heavenn").fingerprint


def test_init_keeps_a_users_work(run, tmp_path):
    (tmp_path / "Sites.CSV").write_text("mine")
    status, _, err = run("init .")
    assert status == 2 and "Sites.CSV: exists already" in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_check_lists_errors_and_warnings_together(run, tmp_path):
    save_folder(tmp_path / "r", changed({"revenue": "lots", "efficiency": 70, "tolerance": 10}))
    status, out, err = run("check r")
    assert (status, out) == (2, "")
    assert "warning: r/settings.csv, row 20" in err and "row 17" in err and "row 13" in err


def test_check_warns_of_saturation(run):
    status, _, err = run("check heavenn --dependence-level 50%")
    assert status == 0 and "warning: demand of customer D1 in period 2030" in err and "saturates" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("hard:3x2:2 --scenarios 6", "no distribution on the list"),
        ("network:2x3:1 --scenarios 4 --tolerance 0.01", "no distribution on the list"),
        ("hard:3x2:2 --deviation-budget 0.01", "no distribution within 0.01"),
        ("network:2x3:1 --deviation-budget 0.9", "has pipelines and a deviation_budget"),
    ],
)
def test_check_refuses_what_solve_does(run, arguments, cause):
    for command in ("check", "solve"):
        status, _, err = run(f"{command} {arguments}")
        assert status == 2 and cause in err


def test_check_says_if_it_could_not_try_every_plan(run, monkeypatch):
    line = "check hard:3x2:2 --scenarios 20 --fit-scenarios"
    assert "not every plan" not in run(line)[2]
    monkeypatch.setattr("hpcdro.methods.refusals._SECONDS", 0.0)
    status, _, err = run(line)
    assert status == 0 and "not every plan could be tried" in err


def test_check_shows_the_rules_the_lengths_and_what_is_not_used(run, tmp_path):
    settings = {"budget": ("", 9e7), "capacity_target": ("", "", 5e4), "lifetime": 20, "import_limit": 4000}
    sites = with_columns("sites", {"existing_capacity (MW)": (8, ""), "may_open": ("", "no"), "owner": "AB"})
    save_folder(
        tmp_path / "r", changed(settings | {"shortage_cost": 2, "discounting": "period_start"}, sites=sites)
    )
    status, out, err = run("check r")
    assert (status, err) == (0, "") and re.search(r"^2035 +5 +18,126", out, re.M)
    for line in (
        "Existing capacity: Súdwest 8 MW",
        "Import limit: Haven 4,000 t/year",
        "Cost of unserved demand: 2 €/kg everywhere",
        "Never opens: De Kaai; a banned site keeps its part",
        "Lifetime: 20 years",
        "Budget: 90 € million in 2030",
        "Target: 50 MW in 2040",
        "Converted: existing_capacity from MW to kW",
        "Not used: 'owner' in sites.csv",
    ):
        assert line in out
    status, _, err = run("check r --set capacity_target@2030=90MW")  # 82 MW more cost 98 million
    assert status == 2 and "capacity_target" in err and "budget" in err


def test_set_scale_and_the_flags_for_supports(run):
    flags = "--set discount_rate=3% --scale revenue@D1=2 --scale demand=0.5 --deviation-budget 60%"
    assert run(f"export heavenn a.json {flags}")[0] == 0
    same = hpcdro.load(
        "heavenn", set={"discount_rate": 0.03}, scale={"revenue@D1": 2, "demand": 0.5}, deviation_budget=0.6
    )
    assert hpcdro.load("a.json").fingerprint == same.fingerprint
    assert "(scenarios 20, fit_scenarios)" in run("check hard:3x2:2 --scenarios 20 --fit-scenarios")[1]


def test_export_takes_the_variant_options(run):
    options = "--customers 3 --ports 2 --support 0.5,2 --tolerance 0.3 --scenarios 4 --scenario-seed 1"
    more = "--capacity-thresholds 10,20 --dependence-level 20% --growth-limit 0.1 --import-markup 2"
    assert run(f"export grid:4x2:2 a.json {options} {more}")[0] == 0
    keywords = {
        "customers": 3,
        "ports": 2,
        "support": (0.5, 2),
        "tolerance": 0.3,
        "scenarios": 4,
        "scenario_seed": 1,
    }
    keywords |= {
        "capacity_thresholds": (10, 20),
        "dependence_level": 0.2,
        "growth_limit": 0.1,
        "import_markup": 2,
    }
    assert hpcdro.load("a.json").fingerprint == hpcdro.load("grid:4x2:2", **keywords).fingerprint


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check", "Missing argument 'INSTANCE'"),
        ("check nowhere.xlsx", "nowhere.xlsx: no such file"),
        ("check heavenn --support a,b", "'a' is not a number"),
        ("check heavenn --set revenue", "must be FIELD=VALUE"),
        ("check heavenn --scale revenue=1 --scale revenue=2", "revenue is given twice"),
        ("check heavenn --fit-scenarios", "does not apply without scenarios"),
        ("check .", "has no file settings.csv"),
        ("export heavenn a.csv", "tables go to an .xlsx file or to a folder"),
    ],
)
def test_bad_usage(run, line, message):
    status, _, err = run(line)
    assert status == 2 and message in err
