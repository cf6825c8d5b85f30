"""Every command as on Windows, by the stand-in in tests/stand_ins/windows. No test has run on Windows."""

import json
import signal
from pathlib import Path

import pytest
from commands import ENDLESS, HPCDRO, csv_rows, finish, run, running, script, stand_in, started, wait_until

from hpcdro.cli.main import COMMANDS

WINDOWS = stand_in("windows") | {"PYTHONIOENCODING": "cp437", "PYTHONWARNDEFAULTENCODING": "1"}
DAY = [
    "init Łódź.xlsx",
    "check Łódź.xlsx",
    "export Łódź.xlsx tables",
    "solve Łódź.xlsx --gap 0.05",
    "solve tables --gap 0.05 --certificate --out Łódź",
    "verify Łódź",
    "evaluate tables --plan Łódź/plan.csv --samples 20",
    "compare tables Łódź Łódź/plan.csv --samples 20",
    "explain Łódź --sites 1 --gap 0.05",
    "report Łódź",
    "bench grid:2x1:2 tables --methods deterministic",
    "study dependence grid:2x1:2 --out study --json",
    "sweep Łódź.xlsx --scale revenue=0.9,1 --set discount_rate=4%,6% --one-at-a-time --gap 0.05 --out sweep",
    "report sweep",
    "doctor",
]
# One process for all, since the imports take most of the time.
ONE_BY_ONE = """
import sys, hpcdro
from hpcdro.cli.main import COMMANDS, main

for line in [*sys.argv[1:], *(f"{name} --help" for name in COMMANDS)]:
    sys.argv[1:] = ["--debug", *line.split()]
    try:
        main()
    except SystemExit as leaving:
        assert leaving.code == 0, line
assert all(getattr(hpcdro, name) for name in hpcdro.__all__)
assert hpcdro.solve("grid:2x1:2").status == "optimal"
"""


def test_every_command_and_the_api_work_without_what_windows_lacks(tmp_path):
    assert {line.split()[0] for line in DAY} >= COMMANDS.keys()
    done = run([*script(ONE_BY_ONE, tmp_path), *DAY], tmp_path, WINDOWS, encoding="cp437")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert "EUR million" in done.stdout and "\\u0141ód\\u017a" in done.stdout
    assert [row["status"] for row in csv_rows(tmp_path / "runs/bench/results.csv")] == ["optimal"] * 2
    assert not [path for path in tmp_path.rglob(".*") if ".part" in path.name or path.name == ".lock"]


def test_ctrl_c_reaches_a_child_without_a_signal_and_the_folder_is_locked(tmp_path):
    bench = [*HPCDRO, "bench", ENDLESS[0], "--methods", ENDLESS[2], "--out", "b"]
    with started(bench, tmp_path, WINDOWS) as process:
        folder = wait_until(lambda: running(process) and list(tmp_path.glob("b/runs/*/checkpoint.npz")))[
            0
        ].parent
        second = run([*HPCDRO, "solve", *ENDLESS, "--resume", "--out", folder], tmp_path, WINDOWS)
        process.send_signal(signal.SIGINT)
        assert finish(process).returncode == 3
    assert second.returncode == 2 and "another run is writing" in second.stderr
    assert json.loads((folder / "result.json").read_text())["status"] == "interrupted"


def test_a_plan_that_is_open_in_excel_costs_nothing(tmp_path):
    solve, out = [*HPCDRO, "solve", "grid:4x2:2", "--method", "ccg+", "--out", "out"], tmp_path / "out"
    excel = WINDOWS | {"HELD": "plan.csv"}
    assert run([*solve, "--gap", "0.9"], tmp_path).returncode == 0
    before = {path: path.read_bytes() for path in out.iterdir()}
    refused = run([*solve, "--overwrite"], tmp_path, excel, encoding="cp437")
    assert refused.returncode == 2 and "open in another program" in refused.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    done = run([*solve, "--resume"], tmp_path, excel, encoding="cp437")
    assert done.returncode == 0 and "The new file is plan.hpcdro-new.csv" in done.stderr
    added = [float(row["capacity_added"]) for row in csv_rows(out / "plan.hpcdro-new.csv")]
    assert added == pytest.approx(sum(json.loads((out / "result.json").read_text())["capacity_added"], []))
    assert run([*solve, "--resume"], tmp_path).returncode == 0 and not list(out.glob("*new*"))


def test_a_hint_is_quoted_for_the_users_shell(monkeypatch):
    from hpcdro import system

    words = (r"runs\a-1", "my region", "it's $HOME", Path("a&b"))
    assert system.quoted("my region") == "'my region'"
    monkeypatch.setattr(system, "WINDOWS", True)
    assert [*map(system.quoted, words)] == [r"runs\a-1", '"my region"', "'it''s $HOME'", '"a&b"']
