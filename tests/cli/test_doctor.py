import json
import shutil

import pytest
from commands import HPCDRO, OPEN_MPI_LIBRARY, mpirun, needs, run

from hpcdro.cli import doctor as checks


def doctor(tmp_path, launch=(), env=None, flags=()):
    done = run([*launch, *HPCDRO, "doctor", "--json", *flags], tmp_path, env)
    return done.returncode, {check["name"]: check for check in json.loads(done.stdout)["checks"]}


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_sound_set_up_passes_and_is_left_as_it_was(tmp_path, ranks):
    status, found = doctor(tmp_path, mpirun(ranks))
    assert status == 0 and not list(tmp_path.iterdir())
    assert {found[name]["verdict"] for name in ("mpi library", "launcher", "highs", "gurobi")} == {"ok"}


@needs("mpirun.openmpi")
def test_it_names_a_wrong_launcher_little_memory_and_a_bad_folder(tmp_path):
    env = OPEN_MPI_LIBRARY | {"SLURM_MEM_PER_NODE": "200"}
    status, found = doctor(tmp_path, env=env, flags=["--out", shutil.which("sh") + "/below"])
    assert status == 1
    assert found["launcher"]["verdict"] == "problem" and "Open MPI" in found["launcher"]["detail"]
    assert found["memory"]["verdict"] == "warning" and "Slurm 200 MiB" in found["memory"]["detail"]
    assert found["folder"]["verdict"] == "problem"


def test_the_highs_release_that_gives_wrong_answers_is_a_problem(monkeypatch):
    monkeypatch.setattr("hpcdro.solvers.highs.version", lambda: "1.14.0")
    assert checks._solver("highs", "").verdict == "problem"
