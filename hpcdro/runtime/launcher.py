"""What the environment says about how this process was started. Imports no MPI."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass

from hpcdro import system

_HYDRA = "MPICH's mpirun"  # Intel's is the same program
# For launchers that tell each task its rank, but not how many there are.
_RANKS = (("Cray's mpiexec", "PALS_RANKID"), ("the launcher", "PMI_RANK"), ("the launcher", "PMIX_RANK"))
_COUNTS_HERE = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "PMI_LOCAL_SIZE")
_PREFIXES = (
    *("OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte"),
    *("PMI_", "PMIX_", "PALS_", "MPI_LOCAL", "SLURM_STEP"),
)
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Launch:
    """Which launcher started this process, if any, and as which of how many tasks."""

    launcher: str | None = None
    rank: int = 0
    size: int | None = 1  # None if only MPI can tell
    here: int = 1  # in that case, the tasks that this node is known to have

    def fits(self, size: int) -> bool:
        """True if an MPI world of this size can be the one that was launched."""
        if self.size is None:
            return size >= max(self.rank + 1, self.here)
        return size == self.size

    @property
    def explains(self) -> bool:
        """True if this task is the first that can know of a failure to join the others."""
        return self.rank == 0 or (self.rank == 1 and self.size is None and self.here == 1)


def detect() -> Launch:
    """Return how this process was launched."""
    for launch in _candidates():
        if launch is not None:
            return launch
    return Launch()


def _candidates() -> Iterator[Launch | None]:
    """Yield what each launcher's variables say, or None if they are not set, the most trusted first."""
    # MPICH's and Open MPI's launchers run on top of srun inside a job, so theirs are the counts to trust.
    yield _sized("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
    if "PMI_PORT" in os.environ:
        yield _unsized(_HYDRA, "PMI_ID")
    by_srun = "SLURM_STEP_NUM_TASKS" in os.environ and "MPI_LOCALNRANKS" not in os.environ
    if by_srun and _typed_in_a_shell():
        return
    if not _pmi_is_inherited():
        name = "srun" if by_srun else _HYDRA
        yield _sized(name, "PMI_RANK", "PMI_SIZE")
    if by_srun:
        yield _sized("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
    for name, rank_variable in _RANKS:
        yield _unsized(name, rank_variable)


def _number(variable: str) -> int | None:
    """Return the whole number in an environment variable, or None."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _sized(name: str, rank_variable: str, size_variable: str) -> Launch | None:
    """Return the launch of a launcher that tells the rank and the size, if both variables are set."""
    rank = _number(rank_variable)
    size = _number(size_variable)
    if rank is None or size is None:
        return None
    return Launch(name, rank, size)


def _unsized(name: str, rank_variable: str) -> Launch | None:
    """Return the launch of a launcher that tells only the rank, if its variable is set."""
    rank = _number(rank_variable)
    if rank is None:
        return None
    here = max(_number(variable) or 1 for variable in _COUNTS_HERE)
    return Launch(name, rank, None, here)


def _typed_in_a_shell() -> bool:
    """True if Slurm's task is an interactive shell, and this process only one of its commands.

    Steps started from such a shell inherit SLURM_PTY_PORT, but their tasks have no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    task = _number("SLURM_TASK_PID")
    if task == os.getpid():
        return False
    terminal = system.has_terminal(task) if task else None
    if terminal is None:  # as in a container, which hides the task
        return not ("PMI_RANK" in os.environ or "PMIX_RANK" in os.environ)
    return terminal


def _pmi_is_inherited() -> bool:
    """True if the PMI variables are of another step: the shell from which this one was started."""
    _, dot, step = os.environ.get("PMI_JOBID", "").partition(".")
    return bool(dot) and step != os.environ.get("SLURM_STEP_ID", step) and "MPI_LOCALNRANKS" not in os.environ


def forget_inherited() -> None:
    """Drop another step's PMI variables. MPI would abort on finding nobody at the other end."""
    if _pmi_is_inherited():
        for name in ("PMI_FD", "PMI_JOBID", "PMI_RANK", "PMI_SIZE"):
            os.environ.pop(name, None)


def plain_environment() -> dict[str, str]:
    """Return the environment for a child process, which must not take itself for a rank."""
    return {key: value for key, value in os.environ.items() if not key.startswith(_PREFIXES)}


def use_one_blas_thread() -> None:
    """Ask BLAS for one thread. Call this before NumPy is imported.

    Its thread pool costs start-up time and competes with other ranks.
    """
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)


def would_abort(build: str) -> bool:
    """True if a library of this description aborts as it starts: MPICH speaks PMIx only if built to."""
    lacks_pmix = build.startswith("MPICH Version") and "pmix" not in build.lower()
    return lacks_pmix and "PMIX_RANK" in os.environ and not {"PMI_RANK", "PMI_ID"} & os.environ.keys()


def mismatch(launch: Launch, library: str) -> str:
    """Return the message for tasks that cannot join one MPI world, with the fix for their launcher."""
    fixes = {
        "srun": "Give srun --mpi=pmi2 for MPICH or Intel MPI, --mpi=pmix for Open MPI, or use mpirun.",
        "Open MPI's mpirun": "Use the mpirun of that library (activate the virtual environment), or load "
        "Open MPI's library with MPI4PY_LIBMPI=libmpi.so.40.",
    }
    fix = fixes.get(launch.launcher or "", "Use the mpirun that came with that library.")
    return (
        f"{launch.launcher} started {launch.size or 'several'} tasks, but the MPI library ({library}) "
        f"does not match it, so each task would be on its own. {fix}"
    )
