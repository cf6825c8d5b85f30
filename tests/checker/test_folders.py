"""Verification covers the names, units, tables and status in a folder, and knows its instance anywhere."""

import csv
import hashlib
import json
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from certified import certified, claims_of, put, ruled
from irregular import irregular, network, with_pipelines, with_policy, with_rules

import hpcdro
from hpcdro.model.basis import Basis
from hpcdro.model.fields import AXES, OF_PIPELINES
from hpcdro.model.instance import Units
from hpcdro.model.recognition import as_before

PIPED = with_pipelines(irregular(1, "location", (2, 2, 3)), 1, 2)
INSTANCE = replace(
    PIPED,
    sites=("=Mill", "A Coruña, north"),
    units=Units("€", 1.0, "MW", 1.0, "t", 1.0),
    basis=Basis(discount=(1.0, 0.8), years=(5, 5), currency="€"),
    pipelines=replace(PIPED.pipelines, capacity_unit="GW"),
    rules=[hpcdro.Rule("total", capacity_added=0.7, at_most=900.1)],
)


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest")
    result = certified(INSTANCE, folder / "with", gap=0.01)
    assert result.capacity_added.any()
    certified(INSTANCE, folder / "without", gap=0.01, dependence=False)
    return folder


@pytest.fixture
def run(honest, tmp_path):
    return shutil.copytree(honest / "with", tmp_path / "run")


@pytest.fixture
def independent(honest, tmp_path):
    return shutil.copytree(honest / "without", tmp_path / "independent")


def faults(folder, instance=None, **options):
    found = hpcdro.verify(folder, instance, **options)
    assert found.verified == (not found.faults)
    return " ".join(found.faults)


@contextmanager
def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    yield rows
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def set_option(folder, **options):
    with h5py.File(folder / "trace.h5", "r+") as file:
        put(file, "options", json.dumps(json.loads(file["options"][()]) | options))


def test_an_honest_folder(run):
    assert faults(run) == faults(run, INSTANCE) == ""
    checked = " ".join(hpcdro.verify(run).checked)
    assert all(name in checked for name in ("plan.csv", "sites.csv", "pipelines.csv", "costs.csv"))
    assert "--instance" in " ".join(hpcdro.verify(run).unchecked)
    assert "--instance" not in " ".join(hpcdro.verify(run, INSTANCE).unchecked)


@pytest.mark.parametrize(
    ("key", "change", "fault"),
    [
        ("site_labels", lambda names: names[::-1], "name the sites"),
        ("period_labels", lambda names: names[::-1], "name the periods"),
        ("pipeline_labels", lambda names: names[::-1], "name the pipelines"),
        ("units", lambda units: units | {"money_scale": 10}, "money_scale"),
        ("units", lambda units: units | {"pipeline_capacity": "MW"}, "pipeline_capacity"),
        ("method", lambda method: "deterministic", "names the method"),
        ("dependence", lambda dependence: False, "dependence"),
    ],
)
def test_a_result_with_other_names_or_units(run, key, change, fault):
    with claims_of(run) as claims:
        claims[key] = change(claims[key])
    assert fault in faults(run)
    (run / "trace.h5").unlink()
    assert fault in faults(run, INSTANCE)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"sites": INSTANCE.sites[::-1]}, "sites"),
        ({"customers": INSTANCE.customers[::-1]}, "customers"),
        ({"ports": [f"{name}!" for name in INSTANCE.ports]}, "ports"),
        ({"pipelines": replace(INSTANCE.pipelines, names=("a", "b"))}, "pipelines.names"),
        ({"units": replace(INSTANCE.units, money_scale=10.0)}, "units.money_scale"),
        ({"basis": replace(INSTANCE.basis, price_scale=1e-3)}, "basis.price_scale"),
        ({"basis": replace(INSTANCE.basis, discount=(1.0, 0.7))}, "basis.discount"),
        ({"basis": replace(INSTANCE.basis, currency="$")}, "basis.currency"),
    ],
)
def test_a_whole_run_with_other_names_or_units_than_the_users(run, changes, fault):
    assert re.search(f"trace.h5 differs .* in {fault}", faults(run, replace(INSTANCE, **changes)))


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("plan.csv", "capacity_added"),
        ("plan.csv", "capacity_installed"),
        ("sites.csv", "capacity_installed"),
        ("pipelines.csv", "capacity"),
        ("costs.csv", "discounted"),
    ],
)
def test_a_table_with_other_figures(run, name, column):
    with rows_of(run / name) as rows:
        rows[-1][column] = float(rows[-1][column]) * 1.1 + 0.01
    assert faults(run).startswith(name)


def test_a_plan_table_in_another_unit(run):
    with rows_of(run / "plan.csv") as rows:
        rows[0]["unit"] = "GW"
    assert faults(run).startswith("plan.csv")


def test_a_plan_table_with_other_rows(run):
    with rows_of(run / "plan.csv") as rows:
        rows.reverse()
        for row in rows:
            row["capacity_added"] = f"{float(row['capacity_added']):.9f}"
    assert faults(run) == ""
    with rows_of(run / "plan.csv") as rows:
        rows.pop()
    assert "plan.csv has no row" in faults(run)
    with rows_of(run / "plan.csv") as rows:
        rows[-1]["site"] = "Elsewhere"
    assert "plan.csv cannot be read" in faults(run)


