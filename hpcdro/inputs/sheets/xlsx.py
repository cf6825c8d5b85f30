"""The sheets of an .xlsx workbook.

openpyxl's quick reader shows no merged cells, hidden rows, or formulas beside their values, and its full
reader makes an object of every blank cell that has a format. So the XML is read here.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_excel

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
    Unusable,
    error_cell,
    formatted,
    unit_in_format,
)
from hpcdro.inputs.sheets.workbooks import LAST_DAY, attributes, open_archive, reading, tag, workbook_sheets

_CHUNK = 2**18
_BLANK_CELL = re.compile(rb'<c r="[^<>]*(?:/>|></c>)')
_TRUE = ("1", "true")
_LOCAL_CURRENCY = {"5", "6", "7", "8", "42", "44"}  # built-in formats whose sign is the reader's own
_NEVER_CALCULATED = Unusable(
    "holds a formula that was never calculated and is stored as 0; "
    "open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"
)


def _has_values(rows: bytes) -> bool:
    """True if the XML of some rows may hold a filled cell."""
    return b"</c>" in rows and any(sign in rows for sign in (b"<v", b"<is", b"<f"))


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the XML without blank cells. Blank rows may run to the sheet's end, and are not even parsed."""
    rest = b""
    while chunk := stream.read(_CHUNK):
        text = rest + chunk
        cut = text.rfind(b'<row r="')
        if cut > 0:
            piece = text[:cut]
            whole_rows = piece.startswith(b'<row r="')
        else:
            piece = text
            whole_rows = False
        rest = text[len(piece) :]
        if not whole_rows or b"</sheetData>" in piece or _has_values(piece):
            yield _BLANK_CELL.sub(b"", piece)
    yield rest


def _string(item: Element) -> str:
    """Return the text of a shared or an inline string."""
    runs = [item, *item.findall("{*}r")]  # but not the phonetic ones
    text = "".join(part.text or "" for run in runs for part in run.findall("{*}t"))
    return text.replace("_x000D_", "\r").replace("x005F_", "").strip()


class _Part(NamedTuple):
    """A file within the archive, and the kind that a reference to it gives."""

    kind: str
    name: str


class _Workbook:
    """An open workbook, with the strings, formats and settings that its sheets share."""

    def __init__(self, path: Path) -> None:
        self.archive = open_archive(path)
        self.tally = Tally()
        main = next(part.name for part in self._related("").values() if part.kind == "officeDocument")
        self._parts = self._related(main)
        root = self._xml(main)
        self.sheets = {}  # the part that holds each
        for sheet in map(attributes, root.iterfind("{*}sheets/{*}sheet")):
            part = self._parts.get(sheet.get("id", ""))
            if part and part.kind == "worksheet":
                self.sheets[sheet["name"]] = part.name
        stated = {key: value for child in root for key, value in child.attrib.items()}
        self.uncalculated = stated.get("fullCalcOnLoad") in _TRUE
        self.manual = stated.get("calcMode") == "manual" and stated.get("calcOnSave", "1") not in _TRUE
        self.epoch = CALENDAR_MAC_1904 if stated.get("date1904") in _TRUE else CALENDAR_WINDOWS_1900

    def _xml(self, part: str) -> Element:
        """Return the parsed XML of a part."""
        return ElementTree.fromstring(self.archive.read(part))

    def _related(self, part: str) -> dict[str, _Part]:
        """Return each part that this one refers to, by its id."""
        folder, name = posixpath.split(part)
        parts = {}
        for link in self._xml(posixpath.join(folder, "_rels", f"{name}.rels")):
            kind = link.attrib["Type"].rpartition("/")[2]
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
            parts[link.attrib["Id"]] = _Part(kind, target.lstrip("/"))
        return parts

    def _optional(self, kind: str) -> Element:
        """Return the XML of the part of this kind, or an empty element if there is none."""
        names = [part.name for part in self._parts.values() if part.kind == kind]
        if names and names[0] in self.archive.namelist():
            return self._xml(names[0])
        return Element("none")

    @cached_property
    def strings(self) -> list[str]:
        """The shared strings, which cells refer to by number."""
        return [_string(item) for item in self._optional("sharedStrings")]

    @cached_property
    def formats(self) -> dict[str, tuple[bool, str]]:
        """For each style, whether it shows a date, and the unit that it shows."""
        styles = self._optional("styles")
        codes = {str(n): code for n, code in BUILTIN_FORMATS.items() if str(n) not in _LOCAL_CURRENCY}
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[own.get("numFmtId", "")] = own.get("formatCode", "")
        used = (codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(n): (is_date_format(code), unit_in_format(code)) for n, code in enumerate(used)}

    def layouts(self, name: str, where: str, most_rows: int) -> dict[str, Grid]:
        """Return the cells of one sheet."""
        with reading(where), self.archive.open(self.sheets[name]) as stream:
            return {"": _Worksheet(self, where).read(stream, most_rows)}


