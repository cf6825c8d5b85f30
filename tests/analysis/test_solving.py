"""The tables that a solve leaves in its folder."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from commands import csv_rows

import hpcdro
from hpcdro import solving
from hpcdro.cli.main import invoke
from hpcdro.files import atomic
from hpcdro.solvers import stopping
from hpcdro.storage.table_files import COLUMNS

FILES = ("flows.csv", "sites.csv", "customers.csv", "costs.csv", "limits.csv")
GRID = "grid:3x2:2"


def by_command(source, folder, *flags):
    assert invoke(["solve", str(source), "--out", str(folder), *flags]) == 0


def in_python(source, folder, *flags):
    dependence = "--no-dependence" not in flags
    assert hpcdro.solve(source, out=folder, overwrite="--overwrite" in flags, dependence=dependence).plan


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*") if file.is_file()}


@pytest.mark.parametrize("solve", [by_command, in_python])
def test_the_files_add_up_to_the_objective(tmp_path, solve):
    for flags in ((), ("--overwrite", "--no-dependence")):
        solve(GRID, tmp_path, *flags)
        objective = json.loads((tmp_path / "result.json").read_text())["objective"]
        total = sum(float(row["discounted"]) for row in csv_rows(tmp_path / "costs.csv"))
        assert total == pytest.approx(objective, rel=1e-3)
        sent = sum(float(row["amount"]) for row in csv_rows(tmp_path / "flows.csv"))
        assert sent == pytest.approx(
            sum(float(row["demand"]) for row in csv_rows(tmp_path / "customers.csv"))
        )
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("solve", [by_command, in_python])
def test_input_tables_in_the_folder_are_left_alone(tmp_path, solve):
    hpcdro.export(hpcdro.load(GRID), tmp_path)
    before = contents(tmp_path)
    solve(tmp_path, tmp_path)
    solve(tmp_path, tmp_path, "--overwrite")
    assert before.items() <= contents(tmp_path).items()
    assert set(contents(tmp_path / "results")) == set(FILES) and not (tmp_path / "results-2").exists()


@pytest.mark.parametrize("name", ["costs.csv", "Sites.CSV", "customer.tsv"])
def test_any_file_of_the_users_that_clashes_moves_the_tables(tmp_path, name):
    (tmp_path / name).write_text("period,site,mine\n")
    (tmp_path / "results").write_text("a file")
    found = hpcdro.tables(GRID, hpcdro.Plan([[0] * 3] * 2, [[0] * 3] * 2))
    assert found.write(tmp_path) == tmp_path / "results-2"
    assert contents(tmp_path) == {name: b"period,site,mine\n", "results": b"a file"}


def test_the_plan_is_saved_before_its_tables_and_old_ones_go(tmp_path, monkeypatch):
    def stopped(*_, **__):
        assert (tmp_path / "plan.csv").exists() and (tmp_path / "result.json").exists()
        raise stopping.Stopped("interrupted")

    hpcdro.solve(GRID, out=tmp_path)
    monkeypatch.setattr(solving, "assess", stopped)
    result = hpcdro.solve("grid:3x2:3", out=tmp_path, overwrite=True)
    assert result.status == "optimal" and "tables were skipped" in result.warnings[-1]
    assert not set(FILES) & set(contents(tmp_path))


def test_a_run_that_is_interrupted_still_gets_its_tables(tmp_path):
    result = hpcdro.solve(
        "grid:6x2:2", out=tmp_path, gap=0, on_iteration=lambda _: stopping.request("interrupted")
    )
    assert result.status == "interrupted"
    total = sum(float(row["discounted"]) for row in csv_rows(tmp_path / "costs.csv"))
    assert result.lower_bound <= total <= result.objective + 1e-3


def test_threads_do_not_change_the_tables(tmp_path):
    for threads in (1, 2):
        hpcdro.solve("region:8x30:1", out=tmp_path / str(threads), gap=0.01, threads=threads)
    alone, shared = (contents(tmp_path / name) for name in "12")
    assert all(alone[name] == shared[name] for name in FILES)


def test_labels_stay_text_and_evaluate_writes_the_same_tables(tmp_path):
    hpcdro.export(replace(hpcdro.load(GRID), sites=("=1+1", "Łódź", "a,b")), tmp_path / "odd.json")
    by_command(tmp_path / "odd.json", tmp_path / "run")
    assert {row["site"] for row in csv_rows(tmp_path / "run/sites.csv")} == {"'=1+1", "Łódź", "a,b"}
    flags = ["--plan", str(tmp_path / "run"), "--samples", "1", "--out", str(tmp_path / "again")]
    assert invoke(["evaluate", str(tmp_path / "odd.json"), *flags]) == 0
    assert contents(tmp_path / "again").items() <= contents(tmp_path / "run").items()
    assert tuple(csv_rows(tmp_path / "again/sites.csv")[0]) == COLUMNS["sites"]


def test_the_terminal_shows_the_planning_fields(tmp_path, capsys):
    heavenn = hpcdro.load("heavenn")
    existing = [[0, 150_000 * (t < 2), 0, 0, 0] for t in range(5)]
    fields = {
        "lifetime": 3,
        "upkeep_cost": 0.1 * heavenn.capacity_cost,
        "capacity_salvage": 0.1 * heavenn.capacity_cost,
    }
    fields |= {"budget": 3e8, "import_limit": 2e8, "shortage_cost": 0.1, "existing_capacity": existing}
    hpcdro.export(replace(heavenn, **fields), tmp_path / "region.json")
    by_command(tmp_path / "region.json", tmp_path / "run", "--method", "deterministic")
    out = capsys.readouterr().out
    rows = [line.split() for line in out.splitlines()]
    assert ["existing", "150.0", "0.0", "0.0", "0.0", "0.0"] in rows
    assert next(row for row in rows if row[:1] == ["retired"])[3] == "-150.0"
    assert ["budget", "(€", "million,", "as", "paid)", "2030", "all", "yes", "300.0", "300.0"] in rows
    assert all(f"\n{name} " in out for name in ("upkeep", "end value", "unserved demand", "import limit"))
    costs = csv_rows(tmp_path / "run/costs.csv")
    paid = sum(float(row["as_paid"]) for row in costs if row["item"] in ("set-up", "capacity"))
    assert f"Investment: €{round(paid / 1e6, 1):,g} million as paid" in out


def test_tables_that_an_earlier_release_wrote_are_known_for_its_own(tmp_path):
    shutil.copytree(Path(__file__).parent / "samples" / "tables-1", tmp_path, dirs_exist_ok=True)
    assert set(contents(tmp_path)) == set(FILES)
    before = contents(tmp_path)
    assert hpcdro.tables(GRID, hpcdro.Plan([[0] * 3] * 2, [[0] * 3] * 2)).write(tmp_path) == tmp_path
    assert contents(tmp_path).keys() == before.keys() and contents(tmp_path) != before


def test_a_table_that_is_open_in_a_spreadsheet_costs_only_a_warning(tmp_path, monkeypatch):
    def write(path, data, durable=True, real=atomic.write_bytes):
        if path.name == "flows.csv":
            raise atomic.InUse(f"{path}: is open")
        real(path, data, durable=durable)

    monkeypatch.setattr(atomic, "write_bytes", write)
    result = hpcdro.solve(GRID, out=tmp_path)
    assert result.status == "optimal" and "flows.csv: is open" in result.warnings[-1]
    assert set(FILES) - set(contents(tmp_path)) == {"flows.csv"}
