"""Which sheets are the tables, and which files, sheets, columns and cells have had no effect.

What may hold the model's numbers gets a warning. The rest gets a note, which only `check` shows.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from hpcdro.inputs.messages import Problems, nearest, note, quoted, rows_named, some_of, warn
from hpcdro.inputs.names import folded, keyword
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.sheets.cells import Cell, Date, Sheet, Unusable
from hpcdro.inputs.sheets.opening import Frames, files_of, holds_numbers, is_workbook, sheets_of
from hpcdro.inputs.tables.fields import TABLES, likely_field
from hpcdro.inputs.tables.headers import text_of
from hpcdro.inputs.tables.numbers import ANSWERS
from hpcdro.inputs.tables.table import Table
from hpcdro.model.unit_text import is_unit, mentions_unit

_NEEDED = ("settings", "sites", "customers")
# These are hpcdro's own, if results were saved beside the tables.
_RESULTS = ("plan", "flows", "costs", "limits", "impact", "report")
NOT_USED = "Not used"
_REMARK = re.compile(
    r"#(?!ref!|n/a|name\?|value!|div/0!|num!|null!).*|(.*_)?"
    r"(notes?|remarks?|comments?|source|description|meaning|address|phone|id|fid|nr|no|code|zip|postcode)"
)
_AMOUNT = re.compile(r"[~<>≈]? ?[€$£]? ?[0-9][0-9.,' ]*(.*)")
_SILENCE = "start its name with # if it is a remark"


def table_named(name: str) -> str | None:
    """Return the table that a sheet's name means, or None. Both 'Sites ' and 'site' mean sites."""
    for table in TABLES:
        if keyword(name) in (table, table.removesuffix("s")):
            return table
    return None


def missing(path: Path | Frames, table: str) -> str:
    """Return the words that say that a folder, a workbook or a dictionary lacks this table."""
    if isinstance(path, Frames):
        return f"has no key {table!r}"
    if path.is_dir():
        return f"has no file {table}.csv"
    return f"has no sheet named {table}"


def find_tables(path: Path | Frames, problems: Problems) -> dict[str, Sheet]:
    """Return the sheet of each table, and tell of the other sheets and files."""
    sheets = path.sheets() if isinstance(path, Frames) else sheets_of(path)
    found: dict[str, Sheet] = {}
    others = []
    for sheet in sheets:
        table = table_named(sheet.name)
        if table is None:
            others.append(sheet)
        elif table in found:
            problems.add(sheet.where, f"is a second table of {table}, beside {found[table].where}; keep one")
        else:
            found[table] = sheet
    absent = [table for table in TABLES if table not in found]
    for sheet in others:
        _tell_of_sheet(sheet, absent)
    if isinstance(path, Path) and path.is_dir():
        read = {sheet.where for sheet in sheets}
        for file in files_of(path):
            if str(file) not in read and file.suffix != ".basis":
                _tell_of_file(file)
    for table in _NEEDED:
        if table not in found:
            problems.add(str(path), f"{missing(path, table)}; `hpcdro init` writes an example")
    return found


def _resembled(name: str, tables: Collection[str]) -> str | None:
    """Return the table whose name is a word of this name or is much like it, or None."""
    words = re.findall("[a-z]+", keyword(name))
    for table in tables:
        if table in words or table.removesuffix("s") in words:
            return table
    return nearest(name, tables, 0.75)


def _tell_of_sheet(sheet: Sheet, absent: Collection[str]) -> None:
    """Tell of a sheet that is none of the tables. It may be meant as one that is `absent`."""
    if sheet.name.startswith(("#", "_")) or sheet.name in _RESULTS:
        note(NOT_USED, sheet.short_name)
        return
    match = _resembled(sheet.name, absent)
    if match:
        warn(f"{sheet.where}: is ignored; name it {match} if it is that table")
    elif holds_numbers(sheet):
        warn(f"{sheet.where}: is ignored, being none of the tables; start its name with _ if that is meant")
    elif keyword(sheet.name) != "about":
        note(NOT_USED, sheet.short_name)


def _tell_of_file(file: Path) -> None:
    """Tell of a file in the folder that is of no kind that tables are read from."""
    meant = file.name.startswith(("#", "_")) or file.stem in _RESULTS
    if not meant and (is_workbook(file) or _resembled(file.stem, TABLES)):
        warn(f"{file}: is ignored; in a folder, tables are CSV or GeoJSON files")
    else:
        note(NOT_USED, file.name)


def tell_of_unused(table: Table, names: Collection[str] = ()) -> None:
    """Tell of everything in a table that has had no effect. Call it once all is read."""
    tell_of_extras(table, names)
    if not table.problems:
        tell_of_idle_cells(table)


