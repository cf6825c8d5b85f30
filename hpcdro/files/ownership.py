"""The one rule on files: replace or remove only what hpcdro wrote there for that run, and never an input.

A folder's record lists each file that hpcdro wrote, with its owner and the digest of its content. A file
that differs from its digest has been edited, and is the user's. The new digest is recorded beside the old
one before a file is replaced, so that the record is right whenever a kill comes.

Lock files keep a second run out of a folder, and a second writer out of its record.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath

from hpcdro import system
from hpcdro.files import atomic, formats, unrecorded
from hpcdro.files.atomic import InUse, StrPath, explained, is_empty_file, make_folder
from hpcdro.files.documents import Damaged, document_text, reading
from hpcdro.files.unrecorded import THIS_RUN
from hpcdro.model.errors import InputError

RECORD = ".hpcdro-files"
# Nobody edits these, and they are rewritten all the time, so they are recorded by name alone.
_WORKING_STATE = (".npz", ".h5")

# A regular file, since NFS and Lustre keep a folder's lock to one node. The lock ends with its process,
# so a file that a kill leaves behind means nothing.
LOCK = ".lock"
_LONGEST_WAIT = 30.0  # seconds; a holder that takes longer has been suspended


@dataclass(frozen=True)
class _Entry:
    """What the record says of one file."""

    owner: str
    digests: list[str] = field(default_factory=list)
    adopted: bool = False  # it was found in a folder without a record, and has not been written since


_Entries = dict[str, _Entry]  # by the file's path within the folder


def is_same_file(path: Path, others: Iterable[StrPath]) -> bool:
    """True if the path names one of the others, by any spelling or link."""
    for each in others:
        with suppress(OSError, ValueError):
            if path.samefile(each):
                return True
    return False


def require_no_input(paths: Iterable[Path], inputs: Iterable[StrPath]) -> None:
    """Refuse to replace or remove any of the paths that the command reads."""
    inputs = list(inputs)
    for path in paths:
        if is_same_file(path, inputs):
            raise InputError(f"{path} is an input of this command, and would be lost; write somewhere else")


class OwnFiles:
    """The files in a folder that hpcdro wrote for one owner, by default the run that the folder holds."""

    def __init__(self, folder: Path, owner: str = THIS_RUN) -> None:
        self.folder = folder
        self.owner = owner
        self._reserved: set[str] = set()

    def names(self) -> list[str]:
        """Return the owner's files that are still as hpcdro wrote them."""
        entries = self._read()
        return [name for name in entries if self._owns(name, entries)]

    def was_adopted(self, name: str) -> bool:
        """True if the file dates from before the folder had a record."""
        entry = self._read().get(name)
        return entry is not None and entry.adopted

    def require_free(self, names: Iterable[str], remedy: str) -> None:
        """Refuse if any of the names is taken by a file that is not the owner's."""
        entries = self._read()
        for name in names:
            if not self._is_free(name, entries):
                raise InputError(f"{self._why_taken(name, entries)}; move it away, or {remedy}")

    def write(self, contents: Mapping[str, bytes], *, durable: bool = True) -> None:
        """Write the files. One whose name is taken or held goes beside it, and InUse says so at the end."""
        notices = []
        with self._editing() as entries:
            self._remove_stand_ins(contents, entries)
            targets = {}
            for name, data in contents.items():
                target = name
                if not self._is_free(name, entries):
                    path = atomic.beside(self.folder / name)
                    target = self._name_of(path)
                    notices.append(f"{self._why_taken(name, entries)}. The new file is {path.name}")
                targets[target] = data
            for name, data in targets.items():
                entries[name] = _Entry(self.owner, sorted({*self._digests_of(name), _digest(data)}))
            self._save(entries)
            for name, data in targets.items():
                try:
                    atomic.write_bytes(self.folder / name, data, durable=durable)
                except InUse as refusal:
                    self._record_stand_in(refusal, entries)
                    notices.append(str(refusal))
        if notices:
            raise InUse("\n".join(notices))

    def write_by(self, name: str, writer: Callable[[Path], None]) -> None:
        """Write the file that `writer` makes at the path that it is given."""
        with atomic.scratch(self.folder / name) as path:
            writer(path)
            data = path.read_bytes()
        self.write({name: data})

    @contextmanager
    def rewriting(self, name: str) -> Iterator[Path]:
        """Give the path of a file of working state. Only the first time does that touch the record."""
        if name not in self._reserved:
            with self._editing() as entries:
                if not self._is_free(name, entries):
                    raise InUse(self._why_taken(name, entries))
                self._remove_stand_ins([name], entries)
                entries[name] = _Entry(self.owner)
                self._save(entries)
            self._reserved.add(name)
        try:
            yield self.folder / name
        except InUse as refusal:
            self._reserved.discard(name)
            with self._editing() as entries:
                self._record_stand_in(refusal, entries)
            raise

    def remove(self, names: Iterable[str]) -> None:
        """Remove those of the files that are the owner's, and any subfolder that this leaves empty."""
        present = [name for name in names if os.path.lexists(self.folder / name)]
        if not present:
            return
        with self._editing() as entries:
            for name in [name for name in present if self._owns(name, entries)]:
                atomic.remove(self.folder / name)
                self._forget(name, entries)
            self._save(entries)

    def move(self, targets: Mapping[str, str]) -> dict[str, InUse]:
        """Give the owner's files new names, which must be unused. Return the refusals of those held open."""
        held: dict[str, InUse] = {}
        if not targets:
            return held
        with self._editing() as entries:
            entries.update({target: entries[name] for name, target in targets.items()})
            self._save(entries)
            for name, target in targets.items():
                try:
                    atomic.move(self.folder / name, self.folder / target)
                    self._forget(name, entries)
                except InUse as refusal:
                    self._forget(target, entries)
                    held[name] = refusal
            self._save(entries)
        return held

    def settle(self) -> None:
        """Record the owners of the files that are there now, so that a new run is not taken for theirs."""
        with self._editing() as entries:
            self._save(entries)

    def record_written(self, contents: Mapping[str, bytes]) -> None:
        """Record files as the owner's that the user has asked for by name."""
        with self._editing() as entries:
            entries.update({name: _Entry(self.owner, [_digest(data)]) for name, data in contents.items()})
            self._save(entries)

    def _is_free(self, name: str, entries: _Entries) -> bool:
        """True if the owner may write a file of this name without any loss to another."""
        path = self.folder / name
        return not os.path.lexists(path) or atomic.is_empty_file(path) or self._owns(name, entries)

    def _owns(self, name: str, entries: _Entries) -> bool:
        """True if the file is the owner's, and nobody has edited it."""
        path = self.folder / name
        entry = entries.get(name)
        if entry is None or entry.owner != self.owner or os.path.islink(path) or not os.path.isfile(path):
            return False
        if path.suffix in _WORKING_STATE:
            return unrecorded.holds_solve(path.parent) or atomic.is_empty_file(path)
        with reading(path):
            data = path.read_bytes()
        if not data or _digest(data) in entry.digests:
            return True
        return path.suffix == ".json" and _is_damaged_json(data) and unrecorded.holds_solve(path.parent)

    def _why_taken(self, name: str, entries: _Entries) -> str:
        """Return the message for a file that may not be replaced."""
        if name not in entries:
            cause = "was not written there by hpcdro"
        elif entries[name].owner != self.owner:
            cause = "belongs to another run"
        else:
            cause = "has been changed since hpcdro wrote it"
        return f"{self.folder / name} {cause}, and is left as it is"

    def _digests_of(self, name: str) -> list[str]:
        """Return the digest of what the file holds now, or none if there is no such file."""
        with suppress(OSError):
            return [_digest((self.folder / name).read_bytes())]
        return []

    def _name_of(self, path: Path) -> str:
        """Return the path as the record names it."""
        return path.relative_to(self.folder).as_posix()

    def _record_stand_in(self, refusal: InUse, entries: _Entries) -> None:
        """Record the file that was written beside a held one, if there is one."""
        if refusal.stand_in is not None:
            name = self._name_of(refusal.stand_in)
            entries[name] = _Entry(self.owner, self._digests_of(name))
            self._save(entries)

    def _remove_stand_ins(self, names: Iterable[str], entries: _Entries) -> None:
        """Remove what earlier writes left beside these files, which the coming write outdates."""
        originals = set(names)
        for name in list(entries):
            original = atomic.original_of(name)
            if original != name and original in originals and self._owns(name, entries):
                with suppress(InUse):
                    atomic.remove(self.folder / name)
                    del entries[name]

    def _forget(self, name: str, entries: _Entries) -> None:
        """Drop a file from the record, and remove the subfolders that it leaves empty."""
        del entries[name]
        self._reserved.discard(name)
        with suppress(OSError):
            for parent in list(PurePosixPath(name).parents)[:-1]:
                (self.folder / parent).rmdir()

    @contextmanager
    def _editing(self) -> Iterator[_Entries]:
        """Give the record, and keep out the other shards of a bench or a report of the same run."""
        with briefly_locked(self.folder / f"{RECORD}.lock"):
            yield self._read()

    def _read(self) -> _Entries:
        """Return the record, with the files that are recognised from before the folder had one."""
        entries = _read_record(self.folder / RECORD)
        if any(entry.owner == THIS_RUN for entry in entries.values()):
            return entries
        found = {
            name: _Entry(owner, self._digests_of(name), adopted=True)
            for name, owner in unrecorded.owners(self.folder).items()
            if owner == THIS_RUN or not entries
        }
        return found | entries

    def _save(self, entries: _Entries) -> None:
        """Write the record if it has changed. An empty one is removed."""
        path = self.folder / RECORD
        if not entries:
            atomic.remove(path)
            return
        files = {name: asdict(entries[name]) for name in sorted(entries)}
        data = document_text({"format": formats.FILES.tag, "files": files}).encode()
        if self._digests_of(RECORD) != [_digest(data)]:
            atomic.write_bytes(path, data)


