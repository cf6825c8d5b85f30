"""--set and --scale give what editing the input would, and never come to nothing in silence."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from region import REGION, changed, no_warnings, read, save_folder, told, with_column
from valley import VALLEY

import hpcdro
from hpcdro.inputs.changes import split_flag


def sites(header, *cells):
    return {"sites": with_column("sites", header, *cells)}


AS_EDITED = [
    ({"scale": {"capacity_cost": 0.5}}, changed({"capacity_cost": ("", 600, 400)})),
    ({"set": {"Discount rate": "7%"}}, changed({"discount_rate": 0.07})),
    ({"set": {"discount_factor": 0.9}}, changed({"discount_rate": None, "discount_factor": 0.9})),
    ({"scale": {"discount_rate": "200%"}}, changed({"discount_rate": 0.08})),
    ({"set": {"period_length": 2}}, changed({"period_length": 2})),
    ({"set": {"dependence": "none"}}, changed({"dependence": "none"})),
    ({"scale": {"tolerance": 2, "hours_per_year": 0.5}}, changed({"tolerance": 0.2, "hours_per_year": 4380})),
    ({"set": {"setup_cost@de kaai": "€4 million"}}, changed(**sites("setup_cost", "", 4e6))),
    ({"set": {"setup_cost@De Kaai": 4e6, "setup_cost": 3e6}}, changed(**sites("setup_cost", 3e6, 4e6))),
    ({"set": {"revenue": 3}, "scale": {"revenue": 2}}, changed({"revenue": 6})),
    ({"scale": {"transport_cost@Haven": 2}}, changed(ports=with_column("ports", "transport_cost", 0.025))),
    (
        {"set": {"route_cost@Haven@Mill": 2}},
        changed(routes=[["from", "to", "route_cost"], ["Haven", "Mill", 2]]),
    ),
    ({"set": {"lifetime": 12, "end_value": "none"}}, changed({"lifetime": 12, "end_value": "none"})),
    ({"set": {"budget@2040": "50 M€"}}, changed({"budget": ("", "", 5e7)})),
    ({"set": {"may_open@Súdwest": "no"}}, changed(**sites("may_open", "no", ""))),
    ({"set": {"must_open@Súdwest": 2035}}, changed(**sites("must_open", 2035, ""))),
    ({"set": {"existing_capacity@Súdwest": "9MW"}}, changed(**sites("existing_capacity", 9000, ""))),
    ({"scale": {"output_factor": 0.8}}, changed({"output_factor": 0.8})),
    ({"set": {"electricity_price": 20}}, changed({"electricity_price": 20})),
    ({"set": {"threshold_1": 9000}}, changed({"threshold_1": 9000})),
    ({"deviation_budget": 0.3}, changed({"deviation_budget": "30%"})),
]


@pytest.mark.parametrize(("changes", "edited"), AS_EDITED, ids=[str(changes) for changes, _ in AS_EDITED])
def test_as_if_the_tables_were_edited(tmp_path, changes, edited):
    instance, said, _ = told(save_folder(tmp_path / "base", REGION), **changes)
    assert not said
    assert instance.fingerprint == told(save_folder(tmp_path / "edited", edited))[0].fingerprint


def test_a_value_reaches_rows_that_have_their_own_and_a_period_only_itself(tmp_path):
    folder = save_folder(tmp_path / "in", changed({"discount_rate": None}, **sites("setup_cost", 1e6, "")))
    instance = hpcdro.load(folder, set={"setup_cost": 3e6, "setup_cost@2035@De Kaai": 4e6})
    assert instance.setup_cost.tolist() == [[3e6, 3e6], [3e6, 4e6], [3e6, 3e6]]
    assert instance.name == "in (setup_cost = 3000000, setup_cost@2035@De Kaai = 4000000)"
    assert ("Changed", "setup_cost = 3000000") in instance.basis.assumptions


def test_either_discount_can_be_changed_whichever_is_written():
    assert_allclose(hpcdro.load("heavenn", set={"discount_rate": 0.1}).basis.discount[1], 1.1**-5)
    assert_allclose(hpcdro.load("heavenn", scale={"discount_rate": 2}).basis.discount[1], (1 + 2 / 19) ** -5)


@pytest.mark.parametrize("target", ["a.json", "folder"])
def test_exported_numbers_scale_as_the_tables_do(tmp_path, target):
    scale = {"demand@Mill": 1.5, "capacity_cost@2035": 0.7, "route_cost@Haven": 2}
    hpcdro.export(read(tmp_path, REGION), tmp_path / target)
    with no_warnings():
        first, second = (hpcdro.load(tmp_path / name, scale=scale) for name in ("region", target))
    for (key, a), (_, b) in zip(first.arrays(), second.arrays(), strict=True):
        assert_allclose(a, b, err_msg=key)


def test_the_arrays_of_a_generated_instance():
    base = hpcdro.load("region:3x4:1")
    assert base.setup_cost.shape == (5, 3) and len(base.customers) == 4
    values = {"may_open@S2": "no", "budget@2030": 5e8, "tolerance": "20%", "dependence_level@D1": 0.1}
    with no_warnings():
        instance = hpcdro.load(base, set=values, scale={"transport_cost@S1@D2": 2})
    assert instance.may_open[0].tolist() == [1, 0, 1] and instance.budget.tolist() == [5e8, *[np.inf] * 4]
    assert_allclose(instance.mean_tolerance, 0.2 * base.demand_mean)
    assert_allclose(instance.dependence.effect.sum(axis=0), [0.1, 0.2, 0.2, 0.2])
    assert np.argwhere((instance.site_transport_cost != base.site_transport_cost).all(axis=0)).tolist() == [
        [0, 1]
    ]


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("heavenn", {"set": {"capex": 1}}, "unknown field 'capex'; did you mean 'capacity_cost'"),
        ("heavenn", {"set": {"setup_cost[S1]": 1}}, "after @, as in setup_cost@NAME"),
        ("heavenn", {"set": {"setup_cost@S11": 1}}, "no site or period 'S11'; did you mean 'S1'"),
        ("heavenn", {"set": {"setup_cost@2031": 1}}, "expected one of 2030, 2035"),
        ("heavenn", {"set": {"setup_cost@S1@S2": 1}}, "at most one site and one period"),
        ("heavenn", {"set": {"discount_rate@S1": 0.1}}, "one value for all places"),
        ("heavenn", {"scale": {"efficiency": 2}}, "efficiency of 1.. must be .*at most 1"),
        ("heavenn", {"scale": {"revenue": "0.9,1"}}, "Lists are for sweep"),
        ("heavenn", {"scale": {"revenue": "+10%"}}, "write 1.1"),
        ("heavenn", {"set": {"revenue": "5 MW"}}, "cannot be converted"),
        ("heavenn", {"scale": {"lifetime": 2}}, "no lifetime to scale"),
        ("heavenn", {"scale": {"currency": 2}}, "is no number"),
        ("heavenn", {"set": {"distance_factor": 2}}, "has no effect"),
        ("heavenn", {"set": {"demand_high": 1}}, "--set demand_high=1: "),
        ("grid:2x2:1", {"set": {"discount_rate": 0.1}}, "is a field of tables"),
        ("grid:2x2:1", {"scale": {"budget": 2}}, "no budget to scale"),
        ("grid:2x2:1", {"set": {"revenue": -1}}, "--set revenue=-1: .*is negative"),
        ("grid:2x2:1", {"set": "revenue=1"}, "expected a dictionary"),
    ],
)
def test_refusal(source, changes, message):
    instance, said, _ = told(source, **changes)
    assert instance is None and re.search(message, said)


@pytest.mark.parametrize(
    "changes",
    [
        {"set": {"tolerance": 0.2}, "tolerance": 0.3},
        {"set": {"capacity_cost": 0}, "scale": {"capacity_cost": 2}},
        {"set": {"existing_capacity": 9000, "existing_until": 2090}},
        {"set": {"decimal_mark": "point"}},
    ],
)
def test_a_change_that_comes_to_nothing_is_warned_of(changes):
    assert "has no effect; the instance is the same without it" in told("heavenn", **changes)[1]


@pytest.mark.parametrize("target", ["a.json", "folder"])
def test_an_export_drops_the_assumption_that_no_longer_holds(tmp_path, target):
    hpcdro.export(read(tmp_path, changed({"upkeep": 0.02})), tmp_path / target)
    assumptions = dict(hpcdro.load(tmp_path / target, set={"upkeep_cost": 50}).basis.assumptions)
    assert "Upkeep" not in assumptions and assumptions["Changed"] == "upkeep_cost = 50"
    assert "counts in periods" in told("region:2x2:1", set={"lifetime": 20})[1]


RICH = {"discounting": "yearly", "upkeep": 0.02, "lifetime": 20, "co2_avoided": 10, "co2_price": 80}
RICH |= {"propose_pipelines": "yes", "pipeline_setup_cost": 1e6, "pipeline_capacity_cost": 9}
RICH |= {"pipeline_upkeep": 0.01, "pipeline_lifetime": 40}


@pytest.mark.parametrize("target", ["a.json", "folder"])
def test_a_value_means_the_same_on_an_export_as_on_its_tables(tmp_path, target):
    hpcdro.export(read(tmp_path, changed(RICH)), tmp_path / target)
    for name, value in {
        "co2_avoided": 9,
        "co2_price@2035": 120,
        "subsidy": "1500 €/t",
        "revenue@Mill": 6,
        "capacity_cost": "0.9 M€/MW",
        "capacity_max": 80_000,
        "demand@Mill@2035": 9000,
        "import_limit": "no limit",
        "budget@2035": 5e7,
        "route_cost@De Kaai@Mill": 0.2,
        "pipeline_setup_cost": 2e6,
        "pipeline_upkeep_cost": 0.5,
    }.items():
        changed_export, said, _ = told(tmp_path / target, set={name: value})
        expected = dict(told(tmp_path / "region", set={name: value})[0].arrays())
        assert not said, name
        for key, values in changed_export.arrays():
            if (name, key) != ("pipeline_upkeep_cost", "pipelines.setup_upkeep"):
                assert values == pytest.approx(expected[key]), (name, key)


@pytest.mark.parametrize("target", ["a.json", "folder"])
@pytest.mark.parametrize("name", ["lifetime", "production_cost", "capacity_yield"])
def test_a_value_that_an_export_cannot_take_as_its_tables_would_is_refused(tmp_path, target, name):
    hpcdro.export(read(tmp_path, changed(RICH | {"electricity_price": 50})), tmp_path / target)
    with pytest.raises(hpcdro.InputError, match=f"--set {name}=1: .*change the original tables"):
        hpcdro.load(tmp_path / target, set={name: 1})


def test_an_untouched_export_reads_without_a_warning(tmp_path):
    hpcdro.export(read(tmp_path, changed(RICH)), tmp_path / "folder")
    assert not told(tmp_path / "folder")[1]
    assert "co2_avoided,10.0," in (tmp_path / "folder" / "settings.csv").read_text("utf-8")


@pytest.mark.parametrize("source", ["heavenn", "grid:2x1:0"])
def test_a_capacity_factor_is_an_output_factor(source):
    assert "did you mean 'output_factor'" in told(source, set={"capacity_factor": 0.5})[1]


def test_asking_for_what_is_so_already_is_no_slip():
    with no_warnings():
        same = hpcdro.load("heavenn", set={"tolerance": "10%"}, scale={"revenue": 1})
    assert same.fingerprint == hpcdro.load("heavenn").fingerprint


def test_names_may_hold_the_signs_of_the_syntax(tmp_path):
    folder = save_folder(tmp_path, changed(sites=[*REGION["sites"][:2], ["H2@Sea=1", 30, 40]]))
    target, value = split_flag("capacity_limit@H2@Sea=1@2030=5")
    assert hpcdro.load(folder, set={target: value}).capacity_limit[:2].tolist() == [
        [90000, 5],
        [90000, 90000],
    ]


@pytest.mark.parametrize(
    ("changes", "key", "expected"),
    [
        ({"scale": {"pipeline_setup_cost@spur@2035": 0.5}}, "setup_cost", [[40, 400], [40, 200]]),
        ({"set": {"pipeline_may_open@Trunk": "no"}}, "may_open", [[0, 1]] * 2),
        ({"set": {"pipeline_one_way": "yes"}}, "one_way", [1, 1]),
        ({"set": {"pipeline_capacity_max@2030": 9}}, "capacity_max", [[9, 9], [np.inf] * 2]),
        ({"scale": {"pipeline_carries": 0.9}}, "carries", [[0.9] * 2] * 2),
        ({"scale": {"revenue": 2}}, "length", [30, 55]),
    ],
)
def test_the_pipelines_of_an_instance(changes, key, expected):
    assert getattr(hpcdro.load(VALLEY, **changes).pipelines, key).tolist() == expected


def test_a_hub_is_an_origin_like_any_other():
    instance = hpcdro.load(VALLEY, set={"route_cost@gate@town": 1}, scale={"transport_cost": 2})
    assert (instance.hub_transport_cost == 2).all() and (instance.port_transport_cost == 6).all()


@pytest.mark.parametrize(
    ("instance", "changes", "message"),
    [
        (VALLEY.without_pipelines(), {"set": {"pipeline_flow_cost": 1}}, "valley has no pipelines"),
        (VALLEY, {"set": {"pipelines.flow_cost": 1}}, "did you mean 'pipeline_flow_cost'"),
        (VALLEY, {"set": {"pipeline_flow_cost@plant": 1}}, "has no pipeline or period 'plant'"),
        (VALLEY, {"scale": {"pipeline_upkeep_cost": 2}}, "has no pipeline_upkeep_cost to scale"),
        (VALLEY, {"scale": {"pipeline_setup_cost_per_km": 2}}, "is a field of tables"),
    ],
)
def test_a_change_that_no_pipeline_takes(instance, changes, message):
    with pytest.raises(hpcdro.InputError, match=message):
        hpcdro.load(instance, **changes)


@pytest.mark.parametrize("name", ["export.json", "export"])
def test_a_pipelines_upkeep_and_end_value_follow_its_costs_in_an_export(tmp_path, name):
    lives = {"lifetime": 30, "pipeline_lifetime": 50, "end_value": "linear", "pipeline_upkeep": "2%"}
    costs = {"pipeline_setup_cost_per_km": 1e6, "pipeline_capacity_cost_per_km": 0.01}
    tables = changed(lives | costs, pipelines=[["from", "to"], ["Súdwest", "Mill"]])
    hpcdro.export(read(tmp_path, tables), tmp_path / name)
    direct = told(save_folder(tmp_path / "typed", tables), scale=dict.fromkeys(costs, 2))[0]
    found = hpcdro.load(tmp_path / name, scale={key.removesuffix("_per_km"): 2 for key in costs})
    assert dict(found.arrays()).keys() >= {"pipelines.upkeep_cost", "pipelines.setup_salvage"}
    for (key, array), (_, expected) in zip(found.arrays(), direct.arrays(), strict=True):
        assert_allclose(array, expected, err_msg=key)
