"""What is done at one node: bound it, and split it or size its plans."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.weights.leaves import Leaves, Misfit
from hpcdro.methods.weights.mixtures import Adversary, Mixture, Reach, Switches
from hpcdro.methods.weights.nodes import Fit, SlicePrices, WeightNode
from hpcdro.methods.weights.slices import Optimistic, Relaxed, Slices, slice_edges
from hpcdro.model.arrays import Array
from hpcdro.search.tree import Brancher
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.meter import Meter

_SPENT = 0.95  # of the allowed gap, on dropping nodes


def goal_of(bounds: Bounds) -> float:
    """Return the bound at which a node needs no more work."""
    return bounds.goal(_SPENT)


def is_open(node: WeightNode, goal: float) -> bool:
    """True if the node may hold a plan without a distribution, or more work may raise it to the goal."""
    return node.unsure() or (node.bound < goal and not node.final)


class Guide(NamedTuple):
    """What bounding a node has shown about where to split it."""

    relaxed: Relaxed
    strain: Array | None = None  # if the list does not reach its band


class Visitor(Brancher[WeightNode, Guide]):
    """The bounding and splitting of nodes by one worker. It builds each LP when it first needs it."""

    def __init__(self, problem: Problem, solver: Solver, bounds: Bounds, switches: Switches | None) -> None:
        assert problem.scenarios is not None
        self._problem = problem
        self._solver = solver
        self._bounds = bounds
        self._switches = switches
        self._scenarios = problem.scenarios
        self._leaves = Leaves(problem, solver, bounds)
        self.binaries = self._leaves.binaries
        self._adversary = Adversary(problem, solver, tail=1 - slice_edges(problem)[-2])
        self._prices = SlicePrices.first(problem)  # the latest, for a node that has none
        self.rounding: Array | None = None  # of the latest relaxation
        self.meter = Meter(math.inf)
        self.size = (0, 0)  # the rows and columns of the LP over slices

    @cached_property
    def _slices(self) -> Slices:
        """Return the LP for nodes with a mixture."""
        rise = None if self._switches is None else self._switches.line.rise
        slices = Slices(self._problem, self._solver, self.binaries, rise)
        self.size = (slices.model.row_count, slices.model.column_count)
        return slices

    @cached_property
    def _optimistic(self) -> Optimistic:
        """Return the LP for nodes without a mixture."""
        return Optimistic(self._problem, self._solver, self.binaries)

    @cached_property
    def _reach(self) -> Reach:
        """Return the LP that tells whether the list reaches a band."""
        return Reach(self._problem, self._solver)

    @property
    def goal(self) -> float:
        """Return the bound at which a node needs no more work."""
        return goal_of(self._bounds)

    def wanted(self, node: WeightNode) -> bool:
        """True if the node needs more work."""
        return is_open(node, self.goal)

    def bound(self, node: WeightNode) -> tuple[WeightNode, Guide | None]:
        """Return the node with its new bound, and a guide if it can be split.

        Raise `Misfit` on meeting a plan without a distribution.
        """
        guide = None
        if node.free.any():
            node, guide = self._inner(node)
        else:
            node = self._leaf(node)
        assert self._bounds.decision is not None
        if node.holds(self.binaries.of(self._bounds.decision)):
            self._bounds.check(node.bound)
        if not self.wanted(node):  # only its bound is still needed
            node = replace(node, prices=None, cuts=None)
        return node, guide

    def split(self, node: WeightNode, guide: Guide) -> list[WeightNode]:
        """Return two nodes: split so that weights fit them if none did, and else to raise their bounds."""
        if guide.strain is not None:
            return self.binaries.split_for_fit(node, guide.strain)
        if not node.unsure():
            self.rounding = self.binaries.rounded(node, guide.relaxed.binaries)
        return self.binaries.split_for_bound(node, guide.relaxed.binaries)

    def _inner(self, node: WeightNode) -> tuple[WeightNode, Guide | None]:
        """Bound a node that has free binaries: by shared weights, else by switches, else optimistically."""
        fewest, most = self._triggers(node)
        costs = self._costs(node)
        strain = None
        if node.fit != Fit.SHARED:
            strain = self._reach.strain(shared_band(self._problem, fewest, most))
        mixture = None
        fit = Fit.SHARED
        if strain is None:
            mixture = self._adversary.shared(costs, fewest, most)
        if mixture is None and self._switches is not None:
            mixture = self._adversary.switched(costs, fewest, most, self._switches)
            fit = Fit.SWITCHED

        if mixture is None:
            relaxed = self._optimistic.bound(node)
            if relaxed is None:
                return node.empty(), None
            return node.raised(relaxed.bound), Guide(relaxed, strain)

        node = replace(node, fit=fit)
        if not self.wanted(node):
            return node, None
        node, relaxed = self._bounded(node, mixture)
        if relaxed is None:
            return node.empty(), None
        return node, Guide(relaxed)

    def _triggers(self, node: WeightNode) -> tuple[Array, Array]:
        """Return the node's fewest and most triggers (T x N each)."""
        return self.binaries.triggers(node.fewest), self.binaries.triggers(node.most)

    def _costs(self, node: WeightNode) -> Array:
        """Return a guess at the scenarios' costs in this node (2 x K)."""
        return (node.prices or self._prices).costs(self._scenarios)

    def _bounded(self, node: WeightNode, mixture: Mixture) -> tuple[WeightNode, Relaxed | None]:
        """Return the node with its bound by slices, and the relaxation unless it holds no plan."""
        solved = self._slices.bound(node, mixture, (node.prices or self._prices).severity)
        if solved is None:
            return node, None
        relaxed, self._prices = solved
        return replace(node, bound=max(node.bound, relaxed.bound), prices=self._prices), relaxed

    def _screened(self, leaf: WeightNode, goal: float) -> tuple[WeightNode, Array, Relaxed | None] | None:
        """Return the leaf with its bound by slices, weights that fit it, and any relaxation.

        Return None if it holds no plan. Raise `Misfit` if it holds one that no weights fit.
        """
        relaxed = None
        for _ in range(2):  # the second time, under prices of its own
            mixture = self._adversary.shared(self._costs(leaf), *self._triggers(leaf))
            if mixture is None:
                optimistic = self._optimistic.bound(leaf)
                decision = self._plan_of(leaf, optimistic)
                if decision is not None:
                    raise Misfit(decision)
                return None
            if leaf.cuts is None and leaf.bound < goal:
                leaf, relaxed = self._bounded(leaf, mixture)
                if relaxed is None:
                    return None
            if leaf.cuts is not None or leaf.bound >= goal:
                break
        assert mixture is not None
        return replace(leaf, fit=Fit.SHARED), mixture.weights, relaxed

    def _plan_of(self, leaf: WeightNode, relaxed: Relaxed | None) -> Decision | None:
        """Return the leaf's plan that is nearest to a relaxation, if there is one of each."""
        if relaxed is None:
            return None
        return self._leaves.decision(leaf, relaxed.added)

    def _leaf(self, leaf: WeightNode) -> WeightNode:
        """Return the leaf with its new bound: by slices, and by sizing if that does not reach the goal."""
        screened = self._screened(leaf, self.goal)
        if screened is None:
            return leaf.empty()
        leaf, weights, relaxed = screened
        if not self.wanted(leaf):
            return leaf
        start = self._plan_of(leaf, relaxed)
        return self._leaves.size(leaf, weights, start, _SPENT * self._bounds.allowance, self.meter)

    def try_plan(self, binaries: Array) -> None:
        """Look for a better plan with these binaries. Nothing is proven."""
        best = self._bounds.upper
        accuracy = self._leaves.accuracy
        screened = self._screened(WeightNode(-math.inf, np.array([binaries, binaries])), best - accuracy)
        if screened is None:
            return
        leaf, _, relaxed = screened
        if leaf.bound >= best - accuracy:
            return
        start = self._plan_of(leaf, relaxed)
        if start is None:
            return
        value, weights = self._leaves.value(start)
        if (value + leaf.bound) / 2 < best and value - leaf.bound > accuracy:
            self._leaves.size(leaf, weights, start, accuracy, self.meter)
