"""The quantities that fields measure, and how each goes from a planner's units to the solver's and back.

A planner gives rates, prices for a kilogram or a tonne, and money as it is paid. The solver has kilograms in
a period, and discounted money.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.basis import Basis, Units

TONNES_IN_A_KILOGRAM = 1e-3

# Units, as the tables and the manual write them.
NUMBER = ""
TEXT = "text"
YEAR = "year"
SHARE = "share"
YES_OR_NO = "yes or no"
CHOICE = "yes, no or a year"
DEMAND = "demand_unit"
CAPACITY = "capacity_unit"
PIPELINE_CAPACITY = "pipeline_unit"
MONEY = "currency"
YEARLY_MONEY = "currency / year"
PRICE = "currency / price_unit"
CAPACITY_PRICE = "currency / capacity_unit"
YEARLY_CAPACITY_PRICE = "currency / capacity_unit / year"
PIPELINE_PRICE = "currency / pipeline_unit"
YEARLY_PIPELINE_PRICE = "currency / pipeline_unit / year"
CO2_RATIO = "kg CO2 / kg H2"
CO2_PRICE = "currency / t CO2"


class Measured(Protocol):
    """What an instance knows of its units."""

    @property
    def periods(self) -> tuple[str, ...]: ...
    @property
    def units(self) -> Units: ...
    @property
    def basis(self) -> Basis | None: ...
    @property
    def capacity_units(self) -> dict[str, str]: ...


@dataclass(frozen=True)
class Scales:
    """What a planner's numbers are multiplied by, for each period (T)."""

    once: Array  # money paid when the period starts
    running: Array  # money paid all through it
    price: Array  # running money for one price_unit
    budget: Array
    years: Array  # an amount for each year; ones if there are no units, as amounts are then for a period
    demand: Array

    @classmethod
    def of(cls, basis: Basis) -> Scales:
        """Return the scales of the tables that an instance was read from."""
        running = np.array(basis.running)
        years = np.array(basis.years) if basis.demand_unit else np.ones(len(running))
        return cls(
            once=np.array(basis.discount),
            running=running,
            price=running / basis.price_scale,
            budget=np.array(basis.budget_discount),
            years=years,
            demand=years * basis.demand_scale,
        )


class Shown(NamedTuple):
    """The unit in which a quantity is shown."""

    label: str
    scales: Array  # T, what the solver's value is divided by


class Display:
    """The units in which an instance and its results are shown.

    A quantity is shown divided by its period's scale, and a price multiplied by `price_scale`.
    """

    def __init__(self, instance: Measured) -> None:
        units = instance.units
        self.units = units
        self.ones = np.ones(len(instance.periods))
        self.pipeline_unit = instance.capacity_units.get("pipeline", "")
        self.quantity = units.quantity
        self.quantity_scales = units.quantity_scale * self.ones
        self.currency = ""
        self.price = ""
        self.price_scale = 1.0
        # These three are None if the discounting is not known.
        self.discount: Array | None = None
        self.running: Array | None = None  # of revenue and running costs
        self.final_discount: float | None = None
        # Money with a unit but no known discounting comes from a file, whose money is discounted by rule.
        self.discounted = bool(units.money)
        if instance.basis is not None:
            self._take_basis(instance.basis)
        self.money = self.with_discount_noted(units.money)

    def _take_basis(self, basis: Basis) -> None:
        """Use what the tables said of money and units."""
        self.discount = np.array(basis.discount)
        self.running = np.array(basis.running)
        self.final_discount = basis.final_discount or basis.discount[-1]
        self.discounted = {*basis.discount, *basis.running} != {1.0}
        self.currency = basis.currency
        if basis.demand_unit and len(set(basis.years)) > 1:
            self.quantity = basis.demand_unit
            self.quantity_scales = basis.demand_scale * np.array(basis.years)
        if basis.price_unit:
            self.price_scale = basis.price_scale
            self.price = f"per {basis.price_unit}"
            if basis.currency:
                self.price = f"{basis.currency}/{basis.price_unit}"

    def with_discount_noted(self, label: str) -> str:
        """Return the label of a unit of money, saying "discounted" if it is."""
        if not self.discounted:
            return label
        return f"{label}, discounted" if label else "discounted"

    def as_paid(self, money: Array) -> Array | None:
        """Return discounted running money (T, or T x N) in that of its own years, or None if not known."""
        if self.running is None:
            return None
        return (money.T / self.running).T

    def investment_as_paid(self, spending: Array) -> Array | None:
        """Return what is paid when each period starts (T) in money of that year, or None if not known."""
        if self.discount is None:
            return None
        return spending / self.discount

    def plain(self, label: str = "", scale: float = 1.0) -> Shown:
        """Return a unit that has one scale in all periods."""
        return Shown(label, scale * self.ones)

    def paid_once(self, label: str, scale: float) -> Shown:
        """Return a unit of money as it is paid when a period starts."""
        discount = self.ones if self.discount is None else self.discount
        return Shown(label, discount * scale)

    def paid_running(self, label: str, scale: float) -> Shown:
        """Return a unit of money as it is paid all through a period."""
        discount = self.ones if self.running is None else self.running
        return Shown(label, discount * scale)

    def money_per(self, unit: str, scale: float) -> tuple[str, float]:
        """Return the label and the scale of money for each unit of a capacity."""
        return f"{self.units.money} per {unit or 'unit'}".lstrip(), self.units.money_scale / scale


