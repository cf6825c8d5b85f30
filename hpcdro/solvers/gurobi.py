"""The adapter for Gurobi."""

from __future__ import annotations

import gc
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

import gurobipy
import numpy as np
from gurobipy import GRB

from hpcdro.model.arrays import Array
from hpcdro.model.errors import Reason, SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solution

_EMPTY = np.empty(0)
_RESTRICTED_SIZE = 2000
_STOPPED = (GRB.TIME_LIMIT, GRB.INTERRUPTED, GRB.MEM_LIMIT)
_PACE = 0.02  # seconds between looks at the stop request

_held = threading.local()


def version() -> str:
    """Return the version of Gurobi."""
    return ".".join(map(str, gurobipy.gurobi.version()))


def _new_environment() -> gurobipy.Env:
    """Return a silent environment, which takes a licence."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise SolverError(
            f"Gurobi gives no licence: {str(error).strip().rstrip('.')}", Reason.SOLVER_UNAVAILABLE
        ) from None


def _environment() -> gurobipy.Env:
    """Return this thread's environment. Each takes a licence token, and two threads may not share one."""
    if not hasattr(_held, "environment"):
        _held.environment = _new_environment()
    return _held.environment


def release() -> None:
    """Let the licence go back as soon as the last of this thread's models has gone."""
    if hasattr(_held, "environment"):
        del _held.environment
        gc.collect()


def licence() -> Literal["restricted", "full"]:
    """Return the kind of licence, found by solving a model that a restricted one refuses."""
    with _explained(), ExitStack() as own:
        environment = getattr(_held, "environment", None) or own.enter_context(_new_environment())
        model = own.enter_context(gurobipy.Model(env=environment))
        model.addVars(_RESTRICTED_SIZE + 1)
        try:
            _optimize(model)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                return "restricted"
            raise
    return "full"


@contextmanager
def _explained() -> Iterator[None]:
    """Turn Gurobi's errors inside the block into a stop or a SolverError."""
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.OUT_OF_MEMORY:
            raise stopping.Stopped("out_of_memory") from None
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverError(
                f"this Gurobi licence stops at {_RESTRICTED_SIZE:,} variables or rows, and the model is "
                "larger; use --solver highs or a full licence",
                Reason.SOLVER_UNAVAILABLE,
            ) from None
        raise SolverError(f"Gurobi failed: {error}", Reason.SOLVER_UNAVAILABLE) from None


def _optimize(model: gurobipy.Model) -> None:
    """Solve in a thread of its own: in the main one, Gurobi takes Ctrl-C for itself and prints a line."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(model.optimize)
        try:
            while not wait([solving], _PACE).done:
                if stopping.reason():
                    model.terminate()
        finally:
            while not solving.done():  # KeyboardInterrupt, where no handler makes a request of it
                model.terminate()
                wait([solving], _PACE)
        solving.result()


class Adapter:
    """A model in Gurobi. `Backend` says what its public methods do."""

    def __init__(self, threads: int, many_solves: bool) -> None:
        with _explained():
            self._model: Any = gurobipy.Model(env=_environment())
        self._model.Params.Threads = threads
        self._model.Params.FeasibilityTol = 1e-8
        self._model.Params.OptimalityTol = 1e-8
        if many_solves:
            self._model.Params.Method = GRB.METHOD_DUAL
        self._columns: list[Any] = []
        self._rows: list[Any] = []

    def _set(self, attribute: str, columns: Array, values: Array) -> None:
        """Set an attribute of these columns."""
        self._model.setAttr(attribute, [self._columns[n] for n in columns], values.tolist())

    def add_columns(self, lower: Array, upper: Array, cost: Array) -> None:
        with _explained():
            self._columns += self._model.addMVar(len(cost), lb=lower, ub=upper, obj=cost).tolist()
            self._model.update()

    def add_rows(self, lower: Array, upper: Array, starts: Array, columns: Array, values: Array) -> None:
        from scipy.sparse import csr_matrix

        matrix = csr_matrix((values, columns, starts), shape=(len(lower), len(self._columns)))
        sense = np.where(lower == upper, "=", np.where(np.isfinite(lower), ">", "<"))
        side = np.where(np.isfinite(lower), lower, upper)
        with _explained():
            self._rows += self._model.addMConstr(matrix, None, sense, side).tolist()
            self._model.update()

    def set_column_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._set("LB", columns, lower)
        self._set("UB", columns, upper)

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        side = np.where(np.isfinite(lower), lower, upper)
        self._model.setAttr("RHS", [self._rows[n] for n in rows], side.tolist())

    def set_costs(self, columns: Array, costs: Array) -> None:
        self._set("Obj", columns, costs)

    def set_integer(self, columns: Array, integer: bool) -> None:
        kind = GRB.INTEGER if integer else GRB.CONTINUOUS
        self._set("VType", columns, np.full(len(columns), kind))

    def tighten_tolerance(self) -> None:
        self._model.Params.FeasibilityTol = 1e-9

    def solve(self, effort: Effort | None) -> Solution:
        model = self._model
        model.Params.TimeLimit = min(max(stopping.seconds_left(), 0.0), GRB.INFINITY)
        if effort is not None:
            model.Params.MIPGap = effort.relative_gap
            model.Params.MIPGapAbs = effort.absolute_gap
            model.Params.IntFeasTol = 1e-9 if effort.precise else 1e-6
            if effort.start is not None:
                self._set("Start", effort.start[0], effort.start[1].astype(float))
        with _explained():
            _optimize(model)
            if model.Status in (GRB.INF_OR_UNBD, GRB.NUMERIC, GRB.SUBOPTIMAL):
                model.reset()
                model.Params.DualReductions = 0
                model.Params.NumericFocus = 3
                _optimize(model)
        status = model.Status
        if status == GRB.INFEASIBLE:
            return Solution("infeasible", math.inf, math.inf, _EMPTY, _EMPTY)
        if status != GRB.OPTIMAL and status not in _STOPPED:
            raise SolverError(f"Gurobi ended with status {status}", Reason.SOLVER_FAILED)
        if status == GRB.MEM_LIMIT:
            stopping.request("out_of_memory")
        if effort is None:
            return self._lp_solution(optimal=status == GRB.OPTIMAL)
        return self._milp_solution(optimal=status == GRB.OPTIMAL)

    def _lp_solution(self, optimal: bool) -> Solution:
        """Return the solution of an LP. One that was stopped has no values and proves nothing."""
        model = self._model
        pivots = int(model.IterCount)
        if not optimal:
            return Solution("stopped", math.inf, -math.inf, _EMPTY, _EMPTY, pivots)
        values = np.array(model.getAttr("X", self._columns))
        duals = np.array(model.getAttr("Pi", self._rows))
        return Solution("optimal", model.ObjVal, _as_bound(model.ObjVal), values, duals, pivots)

    def _milp_solution(self, optimal: bool) -> Solution:
        """Return the incumbent and the bound of a MILP that was solved or stopped."""
        model = self._model
        objective = math.inf
        values = _EMPTY
        if model.SolCount > 0:
            objective = model.ObjVal
            values = np.array(model.getAttr("X", self._columns))
        bound = _as_bound(getattr(model, "ObjBound", -math.inf))
        pivots = int(model.IterCount)
        return Solution("optimal" if optimal else "stopped", objective, bound, values, _EMPTY, pivots)


def _as_bound(value: float) -> float:
    """Return a lower bound with Gurobi's stand-in for minus infinity made infinite."""
    return value if value > -GRB.INFINITY else -math.inf
