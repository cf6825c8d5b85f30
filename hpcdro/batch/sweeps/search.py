"""The least value of one field at which a figure reaches a target. Each round is a sweep with more values.

A round cuts the bracket in four, whatever the number of workers, so that any of them give the same answer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcdro.batch.sweeps.axes import Axis, Value, varied
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.document import SWEEP, read_sweep
from hpcdro.batch.sweeps.effects import value_in
from hpcdro.batch.sweeps.sweep import Search
from hpcdro.batch.sweeps.targets import figure_of, read_target
from hpcdro.inputs.changes import number_of
from hpcdro.inputs.measures import CO2_PRICE
from hpcdro.inputs.messages import printable, silenced
from hpcdro.inputs.names import keyword
from hpcdro.inputs.tables.fields import FIELDS, MONEY, PRICE, SHARE
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError

_PARTS = 4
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
        from_tables: bool,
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
        self._values |= self._between(self._low, self._high)
        self._pending = True  # some case has no figure yet
        self.first = self._round()
        base = self.first.instances[self.first.sweep.base.label]
        field, scales = self._axis.field, self._axis.scales
        figure, period, amount = read_target(target, base)
        unit = _unit(field, base.basis) if from_tables and base.basis and not scales else ""
        self._search = Search(
            field=field, scales=scales, unit=unit, figure=figure, period=period, target=amount
        )

    def _between(self, low: float, high: float) -> set[float]:
        places = (low + (high - low) * n / _PARTS for n in range(1, _PARTS))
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
        self.first.sweep.search = self._search
        return self.first if earlier <= self._values else self._with(earlier)

    def conclude(self, prepared: Prepared) -> None:
        """Notes in the sweep what its cases show."""
        search, figures, pending = self._search, {}, False
        for case in prepared.sweep.cases:
            value = value_in(case, self._axis)
            if isinstance(value, float) and self._low <= value <= self._high:
                figures[value] = figure_of(case, prepared.instances[case.label], search.figure, search.period)
                pending |= figures[value] is None and not case.impossible
        known = [(value, figure) for value, figure in sorted(figures.items()) if figure is not None]
        reached = next((value for value, figure in known if not _short(figure, search.target)), None)
        short = [value for value in figures if reached is None or value < reached]
        below = max((value for value in short if figures[value] is not None or not pending), default=None)
        # A fall by less than the gap is only another plan that is as good.
        noise, pairs = max(prepared.sweep.options["gap"], _NEAR), itertools.pairwise(known)
        falling = ((a, b) for (a, before), (b, after) in pairs if _short(after, before, noise))
        prepared.sweep.search = self._search = replace(
            search,
            below=below,
            reached=reached,
            figures=tuple(sorted(figures.items())),
            falls=next(falling, None),
            finished=not pending and (below is None or reached is None or not self._between(below, reached)),
        )
        self._pending = pending

    def next_round(self) -> Prepared | None:
        """None if the search is over, or cannot go on for want of a case's figure."""
        below, reached = self._search.below, self._search.reached
        if self._search.finished or self._pending or below is None or reached is None:
            return None
        return self._with(self._between(below, reached))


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
