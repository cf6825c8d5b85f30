"""The benchmarks solve the problems whose intervals they know, and find their tables in the pages."""

import importlib
import re

import pytest
from commands import CHECKOUT

import hpcdro
from hpcdro.cli.main import invoke


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "benchmarks")
    return importlib.import_module


def test_a_region_gets_the_earlier_defaults_where_it_states_none(benchmarks, tmp_path):
    measuring = benchmarks("measuring")
    tables = tmp_path / "reference" / "regions" / "coast"
    assert invoke(["init", str(tables)]) == 0
    settings = tables / "settings.csv"
    lines = settings.read_text(encoding="utf-8-sig").splitlines()
    kept = [line for line in lines if not line.startswith(("discounting,", "end_value,"))]
    settings.write_text("\n".join(kept) + "\n", encoding="utf-8")

    lab = measuring.Lab(tmp_path / "scratch", tmp_path / "reference")
    (case,) = lab.cases(measuring.Problem("regions/coast"))

    # The example states a smallest plant, which must stay.
    earlier = hpcdro.load(tables, set={"discounting": "period_start", "end_value": "none"})
    assert case.load().fingerprint == earlier.fingerprint != hpcdro.load(tables).fingerprint


def test_every_marked_table_belongs_to_a_suite_and_is_rewritten(benchmarks, monkeypatch, tmp_path):
    run = benchmarks("run")
    for page in run.PAGES:
        text = page.read_text(encoding="utf-8")
        names = re.findall(r"<!-- (\w+) -->", text)
        assert names and set(names) <= set(run.SUITES)
        copy = tmp_path / page.name
        copy.write_text(text, encoding="utf-8")
        monkeypatch.setattr(run, "PAGES", [copy])
        for name in names:
            run.put_table(name, ["| measured anew |"])
        assert copy.read_text(encoding="utf-8").count("| measured anew |") == len(names)
