"""Branch and cut over openings and triggers, on one warm LP. Policies are renewed as plans turn up."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from hpcdro.formulations.problem import Decision
from hpcdro.methods.method import TOO_FINE, Workspace
from hpcdro.methods.quantile.lp.policies import Policies, including
from hpcdro.methods.quantile.lp.relaxation import Relaxation
from hpcdro.methods.quantile.lp.sizing import size
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.search.tree import WHOLE, BinaryNode, Brancher, Tree
from hpcdro.solvers import stopping
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter

_COLD_STARTS = 8  # a task lasts this many times its first node, since the next task must start cold again
_LONGEST = 2.0  # work, after which a task hands in what it has
_NODES_A_ROUNDING = 20
_UP = 0.2  # a dive sets a binary above this to 1; growth rewards building, so that finds better plans
_MOST_POLICIES = 3  # a period, when older ones are brought back
# Shares of the way from a bound to the goal.
_TAIL = 0.05  # a round of cuts that gains less is the last
_MISSED = 0.2  # an LP this far below its node's bound needs the older policies back
_ROUGH = 0.2  # a plan is first sized to this margin, since a better one usually follows


@dataclass(frozen=True, eq=False)
class LPNode(BinaryNode):
    policies: Policies  # behind the bound


@dataclass(frozen=True, eq=False)
class Explored:
    nodes: list[LPNode]
    policies: Policies
    sized: set[bytes]
    expanded: int


def _key(binaries: Array) -> bytes:
    return (binaries > 0.5).tobytes()


@dataclass
class LPTree(Brancher[LPNode, Array]):
    """Works on nodes until their bound is within `margin` of the best plan."""

    space: Workspace
    sized: set[bytes]  # the plans that have been sized, if only roughly
    policies: Policies  # those in the LP
    margin: float = math.inf
    expanded: int = 0
    _proven: dict[bytes, float] = field(default_factory=dict)  # bounds of the plans sized in full
    _covered: set[bytes] = field(default_factory=set)  # those of them whose policies are in the LP
    _lp: Relaxation | None = None
    _next_rounding: int = 0
    _meter: Meter = field(default_factory=lambda: Meter(_LONGEST))  # of this task

    @property
    def goal(self) -> float:
        return self.space.bounds.upper - self.margin

    def explored(self, nodes: list[LPNode], margin: float, work: float, *, cold: bool = False) -> Explored:
        """Short dives from the least bound. What is returned covers the same plans, also after a stop."""
        if margin < self.margin:
            self._covered = set()
        self.margin, before = margin, self.expanded
        self._meter, tree = Meter(_LONGEST), Tree(nodes)
        with stopping.absorbed():
            for diving in self.search(tree):
                if cold and self.expanded == before:
                    work = max(work, _COLD_STARTS * self._meter.spent)
                self.expanded += 1
                if self._meter.over or (not diving and self._meter.spent > work):
                    break
        return Explored(tree.nodes, self.policies, self.sized, self.expanded - before)

    def bound(self, node: LPNode) -> tuple[LPNode, Array | None]:
        """Again for as long as the plans that turn up change the policies."""
        with stopping.absorbed():
            while True:
                node, values = self._bounded(node)
                stopping.check()
                if values is None or not self._renew(node, values):
                    return node, values
                if self._meter.over:
                    break
        return node, None

    def _relaxation(self) -> Relaxation:
        self._lp = self._lp or Relaxation(self.space.problem, Model(self.space.solver))
        self._lp.require(self.policies)
        return self._lp

    def _fractionality(self, node: LPNode, values: Array) -> Array:
        return node.fractionality(values[self._relaxation().investment.binaries])

    def _bounded(self, node: LPNode) -> tuple[LPNode, Array | None]:
        """The node with its LP's bound, and the LP's values unless that closes it."""
        space, lp = self.space, self._relaxation()
        lp.model.set_column_bounds(lp.investment.binaries, *node.node_bounds)
        assert space.bounds.decision is not None
        best = space.problem.binaries(space.bounds.decision)
        before = None
        # After a stop, the bound of the earlier rounds is still handed back.
        with stopping.absorbed():
            while node.bound < self.goal:
                solution = space.solve_master(lp.model, None)
                if node.holds(best):
                    space.bounds.check(solution.bound)
                if solution.bound > node.bound:
                    node = replace(node, bound=solution.bound, policies=self.policies)
                if node.bound >= self.goal:
                    break
                values = settled(solution).values
                whole = self._fractionality(node, values).max() < WHOLE
                tired = before and (
                    np.allclose(values, before.values, rtol=0, atol=1e-10)
                    or (not whole and solution.bound - before.bound < _TAIL * (self.goal - solution.bound))
                )
                if not tired and lp.tighten(values, 1e-9 if whole else 1e-3):
                    before = solution
                elif self._recall(node, solution.bound):
                    before = None
                else:
                    return node, values
        return node, None

    def _recall(self, node: LPNode, bound: float) -> bool:
        """Bring back the policies behind the node's bound if the LP falls well short, and say if it did."""
        if bound >= node.bound - _MISSED * (self.goal - node.bound):
            return False
        before, self.policies = self.policies, including(self.policies, node.policies, _MOST_POLICIES)
        self._relaxation()
        return sum(map(len, self.policies)) > sum(map(len, before))

    def _renew(self, node: LPNode, values: Array) -> bool:
        """Size the plan that the LP names, and take its policies. Says whether the LP has changed.

        A dive may be long, so now and then a fractional solution is rounded to a plan too.
        """
        problem, before = self.space.problem, self.space.bounds.upper
        whole = self._fractionality(node, values).max() < WHOLE
        if not whole and self.expanded < self._next_rounding:
            return False
        investment = self._relaxation().investment
        decision = investment.read(values)
        if whole:
            decision = Decision(
                values[investment.open].round(), decision.added, values[investment.triggers].round()
            )
        key = _key(problem.binaries(decision))
        if not whole:
            self._next_rounding = self.expanded + _NODES_A_ROUNDING
        if key in (self._covered if whole else self.sized):
            return False
        rough = 0.0 if key in self.sized else _ROUGH * min(self.goal - node.bound, 0.01 * abs(node.bound))
        found = None
        with nullcontext() if whole else self.space.bounds.optional():
            bound, found = size(self.space, self.policies, decision, max(rough, self.margin / 2))
        self.sized.add(key)
        if found is None or (not whole and self.space.bounds.upper == before):
            return False
        if key in self._proven:
            # Two plans could take turns for ever, each pushing out the other's policies.
            self.policies = including(found, self.policies)
        else:
            # Old policies slow every pivot, so they come back only where they are missed.
            self.policies, self._lp, self._covered = found, None, set()
        if rough <= self.margin / 2:
            self._proven[key] = bound
            self._covered.add(key)
        return True

    def split(self, node: LPNode, values: Array) -> list[LPNode]:
        """A single plan takes its sizing's bound."""
        fractionality = self._fractionality(node, values)
        chosen = int(fractionality.argmax())
        if fractionality[chosen] == -math.inf:
            bound = self._proven.get(_key(node.node_bounds[0]), -math.inf)
            if bound < self.goal:
                raise SolverError(TOO_FINE)
            return [replace(node, bound=bound)]
        up = values[self._relaxation().investment.binaries[chosen]] > _UP
        return [node.fixing(chosen, not up), node.fixing(chosen, up)]
