"""The second stage of one plan in every period: most of the work of sizing, which workers can share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hpcdro.formulations.problem import Decision
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.methods.valuing import worst_case
from hpcdro.model.arrays import Array
from hpcdro.proof.passes import Pass, PeriodBound, sweep

T = TypeVar("T")


class Flows:
    """`open_` is T x S. With a workspace, its ranks or threads take a period each where that pays."""

    def __init__(self, prepared: Prepared, open_: Array, space: Workspace | None = None) -> None:
        self.prepared, self._open = prepared, open_
        self._space = space if prepared.work_of_passes(open_) > prepared.parameters.shared_pass else None
        self._dispatches: dict[int, Dispatch] = {}

    def __reduce__(self) -> tuple[type[Flows], tuple[Prepared, Array]]:
        return Flows, (self.prepared, self._open)

    def each(self, function: Callable[..., T], periods: Sequence[int], *rows: Any) -> list[T]:
        """`function(self, t, row[t], ...)` for these periods."""
        if self._space is None:
            return [function(self, t, *(row[t] for row in rows)) for t in periods]
        longest_first = sorted(periods, key=lambda t: -self._open[t].sum())
        tasks = [(self, t, *(row[t] for row in rows)) for t in longest_first]
        found = dict(zip(longest_first, self._space.share(function, tasks, longest_first), strict=True))
        return [found[t] for t in periods]

    def dispatch(self, t: int, usable: Array) -> Dispatch:
        if t not in self._dispatches:
            period = self.prepared.problem.periods[t]
            self._dispatches[t] = Dispatch(period, usable, sites=np.flatnonzero(self._open[t]))
        self._dispatches[t].usable = usable
        return self._dispatches[t]

    def valued(
        self, periods: Sequence[int], decision: Decision, tolerance: float, rounds: int
    ) -> list[PeriodBound]:
        """As `worst_case`, for these periods."""
        return self.each(_valued, periods, [(decision, tolerance, rounds)] * len(self._open))


def swept(flows: Flows, t: int, usable: Array, chance: Array, depths: Array) -> tuple[Pass, Array]:
    """A pass without its rents, which are large, and their integral up to each depth (depths x S)."""
    dispatch = flows.dispatch(t, usable)
    done, rents = sweep(dispatch, chance), np.zeros((len(depths), len(usable)))
    rents[:, dispatch.sites] = done.rents_up_to(depths)
    return replace(done, edges=done.edges[:0], rents=done.rents[:0]), rents


def used_capacity(flows: Flows, t: int, usable: Array) -> Array:
    """By the highest demand."""
    dispatch = flows.dispatch(t, usable)
    network = dispatch.serving(dispatch.period.high)[0]
    used = dispatch.used(network)
    full = dispatch.sites[dispatch.full(network)]
    used[full] = usable[full]  # to the last digit
    return used


def _valued(flows: Flows, t: int, terms: tuple[Decision, float, int]) -> PeriodBound:
    decision, tolerance, rounds = terms
    problem = flows.prepared.problem
    return worst_case(
        problem.periods[t], problem.usable(decision)[t], decision.triggers[t], tolerance, rounds
    ).bound
