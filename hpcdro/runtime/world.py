"""Joining and leaving the MPI world. Nothing here runs unless a launcher started several ranks."""

from __future__ import annotations

import atexit
import os
import socket
import sys
import time
import warnings
from array import array
from dataclasses import dataclass
from functools import cache
from types import TracebackType
from typing import Any, NoReturn

from hpcdro import system
from hpcdro.model.errors import InputError
from hpcdro.runtime import launcher, machine

NO_LIBRARY = f"no MPI library could be loaded. {system.HOW_TO_GET_MPI}"


@dataclass(frozen=True)
class World:
    """The ranks that were launched together, as one of them sees them."""

    comm: Any  # a private copy of COMM_WORLD
    rank: int
    size: int
    threaded: bool  # whether several threads may call MPI at once
    epoch: float  # `time.monotonic()` at one instant common to all ranks, whose clocks may differ
    cpus: list[int]  # each rank's share
    spare: frozenset[int]  # the workers for which their node has no core left

    def clock(self) -> float:
        """Return the time in seconds on a clock that all ranks share."""
        return time.monotonic() - self.epoch


def _library() -> Any:
    """Return mpi4py's module, loaded but not started."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        warnings.filterwarnings("ignore", "suspicious MPI")  # `join` says it once, with the fix
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(NO_LIBRARY) from None
    return MPI


def library_name() -> str:
    """Return the name and version of the MPI library."""
    name, version = _library().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


@cache
def join() -> World:
    """Start MPI and return the world. Refuse a library that does not match the launcher."""
    launcher.forget_inherited()
    MPI = _library()
    launch = launcher.detect()
    if not MPI.Is_initialized() and not launcher.would_abort(MPI.Get_library_version()):
        MPI.Init_thread()
    size = MPI.COMM_WORLD.Get_size() if MPI.Is_initialized() else 0
    if not launch.fits(size):
        raise InputError(launcher.mismatch(launch, library_name()))
    comm = MPI.COMM_WORLD.Dup()
    host = socket.gethostname()
    places = comm.allgather((host, os.getpid(), system.own_cpus()))
    machine.share_with({pid: cpus for name, pid, cpus in places if name == host and pid != os.getpid()})
    shares = comm.allgather(machine.cpu_share())
    world = World(
        comm=comm,
        rank=comm.Get_rank(),
        size=size,
        threaded=MPI.Query_thread() == MPI.THREAD_MULTIPLE,
        epoch=time.monotonic(),
        cpus=shares,
        spare=spare_ranks(places),
    )
    _end_together(world)
    return world


def spare_ranks(places: list[tuple[str, int, frozenset[int]]]) -> frozenset[int]:
    """Return the workers for which their node has no core left.

    `places` holds each rank's host, process and CPUs. Rank 0 sleeps while its workers work, so it needs no
    core.
    """
    working: dict[str, list[frozenset[int]]] = {}
    spare = set()
    for rank, (host, _, cpus) in enumerate(places[1:], 1):
        others = working.setdefault(host, [])
        if sum(1 for theirs in others if theirs & cpus) < len(cpus):
            others.append(cpus)
        else:
            spare.add(rank)
    return frozenset(spare)


def join_if_any() -> World | None:
    """Return the world, or None if a launcher that does not tell the size started only this process."""
    try:
        here = join()
    except InputError:
        if launcher.detect().fits(1):
            return None
        raise
    return here if here.size > 1 else None


def meet(world: World, *, leaving: bool = False) -> None:
    """Wait for every rank, asleep: MPI's own waits spin."""
    mine = array("i", [leaving])
    total = array("i", [0])  # of the ranks that are leaving
    request = world.comm.Iallreduce(mine, total)
    pause = 1e-5
    while not request.Test():
        time.sleep(pause)
        pause = min(2 * pause, 0.01)
    if 0 < total[0] < world.size:
        if world.rank == 0:
            print("hpcdro: some ranks ended early. Every rank must make the same calls.", file=sys.stderr)
            leave_now(1)
        time.sleep(60)


def leave_now(status: int) -> NoReturn:
    """End the whole job without waiting for a solver that does not answer."""
    sys.stdout.flush()
    sys.stderr.flush()
    if join.cache_info().currsize:
        time.sleep(0.3)  # an abort discards the output that the launcher has not yet passed on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the cause has been told; MPI would add noise
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
        time.sleep(5)  # MPICH may return before its launcher has ended the ranks
    os._exit(status)


def _end_together(world: World) -> None:
    """Keep a user's script from hanging when one rank fails, and from repeating a shared error."""
    from mpi4py import MPI

    report = sys.excepthook

    def on_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if world.rank and getattr(error, "on_every_rank", False):
            time.sleep(5)  # rank 0 reports it and ends the job
        report(kind, error, trace)
        leave_now(1)

    def on_exit() -> None:
        if not MPI.Is_finalized():
            meet(world, leaving=True)

    sys.excepthook = on_error
    atexit.register(on_exit)
