"""`row.json`: the figures of a batch's run. It is written last, so it shows that the run has ended."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from pathlib import Path

from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import document_text, read_document, reading
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.errors import Reason

RUNS, ROW = "runs", "row.json"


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
        """`grid`, `hard`, `region` or `thin`; any other instance is a family of its own."""
        return self.instance if self.seed is None else self.instance.split(":")[0]

    @property
    def done(self) -> bool:
        """False if the run failed for a cause outside its instance, such as a licence."""
        return not self.reason.is_external

    def folder(self, bench: StrPath) -> Path:
        """Where the run's trace, result and plan are."""
        return Path(bench) / self.run


def write_row(folder: Path, row: BatchRow) -> None:
    OwnFiles(folder).write({ROW: document_text({"format": formats.BENCH_ROW.tag, **asdict(row)}).encode()})


def read_row(folder: Path) -> BatchRow | None:
    """The row of the run in this folder, if it has ended."""
    if not (path := folder / ROW).exists():
        return None
    document = read_document(path, formats.BENCH_ROW)
    document["run"] = f"{RUNS}/{folder.name}"
    with reading(path):
        document["reason"] = Reason(document["reason"])
        return BatchRow(**{field.name: document[field.name] for field in fields(BatchRow)})
