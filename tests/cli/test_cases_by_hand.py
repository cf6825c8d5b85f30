"""Figures and messages that a planner relies on, each on a case that is worked out by hand."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from commands import csv_rows
from region import one_site, read, refusal, save_folder, save_workbook, told

import hpcdro
from hpcdro.cli.main import invoke

DISCOUNTED = {"discount_rate": 0.05, "discounting": "yearly"}
AGEING = DISCOUNTED | {"lifetime": 20, "upkeep": 0.03, "end_value": "linear"}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command, after saving any tables as the folder `in`."""
    monkeypatch.chdir(tmp_path)

    def command(line, tables=None):
        if tables:
            save_folder(tmp_path / "in", tables)
        return invoke(line.split()), *capsys.readouterr()

    return command


def millions(run, tables, flags=""):
    status, out, err = run(f"solve in --gap 1e-7 --json {flags}", tables)
    assert status == 0, err
    return json.loads(out)["objective"] / 1e6


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_tables_that_leave_discounting_open_are_discounted_year_by_year(run):
    tables = one_site({"discount_rate": 0.08}, periods=(2030, 2040))
    assert "warning" not in run("check in", tables)[2] + run("solve in")[2]
    assert millions(run, tables) == millions(run, tables, "--set discounting=yearly")
    assert millions(run, tables) < millions(run, tables, "--set discounting=period_start")
    assert "leaves out capital" in run("check in")[1]


def test_a_cap_counts_a_plant_in_its_last_years(run, tmp_path):
    tables = one_site({"capacity_max": 10, "lifetime": 15, "capacity_cost": 5e5}, periods=(2030, 2040, 2050))
    end_value = 5 * 5 / 15
    assert millions(run, tables, "--out out") == pytest.approx(1 + 10 + 25 * 2 + 5 * 6 - end_value)
    assert [float(row["capacity_added"]) for row in csv_rows(tmp_path / "out/plan.csv")] == [10, 0, 10]
    assert {row["used"] for row in csv_rows(tmp_path / "out/limits.csv") if "max" in row["rule"]} == {"10.0"}
    with pytest.raises(hpcdro.InputError, match="2040: 15 MW is installed, above the capacity_max of 10"):
        hpcdro.evaluate("in", hpcdro.Plan(1, [[10], [5], [0]]))


def test_a_cap_for_a_year_inside_a_period_holds(tmp_path):
    instance = read(tmp_path, one_site({"capacity_max": {2030: 20, 2037: 6, 2040: 20}}))
    assert instance.capacity_max[:, 0].tolist() == [20, 6, 20]


def test_an_existing_plant_above_the_cap_for_some_years_is_refused(tmp_path):
    site = {"existing_capacity": 25, "existing_until": 2032}
    assert "above capacity_max" in refusal(tmp_path, one_site({"capacity_max": 20}, site))


def test_an_instance_file_is_told_that_its_cap_holds_on_average(tmp_path):
    tables = one_site({"capacity_max": 10, "lifetime": 15, "capacity_cost": 5e5}, periods=(2030, 2040, 2050))
    result = hpcdro.solve(replace(read(tmp_path, tables), strict_limits=None))
    assert re.search("strict_limits is not set.* 15 MW is installed", " ".join(result.warnings))


@pytest.mark.parametrize(
    ("target", "flags", "cost"),
    [
        ({2038: 10}, "", 25),
        ({2036: 10}, "", 15),
        (10, "--set capacity_cost@2040=0", 25),
        ({2036: 10}, "--set capacity_target@2037=10", 25),
        ({2038: 5}, "--scale capacity_target=2", 25),
    ],
)
def test_a_target_holds_in_its_own_year(run, target, flags, cost):
    site = {"existing_capacity": 25, "existing_until": 2037}
    assert millions(
        run, one_site({"import_cost": 1, "capacity_target": target}, site), flags
    ) == pytest.approx(cost)


