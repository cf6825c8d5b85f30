"""Data that come with labels: arrays of pandas and xarray, tables by name, and the groups of places.

Neither library is imported to read them. pandas is imported only when a DataFrame is asked for.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.errors import Finding, InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Labels = Mapping[str, Sequence[str]]  # by the name of their axis
# The field that holds the groups of each kind of place. A place is in at most one, and "" stands for none.
GROUPED = {"site": "site_groups", "port": "port_groups", "customer": "customer_groups"}
_LABELS_SHOWN = 8


class Axis(NamedTuple):
    """One dimension of an array, with the labels along it."""

    name: str
    labels: Sequence[Any] | None  # None if it is read by position


class Labelled(np.ndarray):  # type: ignore[type-arg]
    """Numbers that remember their labels until they meet an instance. What is computed from them has none."""

    axes: tuple[Axis, ...] = ()


def refuse(key: str, message: str) -> NoReturn:
    """Raise an InputError with one finding on this field."""
    finding = Finding(key, message)
    raise InputError(str(finding), [finding])


def numbers_of(value: Any, key: str, blank: float | None = None) -> Array:
    """Return a read-only copy of the numbers, with any labels. None, or a missing value, becomes `blank`."""
    if isinstance(value, Labelled) and value.axes:
        return value
    if isinstance(value, list | tuple) and any(_has_labels(each) for each in value):
        return _stacked([numbers_of(each, key, blank) for each in value], key)
    try:
        cells = _with_none(value) if _has_labels(value) else value
        if blank is not None:
            cells = np.array(cells, dtype=object)
            cells = np.where(cells == None, blank, cells)  # noqa: E711
        numbers = frozen(cells)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key}: expected a rectangular array of numbers") from None
    if _has_labels(value) and numbers.ndim:
        return _unstacked(numbers, _indexes(value), key)
    return numbers


def _stacked(parts: list[Array], key: str) -> Labelled:
    """Return the arrays along a new first axis, each in the order of the first one that has labels."""
    axes = next(part.axes for part in parts if isinstance(part, Labelled))
    numbers = numbers_of([aligned(part, key, axes) for part in parts], key)
    return _labelled(numbers, (Axis("", None), *axes))


def _with_none(value: Any) -> Array:
    """Return the cells of an object of pandas or xarray, with None for each missing value."""
    if not hasattr(value, "isnull"):
        return value
    missing = np.asarray(value.isnull())
    if not missing.any():
        return value
    return np.where(missing, None, np.array(value, dtype=object))  # type: ignore[call-overload]


def _has_labels(value: Any) -> bool:
    """True for an object of pandas or xarray."""
    return hasattr(value, "to_numpy") and (hasattr(value, "dims") or hasattr(value, "axes"))


def _labelled(numbers: Array, axes: Sequence[Axis]) -> Labelled:
    view = numbers.view(Labelled)
    view.axes = tuple(axes)
    return view


def _indexes(value: Any) -> list[tuple[Any, Any]]:
    """Return the name of each dimension, and its pandas index if it has one."""
    if hasattr(value, "dims"):
        return [(name, value.indexes.get(name)) for name in value.dims]
    return [(index.name, index) for index in value.axes]


def _unstacked(numbers: Array, indexes: list[tuple[Any, Any]], key: str) -> Labelled:
    """Return the numbers with their labels, and with an axis for each level of a MultiIndex."""
    axes: list[Axis] = []
    for name, index in indexes:
        if index is None:
            axes.append(Axis(str(name or ""), None))
        elif index.nlevels == 1:
            axes.append(Axis(str(name or ""), list(index)))
        else:
            levels = [list(dict.fromkeys(level)) for level in zip(*index, strict=True)]
            numbers = frozen(np.take(numbers, _rows_of_grid(index, levels, key), axis=len(axes)))
            axes += [Axis(str(each or ""), level) for each, level in zip(index.names, levels, strict=True)]
    return _labelled(numbers, axes)


def _rows_of_grid(index: Any, levels: list[list[Any]], key: str) -> Array:
    """Return the row of a MultiIndex for each combination of its levels. Each must have exactly one."""
    found = Counter(index)
    for cell in itertools.product(*levels):
        if found[cell] != 1:
            refuse(key, f"needs one value for {', '.join(map(_text, cell))}, and has {found[cell]}")
    rows = {cell: n for n, cell in enumerate(index)}
    return np.reshape([rows[cell] for cell in itertools.product(*levels)], [len(level) for level in levels])


def aligned(numbers: Array, key: str, wanted: Sequence[Axis]) -> Array:
    """Return the numbers in the order of the wanted axes and labels.

    One number, or labels along fewer axes, hold for all. An array without labels is returned as it is.
    """
    if not numbers.ndim:
        return frozen(np.broadcast_to(numbers, [_length(axis) for axis in wanted]))
    given = list(numbers.axes) if isinstance(numbers, Labelled) else []
    values = np.asarray(numbers)
    while len(given) > len(wanted) and 1 in values.shape:  # such as the one column of a long table
        last = values.ndim - 1 - values.shape[::-1].index(1)
        values = values.squeeze(last)
        del given[last]
    if not given or len(given) > len(wanted):
        return values
    places = _axis_places(given, wanted, key)
    pairs = [(axis, wanted[place]) for axis, place in zip(given, places, strict=True)]
    if len(given) < len(wanted) and not all(_fit(axis, other) for axis, other in pairs):
        return values  # nothing tells which axis is left out, so its shape is refused
    for n, (axis, other) in enumerate(pairs):
        order = _order(axis, other, key)
        if order is not None:
            values = np.take(values, order, axis=n)
    absent = [n for n in range(len(wanted)) if n not in places]
    values = np.expand_dims(values.transpose(np.argsort(places)), absent)
    for n in absent:
        values = np.repeat(values, _length(wanted[n]), axis=n)
    return frozen(values)


def _length(axis: Axis) -> int:
    """Return how often one number is repeated along the axis."""
    return 1 if axis.labels is None else len(axis.labels)


def _axis_places(given: list[Axis], wanted: Sequence[Axis], key: str) -> tuple[int, ...]:
    """Return which wanted axis each given one is: by its name, else by its labels, else by position."""
    fits = [[_fit(axis, other) for other in wanted] for axis in given]
    scores = {}
    for places in itertools.permutations(range(len(wanted)), len(given)):
        scores[places] = sum(row[n] for row, n in zip(fits, places, strict=True))
    top = max(scores.values())
    best = [places for places, score in scores.items() if score == top]
    if len(given) < len(wanted) and len(best) > 1 and top:
        refuse(key, f"its labels fit more than one of {', '.join(a.name for a in wanted)}; name its axes")
    return best[0]


def _fit(axis: Axis, wanted: Axis) -> float:
    """Return how well an axis fits a wanted one: 2 for its name, plus the share of known labels."""
    score = 0.0
    if axis.name and axis.name.lower().removesuffix("s") == wanted.name:
        score = 2.0
    if wanted.labels is None or not axis.labels or _only_counts(axis, wanted):
        return score
    known = [place for place in find(axis.labels, wanted) if place is not None]
    return score + len(known) / len(axis.labels)


def _only_counts(axis: Axis, wanted: Axis) -> bool:
    """True if the labels are just 0, 1, 2 and so on, which pandas puts where none are given."""
    labels = list(axis.labels or ())
    counting = all(type(label) is int for label in labels) and labels == list(range(len(labels)))
    return counting and set(map(_text, labels)) != set(map(_text, wanted.labels or ()))


def _order(axis: Axis, wanted: Axis, key: str) -> list[int] | None:
    """Return where each wanted label stands on the given axis, or None if that is read by position."""
    if wanted.labels is None or axis.labels is None or _only_counts(axis, wanted):
        return None
    noun = wanted.name or "label"
    known = _positions(wanted)
    given_at: dict[int, int] = {}
    for n, label in enumerate(axis.labels):
        place = position(label, wanted, key, known)
        if place in given_at:
            refuse(key, f"{noun} {_text(label)!r} appears twice; keep one")
        given_at[place] = n
    for place, label in enumerate(wanted.labels):
        if place not in given_at:
            refuse(key, f"has no value for {noun} {_text(label)!r}")
    return [given_at[place] for place in range(len(given_at))]


def position(label: Any, wanted: Axis, key: str, known: dict[str, int] | None = None) -> int:
    """Return where a label stands on the wanted axis, or refuse it. `known` saves indexing the axis again."""
    place = _look_up(label, known or _positions(wanted))
    if place is None:
        labels = wanted.labels or ()
        some = ", ".join(map(_text, labels[:_LABELS_SHOWN]))
        if len(labels) > _LABELS_SHOWN:
            some += ", ..."
        refuse(key, f"unknown {wanted.name or 'label'} {_text(label)!r}; expected one of {some}")
    return place


def find(labels: Sequence[Any], wanted: Axis) -> list[int | None]:
    """Return where each label stands on the wanted axis, or None."""
    known = _positions(wanted)
    return [_look_up(label, known) for label in labels]


def _text(label: Any) -> str:
    """Return a label as text. A whole number that pandas made a float loses its decimal."""
    if isinstance(label, float):
        return str(label).removesuffix(".0")
    return str(label)


def _positions(wanted: Axis) -> dict[str, int]:
    """Return each label's position by its exact spelling, which wins, and whatever its case and spaces."""
    texts = [str(label) for label in wanted.labels or ()]
    loose = {text.strip().casefold(): n for n, text in enumerate(texts)}
    exact = {text: n for n, text in enumerate(texts)}
    return loose | exact


