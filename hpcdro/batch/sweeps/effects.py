"""What a sweep's cases show together: how far each field moves the optimum, and how each site fares."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hpcdro.batch.sweeps.axes import Axis, axes_of, varied
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.inputs.changes import Value
from hpcdro.model.arrays import Array

ROUNDING = 1e-6  # relative; a smaller difference between two bounds is the solver's


@dataclass(frozen=True)
class Level:
    """One value of a field, at which the optimum lies between `lower` and `upper`."""

    value: Value | None  # None is the field as given
    lower: float
    upper: float
    is_base: bool


@dataclass(frozen=True)
class Effect:
    """How far one field moves the optimum, and how much of that the bounds prove."""

    axis: Axis
    levels: list[Level]  # those whose cases all have both bounds; at least two
    whole: bool  # no level is missing
    averaged: bool  # over the values of other fields that are never as in the base

    @property
    def found(self) -> float:
        """The spread from the best level to the worst, by the plans that were found."""
        return max(level.upper for level in self.levels) - min(level.upper for level in self.levels)

    @property
    def least(self) -> float:
        """A lower bound on the spread of the optima."""
        apart = max(level.lower for level in self.levels) - min(level.upper for level in self.levels)
        noise = ROUNDING * max(abs(level.upper) for level in self.levels)
        return apart if apart > noise else 0.0

    @property
    def most(self) -> float:
        """An upper bound on the spread of the optima."""
        return max(a.upper - b.lower for a, b in itertools.permutations(self.levels, 2))


def varied_axes(sweep: Sweep) -> list[Axis]:
    """Return the axes that differ between the sweep's cases."""
    return varied(axes_of(sweep.set, sweep.scale))


def value_in(case: SweepCase, axis: Axis) -> Value | None:
    """Return the case's value or factor on an axis. None stands for the field as given."""
    if axis.scales:
        return case.scale.get(axis.field, 1.0)
    return case.set.get(axis.field)


def effects(sweep: Sweep) -> list[Effect]:
    """Return each field's effect, the largest first.

    A field is moved alone, from the base, wherever the sweep has such cases.
    """
    axes = varied_axes(sweep)
    cases = {tuple(value_in(case, axis) for axis in axes): case for case in sweep.cases}
    base = [value_in(sweep.base, axis) for axis in axes]
    resting: list[tuple[Value | None, ...]] = []  # the values of each field while another one moves
    for axis, value in zip(axes, base, strict=True):
        if sweep.one_at_a_time or value in axis.values:
            resting.append((value,))
        else:
            resting.append(axis.values)

    found = []
    for n, axis in enumerate(axes):
        levels: list[Level | None] = []
        values = [base[n], *(value for value in axis.values if value != base[n])]
        for value in values:
            keys = list(itertools.product(*resting[:n], [value], *resting[n + 1 :]))
            if all(key in cases for key in keys):
                levels.append(_level(value, [cases[key] for key in keys], sweep.base))
        known = [level for level in levels if level is not None]
        if len(known) > 1:
            averaged = any(resting[other] != (base[other],) for other in range(len(axes)) if other != n)
            found.append(Effect(axis, known, whole=len(known) == len(levels), averaged=averaged))
    return sorted(found, key=lambda effect: -effect.found)


def _level(value: Value | None, cases: list[SweepCase], base: SweepCase) -> Level | None:
    """Return the mean bounds of the cases, or None if one of them lacks a bound."""
    lowers = []
    uppers = []
    for case in cases:
        result = case.result
        if result is None or result.lower_bound is None or result.objective is None:
            return None
        lowers.append(result.lower_bound)
        uppers.append(result.objective)
    return Level(value, fmean(lowers), fmean(uppers), is_base=cases == [base])


@dataclass(frozen=True, eq=False)
class SiteRecord:
    """How a site or a pipeline fares over the cases."""

    site: str
    open_in: int  # cases
    built: Array  # the new capacity over all periods, in each case that has a plan
    in_base: float | None

    @property
    def built_in(self) -> int:
        """The number of cases in which it gets new capacity."""
        return int(np.count_nonzero(self.built))


def site_records(sweep: Sweep) -> list[SiteRecord]:
    """Return the sites that open in some case: those built most often first, and then the largest."""
    plans = [case.plan for case in sweep.cases if case.plan is not None]
    if not plans:
        return []
    opened = np.array([plan.open[-1] for plan in plans])
    built = np.array([plan.capacity_added.sum(axis=0) for plan in plans])
    return _records(sweep, sweep.sites, opened, built)


def pipeline_records(sweep: Sweep) -> list[SiteRecord]:
    """Return the pipelines that open in some case. They go by name, as cases may differ in candidates."""
    planned = [(case.pipelines, case.plan) for case in sweep.cases if case.plan is not None]
    columns: dict[str, int] = {}
    for names, _ in planned:
        for name in names:
            columns.setdefault(name, len(columns))
    opened = np.zeros((len(planned), len(columns)))
    built = np.zeros_like(opened)
    for row, (names, plan) in enumerate(planned):
        if plan.pipeline_open is not None and plan.pipeline_capacity_added is not None:
            own = [columns[name] for name in names]
            opened[row, own] = plan.pipeline_open[-1]
            built[row, own] = plan.pipeline_capacity_added.sum(axis=0)
    return _records(sweep, tuple(columns), opened, built)


def _records(sweep: Sweep, names: tuple[str, ...], opened: Array, built: Array) -> list[SiteRecord]:
    """Return the records, from arrays with a row for each case that has a plan and a column for each name."""
    records = []
    for i, name in enumerate(names):
        open_in = int(opened[:, i].sum())
        if open_in:
            in_base = None if sweep.base.plan is None else float(built[0, i])
            records.append(SiteRecord(name, open_in, built[:, i], in_base))
    return sorted(records, key=lambda record: (-record.built_in, -record.built.mean()))
