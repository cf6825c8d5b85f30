"""Every iteration of a run so far, in flat buffers that are cheap to extend and to save."""

from __future__ import annotations

from array import array

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.result import Iteration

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
LATER_TASK_COLUMNS = {"thread": 0, "round": -1}  # with what stands for them in the files of release 0.1
_TASK: dict[str, type] = {
    "iteration": np.int64,
    "period": np.int64,
    "seconds": float,
    "rank": np.int64,
    **dict.fromkeys(LATER_TASK_COLUMNS, np.int64),
}


class History:
    def __init__(self, saved: dict[str, Array] | None = None) -> None:
        """`saved` is what `arrays` gave."""
        self._iterations = array("d", saved["iterations"].ravel().tolist() if saved else [])
        self._tasks = array("d", _completed(saved["tasks"]).ravel().tolist() if saved else [])
        self._phases: list[str] = saved["phases"].tolist() if saved else []

    def add(self, record: Iteration, memory: int) -> None:
        if record.phase not in self._phases:
            self._phases.append(record.phase)
        self._iterations.extend([getattr(record, name) for name in _RECORD])
        self._iterations.extend((memory, self._phases.index(record.phase)))
        for task in record.tasks:
            self._tasks.extend((record.number, task.period, task.seconds, task.rank, task.thread, task.round))

    def arrays(self) -> dict[str, Array]:
        return {
            "iterations": np.array(self._iterations).reshape(-1, len(_ITERATION)),
            "tasks": np.array(self._tasks).reshape(-1, len(_TASK)),
            "phases": np.array(self._phases, dtype=str),
        }

    def iterations(self) -> dict[str, Array]:
        arrays = self.arrays()
        columns = _columns(arrays["iterations"], _ITERATION)
        return columns | {"phase": arrays["phases"][columns["phase"]]}

    def tasks(self) -> dict[str, Array]:
        return _columns(self.arrays()["tasks"], _TASK)

    def master_size(self) -> tuple[int, int]:
        """The rows and columns of the last master problem that was built."""
        columns = self.iterations()
        built = np.flatnonzero(columns["master_rows"])
        if not len(built):
            return 0, 0
        return int(columns["master_rows"][built[-1]]), int(columns["master_columns"][built[-1]])


def _completed(tasks: Array) -> Array:
    if tasks.shape[1] == len(_TASK):
        return tasks
    return np.hstack([tasks, np.tile([*LATER_TASK_COLUMNS.values()], (len(tasks), 1))])


def _columns(table: Array, kinds: dict[str, type]) -> dict[str, Array]:
    return {name: table[:, n].astype(kind) for n, (name, kind) in enumerate(kinds.items())}
