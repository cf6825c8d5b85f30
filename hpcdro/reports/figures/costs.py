"""From revenue to profit."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.display import Display
from hpcdro.model.instance import Instance
from hpcdro.reports.figures import style
from hpcdro.reports.tables import formatter
from hpcdro.reports.wording import capitalised


def waterfall(parts: Assessment, instance: Instance) -> Figure:
    units, discounted = instance.units, ", discounted" if Display(instance).discounted else ""
    gains = {name: -line.sum() / units.money_scale for name, line in parts.lines().items()}
    gains = {"revenue": gains.pop("revenue"), **gains}
    ends = np.cumsum(list(gains.values()))
    sizes, starts = [*gains.values(), ends[-1]], [0, *ends[:-1], 0]
    names = [*gains, "profit" if ends[-1] >= 0 else "loss"]
    colours = [style.BLUE if gain > 0 else style.ORANGE for gain in gains.values()]
    colours.append(style.GREEN if ends[-1] >= 0 else style.RED)

    figure = style.canvas(0.8 + 0.3 * len(names))
    axes = figure.add_subplot()
    rows = np.arange(len(names))
    axes.barh(rows, sizes, 0.62, left=starts, color=colours)
    axes.vlines(ends, rows[:-1] - 0.31, rows[1:] + 0.31, color=style.GREY, linewidth=0.6)
    show = formatter(sizes, 1.0, 5)
    for row, start, size in zip(rows, starts, sizes, strict=True):
        axes.annotate(
            show(size), (max(start, start + size), row), (5, 0), textcoords="offset points", va="center"
        )
    low, high = min(0, ends.min()), max(0, ends.max())
    axes.set_xlim(low, high + 0.11 * (high - low or 1))
    axes.set_yticks(rows, [capitalised(name) for name in names])
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(style.unit_label(f"Over all periods{discounted}", units.money))
    axes.grid(axis="x")
    style.plain_numbers(axes.xaxis)
    return figure
