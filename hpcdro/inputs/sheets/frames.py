"""A dictionary of DataFrames, as the sheets of a workbook. pandas is not imported."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from hpcdro.inputs.limits import MOST_CELLS
from hpcdro.inputs.sheets.cells import Cell, Date, Grid, Sheet
from hpcdro.model.errors import InputError


class Frames:
    """Rows are numbered as in the saved sheet: the header is row 1."""

    def __init__(self, frames: Mapping[str, Any]) -> None:
        self._frames = frames

    def __str__(self) -> str:
        return "tables"

    def sheets(self) -> list[Sheet]:
        return [frame_sheet(str(name), each, f"{self}[{name!r}]") for name, each in self._frames.items()]


def frame_sheet(name: str, table: Any, where: str = "") -> Sheet:
    """Return a DataFrame as a sheet. Messages call it `where`, or by its name."""
    return Sheet(name, where or name, partial(_layouts, table, where or name))


def _layouts(table: Any, where: str, _: int) -> dict[str, Grid]:
    return {"": Grid([(n, [*map(_cell, row)]) for n, row in enumerate(_rows(table, where), 1)])}


def _rows(table: Any, where: str) -> Iterator[list[Any]]:
    """An index that is more than the rows' numbers comes first. A dictionary or a Series lists settings."""
    if not hasattr(table, "columns"):
        if not hasattr(table, "items"):
            raise InputError(f"{where}: expected a DataFrame, and found {type(table).__name__}")
        yield from (["setting", "value"], *map(list, table.items()))
        return
    if table.size > MOST_CELLS:
        raise InputError(f"{where}: too large; the limit is {MOST_CELLS:,} cells")
    index, header = table.index, [_heading(each) for each in table.columns]
    names = [name or "name" for name in index.names]
    listed = any(index.names) or (index.dtype.kind not in "iu" and "name" not in header)
    levels = [n for n, name in enumerate(names) if listed and name not in header]
    yield [*(names[n] for n in levels), *header]
    for label, *cells in table.itertuples(name=None):
        yield [*(label[n] if index.nlevels > 1 else label for n in levels), *cells]


def _heading(label: Any) -> Any:
    """("demand", 2030) is "demand 2030"."""
    return (
        " ".join(str(_cell(each)).removesuffix(".0") for each in label).strip()
        if type(label) is tuple
        else label
    )


def _cell(value: Any) -> Cell:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real):
        number = float(value)
        return "" if np.isnan(number) else str(number) if np.isinf(number) else number
    if isinstance(value, datetime.date):
        return Date(value.isoformat()[:10])
    return str(value).strip()
