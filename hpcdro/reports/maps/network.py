"""What a map shows of a plan: places, their sizes, and the flows between them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Coordinates, Instance
from hpcdro.model.plan import Plan
from hpcdro.reports.maps import plane
from hpcdro.reports.maps.layout import gathered
from hpcdro.reports.maps.plane import View
from hpcdro.reports.solve_tables import PipelinePlan

LEAST_FLOW = 0.05  # of a customer's demand; a smaller flow is not drawn
MOST_FLOWS = 1000  # in a period; the largest are drawn
_CROWD = 40  # places, beyond which only some can be named
_MANY_FLOWS = 60  # in some period, beyond which they are gathered


class Links(NamedTuple):
    """Lines for the flows by road. They run between places and forks, which are numbered after the places."""

    sources: Array
    ends: Array  # N x 2; a branch comes before its trunk
    widths: Array
    forks: Array  # F x 2, in the plane


class Pipes(NamedTuple):
    """The pipelines that have capacity in a period."""

    numbers: Array
    ends: Array  # N x 2 places
    widths: Array
    new: Array  # whether it has none in the period before


class Network:
    """A plan's places and flows.

    Places are numbered: terminals, then customers. Sizes are in points, on one scale in all periods.
    """

    def __init__(self, instance: Instance, plan: Plan, parts: Assessment) -> None:
        self.instance = instance
        self.names = (*instance.terminals, *instance.customers)
        ends = np.cumsum([len(instance.sites), len(instance.ports), len(instance.hubs)])
        self.sites, self.ports, self.hubs, self.customers = np.split(np.arange(len(self.names)), ends)
        self.opened = plan.open > 0
        self.installed = plan.installed_in(instance)
        self.existing = instance.filled("existing_capacity")
        self.flows = np.concatenate([parts.site_flows, parts.port_flows], axis=1)  # T x suppliers x J
        self.by_road = parts.road_flows
        self.piped = parts.pipeline_flows
        self.laid = PipelinePlan.of(instance, plan)
        self.demand = parts.worst_mean
        self.unserved = parts.unserved
        given = instance.coordinates
        if given is not None and instance.hubs and given.hubs is None:
            given = None
        self.schematic = given is None
        self.geographic = given is not None and given.geographic
        if given is None:
            self.at = plane.two_columns(self.by_road.sum(axis=0))
        else:
            self.at = plane.positions(given)
        self.crowded = len(self.names) > _CROWD
        self.remote = self._remote_ports()
        self.bends = self._bends(given)
        self.framed = np.vstack([np.delete(self.at, self.remote, axis=0), *self.bends.values()])
        self._drawn = (self.by_road >= LEAST_FLOW * self.demand[:, None]) & (self.by_road > 0)
        self.most_flows = int(self._drawn.sum(axis=(1, 2)).max())
        self.gathers = self.most_flows > _MANY_FLOWS and not self.schematic
        self._links: dict[int, Links] = {}

    def _bends(self, given: Coordinates | None) -> dict[int, Array]:
        """Return the points between the ends of each drawn pipeline with capacity, in the plane."""
        if self.laid is None or given is None:
            return {}
        courses = {
            n: self.laid.pipelines.course(n) for n in np.flatnonzero(self.laid.installed.any(axis=0)).tolist()
        }
        return {
            n: plane.projected(points[1:-1], given) for n, points in courses.items() if points is not None
        }

    def bends_on(self, view: View, pipeline: int) -> Array:
        """Return the points of a pipeline between its ends (N x 2), on a panel."""
        return view.on_panel(self.bends.get(pipeline, np.zeros((0, 2))))

    def _remote_ports(self) -> Array:
        """Return the ports so far from the region that a map with them would shrink it to a corner."""
        region = np.delete(self.at, self.ports, axis=0)
        low = region.min(axis=0)
        high = region.max(axis=0)
        beyond = np.maximum(low - self.at[self.ports], self.at[self.ports] - high).max(axis=1)
        far = beyond > 2 * ((high - low).max() or np.inf)
        return self.ports[far & (not self.schematic)]

    def shape(self) -> float:
        """Return the height of the region for a width of one."""
        across, up = np.ptp(self.framed, axis=0)
        return float(up / across) if across else 1.0

    def view(self, frame: Array) -> View:
        """Return the view of the whole region in a frame."""
        if self.schematic:
            return View(np.zeros(2), 2 * frame - (0, 10), frame)
        return View.around(self.framed, frame, 14 + 0.08 * frame.min(), self.geographic)

    def kinds(self, t: int) -> Array:
        """Return each place's entry in the key, in period t."""
        states = [self.existing[t] > 0, self.installed[t] > 0, self.opened[t]]
        short = self.unserved[t] > LEAST_FLOW * self.demand[t]
        return np.concatenate(
            [
                np.select(states, ["existing", "built", "open"], "shut"),
                np.full(len(self.ports), "port"),
                np.where(np.isin(self.hubs, self.pipes(t).ends), "hub", "unused"),
                np.where(short, "short", "customer"),
            ]
        )

    def sizes(self, t: int) -> Array:
        """Return the width of each marker in period t, on a map as wide as the page."""
        most = 0.85 if self.crowded else 1.3
        factor = float(np.clip(14 / math.sqrt(len(self.names)), 0.55, most))
        built = np.maximum(16 * _root_share(self.installed[t], self.installed), 4)
        sites = np.where(self.installed[t] > 0, built, np.where(self.opened[t], 5, 3.5))
        hubs = np.where(np.isin(self.hubs, self.pipes(t).ends), 5, 0)
        customers = np.maximum(27 * _root_share(self.demand[t], self.demand), 3)
        return factor * np.concatenate([sites, np.full(len(self.ports), 10), hubs, customers])

    def links(self, t: int) -> Links:
        """Return the lines for the flows by road in period t."""
        if t not in self._links:
            self._links[t] = self._find_links(t)
        return self._links[t]

    def _find_links(self, t: int) -> Links:
        """Work out the lines of the largest flows, gathered into branches if there are many."""
        sources, customers = np.nonzero(self._drawn[t])
        amounts = self.by_road[t, sources, customers]
        kept = np.sort(np.argsort(-amounts, kind="stable")[:MOST_FLOWS])
        sources = sources[kept]
        targets = self.customers[customers[kept]]
        amounts = amounts[kept]
        ends = np.column_stack([sources, targets])
        forks = np.zeros((0, 2))
        scale = self.by_road
        if self.gathers:
            lines = []
            for source in np.unique(sources):
                own = sources == source
                found, branches = gathered(self.at[targets[own]] - self.at[source], amounts[own])
                stops = [*targets[own], *(len(self.at) + len(forks) + np.arange(len(found))), source]
                lines += [(source, stops[start], stops[end], amount) for start, end, amount in branches]
                forks = np.vstack([forks, found + self.at[source]])
            table = np.reshape(lines, (-1, 4))
            scale = self.by_road.sum(axis=2)
            sources = table[:, 0].astype(int)
            ends = table[:, 1:3].astype(int)
            amounts = table[:, 3]
        steps = 6 if self.has_pipes else 10  # they must not be taken for pipelines
        return Links(sources, ends, np.maximum(np.round(steps * _root_share(amounts, scale)), 1) / 2, forks)

    @property
    def has_pipes(self) -> bool:
        """True if some period shows a pipeline."""
        return self.laid is not None and not self.schematic and bool(self.laid.installed.any())

    def pipes(self, t: int) -> Pipes:
        """Return the pipelines to draw in period t."""
        if self.laid is None or self.schematic:
            return Pipes(np.zeros(0, int), np.zeros((0, 2), int), np.zeros(0), np.zeros(0, bool))
        installed = self.laid.installed
        numbers = np.flatnonzero(installed[t] > 0)
        widths = np.round(3 + 13 * installed[t, numbers] / (installed.max() or 1.0)) / 2
        return Pipes(numbers, self.laid.pipelines.terminals[numbers], widths, self.laid.new[t, numbers])

    def by_port(self, sources: Array) -> Array:
        """Return which flows are imports. With pipelines, what leaves a port may have been made."""
        return np.isin(sources, self.ports) & (self.laid is None or not self.laid.installed.any())

    def by_weight(self, t: int) -> tuple[Array, Array, Array, Array]:
        """Return the sites with capacity, the ports and the customers, largest first; and the other sites."""
        sites = np.lexsort((~self.opened[t], -self.installed[t]))
        built = self.installed[t, sites] > 0
        ports = self.ports[np.argsort(-self.flows[t, self.ports].sum(axis=1), kind="stable")]
        return sites[built], ports, self.customers[np.argsort(-self.demand[t], kind="stable")], sites[~built]


def _root_share(values: Array, among: Array) -> Array:
    """Return the root of each value's share of the largest, so that a marker's area follows its value."""
    return np.sqrt(np.maximum(values, 0) / (among.max() or 1.0))
