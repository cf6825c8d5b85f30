"""Units as planners write them: MWe, kg H2/day, ktpa, Nm3/h, ct/kg, k€, €/(t/d).

A general library of units would not do: there kt is a knot, ct a carat and a ton 907 kg, and it knows no
money, no normal cubic metres of hydrogen, and no difference between power taken in and given out.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

LOWER_HEATING_VALUE = 33.33  # kWh/kg
HIGHER_HEATING_VALUE = 39.41  # kWh/kg
HOURS_A_YEAR = 8760.0


class Term(NamedTuple):
    """One factor of a unit. Sizes are in kg, kWh, kW and km; that of a time is how many go into a year."""

    dimension: str
    size: float
    power: int = 1


def _words(dimension: str, sizes: dict[str, float]) -> dict[str, Term]:
    """Return the term of each word. A key of `sizes` lists the words for one size, with spaces between."""
    terms = {}
    for words, size in sizes.items():
        for word in words.split():
            terms[word] = Term(dimension, size)
    return terms


# fmt: off
_WORDS = {
    **_words("mass", {
        "kg kgs kilo kilogram kilograms": 1.0, "t ton tons tonne tonnes tonnen": 1e3,
        "kt kton ktons ktonne ktonnes kiloton kilotonne kilotonnes": 1e6, "mton megatonne megatonnes": 1e9,
        "g": 1e-3, "lb lbs": 0.45359237, "shortton": 907.18474, "longton": 1016.0469088,
        "nm3": 0.08988, "sm3": 0.0852,
    }),
    **_words("energy", {
        "kwh": 1.0, "mwh": 1e3, "gwh": 1e6, "twh": 1e9,
        "mj": 1 / 3.6, "gj": 1e3 / 3.6, "tj": 1e6 / 3.6, "pj": 1e9 / 3.6, "mmbtu": 293.07107,
    }),
    **_words("power", {"w": 1e-3, "kw kilowatt kilowatts": 1.0, "mw megawatt megawatts": 1e3, "gw": 1e6}),
    **_words("time", {
        "year years yr yrs y a annum jaar jahr": 1.0, "month months mo maand monat": 12.0,
        "week weeks wk": 365 / 7, "day days d dag tag": 365.0, "hour hours h hr hrs uur": 8760.0,
        "s sec": 8760.0 * 3600,
    }),
    **_words("length", {
        "km kilometre kilometres kilometer kilometers": 1.0, "m metre metres meter meters": 1e-3,
        "mi mile miles": 1.609344, "nmi": 1.852, "ft feet": 0.0003048,
    }),
    **_words("share", {"% percent pct procent": 0.01}),
    **_words("money", {"ct cts cent cents ¢": 0.01}),
    **_words("multiple", {
        "k thousand thousands duizend tsd": 1e3, "mn mln mio mill million millions miljoen": 1e6,
        "bn bln billion billions mld mrd miljard": 1e9,
    }),
}
_SPELLED_OUT = {
    "tpa": "(t/a)", "tpy": "(t/a)", "ktpa": "(kt/a)", "kta": "(kt/a)", "ktpy": "(kt/a)", "tpd": "(t/d)",
    "tph": "(t/h)", "kgpd": "(kg/d)", "tkm": "(t km)", "kgkm": "(kg km)", "pa": "/a", "per": "/",
    "annual": "/a", "yearly": "/a", "daily": "/d", "eurocent": "eur ct", "eurct": "eur ct",
    "flh": "h", "kh": "k h",
}
_CURRENCIES = {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"), **dict.fromkeys(("$", "dollar", "dollars"), "$"),
    "£": "GBP", "¥": "¥", "kr": "kr", "sfr": "CHF", "zł": "PLN", "kč": "CZK", "₹": "INR", "₩": "KRW",
    **{code: code.upper() for code in (
        "eur", "usd", "gbp", "chf", "jpy", "cny", "cad", "aud", "nzd", "nok", "sek", "dkk", "pln", "czk",
        "huf", "inr", "krw", "brl", "clp", "mxn", "zar", "sar", "aed", "sgd",
    )},
}
_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "CLP", "MXN"), "¥": ("JPY", "CNY"), "kr": ("NOK", "SEK", "DKK"),
    "Fr": ("CHF",), "Fr.": ("CHF",),
}
_MARKS = {
    **dict.fromkeys(("e", "el", "elec", "electric", "electrical", "electricity", "input"), "electric"),
    **dict.fromkeys(("h2", "hydrogen", "th", "out", "output"), "hydrogen"), "lhv": "lhv", "hhv": "hhv",
    **dict.fromkeys(("co2", "co2e", "co2eq"), "co2"),
}
_FILLERS = {
    "of", "in", "x", "real", "nominal", "metric", "share", "fraction", "ratio", "factor", "pu",
    "operating", "operation", "running", "full", "load",
}
_OTHER_MONEY = re.compile(r"[A-Z]{3}|S?Fr\.?|kr\.?|zł|Kč|Ft|lei|Rs?\.?|Rp|RM|лв\.?|元|円")
# fmt: on
_TOKEN = re.compile(r"[0-9][0-9.,]*(?:(?:\^|e)[0-9])?|[^\W\d]\w*|\S")
_SUFFIX = re.compile(r"(.+?)(h2|co2(?:eq?)?|el|e|th|lhv|hhv|(?:19|20)[0-9]{2})")
_PRICE_YEAR = re.compile("(19|20)[0-9]{2}")
_WATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}  # in kW
_FLOWS = ({"mass": 1, "time": -1}, {"energy": 1, "time": -1})
_REWRITTEN = (
    (re.compile(r"\bMt(?=pa\b)|\bmt(?=pa\b)"), "million t"),  # but MT and mt may be a metric ton
    (re.compile(r"\bMt(?=\b|H2)"), "million t"),
    (re.compile(r"(?i)\bper ?cent\b"), "%"),
    (re.compile(r"(?i)\b(?:short|us)[ -]tons?\b"), "shortton"),
    (re.compile(r"(?i)\b(?:long|imperial)[ -]tons?\b"), "longton"),
    (re.compile(r"\bc(?= ?/)"), "ct"),
    (re.compile(r"(?i)\bus ?\$"), "usd "),
    (re.compile(r"(?<=\w) an? (?=\w{3})"), "/"),
    (re.compile(r"\b([a-zA-Z]+)\^?[-−]1\b"), r"(/\1)"),
    (re.compile(r"(?<![0-9.,])'?000s?\b"), "1000"),
    (re.compile(r"\bx(?=[0-9])"), ""),
    (re.compile(r"(?<=[a-zA-Z])\.(?=[au]\b)|\^(?=3)(?<=m\^)"), ""),
    (re.compile(r"[-–·*×]|\.(?![0-9])"), " "),
)


@dataclass(frozen=True)
class Unit:
    """A product of terms, with its currency and with marks that say what is measured."""

    terms: tuple[Term, ...] = ()
    currency: str = ""
    marks: frozenset[str] = frozenset()  # electric, hydrogen, co2, lhv, hhv

    def per(self, other: Unit) -> Unit:
        """Return this unit divided by another."""
        below = tuple(term._replace(power=-term.power) for term in other.terms)
        return Unit(self.terms + below, self.currency, self.marks | other.marks)

    def without(self, *dimensions: str) -> Unit:
        """Return the unit without its terms of these dimensions."""
        kept = tuple(term for term in self.terms if term.dimension not in dimensions)
        return Unit(kept, self.currency, self.marks)

    def only(self, *dimensions: str) -> Unit:
        """Return the unit with only its terms of these dimensions."""
        kept = tuple(term for term in self.terms if term.dimension in dimensions)
        return Unit(kept, self.currency, self.marks)

    @property
    def powers(self) -> dict[str, int]:
        """The power of each dimension that does not cancel. A multiple such as 'million' is no dimension."""
        total: Counter[str] = Counter()
        for term in self.terms:
            total[term.dimension] += term.power
        return {name: power for name, power in total.items() if power and name != "multiple"}

    def as_flow(self) -> Unit:
        """Return the unit with each kW written as a kWh an hour."""
        terms: list[Term] = []
        for term in self.terms:
            if term.dimension == "power":
                terms.append(term._replace(dimension="energy"))
                terms.append(Term("time", HOURS_A_YEAR, -term.power))
            else:
                terms.append(term)
        return Unit(tuple(terms), self.currency, self.marks)

    def size(self, energy_content: float = 1.0) -> float:
        """Return the size in kg, kW, years and km. Energy counts as the hydrogen that holds it."""
        if self.on_other_basis(energy_content) and "electric" not in self.marks:
            energy_content = HIGHER_HEATING_VALUE if "hhv" in self.marks else LOWER_HEATING_VALUE
        total = 1.0
        for dimension, size, power in self.terms:
            if dimension == "energy":
                size /= energy_content
            if dimension == "time":  # its size is how many go into a year
                power = -power
            if power > 0:
                total *= size
            else:
                total /= size
        return total

    def on_other_basis(self, energy_content: float) -> bool:
        """True if the unit names the other heating value than that of this energy content (kWh/kg)."""
        if energy_content > (LOWER_HEATING_VALUE + HIGHER_HEATING_VALUE) / 2:
            return "lhv" in self.marks
        return "hhv" in self.marks


def same_currency(first: str, second: str) -> bool:
    """True if two currencies are equal, or one is a sign that the other uses."""
    return first == second or first in _SIGNS.get(second, ()) or second in _SIGNS.get(first, ())


def _tokens(text: str) -> list[str]:
    """Return the words and signs of a unit's text, with abbreviations such as ktpa and MWe taken apart."""
    text = unicodedata.normalize("NFKC", text).replace("_", " ")
    for pattern, plain in _REWRITTEN:
        text = pattern.sub(plain, text)
    tokens: list[str] = []
    for word in _TOKEN.findall(text.casefold()):
        suffixed = _SUFFIX.fullmatch(word)
        if word in _SPELLED_OUT:
            tokens += _TOKEN.findall(_SPELLED_OUT[word])
        elif word in _WORDS or word in _CURRENCIES or word in _MARKS:
            tokens.append(word)
        elif word[0] in "km" and word[1:] in _CURRENCIES:
            tokens += [word[0], word[1:]]
        elif suffixed and (suffixed[1] in _CURRENCIES or _takes_mark(suffixed[1], suffixed[2])):
            tokens += suffixed.groups()
        else:
            tokens.append(word)
    return tokens


