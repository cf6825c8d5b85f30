"""Choosing and claiming the folder of a run."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdro.files.atomic import InUse, StrPath, explained, make_folder, move, remove
from hpcdro.files.documents import RESULT_FORMATS, read_document
from hpcdro.files.lock import locked
from hpcdro.inputs.messages import warn
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.recognition import as_first_read
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.checkpoints import CHECKPOINT, SPARE
from hpcdro.storage.report_files import EXPLAINING, EXPLANATION, FIGURES, report_in
from hpcdro.storage.results import PLAN, RESULT, read_result
from hpcdro.storage.table_files import tables_in
from hpcdro.storage.trace import TRACE, read_trace

EARLIER_RESULT = "result.earlier.json"  # of a run that had to start anew
FILES = (RESULT, PLAN, TRACE, CHECKPOINT, SPARE, EARLIER_RESULT, CERTIFICATE)
_BATCHES = ("bench.json", "study.json", "sweep.json")
_ASIDE = ".replaced"


def slug(name: str) -> str:
    """A name that is safe in a path and in a shell."""
    return re.sub(r"[^A-Za-z0-9+]+", "-", name)[:60].strip("-") or "run"


def new_folder(name: str) -> Path:
    """A folder under runs/ that no other run has, even one that starts in the same second."""
    stem = make_folder("runs") / f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        folder = stem if attempt == 1 else stem.with_name(f"{stem.name}-{attempt}")
        with explained(folder), suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def as_recorded(instance: Instance, folder: Path, tell: Callable[[str], None] = warn) -> Instance:
    """The instance as the run in this folder had it, if the two differ only in how they were worked out."""
    return (
        as_first_read(instance, read_trace(folder).instance, tell) if (folder / TRACE).exists() else instance
    )


@contextmanager
def claimed(path: StrPath, *, resume: bool, overwrite: bool = False) -> Iterator[Path]:
    """The locked folder of a solve, which holds no other run unless that was asked for."""
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other")
    with locked(path) as folder:
        found = [name for name in FILES if os.path.lexists(folder / name)]
        if found and not (resume or overwrite):
            raise InputError(
                f"{folder} holds another run ({found[0]}); use --resume to go on with it, "
                "--overwrite to replace it, or another folder"
            )
        for name in () if found else _BATCHES:
            if (folder / name).exists():
                raise InputError(f"{folder} holds {name} of another run; use another folder")
        with _replacing(folder, found if overwrite else [], resume):
            yield folder


@contextmanager
def _replacing(folder: Path, run: list[str], resume: bool) -> Iterator[None]:
    """Keep the files of `run`, and all that was made from them, aside. They return if the solve is refused.

    Some bad input shows only once the search is under way.
    """
    aside, before = folder / _ASIDE, _outcome(folder) if resume else None
    shutil.rmtree(aside, ignore_errors=True)  # left by a kill
    moved: list[Path] = []
    back = True

    def put_aside(file: Path) -> None:
        move(file, aside / file.relative_to(folder))
        moved.append(file)

    try:
        for name in run:
            put_aside(folder / name)
        explanation = filter(Path.exists, [folder / EXPLANATION])
        for file in (*tables_in(folder), *report_in(folder), *explanation):
            try:
                put_aside(file)
            except InUse as error:
                if file.suffix != ".csv":  # a table is reported when it is next written
                    warn(f"{error}; it still shows the earlier plan")
        try:
            yield
        except InputError:
            for name in FILES if run else ():
                remove(folder / name)
            raise
        finally:
            begun = any((folder / name).exists() for name in FILES)
            back = not begun or (resume and _outcome(folder) == before)
    finally:
        for file in moved if back else ():
            if not file.exists():
                move(aside / file.relative_to(folder), file)
        shutil.rmtree(aside, ignore_errors=True)
        if run and not back and folder / EXPLANATION in moved:
            shutil.rmtree(folder / EXPLAINING / "runs", ignore_errors=True)
            with suppress(OSError):
                (folder / EXPLAINING).rmdir()
        with suppress(OSError):
            if any(file.parent.name == FIGURES for file in moved):
                (folder / FIGURES).rmdir()


def _outcome(folder: Path) -> object:
    """What tables and a report rest on."""
    with suppress(InputError):
        document = read_document(folder / RESULT, *RESULT_FORMATS)
        return [document.get(key) for key in ("status", "lower_bound", *PLAN_KEYS)]
    return object()


def require_same_plan(folder: Path, fingerprint: str, plan: Plan) -> None:
    """Before a plan's tables go into a folder: a run there must be of that plan, on that instance."""
    if not any(os.path.lexists(folder / name) for name in FILES):
        if report_in(folder) and not any((folder / name).exists() for name in _BATCHES):
            warn(f"{folder} holds a report, which may show another plan than these tables")
        return
    with suppress(InputError):
        trace, own = read_trace(folder), read_result(folder).plan
        solved = (
            trace.instance if trace.options.get("dependence", True) else trace.instance.without_dependence()
        )
        if own is not None and solved.fingerprint == fingerprint and own.equals(plan, rounding=1e-9):
            return
    raise InputError(f"{folder} holds a run of another plan or instance; use another folder for these tables")
