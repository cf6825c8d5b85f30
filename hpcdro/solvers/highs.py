"""The adapter for HiGHS."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.errors import Reason, SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solution

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt)
_SETTLED = (_Status.kOptimal, _Status.kInfeasible, _Status.kMemoryLimit, *_STOPPED)
_EMPTY = np.empty(0)
_NO_INDEX = np.empty(0, np.int32)
_WATCHED_LP = 50_000  # nonzeros from which an LP runs long enough to be worth a callback each pivot
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")


def version() -> str:
    """Return the version of HiGHS."""
    return str(highspy.Highs().version())


def _interrupt(event: Any) -> None:
    """Tell HiGHS, from its callback, whether it must stop."""
    event.interrupt(stopping.reason() is not None)


class Adapter:
    """A model in HiGHS. `Backend` says what its public methods do."""

    def __init__(self, threads: int, many_solves: bool) -> None:
        self._threads = threads
        self._highs: Any = highspy.Highs()
        self._watched: set[str] = set()
        self._solved = False
        self._set(output_flag=False, threads=threads)
        if many_solves:
            # Perturbing costs and computing exact edge weights take longer than the pivots themselves.
            self._set(dual_simplex_cost_perturbation_multiplier=0.0, simplex_dual_edge_weight_strategy=1)

    def _set(self, **options: object) -> None:
        """Set options of HiGHS."""
        for name, value in options.items():
            self._must(self._highs.setOptionValue(name, value), f"the option {name}")

    @staticmethod
    def _must(status: object, what: str) -> None:
        """Raise a SolverError if HiGHS refused what it was given."""
        if status == highspy.HighsStatus.kError:
            raise SolverError(
                f"HiGHS refused {what}; the instance's numbers may span too wide a range",
                Reason.SOLVER_FAILED,
            )

    def add_columns(self, lower: Array, upper: Array, cost: Array) -> None:
        status = self._highs.addCols(len(cost), cost, lower, upper, 0, _NO_INDEX, _NO_INDEX, _EMPTY)
        self._must(status, "a column")

    def add_rows(self, lower: Array, upper: Array, starts: Array, columns: Array, values: Array) -> None:
        status = self._highs.addRows(len(lower), lower, upper, len(values), starts[:-1], columns, values)
        self._must(status, "a row")

    def set_column_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._must(self._highs.changeColsBounds(len(columns), columns, lower, upper), "a column's bounds")

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self._must(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "a row's bounds")

    def set_costs(self, columns: Array, costs: Array) -> None:
        self._must(self._highs.changeColsCost(len(columns), columns, costs), "a cost")

    def set_integer(self, columns: Array, integer: bool) -> None:
        kinds = np.full(len(columns), integer, np.uint8)
        self._must(self._highs.changeColsIntegrality(len(columns), columns, kinds), "an integer column")

    def tighten_tolerance(self) -> None:
        self._set(primal_feasibility_tolerance=1e-10)

    def _watch(self, *callbacks: str) -> None:
        """Let a stop interrupt HiGHS through the callbacks of these names."""
        for name in set(callbacks) - self._watched:
            getattr(self._highs, name).subscribe(_interrupt)
            self._watched.add(name)

    def _renew(self) -> None:
        """Move to a new HiGHS, which forgets all earlier solves, and their time."""
        old = self._highs
        self._highs = highspy.Highs()
        self._must(self._highs.passOptions(old.getOptions()), "its own options")
        self._must(self._highs.passModel(old.getLp()), "its own model")
        watched = self._watched
        self._watched = set()
        self._watch(*watched)

    def _prepare(self, effort: Effort) -> None:
        """Set the options and the start for a MILP."""
        # An LP completes the start. It has the MILP's time limit, but on the clock of all earlier solves.
        if effort.start is not None and self._solved:
            self._renew()
        self._watch("cbMipInterrupt")
        self._set(
            mip_rel_gap=effort.relative_gap,
            mip_abs_gap=effort.absolute_gap,
            mip_feasibility_tolerance=1e-8 if effort.precise else 1e-6,
            mip_heuristic_effort=0.0 if effort.lean else 0.05,
            mip_allow_cut_separation_at_nodes=not effort.lean,
            mip_allow_restart=not effort.lean,
            mip_pscost_minreliable=0 if effort.lean else 8,
            **{f"mip_heuristic_run_{name}": not effort.lean for name in _HEURISTICS},
        )
        if effort.start is not None:
            columns, values = effort.start
            self._highs.setSolution(len(columns), columns.astype(np.int32), values.astype(float))

    def _run(self, integer: bool) -> Any:
        """Run HiGHS once within the time that is left, and return its status."""
        highs = self._highs
        limit = max(stopping.seconds_left(), 0.0)
        if not integer:  # an LP's clock runs on from the model's earlier solves; a MILP's starts afresh
            limit += highs.getRunTime()
        highs.setOptionValue("time_limit", limit)
        highs.run()
        self._solved = True
        status = highs.getModelStatus()
        if status == _Status.kNotset and self._threads:
            self._threads = 0  # HiGHS keeps the count of its first solve, and 0 accepts whatever that was
            self._set(threads=0)
            return self._run(integer)
        return status

    def _run_until_settled(self, integer: bool) -> Any:
        """Run HiGHS, and run it again in other ways if it fails. Return its status."""
        status = self._run(integer)
        if status not in _SETTLED or status == _Status.kInfeasible:
            # A stale basis, presolve or cycling is the usual cause, so ask once more without them.
            self._highs.clearSolver()
            self._set(presolve="off", dual_simplex_cost_perturbation_multiplier=1.0)
            status = self._run(integer)
            self._set(presolve="choose")
        if status not in _SETTLED:
            self._renew()  # a model that grew between solves can fail where a copy of it does not
            status = self._run(integer)
        if status not in _SETTLED:
            raise SolverError(
                f"HiGHS ended with status '{self._highs.modelStatusToString(status)}'", Reason.SOLVER_FAILED
            )
        return status

    def solve(self, effort: Effort | None) -> Solution:
        """Solve a MILP, or an LP if `effort` is None, until `stopping` says otherwise."""
        if effort is not None:
            self._prepare(effort)
        elif self._highs.getNumNz() > _WATCHED_LP:
            self._watch("cbSimplexInterrupt", "cbIpmInterrupt")
        status = self._run_until_settled(integer=effort is not None)
        if status == _Status.kInfeasible:
            return Solution("infeasible", math.inf, math.inf, _EMPTY, _EMPTY)
        if status == _Status.kMemoryLimit:
            stopping.request("out_of_memory")
        elif effort is not None:
            return self._milp_solution(optimal=status == _Status.kOptimal)
        elif status == _Status.kOptimal:
            return self._lp_solution()
        return Solution("stopped", math.inf, -math.inf, _EMPTY, _EMPTY)

    def _pivots(self) -> int:
        """Return the number of simplex iterations in the last solve."""
        return max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)

    def _lp_solution(self) -> Solution:
        """Return the solution of an LP that was solved to optimality."""
        solution = self._highs.getSolution()
        objective = self._highs.getObjectiveValue()
        values = np.array(solution.col_value)
        duals = np.array(solution.row_dual)
        return Solution("optimal", objective, objective, values, duals, self._pivots())

    def _milp_solution(self, optimal: bool) -> Solution:
        """Return the incumbent and the bound of a MILP that was solved or stopped."""
        info = self._highs.getInfo()
        objective = math.inf
        values = _EMPTY
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            objective = info.objective_function_value
            values = np.array(self._highs.getSolution().col_value)
        # A solve that was stopped before its search began leaves a placeholder for the bound.
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
        return Solution("optimal" if optimal else "stopped", objective, bound, values, _EMPTY, self._pivots())

    def write(self, path: Path, columns: list[str], rows: list[str], units: Array, money: float) -> None:
        """Write the model under these names, each column times its unit and the objective times `money`."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        matrix = lp.a_matrix_
        row = np.array(matrix.index_)
        unit = np.repeat(units, np.diff(matrix.start_))
        # A row follows its first column that has a unit, so that a balance keeps its coefficients of one.
        factors = np.ones(len(rows))
        scaled, first = np.unique(row[unit != 1], return_index=True)
        factors[scaled] = unit[unit != 1][first]
        matrix.value_ = matrix.value_ * factors[row] / unit
        lp.col_cost_ = lp.col_cost_ * np.divide(money, units)
        lp.col_lower_ = lp.col_lower_ * units
        lp.col_upper_ = lp.col_upper_ * units
        lp.row_lower_ = lp.row_lower_ * factors
        lp.row_upper_ = lp.row_upper_ * factors
        lp.model_name_ = "hpcdro"
        lp.col_names_ = columns
        lp.row_names_ = rows
        self._set(infinite_cost=math.inf)
        self._must(self._highs.passModel(lp), "the model")
        if self._highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write it")
