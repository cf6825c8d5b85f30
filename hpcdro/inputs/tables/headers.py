"""Headers: finding their row, joining one of several rows, and reading a field, year and unit from each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from hpcdro.inputs.names import keyword, tidy
from hpcdro.inputs.sheets.cells import Cell, Unusable
from hpcdro.inputs.years import range_in, year_in
from hpcdro.model.unit_text import is_unit

Known = Callable[[str], bool]
When = Callable[[str], float | None]

_BRACKETS = r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]"
_NOTE, _ANY_NOTE = re.compile(rf"(.*?\S)\s*{_BRACKETS}"), re.compile(_BRACKETS)
_BREAK = re.compile(r"[\s_\-,:]+|(?<=[a-zA-Z]{2})(?=[0-9]{4})")
_LONGEST = 300
_NO_UNIT = ("unit", "units", "year", "-", "[-]", "(-)")  # what else stands in a row of units or years


def text_of(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def split_note(header: str) -> tuple[str, str]:
    """'demand (t/year)' gives 'demand' and 't/year'."""
    match = _NOTE.fullmatch(header) if len(header) < _LONGEST else None
    return (match[1], match[2].strip()) if match else (header, "")


def key_of(header: str) -> str:
    return keyword(split_note(header)[0])


class Heading(NamedTuple):
    name: str
    moment: float | None = None
    unit: str = ""
    loose: bool = False  # the unit stands without brackets, and so may be something else


def _cuts(text: str) -> list[tuple[str, str]]:
    """Every way to cut the text between words, the longest first part first."""
    gaps = list(_BREAK.finditer(text))[:20]
    return [(text, ""), *((text[: gap.start()], text[gap.end() :]) for gap in gaps[::-1]), ("", text)]


def _years_and_units(text: str, when: When) -> Iterator[tuple[float | None, str]]:
    if not text:
        yield None, ""
    for first, second in _cuts(text) if text else ():
        for year, unit in ((first, second), (second, first)):
            if year and (moment := when(year)) is not None and (not unit or is_unit(unit)):
                yield moment, unit
    if is_unit(text):
        yield None, text


def heading_of(header: str, names: Collection[str], when: When = lambda _: None) -> Heading | None:
    """Reads 'Setup cost', 'setup_cost 2030' or '2030 demand (t/year)'. The name "" admits a bare year."""
    name, _, rest = header.partition(" ")
    if name in names and (moment := when(rest)) is not None:  # as written by export, for any label
        return Heading(name, moment)
    if "" in names and (moment := when(header)) is not None:
        return Heading("", moment)
    if len(header) > _LONGEST:
        return None
    notes = [note.strip() for note in _ANY_NOTE.findall(header)]
    stated = ", ".join(note for note in notes if when(note) is None)
    text = tidy(" ".join([_ANY_NOTE.sub(" ", header), *(note for note in notes if when(note) is not None)]))
    cuts = _cuts(text)
    for year, rest in cuts[1:-1]:
        if when(year) is not None:
            cuts += [(name, f"{year} {unit}".strip()) for name, unit in _cuts(rest)]
    for name, rest in cuts:
        for moment, unit in _years_and_units(rest, when) if keyword(name) in names else ():
            if name or moment is not None:
                return Heading(keyword(name), moment, ", ".join(filter(None, (unit, stated))), bool(unit))
    return None


def _is_year(text: str) -> bool:
    return bool(year_in(text) or range_in(text))


def _bare(unit: str) -> str:
    return match[1] if (match := _ANY_NOTE.fullmatch(unit)) else unit


def _groups(upper: list[str], lower: list[str]) -> list[str]:
    """A cell above reaches right over the filled cells below, as when it was merged."""
    groups = list(upper)
    for n in range(1, len(upper)):
        if not upper[n] and lower[n] and lower[n - 1] and _is_year(lower[n]) == _is_year(lower[n - 1]):
            groups[n] = groups[n - 1]
    return groups


def _padded(*rows: list[Cell]) -> list[list[str]]:
    width = max(map(len, rows))
    return [[*map(text_of, row), *[""] * (width - len(row))] for row in rows]


def with_row_below(header: list[Cell], row: list[Cell], known: Known) -> list[Cell] | None:
    """The header, if the row below gives its years, its units, or the fields under its years."""
    upper, lower = _padded(header, row)
    first = next((n for n, text in enumerate(upper) if text and known(text) and not _is_year(text)), None)
    if first is None or keyword(lower[first]) not in ("", "_", *_NO_UNIT):
        return None
    joined: list[Cell] = [*header, *[""] * (len(upper) - len(header))]
    for n, (group, text) in enumerate(zip(_groups(upper, lower), lower, strict=True)):
        if not text or text.lower() in _NO_UNIT or isinstance(joined[n], Unusable):
            continue
        if _is_year(text):
            joined[n] = f"{text} ({_bare(group)})" if is_unit(group) else f"{group} {text}".strip()
        elif _is_year(group) and known(text):
            joined[n] = f"{text} {group}"
        elif upper[n] and (is_unit(text) or _bare(text) != text or text in ("°", "deg", "degrees")):
            joined[n] = f"{upper[n]} ({_bare(text)})"
        else:
            return None
    return joined


def with_row_above(header: list[Cell], row: list[Cell], known: Known) -> tuple[list[Cell], list[Cell]]:
    """The header with the fields, years and units above its cells; and what is left of that row."""
    upper, lower = _padded(row, header)
    joined: list[Cell] = [*header, *[""] * (len(lower) - len(header))]
    left, counts = list(upper), Counter(lower)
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
    return joined, list(left)
