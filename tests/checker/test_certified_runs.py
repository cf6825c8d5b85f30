"""What the checker derives, against what the run claims and what enumeration finds."""

import shutil
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from certified import certificate_of, certified, datasets, put, ruled, spoilt, without_zero_thresholds
from irregular import (
    irregular,
    network,
    rescaled,
    with_list,
    with_pipelines,
    with_planning,
    with_policy,
    with_rules,
    within_periods,
)
from solving import assert_brackets, steer

import hpcdro
from hpcdro.methods.quantile import search
from hpcdro.model.errors import SolverError
from hpcdro.model.fields import DEFAULTED, GROUP_LIMITS, KEPT, OF_PIPELINES, POLICY
from hpcdro.solvers import stopping

INSTANCES = [
    *map(ruled, (0, 2, 3, 4, 6)),
    replace(ruled(10), setup_upkeep=4.0),
    rescaled(ruled(13), money=1e5, quantity=1e-3),
    *(without_zero_thresholds(network(seed)) for seed in (1, 2, 3, 9, 10)),
]


def assert_as_claimed(folder, result):
    found = hpcdro.verify(folder)
    assert found.faults == () and found.verified
    assert found.objective == pytest.approx(result.objective, abs=found.tolerance)
    assert found.lower_bound >= result.lower_bound - found.tolerance
    return found


def test_the_instances_hold_every_field():
    keys = {key for each in INSTANCES for key, _ in each.arrays()}
    elsewhere = {*POLICY, *GROUP_LIMITS, *KEPT}  # in test_decisions_against_enumeration.py
    assert keys >= {
        *(DEFAULTED.keys() - elsewhere),
        "dependence.limit",
        *(f"pipelines.{key}" for key in OF_PIPELINES.keys() - {"length", *elsewhere}),
    }


@pytest.mark.parametrize("seed", range(len(INSTANCES)))
def test_the_bounds_are_as_claimed_and_no_prices_make_them_false(tmp_path, seed):
    instance = INSTANCES[seed]
    optimum, random = enumeration.optimum(instance), np.random.default_rng(seed)
    result = certified(instance, tmp_path, gap=0.01)
    assert result.status == "optimal"
    assert_brackets(assert_as_claimed(tmp_path, result), optimum)

    whole = (tmp_path / "certificate.h5").read_bytes()
    for _ in range(4):
        (tmp_path / "certificate.h5").write_bytes(whole)
        with certificate_of(tmp_path) as file:
            for name in datasets(file):
                if file[name].dtype.kind == "f" and not name.startswith("plan") and "levels" not in name:
                    jittered = file[name][()] * random.normal(1, 0.01, file[name].shape)
                    put(file, name, spoilt(jittered, random, ()) if random.random() < 0.3 else jittered)
        assert_brackets(hpcdro.verify(tmp_path, instance), optimum)


def stalling():
    """Ascents alone leave gaps of 1% to 42% on these."""
    rules = with_rules(
        with_policy(with_planning(irregular(10066, "bounded location", (3, 2, 3)), 10066), 10066), 10066
    )
    piped = within_periods(without_zero_thresholds(irregular(10580, "capacity", (2, 2, 3))), 10580)
    return [ruled(235), ruled(323), rules, with_pipelines(piped, 10580, 2)]


@pytest.mark.parametrize("instance", stalling(), ids=lambda instance: instance.name)
def test_the_default_gap_is_reached_where_ascents_stall(tmp_path, instance):
    result = certified(instance, tmp_path)
    assert result.status == "optimal"
    by_cuts = hpcdro.solve(instance, gap=1e-8, solver="highs", threads=1)
    assert_brackets(assert_as_claimed(tmp_path, result), by_cuts.objective)


@pytest.mark.parametrize("seed", range(len(INSTANCES)))
def test_exact_prices_close_a_fine_gap(tmp_path, seed):
    result = certified(INSTANCES[seed], tmp_path, gap=1e-6)
    assert result.status == "optimal"
    assert_brackets(assert_as_claimed(tmp_path, result), enumeration.optimum(INSTANCES[seed]))


