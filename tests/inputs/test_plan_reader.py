import json
from dataclasses import replace

import pytest
from region import FORMS, REGION, csv_bytes, no_warnings, read, save_workbook
from valley import BEST, VALLEY

import hpcdro
from hpcdro.inputs.messages import InputWarning

HEADER = ["period", "site", "open", "capacity_added"]
ROWS = [HEADER, [2030, "Súdwest", 1, 12500.25], [2040, "Súdwest", 1, 3000], [2035, "De Kaai", 1, 0]]
OPEN, ADDED = [[1, 0], [1, 1], [1, 1]], [[12500.25, 0], [0, 0], [3000, 0]]


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    return read(tmp_path_factory.mktemp("region"), REGION)


def plan_of(tmp_path, instance, rows, **form):
    (tmp_path / "plan.csv").write_bytes(csv_bytes(rows, **form))
    plan = hpcdro.read_plan(tmp_path / "plan.csv", instance)
    return plan.open.tolist(), plan.capacity_added.tolist()


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_a_typed_plan_in_every_form(tmp_path, instance, form):
    change, saving = FORMS[form]
    assert plan_of(tmp_path, instance, change(ROWS), **saving) == (OPEN, ADDED)


def test_words_and_a_stated_unit(tmp_path, instance):
    rows = [
        ["Year", "Site", "Open", "Capacity added (MW)"],
        ["2,030", "de kaai", "nee", 0],
        ["2035.0", "de kaai", "Yes", 2.5],
    ]
    assert plan_of(tmp_path, instance, rows) == ([[0, 0], [0, 1], [0, 1]], [[0, 0], [0, 2500], [0, 0]])


def test_units_in_cells_and_in_a_column(tmp_path, instance):
    rows = [
        [*HEADER, "unit"],
        [2030, "De Kaai", 1, "2 MWe", ""],
        [2035, "De Kaai", 1, 0.003, "GW"],
        [2040, "De Kaai", 1, 7, ""],
    ]
    with no_warnings():
        assert plan_of(tmp_path, instance, rows)[1] == [[0, 2000], [0, 3000], [0, 7]]


@pytest.mark.parametrize("unit", ["t/day", "MW H2", "hp/h", "x1000"])
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, instance, unit):
    with pytest.raises(hpcdro.InputError, match=f"row 1, column 'capacity_added .*'{unit}'"):
        plan_of(tmp_path, instance, [[*HEADER[:3], f"capacity_added ({unit})"], *ROWS[1:]])


def test_a_column_of_numbers_is_not_dropped_silently(tmp_path, instance):
    with pytest.warns(InputWarning, match="column 'phase 2': is ignored"):
        plan_of(tmp_path, instance, [[*HEADER, "phase 2"], [2030, "De Kaai", 1, 500, 900]])


def test_a_site_with_existing_capacity_needs_no_row(tmp_path, instance):
    standing = replace(instance, existing_capacity=[[0, 0], [0, 400], [0, 0]])
    rows = [[*HEADER, "capacity_installed"], [2035, "De Kaai", 1, 100, 500]]
    with no_warnings():
        assert (
            plan_of(tmp_path, standing, [HEADER])[0]
            == plan_of(tmp_path, standing, rows)[0]
            == [[0, 0], [0, 1], [0, 1]]
        )


def test_json_with_its_sites_in_another_order(tmp_path, instance):
    (tmp_path / "a.json").write_text(
        json.dumps({"open": OPEN, "capacity_added": ADDED, "sites": instance.sites[::-1]})
    )
    plan = hpcdro.read_plan(tmp_path / "a.json", instance)
    assert plan.capacity_added[:, ::-1].tolist() == ADDED


def test_a_workbook_and_json(tmp_path, instance):
    truths = [[bool(cell) for cell in row] for row in OPEN]
    (tmp_path / "any.txt").write_text(
        json.dumps({"open": truths, "capacity_added": ADDED, "by": "me"}), "utf-8-sig"
    )
    for path in (tmp_path / "any.txt", save_workbook(tmp_path / "a.xlsx", {"Plan": ROWS})):
        plan = hpcdro.read_plan(path, instance)
        assert (plan.open.tolist(), plan.capacity_added.tolist()) == (OPEN, ADDED)


def test_what_solve_writes_reads_back_exactly(tmp_path, instance):
    result = hpcdro.solve(instance, out=tmp_path / "run")
    assert result.capacity_added.any()
    for name in ("", "plan.csv", "result.json"):
        with no_warnings():
            plan = hpcdro.read_plan(tmp_path / "run" / name, instance)
        assert (plan.open == result.open).all() and (plan.capacity_added == result.capacity_added).all()


