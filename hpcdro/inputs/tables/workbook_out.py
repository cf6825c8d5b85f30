"""Writing tables as an .xlsx workbook."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from hpcdro.files.documents import guarded
from hpcdro.inputs.messages import quoted
from hpcdro.inputs.sheets.cells import MOST_COLUMNS, MOST_ROWS
from hpcdro.inputs.tables.writer import Content, Percent
from hpcdro.model.errors import InputError

_LONGEST_TEXT = 32_767


def _cell(sheet: Any, value: object) -> Any:
    """Return the workbook's cell for a text or a number, or None for an empty one."""
    if value is None or value == "":
        return None
    # Setting the type afterwards keeps "=x" text, and all 17 digits of a number where openpyxl gives 16.
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, value)
        cell.data_type = "s"
        if guarded(value) != value:
            cell.quotePrefix = True  # still text after the cell is edited
    else:
        cell = WriteOnlyCell(sheet, repr(value).removesuffix(".0"))
        cell.data_type = "n"
        if isinstance(value, Percent):
            cell.number_format = "0.0%"
        elif isinstance(value, float) and value.is_integer() and 1e4 <= value < 1e12:
            cell.number_format = "#,##0"
    return cell


def _check(name: str, content: Content) -> None:
    """Refuse a table that a sheet cannot hold."""
    if len(content) > MOST_ROWS or len(content[0]) > MOST_COLUMNS:
        raise InputError(f"the table {name} is too large for a sheet; export to a folder or to .json")
    for text in {cell for row in content for cell in row if isinstance(cell, str)}:
        if (
            ILLEGAL_CHARACTERS_RE.search(text)
            or {"\ufffe", "\uffff"} & set(text)
            or len(text) > _LONGEST_TEXT
        ):
            raise InputError(f"a workbook cannot hold the name {quoted(text)}; rename it, or export to .json")


def _header(sheet: Any, content: Content) -> list[Any]:
    """Return the cells of a table's header, and fit the columns' widths to its first rows."""
    header = [_cell(sheet, value) for value in content[0]]
    for n, column in enumerate(zip(*content[:100], strict=True)):
        longest = max(map(_width, column))
        sheet.column_dimensions[get_column_letter(n + 1)].width = min(longest + 4, 120)
        numeric = any(isinstance(cell, float) for cell in column)
        side = "right" if numeric else "left"
        header[n].font = Font(name="Calibri", size=11, bold=True)
        header[n].alignment = Alignment(horizontal=side)
    return header


def _width(value: object) -> int:
    """Return the letters to allow for a value."""
    return len(value) if isinstance(value, str) else 10


def workbook_bytes(tables: Mapping[str, Content]) -> bytes:
    """Return an .xlsx file with a sheet for each table. A table's first row is its header."""
    for name, content in tables.items():
        _check(name, content)
    book = openpyxl.Workbook(write_only=True)
    for name, content in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        sheet.append(_header(sheet, content))
        for row in content[1:]:
            sheet.append([_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
