"""The folders of release 0.3.0, which kept no record of its files and had other defaults."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import hpcdro
from hpcdro import InputError
from hpcdro.runtime.run import Run

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "frozen_run", tmp_path / "run", copy_function=shutil.copy)


def instance_of(folder, revenue=1.0):
    instance = hpcdro.read_trace(folder).instance
    return replace(instance, revenue=revenue * instance.revenue)


def visible(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_it_resumes_is_reported_and_is_overwritten(folder):
    assert not hpcdro.solve(instance_of(folder), out=folder, resume=True).warnings
    hpcdro.report(folder)
    hpcdro.solve("grid:2x1:3", out=folder, overwrite=True)
    assert not [*folder.glob("report.*"), *folder.glob("figures"), *folder.glob("results")]


def test_what_the_user_has_edited_stays(folder):
    book = openpyxl.load_workbook(folder / "report.xlsx")
    book["about"].append(["note", "mine"])
    book.save(folder / "report.xlsx")
    with open(folder / "flows.csv", "a") as file:
        file.write("a note\n")
    later = (folder / "sites.csv").stat().st_mtime + 3600
    os.utime(folder / "sites.csv", (later, later))
    mine = {folder / name: (folder / name).read_bytes() for name in ("report.xlsx", "flows.csv", "sites.csv")}
    with pytest.raises(InputError, match="report.xlsx"):
        hpcdro.report(folder)
    hpcdro.solve("grid:2x1:3", out=folder, overwrite=True)
    assert mine.items() <= visible(folder).items() and not (folder / "report.html").exists()


def test_a_plan_that_is_not_its_results_stays(folder):
    header, first, *rest = (folder / "plan.csv").read_bytes().split(b"\r\n")
    (folder / "plan.csv").write_bytes(b"\r\n".join([header, first.rsplit(b",", 3)[0] + b",1,7,7", *rest]))
    with pytest.raises(InputError, match="plan.csv"):
        hpcdro.solve(instance_of(folder), out=folder, resume=True)


@pytest.mark.parametrize("killed", [False, True])
def test_with_other_numbers_it_starts_again_from_its_plan(folder, killed, monkeypatch):
    earlier = json.loads((folder / "result.json").read_text())
    changed = instance_of(folder, 0.9)
    if killed:
        (folder / "result.json").unlink()
        (folder / "plan.csv").unlink()
    starts = []

    def solve(run, real=Run.solve):
        starts.append(run._start)
        return real(run)

    monkeypatch.setattr(Run, "solve", solve)
    result = hpcdro.solve(changed, out=folder, resume=True)
    assert starts[0].capacity_added.tolist() == earlier["capacity_added"]
    assert result.objective == pytest.approx(hpcdro.solve(changed).objective, rel=1e-3)
    assert "an earlier release" in result.warnings[0] and not (folder / "report.html").exists()
    assert killed or json.loads((folder / "result.earlier.json").read_text()).items() >= earlier.items()
    with pytest.raises(InputError, match="another instance"):  # it is now a run of this release
        hpcdro.solve(instance_of(folder, 0.9), out=folder, resume=True)


def test_other_places_or_a_refused_solve_leave_it_whole(folder, monkeypatch):
    def refuse(_):
        raise InputError("no plan meets the rules")

    before = visible(folder)
    with pytest.raises(InputError, match="another instance"):
        hpcdro.solve("grid:3x1:2", out=folder, resume=True)
    monkeypatch.setattr(Run, "solve", refuse)
    with pytest.raises(InputError, match="no plan"):
        hpcdro.solve(instance_of(folder, 0.9), out=folder, resume=True)
    assert visible(folder) == before


def test_its_report_holds_none_of_the_paths_that_it_stored(folder):
    document = json.loads((folder / "result.json").read_text())
    document["warnings"] = ["/home/private place/run/checkpoint.npz: damaged; this run starts anew"]
    (folder / "result.json").write_text(json.dumps(document))
    page = hpcdro.report(folder).read_text(encoding="utf-8")
    assert "checkpoint.npz: damaged" in page and "private place" not in page


def test_a_batch_with_other_numbers_is_refused_with_the_cause(folder, tmp_path):
    out = tmp_path / "sweep"
    found = hpcdro.sweep(instance_of(folder), scale={"revenue": [1, 1.1]}, out=out)
    settings = {"scale": {"revenue": [1, 1.1]}, "out": out}
    with pytest.raises(InputError, match=r"\); use another folder"):
        hpcdro.sweep(instance_of(folder, 0.5), **settings)
    shutil.copy(folder / "result.json", out / found.base.run)
    with pytest.raises(InputError, match="an earlier release made it"):
        hpcdro.sweep(instance_of(folder, 0.5), **settings)
