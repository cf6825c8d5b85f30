"""What a plan with pipelines costs and delivers: by hand, and against enumeration."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import budget_enumeration
import enumeration
import numpy as np
import pytest
from irregular import network, with_list
from valley import BEST, OPTIMUM, VALLEY

import hpcdro
from hpcdro import InputError, Plan
from hpcdro.analysis.evaluation import comparison_document
from hpcdro.model.planning import may_be_open, must_be_open

BY_ROAD = Plan(BEST.open, BEST.capacity_added)


def cells(rows, *names):
    return [pytest.approx([row[name] for name in names]) for row in rows]


def any_plan(instance):
    """The first of a few random ones that keeps the rules."""
    random = np.random.default_rng(0)
    for _ in range(30):
        arrays = []
        for part in instance.parts:
            chosen = np.maximum.accumulate(random.random(part.setup_cost.shape) < 0.8)
            open_ = chosen & may_be_open(part) | must_be_open(part)
            arrays += [open_, open_ * np.minimum(part.capacity_limit, random.uniform(0, 25, open_.shape))]
        try:
            Plan(*arrays).check(instance)
        except InputError:
            assert enumeration.plan_value(instance, Plan(*arrays)) == np.inf
        else:
            return Plan(*arrays)
    raise AssertionError("choose another seed")


def test_the_tables_by_hand():
    found = hpcdro.tables(replace(VALLEY, pipelines=replace(VALLEY.pipelines, capacity_max=120)), BEST)
    assert found.worst_case == pytest.approx(OPTIMUM)
    shown = ("from", "to", "length_km", "laid", "capacity", "flow_forward", "flow_backward", "utilisation")
    assert cells(found.pipelines, *shown) == 2 * [
        ["plant", "gate", 30, "2030", 120, 90, 0, 0.75],
        ["harbour", "gate", 55, None, 0, 0, 0, None],
    ]
    assert cells(found.flows, "from", "role", "amount") == [["gate", "hub", 90]] * 2
    costs = {row["item"]: row["discounted"] for row in found.costs if row["period"] == "2030"}
    assert [costs[item] for item in ("pipelines", "pipeline flow", "transport")] == pytest.approx(
        [100, 22.5, 0]
    )
    assert cells(found.customers, "running_cost", "delivered_cost") == [[2.25, 2.25 + 270 / 180]] * 2
    assert cells([row for row in found.limits if row["place"] == "trunk"], "rule", "used", "binds") == [
        *[["pipelines.capacity_max", 120, True]] * 2,
        ["pipelines.capacity_limit", 120, False],
    ]


def test_a_flow_against_a_pipelines_direction():
    turned = replace(VALLEY, pipelines=replace(VALLEY.pipelines, ends=[[2, 0], [1, 2]]))
    assert cells(hpcdro.tables(turned, BEST).pipelines[:1], "flow_forward", "flow_backward") == [[0, 90]]


@pytest.mark.parametrize("support", ["box", "list", "mean"])
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 8, 12, 16, 24])
def test_flows_balance_and_costs_add_up_to_the_worst_case(seed, support):
    instance, certain = network(seed), support == "mean"
    if support == "list":
        instance = replace(with_list(instance, seed), mean_tolerance=0.7 * instance.demand_high)
    plan = any_plan(instance)
    found = hpcdro.tables(instance, plan, certain=certain)
    objective = pytest.approx(enumeration.plan_value(instance, plan, certain), abs=1e-3)
    assert found.exact and found.worst_case == objective
    assert sum(row["discounted"] for row in found.costs) == objective

    left = Counter({(row["period"], row["site"]): row["output"] for row in found.sites})
    for row in found.flows:
        left[row["period"], row["from"]] -= row["amount"]
    for row in found.pipelines:
        assert row["flow_forward"] + row["flow_backward"] <= row["can_carry"] + 1e-9
        left[row["period"], row["from"]] -= row["flow_forward"] - row["flow_backward"]
        left[row["period"], row["to"]] += row["flow_forward"] - row["flow_backward"]
    assert all(abs(amount) < 1e-7 for (_, place), amount in left.items() if place not in instance.ports)


@pytest.mark.parametrize("seed", [0, 8, 12])
def test_on_a_budget_set_the_worst_case_is_bracketed(seed):
    instance = network(seed)
    instance = replace(instance, deviation_budget=0.5, mean_tolerance=0.7 * instance.demand_high)
    plan = any_plan(instance)
    found, true = hpcdro.tables(instance, plan), budget_enumeration.plan_value(instance, plan)
    assert sum(row["discounted"] for row in found.costs) - 1e-5 <= true <= found.worst_case + 1e-5
    assert not found.exact or found.worst_case == pytest.approx(true)


def test_given_demands_overflow_the_pipeline_onto_the_road():
    narrow = replace(BEST, pipeline_capacity_added=[[100, 0], [0, 0]])
    found = hpcdro.evaluate(VALLEY, narrow, demands=[[[100], [0]], [[130], [0]]])
    assert found.investment == 260
    assert found.costs == pytest.approx([260 - 475, 260 - 475 - 20 * 2 + 10 * 2])


def test_a_comparison_names_the_pipelines_that_differ():
    found = hpcdro.compare(VALLEY, {"piped": BEST, "by road": BY_ROAD}, samples=20)
    assert found.differences["by road"].worst_case == pytest.approx(180 * 2.75 - 100)
    assert not found.sites and [list(row.values()) for row in found.pipelines] == [
        ["trunk", "piped", "2030", [120, 120]],
        ["trunk", "by road", None, [0, 0]],
    ]
    frozen = json.loads((Path(__file__).parent / "samples" / "comparison-2.json").read_text(encoding="utf-8"))
    written = comparison_document(found, VALLEY)
    assert written.keys() == frozen.keys() and written["pipelines"] == frozen["pipelines"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": [260, None]}, "period 2030: 270 is spent, above the budget of 260"),
        (
            {"may_open": [[0, 1], [1, 1]]},
            "pipeline trunk, period 2030: the pipeline is open, and may_open bars",
        ),
        (
            {"capacity_max": 100},
            "pipeline trunk, period 2030: 120 t/day is installed, above the capacity_max",
        ),
    ],
)
def test_a_broken_rule_is_named(change, message):
    fields = change if "budget" in change else {"pipelines": replace(VALLEY.pipelines, **change)}
    with pytest.raises(InputError, match=message):
        hpcdro.evaluate(replace(VALLEY, **fields), BEST)
