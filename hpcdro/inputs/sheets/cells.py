"""The cells, grids and sheets that every kind of file is read into."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcdro.inputs.limits import MOST_CELLS
from hpcdro.model.errors import InputError

MOST_ROWS = 2**20  # of a sheet
MOST_COLUMNS = 2**14

Cell = str | float  # empty is ""
Row = tuple[int, list[Cell]]  # with the number that a spreadsheet shows

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([%€$£¥])')
_CURRENCY = re.compile(r"[€$£¥]|(?:EUR|USD|GBP|CHF|[DNS][KOE]K|PLN|CZK|JPY|CNY|[AC][UA]D)\b")
_SCALED = re.compile(r"[0#],+(?![0#,])")


class Unusable(str):
    """A cell that is filled, but has no value. The text says why."""


class Date(str):
    """A date, as 2035-01-01."""


class Formatted(float):
    """A number that the spreadsheet shows with a unit, or as a percentage."""

    unit: str


UNSAVED = Unusable("holds a formula without a saved value; open the workbook and save it")


def error_cell(code: str) -> Unusable:
    """Return the cell for a spreadsheet's error, such as #REF!."""
    return Unusable(f"holds the error {code[:20]}; correct it")


def formatted(value: float, unit: str) -> float:
    """Return a number with the unit that its format shows, if it shows one."""
    if not unit:
        return value
    cell = Formatted(value)
    cell.unit = unit
    return cell


def unit_in_format(code: str) -> str:
    """Return the text that a number format such as 0 "MW" shows beside the number."""
    positive = code.split(";")[0]
    text = "".join(part for found in _LITERAL.findall(positive) for part in found).strip()
    if _SCALED.search(_LITERAL.sub("", positive)):  # shown in thousands, so only a currency still holds
        currency = _CURRENCY.search(text)
        return currency[0] if currency else ""
    return text


class Block(NamedTuple):
    """Merged cells: row numbers, and columns from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Grid:
    """The numbered rows of a sheet, with what is merged and what is hidden."""

    rows: Iterable[Row]
    merged: list[Block] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    warning: str = ""  # about the sheet as a whole


@dataclass(frozen=True)
class Sheet:
    """A file or a sheet that may hold a table, and that is not read yet.

    `layouts` gives the cells under each delimiter that they may have; a workbook's is "".
    With a number of rows as its argument, it may stop after that many.
    """

    name: str
    where: str  # as messages name it
    short_name: str  # as notes name it, without folders
    layouts: Callable[[int], dict[str, Grid]]


class Tally:
    """A count of a workbook's cells so far. A sheet that breaks the limit is not held against the next."""

    def __init__(self) -> None:
        self._sheets: dict[str, int] = {}
        self._others = 0

    def start(self, where: str) -> None:
        """Begin to count the cells of this sheet, afresh if it was read before."""
        self._sheets[where] = 0
        self._others = sum(self._sheets.values())

    def add(self, where: str, cells: int, row: int) -> None:
        """Count the cells of a row, and refuse the sheet if they break the limit."""
        self._sheets[where] += cells
        if self._others + self._sheets[where] > MOST_CELLS or row > MOST_ROWS:
            del self._sheets[where]
            raise InputError(
                f"{where}: too large from row {row:,} on; the limit is {MOST_CELLS:,} cells "
                f"in {MOST_ROWS:,} rows, counted up to each row's last filled cell"
            )
