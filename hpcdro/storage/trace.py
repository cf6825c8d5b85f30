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
from hpcdro.inputs.instance_json import instance_to_text
from hpcdro.inputs.recorded import TRACE, instance_in
from hpcdro.model.arrays import Array
from hpcdro.model.axes import plain
from hpcdro.model.errors import InputError
from hpcdro.model.frames import frame
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.storage.history import History

if TYPE_CHECKING:
    from pandas import DataFrame

_GROUPS = ("iterations", "tasks")
_LARGE = 100_000  # numbers; more are too slow as text


@dataclass(frozen=True, eq=False)
class Trace:
    """docs/results.md describes the arrays."""

    instance: Instance  # as given; it was solved without dependence if options["dependence"] is False
    options: dict[str, Any]
    versions: dict[str, str]
    status: str  # "running" until the run has ended
    iterations: dict[str, Array]
    tasks: dict[str, Array]

    @property
    def bound_is_proven(self) -> bool:
        """False for a run on a list of scenarios that was told not to prove its lower bound."""
        return self.instance.scenarios is None or self.options.get("certify", True)

    def to_frame(self, table: str = "iterations") -> DataFrame:
        """The "iterations" by number, without the arrays by period; or the "tasks" by iteration."""
        if table not in ("iterations", "tasks"):
            raise InputError(f"a trace has iterations and tasks, and no {table}")
        columns = {key: values for key, values in getattr(self, table).items() if values.ndim == 1}
        return frame(columns, ["number" if table == "iterations" else "iteration"])


class TraceWriter:
    def __init__(self, path: Path, instance: Instance, options: Options, versions: dict[str, str]) -> None:
        import h5py

        self._file, self._path, self._periods = h5py.File, path, len(instance.periods)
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
        iterations, tasks = history.iterations(), history.tasks()
        iterations |= _by_period(iterations["number"], tasks, self._periods)
        iterations["phase"] = iterations["phase"].astype("S")
        buffer = io.BytesIO()
        with self._file(buffer, "w") as file:
            file.attrs.update(format=formats.TRACE.tag, status=status)
            file.update(self._texts)
            file.create_group("instance_arrays").update(self._large)
            file.create_group("iterations").update(iterations)
            file.create_group("tasks").update(tasks)
        write_bytes(self._path, buffer.getbuffer())


def _by_period(numbers: Array, tasks: dict[str, Array], periods: int) -> dict[str, Array]:
    """The seconds spent on each period, and the rank and thread of its longest task (-1 if it had none)."""
    seconds = np.zeros((len(numbers), periods))
    rank, thread = np.full((2, *seconds.shape), -1)
    order = np.argsort(tasks["seconds"])
    order = order[tasks["period"][order] >= 0]
    cell = np.searchsorted(numbers, tasks["iteration"][order]), tasks["period"][order]
    np.add.at(seconds, cell, tasks["seconds"][order])
    rank[cell], thread[cell] = tasks["rank"][order], tasks["thread"][order]
    return {"period_seconds": seconds, "period_rank": rank, "period_thread": thread}


def read_trace(path: StrPath) -> Trace:
    """Read `trace.h5`, or the one in a run's folder, into arrays."""
    import h5py

    name = file_in(path, TRACE)
    with reading(name), open(name, "rb") as raw, h5py.File(raw, "r") as file:
        stored = {
            group: {key: each[()] for key, each in file[group].items()} for group in _GROUPS if group in file
        }
        arrays = formats.TRACE.upgraded({"format": file.attrs.get("format"), **stored}, name)
        iterations, tasks = arrays["iterations"], arrays["tasks"]
        instance = instance_in(file, name)
        shown = name_without_folders(instance.name)  # earlier releases named a nameless instance by its path
        if shown != instance.name:
            instance = replace(instance, name=shown)
        return Trace(
            instance,
            json.loads(file["options"][()]),
            json.loads(file["versions"][()]),
            file.attrs["status"],
            iterations | {"phase": iterations["phase"].astype(str)},
            tasks,
        )
