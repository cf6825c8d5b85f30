"""What the planning fields of an instance come to, in its own units.

An array of T x T x S is by the period in which a unit is built, the period in question, and the site.
A *moment* is a point within a period, from 0 at its start to 1 at its end.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import annuity

_NO_SHARE = 1e-9  # less is the rounding of a lifetime that was meant to be whole


class Tally(NamedTuple):
    """What stands at each site at one moment of each period, or on average."""

    existing: Array  # T x S
    counted: Array  # T x T x S, by period built, period and site: how much of a unit added counts

    def of(self, added: Array) -> Array:
        """Return all that stands (T x S) with these additions."""
        return self.existing + carried(self.counted, added)


def _life_left(instance: Instance) -> Array:
    """Return the periods of life that a unit has left when a period starts (T x T x S)."""
    periods = np.arange(len(instance.periods))
    age = (periods - periods[:, None])[..., None]
    left = instance.filled("lifetime")[:, None] - age
    return np.where((age >= 0) & (left > _NO_SHARE), left, 0.0)


def shares(instance: Instance) -> Array:
    """Return how much of a unit is installed, on average over a period (T x T x S)."""
    return np.minimum(_life_left(instance), 1.0)


def _weight_until(instance: Instance, moment: Array) -> Array:
    """Return the share of a period's running money that falls before a moment of it (... x T x S)."""
    years = instance.filled("period_years")[:, None]
    factor = instance.filled("year_discount")[:, None]
    return annuity(factor, moment * years) / annuity(factor, years)


def weights(instance: Instance) -> Array:
    """Return the `shares`, with each year of a period at its discount: a plant serves in the dearer ones."""
    return _weight_until(instance, shares(instance))


def existing_size(instance: Instance) -> Array:
    """Return the existing capacity while it stands (T x S)."""
    filled = instance.filled
    return filled("existing_capacity") / (filled("existing_end") - filled("existing_start"))


def existing_weighted(instance: Instance) -> Array:
    """Return the existing capacity (T x S), with each year of a period counted at its discount."""
    start = _weight_until(instance, instance.filled("existing_start"))
    end = _weight_until(instance, instance.filled("existing_end"))
    return existing_size(instance) * (end - start)


def outputs(instance: Instance) -> Array:
    """Return what a unit can make (T x T x S)."""
    return weights(instance) * instance.capacity_yield[:, None] * instance.filled("output_factor")


def existing_output(instance: Instance) -> Array:
    """Return what the existing capacity can make (T x S)."""
    return instance.filled("output_factor") * instance.filled("existing_yield") * existing_weighted(instance)


def stretches(instance: Instance, t: int) -> Array:
    """Return the moments of a period between which no plant starts or retires."""
    starts = instance.filled("existing_start")[t]
    ends = instance.filled("existing_end")[t]
    retirements = shares(instance)[:, t].ravel()
    return np.unique(np.concatenate([[0.0, 1.0], starts, ends, retirements]).round(9))


def output_by_stretch(instance: Instance, added: Array, t: int) -> tuple[Array, Array]:
    """Return the weight of each of a period's `stretches`, and what all sites make in a period like it."""
    filled = instance.filled
    moments = stretches(instance, t)
    middle = (moments[1:] + moments[:-1])[:, None] / 2
    stands = (filled("existing_start")[t] < middle) & (middle < filled("existing_end")[t])
    built = ((shares(instance)[:, t] > middle[..., None]) * instance.capacity_yield * added).sum(axis=1)
    existing = stands * (existing_size(instance) * filled("existing_yield"))[t]
    can_make = (built + existing) @ filled("output_factor")[t]
    return np.diff(_weight_until(instance, moments)[t]), can_make


def _tally(instance: Instance, moment: Array) -> Tally:
    """Return what stands at that moment of each period where limits are strict, and elsewhere on average."""
    filled = instance.filled
    strict = filled("strict_limits")[:, None] > 0
    stands = (filled("existing_start") <= moment) & (moment < filled("existing_end"))
    return Tally(
        np.where(strict, existing_size(instance) * stands, filled("existing_capacity")),
        np.where(strict, _life_left(instance) > moment, shares(instance)),
    )


