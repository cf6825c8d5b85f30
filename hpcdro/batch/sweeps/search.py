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

from hpcdro.batch.held_results import shortfall
from hpcdro.batch.runner import BatchProgress
from hpcdro.batch.sweeps.axes import Axis, Value, varied
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.document import SWEEP, read_sweep
from hpcdro.batch.sweeps.effects import value_in
from hpcdro.batch.sweeps.linear_figures import linear_figure
from hpcdro.batch.sweeps.sides import Sides
from hpcdro.batch.sweeps.sweep import Search, Sweep, SweepCase, Verdict
from hpcdro.batch.sweeps.targets import figure_of, read_target
from hpcdro.inputs.changes import number_of
from hpcdro.inputs.measures import CO2_PRICE
from hpcdro.inputs.messages import printable, silenced
from hpcdro.inputs.names import keyword
from hpcdro.inputs.tables.fields import FIELDS, MONEY, PRICE, SHARE
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options
from hpcdro.runtime.pool import Pool

_PARTS = 4
_RANKS = {"misses": 0, "undecided": 1, "reaches": 2}
_STEPS = 50  # in the range, at least, unless a step is given
_NEAR = 1e-6  # a figure this share short of another is the same


class Searching:
    """`prepare` reads the cases of some axes. `first` is the first round."""

    def __init__(
        self,
        prepare: Callable[[Sequence[Axis]], Prepared],
        axes: Sequence[Axis],
        target: Mapping[str, Value],
        step: float | None,
    ) -> None:
        self._prepare, self._axes, self._axis = prepare, axes, _searched(axes)
        try:
            self._values = {number_of(value) for value in self._axis.values}
        except ValueError as error:
            raise InputError(
                f"{printable(self._axis.field)}: a search needs plain numbers; {error}"
            ) from None
        self._low, self._high = min(self._values), max(self._values)
        if not 0 < self._high - self._low < math.inf:
            raise InputError(f"{printable(self._axis.field)}: a search needs two different, finite ends")
        if step is not None and not 0 < step < math.inf:
            raise InputError(f"step: {step} must be above zero")
        self._step = step or _round_below((self._high - self._low) / _STEPS)
        self._values |= self._between(self._low, self._high, _PARTS)
        self._next: set[float] = set()
        self._sides: Sides | None = None
        self.first = self._round()
        base = self.first.instances[self.first.sweep.base.label]
        field, scales = self._axis.field, self._axis.scales
        figure, period, amount = read_target(target, base)
        unit = _unit(field, base.basis) if base.basis and not scales else ""
        instances = (self.first.instances[case.label] for case in self._cases(self.first.sweep).values())
        # No rule can bar a plan from a target of zero.
        proven = amount > 0 and all(linear_figure(each, figure, period) for each in instances)
        self._search = Search(
            field=field, scales=scales, unit=unit, figure=figure, period=period, target=amount, proven=proven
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
        axis = replace(self._axis, values=tuple(sorted(self._values)))
        return self._prepare([axis if each is self._axis else each for each in self._axes])

    def _with(self, values: set[float]) -> Prepared:
        self._values |= values
        with silenced():  # the first round has warned
            prepared = self._round()
        prepared.sweep.search = self._search
        return prepared

    def resumed(self, folder: Path) -> Prepared:
        """With the values that an earlier call has tried."""
        earlier: set[float] = set()
        with suppress(InputError, ValueError):  # the sweep itself tells what is wrong with the folder
            sweep = read_sweep(folder / SWEEP)
            earlier = set(
                map(number_of, (sweep.scale if self._axis.scales else sweep.set).get(self._axis.field, ()))
            )
        if self._search.proven:
            self._sides = Sides(self._search, Options(**self.first.sweep.options), folder)
        self.first.sweep.search = self._search
        return self.first if earlier <= self._values else self._with(earlier)

    def prove(self, prepared: Prepared, pool: Pool, tell: Callable[[BatchProgress], None] | None) -> None:
        """Solve the cases with the target forced or barred, if the figure is a rule on the plan."""
        if self._sides is not None:
            self._sides.decide(list(self._cases(prepared.sweep).values()), prepared.instances, pool, tell)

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
        steps = list(itertools.pairwise(known))
        search = replace(
            search,
            rising=rising,
            below=below,
            reached=reached,
            figures=tuple(figures.items()),
            falls=next(((a, b) for (a, before), (b, after) in steps if _short(after, before, noise)), None),
            rises=next(((a, b) for (a, before), (b, after) in steps if _short(before, after, noise)), None),
            probes=tuple(probes),
        )

        pending = any(figures[value] is None and not case.impossible for value, case in cases.items())
        rough = any(shortfall(case.result, gap) for case in cases.values())
        self._next = set() if pending else self._narrowing(order, below, reached)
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
        """Return None if the search is over, or cannot go on for want of a case's figure."""
        return self._with(self._next) if self._next else None


def _verdict_on_plan(case: SweepCase, figure: float | None, target: float) -> Verdict:
    if case.impossible:
        return "misses"
    if figure is None:
        return "undecided"
    return "misses" if _short(figure, target) else "reaches"


def _is_rising(verdicts: list[Verdict], figures: list[float], noise: float) -> bool:
    """True unless the low end does better than the high end. Both lists are in the order of the values."""
    if len(set(verdicts)) > 1:
        return _RANKS[verdicts[0]] <= _RANKS[verdicts[-1]]
    return not figures or not _short(figures[-1], figures[0], noise)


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
    first, *others = varied(axes)
    if others or len(first.values) < 2:
        raise InputError(
            "a search moves one field between two ends, as in --set subsidy=0,5; give any other one value"
        )
    return first


def _unit(target: str, basis: Basis) -> str:
    unit, currency = FIELDS[keyword(target.partition("@")[0])].unit, basis.currency
    prices = {PRICE: f"{currency}/{basis.price_unit}", CO2_PRICE: f"{currency}/t"} if basis.price_unit else {}
    return "%" if unit == SHARE else (prices | {MONEY: currency}).get(unit, "") * bool(currency)


def _round_below(size: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(size * (1 + 1e-9)))
    return max(each * power for each in (1, 2, 5) if each * power <= size * (1 + 1e-9))


def _short(figure: float, of: float, share: float = _NEAR) -> bool:
    return figure < of - share * abs(of)
