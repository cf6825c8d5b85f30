"""Faulty pipelines and hubs, in Python and in the instance file."""

import json
from dataclasses import replace

import pytest
from irregular import network
from valley import VALLEY

from hpcdro import InputError
from hpcdro.inputs.instance_json import instance_from_text, instance_to_text

FAULTS = [
    ({"ends": [[0, 3], [1, 2]]}, r"ends \(pipeline trunk, end 2\): 3 is no terminal; .* from 0 to 2"),
    ({"ends": [[0, 1.5], [1, 2]]}, "1.5 is no terminal"),
    ({"ends": [[0, 0], [1, 2]]}, r"\(pipeline trunk\): leads from plant to itself"),
    ({"ends": [[0, 1], [2, 1]]}, r"\(hub gate\): no pipelines lead here"),
    ({"length": [30, -1]}, r"length \(pipeline spur\): -1 is negative"),
    ({"one_way": [0, 2]}, r"one_way \(pipeline spur\): 2 must be 0 or 1"),
    ({"names": ["trunk", "trunk"]}, "'trunk' appears 2 times"),
    ({"setup_salvage": 41}, "41 is above pipelines.setup_cost"),
    ({"existing_capacity": 5, "may_open": 0}, "needs the pipeline open from then on"),
]


@pytest.mark.parametrize(("change", "message"), FAULTS)
def test_a_fault_is_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(VALLEY, pipelines=replace(VALLEY.pipelines, **change))
    document = json.loads(instance_to_text(VALLEY))
    document["pipelines"] |= change
    with pytest.raises(InputError, match=message):
        instance_from_text(json.dumps(document), "valley.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"pipelines": None}, "nothing reaches them"), ({"hub_transport_cost": None}, "is missing")],
)
def test_a_hub_needs_pipelines_and_roads(change, message):
    with pytest.raises(InputError, match=message):
        replace(VALLEY, **change)


def test_any_network_reads_back():
    for instance in map(network, range(24)):
        text = instance_to_text(instance)
        assert json.loads(text)["format"] == "hpcdro-instance/4"
        assert instance_from_text(text).fingerprint == instance.fingerprint
