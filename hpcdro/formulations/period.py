"""One period as the solver sees it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdro.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Period:
    """The second stage and the ambiguity set of one period."""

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

    @cached_property
    def width(self) -> Array:
        return self.high - self.low

    @cached_property
    def cheapest(self) -> Array:
        """The least that serving a unit can cost (J)."""
        return np.minimum(self.delivered.min(axis=0), self.imported)

    @cached_property
    def useful(self) -> Array:
        """The arcs (S x J) that beat the fallback."""
        return self.delivered < self.imported

    @cached_property
    def most_growth(self) -> Array:
        return self.growth(np.ones(len(self.weight)))

    def growth(self, triggers: Array) -> Array:
        return np.minimum(self.base + triggers @ self.weight, self.limit)

    def band(self, growth: Array) -> tuple[Array, Array]:
        """The least and greatest admissible mean demand."""
        mean = self.mean * (1 + growth)
        return (
            np.clip(mean - self.tolerance, self.low, self.high),
            np.clip(mean + self.tolerance, self.low, self.high),
        )

    def per_width(self, quantity: Array) -> Array:
        """Zero for a customer whose demand is certain."""
        return np.divide(quantity, self.width, out=np.zeros(np.shape(quantity)), where=self.width > 0)

    def growth_to_reach(self, chance: Array, edge: int) -> Array:
        """The growth at which the band's lower (-1) or upper (1) edge is at `chance`, if it moves."""
        needed = self.low + self.width * chance - edge * self.tolerance
        moves = (self.mean > 0) & (self.width > 0)
        return np.divide(needed, self.mean, out=np.full(needed.shape, np.inf), where=moves) - 1

    def chances(self, growth: Array) -> tuple[Array, Array]:
        """The band, as the least and greatest probability of high demand."""
        least, most = self.band(growth)
        return self.per_width(least - self.low), self.per_width(most - self.low)
