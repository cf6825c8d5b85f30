"""The threads of one rank. Kernels release the GIL, so tasks that live in them run side by side."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from typing import TypeVar

from hpcdro.methods.executor import Arguments, Done, timed

T = TypeVar("T")


class Threads:
    """Runs tasks on several threads, of which the caller is thread 0.

    The others start when first needed, and obey the caller's deadline and stop request.
    """

    def __init__(self, count: int, rank: int = 0) -> None:
        self._count = count
        self._rank = rank
        self._helpers = ThreadPoolExecutor(max(count - 1, 1), "hpcdro")

    def map(self, function: Callable[..., T], arguments: Arguments) -> list[Done[T]]:
        """Return the outcome of `function(*each)` for each tuple of arguments, in order.

        After a failure no more tasks start, and it is raised once the running ones have ended.
        """
        waiting = deque(enumerate(arguments))
        done = {}

        def serve(thread: int) -> None:
            try:
                for index, each in _drained(waiting):
                    done[index] = timed(function, each, self._rank, thread)
            finally:
                waiting.clear()

        others = range(1, min(self._count, len(arguments)))
        helping = [self._helpers.submit(copy_context().run, serve, thread) for thread in others]
        try:
            serve(0)
        finally:
            wait(helping)
        for helper in helping:
            helper.result()
        return [done[index] for index in range(len(arguments))]

    def close(self) -> None:
        """End the other threads."""
        self._helpers.shutdown()


def side_by_side(function: Callable[..., T], arguments: Arguments, count: int) -> list[T]:
    """Return `function(*each)` for each tuple, worked out on threads that last only as long."""
    with one_blas_thread(), closing(Threads(count)) as threads:
        return [done.value for done in threads.map(function, arguments)]


def _drained(waiting: deque[T]) -> Iterator[T]:
    """Take and yield items until none is left, while other threads do the same."""
    while True:
        try:
            item = waiting.popleft()
        except IndexError:
            return
        yield item


_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread inside the block.

    More would compete with ours, and their number would change how sums are rounded. The setting is the
    whole process's, so of several solves at once the last to end restores it.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            from threadpoolctl import threadpool_limits

            _blas_limit.enter_context(threadpool_limits(1, "blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()
