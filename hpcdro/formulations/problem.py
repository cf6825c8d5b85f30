"""An instance as the solver sees it: scaled to numbers near one, with one fallback for each customer.

Its S *sources* are the real sites, followed by *fixed sources*: each port that has a limit or a pipeline,
each existing plant with a production cost of its own, and each hub. A fixed source is always open, has only
existing output (a hub has none), and can add nothing. Such a plant's capacity still counts as installed at
its real site.

A pipeline is a site whose output is carrying capacity. So every first-stage array has L more columns after
the sources', and what is marked T x S here is T x (S + L). After the instance's own pipelines come fixed
ones, each of which takes a plant that stands apart to its site's pipelines. `Columns` says where each stands.

Additions that are kept from an earlier plan count as existing capacity, and are no part of a `Decision`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hpcdro.formulations import scaling
from hpcdro.formulations.links import Links
from hpcdro.formulations.period import Period
from hpcdro.formulations.scaling import Columns
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.growth import Growth
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan

_SLIVER = 1e-8  # scaled capacity, below the solvers' tolerances


@dataclass(frozen=True, eq=False)
class Decision:
    """A scaled plan, with the side that it takes at any threshold."""

    open: Array  # T x S
    added: Array  # T x S
    triggers: Array  # T x N


def level_costs(costs: Array) -> Array:
    """Return the costs on a level in every period that come to paying `costs[t]` on each of its rises."""
    return -np.diff(costs, axis=0, append=0)


def openings(open_: Array) -> Array:
    """Return 1 in the period when a site opens (T x S)."""
    return np.diff(open_, axis=0, prepend=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The data of the first stage, and the second stage of each period, in scaled units."""

    periods: tuple[Period, ...]
    growth: Growth
    scenarios: Array | None  # K x T x J
    columns: Columns
    # No first-stage cost is negative.
    setup_cost: Array  # T x S, in the period of opening, less grant and salvage, with all its upkeep
    capacity_cost: Array  # T x S, likewise
    fixed_cost: float  # the upkeep of existing capacity, and what the kept additions cost
    kept: Array  # T x S, those additions
    capacity_yield: Array  # T x S; 1 for a pipeline, which is near what its unit carries
    share: Array  # T x T x S, by period built, period and site: how much of a unit is installed
    output: Array  # T x T x S, likewise: what a unit can make
    existing: Array  # T x S, installed
    existing_output: Array  # T x S
    least_added: Array  # T x S, in the period of opening
    most_added: Array  # T x S: what the rules allow, or less where more could never pay
    most_installed: Array  # T x S, infinite where there is no limit. The next two are the rule itself
    counted: Array  # T x T x S, as `share`: how much of a unit added counts against the site's cap
    room: Array  # T x S: the most that may be so counted; infinite where there is no limit
    must_open: Array  # T x S booleans, which never fall over time
    may_open: Array  # likewise
    links: Links
    # One scaled unit, in the instance's units.
    money: float
    quantity: float
    capacity: float  # of a typical site
    capacities: Array  # S + L, of each column

    @classmethod
    def of(cls, instance: Instance, most_demand: float = 0.0) -> Problem:
        """Return an instance's problem.

        `most_demand` is the greatest total in a period, if demands beyond the support will be served.
        """
        money, quantity, capacity = scaling.units(instance)
        columns = Columns.of(instance)
        unit = scaling.capacity_units(instance, columns, capacity, quantity)
        gathered = partial(columns.gathered, instance)

        # These are in the instance's units.
        most_added = scaling.most_added(instance, columns)
        existing = gathered(_existing_and_kept)
        kept = columns.field(instance, "kept_added")
        capacity_cost = gathered(_net_capacity_cost)
        fixed_costs = gathered(_existing_upkeep) + capacity_cost * kept
        most_installed = np.maximum(columns.field(instance, "capacity_max", np.inf), existing)
        reach = existing.max(axis=0) + most_added.sum(axis=0)

        growth = scaling.growth(instance, unit, reach / unit)
        scenarios = None if instance.scenarios is None else instance.scenarios / quantity
        return cls(
            periods=scaling.periods(instance, columns, growth, money / quantity, quantity),
            growth=growth,
            scenarios=scenarios,
            columns=columns,
            setup_cost=gathered(_net_setup_cost) / money,
            capacity_cost=capacity_cost * unit / money,
            fixed_cost=float(fixed_costs.sum() / money),
            kept=kept / unit,
            capacity_yield=columns.joined([instance.capacity_yield * unit[: columns.sites] / quantity], 1),
            share=gathered(planning.shares),
            output=gathered(planning.outputs) * unit / quantity,
            existing=existing / unit,
            existing_output=scaling.existing_output(instance, columns, most_demand) / quantity,
            least_added=gathered(_smallest_plant) / unit,
            most_added=most_added / unit,
            most_installed=most_installed / unit,
            counted=gathered(lambda part: planning.under_cap(part)[0].counted),
            room=gathered(lambda part: scaling.room(planning.under_cap(part)[0], part), np.inf) / unit,
            must_open=gathered(planning.must_be_open, True),
            may_open=gathered(planning.may_be_open, True),
            links=Links.of(instance, columns, most_added, unit),
            money=money,
            quantity=quantity,
            capacity=capacity,
            capacities=unit,
        )

    @property
    def real_sites(self) -> int:
        """The number of the instance's own sites, which are the first columns."""
        return self.columns.sites

    @property
    def sources(self) -> int:
        """S, the number of sources."""
        return self.columns.sources

    @property
    def pipelines(self) -> int:
        """L, the number of pipelines. Their columns are `[..., sources:]`."""
        return self.setup_cost.shape[1] - self.sources

    @cached_property
    def lasting(self) -> bool:
        """True if all that is built at the sites stays to the end."""
        built, period = np.triu_indices(len(self.periods))
        return bool((self.share[built, period, : self.real_sites] == 1).all())

    @property
    def retires(self) -> Array:
        """Whether a site can lose capacity from one period to the next ((T - 1) x S)."""
        built_retires = (np.diff(self.share, axis=1) < 0).any(axis=0)
        return built_retires | (np.diff(self.existing, axis=0) < 0)

    @cached_property
    def resolution(self) -> float:
        """The absolute gap that counts as zero: the solvers' tolerances blur anything finer."""
        turnover = sum(float(period.high @ np.maximum(period.cheapest, 8.0)) for period in self.periods)
        return 2e-8 * max(turnover, 1.0)

    @property
    def crude_bound(self) -> float:
        """A lower bound that needs no solve: all new capacity is free and all demand falls as is best."""
        margins = [(p.cheapest - p.revenue) * np.array([p.low, p.high]) for p in self.periods]
        return self.fixed_cost + float(np.min(margins, axis=1).sum())

    def installed(self, decision: Decision) -> Array:
        """Return the capacity that stands in each period (T x S)."""
        return self._installed_with(decision.added)

    def _installed_with(self, added: Array) -> Array:
        return self.existing + planning.carried(self.share, added)

    def usable(self, decision: Decision) -> Array:
        """Return what each source can make, and each pipeline carry, in each period (T x S)."""
        return self.existing_output + planning.carried(self.output, decision.added)

    def first_stage_cost(self, decision: Decision) -> float:
        """Return the cost of set-up, capacity and upkeep, less grants and salvage."""
        setup = (self.setup_cost * openings(decision.open)).sum()
        building = (self.capacity_cost * decision.added).sum()
        return float(setup + building) + self.fixed_cost

    def binaries(self, decision: Decision) -> Array:
        """Return the binary variables as one vector: `open`, and then any triggers of thresholds."""
        if self.growth.thresholds is None:
            return decision.open.ravel()
        return np.append(decision.open, decision.triggers)

    def plan(self, decision: Decision) -> Plan:
        """Return the decision as a plan in the instance's units, with the kept additions."""
        open_ = decision.open
        added = (decision.added + self.kept) * self.capacities
        sites = slice(self.real_sites)
        if not self.pipelines:
            return Plan(open_[:, sites], added[:, sites])
        pipelines = self.columns.of_pipelines
        return Plan(open_[:, sites], added[:, sites], open_[:, pipelines], added[:, pipelines])

    def decision_of(self, plan: Plan, triggers: Array | None = None) -> Decision:
        """Return the plan, scaled but otherwise as it is.

        `triggers` are this problem's. Without them, a threshold that is just met is passed.
        """
        arrays = list(plan.arrays().values())
        open_ = self.columns.joined(arrays[::2], 1)
        added = self.columns.joined(arrays[1::2]) / self.capacities - self.kept
        if plan.pipeline_open is None:
            open_[:, self.sources :] = self.must_open[:, self.sources :]
        if triggers is None:
            _, may = self.growth.passed(open_, self._installed_with(added))
            triggers = may.astype(int)
        return Decision(open_, added, triggers)

    def without_empty_pipelines(self, decision: Decision) -> Decision:
        """Return the decision without the pipelines that it lays by choice and never gives capacity.

        Those only cost money, since a pipeline raises no demand.
        """
        asked_for = self.must_open.any(axis=0) | (self.links.on_opening < 0).any(axis=(0, 1))
        is_source = np.arange(self.columns.width) < self.sources
        open_ = decision.open * (is_source | asked_for | decision.added.any(axis=0))
        triggers = decision.triggers
        if self.growth.thresholds is None:
            triggers = triggers * open_
        return Decision(open_, decision.added, triggers)

    def nothing(self) -> Decision:
        """Return the least that each site's own rules allow. It may miss a target: see `first_decision`."""
        zeros = np.zeros_like(self.setup_cost)
        return self.decision(zeros, zeros)

    def everything(self, demands: list[Array]) -> Decision:
        """Return the decision that opens every site that may, each as large as the demand nearest to it.

        It may break a budget, and lays no pipeline that it need not.
        """
        wanted = np.zeros_like(self.most_added)
        for t, (period, demand) in enumerate(zip(self.periods, demands, strict=True)):
            offers = period.delivered[period.makes]
            worth_serving = demand * (offers < period.imported).any(axis=0)
            wanted[t] = np.bincount(offers.argmin(axis=0), worth_serving, wanted.shape[1])
        open_ = np.zeros_like(wanted)
        open_[:, : self.sources] = 1.0
        return self.decision(open_, self.additions_for(wanted))

    def additions_for(self, usable: Array) -> Array:
        """Return the additions by which each period makes up what it lacks of `usable`, as far as it may."""
        added = np.zeros_like(self.most_added)
        for t, wanted in enumerate(usable):
            lacking = wanted - self.existing_output[t] - (added * self.output[:, t]).sum(axis=0)
            added[t] = np.clip(scaling.ratio(lacking, self.output[t, t], 0.0), 0.0, self.most_added[t])
        return added

    def decision(self, open_: Array, added: Array, triggers: Array | None = None) -> Decision:
        """Return a decision from these values, rounded and clipped to each site's own limits.

        A budget, a target or a smallest plant may still be broken: `feasibility.nearest_decision` keeps all.
        """
        wanted = np.maximum.accumulate(np.round(open_)) > 0
        open_ = ((wanted & self.may_open) | self.must_open).astype(int)
        most = self.most_added * open_
        added = np.where(added < 1e-11, 0.0, added)
        added = np.clip(added, self.least_added * openings(open_), most)
        if np.isfinite(self.room).any():
            added = _within_room(added, self.counted, self.room)
        if triggers is not None and self.growth.thresholds is not None:
            triggers = self.growth.ordered(triggers) > 0.5
            if self.lasting:
                beyond_existing = self.growth.thresholds - self.existing[..., None]
                added = _onto_thresholds(added, most, beyond_existing, triggers)
        must, may = self.growth.passed(open_, self._installed_with(added))
        on = may
        if triggers is not None:
            on = must | (may & (triggers > 0.5))
        return Decision(open_, added, on.astype(int))