@dataclass(frozen=True)
class Quantity:
    """How one kind of number is converted for the solver, and how it is shown."""

    shown: Callable[[Display], Shown] = Display.plain
    factor: Callable[[Scales], Array] | None = None  # for one that depends on the units or the discounting
    constant: float = 1.0  # for any other
    unlabelled: str = ""  # follows a figure where the instance has no label for the unit

    def factors(self, scales: Scales | None, periods: int) -> Array | None:
        """Return what a planner's number is multiplied by in each period, or None if it is left as it is."""
        if self.factor is not None and scales is not None:
            return self.factor(scales)
        if self.constant != 1:
            return np.full(periods, self.constant)
        return None

    def to_solver(self, values: Array, scales: Scales) -> Array:
        """Return a planner's values (T x N) in the solver's units. No limit stays no limit."""
        factors = self.factors(scales, len(values))
        if factors is None:
            return values
        return np.where(np.isinf(values), values, factors[:, None] * values)


def _once(scales: Scales) -> Array:
    return scales.once


def _yearly(scales: Scales) -> Array:
    return scales.running * scales.years


# By the unit that the tables give each in. Money that is paid yearly is shown for the whole period.
QUANTITIES = {
    NUMBER: Quantity(),
    YES_OR_NO: Quantity(),
    CHOICE: Quantity(),
    "years": Quantity(lambda d: d.plain("years")),
    "km": Quantity(lambda d: d.plain("km")),
    SHARE: Quantity(lambda d: d.plain("%", 0.01)),
    CAPACITY: Quantity(lambda d: d.plain(d.units.capacity, d.units.capacity_scale)),
    PIPELINE_CAPACITY: Quantity(lambda d: d.plain(d.pipeline_unit)),
    DEMAND: Quantity(lambda d: Shown(d.quantity, d.quantity_scales), lambda scales: scales.demand),
    MONEY: Quantity(lambda d: d.paid_once(d.units.money, d.units.money_scale), _once),
    YEARLY_MONEY: Quantity(lambda d: d.paid_running(d.units.money, d.units.money_scale), _yearly),
    PRICE: Quantity(
        lambda d: d.paid_running(d.price, 1 / d.price_scale), lambda scales: scales.price, unlabelled="a unit"
    ),
    CAPACITY_PRICE: Quantity(
        lambda d: d.paid_once(*d.money_per(d.units.capacity, d.units.capacity_scale)), _once
    ),
    YEARLY_CAPACITY_PRICE: Quantity(
        lambda d: d.paid_running(*d.money_per(d.units.capacity, d.units.capacity_scale)), _yearly
    ),
    PIPELINE_PRICE: Quantity(lambda d: d.paid_once(*d.money_per(d.pipeline_unit, 1.0)), _once),
    YEARLY_PIPELINE_PRICE: Quantity(lambda d: d.paid_running(*d.money_per(d.pipeline_unit, 1.0)), _yearly),
    CO2_RATIO: Quantity(lambda d: d.plain("kg/kg", TONNES_IN_A_KILOGRAM), constant=TONNES_IN_A_KILOGRAM),
    CO2_PRICE: Quantity(
        lambda d: d.paid_running(d.currency and f"{d.currency}/t", 1.0),
        lambda scales: scales.running,
        unlabelled="a tonne",
    ),
}
# These two convert otherwise than their units say.
BUDGET = Quantity(factor=lambda scales: scales.budget)
OUTPUT_SHARE = Quantity(factor=lambda scales: scales.years / scales.years[0])  # a longer period makes more


def in_kilograms(instance: Measured) -> bool:
    """True if the instance's quantities are known to be kilograms, as from tables with a demand_unit."""
    return instance.basis is not None and bool(instance.basis.demand_unit)


def annuity(factor: Array | float, years: Array) -> Array:
    """Return the worth of one unit a year, paid as each year starts, with a yearly discount of `factor`."""
    whole = np.floor(years)
    last = factor**whole
    discounted = np.less(factor, 1)
    series = np.where(discounted, (1 - last) / np.where(discounted, 1 - factor, 1), whole)
    return series + (years - whole) * last


def budget_money(instance: Measured, key: str, t: int, value: float) -> str:
    """Return, as text, an amount held against a budget of period t, in the money in which that was typed."""
    basis = instance.basis
    if basis is None or basis.discount[t] == 1:
        return instance.units.show("money", value)
    shown = instance.units.show("money", value / basis.budget_discount[t])
    if basis.budgets_in_first_year:
        return f"{shown} (money of {instance.periods[0]})"
    if key == "budget":
        return shown
    return f"{shown} (money of {instance.periods[t]})"
