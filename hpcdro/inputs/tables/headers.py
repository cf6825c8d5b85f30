"""Headers: finding their row, joining one of several rows, and reading a field, year and unit from each."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from hpcdro.inputs.messages import quoted, some_of
from hpcdro.inputs.names import keyword, tidy
from hpcdro.inputs.sheets.cells import MOST_ROWS, Block, Cell, Grid, Row, Sheet, Unusable
from hpcdro.inputs.tables.timeline import range_in, year_in
from hpcdro.model.errors import InputError
from hpcdro.model.unit_text import is_unit

Known = Callable[[str], bool]  # whether a text is a header that the table may have
When = Callable[[str], float | None]  # the moment that a text names

_BRACKETS = r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]"
_NOTE = re.compile(rf"(.*?\S)\s*{_BRACKETS}")
_ANY_NOTE = re.compile(_BRACKETS)
_BREAK = re.compile(r"[\s_\-,:]+|(?<=[a-zA-Z]{2})(?=[0-9]{4})")
_LONGEST = 300
_NO_UNIT = ("unit", "units", "year", "-", "[-]", "(-)")  # what else stands in a row of units or years
_HEADER_WITHIN = 30  # rows that are not empty
_FURTHER_ROWS = 2  # of a header, on either side: one of years and one of units


def text_of(cell: Cell) -> str:
    """Return a cell as tidy text: the number 2030.0 is '2030'."""
    if isinstance(cell, str):
        return tidy(cell)
    return repr(float(cell)).removesuffix(".0")


def split_note(header: str) -> tuple[str, str]:
    """Return a header and the note in brackets at its end: 'demand (t/year)' gives 'demand' and 't/year'."""
    if len(header) < _LONGEST:
        match = _NOTE.fullmatch(header)
        if match:
            return match[1], match[2].strip()
    return header, ""


def key_of(header: str) -> str:
    """Return a header as a keyword, without its note."""
    return keyword(split_note(header)[0])


class Heading(NamedTuple):
    """What a header says: a field's name, and perhaps a moment and a unit."""

    name: str
    moment: float | None = None
    unit: str = ""
    loose: bool = False  # the unit stands without brackets, and so may be something else


def heading_of(header: str, names: Collection[str], when: When = lambda _: None) -> Heading | None:
    """Return what a header such as 'Setup cost', 'setup_cost 2030' or '2030 demand (t/year)' says.

    It is None unless the header has one of the `names`. The name "" admits a bare year.
    """
    name, _, rest = header.partition(" ")
    if name in names and when(rest) is not None:  # as written by export, for any label
        return Heading(name, when(rest))
    if "" in names and when(header) is not None:
        return Heading("", when(header))
    if len(header) > _LONGEST:
        return None
    notes = [note.strip() for note in _ANY_NOTE.findall(header)]
    years = [note for note in notes if when(note) is not None]
    stated = ", ".join(note for note in notes if when(note) is None)
    text = tidy(" ".join([_ANY_NOTE.sub(" ", header), *years]))
    for name, rest in _names_and_rests(text, when):
        if keyword(name) not in names:
            continue
        for moment, unit in _years_and_units(rest, when):
            if name or moment is not None:
                units = ", ".join(each for each in (unit, stated) if each)
                return Heading(keyword(name), moment, units, loose=bool(unit))
    return None


def _cuts(text: str) -> list[tuple[str, str]]:
    """Return every way to cut the text between words, the longest first part first."""
    gaps = list(_BREAK.finditer(text))[:20]
    within = [(text[: gap.start()], text[gap.end() :]) for gap in reversed(gaps)]
    return [(text, ""), *within, ("", text)]


def _names_and_rests(text: str, when: When) -> list[tuple[str, str]]:
    """Return every way to part a header into a name and the rest. The name may follow a year."""
    cuts = _cuts(text)
    for year, rest in cuts[1:-1]:
        if when(year) is not None:
            cuts += [(name, f"{year} {unit}".strip()) for name, unit in _cuts(rest)]
    return cuts


def _years_and_units(text: str, when: When) -> Iterator[tuple[float | None, str]]:
    """Yield every way to read the text as a moment and a unit, in either order. Either may be missing."""
    if not text:
        yield None, ""
        return
    for first, second in _cuts(text):
        for year, unit in ((first, second), (second, first)):
            moment = when(year) if year else None
            if moment is not None and (not unit or is_unit(unit)):
                yield moment, unit
    if is_unit(text):
        yield None, text


@dataclass
class Layout:
    """Where a sheet's table lies: its delimiter, its header, what stands above that, and its rows."""

    delimiter: str
    grid: Grid
    above: list[Row]
    header: Row
    body: list[Row]

    def fill_merged(self) -> list[tuple[Block, Cell]]:
        """Give the value of merged cells to each row that they cover, and return each with its value."""
        numbers = [number for number, _ in self.body]
        filled = []
        for block in self.grid.merged:
            covered = self.body[bisect_left(numbers, block.top) : bisect_right(numbers, block.bottom)]
            if not covered:
                continue
            top_number, top_cells = covered[0]
            if top_number != block.top or block.left >= len(top_cells):
                continue
            value = top_cells[block.left]
            for _, cells in covered[1:]:
                cells += [""] * (block.left + 1 - len(cells))
                cells[block.left] = value
            filled.append((block, value))
        return filled


def layout_of(sheet: Sheet, known: Known, hint: str) -> Layout:
    """Return where a sheet's table lies. `hint` names the columns that it needs, for a message."""
    layout = _best_layout(sheet, known, hint)
    _join_header(layout, known)
    _, header = layout.header
    if len(_filled(header)) > 1:
        layout.body = [(number, cells) for number, cells in layout.body if not _is_comment(cells)]
    return layout


