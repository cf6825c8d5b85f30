"""A thread that calls a function at a steady pace. Every command imports this, so it imports nothing slow."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

PACE = 0.05  # seconds


@contextmanager
def ticking(tick: Callable[[], None]) -> Iterator[None]:
    """Call `tick` again and again during the block, in a thread that shares this one's stop request."""
    done = threading.Event()

    def run() -> None:
        while not done.wait(PACE):
            tick()

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