def _look_up(label: Any, known: dict[str, int]) -> int | None:
    """Return a label's position among the `known`, or None. A date stands for its year."""
    for spelling in (str(label), _text(label).strip().casefold(), str(getattr(label, "year", label))):
        if spelling in known:
            return known[spelling]
    return None


def by_name(values: Array, own: Labels, wanted: Labels, noun: str, key: str = "") -> Array:
    """Return periods x places in the wanted order, with NaN where `values` has no such period or place.

    With a `key` to name in the message, a period or a place that is not wanted is refused unless it is zero.
    """
    if values.shape != (len(own["period"]), len(own[noun])):
        refuse(key, f"expected {len(own['period'])} periods x {len(own[noun])} {noun}s, as its names say")
    places = wanted.get(noun, ())
    rows = _label_places(own["period"], Axis("period", wanted["period"]), (values != 0).any(axis=1), key)
    columns = _label_places(own[noun], Axis(noun, places), (values != 0).any(axis=0), key)
    matched = np.full((len(wanted["period"]), len(places)), np.nan)
    matched[np.ix_(list(rows.values()), list(columns.values()))] = values[np.ix_(list(rows), list(columns))]
    return matched


def _label_places(labels: Sequence[str], wanted: Axis, used: Array, key: str) -> dict[int, int]:
    """Return the wanted position of each label that has one, by its own position."""
    places: dict[int, int] = {}
    for n, place in enumerate(find(labels, wanted)):
        if place is not None:
            places[n] = place
        elif key and used[n]:
            position(labels[n], wanted, key)  # which refuses it
    if len(set(places.values())) < len(places):
        refuse(key, f"names a {wanted.name} twice; keep one")
    return places


