"""The paper's master problem: the worst case dualised, over the scenarios found so far.

It minimises the cost of investment + alpha + beta[0] . upper edge - beta[1] . lower edge, where the edges are
those of the band on mean demand. For each scenario, alpha + (beta[0] - beta[1]) . demand must cover the cost
of serving that demand.

An edge is `start + min(triggers @ slope, room)`, clipped to the support. Its product with a multiplier is
linearised exactly at binary triggers. Only the McCormick rows that the objective presses against are written.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.feasibility import read_decision
from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import SecondStage
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan from the master, with the multipliers that go with it."""

    decision: Decision
    beta: Array  # T x J, the upper edge's multiplier less the lower edge's
    alpha: Array  # one for each group of periods


def price_bounds(problem: Problem) -> Array:
    """Return bounds (2 x T x J) on the multipliers of the band's upper and lower edge, proven on a box."""
    bounds = []
    for period in problem.periods:
        # An edge that never cuts into the support needs no multiplier.
        least_growth = period.growth(np.zeros(len(period.weight)))
        upper_binds = period.band(least_growth)[1] < period.high
        lower_binds = period.band(period.most_growth)[0] > period.low
        greatest_loss = period.imported - period.revenue
        greatest_gain = period.revenue - period.cheapest
        bounds.append([upper_binds * greatest_loss, lower_binds * greatest_gain])
    return np.maximum(np.swapaxes(bounds, 0, 1), 0.0)


def band_cost(problem: Problem, proposal: Proposal) -> float:
    """Return the multipliers' part of the dual objective, free of the master's tolerances."""
    least, most = shared_band(problem, proposal.decision.triggers, proposal.decision.triggers)
    return float(np.maximum(proposal.beta * least, proposal.beta * most).sum())


class DualMaster:
    """The master MILP. `groups` lists the periods under each alpha.

    Without `bounds` the multipliers are free and have no products; `set_band` then prices them.
    """

    def __init__(
        self, problem: Problem, solver: Solver, groups: list[list[int]], bounds: Array | None
    ) -> None:
        self._problem = problem
        self._solver = solver
        self._groups = groups
        self.model = Model(solver)
        self.investment = Investment(self.model, problem)
        self._alpha = self.model.columns(len(groups), lower=-np.inf, cost=1)
        most_beta = np.inf if bounds is None else bounds
        self._beta = self.model.columns((2, *problem.growth.limit.shape), upper=most_beta)
        self._copies: dict[tuple[int, bytes], Array] = {}
        if bounds is not None:
            self._price_band(bounds)
            self._add_free_supply()

    def _price_band(self, bounds: Array) -> None:
        """Add beta[0] . upper edge - beta[1] . lower edge to the objective."""
        costs = np.zeros(self._beta.shape)
        for t, period in enumerate(self._problem.periods):
            triggers = self.investment.triggers[t]
            for side, price in enumerate((_price_upper_edge, _price_lower_edge)):
                costs[side, t] = price(self.model, period, triggers, self._beta[side, t], bounds[side, t])
        self.model.set_costs(self._beta, costs)

    def _add_free_supply(self) -> None:
        """Add Benders rows at zero rents, which bound the first master before it has any scenario."""
        problem = self._problem
        if problem.scenarios is None:
            demands = np.array([[p.low for p in problem.periods], [p.high for p in problem.periods]])
        else:
            demands = problem.scenarios[:1]
        margin = np.array([p.cheapest - p.revenue for p in problem.periods])
        for demand in demands:
            for g, group in enumerate(self._groups):
                self.add_dual_cut(g, demand[group], margin[group], np.zeros(problem.setup_cost[group].shape))

    def set_band(self, least: Array, most: Array) -> None:
        """Price the multipliers at a fixed band (T x J for each edge)."""
        self.model.set_costs(self._beta, np.array([most, -least]))

    def _row(self, group: int, demand: Array, lower: float) -> Array:
        """Add and return the row alpha + beta . demand >= lower, for the caller to complete."""
        row = self.model.rows((), lower=lower)
        self.model.put(row, self._alpha[group])
        self.model.put(row, self._beta[:, self._groups[group]], np.array([demand, -demand]))
        return row

    def add_scenario(self, group: int, demand: Array) -> None:
        """Add a scenario's row, with a copy of the second stage for each period. Equal demands share one."""
        row = self._row(group, demand, 0.0)
        for t, each in zip(self._groups[group], demand, strict=True):
            key = (t, each.tobytes())
            if key not in self._copies:
                stage = SecondStage(self.model, self._problem.periods[t], each)
                self.model.put(stage.supply, self.investment.usable[t], -1)
                stage.need_open(self.investment.open[t], each)
                self._copies[key] = stage.cost_column()[0]
            self.model.put(row, self._copies[key], -1)

    def add_dual_cut(self, group: int, demand: Array, marginal: Array, rent: Array) -> None:
        """Add one Benders row from feasible duals of the second stage."""
        row = self._row(group, demand, float((marginal * demand).sum()))
        self.model.put(row, self.investment.usable[self._groups[group]], rent)

    def read(self, values: Array) -> Proposal | None:
        """Return the plan in a solution, or None if it keeps the rules only by the solver's tolerance."""
        decision = read_decision(self._problem, self._solver, self.investment, values)
        if decision is None:
            return None
        beta = values[self._beta]
        return Proposal(decision, beta[0] - beta[1], values[self._alpha])


