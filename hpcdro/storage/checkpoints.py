"""`checkpoint.npz`: a method's state and the run's history. It holds plain arrays, and no pickle."""

from __future__ import annotations

import io
import json
import math
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.files import formats
from hpcdro.files.atomic import write_bytes
from hpcdro.files.documents import Damaged, reading
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.arrays import Array
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.model.result import Iteration

CHECKPOINT = "checkpoint.npz"
SPARE = "checkpoint.spare.npz"  # a copy, some seconds of work behind
_HEADER = ("fingerprint", "method", "iterations", "seconds", "lower_bound", "upper_bound")

# The order is part of the checkpoint's format.
_RECORD: dict[str, type] = {
    "number": np.int64,
    "lower_bound": float,
    "upper_bound": float,
    "gap": float,
    "seconds": float,
    "master_seconds": float,
    "master_rows": np.int64,
    "master_columns": np.int64,
    "master_gap": float,
}
_ITERATION: dict[str, type] = {**_RECORD, "memory_bytes": np.int64, "phase": np.int64}
_TASK: dict[str, type] = {
    "iteration": np.int64,
    "period": np.int64,
    "seconds": float,
    "rank": np.int64,
    "thread": np.int64,
    "round": np.int64,
}


class History:
    """Every iteration of a run so far, in flat buffers that are cheap to extend and to save."""

    def __init__(self, saved: dict[str, Array] | None = None) -> None:
        """Start empty, or from what `arrays` gave."""
        self._iterations = array("d")
        self._tasks = array("d")
        self._phases: list[str] = []
        if saved:
            self._iterations.extend(saved["iterations"].ravel().tolist())
            self._tasks.extend(saved["tasks"].ravel().tolist())
            self._phases = saved["phases"].tolist()

    def add(self, record: Iteration, memory: int) -> None:
        """Add an iteration and its tasks. `memory` is its peak, in bytes."""
        if record.phase not in self._phases:
            self._phases.append(record.phase)
        self._iterations.extend([getattr(record, name) for name in _RECORD])
        self._iterations.extend((memory, self._phases.index(record.phase)))
        for task in record.tasks:
            self._tasks.extend((record.number, task.period, task.seconds, task.rank, task.thread, task.round))

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that a checkpoint stores."""
        return {
            "iterations": np.array(self._iterations).reshape(-1, len(_ITERATION)),
            "tasks": np.array(self._tasks).reshape(-1, len(_TASK)),
            "phases": np.array(self._phases, dtype=str),
        }

    def iterations(self) -> dict[str, Array]:
        """Return a column for each figure of the iterations."""
        arrays = self.arrays()
        columns = _columns(arrays["iterations"], _ITERATION)
        return columns | {"phase": arrays["phases"][columns["phase"]]}

    def tasks(self) -> dict[str, Array]:
        """Return a column for each figure of the tasks."""
        return _columns(self.arrays()["tasks"], _TASK)

    def master_size(self) -> tuple[int, int]:
        """Return the rows and columns of the last master problem that was built."""
        columns = self.iterations()
        built = np.flatnonzero(columns["master_rows"])
        if not len(built):
            return 0, 0
        return int(columns["master_rows"][built[-1]]), int(columns["master_columns"][built[-1]])


def _columns(table: Array, kinds: dict[str, type]) -> dict[str, Array]:
    """Return the table's columns by name, each with its type."""
    return {name: table[:, n].astype(kind) for n, (name, kind) in enumerate(kinds.items())}


def write_checkpoint(path: Path, checkpoint: Checkpoint, history: History) -> None:
    """Write the checkpoint and the history, whole or not at all."""
    header = {"format": formats.CHECKPOINT.tag} | {name: getattr(checkpoint, name) for name in _HEADER}
    parts = {"state": checkpoint.state, "history": history.arrays()}
    if checkpoint.plan is not None:
        parts["plan"] = checkpoint.plan.arrays()
    arrays = {f"{part}.{key}": value for part, members in parts.items() for key, value in members.items()}
    buffer = io.BytesIO()
    np.savez(buffer, header=np.array(json.dumps(header)), **arrays)  # type: ignore[arg-type]
    write_bytes(path, buffer.getbuffer())


def read_checkpoint(path: Path) -> tuple[Checkpoint, History]:
    """Return the checkpoint and the history in a file. Raise Damaged if it is not whole."""
    with reading(path), open(path, "rb") as raw, np.load(raw, allow_pickle=False) as file:
        damaged_member = file.zip.testzip()
        if damaged_member:
            raise ValueError(f"{damaged_member} fails its checksum")
        header = json.loads(str(file["header"]))
        stored = formats.CHECKPOINT.upgraded(dict(file) | header, path)
        plan = None
        if "plan.open" in stored:
            plan = Plan(*(stored.get(f"plan.{key}") for key in PLAN_KEYS))  # type: ignore[arg-type]
        figures = {name: stored[name] for name in _HEADER}
        checkpoint = Checkpoint(plan=plan, state=_part(stored, "state"), **figures)
        if plan is None and math.isfinite(checkpoint.upper_bound):
            raise ValueError("its plan is missing")
        return checkpoint, History(_part(stored, "history"))


def _part(stored: dict[str, Any], name: str) -> dict[str, Array]:
    """Return the arrays of one part of a checkpoint, without its name in their keys."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): values for key, values in stored.items() if key.startswith(prefix)}


def best_checkpoint(folder: Path) -> tuple[tuple[Checkpoint, History] | None, str]:
    """Return the run's checkpoint, or None, and a warning that is empty unless it is damaged.

    The spare copy takes the place of a damaged checkpoint.
    """
    if not (folder / CHECKPOINT).exists():
        return None, ""
    try:
        return read_checkpoint(folder / CHECKPOINT), ""
    except Damaged as damage:
        if (folder / SPARE).exists():
            with suppress(Damaged):
                found = read_checkpoint(folder / SPARE)
                return found, f"{damage}; going on from its spare copy, of iteration {found[0].iterations}"
        return None, f"{damage}; this run starts anew"


def seconds_spent(folder: Path) -> float:
    """Return the time that the run in this folder would go on from."""
    found, _ = best_checkpoint(folder)
    if found is None:
        return 0.0
    checkpoint, _ = found
    return checkpoint.seconds
