"""One table describes the fields. Run this file to write docs/fields.md from it."""

import os
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import hpcdro
from hpcdro.model.fields import ARRAYS, NAMED, SECTIONS
from hpcdro.model.quantities import SHARE

PACKAGE = Path(hpcdro.__file__).parent
PAGE = Path(__file__).parents[3] / "docs" / "fields.md"
INTRODUCTION = """# Fields

Every field can stand in the table `settings`, and be changed by [`--set` and `--scale`](what-if.md). One that
varies by site, port, hub, customer, group, route or pipeline can also be a column of that table.
[Inputs](inputs.md) describes the tables."""


def default_in_words(field):
    if field.default is not None:
        return f"{field.default:.0%}" if field.unit == SHARE else field.default
    return field.otherwise or ("required" if field.neutral is None else "none")


def manual_row(field):
    unit = ", ".join(f"`{choice}`" for choice in field.choices) or field.unit
    varies = [*field.roles, "year"] if field.dated else field.roles
    return f"| `{field.name}` | {field.meaning} | {unit} | {default_in_words(field)} | {', '.join(varies)} |"


def page():
    parts = [INTRODUCTION]
    for section in SECTIONS:
        rows = [manual_row(field) for field in NAMED.values() if field.section is section]
        table = ["| field | meaning | unit | default | varies by |", "|---|---|---|---|---|", *rows]
        parts += [f"## {section.heading}", section.introduction, "\n".join(table)]
    return "\n\n".join(part for part in parts if part) + "\n"


def test_the_manual_is_the_table():
    assert PAGE.read_text("utf-8") == page()
    assert {field.section for field in NAMED.values()} == set(SECTIONS)


def test_each_array_has_a_row_and_an_attribute():
    owners = {"": hpcdro.Instance, "dependence.": hpcdro.Dependence, "pipelines.": hpcdro.Pipelines}
    typed = {
        prefix + attribute.name
        for prefix, owner in owners.items()
        for attribute in fields(owner)
        if attribute.type in ("Array", "Array | None", "float | None")
    }
    assert typed == ARRAYS.keys()


def test_a_field_is_named_only_in_its_row_its_attributes_and_the_mathematics():
    counts = {
        path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8").count("capital_grant")
        for path in PACKAGE.rglob("*.py")
    }
    mathematics = ("model/planning.py", "checker/")
    elsewhere = {name: count for name, count in counts.items() if count and not name.startswith(mathematics)}
    assert elsewhere == {"model/fields.py": 1, "model/instance.py": 1, "model/pipelines.py": 1}


ROW = """
        Field("levy", CAPACITY_PRICE, "Paid to connect", roles=_SITE, dated=True, neutral=0, title="levy",
              since=4, at_most=("capacity_cost", "lower it"), pipeline={"title": "levy on pipelines"}),
"""
USE = """
from dataclasses import replace
import numpy as np
import pytest
import hpcdro
from hpcdro.inputs.rules_in_words import rules_in_use
from hpcdro.reports.pages.solve import assumptions

base = hpcdro.load("heavenn")
assert base.levy is None
read = hpcdro.load("heavenn", set={"levy": "20 €/kW"})
as_paid = read.levy / np.c_[list(read.basis.discount)]
assert np.allclose(as_paid * read.units.capacity_scale, 20_000)
assert read.fingerprint != base.fingerprint
assert np.allclose(hpcdro.load(base, set={"levy": "20 €/kW"}).levy, read.levy)
with pytest.raises(hpcdro.InputError, match="levy .* is above capacity_cost; lower it"):
    replace(base, levy=1e12)
piped = hpcdro.load("network:3x4:1", set={"levy": 1e-3, "pipeline_levy": 2})
assert (piped.pipelines_as_sites.levy == piped.pipelines.levy).all() and piped.pipelines.levy.all()
for instance in (read, piped):
    for name in ("tables", "one.json"):
        hpcdro.export(instance, name, overwrite=True)
        assert hpcdro.load(name).fingerprint == instance.fingerprint
assert any(line.startswith("Levy: 0.02 € million per MW") for line in rules_in_use(read))
assert any(line.startswith("Levy on pipelines: ") for line in rules_in_use(piped))
assert "levy (€ million per MW)" in repr(assumptions.section(read))
"""


def insert(path, before, text):
    source = path.read_text("utf-8")
    assert source.count(before) == 1
    path.write_text(source.replace(before, text + before), "utf-8")


def test_a_new_field_takes_a_row_and_its_attributes(tmp_path):
    model = shutil.copytree(PACKAGE, tmp_path / "hpcdro", ignore=shutil.ignore_patterns("*.nb?")) / "model"
    attribute = "    levy: Array | None = None\n"
    insert(model / "fields.py", '        Field("subsidy"', ROW)
    insert(model / "instance.py", "    setup_upkeep: Array", attribute)
    insert(model / "pipelines.py", "    setup_upkeep: Array", attribute)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, check=True)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
