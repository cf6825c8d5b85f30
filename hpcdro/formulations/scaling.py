"""The steps from an instance to a `Problem`: its units, its periods, and the most worth adding."""

from __future__ import annotations

import math

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth, support_range
from hpcdro.model.instance import Instance


def unit_of(values: Array) -> float:
    """A power of two near the typical positive value, so that scaling loses no digits."""
    positive = values[values > 0]
    return 2.0 ** round(math.log2(np.median(positive))) if positive.size else 1.0


def ratio(amount: Array, each: Array, otherwise: float) -> Array:
    """amount / each, or `otherwise` where `each` is zero."""
    return np.divide(amount, each, out=np.full(np.broadcast(amount, each).shape, otherwise), where=each > 0)


def padded(values: Array, sources: int, fill: float) -> Array:
    """An array whose last axis is the sites, with a place for each fixed source."""
    return np.concatenate([values, np.full((*values.shape[:-1], sources), fill, values.dtype)], axis=-1)


def limited_ports(instance: Instance) -> Array:
    return np.flatnonzero(np.isfinite(instance.filled("import_limit")).any(axis=0))


def plants_apart(instance: Instance) -> Array:
    """The sites whose existing plant makes hydrogen at another cost than new ones do."""
    differs = instance.filled("existing_production_cost") != instance.production_cost
    return np.flatnonzero((differs & (planning.existing_output(instance) > 0)).any(axis=0))


def fixed_sources(instance: Instance) -> int:
    return len(limited_ports(instance)) + len(plants_apart(instance))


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
    return price * quantity, quantity, quantity / unit_of(instance.capacity_yield)


def growth(instance: Instance, capacity: float) -> Growth:
    """A fixed source has triggers like any site. They weigh nothing, and it never passes a threshold."""
    real, fixed = Growth.of(instance), fixed_sources(instance)
    thresholds, each = real.thresholds, 1
    if thresholds is not None:
        thresholds = np.pad(thresholds / capacity, ((0, 0), (0, fixed), (0, 0)), constant_values=1.0)
        each = thresholds.shape[2]
    return Growth(real.base, np.pad(real.weight, ((0, fixed * each), (0, 0))), real.limit, thresholds)


def periods(instance: Instance, growth: Growth, price: float, quantity: float) -> tuple[Period, ...]:
    low, high = support_range(instance)
    made, imported = _unit_costs(instance)
    apart = plants_apart(instance)
    old = instance.filled("existing_production_cost")[:, apart, None] + instance.site_transport_cost[:, apart]
    delivered = np.concatenate([made, imported[:, limited_ports(instance)], old], axis=1)
    unlimited = np.where(np.isinf(instance.filled("import_limit"))[..., None], imported, np.inf)
    fallback = np.minimum(unlimited.min(axis=1, initial=np.inf), planning.unserved_cost(instance))
    return tuple(
        Period(
            delivered[t] / price,
            fallback[t] / price,
            instance.revenue[t] / price,
            instance.demand_mean[t] / quantity,
            low[t] / quantity,
            high[t] / quantity,
            instance.mean_tolerance[t] / quantity,
            growth.base,
            growth.weight,
            growth.limit[t],
        )
        for t in range(len(low))
    )


def _most_served(instance: Instance) -> Array:
    """T x 1. The deterministic method serves the mean, which may lie above the support."""
    growth = Growth.of(instance)
    grown = instance.demand_mean * (1 + growth.at(np.ones((len(instance.periods), len(growth.weight)))))
    return np.maximum(support_range(instance)[1], grown).sum(axis=1, keepdims=True)


def existing_output(instance: Instance, limits: Array) -> Array:
    """Of sites and fixed sources. In a period without its limit, a port is among the fallbacks instead."""
    # Planners write "plenty" as a huge number, which would end up as a coefficient.
    ports = np.where(np.isinf(limits), 0.0, np.minimum(limits, 2 * _most_served(instance)))
    sites, apart = planning.existing_output(instance), plants_apart(instance)
    plants = sites[:, apart]
    sites[:, apart] = 0.0
    return np.hstack([sites, ports, plants])


def most_added(instance: Instance) -> Array:
    """A limit on each addition (T x S) that some optimal plan keeps."""
    filled, share = instance.filled, planning.shares(instance)
    fitting = [
        ratio(np.maximum(filled("capacity_max") - tally.existing, 0.0), tally.counted, np.inf).min(axis=1)
        for tally in planning.under_cap(instance)
    ]
    funds = np.minimum(filled("budget"), np.minimum.accumulate(filled("cumulative_budget")[::-1])[::-1])
    limits = (
        instance.capacity_limit * planning.may_be_open(instance),
        *fitting,
        ratio(funds[:, None], instance.capacity_cost, np.inf),
        _enough(instance, share),
    )
    return np.min(limits, axis=0)


def _enough(instance: Instance, share: Array) -> Array:
    """An addition that by itself, for as long as it stands, does all that capacity can do.

    It serves all demand, passes the top threshold, meets the target and is no less than the smallest plant.
    Cutting a larger one down to this breaks no rule, changes no trigger, and costs no more.
    """
    wanted, thresholds = instance.filled("capacity_target")[:, None], Growth.of(instance).thresholds
    if thresholds is not None:
        wanted = np.maximum(wanted, thresholds[..., -1])
    serving = ratio(_most_served(instance), planning.outputs(instance), 0.0)
    needed = np.maximum(serving, ratio(wanted, share, 0.0)).max(axis=1)
    return np.maximum(needed, planning.for_new_sites(instance, "capacity_min"))
