"""What is done at one node: bound it, and split it or size its plans."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.problem import Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.weights.leaves import Leaves, Misfit
from hpcdro.methods.weights.mixtures import Adversary, Mixture, Reach
from hpcdro.methods.weights.nodes import Fit, Node
from hpcdro.methods.weights.prices import Prices
from hpcdro.methods.weights.slices import Optimistic, Relaxed, Slices, slice_edges
from hpcdro.methods.weights.switches import Switches
from hpcdro.model.arrays import Array
from hpcdro.search.branching import Brancher
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.meter import Meter

_SPENT = 0.95  # of the allowed gap, on dropping nodes


def goal_of(bounds: Bounds) -> float:
    return bounds.upper - _SPENT * bounds.allowance


def is_open(node: Node, goal: float) -> bool:
    return node.unsure() or (node.bound < goal and not node.final)


class Guide(NamedTuple):
    """Where to split a node."""

    relaxed: Relaxed
    strain: Array | None = None  # if the list does not reach its band


class Visitor(Brancher[Node, Guide]):
    def __init__(self, problem: Problem, solver: Solver, bounds: Bounds, switches: Switches | None) -> None:
        assert problem.scenarios is not None
        self._problem, self._solver, self._bounds, self._switches = problem, solver, bounds, switches
        self._scenarios, self._leaves = problem.scenarios, Leaves(problem, solver, bounds)
        self.binaries = self._leaves.binaries
        self._adversary = Adversary(problem, solver, tail=1 - slice_edges(problem)[-2])
        self._prices = Prices.first(problem)  # the latest, for a node that has none
        self.rounding: Array | None = None  # of the latest relaxation
        self.meter, self.size = Meter(math.inf), (0, 0)

    @cached_property
    def _slices(self) -> Slices:
        rise = None if self._switches is None else self._switches.line.rise
        slices = Slices(self._problem, self._solver, self.binaries, rise)
        self.size = slices.model.row_count, slices.model.column_count
        return slices

    @cached_property
    def _optimistic(self) -> Optimistic:
        return Optimistic(self._problem, self._solver, self.binaries)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._problem, self._solver)

    @property
    def goal(self) -> float:
        return goal_of(self._bounds)

    def wanted(self, node: Node) -> bool:
        return is_open(node, self.goal)

    def bound(self, node: Node) -> tuple[Node, Guide | None]:
        """Raises `Misfit` on meeting a plan without a distribution."""
        node, guide = self._inner(node) if node.free.any() else (self._leaf(node), None)
        assert self._bounds.decision is not None
        if node.holds(self.binaries.of(self._bounds.decision)):
            self._bounds.check(node.bound)
        return node if self.wanted(node) else replace(node, prices=None, cuts=None), guide

    def split(self, node: Node, guide: Guide) -> list[Node]:
        if guide.strain is not None:
            return self.binaries.split_for_fit(node, guide.strain)
        if not node.unsure():
            self.rounding = self.binaries.rounded(node, guide.relaxed.binaries)
        return self.binaries.split_for_bound(node, guide.relaxed.binaries)

    def _inner(self, node: Node) -> tuple[Node, Guide | None]:
        triggers, costs = self._triggers(node), self._costs(node)
        strain = None if node.fit == Fit.SHARED else self._reach.strain(shared_band(self._problem, *triggers))
        mixture, fit = self._adversary.shared(costs, *triggers) if strain is None else None, Fit.SHARED
        if mixture is None and self._switches is not None:
            mixture, fit = self._adversary.switched(costs, *triggers, self._switches), Fit.SWITCHED
        if mixture is None:
            relaxed = self._optimistic.bound(node)
            return (node.raised(relaxed.bound), Guide(relaxed, strain)) if relaxed else (node.empty(), None)
        node = replace(node, fit=fit)
        if not self.wanted(node):
            return node, None
        node, relaxed = self._bounded(node, mixture)
        return (node, Guide(relaxed)) if relaxed else (node.empty(), None)

    def _triggers(self, node: Node) -> tuple[Array, Array]:
        return self.binaries.triggers(node.fewest), self.binaries.triggers(node.most)

    def _costs(self, node: Node) -> Array:
        return (node.prices or self._prices).costs(self._scenarios)

    def _bounded(self, node: Node, mixture: Mixture) -> tuple[Node, Relaxed | None]:
        """The node with its new bound, and the relaxation unless it holds no plan."""
        solved = self._slices.bound(node, mixture, (node.prices or self._prices).severity)
        if solved is None:
            return node, None
        relaxed, self._prices = solved
        return replace(node, bound=max(node.bound, relaxed.bound), prices=self._prices), relaxed

    def _screened(self, leaf: Node, goal: float) -> tuple[Node, Array, Relaxed | None] | None:
        """The leaf with its bound by slices, weights that fit it, and any relaxation. None without a plan."""
        relaxed = None
        for _ in range(2):  # the second time, under prices of its own
            mixture = self._adversary.shared(self._costs(leaf), *self._triggers(leaf))
            if mixture is None:
                optimistic = self._optimistic.bound(leaf)
                if optimistic is not None and (decision := self._leaves.decision(leaf, optimistic.added)):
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

    def _leaf(self, leaf: Node) -> Node:
        if (screened := self._screened(leaf, self.goal)) is None:
            return leaf.empty()
        leaf, weights, relaxed = screened
        if not self.wanted(leaf):
            return leaf
        start = None if relaxed is None else self._leaves.decision(leaf, relaxed.added)
        return self._leaves.size(leaf, weights, start, _SPENT * self._bounds.allowance, self.meter)

    def try_plan(self, binaries: Array) -> None:
        """Look for a better plan with these binaries. Nothing is proven."""
        best, accuracy = self._bounds.upper, self._leaves.accuracy
        screened = self._screened(Node(-math.inf, np.array([binaries, binaries])), best - accuracy)
        if screened is None or screened[0].bound >= best - accuracy:
            return
        leaf, _, relaxed = screened
        if relaxed is not None and (start := self._leaves.decision(leaf, relaxed.added)):
            value, weights = self._leaves.value(start)
            if (value + leaf.bound) / 2 < best and value - leaf.bound > accuracy:
                self._leaves.size(leaf, weights, start, accuracy, self.meter)
