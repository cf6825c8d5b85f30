"""Piecewise-linear functions of growth, exact at binary triggers with no binaries of their own."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model


class Hinges:
    """Writes (growth - level)+ into rows of a model. Equal hinges share their columns.

    A column is at least its hinge. What makes it exact is the hinge's concave envelope, which meets the hinge
    at binary triggers: all at once from `envelop`, or facet by facet from `cut_off`.
    """

    def __init__(self, model: Model, period: Period, triggers: Array) -> None:
        self._model = model
        self._period = period
        self._triggers = triggers
        self._reach = period.weight.sum(axis=0)  # the greatest gain of each customer
        self._made: dict[tuple[int, float], int] = {}  # the column, by customer and level
        # The column, the customer and the level of each hinge.
        self._columns = np.empty(0, int)
        self._customers = np.empty(0, int)
        self._levels = np.empty(0)
        self._one = model.columns((), 1, 1)
        self._gain = model.columns(len(self._reach), upper=self._reach)  # triggers @ weight
        rows = model.rows(len(self._reach), 0, 0)
        model.put(rows, self._gain, -1)
        model.put(rows, triggers[:, None], period.weight)

    def put(self, rows: Array, level: Array, factor: ArrayLike) -> None:
        """Add factor[j] * (growth[j] - level[j])+ to rows[j]."""
        period = self._period
        factor = np.where(level < period.limit, factor, 0.0)
        self._put_uncapped(rows, level - period.base, factor)
        self._put_uncapped(rows, period.limit - period.base, -factor)

    def put_constant(self, rows: Array, values: Array) -> None:
        """Add constants to the rows."""
        self._model.put(rows, self._one, values)

    def _put_uncapped(self, rows: Array, level: Array, factor: Array) -> None:
        """Add factor[j] * (gain[j] - level[j])+ to rows[j]. Only a bend within reach needs a column."""
        always = (factor != 0) & (level <= 1e-12)
        self._model.put(rows[always], self._gain[always], factor[always])
        self.put_constant(rows[always], -factor[always] * level[always])
        bent = np.flatnonzero((factor != 0) & ~always & (level < self._reach - 1e-12))
        keys = [(int(j), round(float(level[j]), 12)) for j in bent]
        new = [n for n, key in enumerate(keys) if key not in self._made]
        if new:
            columns = self._new_columns(bent[new], level[bent[new]])
            self._made.update(zip((keys[n] for n in new), columns, strict=True))
        self._model.put(rows[bent], [self._made[key] for key in keys], factor[bent])

    def _new_columns(self, customers: Array, level: Array) -> Array:
        """Add and return a column for each of these hinges, which lies between the hinge and its chord."""
        model = self._model
        gain = self._gain[customers]
        reach = self._reach[customers]
        hinge = model.columns(len(customers), upper=reach - level)
        model.at_most(level, (1, gain), (-1, hinge))
        model.at_most(0, (1, hinge), (level / reach - 1, gain))
        self._columns = np.append(self._columns, hinge)
        self._customers = np.append(self._customers, customers)
        self._levels = np.append(self._levels, level)
        return hinge

    def envelop(self) -> None:
        """Hold every column to its concave envelope. Call this once, after the last `put`.

        A hinge is the greatest of active * (gain - level) over `active` from 0 to 1, and each product of
        `active` with a trigger has McCormick's upper bounds.
        """
        model = self._model
        weight = self._period.weight[:, self._customers]
        active = model.columns(len(self._columns), upper=1)
        trigger, which = np.nonzero(weight)
        both = model.columns(len(trigger), upper=1)
        model.at_most(0, (1, both), (-1, self._triggers[trigger]))
        model.at_most(0, (1, both), (-1, active[which]))
        envelope = model.at_most(0, (1, self._columns), (self._levels, active))
        model.put(envelope[which], both, -weight[trigger, which])

    def cut_off(self, values: Array, tolerance: float) -> None:
        """Add rows that hold at binary triggers and that these values break."""
        self._cut_to_envelopes(values, tolerance)
        self._cut_between_neighbours(values, tolerance)

    def _cut_between_neighbours(self, values: Array, tolerance: float) -> None:
        """Add the broken rows on the difference of a customer's neighbouring hinges, at levels a < b.

        They differ by a ramp, which each one's own envelope does little to hold.
        """
        order = np.lexsort((self._levels, self._customers))
        same = np.diff(self._customers[order]) == 0
        first = order[:-1][same]
        second = order[1:][same]
        a = self._levels[first]
        b = self._levels[second]
        customer = self._customers[first]
        reach = self._reach[customer]
        one = np.ones(len(a))
        zero = np.zeros(len(a))
        columns = np.array([self._columns[first], self._columns[second], self._gain[customer]])
        for factors, upper in (
            ((one, -one, zero), b - a),  # the ramp is no higher than the levels are apart
            ((one, -one, a / b - 1), zero),  # nor above its chord from no gain to its top
            (((b - reach) / (reach - a), one, zero), zero),  # the second hinge is convex in the first
        ):
            broken = (factors * values[columns]).sum(axis=0) > upper + tolerance
            if broken.any():
                rows = self._model.rows(broken.sum(), upper=upper[broken])
                self._model.put(rows, columns[:, broken], np.array(factors)[:, broken])

    def _cut_to_envelopes(self, values: Array, tolerance: float) -> None:
        """Add a facet for each column that lies above its envelope.

        A hinge is supermodular in the triggers, so its steps, taken in any order, bound it from above. The
        order of falling value gives the least such bound.
        """
        triggers = values[self._triggers]
        order = np.argsort(-triggers, kind="stable")
        gains = np.cumsum(self._period.weight[order][:, self._customers], axis=0)
        steps = np.diff(np.maximum(gains - self._levels, 0), axis=0, prepend=0)
        above = values[self._columns] > triggers[order] @ steps + tolerance
        if above.any():
            rows = self._model.at_most(0, (1, self._columns[above]))
            self._model.put(rows, self._triggers[order, None], -steps[:, above])
