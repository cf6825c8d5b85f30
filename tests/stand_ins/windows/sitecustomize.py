"""On PYTHONPATH, this makes Python on Linux lack and refuse what Python on Windows does, in children too.

HELD lists file names that are open in Excel.
"""

import ctypes
import errno
import fcntl
import multiprocessing.connection
import os
import select
import signal
import stat
import subprocess
import sys
import tempfile
import time
import types
import warnings

import psutil  # noqa: F401  (its Linux build needs the names that go below)

warnings.filterwarnings("error", category=EncodingWarning, module="hpcdro")  # the default would be cp1252


def guard(owner, name, error, refuses):
    """Only hpcdro's own calls are refused: libraries have other code for Windows."""
    real = getattr(owner, name)

    def guarded(*words, **named):
        if sys._getframe(1).f_globals["__name__"].startswith("hpcdro") and refuses(*words, **named):
            raise error
        return real(*words, **named)

    setattr(owner, name, guarded)


def is_open(path):
    ours = {os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd")}
    held = os.path.basename(path) in os.environ.get("HELD", "").split() and os.path.exists(path)
    return held or os.path.realpath(path) in ours


def audit(event, words):
    """Refuse, whoever asks, a forbidden name and any change to a file that is open."""
    paths = {"os.rename": words[:2], "os.remove": words[:1], "os.mkdir": words[:1]}.get(event, ())
    if event == "open" and not isinstance(words[0], int) and words[2] & os.O_CREAT:
        paths = words[:1]
    for path in map(os.fsdecode, paths):
        if set(os.path.basename(path)) & set('<>:"|?*\\'):
            raise OSError(errno.EINVAL, "Invalid argument", path)
        # On Windows itself, a file without a name is removed as it closes, not as it opens.
        nameless = event == "os.remove" and sys._getframe(1).f_globals["__name__"] == "tempfile"
        if event in ("os.rename", "os.remove") and is_open(path) and not nameless:
            raise PermissionError(errno.EACCES, "Access is denied", path)


def locking(descriptor, mode, length):
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError(errno.EACCES, "Permission denied") from None


def always(*_, **__):
    return True


def unix_only(self, *_, **named):
    return bool(named.keys() & {"pass_fds", "preexec_fn", "start_new_session"})


sys.addaudithook(audit)
guard(os, "open", PermissionError(errno.EACCES, "Permission denied"), lambda path, *_: os.path.isdir(path))
guard(os, "kill", AssertionError("os.kill ends a process on Windows, whatever the signal"), always)
guard(select, "select", OSError("only sockets"), always)
guard(time, "strftime", ValueError("Invalid format string"), lambda form, *_: "%-" in form)
guard(ctypes.CDLL, "__init__", TypeError("no name"), lambda _, name, *rest: name is None)
guard(subprocess.Popen, "__init__", ValueError("not supported on Windows"), unix_only)
guard(subprocess.Popen, "send_signal", ValueError("Unsupported signal"), always)
guard(multiprocessing.connection.Connection, "__init__", OSError("only sockets"), always)
guard(
    signal,
    "set_wakeup_fd",
    ValueError("only sockets"),
    lambda number, **_: number >= 0 and not stat.S_ISSOCK(os.fstat(number).st_mode),
)
for module, names in (
    (signal, "SIGUSR1 SIGUSR2 SIGKILL SIGHUP SIGPIPE SIGALRM SIGQUIT SIGCHLD SIG_BLOCK SIG_UNBLOCK"),
    (signal, "pthread_sigmask pthread_kill alarm setitimer pause"),
    (os, "fork getuid geteuid getpgid killpg setsid nice mkfifo sysconf getloadavg fdatasync"),
    (os, "sched_getaffinity set_blocking O_TMPFILE O_DIRECTORY O_NONBLOCK"),
):
    for name in names.split():
        delattr(module, name)
tempfile._O_TMPFILE_WORKS = False
sys.modules.update(dict.fromkeys(("fcntl", "resource", "pwd", "grp", "termios", "pty")))
sys.modules["msvcrt"] = types.SimpleNamespace(locking=locking, LK_NBLCK=2)

import hpcdro  # noqa: E402

if os.path.exists(os.path.join(hpcdro.__path__[0], "system.py")):
    import hpcdro.system

    hpcdro.system.WINDOWS = True