def _takes_mark(word: str, mark: str) -> bool:
    """True if the word is a unit to which this mark can be joined, as in MWe or kgH2."""
    kinds = ["power", "energy"]
    if mark == "h2" or "co2" in mark:
        kinds.append("mass")
    return word in _WORDS and _WORDS[word].dimension in kinds


def _multiple(token: str) -> float | None:
    """Return the power of ten that a token such as 10^6, 1e6 or 1,000 stands for, or None."""
    power = re.fullmatch(r"(?:10\^|1e)([0-9])", token)
    if power:
        return 10.0 ** int(power[1])
    if re.fullmatch(r"10{0,9}|10{0,2}([.,]000){1,3}", token):
        return float(re.sub("[.,]", "", token))
    return None


@dataclass
class _Bracket:
    """An open bracket in a unit's text: its own power, and that of the next term within it."""

    outer: int
    inner: int = 1


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """Return the unit that a text states, or None if any part of it is unknown.

    All that follows a / divides, up to a closing bracket.
    """
    if len(text) > 100:
        return None
    tokens = _tokens(text)
    terms: list[Term] = []
    currency = ""
    marks = set()
    brackets = [_Bracket(1)]
    for n, token in enumerate(tokens):
        power = brackets[-1].outer * brackets[-1].inner
        named = _CURRENCIES.get(token)
        multiple = _multiple(token)
        if token == "/":
            brackets[-1].inner = -1
        elif token == "(":
            brackets.append(_Bracket(power))
        elif token == ")" and len(brackets) > 1:
            brackets.pop()
        elif named and power > 0 and same_currency(currency or named, named):
            currency = max(currency, named, key=len)  # a code says more than a sign
        elif token == "m" and any(near in _CURRENCIES for near in tokens[max(n - 1, 0) : n + 2]):
            terms.append(Term("multiple", 1e6, power))
        elif token in _WORDS:
            terms.append(_WORDS[token]._replace(power=power))
        elif token in _MARKS:
            marks.add(_MARKS[token])
        elif multiple:
            terms.append(Term("multiple", multiple, power))
        elif token not in _FILLERS and not _PRICE_YEAR.fullmatch(token):
            return None
    if currency and not any(term.dimension == "money" for term in terms):
        terms.insert(0, Term("money", 1.0))
    return Unit(tuple(terms), currency, frozenset(marks))


