"""What goes wrong around a batch costs as little as it can."""

import json
import os
import shutil
from pathlib import Path

import pytest
from commands import csv_rows

import hpcdro
from hpcdro import InputError, InputWarning

FROZEN = Path(__file__).parents[1] / "storage" / "frozen_bench"
RUN = "runs/grid-2x1-2_benders"
AS_FROZEN = {"methods": ["benders"], "gap": 0.9}
BATCHES = {
    "bench": lambda out: hpcdro.bench(["grid:2x1:2", "grid:2x1:3"], out=out),
    "study": lambda out: hpcdro.study("dependence", "grid:2x1:2", out=out),
    "sweep": lambda out: hpcdro.sweep("grid:2x1:2", scale={"revenue": [1, 2]}, out=out),
}
TABLES = {"bench": "results.csv", "study": "dependence.csv", "sweep": "results.csv"}


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "bench")


def edit(path, change):
    path.write_text(json.dumps(change(json.loads(path.read_text()))))


def test_a_released_bench_opens_and_goes_on(released):
    (frozen,) = csv_rows(released / "results.csv")
    done = hpcdro.bench(["grid:2x1:2", "grid:2x1:3"], out=released, **AS_FROZEN)
    assert len(done.rows) == 2 and csv_rows(released / "results.csv")[0].items() >= frozen.items()


@pytest.mark.parametrize(
    ("message", "again"),
    [
        ("GurobiError: Single-use license. Another Gurobi process with pid 7 running.", True),
        ("the solver's process died of signal 11 (Segmentation fault)", False),
    ],
)
def test_a_run_that_failed_is_tried_again_if_its_instance_was_not_the_cause(released, message, again):
    failed = {"status": "failed", "message": message}
    edit(released / RUN / "result.json", lambda result: result | failed)
    seen = []
    (row,) = hpcdro.bench(["grid:2x1:2"], out=released, on_progress=seen.append, **AS_FROZEN).rows
    assert (seen[0].done, row.status) == ((0, "optimal") if again else (1, "failed"))
    assert csv_rows(released / "results.csv")[0]["status"] == row.status


def test_a_bench_goes_on_where_auto_means_another_solver(released):
    edit(released / "bench.json", lambda bench: bench | {"options": bench["options"] | {"solver": "gurobi"}})
    edit(released / RUN / "result.json", lambda result: result | {"solver": "gurobi"})
    with pytest.raises(InputError, match="solver was gurobi, now highs"):
        hpcdro.bench(["grid:2x1:3"], out=released, solver="highs", **AS_FROZEN)
    rows = hpcdro.bench(["grid:2x1:2", "grid:2x1:3"], out=released, **AS_FROZEN).rows
    assert [(row.solver, row.status) for row in rows] == [("gurobi", "optimal"), ("highs", "optimal")]
    assert "did not all use the same solver" in hpcdro.report(released).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "spoilt", [["row.json"], ["checkpoint.npz"], ["checkpoint.npz", "result.json", "trace.h5"]]
)
def test_a_damaged_file_costs_that_runs_progress_only(released, spoilt):
    (released / RUN / "row.json").unlink()
    for name in spoilt:
        (released / RUN / name).write_bytes(b"")
    with pytest.warns(InputWarning, match=spoilt[0]):
        done = hpcdro.bench(["grid:2x1:2", "grid:2x1:3"], out=released, **AS_FROZEN)
    assert [row.status for row in done.rows] == ["optimal"] * 2 and not done.unfinished


@pytest.mark.parametrize("name", ["bench.json", f"{RUN}/row.json", f"{RUN}/result.json"])
def test_a_newer_file_is_not_taken_for_a_damaged_one(released, name):
    edit(released / name, lambda document: document | {"format": document["format"].replace("/1", "/9")})
    before = (released / name).read_bytes()
    with pytest.raises(InputError, match="upgrade hpcdro"):
        hpcdro.bench(["grid:2x1:2"], out=released, **AS_FROZEN)
    assert (released / name).read_bytes() == before


@pytest.mark.parametrize("kind", BATCHES)
def test_a_table_that_is_open_in_excel_or_a_damaged_summary_loses_nothing(tmp_path, monkeypatch, kind):
    """Windows refuses to replace an open file; a failing `os.replace` stands in for that."""
    table, replace = tmp_path / TABLES[kind], os.replace

    def as_on_windows(source, target):
        if Path(target) == table:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.warns(InputWarning, match="open in another program"):
        patch.setattr(os, "replace", as_on_windows)
        BATCHES[kind](tmp_path)
    beside = csv_rows(table.with_suffix(".hpcdro-new.csv"))
    assert [row["status"] for row in beside] == ["optimal"] * 2

    (tmp_path / f"{kind}.json").write_bytes(b"")
    with pytest.warns(InputWarning, match="made again from the runs"):
        BATCHES[kind](tmp_path)
    assert not table.with_suffix(".hpcdro-new.csv").exists()
    for now, then in zip(csv_rows(table), beside, strict=True):
        assert float(now["objective"]) == pytest.approx(float(then["objective"]), rel=1e-12)
