"""Signals, kills, deaf solvers and full disks, each caused for real."""

import json
import resource
import shlex
import signal

import psutil
import pytest
from commands import (
    ENDLESS,
    HPCDRO,
    OPEN_MPI_LIBRARY,
    finish,
    iterations_saved,
    kill_tree,
    mpirun,
    needs,
    run,
    script,
    started,
    wait_until,
)

import hpcdro
from hpcdro.files.ownership import RECORD
from hpcdro.storage.checkpoints import read_checkpoint
from hpcdro.storage.results import read_result

SOLVE = ["solve", *ENDLESS, "--out", "out"]
READERS = {
    "result.json": read_result,
    "trace.h5": hpcdro.read_trace,
    "plan.csv": lambda path: hpcdro.read_plan(path, hpcdro.load(ENDLESS[0])),
    "checkpoint.npz": read_checkpoint,
}


def open_all(folder):
    return {name: read(folder / name) for name, read in READERS.items() if (folder / name).exists()}


def assert_saved(folder, status):
    files = open_all(folder)
    result = files["result.json"]
    assert len(files) == 4 and result.status == files["trace.h5"].status == status
    assert result.lower_bound < result.objective and result.plan is not None


@pytest.mark.parametrize(
    ("ranks", "number"), [(1, signal.SIGINT), (1, signal.SIGUSR1), (3, signal.SIGINT), (2, signal.SIGTERM)]
)
def test_a_signal_ends_the_run_with_results_saved(tmp_path, ranks, number):
    with started([*mpirun(ranks), *HPCDRO, *SOLVE], tmp_path) as process:
        wait_until(lambda: iterations_saved(tmp_path / "out") >= 2)
        process.send_signal(number)
        done = finish(process)
    assert done.returncode == 3 and "Interrupted" in done.stdout and "Traceback" not in done.stderr
    assert_saved(tmp_path / "out", "interrupted")


def test_a_signal_to_one_worker_stops_them_all(tmp_path):
    with started([*mpirun(3), *HPCDRO, *SOLVE], tmp_path) as process:
        wait_until(lambda: iterations_saved(tmp_path / "out") >= 2)
        ranks = psutil.Process(process.pid).children(recursive=True)
        next(rank for rank in ranks if rank.environ().get("PMI_RANK") == "2").terminate()
        assert finish(process).returncode == 3
    assert_saved(tmp_path / "out", "interrupted")


@needs("mpirun.openmpi")
def test_results_are_saved_before_open_mpi_kills_its_ranks(tmp_path):
    with started(["mpirun.openmpi", "-n", "2", *HPCDRO, *SOLVE], tmp_path, OPEN_MPI_LIBRARY) as process:
        wait_until(lambda: iterations_saved(tmp_path / "out") >= 2 and (tmp_path / "out/trace.h5").exists())
        process.terminate()
        finish(process)
    assert open_all(tmp_path / "out")["result.json"].status == "interrupted"


def test_after_kill_9_every_file_opens_and_any_number_of_ranks_goes_on(tmp_path):
    folder, last = tmp_path / "out", None
    for ranks in (1, 3, 1):
        goal = iterations_saved(folder) + 2
        with started([*mpirun(ranks), *HPCDRO, *SOLVE, "--resume"], tmp_path) as process:
            wait_until(
                lambda goal=goal: iterations_saved(folder) >= goal and open_all(folder).get("trace.h5")
            )
            kill_tree(process)
        now, history = open_all(folder)["checkpoint.npz"]
        assert history.iterations()["number"].tolist() == list(range(1, now.iterations + 1))
        if last:
            assert now.lower_bound >= last.lower_bound - 1e-6 and now.upper_bound <= last.upper_bound + 1e-6
        last = now


DEAF = """
import ctypes, signal
from hpcdro.cli.main import main
from hpcdro.runtime import run, watch

watch._GRACE.update(dict.fromkeys(watch._GRACE, 0.3))
report = run.Run.iteration

def iteration(self, record, checkpoint):
    report(self, record, checkpoint)
    if record.number == 1:  # like a presolve: in C, and deaf to Python's handlers
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        open("deaf", "w").close()
        ctypes.CDLL(None).sleep(600)

run.Run.iteration = iteration
main()
"""


@pytest.mark.parametrize(("ranks", "status"), [(2, "interrupted"), (1, "time_limit")])
def test_a_solver_that_does_not_listen_cannot_hold_the_run(tmp_path, ranks, status):
    limit = ["--time-limit", "3"] if status == "time_limit" else []
    with started([*script(DEAF, tmp_path, ranks), *SOLVE, *limit, "--json"], tmp_path) as process:
        if not limit:
            wait_until((tmp_path / "deaf").exists)
            process.terminate()
        done = finish(process)
    assert done.returncode == 3 and json.loads(done.stdout)["iterations"] == 1, done.stderr
    assert_saved(tmp_path / "out", status)
    notice = "the tables were not written; `hpcdro evaluate --out`"
    assert notice in done.stderr and notice in (tmp_path / "out/result.json").read_text()


SLOW_TABLES = """
import time
from hpcdro.analysis import worst
from hpcdro.cli.main import main

def for_ever(*_):
    while True:
        worst.stopping.check()
        time.sleep(0.01)

worst.worst_chances = for_ever
main()
"""


def test_tables_that_outlast_a_time_limit_are_announced_and_can_be_skipped(tmp_path):
    command = [*script(SLOW_TABLES, tmp_path), *SOLVE, "--time-limit", "3"]
    with started(command, tmp_path, {"HPCDRO_HEARTBEAT": "0.2"}) as process:
        assert any("still writing its tables" in line and "Ctrl-C" in line for line in process.stderr)
        assert_saved(tmp_path / "out", "time_limit")
        process.send_signal(signal.SIGINT)
        done = finish(process)
    assert done.returncode == 3 and "tables were skipped" in done.stderr
    assert not (tmp_path / "out/flows.csv").exists()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_failing_disk_stops_the_run_and_spoils_nothing(tmp_path):
    with started([*HPCDRO, *SOLVE], tmp_path) as process:
        wait_until(lambda: iterations_saved(tmp_path / "out") >= 2 and (tmp_path / "out/trace.h5").exists())
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))
        done = finish(process)
    assert done.returncode == 1 and "error: cannot write out/" in done.stderr
    assert "Capacity added" in done.stdout  # the plan is still shown
    assert open_all(tmp_path / "out").keys() == {path.name for path in (tmp_path / "out").iterdir()} - {
        RECORD
    }
    assert iterations_saved(tmp_path / "out") >= 2


@needs("mount", namespaces=True)
@pytest.mark.parametrize(
    ("prepare", "status", "cause"),
    [("cat /dev/zero >out/ballast", 1, "No space left"), ("mount -o remount,ro out", 2, "Read-only")],
)
def test_a_full_or_read_only_disk_is_reported_before_any_work(tmp_path, prepare, status, cause):
    (tmp_path / "out").mkdir()
    shell = f"mount -t tmpfs -o size=64k none out && ({prepare}) 2>/dev/null; {shlex.join(HPCDRO + SOLVE)}"
    done = run(["unshare", "--mount", "sh", "-c", shell], tmp_path)
    assert done.returncode == status and done.stderr.startswith(f"error: cannot write out: {cause}")
