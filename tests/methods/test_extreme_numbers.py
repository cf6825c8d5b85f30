"""Every method solves an extreme instance rightly, or it is refused with the field and place."""

from dataclasses import replace
from functools import cache

import enumeration
import highspy
import numpy as np
import pytest
from certified import certified, without_zero_thresholds
from extremes import base, in_other_units, scaled
from irregular import DEPENDENCES, irregular, with_list, with_pipelines
from solving import Log, assert_solved, prices_first, solve

import hpcdro
from hpcdro.model.errors import SolverError

METHODS = ("quantile", "prices", "ccg+", "benders", "deterministic", "weights", "budget")
PLAIN = irregular(3, shape=(2, 2, 2))
COSTS = ("setup_cost", "capacity_cost", "production_cost", "site_transport_cost")


def suited(instance, method):
    if method == "weights":
        return with_list(instance, 0, 3)
    return replace(instance, deviation_budget=1.0) if method == "budget" else instance


def assert_as(extreme, moderate, method, monkeypatch):
    """The extreme instance has the optimum that enumeration finds for the moderate one."""
    certain = method == "deterministic"
    moderate = suited(moderate, method)
    optimum = enumeration.optimum(moderate, certain)
    if method == "prices":
        prices_first(monkeypatch, 0.05)
    result = solve(suited(extreme, method), method=method.replace("prices", "quantile"), gap=1e-4)
    assert (result.status, result.message) == ("optimal", "")
    assert result.lower_bound - 1e-3 <= optimum <= result.objective + 1e-3
    assert result.objective == pytest.approx(optimum, rel=2e-4, abs=1e-3)
    result.plan.check(extreme)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_a_site_may_count_its_capacity_in_other_units(method, factor, monkeypatch):
    instance = base(4) if factor > 1 else PLAIN
    assert_as(in_other_units(instance, 0, factor), instance, method, monkeypatch)


def test_a_rule_on_capacity_alone_follows_its_sites_units(monkeypatch):
    def capped(factor):
        cap = hpcdro.Rule("cap", capacity_added={"S0": 1}, at_most=3 / factor)
        return replace(in_other_units(PLAIN, 0, factor), rules=[cap])

    assert_as(capped(1e16), capped(1), "quantile", monkeypatch)


@pytest.mark.parametrize("site", range(3))
def test_a_yield_that_highs_would_drop_gives_no_false_bound(site):
    instance = hpcdro.load("hard:3x2:1")
    result = solve(in_other_units(instance, site, 1e-9), method="ccg+", gap=1e-4)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(solve(instance, gap=1e-6).objective, rel=2e-4)


@pytest.mark.parametrize("seed", range(28))
def test_a_prohibitive_cost_forbids(seed, monkeypatch):
    instance, key = replace(base(seed), must_open=None, capacity_target=None), COSTS[seed % 4]
    factor = 10.0 ** np.random.default_rng(seed).choice([8, 12, 18, 30])
    assert_as(*(scaled(instance, key, seed, each) for each in (factor, 1e5)), METHODS[seed % 7], monkeypatch)