def test_a_plan_that_leans_on_a_plant_after_it_has_closed_is_told(run):
    err = run("solve in", one_site({"capacity_limit": 0}, {"existing_capacity": 25, "existing_until": 2037}))[
        2
    ]
    assert "within period 2035, and the model counts its average: 60% of that period's demand" in err


@pytest.mark.parametrize(("efficiency", "cost"), [(0.4, 5 * 4), (0.9, 5 * 2)])
def test_an_existing_plant_is_billed_at_its_own_efficiency(run, efficiency, cost):
    settings = {"efficiency": 0.75, "production_cost": 0, "import_cost": 4, "electricity_price": 60}
    site = {"existing_capacity": 20, "existing_efficiency": efficiency}
    assert millions(run, one_site(settings | {"capacity_limit": 0}, site, ["2030-2034"])) == pytest.approx(
        cost
    )


def test_what_is_missed_for_new_plants_of_an_earlier_period_is_told(run, tmp_path):
    settings = {"efficiency": {2030: 0.5, 2040: 0.75}, "production_cost": 0, "electricity_price": 60}
    tables = one_site(settings | {"capacity_limit": {2030: 100, 2040: 0}}, periods=(2030, 2040))
    said = "the power bill is too low by €12 million"  # 10 kt at 3.60 in place of 2.40 €/kg
    assert (
        said in run("solve in --out out", tables)[2] and said in run("evaluate in --plan out --samples 9")[2]
    )
    assert said in json.loads((tmp_path / "out/result.json").read_text())["warnings"][0]
    assert said in hpcdro.solve("in").warnings[0] and not hpcdro.solve("in", gap=0.2).warnings


def test_a_plant_that_only_attracts_demand_is_named_on_the_screen_and_atop_the_report(run, tmp_path):
    settings = {"dependence": "location", "support_high": 2, "revenue": 9, "production_cost": 8}
    tables = one_site(settings | {"capacity_min": 1, "discount_rate": 0.001}, periods=["2030-2034"])
    out = run("solve in --out out", tables)[1]
    said = "spends €2 million discounted on plants that are hardly used, at under 10% of capacity: A."
    assert "A 1 MW 0% €2 million 250 t/year" in " ".join(out.split())
    assert said in out and "20% of all demand" in out
    top = hpcdro.report("out").read_text(encoding="utf-8").partition("<h2")[0]
    assert said in top
    assert "hardly used" not in run("solve in --set production_cost=2")[1]

    before = contents(tmp_path / "out")
    (tmp_path / "out/figures/mine.svg").write_text("<svg/>")
    assert run("solve in --set capacity_target=9000 --out out --overwrite")[0] == 2
    assert run("solve in --set revenue=1 --out out --resume")[0] == 2
    assert before.items() <= contents(tmp_path / "out").items()
    assert run("solve in --out out --resume")[0] == 0 and (tmp_path / "out/report.html").exists()
    assert run("solve in --set revenue=1 --out out --overwrite")[0] == 0
    left = {str(name) for name in contents(tmp_path / "out")}
    assert {name for name in left if re.search("report|figures|replaced", name)} == {"figures/mine.svg"}


def test_a_run_keeps_its_own_tables(run, tmp_path):
    run("solve in --out out", one_site())
    before = contents(tmp_path / "out")
    (tmp_path / "nothing.csv").write_text("period,site,open,capacity_added\n")
    for words in ("--plan nothing.csv", "--plan out --set revenue=1"):
        status, _, err = run(f"evaluate in {words} --out out")
        assert status == 2 and "holds a run of another plan or instance" in err
    with pytest.raises(hpcdro.InputError, match="another plan"):
        hpcdro.tables("in", "nothing.csv").write("out")
    run("solve in --set revenue=1 --out other")
    assert run("report other --out out")[0] == 2
    (tmp_path / "out/costs.csv").unlink()
    assert (
        run("evaluate in --plan out --samples 9 --out out")[0] == 0 and contents(tmp_path / "out") == before
    )


