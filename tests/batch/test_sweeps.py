import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import csv_rows
from enumeration import optimum
from irregular import irregular

import hpcdro
from hpcdro import InputError, sweep
from hpcdro.batch.sweeps.axes import axes_of
from hpcdro.batch.sweeps.cases import prepare
from hpcdro.batch.sweeps.sweep import read_sweep

SAMPLE = Path(__file__).parent / "samples" / "sweep-1"
SMALL = irregular(9, "location", (2, 2, 3))
FACTORS = {"capacity_cost": [0.5, 1, 3], "revenue": [0.9, 1]}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return sweep(SMALL, scale=FACTORS, gap=1e-6, out=folder), folder


def scaled(factors):
    return replace(SMALL, **{field: factor * getattr(SMALL, field) for field, factor in factors.items()})


def test_a_sweep_equals_its_cases_solved_one_by_one(whole):
    found, folder = whole
    rows = csv_rows(folder / "results.csv")
    settings = [{field: float(row[field]) for field in FACTORS} for row in rows]
    assert sorted(tuple(each.values()) for each in settings) == [
        (a, b) for a in (0.5, 1, 3) for b in (0.9, 1)
    ]
    assert rows[0]["case"] == "base" and not found.unfinished
    for row, factors, case in zip(rows, settings, found.cases, strict=True):
        alone = hpcdro.solve(scaled(factors), gap=1e-6)
        assert [float(row["objective"]), float(row["lower_bound"])] == [alone.objective, alone.lower_bound]
        assert alone.objective == pytest.approx(optimum(scaled(factors)), rel=1e-5)
        assert np.array_equal(hpcdro.read_plan(folder / row["run"] / "plan.csv", SMALL).open, case.plan.open)


def test_the_cases_that_wait_hold_no_memory():
    base, factors = hpcdro.load("region:30x300:1"), [1 + n / 100 for n in range(1, 31)]
    tracemalloc.start()
    prepared = prepare(base, axes_of(None, {"site_transport_cost": factors}), False, {}, hpcdro.Options())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * base.site_transport_cost.nbytes
    for case, factor in zip(prepared.sweep.cases, [1, *factors], strict=True):
        kept = prepared.instances[case.label].site_transport_cost
        assert np.allclose(kept, factor * base.site_transport_cost) and not kept.flags.writeable


def test_the_loss_of_the_base_plan_brackets_the_true_one():
    found = sweep(SMALL, scale=FACTORS, gap=0.2)
    for case in found.cases:
        instance = scaled(case.scale)
        cost = hpcdro.evaluate(instance, found.base.plan, samples=1).worst_case
        assert case.base_plan_cost == pytest.approx(cost)
        least, most = case.base_plan_loss
        assert least - 1e-6 * abs(cost) <= cost - optimum(instance) <= most + 1e-6 * abs(cost)
    assert max(case.base_plan_loss[0] for case in found.cases) > 0


@pytest.mark.parametrize("options", [{"dependence": False}, {"method": "deterministic"}])
def test_the_base_plan_is_valued_in_the_model_that_was_solved(options):
    found = sweep(SMALL, scale={"revenue": [1, 1.1]}, gap=1e-6, **options)
    assert found.base.base_plan_cost == pytest.approx(found.base.result.objective, rel=1e-5)


def test_a_case_may_forbid_the_base_plan_or_every_plan():
    instance = replace(SMALL, capacity_target=[1, 1])
    found = sweep(instance, set={"budget": [0, 1e9]}, scale={"capacity_limit": [1, 0.1]}, one_at_a_time=True)
    base, nothing, plenty, small = found.cases
    assert nothing.impossible and "budget" in nothing.result.message and nothing.base_plan_loss is None
    assert plenty.base_plan_loss[0] == pytest.approx(0, abs=1e-3 * abs(base.result.objective))
    assert "capacity_limit" in small.base_plan_fault and small.base_plan_cost is None
    assert small.result.status == "optimal" and not found.unfinished


