"""All that differs between Linux, macOS and Windows. It imports nothing of hpcdro's, and nothing slow.

Where it can, it asks whether a feature is there, and not which system this is.
"""

from __future__ import annotations

import errno
import os
import shlex
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from subprocess import Popen

WINDOWS = sys.platform == "win32"
STOP_SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGBREAK") if hasattr(signal, name)
)
KILL: int | None = getattr(signal, "SIGKILL", None)
if WINDOWS:
    HOW_TO_GET_MPI = "On Windows, run hpcdro without mpiexec"
else:
    HOW_TO_GET_MPI = (
        'Load your cluster\'s MPI module, or install hpcdro with the mpich extra: pip install ".[mpich]"'
    )
_NO_MEMORY_LIMIT = 1 << 60  # version 1 of control groups states a larger number for "none"


def _module(name: str) -> Any:
    """Return the module, or None if this system lacks it."""
    with suppress(ImportError):
        return import_module(name)
    return None


def lock(descriptor: int, *, shared: bool = False) -> bool:
    """Lock a file until it is closed. False if another holds it; True also where there are no locks."""
    fcntl = _module("fcntl")
    try:
        if fcntl is not None:
            kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        else:
            msvcrt = _module("msvcrt")
            if msvcrt is not None:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except OSError as error:
        if error.errno == errno.EBADF and not shared:  # on NFS, all that a reader of the file can have
            return lock(descriptor, shared=True)
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def write_unnamed(path: Path, data: bytes | memoryview, durable: bool) -> bool:
    """Write a new file that gets its name only when it is whole. False if that cannot be done here."""
    try:
        descriptor = os.open(path.parent, getattr(os, "O_TMPFILE") | os.O_WRONLY, 0o666)  # noqa: B009
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            if durable:
                os.fsync(descriptor)
            # The directory descriptor is unused, but makes Python call linkat, which follows the link.
            os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor, follow_symlinks=True)
    except (AttributeError, OSError):  # not Linux, or NFS; a real fault shows again on the ordinary way
        return False
    return True


def quoted(word: object) -> str:
    """Return the word as a user would type it in this system's shell."""
    text = str(word)
    if not WINDOWS:
        return shlex.quote(text)
    if text and all(letter.isalnum() or letter in "\\/:._-+" for letter in text):
        return text
    if any(letter in text for letter in '$`"%'):  # only PowerShell's single quotes keep these as they are
        return "'" + text.replace("'", "''") + "'"
    return f'"{text}"'


def python() -> tuple[str, dict[str, str]]:
    """Return the program and variables that start this Python as a direct child, to measure and kill."""
    base = getattr(sys, "_base_executable", sys.executable)
    if WINDOWS and base != sys.executable:  # a virtual environment's python.exe only starts the real one
        return base, {"__PYVENV_LAUNCHER__": sys.executable}
    return sys.executable, {}


def kill(process: Popen[bytes]) -> None:
    """End the process in a way that it cannot catch."""
    if KILL is None:
        process.terminate()  # which Windows lets no process catch
    else:
        process.kill()


def own_cpus() -> frozenset[int]:
    """Return the CPUs that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def yield_core() -> None:
    """Let another process run on this core, if one is waiting."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()


def has_terminal(pid: int) -> bool | None:
    """True if that process is attached to a terminal, and None if there is no telling."""
    import psutil

    with suppress(psutil.Error, AttributeError):
        return getattr(psutil.Process(pid), "terminal")() is not None  # noqa: B009
    return None


def return_freed_memory() -> None:
    """Give freed memory back to the system. glibc keeps it, and it then counts as in use."""
    import ctypes

    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def kernel_kills() -> int | None:
    """Return how many processes the kernel has killed for memory, or None if it does not tell."""
    with suppress(OSError, IndexError, ValueError):
        return int(Path("/proc/vmstat").read_bytes().split(b"oom_kill ")[1].split()[0])
    return None


def cgroup_limits(proc: Path = Path("/proc/self")) -> Iterator[int]:
    """Yield the memory limits of this process's control groups and their ancestors, in bytes."""
    for folder in _cgroups("memory", proc):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" means none
                limit = int((folder / name).read_bytes())
                if limit < _NO_MEMORY_LIMIT:
                    yield limit


def cgroup_cpus(proc: Path = Path("/proc/self")) -> Iterator[float]:
    """Yield the control groups' quotas of processor time, as from `docker run --cpus`, in CPUs."""
    for folder in _cgroups("cpu", proc):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # "max" means none, as does -1
                quota, period = (int(word) for name in names for word in (folder / name).read_bytes().split())
                if quota > 0:
                    yield quota / period


def _cgroups(resource: str, proc: Path) -> Iterator[Path]:
    """Yield the folders of the control groups, of version 1 or 2, that limit this resource."""
    try:
        groups = [line.split(":", 2) for line in os.fsdecode((proc / "cgroup").read_bytes()).splitlines()]
        mounts = [line.split() for line in os.fsdecode((proc / "mountinfo").read_bytes()).splitlines()]
    except OSError:
        return
    for mount in mounts:
        root, mount_point = mount[3:5]
        kind = mount[-3]
        settings = mount[-1].split(",")
        if kind == "cgroup2":
            controller = ""
        elif kind == "cgroup" and resource in settings:
            controller = resource
        else:
            continue
        for _, controllers, group in groups:
            if controller not in controllers.split(","):
                continue
            # A container mounts only its own part of the tree.
            inside = Path()
            if Path(group).is_relative_to(root):
                inside = Path(group).relative_to(root)
            for folder in (inside, *inside.parents):
                yield mount_point / folder
