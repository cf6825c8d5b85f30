import math
import re
from types import SimpleNamespace

import hpcdro
from hpcdro.cli import solve_progress
from hpcdro.model.result import Iteration
from hpcdro.runtime.watch import Patience


def replay(monkeypatch, capsys, gaps, seconds, patience=None):
    """What is printed, and when, if these (moment, gap) are reported. The clock is ours."""
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(solve_progress, "time", clock)
    now, printed, waiting = 0.0, [], list(enumerate(gaps, 1))
    progress = solve_progress.Progress(SimpleNamespace(instance=hpcdro.load("grid:2x1:2"), patience=patience))
    for step in range(20 * seconds):
        now = step / 20
        while waiting and waiting[0][1][0] <= now:
            number, (_, gap) = waiting.pop(0)
            progress.iteration(Iteration(number, "step", 1.0, 1 + gap, gap, now), 0)
        progress.tick()
        printed += [(now, line) for line in capsys.readouterr().err.splitlines()]
    progress.close()
    return printed


def test_a_flood_is_thinned_and_its_last_row_is_not_held_back(monkeypatch, capsys):
    printed = replay(monkeypatch, capsys, [(n / 200, 1 / n) for n in range(1, 501)], 10)
    moment, last = printed[-1]
    assert len(printed) < 106 and last.split()[0] == "500" and moment <= 2.5 + 1.1


def test_a_stall_is_told_once_with_the_way_out(monkeypatch, capsys):
    printed = replay(monkeypatch, capsys, [(1, 0.5), (5, 0.02), (15, 0.0199)], 120)
    stalls = [(moment, line) for moment, line in printed if "stalled" in line]
    assert [round(moment) for moment, _ in stalls] == [25]
    assert re.search(r"near 1\.99.*Ctrl-C.*keeps the best plan.*--patience", stalls[0][1])


def test_a_run_that_will_stop_on_a_stall_gives_no_notice(monkeypatch, capsys):
    printed = replay(monkeypatch, capsys, [(1, 0.5)], 60, Patience(None))
    assert printed and not [line for _, line in printed if "stalled" in line]


def test_steady_headway_or_the_lack_of_a_plan_is_no_stall(monkeypatch, capsys):
    for gaps in ([(n, 1 / n) for n in range(1, 100)], [(1, math.inf)]):
        assert not [line for _, line in replay(monkeypatch, capsys, gaps, 100) if "stalled" in line]
