"""Best-first branch and bound, whatever bounds a node.

`Tree` holds the open nodes, which can be dealt out as tasks. A method whose nodes fix binary variables
supplies a `Brancher`, which bounds and splits a `BinaryNode`.
"""

from __future__ import annotations

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping

WHOLE = 1e-6  # a binary this near 0 or 1 names a plan; that proves nothing, so it may be loose


class Bounded(Protocol):
    """What a tree needs of a node: a lower bound on the cost of its plans."""

    @property
    def bound(self) -> float: ...


N = TypeVar("N", bound=Bounded)
B = TypeVar("B", bound="BinaryNode")
R = TypeVar("R")
_BOUND = attrgetter("bound")


class Tree(Generic[N]):
    """The open `nodes`, least bound first. They cover every plan that could cost less than the `cutoff`.

    No cutoff drops a node that is `spared`.
    """

    def __init__(
        self, nodes: Iterable[N], cutoff: float = math.inf, spared: Callable[[N], bool] | None = None
    ) -> None:
        self.nodes = sorted(nodes, key=_BOUND)
        self.cutoff = cutoff
        self._spared = spared

    @property
    def bound(self) -> float:
        """The lower bound on every plan."""
        if not self.nodes:
            return self.cutoff
        return min(self.nodes[0].bound, self.cutoff)

    def prune(self, cutoff: float) -> None:
        """Lower the cutoff to this value, and drop the nodes that reach it."""
        self.cutoff = min(self.cutoff, cutoff)
        first = bisect.bisect_left(self.nodes, self.cutoff, key=_BOUND)
        self.nodes[first:] = [node for node in self.nodes[first:] if self._is_spared(node)]

    def below(self, goal: float) -> list[N]:
        """Return the nodes whose bound is below the goal."""
        return self.nodes[: bisect.bisect_left(self.nodes, goal, key=_BOUND)]

    def replace(self, given: Iterable[N], returned: Iterable[N]) -> None:
        """Replace the nodes that a task was given by those that it returned.

        Nodes stay in the tree while a task has them, so that a lost task loses no plans.
        """
        gone = {id(node) for node in given}
        staying = [node for node in self.nodes if id(node) not in gone]
        self.nodes = sorted([*staying, *returned], key=_BOUND)
        self.prune(self.cutoff)

    def expansions(
        self,
        expand: Callable[[N], list[N]],
        wanted: Callable[[N], bool],
        near: Callable[[N], bool] = lambda _: False,
    ) -> Iterator[bool]:
        """Expand the lowest `wanted` node, again and again, but dive into a last child that is `near`.

        After each node, yield whether a dive is on. The tree is whole then, and also after a stop.
        """
        dive: list[N] = []
        while True:
            node = next(filter(wanted, chain(dive, self.nodes)), None)
            if node is None:
                return
            stopping.check()
            children = expand(node)
            self._remove(node)
            for child in children:
                if child.bound < self.cutoff or self._is_spared(child):
                    bisect.insort(self.nodes, child, key=_BOUND)
            dive = []
            if len(children) > 1 and wanted(children[-1]) and near(children[-1]):
                dive = [children[-1]]
            yield bool(dive)

    def _is_spared(self, node: N) -> bool:
        return self._spared is not None and self._spared(node)

    def _remove(self, node: N) -> None:
        """Take this very node out of the tree, if it is still there."""
        first = bisect.bisect_left(self.nodes, node.bound, key=_BOUND)
        last = bisect.bisect_right(self.nodes, node.bound, key=_BOUND)
        for place in range(first, last):
            if self.nodes[place] is node:
                del self.nodes[place]
                return


def dealt(nodes: list[N], tasks: int, each: int) -> list[list[N]]:
    """Deal up to `each` of the first nodes to each task in turn, so that all have some of the lowest."""
    return [nodes[first : tasks * each : tasks] for first in range(min(tasks, len(nodes)))]