def _edge(period: Period, offset: Array) -> tuple[Array, Array]:
    """Return where the mean plus `offset` starts, and how far the limit on growth lets it rise (J each)."""
    base = np.minimum(period.base, period.limit)
    room = np.multiply(period.mean, period.limit - base, out=np.zeros_like(base), where=period.mean > 0)
    return period.mean * (1 + base) + offset, room


def _slopes(period: Period, bound: Array, room: Array) -> tuple[Array, Array, Array, Array]:
    """Return each needed product's trigger, customer and slope, and who can run out of room (J)."""
    trigger, j = np.nonzero(period.weight * ((bound > 0) & (room > 0)))
    slope = period.mean[j] * period.weight[trigger, j]
    return trigger, j, slope, np.bincount(j, slope, len(room)) > room * (1 + 1e-12)


def _places(chosen: Array, j: Array) -> Array:
    """Return, for each product of a chosen customer, that customer's place among the chosen."""
    return np.cumsum(chosen)[j[chosen[j]]] - 1


def _price_upper_edge(model: Model, period: Period, triggers: Array, beta: Array, bound: Array) -> Array:
    """Put beta * max(edge, low) in the objective, and return the cost to put on beta itself.

    Past the top of the support the edge needs no clipping, since beta is then zero.
    """
    start, room = _edge(period, period.tolerance)
    # Only with a list can the edge start below the support.
    stays_below = start + room <= period.low
    start = np.where(stays_below, period.low, start)
    room = np.where(stays_below, 0.0, room)
    trigger, j, slope, capped = _slopes(period, bound, room)
    product = model.columns(len(j), upper=bound[j], cost=slope)  # beta * trigger
    model.at_most(bound[j], (1, beta[j]), (-1, product), (bound[j], triggers[trigger]))

    # Add beta * (low - edge)+.
    below = start < period.low
    lift = model.columns(int(below.sum()), cost=1.0)
    rows = model.at_most(0, ((period.low - start)[below], beta[below]), (-1, lift))
    model.put(rows[_places(below, j)], product[below[j]], -slope[below[j]])

    # Take off beta * (triggers @ slope - room)+, which is the most that a share of beta can gain.
    part = capped[j]
    share = model.columns(int(capped.sum()), cost=room[capped])
    model.at_most(0, (1, share), (-1, beta[capped]))
    both = model.columns(int(part.sum()), cost=-slope[part])  # share * trigger
    model.at_most(0, (1, both), (-1, share[_places(capped, j)]))
    model.at_most(0, (1, both), (-1, product[part]))
    model.at_most(0, (1, both), (-bound[j[part]], triggers[trigger[part]]))
    return start


def _price_lower_edge(model: Model, period: Period, triggers: Array, beta: Array, bound: Array) -> Array:
    """Put -beta * min(edge, high) in the objective, and return the cost to put on beta itself.

    Below the support the edge needs no clipping, since beta is then zero.
    """
    start, room = _edge(period, -period.tolerance)
    start = np.minimum(start, period.high)
    room = np.minimum(room, period.high - start)
    trigger, j, slope, capped = _slopes(period, bound, room)
    product = model.columns(len(j), upper=bound[j], cost=-slope)  # beta * trigger
    model.at_most(0, (1, product), (-1, beta[j]))
    model.at_most(0, (1, product), (-bound[j], triggers[trigger]))
    rows = model.at_most(0, (-room[capped], beta[capped]))
    model.put(rows[_places(capped, j)], product[capped[j]], slope[capped[j]])
    return -start
