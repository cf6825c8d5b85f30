"""Three families shaped like a planner's region: industrial clusters, a few huge customers and a coast.

Money is in euros, capacity in MW (a pipeline's in GW) and quantities in tonnes a period.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hpcdro.inputs.tables.pipeline_routes import neighbours
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units
from hpcdro.model.pipelines import Pipelines

# `region`, with prices of the size that electrolysers and hydrogen have in north-west Europe.
_YEARS = np.arange(2030, 2051, 5)
PERIODS = len(_YEARS)
_DISCOUNT_RATE = 0.06
_RAMP = np.array([0.15, 0.35, 0.6, 0.8, 1.0])  # of the last period's demand
_PLANT_COST = np.array([1.9, 1.7, 1.5, 1.38, 1.26]) * 1e6  # a MW
_YIELD = np.array([0.62, 0.64, 0.655, 0.675, 0.7]) * 6000 / 33.33  # tonnes a MW makes in a year
_PRODUCTION = np.array([4200, 3600, 3100, 2800, 2500])  # a tonne, as are the next two
_IMPORT = np.array([6000, 5500, 5000, 4700, 4400])
_REVENUE = np.array([7000, 6500, 6000, 5700, 5400])
_TRANSPORT = 3.9  # a tonne and straight-line km
_SETUP = 60e6
_REMOTE = 0.15  # the share of sites that lack a grid connection
_REMOTE_SETUP = 4  # how many times dearer they are to set up
_DECAY = 50  # km, of a site's pull on demand

# `network`. Most of a pipeline's cost is fixed, as for the European Hydrogen Backbone.
_PIPELINE_SETUP = 1.3e6  # a km
_PIPELINE_CAPACITY = 0.2e6  # a km and GW
_PIPELINE_FLOW = 0.1  # a km and tonne
_PIPELINE_WIDEST = 16.9  # GW, a 48-inch line
_PIPELINE_CARRIES = 5 * 8760 * 1000 / 33.33  # tonnes a GW moves in a period
_SITES_A_HUB = 10

# `thin`
_THIN_YEARS = 2025 + 5 * np.arange(PERIODS)
_THIN_DISCOUNT_RATE = 0.08
_THIN_LIFETIME = 25  # years
_THIN_PLANT_COST = np.array([2.2, 1.9, 1.7, 1.5, 1.4]) * 1e6  # a MW
_THIN_UPKEEP = 0.04  # of a new plant's cost, a year
_THIN_SETUP = 16e6
_THIN_YIELD = np.linspace(0.59, 0.68, PERIODS) * 5400 / 33.33  # tonnes a MW makes in a year
_THIN_PRODUCTION = np.linspace(3600, 2500, PERIODS)  # a tonne, as are the next two
_THIN_IMPORT = np.linspace(7800, 5600, PERIODS)
_THIN_LOADING = 700
_THIN_TRANSPORT = 3.5  # a tonne and straight-line km
_THIN_PIPED = 10  # km, within which nothing is loaded
_THIN_DECAY = 70  # km, of a site's pull on demand
_THIN_EXISTING = 0.3  # the share of sites that have a plant
_EARLY = (0.06, 0.35, 0.7, 0.9, 1.0)  # of the last period's demand
_LATE = (0.01, 0.08, 0.35, 0.7, 1.0)
# The share of customers, their median tonnes in the last year, their ramp, and the first and last price.
_SECTORS = (
    (0.15, 30_000, _EARLY, 6000, 5400),  # refineries
    (0.08, 55_000, _LATE, 3300, 4500),  # steel and ammonia
    (0.15, 8_000, _EARLY, 7800, 6500),  # filling stations
    (0.62, 3_800, _LATE, 2600, 3900),  # process heat
)


def _clustered_places(random: np.random.RandomState, count: int, side: float) -> Array:
    """Return points in a square: clusters of unlike size, and a fifth scattered between them."""
    centres = random.uniform(0.05 * side, 0.95 * side, (max(2, round(count / 18)), 2))
    size = random.lognormal(0, 0.8, len(centres))
    cluster = random.choice(len(centres), count, p=size / size.sum())
    spread = random.uniform(12, 45, len(centres))[cluster, None]
    clustered = np.clip(centres[cluster] + spread * random.normal(size=(count, 2)), 0, side)
    return np.where(random.uniform(size=(count, 1)) < 0.2, random.uniform(0, side, (count, 2)), clustered)


def port_count(sites: int, customers: int) -> int:
    """Return how many ports a region of this size has."""
    return max(1, round(math.sqrt(max(sites, customers)) / 1.5))


def _discounts(rate: float) -> tuple[Array, Array]:
    """Return the discounts (T x 1) of what is paid as a period starts, and of what is paid all through it."""
    discount = ((1 + rate) ** -(_YEARS - _YEARS[0]).astype(float))[:, None]
    return discount, discount * np.mean((1 + rate) ** -np.arange(5.0))


def region(sites: int, customers: int, seed: int) -> Instance:
    """Return a random region. Its map grows with the number of places, so that a larger one is no denser."""
    random = np.random.RandomState(seed)
    places = max(sites, customers)
    side = 50 * np.sqrt(places)
    at = _clustered_places(random, places, side)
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

    discount, running = _discounts(_DISCOUNT_RATE)
    site_distance = _km(site_at, at[:customers])
    port_distance = _km(port_at, at[:customers])
    nearness = np.exp(-site_distance / _DECAY)
    mean = 5 * yearly
    setup = _SETUP * random.lognormal(0, 0.3, sites)
    setup *= np.where(random.uniform(size=sites) < _REMOTE, _REMOTE_SETUP, 1)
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
        site_transport_cost=running[..., None] * _TRANSPORT * site_distance,
        port_transport_cost=running[..., None] * _TRANSPORT * port_distance,
        revenue=running * _REVENUE[:, None] * np.ones(customers),
        demand_mean=mean,
        demand_low=0.7 * mean,
        demand_high=1.5 * mean,
        mean_tolerance=0.1 * mean,
        dependence=Dependence("location", 0.2 * nearness / nearness.sum(axis=0)),
        coordinates=Coordinates(site_at, port_at, at[:customers]),
        units=Units("€ million", 1e6, "MW", 1.0, "t/year", 5.0),
    )


def _km(origins: Array, destinations: Array) -> Array:
    """Return the straight distance from each origin to each destination."""
    return np.linalg.norm(origins[:, None] - destinations, axis=2)


def network(sites: int, customers: int, seed: int) -> Instance:
    """Return a `region` with about two candidate pipelines for each site, between neighbouring terminals.

    Hubs stand at the customers who would have the most tonne-kilometres from their nearest terminal.
    """
    base = region(sites, customers, seed)
    discount, running = _discounts(_DISCOUNT_RATE)
    points = base.coordinates
    assert points is not None
    terminals = np.vstack([points.sites, points.ports])
    hubs: list[int] = []
    for _ in range(min(sites // _SITES_A_HUB, customers)):
        tonne_km = base.demand_mean[-1] * _km(terminals, points.customers).min(axis=0)
        hubs.append(int(tonne_km.argmax()))
        terminals = np.vstack([terminals, points.customers[hubs[-1]]])
    hub_names = tuple(f"H{n + 1}" for n in range(len(hubs)))
    hub_points = points.customers[hubs] if hubs else None
    names = base.terminals + hub_names
    between = _km(terminals, terminals)
    ends = np.array(neighbours(between))
    length = between[ends[:, 0], ends[:, 1]]
    return replace(
        base,
        name=f"network:{sites}x{customers}:{seed}",
        hubs=hub_names,
        hub_transport_cost=running[..., None] * _TRANSPORT * _km(points.customers[hubs], points.customers),
        coordinates=replace(points, hubs=hub_points),
        pipelines=Pipelines(
            tuple(f"{names[a]} - {names[b]}" for a, b in ends),
            ends,
            setup_cost=discount * _PIPELINE_SETUP * length,
            capacity_cost=discount * _PIPELINE_CAPACITY * length,
            capacity_limit=np.array(_PIPELINE_WIDEST),
            flow_cost=running * _PIPELINE_FLOW * length,
            carries=np.array(_PIPELINE_CARRIES),
            length=length,
            capacity_unit="GW",
        ),
    )


def _thin_customers(random: np.random.RandomState, count: int) -> tuple[Array, Array]:
    """Return the tonnes a year and the price of a tonne (T x J). All instances have one mix of sectors."""
    share, size, ramp, first, last = (np.array(column) for column in zip(*_SECTORS, strict=True))
    sector = np.searchsorted(np.cumsum(share), (np.arange(count) + 0.5) / count)
    yearly = ramp[sector].T * size[sector] * random.lognormal(0, 0.5, count)
    return yearly, np.linspace(first[sector], last[sector], PERIODS)


def _thin_delivery(distance: Array) -> Array:
    """Return the cost of delivering a tonne over these km."""
    return 50 + _THIN_TRANSPORT * distance + _THIN_LOADING * (distance > _THIN_PIPED)


def thin(sites: int, customers: int, seed: int) -> Instance:
    """Return a sparse region with thin margins, where hydrogen only just pays and many sites are near ties.

    Customers may go unserved, demand is very uncertain, and loading a truck costs as much as 200 km of road.
    Some plants exist already. New ones have a least size, and a value at the end.
    """
    random = np.random.RandomState(seed)
    places = max(sites, customers)
    side = 110 * np.sqrt(places)
    at = _clustered_places(random, places, side)
    yearly, price = _thin_customers(random, customers)
    # Most sites adjoin a place, and more often a large one. The others lie a truck's drive away.
    appeal = np.append(yearly[-1], np.full(places - customers, yearly[-1].min()))
    site_at = at[random.choice(places, sites, replace=False, p=appeal / appeal.sum())]
    site_at = site_at + random.choice([3, 35], (sites, 1), p=[0.6, 0.4]) * random.normal(size=(sites, 2))
    # Ports lie along the western and eastern edges.
    ports = port_count(sites, customers)
    port_at = np.column_stack([side * (np.arange(ports) % 2), random.uniform(0, side, ports)])
    # Power is cheaper in the sunny south.
    power = 0.89 + 0.22 * site_at[:, 1] / side + random.normal(0, 0.03, sites)
    has_plant = random.uniform(size=sites) < _THIN_EXISTING
    existing = np.where(has_plant, random.lognormal(2.3, 1, sites), 0).round(1)

    age = (_THIN_YEARS[-1] + 5 - _THIN_YEARS)[:, None]  # at the end of the horizon
    left = (1 - age / _THIN_LIFETIME) * (1 + _THIN_DISCOUNT_RATE) ** -float(age[0, 0])
    discount, running = _discounts(_THIN_DISCOUNT_RATE)
    site_distance = _km(site_at, at[:customers])
    port_distance = _km(port_at, at[:customers])
    nearness = np.exp(-site_distance / _THIN_DECAY)
    plant = np.outer(_THIN_PLANT_COST, np.ones(sites))
    each_site = np.ones((PERIODS, sites))
    mean = 5 * yearly
    return Instance(
        name=f"thin:{sites}x{customers}:{seed}",
        periods=tuple(map(str, _THIN_YEARS)),
        sites=tuple(f"S{n + 1}" for n in range(sites)),
        ports=tuple(f"P{n + 1}" for n in range(ports)),
        customers=tuple(f"D{n + 1}" for n in range(customers)),
        setup_cost=discount * _THIN_SETUP * each_site,
        setup_salvage=left * _THIN_SETUP * each_site,
        capacity_cost=discount * plant,
        capacity_salvage=left * plant,
        upkeep_cost=running * 5 * _THIN_UPKEEP * plant,
        capacity_min=10 * each_site,
        capacity_limit=500 * each_site,
        capacity_yield=5 * _THIN_YIELD[:, None] * each_site,
        existing_capacity=np.outer([1, 1, 1, 0.7, 0], existing),
        production_cost=running * _THIN_PRODUCTION[:, None] * power,
        import_cost=running * _THIN_IMPORT[:, None] * np.ones(ports),
        site_transport_cost=running[..., None] * _thin_delivery(site_distance),
        port_transport_cost=running[..., None] * _thin_delivery(port_distance),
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