@pytest.mark.parametrize(
    ("set", "scale", "one_at_a_time", "labels"),
    [
        ({}, {"revenue": [0.9, 1.1]}, False, ["revenue x0.9", "revenue x1.1"]),
        ({}, {"revenue": [0.9, 1], "setup_cost": [1, 2]}, True, ["revenue x0.9", "setup_cost x2"]),
        ({"import_cost": 9}, {"revenue": [0.9, 1]}, False, ["revenue x0.9"]),
        ({"import_cost": 9}, {"revenue": 0.9}, False, ["import_cost = 9, revenue x0.9"]),
        ({"import_cost": 9}, {"revenue": 0.9}, True, ["import_cost = 9", "revenue x0.9"]),
        ({"discount_rate": ["0%", "5%"]}, {}, False, ["discount_rate = 0%", "discount_rate = 5%"]),
        ({"dependence_level": [0.1, 0.25]}, {}, False, ["dependence_level = 0.1"]),
    ],
)
def test_which_cases_there_are(set, scale, one_at_a_time, labels):
    prepared = prepare("heavenn", axes_of(set, scale), one_at_a_time, {}, hpcdro.Options())
    assert [case.label for case in prepared.sweep.cases] == ["base", *labels]
    for case in prepared.sweep.cases:
        assert hpcdro.load(set=case.set, scale=case.scale).fingerprint == case.fingerprint
    if len(labels) == 1 and "import_cost" in set and "import_cost" not in labels[0]:
        assert all(case.set == set for case in prepared.sweep.cases)


def test_a_folder_takes_more_values_and_a_smaller_gap(tmp_path):
    call = {"out": tmp_path, "method": "benders", "set": {"import_cost": 30}}
    first, seen = sweep("grid:3x1:2", scale={"revenue": [1, 2]}, gap=0.5, **call), []
    call["set"] = {"import_cost": [30, 40]}  # what was the base is now one case of many
    wider = sweep("grid:3x1:2", scale={"revenue": [1, 2]}, gap=0.5, on_progress=seen.append, **call)
    assert (seen[0].done, seen[0].total) == (2, 5) and len({case.run for case in wider.cases}) == 5
    assert wider.cases[1].result.seconds == first.base.result.seconds
    closer = sweep("grid:3x1:2", scale={"revenue": [1, 2]}, gap=0.01, **call)
    assert not closer.unfinished
    for before, case in zip(wider.cases, closer.cases, strict=True):
        bounds = hpcdro.read_trace(tmp_path / case.run).iterations["lower_bound"]
        assert case.result.gap <= 0.01 and bounds[before.result.iterations - 1] == before.result.lower_bound
        instance = hpcdro.load("grid:3x1:2", set=case.set, scale=case.scale)
        assert case.base_plan_cost == pytest.approx(
            hpcdro.evaluate(instance, closer.base.plan, samples=1).worst_case
        )


def test_the_time_limit_is_on_all_attempts_of_a_case_together(tmp_path):
    call = {"scale": {"revenue": [1, 2]}, "method": "benders", "out": tmp_path}
    first, same, longer = (sweep("grid:10x3:2", time_limit=limit, **call) for limit in (0.1, 0.1, 1))
    assert set(first.unfinished.values()) == {"time_limit"}
    assert first.base.result.seconds == same.base.result.seconds < longer.base.result.seconds


@pytest.mark.parametrize(
    ("instance", "change", "message"),
    [
        (scaled({"setup_cost": 2}), {}, "another instance"),
        (SMALL, {"scale": {"revenue": [0.9, 1]}}, "lacks .capacity_cost x0.5"),
        (SMALL, {"method": "ccg"}, "by quantile"),
        (SMALL, {"dependence": False}, "with dependence"),
    ],
)
def test_another_sweep_is_not_mixed_in(whole, instance, change, message):
    before = (whole[1] / "sweep.json").read_bytes()
    with pytest.raises(InputError, match=message):
        sweep(instance, out=whole[1], **{"scale": FACTORS} | change)
    assert (whole[1] / "sweep.json").read_bytes() == before


def test_a_machine_that_rounds_differently_goes_on(whole):
    seen = []
    rounded = scaled({"setup_cost": 1 + 1e-14})
    sweep(rounded, scale=FACTORS, gap=1e-6, out=whole[1], on_progress=seen.append)
    assert rounded.fingerprint != SMALL.fingerprint and [(each.done, each.total) for each in seen] == [(6, 6)]


def test_the_frozen_sample_opens_and_a_newer_one_is_refused(tmp_path):
    found = read_sweep(SAMPLE / "sweep.json")
    for case, row in zip(found.cases, csv_rows(SAMPLE / "results.csv"), strict=True):
        instance = hpcdro.load("grid:2x1:2", set=case.set, scale=case.scale)
        assert case.result.objective == float(row["objective"]) == pytest.approx(optimum(instance), rel=1e-3)
        assert case.base_plan_loss[1] == float(row["base_plan_loss_most"])
    path = Path(shutil.copy(SAMPLE / "sweep.json", tmp_path))
    document = json.loads(path.read_text())
    for change, message in (({"format": "hpcdro-sweep/99"}, "upgrade"), ({"cases": [{}]}, "damaged")):
        path.write_text(json.dumps(document | change))
        with pytest.raises(InputError, match=message):
            read_sweep(path)
