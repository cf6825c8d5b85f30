"""A value for each place and period, readable at a hundred places. Lengths are in points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from hpcdro.model.arrays import Array
from hpcdro.reports.figures import style

_WIDTH = 72 * style.WIDTH
_LINE = 10.0
_PADDING = 3.5
_FOOT = 46.0
_NAME_SIZE = 8.0
_NUMBER_SIZE = 7.5
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": _NUMBER_SIZE}
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def heatmap(
    values: Array,
    names: Sequence[str],
    periods: Sequence[str],
    top: float,
    show: Callable[[float], str],
    scale: str,
) -> Figure:
    """Draw `values` (places x periods) in shades from 0 to `top`.

    NaN stays blank. A long list of places is set in columns.
    """
    needed = max(style.text_width(show(top), _NUMBER_SIZE) + 4, 24)
    columns, names, margin = _columns(names, needed * len(periods))
    cell = min((_WIDTH / columns - margin - 4) / len(periods), 80)
    heights = np.array([_LINE * len(name.split("\n")) + _PADDING for name in names])
    parts = np.array_split(np.arange(len(names)), columns)
    titles = [style.wrapped(period, max(int(cell / 5.5), 6), 3) for period in periods]
    step = math.ceil(max(style.text_width(title, _NAME_SIZE) + 3 for title in titles) / cell)
    head = 10 + _LINE * max(len(title.split("\n")) for title in titles)
    height = head + max(heights[part].sum() for part in parts) + _FOOT

    figure = Figure((style.WIDTH, height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    boxes = []
    shades = []
    for n, part in enumerate(parts):
        spare = _WIDTH / columns - margin - cell * len(periods)
        lefts = n * _WIDTH / columns + spare / 2 + margin + cell * np.arange(len(periods))
        for left, title in list(zip(lefts, titles, strict=True))[: len(titles) - step // 2 : step]:
            axes.text(left + cell / 2, head - 3, title, ha="center", va="bottom", size=_NAME_SIZE)
        for row, y in zip(part, head + np.cumsum(heights[part]) - heights[part], strict=True):
            centre = y + heights[row] / 2
            axes.text(lefts[0] - 4, centre, names[row], ha="right", va="center", size=_NAME_SIZE)
            for t in np.flatnonzero(~np.isnan(values[row])):
                boxes.append((lefts[t], y) + _SQUARE * (cell, heights[row]))
                shades.append(values[row, t] / top)
                if cell >= style.text_width(show(top), _NUMBER_SIZE) + 2:
                    colour = "white" if shades[-1] > 0.85 else style.INK
                    axes.text(lefts[t] + cell / 2, centre, show(values[row, t]), color=colour, **_CENTRED)
    _shade(axes, boxes, np.array(shades), "white")

    _draw_key(axes, height - _FOOT + 10, top, show, scale)
    return figure


def _draw_key(axes: Axes, y: float, top: float, show: Callable[[float], str], scale: str) -> None:
    """Draw the scale of shades under the chart."""
    left = _WIDTH / 2 - 100
    _shade(axes, [(left + 10 * n, y) + _SQUARE * (10, 7) for n in range(20)], np.linspace(0, 1, 20), "face")
    for fraction in (0, 0.5, 1):
        axes.text(left + 200 * fraction, y + 14, show(top * fraction), **_CENTRED)
    axes.text(_WIDTH / 2, y + 27, scale, ha="center", va="center_baseline")


def _columns(names: Sequence[str], cells: float) -> tuple[int, list[str], float]:
    """Return how many columns make the shortest chart, the names as wrapped for them, and their width."""
    choices = []
    for columns in range(1, min(math.ceil(len(names) / 20), 3) + 1):
        letters = int((_WIDTH / columns - cells - 12) / 5.2)
        if columns == 1 or letters >= 14:
            lines = [style.wrapped(name, min(max(letters, 20), 70), 5) for name in names]
            margin = max(style.text_width(name, _NAME_SIZE) for name in lines) + 10
            if columns == 1 or margin + cells <= _WIDTH / columns:
                choices.append(
                    (sum(len(name.split("\n")) for name in lines) / columns, columns, lines, margin)
                )
    return min(choices)[1:]


def _shade(axes: Axes, boxes: list[Array], shares: Array, edges: str) -> None:
    """Fill each box with the shade of its share."""
    colours = colormaps["Blues"]((shares + 0.08) / 1.38)
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors=edges, lw=0.5), autolim=False)
