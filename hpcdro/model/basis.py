"""How an instance's numbers were worked out from a planner's, so that results can be turned back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NoReturn

from hpcdro.model.errors import Finding, InputError
from hpcdro.model.formats import decimals, with_unit

_CHOICES = {"budget_money": ("own_year", "first_year"), "discounting": ("", "yearly", "period_start")}
_POSITIVE = ("discount", "years", "running_discount", "final_discount", "price_scale", "demand_scale")


@dataclass(frozen=True)
class Units:
    """Labels for display. A value is shown divided by its scale, followed by its label."""

    money: str = ""
    money_scale: float = 1.0
    capacity: str = ""
    capacity_scale: float = 1.0
    quantity: str = ""
    quantity_scale: float = 1.0

    def show(self, kind: str, value: float) -> str:
        """Return an amount of `money`, `capacity` or `quantity` as text, with enough digits to compare."""
        shown = value / getattr(self, f"{kind}_scale")
        return with_unit(shown, decimals([shown], significant=7), getattr(self, kind))


def _refuse(key: str, message: str) -> NoReturn:
    """Raise an InputError about one member of a basis, or about the whole if `key` is empty."""
    place = f"basis.{key}" if key else "basis"
    raise InputError(f"{place}: {message}", [Finding(key, message)])


@dataclass(frozen=True, kw_only=True)
class Basis:
    """The discounting and units behind an instance. No solve reads it, and it is not in the fingerprint."""

    discount: tuple[float, ...]  # T, what one unit of money paid when that period starts counts for
    years: tuple[float, ...]  # T, each period's length
    final_discount: float | None = None  # the same at the end of the last period, for the value left then
    currency: str = ""  # of the instance's money, such as €
    price_unit: str = ""  # the amount that prices are quoted for, such as kg
    price_scale: float = 1.0  # the instance's quantity in one price_unit
    demand_unit: str = ""  # a rate, such as t/year
    demand_scale: float = 1.0  # the instance's quantity in one demand_unit kept up for a year
    assumptions: tuple[tuple[str, str], ...] = ()  # (title, words), only to be shown
    running_discount: tuple[float, ...] | None = None  # T, of money paid year by year; by default `discount`
    # Both T x S, and given where plants of several ages could run up different bills for electricity.
    efficiency: tuple[tuple[float, ...], ...] | None = None  # of the plants built in that period
    power_cost: tuple[tuple[float, ...], ...] | None = None  # the part of production_cost that is electricity
    energy_content: float | None = None  # of hydrogen in kWh/kg, if the tables used one
    budget_money: str = "own_year"  # the money in which budgets were typed, or first_year
    discounting: str = ""  # of running money: yearly or period_start, where the tables say or it matters
    # The fields, such as upkeep, that amounts were worked out from, each with its value in words.
    worked_from: tuple[tuple[str, str], ...] = ()
    changes: tuple[str, ...] = ()  # those of --set and --scale, as they are shown

    def __post_init__(self) -> None:
        self._make_tuples()
        if not len(self.discount) == len(self.years) == len(self.running):
            _refuse("", "discount and years must each have one number for every period")
        for key in (*_POSITIVE, "energy_content"):
            value = getattr(self, key)
            numbers = value if isinstance(value, tuple) else [value]
            if value is not None and not all(0 < each < math.inf for each in numbers):
                _refuse(key, "must be above zero, and finite")
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                _refuse(key, f"must be {' or '.join(choices[-2:])}")

    def _make_tuples(self) -> None:
        """Turn lists and arrays into tuples, so that two bases can be compared."""
        for key in ("discount", "years", "running_discount"):
            values = getattr(self, key)
            if values is not None:
                object.__setattr__(self, key, tuple(map(float, values)))
        for key in ("efficiency", "power_cost"):
            rows = getattr(self, key)
            if rows is not None:
                object.__setattr__(self, key, tuple(tuple(map(float, row)) for row in rows))
        for key in ("assumptions", "worked_from"):
            object.__setattr__(self, key, tuple((str(a), str(b)) for a, b in getattr(self, key)))
        object.__setattr__(self, "changes", tuple(map(str, self.changes)))

    @property
    def running(self) -> tuple[float, ...]:
        """What one unit of revenue or running cost counts for in each period."""
        return self.running_discount or self.discount

    @property
    def budgets_in_first_year(self) -> bool:
        """True if budgets were typed in money of the first year, and not of their own."""
        return self.budget_money == "first_year"

    @property
    def budget_discount(self) -> tuple[float, ...]:
        """What one unit of each period's budget, as it was typed, counts for."""
        if self.budgets_in_first_year:
            return (1.0,) * len(self.discount)
        return self.discount

    def rests_on(self, field: str) -> bool:
        """True if some of the instance's amounts were worked out from this field of the tables."""
        return field in dict(self.worked_from)

    def words_for(self, field: str) -> str:
        """Return the value in words of a field that amounts were worked out from, or "" for another."""
        return dict(self.worked_from).get(field, "")
