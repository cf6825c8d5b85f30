"""Candidate pipelines. A *terminal* is a site, a port or a hub, and they are numbered in that order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.fields import ARRAYS, OF_PIPELINES
from hpcdro.model.labelled import Axis, aligned, numbers_of, refuse


def _course(points: Array | None) -> Array | None:
    """Return the points of a pipeline's course (N x 2), or refuse them."""
    if points is None:
        return None
    points = np.asarray(numbers_of(points, "pipelines.courses"))
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
        refuse("pipelines.courses", "a course is two or more points, each of two finite numbers")
    return points


@dataclass(frozen=True, eq=False)
class Pipelines:
    """L pipelines. Their arrays may be single numbers or carry labels, as those of an `Instance` may."""

    names: tuple[str, ...]
    ends: Array  # L x 2, the numbers of two terminals
    setup_cost: Array  # T x L, in the period in which it is laid
    capacity_cost: Array  # T x L
    capacity_limit: Array  # T x L, on what is added in one period
    flow_cost: Array  # T x L, for each unit moved, either way
    carries: Array | None = None  # T x L, what a unit of standing capacity moves; by default 1
    one_way: Array | None = None  # L, 0 or 1: gas moves only from the first end to the second
    # All T x L, and as for a site.
    existing_capacity: Array | None = None
    must_open: Array | None = None
    may_open: Array | None = None
    capacity_max: Array | None = None
    upkeep_cost: Array | None = None
    setup_salvage: Array | None = None
    capacity_salvage: Array | None = None
    # For display only.
    length: Array | None = None  # L, in km
    capacity_unit: str = ""  # such as GW
    # T x L, and as for a site.
    capital_grant: Array | None = None
    kept_open: Array | None = None
    kept_added: Array | None = None
    setup_upkeep: Array | None = None
    # For maps: none, or for each pipeline None or its points (N x 2) from the first end to the second.
    courses: tuple[Array | None, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(str(name) for name in self.names))
        for name, value in self._given().items():
            key = f"pipelines.{name}"
            object.__setattr__(self, name, numbers_of(value, key, ARRAYS[key].no_limit))
        object.__setattr__(self, "courses", tuple(map(_course, self.courses)))
        if len(self.courses) not in (0, len(self.names)):
            refuse("pipelines.courses", "expected one for each pipeline, or None where it is not drawn")

    def course(self, n: int) -> Array | None:
        """Return the points along pipeline n, if it is drawn."""
        return self.courses[n] if self.courses else None

    def _given(self) -> dict[str, Array]:
        """Return the arrays that are given, by their attribute."""
        return {name: getattr(self, name) for name in OF_PIPELINES if getattr(self, name) is not None}

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the arrays that are given, with their keys in the instance file."""
        for name, array in self._given().items():
            yield f"pipelines.{name}", np.asarray(array)

    def over(self, periods: tuple[str, ...]) -> Pipelines:
        """Return a copy with labelled arrays in order, and single numbers in their full shape."""
        labels = {"period": periods, "pipeline": self.names}
        arrays = {}
        for name, value in self._given().items():
            axes = [Axis(axis, labels.get(axis)) for axis in OF_PIPELINES[name]]
            arrays[name] = aligned(value, f"pipelines.{name}", axes)
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def terminals(self) -> Array:
        """`ends`, as integers to index with."""
        return frozen(self.ends, np.int64)

    @property
    def directed(self) -> Array:
        """`one_way`, as L booleans."""
        if self.one_way is None:
            return np.zeros(len(self.names), bool)
        return self.one_way > 0
