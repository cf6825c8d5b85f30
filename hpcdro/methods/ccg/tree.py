"""A lower bound on a finite support that rests on no bound for the multipliers.

A branch and bound over the triggers. All plans below a node admit the means that their bands share, so
the dual master with that fixed band and free multipliers bounds them all. A node is dropped only if
some distribution fits its band, so the search also meets any plan that has none.
"""

from __future__ import annotations

import math

import numpy as np

from hpcdro.formulations.feasibility import read_decision
from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.investment import Investment
from hpcdro.methods.ccg.dual_master import DualMaster
from hpcdro.methods.ccg.scan import Scan
from hpcdro.methods.method import Context
from hpcdro.model.arrays import Array
from hpcdro.search.branching import Brancher, Node, packed, unpacked
from hpcdro.search.tree import Tree
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.interface import Effort
from hpcdro.solvers.meter import Meter

_WORK_A_STEP = 2.0


class _Leaf(Node):
    """One whose bound is final."""


class TriggerTree(Brancher[Node, Array]):
    """Its nodes bound the triggers alone. `bound` hands `split` the influence of those that are free."""

    dive = 1.0

    def __init__(self, context: Context, scan: Scan) -> None:
        self._context, self._scan = context, scan
        problem = context.problem
        self._tree = Tree([self._root()])
        self._listed = np.zeros(len(scan.scenarios), bool)
        self._influence = np.array(
            [p.weight @ (p.mean * (p.limit > p.base) * (p.width > 0)) for p in problem.periods]
        )
        self._master: DualMaster | None = None
        self._costs = np.zeros(len(scan.scenarios))

    def _root(self) -> Node:
        problem = self._context.problem
        if problem.growth.thresholds is None:
            return Node(-math.inf, np.array([problem.must_open, problem.may_open], int))
        ones = np.ones((len(problem.periods), len(problem.growth.weight)), int)
        return Node(-math.inf, np.array([0 * ones, ones]))

    @property
    def goal(self) -> float:
        return self._context.bounds.upper - 0.9 * self._context.bounds.allowance

    def wanted(self, node: Node) -> bool:
        return node.bound < self.goal and not isinstance(node, _Leaf)

    def step(self) -> None:
        context, bounds = self._context, self._context.bounds
        context.work.phase = "proof"
        if self._master is None:
            assert bounds.decision is not None
            self._costs = self._scan.costs(bounds.decision)
            self._master = DualMaster(
                context.problem, context.solver, [list(range(len(self._influence)))], None
            )
            known, self._listed = np.flatnonzero(self._listed), np.zeros_like(self._listed)
            self._list(np.union1d(known, np.flatnonzero(self._scan.weights(bounds.decision, self._costs))))
        meter, tree = Meter(_WORK_A_STEP), self._tree
        for diving in self.search(tree):
            if meter.over and not diving:
                break
        context.work.master_rows = self._master.model.row_count
        context.work.master_columns = self._master.model.column_count
        tree.prune(bounds.upper)
        bounds.prove(tree.bound)
        if not bounds.closed and not any(map(self.wanted, tree.nodes)):
            # The target has tightened since the leaves were solved.
            self._tree = Tree([self._root()])
            context.stuck()

    def _list(self, chosen: Array) -> bool:
        assert self._master is not None
        new = [k for k in chosen if not self._listed[k]]
        for k in new:
            self._master.add_scenario(0, self._scan.scenarios[k])
            self._listed[k] = True
        return bool(new)

    def bound(self, node: Node) -> tuple[Node, Array | None]:
        free, band = node.free * self._influence, shared_band(self._context.problem, *node.node_bounds)
        weights = self._scan.lp.worst(self._costs, band, self._listed)
        if weights is None:
            weights = self._scan.lp.worst(self._costs, band)
        if weights is not None:
            self._list(np.flatnonzero(weights))
            node = node.raised(self._bound(node, band, leaf=not free.any()))
        elif not free.any():
            self._refuse_if_allowed(*node.node_bounds)
            node = node.raised(math.inf)
        return (node, free) if free.any() else (_Leaf(node.bound, node.node_bounds), None)

    def split(self, node: Node, free: Array) -> list[Node]:
        t, n = np.unravel_index(free.argmax(), free.shape)
        if self._context.problem.growth.thresholds is None:  # an opening lasts
            return [node.fixing(np.s_[: t + 1, n], 0), node.fixing(np.s_[t:, n], 1)]
        return [node.fixing((t, n), 0), node.fixing((t, n), 1)]

    def _bound(self, node: Node, band: tuple[Array, Array], leaf: bool) -> float:
        master, bounds = self._master, self._context.bounds
        assert master is not None
        master.investment.restrict(*node.node_bounds)
        # A hair wider, so that a band that only just fits cannot leave the LP unbounded.
        master.set_band(band[0] * (1 - 1e-11), band[1] * (1 + 1e-11))
        effort = None
        while True:
            solution = master.model.attempt(effort)
            if solution.outcome == "infeasible":
                return math.inf
            if settled(solution).bound >= self.goal or not leaf:
                return solution.bound
            if effort is None and not master.investment.is_whole(solution.values):
                effort = Effort(absolute_gap=bounds.allowance / 4)
                continue
            if (proposal := master.read(solution.values)) is None:
                return solution.bound
            costs = self._scan.offer(proposal.decision)[1]
            if not self._list(np.flatnonzero(self._scan.weights(proposal.decision, costs))):
                return solution.bound

    def _refuse_if_allowed(self, fewest: Array, most: Array) -> None:
        """No distribution fits these triggers, which is an error if some plan can set them."""
        problem, solver = self._context.problem, self._context.solver
        model = Model(solver)
        investment = Investment(model, problem)
        investment.restrict(fewest, most)
        solution = model.attempt(Effort(relative_gap=0.01))
        if solution.outcome == "infeasible":
            return
        if decision := read_decision(problem, solver, investment, settled(solution).values):
            self._scan.weights(decision)

    def state(self) -> dict[str, Array]:
        bounds, triggers = packed(self._tree.nodes)
        return {
            "proof_bounds": np.append(self._tree.cutoff, bounds),
            "proof_triggers": triggers,
            "proof_listed": np.flatnonzero(self._listed),
        }

    def restore(self, state: dict[str, Array]) -> None:
        cutoff, bounds = float(state["proof_bounds"][0]), state["proof_bounds"][1:]
        self._tree = Tree([Node(*each) for each in unpacked(bounds, state["proof_triggers"])], cutoff)
        self._listed[state["proof_listed"]] = True
