"""The paper's random instances, and a harder family on the same maps.

The paper's are drawn as in the authors' archive (doi:10.1287/ijoc.2025.1111.cd).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates, Dependence, Instance

_DEMAND_PATH = (1.0, 1.3, 0.9, 1.4, 1.1)  # of `hard`; it repeats, a fifth higher each time


def _draw_nodes(random: np.random.RandomState, counts: tuple[int, int, int]) -> list[Array]:
    """Return the positions of the sites, the ports and the customers."""
    total = sum(counts)
    # These draws are never used, but the published instances depend on the state that they leave.
    sizes = [random.randint(1, 5) for _ in range(total)]
    excess = sum(sizes) - total
    while excess:
        node = random.randint(0, total)
        if sizes[node] > 1:
            sizes[node] -= 1
            excess -= 1
    nodes: list[list[tuple[float, float]]] = [[], [], []]
    for _ in range(total):
        point = (random.uniform(0, 100), random.uniform(0, 100))
        roles = [role for role in range(3) if len(nodes[role]) < counts[role]]
        nodes[random.choice(roles, size=1, replace=False)[0]].append(point)
    return [np.array(points) for points in nodes]


def grid(
    sites: int,
    periods: int,
    seed: int,
    *,
    customers: int | None = None,
    ports: int | None = None,
    tolerance: float = 0.5,
    support: tuple[float, float] = (0.75, 1.25),
    dependence_level: float = 0.5,
) -> Instance:
    """Return one of the paper's random instances.

    `tolerance` (epsilon) and `support` are shares of the base mean. The effects sum to `dependence_level`.
    """
    if customers is None:
        customers = 2 * sites
    if ports is None:
        ports = max(1, round(sites / 10))
    random = np.random.RandomState(seed)
    site_at, port_at, customer_at = _draw_nodes(random, (sites, ports, customers))
    means = [random.normal(50, 5, customers)]
    for _ in range(periods - 1):
        means.append(np.round(1.5 * means[-1], 1))
    mean = np.array(means)
    setup, capacity = random.normal((4000, 20), (400, 2), (sites, 2)).T

    step = np.arange(periods)[:, None]
    building = 0.5**step
    running = 0.9**step
    site_distance = np.linalg.norm(site_at[:, None] - customer_at, axis=2)
    port_distance = np.linalg.norm(port_at[:, None] - customer_at, axis=2)
    nearness = np.exp(-site_distance / 25)
    return Instance(
        name=f"grid:{sites}x{periods}:{seed}",
        periods=tuple(str(t + 1) for t in range(periods)),
        sites=tuple(f"S{n + 1}" for n in range(sites)),
        ports=tuple(f"P{n + 1}" for n in range(ports)),
        customers=tuple(f"D{n + 1}" for n in range(customers)),
        setup_cost=building * setup,
        capacity_cost=building * capacity,
        capacity_limit=np.full((periods, sites), 10_000.0),
        production_cost=running * np.full(sites, 10.0),
        import_cost=running * np.full(ports, 150.0),
        site_transport_cost=running[..., None] * 0.5 * site_distance,
        port_transport_cost=running[..., None] * 0.5 * port_distance,
        revenue=running * np.full(customers, 100.0),
        demand_mean=mean,
        demand_low=support[0] * mean,
        demand_high=support[1] * mean,
        mean_tolerance=tolerance * mean,
        dependence=Dependence("location", dependence_level * nearness / nearness.sum(axis=0)),
        coordinates=Coordinates(site_at, port_at, customer_at),
    )


def hard(sites: int, periods: int, seed: int) -> Instance:
    """Return the grid's map with dear capacity, slowly falling costs, dips in demand, and unlike customers.

    It lacks what makes the grid easy: opening everything is wrong, and periods bind each other.
    """
    base = grid(sites, periods, seed, dependence_level=0.25)
    random = np.random.RandomState(seed)
    step = np.arange(periods)[:, None]
    customers = len(base.customers)
    path = np.take(_DEMAND_PATH, step, mode="wrap") * 1.2 ** (step // len(_DEMAND_PATH))
    mean = base.demand_mean[0] * random.uniform(0.5, 1.5, customers) * path
    mean *= random.uniform(0.9, 1.1, mean.shape)
    building = 0.85**step * (1 - 0.9**periods) / (1 - 0.9)  # in step with the horizon's discounted length
    return replace(
        base,
        name=f"hard:{sites}x{periods}:{seed}",
        setup_cost=0.42 * building * base.setup_cost[0] * random.uniform(0.5, 1.5, sites),
        capacity_cost=2 * building * base.capacity_cost[0],
        demand_mean=mean,
        demand_low=random.uniform(0.6, 0.9, customers) * mean,
        demand_high=random.uniform(1.25, 1.6, customers) * mean,
        mean_tolerance=random.uniform(0.0, 0.2, customers) * mean,
    )
