import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import csv_rows
from enumeration import optimum
from irregular import irregular, with_planning

import hpcdro
from hpcdro import InputError, study
from hpcdro.batch.studies import TITLES
from hpcdro.batch.studies.cases import CASES
from hpcdro.batch.studies.study import read_study

SAMPLE = Path(__file__).parent / "samples" / "study-1"
SMALL = irregular(9, "location", (2, 2, 3))
QUICK = {"samples": 30, "gap": 1e-6}


def scaled(instance, factor):
    return replace(
        instance, dependence=replace(instance.dependence, effect=factor * instance.dependence.effect)
    )


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return study("all", SMALL, out=folder, **QUICK), folder


def test_each_case_is_the_problem_that_its_label_names(everything):
    plans, alone = everything[0].plans, SMALL.without_dependence()
    level = SMALL.dependence.effect.sum(axis=0).max()
    prices = SMALL.import_cost * [[1], [1.1 * SMALL.production_cost[1].min() / SMALL.import_cost[1].min()]]
    expected = {
        ("dependence", "with dependence"): optimum(SMALL),
        ("dependence", "without dependence"): optimum(alone),
        ("dependence-levels", "0%"): optimum(alone),
        ("dependence-levels", "35%"): optimum(scaled(SMALL, 0.35 / level)),
        ("out-of-sample", "DRO"): optimum(alone),
        ("out-of-sample", "DET+DDU"): optimum(SMALL, certain=True),
        ("out-of-sample", "DET"): optimum(alone, certain=True),
        ("import-cost", "cheap imports, with dependence"): optimum(replace(SMALL, import_cost=prices)),
    }
    assert len({round(value, 2) for value in expected.values()}) == 6
    assert {key: plans[key[0]][key[1]].objective for key in expected} == pytest.approx(expected, rel=1e-5)


def test_plans_are_tried_in_the_true_world_on_shared_samples(everything):
    found, _ = everything
    plans = found.plans["out-of-sample"]
    assert [(t.true_dependence, t.plan) for t in found.trials] == [
        (factor, plan)
        for factor in (0.5, 0.75, 1, 1.25, 1.5)
        for plan in ("DRO+DDU", "DRO", "DET+DDU", "DET")
    ]
    for trial in found.trials[1::6]:
        world = scaled(SMALL, trial.true_dependence)
        own, first = (hpcdro.evaluate(world, plans[label], samples=30) for label in (trial.plan, "DRO+DDU"))
        assert trial.worst_case == pytest.approx(own.worst_case)
        assert trial.out_of_sample.cvar == pytest.approx(own.out_of_sample.cvar)
        assert trial.extra_cost == pytest.approx((own.costs - first.costs).mean())


def test_the_files_hold_what_was_found(everything):
    found, folder = everything
    for name in TITLES:
        rows = csv_rows(folder / f"{name}.csv")
        assert {r["case"]: float(r["objective"]) for r in rows} == {
            label: result.objective for label, result in found.plans[name].items()
        }
    assert [float(row["mean"]) for row in csv_rows(folder / "out-of-sample.csv")] == [
        trial.out_of_sample.mean for trial in found.trials[8:12]
    ]
    assert len(csv_rows(folder / "true-dependence.csv")) == 20
    assert len(list((folder / "plans").iterdir())) == sum(map(len, found.plans.values()))
    plan = hpcdro.read_plan(folder / "plans" / "out-of-sample-det-ddu.csv", SMALL)
    assert (plan.capacity_added == found.plans["out-of-sample"]["DET+DDU"].capacity_added).all()
    assert read_study(folder / "study.json").trials == found.trials


def test_the_case_study_gets_the_papers_variants():
    heavenn = hpcdro.load()
    ranges = [case.instance.dependence for case in CASES["capacity-ranges"](heavenn)]
    assert [tuple(each.thresholds[0, 0] / 1e3) for each in ranges] == [
        (n, 2 * n) for n in (100, 200, 300, 400)
    ]
    assert ranges[0].effect.sum(axis=0) == pytest.approx(np.tile([0, 0.15, 0.3], (13, 1)))
    assert CASES["dependence-levels"](heavenn)[4].key == CASES["dependence"](heavenn)[1].key
    found = study("import-cost").plans["import-cost"]
    objectives = [result.objective / 1e6 for result in found.values()]
    assert objectives == pytest.approx([-1576.87, -2029.7, -1847.7, -2231.4], rel=1.1e-3)


def test_a_folder_is_continued(tmp_path):
    stopped = study("dependence", "grid:4x2:2", out=tmp_path, time_limit=0)
    assert set(stopped.unfinished("dependence").values()) == {"time_limit"}
    assert not study("dependence", "grid:4x2:2", out=tmp_path).unfinished("dependence")
    lines = []
    found = study("out-of-sample", "grid:4x2:2", out=tmp_path, samples=5, on_progress=lines.append)
    assert "2 plans to find by quantile, 2 already there" in lines[0]
    assert list(found.plans) == ["dependence", "out-of-sample"]
    assert study("dependence", "grid:4x2:2", out=tmp_path).trials == found.trials


