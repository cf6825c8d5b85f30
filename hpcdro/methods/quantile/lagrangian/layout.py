"""The data of an ascent in single precision, for all periods or for one, and where each dual is kept."""

from __future__ import annotations

import itertools
import math

import numpy as np

from hpcdro.methods.quantile.lagrangian.arrays import NEVER, Building, Duals, Places
from hpcdro.methods.quantile.lagrangian.piped import Carriers
from hpcdro.methods.quantile.parameters import Parameters
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES
from hpcdro.proof.states import Stacked

_DEAREST = 1e15  # a cost beyond this is as good as prohibitive


def single(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


class Layout:
    """Without a `period` it is the whole problem's. A period alone buys its capacity at fixed duals."""

    def __init__(self, stacked: Stacked, parameters: Parameters, period: int | None = None) -> None:
        periods, problem, first = stacked.periods, stacked.problem, stacked.problem.periods[0]
        self.stacked, self.parameters, self.whole = stacked, parameters, period is None
        self.span = span = slice(None) if period is None else slice(period, period + 1)
        weight = stacked.weight_by_customer
        near = _near(weight, parameters.far_pull)
        self.pairs = near.nonzero()
        self.places = Places(
            single(np.minimum(periods.delivered[span], _DEAREST)),
            single(periods.revenue[span]),
            single(periods.mean[span]),
            np.append(0, np.cumsum(near.sum(axis=1))).astype(np.uint32),
            self.pairs[1].astype(np.uint32),
            single(weight[near]),
            single(np.where(near, 0, weight).T),
            np.pad(~first.piped & first.makes, (0, problem.pipelines)),
            _carriers(stacked, span),
        )
        self.building = _building(stacked, slice(None) if self.whole else slice(0))
        self.usable = np.ascontiguousarray(stacked.states.usable[:, span])
        self.most_added = stacked.problem.most_added[span]

        count, sites, levels = self.usable.shape[1:]
        high = periods.high[span] + 1e-12
        self.small = parameters.small_plant * high.sum(axis=1) / problem.sources
        self.fineness = np.where(np.arange(sites) < problem.sources, 1.0, parameters.pipe_smoothing)
        self.price = (_price_level(stacked, span) * high).sum(axis=1) / high.sum(axis=1) + 1e-6
        self.sales = float(self.price @ high.sum(axis=1))
        self.pull = (periods.mean[span] @ weight).reshape(count, sites, -1).sum(axis=2)

        by_customer, by_site = (count, len(weight)), (count, sites)
        terminals = problem.sources + 1 if problem.pipelines else 0
        self._shapes = (
            *((*by_customer, 2, PIECES), (*by_customer, PIECES), (*by_site, levels, PIECES)),
            *((count, len(self.pairs[0])), by_customer, by_site, by_site, by_site),
            *((count, terminals, PIECES), self.building.limit.shape, (*by_customer, terminals, PIECES)),
        )
        ends = list(itertools.accumulate(map(math.prod, self._shapes), initial=0))
        self._parts, self.length = [slice(*each) for each in itertools.pairwise(ends)], ends[-1]
        self.before_gas = ends[Duals._fields.index("gas")]
        self.limits = np.full(self.length, -NEVER, np.float32), np.full(self.length, NEVER, np.float32)
        least, most = map(self.duals, self.limits)
        least.rent[:] = least.capacity[:] = least.room[:] = least.link[:] = 0
        most.service[:] = np.minimum(periods.imported[span, :, None, None], _DEAREST)
        most.room[np.isinf(stacked.problem.room[span])] = 0
        if levels == 1:
            least.installed[:] = most.installed[:] = 0

    def duals(self, vector: Array) -> Duals:
        return Duals(
            *(vector[part].reshape(shape) for part, shape in zip(self._parts, self._shapes, strict=True))
        )

    def every_copy(self, duals: Duals) -> Array:
        """T x J x N."""
        copy = np.repeat(duals.far_copy[..., None], self.stacked.weight_by_customer.shape[1], axis=2)
        copy[:, self.pairs[0], self.pairs[1]] = duals.copy
        return copy


def _near(weight: Array, far: float) -> Array:
    """The triggers (J x N) that pull all of each customer's growth but a `far` share."""
    ranked = np.sort(weight, axis=1)
    left_out = np.cumsum(ranked, axis=1) <= far * ranked.sum(axis=1, keepdims=True)
    return weight >= np.where(left_out, np.inf, ranked).min(axis=1, keepdims=True)


def _carriers(stacked: Stacked, span: slice) -> Carriers:
    periods, period, levels = stacked.periods, stacked.problem.periods[0], stacked.states.count - 1
    sources, plants = len(period.makes), np.repeat(np.flatnonzero(period.piped & period.makes), levels)
    pipeline, origin, destination = np.array(period.directions)[
        :, np.argsort(period.directions[0], kind="stable")
    ]
    numbers = (
        np.append(plants, sources + pipeline),
        np.append(np.arange(len(plants)) % levels, 0 * pipeline),
        np.append(np.full(len(plants), sources), origin),
        np.append(plants, destination),
    )
    toll = np.hstack([periods.production[span][:, plants], periods.flow_cost[span][:, pipeline]])
    transport = periods.transport[span, : sources if len(pipeline) else 0].transpose(0, 2, 1)
    return Carriers(
        *(each.astype(np.uint32) for each in numbers),
        *(single(np.minimum(each, _DEAREST)) for each in (toll, transport)),
    )


def _building(stacked: Stacked, rows: slice) -> Building:
    problem, states, links = stacked.problem, stacked.states, stacked.problem.links
    too_large = problem.least_added > problem.most_added * (1 + 1e-9)
    arrays = (
        *(
            np.where(too_large, NEVER, problem.setup_cost),
            problem.capacity_cost,
            problem.output,
            problem.counted,
        ),
        *(np.where(np.isfinite(problem.room), problem.room, 0.0), problem.existing_output),
        *(problem.least_added, problem.most_added, states.rising, problem.share, *states.built),
        *(links.on_opening, links.on_added, links.limit),
    )
    return Building(
        *(np.array(each[rows], bool if each.dtype == bool else float, order="C") for each in arrays)
    )


def _price_level(stacked: Stacked, span: slice) -> Array:
    """T x J: about what a unit costs, with its share of a plant and of a site, or else at the fallback."""
    problem, periods = stacked.problem, stacked.periods
    life, makes = np.maximum(problem.output.sum(axis=1), 1e-9), np.flatnonzero(periods.makes[0])
    setup = problem.setup_cost / (periods.high.sum(axis=1, keepdims=True) + 1e-9) * np.sqrt(len(makes))
    full = periods.delivered[span, makes] + (problem.capacity_cost / life + setup)[span, makes, None]
    return np.minimum(np.abs(full).min(axis=1), np.abs(periods.imported[span]))
