"""A sparse LP or MILP built from NumPy blocks, and kept alive in its solver between solves."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import meter, stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.interface import Effort, Solution

Shape = int | tuple[int, ...]


def _spread(values: ArrayLike, shape: tuple[int, ...], dtype: type = float) -> Array:
    flat: Array = np.empty(shape, dtype)
    flat[...] = values
    return flat.ravel()


class Model:
    """Columns and rows are named by arrays of indices, which broadcast like any other array."""

    def __init__(self, solver: Solver, *, many_solves: bool = False) -> None:
        """`many_solves` says that it will be solved again and again, a few pivots at a time."""
        self._backend = solver.backend(many_solves)
        self.column_count = self.row_count = self._rows_sent = self._nonzeros = 0
        self._new_columns: list[tuple[Array, ...]] = []
        self._new_rows: list[tuple[Array, ...]] = []
        self._entries: list[tuple[Array, ...]] = []
        self._integers = np.empty(0, np.int32)
        self._integers_sent = 0

    def columns(
        self, shape: Shape, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, cost: ArrayLike = 0.0
    ) -> Array:
        index = self.column_count + np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)
        self.column_count += index.size
        self._new_columns.append(tuple(_spread(each, index.shape) for each in (lower, upper, cost)))
        return index

    def binaries(self, shape: Shape, upper: ArrayLike = 1.0, cost: ArrayLike = 0.0) -> Array:
        index = self.columns(shape, 0.0, upper, cost)
        self._integers = np.append(self._integers, index)
        return index

    def rows(self, shape: Shape, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Array:
        """Empty rows for `put` to fill. Each is an equation or has one finite side."""
        index = self.row_count + np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)
        self.row_count += index.size
        self._new_rows.append((_spread(lower, index.shape), _spread(upper, index.shape)))
        return index

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Add coefficients to rows made since the last solve or change. Repeated places add up."""
        shape = np.broadcast(rows, columns, values).shape
        self._entries.append(
            (_spread(rows, shape, np.int64), _spread(columns, shape, np.int64), _spread(values, shape))
        )

    def at_most(self, upper: ArrayLike, *terms: tuple[ArrayLike, ArrayLike]) -> Array:
        """Element by element, the sum of coefficient * column over the terms is at most `upper`."""
        shape = np.broadcast(upper, *(part for term in terms for part in term)).shape
        rows = self.rows(shape, upper=upper)
        for values, columns in terms:
            self.put(rows, columns, values)
        return rows

    def set_column_bounds(self, columns: Array, lower: ArrayLike, upper: ArrayLike) -> None:
        self._send()
        shape = np.shape(columns)
        self._backend.set_column_bounds(np.ravel(columns), _spread(lower, shape), _spread(upper, shape))

    def set_row_bounds(self, rows: Array, lower: ArrayLike, upper: ArrayLike) -> None:
        self._send()
        self._backend.set_row_bounds(rows.ravel(), _spread(lower, rows.shape), _spread(upper, rows.shape))

    def set_costs(self, columns: Array, costs: ArrayLike) -> None:
        self._send()
        self._backend.set_costs(columns.ravel(), _spread(costs, columns.shape))

    def tighten_tolerance(self) -> None:
        self._backend.tighten_tolerance()

    def _send(self) -> None:
        if self._new_columns:
            self._backend.add_columns(*map(np.concatenate, zip(*self._new_columns, strict=True)))
            self._new_columns = []
        if self._new_rows:
            lower, upper = map(np.concatenate, zip(*self._new_rows, strict=True))
            rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
            # Done in NumPy: importing scipy.sparse takes longer than most solves.
            places, group = np.unique(
                (rows - self._rows_sent) * self.column_count + columns, return_inverse=True
            )
            values = np.bincount(group, values, len(places))
            rows, columns = np.divmod(places[values != 0], self.column_count)
            starts = np.searchsorted(rows, np.arange(len(lower) + 1)).astype(np.int32)
            self._backend.add_rows(lower, upper, starts, columns.astype(np.int32), values[values != 0])
            self._nonzeros += len(columns)
            self._new_rows, self._entries, self._rows_sent = [], [], self.row_count

    def attempt(self, effort: Effort | None = None) -> Solution:
        """Solve the MILP, or without `effort` its LP relaxation. A stopped solve returns what it has."""
        stopping.check()
        self._send()
        if not len(self._integers):
            effort = None
        wanted = 0 if effort is None else len(self._integers)
        if wanted != self._integers_sent:
            self._backend.set_integer(self._integers, wanted > 0)
            self._integers_sent = wanted
        solution = self._backend.solve(effort)
        # Fitted to HiGHS on the LPs of all methods, with the Python round each solve.
        meter.charge(5e-4 + 1.2e-7 * self._nonzeros + solution.pivots * (2e-5 + 2e-9 * self._nonzeros))
        return solution

    def solve(self, effort: Effort | None = None) -> Solution:
        """As `attempt`, for a model that is known to have an optimum."""
        return settled(self.attempt(effort))


def settled(solution: Solution) -> Solution:
    """The solution if it is optimal; otherwise raises the reason why not."""
    if solution.outcome == "stopped":
        raise stopping.Stopped(stopping.reason() or "time_limit")
    if solution.outcome == "infeasible":
        raise SolverError("the solver called a feasible model infeasible")
    return solution
