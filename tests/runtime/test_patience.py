"""`patience` ends a solve whose gap stands still."""

import json
import math
import re

import pytest
from commands import ENDLESS, HPCDRO, mpirun, run

import hpcdro
from hpcdro.runtime.headway import Headway


def test_only_a_gap_that_shrinks_by_a_twentieth_has_moved():
    headway = Headway()
    headway.see(math.inf, 1)
    assert headway.still_for(50) == 0
    for now, gap in ((60, 0.1), (70, 0.097), (80, 0.0951)):
        headway.see(gap, now)
    assert headway.still_for(90) == 30
    headway.see(0.094, 100)
    assert headway.still_for(101) == 1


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
