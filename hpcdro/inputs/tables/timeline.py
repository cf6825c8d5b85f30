"""The periods, and values that are given for some years and needed for all."""

from __future__ import annotations

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from hpcdro.inputs.names import Index
from hpcdro.inputs.years import start_in, year_in
from hpcdro.model.arrays import Array

_NUMBER = re.compile(r"[0-9]{1,4}")


class Timeline:
    """Periods named by rising years, ranges or whole numbers have `years`, and can be interpolated."""

    end = math.inf  # the year in which the last period is over, if that is known

    def __init__(self, labels: Sequence[str], interpolation: str | None = None) -> None:
        self.periods = Index("period", labels)
        self.interpolation = interpolation
        starts = [int(label) if _NUMBER.fullmatch(label) else start_in(label) for label in labels]
        years = [float(start) for start in starts if start is not None]
        distinct = len(set(years)) == len(labels)
        self.years = years if distinct and years == sorted(years) else None
        self.out_of_order = distinct and self.years is None and min(years) >= 1900

    def __len__(self) -> int:
        return len(self.periods)

    def when(self, text: str) -> float | None:
        """The moment that a header names: its year, or its position if the periods are not years."""
        if (period := self.periods.get(text)) is not None:
            return self.moment(period)
        if self.years and _NUMBER.fullmatch(text.removesuffix(".0")):
            return float(text)
        return year_in(text) if self.years else None

    def moment(self, period: int) -> float:
        return self.years[period] if self.years else period

    @cached_property
    def moments(self) -> list[float]:
        return [self.moment(period) for period in range(len(self))]

    def around(self, given: Collection[float], moment: float) -> tuple[float, ...]:
        """The one or two of the given moments that a value is taken from; none if it cannot be."""
        if moment in given:
            return (moment,)
        moments = sorted(given)
        after = bisect_left(moments, moment)
        between = self.years and self.interpolation and 0 < after < len(moments)
        return tuple(moments[after - 1 : after + 1]) if between else ()

    def period_holding(self, moment: float) -> int:
        """The last that has started by then, or -1."""
        return bisect_right(self.moments, moment) - 1

    def at(self, given: Mapping[float, float], moment: float) -> float:
        """Raises ValueError if there is no value."""
        ends = self.around(given, moment)
        if len(ends) == 2:
            return self._between(given[ends[0]], given[ends[1]], (moment - ends[0]) / (ends[1] - ends[0]))
        if ends:
            return given[moment]
        if self.years and self.interpolation:
            raise ValueError(
                f"has no value for {moment:g}; fill it in, as only years between two are interpolated"
            )
        label = self.periods.labels[self.period_holding(moment)]
        raise ValueError(f"has no value for period {label}; give one for every period")

    def spread(self, given: Mapping[float, float]) -> list[float]:
        """A value for each period. Raises ValueError if some period cannot get one."""
        moments = self.moments
        if self.interpolation and self.years:
            self.at(given, moments[-1])  # the cause of a gap lies at an end
        return [self.at(given, moment) for moment in moments]

    def _between(self, first: float, last: float, part: float) -> float:
        if math.inf in (first, last):
            if first != last:
                raise ValueError("cannot run from or to inf; give a value for each period")
            return first
        if self.interpolation == "linear" or first == last or math.isnan(first + last):
            return first + part * (last - first)
        if not first or not last:
            raise ValueError(
                "cannot run geometrically from or to zero; give each year, or interpolate linearly"
            )
        return float(first * (last / first) ** part)


class Years(Index):
    """The periods, which any of their years names too."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__("period", timeline.periods.labels)
        self._timeline = timeline

    def matches(self, name: str) -> Array:
        year = self._timeline.when(name)
        if year is None or year >= self._timeline.end:
            return super().matches(name)
        return np.arange(len(self)) == self._timeline.period_holding(year)