def _read_record(path: Path) -> _Entries:
    """Return the entries of a record, and none if it is missing or empty."""
    if not os.path.lexists(path) or atomic.is_empty_file(path):
        return {}
    try:
        with reading(path):
            document = json.loads(path.read_bytes())
            formats.FILES.require(document["format"], path)
            entries = {name: _Entry(**entry) for name, entry in document["files"].items()}
            if any(Path(name).anchor or ".." in Path(name).parts for name in entries):
                raise ValueError("it lists a file outside its folder")
    except Damaged as damage:
        raise InputError(f"{damage}; move it away, or use another folder") from None
    return entries


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _is_damaged_json(data: bytes) -> bool:
    """True if the bytes cannot be read as JSON."""
    try:
        json.loads(data)
    except (ValueError, RecursionError):
        return True
    return False


@contextmanager
def locked(path: StrPath) -> Iterator[Path]:
    """Make the folder, and keep other runs out of it where the file system has locks."""
    folder = make_folder(path)
    with explained(folder / LOCK):
        descriptor = _acquire(folder / LOCK)
    if descriptor is None:
        raise InputError(f"{folder}: another run is writing to this folder")
    try:
        yield folder
    finally:
        _release(folder / LOCK, descriptor)


@contextmanager
def briefly_locked(path: Path) -> Iterator[None]:
    """Hold this lock file for a moment's work, after waiting for any other holder."""
    deadline = time.monotonic() + _LONGEST_WAIT
    with explained(path.parent):
        descriptor = _acquire(path)
        while descriptor is None and time.monotonic() < deadline:
            time.sleep(0.01)
            descriptor = _acquire(path)
    try:
        yield
    finally:
        if descriptor is not None:
            _release(path, descriptor)


def _acquire(path: Path) -> int | None:
    """Return the descriptor of the locked file, or None if another process holds it."""
    while True:
        foreign = False
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except PermissionError:  # left by a colleague's run
            descriptor = os.open(path, os.O_RDONLY)
            foreign = True
        if not system.lock(descriptor):
            os.close(descriptor)
            return None
        with suppress(FileNotFoundError):  # the last holder may have removed it since it was opened
            is_current = os.path.samestat(os.fstat(descriptor), os.stat(path))
            if is_current and not (foreign and _remove_foreign_lock(path)):
                return descriptor
        os.close(descriptor)


def _remove_foreign_lock(path: Path) -> bool:
    """Remove a colleague's lock file to make way for our own, and return True if that succeeded.

    On NFS, only a writer's lock keeps other readers out.
    """
    with suppress(PermissionError):
        if is_empty_file(path):
            path.unlink()
            return True
    return False


def _release(path: Path, descriptor: int) -> None:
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
