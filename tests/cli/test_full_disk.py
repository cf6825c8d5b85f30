"""A full disk gives one line, and leaves files that agree."""

import errno
import json

import pytest
from commands import HPCDRO, needs, run

import hpcdro
from hpcdro.files import atomic
from hpcdro.runtime import recorder
from hpcdro.solvers import stopping
from hpcdro.storage.certificates import CertificateFile

GRID = "grid:6x2:2"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    hpcdro.solve(GRID, out=folder)
    return folder


@needs("prlimit")
@pytest.mark.parametrize(
    "words",
    [
        "explain {run}",
        "report {run} --out out",
        "sweep heavenn --set capacity_cost=500,900 --target capacity_built=1GW --out out",
        "bench grid:2x1:2 --out out",
        "init book.xlsx",
        "export heavenn model.mps",
    ],
)
def test_a_command_says_so_in_one_line(words, solved, tmp_path):
    command = [word.format(run=solved) for word in words.split()]
    done = run(["prlimit", "--fsize=4200", *HPCDRO, *command], tmp_path)
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert done.returncode == 1 and len(errors) == 1 and "cannot write" in errors[0], done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr, done.stderr


def test_so_does_one_whose_output_goes_to_the_full_disk(tmp_path):
    done = run(["sh", "-c", '"$@" >/dev/full', "sh", *HPCDRO, "check", GRID], tmp_path)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("room_for", [0, 1])
def test_a_result_claims_only_what_the_saved_certificate_proves(tmp_path, monkeypatch, room_for):
    settings = {"certificate": True, "out": tmp_path, "resume": True, "gap": 1e-4}
    first = hpcdro.solve(GRID, on_iteration=lambda _: stopping.request("interrupted"), **settings)
    written = []

    def write(file, certificate, real=CertificateFile.write):
        if len(written) == room_for:
            full()
        written.append(real(file, certificate))

    def iteration(keeper, *words, real=recorder.Recorder.iteration):
        real(keeper, *words)
        if len(written) < room_for:
            keeper.write_certificate()

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(CertificateFile, "write", write)
        patch.setattr(recorder.Recorder, "iteration", iteration)
        hpcdro.solve(GRID, **settings)
    assert json.loads((tmp_path / "result.json").read_text())["iterations"] == first.iterations + room_for
    assert hpcdro.verify(tmp_path).verified
    assert hpcdro.solve(GRID, **settings).status == "optimal" and hpcdro.verify(tmp_path).verified


def test_no_plan_file_is_left_that_differs_from_the_result(tmp_path, monkeypatch):
    hpcdro.solve(GRID, out=tmp_path, gap=0.9)
    monkeypatch.setattr("hpcdro.storage.results.write_plan", full)
    with pytest.raises(OSError, match="No space"):
        hpcdro.solve(GRID, out=tmp_path, resume=True)
    assert not (tmp_path / "plan.csv").exists()


def test_an_export_replaces_all_of_its_tables_or_none(tmp_path, monkeypatch):
    def fill(aside, data, durable, real=atomic._fill):
        if len(list(tmp_path.glob(".*.part.*"))) == 2:
            full()
        real(aside, data, durable)

    hpcdro.export(hpcdro.load(GRID), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(atomic, "_fill", fill)
    with pytest.raises(OSError, match="cannot write"):
        hpcdro.export(hpcdro.load("grid:5x2:3"), tmp_path, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
