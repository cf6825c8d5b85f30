"""`trace.h5`: the instance, the options, the versions and every iteration.

The file is built in memory and renamed into place. So it needs no locks, survives a kill, and can be
read while the run goes on.
"""

from __future__ import annotations

import io
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath, write_bytes
from hpcdro.files.documents import file_in, reading
from hpcdro.files.privacy import name_without_folders
from hpcdro.inputs.basis_files import basis_document
from hpcdro.inputs.instance_json import TRACE, instance_in, instance_to_text
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.fields import plain
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import frame
from hpcdro.model.options import Options
from hpcdro.storage.checkpoints import History

if TYPE_CHECKING:
    from pandas import DataFrame

_GROUPS = {"iterations": "number", "tasks": "iteration"}  # with the column that indexes each
_LARGE = 100_000  # numbers; more are too slow as text


@dataclass(frozen=True, eq=False)
class Trace:
    """The record of a run, as `read_trace` returns it. docs/results.md describes the arrays."""

    instance: Instance  # as given; it was solved without dependence if options["dependence"] is False
    options: dict[str, Any]
    versions: dict[str, str]
    status: str  # "running" until the run has ended
    iterations: dict[str, Array]
    tasks: dict[str, Array]

    @property
    def solved(self) -> Instance:
        """The instance as it was solved."""
        return self.instance.as_solved(self.options.get("dependence", True))

    @property
    def bound_is_proven(self) -> bool:
        """False for a run on a list of scenarios that was told not to prove its lower bound."""
        return self.instance.scenarios is None or self.options.get("certify", True)

    def to_frame(self, table: str = "iterations") -> DataFrame:
        """Return the "iterations" by number, without the arrays by period, or the "tasks" by iteration."""
        if table not in _GROUPS:
            raise InputError(f"a trace has iterations and tasks, and no {table}")
        columns = {key: values for key, values in getattr(self, table).items() if values.ndim == 1}
        return frame(columns, [_GROUPS[table]])


class TraceWriter:
    """Writes one run's trace again and again. What does not change is turned into text once."""

    def __init__(self, path: Path, instance: Instance, options: Options, versions: dict[str, str]) -> None:
        import h5py

        self._open_hdf5 = h5py.File  # imported now, before a time limit's clock starts
        self._path = path
        self._periods = len(instance.periods)
        self._large = {
            key: each for key, each in instance.arrays() if each.size > _LARGE and plain(key) == key
        }
        self._texts = {
            "instance": instance_to_text(instance, apart=self._large),
            "options": json.dumps(asdict(options), default=lambda number: number.item()),
            "versions": json.dumps(versions),
        }
        if instance.basis is not None:  # for display only, and no part of the instance's text
            self._texts["basis"] = json.dumps(basis_document(instance.basis))

    def write(self, history: History, status: str = "running") -> None:
        """Write the trace with this history, whole or not at all."""
        iterations = history.iterations()
        tasks = history.tasks()
        iterations |= _by_period(iterations["number"], tasks, self._periods)
        iterations["phase"] = iterations["phase"].astype("S")
        buffer = io.BytesIO()
        with self._open_hdf5(buffer, "w") as file:
            file.attrs.update(format=formats.TRACE.tag, status=status)
            file.update(self._texts)
            file.create_group("instance_arrays").update(self._large)
            file.create_group("iterations").update(iterations)
            file.create_group("tasks").update(tasks)
        write_bytes(self._path, buffer.getbuffer())


def _by_period(numbers: Array, tasks: dict[str, Array], periods: int) -> dict[str, Array]:
    """Return the seconds spent on each period, and the rank and thread of its longest task.

    Each array is iterations x periods. The rank and the thread are -1 where a period had no task.
    """
    seconds = np.zeros((len(numbers), periods))
    rank = np.full(seconds.shape, -1)
    thread = np.full(seconds.shape, -1)
    order = np.argsort(tasks["seconds"])  # the longest task is assigned last, and so stays
    order = order[tasks["period"][order] >= 0]
    rows = np.searchsorted(numbers, tasks["iteration"][order])
    columns = tasks["period"][order]
    np.add.at(seconds, (rows, columns), tasks["seconds"][order])
    rank[rows, columns] = tasks["rank"][order]
    thread[rows, columns] = tasks["thread"][order]
    return {"period_seconds": seconds, "period_rank": rank, "period_thread": thread}


def read_trace(path: StrPath) -> Trace:
    """Read `trace.h5`, or the one in a run's folder, into arrays."""
    import h5py

    name = file_in(path, TRACE)
    with reading(name), open(name, "rb") as raw, h5py.File(raw, "r") as file:
        stored = {"format": file.attrs.get("format")}
        for group in _GROUPS:
            if group in file:
                stored[group] = {key: values[()] for key, values in file[group].items()}
        stored = formats.TRACE.upgraded(stored, name)
        iterations = stored["iterations"]
        return Trace(
            instance=_without_path_in_name(instance_in(file, name)),
            options=json.loads(file["options"][()]),
            versions=json.loads(file["versions"][()]),
            status=file.attrs["status"],
            iterations=iterations | {"phase": iterations["phase"].astype(str)},
            tasks=stored["tasks"],
        )


def _without_path_in_name(instance: Instance) -> Instance:
    """Return the instance without folders in its name. A trace of any version may name it by its path."""
    name = name_without_folders(instance.name)
    if name == instance.name:
        return instance
    return replace(instance, name=name)
