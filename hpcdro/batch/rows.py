"""`row.json`: a run's label and size beside its figures.

It is the last file of an attempt, so it shows that the attempt has ended and that the other files are whole.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import Damaged, document_text, read_document, reading
from hpcdro.files.ownership import OwnFiles
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.errors import Reason
from hpcdro.storage.results import RESULT

RUNS = "runs"
ROW = "row.json"
_OF_RESULT = (
    "method",
    "status",
    "objective",
    "lower_bound",
    "gap",
    "iterations",
    "seconds",
    "peak_memory_bytes",
    "master_rows",
    "master_columns",
    "solver",
    "fingerprint",
    "message",
    "reason",
)


@dataclass(frozen=True, kw_only=True)
class BatchRow:
    """One instance by one method: a line of a bench's `results.csv`."""

    sites: int
    periods: int
    seed: int | None  # None unless a bench generated the instance
    method: str
    status: str
    objective: float | None
    lower_bound: float | None
    gap: float | None
    iterations: int
    seconds: float
    peak_memory_bytes: int
    master_rows: int
    master_columns: int
    instance: str  # its name or its file's name; in a study or a sweep, the case's label
    customers: int
    solver: str
    run: str  # the run's folder within the batch's
    fingerprint: str
    message: str
    reason: Reason

    @property
    def family(self) -> str:
        """`grid`, `hard`, `region` or `thin`. Any other instance is a family of its own."""
        if self.seed is None:
            return self.instance
        return self.instance.split(":")[0]

    @property
    def done(self) -> bool:
        """False if the run failed for a cause outside its instance, such as a licence."""
        return not self.reason.is_external

    def folder(self, bench: StrPath) -> Path:
        """Return the folder that holds the run's trace, result and plan."""
        return Path(bench) / self.run


def row_figures(result: Mapping[str, Any]) -> dict[str, Any]:
    """Return the members of a `result.json` that a row repeats."""
    return {key: result[key] for key in _OF_RESULT if key in result}


def write_row(folder: Path, row: BatchRow) -> None:
    """Write the row of the run in this folder."""
    text = document_text({"format": formats.BENCH_ROW.tag, **asdict(row)})
    OwnFiles(folder).write({ROW: text.encode()})


def read_row(folder: Path) -> BatchRow | None:
    """Return the row of the run in this folder, or None if its last attempt has not ended.

    The figures are those of `result.json`. The row's own stand only where that file is gone.
    """
    path = folder / ROW
    if not path.exists():
        return None
    document = read_document(path, formats.BENCH_ROW)
    if (folder / RESULT).exists():
        document |= row_figures(read_document(folder / RESULT, formats.RESULT))
    document["run"] = f"{RUNS}/{folder.name}"
    with reading(path):
        document["reason"] = Reason(document["reason"])
        return BatchRow(**{field.name: document[field.name] for field in fields(BatchRow)})


def warn_of_damage(damage: Damaged) -> None:
    """Warn that a run counts as unfinished because one of its files is damaged."""
    warnings.warn(f"{damage}; that run counts as unfinished", InputWarning, stacklevel=1)
