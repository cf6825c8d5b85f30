"""The workbook and the GeoJSON, read back."""

import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from odd_labels import ODD, oddly_labelled
from reported import TWO_LINES, TWO_PLANTS, harbour, piped_harbour, put_plan, run_with

import hpcdro
from hpcdro.analysis.tables import tables
from hpcdro.cli.main import invoke
from hpcdro.model.instance import Coordinates, Units
from hpcdro.reports import data_files

ONE_PLANT = hpcdro.Plan([[1, 0, 0]] * 2, [[45, 0, 0], [40, 0, 0]])


def written(instance, plan=TWO_PLANTS):
    files = data_files.contents(instance, tables(instance, plan), ["A note."])
    return openpyxl.load_workbook(io.BytesIO(files["report.xlsx"])), json.loads(
        files["report.geojson"] or "null"
    )


def rows(sheet):
    header, *cells = sheet.values
    return [dict(zip(header, row, strict=True)) for row in cells]


def test_both_are_in_the_planners_units():
    book, places = written(harbour(units=Units("€ thousand", 1e3, "GW", 1e3, "t/year", 1e3)))
    assert book.sheetnames == ["about", "flows", "sites", "customers", "costs", "limits"]
    assert list(book["about"].values) == [
        ("about", "Harbour"),
        ("note", "A note."),
        ("format", "hpcdro-workbook/2"),
    ]
    assert sum(row["discounted (€ thousand)"] for row in rows(book["costs"])) == pytest.approx(-0.225)
    assert sum(row["as_paid (€ thousand)"] for row in rows(book["costs"])) == pytest.approx(-0.34)
    assert sum(row["amount (t/year)"] for row in rows(book["flows"])) == pytest.approx(0.12)
    assert {row["binds"] for row in rows(book["limits"])} == {"no"}

    assert (places["format"], places["units"]["capacity_installed"]) == ("hpcdro-geojson/2", "GW")
    last = [each for each in places["features"] if each["properties"]["period"] == "2031"]
    named = {each["properties"].get("name"): each for each in last}
    assert named["Leer"]["geometry"] == {"type": "Point", "coordinates": [7.45, 53.23]}
    assert named["Leer"]["properties"]["capacity_installed"] == 0.02
    assert named["Eemshaven"]["properties"] == {
        "kind": "port",
        "name": "Eemshaven",
        "period": "2031",
        "amount": pytest.approx(0.02),
    }
    flows = [each for each in last if each["properties"]["kind"] == "flow"]
    assert sum(flow["properties"]["amount"] for flow in flows) == pytest.approx(0.08)
    for flow in flows:
        ends = [named[flow["properties"][end]]["geometry"]["coordinates"] for end in ("from", "to")]
        assert flow["geometry"]["coordinates"] == ends


def test_pipelines_and_hubs_are_in_both():
    book, places = written(piped_harbour(), TWO_LINES)
    assert [row["capacity (t/day)"] for row in rows(book["pipelines"])] == [30, 0, 0, 60, 20, 0]
    last = [each for each in places["features"] if each["properties"]["period"] == "2031"]
    named = {each["properties"].get("name"): each for each in last}
    assert "Spare" not in named and places["units"]["capacity"] == "t/day"
    assert named["Trunk"]["geometry"]["coordinates"] == [[7.2, 53.37], [8.0, 53.55]]
    assert named["Harbour line"]["properties"]["flow_backward"] == pytest.approx(10)
    assert [named[n]["properties"]["amount"] for n in ("Junction", "Eemshaven")] == pytest.approx([60, 30])


@pytest.mark.parametrize(
    ("version", "case"), [(1, (harbour(), ONE_PLANT)), (2, (piped_harbour(), TWO_LINES))]
)
def test_each_version_holds_all_that_it_did_when_frozen(version, case):
    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], value) for key, value in old.items())
        if isinstance(old, list):
            return all(holds(*pair) for pair in zip(new, old, strict=True))
        if str(old).startswith("hpcdro-"):  # only the newest version is written
            return new == old[:-1] + "2"
        return new == (pytest.approx(old, rel=1e-5, abs=1e-9) if isinstance(old, int | float) else old)

    (book, places), frozen = written(*case), Path(__file__).parent / "frozen" / f"report-{version}"
    old = openpyxl.load_workbook(frozen.with_suffix(".xlsx"))
    assert holds(list(map(rows, book)), list(map(rows, old))) and book.sheetnames == old.sheetnames
    assert holds(places, json.loads(frozen.with_suffix(".geojson").read_text()))


def test_names_stay_text_in_the_workbook():
    instance = oddly_labelled(hpcdro.load("grid:7x1:2"))
    book, places = written(instance, hpcdro.Plan([[0] * 7], [[0] * 7]))
    assert places is None
    assert [row["site"] for row in rows(book["sites"])][:6] == list(ODD[:6])
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_a_flow_is_cut_at_the_date_line():
    across = Coordinates([(179, -17)] * 3, [(179, -17)], [(-179, -19)] * 2, True)
    flow = written(harbour(coordinates=across))[1]["features"][0]["geometry"]
    assert flow["coordinates"] == [[[179, -17], [180, -18]], [[-180, -18], [-179, -19]]]


def test_the_files_of_an_earlier_plan_do_not_outlive_it(tmp_path, capsys):
    run_with(tmp_path, replace(harbour(), name="First"), TWO_PLANTS)
    assert invoke(["report", str(tmp_path), "--json"]) == 0
    paths = json.loads(capsys.readouterr().out)
    assert list(paths) == ["report", "figures", "workbook", "geojson"]
    assert all(Path(path).exists() for path in paths.values())
    put_plan(tmp_path, None)
    hpcdro.report(tmp_path)
    assert [path.name for path in tmp_path.glob("report.*")] == ["report.html"]


def test_a_released_run_is_reported(tmp_path):
    run = Path(__file__).parents[1] / "storage" / "frozen_bench" / "runs" / "grid-2x1-2_benders"
    hpcdro.report(shutil.copytree(run, tmp_path / "run"))
    costs = rows(openpyxl.load_workbook(tmp_path / "run" / "report.xlsx")["costs"])
    objective = json.loads((run / "result.json").read_text())["objective"]
    assert sum(row["discounted"] for row in costs) == pytest.approx(objective, rel=1e-3)
