"""Input that is valid, but probably a typo, such as a unit that is off by a thousand."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import SupportsIndex

import numpy as np

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import Finding
from hpcdro.model.fields import AXES, LABELS
from hpcdro.model.growth import is_default
from hpcdro.model.instance import Coordinates, Instance

_PRICES = ("setup_cost", "capacity_cost", "production_cost", "import_cost", "revenue")
_FAR_OFF = 200  # a factor of a thousand, with room for honest differences
_ADVICE = "check its unit"


def likely_typos(instance: Instance) -> Iterator[Finding]:
    """Yield a finding for each thing in the instance that deserves a warning."""
    with np.errstate(all="ignore"):
        yield from _odd_places(instance)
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
    """Return the labels of one cell of an array."""
    at = zip(AXES[key], (period, node), strict=False)
    return tuple((axis, getattr(instance, LABELS[axis])[n]) for axis, n in at)


def _typical(values: Array) -> float:
    """Return the median of what is not zero, or NaN, which compares as false, if all is."""
    return float(np.median(values[values > 0])) if values.any() else np.nan


def _odd_ones_out(instance: Instance, key: str) -> Iterator[Finding]:
    """Find the values of an array that are far off those of other places, or of other periods."""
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
    """Find the sites that may open, but whose smallest plant never fits their other rules."""
    least = planning.for_new_sites(instance, "capacity_min")
    filled = instance.filled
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
    may = planning.may_be_open(instance)
    barred = np.any(list(bars.values()), axis=0)
    unbuildable = (is_default(instance) & (np.minimum(instance.capacity_limit, room) == 0)).all(axis=0)
    for i in np.flatnonzero(may[-1] & (barred | ~may).all(axis=0) & ~unbuildable)[:20]:
        why = " or ".join(words for words, bar in bars.items() if (bar & may)[:, i].any())
        message = f"{why} in every period, so {instance.sites[i]} can never open"
        yield Finding("capacity_min", message, _at(instance, "capacity_min", may[:, i].argmax(), i))


def _slight_rules(instance: Instance) -> Iterator[Finding]:
    """Find limits that are a thousand times too small, as a budget in millions or MW among kW would be."""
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
            ratio = limits.max(initial=0) / usual
            if 0 < ratio < 1 / 500:
                place = _at(instance, key, *np.unravel_index(limits.argmax(), limits.shape))
                yield Finding(key, f"is at most {ratio:.2g} times {measure}; {_ADVICE}", place)


def _out_of_proportion(instance: Instance) -> Iterator[Finding]:
    """Find the fields that are off as a whole, seen beside the others in the first period."""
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


_ROLES = ("site", "port", "customer")
_TOTAL = re.compile(
    r"((grand|sub|overall) ?-?)?(totals?|totaal|totale|sum|som|summe|gesamt|insgesamt|average|mean|gemiddeld)"
    r"( (of )?(all|demand|result|sites|ports|customers)\b.*)?:?|(sub|grand ?)total .*|\w+ (sub)?total|all"
)
_MOST_SHOWN = 10
_KM_PER_DEGREE = 111.2


def _odd_places(instance: Instance) -> Iterator[Finding]:
    """Find places that are probably a typo: in the wrong spot, listed twice, or a row of totals."""
    if instance.coordinates is not None:
        yield from islice(_misplaced(instance, instance.coordinates), _MOST_SHOWN)
    yield from islice(_totals(instance), _MOST_SHOWN)
    yield from islice(_listed_twice(instance), _MOST_SHOWN)


def _misplaced(instance: Instance, coordinates: Coordinates) -> Iterator[Finding]:
    """Find coordinates that are unset, swapped or far from the rest."""
    nodes = [(role, name) for role in _ROLES for name in getattr(instance, LABELS[role])]
    points = np.vstack([coordinates.sites, coordinates.ports, coordinates.customers])
    geographic = coordinates.geographic
    axes = "latitude and longitude" if geographic else "x and y"
    # North-west Europe lands in the open sea east of Africa when its coordinates are swapped.
    at_sea = geographic & ((points > (50.5, -11)) & (points < (72, 9))).all(axis=1)
    if at_sea.all():
        yield Finding("coordinates", f"put every place in the Indian Ocean; are {axes} swapped?")
        return
    if len(instance.customers) > 1 and (points == points[0]).all():
        yield Finding("coordinates", "are the same for every place; fill in the real ones")
        return
    middle = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    away = np.linalg.norm(points - middle, axis=1)
    turned = np.linalg.norm(points[:, ::-1] - middle, axis=1)
    remote = 5 if geographic else 10 * np.median(away)
    swapped = (away > remote) & (turned < away / 5)
    suspects = np.where(swapped.any() and at_sea.any(), at_sea, swapped)
    unset = np.logical_and(geographic, (points == 0).all(axis=1))
    if geographic:
        east = ((points[:, 0] - middle[0] + 180) % 360 - 180) * np.cos(np.radians(middle[1]))
        away = _KM_PER_DEGREE * np.hypot(east, points[:, 1] - middle[1])
        far = _beyond_a_gap(away, 4, 400)
    else:
        far = _beyond_a_gap(away, 20, 0)
    for n in np.flatnonzero(suspects | unset | (far & ~swapped.any())):
        if unset[n]:
            message = "are 0, 0; fill in the real ones"
        elif suspects[n]:
            message = f"lie far from the other places; are {axes} swapped?"
        else:
            message = "lie far from the other places; check them"
        yield Finding("coordinates", message, (nodes[n],))


def _beyond_a_gap(away: Array, times: float, least: float) -> Array:
    """Return the mask of the few places that are many times as far from the middle as all the rest."""
    rising = np.sort(away)[-(max(len(away) // 4, 1) + 1) :]
    gaps = (rising[1:] > np.maximum(times * rising[:-1], least)) & (rising[:-1] > 0)
    return away >= rising[1:][gaps].min(initial=np.inf)


def _totals(instance: Instance) -> Iterator[Finding]:
    """Find places that look like a row of totals."""
    demand = instance.demand_mean
    sums = np.isclose(2 * demand, demand.sum(axis=1, keepdims=True), rtol=1e-6, atol=0).all(axis=0)
    for role in _ROLES:
        for n, name in enumerate(getattr(instance, LABELS[role])):
            adds_up = role == "customer" and len(sums) > 2 and sums[n] and sums.sum() == 1
            if adds_up or _TOTAL.fullmatch(folded(name)):
                sign = "has the demand of all others together" if adds_up else "looks like that of a total"
                yield Finding(
                    "name",
                    f"{sign}, and counts as a {role}; if it is a row of totals, delete it",
                    ((role, name),),
                )


def _listed_twice(instance: Instance) -> Iterator[Finding]:
    """Find places in the same spot as another, with the same numbers or much the same name."""
    site_costs = instance.setup_cost + instance.capacity_cost + instance.production_cost
    for role, figures, spots in (
        ("site", site_costs, instance.site_transport_cost[0]),
        ("port", instance.import_cost, instance.port_transport_cost[0]),
        ("customer", instance.demand_mean, instance.site_transport_cost[0].T),
    ):
        if instance.coordinates:  # or else the costs of its routes tell where a place is
            spots = getattr(instance.coordinates, LABELS[role])
        if spots.any() and spots.shape[1] > 1:
            yield from _twins(role, instance.labels[role], figures, spots)


def _twins(role: str, names: tuple[str, ...], figures: Array, spots: Array) -> Iterator[Finding]:
    """Find the places of one role that repeat an earlier one."""
    seen: dict[bytes, list[int]] = defaultdict(list)
    for n, spot in enumerate(spots):
        for other in seen[spot.tobytes()][:_MOST_SHOWN]:
            first, second = sorted((folded(names[n]), folded(names[other])), key=len)
            same = (figures[:, n] == figures[:, other]).all()
            if same or re.fullmatch(rf"{re.escape(first)}\W+[a-z. ]{{2,5}}", second):  # BV, GmbH
                alike = "numbers" if same else "nearly the name"
                message = (
                    f"has the position and {alike} of {quoted(names[other])}; is one {role} listed twice?"
                )
                yield Finding("name", message, ((role, names[n]),))
                break
        seen[spot.tobytes()].append(n)
