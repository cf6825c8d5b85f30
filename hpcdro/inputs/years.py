"""Years as people write them: 2035, Y2035, 2035e, a date, or a range."""

from __future__ import annotations

import re
from calendar import monthrange

_YEAR = r"(?:19|2[0-2])[0-9]{2}"
_TIME = r"(?:[ T][0-9:.]+Z?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_FORMS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?:(?:[fc]?y|yr|year|jaar|jahr|period)[ _.]?)?({_YEAR})(?:[.,]0{{1,2}})? ?(?:\*+|[efp])?",
        r"(2[.,' ][0-2][0-9]{2})",
        rf"({_YEAR})([-/.])[0-9]{{1,2}}\2[0-9]{{1,2}}{_TIME}",
        rf"(?:[0-9]{{1,2}}[-/. ])?(?:[0-9]{{1,2}}|{_MONTH})[-/. ]({_YEAR}){_TIME}",
    )
)
_RANGE = re.compile(rf"({_YEAR}) ?(?:[-–—/_]|to|tot|t/m|bis|\.\.) ?({_YEAR}|[0-9]{{2}})", re.IGNORECASE)
_WITHIN = re.compile(rf"[^0-9]*(?:[0-9]{{1,2}}[^0-9]+)?({_YEAR})[^0-9]*")


def year_in(text: str) -> int | None:
    """The year, if that or a date is all that the text says."""
    for form in _FORMS:
        if match := form.fullmatch(text):
            return int(re.sub("[^0-9]", "", match[1]))
    return None


def _month_and_day(text: str) -> list[int]:
    """Of a text that `year_in` reads: both, the month alone, or neither."""
    if not (_FORMS[2].fullmatch(text) or _FORMS[3].fullmatch(text)):
        return []
    words = re.findall(rf"[0-9]+|{_MONTH}", re.sub("[ T][0-9]+:.*", "", text).lower())[:3]
    parts = [int(word) if word.isdigit() else _MONTHS.index(word[:3]) + 1 for word in words]
    parts = parts[1:3] if parts[0] > 31 else parts[:-1][::-1]
    return parts[::-1] if parts[0] > 12 else parts


def may_be_month_first(text: str) -> bool:
    """As 01/07/2036 may be, which is read as the first of July."""
    parts = _month_and_day(text)
    return bool(re.match("[0-9]{1,2}/[0-9]{1,2}/", text)) and max(parts) <= 12 and parts[0] != parts[1]


def moment_in(text: str, ending: bool) -> float | None:
    """A date in years. A month's last day stands for its end, and so does a month that is `ending`."""
    year, parts = year_in(text), _month_and_day(text)
    if year is None or not parts:
        return year
    if not 1 <= parts[0] <= 12 or not 1 <= parts[-1] <= (days := monthrange(year, parts[0])[1]):
        raise ValueError(f"{text} is no date")
    passed = float(ending) if len(parts) == 1 else 1.0 if parts[1] == days else (parts[1] - 1) / days
    return year + (parts[0] - 1 + passed) / 12


def range_in(text: str) -> tuple[int, int] | None:
    """Both ends of 2030-2034, or of 2030/34."""
    if not (match := _RANGE.search(text)) or year_in(text):
        return None
    start, end = int(match[1]), int(match[2])
    end += start // 100 * 100 if end < 100 else 0
    return (start, end) if end > start else None


def start_in(label: str) -> int | None:
    """The year in which a period with this name starts."""
    if ends := range_in(label):
        return ends[0]
    within = _WITHIN.fullmatch(label)
    return year_in(label) or (int(within[1]) if within else None)
