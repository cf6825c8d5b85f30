"""Plants that are hardly used. A plan may want them all the same, since supply attracts demand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.unit_costs import fixed_costs
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan

HARDLY_USED = 0.1  # of what a site could make over the horizon


@dataclass(frozen=True, eq=False)
class IdlePlant:
    """In the instance's units."""

    site: str
    capacity: float  # the most that stands
    use: float
    cost: float  # set-up, capacity and upkeep, less the end value
    credited: Array  # T, the mean demand that would be lost without this site alone


def idle_plants(instance: Instance, plan: Plan, parts: Assessment) -> list[IdlePlant]:
    """The dearest first. One that costs nothing and attracts nothing is no news."""
    output, can_make = parts.site_flows.sum(axis=(0, 2)), plan.usable(instance).sum(axis=0)
    use = np.divide(output, can_make, out=np.zeros(len(output)), where=can_make > 0)
    installed, costs, growth = plan.installed_in(instance), fixed_costs(instance, plan), Growth.of(instance)

    def demand(without: int | None) -> Array:
        kept = np.arange(len(output)) != without
        triggers = growth.passed(plan.open * kept, installed * kept)[1]
        return (instance.demand_mean * growth.at(triggers)).sum(axis=1)

    found, with_all = [], demand(None)
    for i in np.flatnonzero(plan.open[-1] * (use < HARDLY_USED)).tolist():
        plant = IdlePlant(instance.sites[i], installed[:, i].max(), use[i], costs[i], with_all - demand(i))
        found += [plant] if plant.cost > 0 or plant.credited.any() else []
    return sorted(found, key=lambda plant: -plant.cost)
