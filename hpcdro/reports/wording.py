"""Numbers in sentences, rounded so that the sentence stays true."""

from __future__ import annotations

import math
import re

from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.model.arrays import Array
from hpcdro.model.axes import AXES
from hpcdro.model.formats import decimals, number
from hpcdro.model.instance import Instance
from hpcdro.reports.batch_words import rounded as rounded_bound
from hpcdro.reports.tables import with_unit

_FINEST, _COARSEST = 1e-4, 0.1  # of a figure, what its last digit may stand for
_FIELDS = {
    "capacity_limit": "limit on what is added",
    "capacity_max": "largest capacity allowed",
    "capacity_min": "smallest plant",
    "capacity_target": "capacity target",
    "cumulative_budget": "cumulative budget",
    "demand_high": "the highest demand",
    "existing_capacity": "existing capacity",
    "may_open": "a rule",
    "must_open": "a rule",
    "period_start": "period start",
    "strict_limits": "the option for strict limits",
}


def in_words(message: str) -> str:
    """A message that was written for the terminal, without the names of fields."""
    message = re.sub(r"([0-9][0-9,.]*) ([€$£¥])(?= million)", r"\2\1", message)
    return re.sub(r"\w+", lambda word: _FIELDS.get(word[0], word[0]), message)


def spelled(text: str) -> str:
    """`capacity_cost@Mill` is `capacity cost for Mill`. Other words, a user's among them, stay."""

    def words(found: re.Match[str]) -> str:
        if found[1] not in FIELDS and found[1] not in AXES:
            return found[0]
        return found[1].replace("_", " ").replace("co2", "CO2") + " for " * bool(found[2])

    return re.sub(r"(\w+)(@?)", words, text)


def share(part: float) -> str:
    """In whole per cent, but never 0% for something or 100% for less than all."""
    if 1e-9 < part < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= part < 1 - 1e-9 else f"{max(part, 0.0):,.0%}"


def not_zero(shown: str, value: float) -> str:
    """`<1` or `<0.1` in place of the zero that something was rounded to."""
    return f"<{shown[:-1]}1" if value > 0 and not shown.strip("0.") else shown


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


def brief(value: float, scale: float, unit: str, significant: int = 3) -> str:
    """An amount without zeros at the end of its decimals."""
    return with_unit(_trimmed(number(value / scale, decimals([value / scale], significant))), unit)


def _digits(value: float, gap: float) -> int:
    """The decimals, or the zeros if negative, with which rounding moves a figure by less than the gap."""
    return -math.floor(math.log10(abs(value) * min(max(gap, _FINEST), _COARSEST))) if value else 0


def rounded(instance: Instance, money: float, gap: float = 0.0) -> str:
    value = money / instance.units.money_scale
    digits = _digits(value, gap)
    return with_unit(_trimmed(number(round(value, digits), max(digits, 0))), instance.units.money)


def guarantee(instance: Instance, net_cost: float, gap: float = 0.0) -> str:
    """Its size, rounded against the planner so that "at least" and "at most" stay true."""
    value = net_cost / instance.units.money_scale
    digits = _digits(value, gap)
    size = abs(math.ceil(value * 10.0**digits - 1e-9)) / 10.0**digits
    return with_unit(_trimmed(number(size, max(digits, 0))), instance.units.money)


def outwards(instance: Instance, bound: float, *, up: bool) -> str:
    """A bound on an amount of money, to two figures, and rounded away from what it bounds."""
    value = rounded_bound(bound / instance.units.money_scale, up=up, significant=2)
    return brief(value, 1.0, instance.units.money, 2) if value else "0"


def kind_of(net_cost: float) -> str:
    return "profit" if net_cost <= 0 else "net cost"


def span(values: Array, suffix: str = "", joint: str = " to ") -> str:
    """`3 to 4.5`, or one number if the least and the greatest look the same."""
    ends = [number(end, decimals([end], 3)) for end in (values.min(), values.max())]
    return joint.join(f"{end}{suffix}" for end in dict.fromkeys(map(_trimmed, ends)))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
