"""A deterministic stand-in for a problem with pipelines, which one flow for each period evaluates.

Demand is at its mean under a policy, capacity is hired by the period, and the planning rules and the growth
of demand are paid at an ascent's duals. It only steers.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.problem import openings
from hpcdro.formulations.scaling import ratio
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.quantile.heuristics.moves import trigger_charges
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried
from hpcdro.proof.adversary import Pieces


class Flow(NamedTuple):
    cost: float
    used: Array  # S + L
    marginal: Array  # J: the cost of one more unit
    gas: Array  # S: its price, infinite where there is none


class Surrogate:
    """A plan is which columns are open (T x (S + L) booleans) here."""

    def __init__(self, prepared: Prepared, start: WarmStart) -> None:
        problem, layout, links = prepared.problem, prepared.layout(), prepared.problem.links
        self.problem, self.work, duals = problem, 0.0, layout.duals(start.point)
        self._states = start.chosen[..., 1:].argmax(axis=2).astype(np.int8) + 1  # of what is open
        pieces = Pieces.of(prepared.stacked, layout.span, start.policy, np.array([start.schedule] * 2))
        self.demand = pieces.lots[:, :, 0].sum(axis=2)
        built = (start.chosen[..., 1:] * start.size)[:, : problem.real_sites].sum(axis=(1, 2))
        self._use = np.ones(problem.setup_cost.shape)
        mean = self.demand.sum(axis=1, keepdims=True)
        self._use[:, problem.sources :] = least = ratio(
            mean + 1e-9, prepared.periods.high.sum(axis=1)[:, None], 1.0
        )
        self._use[:, : problem.real_sites] = np.minimum(
            np.maximum(ratio(mean, built[:, None], 1.0), least), 1.0
        )

        cost = problem.capacity_cost + np.tensordot(duals.link, links.on_added, 1)
        self.hire = _hire(cost, problem.output) * (problem.most_added.sum(axis=0) > 0) / self._use
        self.opening = problem.setup_cost + np.tensordot(duals.link, links.on_opening, 1)
        charges = trigger_charges(prepared, start.schedule, start.policy, duals.service)
        self.standing = np.take_along_axis(charges, self._states[..., None], axis=2)[..., 0]
        self.standing -= self.hire * self._use * problem.existing_output  # which is paid for already
        self.periods = [
            replace(
                period,
                delivered=period.delivered + hire[: problem.sources, None],
                production=period.production + hire[: problem.sources],
                flow_cost=period.flow_cost + hire[problem.sources :],
            )
            for period, hire in zip(problem.periods, self.hire, strict=True)
        ]
        self._most = prepared.states.usable[1].max(axis=2)
        self._flows: dict[tuple[int, bytes], Flow] = {}

    def schedule(self, open_: Array) -> Array:
        return np.maximum.accumulate(open_ * self._states)

    def added(self, open_: Array) -> Array:
        """The additions that its flows need."""
        return self.problem.additions_for(np.array([flow.used for flow in self.flows(open_)]) / self._use)

    def limits(self, open_: Array) -> Array:
        """What each column can make or carry, in the mean."""
        problem = self.problem
        most = problem.existing_output + carried(problem.output, problem.most_added * open_)
        return np.minimum(most, self._most) * self._use * open_

    def flows(self, open_: Array) -> list[Flow]:
        return [self._flow(t, limits) for t, limits in enumerate(self.limits(open_))]

    def _flow(self, t: int, limits: Array) -> Flow:
        if (key := (t, limits.tobytes())) not in self._flows:
            period, dispatch = self.periods[t], Dispatch(self.periods[t], limits)
            network, cost = dispatch.serving(self.demand[t])
            gas = np.full(len(period.makes), np.inf)
            gas[dispatch.terminals] = dispatch.gas_prices(network)[dispatch.terminals]
            self._flows[key] = Flow(
                cost, dispatch.used(network), dispatch.marginal(network.rent[:-1]) + period.revenue, gas
            )
            self.work += 4e-4 + 6e-8 * network.flow.size
        return self._flows[key]

    def fixed(self, open_: Array) -> Array:
        """What each column costs for being open in these periods."""
        return (self.opening * openings(open_.astype(int)) + self.standing * open_).sum(axis=0)

    def cost(self, open_: Array) -> float:
        problem, flows = self.problem, self.flows(open_)
        least = problem.existing_output + carried(
            problem.output, problem.least_added * openings(open_.astype(int))
        )
        idle = np.maximum(least * self._use * open_ - [flow.used for flow in flows], 0.0)
        self.work += 5e-5
        return float(sum(flow.cost for flow in flows) + self.fixed(open_).sum() + (self.hire * idle).sum())

    def pruned(self, open_: Array) -> Array:
        """Without what carries nothing yet, where that costs less."""
        needed = (
            np.maximum.accumulate([flow.used > 1e-9 for flow in self.flows(open_)]) | self.problem.must_open
        )
        return np.where(self.fixed(needed) <= self.fixed(open_), needed, open_)


def _hire(cost: Array, output: Array) -> Array:
    """What a unit of capacity must earn in each period, for additions to break even in all of them."""
    hire = np.zeros(cost.shape)
    for t in reversed(range(len(cost))):
        later = (output[t] * hire).sum(axis=0)
        hire[t] = np.maximum(ratio(cost[t] - later, output[t, t], 0.0), 0.0)
    return hire
