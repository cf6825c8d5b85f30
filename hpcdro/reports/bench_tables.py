"""The paper's table of a bench, as text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hpcdro.batch.benches.averages import paper_table
from hpcdro.reports.tables import Table

if TYPE_CHECKING:
    from hpcdro.batch.rows import BatchRow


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
