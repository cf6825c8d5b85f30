"""The second stage: meet demand from sites and ports at least cost (the paper's f).

`SecondStage` writes it into a model, where capacity may be a variable. `Dispatch` solves it at a fixed
capacity, as a minimum-cost flow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model
from hpcdro.solvers.flow import Arcs, Network, best_offers, spread_prices


class SecondStage:
    """One copy of the second stage inside a model.

    Its columns are the `flows` from sources to customers, the `imports`, what piped sources have `made`, and
    what is `moved` along pipelines. Callers may `put` more terms in the rows `supply` (S + L) and `demand`.
    """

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
        """Add the copy, on the `arcs` (S x J) or all useful ones. If `priced`, the objective has its cost."""
        self._model = model
        self._period = period
        if arcs is None:
            arcs = period.useful
        self.site, self.customer = np.nonzero(arcs)
        piped = period.piped
        sources = len(piped)
        makers = np.flatnonzero(piped & period.makes)
        pipeline, origin, destination = period.directions

        # Revenue is netted off each unit served. A piped source's production is a column of its own.
        served = np.append(self.customer, np.arange(len(demand)))
        by_road = np.where(piped[:, None], period.transport, period.delivered)[self.site, self.customer]
        serving = np.append(by_road, period.imported) - period.revenue[served]
        self.costs = np.concatenate([serving, period.production[makers], period.flow_cost[pipeline]])
        in_objective = self.costs if priced else 0.0
        self.columns = model.columns(len(self.costs), cost=in_objective)
        ends = np.cumsum([len(self.site), len(demand), len(makers)])
        self.flows, self.imports, self.made, self.moved = np.split(self.columns, ends)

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
        """Add a column that equals this copy's cost, and return it with the row that says so."""
        column = self._model.columns((), lower=-np.inf)
        row = self._model.rows((), 0, 0)
        self._model.put(row, column, -1)
        self._model.put(row, self.columns, self.costs)
        return column, row

    def need_open(self, open_: Array, most_demand: Array) -> None:
        """Add the rows that allow no flow from a source without gas.

        Capacity implies this, but far more weakly in the relaxation.
        """
        feeders = self._period.feeders[self.site]
        tie_to_feeders(self._model, self.flows, feeders, open_, most_demand[self.customer])


def tie_to_feeders(model: Model, flows: Array, feeders: Array, open_: Array, most: Array) -> None:
    """Add rows that hold each of K flows to `most` times the number of its open `feeders` (K x (S + L))."""
    flow, feeder = np.nonzero(feeders)
    rows = model.at_most(0, (1, flows))
    model.put(rows[flow], np.broadcast_to(open_, feeders.shape)[flow, feeder], -most[flow])


