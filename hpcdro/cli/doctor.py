"""`hpcdro doctor`, which checks MPI against its launcher, the solvers, memory and the disk."""

from __future__ import annotations

import os
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import click

from hpcdro import __version__, system
from hpcdro.cli import console
from hpcdro.cli.main import FAILED
from hpcdro.cli.options import json_flag
from hpcdro.files.atomic import explained, make_folder
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count, size
from hpcdro.runtime import launcher, machine, probe, world
from hpcdro.runtime.pool import Pool

Verdict = Literal["ok", "warning", "problem"]
_PATIENCE = 60  # seconds for MPI to start
_LITTLE = 1 << 29  # bytes of memory a rank, or of disk


@dataclass(frozen=True)
class Check:
    """What was found about one part of the set-up."""

    name: str
    verdict: Verdict
    detail: str


@click.command("doctor")
@click.option(
    "--out", type=Path, default="runs", show_default=True, metavar="DIR", help="The folder to check."
)
@click.option("--compile", "compiling", is_flag=True, help="Compile all kernels for these processors first.")
@json_flag
def command(out: Path, compiling: bool, as_json: bool) -> int:
    """Check the MPI library against its launcher, the solvers, the memory limit and the disk.

    Alone it tries the mpirun on PATH; under a launcher it checks that job. A problem gives status 1.
    """
    from hpcdro.files import formats
    from hpcdro.runtime.session import with_executor

    def job(pool: Pool) -> int:
        checks = []
        for check in _checks(pool, out, compiling):
            checks.append(check)
            if not as_json:
                console.say(f"{check.verdict:<8} {check.name:<12} {check.detail}")
        healthy = all(check.verdict != "problem" for check in checks)
        if as_json:
            entries = [asdict(check) for check in checks]
            console.print_json({"format": formats.DOCTOR.tag, "ok": healthy, "checks": entries})
        return 0 if healthy else FAILED

    return with_executor(job)


def _checks(pool: Pool, out: Path, compiling: bool) -> Iterator[Check]:
    """Yield each check as it is made."""
    yield Check("hpcdro", "ok", f"{__version__} on Python {platform.python_version()}, {sys.executable}")
    if pool.ranks > 1:
        yield from _this_job(pool)
    else:
        yield from _mpi_on_path()
    if compiling:
        yield _kernels(pool)
    yield from _solvers()
    yield _memory()
    cpus = f"{count(machine.cpu_share(), 'CPU')} for each rank"
    yield Check("cpus", "ok", f"{len(system.own_cpus())} usable here; {cpus}")
    yield _folder(pool, out)


