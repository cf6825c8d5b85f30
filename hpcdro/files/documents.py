"""Opening the files that hpcdro wrote itself, each of which names its format and version."""

from __future__ import annotations

import errno
import json
import zipfile
import zlib
from collections.abc import Iterator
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


class Damaged(InputError):
    """A file cannot be made sense of. One from a newer release is not damaged."""


def file_in(path: StrPath, name: str) -> Path:
    """The file itself, or the one of that name if `path` is a folder."""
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
    """JSON with one key on each line."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: Path, document: dict[str, Any]) -> None:
    write_bytes(path, document_text(document).encode())