@dataclass(frozen=True, eq=False)
class Dispatched:
    """The optimal value of the second stage under one demand, and its duals."""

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
        self.period = period
        self.usable = usable
        if sites is None:
            sites = np.flatnonzero(usable > 0)
        self.sites = sites
        self._everyone = np.arange(len(period.low))
        self._pipes: _Pipes | None = None
        if len(sites) and sites[-1] >= len(period.makes):
            self._pipes = _Pipes(period, sites)
            self.terminals = self._pipes.terminals
            offers = self._pipes.offers
        else:
            self.terminals = sites
            offers = period.delivered[sites]
        # A row for each customer: the offer of each terminal, and then the fallback.
        self._costs = np.empty((len(period.low), len(offers) + 1))
        self._costs[:, :-1] = np.where(period.useful[self.terminals], offers, np.inf).T
        self._costs[:, -1] = period.imported

    def __call__(self, demand: Array) -> Dispatched:
        """Serve this demand (J) at least cost."""
        network, cost = self.serving(demand)
        rent = np.zeros(len(self.usable))
        rent[self.sites] = self.rents(network.rent[:-1])
        return Dispatched(cost, self.marginal(network.rent[:-1]), rent, network)

    def serving(self, demand: Array) -> tuple[Network, float]:
        """Return the network that serves this demand, ready to serve more, and its cost less revenue."""
        if self._pipes is None:
            network = Network.empty(self._costs, self.usable[self.sites])
        else:
            network = self._pipes.network(self._costs, self.usable)
        cost = network.serve(self._everyone, demand).sum()
        return network, float(cost - self.period.revenue @ demand)

    def marginal(self, rent: Array) -> Array:
        """Return the cost of one more unit less its revenue (J), under the rents of the `terminals`."""
        best = self._costs[:, -1].copy()
        best_offers(self._costs, np.array(rent, float), best)
        return best - self.period.revenue

    def rents(self, rent: Array) -> Array:
        """Return the rents of the `sites`, from those of the `terminals`. Both are along the last axis."""
        if self._pipes is None:
            return rent
        return self._pipes.rents(rent)

    def used(self, network: Network) -> Array:
        """Return what each source makes, and each pipeline carries either way (S + L)."""
        used = np.zeros(len(self.usable))
        if self._pipes is None:
            used[self.sites] = network.flow[:, :-1].sum(axis=0)
        else:
            used[self.sites] = np.append(self._pipes.made(network), abs(self._pipes.moved(network)))
        return used

    def moved(self, network: Network) -> Array:
        """Return what each pipeline carries (L): negative if that is from its second end to its first."""
        moved = np.zeros(len(self.period.ends))
        if self._pipes is not None:
            moved[self._pipes.pipelines] = self._pipes.moved(network)
        return moved

    def full(self, network: Network) -> Array:
        """Return whether each of the `sites` has no capacity to spare."""
        if self._pipes is None:
            return network.spare[:-1] <= 0
        return self._pipes.full(network)

    def gas_prices(self, network: Network) -> Array:
        """Return the price of gas at each source (S). Away from the `terminals`, it is what gas is worth."""
        period = self.period
        rent = network.rent[:-1]
        prices = np.maximum(self.marginal(rent) + period.revenue - period.transport, 0.0).max(axis=1)
        if self._pipes is None:
            prices[self.terminals] = rent + period.production[self.terminals]
        else:
            prices[self.terminals] = rent + self._pipes.production_in_offers
        return prices

    def costs(self, demands: Array) -> Array:
        """Return the cost of each of K x J demands. What they all have in common is served once."""
        common = demands.min(axis=0)
        network, cost = self.serving(common)
        rest = demands - common
        dearer = [network.copy().serve(self._everyone, more).sum() for more in rest]
        return cost + np.array(dearer) - rest @ self.period.revenue

    def flows(self, demand: Array) -> tuple[Array, Array]:
        """Return what the sources deliver (S x J) and what is imported (J)."""
        network, _ = self.serving(demand)
        delivered = np.zeros(self.period.delivered.shape)
        delivered[self.terminals] = network.flow[:, :-1].T
        return delivered, network.flow[:, -1]

    def dual(self, demand: Array) -> tuple[Array, Array]:
        """Return an optimal `marginal` and `rent` that are feasible for columns without capacity too."""
        period = self.period
        found = self(demand)
        if not len(period.ends):
            margins = np.maximum(found.marginal + period.revenue - period.delivered, 0.0)
            return found.marginal, margins.max(axis=1)
        prices = self.gas_prices(found.network)
        making = np.maximum(prices - period.production, 0.0) * period.makes
        carrying = _pipeline_rents(prices, period.ends, period.one_way, period.flow_cost)
        return found.marginal, np.append(making, carrying)


def _pipeline_rents(prices: Array, ends: Array, one_way: Array, flow_cost: Array) -> Array:
    """Return what a unit of each pipeline's capacity earns, from the prices of gas along the last axis."""
    rise = prices[..., ends[:, 1]] - prices[..., ends[:, 0]]
    return np.maximum(np.where(one_way, rise, abs(rise)) - flow_cost, 0.0)


