"""The CPUs and memory that this rank really has."""

from __future__ import annotations

import math
import os

import psutil

from hpcdro.system import cgroup_cpus, cgroup_limits, own_cpus

HEADROOM = 0.9  # stop this far below a limit that kills, to leave room for saving
CPUS = "HPCDRO_CPUS"  # the variable by which a rank tells its child of their share

_neighbours: dict[int, frozenset[int]] = {}  # the CPUs of the other ranks on this node, by process id


def share_with(neighbours: dict[int, frozenset[int]]) -> None:
    """Note the other ranks on this node, with the CPUs of each by its process id."""
    _neighbours.update(neighbours)


def ranks_here() -> int:
    """Return the number of ranks on this node."""
    return len(_neighbours) + 1


def cpu_share() -> int:
    """Return the number of this rank's CPUs, divided among the ranks that may run on them."""
    mine = own_cpus()
    usable = min([len(mine), *map(math.ceil, cgroup_cpus())])
    rivals = [cpus for cpus in _neighbours.values() if cpus & mine]
    share = usable // (1 + len(rivals))
    granted = _number(CPUS) or _number("SLURM_CPUS_PER_TASK") or _number("SLURM_CPUS_ON_NODE") // ranks_here()
    return max(1, min(share, granted or share))


def threads(asked: int | None) -> int:
    """Return the number of threads to use: as many as were asked for, within this rank's share."""
    share = cpu_share()
    return min(share, asked or share)


def solver_threads(solver: str, asked: int | None) -> int:
    """Return the number of threads for a solver.

    HiGHS is slower on these models with more than one, and Gurobi gains little beyond eight.
    """
    default = 1 if solver == "highs" else 8
    return threads(asked or default)


def memory_in_use(pid: int | None = None) -> int:
    """Return the resident bytes of a process, by default this one, or 0 if it has gone."""
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


def neighbours_memory() -> int:
    """Return the bytes that the other ranks on this node hold."""
    return sum(memory_in_use(pid) for pid in _neighbours)


def memory_limits() -> dict[str, int]:
    """Return each limit on the memory of this node's ranks together, in bytes, by its source."""
    limits = {"free memory": psutil.virtual_memory().available + memory_in_use() + neighbours_memory()}
    megabytes = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE")
    if megabytes:
        limits["Slurm"] = megabytes << 20
    of_cgroups = list(cgroup_limits())
    if of_cgroups:
        limits["cgroup"] = min(of_cgroups)
    return limits


def node_memory() -> int:
    """Return the bytes that this node's ranks may hold together."""
    return int(HEADROOM * min(memory_limits().values()))


def memory_share() -> int:
    """Return the bytes that one of this node's ranks may hold if all hold the same."""
    return node_memory() // ranks_here()


def _number(variable: str) -> int:
    """Return the whole number in an environment variable, or 0."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
