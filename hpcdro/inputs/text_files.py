"""Reading a user's file as bytes, as text or as JSON.

JSON is bounded in size and depth, has no repeated keys, and is read strictly for numbers.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.inputs.limits import MOST_BYTES, MOST_CELLS, MOST_NESTING
from hpcdro.inputs.messages import Problems, quoted, some_of, warn
from hpcdro.inputs.names import folded, keyword
from hpcdro.inputs.numerals import number_on_its_own
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError

Axis = tuple[str, Sequence[str] | None]  # its name, and its labels if they are known

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_ESCAPE = re.compile(r"\\.", re.DOTALL)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file or a pipe, and refuse one that is too large."""
    too_large = InputError(f"{path}: too large; the limit is {MOST_BYTES >> 20} MB")
    try:
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise too_large
        with path.open("rb") as file:
            data = file.read(size or MOST_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise too_large
    return data


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, in UTF-16 with a byte-order mark, or in Windows-1252."""
    from charset_normalizer import from_bytes

    # With a sample of one byte, the library goes by what decodes, and not by what looks like prose.
    # Otherwise it takes a short UTF-8 table with a € or a ° for Windows-1252.
    match = from_bytes(
        read_bytes(path),
        cp_isolation=_ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=np.inf,
        preemptive_behaviour=False,
    ).best()
    text = str(match)
    if match is None or "\0" in text:
        raise InputError(
            f"{path}: is not text in UTF-8, UTF-16 with a byte-order mark, or Windows-1252; save it as UTF-8"
        )
    if match.encoding == "cp1252":  # any other code page would decode too
        letters = sorted(letter for letter in set(text) if not letter.isascii())
        warn(f"{path}: read as Windows-1252; if {' '.join(letters[:10])} looks wrong, save the file as UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a")  # a doubled mark; the end-of-file sign of DOS


def parse_json(text: str, source: str) -> Any:
    """Return the JSON document in a text, with every number as a float. Messages call it `source`."""
    if sum(map(text.count, ',["{')) > MOST_CELLS:
        raise InputError(f"{source}: too large; the limit is {MOST_CELLS:,} values")
    if _nesting_depth(text) > MOST_NESTING:
        raise InputError(f"{source}: nested too deeply; the limit is {MOST_NESTING} levels")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{source}: the key {quoted(key)} appears {count} times; keep one")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg.removesuffix(' at')}") from None


def _nesting_depth(text: str) -> int:
    """Return how deeply the brackets of a JSON text are nested, without parsing it."""
    outside_strings = "".join(_ESCAPE.sub("", text).split('"')[::2])
    letters = np.frombuffer(outside_strings.encode(errors="replace"), np.uint8)
    opens = np.isin(letters, list(b"[{"))
    closes = np.isin(letters, list(b"]}"))
    steps = np.where(opens[opens | closes], 1, -1)
    return int(np.cumsum(steps).max(initial=0))


def check_labels(document: Mapping[str, Any], labels: Mapping[str, Sequence[str]], source: str) -> None:
    """Refuse listed names that are not the instance's, in its order, since arrays are read by position."""
    for key, value in document.items():
        if keyword(key) not in labels or not isinstance(value, list):
            continue
        expected = labels[keyword(key)]
        listed = [folded(_label_text(each)) for each in value]
        own = [folded(label) for label in expected]
        if listed == own:
            continue
        if sorted(listed) == sorted(own):
            raise InputError(f"{source}, {key}: are in another order than in the instance; use its order")
        raise InputError(f"{source}, {key}: are not the instance's, which are {some_of(expected)}")


def _label_text(label: object) -> str:
    """Return a JSON label as text: 2030.0 is '2030'."""
    if type(label) is float:
        return str(label).removesuffix(".0")
    return str(label)


def tell_of_unused_keys(document: Mapping[str, Any], used: Collection[str], source: str) -> None:
    """Warn of each key that may hold numbers or a unit, and is not read."""
    for key, value in document.items():
        name = keyword(key)
        if name in used or value is None:
            continue
        if not isinstance(value, str) or "unit" in name:
            warn(f"{source}: the key {quoted(key)} is ignored")


def array_of(
    value: Any, place: str, axes: Sequence[Axis], problems: Problems, *, truths: bool = False
) -> Array | None:
    """Return nested lists as an array, or None after recording faults. `truths` admits true and false."""
    reader = _NestedLists(place, axes, problems, truths)
    nested = reader.read(value, ())
    if reader.faulty:
        return None
    shape = [reader.lengths.get(level, 0) for level in range(len(axes))]
    return np.array(nested, dtype=float).reshape(shape)


class _NestedLists:
    """A walk over nested lists that holds them to their axes, and names each fault by its labels."""

    def __init__(self, place: str, axes: Sequence[Axis], problems: Problems, truths: bool) -> None:
        self._place = place
        self._axes = axes
        self._problems = problems
        self._truths = truths
        self.faulty = False
        # An axis without labels takes its length from the first list that is met.
        self.lengths = {level: len(labels) for level, (_, labels) in enumerate(axes) if labels is not None}

    def read(self, item: Any, index: tuple[int, ...]) -> Any:
        """Return the item at this index as a float, or as nested lists of floats."""
        level = len(index)
        if level == len(self._axes):
            return self._number(item, index)
        wanted = f"a list with one entry for each {self._axes[level][0]}"
        if not isinstance(item, list):
            layout = " x ".join(axis for axis, _ in self._axes)
            self._fault(index, f"expected {wanted}; the layout is {layout}")
            return None
        length = self.lengths.setdefault(level, len(item))
        if len(item) != length:
            self._fault(index, f"expected {wanted} ({length}), found {len(item)}")
            return None
        if level == len(self._axes) - 1 and set(map(type, item)) <= {float}:
            return item
        return [self.read(entry, (*index, n)) for n, entry in enumerate(item)]

    def _number(self, item: Any, index: tuple[int, ...]) -> float | None:
        """Return one entry as a number, or None after recording why it is none."""
        if type(item) is float or (self._truths and type(item) is bool):
            return float(item)
        try:
            return number_on_its_own(item)
        except ValueError as error:
            self._fault(index, str(error))
            return None

    def _fault(self, index: tuple[int, ...], message: str) -> None:
        """Record a fault at this index."""
        names = []
        for (axis, labels), n in zip(self._axes, index, strict=False):
            label = n + 1 if labels is None else labels[n]
            names.append(f"{axis} {label}")
        place = self._place
        if names:
            place += f" ({', '.join(names)})"
        self._problems.add(place, message, self._place)
        self.faulty = True
