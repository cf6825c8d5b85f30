"""Write aside and rename, so that a kill, a power cut or a full disk never spoils the file that was there."""

from __future__ import annotations

import errno
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hpcdro import system
from hpcdro.model.errors import CannotWrite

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
_STAND_IN = ".hpcdro-new"


class InUse(CannotWrite):
    """The old file cannot be replaced. What was to be written is kept beside it, and the message says so."""

    def __init__(self, message: str, stand_in: Path | None = None) -> None:
        super().__init__(message)
        self.stand_in = stand_in


class NotWritten(OSError):
    """The disk is full or broken."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


@contextmanager
def explained(path: StrPath) -> Iterator[None]:
    """Name the file in a failure. A bad place is an InputError; a full or broken disk stays an OSError."""
    try:
        yield
    except NotWritten:
        raise
    except OSError as error:
        failure = NotWritten(error.errno, error.strerror or str(error), os.fspath(path))
        if error.errno in _BAD_PLACE:
            raise CannotWrite(str(failure)) from None
        raise failure from None


def is_empty_file(path: Path) -> bool:
    """True for a regular file with nothing in it, and so nothing to lose."""
    return os.path.isfile(path) and not os.path.islink(path) and not os.path.getsize(path)


def beside(path: Path) -> Path:
    """Return an unused name for a file that stands in for this one."""
    stand_in = path.with_name(f"{path.stem}{_STAND_IN}{path.suffix}")
    number = 1
    while os.path.lexists(stand_in):
        number += 1
        stand_in = path.with_name(f"{path.stem}{_STAND_IN}-{number}{path.suffix}")
    return stand_in


def original_of(name: str) -> str:
    """Return the name of the file that this one stands in for, or else its own."""
    return re.sub(rf"{re.escape(_STAND_IN)}(-\d+)?", "", name)


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """Give an unused path beside this one, which goes with the block. A full disk is reported for `path`."""
    aside = _scratch_path(path)
    try:
        yield aside
    except NotWritten as error:
        raise NotWritten(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            aside.unlink()


def _scratch_path(path: Path) -> Path:
    """Return an unused, hidden path in the same folder and with the same suffix."""
    return path.parent / f".{uuid.uuid4().hex[:12]}.part{path.suffix}"


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    with _aside(path) as aside:
        yield aside
        _wait_for_disk(aside)


def write_bytes(path: StrPath, data: bytes | memoryview, *, durable: bool = True) -> None:
    """Write the file whole or not at all.

    `durable` waits for the disk. Only a file that is easily made again should do without.
    """
    with _aside(path) as aside:
        _fill(aside, data, durable)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write files that belong together. None takes its name until the disk has had room for all."""
    with ExitStack() as stack:
        for path, data in contents.items():
            _fill(stack.enter_context(_aside(path)), data, durable=True)


def _fill(aside: Path, data: bytes | memoryview, durable: bool) -> None:
    """Write the data to a scratch path."""
    if not system.write_unnamed(aside, data, durable):  # then a kill leaves no half-written scratch file
        aside.write_bytes(data)
        if durable:
            _wait_for_disk(aside)


def move(path: Path, target: Path) -> None:
    """Rename a file, and make its new folder if need be. Raise InUse if another program holds it."""
    with explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        if not _patiently(lambda: os.replace(path, target)):
            raise InUse(f"cannot replace {path}: {_IN_USE}")


def remove(path: Path) -> None:
    """Remove a file if it is there. Raise InUse if another program holds it."""
    with explained(path):
        if not _patiently(lambda: path.unlink(missing_ok=True)):
            raise InUse(f"cannot replace {path}: {_IN_USE}")


@contextmanager
def _aside(path: StrPath) -> Iterator[Path]:
    """Give a scratch path, and rename it to `path` after the block, or remove it after a failure."""
    target = Path(path)
    aside = _scratch_path(target)
    try:
        with explained(path):
            yield aside
            _take_place(aside, target)
    except BaseException:
        with suppress(OSError):
            aside.unlink()
        raise


def _wait_for_disk(path: Path) -> None:
    """Flush the file to the disk, or a power cut could leave its new name on an empty file."""
    with open(path, "r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shared folders cannot
                raise


def _take_place(aside: Path, target: Path) -> None:
    """Rename the scratch file to the target. If that is held, keep it beside and raise InUse."""
    if target.is_dir():  # which Windows would report as a refusal
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not _patiently(lambda: os.replace(aside, target)):
        other = beside(target)
        os.replace(aside, other)
        raise InUse(f"cannot replace {target}: {_IN_USE}. The new file is {other.name}", other)


def _patiently(action: Callable[[], None]) -> bool:
    """Try the action a few times, and return True if it succeeded.

    Windows refuses while a file is open, and a reader or a virus scanner soon lets go.
    """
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