def test_tables_beside_a_users_own(run):
    (run / "results").mkdir()
    shutil.move(run / "sites.csv", run / "results")
    (run / "sites.csv").write_text("site,capacity_cost\nMill,3\n")
    assert faults(run) == ""
    with rows_of(run / "results/sites.csv") as rows:
        rows[0]["open"] = 1 - int(rows[0]["open"])
    assert "sites.csv has" in faults(run)


def test_optimal_means_within_the_gap_that_was_asked_for(tmp_path):
    result = certified("hard:6x2:2", tmp_path, gap=0.9)
    assert result.gap > 0.02 and faults(tmp_path) == ""
    assert hpcdro.verify(tmp_path).gap_required == 0.9
    assert "status optimal" in faults(tmp_path, gap=0.01)
    set_option(tmp_path, gap=0.001)
    assert "status optimal" in faults(tmp_path)
    (tmp_path / "trace.h5").unlink()
    assert "--gap" in faults(tmp_path, "hard:6x2:2")
    assert faults(tmp_path, "hard:6x2:2", gap=0.9) == ""
    with claims_of(tmp_path) as claims:
        claims["status"] = "time_limit"
    assert faults(tmp_path, "hard:6x2:2") == ""
    with claims_of(tmp_path) as claims:
        claims["status"] = "Optimal"
    with pytest.raises(hpcdro.InputError, match="is no status"):
        hpcdro.verify(tmp_path, "hard:6x2:2")


@pytest.mark.parametrize("trace", [True, False])
def test_a_run_without_dependence_is_of_another_instance(run, independent, trace):
    assert not hpcdro.verify(independent).dependence
    if not trace:
        (run / "trace.h5").unlink()
        (independent / "trace.h5").unlink()
    assert "add --no-dependence" in faults(independent, INSTANCE)
    assert faults(independent, INSTANCE, dependence=False) == ""
    assert faults(independent, INSTANCE.without_dependence()) == ""
    assert "another instance" in faults(run, INSTANCE, dependence=False)

    with claims_of(independent) as claims:
        claims["dependence"] = True
    assert "dependence" in faults(independent, INSTANCE)
    assert "dependence" in faults(independent, INSTANCE, dependence=False)
    assert "dependence" in faults(independent, rounded_otherwise(), dependence=False)
    assert faults(independent, rounded_otherwise())
    if trace:
        set_option(independent, dependence=True)
        assert "another instance" in faults(independent)


def rounded_otherwise():
    return replace(
        INSTANCE,
        capacity_cost=INSTANCE.capacity_cost * (1 + 5e-15),
        site_transport_cost=INSTANCE.site_transport_cost * (1 - 5e-15),
        basis=replace(INSTANCE.basis, discount=(1.0, 0.8 + 2e-16)),
        rules=[hpcdro.Rule("total", capacity_added=0.7 + 2e-16, at_most=900.1)],
    )


@pytest.mark.parametrize("trace", [True, False])
def test_rounding_makes_no_other_instance_and_a_change_does(run, independent, trace):
    here = rounded_otherwise()
    assert here.fingerprint != INSTANCE.fingerprint == as_before(here, INSTANCE).fingerprint
    if not trace:
        (run / "trace.h5").unlink()
        (independent / "trace.h5").unlink()
    found = hpcdro.verify(run, here)
    assert found.verified and found.fingerprint == here.fingerprint
    assert ("your numbers" in " ".join(found.unchecked)) == (not trace)
    assert faults(independent, here, dependence=False) == ""
    for other in (
        replace(INSTANCE, revenue=INSTANCE.revenue * 1.0001),
        replace(INSTANCE, revenue=INSTANCE.revenue * 0.9999),
        irregular(2),
    ):
        assert "another instance" in faults(run, other)


def test_other_defaults_are_named_as_a_cause_for_an_earlier_release_alone(run):
    frozen = Path(__file__).parent / "frozen" / "periods"
    earlier = hpcdro.read_trace(frozen).instance
    assert faults(frozen, earlier) == ""
    assert re.search(
        "revenue.*earlier release", faults(frozen, replace(earlier, revenue=earlier.revenue * 2))
    )
    assert "earlier release" not in faults(run, replace(INSTANCE, revenue=INSTANCE.revenue * 2))


def test_the_manual_tells_how_to_compute_a_fingerprint():
    manual = (Path(__file__).parents[2] / "docs/certificates.md").read_text(encoding="utf-8")
    order = manual.split("The order is:\n\n")[1].split("\n\n")[0].split()
    assert set(order) >= {*AXES, *(f"pipelines.{key}" for key in OF_PIPELINES if key != "length")}
    for seed in range(20):
        instance = with_rules(with_policy(network(seed) if seed % 2 else ruled(seed), seed), seed)
        given = dict(instance.arrays())
        arrays = [(key, given[key]) for key in order if key in given]
        if any(key.startswith("group_") for key in given):
            groups = filter(None, dict.fromkeys(instance.site_groups))
            arrays.append(("site_groups", [[own == name for own in instance.site_groups] for name in groups]))
        for rule in instance.rules:
            arrays += [*rule.terms().items(), ("rule", rule.span)]
        data = instance.dependence.kind.encode()
        for key, values in arrays:
            data += f"{key}{np.shape(values)}".encode() + (np.array(values, "<f8") + 0.0).tobytes()
        assert hashlib.sha256(data).hexdigest() == instance.fingerprint
