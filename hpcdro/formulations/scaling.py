"""The steps from an instance to a `Problem`: its columns, its units, its periods, and the most worth adding.

Every unit is a power of two, so that scaling loses no digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth, support_range
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules

_APART = 2.0**13  # a ratio beyond which two things no longer share a unit


@dataclass(frozen=True, eq=False)
class Columns:
    """Where an instance's places and pipelines stand on the last axis of a `Problem`'s arrays.

    They come in the order of these fields: the S sources, which are the first four kinds, then L pipelines.
    """

    sites: int
    ports: Array  # the instance's index of each port that has a limit, or that a pipeline touches
    plants_apart: Array  # that of each site whose existing plant makes hydrogen at another cost than new ones
    hubs: int
    pipelines: int  # the instance's own
    connected: Array  # those of `plants_apart`, by their place there, with a free pipeline to their site

    @classmethod
    def of(cls, instance: Instance) -> Columns:
        """Return the columns of an instance."""
        sites = len(instance.sites)
        ends: Array = np.empty((0, 2), int)
        if instance.pipelines is not None:
            ends = instance.pipelines.terminals
        limited = np.isfinite(instance.filled("import_limit")).any(axis=0)
        piped = np.isin(sites + np.arange(len(instance.ports)), ends)
        apart = plants_apart(instance)
        return cls(
            sites=sites,
            ports=np.flatnonzero(limited | piped),
            plants_apart=apart,
            hubs=len(instance.hubs),
            pipelines=len(ends),
            connected=np.flatnonzero(np.isin(apart, ends)),
        )

    @property
    def sources(self) -> int:
        """S, the number of sources."""
        return self.sites + len(self.ports) + len(self.plants_apart) + self.hubs

    @property
    def width(self) -> int:
        """S + L, the number of columns."""
        return self.sources + self.pipelines + len(self.connected)

    @property
    def of_ports(self) -> slice:
        return slice(self.sites, self.sites + len(self.ports))

    @property
    def of_plants_apart(self) -> slice:
        return slice(self.of_ports.stop, self.sources - self.hubs)

    @property
    def of_hubs(self) -> slice:
        return slice(self.sources - self.hubs, self.sources)

    @property
    def of_pipelines(self) -> slice:
        """The columns of the instance's own pipelines."""
        return slice(self.sources, self.sources + self.pipelines)

    def joined(self, parts: list[Array], fill: float = 0) -> Array:
        """Return one array from the sites' and any pipelines', with `fill` where no plan decides."""
        whole = np.full((*parts[0].shape[:-1], self.width), fill, parts[0].dtype)
        for place, part in zip((slice(self.sites), self.of_pipelines), parts, strict=False):
            whole[..., place] = part
        return whole

    def spread(self, side_by_side: Array) -> Array:
        """Return an array of the sites and then the pipelines, with zeros in the other columns."""
        return self.joined(np.split(side_by_side, [self.sites], axis=-1))

    def gathered(self, instance: Instance, values: Callable[[Instance], Array], fill: float = 0) -> Array:
        """Return what a function gives for the sites and for the pipelines as sites, `joined`."""
        return self.joined([values(part) for part in instance.parts], fill)

    def field(self, instance: Instance, key: str, fill: float = 0) -> Array:
        """Return a field of the sites and of the pipelines, `joined`."""
        return self.joined([part.filled(key) for part in instance.parts], fill)

    def ends(self, instance: Instance) -> Array:
        """Return the two sources that each pipeline joins (L x 2)."""
        if instance.pipelines is None:
            return np.empty((0, 2), np.int64)
        place = np.arange(self.sources)
        ports = np.full(len(instance.ports), -1)
        ports[self.ports] = place[self.of_ports]
        of_terminals = np.concatenate([place[: self.sites], ports, place[self.of_hubs]])
        free = np.column_stack([place[self.of_plants_apart], self.plants_apart])[self.connected]
        return np.vstack([of_terminals[instance.pipelines.terminals], free])


def plants_apart(instance: Instance) -> Array:
    """Return the sites whose existing plant makes hydrogen at another cost than a new one."""
    differs = instance.filled("existing_production_cost") != instance.production_cost
    return np.flatnonzero((differs & (planning.existing_output(instance) > 0)).any(axis=0))


def unit_of(values: Array) -> float:
    """Return a power of two near the median of the positive values, or 1 if there are none."""
    positive = values[values > 0]
    if not positive.size:
        return 1.0
    return 2.0 ** round(math.log2(np.median(positive)))


def ratio(amount: Array, each: Array, otherwise: float) -> Array:
    """Return amount / each, or `otherwise` where `each` is not positive."""
    return np.divide(amount, each, out=np.full(np.broadcast(amount, each).shape, otherwise), where=each > 0)


def _imported_costs(instance: Instance) -> Array:
    """Return the cost of a unit delivered from each port (T x I x J)."""
    return instance.import_cost[..., None] + instance.port_transport_cost


