"""One period as the solver sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdro.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Period:
    """The second stage and the ambiguity set of one period, with S sources and L pipelines.

    A source that a pipeline touches is `piped`. Whether it is open or not, gas may reach it, pass it, and go
    from it to a customer at its `transport` cost. `delivered` holds only for the gas that it makes itself.
    """

    delivered: Array  # S x J, production plus transport; a fixed source counts as a site
    imported: Array  # J, the cheapest fallback without limit: a port, or shortage with its lost revenue
    revenue: Array  # J
    mean: Array  # J, before growth
    low: Array  # J
    high: Array  # J
    tolerance: Array  # J
    base: Array  # J; growth = min(base + triggers @ weight, limit)
    weight: Array  # N x J
    limit: Array  # J
    production: Array  # S
    transport: Array  # S x J
    makes: Array  # S booleans: false for a hub, which has no output, and 0 as its production cost
    flow_cost: Array  # L
    ends: Array  # L x 2, sources
    one_way: Array  # L booleans: gas moves only from the first end to the second

    @cached_property
    def width(self) -> Array:
        """The width of the box (J)."""
        return self.high - self.low

    @cached_property
    def cheapest(self) -> Array:
        """The least that serving a unit can cost (J)."""
        return np.minimum(self.best_offers.min(axis=0), self.imported)

    @cached_property
    def useful(self) -> Array:
        """Whether each arc (S x J) can beat the fallback."""
        return self.best_offers < self.imported

    @cached_property
    def piped(self) -> Array:
        """Whether a pipeline touches each source (S)."""
        return np.bincount(self.ends.ravel(), minlength=len(self.makes)) > 0

    @cached_property
    def directions(self) -> tuple[Array, Array, Array]:
        """Each way that gas can move, as its pipeline, origin and destination. The first L are forwards."""
        back = np.flatnonzero(~self.one_way)
        origin, destination = np.vstack([self.ends, self.ends[back, ::-1]]).T
        return np.append(np.arange(len(self.ends)), back), origin, destination

    @cached_property
    def feeders(self) -> Array:
        """For each source, the columns of which one must be open for it to have gas (S x (S + L))."""
        pipeline, _, destination = self.directions
        feeders = np.eye(len(self.makes), len(self.makes) + len(self.ends), dtype=bool) & self.makes[:, None]
        feeders[destination, len(self.makes) + pipeline] = True
        return feeders

    @cached_property
    def best_offers(self) -> Array:
        """The `offers` with all built and no rents. Without pipelines, they are `delivered`."""
        if not len(self.ends):
            return self.delivered
        return self.offers(np.zeros(len(self.makes) + len(self.ends)))

    def gas_prices(self, rent: Array) -> Array:
        """Return the price of the cheapest gas at each source (S), by Bellman-Ford.

        The rents (S + L) are infinite for what is closed.
        """
        pipeline, origin, destination = self.directions
        price = np.where(self.makes, self.production + rent[: len(self.makes)], np.inf)
        toll = (self.flow_cost + rent[len(self.makes) :])[pipeline]
        arriving = price[origin] + toll
        while (arriving < price[destination]).any():
            np.minimum.at(price, destination, arriving)
            arriving = price[origin] + toll
        return price

    def offers(self, rent: Array) -> Array:
        """Return what a unit costs each customer by way of each source (S x J), under these rents."""
        return self.transport + self.gas_prices(rent)[:, None]

    @cached_property
    def most_growth(self) -> Array:
        """The growth (J) with every trigger on."""
        return self.growth(np.ones(len(self.weight)))

    def growth(self, triggers: Array) -> Array:
        """Return the share by which each customer's mean grows (J) under these triggers (N)."""
        return np.minimum(self.base + triggers @ self.weight, self.limit)

    @cached_property
    def saturated(self) -> Period:
        """This period for certain demand: the mean, grown by any plan, ends at `high`."""
        mean = np.minimum(self.mean, self.high)
        room = np.divide(self.high, mean, out=np.full(mean.shape, np.inf), where=mean > 0) - 1
        return replace(self, mean=mean, limit=np.minimum(self.limit, room))

    def grown_mean(self, triggers: Array) -> Array:
        """Return the mean demand under these triggers, up to where it saturates."""
        return np.minimum(self.mean * (1 + self.growth(triggers)), self.high)

    @cached_property
    def greatest_mean(self) -> Array:
        """The mean demand (J) with every trigger on."""
        return self.grown_mean(np.ones(len(self.weight)))

    def band(self, growth: Array) -> tuple[Array, Array]:
        """Return the least and greatest admissible mean demand (J each) at this growth."""
        mean = self.mean * (1 + growth)
        return (
            np.clip(mean - self.tolerance, self.low, self.high),
            np.clip(mean + self.tolerance, self.low, self.high),
        )

    def per_width(self, quantity: Array) -> Array:
        """Return a quantity as a share of the box's width, and zero where demand is certain."""
        return np.divide(quantity, self.width, out=np.zeros(np.shape(quantity)), where=self.width > 0)

    def growth_to_reach(self, chance: Array, edge: int) -> Array:
        """Return the growth at which the band's lower (-1) or upper (1) edge is at `chance`.

        It is infinite where the band cannot move.
        """
        needed = self.low + self.width * chance - edge * self.tolerance
        moves = (self.mean > 0) & (self.width > 0)
        return np.divide(needed, self.mean, out=np.full(needed.shape, np.inf), where=moves) - 1

    def chances(self, growth: Array) -> tuple[Array, Array]:
        """Return the band at this growth as the least and greatest probability of high demand."""
        least, most = self.band(growth)
        return self.per_width(least - self.low), self.per_width(most - self.low)
