"""Where a plan's hydrogen and money go under its worst distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.power_bill import bills_by_age, unbilled
from hpcdro.analysis.supply import supply
from hpcdro.analysis.worst import Weighted, dispatches_of, worst_distribution
from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.solvers.backends import Solver

END_VALUE, UNSERVED = "end value", "unserved demand"


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """In the instance's units. Flows and running costs are expectations under the worst distribution."""

    investment: float
    worst_case: float  # the whole objective; proven, so never below the true worst case
    exact: bool  # False if `worst_case` is only an upper bound
    setup: Array  # T, as are the next eight
    capacity: Array
    upkeep: Array
    production: Array
    imports: Array
    transport: Array
    shortage: Array
    salvage: Array  # positive, and all in the last period
    revenue: Array  # positive
    unbilled: float  # the electricity that older plants take beyond what `production` holds
    absent: frozenset[str]  # the lines that the instance has no field for
    mean: Array  # T x J, the plan's mean demand, growth included (the paper's mu)
    worst_mean: Array  # T x J, served or not
    unserved: Array  # T x J
    price: Array  # T x J, the cost of one more unit
    price_below: Array  # T x J, what one unit less would save
    site_flows: Array  # T x S x J
    production_bills: Array  # T x S x J, what making those cost
    port_flows: Array  # T x I x J
    at_import_limit: Array  # T x I, a chance
    distribution: tuple[Weighted, ...]  # by period
    high_chance: Array | None  # T x J, on a box
    scenario_weights: Array | None  # K, on a finite support

    def lines(self) -> dict[str, Array]:
        """Costs by period, with credits negative."""
        lines = {
            "set-up": self.setup,
            "capacity": self.capacity,
            "upkeep": self.upkeep,
            "production": self.production,
            "imports": self.imports,
            "transport": self.transport,
            UNSERVED: self.shortage,
            END_VALUE: -self.salvage,
            "revenue": -self.revenue,
        }
        return {name: line for name, line in lines.items() if name not in self.absent}

    @property
    def attained(self) -> float:
        """What the lines add up to. If `exact`, that is `worst_case`."""
        return float(sum(line.sum() for line in self.lines().values()))


def assess(
    instance: Instance, plan: Plan, solver: Solver, *, certain: bool = False, check: bool = True
) -> Assessment:
    """With `certain`, demand equals its mean. Without `check`, the plan may break the instance's rules."""
    if check:
        plan.check(instance)
    problem = Problem.of(instance)
    worst = worst_distribution(instance, plan, solver, certain=certain, problem=problem)
    periods = [
        supply(instance, problem, t, dispatch, worst.distribution[t])
        for t, dispatch in enumerate(dispatches_of(problem, plan))
    ]
    site_flows = np.array([each.from_sites for each in periods])
    existing = np.array([each.from_existing for each in periods])
    bills = (site_flows - existing) * instance.production_cost[..., None]
    bills += existing * instance.filled("existing_production_cost")[..., None]
    port_flows = np.array([each.from_ports for each in periods])
    unserved = np.array([each.unserved for each in periods])
    served = site_flows.sum(axis=1) + port_flows.sum(axis=1)
    carried = (site_flows * instance.site_transport_cost, port_flows * instance.port_transport_cost)
    salvage = np.zeros(len(periods))
    salvage[-1] = plan.salvage_values(instance).sum()
    return Assessment(
        investment=plan.investment(instance),
        worst_case=worst.value,
        exact=worst.exact,
        setup=plan.setup_costs(instance).sum(axis=1),
        capacity=plan.capacity_costs(instance).sum(axis=1),
        upkeep=plan.upkeep_costs(instance).sum(axis=1),
        production=bills.sum(axis=(1, 2)),
        imports=(port_flows.sum(axis=2) * instance.import_cost).sum(axis=1),
        transport=carried[0].sum(axis=(1, 2)) + carried[1].sum(axis=(1, 2)),
        shortage=(unserved * np.where(unserved > 0, instance.filled("shortage_cost"), 0.0)).sum(axis=1),
        salvage=salvage,
        revenue=(served * instance.revenue).sum(axis=1),
        unbilled=sum(
            unbilled(instance, plan, t, worst.distribution[t][0], each.outputs)
            for t, each in enumerate(periods)
        )
        if bills_by_age(instance, plan)
        else 0.0,
        absent=_absent(instance),
        mean=worst.mean,
        worst_mean=served + unserved,
        unserved=unserved,
        price=np.array([each.price for each in periods]),
        price_below=np.array([each.price_below for each in periods]),
        site_flows=site_flows,
        production_bills=bills,
        port_flows=port_flows,
        at_import_limit=np.array([each.at_limit for each in periods]),
        distribution=worst.distribution,
        high_chance=worst.high_chance,
        scenario_weights=worst.scenario_weights,
    )


def _absent(instance: Instance) -> frozenset[str]:
    fields = {
        "upkeep": [instance.upkeep_cost],
        UNSERVED: [instance.shortage_cost],
        END_VALUE: [instance.capacity_salvage, instance.setup_salvage],
    }
    return frozenset(name for name, given in fields.items() if all(field is None for field in given))
