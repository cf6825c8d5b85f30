"""Which sheet of a workbook, file of a folder, or DataFrame is which table."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from hpcdro.inputs.messages import Problems, nearest, note, warn
from hpcdro.inputs.names import keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.frames import Frames
from hpcdro.inputs.sheets.opening import files_of, holds_numbers, is_workbook, sheets_of
from hpcdro.inputs.tables.fields import TABLES
from hpcdro.inputs.tables.unused import NOT_USED, short

_NEEDED = ("settings", "sites", "customers")
_RESULTS = (
    "plan",
    "flows",
    "costs",
    "limits",
    "impact",
    "report",
)  # hpcdro's own, if results were saved beside the tables


def table_named(name: str) -> str | None:
    """'Sites ' and 'site' both mean the table of sites."""
    return next((table for table in TABLES if keyword(name) in (table, table.removesuffix("s"))), None)


def missing(path: Path | Frames, table: str) -> str:
    if isinstance(path, Frames):
        return f"has no key {table!r}"
    return f"has no {f'file {table}.csv' if path.is_dir() else f'sheet named {table}'}"


def _resembled(name: str, absent: Collection[str]) -> str | None:
    words = re.findall("[a-z]+", keyword(name))
    within = (table for table in absent if {table, table.removesuffix("s")} & set(words))
    return next(within, None) or nearest(name, absent, 0.75)


def find_tables(path: Path | Frames, problems: Problems) -> dict[str, Sheet]:
    found: dict[str, Sheet] = {}
    sheets = path.sheets() if isinstance(path, Frames) else sheets_of(path)
    for sheet in sheets:
        if (table := table_named(sheet.name)) and found.setdefault(table, sheet) is not sheet:
            problems.add(sheet.where, f"is a second table of {table}, beside {found[table].where}; keep one")
    absent = [table for table in TABLES if table not in found]
    for sheet in sheets:
        if table_named(sheet.name) is None:
            _tell_of_sheet(sheet, absent)
    read = {sheet.where for sheet in sheets}
    for file in files_of(path) if isinstance(path, Path) and path.is_dir() else ():
        if str(file) not in read and file.suffix != ".basis":
            _tell_of_file(file)
    for table in _NEEDED:
        if table not in found:
            problems.add(str(path), f"{missing(path, table)}; `hpcdro init` writes an example")
    return found


def _tell_of_sheet(sheet: Sheet, absent: Collection[str]) -> None:
    if sheet.name.startswith(("#", "_")) or sheet.name in _RESULTS:
        note(NOT_USED, short(sheet.where))
    elif match := _resembled(sheet.name, absent):
        warn(f"{sheet.where}: is ignored; name it {match} if it is that table")
    elif holds_numbers(sheet):
        warn(f"{sheet.where}: is ignored, being none of the tables; start its name with _ if that is meant")
    elif keyword(sheet.name) != "about":
        note(NOT_USED, short(sheet.where))


def _tell_of_file(file: Path) -> None:
    meant = file.name.startswith(("#", "_")) or file.stem in _RESULTS
    if not meant and (is_workbook(file) or _resembled(file.stem, TABLES)):
        warn(f"{file}: is ignored; in a folder, tables are CSV or GeoJSON files")
    else:
        note(NOT_USED, file.name)
