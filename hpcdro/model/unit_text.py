"""Units as planners write them: MWe, kg H2/day, ktpa, Nm3/h, ct/kg, k€, €/(t/d).

A general library of units would not do: there kt is a knot, ct a carat and a ton 907 kg, and it knows no
money, no normal cubic metres of hydrogen, and no difference between power taken in and given out.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

LOWER_HEATING_VALUE, HIGHER_HEATING_VALUE = 33.33, 39.41  # kWh/kg


class Term(NamedTuple):
    """Sizes are in kg, kWh, kW and km. That of a time is how many go into a year."""

    dimension: str
    size: float
    power: int = 1


def _words(dimension: str, sizes: dict[str, float]) -> dict[str, tuple[Term, ...]]:
    return {word: (Term(dimension, size),) for words, size in sizes.items() for word in words.split()}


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
    terms: tuple[Term, ...] = ()
    currency: str = ""
    marks: frozenset[str] = frozenset()  # electric, hydrogen, co2, lhv, hhv

    def per(self, other: Unit) -> Unit:
        below = tuple(term._replace(power=-term.power) for term in other.terms)
        return Unit(self.terms + below, self.currency, self.marks | other.marks)

    def without(self, *dimensions: str) -> Unit:
        kept = tuple(term for term in self.terms if term.dimension not in dimensions)
        return Unit(kept, self.currency, self.marks)

    def only(self, *dimensions: str) -> Unit:
        return self.without(*{term.dimension for term in self.terms} - set(dimensions))

    @property
    def powers(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for term in self.terms:
            total[term.dimension] += term.power
        return {name: power for name, power in total.items() if power and name != "multiple"}

    def as_flow(self) -> Unit:
        """Power as so many kWh an hour."""
        terms: list[Term] = []
        for term in self.terms:
            hourly = [term._replace(dimension="energy"), Term("time", 8760.0, -term.power)]
            terms += hourly if term.dimension == "power" else [term]
        return Unit(tuple(terms), self.currency, self.marks)

    def size(self, energy_content: float = 1.0) -> float:
        """In kg, kW, years and km. Energy counts as the hydrogen that holds it."""
        if self.on_other_basis(energy_content) and "electric" not in self.marks:
            energy_content = HIGHER_HEATING_VALUE if "hhv" in self.marks else LOWER_HEATING_VALUE
        total = 1.0
        for dimension, size, power in self.terms:
            size = size / energy_content if dimension == "energy" else size
            total = total * size if (power > 0) != (dimension == "time") else total / size
        return total

    def on_other_basis(self, energy_content: float) -> bool:
        higher = energy_content > (LOWER_HEATING_VALUE + HIGHER_HEATING_VALUE) / 2
        return ("lhv" if higher else "hhv") in self.marks


def same_currency(first: str, second: str) -> bool:
    return first == second or first in _SIGNS.get(second, ()) or second in _SIGNS.get(first, ())


def _tokens(text: str) -> list[str]:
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
    kinds = ("power", "energy", "mass") if mark == "h2" or "co2" in mark else ("power", "energy")
    return word in _WORDS and _WORDS[word][0].dimension in kinds


def _multiple(token: str) -> float | None:
    if match := re.fullmatch(r"(?:10\^|1e)([0-9])", token):
        return 10.0 ** int(match[1])
    return float(re.sub("[.,]", "", token)) if re.fullmatch(r"10{0,9}|10{0,2}([.,]000){1,3}", token) else None


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """None if any part of the text is unknown. All that follows a / divides, up to a closing bracket."""
    if len(text) > 100:
        return None
    terms: list[Term] = []
    currency, marks, tokens = "", set(), _tokens(text)
    signs = [[1, 1]]  # for each open bracket: its own power, and that of the next term within it
    for n, token in enumerate(tokens):
        power = signs[-1][0] * signs[-1][1]
        if token == "/":
            signs[-1][1] = -1
        elif token == "(":
            signs.append([power, 1])
        elif token == ")" and len(signs) > 1:
            signs.pop()
        elif (
            token in _CURRENCIES
            and power > 0
            and same_currency(currency or _CURRENCIES[token], _CURRENCIES[token])
        ):
            currency = max(currency, _CURRENCIES[token], key=len)
        elif token == "m" and any(near in _CURRENCIES for near in tokens[max(n - 1, 0) : n + 2]):
            terms.append(Term("multiple", 1e6, power))
        elif token in _WORDS:
            terms += [term._replace(power=power) for term in _WORDS[token]]
        elif token in _MARKS:
            marks.add(_MARKS[token])
        elif multiple := _multiple(token):
            terms.append(Term("multiple", multiple, power))
        elif token not in _FILLERS and not re.fullmatch("(19|20)[0-9]{2}", token):  # the year of the prices
            return None
    if currency and not any(term.dimension == "money" for term in terms):
        terms.insert(0, Term("money", 1.0))
    return Unit(tuple(terms), currency, frozenset(marks))


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else, and no bare number."""
    unit = unit_of(text)
    return unit is not None and bool(unit.terms) and not text.replace(",", "").replace(".", "").isdigit()


def is_currency(text: str) -> bool:
    return text.casefold().replace("us$", "usd") in _CURRENCIES


def looks_like_money(text: str) -> bool:
    """Whether it holds the sign or code of a currency, be that a known one or not."""
    words = text.partition("/")[0].split()
    return any(_OTHER_MONEY.fullmatch(word) or "Sc" in map(unicodedata.category, word) for word in words)


def mentions_unit(text: str) -> bool:
    """Whether free text names an amount of money, hydrogen, power or distance, or a multiple."""
    for token in _tokens(text[:300]):
        named = token in _WORDS and _WORDS[token][0].dimension != "time" and (len(token) > 1 or token == "%")
        if named or token in _CURRENCIES or token in ("mt", "m3", "scf", "mmscfd"):
            return True
    return False
