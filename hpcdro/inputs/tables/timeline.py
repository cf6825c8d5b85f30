"""Years as people write them, the periods that they name, and values between the years that are given.

A year may be 2035, Y2035, 2035e, a date, or a range.
"""

from __future__ import annotations

import math
import re
from bisect import bisect_left, bisect_right
from calendar import monthrange
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from hpcdro.inputs.names import Index
from hpcdro.model.arrays import Array

_YEAR = r"(?:19|2[0-2])[0-9]{2}"
_TIME = r"(?:[ T][0-9:.]+Z?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DECORATED_YEAR = re.compile(
    rf"(?:(?:[fc]?y|yr|year|jaar|jahr|period)[ _.]?)?({_YEAR})(?:[.,]0{{1,2}})? ?(?:\*+|[efp])?",
    re.IGNORECASE,
)
_GROUPED_YEAR = re.compile(r"(2[.,' ][0-2][0-9]{2})")
_YEAR_FIRST = re.compile(rf"({_YEAR})([-/.])[0-9]{{1,2}}\2[0-9]{{1,2}}{_TIME}", re.IGNORECASE)
_YEAR_LAST = re.compile(
    rf"(?:[0-9]{{1,2}}[-/. ])?(?:[0-9]{{1,2}}|{_MONTH})[-/. ]({_YEAR}){_TIME}", re.IGNORECASE
)
_RANGE = re.compile(rf"({_YEAR}) ?(?:[-–—/_]|to|tot|t/m|bis|\.\.) ?({_YEAR}|[0-9]{{2}})", re.IGNORECASE)
_WITHIN = re.compile(rf"[^0-9]*(?:[0-9]{{1,2}}[^0-9]+)?({_YEAR})[^0-9]*")
_NUMBER = re.compile(r"[0-9]{1,4}")


def year_in(text: str) -> int | None:
    """Return the year, if that or a date is all that the text says."""
    for form in (_DECORATED_YEAR, _GROUPED_YEAR, _YEAR_FIRST, _YEAR_LAST):
        match = form.fullmatch(text)
        if match:
            return int(re.sub("[^0-9]", "", match[1]))
    return None


def _month_and_day(text: str) -> list[int]:
    """Return the month and day of a text that `year_in` reads: both, the month alone, or neither."""
    if not (_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)):
        return []
    date = re.sub("[ T][0-9]+:.*", "", text).lower()
    numbers = []
    for word in re.findall(rf"[0-9]+|{_MONTH}", date)[:3]:
        if word.isdigit():
            numbers.append(int(word))
        else:
            numbers.append(_MONTHS.index(word[:3]) + 1)
    if numbers[0] <= 31:  # the year comes last
        numbers.reverse()
    parts = numbers[1:]
    if parts[0] > 12:  # that is no month, so it is the day
        parts.reverse()
    return parts


def may_be_month_first(text: str) -> bool:
    """True for a date such as 01/07/2036, which is read as the first of July."""
    if not re.match("[0-9]{1,2}/[0-9]{1,2}/", text):
        return False
    parts = _month_and_day(text)
    return max(parts) <= 12 and parts[0] != parts[1]


def moment_in(text: str, ending: bool) -> float | None:
    """Return a date in years. A month's last day stands for its end, and so does a month that is `ending`."""
    year = year_in(text)
    parts = _month_and_day(text)
    if year is None or not parts:
        return year
    month = parts[0]
    if not 1 <= month <= 12:
        raise ValueError(f"{text} is no date")
    days = monthrange(year, month)[1]
    if len(parts) == 1:
        passed = 1.0 if ending else 0.0
    elif not 1 <= parts[1] <= days:
        raise ValueError(f"{text} is no date")
    elif parts[1] == days:
        passed = 1.0
    else:
        passed = (parts[1] - 1) / days
    return year + (month - 1 + passed) / 12


