"""Figures as text, rounded so that what is said of them stays true.

A *precision* is the most that a figure's last digit may stand for, as a share of the figure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from hpcdro.model.arrays import Array
from hpcdro.model.formats import decimals, with_unit
from hpcdro.model.instance import Units
from hpcdro.model.result import Result

TWO_FIGURES = 1e-1
THREE_FIGURES = 1e-2
FOUR_FIGURES = 1e-3
FIVE_FIGURES = 1e-4
SIX_FIGURES = 1e-5


def precision_at(gap: float) -> float:
    """Return the precision that a gap justifies, from two figures to five."""
    return min(max(gap, FIVE_FIGURES), TWO_FIGURES)


def brief(value: float, scale: float, unit: str, significant: int = 3) -> str:
    """Return a value divided by `scale`, with its unit and without zeros at the end of its decimals."""
    shown = value / scale
    return with_unit(shown, decimals([shown], significant), unit)


def _digits(value: float, precision: float) -> int:
    """Return the decimals that show a value to this precision, or minus the zeros that it ends in."""
    if not value:
        return 0
    return -math.floor(math.log10(abs(value) * precision))


def _directed(value: float, digits: int, *, up: bool) -> float:
    """Return a value rounded up or down to that many decimals."""
    direction = ROUND_CEILING if up else ROUND_FLOOR
    return float(Decimal(f"{value:.12g}").quantize(Decimal(1).scaleb(-digits), direction))


def money(value: float, units: Units, precision: float = FOUR_FIGURES) -> str:
    """Return an amount of money, rounded to the nearest."""
    shown = value / units.money_scale
    digits = _digits(shown, precision)
    return with_unit(round(shown, digits), digits, units.money)


def money_bound(value: float, units: Units, precision: float = THREE_FIGURES, *, up: bool) -> str:
    """Return a bound on money. It stays a bound, since it is rounded away from what it bounds."""
    shown = value / units.money_scale
    digits = _digits(shown, precision)
    return with_unit(_directed(shown, digits, up=up), digits, units.money)


def money_range(least: float, most: float, units: Units, precision: float = THREE_FIGURES) -> str:
    """Return a proven range of money, rounded outwards."""
    low = money_bound(least, units, precision, up=False)
    high = money_bound(most, units, precision, up=True)
    return between(low, high)


def guarantee(net_cost: float, units: Units, precision: float) -> str:
    """Return the size of a profit or a net cost, rounded against the planner."""
    return money_bound(abs(net_cost), units, precision, up=net_cost > 0)


def kind_of(net_cost: float) -> str:
    """Return the name of an outcome, since a minus sign is easily overlooked."""
    return "profit" if net_cost <= 0 else "net cost"


def outcome(net_cost: float, units: Units, precision: float = FOUR_FIGURES) -> str:
    """Return `profit of €5` or `net cost of €5`, rounded to the nearest."""
    return f"{kind_of(net_cost)} of {money(abs(net_cost), units, precision)}"


def guaranteed_outcome(net_cost: float, units: Units, precision: float) -> str:
    """Return `profit of at least €5` or `net cost of at most €5`."""
    limit = "at least" if net_cost <= 0 else "at most"
    return f"{kind_of(net_cost)} of {limit} {guarantee(net_cost, units, precision)}"


def per_tonne(value: float, units: Units) -> str:
    """Return money for each tonne of CO2. It is in whole money where results show millions."""
    if units.money_scale == 1e6 and units.money.endswith(" million"):
        return brief(value, 1.0, units.money.removesuffix(" million"))
    return brief(value, units.money_scale, units.money)


def capacity(value: float, units: Units, significant: int = 3) -> str:
    """Return a capacity with its unit."""
    return brief(value, units.capacity_scale, units.capacity or "units", significant)


def tonnes(value: float) -> str:
    """Return a mass in t, kt or Mt."""
    for scale, unit in ((1e6, "Mt"), (1e3, "kt")):
        if value >= scale:
            return brief(value, scale, unit)
    return brief(value, 1.0, "t")


def hydrogen(value: float, in_kilograms: bool) -> str:
    """Return an amount of hydrogen, as a mass if its unit is known."""
    return tonnes(value / 1e3) if in_kilograms else brief(value, 1.0, "units")


def share(part: float) -> str:
    """Return a share in whole per cent, but never 0% for something or 100% for less than all."""
    if 1e-9 < part < 0.005:
        return "under 1%"
    if 0.995 <= part < 1 - 1e-9:
        return "over 99%"
    return f"{max(part, 0.0):,.0%}"


def exact_share(value: float) -> str:
    """Return a share that the user set, such as a gap, in per cent and with all its digits."""
    return f"{100 * value:,.10g}%"


def not_zero(shown: str, value: float) -> str:
    """Return `<1` or `<0.1` in place of the zero that a positive value was rounded to."""
    if value > 0 and not shown.strip("0."):
        return f"<{shown[:-1]}1"
    return shown


def between(low: str, high: str, joint: str = " to ") -> str:
    """Return a range, or one end if both look the same."""
    return low if low == high else f"{low}{joint}{high}"


def span(values: Array, suffix: str = "", joint: str = " to ") -> str:
    """Return the range of some values, as in `3 to 4.5`."""
    low = brief(values.min(), 1.0, "")
    high = brief(values.max(), 1.0, "")
    return between(low + suffix, high + suffix, joint)


def capitalised(text: str) -> str:
    """Return a text with a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def state(status: str) -> str:
    """Return a solve's status in words."""
    return status.replace("_", " ")


def tally(statuses: Sequence[str]) -> str:
    """Return how many solves have each status, as in `2 failed; 1 time limit`."""
    return "; ".join(f"{statuses.count(status)} {state(status)}" for status in sorted(set(statuses)))


def accuracy(results: Sequence[Result | None], target: float, noun: str) -> str:
    """Return a sentence on how near to optimal the results are in fact. None is a solve that was not run."""
    gaps = [result.gap for result in results if result is not None and result.gap is not None]
    met = sum(gap <= target for gap in gaps)
    if met == len(results) and not any(gaps):
        return f"Each {noun} is solved to its optimum."
    if met == len(results):
        return f"Each {noun} is solved to a gap of {_gap_bound(max(gaps))} or less."
    text = f"{met or 'None'} of the {len(results)} {noun}s reached the gap of {exact_share(target)}."
    if met < len(gaps):
        text += f" The widest gap is {_gap_bound(max(gaps))}."
    if len(gaps) < len(results):
        text += f" Without a plan or a bound: {len(results) - len(gaps)}."
    return text


def _gap_bound(gap: float) -> str:
    """Return a gap in per cent, rounded up to two figures."""
    gap = max(gap, 1e-5)
    return exact_share(_directed(gap, _digits(gap, TWO_FIGURES), up=True))
