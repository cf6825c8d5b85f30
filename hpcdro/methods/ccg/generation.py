"""What the paper's algorithms share: the dual master, its growth, and its gap."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hpcdro.methods.ccg.dual_master import DualMaster
from hpcdro.methods.method import Context, Method
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.solvers.backends import Effort, Solution


@dataclass(frozen=True, eq=False)
class DemandCut:
    """Demands for a group of periods. With duals it is a Benders row, else a copy of the second stage."""

    group: int
    demand: Array  # periods x J
    duals: tuple[Array, Array] | None = None  # marginal (periods x J) and rent (periods x S)

    def key(self) -> bytes:
        """Return bytes that are equal for cuts that are equal to nine decimals."""
        parts = [np.array(self.group), self.demand]
        if self.duals is not None:
            parts.extend(self.duals)
        numbers = np.concatenate([np.ravel(part) for part in parts])
        return (numbers.round(9) + 0.0).tobytes()  # adding zero turns -0.0 into 0.0


class Generation(Method):
    """The methods `ccg+`, `ccg`, `benders` and `monolithic`. A subclass supplies its support's subproblem."""

    def __init__(self, context: Context, name: str, *, may_split: bool) -> None:
        """`may_split` says that the support allows each period an alpha and cuts of its own."""
        self.context = context
        self.name = name
        options = context.options
        self.seeded = self._enhanced(options.initial_scenarios)
        self._inexact = self._enhanced(options.inexact_master)
        horizon = list(range(len(context.problem.periods)))
        if may_split and self._enhanced(options.split_periods):
            self.groups = [[t] for t in horizon]
        else:
            self.groups = [horizon]
        self.cuts: dict[bytes, DemandCut] = {}
        self.master: DualMaster | None = None
        self._sent = 0  # how many of the cuts the master has

    def _enhanced(self, option: bool | None) -> bool:
        """True if an enhancement is on: as the user asked, or else if the method is ccg+."""
        if option is None:
            return self.name == "ccg+"
        return option

    @abstractmethod
    def multiplier_bounds(self) -> Array:
        """Return the bounds (2 x T x J) under which the master's multipliers are linearised."""

    @abstractmethod
    def record(self, solution: Solution) -> None:
        """Take the master's bound."""

    def add(self, cut: DemandCut) -> bool:
        """Keep a cut for the next master, and return True if it is new."""
        return self.cuts.setdefault(cut.key(), cut) is cut

    def solve_master(self, gap: float) -> tuple[DualMaster, Solution]:
        """Extend the kept master and solve it as closely as the current `gap` warrants."""
        context = self.context
        context.work.phase = "master"
        master = self._extended_master()
        solution = context.solve_master(master.model, self._effort(master, gap))
        self.record(solution)
        return master, solution

    def _extended_master(self) -> DualMaster:
        """Return the master with all cuts, and build it first if there is none."""
        if self.master is None:
            context = self.context
            self.master = DualMaster(context.problem, context.solver, self.groups, self.multiplier_bounds())
            self._sent = 0
        for cut in list(self.cuts.values())[self._sent :]:
            if cut.duals is None:
                self.master.add_scenario(cut.group, cut.demand)
            else:
                self.master.add_dual_cut(cut.group, cut.demand, *cut.duals)
            self._sent += 1
        return self.master

    def _effort(self, master: DualMaster, gap: float) -> Effort:
        """Return how closely to solve the master while the run's gap is `gap`, and from which plan."""
        options = self.context.options
        bounds = self.context.bounds
        caution = self.context.caution
        master_gap = options.master_gap_final
        if master_gap is None:
            master_gap = options.gap / 10
        if self._inexact:
            master_gap = max(min(options.master_gap_initial, options.master_gap_factor * gap), master_gap)
        start = None
        if bounds.decision is not None:
            start = master.investment.start(bounds.decision)
        precise = bounds.precise or caution < 0.01
        return Effort(master_gap * caution, bounds.resolution / 4, start, lean=True, precise=precise)

    def state(self) -> dict[str, Array]:
        """Return the cuts: the copies of the second stage, and the Benders rows."""
        copies = [cut for cut in self.cuts.values() if cut.duals is None]
        rows = [cut for cut in self.cuts.values() if cut.duals is not None]
        return {
            "group_count": np.array([len(self.groups)]),
            "copy_group": np.array([cut.group for cut in copies], int),
            "copy_demand": np.array([cut.demand for cut in copies]),
            "row_group": np.array([cut.group for cut in rows], int),
            "row_demand": np.array([cut.demand for cut in rows]),
            "row_marginal": np.array([cut.duals[0] for cut in rows if cut.duals]),
            "row_rent": np.array([cut.duals[1] for cut in rows if cut.duals]),
        }

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the cuts. Raise an InputError if their periods were grouped otherwise."""
        if state["group_count"][0] != len(self.groups):
            raise InputError("the checkpoint's cuts need the same setting of split_periods as before")
        for group, demand in zip(state["copy_group"], state["copy_demand"], strict=True):
            self.add(DemandCut(int(group), demand))
        rows = (state[f"row_{part}"] for part in ("group", "demand", "marginal", "rent"))
        for group, demand, marginal, rent in zip(*rows, strict=True):
            self.add(DemandCut(int(group), demand, (marginal, rent)))
