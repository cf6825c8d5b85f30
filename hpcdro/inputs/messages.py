"""Errors and warnings about users' files, gathered so that one run shows them all."""

from __future__ import annotations

import difflib
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from hpcdro.model.errors import InputError

_SHOWN_PER_GROUP = 20
_NOTES: ContextVar[dict[str, list[str]] | None] = ContextVar("notes", default=None)
_SILENT = ContextVar("silent", default=False)


class InputWarning(UserWarning):
    """Input that can be used, but is probably not what was meant."""


def warn(message: str) -> None:
    """Issue an InputWarning, unless warnings are silenced."""
    if not _SILENT.get():
        warnings.warn(printable(message), InputWarning, stacklevel=2)


def note(topic: str, text: str) -> None:
    """Record something harmless about the input, which only `check` shows."""
    notes = _NOTES.get()
    if notes is None or _SILENT.get():
        return
    texts = notes.setdefault(topic, [])
    if text not in texts:
        texts.append(text)


@contextmanager
def taking_notes() -> Iterator[dict[str, list[str]]]:
    """Collect the notes that are made within the block, by topic."""
    notes: dict[str, list[str]] = {}
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop warnings and notes within the block, which reads again what has been warned of already."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def is_silenced() -> bool:
    """True within a `silenced` block."""
    return _SILENT.get()


def printable(text: str) -> str:
    """Return the text with control characters spelled out, so that it cannot steer a terminal."""
    letters = []
    for letter in text:
        if letter.isprintable():
            letters.append(letter)
        else:
            letters.append(ascii(letter)[1:-1])
    return "".join(letters)


def quoted(value: object) -> str:
    """Return a user's text in quotation marks, cut to 60 letters."""
    text = str(value)
    if len(text) > 60:
        text = f"{text[:57]}..."
    return repr(text)


def some_of(items: Sequence[object], most: int = 8) -> str:
    """Return the first items with commas between them, and a count of the rest."""
    shown = ", ".join(map(str, items[:most]))
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most:,} more"


def rows_named(numbers: Sequence[int]) -> str:
    """Return 'row 3' or 'rows 3, 4'."""
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{noun} {some_of(numbers)}"


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like the word, if their likeness (0 to 1) reaches `cutoff`."""
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str], close: bool = True) -> str:
    """Return advice on what to write in place of an unknown name. Without `close`, it only lists names."""
    names = list(known)
    match = nearest(word, names) if close else None
    if match:
        return f"did you mean {quoted(match)}?"
    if len(names) > 8:
        names = [*names[:8], "..."]
    return f"expected one of {', '.join(names)}"


class Problems:
    """Errors, each with its place. A long run in one `group` is cut short and counted."""

    def __init__(self) -> None:
        # Each line has the further rows with the same fault, as an ordered set.
        self._lines: dict[str, dict[int, None]] = {}
        self._first: dict[tuple[str, str, str], tuple[int, str]] = {}  # the row and line of a cell's fault
        self._groups: Counter[str] = Counter()

    def __bool__(self) -> bool:
        return bool(self._lines)

    def add(self, place: str, message: str, group: str = "") -> None:
        """Record an error, unless it is recorded already."""
        line = f"{place}: {message}" if place else message
        if line in self._lines:
            return
        self._groups[group] += 1
        if not group or self._groups[group] <= _SHOWN_PER_GROUP:
            self._lines[line] = {}

    def add_cell(self, table: str, row: int, column: str, message: str) -> None:
        """Record an error in a cell. The same fault down a column takes one line."""
        place = f"{table}, row {row}{column}"
        fault = (table, column, message)
        if fault not in self._first:
            self._first[fault] = (row, f"{place}: {message}")
            self.add(place, message, table)
        first_row, line = self._first[fault]
        if row != first_row and line in self._lines:
            self._lines[line][row] = None

    def any_in(self, group: str) -> bool:
        """True if this group has an error."""
        return group in self._groups

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an InputError, and go on after the block."""
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                self.add("", line)

    def raise_any(self) -> None:
        """Raise one InputError with a line for each error, if there is any."""
        if not self._lines:
            return
        lines = []
        for line, rows in self._lines.items():
            if rows:
                line += f" (also {rows_named(list(rows))})"
            lines.append(line)
        for group, count in self._groups.items():
            if group and count > _SHOWN_PER_GROUP:
                lines.append(f"{group}: and {count - _SHOWN_PER_GROUP} more problems")
        raise InputError("\n".join(map(printable, lines))) from None
