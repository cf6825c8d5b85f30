"""A best-first tree whose nodes can be dealt out as tasks. The caller says how a node is split."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import attrgetter
from typing import Generic, NamedTuple, Protocol, TypeVar

from hpcdro.solvers import stopping


class Node(Protocol):
    @property
    def bound(self) -> float: ...


N = TypeVar("N", bound=Node)
_BOUND = attrgetter("bound")


class Tree(Generic[N]):
    """`nodes` cover every plan that could cost less than the `cutoff`, the least bound first.

    No cutoff drops a node that is `spared`.
    """

    def __init__(
        self, nodes: Iterable[N], cutoff: float = math.inf, spared: Callable[[N], bool] | None = None
    ) -> None:
        self.nodes, self.cutoff, self._spared = sorted(nodes, key=_BOUND), cutoff, spared

    @property
    def bound(self) -> float:
        return min(self.nodes[0].bound, self.cutoff) if self.nodes else self.cutoff

    def prune(self, cutoff: float) -> None:
        self.cutoff = min(self.cutoff, cutoff)
        first = bisect.bisect_left(self.nodes, self.cutoff, key=_BOUND)
        self.nodes[first:] = filter(self._spared, self.nodes[first:]) if self._spared else []

    def below(self, goal: float) -> list[N]:
        return self.nodes[: bisect.bisect_left(self.nodes, goal, key=_BOUND)]

    def replace(self, given: Iterable[N], returned: Iterable[N]) -> None:
        """Nodes stay in the tree while a task has them, so that a lost task loses no plans."""
        gone = set(map(id, given))
        self.nodes = sorted([*(node for node in self.nodes if id(node) not in gone), *returned], key=_BOUND)
        self.prune(self.cutoff)

    def expansions(
        self,
        expand: Callable[[N], list[N]],
        wanted: Callable[[N], bool],
        near: Callable[[N], bool] = lambda _: False,
    ) -> Iterator[bool]:
        """Expands the lowest `wanted` node, and dives into a last child that is `near`.

        After each node it yields whether it is diving. The tree is whole then, and also after a stop.
        """
        dive: list[N] = []
        while (node := next(filter(wanted, chain(dive, self.nodes)), None)) is not None:
            stopping.check()
            children = expand(node)
            self._remove(node)
            for child in children:
                if child.bound < self.cutoff or (self._spared and self._spared(child)):
                    bisect.insort(self.nodes, child, key=_BOUND)
            dive = [child for child in children[1:][-1:] if wanted(child) and near(child)]
            yield bool(dive)

    def _remove(self, node: N) -> None:
        first = bisect.bisect_left(self.nodes, node.bound, key=_BOUND)
        for place in range(first, bisect.bisect_right(self.nodes, node.bound, key=_BOUND)):
            if self.nodes[place] is node:
                del self.nodes[place]
                return


def dealt(nodes: list[N], tasks: int, each: int) -> list[list[N]]:
    """The first nodes in turn, so that every task has some of the lowest."""
    return [nodes[first : tasks * each : tasks] for first in range(min(tasks, len(nodes)))]


class Expanded(NamedTuple):
    nodes: list  # they cover the same plans, but for those that were cut off
    work: float


def explored(
    nodes: list[N], expand: Callable[[N], Expanded], wanted: Callable[[N], bool], work: float
) -> Expanded:
    """Expands the lowest `wanted` node until the work is spent. After a stop it returns what it has."""
    tree, spent = Tree(nodes), 0.0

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
