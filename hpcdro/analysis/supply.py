"""Who supplies whom under weighted demands, and what one more unit would cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.worst import Weighted
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.solvers import stopping
from hpcdro.solvers.flow import Network

# Good plans often have just the capacity that some demand needs, and there one unit more and one unit less
# have different prices. With capacity this much smaller, every price is that of one unit more, and with
# this much more of it, that of one unit less.
_SHAVED = 1e-7


@dataclass(frozen=True, eq=False)
class Supply:
    """Expectations over one period, in the instance's units."""

    from_sites: Array  # S x J
    from_existing: Array  # S x J, the part of that from existing plants with a production cost of their own
    outputs: Array  # N x S, of the rest at each of the demands
    from_ports: Array  # I x J
    unserved: Array  # J
    price: Array  # J, the cost of one more unit, before its revenue
    price_below: Array  # J, what one unit less would save
    at_limit: Array  # I, the chance that a port supplies all that it may


def supply(instance: Instance, problem: Problem, t: int, dispatch: Dispatch, weighted: Weighted) -> Supply:
    weights, demands = weighted[0], weighted[1] / problem.quantity
    sites, ports, customers = len(instance.sites), problem.columns.ports, np.arange(len(instance.customers))
    carried = np.zeros((len(customers), len(dispatch.sites) + 1))
    outputs = np.zeros((len(weights), len(dispatch.usable)))
    for n, network in _networks(dispatch, demands):
        carried += weights[n] * network.flow
        outputs[n, dispatch.sites] = network.flow[:, :-1].sum(axis=0) * problem.quantity
    flows = np.zeros(dispatch.period.delivered.shape)
    flows[dispatch.sites] = carried[:, :-1].T * problem.quantity

    # The last row is for unserved demand. A port that costs the same comes before it.
    others = np.zeros((len(instance.ports) + 1, len(customers)))
    others[ports] = flows[sites : sites + len(ports)]
    existing = np.zeros((sites, len(customers)))
    existing[problem.columns.plants_apart] = flows[sites + len(ports) :]
    others[_fallback_costs(instance, t).argmin(axis=0), customers] += carried[:, -1] * problem.quantity

    marginal, full = _prices(Dispatch(dispatch.period, dispatch.usable * (1 - _SHAVED)), weights, demands)
    at_limit = np.zeros(len(instance.ports))
    at_limit[ports] = full[sites : sites + len(ports)]
    below = _prices(Dispatch(dispatch.period, dispatch.usable * (1 + _SHAVED)), weights, demands)[0]
    price, below = (np.array([marginal, below]) + dispatch.period.revenue) * problem.money / problem.quantity
    made = flows[:sites] + existing
    return Supply(made, existing, outputs[:, :sites], others[:-1], others[-1], price, below, at_limit)


def _fallback_costs(instance: Instance, t: int) -> Array:
    imported = instance.import_cost[t, :, None] + instance.port_transport_cost[t]
    unlimited = np.isinf(instance.filled("import_limit")[t, :, None])
    return np.vstack([np.where(unlimited, imported, np.inf), planning.unserved_cost(instance)[t]])


def _prices(dispatch: Dispatch, weights: Array, demands: Array) -> tuple[Array, Array]:
    """The expected marginal cost less revenue (J), and the chance that each source is full."""
    by_rent: dict[bytes, float] = {}
    full = np.zeros(len(dispatch.usable))
    for n, network in _networks(dispatch, demands):
        rent = network.rent[:-1].tobytes()
        by_rent[rent] = by_rent.get(rent, 0.0) + weights[n]
        full[dispatch.sites] += weights[n] * (network.spare[:-1] <= 0)
    marginal = np.zeros(demands.shape[1])
    for rent, weight in by_rent.items():
        marginal += weight * dispatch.marginal(np.frombuffer(rent))
    return marginal, np.minimum(full, 1.0)


def _networks(dispatch: Dispatch, demands: Array) -> Iterator[tuple[int, Network]]:
    """Each demand's index with the network that serves it. Where demands only rise, so does one network."""
    common = demands.min(axis=0)
    start = dispatch.serving(common)[0]
    network, served = start.copy(), common
    for n in np.argsort(demands.sum(axis=1)):
        stopping.check()
        if (demands[n] < served).any():
            network, served = start.copy(), common
        more, served = demands[n] - served, demands[n]
        network.serve(np.flatnonzero(more), more)
        yield int(n), network
