"""Searches as plain arrays, for a checkpoint.

Every node keeps its bound and its bounds on the states. Duals are not kept, since an ascent finds them again
sooner than a disk stores them. Format 2 had no trees for the periods. Format 1 held other trees, under other
keys: such a run keeps its plan and bounds, and searches anew.
"""

from __future__ import annotations

import numpy as np

from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.lagrangian import forests
from hpcdro.methods.quantile.lagrangian.branching import Node
from hpcdro.methods.quantile.lagrangian.forests import Forest
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.policies import PeriodPolicy
from hpcdro.methods.quantile.lp.search import LPSearch
from hpcdro.methods.quantile.lp.tree import LPNode
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import SLICES, AdversaryPolicy
from hpcdro.proof.sites import SitePrices
from hpcdro.search.tree import Tree, packed, unpacked

State = dict[str, Array]


def of_cuts(search: LPSearch) -> State:
    policies = [(t, policy) for t, own in enumerate(search.policies) for policy in own]
    longest = max(len(policy.breaks) for _, policy in policies)
    bounds, node_bounds = packed(search.tree.nodes)
    return {
        "cut_bound": bounds,
        "cut_window": node_bounds,
        "cut_period": np.array([t for t, _ in policies]),
        "cut_target": np.array([policy.target for _, policy in policies]),
        "cut_breaks": np.array(
            [np.pad(policy.breaks, (0, longest - len(policy.breaks)), "edge") for _, policy in policies]
        ),
    }


def cuts(state: State, space: Workspace, prepared: Prepared) -> LPSearch:
    stored = list(zip(state["cut_period"], state["cut_target"], state["cut_breaks"], strict=True))
    policies = [
        [PeriodPolicy(target, np.unique(breaks)) for period, target, breaks in stored if period == t]
        for t in range(len(space.problem.periods))
    ]
    nodes = [LPNode(*each, policies) for each in unpacked(state["cut_bound"], state["cut_window"])]
    return LPSearch(space, prepared.parameters, nodes, policies)


def of_root(policy: AdversaryPolicy, level: int, work: float) -> State:
    arrays = {"target": policy.target, "breaks": policy.breaks, "level": level, "seconds": work}
    return {f"price_{key}": np.asarray(values) for key, values in arrays.items()}


def root(state: State) -> tuple[AdversaryPolicy, int, float]:
    """Format 2 could have more slices."""
    breaks = [np.unique(each) for each in state["price_breaks"]]
    thinned = [
        each[np.linspace(0, len(each) - 1, min(len(each), SLICES + 1)).round().astype(int)] for each in breaks
    ]
    return (
        AdversaryPolicy.nearest(state["price_target"], thinned),
        int(state["price_level"]),
        float(state["price_seconds"]),
    )


def _of_nodes(name: str, nodes: list[Node]) -> State:
    return {
        f"{name}_bound": np.array([node.bound for node in nodes]),
        f"{name}_window": np.array([node.node_bounds for node in nodes], np.int8),
    }


def _nodes(name: str, state: State) -> list[Node]:
    pairs = zip(state[f"{name}_bound"], state[f"{name}_window"], strict=True)
    return [Node(float(bound), node_bounds, None) for bound, node_bounds in pairs]


def of_trees(whole: Forest, periods: Forest | None) -> State:
    state = _of_nodes("price", whole.parts[0].tree.nodes)
    if periods and periods.prices:
        state |= {f"periods_{key}": values for key, values in periods.prices._asdict().items()}
        state["periods_state_cost"] = periods.state_cost
        state["periods_cutoff"] = np.array([part.tree.cutoff for part in periods.parts])
        for t, part in enumerate(periods.parts):
            state |= _of_nodes(f"period{t}", part.tree.nodes)
    return state


def whole_tree(state: State, start: WarmStart, upper: float) -> Forest | None:
    """None if it has not branched."""
    nodes = _nodes("price", state) if "price_bound" in state else []
    return forests.whole(start, nodes, upper) if len(nodes) > 1 else None


def period_trees(state: State, prepared: Prepared, start: WarmStart) -> Forest | None:
    if "periods_cutoff" not in state:
        return None
    prices = SitePrices(*(state[f"periods_{key}"] for key in SitePrices._fields))
    forest = forests.priced(prepared, start, prices, state["periods_state_cost"])
    for t, part in enumerate(forest.parts):
        part.tree = Tree(_nodes(f"period{t}", state), float(state["periods_cutoff"][t]))
    return forest