def _probe(launch: list[str], question: str) -> tuple[bool, str]:
    """Return whether the probe answered, and its answer or else the first words of the failure."""
    words = [*launch, sys.executable, "-m", probe.__name__, question]
    env = {"OMPI_MCA_rmaps_base_oversubscribe": "1"} | launcher.plain_environment()
    with subprocess.Popen(
        words, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            output, _ = process.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            process.terminate()
            return False, f"no answer within {_PATIENCE} s"
    lines = output.decode(errors="replace").splitlines()
    for line in lines:
        if line.startswith(probe.MARK):
            return True, line.removeprefix(probe.MARK)
    texts = [line.strip("-= ") for line in lines]
    return False, " ".join(text for text in texts if text)[:300]


def _mpi_on_path() -> Iterator[Check]:
    """Check that the MPI library loads, and that the launcher on PATH belongs to it."""
    loaded, library = _probe([], "library")
    if not loaded:
        yield Check("mpi library", "warning", f"only one rank can run: {world.NO_LIBRARY}")
        return
    yield Check("mpi library", "ok", library)
    mpirun = shutil.which("mpirun") or shutil.which("mpiexec")
    own = Path(sys.executable).with_name("mpirun")
    hint = ""
    if own.exists() and str(own) != mpirun:
        hint = f" This environment's own is {own}"
    if mpirun is None:
        yield Check(
            "launcher", "warning", f"no mpirun on PATH; with srun, try `srun -n 2 hpcdro doctor`.{hint}"
        )
        return
    answered, answer = _probe([mpirun, "-n", "2"], "size")
    if answer == "2":
        yield Check("launcher", "ok", f"{mpirun} starts ranks that reach each other")
    elif answer == "1":
        yield Check("launcher", "problem", f"{mpirun} starts ranks that do not know of each other.{hint}")
    elif answered:
        yield Check("launcher", "problem", f"{mpirun}: {answer}{hint}")
    else:
        yield Check("launcher", "problem", f"{mpirun} failed: {answer}{hint}")


def _identity() -> tuple[str, str]:
    """Return this rank's host and build."""
    return socket.gethostname(), f"hpcdro {__version__} on Python {platform.python_version()}"


def _this_job(pool: Pool) -> Iterator[Check]:
    """Check that the ranks of this job answer, and all have the same build."""
    name = world.library_name()
    if world.join().threaded:
        yield Check("mpi library", "ok", name)
    else:
        yield Check("mpi library", "warning", f"{name} lacks threads, so workers may be slow to stop")
    identities = [_identity(), *(task.value for task in pool.map(_identity, [()] * pool.workers))]
    hosts = {host for host, _ in identities}
    builds = {build for _, build in identities}
    started = f"{launcher.detect().launcher} started {pool.ranks} ranks on {count(len(hosts), 'host')}"
    if len(builds) > 1:
        yield Check("launcher", "problem", f"{started}, which differ: {'; '.join(sorted(builds))}")
    else:
        yield Check("launcher", "ok", f"{started}, and all answer")


def _kernels(pool: Pool) -> Check:
    """Compile all kernels, and check that they can be kept."""
    from hpcdro.runtime.warming import all_warmed
    from hpcdro.solvers.compiled import stock

    if not all_warmed(pool, None, None):
        raise KeyboardInterrupt
    folders = [str(file.parent) for file in stock().files if file]
    if len(folders) < len(stock().files):
        return Check("kernels", "problem", "cannot be saved, so every run compiles; set NUMBA_CACHE_DIR")
    return Check("kernels", "ok", f"compiled, and kept in {os.path.commonpath(folders)}")


def _solvers() -> Iterator[Check]:
    """Check HiGHS, and Gurobi if it is installed."""
    from hpcdro.solvers.backends import gurobi_fault, gurobi_licence

    yield _solver("highs", "needs no licence")
    licence = gurobi_licence()
    if licence == "missing":
        yield Check("gurobi", "ok", "not installed; HiGHS is used")
    elif licence == "unusable":
        yield Check("gurobi", "warning", f"{gurobi_fault()}; auto takes HiGHS")
    elif licence == "restricted":
        yield _solver("gurobi", "its licence stops at 2,000 variables or rows, so auto takes HiGHS")
    else:
        yield _solver("gurobi", "its licence is full, so auto takes it")


def _solver(name: str, remark: str) -> Check:
    """Check that with this solver, two unrelated methods prove bounds that agree."""
    from hpcdro.inputs.builtin.grid import grid
    from hpcdro.methods.loop import run
    from hpcdro.model.options import Options
    from hpcdro.solvers.backends import Solver

    solver = Solver(name, 1)
    try:
        version = solver.version()
        first = run(grid(3, 1, 1), Options(method="quantile"), solver, Pool())
        second = run(grid(3, 1, 1), Options(method="ccg+"), solver, Pool())
    except (ImportError, RuntimeError) as error:
        return Check(name, "problem", f"does not run: {error}")
    if (name, version) == ("highs", "1.14.0"):
        return Check(name, "problem", "1.14.0 calls wrong answers optimal; run `pip install -U highspy`")
    for result in (first, second):
        if result.status != "optimal":
            return Check(name, "problem", f"{version} ended a test as {result.status}. {result.message}")
    assert first.objective is not None and second.objective is not None
    if abs(first.objective - second.objective) > 2 * Options.gap * abs(first.objective):
        return Check(name, "problem", f"{version} gives two different optima for one test")
    return Check(name, "ok", f"{version} solves a test; {remark}")


def _memory() -> Check:
    """Check how much memory a rank may use."""
    limits = machine.memory_limits()
    share = machine.memory_share()
    found = ", ".join(f"{source} {size(limit)}" for source, limit in limits.items())
    detail = f"{found}; a run stops at {size(machine.node_memory())}"
    if machine.ranks_here() > 1:
        detail += f", or {size(share)} for each of this node's {machine.ranks_here()} ranks"
    if share < _LITTLE:
        return Check("memory", "warning", f"{detail}. Ask for at least 1 GiB a rank")
    return Check("memory", "ok", detail)


def _folder(pool: Pool, out: Path) -> Check:
    """Check that all ranks see a writable folder: the nearest that exists, so that nothing is left."""
    folder = next(path for path in (out.absolute(), *out.absolute().parents) if os.path.exists(path))
    try:
        make_folder(folder)
        with explained(folder), tempfile.NamedTemporaryFile(dir=folder) as mark:
            shared = all(done.value for done in pool.map(os.path.exists, [(mark.name,)] * pool.workers))
    except (InputError, OSError) as error:
        return Check("folder", "problem", str(error))
    if not shared:
        return Check("folder", "problem", f"some ranks do not see {folder}, and bench needs a shared folder")
    free = shutil.disk_usage(folder).free
    verdict: Verdict = "ok" if free > _LITTLE else "warning"
    return Check("folder", verdict, f"{folder} is writable, with {size(free)} free")
