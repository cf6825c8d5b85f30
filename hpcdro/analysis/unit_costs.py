"""What a unit of hydrogen costs to make and to deliver. NaN stands where there is no such unit.

A levelised cost is the one price, as paid, at which all output would earn back the costs.
"""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan


def per(amounts: Array, units: Array) -> Array:
    return np.divide(amounts, units, out=np.full(np.broadcast(amounts, units).shape, np.nan), where=units > 0)


def _discount(instance: Instance) -> Array:
    """T x 1, of running money. Where the discounting is not known, money is taken as it stands."""
    return np.array(instance.basis.running if instance.basis else [1.0] * len(instance.periods))[:, None]


def fixed_costs(instance: Instance, plan: Plan) -> Array:
    """S, over the horizon. What existing capacity once cost is not known, and does not count."""
    building = plan.setup_costs(instance) + plan.capacity_costs(instance) - plan.salvage_values(instance)
    return (building + plan.upkeep_costs(instance)).sum(axis=0)


def levelised_costs(instance: Instance, plan: Plan, parts: Assessment) -> Array:
    """S, at the site's gate."""
    output = parts.site_flows.sum(axis=2)
    costs = fixed_costs(instance, plan) + parts.production_bills.sum(axis=(0, 2))
    return per(costs, (output * _discount(instance)).sum(axis=0))


def running_bills(instance: Instance, parts: Assessment) -> Array:
    """T x J, discounted: the production, imports and transport of what each customer gets."""
    imported = parts.port_flows * instance.import_cost[..., None]
    return parts.production_bills.sum(axis=1) + imported.sum(axis=1) + parts.transport_bills


def delivered_bills(instance: Instance, plan: Plan, parts: Assessment) -> Array:
    """The same, with the fixed costs of each site and pipeline levelised over what it makes or carries."""
    discount, bills = _discount(instance), running_bills(instance, parts)
    for (part, of), flows in zip(plan.parts(instance), (parts.site_flows, parts.piped_for), strict=False):
        charge = per(fixed_costs(of, part), (flows.sum(axis=2) * discount).sum(axis=0))
        bills += discount * (np.nan_to_num(charge) @ flows)
    return bills


def cost_per_unit(instance: Instance, plan: Plan, parts: Assessment) -> tuple[Array, float]:
    """The mean delivered cost in each period, as paid, and the levelised cost of the whole plan.

    Only the second holds the fixed costs of idle sites and pipelines. Neither holds revenue or shortage.
    """
    served = (parts.worst_mean - parts.unserved).sum(axis=1) * _discount(instance)[:, 0]
    total = (
        sum(fixed_costs(of, part).sum() for part, of in plan.parts(instance))
        + running_bills(instance, parts).sum()
    )
    return per(delivered_bills(instance, plan, parts).sum(axis=1), served), float(per(total, served.sum()))
