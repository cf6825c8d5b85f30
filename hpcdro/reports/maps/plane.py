"""Where places lie on the paper, and the coasts and borders under them (see data/CREDITS.txt)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates

KM_PER_DEGREE = 111.195  # of a great circle
_POLAR = 85.0  # degrees, where Mercator's projection is cut off
LAYERS = ("land", "states", "borders")  # in the order of drawing; land is rings, the others are lines
CREDIT = "Coasts and borders: Natural Earth; states of the USA: US Census Bureau."


@cache
def _stored(layer: str) -> tuple[list[Array], Array, Array]:
    """Return a layer's lines in degrees east and north, and the least and greatest corner of each."""
    with (files("hpcdro.reports.maps") / "data" / "outlines.npz").open("rb") as file, np.load(file) as data:
        points = np.cumsum(data[f"{layer}_steps"], axis=1).T * data["degrees"]
        starts = np.append(0, np.cumsum(data[f"{layer}_lengths"])[:-1])
    least = np.minimum.reduceat(points, starts)
    most = np.maximum.reduceat(points, starts)
    return np.split(points, starts[1:]), least, most


def outlines_within(layer: str, low: Array, high: Array, cells: int) -> list[Array]:
    """Return the lines between two corners, with the detail that a grid of that many cells can show.

    Longitudes may run past 180 degrees. What lies outside is pressed onto the edge, which keeps a ring's
    inside as it was; so ask for a little more than will be seen.
    """
    lines, least, most = _stored(layer)
    cell = (high - low) / cells
    found = []
    for turn in np.array([(-360, 0), (0, 0), (360, 0)]):
        seen = ((most + turn > low) & (least + turn < high)).all(axis=1)
        seen &= (most - least > 2 * cell).any(axis=1)
        found += [
            _thinned(np.clip(lines[n] + turn, low, high), low, high, cell) for n in np.flatnonzero(seen)
        ]
    return [line for line in found if len(line) > 1]


def _thinned(line: Array, low: Array, high: Array, cell: Array) -> Array:
    """Return a line without the points that share a cell, or a stretch of the edge, with both neighbours."""
    side = (line == high).astype(int) - (line == low)
    place = np.where(side.any(axis=1, keepdims=True), side - 2, (line - low) // cell)
    moves = np.diff(place, axis=0).any(axis=1)
    on_edge = side.any(axis=1)
    keep = np.append(True, moves) | (np.append(moves, True) & on_edge)
    keep[-1] = True
    return line[keep]


def mercator(degrees: Array) -> Array:
    """Return points in Mercator's projection, in degrees of the equator. Shapes stay true."""
    north = np.radians(np.clip(degrees[..., 1], -_POLAR, _POLAR))
    return np.stack([degrees[..., 0], np.degrees(np.arcsinh(np.tan(north)))], axis=-1)


def _degrees(point: Array) -> Array:
    """Return the longitude and latitude of a projected point."""
    return np.array([point[0], np.degrees(np.arctan(np.sinh(np.radians(point[1]))))])


def positions(given: Coordinates) -> Array:
    """Return the sites, ports, hubs and then customers in the plane (N x 2)."""
    return projected(_places(given), given)


def _places(given: Coordinates) -> Array:
    """Return the given coordinates of the sites, ports, hubs and then customers (N x 2)."""
    hubs = [] if given.hubs is None else [given.hubs.reshape(-1, 2)]
    return np.concatenate([given.sites, given.ports, *hubs, given.customers])


def projected(points: Array, given: Coordinates) -> Array:
    """Return any points (N x 2) in the plane of these places."""
    if not given.geographic:
        return points
    # The globe is cut open in the widest gap between the places, since a network may span the date line.
    east = np.sort((_places(given)[:, 0] + 180) % 360 - 180)
    gaps = np.diff(east, prepend=east[-1] - 360)
    cut = east[gaps.argmax()] - gaps.max() / 2
    return mercator(np.column_stack([cut + (points[:, 0] - cut) % 360, points[:, 1]]))


def two_columns(flows: Array) -> Array:
    """Return places for suppliers on the left and customers on the right, each level with its partners."""
    weights = flows / (flows.max() or 1.0)
    # Correspondence analysis gives a first order that such moves alone would not find.
    linked = weights + 1e-3 / weights.size
    roots = np.sqrt(linked.sum(axis=0))
    vectors = np.linalg.svd(linked / np.sqrt(linked.sum(axis=1))[:, None] / roots, full_matrices=False)[2]
    left = _spread(np.arange(len(flows)))
    right = _spread(vectors[:2][-1] / roots)
    for _ in range(100):
        # A faint pull to where it started keeps a place without flows in its own spot.
        left = (weights @ right + 1e-9 * left) / (weights.sum(axis=1) + 1e-9)
        right = _spread((left @ weights + 1e-9 * right) / (weights.sum(axis=0) + 1e-9))
    return np.array([*((-0.22, y) for y in -_spread(left)), *((0.22, y) for y in -right)])


def _spread(values: Array) -> Array:
    """Return values in the same order, evenly spaced between -0.5 and 0.5."""
    return (np.argsort(np.argsort(values, kind="stable")) + 0.5) / len(values) - 0.5


@dataclass(frozen=True, eq=False)
class View:
    """The part of the plane that a panel shows. On the panel, lengths are in points from its centre."""

    centre: Array
    scale: Array  # points for each unit of the plane, across and up
    frame: Array  # half the panel's width and height
    geographic: bool = False

    @classmethod
    def around(cls, places: Array, frame: Array, margin: float, geographic: bool) -> View:
        """Return the view that just holds these places, with a margin in points."""
        low = places.min(axis=0)
        high = places.max(axis=0)
        reach = ((high - low) / 2 / (frame - margin)).max()
        least = 0.0
        if geographic:
            least = 0.02 / frame.min()
        elif not reach:  # the places all coincide
            least = 1.0 / frame.min()
        return cls((low + high) / 2, np.full(2, 1 / max(reach, least)), frame, geographic)

    def on_panel(self, points: Array) -> Array:
        """Return where points of the plane lie on the panel."""
        return (points - self.centre) * self.scale

    def holds(self, on_panel: Array) -> Array:
        """Return which points on the panel lie within its frame."""
        return np.logical_and(*(np.abs(on_panel) <= self.frame).T)

    def corners(self, spare: float = 1.0) -> Array:
        """Return the least and greatest corner in the plane, of the frame enlarged by the factor `spare`."""
        return self.centre + np.array([[-spare], [spare]]) * self.frame / self.scale

    def outlines(self, cell: float, spare: float = 1.05) -> dict[str, list[Array]]:
        """Return each layer's lines on the panel, true to about `cell` points."""
        if not self.geographic:
            return {}
        low, high = map(_degrees, self.corners(spare))
        cells = round(2 * spare * self.frame.max() / cell)
        return {
            layer: [self.on_panel(mercator(line)) for line in outlines_within(layer, low, high, cells)]
            for layer in LAYERS
        }

    def scale_bar(self, longest: float) -> tuple[float, str]:
        """Return a round distance that is true at the centre: its length in points, and its label."""
        per_point = 1 / self.scale[0]
        if self.geographic:
            per_point *= KM_PER_DEGREE * math.cos(math.radians(_degrees(self.centre)[1]))
        power = 10.0 ** math.floor(math.log10(longest * per_point))
        distance = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= longest * per_point)
        unit = " km" if self.geographic else ""
        return distance / per_point, f"{distance:,.12g}{unit}"