def under_cap(instance: Instance) -> tuple[Tally, Tally]:
    """Return what capacity_max is held against: when the existing capacity starts, and when the period does.

    Capacity rises at no other moment. The second adds a rule only where a plant retires between the two.
    """
    start = instance.filled("existing_start")
    return _tally(instance, start + _NO_SHARE), _tally(instance, np.full(start.shape, _NO_SHARE))


def toward_target(instance: Instance, t: int) -> Iterator[Tally]:
    """Yield what a period's target is held against: just before its time ends, and before each rise in it."""
    filled = instance.filled
    start = filled("target_start")[t]
    end = filled("target_end")[t]
    rises = filled("existing_start")[t]
    inside = rises[(start + _NO_SHARE < rises) & (rises < end) & (filled("strict_limits")[t] > 0)]
    for moment in (end, *np.unique(inside)):
        yield _tally(instance, np.array(moment - _NO_SHARE))


def throughout(instance: Instance, t: int, *, least: bool) -> Iterator[Tally]:
    """Yield the tallies at the moments of a period when any set of sites may have its least, or most."""
    starts = np.unique(instance.filled("existing_start")[t]) * instance.filled("strict_limits")[t]
    rises = starts[starts > 0]
    # The most stands just after the period starts or capacity rises, and the least just before either.
    moments = np.append(0.0, rises) + _NO_SHARE
    if least:
        moments = np.append(1.0, rises) - _NO_SHARE
    for moment in moments:
        yield _tally(instance, np.array(moment))


def target_year(instance: Instance, t: int) -> str:
    """Return the year of a period's target, where that can be told, or else the period."""
    period = instance.periods[t]
    start = instance.filled("target_start")[t]
    first = re.search("[0-9]{4}", period)
    if start and instance.basis is not None and first:
        return f"{int(first[0]) + start * instance.basis.years[t]:g}"
    return period


def carried(factors: Array, added: Array) -> Array:
    """Return what additions (T x S) come to in each period, at their `shares` or `outputs`."""
    return (factors * added[:, None]).sum(axis=0)


def established(instance: Instance) -> Array:
    """Return where existing capacity has opened a site (T x S). To open it sooner is to open a new site."""
    return np.logical_or.accumulate(instance.filled("existing_capacity") > 0)


def for_new_sites(instance: Instance, key: str) -> Array:
    """Return `setup_cost`, `setup_salvage` or `capacity_min`, with zero at an established site."""
    return np.where(established(instance), 0.0, instance.filled(key))


def must_be_open(instance: Instance) -> Array:
    """Return where a site must be open (T x S). It never closes, so this holds in later periods too."""
    asked = (instance.filled("must_open") > 0) | (instance.filled("kept_open") > 0)
    return np.logical_or.accumulate(asked) | established(instance)


def may_be_open(instance: Instance) -> Array:
    """Return where a site may be open (T x S). It never closes, so a ban holds for earlier periods too."""
    allowed = (instance.filled("may_open") > 0) & (free(instance) | (instance.filled("kept_open") > 0))
    return np.logical_and.accumulate(allowed[::-1])[::-1]


def free(instance: Instance) -> Array:
    """Return whether each period's decisions are still to be taken (T x 1)."""
    return instance.filled("kept")[:, None] == 0


def of_kept(factors: Callable[[Instance], Array], instance: Instance) -> Array:
    """Return what the kept additions come to in each period (T x S), at their `shares` or `outputs`."""
    return carried(factors(instance), instance.filled("kept_added"))


def public_share(instance: Instance) -> Array:
    """Return the share of set-up and capacity costs that a grant covers (T x S)."""
    return instance.filled("capital_grant")


def own_share(instance: Instance) -> Array:
    """Return the share of an investment, and so of its end value, that no grant covers (T x S)."""
    return 1 - public_share(instance)


def co2_credit(instance: Instance) -> Array:
    """Return the value of the CO2 that a unit avoids when it is delivered (T x J)."""
    return instance.filled("co2_avoided") * instance.filled("co2_price")[:, None]


def earnings(instance: Instance) -> Array:
    """Return all that a unit earns when it is delivered (T x J)."""
    return instance.revenue + co2_credit(instance)


def unserved_cost(instance: Instance) -> Array:
    """Return what an unserved unit costs, with its lost earnings (T x J). Infinite if that is barred."""
    return instance.filled("shortage_cost") + earnings(instance)