def test_an_unfinished_solve_goes_on_from_its_checkpoint(tmp_path):
    call = {"out": tmp_path, "method": "benders", "time_limit": 0}
    first, second = (study("dependence", "grid:4x2:2", **call).plans["dependence"] for _ in range(2))
    keys = read_study(tmp_path / "study.json").cases["dependence"]
    for label, result in second.items():
        assert result.iterations == first[label].iterations + 1
        bounds = hpcdro.read_trace(tmp_path / "runs" / keys[label]).iterations["lower_bound"]
        assert bounds[first[label].iterations - 1] == first[label].lower_bound


def test_studies_take_the_planning_fields(tmp_path):
    instance = with_planning(SMALL, 1)
    found = study("all", instance, out=tmp_path, **QUICK)
    assert not any(map(found.unfinished, found.plans))
    result, row = found.plans["dependence"]["with dependence"], csv_rows(tmp_path / "dependence.csv")[1]
    assert result.objective == pytest.approx(optimum(instance), rel=1e-5)
    assert found.trials[8].worst_case == pytest.approx(result.objective, rel=1e-5)
    installed = [float(row[f"capacity_{period}"]) for period in instance.periods]
    assert installed == pytest.approx(result.plan.installed_in(instance).sum(axis=1))


def test_studies_take_a_deviation_budget():
    instance = hpcdro.load("grid:2x2:2", deviation_budget=0.7)
    found = study("out-of-sample", instance, samples=5)
    assert not found.unfinished("out-of-sample")
    result, alone = found.plans["out-of-sample"]["DRO+DDU"], hpcdro.solve(instance)
    assert result.objective == pytest.approx(alone.objective, rel=2e-3)
    assert found.trials[8].worst_case == pytest.approx(result.objective, rel=2e-3)


def test_a_memory_limit_costs_no_more_than_its_solves():
    found = study("dependence", SMALL, memory_limit=10 << 20)
    assert list(found.unfinished("dependence").values()) == ["out_of_memory"] * 2


def test_a_released_folder_goes_on(tmp_path):
    shutil.copy(SAMPLE / "study.json", tmp_path)
    before, lines = read_study(SAMPLE / "study.json"), []
    found = study("all", "grid:2x1:2", out=tmp_path, samples=20, on_progress=lines.append)
    assert "4 already there" in lines[0] and found.trials == before.trials
    assert not any(map(found.unfinished, found.plans))


@pytest.mark.parametrize(
    ("instance", "change", "message"),
    [
        (SMALL, {"gap": 0.01}, "gap 1e-06, not 0.01"),
        (SMALL, {"seed": 1}, "seed 0, not 1"),
        ("grid:4x1:2", {}, "another instance"),
    ],
)
def test_other_settings_are_not_mixed_in(everything, instance, change, message):
    folder = everything[1]
    before = (folder / "study.json").read_bytes()
    with pytest.raises(InputError, match=message):
        study("all", instance, out=folder, **QUICK | change)
    assert (folder / "study.json").read_bytes() == before


@pytest.mark.parametrize("name", ["result.json", "dependence.csv"])
def test_other_files_are_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        study("dependence", SMALL, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_without_dependence_only_some_studies_apply():
    alone = SMALL.without_dependence()
    found = study("all", alone, **QUICK)
    assert set(found.skipped) == {"dependence", "dependence-levels", "capacity-ranges"}
    assert [trial.plan for trial in found.trials] == ["DRO", "DET"]
    with pytest.raises(InputError, match="capacity-ranges does not apply: .* supply does not raise demand"):
        study("capacity-ranges", alone)


def test_a_list_that_fits_no_grown_mean_costs_those_cases_alone():
    grid = hpcdro.load("grid:2x1:2", tolerance=0)
    # Only the base mean can be matched: the two scenarios move the customers against each other.
    swing = grid.demand_mean * [0.2, -0.2, 0.2, -0.2]
    found = study(
        "out-of-sample",
        replace(grid, scenarios=[grid.demand_mean + swing, grid.demand_mean - swing]),
        samples=5,
    )
    assert found.unfinished("out-of-sample") == {"DRO+DDU": "failed"}
    assert "no distribution" in found.plans["out-of-sample"]["DRO+DDU"].message
    assert {t.plan: t.worst_case for t in found.trials if t.plan == "DET+DDU"} == {"DET+DDU": None}


def test_the_frozen_sample_opens_and_a_newer_one_is_refused(tmp_path):
    found = read_study(SAMPLE / "study.json")
    assert found.plans["out-of-sample"]["DRO+DDU"].objective == pytest.approx(
        optimum(found.instance), rel=1e-3
    )
    assert found.trials[0].out_of_sample.samples == 20
    path = Path(shutil.copy(SAMPLE / "study.json", tmp_path))
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"format": "hpcdro-study/99"}))
    with pytest.raises(InputError, match="upgrade"):
        read_study(path)
    path.write_text(json.dumps(document | {"trials": [{}]}))
    with pytest.raises(InputError, match="damaged"):
        read_study(path)
