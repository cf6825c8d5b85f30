"""The folder of a run: choosing it, claiming it, and dealing with the run that it already holds.

That may be a run of an earlier release, which may have read the same tables as other numbers.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hpcdro.files import formats
from hpcdro.files.atomic import InUse, StrPath, explained, make_folder, original_of
from hpcdro.files.documents import document_text, read_document
from hpcdro.files.ownership import OwnFiles, is_same_file, locked, require_no_input
from hpcdro.files.unrecorded import holds_solve
from hpcdro.inputs.messages import warn
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.recognition import as_before
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.checkpoints import CHECKPOINT, SPARE, best_checkpoint
from hpcdro.storage.report_files import EXPLAINING, EXPLANATION, REPORT, is_of_report
from hpcdro.storage.results import PLAN, RESULT, read_result
from hpcdro.storage.trace import TRACE, read_trace

EARLIER_RESULT = "result.earlier.json"  # of a run that had to start anew
FILES = (RESULT, PLAN, TRACE, CHECKPOINT, SPARE, EARLIER_RESULT, CERTIFICATE)
_BATCHES = ("bench.json", "study.json", "sweep.json")
_ASIDE = ".replaced"
_EXPLAINING_RUN = re.compile(r".*-[0-9a-f]{12}")  # it ends in the start of its fingerprint

_AXES = ("period", "site", "port", "customer", "hub", "pipeline")


def slug(name: str) -> str:
    """Return a form of the name that is safe in a path and in a shell."""
    return re.sub(r"[^A-Za-z0-9+]+", "-", name)[:60].strip("-") or "run"


def new_folder(name: str) -> Path:
    """Make a folder under runs/ that no other run has, even one that starts in the same second."""
    stem = make_folder("runs") / f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = stem
    number = 1
    while True:
        with explained(folder), suppress(FileExistsError):
            folder.mkdir()
            return folder
        number += 1
        folder = stem.with_name(f"{stem.name}-{number}")


def as_recorded(instance: Instance, folder: Path) -> Instance:
    """Return the instance as the run in this folder had it, if the two differ only by rounding."""
    if not (folder / TRACE).exists():
        return instance
    return as_before(instance, read_trace(folder).instance)


@contextmanager
def claimed(
    path: StrPath, *, resume: bool, overwrite: bool = False, inputs: Sequence[StrPath] = ()
) -> Iterator[OwnFiles]:
    """Lock the folder of a solve, after refusing it if the solve would replace what it must not."""
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other")
    with locked(path) as folder:
        files = OwnFiles(folder)
        own = files.names()
        found = [name for name in FILES if name in own]
        batches = [name for name in _BATCHES if (folder / name).exists()]
        if batches and not found:
            raise InputError(f"{folder} holds {batches[0]} of another run; use another folder")
        if found and not (resume or overwrite):
            raise InputError(
                f"{folder} holds another run ({found[0]}); use --resume to go on with it, "
                "--overwrite to replace it, or another folder"
            )
        require_no_input([folder / name for name in own], inputs)
        files.require_free(FILES, "use another folder")
        yield files


@contextmanager
def replacing(files: OwnFiles, *, anew: bool, inputs: Sequence[StrPath] = ()) -> Iterator[None]:
    """Keep aside all that was made from the folder's run, and the run itself if the solve starts `anew`.

    They return if the solve is refused, since some bad input shows only once the search is under way.
    """
    folder = files.folder
    files.remove(name for name in files.names() if name.startswith(_ASIDE))  # left by a kill
    own = files.names()
    run = [name for name in own if name in FILES]
    # What stands in for a held file goes when that is next written.
    made = [name for name in own if name not in FILES and (anew or original_of(name) == name)]
    if REPORT not in own and os.path.lexists(folder / REPORT):
        warn(f"{folder / REPORT} does not show this run, and is left as it is")
    before = _outcome(folder)
    aside = _unused_aside(folder)
    restore = True
    try:
        if anew:
            for refusal in files.move({name: f"{aside}/{name}" for name in run}).values():
                raise refusal
        for name, refusal in files.move({name: f"{aside}/{name}" for name in made}).items():
            if is_of_report(name) or name == EXPLANATION:  # a table is reported when it is next written
                warn(f"{refusal}; it still shows the earlier plan")
        try:
            yield
        except InputError:
            if anew and run:
                files.remove(FILES)
            raise
        finally:
            begun = any((folder / name).exists() for name in FILES if name != EARLIER_RESULT)
            restore = not begun or (not anew and _outcome(folder) == before)
    finally:
        _clear_aside(files, aside, restore)
        if anew and run and not restore:
            _remove_explaining_runs(folder, inputs)


def _unused_aside(folder: Path) -> str:
    """Return an unused name for the subfolder in which files are kept aside."""
    name = _ASIDE
    number = 1
    while os.path.lexists(folder / name):
        number += 1
        name = f"{_ASIDE}-{number}"
    return name


def _clear_aside(files: OwnFiles, aside: str, restore: bool) -> None:
    """Remove what was kept aside. To `restore`, first put back each file that has not been written anew."""
    if not (files.folder / aside).exists():
        return
    kept = {name: name.removeprefix(f"{aside}/") for name in files.names() if name.startswith(f"{aside}/")}
    if restore:
        files.move({name: home for name, home in kept.items() if not os.path.lexists(files.folder / home)})
    with suppress(OSError, InUse):  # the next solve clears what is left
        files.remove(kept)


def _remove_explaining_runs(folder: Path, inputs: Sequence[StrPath]) -> None:
    """Remove the solves that `explain` made for a run that has been replaced."""
    runs = folder / EXPLAINING / "runs"
    for run in runs.glob("*"):
        if _EXPLAINING_RUN.fullmatch(run.name) and not run.is_symlink():
            with suppress(OSError, InputError):  # a folder with anything else in it stays
                files = OwnFiles(run)
                files.remove(name for name in files.names() if not is_same_file(run / name, inputs))
                for emptied in (run, runs, runs.parent):
                    emptied.rmdir()


def _outcome(folder: Path) -> object:
    """Return the figures that tables and a report rest on. Without a result, it equals nothing else."""
    with suppress(InputError):
        document = read_document(folder / RESULT, formats.RESULT)
        return [document.get(key) for key in ("status", "lower_bound", *PLAN_KEYS)]
    return object()


def require_same_plan(folder: Path, instance: Instance, plan: Plan) -> None:
    """Refuse a folder for a plan's tables if it holds a run of another plan, or on another instance."""
    if not holds_solve(folder):
        if (folder / REPORT).exists() and not any((folder / name).exists() for name in _BATCHES):
            warn(f"{folder} holds a report, which may show another plan than these tables")
        return
    with suppress(InputError):
        trace = read_trace(folder)
        own = read_result(folder).plan
        solved = trace.solved
        same_instance = as_before(instance, solved).fingerprint == solved.fingerprint
        if same_instance and own is not None and own.equals(plan, rounding=1e-9):
            return
    raise InputError(f"{folder} holds a run of another plan or instance; use another folder for these tables")


