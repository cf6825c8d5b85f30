"""The steps from an instance to a `Problem`: its units, its periods, and the most worth adding."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from hpcdro.formulations.columns import Columns
from hpcdro.formulations.period import Period
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth, support_range
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules

_APART = 2.0**13  # a ratio beyond which two things no longer share a unit


def unit_of(values: Array) -> float:
    """A power of two near the typical positive value, so that scaling loses no digits."""
    positive = values[values > 0]
    return 2.0 ** round(math.log2(np.median(positive))) if positive.size else 1.0


def ratio(amount: Array, each: Array, otherwise: float) -> Array:
    """amount / each, or `otherwise` where `each` is zero."""
    return np.divide(amount, each, out=np.full(np.broadcast(amount, each).shape, otherwise), where=each > 0)


def _unit_costs(instance: Instance) -> tuple[Array, Array]:
    """Of a unit delivered from each site (T x S x J) and from each port (T x I x J)."""
    return (
        instance.production_cost[..., None] + instance.site_transport_cost,
        instance.import_cost[..., None] + instance.port_transport_cost,
    )


def units(instance: Instance) -> tuple[float, float, float]:
    """One scaled unit of money, of quantity and of capacity."""
    high = support_range(instance)[1]
    quantity = unit_of(high.sum(axis=1) / high.shape[1]) / 8
    # Only the cheapest supply sets the price unit: users forbid routes and imports by huge costs.
    made, imported = _unit_costs(instance)
    setup = planning.for_new_sites(instance, "setup_cost") / (8 * quantity * high.shape[1])
    building = instance.capacity_cost / instance.capacity_yield + setup
    typical = np.concatenate([made + building[..., None], imported], axis=1).min(axis=1)
    typical = np.minimum(typical, planning.unserved_cost(instance))
    price = unit_of(np.where(typical > 0, typical, instance.revenue)) / 8
    price = max(price, unit_of(instance.revenue) / 8 / _APART) if instance.revenue.any() else price
    return price * quantity, quantity, quantity / unit_of(instance.capacity_yield)


def capacity_units(instance: Instance, columns: Columns, capacity: float, quantity: float) -> Array:
    """One scaled unit of capacity in each column, which makes or carries about one unit of quantity."""
    carrying = [quantity / unit_of(part.filled("output_factor")) for part in instance.parts[1:]]
    own = np.array([quantity / unit_of(yields) for yields in instance.capacity_yield.T])
    sites = np.where((own > capacity * _APART) | (own < capacity / _APART), own, capacity)
    return columns.joined([sites, *(np.array([unit]) for unit in carrying)], capacity)


def growth(instance: Instance, capacities: Array, reach: Array) -> Growth:
    """Every other column has triggers like a site's. They weigh nothing, and lie beyond its `reach`."""
    real, beyond = Growth.of(instance), 2 * reach[len(instance.sites) :] + 1
    thresholds, each = real.thresholds, 1
    if thresholds is not None:
        periods, _, each = thresholds.shape
        never = np.broadcast_to(beyond[:, None], (periods, len(beyond), each))
        thresholds = np.concatenate([thresholds / capacities[: len(instance.sites), None], never], axis=1)
    return Growth(real.base, np.pad(real.weight, ((0, len(beyond) * each), (0, 0))), real.limit, thresholds)


def _sources(instance: Instance, columns: Columns) -> tuple[Array, Array]:
    """What a unit costs to make at each source (T x S), and to take from there to a customer (T x S x J).

    Hubs make nothing, and are left out of the first.
    """
    ports, apart, by_road = columns.ports, columns.plants_apart, instance.site_transport_cost
    subsidy, hubs = instance.filled("subsidy"), instance.hub_transport_cost
    old = (instance.filled("existing_production_cost") - subsidy)[:, apart]
    hubs = by_road[:, :0] if hubs is None else hubs
    return (
        np.hstack([instance.production_cost - subsidy, instance.import_cost[:, ports], old]),
        np.hstack([by_road, instance.port_transport_cost[:, ports], by_road[:, apart], hubs]),
    )


