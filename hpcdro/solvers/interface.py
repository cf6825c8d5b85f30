"""What a solver adapter offers. Every model minimises."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from hpcdro.model.arrays import Array


@dataclass(frozen=True)
class Effort:
    """When a MILP solve may end, and what it starts from."""

    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    start: tuple[Array, Array] | None = None  # some columns, and their values
    lean: bool = False  # the start is good, so spend nothing on heuristics, restarts or strong branching
    precise: bool = True  # hold integrality tightly enough for gaps near zero


@dataclass(frozen=True, eq=False)
class Solution:
    outcome: Literal["optimal", "infeasible", "stopped"]
    objective: float  # of `values`; infinite without them
    bound: float  # proven, also when stopped
    values: Array  # empty if there are none
    duals: Array  # of the rows; LPs only
    pivots: int = 0


class Backend(Protocol):
    def add_columns(self, lower: Array, upper: Array, cost: Array) -> None: ...

    def add_rows(self, lower: Array, upper: Array, starts: Array, columns: Array, values: Array) -> None:
        """Rows in compressed sparse form; `starts` has one entry more than there are rows."""

    def set_column_bounds(self, columns: Array, lower: Array, upper: Array) -> None: ...

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        """A row keeps its sense."""

    def set_costs(self, columns: Array, costs: Array) -> None: ...

    def set_integer(self, columns: Array, integer: bool) -> None: ...

    def tighten_tolerance(self) -> None:
        """From now on, hold rows and bounds as tightly as the solver can."""

    def solve(self, effort: Effort | None) -> Solution:
        """Solve a MILP, or an LP if `effort` is None, until `stopping` says otherwise."""
