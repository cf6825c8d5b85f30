"""Keeping a map legible: finding its crowds, gathering its flows and placing its names.

Lengths are in points from the panel's centre. Flows are gathered into the greedy spiral tree of Verbeek,
Buchin and Speckmann (2011), with straight branches.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.model.arrays import Array

MOST_CROWDS = 4
_FEWEST = 8  # overlapping markers that are worth a close-up
_REACH = 24.0  # points to each side of a crowd's middle
_SLIGHT = 0.1  # of the first crowd's weight, below which another is left out
_MOST_PLACES = 1500  # the largest, since all pairs are compared

_SLANT = np.tan(np.radians(28))  # of a branch, against the straight way from the source
_SHORT_OF = 0.02  # a fork lies this share before a customer, lest a line seem to pass through it
_LEAST_TRUNK = 0.5  # of the way to the nearer of two branches, or they are not worth joining

Branch = tuple[int, int, float]  # from, to, and all that it carries

_TURNS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_GAPS = np.array([1.5, 9, 17, 27, 40, 56, 76, 100, 130])  # from a marker's edge to its name


def crowds(points: Array, sizes: Array) -> list[Array]:
    """Return the places in each crowd of markers that hide each other, the weightiest crowd first."""
    largest = np.argsort(-sizes, kind="stable")[:_MOST_PLACES]
    original = sizes
    points = points[largest]
    sizes = sizes[largest]
    apart = np.maximum(*(np.abs(axis - axis[:, None]) for axis in points.T))
    # No close-up would part places that share their coordinates.
    hidden = ((apart < (sizes + sizes[:, None]) / 2) & (apart > 1e-3)).any(axis=1)
    near = apart <= _REACH
    free = np.ones(len(points), bool)
    found = list[Array]()
    while len(found) < MOST_CROWDS:
        members = near & hidden & free
        weights = np.where(free & (members.sum(axis=1) >= _FEWEST), members @ sizes**2, 0)
        if not weights.any():
            break
        middle = weights.argmax()
        found.append(largest[members[middle]])
        free &= apart[middle] > 1.4 * _REACH
    heft = [(original[places] ** 2).sum() for places in found]
    found = [places for places, weight in zip(found, heft, strict=True) if weight > _SLIGHT * heft[0]]
    return found[:2] if len(found) == 3 else found  # they are shown two to a row


def gathered(targets: Array, amounts: Array) -> tuple[Array, list[Branch]]:
    """Return the forks, and the branches with each before its trunk. The source is at the origin.

    Targets are numbered from 0 and the forks after them. The source is -1.
    """
    count = len(targets)
    # As logarithms of complex numbers, spirals about the source are straight lines.
    with np.errstate(divide="ignore"):
        at = np.log(targets[:, 0] + 1j * targets[:, 1])
    loose = np.isfinite(at)
    at = np.where(loose, at, 0)
    reach = np.where(loose & loose[:, None], _fork(at, at[:, None]).real, -np.inf)
    np.fill_diagonal(reach, -np.inf)
    tips = dict(enumerate(range(count)))
    carried = amounts.tolist()
    forks = list[complex]()
    branches = list[Branch]()
    while count:
        one, other = divmod(int(reach.argmax()), count)
        if not np.isfinite(reach[one, other]):
            break
        at[one] = _fork(at[one], at[other])
        fork = count + len(forks)
        forks.append(np.exp(at[one]))
        branches += [(fork, tips[n], carried[n]) for n in (one, other)]
        tips[one] = fork
        carried[one] = carried[one] + carried[other]
        loose[other] = False
        del tips[other]
        reach[other] = reach[:, other] = -np.inf
        reach[one] = reach[:, one] = np.where(loose, _fork(at[one], at).real, -np.inf)
        reach[one, one] = -np.inf
    branches += [(-1, tip, carried[n]) for n, tip in tips.items()]
    return np.column_stack([np.real(forks), np.imag(forks)]), branches


def _fork(one: Array, other: Array) -> Array:
    """Return the farthest point that reaches both. Its real part is -inf if they lie too far apart."""
    turn = (other.imag - one.imag + np.pi) % (2 * np.pi) - np.pi
    nearer = np.minimum(one.real, other.real)
    out = np.minimum((one.real + other.real - abs(turn) / _SLANT) / 2, nearer - _SHORT_OF)
    toward_other = (one.real - out) / (one.real + other.real - 2 * out)
    return np.where(out < nearer + np.log(_LEAST_TRUNK), -np.inf, out) + 1j * (one.imag + toward_other * turn)


@dataclass(frozen=True, eq=False)
class Spot:
    """The box in which a name is written."""

    centre: Array
    half: Array  # of the name's width and height
    side: int  # -1 to the left of the place, 1 to its right, 0 above or below
    pointer: Array | None  # both ends of a line to the place, if the name alone would be ambiguous


class NamePlacer:
    """Gives each name in turn the best spot that no earlier one has."""

    def __init__(self, points: Array, sizes: Array, lines: Array, frame: Array, *, outward: bool) -> None:
        """`lines` is N x 2 ends x 2. With `outward`, names keep to the side away from the middle."""
        self._points = points
        self._radii = sizes / 2
        self._frame = frame
        self._outward = outward
        along = np.linspace(0, 1, 12)[:, None, None]
        self._ink = ((1 - along) * lines[:, 0] + along * lines[:, 1]).reshape(-1, 2)
        self._centres = np.zeros((0, 2))
        self._halves = np.zeros((0, 2))
        self._pointers = np.zeros((0, 2))

    def reserve(self, centre: Array, half: Array) -> None:
        """Keep names out of a box, which is given by its centre and half its size."""
        self._centres = np.vstack([self._centres, centre])
        self._halves = np.vstack([self._halves, half])

    def take(self, place: int, half: Array, reach: float, *, insist: bool = False) -> Spot | None:
        """Take a spot within `reach` that hides no marker. With `insist` it may hide one, if it must."""
        point = self._points[place]
        radius = self._radii[place]
        directions = _DIRECTIONS
        if self._outward:
            directions = directions[directions[:, 0] * point[0] > 1e-6]
        gaps = np.repeat(_GAPS[reach >= _GAPS], len(directions))
        directions = np.tile(directions, (len(gaps) // len(directions), 1))
        anchors = point + directions * (radius + gaps)[:, None]
        centres = anchors + np.clip(3 * directions, -1, 1) * half

        free = (np.abs(centres) + half <= self._frame - 2).all(axis=1)
        free &= ~_touching(centres, half, self._centres, self._halves).any(axis=1)
        free &= ~_touching(centres, half, self._pointers, np.zeros_like(self._pointers)).any(axis=1)
        near = (np.abs(self._points - point) < radius + reach + 2 * half + 20).all(axis=1)
        near[place] = False
        others = self._points[near]
        radii = self._radii[near]
        hidden = _touching(centres, half, others, 0.8 * radii[:, None].repeat(2, axis=1)) @ radii
        # A pointer should pass no name, nor any marker but those that the place lies on.
        passed = np.hypot(*(others - point).T) > radii + radius / 2
        crossing = _crossing(point, anchors, self._centres, self._halves)
        grazing = _crossing(point, anchors, others[passed], 0.8 * radii[passed, None].repeat(2, axis=1))
        if not insist:
            free &= (hidden == 0) & ~crossing & ~grazing
        if not free.any():
            return None

        ink = self._ink[(np.abs(self._ink - point) < radius + reach + 2 * half).all(axis=1)]
        covered = _touching(centres[free], half, ink, np.zeros_like(ink)).sum(axis=1)
        penalty = gaps + 8 * hidden + 25 * (hidden > 0) + 30 * grazing + 200 * crossing
        cost = penalty[free] + 3 * np.sqrt(covered)
        best = np.flatnonzero(free)[cost.argmin()]
        self.reserve(centres[best], half + 0.5)
        side = int(np.sign(directions[best, 0].round(6)))
        if gaps[best] == _GAPS[0]:
            return Spot(centres[best], half, side, None)
        ends = np.array([point, anchors[best]])
        self._pointers = np.vstack(
            [self._pointers, np.linspace(point, anchors[best], int(gaps[best] / 3) + 2)]
        )
        return Spot(centres[best], half, side, ends)


def _crossing(point: Array, anchors: Array, centres: Array, halves: Array) -> Array:
    """Return whether the line to each anchor would run through one of the boxes."""
    steps = point + np.linspace(0.1, 0.95, 10)[:, None, None] * (anchors - point)
    through = _touching(steps.reshape(-1, 2), np.zeros(2), centres, halves).any(axis=1)
    return np.logical_or.reduce(through.reshape(-1, len(anchors)))


def _touching(centres: Array, half: Array, others: Array, halves: Array) -> Array:
    """Return which boxes of one size (rows) overlap which other boxes (columns)."""
    across, up = (np.abs(centres[:, n, None] - others[:, n]) < half[n] + halves[:, n] for n in (0, 1))
    return across & up
