"""Where the places lie, and how far apart: from a table of distances or roads, or in straight lines."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from hpcdro.inputs.messages import note, warn
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.distances import Distances, read_distances
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.positions import (
    Position,
    coordinates_of,
    kilometres_of,
    look_like_degrees,
    straight_distances,
)
from hpcdro.inputs.tables.roads import RoadMap, as_roads
from hpcdro.inputs.tables.routes import Network
from hpcdro.inputs.tables.settings import Settings
from hpcdro.model.arrays import Array


class Geography:
    """`nodes` are the tables of sites, ports and hubs if there are any, and customers."""

    def __init__(
        self,
        nodes: Sequence[Nodes],
        positions: Sequence[Position | None],
        network: Network,
        sheets: Mapping[str, Sheet],
        settings: Settings,
    ) -> None:
        self._placed, self._network, self._settings = (
            list(zip(nodes, positions, strict=True)),
            network,
            settings,
        )
        self._tables = {name: sheets[name] for name in ("distances", "roads") if name in sheets}
        self.coordinates = coordinates_of(nodes, positions)
        self._km = kilometres_of(nodes, positions)
        self._read: Distances | None = None
        self.in_words = ""  # how the distances were found, if any were needed

    @cached_property
    def distances(self) -> Array:
        """From each origin to each customer, in km."""
        for name, sheet in list(self._tables.items())[:1]:
            self._settings.set_aside("distance_factor", f"on a table of {name}")
            with self._settings.table.problems.gathering():
                self._read = read_distances(sheet, self._network, self._settings, roads=name == "roads")
                self.in_words = (
                    "as given" if self._read.cells is not None else "shortest paths over the roads"
                )
                return self._read.km
        if not self._tables and self.coordinates is not None:
            origins, customers = np.split(np.arange(len(self._network.places)), [self._network.shape[0]])
            return self._straight(origins[:, None], customers)
        for nodes, position in () if self._tables else self._placed:
            if position is None and len(nodes):
                nodes.table.fault(
                    None, None, "add latitude and longitude, or x and y, or a table of distances"
                )
            for row, column in position.gaps if position else ():
                nodes.table.fault(
                    row, column, "has no coordinates; fill them in, or add a table of distances"
                )
        return np.full(self._network.shape, np.nan)

    def between(self, starts: Array, ends: Array) -> Array:
        """In km, between places whose numbers broadcast. It is not finite where nothing tells it."""
        if not self._tables:
            return self._straight(starts, ends)
        if np.isnan(self.distances).any() or self._read is None:  # its faults are recorded
            return np.ones(np.broadcast(starts, ends).shape)
        km, rows = self._roads.between(starts, ends)
        if self._read.roads:
            self._read.keep(rows)
        elif self.coordinates is not None:  # a way round by another place may be far longer
            points = self._roads.places
            pairs = zip(
                *(each.flat for each in np.broadcast_arrays(points[starts], points[ends])), strict=True
            )
            listed = np.reshape([pair in self._roads.roads or pair[0] == pair[1] for pair in pairs], km.shape)
            return km if listed.all() else np.where(listed, km, self._straight(starts, ends))
        return km

    @cached_property
    def _roads(self) -> RoadMap:
        assert self._read is not None
        return self._read.roads or as_roads(self._read.km, self._network)

    @cached_property
    def points(self) -> Array:
        """Of all places, or NaN."""
        if self.coordinates is None:
            return np.full((len(self._network.places), 2), np.nan)
        return np.vstack([position.points for _, position in self._placed if position])

    @cached_property
    def km_in_a_unit(self) -> float:
        """Of x and y, without detours. A distance_factor of 0.0013 stands for metres and detours of 1.3."""
        if self.coordinates is None or self.coordinates.geographic:
            return 1.0
        if any(position and position.km for _, position in self._placed):
            return self._km
        factor = self._settings.number("distance_factor")
        return 10.0 ** math.floor(math.log10(factor) + 0.3) if factor > 0 else 1.0

    def as_the_crow_flies(self, starts: Array, ends: Array) -> Array:
        """Return the least km between places, whatever other tables say; NaN without coordinates."""
        geographic = self.coordinates is not None and self.coordinates.geographic
        return straight_distances(self.points[starts], self.points[ends], geographic) * self.km_in_a_unit

    def _straight(self, starts: Array, ends: Array) -> Array:
        if self.coordinates is None:
            return np.full(np.broadcast(starts, ends).shape, np.nan)
        geographic = self.coordinates.geographic
        return straight_distances(self.points[starts], self.points[ends], geographic) * self._factor

    @cached_property
    def _factor(self) -> float:
        assert self.coordinates is not None
        factor, where = self._settings.number("distance_factor"), self._placed[0][0].table.place(None)
        straight = "straight lines" + (f" × {factor:g}" if factor != 1 else "")
        self.in_words = f"{self.in_words}, or else {straight}" if self.in_words else straight
        if not self.coordinates.geographic and factor < 30 and look_like_degrees(self.coordinates):
            warn(
                f"{where}: x and y look like degrees, but count as km; name them longitude and latitude if so"
            )
        if self._km == 1:
            return factor
        if 0.99 <= factor / self._km <= 2:
            warn(f"{where}: distance_factor {factor:g} is taken to turn the unit of x and y into km too")
            return factor
        note("Converted", "x and y to km")
        return factor * self._km

    def tell_of_unused(self, needed: Array) -> None:
        """Call once all is read without a fault. `needed` marks the pairs whose distance was used."""
        if self._read:
            self._read.tell_of_unused(needed)
        for sheet in list(self._tables.values())[bool(self.in_words) :]:
            why = "distances is read" if self.in_words else "routes gives every cost and effect"
            warn(f"{sheet.where}: has no effect, as {why}")
        if self.coordinates is None:
            for nodes, position in self._placed:
                filled = np.isfinite(position.points).any(axis=1) if position else np.zeros(0, bool)
                if position and filled.any():
                    lacking = [name for each, at in self._placed for name in _unplaced(each, at)]
                    others = f" and {len(lacking) - 1} more have" if len(lacking) > 1 else " has"
                    warn(
                        f"{nodes.table.where}, columns {position.names}: ignored, so there are no maps, "
                        f"as {lacking[0]!r}{others} no coordinates"
                    )


def _unplaced(nodes: Nodes, position: Position | None) -> list[str]:
    lacking = np.isnan(position.points).any(axis=1) if position else np.ones(len(nodes), bool)
    return [nodes.index.labels[n] for n in np.flatnonzero(lacking)]
