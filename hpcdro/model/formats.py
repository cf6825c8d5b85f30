"""Numbers as people read them, for the terminal and for reports."""

from __future__ import annotations

import math
from collections.abc import Iterable


def number(value: float | None, digits: int = 1) -> str:
    """Return a number with thousands separators, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "-"
    rounded = round(value, digits) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:,.{digits}f}"


def with_unit(value: float, digits: int, unit: str) -> str:
    """Return a number and its unit. A currency sign goes first: `€ million` gives `€12 million`."""
    text = number(value, max(digits, 0))
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    sign = unit.partition(" ")[0]
    if sign not in ("€", "$", "£", "¥"):
        return f"{text} {unit}".rstrip()
    if text.startswith("-"):
        return f"-{sign}{text[1:]}{unit[1:]}"
    return f"{sign}{text}{unit[1:]}"


def decimals(values: Iterable[float | None], significant: int = 5) -> int:
    """Return how many decimals show the largest of the values to that many figures."""
    largest = max((abs(value) for value in values if value and math.isfinite(value)), default=1.0)
    return max(0, significant - 1 - math.floor(math.log10(largest)))


def percent(share: float | None) -> str:
    """Return a share as a percentage with three decimals, or a dash if there is none."""
    if share is None or not math.isfinite(share):
        return "-"
    return f"{number(100 * share, 3)}%"


def size(count: float) -> str:
    """Return a number of bytes in GiB or, below one of those, in MiB."""
    if count >= 2**30:
        return f"{count / 2**30:.1f} GiB"
    return f"{count / 2**20:.0f} MiB"


def duration(seconds: float) -> str:
    """Return a time in seconds, in minutes and seconds, or in hours and minutes."""
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} m {rest:02d} s"
    return f"{minutes // 60} h {minutes % 60:02d} m"


def count(amount: int, noun: str) -> str:
    """Return the amount and the noun, which takes an s unless there is one."""
    if amount != 1:
        noun += "s"
    return f"{amount:,} {noun}"
