import json
import signal

import pytest
from commands import HPCDRO, csv_rows, finish, kill_tree, mpirun, run, started, wait_until

import hpcdro
from hpcdro.cli.main import invoke

SWEEP = "sweep grid:4x2:2 --method ccg+ --scale capacity_cost=0.7,1,1.3 --scale revenue=0.9,1 --out s".split()  # noqa: SIM905


def test_a_sweep_survives_a_kill_and_a_signal_on_changing_ranks(tmp_path):
    results = tmp_path / "s" / "results.csv"
    with started([*mpirun(3), *HPCDRO, *SWEEP], tmp_path) as process:
        wait_until(lambda: csv_rows(results))
        kill_tree(process)
    kept = csv_rows(results)
    with started([*HPCDRO, *SWEEP], tmp_path) as process:
        wait_until(lambda: len(csv_rows(results)) > len(kept))
        process.send_signal(signal.SIGUSR1)
        stopped = finish(process)
    assert stopped.returncode == 3 and "To go on" in stopped.stdout, stopped.stderr
    assert "not finished" in hpcdro.report(tmp_path / "s").read_text(encoding="utf-8")

    done = run([*mpirun(2), *HPCDRO, *SWEEP, "--json"], tmp_path)
    assert done.returncode == 0 and json.loads(done.stdout)["format"] == "hpcdro-sweep/3", done.stderr
    rows = {row["case"]: row for row in csv_rows(results)}
    assert len(rows) == 6 and all(rows[row["case"]]["seconds"] == row["seconds"] for row in kept)
    for row in rows.values():
        factors = {field: row[field] for field in ("capacity_cost", "revenue")}
        alone = hpcdro.solve(hpcdro.load("grid:4x2:2", scale=factors))
        assert (
            float(row["lower_bound"]) <= alone.objective + 1e-3
            and alone.lower_bound <= float(row["objective"]) + 1e-3
        )
        assert row["status"] == "optimal" and float(row["base_plan_loss_most"]) >= 0


def test_a_case_without_a_plan_is_named_and_the_others_are_solved(tmp_path, capsys):
    words = f"sweep grid:2x1:2 --set capacity_target=1 --set budget=0,1e9 --out {tmp_path}".split()
    assert invoke(words) == 2
    out, err = capsys.readouterr()
    assert "case budget = 0" in err and "capacity_target" in err and "To go on" not in out
    assert [row["status"] for row in csv_rows(tmp_path / "results.csv")] == ["optimal", "failed", "optimal"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing to sweep"),
        ("--scale revenue", "FIELD=VALUE"),
        ("--scale revenu=1,2", "revenue"),
        ("--scale revenue=1,,2", "empty value"),
        ("--scale revenue=1,1.0", "twice"),
        ("--scale revenue=1,-2", "zero or more"),
        ("--scale revenue=1,much", "much"),
        ("--set setup_cost=2,000,000", "commas part the values"),
        ("--set setup_cost@nowhere=1,2", "nowhere"),
        ("--set setup_cost=1,-1", "case setup_cost = -1"),
        ("--set currency=USD,GBP", "cannot be compared"),
        ("--scale revenue=1,2 --method monolithic", "needs scenarios"),
        (" ".join(f"--scale {f}=1,2,3,4,5,6,7" for f in "abcd"), "2,401 cases"),
    ],
)
def test_bad_input_is_short_and_leaves_no_folder(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert invoke(["sweep", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
