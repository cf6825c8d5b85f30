"""Reading a user's JSON: bounded in size and depth, without repeated keys, and strict about numbers."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from hpcdro.inputs.limits import MOST_CELLS, MOST_NESTING
from hpcdro.inputs.messages import Problems, quoted, some_of, warn
from hpcdro.inputs.names import folded, keyword
from hpcdro.inputs.numerals import number_on_its_own
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError

Axis = tuple[str, Sequence[str] | None]  # its name, and its labels if they are known

_ESCAPE = re.compile(r"\\.", re.DOTALL)


def _depth(text: str) -> int:
    outside_strings = "".join(_ESCAPE.sub("", text).split('"')[::2])
    letters = np.frombuffer(outside_strings.encode(errors="replace"), np.uint8)
    opens, closes = (np.isin(letters, list(brackets)) for brackets in (b"[{", b"]}"))
    return int(np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0))


def parse_json(text: str, source: str) -> Any:
    if sum(map(text.count, ',["{')) > MOST_CELLS:
        raise InputError(f"{source}: too large; the limit is {MOST_CELLS:,} values")
    if _depth(text) > MOST_NESTING:
        raise InputError(f"{source}: nested too deeply; the limit is {MOST_NESTING} levels")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{source}: the key {quoted(key)} appears {count} times; keep one")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg.removesuffix(' at')}") from None


def check_labels(document: Mapping[str, Any], labels: Mapping[str, Sequence[str]], source: str) -> None:
    """Arrays are read by position, so names listed beside them must be the instance's, in its order."""
    for key, value in document.items():
        if keyword(key) in labels and isinstance(value, list):
            listed = [
                folded(str(each).removesuffix(".0") if type(each) is float else str(each)) for each in value
            ]
            own = [folded(label) for label in labels[keyword(key)]]
            if listed != own and sorted(listed) == sorted(own):
                raise InputError(f"{source}, {key}: are in another order than in the instance; use its order")
            if listed != own:
                raise InputError(
                    f"{source}, {key}: are not the instance's, which are {some_of(labels[keyword(key)])}"
                )


def tell_of_unused_keys(document: Mapping[str, Any], used: Collection[str], source: str) -> None:
    """Warn of each key that may hold numbers or a unit, and is not read."""
    for key, value in document.items():
        name = keyword(key)
        if name not in used and (not isinstance(value, str) or "unit" in name) and value is not None:
            warn(f"{source}: the key {quoted(key)} is ignored")


def array_of(
    value: Any, place: str, axes: Sequence[Axis], problems: Problems, *, truths: bool = False
) -> Array | None:
    """Nested lists as an array, or None after recording what is wrong. `truths` admits true and false."""
    shape: list[int | None] = [None if labels is None else len(labels) for _, labels in axes]
    faults = []

    def fault(index: tuple[int, ...], message: str) -> None:
        names = [
            f"{axis} {n + 1 if labels is None else labels[n]}"
            for (axis, labels), n in zip(axes, index, strict=False)
        ]
        problems.add(f"{place} ({', '.join(names)})" if names else place, message, place)
        faults.append(index)

    def walk(item: Any, index: tuple[int, ...]) -> Any:
        level = len(index)
        if level == len(axes):
            try:
                return (
                    float(item)
                    if type(item) is float or (truths and type(item) is bool)
                    else number_on_its_own(item)
                )
            except ValueError as error:
                return fault(index, str(error))
        wanted = f"a list with one entry for each {axes[level][0]}"
        if not isinstance(item, list):
            return fault(index, f"expected {wanted}; the layout is {' x '.join(a for a, _ in axes)}")
        if shape[level] is None:
            shape[level] = len(item)
        if len(item) != shape[level]:
            return fault(index, f"expected {wanted} ({shape[level]}), found {len(item)}")
        if level == len(axes) - 1 and set(map(type, item)) <= {float}:
            return item
        return [walk(entry, (*index, n)) for n, entry in enumerate(item)]

    nested = walk(value, ())
    return None if faults else np.array(nested, dtype=float).reshape([size or 0 for size in shape])