def with_most_added(instance: Instance, problem: Problem, most_added: Array) -> Problem:
    """Return the problem with other limits on the additions, and with the rows that follow from those."""
    most_added = np.where(most_added < _SLIVER, 0.0, most_added)
    links = Links.of(instance, problem.columns, most_added * problem.capacities, problem.capacities)
    least_added = np.minimum(problem.least_added, 2 * most_added + 1)
    return replace(problem, most_added=most_added, least_added=least_added, links=links)


def _existing_and_kept(part: Instance) -> Array:
    """Return the capacity that stands whatever is decided (T x S)."""
    return part.filled("existing_capacity") + planning.of_kept(planning.shares, part)


def _existing_upkeep(part: Instance) -> Array:
    """Return the upkeep of the existing capacity (T x S)."""
    return part.filled("upkeep_cost") * planning.existing_weighted(part)


def _smallest_plant(part: Instance) -> Array:
    """Return the least that a site adds when it opens (T x S), in the periods still to be decided."""
    return planning.for_new_sites(part, "capacity_min") * planning.free(part)


def _net_setup_cost(part: Instance) -> Array:
    """Return what opening costs the planner (T x S): less salvage and grant, and with all later upkeep."""
    cost = planning.for_new_sites(part, "setup_cost")
    salvage = planning.for_new_sites(part, "setup_salvage")
    upkeep_from_then_on = part.filled("setup_upkeep")[::-1].cumsum(axis=0)[::-1]
    return np.maximum(cost - salvage, 0.0) * planning.own_share(part) + upkeep_from_then_on


