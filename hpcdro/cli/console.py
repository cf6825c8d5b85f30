"""Text for people. Results go to standard output; progress, warnings and errors to standard error.

Everything passes through `clean`, and rich's markup is off, so a label from a user's file stays text.
"""

from __future__ import annotations

import codecs
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdro.model.formats import count, decimals, duration, number, percent, size
from hpcdro.system import quoted

if TYPE_CHECKING:
    from rich.console import Console

    from hpcdro.reports.tables import Table

__all__ = ["count", "decimals", "duration", "number", "percent", "quoted", "size"]

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_IN_ASCII = {"€": "EUR", "£": "GBP", "−": "-", "–": "-", "×": "x", "≥": ">=", "≤": "<=", "₂": "2", "…": "..."}


def allow_any_encoding() -> None:
    """Have the standard streams spell out what their encoding cannot show, so that it is never an error."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letters = error.object[error.start : error.end]
        return "".join(_IN_ASCII.get(each) or ascii(each)[1:-1] for each in letters), error.end

    codecs.register_error("hpcdro-spell", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hpcdro-spell")


def clean(text: object) -> str:
    """Return the text with its control characters spelled out. Line ends stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """Print a line of the result."""
    print(clean(text), flush=True)


def note(text: object = "") -> None:
    """Print a line on standard error."""
    print(clean(text), file=sys.stderr, flush=True)


def teller(as_json: bool) -> Callable[[str], None]:
    """Return what prints the lines around a result. Beside JSON they go to standard error."""
    return note if as_json else say


def heading(title: str) -> None:
    """Print an underlined title."""
    say(f"\n{title}\n{'=' * len(title)}")


def warn(text: object) -> None:
    note(f"warning: {text}")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def print_file(path: Path) -> None:
    """Print a JSON file of hpcdro's as it is."""
    print(path.read_text(encoding="utf-8"), end="", flush=True)


def rich_console(*, stderr: bool = False) -> Console:
    """Return a console of rich's that takes all text as plain."""
    from rich.console import Console

    # Nothing is folded or cut to fit: a figure with digits missing is worse than a long line.
    width = None if stderr else 10_000
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], *, labels: int = 1) -> None:
    """Print a table of results. The first `labels` columns are set left, and the rest right."""
    from rich import box
    from rich.table import Table as Grid

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        if position < labels:
            grid.add_column(clean(name), justify="left", no_wrap=True)
        else:
            grid.add_column(clean(name), justify="right", no_wrap=True)
    for row in rows:
        grid.add_row(*(clean(cell) for cell in row))
    console = rich_console()
    console.print()
    if title:
        console.print(clean(title), style="bold")
    console.print(grid)


def show(shown: Table) -> None:
    """Print one of the tables that the report has too."""
    table(shown.title, shown.header, shown.rows, labels=shown.labels)
