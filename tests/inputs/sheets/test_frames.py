"""DataFrames in, and DataFrames out."""

import numpy as np
import pandas as pd
import pytest
from region import REGION, no_warnings, read, save_folder, told
from valley import VALLEY

import hpcdro
from hpcdro.storage.results import read_result

SETTINGS = {row[0]: row[1] for row in REGION["settings"][1:] if row[1] != ""}


@pytest.fixture
def frames(tmp_path):
    folder = save_folder(tmp_path / "region", REGION)
    return {name: pd.read_csv(folder / f"{name}.csv") for name in REGION}


def by_years(customers):
    table = customers.set_index("name")
    table.columns = pd.MultiIndex.from_tuples([("x", ""), ("y", ""), ("demand", 2030), ("demand", 2040)])
    return table


def long_form(customers):
    table = pd.wide_to_long(customers, "demand", i="name", j="year", sep=" ")
    return table.sort_index(level="name", ascending=False, sort_remaining=False)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("sites", lambda table: table),
        ("sites", lambda table: table.set_index("name")),
        ("sites", lambda table: table.set_index("name", drop=False)),
        ("sites", lambda table: table.set_index("name").rename_axis(None)),
        (
            "sites",
            lambda table: (
                table.convert_dtypes().assign(may_open=[True, True], lifetime=pd.NA).iloc[:, [0, 1, 2, 4]]
            ),
        ),
        ("sites", lambda table: table.set_axis([7, 3])),
        ("customers", by_years),
        ("customers", long_form),
        ("settings", lambda table: table.set_index("setting").rename(columns={"2030": 2030})),
    ],
)
def test_frames_are_read_as_the_same_tables_are(tmp_path, frames, name, change):
    with no_warnings():
        instance = hpcdro.load(frames | {name: change(frames[name])})
    assert instance.fingerprint == read(tmp_path, REGION).fingerprint


def test_settings_may_be_a_dictionary_and_cells_of_any_kind(frames):
    sites = frames["sites"].assign(
        may_open=[True, False],
        capacity_max=[np.inf, 5],
        existing_capacity=[3, None],
        existing_until=[pd.Timestamp(2035, 1, 1), pd.NaT],
    )
    settings = SETTINGS | {"capacity_cost": "1.2 k€/kW", "production_cost": 3}
    instance = hpcdro.load(frames | {"settings": settings, "sites": sites}, scale={"capacity_cost": 2})
    assert (instance.capacity_cost[0, 0], instance.may_open[0].tolist()) == (2400, [1, 0])
    assert (instance.existing_capacity[:, 0].tolist(), instance.capacity_max[0, 0]) == ([3, 0, 0], np.inf)
    assert hpcdro.solve(frames, gap=0.01).status == "optimal"


def test_a_fault_names_the_table_its_row_and_its_column(frames):
    frames["customers"].loc[1, "demand 2030"] = -1
    assert "tables['customers'], row 3, column 'demand 2030': -1 is negative" in told(frames)[1]
    assert "tables: has no key 'sites'" in told({"settings": SETTINGS})[1]
    assert "tables['sites']: expected a DataFrame, and found list" in told(frames | {"sites": []})[1]
    assert "tables['prices']: is ignored" in told(frames | {"prices": frames["sites"]})[1]


def test_all_that_a_solve_hands_out_comes_labelled(tmp_path):
    result = hpcdro.solve(VALLEY, gap=1e-6, out=tmp_path)
    for each in (result, result.plan, hpcdro.read_plan(tmp_path, VALLEY), read_result(tmp_path)):
        assert each.to_frame().loc[("2030", "plant")].tolist() == pytest.approx([1, 120])
        assert each.to_frame("pipelines").loc[("2035", "spur"), "open"] == 0
    frame = result.to_frame()
    again = hpcdro.Plan(
        frame["open"], frame["capacity_added"], result.pipeline_open, result.pipeline_capacity_added
    )
    assert again.labelled(VALLEY).equals(result.plan)
    with pytest.raises(hpcdro.InputError, match="labelled"):
        again.to_frame()

    tables = hpcdro.tables(VALLEY, result).to_frames()
    assert list(tables) == ["flows", "sites", "customers", "costs", "limits", "pipelines"]
    assert tables["costs"]["discounted"].sum() == pytest.approx(result.objective)
    assert tables["flows"].loc[("2030", "gate", "town"), "amount"] == pytest.approx(90)
    iterations = hpcdro.read_trace(tmp_path).to_frame()
    assert iterations.loc[result.iterations, "upper_bound"] == result.objective
