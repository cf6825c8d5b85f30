"""The scripts in slurm/, submitted to a real Slurm on loopback."""

# ruff: noqa: F811

import json
import shlex
import sys

import pytest
from commands import (
    ENDLESS,
    HPCDRO,
    INTEL_MPI_ENVIRONMENT,
    csv_rows,
    iterations_saved,
    needs,
    needs_intel_mpi,
    wait_until,
)
from slurm_cluster import end_state, slurm, submit  # noqa: F401

import hpcdro
from hpcdro.runtime import machine

pytestmark = needs("slurmctld", "slurmd", "sbatch", "munged")


def test_the_grid_is_stopped_midway_requeued_and_finished_with_each_row_once(slurm, tmp_path):
    out, log = tmp_path / "a folder", tmp_path / "log"
    grid = "--sites 9-10 --periods 3 --seeds 2-4 --methods benders,deterministic --time-limit 1.5"
    job = submit(slurm, log, "--ntasks=3", "slurm/grid.sh", *grid.split(), "--out", out)
    first = wait_until(lambda: csv_rows(out / "results.csv"))
    slurm("scancel", "--batch", "--signal=USR1", job)  # what Slurm sends as the wall time nears
    assert end_state(slurm, job) == {"COMPLETED"}, log.read_text()
    rows, text = csv_rows(out / "results.csv"), log.read_text()
    assert len(rows) == len({row["run"] for row in rows}) == 12 and first[0] in rows
    assert {(row["method"], row["status"]) for row in rows} <= {
        ("benders", "time_limit"),
        ("deterministic", "optimal"),
        ("deterministic", "time_limit"),
    }
    assert text.index("start 1") < text.index("runs to go") < text.index("requeueing") < text.index("start 2")
    assert text.count("/12  grid:") == 12


def test_an_array_runs_in_shards(slurm, tmp_path):
    grid = ["--sites", "4", "--periods", "1", "--out", tmp_path]
    job = submit(slurm, tmp_path / "log-%a", "--array=0-1", "--ntasks=1", "slurm/grid.sh", *grid)
    assert end_state(slurm, job) == {"COMPLETED"}
    assert [row["seed"] for row in csv_rows(tmp_path / "results.csv")] == ["2", "3", "4"]
    assert [(tmp_path / f"log-{n}").read_text().count("grid:4x1") for n in (0, 1)] == [2, 1]


def test_a_cancelled_solve_saves_and_is_not_requeued(slurm, tmp_path):
    out, log = tmp_path / "out", tmp_path / "log"
    job = submit(slurm, log, "--ntasks=2", "--mem=1000M", "slurm/solve.sh", *ENDLESS, "--out", out)
    wait_until(lambda: iterations_saved(out) >= 2)
    slurm("scancel", job)
    assert end_state(slurm, job) == {"CANCELLED"}
    result = json.loads((out / "result.json").read_text())
    assert (result["status"], result["ranks"]) == ("interrupted", 2)
    assert "requeueing" not in log.read_text()
    assert 500 < int(log.read_text().split("memory ")[1].split(" MiB")[0]) <= 900  # Slurm's, not the host's


# A launcher that reports the wall time just as hpcdro ends, and tells what srun would get.
LATE_SIGNAL = """#!/bin/sh
echo "srun gets $SRUN_CPUS_PER_TASK"
"$@"
status=$?
kill -USR1 $PPID
exit $status
"""


def test_a_stall_is_not_requeued_even_at_the_wall_time(slurm, tmp_path):
    launcher = tmp_path / "launcher"
    launcher.write_text(LATE_SIGNAL)
    launcher.chmod(0o755)
    words = ["slurm/solve.sh", *ENDLESS, "--patience", "0.01", f"--out={tmp_path / 'a folder'}"]
    job = submit(
        slurm, tmp_path / "log", "--ntasks=1", "--cpus-per-task=2", *words, HPCDRO_LAUNCHER=str(launcher)
    )
    assert end_state(slurm, job) == {"FAILED"}
    text = (tmp_path / "log").read_text()
    assert "has stalled, so the job ends" in text and "requeueing" not in text
    assert "srun gets 2" in text


