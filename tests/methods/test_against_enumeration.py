import itertools
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from irregular import DEPENDENCES, irregular, rescaled
from solving import assert_solved, prices_first, solve, steer, tiny

from hpcdro.methods.quantile.lp import tree as lp_tree
from hpcdro.model.errors import InputError

GAP = 1e-6
every_dependence = pytest.mark.parametrize("dependence", DEPENDENCES)


@every_dependence
@pytest.mark.parametrize("seed", range(6))
def test_box(seed, dependence):
    instance, optimum = tiny(seed, dependence)
    for method in ("quantile", "ccg+", "ccg", "benders")[: 4 if seed < 3 else 2]:
        assert_solved(solve(instance, method=method, gap=GAP), instance, optimum, GAP)


@every_dependence
@pytest.mark.parametrize("seed", range(4))
def test_prices_first(seed, dependence, monkeypatch):
    prices_first(monkeypatch, 0.02)
    instance, optimum = tiny(seed, dependence)
    assert_solved(solve(instance, workers=1 + 2 * (seed % 2), gap=1e-5), instance, optimum, 1e-5)


@every_dependence
@pytest.mark.parametrize("seed", range(4))
def test_the_lp_tree_dealt_out_a_node_at_a_time(seed, dependence, monkeypatch):
    monkeypatch.setattr(lp_tree, "_COLD_STARTS", 0)
    steer(monkeypatch, lp_round=0)
    instance, optimum = tiny(seed, dependence)
    assert_solved(solve(instance, workers=3, gap=0), instance, optimum, 0)


@every_dependence
@pytest.mark.parametrize("seed", range(4))
def test_finite_support(seed, dependence):
    instance, optimum = tiny(seed, dependence, finite=True)
    for method in ("ccg+", "monolithic", "ccg", "benders"):
        if optimum is None:
            with pytest.raises(InputError, match="no distribution on the list .* the plan that opens"):
                solve(instance, method=method, gap=GAP)
        else:
            assert_solved(solve(instance, method=method, gap=GAP), instance, optimum, GAP)


@every_dependence
@pytest.mark.parametrize(("seed", "finite"), [(0, False), (1, False), (2, True)])
def test_deterministic(seed, finite, dependence):
    instance, optimum = tiny(seed, dependence, finite, certain=True)
    assert_solved(solve(instance, method="deterministic", gap=GAP), instance, optimum, GAP, certain=True)


@every_dependence
def test_kkt_subproblem(dependence):
    instance, optimum = tiny(1, dependence)
    for method in ("ccg+", "benders"):
        assert_solved(solve(instance, method=method, subproblem="kkt", gap=GAP), instance, optimum, GAP)


@every_dependence
def test_gurobi(dependence):
    for method, finite in (("quantile", False), ("ccg+", False), ("benders", False), ("monolithic", True)):
        instance, optimum = tiny(1, dependence, finite)
        assert_solved(solve(instance, "gurobi", method=method, gap=GAP), instance, optimum, GAP)


@pytest.mark.parametrize("switches", list(itertools.product((False, True), repeat=3)))
def test_each_acceleration_alone(switches):
    instance, optimum = tiny(3, "bounded location")
    options = dict(zip(("split_periods", "initial_scenarios", "inexact_master"), switches, strict=True))
    assert_solved(solve(instance, method="ccg+", gap=GAP, **options), instance, optimum, GAP)


@pytest.mark.parametrize("method", ["quantile", "ccg+", "ccg", "benders", "deterministic"])
def test_no_dependence(method):
    instance, certain = irregular(0, "location"), method == "deterministic"
    plain = instance.without_dependence()
    optimum = enumeration.optimum(plain, certain)
    assert optimum != pytest.approx(enumeration.optimum(instance, certain), rel=1e-3)
    assert_solved(solve(instance, method=method, dependence=False, gap=GAP), plain, optimum, GAP, certain)


@pytest.mark.parametrize("dependence", ["location", "bounded capacity"])
@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6), (1e6, 1e6)])
def test_units_do_not_matter(money, quantity, dependence):
    instance, optimum = tiny(4, dependence)
    for method in ("quantile", "ccg+"):
        result = solve(rescaled(instance, money, quantity), method=method, gap=GAP)
        assert result.status == "optimal"
        assert [result.lower_bound / money, result.objective / money] == pytest.approx(
            [optimum] * 2, rel=2 * GAP
        )


def test_a_list_of_all_corners_is_the_box():
    box = irregular(1, "location", shape=(1, 3, 3))
    ends = np.stack([box.demand_low[0], box.demand_high[0]], axis=1)
    listed = replace(box, scenarios=np.array(list(itertools.product(*ends)))[:, None])
    assert solve(listed, gap=GAP).objective == pytest.approx(solve(box, gap=GAP).objective, rel=2 * GAP)


def test_without_the_certificate_a_finite_support_can_mislead():
    """The master and the weights LP agree on the final plan, yet a better one needs larger multipliers."""
    instance, optimum = tiny(0, "bounded capacity", finite=True)
    assumed = solve(instance, certify=False, gap=GAP)
    assert assumed.lower_bound > optimum + 0.01 * abs(optimum)
    assert any("assumes" in warning for warning in assumed.warnings)


def test_the_instances_are_as_irregular_as_claimed():
    instances = [irregular(seed, dependence) for seed in range(6) for dependence in DEPENDENCES]
    assert any((np.diff(i.capacity_cost, axis=0) > 0).any() for i in instances)
    assert any(
        (i.revenue < i.site_transport_cost.min(axis=1) + i.production_cost.min()).any() for i in instances
    )
    assert any(not i.mean_tolerance.any() for i in instances)
    assert any((i.mean_tolerance > i.demand_high - i.demand_low).all() for i in instances)
    assert any((i.demand_low == i.demand_high).any() for i in instances)
    results = [solve(i) for i in instances[1::5]]
    assert any("saturates" in warning for result in results for warning in result.warnings)
    limits = [i.capacity_limit for i in instances[1::5]]
    assert any(
        (np.isclose(r.capacity_added, most) & (most > 0)).any()
        for r, most in zip(results, limits, strict=True)
    )


@pytest.mark.parametrize("seed", range(5))
def test_huge_costs_rule_out_routes_sites_and_imports(seed):
    base = irregular(seed, DEPENDENCES[seed])
    barred = np.random.default_rng(seed).random(base.site_transport_cost.shape) < 0.6

    def ruled_out(cost):
        return replace(
            base,
            site_transport_cost=np.where(barred, cost, base.site_transport_cost),
            setup_cost=np.where(np.arange(len(base.sites)) == 1, 1e3 * cost, base.setup_cost),
            import_cost=base.import_cost * (1e3 if seed % 2 else 1),
        )

    optimum = enumeration.optimum(ruled_out(1e5))
    for method in ("quantile", "ccg+"):
        result = solve(ruled_out(1e9), method=method, gap=1e-5)
        assert result.status == "optimal"
        assert [result.lower_bound, result.objective] == pytest.approx([optimum] * 2, rel=2e-5)
