"""The one CSV writer. Labels stay text in a spreadsheet, and numbers read back exactly."""

from __future__ import annotations

import csv
import io
import numbers
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hpcdro.files.atomic import write_bytes

# A spreadsheet would run such a label. Leading apostrophes count so that the guard can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_LOOKS_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def guarded(label: str) -> str:
    return f"'{label}" if _FORMULA.match(label) else label


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        text = repr(float(value) + 0.0)
        return f"{text}0" if _LOOKS_GROUPED.fullmatch(text) else text  # 1.234 could be read as 1234
    return guarded(str(value))


def csv_text(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Numbers go in as numbers, at full precision; None gives an empty cell."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def csv_bytes(header: Sequence[object], rows: Iterable[Sequence[object]]) -> bytes:
    """Return the content of a CSV file. Beyond ASCII it has the mark that Excel needs to see UTF-8."""
    text = csv_text(header, rows)
    if text.isascii():
        return text.encode()
    return text.encode("utf-8-sig")


def write_csv(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    write_bytes(path, csv_bytes(header, rows))
