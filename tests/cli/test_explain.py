import json
import signal

from commands import HPCDRO, finish, kill_tree, mpirun, run, started, wait_until

import hpcdro
from hpcdro.cli.main import invoke


def test_an_explanation_survives_a_kill_and_a_signal_on_changing_ranks(tmp_path):
    def ended():
        return {path: path.read_bytes() for path in tmp_path.glob("run/explain/runs/*/row.json")}

    hpcdro.solve("hard:8x3:1", out=tmp_path / "run")
    explain = [*HPCDRO, "explain", "run", "--gap", "0.001"]
    with started([*mpirun(3), *explain], tmp_path) as process:
        wait_until(ended)
        kill_tree(process)
    kept = ended()
    with started(explain, tmp_path) as process:
        wait_until(lambda: len(ended()) > len(kept))
        process.send_signal(signal.SIGUSR1)
        stopped = finish(process)
    assert stopped.returncode == 3 and "To go on" in stopped.stdout, stopped.stderr
    assert "Not all the solves" in hpcdro.report(tmp_path / "run").read_text(encoding="utf-8")

    done = run([*mpirun(2), *explain, "--json"], tmp_path)
    assert done.returncode == 0 and done.stdout == (tmp_path / "run" / "explain.json").read_text(), (
        done.stderr
    )
    assert kept.items() <= ended().items()
    document = json.loads(done.stdout)
    assert document["format"] == "hpcdro-explain/1" and not document["unfinished"]
    row, base = document["sites"][0], hpcdro.solve("hard:8x3:1", gap=1e-5)
    banned = hpcdro.solve(hpcdro.load("hard:8x3:1", set={f"may_open@{row['site']}": 0}), gap=1e-5)
    assert row["worth_least"] <= banned.objective - base.lower_bound
    assert row["worth_most"] >= banned.lower_bound - base.objective


def test_a_folder_without_a_run_is_refused_and_not_made(tmp_path, capsys):
    assert invoke(["explain", str(tmp_path / "none")]) == 2
    assert "holds no result.json" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_keep_takes_a_run_or_a_typed_plan_and_the_certificate_holds_for_the_plain_instance(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typed.csv").write_text("period,site,open,capacity_added (MW)\n2030,S2,yes,400\n")
    solve = "solve heavenn --set capacity_target@2040=1GW --gap 0.01 --json".split()  # noqa: SIM905
    assert invoke([*solve, "--keep", "typed.csv", "--through", "2037", "--out", "a"]) == 0
    first = json.loads(capsys.readouterr().out)
    assert (
        first["capacity_added"][:2] == [[0, 4e5, 0, 0, 0], [0] * 5]
        and sum(first["capacity_added"][2]) >= 6e5 - 1
    )
    assert (
        invoke([*solve, "--keep", "a", "--through", "2040", "--start", "a", "--certificate", "--out", "b"])
        == 0
    )
    second = json.loads(capsys.readouterr().out)
    assert second["capacity_added"][:3] == first["capacity_added"][:3]
    assert first["lower_bound"] <= second["objective"] <= first["objective"] + 1
    found = hpcdro.verify("b", hpcdro.load("heavenn", set={"capacity_target@2040": "1GW"}))
    assert (found.verified, found.kept_through) == (True, "2040")
    assert not hpcdro.verify("b", "heavenn").verified

    for words, message in (
        ("--keep a", "keep and through go together"),
        ("--keep a --through 2099", "no period '2099'; it has 2030, 2035"),
        ("--keep typed.csv --through 2040", "kept: the plan's decisions through 2040"),
        ("--keep a --through 2030 --set may_open@S2=no", "what is kept through 2030 breaks the rules"),
    ):
        assert invoke([*solve, *words.split(), "--out", "c"]) == 2
        assert message in capsys.readouterr().err
