"""A bench's summary: its settings in `bench.json`, and `results.csv`, merged from the rows of its runs.

Each run keeps its own row beside its result, so shards need no locks and a kill loses no row.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from hpcdro.batch import summaries
from hpcdro.batch.rows import RUNS, BatchRow, read_row, warn_of_damage
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath, make_folder
from hpcdro.files.documents import Damaged, read_document, reading, write_document
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options

SETTINGS = "bench.json"
RESULTS = "results.csv"
VARIANTS = ("deviation_budget", "set", "scale")
# A folder that has lost its record of files knows the table by these columns.
_COLUMNS = [field.name for field in fields(BatchRow) if field.name != "reason"]


def read_settings(folder: StrPath) -> dict[str, Any]:
    """Return the options that every run in the folder was solved with, and the `VARIANTS` of instances."""
    path = Path(folder) / SETTINGS
    with reading(path):
        document = read_document(path, formats.BENCH)
        defaults = asdict(Options()) | dict.fromkeys(VARIANTS)  # an older release knew fewer
        return defaults | dict(document["options"]) | dict(document["variants"])


def read_rows(folder: StrPath) -> list[BatchRow]:
    """Return the rows of a bench's runs that have ended, from all of its shards."""
    read_settings(folder)
    table = BenchTable(Path(folder))
    table.scan()
    return table.sorted()


def runs_begun(folder: Path) -> set[str]:
    """Return the names of the runs that have a folder in this bench."""
    if not (folder / RUNS).is_dir():
        return set()
    with os.scandir(folder / RUNS) as entries:
        return {entry.name for entry in entries if entry.is_dir()}


def stem_of(row: BatchRow) -> str:
    """Return the name of the run's folder without its method, which all runs of one instance share."""
    return Path(row.run).name.removesuffix(f"_{row.method}")


class BenchTable:
    """The rows of all runs in a bench's folder, those of other shards included."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rows: dict[str, BatchRow] = {}  # by run
        self._shared_columns: dict[str, float] = {}
        self._damaged: set[str] = set()

    def open(self, options: Options, variants: Mapping[str, Any]) -> None:
        """Start a bench in the folder, or check that the one there has these settings."""
        wanted = asdict(options)
        del wanted["method"]
        path = make_folder(self.folder) / SETTINGS
        if summaries.read_summary(path, lambda _: read_settings(self.folder), [RESULTS]) is None:
            write_document(path, {"format": formats.BENCH.tag, "options": wanted, "variants": variants})
        self._require_settings(wanted | {key: variants.get(key) for key in VARIANTS})
        if "deviation_budget" in variants:
            self._shared_columns = {"deviation_budget": variants["deviation_budget"]}
        make_folder(self.folder / RUNS)

    def _require_settings(self, wanted: dict[str, Any]) -> None:
        """Refuse a bench with other settings. The solver may differ where that mixes no runs by choice."""
        found = read_settings(self.folder)  # another shard may have written it last
        self.scan()
        solvers_used = {row.solver for row in self.rows.values() if row.done}
        if "auto" in (wanted["solver"], found["solver"]) or solvers_used <= {wanted["solver"]}:
            del wanted["solver"]
        changes = [f"{key} was {found[key]}, now {new}" for key, new in wanted.items() if found[key] != new]
        if changes:
            raise InputError(
                f"{self.folder} holds a bench with other settings ({'; '.join(changes)}); "
                "use the same settings or another folder"
            )

    def scan(self) -> bool:
        """Take up the rows that have appeared or been made anew. Return True if there were any."""
        changed = False
        for name in runs_begun(self.folder):
            run = f"{RUNS}/{name}"
            known = self.rows.get(run)
            if known is not None and known.done:
                continue
            row = self._read(run)
            if row is not None and row != known:
                self.rows[run] = row
                changed = True
        return changed

    def _read(self, run: str) -> BatchRow | None:
        try:
            return read_row(self.folder / run)
        except Damaged as damage:
            if run not in self._damaged:
                self._damaged.add(run)
                warn_of_damage(damage)
            return None

    def write(self) -> None:
        """Write `results.csv`. Looking again afterwards mends a race between shards, whoever wrote last."""
        self.scan()
        while True:
            rows = [_cells(row) | self._shared_columns for row in self.sorted()]
            summaries.write_table(self.folder / RESULTS, rows, _COLUMNS)
            if not self.scan():
                return

    def sorted(self) -> list[BatchRow]:
        """Return the rows by family, size, seed and method."""
        return sorted(_named_apart(self.rows.values()), key=_place_in_table)


def _cells(row: BatchRow) -> dict[str, Any]:
    return {column: getattr(row, column) for column in _COLUMNS}


def _place_in_table(row: BatchRow) -> tuple[str, int, int, int, int, str]:
    return row.family, row.sites, row.customers, row.periods, row.seed or 0, row.method


def _named_apart(rows: Iterable[BatchRow]) -> list[BatchRow]:
    """Return the rows with each file's name for its instance, and its digest where names are equal."""
    by_name: dict[str, list[BatchRow]] = defaultdict(list)
    for row in rows:
        name = row.instance
        if row.seed is None:  # earlier releases stored the path, with either kind of slash
            name = PureWindowsPath(name).name or name
        by_name[name].append(row)
    named = []
    for name, alike in by_name.items():
        clash = len(set(map(stem_of, alike))) > 1
        for row in alike:
            if clash:
                digest = stem_of(row).rpartition("-")[2]
                row = replace(row, instance=f"{name} ({digest})")
            elif row.instance != name:
                row = replace(row, instance=name)
            named.append(row)
    return named
