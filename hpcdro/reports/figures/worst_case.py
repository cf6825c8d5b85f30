"""The distribution that a plan guards against."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.worst import deviation_share
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.reports.figures import style
from hpcdro.reports.figures.heatmap import heatmap
from hpcdro.reports.tables import period_name

MOST_SCENARIOS = 30
MOST_CUSTOMERS = 20


def total_range(instance: Instance) -> tuple[Array, Array]:
    """Return the least and the greatest total demand in each period."""
    if instance.scenarios is not None:
        totals = instance.scenarios.sum(axis=2)
        return totals.min(axis=0), totals.max(axis=0)
    low = instance.demand_low.sum(axis=1)
    high = instance.demand_high.sum(axis=1)
    half = (high - low) / 2
    budget = deviation_share(instance)
    reach = half if budget is None else np.minimum(half, budget * half.sum())
    return low + half - reach, low + half + reach


def outcomes(instance: Instance, parts: Assessment, periods: list[int]) -> Figure:
    """Draw each period's outcomes in a row, in per cent of its base demand so that rows can be compared."""
    figure = style.canvas(1.2 + 0.55 * len(periods))
    axes = figure.add_subplot()
    low, high = total_range(instance)
    scales = np.array([100 / (instance.demand_mean[t].sum() or high[t] or 1.0) for t in periods])
    widest = (scales * high[periods]).max() - (scales * low[periods]).min()
    for row, (t, scale) in enumerate(zip(periods, scales, strict=True)):
        axes.hlines(row, scale * low[t], scale * high[t], color=style.PALE, linewidth=5)
        totals, weights = _grouped_outcomes(*parts.distribution[t], low[t], high[t])
        _draw_outcomes(axes, row, scale * totals, weights, widest)
        axes.plot(scale * parts.worst_mean[t].sum(), row + 0.27, "^", color=style.RED, zorder=4)
        axes.plot(scale * parts.mean[t].sum(), row + 0.27, "^", color=style.INK, mfc="none", ms=8, zorder=4)
    axes.set_yticks(
        range(len(periods)), [style.short(period_name(instance.periods[t], "Period")) for t in periods]
    )
    axes.set(ylim=(len(periods) - 0.4, -0.6), xlabel="Total demand, as a share of the base forecast")
    axes.margins(x=0.06)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    style.plain_numbers(axes.xaxis, "%")
    key = [
        Line2D([], [], color=style.PALE, lw=5, label="Possible range"),
        Line2D(
            [], [], ls="", marker="o", mfc=style.SKY, mec=style.BLUE, ms=10, label="Outcome and its chance"
        ),
        Line2D([], [], ls="", marker="^", color=style.RED, label="Worst-case mean"),
        Line2D([], [], ls="", marker="^", color=style.INK, mfc="none", ms=8, label="Forecast with this plan"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=4)
    return figure


def _grouped_outcomes(chances: Array, demands: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return a period's total demands and their chances. Those too close to tell apart become one."""
    totals = demands[chances > 0].sum(axis=1)
    chances = chances[chances > 0]
    steps = np.round(20 * (totals - low) / (high - low or 1.0))
    groups = np.unique(steps, return_inverse=True)[1]
    weights = np.bincount(groups, chances)
    return np.bincount(groups, chances * totals) / weights, weights


def _draw_outcomes(axes: Axes, row: int, places: Array, weights: Array, widest: float) -> None:
    """Draw a dot for each outcome, and write the chance of the likeliest among close neighbours."""
    axes.scatter(
        places, [row] * len(places), 324 * weights, style.SKY, edgecolors=style.BLUE, lw=0.6, zorder=3
    )
    close = np.abs(places - places[:, None]) < 0.035 * widest
    likeliest = np.where(close, weights, 0).argmax(axis=1) == np.arange(len(places))
    named = likeliest & (weights >= 0.05)
    for place, weight in zip(places[named], weights[named], strict=True):
        lift = (0, 9 * weight**0.5 + 2)
        axes.annotate(f"{weight:.0%}", (place, row), lift, textcoords="offset points", ha="center", size=7.5)


def chances(instance: Instance, high_chance: Array) -> Figure:
    """Draw each customer's chance of its highest demand, by period."""
    return _by_customer(instance, high_chance, "Chance of high demand (%)")


def mean_deviations(instance: Instance, parts: Assessment) -> Array:
    """Return the mean distance of demand from the middle of its range, as a share of the most (T x J)."""
    half = (instance.demand_high - instance.demand_low) / 2
    middles = instance.demand_low + half
    away = [
        w @ np.abs(demands - middle) for (w, demands), middle in zip(parts.distribution, middles, strict=True)
    ]
    return np.array(away) / np.where(half > 0, half, np.inf)


def deviations(instance: Instance, parts: Assessment) -> Figure:
    """Draw each customer's mean distance from the middle of its range, by period."""
    return _by_customer(
        instance, mean_deviations(instance, parts), "Share of the way to the range's edge (%)"
    )


def _by_customer(instance: Instance, shares: Array, scale: str) -> Figure:
    """Draw a share for each customer, by falling demand. One whose demand is certain stays blank."""
    values = np.where(instance.demand_high > instance.demand_low, 100 * shares, np.nan)
    order = np.argsort(-instance.demand_mean.sum(axis=0), kind="stable")[:MOST_CUSTOMERS]
    names = [instance.customers[j] for j in order]
    return heatmap(values[:, order].T, names, instance.periods, 100, "{:.0f}".format, scale)


def scenario_weights(weights: Array) -> Figure:
    """Draw the likeliest scenarios, numbered from 1 as in the instance."""
    order = np.argsort(-weights, kind="stable")[: min(MOST_SCENARIOS, int((weights > 1e-9).sum()))]
    figure = style.canvas(2.6)
    axes = figure.add_subplot()
    axes.bar(range(len(order)), 100 * weights[order], 0.62, color=style.BLUE)
    axes.set_xticks(range(len(order)), [str(k + 1) for k in order], size=8)
    axes.set(xlabel="Scenario", xlim=(-0.7, max(len(order), 6) - 0.3))
    style.values_up(axes, "Probability (%)")
    return figure
