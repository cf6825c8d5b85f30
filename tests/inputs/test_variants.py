import itertools

import numpy as np
import pytest
from irregular import irregular, with_list
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import hpcdro
from hpcdro.inputs import variants
from hpcdro.inputs.builtin.grid import grid


def test_the_grid_takes_its_parameters():
    parameters = {"customers": 3, "ports": 2, "tolerance": 0.2, "support": (0.5, 2), "dependence_level": 0.1}
    loaded, drawn = hpcdro.load("grid:4x2:7", **parameters), grid(4, 2, 7, **parameters)
    for (key, first), (_, second) in zip(loaded.arrays(), drawn.arrays(), strict=True):
        assert_allclose(first, second, err_msg=key)
    assert (
        loaded.name == "grid:4x2:7 (customers 3, ports 2, dependence_level 0.1, tolerance 0.2, support 0.5 2)"
    )


def test_the_hard_family_has_a_name():
    assert hpcdro.load("hard:4x3:1").setup_cost.shape == (3, 4)


@pytest.mark.parametrize("dependence", ["location", "bounded capacity"])
def test_a_new_level_keeps_the_proportions(dependence):
    before = irregular(1, dependence)
    effect = variants.with_dependence_level(before, 0.4).dependence.effect
    assert effect.sum(axis=0).max() == pytest.approx(0.4)
    assert_allclose(effect / effect.sum(), before.dependence.effect / before.dependence.effect.sum())


def test_variants_combine():
    dependence = hpcdro.load(capacity_thresholds=[50], dependence_level=0.2, growth_limit=0.1).dependence
    assert_allclose(dependence.effect.sum(axis=0), [[0, 0.2]] * 13)
    assert (dependence.limit == 0.1).all()


@pytest.mark.parametrize("periods", [1, 3])
def test_import_markup_on_any_instance(periods):
    instance = variants.with_import_markup(irregular(2, shape=(periods, 2, 2)), 1.5)
    assert instance.import_cost[-1].min() == pytest.approx(1.5 * instance.production_cost[-1].min())


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        ("heavenn", {"customers": 5}, "customers can be set only for grid"),
        ("hard:4x1:1", {"ports": 2}, "ports can be set only for grid"),
        ("heavenn", {"scenario_seed": 1}, "does not apply without scenarios"),
        ("heavenn", {"scenarios": 1}, "scenarios: 1 must be a whole number, 2 or more"),
        ("heavenn", {"tolerance": -0.1}, "tolerance: -0.1 must be a number, zero or more"),
        ("heavenn", {"dependence_level": np.nan}, "dependence_level: nan"),
        ("heavenn", {"support": (1.1, 1.2)}, "support: .* around 1"),
        ("heavenn", {"capacity_thresholds": (200, 100)}, "smallest first"),
        ("grid:0x1:2", {}, "sites: 0 must be"),
        ("grid:4x1:99999999999", {}, "seed"),
        ("grid:4x1", {}, "such as grid:10x3:2"),
        ("", {}, "no such file"),
    ],
)
def test_refused(source, keywords, message):
    with pytest.raises(hpcdro.InputError, match=message):
        hpcdro.load(source, **keywords)


@pytest.mark.parametrize(
    ("change", "value"),
    [
        (variants.with_dependence_level, 0.1),
        (variants.with_capacity_thresholds, [1]),
        (variants.with_support, (0.5, 2)),
        (variants.with_scenarios, 5),
    ],
)
def test_what_does_not_apply_is_refused(change, value):
    with pytest.raises(hpcdro.InputError, match="does not apply"):
        change(with_list(irregular(0, "none"), 0), value)


def test_a_growth_limit_is_refused_where_supply_does_not_raise_demand():
    with pytest.raises(hpcdro.InputError, match="growth_limit: in .* supply does not raise demand"):
        hpcdro.load(irregular(0, "none"), growth_limit=0.1)


def test_the_short_forms_give_exact_shares_and_leave_the_basis_alone():
    base = hpcdro.load()
    short = hpcdro.load(tolerance=0.1, support=(0.75, 1.4), growth_limit=0.2, deviation_budget=0.5)
    for key, share in (("mean_tolerance", 0.1), ("demand_low", 0.75), ("demand_high", 1.4)):
        assert np.array_equal(getattr(short, key), share * base.demand_mean)
    assert (short.dependence.limit == 0.2).all()
    assert (short.deviation_budget, short.basis) == (0.5, base.basis)


def test_scenarios_are_seeded_distinct_and_in_the_box():
    first, again, other = (hpcdro.load(scenarios=30, scenario_seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert len(np.unique(first.scenarios, axis=0)) == 30
    assert ((first.demand_low <= first.scenarios) & (first.scenarios <= first.demand_high)).all()


@pytest.mark.parametrize(("source", "count"), [("heavenn", 10), ("grid:5x5:2", 2), ("grid:5x5:3", 20)])
def test_some_mixture_of_the_scenarios_has_the_mean_of_each_plan(source, count):
    instance = hpcdro.load(source, scenarios=count)
    shares = (instance.scenarios / instance.demand_mean).reshape(count, -1).T
    band = (instance.mean_tolerance / instance.demand_mean).ravel()
    schedules = np.array(list(itertools.product(range(6), repeat=5)))
    for starts in np.random.default_rng(0).permutation(schedules)[:100]:
        mean = 1 + ((np.arange(5)[:, None] >= starts) @ instance.dependence.effect).ravel()
        within = np.vstack([shares, -shares]), np.concatenate([mean + band, band - mean])
        assert linprog(np.zeros(count), *within, np.ones((1, count)), [1]).success, starts
