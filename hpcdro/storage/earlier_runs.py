"""Runs of an earlier release, which may have read the same tables as other numbers."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpcdro.files import formats
from hpcdro.files.documents import document_text, read_document
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.recognition import as_before
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.checkpoints import best_checkpoint
from hpcdro.storage.results import RESULT, read_result
from hpcdro.storage.run_folder import EARLIER_RESULT
from hpcdro.storage.trace import TRACE, read_trace

_AXES = ("period", "site", "port", "customer", "hub", "pipeline")


@dataclass(frozen=True)
class OutdatedRun:
    """What is carried over from a run whose bounds are for other numbers."""

    plan: Plan | None
    result: bytes | None  # its result.json, if it had ended
    certified: bool

    def explanation(self) -> str:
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
