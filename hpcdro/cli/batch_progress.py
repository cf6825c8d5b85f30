"""What batches show while they run: a line for each run that ends, and the heartbeat's status."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from hpcdro.cli import console

if TYPE_CHECKING:
    from hpcdro.batch.rows import BatchRow
    from hpcdro.batch.runner import BatchProgress

_NEEDS = {"time_limit": "a longer --time-limit", "stalled": "more --patience", "out_of_memory": "more memory"}


def how_to_go_on(unfinished: Iterable[str], *flags: str) -> str:
    """For solves in these states."""
    states = set(unfinished)
    needs = " and ".join([*flags, *(need for status, need in _NEEDS.items() if status in states)])
    aim = "try again" if states == {"failed"} else "go on"
    return f"To {aim}, run the same command{needs and f' with {needs}'}"


class Display:
    """`name` gives the start of a run's line. `before` and `after` are the status around the solves."""

    def __init__(self, noun: str, name: Callable[[BatchRow], str], before: str, after: str) -> None:
        self._noun, self._name, self._before, self._after = noun, name, before, after
        self._progress: BatchProgress | None = None
        self.held_up: list[BatchRow] = []  # the runs that failed for a cause outside their instance

    def status(self) -> str:
        if (progress := self._progress) is None:
            return self._before
        if progress.done + len(self.held_up) == progress.total:
            return self._after
        filled = 30 * progress.done // progress.total
        return f"[{'#' * filled:.<30}] {progress.done} of {console.count(progress.total, self._noun)} done"

    def update(self, progress: BatchProgress) -> None:
        self._progress, row = progress, progress.row
        if row is None:
            console.note(f"{console.count(progress.total, self._noun)}, of which {progress.done} done before")
            return
        if not row.done:
            self.held_up.append(row)
        cause = f" ({' '.join(row.message.split())})" if row.message else ""
        left = f"; about {console.duration(progress.seconds_left)} left" if progress.seconds_left else ""
        console.note(
            f"{progress.done:>4}/{progress.total}  {self._name(row)} {row.status:<13} "
            f"gap {console.percent(row.gap):>8} {console.duration(row.seconds):>9} "
            f"{console.size(row.peak_memory_bytes):>9}{cause}{left}"
        )