def range_in(text: str) -> tuple[int, int] | None:
    """Return both ends of a range such as 2030-2034 or 2030/34, or None."""
    match = _RANGE.search(text)
    if not match or year_in(text):
        return None
    start = int(match[1])
    end = int(match[2])
    if end < 100:
        end += start // 100 * 100
    return (start, end) if end > start else None


def start_in(label: str) -> int | None:
    """Return the year in which a period with this name starts, or None."""
    ends = range_in(label)
    if ends:
        return ends[0]
    year = year_in(label)
    if year:
        return year
    within = _WITHIN.fullmatch(label)
    return int(within[1]) if within else None


class Timeline:
    """The periods. If rising years, ranges or whole numbers name them, they have `years` to interpolate.

    A *moment* is a year, or a period's position if the periods are not years.
    """

    end = math.inf  # the year in which the last period is over, if that is known

    def __init__(self, labels: Sequence[str], interpolation: str | None = None) -> None:
        self.periods = Index("period", labels)
        self.interpolation = interpolation
        years = []
        for label in labels:
            start = int(label) if _NUMBER.fullmatch(label) else start_in(label)
            if start is not None:
                years.append(float(start))
        distinct = len(set(years)) == len(labels)
        self.years = years if distinct and years == sorted(years) else None
        self.out_of_order = distinct and self.years is None and min(years) >= 1900

    def __len__(self) -> int:
        return len(self.periods)

    def when(self, text: str) -> float | None:
        """Return the moment that a header names, or None."""
        period = self.periods.get(text)
        if period is not None:
            return self.moment(period)
        if self.years and _NUMBER.fullmatch(text.removesuffix(".0")):
            return float(text)
        return year_in(text) if self.years else None

    def moment(self, period: int) -> float:
        """Return the moment at which a period starts."""
        return self.years[period] if self.years else period

    @cached_property
    def moments(self) -> list[float]:
        """The moment at which each period starts."""
        return [self.moment(period) for period in range(len(self))]

    def around(self, given: Collection[float], moment: float) -> tuple[float, ...]:
        """Return the one or two given moments that a value is taken from; none if it cannot be."""
        if moment in given:
            return (moment,)
        moments = sorted(given)
        after = bisect_left(moments, moment)
        if self.years and self.interpolation and 0 < after < len(moments):
            return moments[after - 1], moments[after]
        return ()

    def period_holding(self, moment: float) -> int:
        """Return the last period that has started by this moment, or -1."""
        return bisect_right(self.moments, moment) - 1

    def at(self, given: Mapping[float, float], moment: float) -> float:
        """Return the value at a moment, from those that are given. Raises ValueError if there is none."""
        ends = self.around(given, moment)
        if len(ends) == 2:
            before, after = ends
            return self._between(given[before], given[after], (moment - before) / (after - before))
        if ends:
            return given[moment]
        if self.years and self.interpolation:
            raise ValueError(
                f"has no value for {moment:g}; fill it in, as only years between two are interpolated"
            )
        label = self.periods.labels[self.period_holding(moment)]
        raise ValueError(f"has no value for period {label}; give one for every period")

    def spread(self, given: Mapping[float, float]) -> list[float]:
        """Return a value for each period. Raises ValueError if some period cannot get one."""
        moments = self.moments
        if self.interpolation and self.years:
            self.at(given, moments[-1])  # the cause of a gap lies at an end
        return [self.at(given, moment) for moment in moments]

    def _between(self, first: float, last: float, part: float) -> float:
        """Return the value at a `part` (0 to 1) of the way between two. Raises ValueError."""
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
    """An index of the periods in which any year within a period names it too."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__("period", timeline.periods.labels)
        self._timeline = timeline

    def matches(self, name: str) -> Array:
        """Return a mask of the period that has this name or holds this year."""
        year = self._timeline.when(name)
        if year is None or year >= self._timeline.end:
            return super().matches(name)
        return np.arange(len(self)) == self._timeline.period_holding(year)