@pytest.mark.parametrize("seed", range(14))
def test_a_number_near_zero_counts_as_zero(seed, monkeypatch):
    keys = (*COSTS, "capacity_yield", "capacity_limit", "revenue", "demand_low", "import_cost")
    random = np.random.default_rng(seed)
    instance, key, factor = base(3 * seed + 1), random.choice(keys), 10.0 ** -random.choice([9, 12, 30])
    if key == "capacity_yield" and instance.dependence.thresholds is not None:
        instance = instance.without_dependence()  # or it is refused, as another test holds
    assert_as(*(scaled(instance, key, seed, each) for each in (factor, 1e-8)), METHODS[seed % 7], monkeypatch)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(
    ("seed", "key", "factor"),
    [(91393, "import_cost", 1e6), (93972, "port_transport_cost", 1e6), (75435, "shortage_cost", 1e5)],
)
def test_a_prohibitive_fallback_gains_nothing_from_the_solvers_tolerance(seed, key, factor, solver):
    instance = scaled(base(seed), key, seed, factor)
    result = solve(instance, gap=1e-4, solver=solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(enumeration.optimum(instance), rel=2e-4)


def test_a_budget_holds_where_capacity_is_all_but_free(monkeypatch):
    def yielding(factor):
        return replace(
            PLAIN, capacity_yield=PLAIN.capacity_yield * factor, budget=PLAIN.setup_cost.min() * 1.1
        )

    assert_as(yielding(1e20), yielding(1e6), "quantile", monkeypatch)


@pytest.mark.parametrize("key", ["setup_cost", "capacity_cost", "flow_cost"])
def test_a_pipeline_can_be_forbidden_too(key, monkeypatch):
    instance = with_pipelines(irregular(1, shape=(1, 2, 2)), 1, 2)
    both = (scaled(instance, f"pipelines.{key}", 0, each) for each in (1e25, 1e5))
    assert_as(*both, "quantile", monkeypatch)


@cache
def ruled(dear):
    """A target under a budget, with the first opening and another site's later capacity forbidden."""
    costs = {
        "setup_cost": PLAIN.setup_cost * [[dear, 1], [1, 1]],
        "capacity_cost": PLAIN.capacity_cost * [[1, 1], [1, dear]],
    }
    return replace(PLAIN, **costs, capacity_limit=30, capacity_target=[0, 50], budget=900)


@pytest.mark.parametrize("method", METHODS)
def test_rules_are_met_round_what_is_forbidden(method, monkeypatch):
    assert_as(ruled(1e30), ruled(1e4), method, monkeypatch)


def test_a_conflict_is_found_round_what_is_forbidden():
    roomy = replace(PLAIN, capacity_cost=PLAIN.capacity_cost * [[1, 1], [1, 1e20]], capacity_limit=1e4)
    with pytest.raises(hpcdro.InputError, match=r"(?s)conflict.*capacity_target.*allow [\d.,]+\n.*budget"):
        solve(replace(roomy, capacity_target=[0, 9000], cumulative_budget=900))


def test_plenty_may_be_any_amount():
    def having(amount):
        plants = [[amount, 0], [amount, 0]]
        return replace(PLAIN, existing_capacity=plants, capacity_limit=amount, mean_tolerance=amount)

    assert_solved(solve(having(1e30), gap=1e-6), having(1e4), enumeration.optimum(having(1e4)), 1e-6)


def test_the_exported_model_has_the_same_optimum(tmp_path):
    hpcdro.export(in_other_units(replace(ruled(1e30), capacity_target=None), 1, 1e-9), tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    optimum = enumeration.optimum(replace(ruled(1e4), capacity_target=None), certain=True)
    assert highs.getObjectiveValue() == pytest.approx(optimum, rel=1e-4)


CERTAIN = {"demand_low": PLAIN.demand_mean, "demand_high": PLAIN.demand_mean}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CERTAIN | {"import_cost": 1e20}, r"import_cost \(period T., port P.\)"),
        (CERTAIN | {"import_limit": 1, "shortage_cost": 1e20}, r"shortage_cost \(period T., customer D.\)"),
        ({"revenue": [[9, 9], [1e12, 9]]}, r"revenue \(period T1, customer D0\)"),
        ({"demand_high": [[99, 1e10], [99, 99]]}, r"demand_high \(period T0, customer D1\)"),
        ({"capacity_yield": [[1, 1e12], [1, 1]]}, r"capacity_yield \(period T0, site S1\)"),
        ({"setup_cost": [[9, 1e18]] * 2, "must_open": 1}, r"setup_cost \(period T0, site S1\): .* force"),
    ],
)
def test_a_spread_that_cannot_be_solved_is_refused_with_its_place(changes, message):
    with pytest.raises(hpcdro.InputError, match=message):
        solve(replace(PLAIN, **changes))


