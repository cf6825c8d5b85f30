"""Two ways to branch: one tree over all periods, or a tree for each period, whose bounds add up."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.branching import Branched, Node, Subproblem, rebranch
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.evidence import Evidence, Record
from hpcdro.proof.sites import SitePrices, building_costs, paths_bound, sum_of_bounds
from hpcdro.proof.states import States
from hpcdro.search.tree import Tree

_SWEEPS = 3


@dataclass(eq=False)
class Part:
    """`root` stands in for the warm starts that nodes have dropped."""

    subproblem: Subproblem
    tree: Tree[Node]
    root: WarmStart
    records: dict[bytes, Record] = field(default_factory=dict)

    def absorb(self, given: list[Node], branched: Branched) -> None:
        self.tree.replace(given, branched.nodes)
        self.records.update(branched.records)

    def pending(self, goal: float) -> list[Node]:
        return [node for node in self.tree.below(goal) if not node.integral]

    def started(self, nodes: list[Node]) -> list[Node]:
        return [node if node.start else replace(node, start=self.root, level=1) for node in nodes]

    def forget(self, budget: float) -> None:
        """Keeps warm starts, for the lowest nodes, in so many bytes."""
        nodes, kept = self.tree.nodes, max(int(budget / self.root.point.nbytes), 8)
        nodes[kept:] = [
            replace(node, start=None, integral=False) if node.start else node for node in nodes[kept:]
        ]


@dataclass(eq=False)
class Forest:
    """No plan costs less than `rest` and the bounds of the parts together."""

    parts: list[Part]
    rest: float = 0.0
    prices: SitePrices | None = None  # those that part the periods
    history: list[tuple[float, float]] = field(default_factory=list)  # work so far, and the bound after it

    @property
    def bound(self) -> float:
        bounds = [part.tree.bound for part in self.parts]
        return sum_of_bounds([*bounds, self.rest]) if self.prices else bounds[0]

    @property
    def state_cost(self) -> Array:
        return np.concatenate([part.subproblem.state_cost for part in self.parts])

    def evidence(self) -> Evidence:
        trees = [dict(part.records) for part in self.parts]
        return Evidence(self.bound, trees, self.prices, self.state_cost if self.prices else None)

    def restart_from(self, prepared: Prepared, root: WarmStart) -> None:
        for t, part in enumerate(self.parts):
            part.root = (
                root.during(prepared.layout(), prepared.layout(t), self.prices.capacity)
                if self.prices
                else root
            )
            part.tree.nodes = [replace(node, start=None) for node in part.tree.nodes]

    @property
    def work(self) -> float:
        return self.history[-1][0] if self.history else 0.0

    def note(self, work: float) -> None:
        self.history.append((self.work + work, self.bound))

    def work_to(self, goal: float) -> float:
        """To reach the goal, at the pace of the latter half of its work."""
        works, bounds = np.array(self.history).T
        gained = bounds[-1] - np.interp(works[-1] / 2, works, bounds)
        return (goal - bounds[-1]) * works[-1] / gained if gained > 0 else math.inf


def whole(root: WarmStart, nodes: list[Node], cutoff: float) -> Forest:
    return Forest([Part(Subproblem(), Tree(nodes, cutoff), root)])


def by_period(prepared: Prepared, root: Ascent) -> Forest:
    """Prices what ties the periods together so that the sum starts at the bound of the `root`."""
    terms, prices = root.terms()
    # A period keeps these duals in single precision, and the sites must pay the very same.
    prices = prices._replace(capacity=prices.capacity.astype(np.float32).astype(float))
    in_state, opening, _ = building_costs(prepared.stacked, prices)
    reduced = _reduced_costs(prepared.states, terms.states + in_state, opening)
    state_cost = reduced - np.where(np.isfinite(terms.states), terms.states, 0.0)
    return priced(prepared, root.warm_start, prices, state_cost)


def priced(prepared: Prepared, root: WarmStart, prices: SitePrices, state_cost: Array) -> Forest:
    """Each period pays `state_cost` (T x S x L) and the duals of capacity, and the sites' paths earn both."""
    parts, widest = [], prepared.states.widest
    for t in range(len(state_cost)):
        layout = prepared.layout(t)
        start = root.during(prepared.layout(), layout, prices.capacity)
        tree = Tree([Node(-math.inf, widest[:, layout.span], start)])
        parts.append(Part(Subproblem(t, state_cost[layout.span]), tree, start))
    return Forest(parts, paths_bound(prepared.stacked, prices, state_cost), prices)


def replayed(prepared: Prepared, root: WarmStart, evidence: Evidence) -> Forest:
    """The trees of an earlier run, with each bound worked out anew from its hints."""
    if evidence.site_prices is None or evidence.state_cost is None:
        forest = whole(root, [Node(-math.inf, prepared.states.widest, None)], math.inf)
    else:
        forest = priced(prepared, root, evidence.site_prices, evidence.state_cost)
    for part, records in zip(forest.parts, evidence.trees, strict=True):
        pending, leaves, cutoff = list(part.tree.nodes), [], math.inf
        while pending:
            node = pending.pop()
            record = records.get(node.path)
            if record is None or not np.array_equal(record.node_bounds, node.node_bounds):
                leaves.append(node)
                continue
            branched, least_cut_off = rebranch(prepared, part.subproblem, node, record)
            part.records.update(branched.records)
            pending += branched.nodes
            cutoff = min(cutoff, least_cut_off)
        part.tree = Tree(leaves, cutoff)
    return forest


def _reduced_costs(states: States, cost: Array, opening: Array) -> Array:
    """As much of each path's reduced cost as can be put on its states (T x S x L), evenly over the periods.

    Without these the periods' trees would see every site as undecided.
    """
    cost, reduced = cost.copy(), np.zeros(cost.shape)
    for sweep in range(_SWEEPS + 1):
        for t in range(len(cost)):
            through = states.cheapest_through(cost, opening)[t]
            excess = np.where(np.isfinite(through), through - through.min(axis=1, keepdims=True), 0.0)
            excess /= len(cost) - t if sweep < _SWEEPS else 1
            reduced[t] += excess
            cost[t] -= excess
    return reduced
