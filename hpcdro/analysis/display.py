"""From the instance's units to the planner's: rates, prices per kilogram, and money as it is paid."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance


class Display:
    """A quantity is shown divided by its period's scale, and a price multiplied by `price_scale`."""

    def __init__(self, instance: Instance) -> None:
        units, basis = instance.units, instance.basis
        self.discount = None if basis is None else np.array(basis.discount)
        self.running = None if basis is None else np.array(basis.running)  # of revenue and running costs
        self.final_discount = None if basis is None else basis.final_discount or basis.discount[-1]
        self.quantity, self.quantity_scales = (
            units.quantity,
            np.full(len(instance.periods), units.quantity_scale),
        )
        if basis is not None and basis.demand_unit and len(set(basis.years)) > 1:
            self.quantity, self.quantity_scales = (
                basis.demand_unit,
                basis.demand_scale * np.array(basis.years),
            )
        self.price, self.price_scale = "", 1.0
        if basis is not None and basis.price_unit:
            self.price = (
                f"{basis.currency}/{basis.price_unit}" if basis.currency else f"per {basis.price_unit}"
            )
            self.price_scale = basis.price_scale
        # Money with a unit but no known discounting comes from a file, whose money is discounted by rule.
        self.discounted = bool(units.money) if basis is None else {*basis.discount, *basis.running} != {1.0}
        self.money = ", ".join(filter(None, (units.money, "discounted" if self.discounted else "")))

    def as_paid(self, money: Array) -> Array | None:
        """Discounted running money (T, or T x N) in that of its own years. None if that is not known."""
        return None if self.running is None else (money.T / self.running).T

    def investment_as_paid(self, spending: Array) -> Array | None:
        """The same for what is paid when each period starts (T)."""
        return None if self.discount is None else spending / self.discount


def in_kilograms(instance: Instance) -> bool:
    """Whether its quantities are known to be, as they are from tables with a demand_unit."""
    return instance.basis is not None and bool(instance.basis.demand_unit)
