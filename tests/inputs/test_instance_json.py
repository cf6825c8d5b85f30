import json

import numpy as np
import pytest
from irregular import irregular, with_list
from odd_labels import oddly_labelled

import hpcdro
from hpcdro.inputs.instance_json import instance_from_text, instance_to_text

MINIMAL = {
    "format": "hpcdro-instance/1",
    "name": "two towns",
    "periods": [2030],
    "sites": ["A"],
    "ports": ["P"],
    "customers": ["x", "y"],
    "setup_cost": [[10]],
    "capacity_cost": [[1]],
    "capacity_limit": [[100]],
    "production_cost": [[2]],
    "import_cost": [[9]],
    "site_transport_cost": [[[1, 2]]],
    "port_transport_cost": [[[1, 1]]],
    "revenue": [[8, 8]],
    "demand_mean": [[10, 20]],
    "demand_low": [[5, 15]],
    "demand_high": [[15, 25]],
    "mean_tolerance": [[1, 1]],
    "dependence": {"kind": "location", "effect": [[0.1, 0.2]]},
}


def text(**changes):
    return json.dumps({key: value for key, value in (MINIMAL | changes).items() if value is not None})


def test_a_file_typed_by_hand(tmp_path):
    typed = text(customers=[" x", "Zoë"], revenue=None, Revenue=[["€ 8,50", 8]]).replace("\\u00eb", "ë")
    (tmp_path / "a.json").write_text(typed, encoding="utf-16")
    instance = hpcdro.load(tmp_path / "a.json")
    assert (instance.periods, instance.customers) == (("2030",), ("x", "Zoë"))
    assert instance.revenue.tolist() == [[8.5, 8]] and instance.capacity_yield.tolist() == [[1]]


def test_text_keeps_every_label_and_digit():
    instance = oddly_labelled(with_list(irregular(3, "bounded capacity"), 3))
    back = instance_from_text(instance_to_text(instance))
    assert (back.fingerprint, back.sites, back.units) == (
        instance.fingerprint,
        instance.sites,
        instance.units,
    )


def test_a_list_of_scenarios_gives_the_range():
    instance = instance_from_text(text(demand_low=None, demand_high=None, scenarios=[[[4, 30]], [[12, 18]]]))
    assert (instance.demand_low.tolist(), instance.demand_high.tolist()) == ([[4, 18]], [[12, 30]])


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (text(format="hpcdro-instance/9"), "has the format 'hpcdro-instance/9'; this release reads"),
        ("[1]", 'has no "format"'),
        ('{"a": 1,\n}', "line 2, column 1: not valid JSON|line 1, column 8: not valid JSON"),
        (text()[:-1] + ', "name": "b"}', "the key 'name' appears 2 times"),
        (text(senarios=[]), "unknown key 'senarios'; did you mean 'scenarios'"),
        (
            text(dependence={"kind": "none", "limits": 1}),
            "dependence: unknown key 'limits'; did you mean 'limit'",
        ),
        (text(dependence={"kind": "price"}), "dependence.kind: 'price' is not one of"),
        (text(dependence={"kind": "location"}), "dependence.effect: is needed"),
        (text(dependence=3), "dependence: expected an object"),
        (text(dependence=None), "dependence: is missing"),
        (text(revenue=None), "revenue: is missing"),
        (text(demand_low=None), "demand_low: is missing"),
        (text(sites="A"), "sites: expected a list"),
        (text(customers=["x", "x"]), "'x' appears 2 times"),
        (text(revenue={}), "revenue: expected a list .* period x customer"),
        (text(revenue=[[8]]), r"revenue \(period 2030\): .*each customer \(2\), found 1"),
        (text(revenue=[[8, None]]), r"revenue \(period 2030, customer y\): expected a number, found null"),
        (text(revenue=[[8, True]]), "expected a number, found true"),
        (text(revenue=[[8, "1.234"]]), "'1.234' is ambiguous"),
        (text(revenue=[[8, np.nan]]), r"revenue \(period 2030, customer y\): nan is not a finite number"),
        (text(revenue=[[8, 10**400]]), "not a finite number"),
        (text(demand_low=[[5, 26]]), r"demand_low \(period 2030, customer y\): 26 is above demand_high"),
        (text(scenarios=[]), "scenarios: expected"),
        (text(units={"money_scale": 0}), "units.money_scale: must be a number above zero"),
        (text(coordinates={"sites": [[0, 0]]}), "coordinates.ports: expected a list"),
    ],
    ids=lambda value: value[-40:],
)
def test_fault(faulty, message):
    with pytest.raises(hpcdro.InputError, match=message):
        instance_from_text(faulty)


def test_all_faults_come_at_once():
    with pytest.raises(hpcdro.InputError) as caught:
        instance_from_text(text(colour=1, revenue=[[8]], setup_cost=[[-1]], import_cost=None), "a.json")
    places = {line.split(":")[0].split(" (")[0] for line in str(caught.value).splitlines()}
    assert places == {f"a.json, {key}" for key in ("top level", "revenue", "setup_cost", "import_cost")}