@pytest.mark.parametrize("limit", [30, 1e30])
@pytest.mark.parametrize("amount", [1e12, 1e25])
@pytest.mark.parametrize("name", ["capacity_target", "our pledge"])
def test_a_demand_far_beyond_reach_is_refused_by_name(name, amount, limit):
    pledge = hpcdro.Rule(name, capacity_added={"S1": 1}, at_least=amount)
    asked = {name: [0, amount]} if name == "capacity_target" else {"rules": [pledge]}
    with pytest.raises(hpcdro.InputError, match=name):
        solve(replace(PLAIN, capacity_limit=limit, **asked))


@pytest.mark.parametrize(
    ("step", "name", "variant"),
    [
        ("quantile.lp.sizing.SizingMaster.chances", "region:12x15:2", {}),
        ("weights.visits.Visitor.try_plan", "grid:3x1:2", {"scenarios": 12, "fit_scenarios": True}),
    ],
)
def test_a_failure_of_a_step_that_only_seeks_plans_does_not_end_the_solve(step, name, variant, monkeypatch):
    failures = []

    def failing(*_):
        failures.append(True)
        raise SolverError("HiGHS ended with status 'Unknown'")

    monkeypatch.setattr(f"hpcdro.methods.{step}", failing)
    assert solve(hpcdro.load(name, **variant), gap=1e-3).status == "optimal" and failures


def test_a_small_problem_with_certain_demand_goes_to_the_milp_for_a_fine_gap():
    instance, log = replace(PLAIN, **CERTAIN), Log()
    assert_solved(solve(instance, gap=1e-7, observer=log), instance, enumeration.optimum(instance), 1e-7)
    assert {record.phase for record in log.records} == {"start", "master"}


@pytest.mark.parametrize(("seed", "factor"), [(1, 1e5), (2, 1e8), (4, 1e30), (5, 1e5), (6, 1e30), (15, 1e30)])
def test_a_prohibitive_cost_can_be_certified(seed, factor, tmp_path):
    instance = without_zero_thresholds(replace(base(seed), must_open=None, capacity_target=None))
    assert certified(scaled(instance, "capacity_cost", seed, factor), tmp_path, gap=0.005).status == "optimal"
    assert hpcdro.verify(tmp_path).faults == ()


def test_a_certificate_holds_where_only_their_cost_limits_plants(tmp_path):
    rules = [
        hpcdro.Rule("some", capacity_added={"S2": 1}, at_least=1e6),
        hpcdro.Rule("five times", capacity_added={"S1": 1, "S2": -5}, at_least=0, at_most=0),
        hpcdro.Rule("and again", capacity_added={"S3": 1, "S1": -5}, at_least=0, at_most=0),
    ]
    roomy, unlimited = (replace(hpcdro.load("heavenn"), rules=rules, capacity_limit=n) for n in (1e8, 1e30))
    assert certified(unlimited, tmp_path, gap=0.005).status == "optimal"
    found, other = hpcdro.verify(tmp_path), solve(roomy, method="ccg+", gap=0.005)
    assert found.verified and found.lower_bound <= other.objective and other.lower_bound <= found.objective


@pytest.mark.parametrize("limit", [200, 1e30])
@pytest.mark.parametrize(("seed", "target"), [(8, None), (4, 150)])
def test_a_useless_plant_that_meets_a_threshold_or_a_target_gives_no_false_bound(seed, target, limit):
    given, cheap = without_zero_thresholds(irregular(seed, DEPENDENCES[seed % 5], shape=(1, 2, 2))), [0.02, 1]
    costs = {key: getattr(given, key) * cheap for key in ("setup_cost", "capacity_cost")}
    given = replace(given, **costs, revenue=2 * given.revenue, capacity_target=target, capacity_limit=200)
    poor, useless = (replace(given, capacity_yield=given.capacity_yield * [f, 1]) for f in (1e-6, 1e-12))
    result = solve(replace(poor, capacity_limit=[[limit, 200]]), gap=1e-4)
    assert result.objective == pytest.approx(enumeration.optimum(poor), rel=2e-4)
    with pytest.raises(hpcdro.InputError, match=r"capacity_yield \(.*site .*a threshold or a target"):
        solve(replace(useless, capacity_limit=[[limit, 200]]))
