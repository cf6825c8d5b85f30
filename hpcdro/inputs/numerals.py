"""Numbers as people write them: 1.234,5 and 1,234.5 and 1 234,5 and € 3,80 and 25%."""

from __future__ import annotations

import json
import math
import re
from typing import NamedTuple

from hpcdro.inputs.messages import quoted

_PLAIN = re.compile(r"[0-9]{1,15}")
_CURRENCY = r"(?:[€$£¥]|US\$|EUR|USD|GBP|CHF|euros?)"
_WRITTEN = re.compile(
    rf"(?P<sign>[+-]?) ?(?:(?P<before>{_CURRENCY}) ?(?P<sign2>[+-]?) ?)?"
    r"(?P<digits>[0-9.,' ]*?[0-9][.,]?)(?P<whole>(?<=[.,])--?)?(?:e(?P<exponent>[+-]?[0-9]{1,4}))?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY})|°)?",
    re.IGNORECASE,
)
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_LONGEST = 400
MARK_NAMES = {".": "point", ",": "comma"}


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    """Return the pattern of digits with this decimal mark. The `other` mark may part the thousands."""
    return re.compile(
        rf"(?P<units>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?"
    )


_BY_MARK = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Numeral(NamedTuple):
    """A text's value under each decimal mark that it allows."""

    readings: dict[str, float]
    percent: bool = False
    currency: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the text proves which it is."""
        if len(self.readings) != 1:
            return None
        return next(iter(self.readings))

    @property
    def ambiguous(self) -> bool:
        """True if the value depends on the decimal mark."""
        return len(set(self.readings.values())) > 1

    @property
    def value(self) -> float:
        """The value of a text that is not ambiguous."""
        return next(iter(self.readings.values()))


def numeral(text: str) -> Numeral | None:
    """Return the readings of a text, or None if it is not a finite number."""
    if _PLAIN.fullmatch(text):
        return Numeral({".": float(text), ",": float(text)})
    tidy = " ".join(text.translate(_SPELLINGS).split()).removeprefix("'")
    if len(tidy) >= _LONGEST:
        return None
    match = _WRITTEN.fullmatch(tidy)
    if match is None or (match["sign"] and match["sign2"]):
        return None
    sign = match["sign"] or match["sign2"] or ""
    exponent = int(match["exponent"] or 0)
    if match["percent"]:
        exponent -= 2
    readings = {}
    for mark, pattern in _BY_MARK.items():
        parts = pattern.fullmatch(match["digits"])
        if parts and not (parts["group"] and match["exponent"]):
            units = parts["units"].replace(parts["group"] or " ", "")
            readings[mark] = float(f"{sign}0{units}.{parts['fraction'] or ''}e{exponent}")
    if not readings or not all(map(math.isfinite, readings.values())):
        return None
    return Numeral(readings, bool(match["percent"]), match["before"] or match["after"] or "")


def ambiguity(text: str) -> str:
    """Return why a text such as 1.234 is refused, and what to write."""
    digits = re.sub(r"[^0-9.,]", "", text)
    whole = re.sub(r"[.,]", "", digits)
    mark = "point" if "." in digits else "comma"
    return (
        f"{quoted(text)} is ambiguous: its {mark} may mark thousands or decimals; write {whole} or {digits}0"
    )


def number_on_its_own(item: object) -> float:
    """Return a number stored as text that has no neighbours to show its decimal mark. Raises ValueError."""
    if isinstance(item, list):
        raise ValueError("expected a number, found a list")
    if isinstance(item, dict):
        raise ValueError("expected a number, found an object")
    if not isinstance(item, str):
        raise ValueError(f"expected a number, found {json.dumps(item)}")
    parsed = numeral(item)
    if parsed is None:
        raise ValueError(f"{quoted(item)} is not a number")
    if parsed.ambiguous:
        raise ValueError(ambiguity(item))
    return parsed.value
