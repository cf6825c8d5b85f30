import psutil
import pytest

from hpcdro import system
from hpcdro.runtime import machine

GIB = 1 << 30


def fake_proc(folder, groups, mount, files):
    (folder / "cgroup").write_text(groups)
    (folder / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/a rw\n{mount.format(folder / 'fs')}\n")
    for name, text in files.items():
        path = folder / "fs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    return folder


@pytest.mark.parametrize(
    ("groups", "mount", "files", "limits"),
    [
        (
            "0::/slurm/job/task\n",
            "2 1 0:2 / {} rw shared:4 - cgroup2 cgroup2 rw",
            {"slurm/job/task/memory.max": "max", "slurm/job/memory.max": GIB, "slurm/other/memory.max": 5},
            [GIB],
        ),
        (
            "3:cpu:/other\n4:memory:/job/step\n0::/\n",
            "2 1 0:2 / {} rw - cgroup cgroup rw,memory",
            {
                "job/step/memory.limit_in_bytes": 3 * GIB,
                "job/memory.limit_in_bytes": 2 * GIB,
                "other/memory.limit_in_bytes": 5,
                "memory.limit_in_bytes": 9223372036854771712,
            },
            [3 * GIB, 2 * GIB],
        ),
        (
            "4:memory:/docker/abc\n",
            "2 1 0:2 /docker/abc {} rw - cgroup cgroup rw,memory",
            {"memory.limit_in_bytes": GIB},
            [GIB],
        ),
    ],
    ids=["version 2", "version 1", "a container"],
)
def test_every_ancestor_cgroup_counts(tmp_path, groups, mount, files, limits):
    assert list(system.cgroup_limits(fake_proc(tmp_path, groups, mount, files))) == limits


@pytest.mark.parametrize(
    ("groups", "kind", "files"),
    [
        ("0::/job\n", "cgroup2 cgroup2 rw", {"job/cpu.max": "max 100000", "cpu.max": "250000 100000"}),
        (
            "3:cpu,cpuacct:/job\n",
            "cgroup cgroup rw,cpu,cpuacct",
            {"job/cpu.cfs_quota_us": 5000, "job/cpu.cfs_period_us": 2000}
            | {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 2000},
        ),
    ],
)
def test_a_containers_quota_counts_as_its_cpus(tmp_path, groups, kind, files):
    assert list(system.cgroup_cpus(fake_proc(tmp_path, groups, f"2 1 0:2 / {{}} rw - {kind}", files))) == [
        2.5
    ]


def test_the_tightest_limit_is_shared_among_the_ranks_of_the_node(monkeypatch):
    assert machine.node_memory() < psutil.virtual_memory().total
    monkeypatch.setattr(machine, "_neighbours", dict.fromkeys([2**30, 2**30 + 1, 2**30 + 2], frozenset()))
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "50")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert machine.memory_share() == pytest.approx(0.9 * (50 << 20))
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert machine.memory_share() == pytest.approx(0.9 * (25 << 20))
    monkeypatch.setattr(machine, "cgroup_limits", lambda: [40 << 20])
    assert machine.memory_share() == pytest.approx(0.9 * (10 << 20))


def test_cpus_are_divided_among_the_ranks_that_share_them(monkeypatch):
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(machine, "own_cpus", lambda: frozenset(range(8)))
    monkeypatch.setattr(machine, "_neighbours", {1: frozenset(range(8)), 2: frozenset(range(8, 16))})
    monkeypatch.setattr(machine, "cgroup_cpus", lambda: [5.5])
    assert machine.cpu_share() == 3
    monkeypatch.setattr(machine, "cgroup_cpus", list)
    assert machine.cpu_share() == 4
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert machine.cpu_share() == 2