def units(instance: Instance) -> tuple[float, float, float]:
    """Return the scaled units of money, quantity and capacity, in which prices and demands are near 8."""
    _, high = support_range(instance)
    customers = high.shape[1]
    quantity = unit_of(high.sum(axis=1) / customers) / 8

    # Only the cheapest supply sets the price unit: users forbid routes and imports by huge costs.
    setup = planning.for_new_sites(instance, "setup_cost") / (8 * quantity * customers)
    building = instance.capacity_cost / instance.capacity_yield + setup
    made = instance.production_cost[..., None] + instance.site_transport_cost
    cheapest = np.concatenate([made + building[..., None], _imported_costs(instance)], axis=1).min(axis=1)
    cheapest = np.minimum(cheapest, planning.unserved_cost(instance))
    price = unit_of(np.where(cheapest > 0, cheapest, instance.revenue)) / 8
    if instance.revenue.any():
        price = max(price, unit_of(instance.revenue) / 8 / _APART)
    return price * quantity, quantity, quantity / unit_of(instance.capacity_yield)


def capacity_units(instance: Instance, columns: Columns, capacity: float, quantity: float) -> Array:
    """Return the scaled unit of capacity in each column, which makes or carries about a unit of quantity."""
    own = np.array([quantity / unit_of(yields) for yields in instance.capacity_yield.T])
    far_from_typical = (own > capacity * _APART) | (own < capacity / _APART)
    parts = [np.where(far_from_typical, own, capacity)]
    for pipelines in instance.parts[1:]:
        parts.append(np.array([quantity / unit_of(pipelines.filled("output_factor"))]))
    return columns.joined(parts, capacity)


def growth(instance: Instance, capacities: Array, reach: Array) -> Growth:
    """Return the growth in scaled units, with triggers for every column.

    Those of a column that is no site weigh nothing, and their thresholds lie beyond its `reach`.
    """
    real = Growth.of(instance)
    sites = len(instance.sites)
    beyond = 2 * reach[sites:] + 1
    thresholds = real.thresholds
    per_column = 1
    if thresholds is not None:
        periods, _, per_column = thresholds.shape
        never = np.broadcast_to(beyond[:, None], (periods, len(beyond), per_column))
        thresholds = np.concatenate([thresholds / capacities[:sites, None], never], axis=1)
    weight = np.pad(real.weight, ((0, len(beyond) * per_column), (0, 0)))
    return Growth(real.base, weight, real.limit, thresholds)


def _production_costs(instance: Instance, columns: Columns) -> Array:
    """Return what a unit costs to make at each source but the hubs, less its subsidy."""
    subsidy = instance.filled("subsidy")
    apart = (instance.filled("existing_production_cost") - subsidy)[:, columns.plants_apart]
    return np.hstack([instance.production_cost - subsidy, instance.import_cost[:, columns.ports], apart])


def _transport_costs(instance: Instance, columns: Columns) -> Array:
    """Return what a unit costs to take from each source to each customer (T x S x J)."""
    by_road = instance.site_transport_cost
    parts = [by_road, instance.port_transport_cost[:, columns.ports], by_road[:, columns.plants_apart]]
    if instance.hub_transport_cost is not None:
        parts.append(instance.hub_transport_cost)
    return np.hstack(parts)


def _fallback_costs(instance: Instance) -> Array:
    """Return the cost (T x J) of the cheapest supply without limit: a port, or leaving demand unserved."""
    unlimited = np.isinf(instance.filled("import_limit"))[..., None]
    imported = np.where(unlimited, _imported_costs(instance), np.inf)
    return np.minimum(imported.min(axis=1, initial=np.inf), planning.unserved_cost(instance))


def periods(
    instance: Instance, columns: Columns, growth: Growth, price: float, quantity: float
) -> tuple[Period, ...]:
    """Return the second stage and the ambiguity set of each period, in these units."""
    low, high = support_range(instance)
    production = _production_costs(instance, columns)
    transport = _transport_costs(instance, columns)
    # A subsidy can make a cost negative. Every unit of demand takes one unit of supply, so to lift the cost
    # of all supply and the revenue alike changes nothing.
    lift = np.maximum(-production.min(axis=1, keepdims=True), 0.0)
    production = np.pad(production + lift, ((0, 0), (0, columns.hubs)))
    revenue = planning.earnings(instance) + lift
    fallback = _fallback_costs(instance) + lift

    ends = columns.ends(instance)
    flow_cost = np.zeros((len(low), len(ends)))
    one_way = np.ones(len(ends), bool)
    if instance.pipelines is not None:
        flow_cost[:, : columns.pipelines] = instance.pipelines.flow_cost
        one_way[: columns.pipelines] = instance.pipelines.directed
    return tuple(
        Period(
            delivered=(production[t, :, None] + transport[t]) / price,
            imported=fallback[t] / price,
            revenue=revenue[t] / price,
            mean=instance.demand_mean[t] / quantity,
            low=low[t] / quantity,
            high=high[t] / quantity,
            tolerance=instance.mean_tolerance[t] / quantity,
            base=growth.base,
            weight=growth.weight,
            limit=growth.limit[t],
            production=production[t] / price,
            transport=transport[t] / price,
            makes=np.arange(columns.sources) < columns.of_hubs.start,
            flow_cost=flow_cost[t] / price,
            ends=ends,
            one_way=one_way,
        )
        for t in range(len(low))
    )


