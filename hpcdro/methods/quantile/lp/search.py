"""The search by branch and cut, in tasks that workers can share."""

from __future__ import annotations

import math

import numpy as np

from hpcdro.formulations.problem import Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import InProcess
from hpcdro.methods.method import Work, Workspace
from hpcdro.methods.quantile.heuristics.policies import newsvendor
from hpcdro.methods.quantile.lp.policies import Policies, by_period
from hpcdro.methods.quantile.lp.tree import Explored, LPNode, LPTree
from hpcdro.methods.quantile.parameters import Parameters
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.search.tree import Tree, dealt
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver


class LPSearch:
    """The `tree` covers every plan that could beat the best. What was proven before stays in the bounds."""

    def __init__(
        self, space: Workspace, parameters: Parameters, nodes: list[LPNode], policies: Policies
    ) -> None:
        self._parameters = parameters
        self._space, self.tree, self.policies = space, Tree(nodes), policies
        self._sized: set[bytes] = set()
        self._expanded = 0
        self._own: LPTree | None = None  # kept from step to step, so that its LP stays warm

    @classmethod
    def after(cls, space: Workspace, prepared: Prepared, left: list[Array]) -> LPSearch:
        """One node round the nodes' bounds that the prices have `left`, or round all plans."""
        node_bounds = np.outer([0, 1], np.ones(len(space.problem.binaries(space.problem.nothing())), int))
        if left:
            boxes = np.array(left)
            hull = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
            node_bounds = np.array([prepared.states.binaries(schedule) for schedule in hull])
        policies = by_period(newsvendor(prepared, share=1.0)[0])
        return cls(space, prepared.parameters, [LPNode(-math.inf, node_bounds, policies)], policies)

    def step(self) -> None:
        """The pending nodes, dealt out so that every worker has some of the worst."""
        space, bounds = self._space, self._space.bounds
        space.work.phase = "cut"
        before = self._progress()
        margin = max(
            0.98 * bounds.allowance,
            self._parameters.lp_margin * min(bounds.upper - bounds.lower, 0.01 * abs(bounds.upper)),
        )
        margin *= space.caution
        pending = self.tree.below(bounds.upper - margin)
        parts = dealt(pending, space.executor.workers, len(pending))
        workers = len(parts)
        # A tree is kept short of work while it has too few nodes to go round.
        allowed = self._parameters.lp_round if workers == space.executor.workers and self._expanded else 0.0
        if workers == 1:
            # The master is on rank 0, and the workers value its plans period by period.
            self._own = self._own or LPTree(space, self._sized, self.policies)
            outcomes = [self._own.explored(pending, margin, allowed)]
        else:
            self._own = None
            tasks = [
                (space.problem, space.solver, bounds, margin, self._sized, self.policies, part, allowed)
                for part in parts
            ]
            outcomes = []
            for outcome, theirs, work in space.map(_explore, tasks, [-1] * workers):
                outcomes.append(outcome)
                space.work.include_master(work)
                bounds.take(theirs)
        for outcome in outcomes:
            self.policies, self._sized = outcome.policies, self._sized | outcome.sized
            self._expanded += outcome.expanded
        self.tree.replace(pending, [node for outcome in outcomes for node in outcome.nodes])
        self.tree.prune(bounds.upper)
        bounds.prove(self.tree.bound)
        if not bounds.closed and before == self._progress():
            stopping.check()
            space.stuck()

    def _progress(self) -> tuple[float, ...]:
        bounds = self._space.bounds
        return bounds.lower, bounds.upper, self._expanded, len(self._sized), id(self.policies)


def _explore(
    problem: Problem,
    solver: Solver,
    bounds: Bounds,
    margin: float,
    sized: set[bytes],
    policies: Policies,
    nodes: list[LPNode],
    allowed: float,
) -> tuple[Explored, Bounds, Work]:
    """A task. After a stop it still returns what it has proven."""
    space = Workspace(problem, solver, InProcess(), bounds)
    return LPTree(space, set(sized), policies).explored(nodes, margin, allowed, cold=True), bounds, space.work
