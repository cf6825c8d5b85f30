"""Keeping many instances on the disk, so that a batch holds only those that it is working on."""

from __future__ import annotations

import hashlib
import pickle
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from hpcdro.files.atomic import explained
from hpcdro.model.instance import Instance

Place = tuple[int, int]  # an offset and a length


class Shelf:
    """A file without a name, which goes with the process. An array that instances share is in it once."""

    def __init__(self) -> None:
        with explained(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile(prefix="hpcdro-")  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self._places: dict[bytes, Place] = {}  # by digest
        self._pieces: dict[str, list[Place]] = {}  # by label

    def __setitem__(self, label: str, instance: Instance) -> None:
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(instance, 5, buffer_callback=arrays.append)
        self._pieces[label] = [self._place(rest), *(self._place(array.raw()) for array in arrays)]

    def __getitem__(self, label: str) -> Instance:
        rest, *arrays = map(self._read, self._pieces[label])
        return pickle.loads(rest, buffers=arrays)

    def _place(self, data: bytes | memoryview) -> Place:
        digest = hashlib.sha256(data).digest()
        if digest not in self._places:
            with explained(tempfile.gettempdir()):
                self._places[digest] = self._file.seek(0, 2), self._file.write(data)
                self._file.flush()
        return self._places[digest]

    def _read(self, place: Place) -> bytes:
        self._file.seek(place[0])
        return self._file.read(place[1])


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk has refused
        file.close()


@dataclass(frozen=True, eq=False)
class Shelved:
    """Sent to another process, it arrives as the instance itself."""

    shelf: Shelf
    label: str

    def __reduce__(self) -> tuple[Callable[[Instance], Instance], tuple[Instance]]:
        return in_memory, (in_memory(self),)


def in_memory(instance: Instance | Shelved) -> Instance:
    return instance.shelf[instance.label] if isinstance(instance, Shelved) else instance
