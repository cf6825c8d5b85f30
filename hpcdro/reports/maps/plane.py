"""Where places lie on the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates
from hpcdro.reports.maps import outlines

KM_PER_DEGREE = 111.195  # of a great circle
_POLAR = 85.0  # degrees, where Mercator's projection is cut off


def mercator(degrees: Array) -> Array:
    """In degrees of the equator. Shapes stay true, and the scale depends on the latitude alone."""
    north = np.radians(np.clip(degrees[..., 1], -_POLAR, _POLAR))
    return np.stack([degrees[..., 0], np.degrees(np.arcsinh(np.tan(north)))], axis=-1)


def _degrees(point: Array) -> Array:
    return np.array([point[0], np.degrees(np.arctan(np.sinh(np.radians(point[1]))))])


def positions(given: Coordinates) -> Array:
    """Sites, ports, hubs and then customers (N x 2)."""
    return projected(_places(given), given)


def _places(given: Coordinates) -> Array:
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
    """Suppliers on the left and customers on the right, each moved in turn level with its partners."""
    weights = flows / (flows.max() or 1.0)
    # Correspondence analysis gives a first order that such moves alone would not find.
    linked = weights + 1e-3 / weights.size
    roots = np.sqrt(linked.sum(axis=0))
    vectors = np.linalg.svd(linked / np.sqrt(linked.sum(axis=1))[:, None] / roots, full_matrices=False)[2]
    left, right = _spread(np.arange(len(flows))), _spread(vectors[:2][-1] / roots)
    for _ in range(100):
        # A faint pull to where it started keeps a place without flows in its own spot.
        left = (weights @ right + 1e-9 * left) / (weights.sum(axis=1) + 1e-9)
        right = _spread((left @ weights + 1e-9 * right) / (weights.sum(axis=0) + 1e-9))
    return np.array([*((-0.22, y) for y in -_spread(left)), *((0.22, y) for y in -right)])


def _spread(values: Array) -> Array:
    """The same order, evenly spaced between -0.5 and 0.5."""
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
        low, high = places.min(axis=0), places.max(axis=0)
        reach = ((high - low) / 2 / (frame - margin)).max()
        least = (0.02 if geographic else 0.0 if reach else 1.0) / frame.min()  # places may all coincide
        return cls((low + high) / 2, np.full(2, 1 / max(reach, least)), frame, geographic)

    def on_panel(self, points: Array) -> Array:
        return (points - self.centre) * self.scale

    def holds(self, on_panel: Array) -> Array:
        return np.logical_and(*(np.abs(on_panel) <= self.frame).T)

    def corners(self, spare: float = 1.0) -> Array:
        return self.centre + np.array([[-spare], [spare]]) * self.frame / self.scale

    def outlines(self, cell: float, spare: float = 1.05) -> dict[str, list[Array]]:
        """Each layer's lines on the panel, true to about `cell` points."""
        if not self.geographic:
            return {}
        low, high = map(_degrees, self.corners(spare))
        cells = round(2 * spare * self.frame.max() / cell)
        return {
            layer: [self.on_panel(mercator(line)) for line in outlines.within(layer, low, high, cells)]
            for layer in outlines.LAYERS
        }

    def scale_bar(self, longest: float) -> tuple[float, str]:
        """A round distance, true at the centre: its length in points, and its label."""
        per_point = 1 / self.scale[0]
        if self.geographic:
            per_point *= KM_PER_DEGREE * math.cos(math.radians(_degrees(self.centre)[1]))
        power = 10.0 ** math.floor(math.log10(longest * per_point))
        distance = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= longest * per_point)
        return distance / per_point, f"{distance:,.12g}{' km' if self.geographic else ''}"
