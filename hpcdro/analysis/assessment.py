"""Where a plan's hydrogen and money go under its worst distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.power_bill import bills_by_age, unbilled
from hpcdro.analysis.supply import supply
from hpcdro.analysis.worst import Weighted, dispatches_of, worst_distribution
from hpcdro.formulations.problem import Problem
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.runtime.threads import side_by_side
from hpcdro.solvers.backends import Solver

END_VALUE, UNSERVED = "end value", "unserved demand"
PIPELINES, PIPELINE_UPKEEP, PIPELINE_FLOW = "pipelines", "pipeline upkeep", "pipeline flow"
PUBLIC_MONEY, CO2_CREDIT = "public money", "CO2 credit"


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """In the instance's units. Flows and running costs are expectations under the worst distribution."""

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
    road_flows: Array  # T x terminals x J, by where its last leg starts; without pipelines, the two above
    pipeline_flows: Array  # T x L x 2, from the first end to the second, and back
    piped_for: Array  # T x L x J, both ways together, by the customer that it reaches
    transport_bills: Array  # T x J, for road and pipeline flow
    at_import_limit: Array  # T x I, a chance
    distribution: tuple[Weighted, ...]  # by period
    high_chance: Array | None  # T x J, on a box
    scenario_weights: Array | None  # K, on a finite support

    def lines(self) -> dict[str, Array]:
        """Costs by period, with credits negative."""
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
        """What the lines add up to. If `exact`, that is `worst_case`."""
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
    """With `certain`, demand equals its mean. Without `check`, the plan may break the instance's rules."""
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
    existing = np.array([each.from_existing for each in periods])
    bills = (site_flows - existing) * instance.production_cost[..., None]
    bills += existing * instance.filled("existing_production_cost")[..., None]
    port_flows = np.array([each.from_ports for each in periods])
    unserved = np.array([each.unserved for each in periods])
    served = site_flows.sum(axis=1) + port_flows.sum(axis=1)
    road_flows = np.array([each.by_road for each in periods])
    tariffs = instance.site_transport_cost, instance.port_transport_cost, instance.hub_transport_cost
    by_road = (road_flows * np.hstack([each for each in tariffs if each is not None])).sum(axis=1)
    piped_for, by_pipeline = np.array([each.piped_for for each in periods]), np.zeros(by_road.shape)
    laying, keeping, salvage = np.zeros((3, len(periods)))
    salvage[-1] = plan.end_value(instance)
    if instance.pipelines is not None:
        laid, pipelines = plan.parts(instance)[1]
        laying, keeping = laid.spending(pipelines), laid.upkeep_costs(pipelines).sum(axis=1)
        by_pipeline = (piped_for * instance.pipelines.flow_cost[..., None]).sum(axis=1)
    return Assessment(
        investment=plan.investment(instance),
        worst_case=worst.value,
        exact=worst.exact,
        setup=plan.setup_costs(instance).sum(axis=1),
        capacity=plan.capacity_costs(instance).sum(axis=1),
        upkeep=plan.upkeep_costs(instance).sum(axis=1),
        production=bills.sum(axis=(1, 2)),
        imports=(port_flows.sum(axis=2) * instance.import_cost).sum(axis=1),
        transport=by_road.sum(axis=1),
        pipelines=laying,
        pipeline_upkeep=keeping,
        pipeline_flow=by_pipeline.sum(axis=1),
        shortage=(unserved * np.where(unserved > 0, instance.filled("shortage_cost"), 0.0)).sum(axis=1),
        salvage=salvage,
        revenue=(served * instance.revenue).sum(axis=1),
        subsidy=(site_flows.sum(axis=2) * instance.filled("subsidy")).sum(axis=1),
        grants=np.hstack([part.grants(of) for part, of in plan.parts(instance)]).sum(axis=1),
        co2_credit=(served * planning.co2_credit(instance)).sum(axis=1),
        co2_avoided=served * instance.filled("co2_avoided"),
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
        road_flows=road_flows,
        pipeline_flows=np.array([each.piped for each in periods]),
        piped_for=piped_for,
        transport_bills=by_road + by_pipeline,
        at_import_limit=np.array([each.at_limit for each in periods]),
        distribution=worst.distribution,
        high_chance=worst.high_chance,
        scenario_weights=worst.scenario_weights,
    )


def _absent(instance: Instance) -> frozenset[str]:
    fields: dict[str, list[object]] = {
        "upkeep": [instance.upkeep_cost, instance.setup_upkeep],
        UNSERVED: [instance.shortage_cost],
        END_VALUE: [
            given for part in instance.parts for given in (part.capacity_salvage, part.setup_salvage)
        ],
        PIPELINES: [instance.pipelines],
        PIPELINE_UPKEEP: [
            given for part in instance.parts[1:] for given in (part.upkeep_cost, part.setup_upkeep)
        ],
        PIPELINE_FLOW: [instance.pipelines],
        PUBLIC_MONEY: [instance.subsidy, *(part.capital_grant for part in instance.parts)],
        CO2_CREDIT: [instance.co2_price],
    }
    return frozenset(name for name, given in fields.items() if all(field is None for field in given))
