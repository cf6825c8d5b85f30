"""What every kind of file is read into."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcdro.inputs.limits import MOST_CELLS
from hpcdro.model.errors import InputError

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # of a sheet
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
    return Unusable(f"holds the error {code[:20]}; correct it")


def formatted(value: float, unit: str) -> float:
    if not unit:
        return value
    cell = Formatted(value)
    cell.unit = unit
    return cell


def unit_in_format(code: str) -> str:
    """The text that a number format such as 0 "MW" shows beside the number."""
    positive = code.split(";")[0]
    text = "".join(part for found in _LITERAL.findall(positive) for part in found).strip()
    if _SCALED.search(_LITERAL.sub("", positive)):  # shown in thousands, so only a currency still holds
        return currency[0] if (currency := _CURRENCY.search(text)) else ""
    return text


class Block(NamedTuple):
    """Merged cells: row numbers, and columns from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Grid:
    rows: Iterable[Row]
    merged: list[Block] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    doubt: str = ""  # a warning about the sheet as a whole


@dataclass(frozen=True)
class Sheet:
    """`layouts` gives the cells under each delimiter that they may have; a workbook's is "".

    With a number of rows as its argument, it may stop after that many.
    """

    name: str
    where: str
    layouts: Callable[[int], dict[str, Grid]]


class Tally:
    """The cells of a workbook so far. A sheet that breaks the limit is not held against the next."""

    def __init__(self) -> None:
        self._sheets: dict[str, int] = {}
        self._others = 0

    def start(self, where: str) -> None:
        self._sheets[where] = 0
        self._others = sum(self._sheets.values())

    def add(self, where: str, cells: int, row: int) -> None:
        self._sheets[where] += cells
        if self._others + self._sheets[where] > MOST_CELLS or row > MOST_ROWS:
            del self._sheets[where]
            raise InputError(
                f"{where}: too large from row {row:,} on; the limit is {MOST_CELLS:,} cells "
                f"in {MOST_ROWS:,} rows, counted up to each row's last filled cell"
            )
