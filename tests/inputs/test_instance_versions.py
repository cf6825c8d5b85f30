"""The versions of the instance file. The frozen samples must always read as they do here."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from irregular import irregular, with_planning

import hpcdro
from hpcdro.inputs.instance_json import instance_from_text, instance_to_text
from hpcdro.model.instance import Coordinates

FIRST, SECOND, THIRD = (
    Path(__file__).parent / f"frozen_instance{n}" / "instance.json" for n in ("", "_2", "_3")
)


def edited(**changes):
    document = json.loads(SECOND.read_text(encoding="utf-8")) | changes
    return json.dumps({key: value for key, value in document.items() if value is not None})


def test_the_first_version():
    instance = hpcdro.load(FIRST)
    assert instance.fingerprint == "6e2d51f8a4c200d627510cc9486f868a5968a0f9301aed965921712cc8aa564d"


def test_the_second_version():
    instance = hpcdro.load(SECOND)
    assert instance.fingerprint == "db1899f06860f8aaaf0425eb52e243a0b61ca3675be6d9be205bb3e800a0962d"
    assert (instance.budget.tolist(), instance.capacity_target.tolist()) == ([20, np.inf], [0, 18])
    assert instance.upkeep_cost.tolist() == [[0.25, 0.25]] * 2 and instance.deviation_budget == 0.5
    written = json.loads(instance_to_text(instance))
    assert (written["format"], written["budget"]) == ("hpcdro-instance/4", [20, None])


def test_the_third_version_with_its_tables_and_the_second_of_the_basis():
    instance = hpcdro.load(THIRD)
    assert instance.fingerprint == "ddeb9f28fb0e18cabba45ce3441cf7c23f5cc8386f1791930cffffc32536bca0"
    exported = hpcdro.load(THIRD.with_name("tables"))
    assert (exported.fingerprint, exported.basis) == (instance.fingerprint, instance.basis)
    typed = hpcdro.load(THIRD.parent.with_name("frozen_tables_3"), set={"end_value": "none"})
    for (key, array), (_, stored) in zip(typed.arrays(), instance.arrays(), strict=True):
        assert array == pytest.approx(stored), key
    assert (instance.target_start[1], instance.existing_end[1, 0]) == (0.6, 0.4)
    assert instance.basis.running_discount[0] == pytest.approx(sum(1.05**-year for year in range(5)) / 5)


@pytest.mark.parametrize("name", ["instance.json", "tables"])
def test_the_fourth_version_and_its_tables(name):
    instance = hpcdro.load(THIRD.parent.with_name("frozen_instance_4") / name)
    assert instance.fingerprint == "56b858148dba6baaa7e4a21a9009944d15c740fd6cb8e50816d0849f58a51767"
    assert instance.pipelines.courses[0].tolist() == [[0, 0], [-10, 20], [0, 40]]
    assert instance.pipelines.setup_upkeep[0, 0] == pytest.approx(5 * 0.02 * 1e6)
    assert instance.co2_avoided[0, 0] == 0.01 and instance.capacity_min is None


def test_an_earlier_export_keeps_its_co2_and_gets_no_smallest_plant(recwarn):
    instance = hpcdro.load(THIRD.parent.with_name("frozen_export_3"))
    assert instance.co2_avoided[0, 0] == 0.01 and instance.capacity_min is None
    assert instance.dependence.kind == "location" and not recwarn
    doubled = hpcdro.load(THIRD.parent.with_name("frozen_export_3"), set={"co2_avoided": 20})
    assert doubled.co2_avoided[0, 0] == 0.02


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_reads_back(seed):
    instance = with_planning(irregular(seed), seed)
    points = (np.ones((len(names), 2)) for names in (instance.sites, instance.ports, instance.customers))
    instance = replace(instance, coordinates=Coordinates(*points))
    assert instance_from_text(instance_to_text(instance)).fingerprint == instance.fingerprint


@pytest.mark.parametrize("nothing", [None, [], [[], []]])
def test_with_a_shortage_cost_the_ports_may_be_left_out(nothing):
    gone = dict.fromkeys(("import_cost", "port_transport_cost", "import_limit"), nothing)
    instance = instance_from_text(edited(**gone, ports=nothing and [], shortage_cost=6))
    assert instance.port_transport_cost.shape == (2, 0, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"format": "hpcdro-instance/1"},
            'format: must be "hpcdro-instance/2" in a file with existing_capacity',
        ),
        ({"strict_limits": 1}, 'format: must be "hpcdro-instance/3" in a file with strict_limits'),
        ({"format": "hpcdro-instance/3", "existing_start": 1}, "must be below existing_end"),
        ({"budgets": [1, 2]}, "did you mean 'budget'"),
        ({"budget": [1]}, r"budget: expected a list with one entry for each period \(2\), found 1"),
        ({"budget": [1, True]}, "expected a number, found true"),
        ({"output_factor": [[1, None], [1, 1]]}, r"\(period 2030, site B\): expected a number, found null"),
        ({"shortage_cost": None}, r"import_limit \(period 2030, port P\): every port has a limit"),
        (
            {"ports": [], "shortage_cost": None},
            "ports: expected a list of one or more names, or a shortage_cost",
        ),
        ({"ports": []}, "import_cost .*each port \\(0\\), found 1"),
    ],
)
def test_fault(changes, message):
    with pytest.raises(hpcdro.InputError, match=message):
        instance_from_text(edited(**changes))