class Expanded(NamedTuple):
    """The nodes that replace some others, and the work that it took to find them."""

    nodes: list  # they cover the same plans, but for those that were cut off
    work: float


def explored(
    nodes: list[N], expand: Callable[[N], Expanded], wanted: Callable[[N], bool], work: float
) -> Expanded:
    """Expand the lowest `wanted` node until the work is spent or a stop comes, and return the open nodes."""
    tree = Tree(nodes)
    spent = 0.0

    def counted(node: N) -> list[N]:
        nonlocal spent
        children, cost = expand(node)
        spent += cost
        return children

    with stopping.absorbed():
        for _ in tree.expansions(counted, wanted):
            if spent >= work:
                break
    return Expanded(tree.nodes, spent)


@dataclass(frozen=True, eq=False)
class BinaryNode:
    """The plans whose binaries lie between the two `node_bounds`. None of them costs less than `bound`."""

    bound: float
    node_bounds: Array

    @property
    def fewest(self) -> Array:
        """The lower bounds on the binaries."""
        return self.node_bounds[0]

    @property
    def most(self) -> Array:
        """The upper bounds on the binaries."""
        return self.node_bounds[1]

    @property
    def free(self) -> Array:
        """Whether each binary may still take either value."""
        return self.fewest < self.most

    def holds(self, binaries: Array) -> bool:
        """True if these values lie within the node's bounds."""
        return bool(((self.fewest <= binaries) & (binaries <= self.most)).all())

    def fractionality(self, binaries: Array) -> Array:
        """Return how far each value is from 0 or 1, and minus infinity where the binary is fixed."""
        return np.where(self.free, np.minimum(binaries, 1 - binaries), -math.inf)

    def raised(self: B, bound: float) -> B:
        """Return the node with this bound, unless its own is higher."""
        return replace(self, bound=max(self.bound, bound))

    def fixing(self: B, places: Any, value: int) -> B:
        """Return the node with the binaries at these places fixed to the value."""
        node_bounds = self.node_bounds.copy()
        for side in node_bounds:
            side[places] = value
        return replace(self, node_bounds=node_bounds)


def packed(nodes: Sequence[BinaryNode]) -> tuple[Array, Array]:
    """Return the nodes' bounds and their node bounds as two arrays, for a checkpoint."""
    return np.array([node.bound for node in nodes]), np.array([node.node_bounds for node in nodes], np.int8)


def unpacked(bounds: Array, node_bounds: Array) -> Iterator[tuple[float, Array]]:
    """Return each node's bound and node bounds, from the arrays of `packed`."""
    return zip(bounds.tolist(), node_bounds.astype(int), strict=True)


class Brancher(ABC, Generic[B, R]):
    """A method's way to bound a node and to split it. R is what the first step hands to the second."""

    # A dive goes on within this share of the way from the tree's bound to the goal, since its LP is warm.
    dive = 0.3

    @property
    @abstractmethod
    def goal(self) -> float:
        """The bound at which a node needs no more work."""

    @abstractmethod
    def bound(self, node: B) -> tuple[B, R | None]:
        """Return the node with its new bound, infinite if it holds no plan, and its relaxation.

        With None as the relaxation, the node is not split yet.
        """

    @abstractmethod
    def split(self, node: B, relaxation: R) -> list[B]:
        """Return nodes that cover the same plans, with the one to dive into last."""

    def wanted(self, node: B) -> bool:
        """True if the node needs more work."""
        return node.bound < self.goal

    def expand(self, node: B) -> list[B]:
        """Bound the node, and return it or, if it needs more work, its children."""
        node, relaxation = self.bound(node)
        if relaxation is None or not self.wanted(node):
            return [node]
        return self.split(node, relaxation)

    def search(self, tree: Tree[B]) -> Iterator[bool]:
        """Expand the tree's nodes, and yield after each whether a dive is on."""

        def near(node: B) -> bool:
            return node.bound <= (1 - self.dive) * max(tree.bound, -1e300) + self.dive * self.goal

        return tree.expansions(self.expand, self.wanted, near)
