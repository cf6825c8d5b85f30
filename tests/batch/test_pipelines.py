"""Runs, sweeps and studies keep their pipelines. The frozen samples must always read as they do here."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from commands import csv_rows
from region import no_warnings
from valley import BEST, OPTIMUM, VALLEY, WITHOUT_PIPELINES

import hpcdro
from hpcdro import InputError, Plan
from hpcdro.batch.studies.study import read_study
from hpcdro.batch.sweeps.sweep import read_sweep
from hpcdro.reports.sweep_tables import cases_table, pipelines_table
from hpcdro.storage.results import read_result

SAMPLES = Path(__file__).parent / "samples"


def assert_holds_the_best_plan(run):
    assert read_result(run).plan.equals(BEST, 1e-5)
    for name in ("plan.csv", "result.json"):
        with no_warnings():
            assert hpcdro.read_plan(run / name, VALLEY).equals(read_result(run).plan)


def test_a_run_stores_its_pipelines_and_resumes(tmp_path):
    assert hpcdro.solve(VALLEY, out=tmp_path, gap=1e-7).objective == pytest.approx(OPTIMUM)
    assert_holds_the_best_plan(tmp_path)
    assert hpcdro.solve(VALLEY, out=tmp_path, resume=True, time_limit=0).plan.equals(BEST, 1e-5)
    assert hpcdro.read_trace(tmp_path).instance.fingerprint == VALLEY.fingerprint
    with pytest.raises(InputError, match="another plan"):
        hpcdro.tables(VALLEY, Plan(BEST.open, read_result(tmp_path).capacity_added), out=tmp_path)

    hpcdro.solve(VALLEY.without_pipelines(), out=tmp_path, overwrite=True)
    stored = (tmp_path / "result.json").read_text(encoding="utf-8")
    assert "pipeline" not in stored
    assert "pipeline" not in csv_rows(tmp_path / "plan.csv")[0] and not (tmp_path / "pipelines.csv").exists()


def test_the_frozen_samples(tmp_path):
    assert_holds_the_best_plan(SAMPLES / "result-2")
    stored = hpcdro.load(SAMPLES / "result-2" / "instance.json")
    assert stored.fingerprint == VALLEY.fingerprint and stored.pipelines.length.tolist() == [30, 55]
    swept = read_sweep(SAMPLES / "sweep-2" / "sweep.json")
    assert swept.base.pipelines == ("trunk", "spur") and swept.base.plan.equals(BEST, 1e-5)
    plans = read_study(SAMPLES / "study-2" / "study.json").plans["out-of-sample"]
    assert plans["DRO"].plan.equals(BEST, 1e-2)
    page = hpcdro.report(shutil.copytree(SAMPLES / "sweep-2", tmp_path / "sweep"))
    assert "Which pipelines are laid" in page.read_text(encoding="utf-8")


def test_the_third_versions_of_result_and_study():
    assert_holds_the_best_plan(SAMPLES / "result-3")
    result = read_result(SAMPLES / "result-3")
    assert result.dependence and not result.stalled and result.plan.units == VALLEY.capacity_units
    plans = read_study(SAMPLES / "study-3" / "study.json").plans["out-of-sample"]
    assert plans["DRO"].plan.equals(BEST, 1e-2)


def test_a_sweep_that_is_taken_up_again_hands_out_plans_with_names(tmp_path):
    for _ in range(2):
        found = hpcdro.sweep(VALLEY, scale={"revenue": [1, 2]}, out=tmp_path)
        assert all(case.plan.labels == VALLEY.plan_labels for case in found.cases)


def test_a_sweep_values_the_base_plans_pipelines(tmp_path):
    hpcdro.sweep(VALLEY, scale={"pipeline_setup_cost@trunk": [1, 20]}, gap=1e-7, out=tmp_path)
    found = read_sweep(tmp_path / "sweep.json")
    assert [case.result.objective for case in found.cases] == pytest.approx([OPTIMUM, WITHOUT_PIPELINES])
    assert found.cases[1].base_plan_cost == pytest.approx(OPTIMUM + 19 * 40)
    assert [row["pipelines_built"] for row in csv_rows(tmp_path / "results.csv")] == ["1", "0"]
    assert [row[-2] for row in cases_table(found).rows] == ["1", "0"]
    assert pipelines_table(found).rows == [["trunk", "1 of 2", "1 of 2", "0", "120", "120"]]


def test_a_plan_moves_to_other_candidates_by_name():
    turned = replace(VALLEY.pipelines, names=["spur", "trunk"], ends=[[1, 2], [0, 2]], one_way=None)
    moved = BEST.moved(VALLEY, replace(VALLEY, pipelines=turned))
    assert moved.pipeline_capacity_added.tolist() == [[0, 120], [0, 0]] and moved.pipeline_open[:, 1].all()
    bare, by_road = VALLEY.without_pipelines(), Plan(BEST.open, BEST.capacity_added)
    assert by_road.moved(bare, VALLEY).moved(VALLEY, bare).equals(by_road)
    with pytest.raises(InputError, match="pipeline trunk: the plan lays it, and it is no candidate here"):
        BEST.moved(VALLEY, bare)