@dataclass(frozen=True)
class OutdatedRun:
    """What is carried over from a run whose bounds are for other numbers."""

    plan: Plan | None
    result: bytes | None  # its result.json, if it had ended
    certified: bool

    def explanation(self) -> str:
        """Return the warning that tells why the run starts again."""
        text = "an earlier release made this run, with other numbers than the instance has now"
        text += ", so it starts again"
        if self.plan is not None:
            text += " from its plan"
        if self.result is not None:
            text += f" and its result is kept as {EARLIER_RESULT}"
        return text


def is_of_earlier_release(folder: Path) -> bool:
    """True if the run in this folder dates from before the tables' defaults changed."""
    try:
        return read_document(folder / RESULT, formats.RESULT)["format"] != formats.RESULT.tag
    except InputError:  # it was killed before it had a result
        return OwnFiles(folder).was_adopted(TRACE)


def outdated_run(folder: Path, instance: Instance) -> OutdatedRun | None:
    """Return the folder's run if an earlier release made it for these places, but other numbers."""
    if not is_of_earlier_release(folder):
        return None
    try:
        earlier = read_trace(folder).instance
    except InputError:
        return None
    if any(instance.labels.get(axis) != earlier.labels.get(axis) for axis in _AXES):
        return None
    if as_before(instance, earlier).fingerprint == earlier.fingerprint:
        return None
    plan = None
    result = None
    with suppress(InputError):
        plan = read_result(folder).plan
        result = document_text(read_document(folder / RESULT, formats.RESULT)).encode()
    found, _ = best_checkpoint(folder)
    if found is not None and found[0].plan is not None:
        plan = found[0].plan
    return OutdatedRun(plan, result, certified=(folder / CERTIFICATE).exists())


def advice_on_changed(runs: Path) -> str:
    """Return what to tell of a batch with these runs whose instance now has other numbers."""
    if any(is_of_earlier_release(run) for run in runs.glob("*") if run.is_dir()):
        return "an earlier release made it, and read tables with other defaults, so use another folder"
    return "use another folder"
