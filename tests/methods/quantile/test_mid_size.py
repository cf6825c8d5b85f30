"""Too large to enumerate: every way to the optimum must give an interval that overlaps all the others."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commands import HPCDRO, mpirun, run
from irregular import DEPENDENCES, irregular, shuffled, with_planning
from solving import Log, prices_first, solve, solve_until, steer

import hpcdro
from hpcdro.model.fields import PLANNING

# Duties and targets can leave a random instance without a plan.
FIELDS = [key for key in PLANNING if key not in ("must_open", "capacity_target")]


def mid_size(seed):
    dependence = DEPENDENCES[seed % 5]
    shapes = [(2, 6, 9), (3, 5, 8)] if "capacity" in dependence else [(3, 9, 12), (2, 13, 10), (4, 7, 9)]
    instance = irregular(seed, dependence, shapes[seed % len(shapes)])
    if "capacity" in dependence:  # prices take no threshold of zero
        above_zero = replace(instance.dependence, thresholds=instance.dependence.thresholds + 3)
        instance = replace(instance, dependence=above_zero)
    return with_planning(instance, seed, FIELDS) if seed >= 10 else instance


def assert_overlap(results, widest):
    lower, upper = max(each.lower_bound for each in results), min(each.objective for each in results)
    assert lower <= upper + 1e-7 * abs(upper)
    assert max(each.gap for each in results) <= widest


@pytest.mark.parametrize("seed", [*range(5, 13), 14])
def test_prices_and_cuts_overlap_in_any_order_of_places(seed, monkeypatch):
    instance, results, phases = mid_size(seed), [], set()
    for by_prices in (False, True):
        if by_prices:
            prices_first(monkeypatch, np.inf)
        else:
            steer(monkeypatch, quick_by_lp=np.inf)
        for each, workers in ((instance, 1), (shuffled(instance, seed), 3)):
            log = Log()
            results.append(solve(each, observer=log, workers=workers, gap=0.005))
            phases |= {(by_prices, record.phase) for record in log.records[1:2]}
    assert phases == {(False, "cut"), (True, "refine")}
    assert_overlap(results, 0.005)
    # Each plan is worth no more than was claimed, by the valuation that `evaluate` uses.
    for result in results[::2]:
        worst = hpcdro.evaluate(instance, result.plan, samples=2).worst_case
        assert results[0].lower_bound - 1e-4 <= worst <= result.objective + 1e-4


@pytest.mark.parametrize("name", ["region:4x7:1", "hard:8x3:2"])
def test_the_papers_method_overlaps_while_both_are_under_way(name):
    instance = hpcdro.load(name)
    assert_overlap(
        [solve(instance, gap=0.005), solve_until(lambda step: step.number > 1, instance, method="ccg+")],
        np.inf,
    )


def test_real_ranks_overlap_one_process(tmp_path):
    name = "region:30x80:1"
    done = run([*mpirun(3), *HPCDRO, "solve", name, "--gap", "0.005", "--json", "--out", "out"], tmp_path)
    shared, alone = json.loads(done.stdout), solve(shuffled(hpcdro.load(name), 1), gap=0.005)
    assert shared["status"] == alone.status == "optimal"
    assert max(shared["lower_bound"], alone.lower_bound) <= min(shared["objective"], alone.objective)


def test_a_finer_gap_takes_the_same_steps_and_then_more():
    instance, coarse, fine = hpcdro.load("region:30x80:2"), Log(), Log()
    solve(instance, observer=coarse, gap=0.01)
    solve_until(lambda step: step.number > len(coarse.records), instance, observer=fine, gap=1e-6)
    assert len(fine.records) > len(coarse.records) > 3
    # The last step of the coarse run also values its plan exactly.
    for early, late in zip(coarse.records[:-1], fine.records, strict=False):
        assert (early.lower_bound, early.upper_bound) == (late.lower_bound, late.upper_bound)


def test_more_workers_than_periods_get_work():
    log = Log()
    solve_until(
        lambda step: len(step.tasks) > 20, hpcdro.load("hard:20x3:1"), observer=log, workers=100, gap=1e-6
    )
    assert max(len(step.tasks) for step in log.records) > 20
    assert {task.period for step in log.records for task in step.tasks} == {-1, 0, 1, 2}


def test_sharing_the_periods_changes_no_figure(monkeypatch):
    instance, alone, shared = hpcdro.load("region:20x50:3"), Log(), Log()
    solve(instance, observer=alone, gap=0.02)
    steer(monkeypatch, shared_pass=0)
    solve(instance, observer=shared, gap=0.02)
    assert (
        sum(len(step.tasks) for step in shared.records) > 50 > sum(len(step.tasks) for step in alone.records)
    )
    assert [step.gap for step in shared.records] == [step.gap for step in alone.records]
