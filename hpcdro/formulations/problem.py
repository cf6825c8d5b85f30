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
from hpcdro.formulations.columns import Columns
from hpcdro.formulations.links import Links
from hpcdro.formulations.period import Period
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
    """Paying `costs[t]` on each rise of a level is paying these on the level itself, in every period."""
    return -np.diff(costs, axis=0, append=0)


def openings(open_: Array) -> Array:
    """1 in the period when a site opens."""
    return np.diff(open_, axis=0, prepend=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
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
        """`most_demand` is the greatest total in a period, if demands beyond the support will be served."""
        money, quantity, capacity = scaling.units(instance)
        columns = Columns.of(instance)
        each, unit = (
            partial(columns.gathered, instance),
            scaling.capacity_units(instance, columns, capacity, quantity),
        )
        most_added, output = scaling.most_added(instance, columns), each(planning.outputs) * unit / quantity
        existing = each(
            lambda part: part.filled("existing_capacity") + planning.of_kept(planning.shares, part)
        )
        kept, capacity_cost = each(lambda part: part.filled("kept_added")), each(_net_capacity_cost)
        growth = scaling.growth(instance, unit, (existing.max(axis=0) + most_added.sum(axis=0)) / unit)
        upkeep = each(lambda part: part.filled("upkeep_cost") * planning.existing_weighted(part))
        return cls(
            periods=scaling.periods(instance, columns, growth, money / quantity, quantity),
            growth=growth,
            scenarios=None if instance.scenarios is None else instance.scenarios / quantity,
            columns=columns,
            setup_cost=each(_net_setup_cost) / money,
            capacity_cost=capacity_cost * unit / money,
            fixed_cost=float((upkeep + capacity_cost * kept).sum() / money),
            kept=kept / unit,
            capacity_yield=columns.joined([instance.capacity_yield * unit[: columns.sites] / quantity], 1),
            share=each(planning.shares),
            output=output,
            existing=existing / unit,
            existing_output=scaling.existing_output(instance, columns, most_demand) / quantity,
            least_added=each(lambda part: planning.for_new_sites(part, "capacity_min") * planning.free(part))
            / unit,
            most_added=most_added / unit,
            most_installed=np.maximum(each(lambda part: part.filled("capacity_max"), np.inf), existing)
            / unit,
            counted=each(lambda part: planning.under_cap(part)[0].counted),
            room=each(lambda part: scaling.room(planning.under_cap(part)[0], part), np.inf) / unit,
            must_open=each(planning.must_be_open, True),
            may_open=each(planning.may_be_open, True),
            links=Links.of(instance, columns, most_added, unit),
            money=money,
            quantity=quantity,
            capacity=capacity,
            capacities=unit,
        )

    @property
    def real_sites(self) -> int:
        return self.columns.sites

    @property
    def sources(self) -> int:
        """S."""
        return self.columns.sources

    @property
    def pipelines(self) -> int:
        """L. Their columns are `[..., sources:]`."""
        return self.setup_cost.shape[1] - self.sources

    @cached_property
    def lasting(self) -> bool:
        """Whether all that is built stays to the end."""
        built, period = np.triu_indices(len(self.periods))
        return bool((self.share[built, period, : self.real_sites] == 1).all())

    @cached_property
    def resolution(self) -> float:
        """The absolute gap that counts as zero: the solvers' tolerances blur anything finer."""
        return 2e-8 * max(sum(float(p.high @ np.maximum(p.cheapest, 8.0)) for p in self.periods), 1.0)

    @property
    def crude_bound(self) -> float:
        """A lower bound that needs no solve: all new capacity is free and all demand falls as is best."""
        margins = [(p.cheapest - p.revenue) * np.array([p.low, p.high]) for p in self.periods]
        return self.fixed_cost + float(np.min(margins, axis=1).sum())

    def installed(self, decision: Decision) -> Array:
        return self.existing + planning.carried(self.share, decision.added)

    def usable(self, decision: Decision) -> Array:
        return self.existing_output + planning.carried(self.output, decision.added)

    def first_stage_cost(self, decision: Decision) -> float:
        """Set-up, capacity and upkeep, less salvage."""
        setup = (self.setup_cost * openings(decision.open)).sum()
        return float(setup + (self.capacity_cost * decision.added).sum()) + self.fixed_cost

    def binaries(self, decision: Decision) -> Array:
        """The openings, and then the triggers where those are something else."""
        if self.growth.thresholds is None:
            return decision.open.ravel()
        return np.append(decision.open, decision.triggers)

    def plan(self, decision: Decision) -> Plan:
        sites, pipelines = slice(self.real_sites), self.columns.of_pipelines
        open_, added = decision.open, (decision.added + self.kept) * self.capacities
        laid = (open_[:, pipelines], added[:, pipelines]) if self.pipelines else ()
        return Plan(open_[:, sites], added[:, sites], *laid)

    def decision_of(self, plan: Plan, triggers: Array | None = None) -> Decision:
        """A plan as it is. `triggers` are this problem's; without them, a threshold just met is passed."""
        arrays = list(plan.arrays().values())
        open_, added = (
            self.columns.joined(arrays[::2], 1),
            self.columns.joined(arrays[1::2]) / self.capacities - self.kept,
        )
        if plan.pipeline_open is None:
            open_[:, self.sources :] = self.must_open[:, self.sources :]
        if triggers is None:
            installed = self.existing + planning.carried(self.share, added)
            triggers = self.growth.passed(open_, installed)[1].astype(int)
        return Decision(open_, added, triggers)

    def without_empty_pipelines(self, decision: Decision) -> Decision:
        """One that is laid by choice and never gets capacity only costs money: it raises no demand."""
        asked_for = self.must_open.any(axis=0) | (self.links.on_opening < 0).any(axis=(0, 1))
        useful = decision.added.any(axis=0) | asked_for
        open_ = decision.open * (useful | (np.arange(self.setup_cost.shape[1]) < self.sources))
        triggers = decision.triggers * open_ if self.growth.thresholds is None else decision.triggers
        return Decision(open_, decision.added, triggers)

    def nothing(self) -> Decision:
        """The least that each site's own rules allow. It may miss a target: see `first_decision`."""
        zeros = np.zeros_like(self.setup_cost)
        return self.decision(zeros, zeros)

    def everything(self, demands: list[Array]) -> Decision:
        """All sites open that may, each as large as the demand nearest to it. It may break a budget.

        It lays no pipeline that it need not.
        """
        wanted = np.zeros_like(self.most_added)
        for t, (p, demand) in enumerate(zip(self.periods, demands, strict=True)):
            own = p.delivered[p.makes]
            wanted[t] = np.bincount(
                own.argmin(axis=0), demand * (own < p.imported).any(axis=0), wanted.shape[1]
            )
        open_ = np.ones_like(wanted) * (np.arange(wanted.shape[1]) < self.sources)
        return self.decision(open_, self.additions_for(wanted))

    def additions_for(self, usable: Array) -> Array:
        """Each period adds what it lacks of this capacity (T x S), as far as it may."""
        added = np.zeros_like(self.most_added)
        for t, wanted in enumerate(usable):
            lacking = wanted - self.existing_output[t] - (added * self.output[:, t]).sum(axis=0)
            added[t] = np.clip(scaling.ratio(lacking, self.output[t, t], 0.0), 0.0, self.most_added[t])
        return added

    def decision(self, open_: Array, added: Array, triggers: Array | None = None) -> Decision:
        """These values, rounded and clipped to each site's own limits.

        A budget, a target or a smallest plant may still be broken: `feasibility.nearest_decision` keeps all.
        """
        open_ = ((np.maximum.accumulate(np.round(open_)) > 0) & self.may_open | self.must_open).astype(int)
        room = self.most_added * open_
        added = np.clip(np.where(added < 1e-11, 0.0, added), self.least_added * openings(open_), room)
        if np.isfinite(self.room).any():
            added = _within(added, self.counted, self.room)
        if triggers is not None and self.growth.thresholds is not None:
            triggers = self.growth.ordered(triggers) > 0.5
            if self.lasting:
                added = _onto_thresholds(
                    added, room, self.growth.thresholds - self.existing[..., None], triggers
                )
        must, may = self.growth.passed(open_, self.existing + planning.carried(self.share, added))
        return Decision(
            open_, added, (may if triggers is None else must | (may & (triggers > 0.5))).astype(int)
        )


def with_most_added(instance: Instance, problem: Problem, most_added: Array) -> Problem:
    """With other limits on the additions, and the rows that follow from those."""
    most_added = np.where(most_added < _SLIVER, 0.0, most_added)
    links = Links.of(instance, problem.columns, most_added * problem.capacities, problem.capacities)
    least_added = np.minimum(problem.least_added, 2 * most_added + 1)
    return replace(problem, most_added=most_added, least_added=least_added, links=links)


def _net_setup_cost(part: Instance) -> Array:
    cost, salvage = (planning.for_new_sites(part, key) for key in ("setup_cost", "setup_salvage"))
    upkeep_from_then_on = part.filled("setup_upkeep")[::-1].cumsum(axis=0)[::-1]
    return np.maximum(cost - salvage, 0.0) * planning.own_share(part) + upkeep_from_then_on


def _net_capacity_cost(part: Instance) -> Array:
    lifelong_upkeep = (planning.weights(part) * part.filled("upkeep_cost")).sum(axis=1)
    net = np.maximum(part.capacity_cost - part.filled("capacity_salvage"), 0.0)
    return net * planning.own_share(part) + lifelong_upkeep


def _within(added: Array, share: Array, room: Array) -> Array:
    """Cut additions, the later ones first, to the room that there is in each period."""
    result = np.zeros_like(added)
    for t in range(len(added)):
        result[t] = np.clip(scaling.ratio(room, share[t], np.inf).min(axis=0), 0.0, added[t])
        room = room - share[t] * result[t]
    return result


def _onto_thresholds(added: Array, room: Array, thresholds: Array, on: Array) -> Array:
    """Nudge installed capacity to the side of each threshold that its trigger names."""
    on = on.reshape(thresholds.shape)
    least = np.where(on, thresholds, 0.0).max(axis=2)
    most = np.minimum.accumulate(np.where(on, np.inf, thresholds).min(axis=2)[::-1])[::-1]
    for t in range(len(added) - 2, -1, -1):
        least[t] = np.maximum(least[t], least[t + 1] - room[t + 1])
    wanted = np.clip(np.cumsum(added, axis=0), least, most)
    result = np.zeros_like(added)
    for t in range(len(added)):
        result[t] = np.clip(wanted[t] - result.sum(axis=0), 0.0, room[t])
    return result