def _most_served(instance: Instance) -> Array:
    """Return the greatest total demand of each period (T x 1).

    The deterministic method serves the mean, which may lie above the support.
    """
    growth = Growth.of(instance)
    all_on = np.ones((len(instance.periods), len(growth.weight)))
    grown = instance.demand_mean * (1 + growth.at(all_on))
    _, high = support_range(instance)
    return np.maximum(high, grown).sum(axis=1, keepdims=True)


def existing_output(instance: Instance, columns: Columns, most_demand: float) -> Array:
    """Return what each column can supply or carry before any decision (T x (S + L)), unscaled."""
    output = columns.gathered(instance, planning.existing_output)

    # Planners write "plenty" as a huge number, which would end up as a coefficient.
    limits = instance.filled("import_limit")[:, columns.ports]
    plenty = np.maximum(2 * _most_served(instance), most_demand)
    # In a period without its limit, a port is among the fallbacks, and only a pipeline needs it as a source.
    piped = np.isin(columns.sites + np.arange(len(columns.ports)), columns.ends(instance))
    output[:, columns.of_ports] = np.where(np.isinf(limits) & ~piped, 0.0, np.minimum(limits, plenty))

    apart = columns.plants_apart
    output[:, columns.of_plants_apart] = output[:, apart]
    output[:, columns.of_pipelines.stop :] = output[:, apart[columns.connected]]
    output[:, apart] = 0.0
    return output + columns.gathered(instance, partial(planning.of_kept, planning.outputs))


def most_added(instance: Instance, columns: Columns) -> Array:
    """Return a limit, kept by some optimal plan, on each addition still to be decided (T x (S + L))."""
    allowed = np.hstack([_allowed(instance, part) for part in instance.parts])
    enough = np.hstack([_enough(part, _most_served(instance)) for part in instance.parts])
    rows = [rule.row() for rule in linear_rules(instance)]
    asked_for = np.any([on_added < 0 for _, on_added, _ in rows], axis=0)
    # An addition that a rule asks for must also meet that rule by itself, whatever else is built.
    most = np.where(asked_for, allowed, np.minimum(allowed, enough))
    most += np.hstack([part.filled("kept_added") for part in instance.parts])
    for on_opening, on_added, limit in rows:
        excess = row_maximum(on_opening, on_added, most) - limit
        enough = np.maximum(enough, ratio(excess, -on_added, 0.0))
    return columns.spread(np.minimum(allowed, enough))


def row_maximum(on_opening: Array, on_added: Array, most_added: Array) -> Array:
    """Return the most that a row with these entries can come to. Each site opens at most once."""
    return on_opening.max(axis=0, initial=0).sum() + (np.maximum(on_added, 0.0) * most_added).sum()


def room(tally: planning.Tally, part: Instance) -> Array:
    """Return what capacity_max leaves for the additions that are still to be decided (T x S)."""
    return np.maximum(part.filled("capacity_max") - tally.of(part.filled("kept_added")), 0.0)


def _allowed(instance: Instance, part: Instance) -> Array:
    """Return the largest addition (T x S) that the rules allow in one of the instance's `parts`."""
    limits = [part.capacity_limit * planning.may_be_open(part) * planning.free(part)]
    for tally in planning.under_cap(part):
        limits.append(ratio(room(tally, part), tally.counted, np.inf).min(axis=1))
    tightest_later = np.minimum.accumulate(instance.filled("cumulative_budget")[::-1])[::-1]
    funds = np.minimum(instance.filled("budget"), tightest_later)
    limits.append(ratio(funds[:, None], part.capacity_cost, np.inf))
    return np.min(limits, axis=0)


def _enough(instance: Instance, served: Array) -> Array:
    """Return the addition (T x S) that by itself, for as long as it stands, does all that capacity can do.

    It serves all demand, passes the top threshold, meets the target and is no less than the smallest plant.
    Cutting a larger one down to this breaks none of those, changes no trigger, and costs no more.
    """
    wanted = instance.filled("capacity_target")[:, None]
    thresholds = Growth.of(instance).thresholds
    if thresholds is not None:
        wanted = np.maximum(wanted, thresholds[..., -1])
    to_serve = ratio(served, planning.outputs(instance), 0.0)
    to_count = ratio(wanted, planning.shares(instance), 0.0)
    needed = np.maximum(to_serve, to_count).max(axis=1)
    return np.maximum(needed, planning.for_new_sites(instance, "capacity_min"))
