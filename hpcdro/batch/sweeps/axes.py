"""The fields that a sweep changes, and the combinations of their values that it solves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hpcdro.batch.summaries import plain_value
from hpcdro.inputs.changes import Value, factor_of
from hpcdro.inputs.messages import printable
from hpcdro.model.errors import InputError

Values = Mapping[str, Value | Iterable[Value]]
MOST_CASES = 2_000  # rank 0 holds the instance of each


@dataclass(frozen=True)
class Axis:
    """A field, and the values that it is set to or the factors that it is scaled by."""

    field: str
    scales: bool
    values: tuple[Value, ...]

    def shown(self, value: Value | None) -> str:
        """Return one of its values as text. None stands for the field as given."""
        if value is None:
            return "as given"
        text = value if isinstance(value, str) else _in_words(value)
        if self.scales:
            return f"x{text}"
        return text

    def label(self, value: Value | None) -> str:
        """Return the field with one of its values, as a case's label has it."""
        if self.scales or value is None:
            return f"{self.field} {self.shown(value)}"
        return f"{self.field} = {self.shown(value)}"


# What one case changes. A field that is left alone, or scaled by 1, is not in it.
Point = dict[Axis, Value]


def _in_words(number: float) -> str:
    """Return a number with words for its zeros. Commas cannot help, as they part the settings in a label."""
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(number) >= size:
            return f"{number / size:.12g}{word}"
    return f"{number:.12g}"


def axes_of(set: Values | None, scale: Values | None) -> list[Axis]:
    """Return an axis for each field that is set, and then for each that is scaled."""
    axes = []
    for option, given in (("set", set), ("scale", scale)):
        if given is None:
            continue
        if not isinstance(given, Mapping):
            raise InputError(f"{option}: expected a dictionary, such as {{'revenue': [0.9, 1.1]}}")
        axes += [_axis(option, str(field), values) for field, values in given.items()]
    if not axes:
        raise InputError(
            "there is nothing to sweep; give --scale or --set, as in --scale capacity_cost=0.7,1,1.3"
        )
    return axes


def _axis(option: str, field: str, given: Value | Iterable[Value]) -> Axis:
    """Return the axis of one value or several, of which no two may be the same."""
    place = printable(f"--{option} {field}")
    scales = option == "scale"
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    read = factor_of if scales else plain_value
    try:
        values = tuple(read(value) for value in itertools.islice(given, MOST_CASES + 1))
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if not values:
        raise InputError(f"{place}: has no values")
    axis = Axis(field, scales, values)
    seen = set()
    for text in map(axis.shown, values):
        if text in seen:
            raise InputError(f"{place}: {printable(text)} is given twice; commas part the values")
        seen.add(text)
    return axis


def varied(axes: Sequence[Axis]) -> list[Axis]:
    """Return the axes that differ between cases: those with several values, or all if there are none."""
    return [axis for axis in axes if len(axis.values) > 1] or list(axes)


def fixed(axes: Sequence[Axis]) -> Point:
    """Return the changes that hold in every case."""
    moving = varied(axes)
    return _point((axis, axis.values[0]) for axis in axes if axis not in moving)


def points(axes: Sequence[Axis], one_at_a_time: bool) -> list[Point]:
    """Return the changes that each case makes to the base, the base itself first."""
    moving = varied(axes)
    sizes = [len(axis.values) for axis in moving]
    if one_at_a_time:
        _require_few(sum(sizes), "use fewer values")
        found = [_point([(axis, value)]) for axis in moving for value in axis.values]
    else:
        _require_few(math.prod(sizes), "use fewer values, or --one-at-a-time")
        combinations = itertools.product(*(axis.values for axis in moving))
        found = [_point(zip(moving, values, strict=True)) for values in combinations]
    return [{}, *(point for point in found if point)]


def _point(settings: Iterable[tuple[Axis, Value]]) -> Point:
    return {axis: value for axis, value in settings if not (axis.scales and value == 1)}


def _require_few(cases: int, advice: str) -> None:
    if cases > MOST_CASES:
        raise InputError(f"{cases:,} cases are more than a sweep takes ({MOST_CASES:,}); {advice}")
