"""The figures that hold maps: the whole region, close-ups of its crowds, and the periods side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdro.model.arrays import Array
from hpcdro.reports.figures import style
from hpcdro.reports.maps.layout import crowds
from hpcdro.reports.maps.network import Network
from hpcdro.reports.maps.panel import Panel, key
from hpcdro.reports.maps.plane import View
from hpcdro.reports.tables import period_name
from hpcdro.reports.wording import brief

ALWAYS_NAMED = 10  # of the largest sites, on the whole map and in each close-up
_FAR = 130.0  # points from a marker to its name
_NEAR = 30.0  # points from a marker to its name
_BESIDE = 2.0  # points from a marker to its name
_TITLE = 0.3  # inches
_GUTTER = 0.12  # inches
_KEY = 0.6  # inches


def _frame(columns: int, shape: float) -> Array:
    """Return half the width and height of a panel, in points. `shape` is its height for a width of one."""
    return 36 * (style.WIDTH / columns - _GUTTER) * np.array([1, shape])


class _Sheet:
    """Panels of one size, in rows."""

    def __init__(self, panels: int, columns: int, frame: Array, foot: float) -> None:
        self._columns = columns
        self._inches = frame / 36
        self._height = math.ceil(panels / columns) * (self._inches[1] + _TITLE + 0.06) + foot
        self.figure = Figure((style.WIDTH, self._height))

    def box(self, n: int) -> tuple[float, float, float, float]:
        """Return the left, bottom, width and height of panel n, as shares of the figure."""
        row, column = divmod(n, self._columns)
        width, height = self._inches
        bottom = self._height - (row + 1) * (height + _TITLE + 0.06) + 0.06
        left = column / self._columns + _GUTTER / 2 / style.WIDTH
        return left, bottom / self._height, width / style.WIDTH, height / self._height

    def axes(self, n: int, title: str, note: str = "") -> Axes:
        """Add panel n, with a title on its left and a note on its right."""
        axes = self.figure.add_axes(self.box(n))
        letters = int(5 * self._inches[0]) if note else 48
        axes.set_title(style.short(title, letters), y=1.0)
        axes.set_title(note, loc="right", y=1.0, weight="normal", size=8.5)
        return axes


def _heading(network: Network, t: int) -> tuple[str, str]:
    """Return the title of period t, and a note of what stands then."""
    units = network.instance.units
    built = network.installed[t].sum()
    total = brief(built, units.capacity_scale, style.short(units.capacity, 8), 3)
    note = f"{total} installed" if built else "no capacity"
    if network.laid and network.laid.installed[t].any():
        km = network.laid.km(network.laid.installed[t] > 0)
        if km:
            note = f"{total}, {km}"
    return period_name(network.instance.periods[t], "Period"), note


def _rows(network: Network) -> int:
    """Return the length of the longer column of a map without coordinates."""
    return max(len(network.customers), len(network.instance.terminals))


def whole_view(network: Network) -> View:
    """Return the view of the whole region, as wide as the page."""
    shape = np.clip(network.shape(), 0.55, 0.9)
    if network.schematic:
        shape = np.clip(_rows(network) / 55, 0.3, 1.2)
    return network.view(_frame(1, float(shape)))


def close_views(network: Network, t: int) -> dict[str, View]:
    """Return the view of each crowd, by its letter."""
    if network.schematic:
        return {}
    found = crowds(whole_view(network).on_panel(network.at), network.sizes(t))
    frame = _frame(2, 0.9) if len(found) > 1 else _frame(1, 0.5)
    views = [View.around(network.at[places], frame, 32, network.geographic) for places in found]
    return dict(zip(ascii_uppercase, views, strict=False))


def whole(network: Network, t: int, close: dict[str, View]) -> Figure:
    """Draw the whole region in period t, with a box around each close-up."""
    view = whole_view(network)
    sheet = _Sheet(1, 1, view.frame, _KEY)
    panel = Panel(sheet.axes(0, *_heading(network, t)), network, view, t)
    for letter, part in close.items():
        panel.outline(part, letter)
    built, ports, customers, others = network.by_weight(t)
    panel.name(built[:ALWAYS_NAMED], _FAR, insist=True)
    if network.schematic:
        panel.name(
            np.concatenate([built[ALWAYS_NAMED:100], ports[:20], others[:100], customers[:150]]), _BESIDE
        )
    else:
        panel.name(np.append(ports[:12], built[ALWAYS_NAMED:45]), _NEAR)
        if not network.crowded:
            panel.name(np.append(others, customers), _NEAR)
    sheet.figure.legend(handles=key(network, [t]), loc="lower center", ncols=4)
    return sheet.figure


def close_ups(network: Network, t: int, close: dict[str, View]) -> Figure:
    """Draw a close-up of each crowd in period t."""
    sheet = _Sheet(len(close), min(len(close), 2), close["A"].frame, 0.0)
    for n, (letter, view) in enumerate(close.items()):
        inside = view.holds(view.on_panel(network.at))
        built, ports, customers, others = (places[inside[places]] for places in network.by_weight(t))
        largest = np.concatenate([built, customers, ports, others, network.hubs])[0]
        panel = Panel(
            sheet.axes(n, f"{letter}: around {network.names[largest]}"), network, view, t, close=True
        )
        panel.name(built[:ALWAYS_NAMED], _FAR, insist=True)
        panel.name(np.append(ports[:4], customers[:4]), 60)
        panel.name(np.append(built[ALWAYS_NAMED:30], customers[4:7]), _NEAR)
    return sheet.figure


def side_by_side(network: Network, periods: Sequence[int]) -> Figure:
    """Draw a small map of each period."""
    columns = 2 if len(periods) < 4 or network.schematic else 3
    shape = np.clip(network.shape(), 0.7, 1.1)
    if network.schematic:
        shape = np.clip(_rows(network) / 28, 0.6, 1.1)
    view = network.view(_frame(columns, float(shape)))
    spare = len(periods) % columns > 0  # then the key takes an empty panel
    foot = 0.0 if spare else _KEY
    zoom = 0.75 if columns == 2 else 0.65
    sheet = _Sheet(len(periods), columns, view.frame, foot)
    for n, t in enumerate(periods):
        panel = Panel(sheet.axes(n, *_heading(network, t)), network, view, t, zoom)
        built, ports, customers, others = network.by_weight(t)
        sure = 3 if network.crowded else 6
        panel.name(built[:sure], _FAR, insist=True)
        if not network.crowded:
            panel.name(np.concatenate([built[sure:], ports, others]), _NEAR)
            panel.name(customers, _BESIDE)
    if spare:
        where = sheet.box(len(periods))
        sheet.figure.legend(
            handles=key(network, periods), loc="center", bbox_to_anchor=where, labelspacing=0.9
        )
    else:
        sheet.figure.legend(handles=key(network, periods), loc="lower center", ncols=4)
    return sheet.figure
