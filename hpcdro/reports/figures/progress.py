"""How a solve went, and how a bench's solves went."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Units
from hpcdro.model.options import METHODS
from hpcdro.reports.figures import style


def convergence(iterations: dict[str, Array], target: float, units: Units) -> Figure:
    """Draw a solve's bounds, gap and memory over time."""
    figure = style.canvas(3.1)
    bounds, gap, memory = figure.subplots(1, 3, width_ratios=(4, 3, 3))
    seconds = iterations["seconds"]
    steps = {"drawstyle": "steps-post", "markevery": max(1, len(seconds) // 25), "markersize": 4}

    def finite(name: str) -> Array:
        return np.where(np.isfinite(iterations[name]), iterations[name], np.nan)

    bounds.plot(
        seconds, finite("upper_bound") / units.money_scale, "v-", c=style.ORANGE, label="Best plan", **steps
    )
    bounds.plot(
        seconds, finite("lower_bound") / units.money_scale, "^-", c=style.BLUE, label="Lower bound", **steps
    )
    bounds.set_title(style.unit_label("Net cost", units.money))

    floor = min(target or 1e-6, 1e-3) / 100  # a closed gap has no place on a log scale
    shares = 100 * np.maximum(finite("gap"), floor)
    gap.set(yscale="log", title="Gap (%)", ylim=(70 * floor, 3 * np.nanmax([*shares, 100 * target, 1.0])))
    gap.plot(seconds, shares, "o-", color=style.INK, **steps)
    if target:
        gap.axhline(100 * target, color=style.GREEN, linestyle="--", linewidth=1, label="Target gap")

    mebibytes = iterations["memory_bytes"] / 2**20
    memory.plot(seconds, mebibytes, "s-", color=style.PINK, **steps | {"drawstyle": "steps-pre"})
    memory.set(title="Memory (MiB)", ylim=(0, 1.15 * mebibytes.max() or 1))
    for axes in (bounds, gap, memory):
        axes.set(xlabel="Seconds", xlim=(0, 1.05 * seconds.max() or 1))
        axes.locator_params(axis="x", nbins=4)
        style.values_up(axes, "")
        style.plain_numbers(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def share_solved(times: dict[str, dict[float, Array]], longest: float) -> Figure:
    """Draw the share of runs that have reached each gap, over time.

    `times[method][gap]` holds when each run reached that gap, and infinity if it never did.
    """
    figure = style.canvas(4.0)
    axes = figure.add_subplot()
    reached = np.concatenate([each for by_gap in times.values() for each in by_gap.values()])
    first = max(min(reached.min(), longest) / 1.6, 1e-4)
    last = max(1.3 * longest, 10 * first)
    key = []
    for method, by_gap in times.items():
        index = METHODS.index(method) if method in METHODS else len(METHODS)
        look = style.line_style(index)
        for n, (gap, seconds) in enumerate(by_gap.items()):
            x = np.array([first, *np.maximum(np.sort(seconds[np.isfinite(seconds)]), first), last])
            y = 100 * np.minimum(np.arange(len(x)), len(x) - 2) / len(seconds)
            if n == 0:
                look |= {"lw": 1.8}
            else:
                look |= {"ls": "--", "lw": 1.1, "mfc": "white"}
            every = slice(1, len(x) - 1, max(1, len(x) // 10))
            axes.plot(x, y, drawstyle="steps-post", markevery=every, zorder=3 - n, **look)
            key.append(Line2D([], [], label=f"{style.short(method)}, to {100 * gap:g}%", **look))
    axes.set(xscale="log", xlim=(first, last), ylim=(-2, 103), xlabel="Seconds")
    style.values_up(axes, "Instances solved (%)")
    style.plain_numbers(axes.xaxis)
    figure.legend(handles=key, loc="outside right center", handlelength=3.2)
    return figure
