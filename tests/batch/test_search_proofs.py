"""What a search proves, against the optima that enumeration finds with the target forced and barred."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from enumeration import optimum
from irregular import irregular, network, with_list, with_policy

import hpcdro
from hpcdro import Plan, Rule
from hpcdro.batch.sweeps.targets import figure_of, linear_figure

pytestmark = pytest.mark.filterwarnings("ignore::hpcdro.InputWarning")


def value_of(linear, plan):
    return linear.constant + sum((terms * getattr(plan, key)).sum() for key, terms in linear.terms.items())


@pytest.mark.parametrize("seed", range(5, 20))
def test_a_rule_measures_what_the_plan_has(seed):
    instance = replace(with_policy(network(seed), seed), subsidy=None)
    random = np.random.default_rng(seed)
    arrays = []
    for part in instance.parts:
        open_ = np.logical_or.accumulate(random.random(part.setup_cost.shape) < 0.5)
        arrays += [open_, open_ * random.uniform(1, 9, open_.shape)]
    plan = Plan(*arrays)
    case = SimpleNamespace(result=SimpleNamespace(objective=0.0), plan=plan, periods=instance.periods)
    for period in instance.periods:
        for figure in ("capacity_built", "capacity_installed", "sites_open", "pipelines_open"):
            linear = linear_figure(instance, figure, period)
            assert value_of(linear, plan) == pytest.approx(figure_of(case, instance, figure, period))
    grants = sum(part.grants(of).sum() for part, of in plan.parts(instance))
    assert value_of(linear_figure(instance, "public_money", None), plan) == pytest.approx(grants)
    assert value_of(linear_figure(instance, "investment", None), plan) == pytest.approx(
        plan.investment(instance)
    )


def test_a_figure_that_no_rule_can_hold_is_not_taken_for_one():
    instance = irregular(1, shape=(2, 2, 2))
    assert linear_figure(replace(instance, subsidy=1), "public_money", None) is None
    assert linear_figure(instance, "sites_built", "T1") is None  # a site may be open and empty
    sized = replace(instance, capacity_limit=50, capacity_min=1)
    assert linear_figure(sized, "sites_built", "T1").terms["open"].tolist() == [[0, 0], [1, 1]]
    assert linear_figure(replace(sized, existing_capacity=[[5, 0], [5, 0]]), "sites_built", "T1") is None


def sides_by_enumeration(instance, figure, target):
    """The optimum with the target forced, and with it barred."""
    if figure == "sites_open":
        terms = {"open": {("T1", site): 1 for site in instance.sites}}
        limits = {"at_least": target}, {"at_most": target - 1}
    else:
        terms = {"capacity_added": 1}
        limits = {"at_least": 0.9999 * target}, {"at_most": 0.9999 * target}
    return [optimum(replace(instance, rules=[Rule("side", **terms, **limit)])) for limit in limits]


@pytest.mark.parametrize(
    ("instance", "figure", "target"),
    [
        (irregular(2, shape=(2, 2, 2)), "capacity_built", 30),
        (irregular(2, shape=(2, 2, 2)), "sites_open", 2),
        (with_list(irregular(6, "none", (2, 2, 2)), 6, 2), "capacity_built", 40),
    ],
)
def test_each_verdict_holds_and_a_finer_gap_narrows_the_range(tmp_path, instance, figure, target):
    search = {"set": {"subsidy": [0, 4]}, "target": {figure: target}, "step": 0.5, "out": tmp_path}
    instance = replace(instance, production_cost=instance.production_cost + 5)
    exact = {}
    undecided = []
    for gap in (0.2, 1e-5):
        found = hpcdro.sweep(instance, **search, gap=gap)
        assert found.search.finished
        for probe in found.search.probes:
            if probe.value not in exact:
                exact[probe.value] = sides_by_enumeration(
                    replace(instance, subsidy=probe.value), figure, target
                )
            forced, barred = exact[probe.value]
            assert probe.verdict in ("undecided", "reaches" if forced < barred else "misses")
            if probe.verdict == "undecided":
                assert abs(forced - barred) <= 2 * gap * max(abs(forced), abs(barred))
            for side, best in ((probe.forced, forced), (probe.barred, barred)):
                assert side.lower_bound - 1e-3 <= best <= side.objective + 1e-3
        undecided.append([probe.verdict for probe in found.search.probes].count("undecided"))
    assert undecided[1] == 0
    if instance.scenarios is None:  # on so short a list, even the wide gap decides all
        assert undecided[0] > 0
    assert found.search.reached - found.search.below == 0.5