def _best_layout(sheet: Sheet, known: Known, hint: str) -> Layout:
    """Return the layout whose header is the row, among the first, with the most cells that are `known`."""
    best = None
    best_score = 0
    best_error = None
    widest: list[str] = []
    for delimiter, grid in sheet.layouts(MOST_ROWS).items():
        rows = (row for row in grid.rows if any(cell != "" for cell in row[1]))
        head: list[Row] = []
        error = None
        try:
            head.extend(islice(rows, _HEADER_WITHIN))
        except InputError as raised:  # it counts only if this delimiter proves to be the right one
            error = raised
        for n, (_, cells) in enumerate(head):
            texts = [text_of(cell) for cell in _filled(cells)]
            widest = max(widest, texts, key=len)
            score = sum(map(known, texts))
            if score > best_score:
                best = Layout(delimiter, grid, head[:n], head[n], [])
                best_score = score
                best_error = error
                body = chain(head[n + 1 :], rows)  # only that of the best is read
    if best_error:
        raise best_error
    if best is None:
        message = f"{sheet.where}: no header row found with the columns {hint}"
        if widest:
            message += f"; found only {some_of([quoted(text) for text in widest])}"
        raise InputError(message)
    best.body = list(body)
    return best


def _filled(cells: list[Cell]) -> list[Cell]:
    """Return the cells that are not empty."""
    return [cell for cell in cells if cell != ""]


def _is_comment(cells: list[Cell]) -> bool:
    """True if the row is one cell that starts with '# '."""
    return bool(cells) and str(cells[0]).startswith("# ") and not _filled(cells[1:])


def _join_header(layout: Layout, known: Known) -> None:
    """Join to the header the rows just above and below it that give its years, units or fields."""
    number, own = layout.header
    header = own
    for n in range(1, min(_FURTHER_ROWS, len(layout.above)) + 1):
        number_above, cells = layout.above[-n]
        if number_above == number - n:
            header, left = _with_row_above(header, cells, known)
            layout.above[-n] = (number_above, left)
    for _, cells in layout.body[:_FURTHER_ROWS]:
        joined = _with_row_below(header, cells, known)
        if not joined:
            break
        header = joined
        del layout.body[0]
    # A title may be wider than the header.
    last_filled = max(n for n, cell in enumerate(header) if cell != "")
    width = max(len(own), last_filled + 1)
    layout.header = (number, header[:width])


def _with_row_below(header: list[Cell], row: list[Cell], known: Known) -> list[Cell] | None:
    """Return the header joined with the row below, or None if that is a row of the body.

    It may give the header's years, its units, or the fields under its years.
    """
    upper, lower = _padded(header, row)
    first = next((n for n, text in enumerate(upper) if text and known(text) and not _is_year(text)), None)
    if first is None or keyword(lower[first]) not in ("", "_", *_NO_UNIT):
        return None
    joined: list[Cell] = [*header, *[""] * (len(upper) - len(header))]
    for n, (group, text) in enumerate(zip(_groups(upper, lower), lower, strict=True)):
        if not text or text.lower() in _NO_UNIT or isinstance(joined[n], Unusable):
            continue
        if _is_year(text) and is_unit(group):
            joined[n] = f"{text} ({_bare(group)})"
        elif _is_year(text):
            joined[n] = f"{group} {text}".strip()
        elif _is_year(group) and known(text):
            joined[n] = f"{text} {group}"
        elif upper[n] and (is_unit(text) or _bare(text) != text or text in ("°", "deg", "degrees")):
            joined[n] = f"{upper[n]} ({_bare(text)})"
        else:
            return None
    return joined


def _with_row_above(header: list[Cell], row: list[Cell], known: Known) -> tuple[list[Cell], list[Cell]]:
    """Return the header with the fields, years and units above its cells, and what is left of that row."""
    upper, lower = _padded(row, header)
    joined: list[Cell] = [*header, *[""] * (len(lower) - len(header))]
    left: list[Cell] = list(upper)
    counts = Counter(lower)
    for n, (group, text) in enumerate(zip(_groups(upper, lower), lower, strict=True)):
        if not group or isinstance(joined[n], Unusable):
            continue
        if not text and known(group):
            joined[n] = group
        elif _is_year(text) and known(group) and not _is_year(group):
            joined[n] = f"{group} {text}"
        elif _is_year(group) and counts[text] > 1:
            joined[n] = f"{text} {group}"
        elif n and text and is_unit(group) and (upper[n] or _is_year(text)):
            joined[n] = f"{text} ({_bare(group)})"
        else:
            continue
        left[n] = ""
    return joined, left


def _is_year(text: str) -> bool:
    """True if the text is a year, a date or a range of years."""
    return bool(year_in(text) or range_in(text))


def _bare(unit: str) -> str:
    """Return a unit without the brackets around it."""
    match = _ANY_NOTE.fullmatch(unit)
    return match[1] if match else unit


def _groups(upper: list[str], lower: list[str]) -> list[str]:
    """Return the text above each column. A cell reaches right over the filled cells below, as if merged."""
    groups = list(upper)
    for n in range(1, len(upper)):
        if not upper[n] and lower[n] and lower[n - 1] and _is_year(lower[n]) == _is_year(lower[n - 1]):
            groups[n] = groups[n - 1]
    return groups


def _padded(*rows: list[Cell]) -> list[list[str]]:
    """Return the rows as texts, all of one length."""
    width = max(map(len, rows))
    return [[*map(text_of, row), *[""] * (width - len(row))] for row in rows]
