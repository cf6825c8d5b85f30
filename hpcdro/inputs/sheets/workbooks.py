"""What all workbooks have in common, and the sheets of OpenDocument (.ods) and old Excel (.xls) ones."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hpcdro.inputs.limits import MOST_BYTES
from hpcdro.inputs.sheets.cells import (
    MOST_COLUMNS,
    UNSAVED,
    Block,
    Cell,
    Date,
    Grid,
    Row,
    Sheet,
    Tally,
    error_cell,
    formatted,
    unit_in_format,
)
from hpcdro.inputs.text_files import read_bytes
from hpcdro.model.errors import InputError

LAST_DAY = 2.9e6  # a spreadsheet's number for a date is below this
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:[0-9]+")
_UNIT = re.compile(r"-?[0-9][0-9.,\s]*([^\W\d].*)")


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn any failure within the block into a message that the workbook is not readable."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{where}: is not a readable workbook ({type(error).__name__}); "
            "save it again as .xlsx, without a password"
        ) from None


def open_archive(path: Path) -> zipfile.ZipFile:
    """Return the zip archive that a workbook is, and refuse one that unpacks to too much."""
    archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
    size = sum(member.file_size for member in archive.infolist())  # it never unpacks more than is declared
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: too large: it unpacks to {size >> 20:,} MB; the limit is {MOST_BYTES >> 20} MB"
        )
    return archive


def tag(element: Element) -> str:
    """Return an element's name without the namespace, in which Strict Open XML differs from the usual."""
    return element.tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes, by their names without a namespace."""
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def workbook_sheets(
    path: Path, names: Iterable[str], layouts: Callable[[str, str, int], dict[str, Grid]]
) -> list[Sheet]:
    """Return a workbook's sheets. `layouts` takes a sheet's name, its place and the most rows to read."""
    sheets = []
    for name in names:
        where = f"{path}, sheet {name}"
        sheets.append(Sheet(name, where, f"sheet {name}", partial(layouts, name, where)))
    return sheets


def ods_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of an OpenDocument workbook."""
    tables = {}
    with reading(str(path)):
        root = ElementTree.fromstring(open_archive(path).read("content.xml"))
        for table in root.iterfind("{*}body/{*}spreadsheet/{*}table"):
            tables[attributes(table)["name"]] = table
    return workbook_sheets(path, tables, partial(_ods_layouts, tables, Tally()))


def _ods_layouts(
    tables: dict[str, Element], tally: Tally, name: str, where: str, most_rows: int
) -> dict[str, Grid]:
    """Return the cells of one sheet, with each repeated row written out."""
    rows: list[Row] = []
    grid = Grid(rows)
    tally.start(where)
    with reading(where):
        grid.hidden_columns = _ods_hidden_columns(tables[name])
        number = 1
        for row in _ods_members(tables[name], "row"):
            if len(rows) > most_rows:
                break
            stated = attributes(row)
            numbers = range(number, number + int(stated.get("number-rows-repeated", 1)))
            cells = _ods_cells(row, number, grid)
            if cells:
                tally.add(where, len(cells) * len(numbers), numbers[-1])
                rows += [(n, cells.copy()) for n in numbers]
                if stated.get("visibility", "visible") != "visible":
                    grid.hidden_rows.update(numbers)
            number += len(numbers)
    return {"": grid}


def _ods_hidden_columns(table: Element) -> set[int]:
    """Return the columns that are hidden, counted from 0."""
    hidden: set[int] = set()
    column = 0
    for stated in map(attributes, _ods_members(table, "column")):
        end = min(column + int(stated.get("number-columns-repeated", 1)), MOST_COLUMNS)
        if stated.get("visibility", "visible") != "visible":
            hidden.update(range(column, end))
        column = max(column, end)
    return hidden


def _ods_members(parent: Element, kind: str) -> Iterator[Element]:
    """Yield a table's rows or columns, which may stand in groups."""
    for child in parent:
        if tag(child) == f"table-{kind}":
            yield child
        elif kind in tag(child):
            yield from _ods_members(child, kind)


