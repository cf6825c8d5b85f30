"""The charts of a plan: its capacity over the periods, and the way from its revenue to its profit."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hpcdro.analysis.assessment import Assessment
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.reports.figures import style
from hpcdro.reports.figures.heatmap import heatmap
from hpcdro.reports.tables import formatter
from hpcdro.reports.wording import capitalised, not_zero

MOST_COLOURS = len(style.COLOURS)
MOST_SITES = 120


def stacked(instance: Instance, plans: dict[str, Plan]) -> Figure:
    """Draw each plan's stacked capacities, on one scale. Past seven sites, the rest share a bar."""
    installed = {
        label: plan.installed_in(instance) / instance.units.capacity_scale for label, plan in plans.items()
    }
    layers = _layers(instance, np.max([each.max(axis=0) for each in installed.values()], axis=0))
    columns = min(len(plans), 2)
    rows = math.ceil(len(plans) / columns)
    key_lines = sum(len(name.split("\n")) + 0.5 for name, _, _ in layers)
    figure = style.canvas(0.5 + max(2.8 * rows, 0.16 * key_lines))
    top = max(each.sum(axis=1).max() for each in installed.values())
    show = formatter([top], 1.0, 3)
    x = np.arange(len(instance.periods))
    for n, (label, sizes) in enumerate(installed.items()):
        axes = figure.add_subplot(rows, columns, n + 1)
        total = np.zeros(len(x))
        for _, sites, colour in layers:
            height = sizes[:, sites].sum(axis=1)
            axes.bar(x, height, 0.62, bottom=total, color=colour, edgecolor="white", linewidth=0.6)
            total = total + height
        labelled = x if len(x) * columns <= 14 else x[-1:]
        for t in labelled:
            axes.annotate(show(total[t]), (t, total[t]), (0, 3), textcoords="offset points", ha="center")
        margin = max(0.6, (4 - len(x)) / 2)
        axes.set(xlim=(-margin, len(x) - 1 + margin), ylim=(0, 1.1 * top or 1), title=label.capitalize())
        measure = "" if n % columns else style.unit_label("Installed capacity", instance.units.capacity)
        style.values_up(axes, measure)
        style.periods_along(axes, instance.periods, 6.0 / columns * len(x) / (len(x) - 1 + 2 * margin))
    if layers:
        handles = [Patch(color=colour, label=name) for name, _, colour in reversed(layers)]
        figure.legend(handles=handles, loc="outside right center", alignment="left", title="Site")
    return figure


def _layers(instance: Instance, largest: Array) -> list[tuple[str, list[int], str]]:
    """Return the name, sites and colour of each layer of a stack, given each site's greatest capacity."""
    built = np.flatnonzero(largest)
    named = np.sort(built[np.argsort(-largest[built], kind="stable")[:MOST_COLOURS]])
    rest = np.setdiff1d(built, named)
    # While there are colours enough, a site has the same one in every figure.
    colours = named if len(instance.sites) <= MOST_COLOURS else range(len(named))
    layers = [
        (style.wrapped(instance.sites[i], lines=3), [i], style.COLOURS[n])
        for i, n in zip(named, colours, strict=True)
    ]
    if len(rest):
        name = f"{len(rest)} other sites"
        if len(rest) == 1:
            name = style.wrapped(instance.sites[rest[0]], lines=3)
        layers.append((name, list(rest), "#b8c1ca"))
    return layers