@pytest.mark.parametrize(
    ("column", "cell", "standing"),
    [
        *(
            ("existing_until", last_day, [10, 10, 0])
            for last_day in ("2036-12-31", "31.12.2036", "12/31/2036", "Dec 2036", datetime(2036, 12, 31))
        ),
        ("existing_until", "2036-01-01", [10, 0, 0]),
        ("existing_until", "30 June 2036", [10, 5, 0]),
        ("existing_until", "2036-07-01 00:00:00", [10, 5, 0]),
        ("existing_until", 99999, [10, 10, 10]),
        ("existing_from", "2036-12-31", [0, 0, 10]),
        ("existing_from", "Oct 2036", [0, 2.5, 10]),
    ],
)
def test_a_date_counts_to_the_day(tmp_path, column, cell, standing):
    tables = one_site(None, {"existing_capacity": 10, column: cell}, (2035, 2036, 2037))
    instance = hpcdro.load(save_workbook(tmp_path / "in.xlsx", tables))
    assert instance.existing_capacity[:, 0] == pytest.approx(standing)


def test_dates_of_openings_and_numbers_that_are_no_years(tmp_path):
    def of(**site):
        return told(save_folder(tmp_path / "in", one_site(None, {"existing_capacity": 0} | site)))

    assert of(may_open="2035-12-31")[0].may_open[:, 0].tolist() == [0, 0, 1]
    assert of(must_open="2034-12-31")[0].must_open[:, 0].tolist() == [1, 1, 1]
    for column in ("existing_until", "existing_from", "may_open"):
        assert re.search(f"'{column}': 50041 is no year.* 2037-01-01", of(**{column: 50041})[1])
    assert "was a year turned into one" in of(may_open="1905-07-27")[1]
    assert "2036-02-30 is no date" in of(existing_until="2036-02-30")[1]
    assert "with the day first" in of(existing_capacity=9, existing_until="01/07/2036")[1]


@pytest.mark.parametrize(
    ("site", "flags"),
    [
        ({"lifetime (h)": 80000}, ""),
        ({"lifetime": "80000 operating hours"}, ""),
        ({}, "--set lifetime=80000h"),
    ],
)
def test_a_lifetime_in_hours_is_running_time(run, site, flags):
    assert millions(run, one_site(None, site), flags) == pytest.approx((1 + 10) * 15 / 16 + 15 * 2)


@pytest.mark.parametrize(
    ("code", "refused"),
    [
        *((code, True) for code in ('0 "CHF"', "[$$-409]0", "[$Fr.-807] 0", "0 [$zł-415]", "[$₺-41F]0")),
        *(('#,##0,, "m USD"', True), ("0 [$€-407]", False), ('0 "EUR"', False), ('0 "each"', False)),
    ],
)
def test_another_currency_in_a_format_is_refused(tmp_path, code, refused):
    def edit(book):
        book["sites"]["D2"].number_format = code

    instance, said, _ = told(save_workbook(tmp_path / "in.xlsx", one_site(None, {"setup_cost": 2e6}), edit))
    assert (instance is None, "no exchange rate is known" in said) == (refused, refused)


@pytest.mark.parametrize("name", ["out", "out.xlsx", "out.json"])
def test_a_change_to_an_export_gives_what_the_tables_give_or_is_refused(tmp_path, name):
    settings = AGEING | {"electricity_price": 20, "capacity_max": 30, "capacity_target": {2038: 12}}
    site = {"existing_capacity": 5, "existing_until": 2037, "existing_efficiency": 0.4}
    source = read(tmp_path, one_site(settings, site))
    hpcdro.export(source, path := tmp_path / name)
    assert (hpcdro.load(path).fingerprint, hpcdro.load(path).basis) == (source.fingerprint, source.basis)
    scale = {"capacity_cost@2035": 0.5, "setup_cost": 3}
    wanted = dict(hpcdro.load(tmp_path / "region", scale=scale).arrays())
    for key, array in hpcdro.load(path, scale=scale).arrays():
        assert array == pytest.approx(wanted[key]), key
    for change in ({"discount_rate": 0.05}, {"discounting": "yearly"}, {"demand_unit": "t/year"}):
        assert "holds only the numbers worked out from it" in told(path, set=change)[1]
    assert "the end value rests on the lifetime" in told(path, scale={"lifetime_periods": 0.5})[1]


