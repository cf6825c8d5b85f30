"""The pipelines of one period, as arcs of the flow kernel."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.solvers.flow import Arcs, Network, spread_prices


def pipeline_rents(prices: Array, ends: Array, one_way: Array, flow_cost: Array) -> Array:
    """What a unit of each pipeline's capacity earns, from the prices of gas along the last axis."""
    rise = prices[..., ends[:, 1]] - prices[..., ends[:, 0]]
    return np.maximum(np.where(one_way, rise, abs(rise)) - flow_cost, 0.0)


class Pipes:
    """For the columns `sites`, among which are pipelines.

    An end of one has no room of its own in the network. It draws gas along an arc from each neighbour, and
    what it makes along one from the fallback. So its offers are for transport alone, and its rent is a price.
    """

    def __init__(self, period: Period, sites: Array) -> None:
        count = len(period.makes)
        self._period, sources, self.pipelines = period, sites[sites < count], sites[sites >= count] - count
        ends = period.ends[self.pipelines]
        touched = np.bincount(ends.ravel(), minlength=count) > 0
        self.terminals = np.flatnonzero(touched + np.bincount(sources, minlength=count))
        self._sources, self._ends = self.terminals.searchsorted(sources), self.terminals.searchsorted(ends)
        self._is_end = is_end = touched[self.terminals]
        self.in_offers = np.where(is_end, 0.0, period.production[self.terminals])  # of the production cost
        self.offers = period.transport[self.terminals] + self.in_offers[:, None]

        self._back = back = np.flatnonzero(~period.one_way[self.pipelines])
        self._makers = self._sources[is_end[self._sources]]
        origin, destination = np.vstack([self._ends, self._ends[back, ::-1]]).T
        carrying, making = np.append(self.pipelines, self.pipelines[back]), self.terminals[self._makers]
        self._columns = np.append(count + carrying, making)  # whose capacity each arc has
        arcs = (
            np.concatenate([destination, self._makers]),
            np.concatenate([origin, np.full(len(making), len(self.terminals))]),
            np.concatenate(
                [period.flow_cost[carrying], np.where(period.makes, period.production, np.inf)[making]]
            ),
        )
        self._arcs, self._places = Arcs.among(len(self.terminals), *arcs)
        # Gas that costs more than every fallback is never drawn, so that will do where none can arrive.
        self._start = np.append(is_end * period.imported.max(), 0.0)
        spread_prices(self._start, *arcs)

    def network(self, costs: Array, usable: Array) -> Network:
        """Before any demand."""
        network = Network.empty(costs, np.where(self._is_end, 0.0, usable[self.terminals]), self._arcs)
        network.room[self._places] = usable[self._columns]
        network.rent[:] = self._start
        return network

    def rents(self, rent: Array) -> Array:
        period, own = self._period, self.terminals[self._sources]
        making = rent[..., self._sources] - np.where(self._is_end[self._sources], period.production[own], 0.0)
        carrying = pipeline_rents(
            rent, self._ends, period.one_way[self.pipelines], period.flow_cost[self.pipelines]
        )
        return np.concatenate([np.maximum(making, 0.0) * period.makes[own], carrying], axis=-1)

    def _by_kind(self, of_arcs: Array) -> list[Array]:
        """For each pipeline forwards, for some backwards, and for each end that makes gas."""
        return np.split(of_arcs, np.cumsum([len(self.pipelines), len(self._back)]))

    def made(self, network: Network) -> Array:
        """By each source that takes part."""
        made = network.flow[:, :-1].sum(axis=0)
        made[self._makers] = self._by_kind(network.drawn(self._places))[2]
        return made[self._sources]

    def moved(self, network: Network) -> Array:
        forwards, backwards, _ = self._by_kind(network.drawn(self._places))
        forwards[self._back] -= backwards
        return forwards

    def full(self, network: Network) -> Array:
        spare, (forwards, backwards, making) = network.spare.copy(), self._by_kind(network.room[self._places])
        spare[self._makers], forwards[self._back] = making, np.minimum(forwards[self._back], backwards)
        return np.append(spare[self._sources], forwards) <= 0