def stock(instance: Instance, plan: Plan) -> Figure:
    """Draw where each period's capacity comes from, with what it has just lost below the axis."""
    scale = instance.units.capacity_scale
    x = np.arange(len(instance.periods))
    installed = plan.installed_in(instance).sum(axis=1) / scale
    existing = instance.filled("existing_capacity").sum(axis=1) / scale
    added = (plan.capacity_added * planning.shares(instance)[x, x]).sum(axis=1) / scale
    retired = plan.retired(instance).sum(axis=1) / scale
    figure = style.canvas(3.2)
    axes = figure.add_subplot()
    for name, height, bottom, colour in (
        ("New in the period", added, installed - added, style.BLUE),
        ("Built earlier", installed - added - existing, existing, style.SKY),
        ("Existing", existing, 0, style.GREEN),
        ("Retired in the period", -retired, 0, style.RED),
    ):
        if np.abs(height).max() > 1e-9 * installed.max():
            axes.bar(
                x, height, 0.62, bottom=bottom, color=colour, edgecolor="white", linewidth=0.6, label=name
            )
    target = instance.filled("capacity_target") / scale
    if target.any():
        at = x[target > 0]
        axes.hlines(target[at], at - 0.4, at + 0.4, color=style.INK, linestyle="--", label="Target")
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.use_sticky_edges = False
    style.values_up(axes, style.unit_label("Capacity", instance.units.capacity))
    style.periods_along(axes, instance.periods, 6.0)
    figure.legend(loc="outside right center")
    return figure


def by_site(instance: Instance, plan: Plan) -> Figure:
    """Draw a row for each site that gets capacity, the largest first."""
    sizes = plan.installed_in(instance) / instance.units.capacity_scale
    installed = np.where(plan.open, sizes, np.nan)
    peaks = sizes.max(axis=0)
    order = np.argsort(-peaks, kind="stable")[: min(MOST_SITES, np.count_nonzero(peaks))]
    top = peaks.max()
    show = formatter([top], 1.0, 3)
    return heatmap(
        installed[:, order].T,
        [instance.sites[i] for i in order],
        instance.periods,
        top or 1.0,
        lambda size: not_zero(show(size), size),
        style.unit_label("Installed capacity", instance.units.capacity),
    )


def totals(instance: Instance, plans: dict[str, Plan], legend: str) -> Figure:
    """Draw each plan's total capacity as a line, or as a bar if there is only one period."""
    figure = style.canvas(3.8)
    axes = figure.add_subplot()
    names = [style.short(label, 30) for label in plans]
    sizes = (
        np.array([plan.installed_in(instance).sum(axis=1) for plan in plans.values()])
        / instance.units.capacity_scale
    )
    if len(instance.periods) == 1:
        axes.bar(range(len(names)), sizes[:, 0], 0.62, color=style.BLUE, tick_label=names)
        axes.set_xlabel(legend)
    else:
        for n, (name, total) in enumerate(zip(names, sizes, strict=True)):
            # Plans often coincide, so hollow markers of falling size let each be seen.
            axes.plot(total, label=name, clip_on=False, ms=9 - 0.7 * n, mfc="none", **style.line_style(n))
        style.periods_along(axes, instance.periods, 6.2)
        figure.legend(loc="outside right center", alignment="left", title=legend)
    axes.set_ylim(0, 1.06 * sizes.max() or 1)
    style.values_up(axes, style.unit_label("Installed capacity", instance.units.capacity))
    return figure


def waterfall(parts: Assessment, instance: Instance) -> Figure:
    """Draw the revenue, each kind of cost that is taken from it, and the profit that is left."""
    units = instance.units
    measure = "Over all periods, discounted" if Display(instance).discounted else "Over all periods"
    gains = {name: -line.sum() / units.money_scale for name, line in parts.lines().items()}
    gains = {"revenue": gains.pop("revenue"), **gains}
    ends = np.cumsum(list(gains.values()))
    sizes = [*gains.values(), ends[-1]]
    starts = [0, *ends[:-1], 0]
    names = list(gains)
    colours = [style.BLUE if gain > 0 else style.ORANGE for gain in gains.values()]
    if ends[-1] >= 0:
        names.append("profit")
        colours.append(style.GREEN)
    else:
        names.append("loss")
        colours.append(style.RED)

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
    low = min(0, ends.min())
    high = max(0, ends.max())
    axes.set_xlim(low, high + 0.11 * (high - low or 1))
    axes.set_yticks(rows, [capitalised(name) for name in names])
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(style.unit_label(measure, units.money))
    axes.grid(axis="x")
    style.plain_numbers(axes.xaxis)
    return figure
