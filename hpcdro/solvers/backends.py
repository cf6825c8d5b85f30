"""What a solver's adapter offers, and the choice of a solver.

Every model minimises. An adapter is imported only when it is used.
"""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal, Protocol

from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, Reason, SolverError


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
    """What one solve of an LP or MILP found."""

    outcome: Literal["optimal", "infeasible", "stopped"]
    objective: float  # of `values`; infinite without them
    bound: float  # proven, also when stopped
    values: Array  # empty if there are none
    duals: Array  # of the rows; LPs only
    pivots: int = 0


class Backend(Protocol):
    """A model inside a solver. Columns and rows are numbered in the order in which they were added."""

    def add_columns(self, lower: Array, upper: Array, cost: Array) -> None:
        """Add continuous columns with these bounds and costs."""

    def add_rows(self, lower: Array, upper: Array, starts: Array, columns: Array, values: Array) -> None:
        """Add rows in compressed sparse form; `starts` has one entry more than there are rows."""

    def set_column_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        """Change the bounds of these columns."""

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        """Change the bounds of these rows. A row keeps its sense."""

    def set_costs(self, columns: Array, costs: Array) -> None:
        """Change the costs of these columns."""

    def set_integer(self, columns: Array, integer: bool) -> None:
        """Make these columns integer or continuous."""

    def tighten_tolerance(self) -> None:
        """Hold rows and bounds as tightly as the solver can from now on."""

    def solve(self, effort: Effort | None) -> Solution:
        """Solve a MILP, or an LP if `effort` is None, until `stopping` says otherwise."""


Licence = Literal["missing", "unusable", "restricted", "full"]
_SHUNNED = 300.0  # seconds for which a refusal stands, since a server that is down is slow to say so


@dataclass(frozen=True)
class _Finding:
    """What was last found out about Gurobi's licence, and until when that is believed."""

    licence: Licence = "missing"
    fault: str = ""
    expires: float = math.inf


_found = _Finding(expires=-math.inf)


@dataclass(frozen=True)
class Solver:
    """The choice of a solver and its threads. It can be sent to another process."""

    name: str = "highs"
    threads: int = 1
    optional: bool = False  # a process that gets no licence uses HiGHS

    def _adapter(self) -> ModuleType:
        """Import and return the module of the solver's adapter."""
        try:
            return import_module(f"hpcdro.solvers.{self.name}")
        except Exception as error:
            if self.name != "gurobi":
                raise
            raise SolverError(
                f"Gurobi does not load, as gurobipy cannot be imported: {error}", Reason.SOLVER_UNAVAILABLE
            ) from error

    def version(self) -> str:
        """Return the version of the solver's library."""
        return str(self._adapter().version())

    def backend(self, many_solves: bool) -> Backend:
        """Return an empty model. `many_solves` tunes it for many solves of a few pivots each."""
        if self.optional and gurobi_licence() != "full":
            return Solver().backend(many_solves)
        try:
            return self._adapter().Adapter(self.threads, many_solves)
        except SolverError as error:
            if not self.optional:
                raise
            shun_gurobi(str(error))
            return Solver().backend(many_solves)


def gurobi_licence() -> Licence:
    """Return what this process may do with Gurobi. Asking leaves the licence free for others."""
    global _found
    if time.monotonic() > _found.expires:
        try:
            _found = _Finding(Solver("gurobi")._adapter().licence())
        except SolverError as error:
            cause = error.__cause__
            if isinstance(cause, ModuleNotFoundError) and cause.name == "gurobipy":
                _found = _Finding("missing")
            else:
                shun_gurobi(str(error))
    return _found.licence


def gurobi_fault() -> str:
    """Return Gurobi's own words on why it cannot be used; empty if it can, or is not installed."""
    if gurobi_licence() == "unusable":
        return _found.fault
    return ""


def shun_gurobi(fault: str) -> None:
    """Treat Gurobi as unusable for a while, for this fault."""
    global _found
    _found = _Finding("unusable", fault, time.monotonic() + _SHUNNED)


def release_licence() -> None:
    """Give back the Gurobi licence that this thread holds, if any."""
    with suppress(KeyError, AttributeError):  # not imported, or another thread is still importing it
        sys.modules["hpcdro.solvers.gurobi"].release()


def choose(name: str = "auto", threads: int | None = None) -> Solver:
    """Return the solver of this name, or raise an InputError if it cannot be used.

    `auto` takes Gurobi only under a full licence, since the one that pip installs fails mid-run.
    """
    global _found
    if name == "auto":
        if gurobi_licence() == "full":
            return Solver("gurobi", threads or 1, optional=True)
        return Solver("highs", threads or 1)
    if name == "gurobi":
        if _found.licence in ("missing", "unusable"):  # the user insists, and may have mended it
            _found = _Finding(expires=-math.inf)
        if gurobi_licence() == "missing":
            raise InputError("solver: Gurobi needs `pip install gurobipy` and a valid licence; or use highs")
        fault = gurobi_fault()
        if fault:
            raise InputError(f"solver: {fault}; mend that, or use highs")
    return Solver(name, threads or 1)
