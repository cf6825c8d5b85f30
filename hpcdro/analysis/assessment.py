"""Where a plan's hydrogen and money go under its worst distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.power_bill import bills_by_age, unbilled
from hpcdro.analysis.supply import Supply, supply
from hpcdro.analysis.worst import Weighted, dispatches_of, worst_distribution
from hpcdro.formulations.problem import Problem
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.fields import PUBLIC_MONEY as PUBLIC_MONEY_FIELDS
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.runtime.threads import side_by_side
from hpcdro.solvers.backends import Solver

# Items of costs.csv
END_VALUE = "end value"
UNSERVED = "unserved demand"
PIPELINES = "pipelines"
PIPELINE_UPKEEP = "pipeline upkeep"
PIPELINE_FLOW = "pipeline flow"
PUBLIC_MONEY = "public money"
CO2_CREDIT = "CO2 credit"


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A plan's costs and flows, in the instance's units.

    Flows and running costs are expectations under the worst distribution.
    """

    investment: float
    worst_case: float  # the whole objective; proven, so never below the true worst case
    exact: bool  # False if `worst_case` is only an upper bound
    setup: Array  # T, as are the next fourteen; the first three are the sites'
    capacity: Array
    upkeep: Array
    production: Array
    imports: Array
    transport: Array  # by road
    pipelines: Array  # their set-up and capacity
    pipeline_upkeep: Array
    pipeline_flow: Array
    shortage: Array
    salvage: Array  # the planner's part, of sites and pipelines; positive, and all in the last period
    revenue: Array  # positive, as are the next three
    subsidy: Array
    grants: Array  # for sites and pipelines
    co2_credit: Array
    co2_avoided: Array  # T x J, in tonnes
    unbilled: float  # the electricity that older plants take beyond what `production` holds
    absent: frozenset[str]  # the lines that the instance has no field for
    mean: Array  # T x J, the plan's mean demand, growth included (the paper's mu)
    worst_mean: Array  # T x J, served or not
    unserved: Array  # T x J
    price: Array  # T x J, the cost of one more unit
    price_below: Array  # T x J, what one unit less would save
    site_flows: Array  # T x S x J, by where it was made, whatever way it took
    production_bills: Array  # T x S x J, what making those cost
    port_flows: Array  # T x I x J, by where it was imported
    road_flows: Array  # T x terminals x J, by where its last stretch starts; without pipelines, the two above
    pipeline_flows: Array  # T x L x 2, from the first end to the second, and back
    piped_for: Array  # T x L x J, both ways together, by the customer that it reaches
    transport_bills: Array  # T x J, for road and pipeline flow
    at_import_limit: Array  # T x I, a chance
    distribution: tuple[Weighted, ...]  # by period
    high_chance: Array | None  # T x J, on a box
    scenario_weights: Array | None  # K, on a finite support

    def lines(self) -> dict[str, Array]:
        """Return each item's costs by period, with credits negative."""
        lines = {
            "set-up": self.setup,
            "capacity": self.capacity,
            PIPELINES: self.pipelines,
            "upkeep": self.upkeep,
            PIPELINE_UPKEEP: self.pipeline_upkeep,
            "production": self.production,
            "imports": self.imports,
            "transport": self.transport,
            PIPELINE_FLOW: self.pipeline_flow,
            UNSERVED: self.shortage,
            END_VALUE: -self.salvage,
            PUBLIC_MONEY: -self.subsidy - self.grants,
            CO2_CREDIT: -self.co2_credit,
            "revenue": -self.revenue,
        }
        return {name: line for name, line in lines.items() if name not in self.absent}

    @property
    def attained(self) -> float:
        """The sum of all the lines. If `exact`, that is `worst_case`."""
        return float(sum(line.sum() for line in self.lines().values()))


