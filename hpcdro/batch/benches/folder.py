"""A bench's folder: its settings, and `results.csv` merged from the rows of its runs.

Each run keeps its own row beside its trace, so shards need no locks and a kill loses no row.
"""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from hpcdro.batch import summaries
from hpcdro.batch.rows import RUNS, BatchRow, read_row
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath, make_folder
from hpcdro.files.documents import Damaged, read_document, reading, write_document
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options

# A release that knows no variants would add plain runs to a bench of variants, so such a bench has version 2.
SETTINGS, RESULTS = "bench.json", "results.csv"
VARIANTS = ("deviation_budget", "set", "scale")


def read_settings(folder: StrPath) -> dict[str, Any]:
    """The options that every run in the folder was solved with, and the `VARIANTS` of its instances."""
    path = Path(folder) / SETTINGS
    with reading(path):
        document = read_document(path, formats.BENCH)
        defaults = asdict(Options()) | dict.fromkeys(VARIANTS)  # an older release knew fewer
        return defaults | dict(document["options"]) | dict(document["variants"])


def read_rows(folder: StrPath) -> list[BatchRow]:
    """The runs of a bench that have ended, from all of its shards."""
    read_settings(folder)
    ledger = Ledger(Path(folder))
    ledger.scan()
    return ledger.sorted()


def runs_begun(folder: Path) -> set[str]:
    if not (folder / RUNS).is_dir():
        return set()
    with os.scandir(folder / RUNS) as entries:
        return {entry.name for entry in entries if entry.is_dir()}


def stem_of(row: BatchRow) -> str:
    """Return the name of the run's folder without its method, which all runs of one instance share."""
    return Path(row.run).name.removesuffix(f"_{row.method}")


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
                row = replace(row, instance=f"{name} ({stem_of(row).rpartition('-')[2]})")
            elif row.instance != name:
                row = replace(row, instance=name)
            named.append(row)
    return named


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rows: dict[str, BatchRow] = {}  # by the name of the run's folder
        self._columns: dict[str, float] = {}  # that all rows share
        self._damaged: set[str] = set()

    def open(self, options: Options, variants: Mapping[str, Any]) -> None:
        """Start a bench in the folder, or check that the one there has these settings."""
        wanted = {key: value for key, value in asdict(options).items() if key != "method"}
        path = make_folder(self.folder) / SETTINGS
        if summaries.held(path, lambda _: read_settings(self.folder), [RESULTS]) is None:
            write_document(path, {"format": formats.BENCH.tag, "options": wanted, "variants": variants})
        found = read_settings(self.folder)  # another shard may have written it last
        self.scan()
        used = {row.solver for row in self.rows.values() if row.done}
        if "auto" in (options.solver, found["solver"]) or used <= {options.solver}:
            del wanted["solver"]
        wanted |= {key: variants.get(key) for key in VARIANTS}
        if changes := [
            f"{key} was {found[key]}, now {new}" for key, new in wanted.items() if found[key] != new
        ]:
            raise InputError(
                f"{self.folder} holds a bench with other settings ({'; '.join(changes)}); "
                "use the same settings or another folder"
            )
        if "deviation_budget" in variants:
            self._columns = {"deviation_budget": variants["deviation_budget"]}
        make_folder(self.folder / RUNS)

    def done(self, name: str) -> bool:
        return name in self.rows and self.rows[name].done

    def scan(self) -> bool:
        """Take up the rows that have appeared or been made anew, and tell whether there were any."""
        names = [name for name in runs_begun(self.folder) if not self.done(name)]
        news = {name: row for name in names if (row := self._read(name)) and row != self.rows.get(name)}
        self.rows |= news
        return bool(news)

    def _read(self, name: str) -> BatchRow | None:
        try:
            return read_row(self.folder / RUNS / name)
        except Damaged as damage:
            if name not in self._damaged:
                self._damaged.add(name)
                warnings.warn(f"{damage}; that run counts as unfinished", InputWarning, stacklevel=1)
            return None

    def merge(self) -> None:
        """Write `results.csv`. Looking again afterwards mends a race between shards, whoever wrote last."""
        self.scan()
        while True:
            rows = [vars(row) | self._columns for row in self.sorted()]
            summaries.write_table(self.folder / RESULTS, rows, [field.name for field in fields(BatchRow)])
            if not self.scan():
                return

    def sorted(self) -> list[BatchRow]:
        return sorted(
            _named_apart(self.rows.values()),
            key=lambda r: (r.family, r.sites, r.customers, r.periods, r.seed or 0, r.method),
        )
