"""The second stage: meet demand from sites and ports at least cost (the paper's f)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.period import Period
from hpcdro.formulations.pipes import Pipes, pipeline_rents
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model
from hpcdro.solvers.flow import Network, best_offers


class SecondStage:
    """One copy inside a model. Callers may `put` further terms in `supply` (S + L) and `demand`."""

    def __init__(
        self,
        model: Model,
        period: Period,
        demand: Array,
        *,
        capacity: ArrayLike = 0.0,
        arcs: Array | None = None,
        priced: bool = False,
    ) -> None:
        self._model, self._period = model, period
        self.site, self.customer = np.nonzero(period.useful if arcs is None else arcs)
        piped, (pipeline, origin, destination) = period.piped, period.directions
        makers, sources = np.flatnonzero(piped & period.makes), len(piped)
        # Revenue is netted off each unit served. A piped source's production is a column of its own.
        served = np.append(self.customer, np.arange(len(demand)))
        by_road = np.where(piped[:, None], period.transport, period.delivered)[self.site, self.customer]
        serving = np.append(by_road, period.imported) - period.revenue[served]
        self.costs = np.concatenate([serving, period.production[makers], period.flow_cost[pipeline]])
        self.columns = model.columns(len(self.costs), cost=self.costs if priced else 0.0)
        cuts = np.cumsum([len(self.site), len(demand), len(makers)])
        self.flows, self.imports, self.made, self.moved = np.split(self.columns, cuts)
        self.supply = model.rows(sources + len(period.ends), upper=capacity)
        self.demand = model.rows(len(demand), demand, demand)
        direct = ~piped[self.site]
        model.put(self.supply[self.site[direct]], self.flows[direct])
        model.put(self.demand[served], self.columns[: len(served)])
        self.balance = np.full(sources, -1)  # the row of each piped source
        if len(pipeline):
            self.balance[piped] = model.rows(piped.sum(), 0, 0)
            model.put([self.supply[makers], self.balance[makers]], self.made)
            model.put([self.supply[sources + pipeline], self.balance[destination]], self.moved)
            model.put(self.balance[origin], self.moved, -1)
            model.put(self.balance[self.site[~direct]], self.flows[~direct], -1)

    def cost_column(self) -> tuple[Array, Array]:
        """A column that equals this copy's cost, and the row that says so."""
        column, row = self._model.columns((), lower=-np.inf), self._model.rows((), 0, 0)
        self._model.put(row, column, -1)
        self._model.put(row, self.columns, self.costs)
        return column, row

    def need_open(self, open_: Array, most_demand: Array) -> None:
        """No flow from a source without gas. Capacity implies this, but far more weakly in the relaxation."""
        tie_to_feeders(
            self._model, self.flows, self._period.feeders[self.site], open_, most_demand[self.customer]
        )


def tie_to_feeders(model: Model, flows: Array, feeders: Array, open_: Array, most: Array) -> None:
    """Each of K flows is at most `most` for each of its `feeders` (K x (S + L)) that is open."""
    flow, feeder = np.nonzero(feeders)
    rows = model.at_most(0, (1, flows))
    model.put(rows[flow], np.broadcast_to(open_, feeders.shape)[flow, feeder], -most[flow])


@dataclass(frozen=True, eq=False)
class Dispatched:
    cost: float
    marginal: Array  # J: the cost of one more unit, less its revenue
    rent: Array  # S + L: what one more unit of capacity saves (the paper's nu)
    network: Network  # of which `Dispatch` tells more


