"""Input that is valid, but probably a slip, such as a unit that is off by a thousand."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import SupportsIndex

import numpy as np

from hpcdro.inputs.place_slips import odd_places
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import AXES, LABELS
from hpcdro.model.errors import Finding
from hpcdro.model.instance import Instance
from hpcdro.model.smallest_plants import is_default

_PRICES = ("setup_cost", "capacity_cost", "production_cost", "import_cost", "revenue")
_FAR_OFF = 200  # a factor of a thousand, with room for honest differences
_ADVICE = "check its unit"


def likely_slips(instance: Instance) -> Iterator[Finding]:
    with np.errstate(all="ignore"):
        yield from odd_places(instance)
        yield from _shut_out(instance)
        if not instance.demand_mean.any():
            yield Finding("demand_mean", "is zero for every customer and period, so there is nothing to plan")
            return
        for key in (*_PRICES, "demand_mean"):
            yield from islice(_odd_ones_out(instance, key), 5)
        yield from _out_of_proportion(instance)
        yield from _slight_rules(instance)


def _at(
    instance: Instance, key: str, period: SupportsIndex = 0, node: SupportsIndex = 0
) -> tuple[tuple[str, str], ...]:
    at = zip(AXES[key], (period, node), strict=False)
    return tuple((axis, getattr(instance, LABELS[axis])[n]) for axis, n in at)


def _typical(values: Array) -> float:
    """The median of what is not zero; NaN, which compares as false, if all is."""
    return float(np.median(values[values > 0])) if values.any() else np.nan


def _odd_ones_out(instance: Instance, key: str) -> Iterator[Finding]:
    values = getattr(instance, key)
    usual = np.array([_typical(row) for row in values])
    for node, series in enumerate(np.where(values > 0, values, np.nan).T):
        if np.isnan(series).all():
            continue
        ratios = series / usual
        odd = np.flatnonzero((ratios > _FAR_OFF) | (ratios < 1 / _FAR_OFF))
        span = np.nanmax(series) / np.nanmin(series)
        if key in _PRICES and len(odd):  # customers do differ this much in size
            message = f"is {ratios[odd[0]]:.3g} times that of most others; {_ADVICE}"
            yield Finding(key, message, _at(instance, key, odd[0], node))
        elif span > _FAR_OFF and (np.abs(np.diff(np.log(series))) > 1).any():  # not a long, steady trend
            least = instance.periods[np.nanargmin(series)]
            message = f"is {span:.0f} times what it is in period {least}; {_ADVICE}"
            yield Finding(key, message, _at(instance, key, int(np.nanargmax(series)), node))


def _shut_out(instance: Instance) -> Iterator[Finding]:
    """Sites that may open, but whose smallest plant never fits their other rules."""
    least, filled = planning.for_new_sites(instance, "capacity_min"), instance.filled
    cost = instance.setup_cost + least * instance.capacity_cost
    stock = planning.under_cap(instance)[0]
    spare = np.maximum(filled("capacity_max") - stock.existing, 0.0)
    room = np.where(stock.counted > 0, spare / stock.counted, np.inf).min(axis=1)
    funds = np.minimum.accumulate(filled("cumulative_budget")[::-1])[::-1]
    bars = {
        "is above capacity_limit": least > instance.capacity_limit * (1 + 1e-9),
        "is above capacity_max": least > room * (1 + 1e-9),
        "costs more than the budget allows": (least > 0)
        & (cost > np.minimum(filled("budget"), funds)[:, None] * (1 + 1e-9)),
    }
    may, barred = planning.may_be_open(instance), np.any(list(bars.values()), axis=0)
    unbuildable = (is_default(instance) & (np.minimum(instance.capacity_limit, room) == 0)).all(axis=0)
    for i in np.flatnonzero(may[-1] & (barred | ~may).all(axis=0) & ~unbuildable)[:20]:
        why = " or ".join(words for words, bar in bars.items() if (bar & may)[:, i].any())
        message = f"{why} in every period, so {instance.sites[i]} can never open"
        yield Finding("capacity_min", message, _at(instance, "capacity_min", may[:, i].argmax(), i))


def _slight_rules(instance: Instance) -> Iterator[Finding]:
    """A budget in millions, or a capacity in MW among kW, is a thousand times too small or more."""
    needed = _typical(instance.demand_mean.sum(axis=1) / instance.capacity_yield.mean(axis=1))
    worth = needed * _typical(instance.capacity_cost)
    for keys, usual, measure in (
        (("budget", "cumulative_budget"), worth, "the cost of the capacity that demand needs"),
        (("existing_capacity", "capacity_max", "capacity_target"), needed, "the capacity that demand needs"),
        (("import_limit",), _typical(instance.demand_mean.sum(axis=1)), "all demand"),
    ):
        for key in keys:
            values = instance.filled(key)
            limits = np.where(np.isfinite(values), values, 0)
            if 0 < (ratio := limits.max(initial=0) / usual) < 1 / 500:
                place = _at(instance, key, *np.unravel_index(limits.argmax(), limits.shape))
                yield Finding(key, f"is at most {ratio:.2g} times {measure}; {_ADVICE}", place)


def _out_of_proportion(instance: Instance) -> Iterator[Finding]:
    """Fields that are off as a whole, seen beside the others in the first period."""
    prices = {
        key: _typical(getattr(instance, key)[0]) for key in ("production_cost", "import_cost", "revenue")
    }
    price = _typical(np.nan_to_num(list(prices.values())))
    hauling = _typical(instance.site_transport_cost[0])
    building = _typical((instance.capacity_cost / instance.capacity_yield)[0])
    opening = _typical(instance.setup_cost[0]) / instance.demand_mean.sum()
    output = (instance.capacity_limit * instance.capacity_yield).sum() or np.nan
    coverage = output / instance.demand_mean.sum(axis=1).max()
    for key, ratio, least, most, measure in (
        *((key, value / price, 1 / 100, 100, "the other prices") for key, value in prices.items()),
        ("site_transport_cost", hauling / price, 1e-3, 20, "the price of hydrogen on a typical route"),
        ("capacity_cost", building / price, 1 / 300, 50, "the worth of a period's output"),
        ("setup_cost", opening / price, 1e-5, 1, "the worth of all demand"),
        ("capacity_limit", coverage, 1 / 30, np.inf, "what demand needs, with all sites together"),
    ):
        if ratio < least or most < ratio < np.inf:
            yield Finding(key, f"is {ratio:.3g} times {measure}; check the units of both", _at(instance, key))
