"""The charts of sweeps and studies, which set many plans side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdro.analysis.simulation import LEVELS
from hpcdro.batch.studies.study import Trial
from hpcdro.batch.sweeps.effects import Effect, SiteRecord
from hpcdro.model.instance import Units
from hpcdro.reports.figures import style

MOST_ROWS = 40
_LIGHT = "#bcd9ec"


def _rows(labels: Sequence[str], measure: str, places: Sequence[float] | None = None) -> tuple[Figure, Axes]:
    """Return an empty chart with a labelled row at each place, from the top down."""
    if places is None:
        places = range(len(labels))
    figure = style.canvas(1.3 + 0.2 * (places[-1] + 1))
    axes = figure.add_subplot()
    axes.set_yticks(places, [style.short(label, 72) for label in labels], size=8)
    axes.set_ylim(places[-1] + 0.7, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(measure)
    axes.grid(axis="x")
    return figure, axes


def _finished(figure: Figure, axes: Axes) -> Figure:
    """Return a chart of rows with its numbers and its legend in place."""
    style.plain_numbers(axes.xaxis)
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def tornado(effects: Sequence[Effect], base: tuple[float, float], units: Units) -> Figure:
    """Draw the change in net cost at each value tried. `base` is the base's lower bound and objective."""
    rows = [
        (n, effect, level) for n, effect in enumerate(effects) for level in effect.levels if not level.is_base
    ]
    rows = rows[:MOST_ROWS]
    places = [row + 0.5 * n for row, (n, _, _) in enumerate(rows)]
    labels = [effect.axis.label(level.value) for _, effect, level in rows]
    figure, axes = _rows(labels, style.unit_label("Change in net cost from the base", units.money), places)
    base_lower, base_upper = base
    lower = np.array([level.lower for _, _, level in rows])
    upper = np.array([level.upper for _, _, level in rows])
    change = (upper - base_upper) / units.money_scale
    least = (lower - base_upper) / units.money_scale
    most = (upper - base_lower) / units.money_scale
    for name, colour, own in (
        ("Earns more", style.SKY, change < 0),
        ("Earns less", style.ORANGE, change >= 0),
    ):
        if own.any():
            axes.barh(np.array(places)[own], change[own], 0.7, color=colour, label=name)
    spread = np.maximum([change - least, most - change], 0)
    axes.errorbar(
        change, places, xerr=spread, fmt="none", color=style.INK, lw=1, capsize=2.5, label="Proven range"
    )
    axes.axvline(0, color=style.INK, lw=0.8)
    longest = np.abs(change).max()
    if longest:  # the range of a case that has hardly begun would dwarf the bars
        left, right = axes.get_xlim()
        axes.set_xlim(max(left, -2.5 * longest), min(right, 2.5 * longest))
    return _finished(figure, axes)


def sites(records: Sequence[SiteRecord], units: Units) -> Figure:
    """Draw the capacity that each site gets in each case."""
    measure = style.unit_label("New capacity over all periods", units.capacity)
    figure, axes = _rows([style.short(record.site, 40) for record in records], measure)
    built = np.array([record.built for record in records]) / units.capacity_scale
    rows = np.arange(len(records))
    axes.hlines(rows, built.min(axis=1), built.max(axis=1), color=_LIGHT, lw=5)
    dots = np.unique(np.column_stack([built.ravel(), rows.repeat(built.shape[1])]), axis=0)
    axes.plot(*dots.T, "o", ms=3.5, color=style.BLUE, clip_on=False, label="A case")
    if records[0].in_base is not None:
        axes.plot(
            built[:, 0], rows, "D", ms=6.5, mfc="none", color=style.RED, clip_on=False, label="The base"
        )
    axes.set_xlim(0, 1.03 * built.max())
    right = axes.secondary_yaxis("right")
    right.set_yticks(rows, [f"{record.built_in} of {len(record.built)}" for record in records], size=8)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    return _finished(figure, axes)


def losses(by_case: dict[str, tuple[float, float]], own_gap: float, reach: float, units: Units) -> Figure:
    """Draw the base plan's loss in each case. The scale covers what is proven and `reach`, or else all."""
    labels = sorted(by_case, key=by_case.__getitem__, reverse=True)[:MOST_ROWS]
    figure, axes = _rows(labels, style.unit_label("Loss against the case's best plan", units.money))
    least, most = np.array([by_case[label] for label in labels]).T / units.money_scale
    rows = np.arange(len(labels))
    axes.barh(rows, least, 0.7, color=style.BLUE, label="Proven")
    axes.barh(rows, most - least, 0.7, left=least, color=_LIGHT, label="Possible, within the gap")
    if np.isfinite(own_gap):
        axes.axvline(
            own_gap / units.money_scale, color=style.INK, lw=1, ls="--", label="The base plan's own gap"
        )
    axes.set_xlim(0, 1.05 * max(least.max(), reach / units.money_scale or most.max()) or 1)
    return _finished(figure, axes)


def tails(trials: Sequence[Trial], units: Units) -> Figure:
    """Draw a line for each plan, from its mean to its costliest tenth."""
    figure = style.canvas(3.4)
    axes = figure.add_subplot()
    for n, trial in enumerate(trials):
        sample = trial.out_of_sample
        costs = np.array([sample.mean, *(sample.cvar[str(level)] for level in LEVELS)])
        axes.plot(costs / units.money_scale, label=trial.plan, **style.line_style(n))
    names = ["All samples (mean)", *(f"Costliest {100 - level}% (CVaR {level}%)" for level in LEVELS)]
    axes.set_xticks(range(len(names)), names, size=8)
    axes.margins(x=0.14)
    style.values_up(axes, style.unit_label("Mean net cost", units.money))
    figure.legend(loc="outside right center", alignment="left", title="Plan")
    return figure


def misjudged(trials: Sequence[Trial], units: Units) -> Figure:
    """Draw each plan's mean net cost against the true strength of dependence."""
    figure = style.canvas(3.4)
    axes = figure.add_subplot()
    by_plan: dict[str, list[Trial]] = {}
    for trial in trials:
        by_plan.setdefault(trial.plan, []).append(trial)
    for n, (plan, own) in enumerate(by_plan.items()):
        factors = [trial.true_dependence for trial in own]
        means = [trial.out_of_sample.mean / units.money_scale for trial in own]
        axes.plot(factors, means, label=plan, **style.line_style(n))
    axes.set_xticks(factors, [f"{factor:g}" for factor in factors])
    axes.set_xlabel("True dependence, as a multiple of what was planned for")
    style.values_up(axes, style.unit_label("Mean net cost", units.money))
    figure.legend(loc="outside right center", alignment="left", title="Plan")
    return figure