def is_unit(text: str) -> bool:
    """True if the text is a unit and nothing else, and no bare number."""
    unit = unit_of(text)
    return unit is not None and bool(unit.terms) and not text.replace(",", "").replace(".", "").isdigit()


def is_currency(text: str) -> bool:
    """True if the text is the sign, code or name of a known currency."""
    return text.casefold().replace("us$", "usd") in _CURRENCIES


def looks_like_money(text: str) -> bool:
    """True if the text holds the sign or code of a currency, be that a known one or not."""
    words = text.partition("/")[0].split()
    return any(_OTHER_MONEY.fullmatch(word) or "Sc" in map(unicodedata.category, word) for word in words)


def mentions_unit(text: str) -> bool:
    """True if free text names an amount of money, hydrogen, power or distance, or a multiple."""
    for token in _tokens(text[:300]):
        named = token in _WORDS and _WORDS[token].dimension != "time" and (len(token) > 1 or token == "%")
        if named or token in _CURRENCIES or token in ("mt", "m3", "scf", "mmscfd"):
            return True
    return False


def unit_name(label: str, scale: float) -> str:
    """Return the unit of numbers that are shown as `label` once divided by `scale`: kW for MW and 1,000."""
    if scale == 1 or not label:
        return label
    shown = unit_of(label) or Unit()
    if shown.powers == {"power": 1} and shown.marks <= {"electric"}:
        for name, kilowatts in _WATTS.items():
            if math.isclose(shown.size() / scale, kilowatts):
                return name
    return f"{label} / {scale:.15g}"


def capacity_factor(stated: str, wanted: str, noun: str, energy_content: float) -> float:
    """Return how many `wanted` make one `stated`, for a "site" or a "pipeline". Raises ValueError.

    A plan or an instance without a unit is taken to be in that of the other.
    """
    if not stated or not wanted or stated.casefold().split() == wanted.casefold().split():
        return 1.0
    source = unit_of(stated) or Unit()
    target = unit_of(wanted) or Unit()
    refusal = f"is in {stated!r}, which cannot be converted to {wanted}"
    if source.as_flow().powers not in _FLOWS or target.as_flow().powers not in _FLOWS:
        raise ValueError(refusal)
    if _is_electric(source, noun) != _is_electric(target, noun):
        raise ValueError(f"{refusal}: one is electricity, and the other hydrogen")
    factor = source.as_flow().size(energy_content) / target.as_flow().size(energy_content)
    return float(f"{factor:.15g}")


def _is_electric(unit: Unit, noun: str) -> bool:
    """True if a capacity's unit is of electricity. A site's MW are, unless they are marked as hydrogen."""
    return "electric" in unit.marks or (noun == "site" and "power" in unit.powers and not unit.marks)
