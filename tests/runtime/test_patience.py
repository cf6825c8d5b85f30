"""`patience` ends a solve whose gap stands still."""

import json
import math
import re

import pytest
from commands import ENDLESS, HPCDRO, mpirun, run

import hpcdro
from hpcdro.cli.main import invoke
from hpcdro.runtime import watch
from hpcdro.runtime.watch import Headway, Patience, patience_of
from hpcdro.solvers import stopping

# The default method cannot close this gap in any time that a test would wait.
HARD = ("thin:30x80:1", "--gap", "0", "--threads", "1")


def test_only_a_gap_that_shrinks_by_a_twentieth_has_moved():
    headway = Headway()
    headway.see(math.inf, 1)
    assert headway.still_for(50) == 0
    for now, gap in ((60, 0.1), (70, 0.097), (80, 0.0951)):
        headway.see(gap, now)
    assert headway.still_for(90) == 30
    headway.see(0.094, 100)
    assert headway.still_for(101) == 1


@pytest.mark.parametrize(
    ("moved_at", "resumed_at", "stops_at"), [(5, 0, 65), (200, 0, 400), (200, 300, 400), (200, 390, 450)]
)
def test_the_default_is_a_minute_or_half_the_time_so_far(moved_at, resumed_at, stops_at):
    headway = Headway()
    headway.see(0.1, moved_at)
    moments = range(resumed_at, 1000)
    assert next(now for now in moments if Patience(None).has_run_out(headway, now, resumed_at)) == stops_at


def test_a_time_limit_another_method_or_a_stated_patience_ends_the_default():
    def patience(method="quantile", instance="grid:2x1:2", **options):
        return patience_of(hpcdro.Options(method=method, **options), hpcdro.load(instance))

    assert patience() == patience("weights") == patience("ccg+", "network:4x6:1") == Patience(None)
    assert patience(time_limit=1e6) is patience("benders") is patience("ccg+") is None
    assert patience(patience="never") is patience(patience=math.inf) is None
    assert patience("benders", patience=5, time_limit=9) == Patience(5)
    with pytest.raises(hpcdro.InputError, match="above zero, or never"):
        patience(patience="soon")


def test_a_plain_solve_ends_by_itself_and_a_resumed_one_gets_its_time_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(watch, "LEAST_PATIENCE", 0.01)
    monkeypatch.setattr(watch, "_HEADWAY", 1e-6)  # so that only the first gap counts as headway
    assert invoke(["solve", *HARD, "--out", str(tmp_path)]) == 3
    screen = capsys.readouterr()
    assert (screen.out + screen.err).count("barely moved") == 1 and "--patience" in screen.out
    first = json.loads((tmp_path / "result.json").read_text())
    assert first["stalled"] and (tmp_path / "flows.csv").exists()
    second = hpcdro.solve(HARD[0], gap=0, threads=1, out=tmp_path, resume=True)
    assert second.stalled and second.seconds > 1.9 * first["seconds"]
    assert invoke(["solve", "grid:4x2:2", "--patience", "never", "--out", str(tmp_path / "other")]) == 0


def test_a_stall_spans_the_attempts_of_an_interrupted_run(tmp_path, monkeypatch):
    def interrupt(record):
        if record.seconds > 1:
            stopping.request("interrupted")

    monkeypatch.setattr(watch, "LEAST_PATIENCE", 0.0)
    monkeypatch.setattr(watch, "_HEADWAY", 1e-6)
    settings = {"method": "benders", "out": tmp_path, "resume": True}
    before = hpcdro.solve(ENDLESS[0], on_iteration=interrupt, **settings)
    seen = hpcdro.read_trace(tmp_path).iterations
    still = before.seconds - seen["seconds"][seen["gap"] < math.inf][0]
    after = hpcdro.solve(ENDLESS[0], patience=still / 2, **settings)
    assert after.stalled and after.iterations <= before.iterations + 1


def test_a_batch_stores_a_patience_without_end(tmp_path):
    for _ in range(2):
        assert hpcdro.bench(["grid:2x1:2"], patience=math.inf, out=tmp_path).rows[0].status == "optimal"


def test_a_stall_stops_as_a_time_limit_does_and_the_next_solve_is_free(tmp_path):
    result = hpcdro.solve(ENDLESS[0], method="benders", patience=0.01, out=tmp_path)
    assert (result.status, result.message) == ("time_limit", "the gap had barely moved for 0.01 s")
    assert result.stalled and result.lower_bound < result.objective
    assert hpcdro.solve("grid:4x1:2", patience=600).status == "optimal"
    assert not hpcdro.solve(ENDLESS[0], method="benders", patience=600, time_limit=0).stalled
    with pytest.raises(hpcdro.InputError, match="patience: 0 must be above zero"):
        hpcdro.solve("grid:4x1:2", patience=0)


def test_the_command_says_why_it_stopped_and_gives_the_gap_in_money(tmp_path):
    done = run([*mpirun(2), *HPCDRO, "solve", *ENDLESS, "--patience", "0.01", "--out", "out"], tmp_path)
    assert done.returncode == 3 and "barely moved for 0.01 s" in done.stdout, done.stderr
    assert "time limit" not in done.stdout
    result = json.loads((tmp_path / "out/result.json").read_text())
    money = re.search(r"gap [\d.,]+% \(([\d.,]+)\)", done.stdout)[1].replace(",", "")
    assert float(money) == pytest.approx(result["objective"] - result["lower_bound"], rel=0.01)


def test_a_sweep_tries_a_stalled_case_again_only_with_other_patience(tmp_path):
    def sweep(patience):
        found = hpcdro.sweep(
            ENDLESS[0], scale={"revenue": [1, 1.1]}, method="benders", patience=patience, out=tmp_path
        )
        assert set(found.unfinished.values()) == {"stalled"}
        return found.base.result.iterations

    assert sweep(0.01) == sweep(0.01) < sweep(0.02)