def test_a_sweep_whose_cases_stall_is_not_requeued(slurm, tmp_path):
    words = ["slurm/sweep.sh", *ENDLESS, "--scale", "revenue=1,1.1", "--patience", "0.01"]
    job = submit(slurm, tmp_path / "log", "--ntasks=1", *words, "--out", tmp_path / "out")
    assert end_state(slurm, job) == {"FAILED"}
    text = (tmp_path / "log").read_text()
    assert "more --patience" in text and "requeueing" not in text


@pytest.mark.parametrize("cpus", [1, 2])
def test_a_task_has_a_thread_for_each_cpu_that_it_was_given(slurm, tmp_path, cpus):
    words = [f"--cpus-per-task={cpus}", "slurm/solve.sh", "grid:2x1:2", "--threads", "8"]
    job = submit(slurm, tmp_path / "log", "--ntasks=1", *words, "--out", tmp_path / "out")
    assert end_state(slurm, job) == {"COMPLETED"}
    assert hpcdro.read_trace(tmp_path / "out").options["threads"] == min(cpus, machine.cpu_share())


def test_srun_needs_the_right_plugin(slurm, tmp_path):
    solve = ["--ntasks=2", *HPCDRO, "solve", "grid:4x1:2", "--json", "--out", tmp_path]
    refused = slurm("srun", "--mpi=none", *solve)
    assert refused.returncode == 2 and refused.stderr.count("--mpi=pmi2") == 1
    assert json.loads(slurm("srun", "--mpi=pmi2", *solve).stdout)["ranks"] == 2


# Types a line into an interactive shell, on a real terminal.
TYPIST = """
import os, pty, sys
child, terminal = pty.fork()
if not child:
    os.execvp(sys.argv[2], sys.argv[2:])
os.write(terminal, f"{sys.argv[1]}; exit\\n".encode())
try:
    while os.read(terminal, 4096):
        pass
except OSError:
    os.wait()
"""


@pytest.mark.parametrize("shell", ["srun --ntasks=3 --mpi=pmi2 --pty sh", "salloc --ntasks=3"])
def test_an_interactive_shell_is_one_process_and_its_steps_are_one_world(slurm, tmp_path, shell):
    solve = shlex.join([*HPCDRO, "solve", "grid:2x1:2", "--method", "deterministic", "--json"])
    launchers = {
        "plain": "",
        "step": "srun --overlap -n 3 --mpi=pmi2",
        "none": "srun --overlap -n 2 --mpi=none",
    }
    lines = [f"{launch} {solve} >{name} 2>{name}.err </dev/null" for name, launch in launchers.items()]
    slurm(
        sys.executable, "-c", TYPIST, "; ".join([f"cd {tmp_path}", *lines]), *shell.split(), SHELL="/bin/sh"
    )
    assert [json.loads((tmp_path / name).read_text())["ranks"] for name in ("plain", "step")] == [1, 3]
    assert (tmp_path / "none.err").read_text().count("--mpi=pmi2") == 1
    assert len(list((tmp_path / "runs").iterdir())) == 2


@needs_intel_mpi
def test_under_intel_mpi_the_wall_time_saves_and_requeues(slurm, tmp_path):
    out, log = tmp_path / "out", tmp_path / "log"
    words = ["--ntasks=2", "slurm/solve.sh", *ENDLESS, "--out", out]
    venv = tmp_path / "venv"  # without MPICH's programs, which would come before Intel's
    (venv / "bin").mkdir(parents=True)
    (venv / "bin/hpcdro").symlink_to(f"{sys.prefix}/bin/hpcdro")
    job = submit(slurm, log, *words, HPCDRO_VENV=str(venv), **INTEL_MPI_ENVIRONMENT)
    wait_until(lambda: iterations_saved(out) >= 2)
    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: slurm("squeue", "--noheader", "--format=%T", "--jobs", job).stdout != "RUNNING\n")
    restarts = slurm("scontrol", "show", "job", job).stdout
    slurm("scancel", job)
    result = json.loads((out / "result.json").read_text())
    assert (result["status"], result["ranks"]) == ("interrupted", 2) and "Restarts=1" in restarts
    text = log.read_text()  # it saved first, and not as the requeue was killing it
    assert -1 < text.find("Interrupted") < text.index("requeueing")
    assert hpcdro.read_trace(out).versions["mpi"].startswith("Intel MPI")