class _Worksheet:
    """One sheet, as its XML is read."""

    def __init__(self, book: _Workbook, where: str) -> None:
        self.book = book
        self.where = where
        self.rows: list[Row] = []
        self.grid = Grid(self.rows)
        self.number = 0  # of the row that was read last
        self.formulas = 0
        self.zeros: list[tuple[list[Cell], int, str]] = []  # formulas that are stored as 0

    def read(self, stream: IO[bytes], most_rows: int) -> Grid:
        """Return the sheet's cells. It may stop once it has more than `most_rows` rows."""
        self.book.tally.start(self.where)
        parser: ElementTree.XMLPullParser[Element] = ElementTree.XMLPullParser(["end"])
        for piece in _pieces(stream):
            parser.feed(piece)
            for _, element in parser.read_events():  # type: ignore[misc]
                self.take(element)  # type: ignore[arg-type]
            if len(self.rows) > most_rows:
                return self.grid
        parser.close()
        self.judge_formulas()
        return self.grid

    def take(self, element: Element) -> None:
        """Add what an element says to the grid, if it is a row, a hidden column or merged cells."""
        kind = tag(element)
        hidden = element.get("hidden") in _TRUE
        if kind == "row":
            self.number = int(float(element.get("r", self.number + 1)))
            cells = self.cells(element)
            if cells:
                self.book.tally.add(self.where, len(cells), self.number)
                self.rows.append((self.number, cells))
                if hidden:
                    self.grid.hidden_rows.add(self.number)
            element.clear()
        elif kind == "col" and hidden:
            first = min(int(element.attrib["min"]), MOST_COLUMNS)
            last = min(int(element.attrib["max"]), MOST_COLUMNS)
            self.grid.hidden_columns.update(range(max(first, 1) - 1, last))
        elif kind == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            if left and top and right and bottom:
                self.grid.merged.append(Block(top, left - 1, bottom, right - 1))

    def cells(self, row: Element) -> list[Cell]:
        """Return a row's cells up to the last that is filled."""
        cells: list[Cell] = []
        column = -1
        for element in row:
            address = element.get("r")
            if address:
                column = column_index_from_string(address.rstrip("0123456789")) - 1
            else:
                column += 1
            parts = {tag(part): part for part in element}
            value = self.value(element, parts)
            if value == "":
                continue
            cells += [""] * (column + 1 - len(cells))
            cells[column] = value
            if "f" in parts:
                self.formulas += 1
                if value == 0:
                    self.zeros.append((cells, column, address or f"row {self.number}"))
        return cells

    def value(self, cell: Element, parts: dict[str, Element]) -> Cell:
        """Return what a cell holds. `parts` are its children: v for its value and f for its formula."""
        kind = cell.get("t", "n")
        if "is" in parts:
            return _string(parts["is"])
        text = ""
        if "v" in parts:
            text = (parts["v"].text or "").strip()
        if not text:
            saved_as_text = kind == "str" and "v" in parts  # as is a formula that gave ""
            if "f" in parts and not saved_as_text:
                return UNSAVED
            return ""
        if kind == "s":
            return self.book.strings[int(text)]
        if kind == "n":
            is_date, unit = self.book.formats.get(cell.get("s", "0"), (False, ""))
            if is_date and 1 <= float(text) < LAST_DAY:
                return Date(str(from_excel(float(text), self.book.epoch)))
            return formatted(float(text), unit)
        if kind == "b":
            return str(text in _TRUE)
        if kind == "e":
            return error_cell(text)
        if kind == "d":
            return Date(text)
        return text

    def judge_formulas(self) -> None:
        """Refuse or warn of formulas whose stored values may be wrong.

        Programs that write formulas without working them out store 0, and ask for a recalculation.
        """
        advice = "open the workbook, recalculate it and save it"
        if self.book.uncalculated and len(self.zeros) == self.formulas:
            for cells, column, _ in self.zeros:
                cells[column] = _NEVER_CALCULATED
        elif self.book.uncalculated and self.zeros:
            names = ", ".join(name for *_, name in self.zeros[:5])
            self.grid.warning = f"formulas stored as 0 ({names}) may never have been calculated; {advice}"
        elif self.book.manual and self.formulas:
            self.grid.warning = f"calculation is set to manual, so its formulas may be out of date; {advice}"


def xlsx_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of an .xlsx workbook."""
    with reading(str(path)):
        book = _Workbook(path)
    return workbook_sheets(path, book.sheets, book.layouts)
