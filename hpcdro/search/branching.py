"""Nodes as bounds on the binaries, and what a method supplies to search them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.search.tree import Tree

WHOLE = 1e-6  # a binary this near 0 or 1 names a plan; that proves nothing, so it may be loose
B = TypeVar("B", bound="Node")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Node:
    """The plans whose binaries lie between the two `node_bounds`. None costs less than `bound`."""

    bound: float
    node_bounds: Array

    @property
    def fewest(self) -> Array:
        return self.node_bounds[0]

    @property
    def most(self) -> Array:
        return self.node_bounds[1]

    @property
    def free(self) -> Array:
        return self.fewest < self.most

    def holds(self, binaries: Array) -> bool:
        return bool(((self.fewest <= binaries) & (binaries <= self.most)).all())

    def fractionality(self, binaries: Array) -> Array:
        """How far each is from whole; minus infinity where it is fixed."""
        return np.where(self.free, np.minimum(binaries, 1 - binaries), -math.inf)

    def raised(self: B, bound: float) -> B:
        return replace(self, bound=max(self.bound, bound))

    def fixing(self: B, places: Any, value: int) -> B:
        node_bounds = self.node_bounds.copy()
        for side in node_bounds:
            side[places] = value
        return replace(self, node_bounds=node_bounds)


def packed(nodes: Sequence[Node]) -> tuple[Array, Array]:
    """Their bounds and their node bounds, for a checkpoint."""
    return np.array([node.bound for node in nodes]), np.array([node.node_bounds for node in nodes], np.int8)


def unpacked(bounds: Array, node_bounds: Array) -> Iterator[tuple[float, Array]]:
    return zip(bounds.tolist(), node_bounds.astype(int), strict=True)


class Brancher(ABC, Generic[B, R]):
    """Bounds a node and splits it. R is what the first step hands to the second."""

    # A dive goes on within this share of the way from the tree's bound to the goal, since its LP is warm.
    dive = 0.3

    @property
    @abstractmethod
    def goal(self) -> float:
        """The bound at which a node needs no more work."""

    @abstractmethod
    def bound(self, node: B) -> tuple[B, R | None]:
        """The node with its new bound, infinite if it holds no plan. With None, it is not split yet."""

    @abstractmethod
    def split(self, node: B, relaxation: R) -> list[B]:
        """Nodes that cover the same plans, with the one to dive into last."""

    def wanted(self, node: B) -> bool:
        return node.bound < self.goal

    def expand(self, node: B) -> list[B]:
        node, relaxation = self.bound(node)
        return [node] if relaxation is None or not self.wanted(node) else self.split(node, relaxation)

    def search(self, tree: Tree[B]) -> Iterator[bool]:
        """As `Tree.expansions`."""

        def near(node: B) -> bool:
            return node.bound <= (1 - self.dive) * max(tree.bound, -1e300) + self.dive * self.goal

        return tree.expansions(self.expand, self.wanted, near)