class Dispatch:
    """The second stage at fixed capacity (S + L), by the flow kernel.

    Only the `sites` that are named take part, in rising order, and by default those with capacity. Pipelines
    count among them. The network's `terminals` are the sources that take part, and those pipelines' ends.
    At an end, its rent is the whole price of gas: `rents` turns those into the rents of the `sites`.
    """

    def __init__(self, period: Period, usable: Array, *, sites: Array | None = None) -> None:
        self.period, self.usable = period, usable
        self.sites = self.terminals = np.flatnonzero(usable > 0) if sites is None else sites
        self._everyone, self._pipes = np.arange(len(period.low)), None
        if len(self.sites) and self.sites[-1] >= len(period.makes):
            self._pipes = Pipes(period, self.sites)
            self.terminals = self._pipes.terminals
        offers = period.delivered[self.terminals] if self._pipes is None else self._pipes.offers
        self._costs = np.empty((len(period.low), len(offers) + 1))
        self._costs[:, :-1] = np.where(period.useful[self.terminals], offers, np.inf).T
        self._costs[:, -1] = period.imported

    def serving(self, demand: Array) -> tuple[Network, float]:
        """The network that serves this demand, ready to serve more, and its cost less revenue."""
        if self._pipes is None:
            network = Network.empty(self._costs, self.usable[self.sites])
        else:
            network = self._pipes.network(self._costs, self.usable)
        return network, float(network.serve(self._everyone, demand).sum() - self.period.revenue @ demand)

    def marginal(self, rent: Array) -> Array:
        """The cost of one more unit less its revenue (J), under a network's rents of the `terminals`."""
        best = self._costs[:, -1].copy()
        best_offers(self._costs, np.array(rent, float), best)
        return best - self.period.revenue

    def rents(self, rent: Array) -> Array:
        """Those of the `sites`, from a network's of the `terminals`. Both are along the last axis."""
        return rent if self._pipes is None else self._pipes.rents(rent)

    def used(self, network: Network) -> Array:
        """What each source makes, and each pipeline carries either way (S + L)."""
        used = np.zeros(len(self.usable))
        if self._pipes is None:
            used[self.sites] = network.flow[:, :-1].sum(axis=0)
        else:
            used[self.sites] = np.append(self._pipes.made(network), abs(self._pipes.moved(network)))
        return used

    def moved(self, network: Network) -> Array:
        """What each pipeline carries (L): negative if that is from its second end to its first."""
        moved = np.zeros(len(self.period.ends))
        if self._pipes is not None:
            moved[self._pipes.pipelines] = self._pipes.moved(network)
        return moved

    def full(self, network: Network) -> Array:
        """Which of the `sites` have no capacity to spare."""
        return network.spare[:-1] <= 0 if self._pipes is None else self._pipes.full(network)

    def gas_prices(self, network: Network) -> Array:
        """At each source (S). At one that is none of the `terminals`, it is what gas would be worth there."""
        period, rent = self.period, network.rent[:-1]
        prices = np.maximum(self.marginal(rent) + period.revenue - period.transport, 0.0).max(axis=1)
        apart = period.production[self.terminals] if self._pipes is None else self._pipes.in_offers
        prices[self.terminals] = rent + apart
        return prices

    def __call__(self, demand: Array) -> Dispatched:
        network, cost = self.serving(demand)
        rent = np.zeros(len(self.usable))
        rent[self.sites] = self.rents(network.rent[:-1])
        return Dispatched(cost, self.marginal(network.rent[:-1]), rent, network)

    def costs(self, demands: Array) -> Array:
        """The cost of each of K x J demands. What they all have in common is served once."""
        common = demands.min(axis=0)
        network, cost = self.serving(common)
        rest = demands - common
        dearer = [network.copy().serve(self._everyone, more).sum() for more in rest]
        return cost + np.array(dearer) - rest @ self.period.revenue

    def flows(self, demand: Array) -> tuple[Array, Array]:
        """What sources deliver (S x J) and what is imported (J)."""
        flow = self.serving(demand)[0].flow
        made = np.zeros(self.period.delivered.shape)
        made[self.terminals] = flow[:, :-1].T
        return made, flow[:, -1]

    def dual(self, demand: Array) -> tuple[Array, Array]:
        """An optimal `marginal` and `rent` that are feasible for all columns, those without capacity too."""
        period, found = self.period, self(demand)
        if not len(period.ends):
            return found.marginal, np.maximum(found.marginal + period.revenue - period.delivered, 0.0).max(
                axis=1
            )
        prices = self.gas_prices(found.network)
        carrying = pipeline_rents(prices, period.ends, period.one_way, period.flow_cost)
        return found.marginal, np.append(np.maximum(prices - period.production, 0.0) * period.makes, carrying)
