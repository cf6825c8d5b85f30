"""The JSON and CSV files that hpcdro writes, and the opening of any file that it wrote.

A JSON document names its format and version. In a CSV file, labels stay text in a spreadsheet, and numbers
read back exactly.
"""

from __future__ import annotations

import csv
import errno
import io
import json
import numbers
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcdro.files.atomic import StrPath, write_bytes
from hpcdro.files.formats import Format
from hpcdro.model.errors import InputError

_SIGNS_OF_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)

# A spreadsheet would run such a label. Leading apostrophes count so that the guard can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_LOOKS_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class Damaged(InputError):
    """A file cannot be made sense of. One from a newer release is not damaged."""


def file_in(path: StrPath, name: str) -> Path:
    """Return the path itself or, if it is a folder, the file of that name in it."""
    return Path(path) / name if Path(path).is_dir() else Path(path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a missing or damaged file by name."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except _SIGNS_OF_DAMAGE as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EIO):
            raise InputError(f"cannot read {path}: {error.strerror}") from None  # the file may be whole
        raise Damaged(f"{path}: damaged, or not written by hpcdro ({error})") from None


def read_document(path: Path, expected: Format) -> dict[str, Any]:
    """Return a JSON file as the newest version of its format has it."""
    with reading(path):
        return expected.upgraded(json.loads(path.read_bytes()), path)


def document_text(document: dict[str, Any]) -> str:
    """Return the document as JSON, with one key on each line."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: Path, document: dict[str, Any]) -> None:
    """Write the document as JSON, whole or not at all."""
    write_bytes(path, document_text(document).encode())


def guarded(label: str) -> str:
    """Return the label with a leading apostrophe if a spreadsheet would take it for a formula."""
    if _FORMULA.match(label):
        return f"'{label}"
    return label


def unguarded(cell: str) -> str:
    """Return the label that `guarded` turned into this cell."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell


def _cell(value: object) -> str:
    """Return the text of one CSV cell."""
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        text = repr(float(value) + 0.0)
        if _LOOKS_GROUPED.fullmatch(text):  # 1.234 could be read as 1234
            text += "0"
        return text
    return guarded(str(value))


def csv_text(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as CSV. Numbers keep their full precision, and None gives an empty cell."""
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
    """Write a CSV file, whole or not at all."""
    write_bytes(path, csv_bytes(header, rows))
