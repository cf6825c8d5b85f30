"""A family shaped like a planner's region: industrial clusters, a few huge customers and a coast.

Prices are of the size that electrolysers and hydrogen have in north-west Europe. Money is in euros,
capacity in MW and quantities in tonnes a period.
"""

from __future__ import annotations

import math

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units

_YEARS = np.arange(2030, 2051, 5)
PERIODS = len(_YEARS)
_DISCOUNT_RATE = 0.06
_RAMP = np.array([0.15, 0.35, 0.6, 0.8, 1.0])  # of the last period's demand
_PLANT_COST = np.array([1.9, 1.7, 1.5, 1.38, 1.26]) * 1e6  # a MW
_YIELD = np.array([0.62, 0.64, 0.655, 0.675, 0.7]) * 6000 / 33.33  # tonnes a MW makes in a year
_PRODUCTION = np.array([4200, 3600, 3100, 2800, 2500])  # a tonne, as are the next two
_IMPORT = np.array([6000, 5500, 5000, 4700, 4400])
_REVENUE = np.array([7000, 6500, 6000, 5700, 5400])
TRANSPORT = 3.9  # a tonne and straight-line km
_SETUP = 60e6
_REMOTE, _REMOTE_SETUP = (
    0.15,
    4,
)  # the share of sites that lack a grid connection, and how much dearer they are
_DECAY = 50  # km, of a site's pull on demand


def clustered_places(random: np.random.RandomState, count: int, side: float) -> Array:
    """Clusters of unlike size, and a fifth of the places scattered between them."""
    centres = random.uniform(0.05 * side, 0.95 * side, (max(2, round(count / 18)), 2))
    size = random.lognormal(0, 0.8, len(centres))
    cluster = random.choice(len(centres), count, p=size / size.sum())
    spread = random.uniform(12, 45, len(centres))[cluster, None]
    clustered = np.clip(centres[cluster] + spread * random.normal(size=(count, 2)), 0, side)
    return np.where(random.uniform(size=(count, 1)) < 0.2, random.uniform(0, side, (count, 2)), clustered)


def port_count(sites: int, customers: int) -> int:
    return max(1, round(math.sqrt(max(sites, customers)) / 1.5))


def discounts() -> tuple[Array, Array]:
    """T x 1 each: of what is paid as a period starts, and of what is paid all through it."""
    discount = ((1 + _DISCOUNT_RATE) ** -(_YEARS - _YEARS[0]).astype(float))[:, None]
    return discount, discount * np.mean((1 + _DISCOUNT_RATE) ** -np.arange(5.0))


def region(sites: int, customers: int, seed: int) -> Instance:
    """The map grows with the number of places, so that a larger region is no denser."""
    random = np.random.RandomState(seed)
    places = max(sites, customers)
    side = 50 * np.sqrt(places)
    at = clustered_places(random, places, side)
    size = np.minimum(random.lognormal(0, 1.3, customers), 40)
    yearly = 28_000 * size / size.mean() * _RAMP[:, None] * random.uniform(0.9, 1.1, (len(_YEARS), customers))
    # Candidate sites lie beside the places, and more often beside the large ones.
    appeal = np.append(size, np.full(places - customers, size.min()))
    site_at = at[random.choice(places, sites, replace=False, p=appeal / appeal.sum())]
    site_at = site_at + random.normal(0, 3, (sites, 2))
    # Ports lie along the western and northern edges.
    coast = random.uniform(-side, side, port_count(sites, customers))
    port_at = np.column_stack([np.maximum(coast, 0), side + np.minimum(coast, 0)])
    # Power is cheaper in the windy north.
    power = 1.06 - 0.12 * site_at[:, 1] / side + random.normal(0, 0.02, sites)

    discount, running = discounts()
    site_distance = np.linalg.norm(site_at[:, None] - at[:customers], axis=2)
    port_distance = np.linalg.norm(port_at[:, None] - at[:customers], axis=2)
    nearness = np.exp(-site_distance / _DECAY)
    mean = 5 * yearly
    setup = (
        _SETUP
        * random.lognormal(0, 0.3, sites)
        * np.where(random.uniform(size=sites) < _REMOTE, _REMOTE_SETUP, 1)
    )
    return Instance(
        name=f"region:{sites}x{customers}:{seed}",
        periods=tuple(map(str, _YEARS)),
        sites=tuple(f"S{n + 1}" for n in range(sites)),
        ports=tuple(f"P{n + 1}" for n in range(len(port_at))),
        customers=tuple(f"D{n + 1}" for n in range(customers)),
        setup_cost=discount * setup,
        capacity_cost=discount * _PLANT_COST[:, None] * random.uniform(0.97, 1.03, sites),
        capacity_limit=np.tile(random.choice([500.0, 750.0, 1000.0], sites), (len(_YEARS), 1)),
        capacity_yield=np.repeat(5 * _YIELD[:, None], sites, axis=1),
        production_cost=running * _PRODUCTION[:, None] * power,
        import_cost=running * _IMPORT[:, None] * random.uniform(0.97, 1.03, len(port_at)),
        site_transport_cost=running[..., None] * TRANSPORT * site_distance,
        port_transport_cost=running[..., None] * TRANSPORT * port_distance,
        revenue=running * _REVENUE[:, None] * np.ones(customers),
        demand_mean=mean,
        demand_low=0.7 * mean,
        demand_high=1.5 * mean,
        mean_tolerance=0.1 * mean,
        dependence=Dependence("location", 0.2 * nearness / nearness.sum(axis=0)),
        coordinates=Coordinates(site_at, port_at, at[:customers]),
        units=Units("€ million", 1e6, "MW", 1.0, "t/year", 5.0),
    )
