"""The deadline and the stop request that every solve obeys.

Both belong to the thread that solves, so solves in threads leave each other alone. A thread that helps
one, as a watcher does, runs in a copy of its context.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from hpcdro.model.errors import Status

T = TypeVar("T")


@dataclass
class Requests:
    """What has been asked of one thread's solves."""

    status: Status | None = None
    signalled: bool = False


MAIN = Requests()  # the main thread's, which signal handlers and threads without their own write to
_requests = ContextVar("requests", default=MAIN)
_deadline = ContextVar("deadline", default=math.inf)
_grace_ends = ContextVar("grace_ends", default=-math.inf)


class Stopped(Exception):
    """The exception that unwinds a method to the bounding loop, which keeps the plan and bounds so far."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


def requests() -> Requests:
    """Return what has been asked of this thread's solves."""
    return _requests.get()


def request(status: Status) -> None:
    """Ask the running solve to end. Safe in a signal handler or a watcher; the first reason stands."""
    asked = requests()
    asked.status = asked.status or status


def clear() -> None:
    """Withdraw the request to stop."""
    requests().status = None


def seconds_left() -> float:
    """Return the seconds until the deadline, or until a grace ends if that is later."""
    return max(_deadline.get(), _grace_ends.get()) - time.monotonic()


def reason() -> Status | None:
    """Return why the solve must stop now, or None if it may go on."""
    if time.monotonic() < _grace_ends.get():
        return None
    status = requests().status
    if status is None and seconds_left() <= 0:
        return "time_limit"
    return status


def check() -> None:
    """Raise `Stopped` if the solve must stop now."""
    status = reason()
    if status is not None:
        raise Stopped(status)


@contextmanager
def _holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give the variable this value inside the block."""
    outer = variable.get()
    variable.set(value)
    try:
        yield
    finally:
        variable.set(outer)


@contextmanager
def apart() -> Iterator[None]:
    """Give this thread a deadline and requests of its own inside the block."""
    with _holding(_requests, Requests()), _holding(_deadline, math.inf), _holding(_grace_ends, -math.inf):
        yield


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Tighten the deadline inside the block."""
    ends = math.inf if seconds is None else time.monotonic() + seconds
    with _holding(_deadline, min(_deadline.get(), ends)):
        yield


@contextmanager
def grace(seconds: float = 1.0) -> Iterator[None]:
    """Let this thread's solves run a little past a stop, to value a plan that would else be lost."""
    with _holding(_grace_ends, time.monotonic() + seconds):
        yield


@contextmanager
def absorbed() -> Iterator[None]:
    """End the block quietly on a stop, so that its work can be handed in. The next `check` stops again."""
    try:
        yield
    except Stopped as stop:
        if stop.status != "time_limit":
            request(stop.status)
