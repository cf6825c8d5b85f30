"""A family of regions with thin margins, in which hydrogen only just pays and many sites are near ties.

Customers may go unserved, demand is very uncertain, and loading a truck costs as much as 200 km of road.
Some plants exist already. New ones have a least size, and a value at the end. Units are those of `region`.
"""

from __future__ import annotations

import numpy as np

from hpcdro.inputs.builtin.region import PERIODS, clustered_places, port_count
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units

_YEARS = 2025 + 5 * np.arange(PERIODS)
_DISCOUNT_RATE = 0.08
_LIFETIME = 25  # years
_PLANT_COST = np.array([2.2, 1.9, 1.7, 1.5, 1.4]) * 1e6  # a MW
_UPKEEP = 0.04  # of a new plant's cost, a year
_SETUP = 16e6
_YIELD = np.linspace(0.59, 0.68, PERIODS) * 5400 / 33.33  # tonnes a MW makes in a year
_PRODUCTION = np.linspace(3600, 2500, PERIODS)  # a tonne, as are the next two
_IMPORT = np.linspace(7800, 5600, PERIODS)
_LOADING = 700
_TRANSPORT = 3.5  # a tonne and straight-line km
_PIPED = 10  # km, within which nothing is loaded
_DECAY = 70  # km, of a site's pull on demand
_EXISTING = 0.3  # the share of sites that have a plant
_EARLY, _LATE = (0.06, 0.35, 0.7, 0.9, 1.0), (0.01, 0.08, 0.35, 0.7, 1.0)  # of the last period's demand
# The share of customers, their median tonnes in the last year, their ramp, and the first and last price.
_SECTORS = (
    (0.15, 30_000, _EARLY, 6000, 5400),  # refineries
    (0.08, 55_000, _LATE, 3300, 4500),  # steel and ammonia
    (0.15, 8_000, _EARLY, 7800, 6500),  # filling stations
    (0.62, 3_800, _LATE, 2600, 3900),  # process heat
)


def _customers(random: np.random.RandomState, count: int) -> tuple[Array, Array]:
    """Tonnes a year, and the price of a tonne (T x J). Every instance has the same mix of sectors."""
    share, size, ramp, first, last = (np.array(column) for column in zip(*_SECTORS, strict=True))
    sector = np.searchsorted(np.cumsum(share), (np.arange(count) + 0.5) / count)
    yearly = ramp[sector].T * size[sector] * random.lognormal(0, 0.5, count)
    return yearly, np.linspace(first[sector], last[sector], PERIODS)


def _delivery(distance: Array) -> Array:
    return 50 + _TRANSPORT * distance + _LOADING * (distance > _PIPED)


def thin(sites: int, customers: int, seed: int) -> Instance:
    """The map grows with the number of places, and is sparser than a `region`."""
    random = np.random.RandomState(seed)
    places = max(sites, customers)
    side = 110 * np.sqrt(places)
    at = clustered_places(random, places, side)
    yearly, price = _customers(random, customers)
    # Most sites adjoin a place, and more often a large one. The others lie a truck's drive away.
    appeal = np.append(yearly[-1], np.full(places - customers, yearly[-1].min()))
    site_at = at[random.choice(places, sites, replace=False, p=appeal / appeal.sum())]
    site_at = site_at + random.choice([3, 35], (sites, 1), p=[0.6, 0.4]) * random.normal(size=(sites, 2))
    # Ports lie along the western and eastern edges.
    ports = port_count(sites, customers)
    port_at = np.column_stack([side * (np.arange(ports) % 2), random.uniform(0, side, ports)])
    # Power is cheaper in the sunny south.
    power = 0.89 + 0.22 * site_at[:, 1] / side + random.normal(0, 0.03, sites)
    existing = np.where(random.uniform(size=sites) < _EXISTING, random.lognormal(2.3, 1, sites), 0).round(1)

    age = (_YEARS[-1] + 5 - _YEARS)[:, None]  # at the end of the horizon
    left = (1 - age / _LIFETIME) * (1 + _DISCOUNT_RATE) ** -float(age[0, 0])
    discount = ((1 + _DISCOUNT_RATE) ** -(_YEARS - _YEARS[0]).astype(float))[:, None]
    running = discount * np.mean((1 + _DISCOUNT_RATE) ** -np.arange(5.0))
    site_distance = np.linalg.norm(site_at[:, None] - at[:customers], axis=2)
    port_distance = np.linalg.norm(port_at[:, None] - at[:customers], axis=2)
    nearness = np.exp(-site_distance / _DECAY)
    plant, each_site, mean = np.outer(_PLANT_COST, np.ones(sites)), np.ones((PERIODS, sites)), 5 * yearly
    return Instance(
        name=f"thin:{sites}x{customers}:{seed}",
        periods=tuple(map(str, _YEARS)),
        sites=tuple(f"S{n + 1}" for n in range(sites)),
        ports=tuple(f"P{n + 1}" for n in range(ports)),
        customers=tuple(f"D{n + 1}" for n in range(customers)),
        setup_cost=discount * _SETUP * each_site,
        setup_salvage=left * _SETUP * each_site,
        capacity_cost=discount * plant,
        capacity_salvage=left * plant,
        upkeep_cost=running * 5 * _UPKEEP * plant,
        capacity_min=10 * each_site,
        capacity_limit=500 * each_site,
        capacity_yield=5 * _YIELD[:, None] * each_site,
        existing_capacity=np.outer([1, 1, 1, 0.7, 0], existing),
        production_cost=running * _PRODUCTION[:, None] * power,
        import_cost=running * _IMPORT[:, None] * np.ones(ports),
        site_transport_cost=running[..., None] * _delivery(site_distance),
        port_transport_cost=running[..., None] * _delivery(port_distance),
        revenue=running * price,
        shortage_cost=np.zeros(mean.shape),
        demand_mean=mean,
        demand_low=0.35 * mean,
        demand_high=1.75 * mean,
        mean_tolerance=0.15 * mean,
        dependence=Dependence("location", 0.35 * nearness / nearness.sum(axis=0)),
        coordinates=Coordinates(site_at, port_at, at[:customers]),
        units=Units("€ million", 1e6, "MW", 1.0, "t/year", 5.0),
    )
