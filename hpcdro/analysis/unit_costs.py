"""What a unit of hydrogen costs to make and to deliver, and which plants make hardly any.

A levelised cost is the one price, as paid, at which all output would earn back the costs. NaN stands where
there is no such unit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan

HARDLY_USED = 0.1  # of what a site could make over the horizon


def per(amounts: Array, units: Array) -> Array:
    """Return the amounts for each unit, and NaN where there are no units."""
    unknown = np.full(np.broadcast(amounts, units).shape, np.nan)
    return np.divide(amounts, units, out=unknown, where=units > 0)


def _discount(instance: Instance) -> Array:
    """Return the discount factors of running money (T x 1), which are 1 if the discounting is not known."""
    if not instance.basis:
        return np.ones((len(instance.periods), 1))
    return np.array(instance.basis.running)[:, None]


def fixed_costs(instance: Instance, plan: Plan) -> Array:
    """Return each site's set-up, capacity and upkeep over the horizon, less its end value (S).

    What existing capacity once cost is not known, and does not count.
    """
    building = plan.setup_costs(instance) + plan.capacity_costs(instance) - plan.salvage_values(instance)
    return (building + plan.upkeep_costs(instance)).sum(axis=0)


def levelised_costs(instance: Instance, plan: Plan, assessment: Assessment) -> Array:
    """Return each site's levelised cost at its gate (S)."""
    output = assessment.site_flows.sum(axis=2)
    costs = fixed_costs(instance, plan) + assessment.production_bills.sum(axis=(0, 2))
    return per(costs, (output * _discount(instance)).sum(axis=0))


def running_bills(instance: Instance, assessment: Assessment) -> Array:
    """Return the discounted production, imports and transport of what each customer gets (T x J)."""
    imported = assessment.port_flows * instance.import_cost[..., None]
    return assessment.production_bills.sum(axis=1) + imported.sum(axis=1) + assessment.transport_bills


def delivered_bills(instance: Instance, plan: Plan, assessment: Assessment) -> Array:
    """Return the running bills plus each site's and pipeline's fixed costs, levelised over its flows."""
    discount = _discount(instance)
    bills = running_bills(instance, assessment)
    flows_by_part = (assessment.site_flows, assessment.piped_for)
    for (part, assets), flows in zip(plan.parts(instance), flows_by_part, strict=False):
        discounted_flow = (flows.sum(axis=2) * discount).sum(axis=0)
        charge = per(fixed_costs(assets, part), discounted_flow)
        bills += discount * (np.nan_to_num(charge) @ flows)
    return bills


def cost_per_unit(instance: Instance, plan: Plan, assessment: Assessment) -> tuple[Array, float]:
    """Return the mean delivered cost in each period, as paid, and the levelised cost of the whole plan.

    Only the second holds the fixed costs of idle sites and pipelines. Neither holds revenue or shortage.
    """
    served = (assessment.worst_mean - assessment.unserved).sum(axis=1) * _discount(instance)[:, 0]
    by_period = per(delivered_bills(instance, plan, assessment).sum(axis=1), served)
    fixed = sum(fixed_costs(assets, part).sum() for part, assets in plan.parts(instance))
    total = fixed + running_bills(instance, assessment).sum()
    return by_period, float(per(total, served.sum()))


@dataclass(frozen=True, eq=False)
class IdlePlant:
    """A plant that is hardly used, in the instance's units.

    A plan may want it all the same, since supply attracts demand.
    """

    site: str
    capacity: float  # the most that stands
    use: float
    cost: float  # set-up, capacity and upkeep, less the end value
    credited: Array  # T, the mean demand that would be lost without this site alone


def idle_plants(instance: Instance, plan: Plan, assessment: Assessment) -> list[IdlePlant]:
    """Return the open plants that are hardly used, the dearest first.

    One that costs nothing and attracts nothing is left out.
    """
    output = assessment.site_flows.sum(axis=(0, 2))
    can_make = plan.usable(instance).sum(axis=0)
    use = np.divide(output, can_make, out=np.zeros(len(output)), where=can_make > 0)
    installed = plan.installed_in(instance)
    costs = fixed_costs(instance, plan)
    growth = Growth.of(instance)

    def demand_attracted(without: int | None) -> Array:
        kept = np.arange(len(output)) != without
        _, triggers = growth.passed(plan.open * kept, installed * kept)
        return (instance.demand_mean * growth.at(triggers)).sum(axis=1)

    with_all = demand_attracted(None)
    found = []
    for i in np.flatnonzero((plan.open[-1] != 0) & (use < HARDLY_USED)).tolist():
        credited = with_all - demand_attracted(i)
        if costs[i] > 0 or credited.any():
            found.append(IdlePlant(instance.sites[i], installed[:, i].max(), use[i], costs[i], credited))
    return sorted(found, key=lambda plant: -plant.cost)