def assess(
    instance: Instance,
    plan: Plan,
    solver: Solver,
    *,
    certain: bool = False,
    check: bool = True,
    threads: int = 1,
) -> Assessment:
    """Return the plan's costs and flows under its worst distribution.

    With `certain`, demand equals its mean. Without `check`, the plan may break the instance's rules.
    """
    if check:
        plan.check(instance)
    problem = Problem.of(instance)
    worst = worst_distribution(instance, plan, solver, certain=certain, problem=problem, threads=threads)
    tasks = [
        (instance, problem, t, dispatch, worst.distribution[t])
        for t, dispatch in enumerate(dispatches_of(problem, plan))
    ]
    periods = side_by_side(supply, tasks, threads)

    site_flows = np.array([each.from_sites for each in periods])
    existing_flows = np.array([each.from_existing for each in periods])
    port_flows = np.array([each.from_ports for each in periods])
    road_flows = np.array([each.by_road for each in periods])
    piped_for = np.array([each.piped_for for each in periods])
    unserved = np.array([each.unserved for each in periods])
    served = site_flows.sum(axis=1) + port_flows.sum(axis=1)

    production_bills = (site_flows - existing_flows) * instance.production_cost[..., None]
    production_bills += existing_flows * instance.filled("existing_production_cost")[..., None]
    road_bills = (road_flows * _road_tariffs(instance)).sum(axis=1)
    shortage_cost = np.where(unserved > 0, instance.filled("shortage_cost"), 0.0)  # it may be infinite
    salvage = np.zeros(len(periods))
    salvage[-1] = plan.end_value(instance)
    grants = np.hstack([part.grants(assets) for part, assets in plan.parts(instance)])

    pipeline_spending = np.zeros(len(periods))
    pipeline_upkeep = np.zeros(len(periods))
    pipeline_bills = np.zeros(road_bills.shape)
    if instance.pipelines is not None:
        laid, pipelines = plan.parts(instance)[1]
        pipeline_spending = laid.spending(pipelines)
        pipeline_upkeep = laid.upkeep_costs(pipelines).sum(axis=1)
        pipeline_bills = (piped_for * instance.pipelines.flow_cost[..., None]).sum(axis=1)

    return Assessment(
        investment=plan.investment(instance),
        worst_case=worst.value,
        exact=worst.exact,
        setup=plan.setup_costs(instance).sum(axis=1),
        capacity=plan.capacity_costs(instance).sum(axis=1),
        upkeep=plan.upkeep_costs(instance).sum(axis=1),
        production=production_bills.sum(axis=(1, 2)),
        imports=(port_flows.sum(axis=2) * instance.import_cost).sum(axis=1),
        transport=road_bills.sum(axis=1),
        pipelines=pipeline_spending,
        pipeline_upkeep=pipeline_upkeep,
        pipeline_flow=pipeline_bills.sum(axis=1),
        shortage=(unserved * shortage_cost).sum(axis=1),
        salvage=salvage,
        revenue=(served * instance.revenue).sum(axis=1),
        subsidy=(site_flows.sum(axis=2) * instance.filled("subsidy")).sum(axis=1),
        grants=grants.sum(axis=1),
        co2_credit=(served * planning.co2_credit(instance)).sum(axis=1),
        co2_avoided=served * instance.filled("co2_avoided"),
        unbilled=_unbilled_power(instance, plan, worst.distribution, periods),
        absent=_absent(instance),
        mean=worst.mean,
        worst_mean=served + unserved,
        unserved=unserved,
        price=np.array([each.price for each in periods]),
        price_below=np.array([each.price_below for each in periods]),
        site_flows=site_flows,
        production_bills=production_bills,
        port_flows=port_flows,
        road_flows=road_flows,
        pipeline_flows=np.array([each.piped for each in periods]),
        piped_for=piped_for,
        transport_bills=road_bills + pipeline_bills,
        at_import_limit=np.array([each.at_limit for each in periods]),
        distribution=worst.distribution,
        high_chance=worst.high_chance,
        scenario_weights=worst.scenario_weights,
    )


def _road_tariffs(instance: Instance) -> Array:
    """Return the cost of a unit by road (T x terminals x J), from sites, then ports, then hubs."""
    tariffs = [instance.site_transport_cost, instance.port_transport_cost]
    if instance.hub_transport_cost is not None:
        tariffs.append(instance.hub_transport_cost)
    return np.hstack(tariffs)


def _unbilled_power(
    instance: Instance, plan: Plan, distribution: tuple[Weighted, ...], periods: list[Supply]
) -> float:
    """Return the expected cost of the electricity that the model's bill misses, over the horizon."""
    if not bills_by_age(instance, plan):
        return 0.0
    return sum(
        unbilled(instance, plan, t, chances, periods[t].outputs)
        for t, (chances, _) in enumerate(distribution)
    )


def _absent(instance: Instance) -> frozenset[str]:
    """Return the cost items for which the instance gives none of the fields."""
    fields: dict[str, list[object]] = {
        "upkeep": [instance.upkeep_cost, instance.setup_upkeep],
        UNSERVED: [instance.shortage_cost],
        END_VALUE: [],
        PIPELINES: [instance.pipelines],
        PIPELINE_UPKEEP: [],
        PIPELINE_FLOW: [instance.pipelines],
        PUBLIC_MONEY: [],
        CO2_CREDIT: [instance.co2_price],
    }
    for assets in instance.parts:
        fields[END_VALUE] += [assets.capacity_salvage, assets.setup_salvage]
        fields[PUBLIC_MONEY] += [getattr(assets, key) for key in PUBLIC_MONEY_FIELDS]
    for pipelines in instance.parts[1:]:
        fields[PIPELINE_UPKEEP] += [pipelines.upkeep_cost, pipelines.setup_upkeep]
    return frozenset(name for name, given in fields.items() if all(field is None for field in given))
