"""Keeping two runs out of one folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdro import system
from hpcdro.files.atomic import StrPath, explained, make_folder
from hpcdro.model.errors import InputError

# A regular file, since NFS and Lustre keep a folder's lock to one node. The lock ends with its process,
# so a file that a kill leaves behind means nothing.
LOCK = ".lock"


@contextmanager
def locked(path: StrPath) -> Iterator[Path]:
    """Make the folder, and keep other runs out of it where the file system has locks."""
    folder = make_folder(path)
    with explained(folder / LOCK):
        descriptor = _take(folder / LOCK)
    try:
        yield folder
    finally:
        _give_back(folder / LOCK, descriptor)


def _take(path: Path) -> int:
    while True:
        try:
            descriptor, foreign = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False
        except PermissionError:  # left by a colleague's run
            descriptor, foreign = os.open(path, os.O_RDONLY), True
        if not system.lock(descriptor):
            os.close(descriptor)
            raise InputError(f"{path.parent}: another run is writing to this folder")
        with suppress(FileNotFoundError):  # the last holder may have removed it since it was opened
            if os.path.samestat(os.fstat(descriptor), os.stat(path)) and not (foreign and _removed(path)):
                return descriptor
        os.close(descriptor)


def _removed(path: Path) -> bool:
    """To make way for a file of our own, since on NFS only a writer's lock keeps other readers out."""
    with suppress(PermissionError):
        path.unlink()
        return True
    return False


def _give_back(path: Path, descriptor: int) -> None:
    """Remove the file while it is still ours. Windows allows that only once nobody has it open."""
    try:
        path.unlink()
    except OSError:
        os.close(descriptor)
        if system.WINDOWS:
            with suppress(OSError):
                path.unlink()
    else:
        os.close(descriptor)