def each_group(given: Any, axis: Axis) -> tuple[str, ...]:
    """Return the group of each place, from a list or a mapping by place. It is empty if none has a group."""
    key = GROUPED[axis.name]
    places = axis.labels or ()
    if hasattr(given, "items"):
        named = {position(place, axis, key): group for place, group in given.items()}
        given = [named.get(n) for n in range(len(places))]
    if given is None or (isinstance(given, tuple | list) and not given):
        return ()
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != len(places):
        refuse(key, f"expected a group for each of the {len(places)} {axis.name}s, or a dictionary by name")
    groups = tuple(_group_name(each) for each in given)
    of_others = {group for place, group in zip(places, groups, strict=True) if group != place}
    ambiguous = of_others & set(places)
    if ambiguous:
        refuse(key, f"{min(ambiguous)!r} names both a {axis.name} and a group of others; rename one")
    return groups if any(groups) else ()


def _group_name(cell: Any) -> str:
    """Return a cell as the name of a group, or "" for None and for NaN, which differs from itself."""
    if cell is None or cell != cell:
        return ""
    return str(cell).strip()


def distinct(groups: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the groups, in the order in which they first appear."""
    return tuple(group for group in dict.fromkeys(groups) if group)


def members(groups: Sequence[str]) -> Array:
    """Return whether each of the `distinct` groups holds each place (G x N)."""
    return np.array(distinct(groups), object)[:, None] == np.array(groups, object)


def frame(
    rows: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    index: Sequence[str],
    columns: Sequence[str] | None = None,
) -> DataFrame:
    """Return the rows as a DataFrame. `columns`, with the index among them, gives an empty one its header."""
    try:
        import pandas
    except ImportError:
        raise ImportError("a DataFrame needs pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(rows, columns=columns).set_index(list(index))
