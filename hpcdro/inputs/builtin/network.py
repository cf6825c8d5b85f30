"""A `region` with about two candidate pipelines for each site, between neighbouring terminals.

Most of a pipeline's cost is fixed, as for the European Hydrogen Backbone. Its capacity is in GW.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.inputs.builtin.region import TRANSPORT, discounts, region
from hpcdro.inputs.tables.pipeline_routes import neighbours
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.pipelines import Pipelines

_SETUP = 1.3e6  # a km
_CAPACITY = 0.2e6  # a km and GW
_FLOW = 0.1  # a km and tonne
_WIDEST = 16.9  # GW, a 48-inch line
_CARRIES = 5 * 8760 * 1000 / 33.33  # tonnes a GW moves in a period
_SITES_A_HUB = 10


def _km(origins: Array, destinations: Array) -> Array:
    return np.linalg.norm(origins[:, None] - destinations, axis=2)


def network(sites: int, customers: int, seed: int) -> Instance:
    """Hubs stand at the customers who would have the most tonne-kilometres from their nearest terminal."""
    base, (discount, running) = region(sites, customers, seed), discounts()
    assert (points := base.coordinates) is not None
    terminals, hubs = np.vstack([points.sites, points.ports]), list[int]()
    for _ in range(min(sites // _SITES_A_HUB, customers)):
        hubs.append(int((base.demand_mean[-1] * _km(terminals, points.customers).min(axis=0)).argmax()))
        terminals = np.vstack([terminals, points.customers[hubs[-1]]])
    hub_names, between = tuple(f"H{n + 1}" for n in range(len(hubs))), _km(terminals, terminals)
    ends, names = np.array(neighbours(between)), base.terminals + hub_names
    length = between[ends[:, 0], ends[:, 1]]
    return replace(
        base,
        name=f"network:{sites}x{customers}:{seed}",
        hubs=hub_names,
        hub_transport_cost=running[..., None] * TRANSPORT * _km(points.customers[hubs], points.customers),
        coordinates=replace(points, hubs=points.customers[hubs] if hubs else None),
        pipelines=Pipelines(
            tuple(f"{names[a]} - {names[b]}" for a, b in ends),
            ends,
            setup_cost=discount * _SETUP * length,
            capacity_cost=discount * _CAPACITY * length,
            capacity_limit=np.array(_WIDEST),
            flow_cost=running * _FLOW * length,
            carries=np.array(_CARRIES),
            length=length,
            capacity_unit="GW",
        ),
    )
