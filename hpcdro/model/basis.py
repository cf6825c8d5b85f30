"""How an instance's numbers were worked out from a planner's, so that results can be turned back."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from hpcdro.model.errors import InputError

# Titles of the assumptions that results are worded by.
DISCOUNTING, BUDGETS = "Discounting", "Budgets"
UPKEEP, END_VALUE = "Upkeep", "Value left at the end"
PIPELINE_UPKEEP = "Upkeep of a pipeline"


@dataclass(frozen=True, kw_only=True)
class Basis:
    """For display alone: no solve reads it, and it is no part of the fingerprint."""

    discount: tuple[float, ...]  # T, what one unit of money paid when that period starts counts for
    years: tuple[float, ...]  # T, each period's length
    final_discount: float | None = None  # the same at the end of the last period, for the value left then
    currency: str = ""  # of the instance's money, such as €
    price_unit: str = ""  # the amount that prices are quoted for, such as kg
    price_scale: float = 1.0  # the instance's quantity in one price_unit
    demand_unit: str = ""  # a rate, such as t/year
    demand_scale: float = 1.0  # the instance's quantity in one demand_unit kept up for a year
    assumptions: tuple[tuple[str, str], ...] = ()  # (what, its value in words), where the arrays cannot tell
    running_discount: tuple[float, ...] | None = None  # T, of money paid year by year; by default `discount`
    # Both T x S, and given where plants of several ages could run up different bills for electricity.
    efficiency: tuple[tuple[float, ...], ...] | None = None  # of the plants built in that period
    power_cost: tuple[tuple[float, ...], ...] | None = None  # the part of production_cost that is electricity

    def __post_init__(self) -> None:
        for key in ("discount", "years", "running_discount"):
            if (values := getattr(self, key)) is not None:
                object.__setattr__(self, key, tuple(map(float, values)))
        for key in ("efficiency", "power_cost"):
            if (rows := getattr(self, key)) is not None:
                object.__setattr__(self, key, tuple(tuple(map(float, row)) for row in rows))
        object.__setattr__(self, "assumptions", tuple((str(a), str(b)) for a, b in self.assumptions))
        if not len(self.discount) == len(self.years) == len(self.running):
            raise InputError("basis: discount and years must each have one number for every period")
        for key in ("discount", "years", "running_discount", "final_discount", "price_scale", "demand_scale"):
            value = getattr(self, key)
            numbers = value if isinstance(value, tuple) else [value]
            if value is not None and not all(0 < number < math.inf for number in numbers):
                raise InputError(f"basis.{key}: must be above zero, and finite")

    @property
    def running(self) -> tuple[float, ...]:
        """What one unit of revenue or running cost counts for in each period."""
        return self.running_discount or self.discount

    @property
    def energy_content(self) -> float | None:
        """In kWh/kg, if the tables used one."""
        stated = dict(self.assumptions).get("Energy content", "")
        number = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) kWh/kg", stated)
        return float(number[1]) if number else None

    def states(self, title: str) -> bool:
        return any(what == title for what, _ in self.assumptions)

    @property
    def budget_discount(self) -> tuple[float, ...]:
        """What one unit of each period's budget, as it was typed, counts for."""
        return (1.0,) * len(self.discount) if self.states(BUDGETS) else self.discount
