"""Arrays that come with labels, as those of pandas and xarray do. Neither library is imported."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.errors import Finding, InputError


class Axis(NamedTuple):
    name: str
    labels: Sequence[Any] | None  # None if it is read by position


class Labelled(np.ndarray):  # type: ignore[type-arg]
    """Numbers that remember their labels until they meet an instance. What is computed from them has none."""

    axes: tuple[Axis, ...] = ()


def numbers_of(value: Any, key: str, blank: float | None = None) -> Array:
    """A read-only copy, with its labels if it has any. None, or a missing value, stands for `blank`."""
    if isinstance(value, Labelled) and value.axes:
        return value
    if isinstance(value, list | tuple) and any(map(_has_labels, value)):
        parts = [numbers_of(each, key, blank) for each in value]
        axes = next(part.axes for part in parts if isinstance(part, Labelled))
        return _labelled(
            numbers_of([aligned(part, key, axes) for part in parts], key), (Axis("", None), *axes)
        )
    try:
        cells = _with_none(value) if _has_labels(value) else value
        if blank is not None:
            cells = np.array(cells, dtype=object)
            cells = np.where(cells == None, blank, cells)  # noqa: E711
        numbers = frozen(cells)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key}: expected a rectangular array of numbers") from None
    return _unstacked(numbers, _indexes(value), key) if _has_labels(value) and numbers.ndim else numbers


def _with_none(value: Any) -> Array:
    """Return the cells of an object of pandas or xarray, with None for each missing value."""
    missing = np.asarray(value.isnull()) if hasattr(value, "isnull") else np.zeros((), bool)
    if not missing.any():
        return value
    return np.where(missing, None, np.array(value, dtype=object))  # type: ignore[call-overload]


def _has_labels(value: Any) -> bool:
    return hasattr(value, "to_numpy") and (hasattr(value, "dims") or hasattr(value, "axes"))


def _labelled(numbers: Array, axes: Sequence[Axis]) -> Labelled:
    view = numbers.view(Labelled)
    view.axes = tuple(axes)
    return view


def _indexes(value: Any) -> list[tuple[Any, Any]]:
    """The name of each dimension, and its pandas index if it has one."""
    if hasattr(value, "dims"):
        return [(name, value.indexes.get(name)) for name in value.dims]
    return [(index.name, index) for index in value.axes]


def _unstacked(numbers: Array, indexes: list[tuple[Any, Any]], key: str) -> Labelled:
    """With an axis for each level of a MultiIndex."""
    axes: list[Axis] = []
    for name, index in indexes:
        if index is None or index.nlevels == 1:
            axes.append(Axis(str(name or ""), None if index is None else list(index)))
            continue
        levels = [list(dict.fromkeys(level)) for level in zip(*index, strict=True)]
        at, found = len(axes), Counter(index)
        for cell in itertools.product(*levels):
            if found[cell] != 1:
                refuse(key, f"needs one value for {', '.join(map(_text, cell))}, and has {found[cell]}")
        rows = {cell: n for n, cell in enumerate(index)}
        order = np.reshape([rows[cell] for cell in itertools.product(*levels)], list(map(len, levels)))
        numbers = frozen(np.take(numbers, order, axis=at))
        axes += [Axis(str(each or ""), level) for each, level in zip(index.names, levels, strict=True)]
    return _labelled(numbers, axes)


def aligned(numbers: Array, key: str, wanted: Sequence[Axis]) -> Array:
    """In the order of the wanted axes and labels. One number, or labels along fewer axes, hold for all."""
    if not numbers.ndim:
        return frozen(
            np.broadcast_to(numbers, [1 if each.labels is None else len(each.labels) for each in wanted])
        )
    given = list(numbers.axes) if isinstance(numbers, Labelled) else []
    values = np.asarray(numbers)
    while len(given) > len(wanted) and 1 in values.shape:  # such as the one column of a long table
        n = values.ndim - 1 - values.shape[::-1].index(1)
        values, given = values.squeeze(n), given[:n] + given[n + 1 :]
    if not given or len(given) > len(wanted):
        return values
    places = _places(given, wanted, key)
    if len(given) < len(wanted) and not all(_fit(a, wanted[n]) for a, n in zip(given, places, strict=True)):
        return values  # nothing tells which axis is left out, so its shape is refused
    for n, (axis, place) in enumerate(zip(given, places, strict=True)):
        if (order := _order(axis, wanted[place], key)) is not None:
            values = np.take(values, order, axis=n)
    absent = [n for n in range(len(wanted)) if n not in places]
    values = np.expand_dims(values.transpose(np.argsort(places)), absent)
    for n in absent:
        values = np.repeat(values, 1 if (labels := wanted[n].labels) is None else len(labels), axis=n)
    return frozen(values)


def _places(given: list[Axis], wanted: Sequence[Axis], key: str) -> tuple[int, ...]:
    """Which wanted axis each given one is: by its name, else by its labels, else by position."""
    fits = [[_fit(axis, other) for other in wanted] for axis in given]
    choices = itertools.permutations(range(len(wanted)), len(given))
    scores = {places: sum(row[n] for row, n in zip(fits, places, strict=True)) for places in choices}
    best = [places for places, score in scores.items() if score == max(scores.values())]
    if len(given) < len(wanted) and len(best) > 1 and scores[best[0]]:
        refuse(key, f"its labels fit more than one of {', '.join(a.name for a in wanted)}; name its axes")
    return best[0]


def _fit(axis: Axis, wanted: Axis) -> float:
    named = bool(axis.name) and axis.name.lower().removesuffix("s") == wanted.name
    if wanted.labels is None or not axis.labels or _only_counts(axis, wanted):
        return 2.0 * named
    known = _positions(wanted)
    return 2 * named + sum(_find(label, known) is not None for label in axis.labels) / len(axis.labels)


def _only_counts(axis: Axis, wanted: Axis) -> bool:
    """0, 1, 2 is what pandas puts where no labels are given."""
    labels = list(axis.labels or ())
    counting = all(type(label) is int for label in labels) and labels == list(range(len(labels)))
    return counting and set(map(_text, labels)) != set(map(_text, wanted.labels or ()))


def _order(axis: Axis, wanted: Axis, key: str) -> list[int] | None:
    """Where each wanted label stands on the given axis."""
    if wanted.labels is None or axis.labels is None or _only_counts(axis, wanted):
        return None
    known, at = _positions(wanted), dict[int, int]()
    for n, label in enumerate(axis.labels):
        place = position(label, wanted, key, known)
        if at.setdefault(place, n) != n:
            refuse(key, f"{wanted.name or 'label'} {_text(label)!r} appears twice; keep one")
    for place, label in enumerate(wanted.labels):
        if place not in at:
            refuse(key, f"has no value for {wanted.name or 'label'} {_text(label)!r}")
    return [at[place] for place in range(len(at))]


def position(label: Any, wanted: Axis, key: str, known: dict[str, int] | None = None) -> int:
    """Where a label stands on the wanted axis."""
    if (place := _find(label, known or _positions(wanted))) is None:
        labels = wanted.labels or ()
        some = ", ".join(map(_text, labels[:8])) + ", ..." * (len(labels) > 8)
        refuse(key, f"unknown {wanted.name or 'label'} {_text(label)!r}; expected one of {some}")
    return place


def find(labels: Sequence[Any], wanted: Axis) -> list[int | None]:
    """Return where each label stands on the wanted axis, or None."""
    known = _positions(wanted)
    return [_find(label, known) for label in labels]


def _text(label: Any) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _positions(wanted: Axis) -> dict[str, int]:
    """By exact spelling, which wins, and whatever the letter case and spaces."""
    texts = list(enumerate(map(str, wanted.labels or ())))
    return {text.strip().casefold(): n for n, text in texts} | {text: n for n, text in texts}


def _find(label: Any, known: dict[str, int]) -> int | None:
    """A date stands for its year."""
    spellings = str(label), _text(label).strip().casefold(), str(getattr(label, "year", label))
    return next((known[text] for text in spellings if text in known), None)


def refuse(key: str, message: str) -> NoReturn:
    finding = Finding(key, message)
    raise InputError(str(finding), [finding])
