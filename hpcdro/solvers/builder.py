"""A sparse LP or MILP built from NumPy blocks, and kept alive in its solver between solves.

A model with names and units can also be written as an MPS or LP file.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import meter, stopping
from hpcdro.solvers.backends import Effort, Solution, Solver

Shape = int | tuple[int, ...]
_LONGEST = 40  # letters of a label; five of them fit in the 255 that solvers allow a name


def _spread(values: ArrayLike, shape: tuple[int, ...], dtype: type = float) -> Array:
    """Return the values broadcast to the shape, and then flattened."""
    flat: Array = np.empty(shape, dtype)
    flat[...] = values
    return flat.ravel()


class Model:
    """An LP or MILP whose columns and rows are named by arrays of indices, which broadcast."""

    def __init__(self, solver: Solver, *, many_solves: bool = False) -> None:
        """`many_solves` says that it will be solved again and again, a few pivots at a time."""
        self._backend = solver.backend(many_solves)
        self.column_count = 0
        self.row_count = 0
        self._rows_sent = 0
        self._nonzeros = 0
        self._new_columns: list[tuple[Array, ...]] = []
        self._new_rows: list[tuple[Array, ...]] = []
        self._entries: list[tuple[Array, ...]] = []
        self._integers = np.empty(0, np.int32)
        self._integers_sent = 0

    def columns(
        self, shape: Shape, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, cost: ArrayLike = 0.0
    ) -> Array:
        """Add continuous columns, and return their indices in this shape."""
        index = self.column_count + np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)
        self.column_count += index.size
        self._new_columns.append(tuple(_spread(each, index.shape) for each in (lower, upper, cost)))
        return index

    def binaries(self, shape: Shape, upper: ArrayLike = 1.0, cost: ArrayLike = 0.0) -> Array:
        """Add binary columns, and return their indices in this shape."""
        index = self.columns(shape, 0.0, upper, cost)
        self._integers = np.append(self._integers, index)
        return index

    def rows(self, shape: Shape, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Array:
        """Add empty rows for `put` to fill, and return them. Each is an equation or has one finite side."""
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
        """Add and return the rows: the sum of coefficient * column over the terms is at most `upper`.

        Each term is a pair of coefficients and columns. All arrays broadcast to the shape of the rows.
        """
        shape = np.broadcast(upper, *(part for term in terms for part in term)).shape
        rows = self.rows(shape, upper=upper)
        for values, columns in terms:
            self.put(rows, columns, values)
        return rows

    def set_column_bounds(self, columns: Array, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of these columns."""
        self._send()
        shape = np.shape(columns)
        self._backend.set_column_bounds(np.ravel(columns), _spread(lower, shape), _spread(upper, shape))

    def set_row_bounds(self, rows: Array, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of these rows. A row keeps its sense."""
        self._send()
        self._backend.set_row_bounds(rows.ravel(), _spread(lower, rows.shape), _spread(upper, rows.shape))

    def set_costs(self, columns: Array, costs: ArrayLike) -> None:
        """Change the costs of these columns."""
        self._send()
        self._backend.set_costs(columns.ravel(), _spread(costs, columns.shape))

    def tighten_tolerance(self) -> None:
        """Hold rows and bounds as tightly as the solver can from now on."""
        self._backend.tighten_tolerance()

    def _send(self) -> None:
        """Hand the solver the columns and rows that it does not have yet."""
        if self._new_columns:
            self._backend.add_columns(*map(np.concatenate, zip(*self._new_columns, strict=True)))
            self._new_columns = []
        if self._new_rows:
            self._send_rows()

    def _send_rows(self) -> None:
        """Hand the new rows to the solver in compressed sparse form."""
        lower, upper = map(np.concatenate, zip(*self._new_rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        # Done in NumPy: importing scipy.sparse takes longer than most solves.
        flat_places = (rows - self._rows_sent) * self.column_count + columns
        places, group = np.unique(flat_places, return_inverse=True)
        sums = np.bincount(group, values, len(places))
        nonzero = sums != 0
        rows, columns = np.divmod(places[nonzero], self.column_count)
        starts = np.searchsorted(rows, np.arange(len(lower) + 1)).astype(np.int32)
        self._backend.add_rows(lower, upper, starts, columns.astype(np.int32), sums[nonzero])
        self._nonzeros += len(columns)
        self._new_rows = []
        self._entries = []
        self._rows_sent = self.row_count

    def attempt(self, effort: Effort | None = None) -> Solution:
        """Solve the MILP, or without `effort` its LP relaxation. A stopped solve returns what it has."""
        stopping.check()
        self._send()
        if not len(self._integers):
            effort = None
        wanted = 0 if effort is None else len(self._integers)  # integer columns
        if wanted != self._integers_sent:
            self._backend.set_integer(self._integers, wanted > 0)
            self._integers_sent = wanted
        solution = self._backend.solve(effort)
        # Fitted to HiGHS on the LPs of all methods, with the Python round each solve.
        meter.charge(5e-4 + 1.2e-7 * self._nonzeros + solution.pivots * (2e-5 + 2e-9 * self._nonzeros))
        return solution

    def solve(self, effort: Effort | None = None) -> Solution:
        """Return the optimal solution of a model that is known to have one."""
        return settled(self.attempt(effort))


def settled(solution: Solution) -> Solution:
    """Return the solution if it is optimal. Raise `Stopped` or a SolverError if it is not."""
    if solution.outcome == "stopped":
        raise stopping.Stopped(stopping.reason() or "time_limit")
    if solution.outcome == "infeasible":
        raise SolverError("the solver called a feasible model infeasible")
    return solution


def plain(labels: Sequence[str]) -> Array:
    """Return the labels in letters, digits and _, which no reader of model files takes for syntax.

    Labels that come out equal or empty are told apart by their place.
    """
    unaccented = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", each)) for each in labels)
    words = [re.sub("[^A-Za-z0-9]+", "_", each).strip("_")[:_LONGEST] for each in unaccented]
    _, group, count = np.unique(words, return_inverse=True, return_counts=True)
    names = []
    for n, word in enumerate(words):
        if word and count[group[n]] == 1:
            names.append(word)
        else:
            names.append(f"{word}.{n + 1}")
    return np.array(names, object)


def _names(kind: str, indices: Array, keys: tuple[ArrayLike, ...]) -> dict[int, str]:
    """Return the name kind(key,key) of each index."""
    flat = [np.broadcast_to(each, np.shape(indices)).ravel().tolist() for each in (indices, *keys)]
    if not keys:
        return dict.fromkeys(flat[0], kind)
    return {index: f"{kind}({','.join(key)})" for index, *key in zip(*flat, strict=True)}


class NamedModel(Model):
    """A model for writing to a file. Names are kind(key,key), and keys broadcast against the indices."""

    def __init__(self) -> None:
        super().__init__(Solver("highs"))
        self._column_names: dict[int, str] = {}
        self._row_names: dict[int, str] = {}
        self._units: list[tuple[Array, Array | float]] = []

    def name_columns(self, kind: str, columns: Array, *keys: ArrayLike, unit: Array | float = 1.0) -> None:
        """Name these columns. In the file, their values are `unit` times as large."""
        self._column_names |= _names(kind, columns, keys)
        self._units.append((columns, unit))

    def name_rows(self, kind: str, rows: Array, *keys: ArrayLike) -> None:
        """Name these rows."""
        self._row_names |= _names(kind, rows, keys)

    def number_the_rest(self, kind: str) -> None:
        """Give a numbered name to each column and row that has no name yet."""
        for names, count in ((self._column_names, self.column_count), (self._row_names, self.row_count)):
            names |= {n: f"{kind}_{n}" for n in range(count) if n not in names}

    def write(self, path: Path, money: float) -> None:
        """Write the model in the format that the suffix names, with the objective times `money`."""
        from hpcdro.solvers.highs import Adapter

        assert isinstance(self._backend, Adapter)
        self._send()
        self._backend.set_integer(self._integers, True)
        units = np.ones(self.column_count)
        for scaled, unit in self._units:
            units[scaled] = unit
        columns = [self._column_names[n] for n in range(len(self._column_names))]
        rows = [self._row_names[n] for n in range(len(self._row_names))]
        self._backend.write(path, columns, rows, units, money)