def test_an_export_without_its_basis_is_still_known(tmp_path):
    hpcdro.export(read(tmp_path, one_site(AGEING)), tmp_path / "out")
    (tmp_path / "out/tables.basis").unlink()
    assert "discounted already" in told(tmp_path / "out", set={"discount_rate": 0.05})[1]
    assert "stay as they are" in told(tmp_path / "out", scale={"capacity_cost": 2})[1]


def test_a_sweep_charges_no_set_up_for_a_plant_that_comes_later(run, tmp_path):
    tables = one_site({"capacity_min": 1})
    tables["sites"] = [
        ["name", "x", "y", "existing_capacity", "setup_cost", "capacity_limit"],
        ["Old", 0, 0, 2, 5e7, 0],
        ["New", 1, 0, "", 1e6, 100],
    ]
    save_folder(tmp_path / "in", tables)
    with pytest.warns(hpcdro.InputWarning):
        late = hpcdro.sweep("in", set={"existing_from@Old": [2030, 2035]}, gap=1e-7).cases[1]
    assert late.base_plan_cost == pytest.approx(43e6) and late.base_plan_loss == pytest.approx((2e6, 2e6))
    run("solve in --out out")
    err = run("evaluate in --set existing_from@Old=2035 --set capacity_min=0 --plan out --samples 9")[2]
    assert "opens Old before the existing capacity stands there" in err


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"budget": {2030: 0, 2035: 30e6}}, "at most €30 million in 2035, where the other rules need €41"),
        ({"cumulative_budget": {2035: 30e6}}, "at most €30 million (money of 2035) up to 2035"),
        ({"budget": 1e7, "budget_money": "first_year"}, "at most €10 million (money of 2030) in 2035"),
        ({"capacity_limit": 25, "lifetime": 5}, "lifetime: new plants retire after 5 years"),
    ],
)
def test_a_conflict_is_told_in_the_planners_terms(run, settings, said):
    status, _, err = run("check in", one_site(DISCOUNTED | settings | {"capacity_target": {2035: 40}}))
    assert status == 2 and said in err


def test_a_retirement_and_a_typed_plan_are_told_so_too(run, tmp_path):
    site = {"existing_capacity": 25, "existing_until": 2037}
    err = run("check in", one_site({"capacity_limit": 1, "capacity_target": {2038: 10}}, site))[2]
    assert (
        "10 MW in 2038, where the other rules allow 2 MW" in err and "existing_capacity: retires at A" in err
    )
    with pytest.raises(hpcdro.InputError, match="€12 million is spent, above the budget of €10 million"):
        hpcdro.Plan([[0], [1], [1]], [[0], [11], [0]]).check(
            read(tmp_path, one_site(DISCOUNTED | {"budget": 1e7}))
        )


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ({"capacity_limit": 40}, "is above capacity_limit"),
        ({"capacity_max": 40}, "is above capacity_max"),
        ({"budget": 4e7}, "costs more than the budget allows"),
        ({"capacity_limit": {2030: 40, 2040: 50}}, None),
    ],
)
def test_a_site_that_its_own_rules_shut_out_is_named(run, rule, said):
    err = run("check in", one_site(rule, {"capacity_min": 50}))[2]
    assert f"{said} in every period, so A can never open" in err if said else not err


@pytest.mark.parametrize(("built", "prices"), [(10, (1, 2, 6)), (10.01, (0, 2, 2)), (9.99, (0, 6, 6))])
def test_a_price_at_a_kink_is_marked(tmp_path, built, prices):
    row = hpcdro.tables(read(tmp_path, one_site()), hpcdro.Plan(1, [[built], [0], [0]])).customers[0]
    assert (row["at_kink"], row["marginal_price_below"], row["marginal_price"]) == pytest.approx(prices)
