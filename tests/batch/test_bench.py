import dataclasses
import os
import shutil
import signal
from pathlib import Path

import pytest
from commands import csv_rows

import hpcdro
from hpcdro import InputError
from hpcdro.batch.benches.folder import read_rows
from hpcdro.batch.rows import BatchRow
from hpcdro.reports.bench_tables import paper_table

SAMPLES = Path(__file__).parent / "samples"


def test_any_instances_run_longest_first_and_a_changed_file_is_refused(tmp_path):
    path, seen = tmp_path / "mine.json", []
    hpcdro.export(hpcdro.load("grid:4x1:2"), path)
    names = ["grid:2x1:1", path, "hard:3x2:2", "grid:2x1:1"]
    done = hpcdro.bench(names, out=tmp_path / "b", on_progress=seen.append)
    assert [step.row.instance for step in seen[1:]] == [path.name, "hard:3x2:2", "grid:2x1:1"]
    assert [(step.done, step.total) for step in seen] == [(n, 3) for n in range(4)]
    assert seen[1].seconds_left > 0 == seen[-1].seconds_left
    assert list(done.rows) == read_rows(tmp_path / "b") and done.unfinished == 0
    assert {(row.seed, row.status) for row in done.rows} == {(seed, "optimal") for seed in (None, 1, 2)}
    hpcdro.export(hpcdro.load("grid:4x1:3"), path, overwrite=True)
    with pytest.raises(InputError, match="before it changed"):
        hpcdro.bench(names, out=tmp_path / "b")


def test_the_time_limit_is_on_all_attempts_of_a_run_together(tmp_path):
    first = hpcdro.solve(
        "grid:10x3:2",
        method="benders",
        out=tmp_path / "runs/grid-10x3-2_benders",
        on_iteration=lambda record: record.seconds > 0.5 and os.kill(os.getpid(), signal.SIGUSR1),
    )
    (row,) = hpcdro.bench(["grid:10x3:2"], methods=["benders"], time_limit=0.5, out=tmp_path).rows
    assert (row.status, row.iterations) == ("time_limit", first.iterations + 1)
    assert (row.lower_bound, row.objective) == pytest.approx((first.lower_bound, first.objective), rel=1e-12)


def test_quick_runs_share_one_child(tmp_path, slot):
    children = set()
    names = [f"grid:2x1:{seed}" for seed in range(6)]
    methods = ["quantile", "deterministic"]
    hpcdro.bench(names, methods=methods, out=tmp_path, on_progress=lambda _: children.add(slot.child.pid()))
    assert len(children) == 1


def test_regions_are_a_family_of_their_own(tmp_path):
    names = ["region:3x4:1", "region:3x4:2", "region:3x2:1", "grid:2x1:1"]
    rows = hpcdro.bench(names, methods=["deterministic"], out=tmp_path).rows
    assert {row.status for row in rows} == {"optimal"}
    assert [(line.family, line.customers, line.periods) for line in paper_table(rows)[:-1]] == [
        ("grid", 4, 1),
        ("region", 2, 5),
        ("region", 4, 5),
    ]


@pytest.mark.parametrize("variant", [{"deviation_budget": 0.7}, {"scale": {"revenue": 1.2}}])
def test_a_variant_holds_for_every_instance_and_is_never_mixed_with_another(tmp_path, variant):
    (row,) = hpcdro.bench(["grid:2x2:2"], out=tmp_path, **variant).rows
    instance = hpcdro.load("grid:2x2:2", **variant)
    assert row.fingerprint == instance.fingerprint != hpcdro.load("grid:2x2:2").fingerprint
    assert row.objective == pytest.approx(hpcdro.solve(instance).objective, rel=2e-3)
    assert hpcdro.bench(["grid:2x2:2"], out=tmp_path, **variant).rows == (row,)
    with pytest.raises(InputError, match=f"{next(iter(variant))} was .*, now None"):
        hpcdro.bench(["grid:2x2:2"], out=tmp_path)


def test_the_frozen_bench_of_variants_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "bench-2", tmp_path / "bench")
    settings = {"methods": ["deterministic"], "deviation_budget": 0.7, "scale": {"revenue": 1.2}}
    before = read_rows(folder)
    rows = hpcdro.bench(["grid:2x1:2", "grid:2x1:3"], out=folder, **settings).rows
    assert len(rows) == 2 and [rows[0]] == before
    assert [row["deviation_budget"] for row in csv_rows(folder / "results.csv")] == ["0.7", "0.7"]


def test_a_folder_of_something_else_is_refused(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="another run"):
        hpcdro.bench(out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_the_table_averages_over_seeds_and_leaves_out_runs_out_of_memory():
    blank = dict.fromkeys((field.name for field in dataclasses.fields(BatchRow)), 0)

    def row(sites, status, gap, iterations, seconds, method="ccg"):
        known = {"instance": "grid:", "status": status, "gap": gap, "method": method}
        return BatchRow(**blank | known | {"sites": sites, "iterations": iterations, "seconds": seconds})

    small, large, mean = paper_table(
        [
            row(5, "time_limit", None, 3, 60),
            row(4, "optimal", 0.001, 2, 10),
            row(4, "time_limit", 0.049, 5, 60),
            row(4, "out_of_memory", 9.0, 100, 1),
            row(4, "failed", None, 0, 1, "benders"),
        ]
    )
    assert small.methods["ccg"].cells() == ["2.500*", "3.5*", "35.00*"]
    assert small.methods["benders"].cells() == ["-!"] * 3
    assert large.methods["ccg"].cells() == ["-", "3.0", "60.00"]
    assert mean.methods["ccg"].cells()[1:] == ["3.3*", "43.33*"]