def periods(
    instance: Instance, columns: Columns, growth: Growth, price: float, quantity: float
) -> tuple[Period, ...]:
    low, high = support_range(instance)
    production, transport = _sources(instance, columns)
    # A subsidy can make a cost negative. Every unit of demand takes one unit of supply, so to lift the cost
    # of all supply and the revenue alike changes nothing.
    lift = np.maximum(-production.min(axis=1, keepdims=True), 0.0)
    production, revenue = (
        np.pad(production + lift, ((0, 0), (0, columns.hubs))),
        planning.earnings(instance) + lift,
    )
    unlimited = np.where(
        np.isinf(instance.filled("import_limit"))[..., None], _unit_costs(instance)[1], np.inf
    )
    fallback = np.minimum(unlimited.min(axis=1, initial=np.inf), planning.unserved_cost(instance)) + lift
    ends = columns.ends(instance)
    flow_cost, one_way = np.zeros((len(low), len(ends))), np.ones(len(ends), bool)
    if (own := instance.pipelines) is not None:
        flow_cost[:, : columns.pipelines], one_way[: columns.pipelines] = own.flow_cost, own.directed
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
    """T x 1. The deterministic method serves the mean, which may lie above the support."""
    growth = Growth.of(instance)
    grown = instance.demand_mean * (1 + growth.at(np.ones((len(instance.periods), len(growth.weight)))))
    return np.maximum(support_range(instance)[1], grown).sum(axis=1, keepdims=True)


def existing_output(instance: Instance, columns: Columns, most_demand: float) -> Array:
    """Of every column. In a period without its limit, a port is among the fallbacks."""
    output, apart = columns.gathered(instance, planning.existing_output), columns.plants_apart
    # Planners write "plenty" as a huge number, which would end up as a coefficient.
    limits, plenty = instance.filled("import_limit")[:, columns.ports], 2 * _most_served(instance)
    piped = np.isin(columns.sites + np.arange(len(columns.ports)), columns.ends(instance))
    imports = np.minimum(limits, np.maximum(plenty, most_demand))
    output[:, columns.of_ports] = np.where(np.isinf(limits) & ~piped, 0.0, imports)
    output[:, columns.of_plants_apart] = output[:, apart]
    output[:, columns.of_pipelines.stop :] = output[:, apart[columns.connected]]
    output[:, apart] = 0.0
    return output + columns.gathered(instance, partial(planning.of_kept, planning.outputs))


def most_added(instance: Instance, columns: Columns) -> Array:
    """A limit on each addition that is still to be decided (T x (S + L)), which some optimal plan keeps."""
    allowed = np.hstack([_allowed(instance, part) for part in instance.parts])
    enough = np.hstack([_enough(part, _most_served(instance)) for part in instance.parts])
    rows = [rule.row() for rule in linear_rules(instance)]
    wanted = np.any([on_added < 0 for _, on_added, _ in rows], axis=0)
    # An addition that a rule asks for must also meet that rule by itself, whatever else is built.
    most = np.where(wanted, allowed, np.minimum(allowed, enough))
    most += np.hstack([part.filled("kept_added") for part in instance.parts])
    for on_opening, on_added, limit in rows:
        enough = np.maximum(enough, ratio(greatest(on_opening, on_added, most) - limit, -on_added, 0.0))
    return columns.spread(np.minimum(allowed, enough))


def greatest(on_opening: Array, on_added: Array, most_added: Array) -> Array:
    """The most that a row can come to."""
    return on_opening.max(axis=0, initial=0).sum() + (np.maximum(on_added, 0.0) * most_added).sum()


def room(tally: planning.Tally, part: Instance) -> Array:
    """What capacity_max leaves for additions that are still to be decided (T x S)."""
    return np.maximum(part.filled("capacity_max") - tally.of(part.filled("kept_added")), 0.0)


def _allowed(instance: Instance, part: Instance) -> Array:
    """By the rules, in one of the instance's `parts`."""
    filled = instance.filled
    fitting = [
        ratio(room(tally, part), tally.counted, np.inf).min(axis=1) for tally in planning.under_cap(part)
    ]
    funds = np.minimum(filled("budget"), np.minimum.accumulate(filled("cumulative_budget")[::-1])[::-1])
    limits = (
        part.capacity_limit * planning.may_be_open(part) * planning.free(part),
        *fitting,
        ratio(funds[:, None], part.capacity_cost, np.inf),
    )
    return np.min(limits, axis=0)


def _enough(instance: Instance, served: Array) -> Array:
    """An addition that by itself, for as long as it stands, does all that capacity can do.

    It serves all demand, passes the top threshold, meets the target and is no less than the smallest plant.
    Cutting a larger one down to this breaks none of those, changes no trigger, and costs no more.
    """
    wanted, thresholds = instance.filled("capacity_target")[:, None], Growth.of(instance).thresholds
    if thresholds is not None:
        wanted = np.maximum(wanted, thresholds[..., -1])
    serving = ratio(served, planning.outputs(instance), 0.0)
    needed = np.maximum(serving, ratio(wanted, planning.shares(instance), 0.0)).max(axis=1)
    return np.maximum(needed, planning.for_new_sites(instance, "capacity_min"))