def test_an_edited_total_is_not_dropped_silently(tmp_path, instance):
    with pytest.warns(InputWarning, match="row 2, column 'capacity_installed': is ignored"):
        plan_of(tmp_path, instance, [[*HEADER, "capacity_installed"], [2030, "De Kaai", 1, 500, 900]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([2030, "De Kai", 1, 0], "row 5, column 'site': unknown site 'De Kai'; did you mean 'De Kaai'"),
        ([2031, "De Kaai", 1, 0], "row 5, column 'period': unknown period '2031'"),
        ([2035, "de kaai", 1, 0], "row 5: repeats the period and site of row 4"),
        ([2040, "De Kaai", 1, ""], "row 5, column 'capacity_added': is empty"),
        ([2040, "De Kaai", 1, -1], "row 5, column 'capacity_added': -1 is negative"),
        ([2040, "De Kaai", 2, 0], "row 5, column 'open': must be 0 or 1"),
        ([2040, "De Kaai", 0, 0], "plan.csv: site De Kaai, period 2040: an open site cannot close"),
        ([2030, "De Kaai", 0, 5], "site De Kaai, period 2030: capacity is added while the site is not open"),
        ([2040, "De Kaai", 1, 1e6], "site De Kaai, period 2040: capacity_added is above capacity_limit"),
    ],
)
def test_faulty_row(tmp_path, instance, row, message):
    with pytest.raises(hpcdro.InputError, match=message):
        plan_of(tmp_path, instance, [*ROWS, row])


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": "hpcdro-result/1", "open": None, "capacity_added": None}, "holds no plan"),
        ({"format": "hpcdro-result/9", "open": OPEN, "capacity_added": ADDED}, "this release reads"),
        ({"open": OPEN[:2], "capacity_added": ADDED}, r"open: expected .*each period \(3\), found 2"),
    ],
)
def test_faulty_json(tmp_path, instance, document, message):
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(hpcdro.InputError, match=message):
        hpcdro.read_plan(tmp_path / "a.json", instance)


PIPED = [[*HEADER, "pipeline"], [2030, "plant", 1, 120, ""], [2030, "", "yes", 120, "Trunk"]]


def piped_plan(tmp_path, rows, instance=VALLEY):
    (tmp_path / "plan.csv").write_bytes(csv_bytes(rows))
    return hpcdro.read_plan(tmp_path / "plan.csv", instance)


def test_a_typed_plan_with_pipelines(tmp_path):
    with no_warnings():
        assert piped_plan(tmp_path, PIPED).equals(BEST)
        in_units = [PIPED[0], [2030, "plant", 1, "0.12 GW", ""], [2030, "", 1, "5000 kg/h", "trunk"]]
        assert piped_plan(tmp_path, in_units).equals(BEST, 1e-12)
        assert not piped_plan(tmp_path, [HEADER, PIPED[1][:4]]).pipeline_open.any()
        alone = piped_plan(tmp_path, [["year", "pipeline", "open", "capacity_added"], [2035, "spur", 1, 9]])
    assert not alone.open.any() and alone.pipeline_capacity_added.tolist() == [[0, 0], [0, 9]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            [2035, "", 1, 0, "trunc"],
            "row 4, column 'pipeline': unknown pipeline 'trunc'; did you mean 'trunk'",
        ),
        (
            [2035, "spur", 1, 0, ""],
            "row 4, column 'site': 'spur' is a pipeline; name it in a column 'pipeline'",
        ),
        ([2035, "plant", 1, 0, "spur"], "row 4: names both a site and a pipeline"),
        ([2035, "", 1, 0, ""], "row 4, column 'site': is empty"),
        ([2030, "", 1, 0, "trunk"], "row 4: repeats the period and pipeline of row 3"),
        ([2035, "", 0, 0, "trunk"], "pipeline trunk, period 2035: an open pipeline cannot close"),
        ([2035, "", 1, "2 MWe", "trunk"], "row 4, column 'capacity_added': .* one is electricity"),
    ],
)
def test_faulty_row_for_a_pipeline(tmp_path, row, message):
    with pytest.raises(hpcdro.InputError, match=message):
        piped_plan(tmp_path, [*PIPED, row])


def test_pipelines_are_never_dropped(tmp_path):
    with pytest.raises(hpcdro.InputError, match="row 3, column 'pipeline': the instance has no pipelines"):
        piped_plan(tmp_path, PIPED, VALLEY.without_pipelines())
    whole = {key: values.tolist() for key, values in BEST.arrays().items()}
    for document, instance, message in (
        (whole, VALLEY.without_pipelines(), "a.json: the plan lays pipelines, and valley has none"),
        (whole | {"pipeline_open": None}, VALLEY, "a.json: give both"),
        (whole | {"pipeline_labels": ["branch", "spur"]}, VALLEY, "unknown pipeline 'branch'"),
    ):
        (tmp_path / "a.json").write_text(json.dumps(document))
        with pytest.raises(hpcdro.InputError, match=message):
            hpcdro.read_plan(tmp_path / "a.json", instance)
