import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import hpcdro
from hpcdro import InputError, InputWarning
from hpcdro.inputs.basis_files import companion_of
from hpcdro.model.basis import Basis

FROZEN = Path(__file__).parent / "frozen_basis"


def test_tables_give_their_discounting_and_units():
    basis = hpcdro.load("heavenn").basis
    assert (*basis.discount, basis.final_discount) == pytest.approx(
        [0.95**years for years in range(0, 30, 5)]
    )
    assert (basis.years, basis.currency, basis.price_unit, basis.demand_scale) == ((5,) * 5, "€", "kg", 1000)


@pytest.mark.parametrize("fields", [{}, {"lifetime": 3}])
@pytest.mark.parametrize("name", ["region.json", "region.xlsx", "region"])
def test_it_survives_an_export_and_leaves_with_the_next(tmp_path, name, fields):
    instance = replace(hpcdro.load("heavenn"), **fields)
    hpcdro.export(instance, tmp_path / name)
    again = hpcdro.load(tmp_path / name)
    assert (again.basis, again.fingerprint) == (instance.basis, replace(instance, basis=None).fingerprint)
    hpcdro.export(replace(instance, basis=None), tmp_path / name, overwrite=True)
    assert hpcdro.load(tmp_path / name).basis is None


def test_it_survives_the_trace(tmp_path):
    hpcdro.solve("heavenn", method="deterministic", gap=0.1, out=tmp_path)
    assert hpcdro.read_trace(tmp_path).instance.basis == hpcdro.load("heavenn").basis


@pytest.fixture
def exported(tmp_path):
    hpcdro.export(replace(hpcdro.load("grid:2x2:0"), name="pair"), tmp_path / "pair.json")
    shutil.copy(FROZEN / "pair.json.basis", tmp_path)
    return tmp_path / "pair.json"


def test_the_frozen_sample_opens(exported):
    assert hpcdro.load(exported).basis == Basis(
        **{"discount": (1, 0.75), "years": (5, 10), "final_discount": 0.4, "currency": "€"},
        **{"price_unit": "kg", "demand_unit": "t/year", "demand_scale": 1000},
        assumptions=(("Running time", "6,000 hours a year"),),
    )


def edit(path, old, new):
    file = companion_of(path)
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_the_companion_of_another_instance_is_ignored(exported):
    edit(exported, '"pair"', '"other"')
    with pytest.warns(InputWarning, match="pair.json.basis: is ignored"):
        assert hpcdro.load(exported).basis is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.75", "0", "basis.discount: must be above zero"),
        (", 0.75", "", "one entry for each period"),
        ('"kg"', "5", "basis.price_unit: expected text"),
        ('"currency"', '"curency"', "did you mean 'currency'"),
        ('"Running time", ', "", "pairs of texts"),
        ("basis/1", "basis/9", "upgrade hpcdro"),
    ],
)
def test_a_damaged_companion_is_named(exported, old, new, words):
    edit(exported, old, new)
    with pytest.raises(InputError, match=f"pair.json.basis.*{words}"):
        hpcdro.load(exported)


TYPED = {
    "energy_content": 39.4,
    "budget_money": "first_year",
    "discounting": "period_start",
    "worked_from": (("upkeep", "2% of the capacity cost a year"), ("end_value", "straight-line")),
    "changes": ("revenue × 1.1",),
}


@pytest.mark.parametrize("version", [2, 3])
def test_each_later_sample_opens_with_its_facts(exported, version):
    shutil.copy(FROZEN / f"pair-{version}.basis", companion_of(exported))
    basis = hpcdro.load(exported).basis
    assert {key: getattr(basis, key) for key in TYPED} == TYPED
    assert basis.budget_discount == (1, 1)


def test_rewording_the_assumptions_changes_no_figure():
    instance = hpcdro.load("heavenn", set={"upkeep": "2%", "lifetime": 20})
    reworded = replace(instance, basis=replace(instance.basis, assumptions=(("Budgets", "any"),)))
    changes = {"scale": {"capacity_cost": 2}, "set": {"budget": 1e9}}
    changed = hpcdro.load(reworded, **changes)
    assert changed.fingerprint == hpcdro.load(instance, **changes).fingerprint
    assert changed.upkeep_cost == pytest.approx(2 * instance.upkeep_cost)
