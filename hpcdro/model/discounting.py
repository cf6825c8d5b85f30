"""What money that is paid year by year is worth."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.basis import BUDGETS
from hpcdro.model.instance import Instance


def annuity(factor: Array | float, years: Array) -> Array:
    """Of one unit a year, each paid when its year starts and counting for `factor` times the one before."""
    whole = np.floor(years)
    last = factor**whole
    discounted = np.less(factor, 1)
    series = np.where(discounted, (1 - last) / np.where(discounted, 1 - factor, 1), whole)
    return series + (years - whole) * last


def budget_money(instance: Instance, key: str, t: int, value: float) -> str:
    """An amount that is held against a budget of period t, in the money in which that was typed."""
    basis = instance.basis
    if basis is None or basis.discount[t] == 1:
        return instance.units.show("money", value)
    shown = instance.units.show("money", value / basis.budget_discount[t])
    if basis.states(BUDGETS):
        return f"{shown} (money of {instance.periods[0]})"
    return shown if key == "budget" else f"{shown} (money of {instance.periods[t]})"
