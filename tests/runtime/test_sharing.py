"""One search on threads and real ranks: the same plan however it is shared, and no bound lost to a kill."""

import json
import shutil
import threading
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
from commands import (
    CHECKOUT,
    HPCDRO,
    iterations_saved,
    kill_tree,
    mpirun,
    run,
    running,
    script,
    started,
    wait_until,
)

import hpcdro
from hpcdro.runtime import machine
from hpcdro.runtime.threads import Threads
from hpcdro.runtime.world import spare_ranks
from hpcdro.solvers import stopping
from hpcdro.storage.checkpoints import read_checkpoint


@pytest.fixture
def threads():
    with stopping.apart(), closing(Threads(3, rank=7)) as three:
        yield three


def test_tasks_run_at_once_and_return_in_order(threads):
    all_three = threading.Barrier(3, timeout=60)
    done = threads.map(lambda n: (all_three.wait(), n * n)[1], [(n,) for n in range(6)])
    assert [each.value for each in done] == [0, 1, 4, 9, 16, 25]
    assert {(each.rank, each.thread) for each in done} == {(7, 0), (7, 1), (7, 2)}


def test_a_deadline_and_a_request_reach_every_thread(threads):
    all_three = threading.Barrier(3, timeout=60)

    def until_stopped(request):
        if all_three.wait() == 0 and request:
            stopping.request(request)
        return wait_until(stopping.reason)

    with stopping.time_limit(0.05):
        assert [each.value for each in threads.map(until_stopped, [(None,)] * 3)] == ["time_limit"] * 3
    assert [each.value for each in threads.map(until_stopped, [("interrupted",)] * 3)] == ["interrupted"] * 3


def test_a_failure_in_any_thread_is_raised_once_the_others_have_ended(threads):
    all_three, ended = threading.Barrier(3, timeout=60), []

    def task():
        all_three.wait()
        if threading.current_thread().name.endswith("_0"):
            raise KeyError("planted")
        time.sleep(0.05)
        ended.append(True)

    with pytest.raises(KeyError, match="planted"):
        threads.map(task, [()] * 3)
    assert len(ended) == 2


def test_workers_beyond_a_nodes_cores_are_spare():
    two, first, second = frozenset({0, 1}), frozenset({0}), frozenset({1})
    assert spare_ranks([("a", 0, two)] * 6) == {3, 4, 5}
    assert spare_ranks([("a", 0, two)] * 3 + [("b", 0, two)] * 3) == {5}
    assert spare_ranks([("a", 0, cpus) for cpus in (first, second, first, second)]) == {3}


REPEATED = """
import signal
import hpcdro
from hpcdro.runtime import machine, world

machine.cpu_share = lambda: 2  # on any machine
world.spare_ranks = lambda places: frozenset({3})

def stop_soon(record):
    phases.append(record.phase)
    if phases.count("branch") == 3:
        signal.raise_signal(signal.SIGTERM)

for threads in (1, 8):
    phases = []
    hpcdro.solve("thin:14x24:1", gap=0, threads=threads, out=f"out{threads}", on_iteration=stop_soon)
"""


@pytest.mark.parametrize("ranks", [1, 4])
def test_a_run_repeats_itself_on_any_number_of_threads(tmp_path, ranks):
    done = run(script(REPEATED, tmp_path, ranks), tmp_path)
    assert done.returncode == 0, done.stderr
    one, two = (hpcdro.read_trace(tmp_path / f"out{threads}") for threads in (1, 8))
    for key in ("lower_bound", "upper_bound"):
        assert one.iterations[key].tolist() == two.iterations[key].tolist()
    assert (tmp_path / "out1/plan.csv").read_text() == (tmp_path / "out8/plan.csv").read_text()
    for key in ("iteration", "round", "period"):
        assert one.tasks[key].tolist() == two.tasks[key].tolist()
    for trace, threads in ((one, [0]), (two, [0, 1])):
        assert trace.options["threads"] == len(threads)
        assert np.unique(trace.tasks["thread"]).tolist() == threads
        assert np.unique(trace.iterations["period_rank"]).tolist() == ([-1, 1, 2] if ranks > 1 else [-1, 0])


def test_a_solve_holds_blas_to_one_thread_and_then_lets_go():
    control = pytest.importorskip("threadpoolctl")

    def counts():
        return {each["num_threads"] for each in control.threadpool_info() if each["user_api"] == "blas"}

    hpcdro.solve("grid:2x1:2")  # loads every library
    with control.threadpool_limits(2, "blas"):
        before, inside = counts(), set()
        hpcdro.solve("grid:2x1:2", on_iteration=lambda _: inside.update(counts()))
        assert inside == {1} and counts() == before


def test_no_more_threads_than_the_rank_was_given(monkeypatch):
    monkeypatch.setattr(machine, "cpu_share", lambda: 12)
    assert [machine.threads(asked) for asked in (None, 3, 64)] == [12, 3, 12]
    assert [machine.solver_threads("gurobi", asked) for asked in (None, 10, 64)] == [8, 10, 12]
    assert machine.solver_threads("highs", None) == 1


def test_a_kill_of_rank_0_or_of_a_worker_loses_no_bound(tmp_path):
    words = [*HPCDRO, "solve", "thin:14x24:1", "--gap", "0", "--out", "out", "--resume"]
    folder, shown = tmp_path / "out", (-np.inf, np.inf)
    for victim in ("1", "0"):
        before = iterations_saved(folder)
        with started([*mpirun(3), *words], tmp_path) as process:
            wait_until(
                lambda b=before: running(process) and iterations_saved(folder) > b + 1 and branched(folder)
            )
            ranks = psutil.Process(process.pid).children(recursive=True)
            next(rank for rank in ranks if rank.environ().get("PMI_RANK") == victim).kill()
            assert process.wait(60) != 0
            kill_tree(process)
        trace, kept = hpcdro.read_trace(folder).iterations, read_checkpoint(folder / "checkpoint.npz")[0]
        shown = max(shown[0], trace["lower_bound"].max()), min(shown[1], trace["upper_bound"].min())
        assert shown[0] <= kept.lower_bound < kept.upper_bound <= shown[1]
    result = json.loads(run([*words, "--time-limit", "0", "--json"], tmp_path).stdout)
    assert shown[0] <= result["lower_bound"] < result["objective"] <= shown[1]


def branched(folder):
    return "branch" in hpcdro.read_trace(folder).iterations["phase"]


def test_a_checkpoint_of_the_last_release_goes_on_under_ranks(tmp_path):
    frozen = CHECKOUT / "tests/methods/frozen/prices-2.npz"
    (tmp_path / "out").mkdir()
    earlier = read_checkpoint(shutil.copy(frozen, tmp_path / "out/checkpoint.npz"))[0]
    words = ["solve", frozen.with_suffix(".json"), "--out", "out", "--resume", "--json"]
    done = run([*mpirun(3), *HPCDRO, *words], tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["iterations"] > earlier.iterations
    assert earlier.lower_bound <= result["lower_bound"] <= result["objective"] <= earlier.upper_bound
