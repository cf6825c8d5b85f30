"""The files that sum a batch up. All that they hold is also in its runs, so none may stop the work."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hpcdro.batch.rows import ROW, RUNS
from hpcdro.files.atomic import InUse
from hpcdro.files.csv_out import csv_bytes
from hpcdro.files.documents import Damaged
from hpcdro.files.ownership import OwnFiles
from hpcdro.files.unrecorded import holds_solve
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.errors import InputError

T = TypeVar("T")
_MARKS = ("bench.json", "study.json", "sweep.json", "result.json", "trace.h5")


def held(path: Path, read: Callable[[Path], T], others: Sequence[str]) -> T | None:
    """What the batch's own file says; None if it is yet to be written, or has to be written again.

    A folder with other results is refused. `others` names what the batch would overwrite.
    """
    folder = path.parent
    # Looked for first, since another shard may be starting the same batch at this moment.
    found = [name for name in (*_MARKS, *others) if os.path.lexists(folder / name)]
    if not path.exists():
        if found:
            raise InputError(f"{folder} holds {found[0]} of another run; use another folder")
        OwnFiles(folder).settle()
        return None
    try:
        return read(path)
    except Damaged as damage:
        if not any(holds_solve(row.parent) for row in (folder / RUNS).glob(f"*/{ROW}")):
            raise
        text = f"{damage}; it is made again from the runs, with the settings of this call"
        warnings.warn(text, InputWarning, stacklevel=1)
        return None


def write_table(path: Path, rows: Sequence[dict[str, Any]], header: Sequence[str] = ()) -> None:
    """The columns are the `header`, and then any other keys of the rows."""
    header = list(dict.fromkeys([*header, *(key for row in rows for key in row)]))
    with even_if_open():
        OwnFiles(path.parent).write({path.name: csv_bytes(header, ([*map(row.get, header)] for row in rows))})


@contextmanager
def even_if_open() -> Iterator[None]:
    """Only warn of a file that the user has open or has edited. The new one is kept beside it."""
    try:
        yield
    except InUse as refusal:
        warnings.warn(str(refusal), InputWarning, stacklevel=1)
