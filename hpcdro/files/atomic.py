"""Write aside and rename, so that a kill, a power cut or a full disk never spoils the file that was there."""

from __future__ import annotations

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdro import system
from hpcdro.model.errors import InputError

StrPath = str | os.PathLike[str]

_BAD_PLACE = {
    errno.EACCES,
    errno.EEXIST,
    errno.EINVAL,  # a name that Windows does not allow
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EROFS,
}
_IN_USE = "it is open in another program, such as Excel, or is protected"


class InUse(InputError):
    """The old file is held. What was to be written is kept beside it, and the message says where."""


@contextmanager
def explained(path: StrPath) -> Iterator[None]:
    """Name the file in a failure. A bad place is an InputError; a full or broken disk stays an OSError."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {os.fspath(path)}: {error.strerror or error}"
        raise (InputError if error.errno in _BAD_PLACE else OSError)(message) from None


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    with _aside(path) as aside:
        yield aside
        _wait_for_disk(aside)


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: StrPath, data: bytes | memoryview, *, durable: bool = True) -> None:
    """`durable` waits for the disk. Only a file that is easily made again should do without."""
    with _aside(path) as aside:
        if not system.write_unnamed(aside, data, durable):  # then a kill leaves no half-written scratch file
            aside.write_bytes(data)
            if durable:
                _wait_for_disk(aside)


def move(path: Path, target: Path) -> None:
    with explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        if not _patiently(lambda: os.replace(path, target)):
            raise InUse(f"cannot replace {path}: {_IN_USE}")


def remove(path: Path) -> None:
    with explained(path):
        if not _patiently(lambda: path.unlink(missing_ok=True)):
            raise InUse(f"cannot replace {path}: {_IN_USE}")


@contextmanager
def _aside(path: StrPath) -> Iterator[Path]:
    target = Path(path)
    aside = target.parent / f".{uuid.uuid4().hex[:12]}.part{target.suffix}"
    try:
        with explained(path):
            yield aside
            _take_place(aside, target)
    except BaseException:
        with suppress(OSError):
            aside.unlink()
        raise


def _wait_for_disk(path: Path) -> None:
    """Or a power cut could leave the new name on an empty file."""
    with open(path, "r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shared folders cannot
                raise


def _take_place(aside: Path, target: Path) -> None:
    other = target.parent / f"{target.stem}.hpcdro-new{target.suffix}"
    if target.is_dir():  # which Windows would report as a refusal
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not _patiently(lambda: os.replace(aside, target)):
        os.replace(aside, other)
        raise InUse(f"cannot replace {target}: {_IN_USE}. The new file is {other.name}")
    with suppress(OSError):
        other.unlink()


def _patiently(action: Callable[[], None]) -> bool:
    """Windows refuses while a file is open, and a reader or a virus scanner soon lets go."""
    for pause in (0.0, 0.02, 0.1, 0.3):
        if pause:
            time.sleep(pause)
        with suppress(PermissionError):
            action()
            return True
    return False


def make_folder(path: StrPath) -> Path:
    """Create the folder if need be, and prove that it takes a file before any work is spent."""
    folder = Path(path)
    probe = folder / f".{uuid.uuid4().hex[:12]}.part"
    with explained(path):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            probe.write_bytes(b"\n" * 4096)
        finally:
            probe.unlink(missing_ok=True)
    return folder