def tell_of_extras(table: Table, names: Collection[str] = ()) -> None:
    """Tell of titles, hidden cells and columns that nothing claimed. `names` are those that it may have."""
    if table.layout.grid.warning:
        warn(f"{table.where}: {table.layout.grid.warning}")
    _tell_of_hidden_cells(table)
    _tell_of_titles(table)
    _tell_of_unclaimed_columns(table, names)


def _tell_of_hidden_cells(table: Table) -> None:
    """Warn of hidden rows and columns, which are read like any other."""
    grid = table.layout.grid
    hidden = []
    rows = sorted(grid.hidden_rows & set(table.row_numbers))
    if rows:
        hidden.append(rows_named(rows))
    hidden += [f"column {table.column_name(n)}" for n in sorted(grid.hidden_columns & table.claimed)]
    if hidden:
        warn(f"{table.where}, {some_of(hidden)}: hidden, and read all the same; delete what should not count")


def _tell_of_titles(table: Table) -> None:
    """Tell of the rows above the header, with a warning if they hold a number or a unit."""
    for number, cells in table.layout.above:
        filled = [cell for cell in cells if cell != ""]
        telling = [cell for cell in filled if _may_count(cell) or mentions_unit(str(cell))]
        if telling and not str(filled[0]).startswith("#"):
            warn(
                f"{table.where}, row {number}: {quoted(text_of(telling[0]))} is above the header, and "
                "ignored; state units in the header, or start the row with #"
            )
        elif filled and not str(filled[0]).startswith("sep="):
            note(NOT_USED, f"the title of {table.short_name}")


def _tell_of_unclaimed_columns(table: Table, names: Collection[str]) -> None:
    """Tell of the filled columns that no reader knows, with the field that each may be meant as."""
    remarks = []
    numeric = []
    for column in sorted(set(range(len(table.header))) - table.claimed):
        rows = table.filled_rows(column)
        if not rows:
            continue
        if (column, None) in table.reasons:
            table.claimed.add(column)  # so that its cells are told of, with that reason
            continue
        key = table.keys[column]
        if _REMARK.fullmatch(key):
            if key != "meaning":  # hpcdro writes that one itself
                remarks.append(table.column_name(column))
            continue
        may_count = any(_may_count(table.peek(row, column)) for row in rows[:1000])
        match = likely_field(key, names)
        begun = [name for name in names if key.startswith(f"{name}_")]
        if match:
            warn(f"{table.place(None, column)}: is ignored; was {match!r} meant?")
        elif may_count and begun:
            advice = f"if it is {max(begun, key=len)}, follow that with no more than a year and a (unit)"
            warn(f"{table.place(None, column)}: is ignored; {advice}")
        elif may_count:
            numeric.append(table.column_name(column))
        else:
            remarks.append(table.column_name(column))
    if numeric:
        verb = "are" if len(numeric) > 1 else "is"
        place = f"{table.place(None)}, {_columns_named(numeric)}"
        warn(f"{place}: {verb} ignored, being no field or year; rename a column, or {_SILENCE}")
    if remarks:
        note(NOT_USED, f"{some_of(remarks, 20)} in {table.short_name}")


def tell_of_idle_cells(table: Table) -> None:
    """Tell of filled cells in claimed columns that were not read or were set aside. Call once all is read."""
    # For each reason, and whether it is harmless: the rows of each column.
    idle: dict[tuple[str, bool], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column in sorted(table.claimed):
        used = table.used[column]
        if 0 not in used:
            continue
        general = table.reasons.get((column, None), ("has no effect with the other settings", False))
        for row in table.filled_rows(column):
            if not used[row]:
                why = table.reasons.get((column, row), general)
                idle[why][column].append(row)
    for (reason, harmless), columns in idle.items():
        numbers = sorted({table.row_numbers[row] for rows in columns.values() for row in rows})
        names = [table.column_name(column) for column in columns]
        cells = f"{rows_named(numbers)}, {_columns_named(names)}"
        if harmless:
            note(NOT_USED, f"{table.short_name}, {cells} ({reason})")
        else:
            warn(f"{table.where}, {cells}: {reason}")


def _columns_named(names: list[str]) -> str:
    """Return the names after the word column or columns."""
    noun = "columns" if len(names) > 1 else "column"
    return f"{noun} {some_of(names, 20)}"


def _may_count(cell: Cell) -> bool:
    """True if the cell is a number with or without a unit, a unit alone, or yes or no."""
    if not isinstance(cell, str) or isinstance(cell, Unusable):
        return True
    amount = None if isinstance(cell, Date) else _AMOUNT.fullmatch(cell[:100])
    rest = amount[1] if amount else cell
    return bool(numeral(cell) or not rest or folded(cell) in ANSWERS or (len(cell) > 1 and is_unit(rest)))
