"""What batches show while they run: a line for each run that ends, and the heartbeat's status."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from hpcdro.batch.ledger import BatchHooks, BatchProgress
from hpcdro.batch.rows import BatchRow
from hpcdro.cli import console
from hpcdro.storage.run_folder import new_folder

_BAR = 30  # columns
_NEEDS = {"time_limit": "a longer --time-limit", "stalled": "more --patience", "out_of_memory": "more memory"}


def how_to_go_on(unfinished: Iterable[str], *flags: str) -> str:
    """Return the sentence that says how to finish solves with these statuses."""
    statuses = set(unfinished)
    sentence = "To go on, run the same command"
    if statuses == {"failed"}:
        sentence = "To try again, run the same command"
    needs = [*flags, *(need for status, need in _NEEDS.items() if status in statuses)]
    if needs:
        sentence += f" with {' and '.join(needs)}"
    return sentence


def show_failures(messages: Mapping[str, str]) -> None:
    """Print each distinct message of the solves that failed, which are given by label."""
    labels = {message: label for label, message in messages.items()}
    for message, label in labels.items():
        console.note(f"error: {label}: {message}")


class BatchScreen(BatchHooks):
    """The screen of a batch. `before` and `after` are the status around its solves."""

    def __init__(self, noun: str, before: str, after: str = "", *, out: Path | None = None) -> None:
        self.folder = out
        self.label_width = 0
        self.held_up: list[BatchRow] = []  # the runs that failed for a cause outside their instance
        self._noun = noun
        self._status = before
        self._after = after

    def default_folder(self, name: str) -> Path:
        self.folder = new_folder(name)
        return self.folder

    def stage(self, work: str) -> None:
        self._status = work

    def status(self) -> str:
        """Return what the heartbeat should show."""
        return self._status

    def name(self, row: BatchRow) -> str:
        """Return the start of a run's line."""
        return row.instance.ljust(self.label_width)

    def update(self, progress: BatchProgress) -> None:
        """Print a line for the start of the solves or for a run that has ended, and move the status on."""
        row = progress.row
        total = console.count(progress.total, self._noun)
        if row is None:
            console.note(f"{total}, of which {progress.done} done before")
        else:
            console.note(self._line(row, progress))
            if not row.done:
                self.held_up.append(row)
        if progress.done + len(self.held_up) >= progress.total:
            self.stage(self._after)
        else:
            bar = "#" * (_BAR * progress.done // progress.total)
            self.stage(f"[{bar:.<{_BAR}}] {progress.done} of {total} done")

    def _line(self, row: BatchRow, progress: BatchProgress) -> str:
        line = (
            f"{progress.done:>4}/{progress.total}  {self.name(row)} {row.status:<13} "
            f"gap {console.percent(row.gap):>8} {console.duration(row.seconds):>9} "
            f"{console.size(row.peak_memory_bytes):>9}"
        )
        if row.message:
            line += f" ({' '.join(row.message.split())})"
        if progress.seconds_left:
            line += f"; about {console.duration(progress.seconds_left)} left"
        return line


class BenchScreen(BatchScreen):
    """The screen of a bench, whose lines name the method too."""

    def __init__(self) -> None:
        super().__init__("run", "reading the instances", "writing the results")

    def name(self, row: BatchRow) -> str:
        return f"{row.instance:<13} {row.method:<13}"


class SweepScreen(BatchScreen):
    """The screen of a sweep of the instance `source`, or of a search."""

    _WIDEST_LABEL = 60
    _SUFFIX_OF_SIDE = ", target forced"

    def __init__(self, source: str, out: Path | None, searches: bool) -> None:
        before = f"reading {source} for each case"
        super().__init__("solve", before, "valuing the base plan in each case", out=out)
        self._searches = searches

    def started(self, name: str, labels: list[str], folder: Path | None) -> None:
        cases = console.count(len(labels), "case")
        self.label_width = min(self._WIDEST_LABEL, max(map(len, labels)))
        if self._searches:
            cases += " to begin with"
            self.label_width += len(self._SUFFIX_OF_SIDE)
        console.note(f"{name}: {cases}, into {self.folder}")
        self.stage("reading the folder")
