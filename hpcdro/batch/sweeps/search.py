"""The value of one field at which a figure reaches a target. Each round is a sweep with more values.

Which values a round adds does not depend on the number of workers, so any of them give the same answer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcdro.batch.ledger import Ledger, OnProgress
from hpcdro.batch.summaries import shortfall
from hpcdro.batch.sweeps.axes import Axis, varied
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.effects import value_in
from hpcdro.batch.sweeps.sides import Sides
from hpcdro.batch.sweeps.sweep import SWEEP, Search, Sweep, SweepCase, Verdict, read_sweep
from hpcdro.batch.sweeps.targets import figure_of, linear_figure, read_target
from hpcdro.inputs.changes import Value, number_of
from hpcdro.inputs.measures import CO2_PRICE
from hpcdro.inputs.messages import printable, silenced
from hpcdro.inputs.names import keyword
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options
from hpcdro.model.quantities import MONEY, PRICE, SHARE
from hpcdro.runtime.pool import Pool

_PARTS = 4
_RANKS = {"misses": 0, "undecided": 1, "reaches": 2}
_STEPS = 50  # in the range, at least, unless a step is given
_NEAR = 1e-6  # a figure this share short of another is the same


class Searching:
    """A search under way. `prepare` reads the cases of some axes, and `first` is the first round."""

    def __init__(
        self,
        prepare: Callable[[Sequence[Axis]], Prepared],
        axes: Sequence[Axis],
        target: Mapping[str, Value],
        step: float | None,
    ) -> None:
        self._prepare = prepare
        self._axes = axes
        self._axis = _searched(axes)
        self._values = _numbers(self._axis)
        self._low = min(self._values)
        self._high = max(self._values)
        if not 0 < self._high - self._low < math.inf:
            raise InputError(f"{printable(self._axis.field)}: a search needs two different, finite ends")
        if step is not None and not 0 < step < math.inf:
            raise InputError(f"step: {step} must be above zero")
        self._step = step or _round_below((self._high - self._low) / _STEPS)
        self._values |= self._between(self._low, self._high, _PARTS)
        self._next: set[float] = set()
        self._sides: Sides | None = None
        self.first = self._round()
        self._search = self._search_for(target)

    def _search_for(self, target: Mapping[str, Value]) -> Search:
        """Return the search before any solve. It is proven if the figure is a rule in every case."""
        axis = self._axis
        base = self.first.instances[self.first.sweep.base.label]
        figure, period, amount = read_target(target, base)
        unit = ""
        if base.basis and not axis.scales:
            unit = _unit(axis.field, base.basis)
        instances = (self.first.instances[case.label] for case in self._cases(self.first.sweep).values())
        # No rule can bar a plan from a target of zero.
        proven = amount > 0 and all(linear_figure(each, figure, period) for each in instances)
        return Search(
            field=axis.field,
            scales=axis.scales,
            unit=unit,
            figure=figure,
            period=period,
            target=amount,
            proven=proven,
        )

    def _cases(self, sweep: Sweep) -> dict[float, SweepCase]:
        """Return the cases that lie in the range, by value and in order."""
        cases = {}
        for case in sweep.cases:
            value = value_in(case, self._axis)
            if isinstance(value, float) and self._low <= value <= self._high:
                cases[value] = case
        return dict(sorted(cases.items()))

    def _between(self, start: float, end: float, parts: int) -> set[float]:
        """Return the multiples of the step that cut an interval into about so many parts."""
        low, high = sorted((start, end))
        places = (low + (high - low) * n / parts for n in range(1, parts))
        values = (float(f"{round(place / self._step) * self._step:.12g}") for place in places)
        return {value for value in values if low < value < high}

    def _round(self) -> Prepared:
        """Return the sweep of all values so far."""
        axes = list(self._axes)
        axes[axes.index(self._axis)] = replace(self._axis, values=tuple(sorted(self._values)))
        return self._prepare(axes)

    def _with(self, values: set[float]) -> Prepared:
        """Return the round that has these values too."""
        self._values |= values
        with silenced():  # the first round has warned
            prepared = self._round()
        prepared.sweep.search = self._search
        return prepared

    def begin(self, ledger: Ledger) -> Prepared:
        """Return the first round, with any values that an earlier call tried in the ledger's folder."""
        assert ledger.folder is not None
        if self._search.proven:
            self._sides = Sides(self._search, Options(**self.first.sweep.options), ledger)
        self.first.sweep.search = self._search
        earlier = self._values_in(ledger.folder)
        if earlier <= self._values:
            return self.first
        return self._with(earlier)

    def _values_in(self, folder: Path) -> set[float]:
        with suppress(InputError, ValueError):  # the sweep itself tells what is wrong with the folder
            sweep = read_sweep(folder / SWEEP)
            values = sweep.scale if self._axis.scales else sweep.set
            return set(map(number_of, values.get(self._axis.field, ())))
        return set()

    def prove(self, prepared: Prepared, pool: Pool, on_progress: OnProgress | None) -> None:
        """Solve the cases with the target forced or barred, if the figure is a rule on the plan."""
        if self._sides is not None:
            cases = list(self._cases(prepared.sweep).values())
            self._sides.decide(cases, prepared.instances, pool, on_progress)

    def conclude(self, prepared: Prepared) -> None:
        """Note in the sweep what its solves show, and choose the next values."""
        search = self._search
        cases = self._cases(prepared.sweep)
        gap = prepared.sweep.options["gap"]
        figures = {}
        verdicts = {}
        probes = []
        for value, case in cases.items():
            instance = prepared.instances[case.label]
            figures[value] = figure_of(case, instance, search.figure, search.period)
            if self._sides is None:
                verdicts[value] = _verdict_on_plan(case, figures[value], search.target)
            else:
                probes.append(self._sides.probe(value, case, instance))
                verdicts[value] = probes[-1].verdict

        known = [(value, figure) for value, figure in figures.items() if figure is not None]
        noise = max(gap, _NEAR)  # a move by less than the gap is only another plan that is as good
        rising = _is_rising(list(verdicts.values()), [figure for _, figure in known], noise)
        order = sorted(cases, reverse=not rising)
        below, reached = _bracket(order, verdicts)
        falls, rises = _first_moves(known, noise)
        search = replace(
            search,
            rising=rising,
            below=below,
            reached=reached,
            figures=tuple(figures.items()),
            falls=falls,
            rises=rises,
            probes=tuple(probes),
        )

        pending = any(figures[value] is None and not case.impossible for value, case in cases.items())
        rough = any(shortfall(case.result, gap) for case in cases.values())
        self._next = set()
        if not pending:
            self._next = self._narrowing(order, below, reached)
        finished = not (pending or rough or self._next or search.unfinished_sides())
        self._search = replace(search, finished=finished)
        prepared.sweep.search = self._search

    def _narrowing(self, order: list[float], below: float | None, reached: float | None) -> set[float]:
        """Return the values that may move an end. An undecided middle is narrowed from both sides."""
        neighbours = list(itertools.pairwise(order))
        if below is not None and reached is not None and (below, reached) in neighbours:
            return self._between(below, reached, _PARTS)
        values: set[float] = set()
        for start, end in neighbours:
            if start == below or end == reached:
                values |= self._between(start, end, 2)
        return values

    def next_round(self) -> Prepared | None:
        """Return the next round, or None if the search is over or cannot go on for want of a figure."""
        if not self._next:
            return None
        return self._with(self._next)


