"""Every sentence about a study or a sweep follows from its numbers."""

import itertools
from dataclasses import asdict, replace

import numpy as np
import pytest

import hpcdro
from hpcdro import Options, OutOfSample, Plan, Result, Sampling, Study, Sweep, SweepCase, Trial, Units
from hpcdro.batch.sweeps.effects import effects
from hpcdro.reports import study_tables, sweep_tables
from hpcdro.reports.pages.page import Page, add_messages
from hpcdro.reports.wording import accuracy, money_bound


def result(lower, upper, added=((1, 0, 0),), opened=((1, 1, 0),), status="optimal"):
    figures = {"objective": upper, "lower_bound": lower, "gap": (upper - lower) / abs(upper)}
    return Result(
        reason=hpcdro.Reason.of_status(status),
        plan=Plan(opened, added),
        iterations=1,
        seconds=0,
        method="",
        solver="",
        **figures,
    )


def lines(findings):
    return " ".join(finding.line() for finding in findings)


def swept(results, factors=(1, 2), gap=0.5):
    """`results` is by the factors of the fields a and b."""
    cases = [
        SweepCase(
            label=f"{key}",
            set={},
            scale=dict(zip("ab", key, strict=True)),
            run=f"{key}",
            fingerprint="",
            periods=("1",),
            result=each,
        )
        for key, each in results.items()
    ]
    scale = {field: [*map(float, factors)] for field in "ab"}
    return Sweep(
        name="",
        sites=("X", "Y", "Z"),
        units=Units(),
        discounted=False,
        set={},
        scale=scale,
        one_at_a_time=False,
        options=asdict(Options(gap=gap)),
        cases=cases,
    )


def test_the_gap_that_is_claimed_is_the_one_that_was_reached():
    near, far = result(99.921, 100), result(50, 100, status="time_limit")
    assert accuracy([near, near], 0.001, "plan") == "Each plan is solved to a gap of 0.079% or less."
    assert accuracy([near, far, None], 0.001, "plan") == (
        "1 of the 3 plans reached the gap of 0.1%. The widest gap is 50%. Without a plan or a bound: 1."
    )


def test_a_bound_is_rounded_away_from_what_it_bounds():
    assert [money_bound(1234.5, Units(), up=up) for up in (False, True)] == ["1,230", "1,240"]
    assert money_bound(0.1 + 0.2, Units(), up=True) == "0.3"


@pytest.mark.parametrize("seed", range(40))
def test_what_is_said_to_move_the_result_holds_for_any_optima_within_the_bounds(seed):
    random, keys = np.random.default_rng(seed), list(itertools.product((1, 2, 3), repeat=2))
    slopes, width = random.uniform(0, 30, 2), random.choice([1, 10, 100])
    true = {key: 1000 + slopes @ key for key in keys}
    found = swept(
        {k: result(v - width * random.random(), v + width * random.random()) for k, v in true.items()},
        (1, 2, 3),
    )
    swing = dict(zip("ab", 2 * slopes, strict=True))
    assert all(each.least <= swing[each.axis.field] <= each.most for each in effects(found))
    top = sweep_tables.movers(found)[0]
    if top.figure in swing and "do not rank" not in top.note:
        assert swing[top.figure] == max(swing.values())
    elif width == 1:
        assert abs(swing["a"] - swing["b"]) < 8


def test_differences_within_the_gaps_prove_nothing():
    found = swept(
        {(1, 1): result(90, 100), (2, 1): result(95, 105), (1, 2): result(92, 101), (2, 2): result(101, 110)}
    )
    assert "effect: none. No field moves the optimum by more than 15." in lines(sweep_tables.movers(found))
    assert [row[3] for row in sweep_tables.cases_table(found).rows] == ["-", "(+5.0)", "(+1.0)", "+10.0"]
    for case, cost in zip(found.cases, (100, 114, 101, 110), strict=True):
        case.base_plan_cost = cost
    text = lines(sweep_tables.base_plan(found))
    assert "earns at most 19 less" in text and "No loss is proven" in text
    found.cases[1].base_plan_cost = 117
    assert "Largest proven loss: 12." in lines(sweep_tables.base_plan(found))
    found.cases[1].base_plan_exact = False
    assert "No loss is proven" in lines(sweep_tables.base_plan(found))


def test_a_site_without_capacity_or_a_case_without_a_plan_is_not_counted():
    found = swept({(1, 1): result(99, 100), (2, 1): result(99, 100, [[1, 2, 0]]), (1, 2): None})
    text = lines(sweep_tables.sites(found))
    assert "Built in every plan found: 1 of 3 sites. X. Cases with a plan: 2 of 3." in text
    assert "not always built on: Y" in text and "only some: 1 site. Built in none: 1 site." in text
    assert "in the cases that have bounds" in lines(sweep_tables.movers(found))


def studied(name, results, trials=()):
    cases = {name: {label: label for label in results}}
    return Study(hpcdro.load("grid:3x1:2"), 0.5, "quantile", Sampling(), cases, results, list(trials))


def test_a_study_counts_the_sites_that_get_capacity():
    found = studied("dependence", {"without": result(9, 10, [[0, 0, 0]]), "with": result(10, 10)})
    (table,) = study_tables.tables(found, "dependence")
    assert [row[4:6] for row in table.rows] == [["0", "0.000"], ["1", "1.000"]]
    assert "Each plan is solved to a gap of 10% or less." in study_tables.outcome(found, "dependence")


@pytest.mark.parametrize(
    ("extra", "error", "said"),
    [(0, 0, "all are equal"), (1, 1, "cannot tell"), (5, 1, "within the worse plan's gap")],
)
def test_a_ranking_claims_no_more_than_the_sample_and_the_gaps_allow(extra, error, said):
    def trial(plan, more):
        sample = OutOfSample(
            samples=9, mean=100 + more, standard_error=1, percentile={}, cvar={"90": 110 + more}
        )
        return Trial(
            plan=plan,
            true_dependence=1,
            worst_case=0,
            out_of_sample=sample,
            extra_cost=more,
            extra_cost_error=error,
        )

    found = studied(
        "out-of-sample",
        dict.fromkeys(("DRO", "DET"), result(90, 100)),
        [trial("DRO", 0), trial("DET", extra)],
    )
    assert any(said in answer for _, answer in study_tables.ranking(found).rows)


def test_a_batch_with_many_messages_lists_each_once():
    results = {f"case {n}": replace(result(9, 10), warnings=(f"odd by {n % 5}",)) for n in range(6)}
    page = Page(kind="", title="", headline="")
    add_messages(page, results)
    assert page.notices[0] == "In 'case 0' and 'case 5': odd by 0." and len(page.notices) == 4
    assert [text for _, text in page.sections[0].items[0].rows] == [f"odd by {n}" for n in range(5)]


def test_a_study_that_was_cut_short_claims_no_gap_that_it_did_not_reach(tmp_path):
    found = hpcdro.study("dependence", "hard:6x2:1", time_limit=0, out=tmp_path)
    page = hpcdro.report(tmp_path).read_text(encoding="utf-8")
    assert min(each.gap for each in found.solved.values()) > 0.01
    assert "None of the 2 plans reached the gap of 0.1%" in page and "is solved to" not in page
