"""Where an instance's places and pipelines stand on the last axis of a `Problem`'s arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance


@dataclass(frozen=True, eq=False)
class Columns:
    """In this order: the S sources, which are the first four kinds, and then the L pipelines."""

    sites: int
    ports: Array  # the instance's index of each port that has a limit, or that a pipeline touches
    plants_apart: Array  # that of each site whose existing plant makes hydrogen at another cost than new ones
    hubs: int
    pipelines: int  # the instance's own
    connected: Array  # those of `plants_apart`, by their place there, with a free pipeline to their site

    @classmethod
    def of(cls, instance: Instance) -> Columns:
        sites, ends = len(instance.sites), np.empty((0, 2), int)
        if instance.pipelines is not None:
            ends = instance.pipelines.terminals
        limited = np.isfinite(instance.filled("import_limit")).any(axis=0)
        ports = np.flatnonzero(limited | np.isin(sites + np.arange(len(instance.ports)), ends))
        apart = plants_apart(instance)
        return cls(sites, ports, apart, len(instance.hubs), len(ends), np.flatnonzero(np.isin(apart, ends)))

    @property
    def sources(self) -> int:
        return self.sites + len(self.ports) + len(self.plants_apart) + self.hubs

    @property
    def width(self) -> int:
        """S + L."""
        return self.sources + self.pipelines + len(self.connected)

    @property
    def of_ports(self) -> slice:
        return slice(self.sites, self.sites + len(self.ports))

    @property
    def of_plants_apart(self) -> slice:
        return slice(self.of_ports.stop, self.sources - self.hubs)

    @property
    def of_hubs(self) -> slice:
        return slice(self.sources - self.hubs, self.sources)

    @property
    def of_pipelines(self) -> slice:
        """The instance's own."""
        return slice(self.sources, self.sources + self.pipelines)

    def joined(self, parts: list[Array], fill: float = 0) -> Array:
        """From the sites' array and any pipelines', with `fill` in the columns that no plan decides."""
        whole = np.full((*parts[0].shape[:-1], self.width), fill, parts[0].dtype)
        for place, part in zip((slice(self.sites), self.of_pipelines), parts, strict=False):
            whole[..., place] = part
        return whole

    def spread(self, side_by_side: Array) -> Array:
        """As `joined`, from one array of the sites and then the pipelines."""
        return self.joined(np.split(side_by_side, [self.sites], axis=-1))

    def gathered(self, instance: Instance, values: Callable[[Instance], Array], fill: float = 0) -> Array:
        """What a function gives for the sites, and for the pipelines as sites."""
        return self.joined([values(part) for part in instance.parts], fill)

    def ends(self, instance: Instance) -> Array:
        """The two sources that each pipeline joins (L x 2)."""
        if instance.pipelines is None:
            return np.empty((0, 2), np.int64)
        place = np.arange(self.sources)
        ports = np.full(len(instance.ports), -1)
        ports[self.ports] = place[self.of_ports]
        own = np.concatenate([place[: self.sites], ports, place[self.of_hubs]])[instance.pipelines.terminals]
        free = np.column_stack([place[self.of_plants_apart], self.plants_apart])[self.connected]
        return np.vstack([own, free])


def plants_apart(instance: Instance) -> Array:
    differs = instance.filled("existing_production_cost") != instance.production_cost
    return np.flatnonzero((differs & (planning.existing_output(instance) > 0)).any(axis=0))
