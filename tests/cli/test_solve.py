"""What `hpcdro solve` shows and saves."""

import dataclasses
import json
import os
import pty
import subprocess
from contextlib import suppress

import h5py
import numpy as np
import pytest
from commands import HPCDRO, csv_rows, mpirun, run

import hpcdro
from hpcdro.cli.main import invoke


def test_the_case_study_on_six_ranks(tmp_path):
    done = run([*mpirun(6), *HPCDRO, "solve"], tmp_path)
    assert done.returncode == 0, done.stderr
    for words in ("heavenn", "5 sites, 1 port, 13 customers, 5 periods", "quantile", "HiGHS", "lower bound"):
        assert done.stderr.count(words) == 1
    (folder,) = (tmp_path / "runs").iterdir()
    for words in ("Capacity added (MW)", "(€ million)", "revenue", "Optimal", folder.name):
        assert done.stdout.count(words) == 1
    assert "\x1b" not in done.stdout + done.stderr

    result = json.loads((folder / "result.json").read_text())
    assert (result["format"], result["status"], result["ranks"]) == ("hpcdro-result/3", "optimal", 6)
    assert result["objective"] == pytest.approx(-2029.7e6, rel=1e-3) and result["gap"] <= 1e-3
    net_cost = next(line for line in done.stdout.splitlines() if line.startswith("net cost")).split()[-1]
    assert float(net_cost.replace(",", "")) == pytest.approx(result["objective"] / 1e6, rel=1e-3)

    rows = csv_rows(folder / "plan.csv")
    assert list(rows[0]) == ["period", "site", "open", "capacity_added", "capacity_installed", "unit"]
    assert [float(row["capacity_added"]) for row in rows] == np.ravel(result["capacity_added"]).tolist()
    assert hpcdro.read_plan(folder / "plan.csv", hpcdro.load()).open.tolist() == result["open"]

    with h5py.File(folder / "trace.h5") as file:
        iterations = file["iterations"]
        assert {len(column) for column in iterations.values()} == {result["iterations"]}
        assert iterations["upper_bound"][-1] == result["objective"]
        assert 0 < iterations["memory_bytes"][:].max() <= result["peak_memory_bytes"]
        assert iterations["period_rank"].shape[1] == 5 and iterations["period_rank"][:].max() >= 1
        assert json.loads(file["options"][()])["method"] == "quantile"
        assert json.loads(file["versions"][()])["mpi"].startswith("MPICH")


def test_json_is_the_result_file_and_nothing_else(tmp_path, capsys):
    flags = "--method ccg+ --no-dependence --no-inexact-master --subproblem kkt --threads 1 --gap 0.01 --json"
    assert invoke(["solve", "grid:3x1:2", "--out", str(tmp_path), *flags.split()]) == 0
    assert capsys.readouterr().out == (tmp_path / "result.json").read_text()
    options = hpcdro.read_trace(tmp_path).options
    assert (options["dependence"], options["inexact_master"], options["split_periods"]) == (
        False,
        False,
        None,
    )
    assert (options["subproblem"], options["gap"]) == ("kkt", 0.01)


@pytest.mark.parametrize(
    ("limit", "status"), [("--time-limit=0", "time_limit"), ("--memory-limit=1M", "out_of_memory")]
)
def test_a_limit_exits_3_with_results_saved(tmp_path, capsys, limit, status):
    assert invoke(["solve", "grid:10x3:2", "--method", "ccg", limit, "--out", str(tmp_path)]) == 3
    assert json.loads((tmp_path / "result.json").read_text())["status"] == status
    assert hpcdro.read_trace(tmp_path).status == status
    assert "--resume" in capsys.readouterr().out


def test_runs_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.strftime", lambda *_: "now")
    assert [invoke(["solve", "grid:3x1:2", "--method", "deterministic"]) for _ in range(2)] == [0, 0]
    assert len(list(tmp_path.glob("runs/*/result.json"))) == 2


def test_a_terminal_gets_a_live_table_and_labels_stay_text(tmp_path):
    labels = ("[bold]A[/bold]", "=1+1", "C\x1b]0;title\x07")
    instance = dataclasses.replace(hpcdro.load("grid:3x2:2"), name="[red]x\x1b[2J", sites=labels)
    hpcdro.export(instance, tmp_path / "odd.json")
    ours, theirs = pty.openpty()
    command = [*HPCDRO, "solve", "odd.json", "--out", "out"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while part := os.read(ours, 4096):
                screen += part
    os.close(ours)
    assert process.returncode == 0, screen
    assert b"solving" in screen and b"[bold]A[/bold]" in screen and b"[red]x" in screen
    assert b"\x1b]0" not in screen and b"\x1b[2J" not in screen
    assert "'=1+1" in {row["site"] for row in csv_rows(tmp_path / "out/plan.csv")}
