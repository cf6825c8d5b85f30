"""One map, drawn on one pair of axes whose unit is the point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from hpcdro.model.arrays import Array
from hpcdro.reports.figures import style
from hpcdro.reports.maps.layout import NamePlacer
from hpcdro.reports.maps.network import Network
from hpcdro.reports.maps.plane import View

SEA = "#e1edf5"
LAND = "#fbfaf7"
COAST = "#a9c0d0"
BORDER = "#a39d94"
NAME_SIZE = 8.0
_THICK = 1.0  # points, of the flows that even a small map shows
_MOST_CUSTOMERS = 100  # on a small map
PIPE = "#4b2a75"
NEW_PIPE = "#d6218b"
_DASHES = (0, (2.5, 1.2))
_ALIGNMENTS = {-1: "right", 0: "center", 1: "left"}  # of a name, by its side of the place


@dataclass(frozen=True)
class Marker:
    """The look of one kind of place, and its label in the key."""

    label: str
    shape: str
    face: str
    edge: str


MARKERS = {  # in the order of drawing
    "customer": Marker("Customer, by demand", "o", "#c3ccd6b0", "#6b7785"),
    "short": Marker("Customer, partly unserved", "o", "#f3c4b0b0", "#b23c00"),
    "shut": Marker("Site, not open", "x", "#52606d", "#52606d"),
    "open": Marker("Site, open without capacity", "s", "#ffffff", style.BLUE),
    "built": Marker("Site, by capacity", "s", style.BLUE, "#ffffff"),
    "existing": Marker("Site with an existing plant", "s", "#00664a", "#ffffff"),
    "port": Marker("Port", "^", style.ORANGE, style.INK),
    "hub": Marker("Hub", "D", "#ffffff", PIPE),
}


def lines_in_key(network: Network, periods: Sequence[int]) -> dict[str, str]:
    """Return the label of each kind of line that these periods show."""
    imported = np.concatenate([network.by_port(network.links(t).sources) for t in periods])
    new = np.concatenate([network.pipes(t).new for t in periods])
    piped = network.laid is not None and network.laid.installed.any()
    made = "By road" if piped else "Flow from a site"
    kinds = {
        "pipe": ("Pipeline, by capacity", ~new),
        "laid": ("Pipeline, new in the period", new),
        "made": (made, ~imported),
        "imported": ("Import", imported),
    }
    return {kind: label for kind, (label, shown) in kinds.items() if shown.any()}


def key(network: Network, periods: Sequence[int]) -> list[Line2D]:
    """Return the entries of the key for what these periods show."""
    kinds = {kind for t in periods for kind in network.kinds(t)}
    entries = []
    for kind, marker in reversed(MARKERS.items()):
        if kind in kinds:
            size = 5 if marker.shape in "xD" else 8
            colours: dict[str, Any] = {"mfc": marker.face, "mec": marker.edge}
            entries.append(Line2D([], [], ls="", marker=marker.shape, ms=size, label=marker.label, **colours))
    looks: dict[str, dict[str, Any]] = {
        "pipe": {"color": PIPE, "lw": 4},
        "laid": {"color": NEW_PIPE, "lw": 4},
        "made": {"color": style.BLUE, "lw": 2},
        "imported": {"color": style.ORANGE, "lw": 2, "ls": _DASHES},
    }
    for kind, label in lines_in_key(network, periods).items():
        entries.append(Line2D([], [], label=label, **looks[kind]))
    return entries


class Panel:
    """The map of one period in one view."""

    def __init__(
        self, axes: Axes, network: Network, view: View, t: int, zoom: float = 1.0, *, close: bool = False
    ) -> None:
        """Draw all but the names. `zoom` scales markers and lines; a small, crowded map omits the least."""
        self._sparing = zoom < 1 and network.crowded
        self._close = close
        self._axes = axes
        self._network = network
        self._view = view
        self.points = view.on_panel(network.at)
        self.sizes = zoom * network.sizes(t)
        frame = view.frame
        if network.schematic:  # each marker fits its row
            largest = zoom * np.max([network.sizes(each) for each in range(len(network.demand))], axis=0)
            for column in np.split(np.arange(len(network.names)), network.customers[:1]):
                self.sizes[column] *= min(1.0, 2.4 * frame[1] / len(column) / largest[column].max())
        else:
            self.points[network.ports] += port_offsets(self.points, self.sizes, network)
        self._inside = view.holds(self.points)
        axes.set(xlim=(-frame[0], frame[0]), ylim=(-frame[1], frame[1]))
        axes.set_axis_off()
        self._draw_ground()
        lines = np.concatenate([self._draw_flows(t, zoom), self._draw_pipes(t, zoom)])
        self._draw_places(t)
        self._placer = NamePlacer(self.points, self.sizes, lines, frame, outward=network.schematic)
        if not network.schematic:
            self._draw_scale()

    def _draw_ground(self) -> None:
        """Draw the sea, the land, the borders and the frame."""
        frame = self._view.frame
        layers = self._view.outlines(cell=0.9)
        box: dict[str, Any] = {"xy": -frame, "width": 2 * frame[0], "height": 2 * frame[1]}
        ground = SEA if layers else LAND
        self._axes.add_artist(Rectangle(**box, fc=ground, lw=0, zorder=0))
        self._axes.add_artist(Rectangle(**box, fill=False, ec=COAST, lw=0.6, zorder=8, clip_on=False))
        looks: dict[str, dict[str, Any]] = {
            "land": {"fc": LAND, "ec": COAST, "lw": 0.5},
            "states": {"fill": False, "ec": BORDER, "lw": 0.4},
            "borders": {"fill": False, "ec": BORDER, "lw": 0.8},
        }
        for layer, lines in layers.items():
            if lines:
                path = Path.make_compound_path(*map(Path, lines))
                self._axes.add_artist(PathPatch(path, joinstyle="round", **looks[layer]))

    def _draw_flows(self, t: int, zoom: float) -> Array:
        """Draw the flows by road, and return their lines (N x 2 ends x 2)."""
        sources, stops, widths, forks = self._network.links(t)
        ends = np.vstack([self.points, self._view.on_panel(forks)])[stops]
        seen = ((ends.max(axis=1) > -self._view.frame) & (ends.min(axis=1) < self._view.frame)).all(axis=1)
        if self._sparing:
            seen &= widths >= _THICK
        if self._close:  # a flow that only passes through tells nothing of the places here
            seen &= self._inside[sources] | self._leads_inside(stops, len(forks))
        made = ~self._network.by_port(sources)
        thinnest = 0.5 if self._network.crowded else 0.8
        for which, colour, dashes in ((seen & ~made, style.ORANGE, _DASHES), (seen & made, style.BLUE, "-")):
            # One broken line for each width keeps the files small.
            steps = np.unique(widths[which])
            broken = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            lines = [broken[which & (widths == step)].reshape(-1, 2) for step in steps]
            if lines:
                steps = np.maximum(zoom * steps, thinnest)
                look: dict[str, Any] = {"colors": colour, "linestyles": [dashes], "alpha": 0.7, "zorder": 3}
                self._axes.add_collection(LineCollection(lines, linewidths=steps, **look), autolim=False)
        return ends[seen]

    def _leads_inside(self, stops: Array, forks: int) -> Array:
        """Return for each link whether it leads on to a customer on the panel."""
        leads = np.append(self._inside, np.zeros(forks, bool))
        for start, end in stops:
            leads[start] |= leads[end] and start >= len(self._inside)
        return leads[stops[:, 1]]

    def _draw_pipes(self, t: int, zoom: float) -> Array:
        """Draw the pipelines, and return their stretches (N x 2 ends x 2)."""
        pipes = self._network.pipes(t)
        courses = [
            np.vstack([start, self._network.bends_on(self._view, n), end])
            for n, (start, end) in zip(pipes.numbers, self.points[pipes.ends], strict=True)
        ]
        if not courses:
            return np.zeros((0, 2, 2))
        colours = np.where(pipes.new, NEW_PIPE, PIPE).tolist()
        look: dict[str, Any] = {"colors": colours, "capstyle": "round", "joinstyle": "round", "zorder": 3.5}
        self._axes.add_collection(
            LineCollection(courses, linewidths=zoom * pipes.widths, **look), autolim=False
        )
        return np.concatenate([np.stack([course[:-1], course[1:]], axis=1) for course in courses])

    def _draw_places(self, t: int) -> None:
        """Draw the markers of each kind, the largest first."""
        kinds = self._network.kinds(t)
        order = np.argsort(-self.sizes, kind="stable")
        for kind, marker in MARKERS.items():
            which = order[(kinds[order] == kind) & self._inside[order]]
            if self._sparing:
                which = which[: {"shut": 0, "customer": _MOST_CUSTOMERS}.get(kind)]
            if len(which):
                look: dict[str, Any] = {"marker": marker.shape, "facecolors": marker.face, "lw": 0.6}
                if marker.shape != "x":
                    look["edgecolors"] = marker.edge
                layer = 2 if marker.shape == "o" else 4
                self._axes.scatter(
                    self.points[which, 0],
                    self.points[which, 1],
                    s=self.sizes[which] ** 2,
                    zorder=layer,
                    **look,
                )

    def _draw_scale(self) -> None:
        """Draw the scale in the corner with the fewest places."""
        frame = self._view.frame
        length, label = self._view.scale_bar(min(0.5 * frame[0], 90))
        half = np.array([max(length, style.text_width(label, 7.5)) / 2 + 3, 9])
        corners = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)]) * (frame - half - 4)
        x, y = min(corners, key=lambda at: (np.abs(self.points - at) < half + 6).all(axis=1).sum())
        across = [x - length / 2] * 2 + [x + length / 2] * 2
        self._axes.add_artist(Line2D(across, [y - 3, y - 6, y - 6, y - 3], color=style.INK, lw=0.9, zorder=7))
        self._axes.text(x, y - 2, label, size=7.5, ha="center", zorder=7)
        self._placer.reserve(np.array([x, y]), half)

    def outline(self, view: View, letter: str) -> None:
        """Mark the part that a close-up shows."""
        low, high = self._view.on_panel(view.corners())
        low = np.maximum(low, -self._view.frame)
        high = np.minimum(high, self._view.frame)
        self._axes.add_artist(Rectangle(low, *(high - low), fill=False, ec=style.GREY, lw=0.7, zorder=5))
        centre = np.array([low[0] + 6, high[1] - 6])
        self._axes.text(
            centre[0], centre[1], letter, weight="bold", ha="center", va="center_baseline", zorder=7
        )
        self._placer.reserve(centre, np.full(2, 5.0))

    def visible(self, places: Array) -> Array:
        """Return those of the places that lie on the panel."""
        return places[self._inside[places]]

    def name(self, places: Array, reach: float, *, insist: bool = False) -> None:
        """Name each place that has a spot within `reach` points. With `insist`, a name may cover markers."""
        network = self._network
        frame = self._view.frame
        spots = []
        letters = int(frame[0] / 10) if network.schematic else int(np.clip(frame[0] / 6, 18, 28))
        for place in self.visible(places):
            text = style.wrapped(network.names[place], letters)
            bold = place < len(network.sites)
            half = np.array([style.text_width(text, NAME_SIZE, bold) + 3, 9.8 * len(text.split("\n"))]) / 2
            spot = self._placer.take(place, half, reach, insist=insist)
            if spot:
                look: dict[str, Any] = {"ha": _ALIGNMENTS[spot.side], "va": "center", "color": "#52606d"}
                if bold:
                    look |= {"color": style.INK, "weight": "bold"}
                elif place in network.ports:
                    look["color"] = "#8a5a00"
                x, y = spot.centre - (spot.side * (half[0] - 1.5), 0)
                self._axes.text(x, y, text, size=NAME_SIZE, zorder=7, **look)
                spots.append(spot)
        if not spots:
            return
        square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        backings = [spot.centre + square * spot.half for spot in spots]
        pointers = [spot.pointer for spot in spots if spot.pointer is not None]
        for collection in (
            PolyCollection(backings, facecolors=LAND, linewidths=0, alpha=0.75, zorder=6),
            LineCollection(pointers, colors=style.INK, linewidths=0.45, zorder=6),
        ):
            self._axes.add_collection(collection, autolim=False)


def port_offsets(points: Array, sizes: Array, network: Network) -> Array:
    """Return the shift that moves each port just off any site that it would hide."""
    offsets = np.zeros((len(network.ports), 2))
    for offset, port in zip(offsets, network.ports, strict=True):
        away = points[port] - points[network.sites]
        apart = np.hypot(*away.T)
        overlap = 0.45 * (sizes[port] + sizes[network.sites]) - apart
        worst = overlap.argmax()
        if overlap[worst] > 0:
            direction = np.array([0, 1.0])
            if apart[worst]:
                direction = away[worst] / apart[worst]
            offset += overlap[worst] * direction
    return offsets
