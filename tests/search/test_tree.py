"""The one tree, on knapsacks that are small enough to enumerate."""

import itertools
import math

import numpy as np
import pytest

from hpcdro.search.tree import BinaryNode, Brancher, Tree, dealt, packed, unpacked

PLANS = np.array(list(itertools.product((0, 1), repeat=8)))


class Knapsack(Brancher):
    def __init__(self, seed):
        self.costs, self.sizes = np.random.default_rng(seed).uniform(1, 9, (2, 8)) * [[-1], [1]]
        self.room, self.best = self.sizes.sum() / 2, 0.0

    @property
    def goal(self):
        return self.best

    def bound(self, node):
        if self.sizes @ node.fewest > self.room:
            return node.raised(math.inf), None
        self.best = min(self.best, self.costs @ node.fewest)
        return node.raised(self.costs @ node.most), node.free.argmax()

    def split(self, node, place):
        return [node.fixing(place, 0), node.fixing(place, 1)]


@pytest.mark.parametrize("seed", range(5))
def test_dealt_out_stored_and_pruned_it_always_covers_each_better_plan_once(seed):
    search, tree = Knapsack(seed), Tree([BinaryNode(-math.inf, np.outer([0, 1], np.ones(8, int)))])
    values = np.where(PLANS @ search.sizes <= search.room, PLANS @ search.costs, math.inf)
    while pending := tree.below(search.goal):
        for part in dealt(pending, 3, 4):
            own = Tree(part)
            list(itertools.islice(search.search(own), 5))
            tree.replace(part, own.nodes)
        tree.prune(search.best)
        tree = Tree([BinaryNode(*each) for each in unpacked(*packed(tree.nodes))], tree.cutoff)
        assert tree.bound <= values.min() + 1e-9
        for plan in PLANS[values < search.best - 1e-9]:
            assert sum(node.holds(plan) for node in tree.nodes) == 1
    assert search.best == pytest.approx(values.min())
