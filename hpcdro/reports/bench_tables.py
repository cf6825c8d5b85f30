"""The paper's table of a bench: gap, iterations and time by size and method."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING

from hpcdro.reports.tables import Table

if TYPE_CHECKING:
    from hpcdro.batch.rows import BatchRow
if TYPE_CHECKING:
    from hpcdro.batch.rows import BatchRow


@dataclass(frozen=True)
class Average:
    """Means over the runs that neither ran out of memory nor failed. Each is None if there are none."""

    gap: float | None  # also None if one of those runs has no gap, for want of a plan or a bound
    iterations: float | None
    seconds: float | None
    runs: int
    optimal: int
    out_of_memory: int
    failed: int

    def cells(self) -> list[str]:
        """Return the gap in per cent, iterations and seconds. * marks runs out of memory, and ! failures."""
        mark = ""
        if self.out_of_memory:
            mark += "*"
        if self.failed:
            mark += "!"
        percent = None if self.gap is None else 100 * self.gap
        cells = [_cell(percent, 3), _cell(self.iterations, 1), _cell(self.seconds, 2)]
        return [cell + mark for cell in cells]


@dataclass(frozen=True)
class TableLine:
    """The averages of each method on the instances of one size."""

    family: str  # empty on the last line, which is over all runs and has no size
    sites: int | None
    customers: int | None
    periods: int | None
    methods: dict[str, Average]


def paper_table(rows: Sequence[BatchRow]) -> list[TableLine]:
    """Return a line for each size, averaged over its seeds, and then one over everything."""
    sizes = defaultdict(list)
    for row in rows:
        sizes[row.family, row.sites, row.customers, row.periods].append(row)
    lines = [TableLine(*size, _by_method(sizes[size])) for size in sorted(sizes)]
    return [*lines, TableLine("", None, None, None, _by_method(rows))]


def _by_method(rows: Sequence[BatchRow]) -> dict[str, Average]:
    methods = sorted({row.method for row in rows})
    return {method: _average([row for row in rows if row.method == method]) for method in methods}


def _average(rows: list[BatchRow]) -> Average:
    statuses = [row.status for row in rows]
    counted = [row for row in rows if row.status not in ("out_of_memory", "failed")]
    return Average(
        gap=_mean([row.gap for row in counted]),
        iterations=_mean([row.iterations for row in counted]),
        seconds=_mean([row.seconds for row in counted]),
        runs=len(rows),
        optimal=statuses.count("optimal"),
        out_of_memory=statuses.count("out_of_memory"),
        failed=statuses.count("failed"),
    )


def _mean(values: Sequence[float | None]) -> float | None:
    """Return the mean, or None if there are no values or one is missing."""
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return None
    return fmean(known)


def _cell(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:,.{digits}f}"


def size_table(rows: Sequence[BatchRow]) -> tuple[Table, list[str]]:
    """Return the mean gap, iterations and time by size and method, and the footnotes that they need."""
    lines = paper_table(rows)
    methods = lines[-1].methods
    header = ["", "sites/\ncustomers", "periods"]
    for method in methods:
        header += [f"{method}\ngap %", "iter.", "seconds"]
    cells = []
    for line in lines:
        row = ["mean", "", ""]
        if line.family:
            row = [line.family, f"{line.sites}/{line.customers}", str(line.periods)]
        for method in methods:
            if method in line.methods:
                row += line.methods[method].cells()
            else:
                row += ["", "", ""]
        cells.append(row)
    notes = []
    if any(average.out_of_memory for average in methods.values()):
        notes.append("* Runs that ran out of memory are left out.")
    if any(average.failed for average in methods.values()):
        notes.append("! Runs that failed are left out.")
    if any(row.status == "time_limit" for row in rows):
        notes.append("Runs that the time limit stopped count with the gap and the time that they had then.")
    if any(row.gap is None and row.status not in ("out_of_memory", "failed") for row in rows):
        notes.append("There is no mean gap where a run ended without a plan or a bound.")
    if len({(row.instance, row.method) for row in rows}) < len({row.instance for row in rows}) * len(methods):
        notes.append(
            "The methods have not all run the same instances, so their means do not compare directly."
        )
    return Table("Means by size", header, cells, total=True), notes
