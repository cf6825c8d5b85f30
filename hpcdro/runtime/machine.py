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
    _neighbours.update(neighbours)


def ranks_here() -> int:
    return len(_neighbours) + 1


def cpu_share() -> int:
    """This rank's CPUs, divided among the ranks that may run on them."""
    mine = own_cpus()
    usable = min([len(mine), *map(math.ceil, cgroup_cpus())])
    share = usable // (1 + sum(1 for cpus in _neighbours.values() if cpus & mine))
    granted = _number(CPUS) or _number("SLURM_CPUS_PER_TASK") or _number("SLURM_CPUS_ON_NODE") // ranks_here()
    return max(1, min(share, granted or share))


def threads(asked: int | None) -> int:
    share = cpu_share()
    return min(share, asked or share)


def solver_threads(solver: str, asked: int | None) -> int:
    """HiGHS is slower on these models with more than one, and Gurobi gains little beyond eight."""
    return threads(asked or (1 if solver == "highs" else 8))


def memory_in_use(pid: int | None = None) -> int:
    """Resident bytes of a process; 0 if it has gone."""
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


def neighbours_memory() -> int:
    return sum(memory_in_use(pid) for pid in _neighbours)


def memory_limits() -> dict[str, int]:
    """Every limit on the memory of this node's ranks together, in bytes, by where it comes from."""
    limits = {"free memory": psutil.virtual_memory().available + memory_in_use() + neighbours_memory()}
    megabytes = _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * _number("SLURM_CPUS_ON_NODE")
    if megabytes:
        limits["Slurm"] = megabytes << 20
    if found := list(cgroup_limits()):
        limits["cgroup"] = min(found)
    return limits


def node_memory() -> int:
    return int(HEADROOM * min(memory_limits().values()))


def memory_share() -> int:
    """What one of this node's ranks may use if all use the same."""
    return node_memory() // ranks_here()


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