def _ods_cells(row: Element, number: int, grid: Grid) -> list[Cell]:
    """Return a row's cells up to the last that is filled, and add its merged cells to the grid."""
    cells: list[Cell] = []
    column = 0
    for cell in row:
        stated = attributes(cell)
        count = max(0, min(int(stated.get("number-columns-repeated", 1)), MOST_COLUMNS - column))
        value = _ods_value(cell) if tag(cell) == "table-cell" else ""  # not one that a merge covers
        if value != "":
            cells += [""] * (column - len(cells))
            cells += [value] * count
            down = int(stated.get("number-rows-spanned", 1)) - 1
            across = int(stated.get("number-columns-spanned", 1)) - 1
            if down or across:
                grid.merged.append(Block(number, column, number + down, column + across))
        column += count
    return cells


def _ods_value(cell: Element) -> Cell:
    """Return what a cell holds."""
    stated = attributes(cell)
    text = " ".join(_ods_text(line) for line in cell if tag(line) == "p").strip()  # without its comment
    kind = stated.get("value-type")
    if "error" in cell.attrib.values() or ("formula" in stated and _ERROR.fullmatch(text)):
        return error_cell(text)
    if "value" in stated and kind != "string":
        return formatted(float(stated["value"]), _ods_unit(stated, text))
    if "date-value" in stated:
        return Date(stated["date-value"])
    if "boolean-value" in stated:
        return stated["boolean-value"].title()
    if "formula" in stated and kind != "string" and not len(cell):
        return UNSAVED
    return stated.get("string-value", text).strip()


def _ods_unit(stated: dict[str, str], text: str) -> str:
    """Return the unit that a number is shown with, from the cell's attributes and its text."""
    if stated.get("value-type") == "percentage":
        return "%"
    if stated.get("currency"):
        return stated["currency"]
    shown = _UNIT.fullmatch(text)
    return shown[1] if shown else ""


def _ods_text(element: Element) -> str:
    """Return the text of a paragraph, with a space for each break."""
    text = element.text or ""
    if tag(element) in ("s", "tab", "line-break"):
        text = " "
    return text + "".join(_ods_text(child) + (child.tail or "") for child in element)


def xls_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of a workbook in Excel's old format."""
    import xlrd

    with reading(str(path)):
        book = xlrd.open_workbook(
            file_contents=read_bytes(path),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
            logfile=io.StringIO(),
        )
    return workbook_sheets(path, book.sheet_names(), partial(_xls_layouts, book, Tally()))


def _xls_layouts(book: Any, tally: Tally, name: str, where: str, most_rows: int) -> dict[str, Grid]:
    """Return the cells of one sheet."""
    rows: list[Row] = []
    tally.start(where)
    with reading(where):
        sheet = book.sheet_by_name(name)
        for n in range(sheet.nrows):
            if len(rows) <= most_rows and any(value != "" for value in sheet.row_values(n)):
                tally.add(where, sheet.row_len(n), n + 1)
                rows.append((n + 1, [_xls_value(book, cell) for cell in sheet.row(n)]))
    merged = [Block(top + 1, left, below, beyond - 1) for top, below, left, beyond in sheet.merged_cells]
    hidden_rows = {n + 1 for n, row in sheet.rowinfo_map.items() if row.hidden}
    hidden_columns = {n for n, column in sheet.colinfo_map.items() if column.hidden}
    return {"": Grid(rows, merged, hidden_rows, hidden_columns)}


def _xls_value(book: Any, cell: Any) -> Cell:
    """Return what a cell holds."""
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if shown is None:
            return cell.value
        return formatted(cell.value, unit_in_format(shown.format_str or ""))
    if cell.ctype == xlrd.XL_CELL_DATE:
        if 1 <= cell.value < LAST_DAY:
            return Date(str(xlrd.xldate_as_datetime(cell.value, book.datemode)))
        return cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return error_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    return str(cell.value).strip()
