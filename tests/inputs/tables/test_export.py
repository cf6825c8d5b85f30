"""What export writes reads back to the same problem."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from irregular import DEPENDENCES, irregular, with_list, with_planning
from region import no_warnings

import hpcdro
from hpcdro.model.instance import Dependence

TARGETS = ("a.json", "a.xlsx", "folder")
FROZEN = Path(__file__).parents[1] / "frozen_instance"
pytestmark = pytest.mark.filterwarnings("ignore::hpcdro.inputs.messages.InputWarning")


def assert_round_trip(instance, path):
    hpcdro.export(instance, path)
    back = hpcdro.load(path)
    assert back.fingerprint == instance.fingerprint
    for key in ("name", "periods", "sites", "ports", "customers", "units"):
        assert getattr(back, key) == getattr(instance, key)
    return back


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("dependence", DEPENDENCES)
def test_irregular_instances(tmp_path, dependence, target):
    for seed in range(4):
        instance = irregular(seed, dependence)
        assert_round_trip(with_list(instance, seed) if seed % 2 else instance, tmp_path / str(seed) / target)


@pytest.mark.parametrize("target", TARGETS)
def test_planning_fields(tmp_path, target):
    for seed in range(8):
        instance = with_planning(irregular(seed, DEPENDENCES[seed % len(DEPENDENCES)]), seed)
        assert_round_trip(replace(instance, deviation_budget=0.3), tmp_path / str(seed) / target)
    base = hpcdro.load("grid:2x2:1")
    portless = replace(
        base, ports=(), import_cost=None, port_transport_cost=None, coordinates=None, shortage_cost=3
    )
    assert_round_trip(replace(portless, budget=np.inf, lifetime=1.1), tmp_path / target)


@pytest.mark.parametrize("target", TARGETS)
def test_the_planners_units_come_along(tmp_path, target):
    instance = hpcdro.load("heavenn")
    assert assert_round_trip(instance, tmp_path / target).basis == instance.basis is not None


def test_tables_of_the_second_version_still_open():
    instance = hpcdro.load(FROZEN.with_name("frozen_tables_2"))
    assert instance.existing_capacity[:, 0].tolist() == [8000, 3200, 0]
    assert instance.lifetime[:, 1].tolist() == [1.5, 1.5, 1.5]
    assert instance.budget.tolist() == [9e7, np.inf, np.inf] and instance.may_open[:, 1].tolist() == [0, 1, 1]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("source", ["heavenn", "grid:5x12:2", "grid:1x1:0"])
def test_built_in_instances_keep_their_coordinates_and_raise_no_alarm(tmp_path, source, target):
    instance = hpcdro.load(source)
    with no_warnings():
        back = assert_round_trip(instance, tmp_path / target)
    assert back.coordinates.geographic == instance.coordinates.geographic
    assert (back.coordinates.customers == instance.coordinates.customers).all()


@pytest.mark.parametrize("target", TARGETS)
def test_awkward_labels_and_numbers(tmp_path, target):
    base = with_list(irregular(0, "capacity", (3, 4, 6)), 0)
    instance = replace(
        base,
        name="=NOW()",
        periods=("low", "1 (a)", "-2"),
        sites=("=1+1", "name", 'a, "b"; c', "007"),
        ports=[f"'={n}" if n else "=1+1" for n in range(len(base.ports))],
        customers=("name", "@x", "1.234", "period", "水素", "#N/A"),
        import_cost=np.full(base.import_cost.shape, 1.234),
        dependence=Dependence("capacity", base.dependence.effect[..., :1], np.zeros((3, 4, 0))),
    )
    assert_round_trip(instance, tmp_path / target)
    if target == "a.xlsx":
        cells = [cell for sheet in openpyxl.load_workbook(tmp_path / target) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells} == {"s", "n"} and "=1+1" in {cell.value for cell in cells}
    elif target == "folder":
        texts = [file.read_text("utf-8-sig").splitlines() for file in (tmp_path / target).iterdir()]
        assert not [
            cell for text in texts for row in csv.reader(text) for cell in row if cell.startswith(("=", "@"))
        ]


def test_what_tables_cannot_hold_is_refused(tmp_path):
    base = irregular(0, shape=(1, 2, 2))
    with pytest.raises(hpcdro.InputError, match="'a' and 'A' would be one name"):
        hpcdro.export(replace(base, sites=("a", "A")), tmp_path / "folder")
    with pytest.raises(hpcdro.InputError, match="a workbook cannot hold"):
        hpcdro.export(replace(base, sites=("a", "\x07")), tmp_path / "a.xlsx")
    with pytest.raises(hpcdro.InputError, match="not to a .csv file"):
        hpcdro.export(base, tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", TARGETS)
def test_nothing_is_overwritten_unasked_and_nothing_stale_stays(tmp_path, target):
    first, second = with_list(irregular(1), 1), irregular(2)
    hpcdro.export(first, tmp_path / target)
    with pytest.raises(hpcdro.InputError, match="exists already"):
        hpcdro.export(second, tmp_path / target)
    assert hpcdro.load(tmp_path / target).fingerprint == first.fingerprint
    hpcdro.export(second, tmp_path / target, overwrite=True)
    assert hpcdro.load(tmp_path / target).fingerprint == second.fingerprint


@pytest.mark.parametrize("name", ["instance.json", "tables.xlsx", "tables"])
def test_files_of_the_first_release_still_open(name):
    instance = hpcdro.load(FROZEN / name)
    assert instance.sites == ("Súdwest", "De Kaai") and instance.dependence.kind == "capacity"
    assert instance.demand_mean[:, 0] == pytest.approx([60e6, 80e6, 100e6])
    assert instance.scenarios.shape == (2, 3, 2) and instance.units.capacity == "MW"