class _Pipes:
    """The pipelines among the columns `sites`, as arcs of the flow kernel.

    An end of one has no room of its own in the network. It draws gas along an arc from each neighbour, and
    what it makes along one from the fallback. So its offers are for transport alone, and its rent is a price.
    """

    def __init__(self, period: Period, sites: Array) -> None:
        self._period = period
        count = len(period.makes)
        sources = sites[sites < count]
        self.pipelines = sites[sites >= count] - count
        ends = period.ends[self.pipelines]
        touched = np.bincount(ends.ravel(), minlength=count) > 0
        self.terminals = np.flatnonzero(touched + np.bincount(sources, minlength=count))

        # From here on, sources are numbered by their place among the terminals.
        self._sources = self.terminals.searchsorted(sources)
        self._ends = self.terminals.searchsorted(ends)
        self._is_end = touched[self.terminals]
        self._makers = self._sources[self._is_end[self._sources]]
        self.production_in_offers = np.where(self._is_end, 0.0, period.production[self.terminals])
        self.offers = period.transport[self.terminals] + self.production_in_offers[:, None]

        # The arcs: each pipeline forwards, each two-way one backwards, and what each end makes.
        self._two_way = np.flatnonzero(~period.one_way[self.pipelines])
        origin, destination = np.vstack([self._ends, self._ends[self._two_way, ::-1]]).T
        carrying = np.append(self.pipelines, self.pipelines[self._two_way])
        making = self.terminals[self._makers]
        heads = np.concatenate([destination, self._makers])
        tails = np.concatenate([origin, np.full(len(making), len(self.terminals))])
        production = np.where(period.makes, period.production, np.inf)
        costs = np.concatenate([period.flow_cost[carrying], production[making]])
        self._columns = np.append(count + carrying, making)  # whose capacity each arc has
        self._arcs, self._places = Arcs.among(len(self.terminals), heads, tails, costs)

        # Gas that costs more than every fallback is never drawn, so that will do where none can arrive.
        self._first_prices = np.append(self._is_end * period.imported.max(), 0.0)
        spread_prices(self._first_prices, heads, tails, costs)

    def network(self, costs: Array, usable: Array) -> Network:
        """Return the network before any demand."""
        network = Network.empty(costs, np.where(self._is_end, 0.0, usable[self.terminals]), self._arcs)
        network.room[self._places] = usable[self._columns]
        network.rent[:] = self._first_prices
        return network

    def rents(self, rent: Array) -> Array:
        """Return the rents of the sources and pipelines that take part, from those of the terminals."""
        period = self._period
        own = self.terminals[self._sources]
        production = np.where(self._is_end[self._sources], period.production[own], 0.0)
        making = np.maximum(rent[..., self._sources] - production, 0.0) * period.makes[own]
        one_way = period.one_way[self.pipelines]
        carrying = _pipeline_rents(rent, self._ends, one_way, period.flow_cost[self.pipelines])
        return np.concatenate([making, carrying], axis=-1)

    def _by_kind(self, of_arcs: Array) -> list[Array]:
        """Split the arcs' values into those forwards, those backwards, and those of making gas."""
        return np.split(of_arcs, np.cumsum([len(self.pipelines), len(self._two_way)]))

    def made(self, network: Network) -> Array:
        """Return what each source that takes part makes."""
        _, _, at_ends = self._by_kind(network.drawn(self._places))
        made = network.flow[:, :-1].sum(axis=0)
        made[self._makers] = at_ends
        return made[self._sources]

    def moved(self, network: Network) -> Array:
        """Return the net flow forwards in each pipeline that takes part."""
        forwards, backwards, _ = self._by_kind(network.drawn(self._places))
        forwards[self._two_way] -= backwards
        return forwards

    def full(self, network: Network) -> Array:
        """Return whether each source and pipeline that takes part has no capacity to spare."""
        carrying, backwards, making = self._by_kind(network.room[self._places])
        spare = network.spare.copy()
        spare[self._makers] = making
        carrying[self._two_way] = np.minimum(carrying[self._two_way], backwards)
        return np.append(spare[self._sources], carrying) <= 0
