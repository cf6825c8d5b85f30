"""Keeping two runs out of one folder."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdro import system
from hpcdro.files.atomic import StrPath, explained, is_empty_file, make_folder
from hpcdro.model.errors import InputError

# A regular file, since NFS and Lustre keep a folder's lock to one node. The lock ends with its process,
# so a file that a kill leaves behind means nothing.
LOCK = ".lock"
_LONGEST_WAIT = 30.0  # seconds; a holder that takes longer has been suspended


@contextmanager
def locked(path: StrPath) -> Iterator[Path]:
    """Make the folder, and keep other runs out of it where the file system has locks."""
    folder = make_folder(path)
    with explained(folder / LOCK):
        descriptor = _take(folder / LOCK)
    if descriptor is None:
        raise InputError(f"{folder}: another run is writing to this folder")
    try:
        yield folder
    finally:
        _give_back(folder / LOCK, descriptor)


@contextmanager
def briefly_locked(path: Path) -> Iterator[None]:
    """Hold this lock file for a moment's work, after waiting for any other holder."""
    deadline = time.monotonic() + _LONGEST_WAIT
    with explained(path.parent):
        descriptor = _take(path)
        while descriptor is None and time.monotonic() < deadline:
            time.sleep(0.01)
            descriptor = _take(path)
    try:
        yield
    finally:
        if descriptor is not None:
            _give_back(path, descriptor)


def _take(path: Path) -> int | None:
    """Return the descriptor of the locked file, or None if another process holds it."""
    while True:
        try:
            descriptor, foreign = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False
        except PermissionError:  # left by a colleague's run
            descriptor, foreign = os.open(path, os.O_RDONLY), True
        if not system.lock(descriptor):
            os.close(descriptor)
            return None
        with suppress(FileNotFoundError):  # the last holder may have removed it since it was opened
            if os.path.samestat(os.fstat(descriptor), os.stat(path)) and not (foreign and _removed(path)):
                return descriptor
        os.close(descriptor)


def _removed(path: Path) -> bool:
    """To make way for a file of our own, since on NFS only a writer's lock keeps other readers out."""
    with suppress(PermissionError):
        if is_empty_file(path):
            path.unlink()
            return True
    return False


def _give_back(path: Path, descriptor: int) -> None:
    """Remove the file while it is still ours. Windows allows that only once nobody has it open."""
    if not is_empty_file(path):  # a user's file of this name has served as the lock
        os.close(descriptor)
        return
    try:
        path.unlink()
    except OSError:
        os.close(descriptor)
        if system.WINDOWS:
            with suppress(OSError):
                path.unlink()
    else:
        os.close(descriptor)
