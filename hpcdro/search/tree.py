"""A best-first tree whose nodes can be dealt out as tasks. The caller says how a node is split."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Generic, NamedTuple, Protocol, TypeVar

from hpcdro.solvers import stopping


class Node(Protocol):
    @property
    def bound(self) -> float: ...


N = TypeVar("N", bound=Node)
_BOUND = attrgetter("bound")


class Tree(Generic[N]):
    """`nodes` cover every plan that could cost less than the `cutoff`, the least bound first."""

    def __init__(self, nodes: Iterable[N], cutoff: float = math.inf) -> None:
        self.nodes, self.cutoff = sorted(nodes, key=_BOUND), cutoff

    @property
    def bound(self) -> float:
        return min(self.nodes[0].bound, self.cutoff) if self.nodes else self.cutoff

    def prune(self, cutoff: float) -> None:
        self.cutoff = min(self.cutoff, cutoff)
        del self.nodes[bisect.bisect_left(self.nodes, self.cutoff, key=_BOUND) :]

    def below(self, goal: float) -> list[N]:
        return self.nodes[: bisect.bisect_left(self.nodes, goal, key=_BOUND)]

    def replace(self, given: Iterable[N], returned: Iterable[N]) -> None:
        """Nodes stay in the tree while a task has them, so that a lost task loses no plans."""
        gone = set(map(id, given))
        self.nodes = sorted([*(node for node in self.nodes if id(node) not in gone), *returned], key=_BOUND)
        self.prune(self.cutoff)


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
    with stopping.absorbed():
        while spent < work and (node := next(filter(wanted, tree.nodes), None)) is not None:
            stopping.check()
            children, cost = expand(node)
            tree.replace([node], children)
            spent += cost
    return Expanded(tree.nodes, spent)
