"""A long-lived child process for work that may crash, hang or be killed.

It is spawned and not forked, and sees none of the launcher's variables, so it is safe after MPI has
started. It is replaced only when it dies or has grown.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

from hpcdro import system
from hpcdro.model.errors import InputError, Reason, SolverError
from hpcdro.runtime import launcher, machine, signals
from hpcdro.runtime.ticker import PACE
from hpcdro.runtime.watch import Watch

T = TypeVar("T")
_GROWTH = 48 << 20  # bytes that an idle child may hold beyond the least that it has held
_READY = b"hpcdro child ready\n"  # what Python prints as it starts comes before this
_STOP = b""  # in place of a call, since Windows has no signal to send


class Lost(Exception):
    """The child died, or was killed, before it answered."""

    def __init__(self, reason: Reason, message: str = "") -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message


class Child:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def pid(self) -> int:
        """Start the process if there is none."""
        if self._process is not None and self._process.poll() is not None:
            self.close()
        if self._process is None:
            self._process, self._least = _spawn(), sys.maxsize
            self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
            threading.Thread(target=_listen, args=(self._process.stdout, self._answers), daemon=True).start()
        return self._process.pid

    def call(
        self,
        function: Callable[..., T],
        arguments: tuple[Any, ...],
        watch: Watch,
        ceiling: int,
        *,
        preparing: bool = False,
    ) -> T:
        """Call in the running process, which is killed if it passes `ceiling` bytes or ignores a limit.

        What it holds after a `preparing` call is not the mark from which its growth is measured.
        """
        process, kills = self._process, system.kernel_kills()
        assert process is not None and process.stdin is not None
        watch.look()  # it learns its limit so; else a child that answers at once would seem to be over it
        try:
            _send(process.stdin, pickle.dumps((function, arguments)))
            answer = self._wait(process.stdin, watch, ceiling)
        except OSError:
            answer = None
        if answer is None:
            code = process.wait()
            self.close()
            raise _cause_of_death(code, kills)
        value, error, spent = pickle.loads(answer)
        idle = machine.memory_in_use(process.pid)
        self._least = sys.maxsize if preparing else min(self._least, idle)
        if spent or idle > self._least + _GROWTH or idle > watch.limit:
            self.close()
        if error is not None:
            raise error
        return value

    def _wait(self, pipe: IO[bytes], watch: Watch, ceiling: int) -> bytes | None:
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=PACE)
            if watch.look() == "interrupted":
                _send(pipe, _STOP)
            if watch.overdue() or watch.peak > ceiling:
                self.close()
                raise Lost(Reason.of_status(watch.due or "out_of_memory"))

    def close(self) -> None:
        if self._process is not None:
            assert self._process.stdin is not None
            system.kill(self._process)
            with suppress(OSError):
                self._process.stdin.close()
            self._process.wait()
            self._process = None


def _spawn() -> subprocess.Popen[bytes]:
    program, variables = system.python()
    variables[machine.CPUS] = str(machine.cpu_share())
    path = [os.fspath(entry) for entry in sys.path]
    return subprocess.Popen(
        [program, "-c", f"import sys; sys.path[:] = {path!a}; import {__name__} as c; c.serve()"],
        env=launcher.ONE_BLAS_THREAD | launcher.plain_environment() | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "big") + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None if the other side has gone."""
    head = pipe.read(8)
    length = int.from_bytes(head, "big")
    message = pipe.read(length)
    return message if len(head) + len(message) == 8 + length else None


def _listen(pipe: IO[bytes], answers: queue.SimpleQueue[bytes | None]) -> None:
    """In a thread, since Windows cannot wait on a pipe for a limited time."""
    with pipe, suppress(OSError):
        if any(line.endswith(_READY) for line in pipe):
            while (answer := _receive(pipe)) is not None:
                answers.put(answer)
    answers.put(None)


def _cause_of_death(code: int, kills_before: int | None) -> Lost:
    time.sleep(0.25)  # if the whole job is being ended, the instance is not to blame
    if signals.received() or -code in system.STOP_SIGNALS:
        return Lost(Reason.INTERRUPTED)
    if -code == system.KILL and (kills_before is None or system.kernel_kills() != kills_before):
        return Lost(Reason.OUT_OF_MEMORY, "the kernel killed the solver's process for want of memory")
    how = f"exited with status {code}" if code >= 0 else f"died of signal {-code} ({signal.strsignal(-code)})"
    killed = -code in (1, system.KILL)  # 1 is SIGHUP
    return Lost(Reason.KILLED if killed else Reason.CRASHED, f"the solver's process {how}")


def serve() -> None:
    """The child's main loop."""
    # Libraries get other standard streams, so that what they print or read cannot disturb the messages.
    with open(os.dup(0), "rb") as inbox, open(os.dup(1), "wb") as outbox, signals.caught():
        for descriptor in (0, 1):
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
        outbox.write(_READY)
        calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_obey, args=(inbox, calls), daemon=True).start()
        try:
            while True:
                value, error = _attempt(calls.get())
                system.return_freed_memory()  # it would count against the next call
                _send(outbox, pickle.dumps((value, error, error is not None or signals.received())))
        finally:
            os._exit(1)  # closing the inbox would wait for its reader


def _obey(inbox: IO[bytes], calls: queue.SimpleQueue[bytes]) -> None:
    with suppress(OSError):
        while (message := _receive(inbox)) is not None:
            if message == _STOP:
                signals.note()
            else:
                calls.put(message)
    os._exit(1)  # the parent has gone


def _attempt(call: bytes) -> tuple[Any, Exception | None]:
    try:
        function, arguments = pickle.loads(call)
        return function(*arguments), None
    except OSError as failure:
        return None, failure
    except Exception as failure:
        known = "" if isinstance(failure, InputError) else f"{type(failure).__name__}: "
        reason = Reason.CRASHED
        if isinstance(failure, MemoryError):
            reason = Reason.OUT_OF_MEMORY
        elif isinstance(failure, InputError | SolverError):
            reason = failure.reason
        return None, Lost(reason, f"{known}{failure}")