def test_without_dependence(tmp_path):
    assert_as_claimed(tmp_path, certified("grid:4x2:2", tmp_path, gap=0.01, dependence=False))


def test_a_gap_that_prices_cannot_close_ends_the_run_with_a_valid_certificate(tmp_path, monkeypatch):
    def failing(*_):
        raise SolverError("no duals")

    steer(monkeypatch, top_level=1)
    monkeypatch.setattr(search, "exact_record", failing)
    result = certified(irregular(0), tmp_path, gap=0)
    assert result.status == "failed" and "ask for a larger one" in result.message
    assert_as_claimed(tmp_path, result)


def test_a_run_that_is_stopped_at_once_proves_its_plan_alone(tmp_path):
    result, found = certified("grid:4x2:2", tmp_path, time_limit=0), hpcdro.verify(tmp_path)
    assert found.verified and found.objective == pytest.approx(result.objective)
    assert result.lower_bound is found.lower_bound is None


REGION = "region:10x15:1"


def branching(rounds, folder, **options):
    """Stopped after so many rounds of it."""
    phases = []

    def note(record):
        phases.append(record.phase)
        if phases.count("branch") >= rounds:
            stopping.request("interrupted")

    with stopping.apart():
        return hpcdro.solve(REGION, out=folder, resume=True, gap=0, threads=1, on_iteration=note, **options)


@pytest.fixture(scope="module")
def branched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("branched")
    return folder, branching(2, folder, certificate=True)


def test_a_resumed_run_goes_on_from_its_trees(tmp_path, branched):
    folder, first = shutil.copytree(branched[0], tmp_path / "run"), branched[1]
    with certificate_of(folder) as file:
        assert len(file["lower/trees/0/path"]) > 1
    at_once = hpcdro.solve(REGION, out=folder, resume=True, gap=1.0)
    assert at_once.iterations == first.iterations
    for later in (at_once, branching(2, folder)):
        assert later.lower_bound >= first.lower_bound - 1e-9 * abs(first.lower_bound)
        assert later.objective <= first.objective + 1e-9 * abs(first.objective)
    assert later.lower_bound > first.lower_bound
    assert_as_claimed(folder, later)


@pytest.mark.parametrize("mishap", ["lost", "damaged"])
def test_a_run_without_its_certificate_proves_its_bounds_anew(tmp_path, branched, mishap):
    folder = shutil.copytree(branched[0], tmp_path / "run")
    path = folder / "certificate.h5"
    path.unlink() if mishap == "lost" else path.write_bytes(path.read_bytes()[:5000])
    result = hpcdro.solve(REGION, out=folder, resume=True, gap=0.05, threads=1)
    assert "proves its bounds anew" in " ".join(result.warnings)
    assert result.objective <= branched[1].objective + 1e-7 * abs(result.objective)
    assert_as_claimed(folder, result)


def test_a_run_can_take_up_certifying_and_leave_it(tmp_path):
    hpcdro.solve("grid:4x2:2", out=tmp_path)
    assert_as_claimed(tmp_path, certified("grid:4x2:2", tmp_path, resume=True, gap=0.01))
    hpcdro.solve("grid:4x2:2", out=tmp_path, resume=True, gap=1e-7, certificate=False)
    with pytest.raises(hpcdro.InputError, match="holds no certificate.h5"):
        hpcdro.verify(tmp_path)


def test_what_cannot_be_certified_is_refused(tmp_path):
    box, stepped = irregular(0), irregular(0, "capacity")
    zero = replace(stepped.dependence, thresholds=0 * stepped.dependence.thresholds)
    for instance, options, cause in (
        (box, {"method": "ccg+"}, r"ccg\+ writes no certificate"),
        (box, {"method": "deterministic"}, "deterministic writes no certificate"),
        (with_list(box, 0), {}, "weights writes no certificate"),
        (replace(box, deviation_budget=0.3), {}, "budget writes no certificate"),
        (replace(stepped, dependence=zero), {}, "threshold of zero"),
    ):
        with pytest.raises(hpcdro.InputError, match=cause):
            certified(instance, tmp_path, overwrite=True, **options)
    with pytest.raises(hpcdro.InputError, match="needs out"):
        hpcdro.solve(box, certificate=True)