def _verdict_on_plan(case: SweepCase, figure: float | None, target: float) -> Verdict:
    """Return whether the plan that was found reaches the target."""
    if case.impossible:
        return "misses"
    if figure is None:
        return "undecided"
    if _is_short(figure, target):
        return "misses"
    return "reaches"


def _first_moves(
    figures: list[tuple[float, float]], noise: float
) -> tuple[tuple[float, float] | None, tuple[float, float] | None]:
    """Return the first neighbouring values between which the figure falls, and likewise rises."""
    falls = None
    rises = None
    for (start, before), (end, after) in itertools.pairwise(figures):
        if falls is None and _is_short(after, before, noise):
            falls = (start, end)
        if rises is None and _is_short(before, after, noise):
            rises = (start, end)
    return falls, rises


def _is_rising(verdicts: list[Verdict], figures: list[float], noise: float) -> bool:
    """True unless the low end does better than the high end. Both lists are in the order of the values."""
    if len(set(verdicts)) > 1:
        return _RANKS[verdicts[0]] <= _RANKS[verdicts[-1]]
    return not figures or not _is_short(figures[-1], figures[0], noise)


def _bracket(order: list[float], verdicts: Mapping[float, Verdict]) -> tuple[float | None, float | None]:
    """Return the last value that misses before any reaches, and the first that reaches."""
    below = None
    for value in order:
        if verdicts[value] == "reaches":
            return below, value
        if verdicts[value] == "misses":
            below = value
    return below, None


def _searched(axes: Sequence[Axis]) -> Axis:
    """Return the one axis that has several values."""
    first, *others = varied(axes)
    if others or len(first.values) < 2:
        raise InputError(
            "a search moves one field between two ends, as in --set subsidy=0,5; give any other one value"
        )
    return first


def _numbers(axis: Axis) -> set[float]:
    try:
        return {number_of(value) for value in axis.values}
    except ValueError as error:
        raise InputError(f"{printable(axis.field)}: a search needs plain numbers; {error}") from None


def _unit(target: str, basis: Basis) -> str:
    """Return the unit in which a bare number is read for that field, or an empty text if it is not known."""
    unit = FIELDS[keyword(target.partition("@")[0])].unit
    if unit == SHARE:
        return "%"
    if not basis.currency:
        return ""
    names = {MONEY: basis.currency}
    if basis.price_unit:
        names[PRICE] = f"{basis.currency}/{basis.price_unit}"
        names[CO2_PRICE] = f"{basis.currency}/t"
    return names.get(unit, "")


def _round_below(size: float) -> float:
    """Return the greatest number up to this size that is 1, 2 or 5 times a power of ten."""
    ceiling = size * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(ceiling))
    return max(digit * power for digit in (1, 2, 5) if digit * power <= ceiling)


def _is_short(figure: float, of: float, share: float = _NEAR) -> bool:
    """True if the figure is below the other by more than this share of it."""
    return figure < of - share * abs(of)
