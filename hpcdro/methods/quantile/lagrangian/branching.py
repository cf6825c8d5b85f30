"""Branching on the sites' states, in one period or in all, with the Lagrangian bound at each node."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.layout import Layout
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.evidence import HIGHER, LOWER, SAME, Record
from hpcdro.proof.periods import period_terms
from hpcdro.proof.sites import period_proof, site_proof
from hpcdro.proof.states import States, is_empty
from hpcdro.search.tree import Expanded, explored

_SECOND_LEVEL = 2


@dataclass(frozen=True, eq=False)
class Node:
    bound: float
    node_bounds: Array  # as in `proof/states.py`
    start: WarmStart | None  # it may be dropped to save memory
    path: bytes = b""  # as in `proof/evidence.py`
    level: int = 0  # of the effort that its ascent gets
    integral: bool = False  # its duals name one schedule, so branching alone cannot raise its bound
    renewals: int = 0  # how often it got a policy of its own for that reason
    exact: bool = False  # an LP has priced its one schedule

    @property
    def choices(self) -> int:
        """Return how many openings and thresholds it leaves undecided."""
        return int((self.node_bounds[1] - self.node_bounds[0]).sum())


@dataclass(frozen=True, eq=False)
class Subproblem:
    """All periods, or one that pays `state_cost` (1 x S x L) and the duals of capacity in its warm starts."""

    period: int | None = None
    state_cost: Array | float = 0.0


class Branched(NamedTuple):
    nodes: list[Node]
    records: dict[bytes, Record]  # by path, if a certificate is wanted


def explore(
    prepared: Prepared,
    subproblem: Subproblem,
    nodes: list[Node],
    limits: tuple[float, float, float],
    work: float,
) -> tuple[Branched, float]:
    """`limits` are the bound at which a node needs no more work, the cutoff, and the search's gap."""
    layout, (goal, cutoff, gap), records = prepared.layout(subproblem.period), limits, {}

    def expand(node: Node) -> Expanded:
        assert node.start is not None
        ascent = Ascent(layout, node.node_bounds, node.start, subproblem.state_cost)
        branched = branch(
            prepared, node, ascent.run(layout.parameters.node_smoothing, gap, node.level, cutoff), cutoff
        )
        records.update(branched.records)
        return Expanded(branched.nodes, ascent.work)

    left, spent = explored(nodes, expand, lambda node: node.bound < goal and not node.integral, work)
    return Branched(left, records), spent


def branch(
    prepared: Prepared, node: Node, ascent: Ascent, cutoff: float, *, always: bool = False
) -> Branched:
    """Nodes that cover the plans of this one which could cost less than the cutoff, after an ascent on it.

    With `always` it also splits an integral node.
    """
    proof, start = ascent.proof(), ascent.warm_start
    given = np.maximum(proof.given, node.bound)
    viable = (given < cutoff) & prepared.states.within(node.node_bounds)
    kept, split, children = None, None, []
    if viable.any(axis=2).all():
        last = viable.shape[2] - 1
        kept = np.array([viable.argmax(axis=2), last - viable[..., ::-1].argmax(axis=2)], np.int8)
        split = _choice(ascent.layout, start, kept, given if always else None)
        child = replace(
            node, bound=max(proof.bound, node.bound), node_bounds=kept, start=start, level=0, integral=False
        )
        if split:
            children = _halves(prepared.states, child, split, given)
        else:
            # An ascent that ends too soon looks integral too, so it gets a second, longer one.
            level = max(node.level, _SECOND_LEVEL)
            children = [
                replace(child, path=node.path + SAME, level=level, integral=level == node.level or always)
            ]
    records = {node.path: replace(ascent.record(), kept=kept, split=split)} if prepared.certifying else {}
    return Branched(children, records)


def rebranch(
    prepared: Prepared, subproblem: Subproblem, node: Node, record: Record
) -> tuple[Branched, float]:
    """As it was recorded. Also the least bound of the plans that this cuts off."""
    stacked, states, span = prepared.stacked, prepared.states, prepared.layout(subproblem.period).span
    capacity = record.site_prices.capacity[span]
    terms = period_terms(stacked, span, record.policy, node.node_bounds, record.prices, capacity)
    if subproblem.period is None:
        proof = site_proof(stacked, record.site_prices, terms.states, terms.customers)
    else:
        proof = period_proof(terms.states, np.asarray(subproblem.state_cost), terms.customers)
    given, kept = (
        np.maximum(proof.given, node.bound),
        node.node_bounds if record.kept is None else record.kept,
    )
    child = Node(max(proof.bound, node.bound), kept, None, node.path)
    children = (
        _halves(states, child, record.split, given)
        if record.split
        else [replace(child, path=node.path + SAME)]
    )
    cut_off = given[states.within(node.node_bounds) & ~states.within(kept)]
    return Branched(children, {node.path: replace(record, kept=kept)}), float(cut_off.min(initial=np.inf))


def _choice(
    layout: Layout, start: WarmStart, node_bounds: Array, given: Array | None
) -> tuple[int, int, int] | None:
    """The fractional state with most at stake. Failing that, by `given`, the one nearest to being a tie."""
    parameters, fractionality = layout.parameters, start.fractionality(node_bounds)
    if fractionality.max() > parameters.fractional:
        at_stake = (
            start.size.max(axis=2) + parameters.pull_weight * layout.pull + 0.25 * layout.small[:, None]
        )
        alike = np.abs(start.reached[:, None] - start.reached) < 0.05  # these periods go with it
        stakes = (alike * (layout.price[:, None] * at_stake)[..., None]).sum(axis=1)
        score = np.where(fractionality > parameters.fractional, fractionality * stakes, -1)
    elif given is not None and fractionality.max() >= 0:
        score = np.where(
            fractionality >= 0, -np.minimum(np.maximum(given[..., :-1], given[..., 1:]), 1e300), -np.inf
        )
    else:
        return None
    t, site, state = np.unravel_index(score.argmax(), score.shape)
    return int(t), int(site), int(state)


def _halves(states: States, node: Node, split: tuple[int, int, int], given: Array) -> list[Node]:
    t, site, state = split
    lower, higher = node.node_bounds.copy(), node.node_bounds.copy()
    lower[1, t, site], higher[0, t, site] = state, state + 1
    halves = []
    for side, half in ((LOWER, lower), (HIGHER, higher)):
        bound = float(given[t, site, half[0, t, site] : half[1, t, site] + 1].min())
        halves.append(replace(node, bound=bound, node_bounds=states.tightened(half), path=node.path + side))
    return [half for half in halves if not is_empty(half.node_bounds)]
