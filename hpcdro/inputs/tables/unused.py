"""Telling the user of every filled cell that has had no effect.

What may hold the model's numbers gets a warning. The rest gets a note, which only `check` shows.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from hpcdro.inputs.messages import note, quoted, rows_named, some_of, warn
from hpcdro.inputs.names import folded
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.sheets.cells import Cell, Date, Unusable
from hpcdro.inputs.tables.fields import likely_field
from hpcdro.inputs.tables.headers import text_of
from hpcdro.inputs.tables.numbers import ANSWERS
from hpcdro.inputs.tables.table import Table
from hpcdro.model.unit_text import is_unit, mentions_unit

NOT_USED = "Not used"
_REMARK = re.compile(
    r"#(?!ref!|n/a|name\?|value!|div/0!|num!|null!).*|(.*_)?"
    r"(notes?|remarks?|comments?|source|description|meaning|address|phone|id|fid|nr|no|code|zip|postcode)"
)
_AMOUNT = re.compile(r"[~<>≈]? ?[€$£]? ?[0-9][0-9.,' ]*(.*)")
_SILENCE = "start its name with # if it is a remark"


def short(where: str) -> str:
    """A sheet's place without the folders."""
    file, mark, sheet = where.partition(", sheet ")
    return f"sheet {sheet}" if mark else Path(file).name


def _may_count(cell: Cell) -> bool:
    """A number, with or without a unit; a unit; or yes or no."""
    if not isinstance(cell, str) or isinstance(cell, Unusable):
        return True
    amount = None if isinstance(cell, Date) else _AMOUNT.fullmatch(cell[:100])
    rest = amount[1] if amount else cell
    return bool(numeral(cell) or not rest or folded(cell) in ANSWERS or (len(cell) > 1 and is_unit(rest)))


def tell_of_extras(table: Table, names: Collection[str] = ()) -> None:
    """Titles, hidden cells, and the columns that nothing claimed. `names` are those that it could have."""
    _tell_of_layout(table)
    plain, numeric = list[str](), list[str]()
    for column in sorted(set(range(len(table.header))) - table.claimed):
        cells, key = [table.peek(row, column) for row in table.filled_rows(column)], table.keys[column]
        if not cells:
            continue
        counts = any(map(_may_count, cells[:1000]))
        if (column, None) in table.reasons:
            table.claimed.add(column)
        elif _REMARK.fullmatch(key):
            plain += [table.column_name(column)] * (key != "meaning")
        elif match := likely_field(key, names):
            warn(f"{table.place(None, column)}: is ignored; was {match!r} meant?")
        elif counts and (begun := [name for name in names if key.startswith(f"{name}_")]):
            advice = f"if it is {max(begun, key=len)}, follow that with no more than a year and a (unit)"
            warn(f"{table.place(None, column)}: is ignored; {advice}")
        else:
            (numeric if counts else plain).append(table.column_name(column))
    if numeric:
        columns, verb = ("columns", "are") if len(numeric) > 1 else ("column", "is")
        place = f"{table.place(None)}, {columns} {some_of(numeric, 20)}"
        warn(f"{place}: {verb} ignored, being no field or year; rename a column, or {_SILENCE}")
    if plain:
        note(NOT_USED, f"{some_of(plain, 20)} in {short(table.where)}")


def _tell_of_layout(table: Table) -> None:
    grid = table.layout.grid
    if grid.doubt:
        warn(f"{table.where}: {grid.doubt}")
    hidden = [rows_named(rows)] if (rows := sorted(grid.hidden_rows & set(table.row_numbers))) else []
    hidden += [f"column {table.column_name(n)}" for n in sorted(grid.hidden_columns & table.claimed)]
    if hidden:
        warn(f"{table.where}, {some_of(hidden)}: hidden, and read all the same; delete what should not count")
    for number, cells in table.layout.above:
        filled = [cell for cell in cells if cell != ""]
        telling = [cell for cell in filled if _may_count(cell) or mentions_unit(str(cell))]
        if telling and not str(filled[0]).startswith("#"):
            warn(
                f"{table.where}, row {number}: {quoted(text_of(telling[0]))} is above the header, and "
                "ignored; state units in the header, or start the row with #"
            )
        elif filled and not str(filled[0]).startswith("sep="):
            note(NOT_USED, f"the title of {short(table.where)}")


def tell_of_idle_cells(table: Table) -> None:
    """The filled cells of claimed columns that were never read, or were set aside. Call once all is read."""
    idle: dict[tuple[str, bool], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column in sorted(table.claimed):
        used = table.used[column]
        general = table.reasons.get((column, None), ("has no effect with the other settings", False))
        for row in table.filled_rows(column) if 0 in used else ():
            if not used[row]:
                idle[table.reasons.get((column, row), general)][column].append(row)
    for (reason, harmless), columns in idle.items():
        rows = sorted({table.row_numbers[row] for each in columns.values() for row in each})
        names = some_of([table.column_name(column) for column in columns], 20)
        cells = f"{rows_named(rows)}, column{'s' * (len(columns) > 1)} {names}"
        if harmless:
            note(NOT_USED, f"{short(table.where)}, {cells} ({reason})")
        else:
            warn(f"{table.where}, {cells}: {reason}")


def tell_of_unused(table: Table, names: Collection[str] = ()) -> None:
    tell_of_extras(table, names)
    if not table.problems:
        tell_of_idle_cells(table)
