"""Ctrl-C, SIGTERM and SIGUSR1 as requests to stop and save. As in Python, they are for the main thread."""

from __future__ import annotations

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hpcdro.solvers import stopping
from hpcdro.system import STOP_SIGNALS

_reader: socket.socket | None = None
_reader_lock = threading.Lock()


def note(*_: object) -> None:
    """Record a signal and ask for a stop. This is the handler, and also takes another process's report."""
    stopping.requests().signalled = True
    stopping.request("interrupted")


def received() -> bool:
    """True if a signal has come, even if the main thread is deep in a solver and has not handled it."""
    if stopping.requests() is stopping.MAIN:
        with _reader_lock, suppress(BlockingIOError):
            if _reader is not None and any(number in STOP_SIGNALS for number in _reader.recv(256)):
                note()
    return stopping.requests().signalled


def interrupted() -> bool:
    """True if a signal has come, here or on the rank that leads this one."""
    return received() or stopping.reason() == "interrupted"


def forget_limits() -> None:
    """Withdraw the stop request of a finished piece of work. A signal's request stands."""
    stopping.clear()
    if received():
        note()


@contextmanager
def caught() -> Iterator[None]:
    """Turn the signals into a stop request inside the block, and leave none behind.

    Any other thread than the main one gets no signals, and requests of its own.
    """
    global _reader
    if threading.current_thread() is not threading.main_thread():
        with stopping.apart():
            yield
        return
    if _reader is not None:
        yield
        return
    # Python runs handlers only between bytecodes, but it writes to this socket at once.
    reader, writer = socket.socketpair()
    with reader, writer:
        for end in (reader, writer):
            end.setblocking(False)
        outer_socket = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        outer = {number: signal.signal(number, note) for number in STOP_SIGNALS}
        _reader = reader
        try:
            yield
        finally:
            for number, handler in outer.items():
                if handler is None:  # it was not set from Python, and cannot be put back
                    handler = signal.SIG_DFL
                signal.signal(number, handler)
            signal.set_wakeup_fd(outer_socket)
            with _reader_lock:
                _reader = None
                stopping.MAIN.signalled = False
            stopping.clear()
