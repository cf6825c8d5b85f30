"""Each figure of an explanation, against the separate solve that it stands for and against brute force."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import enumeration
import numpy as np
import pytest
from irregular import irregular, network, with_list
from reported import harbour

import hpcdro
from hpcdro.batch.explanations.explanation import explanation_in

GAP = 1e-6
SAMPLE = Path(__file__).parent / "samples" / "explain-1"
INSTANCE = replace(irregular(1, "location", (2, 3, 3)), capacity_limit=15)


def near(value):
    return pytest.approx(value, abs=0.02)


def best(instance, **keywords):
    return hpcdro.solve(instance, gap=GAP, **keywords)


@pytest.fixture(scope="module")
def explained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    result = best(INSTANCE, out=folder)
    return folder, result, hpcdro.explain(folder, gap=GAP, price_change=0.3)


def test_a_sites_worth_is_what_its_ban_costs(explained):
    _, result, found = explained
    assert not found.unfinished and found.through == "T0"
    built = dict(zip(INSTANCE.sites, result.capacity_added.sum(axis=0), strict=True))
    assert {row["site"]: row["capacity_added"] for row in found.sites} == {
        k: v for k, v in built.items() if v
    }
    assert sum(row["worth_least"] > 1 for row in found.sites) > 1
    for row in found.sites:
        banned = hpcdro.load(INSTANCE, set={f"may_open@{row['site']}": 0})
        worth = enumeration.optimum(banned) - result.objective
        assert (row["worth_least"], row["worth_most"]) == (near(worth), near(worth))
        gains = dict(zip(INSTANCE.sites, best(banned).capacity_added.sum(axis=0), strict=True))
        assert row["worth_replaced_by"] == {
            site: near(gains[site] - built[site]) for site in row["worth_replaced_by"]
        }
    assert any(row["worth_replaced_by"] for row in found.sites)


def test_delays_and_alternatives_are_those_of_separate_solves(explained):
    _, result, found = explained
    first = [row for row in found.sites if row["in_first_step"]]
    assert [row["site"] for row in first] and {row["site"] for row in first} == set(found.first_step["sites"])
    changes = {f"delay {row['site']}": {f"may_open@{row['site']}@T0": 0} for row in first}
    changes |= {
        "elsewhere": {key: 0 for each in changes.values() for key in each},
        "wait": {"may_open@T0": 0},
    }
    changes |= {f"ban {site}": {f"may_open@{site}": 0} for site in INSTANCE.sites}
    solved = {label: best(hpcdro.load(INSTANCE, set=each)) for label, each in changes.items()}
    for row in first:
        cost = solved[f"delay {row['site']}"].objective - result.objective
        assert (row["delay_least"], row["delay_most"]) == (near(cost), near(cost))
    places = [frozenset(row["sites"]) for row in (found.first_step, *found.alternatives)]
    assert len(set(places)) == len(places) > 2 and frozenset() in places
    for row in found.alternatives:
        other = solved[row["case"]]
        assert [row[f"extra_{key}"] for key in ("cost", "least", "most")] == [
            near(other.objective - result.objective)
        ] * 3
        assert row["capacity_added"] == near(other.capacity_added[0].sum())
        assert row["investment"] == near(other.plan.spending(INSTANCE)[0])


def test_low_and_high_demand_are_those_of_brute_force(explained):
    _, result, found = explained
    for row, amounts in zip(found.demand, (INSTANCE.demand_low, INSTANCE.demand_high), strict=True):
        certain = replace(INSTANCE.without_dependence(), demand_mean=amounts)
        again = enumeration.optimum(certain, True, result.plan, 1)
        assert row["plan_kept"] == near(enumeration.plan_value(certain, result.plan, True))
        assert (row["first_step_kept_least"], row["first_step_kept"]) == (near(again), near(again))
    assert any(row["first_step_kept"] < row["plan_kept"] - 1 for row in found.demand)


def test_robustness_is_what_evaluate_says_of_each_plan(explained):
    _, result, found = explained
    plans = {
        "this": result,
        "deterministic": best(INSTANCE, method="deterministic"),
        "no dependence": best(INSTANCE, dependence=False),
    }
    assert [row["plan"] for row in found.robustness] == list(plans)
    for row in found.robustness:
        alone = hpcdro.evaluate(INSTANCE, plans[row["plan"]])
        assert (row["worst_case"], row["mean"]) == (near(alone.worst_case), near(alone.out_of_sample.mean))
        assert row["investment"] == near(alone.investment)


def test_each_price_is_that_of_a_solve_with_and_without_the_first_step(explained):
    _, result, found = explained
    assert len(found.prices) == 8 and any(row["loss_least"] > 0.1 for row in found.prices)
    for row in found.prices:
        changed = hpcdro.load(INSTANCE, scale={row["price"]: row["factor"]})
        free, kept = best(changed), best(changed, keep=result, through="T0")
        assert (row["objective"], row["lower_bound"]) == (near(free.objective), near(free.objective))
        assert [row["loss_least"], row["loss_most"]] == [near(kept.objective - free.objective)] * 2
        assert row["capacity_added"] == near(free.capacity_added[0].sum())
        assert row["total_capacity_added"] == near(free.capacity_added.sum())


def test_a_second_call_solves_nothing_and_a_new_run_takes_the_explanation_away(explained, tmp_path):
    folder, result, found = shutil.copytree(explained[0], tmp_path / "run"), *explained[1:]
    progress = []
    again = hpcdro.explain(folder, gap=GAP, price_change=0.3, on_progress=progress.append)
    assert len(progress) == 1 and vars(again) == vars(found)
    assert vars(explanation_in(folder, INSTANCE, result.plan)) == vars(found)
    assert explanation_in(folder, INSTANCE, hpcdro.Plan(result.open, 0.5 * result.capacity_added)) is None
    assert (
        found.to_frames()["sites"].loc[found.sites[0]["site"], "worth_most"] == found.sites[0]["worth_most"]
    )
    hpcdro.solve(harbour(), out=folder, overwrite=True)
    assert not (folder / "explain.json").exists() and not (folder / "explain").exists()


def test_the_bounds_of_a_rough_run_and_rough_solves_hold_the_true_worth(tmp_path):
    hpcdro.solve(INSTANCE, out=tmp_path, time_limit=0)
    found, optimum = hpcdro.explain(tmp_path, gap=0.2, sites=3), enumeration.optimum(INSTANCE)
    assert (
        found.cases[0]["case"] == "base"
        and found.optimum_least - 1e-4 <= optimum <= found.optimum_most + 1e-4
    )
    assert found.sites
    for row in found.sites:
        worth = enumeration.optimum(hpcdro.load(INSTANCE, set={f"may_open@{row['site']}": 0})) - optimum
        assert row["worth_least"] - 1e-4 <= worth <= row["worth_most"] + 1e-4


def test_a_site_that_exists_loses_only_new_capacity_and_one_that_the_rules_need_is_named(tmp_path):
    # Emden can add 5 a period. Only Leer can make up the target, and Aurich is banned.
    instance = harbour(
        existing_capacity=[[10, 0, 0]] * 2,
        capacity_limit=[[5, 50, 50]] * 2,
        may_open=[[1, 1, 0]] * 2,
        capacity_target=[0, 40],
    )
    result = best(instance, out=tmp_path)
    found = hpcdro.explain(tmp_path, gap=GAP)
    sites = {row["site"]: row for row in found.sites}
    assert (sites["Leer"]["worth_impossible"], sites["Leer"]["worth_most"], found.unfinished) == (
        True,
        None,
        {},
    )
    barred = best(hpcdro.load(instance, set={"capacity_limit@Emden": 0}))
    assert sites["Emden"]["worth_least"] == near(barred.objective - result.objective)


def test_the_first_step_of_a_kept_run_is_the_first_that_is_free(tmp_path):
    instance = irregular(2, "location", (3, 2, 3))
    nothing = hpcdro.Plan(np.zeros((3, 2)), np.zeros((3, 2)))
    best(instance, keep=nothing, through="T0", out=tmp_path)
    with pytest.raises(hpcdro.InputError, match="all up to T0 is kept"):
        hpcdro.explain(tmp_path, through="T0")
    found = hpcdro.explain(tmp_path, sites=1, through="T2")
    assert found.through == "T2" and found.first_step["capacity_added"] > 0 and not found.unfinished


@pytest.mark.parametrize(
    ("instance", "options", "plans"),
    [
        (network(6), {}, ["this", "deterministic", "no dependence"]),
        (with_list(irregular(1, "none", (2, 2, 2)), 1), {}, ["this", "deterministic"]),
        (replace(INSTANCE, deviation_budget=0.99), {}, ["this", "deterministic", "no dependence"]),
        (INSTANCE, {"method": "deterministic"}, ["this", "robust", "no dependence"]),
        (INSTANCE, {"dependence": False}, ["this", "robust", "deterministic"]),
    ],
    ids=["pipelines", "list", "budget", "deterministic", "no dependence"],
)
def test_every_kind_of_run_is_explained(instance, options, plans, tmp_path):
    hpcdro.solve(instance, out=tmp_path, **options)
    found = hpcdro.explain(tmp_path, sites=1)
    assert found.unfinished == {} and [row["plan"] for row in found.robustness] == plans
    assert all(
        0 <= row["worth_least"] <= row["worth_most"] for row in found.sites if not row["worth_impossible"]
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ccg"}, "explain takes only"),
        ({"sites": -1}, "sites: -1"),
        ({"price_change": 5}, "between 0 and 1"),
        ({"through": 1999}, "has no period '1999'"),
    ],
)
def test_bad_input_changes_nothing(explained, keywords, message):
    before = (explained[0] / "explain.json").read_bytes()
    with pytest.raises(hpcdro.InputError, match=message):
        hpcdro.explain(explained[0], **keywords)
    assert (explained[0] / "explain.json").read_bytes() == before


def test_the_first_version_opens():
    plan = hpcdro.Plan(**json.loads((SAMPLE / "explain.json").read_text())["plan"])
    found = explanation_in(SAMPLE, hpcdro.read_trace(SAMPLE).instance, plan)
    assert (found.through, found.first_step["sites"]) == ("2030", {"Emden": pytest.approx(40)})
