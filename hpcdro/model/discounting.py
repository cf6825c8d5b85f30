"""What money that is paid year by year is worth."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.basis import BUDGETS, DISCOUNTING
from hpcdro.model.instance import Instance

_SLIGHT = 5e-4  # an overstatement that would be shown as 0.0%


def annuity(factor: Array | float, years: Array) -> Array:
    """Of one unit a year, each paid when its year starts and counting for `factor` times the one before."""
    whole = np.floor(years)
    last = factor**whole
    discounted = np.less(factor, 1)
    series = np.where(discounted, (1 - last) / np.where(discounted, 1 - factor, 1), whole)
    return series + (years - whole) * last


def discounting_warning(instance: Instance) -> str | None:
    """For tables that leave `discounting` open, and whose periods are long enough for it to matter."""
    basis = instance.basis
    if basis is None or basis.final_discount is None or basis.running_discount or basis.states(DISCOUNTING):
        return None
    worth, years = np.array([*basis.discount, basis.final_discount]), np.array(basis.years)
    excess = years / annuity((worth[1:] / worth[:-1]) ** (1 / years), years) - 1
    if excess.max() < _SLIGHT:
        return None
    by = " to ".join(dict.fromkeys(f"{each:.1%}" for each in (excess.min(), excess.max())))
    return (
        f"revenue and running costs are overstated by {by} beside investment, as all years of a period take "
        "the discount of its first; that favours building. In the tables, set discounting to yearly, or to "
        "period_start to keep this"
    )


def budget_money(instance: Instance, key: str, t: int, value: float) -> str:
    """An amount that is held against a budget of period t, in the money in which that was typed."""
    basis = instance.basis
    if basis is None or basis.discount[t] == 1:
        return instance.units.show("money", value)
    shown = instance.units.show("money", value / basis.budget_discount[t])
    if basis.states(BUDGETS):
        return f"{shown} (money of {instance.periods[0]})"
    return shown if key == "budget" else f"{shown} (money of {instance.periods[t]})"
