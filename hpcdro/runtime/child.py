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
from collections.abc import Callable, Iterator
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
_HEAD = 8  # bytes that give a message's length
_SIGHUP = 1  # Windows has no name for it
_STOP = b""  # in place of a call, since Windows has no signal to send


class Lost(Exception):
    """The child died, or was killed, before it answered."""

    def __init__(self, reason: Reason, message: str = "") -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message


class Child:
    """The parent's handle on the child process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._least_memory = sys.maxsize  # that it has held while idle
        # Not a SimpleQueue: its `get` waits for ever if a signal's handler ends after the timeout has passed.
        self._answers: queue.Queue[bytes | None] = queue.Queue()

    def pid(self) -> int:
        """Return the id of the process, after starting one if none is running."""
        if self._process is not None and self._process.poll() is not None:
            self.close()
        if self._process is None:
            self._process = _spawn()
            self._least_memory = sys.maxsize
            self._answers = queue.Queue()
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
        """Call the function in the running process, and return its value.

        The process is killed if it passes `ceiling` bytes or ignores a limit. What it holds after a
        `preparing` call is not the mark from which its growth is measured.
        """
        process = self._process
        assert process is not None and process.stdin is not None
        kills_before = system.kernel_kills()
        watch.look()  # it learns its limit so; else a child that answers at once would seem to be over it
        try:
            _send(process.stdin, pickle.dumps((function, arguments)))
            answer = self._wait(process.stdin, watch, ceiling)
        except OSError:
            answer = None
        if answer is None:
            code = process.wait()
            self.close()
            raise _cause_of_death(code, kills_before)
        value, error, must_be_replaced = pickle.loads(answer)
        idle_memory = machine.memory_in_use(process.pid)
        if preparing:
            self._least_memory = sys.maxsize
        else:
            self._least_memory = min(self._least_memory, idle_memory)
        has_grown = idle_memory > min(self._least_memory + _GROWTH, watch.limit)
        if must_be_replaced or has_grown:
            self.close()
        if error is not None:
            raise error
        return value

    def _wait(self, pipe: IO[bytes], watch: Watch, ceiling: int) -> bytes | None:
        """Return the answer, or None if the child has died. Meanwhile pass on a stop and enforce limits."""
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=PACE)
            if watch.look() is Reason.INTERRUPTED:
                _send(pipe, _STOP)
            if watch.overdue() or watch.peak > ceiling:
                self.close()
                raise Lost(watch.due or Reason.OUT_OF_MEMORY)

    def close(self) -> None:
        """Kill the process, if there is one."""
        if self._process is None:
            return
        assert self._process.stdin is not None
        system.kill(self._process)
        with suppress(OSError):
            self._process.stdin.close()
        self._process.wait()
        self._process = None


def _spawn() -> subprocess.Popen[bytes]:
    """Start a Python that runs `serve`, with this one's import path and this rank's share of the CPUs."""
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
    """Write a message, after its length."""
    pipe.write(len(message).to_bytes(_HEAD, "big") + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    """Return the next message, or None if the other side has gone."""
    head = pipe.read(_HEAD)
    length = int.from_bytes(head, "big")
    message = pipe.read(length)
    if len(head) < _HEAD or len(message) < length:
        return None
    return message


def _messages(pipe: IO[bytes]) -> Iterator[bytes]:
    """Yield each message until the other side has gone."""
    return iter(lambda: _receive(pipe), None)


def _listen(pipe: IO[bytes], answers: queue.Queue[bytes | None]) -> None:
    """Queue the child's answers, and then None. It needs a thread: Windows has no timed wait on a pipe."""
    with pipe, suppress(OSError):
        if any(line.endswith(_READY) for line in pipe):
            for answer in _messages(pipe):
                answers.put(answer)
    answers.put(None)


def _cause_of_death(code: int, kills_before: int | None) -> Lost:
    """Return the loss of a child that ended with this code, which is minus its signal if it had one."""
    time.sleep(0.25)  # if the whole job is being ended, the instance is not to blame
    number = -code
    if signals.received() or number in system.STOP_SIGNALS:
        return Lost(Reason.INTERRUPTED)
    if code >= 0:
        return Lost(Reason.CRASHED, f"the solver's process exited with status {code}")
    if number == system.KILL and (kills_before is None or system.kernel_kills() != kills_before):
        return Lost(Reason.OUT_OF_MEMORY, "the kernel killed the solver's process for want of memory")
    message = f"the solver's process died of signal {number} ({signal.strsignal(number)})"
    if number in (_SIGHUP, system.KILL):
        return Lost(Reason.KILLED, message)
    return Lost(Reason.CRASHED, message)


def serve() -> None:
    """Answer the parent's calls, one after another. This is the child's main loop."""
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
                must_be_replaced = error is not None or signals.received()
                _send(outbox, pickle.dumps((value, error, must_be_replaced)))
        finally:
            os._exit(1)  # closing the inbox would wait for its reader


def _obey(inbox: IO[bytes], calls: queue.SimpleQueue[bytes]) -> None:
    """Queue the parent's calls, and act on its stops at once. End the process when the parent has gone."""
    with suppress(OSError):
        for message in _messages(inbox):
            if message == _STOP:
                signals.note()
            else:
                calls.put(message)
    os._exit(1)  # the parent has gone


def _attempt(call: bytes) -> tuple[Any, Exception | None]:
    """Run a pickled call, and return its value or else the error that the parent is to raise."""
    try:
        function, arguments = pickle.loads(call)
        return function(*arguments), None
    except OSError as failure:
        return None, failure
    except InputError as failure:
        return None, Lost(failure.reason, str(failure))
    except Exception as failure:
        reason = Reason.CRASHED
        if isinstance(failure, MemoryError):
            reason = Reason.OUT_OF_MEMORY
        elif isinstance(failure, SolverError):
            reason = failure.reason
        return None, Lost(reason, f"{type(failure).__name__}: {failure}")
