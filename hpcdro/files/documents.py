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
from hpcdro.files.privacy import name_without_folders, without_folders
from hpcdro.model.errors import InputError

# A run writes it, and users hand it back as a plan.
RESULT_FORMATS = ("hpcdro-result/1", "hpcdro-result/2", "hpcdro-result/3")
CERTIFICATE_FORMAT = "hpcdro-certificate/1"  # a run writes it, and the checker reads it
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


def require_format(path: Path, found: object, *known: str) -> None:
    """The last of the `known` is the newest."""
    if found not in known:
        newer = str(found).split("/")[0] == known[-1].split("/")[0]
        advice = "; upgrade hpcdro to read it" if newer else ""
        raise InputError(f"{path}: the format is {found!r}, and this release reads {known[-1]!r}{advice}")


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


def read_document(path: Path, *known: str) -> dict[str, Any]:
    with reading(path):
        document: dict[str, Any] = json.loads(path.read_bytes(), object_hook=_without_paths)
        require_format(path, document.get("format"), *known)
    return document


def _without_paths(members: dict[str, Any]) -> dict[str, Any]:
    """Return the object without the absolute paths that earlier releases left in its texts."""
    for key in ("name", "instance"):
        if isinstance(members.get(key), str):
            members[key] = name_without_folders(members[key])
    if isinstance(members.get("message"), str):
        members["message"] = without_folders(members["message"])
    if isinstance(members.get("warnings"), list):
        members["warnings"] = [without_folders(text) for text in members["warnings"]]
    return members


def document_text(document: dict[str, Any]) -> str:
    """JSON with one key on each line."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: Path, document: dict[str, Any]) -> None:
    write_bytes(path, document_text(document).encode())