def _net_capacity_cost(part: Instance) -> Array:
    """Return what a unit added costs the planner (T x S): less salvage and grant, and with its upkeep."""
    lifelong_upkeep = (planning.weights(part) * part.filled("upkeep_cost")).sum(axis=1)
    net = np.maximum(part.capacity_cost - part.filled("capacity_salvage"), 0.0)
    return net * planning.own_share(part) + lifelong_upkeep


def _within_room(added: Array, counted: Array, room: Array) -> Array:
    """Return the additions, cut to the room that there is in each period. Later ones are cut first."""
    result = np.zeros_like(added)
    for t in range(len(added)):
        fitting = scaling.ratio(room, counted[t], np.inf).min(axis=0)
        result[t] = np.clip(fitting, 0.0, added[t])
        room = room - counted[t] * result[t]
    return result


def _onto_thresholds(added: Array, most_added: Array, thresholds: Array, on: Array) -> Array:
    """Return the additions, nudged so that their sums lie on the side of each threshold that `on` names."""
    on = on.reshape(thresholds.shape)
    least = np.where(on, thresholds, 0.0).max(axis=2)
    most = np.where(on, np.inf, thresholds).min(axis=2)
    # Nothing retires, so a later ceiling holds now, and a later floor must be within reach from here.
    most = np.minimum.accumulate(most[::-1])[::-1]
    for t in range(len(added) - 2, -1, -1):
        least[t] = np.maximum(least[t], least[t + 1] - most_added[t + 1])
    wanted = np.clip(np.cumsum(added, axis=0), least, most)
    result = np.zeros_like(added)
    for t in range(len(added)):
        result[t] = np.clip(wanted[t] - result.sum(axis=0), 0.0, most_added[t])
    return result
