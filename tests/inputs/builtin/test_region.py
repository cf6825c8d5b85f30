"""The families `region`, `thin` and `network` must be what the docs say of them."""

import numpy as np
import pytest

import hpcdro


def test_a_name_always_gives_the_same_instance():
    one, again, other = (hpcdro.load(f"region:12x30:{seed}") for seed in (1, 1, 2))
    assert (len(one.periods), len(one.sites), len(one.customers)) == (5, 12, 30)
    assert one.fingerprint == again.fingerprint != other.fingerprint


@pytest.mark.parametrize("seed", range(1, 4))
def test_it_is_shaped_like_a_planners_region(seed):
    instance = hpcdro.load(f"region:30x90:{seed}")
    demand = instance.demand_mean
    assert (np.diff(demand.sum(axis=1)) > 0).all()
    assert np.sort(demand[-1])[-9:].sum() > 0.3 * demand[-1].sum()

    plan = hpcdro.solve(instance, gap=0.01).plan
    assert 0 < plan.open[-1].sum() < 30
    assert np.isclose(plan.capacity_added, instance.capacity_limit, rtol=0.01).any()
    flows = hpcdro.tables(instance, plan).flows
    imported = sum(row["amount"] for row in flows if row["from"] in instance.ports)
    assert 0.01 < imported / sum(row["amount"] for row in flows) < 0.9


@pytest.mark.parametrize("seed", range(1, 4))
def test_thin_margins_leave_much_demand_unserved_and_little_profit(seed):
    instance = hpcdro.load(f"thin:10x20:{seed}")
    assert instance.fingerprint == hpcdro.load(f"thin:10x20:{seed}").fingerprint
    assert instance.existing_capacity.any() and instance.capacity_salvage[-1].all()

    result = hpcdro.solve(instance, gap=0.03)
    served = sum(row["amount"] for row in hpcdro.tables(instance, result.plan).flows)
    assert 0.1 < served / instance.demand_mean.sum() < 0.9
    assert 0 < -result.objective < 0.15 * (instance.revenue * instance.demand_mean).sum()


def test_a_network_is_its_region_with_two_candidates_a_site():
    instance = hpcdro.load("network:100x300:1")
    assert instance.without_pipelines().fingerprint == hpcdro.load("region:100x300:1").fingerprint
    assert instance.hubs and 190 <= len(instance.pipelines.names) <= 220
    assert instance.pipelines.setup_cost[0] / instance.pipelines.length == pytest.approx(1.3e6)


def test_its_pipelines_pay():
    instance = hpcdro.load("network:4x12:1")
    options = {"method": "deterministic", "dependence": False, "gap": 0.003}
    piped, by_road = (hpcdro.solve(each, **options) for each in (instance, instance.without_pipelines()))
    assert piped.objective < by_road.lower_bound
