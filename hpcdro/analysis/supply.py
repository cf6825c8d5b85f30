"""Who supplies whom under weighted demands, and what one more unit would cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.worst import Weighted
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import Columns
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

    from_sites: Array  # S x J, by where it was made
    from_existing: Array  # S x J, the part of that from existing plants with a production cost of their own
    outputs: Array  # N x S, of the rest at each of the demands
    from_ports: Array  # I x J, by where it was imported
    by_road: Array  # terminals x J, by where its last stretch starts
    piped: Array  # L x 2, forwards and backwards
    piped_for: Array  # L x J, by the customer that it reaches
    unserved: Array  # J
    price: Array  # J, the cost of one more unit, before its revenue
    price_below: Array  # J, what one unit less would save
    at_limit: Array  # I, the chance that a port supplies all that it may


def supply(instance: Instance, problem: Problem, t: int, dispatch: Dispatch, weighted: Weighted) -> Supply:
    """Return the expected flows and prices of period `t`, under demands with these probabilities."""
    weights, demands = weighted
    demands = demands / problem.quantity
    period = dispatch.period
    columns = problem.columns
    customers = np.arange(len(instance.customers))

    carried, piped, used = _expected_flows(dispatch, weights, demands)
    piped = piped * problem.quantity
    used = used * problem.quantity
    by_road = np.zeros(period.delivered.shape)
    by_road[dispatch.terminals] = carried[:, :-1].T * problem.quantity
    made, piped_for = _traced(period, by_road, piped, (weights @ used)[: columns.sources])

    # A row for each port, and a last one for unserved demand. A port that costs the same comes before it.
    fallback = np.zeros((len(instance.ports) + 1, len(customers)))
    cheapest = _fallback_costs(instance, t).argmin(axis=0)
    fallback[cheapest, customers] = carried[:, -1] * problem.quantity
    from_sites, from_existing, from_ports = _by_place(columns, made, fallback[:-1])
    road_from_sites, _, road_from_ports = _by_place(columns, by_road, fallback[:-1])

    marginal, full = _prices(Dispatch(period, dispatch.usable * (1 - _SHAVED)), weights, demands)
    marginal_below, _ = _prices(Dispatch(period, dispatch.usable * (1 + _SHAVED)), weights, demands)
    earnings = planning.earnings(instance)[t]
    at_limit = np.zeros(len(instance.ports))
    at_limit[columns.ports] = full[columns.of_ports]
    return Supply(
        from_sites=from_sites,
        from_existing=from_existing,
        outputs=used[:, : columns.sites],
        from_ports=from_ports,
        by_road=np.vstack([road_from_sites, road_from_ports, by_road[columns.of_hubs]]),
        piped=piped[: columns.pipelines],
        piped_for=piped_for[: columns.pipelines],
        unserved=fallback[-1],
        price=marginal * problem.money / problem.quantity + earnings,
        price_below=marginal_below * problem.money / problem.quantity + earnings,
        at_limit=at_limit,
    )


def _expected_flows(dispatch: Dispatch, weights: Array, demands: Array) -> tuple[Array, Array, Array]:
    """Return the expected flows by road and by pipeline, and each column's use at each demand, all scaled.

    The first is J x (terminals + 1), with the fallback last. The second is L x 2, and the third N x columns.
    """
    carried = np.zeros((demands.shape[1], len(dispatch.terminals) + 1))
    piped = np.zeros(dispatch.period.ends.shape)
    used = np.zeros((len(weights), len(dispatch.usable)))
    for n, network in _networks(dispatch, demands):
        carried += weights[n] * network.flow
        each_way = np.maximum(np.outer(dispatch.moved(network), [1, -1]), 0.0)
        piped += weights[n] * each_way
        used[n] = dispatch.used(network)
    return carried, piped, used


def _by_place(columns: Columns, flows: Array, unlimited_imports: Array) -> tuple[Array, Array, Array]:
    """Return the columns' flows as those from sites, from their plants that stand apart, and from ports."""
    existing = np.zeros((columns.sites, flows.shape[1]))
    existing[columns.plants_apart] = flows[columns.of_plants_apart]
    ports = unlimited_imports.copy()
    ports[columns.ports] += flows[columns.of_ports]
    return flows[: columns.sites] + existing, existing, ports


def _traced(period: Period, by_road: Array, piped: Array, made: Array) -> tuple[Array, Array]:
    """Return how much of what each source makes, and each pipeline carries, reaches each customer.

    Gas mixes at a terminal, so all that arrives there shares its ways out in proportion.
    """
    if not piped.any():
        return by_road, np.zeros((len(piped), by_road.shape[1]))
    between = np.zeros((len(made), len(made)))
    np.add.at(between, (period.ends, period.ends[:, ::-1]), piped)
    leaving = by_road.sum(axis=1) + between.sum(axis=1)
    # The slight loss keeps this solvable where gas only circles, along pipelines that cost nothing.
    leaving = np.where(leaving > 0, leaving * (1 + 1e-14), 1.0)
    # The share of each terminal's gas that ends at each customer.
    shares = np.maximum(np.linalg.solve(np.diag(leaving) - between, by_road), 0.0)
    piped_for = (piped[..., None] * shares[period.ends[:, ::-1]]).sum(axis=1)
    return made[:, None] * shares, piped_for


def _fallback_costs(instance: Instance, t: int) -> Array:
    """Return the cost of a unit from each port without a limit, and left unserved ((I + 1) x J)."""
    imported = instance.import_cost[t, :, None] + instance.port_transport_cost[t]
    unlimited = np.isinf(instance.filled("import_limit")[t, :, None])
    return np.vstack([np.where(unlimited, imported, np.inf), planning.unserved_cost(instance)[t]])


def _prices(dispatch: Dispatch, weights: Array, demands: Array) -> tuple[Array, Array]:
    """Return the expected marginal cost less revenue (J), and the chance that each source is full."""
    by_rent: dict[bytes, float] = {}
    full = np.zeros(len(dispatch.usable))
    for n, network in _networks(dispatch, demands):
        rent = network.rent[:-1].tobytes()
        by_rent[rent] = by_rent.get(rent, 0.0) + weights[n]
        full[dispatch.sites] += weights[n] * dispatch.full(network)
    marginal = np.zeros(demands.shape[1])
    for rent, weight in by_rent.items():
        marginal += weight * _marginal(dispatch, np.frombuffer(rent))
    return marginal, np.minimum(full, 1.0)


def _marginal(dispatch: Dispatch, rent: Array) -> Array:
    """Return each customer's marginal cost less revenue at these rents.

    With pipelines it is worked out anew, since a network's own prices can lag at a terminal that no gas
    passes.
    """
    period = dispatch.period
    if not len(period.ends):
        return dispatch.marginal(rent)
    rents = np.full(len(dispatch.usable), np.inf)
    rents[dispatch.sites] = dispatch.rents(rent)
    return np.minimum(period.offers(rents).min(axis=0), period.imported) - period.revenue


def _networks(dispatch: Dispatch, demands: Array) -> Iterator[tuple[int, Network]]:
    """Yield each demand's index with the network that serves it. While demands only rise, it is reused."""
    common = demands.min(axis=0)
    start = dispatch.serving(common)[0]
    network = start.copy()
    served = common
    for n in np.argsort(demands.sum(axis=1)):
        stopping.check()
        if (demands[n] < served).any():
            network = start.copy()
            served = common
        more = demands[n] - served
        network.serve(np.flatnonzero(more), more)
        served = demands[n]
        yield int(n), network
