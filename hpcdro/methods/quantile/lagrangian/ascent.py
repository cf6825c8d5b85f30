"""Dual ascent on one node. It only steers: whatever duals come out, `proof/` says what they prove."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hpcdro.methods.quantile.lagrangian import lbfgs
from hpcdro.methods.quantile.lagrangian.arrays import NEVER, Market, Primal, Smoothing
from hpcdro.methods.quantile.lagrangian.layout import Layout, single
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import Pieces
from hpcdro.proof.evidence import Record
from hpcdro.proof.periods import PeriodPrices, PeriodTerms, period_terms
from hpcdro.proof.sites import Proof, SitePrices, period_proof, site_proof, unit_costs
from hpcdro.solvers import stopping

_AT_LIMIT = 0.7  # of its limit: a plant or an addition beyond this may rightly earn more than it costs


class Ascent:
    """`state_cost` (T x S x L) is added to what the states cost; a period alone has no other."""

    def __init__(
        self, layout: Layout, node_bounds: Array, start: WarmStart, state_cost: Array | float = 0.0
    ) -> None:
        self.layout, self.node_bounds, self.policy, self._state_cost = (
            layout,
            node_bounds,
            start.policy,
            state_cost,
        )
        self.value = -math.inf  # of the smoothed bound, which is a little below the true one
        stacked, places, width = layout.stacked, layout.places, start.policy.width
        pieces = Pieces.of(stacked, layout.span, start.policy, node_bounds)
        free, within = single(pieces.free), stacked.states.within(node_bounds)
        self._market = Market(
            places, places.mean * (free @ places.far_weight), free, single(width), start.policy.wanted,
            single(pieces.lots), single(pieces.start), single(pieces.length), layout.usable,
            np.where(within, state_cost, NEVER), within.astype(float), layout.small,
        )  # fmt: skip
        thinness = layout.parameters.thin_slice / np.where(width > 0, width, 1.0)
        self._lanes = single(layout.price[:, None] * np.clip(np.sqrt(thinness), 1.0, 10.0))
        self._vectors = lbfgs.Vectors.at(start.point, layout.limits, layout.parameters.memory)
        self.duals, self._gradient, self._curvature = map(layout.duals, self._vectors[:3])
        self._limit_steps()
        self._primal = Primal.of(start.chosen, start.size, start.added, places)
        self._stages = 0
        self.smoothing = self.gap = math.inf  # of the latest stage, and the gap that it was to suit

    def _limit_steps(self) -> None:
        layout, longest = self.layout, self.layout.duals(self._vectors.longest)
        for each in (longest.service, longest.rent):
            each[:] = self._lanes[:, None, None]
        for each in (longest.slope, longest.copy, longest.far_copy):
            each.T[:] = layout.parameters.copy_smoothing * layout.price
        for each in (longest.capacity, longest.room, longest.installed):
            each.T[:] = layout.price * layout.whole
        longest.rent[:] *= single(layout.fineness)[:, None, None]
        longest.gas[:] = self._lanes[:, None]
        longest.premium[:] = self._lanes[:, None, None]
        longest.link[:] = layout.price.sum()
        self._vectors.longest[:] *= layout.parameters.longest_step

    @property
    def warm_start(self) -> WarmStart:
        primal = self._primal
        return WarmStart(self.policy, self._vectors.point.copy(), *(each.copy() for each in primal[:3]))

    @property
    def work(self) -> float:
        """So far, with setting up and a proof."""
        _, arcs, steps = self._vectors.counts.tolist()
        places = self.layout.places
        carried, pairs = places.carriers.toll.size * places.mean.shape[1], places.delivered.size
        step = (
            5e-6
            + 6e-9 * self.layout.length
            + 3e-8 * carried
            + 1e-8 * self.duals.copy.size * self._market.free.mean()
        )
        return float(5e-4 + steps * step + 7e-9 * arcs + self._stages * (5e-5 + 4e-9 * pairs) + 2e-8 * pairs)

    def stages(self, first: float, gap: float, level: int = 0, cutoff: float = math.inf) -> Iterator[None]:
        """From the `first` smoothing to one that suits the `gap`, in money. It ends at the `cutoff`."""
        parameters, self.gap = self.layout.parameters, gap
        finest = max(parameters.accuracy * gap / self.layout.sales / 1.5**level, parameters.finest_smoothing)
        finest = min(finest, first / 4 if self._stages == 0 else first)
        smoothing, repeats = first, 0
        for _ in range(parameters.most_stages * (1 + level)):
            if self.value >= cutoff:
                return
            stopping.check()
            gain, travel = self._stage(smoothing, parameters.stage_steps * 2 ** (level // 2))
            yield
            if travel > parameters.far_travel:
                # Steps are as short as the smoothing, so duals that are far off need more of it.
                smoothing = max(min(smoothing / parameters.cooling, parameters.hottest_smoothing), smoothing)
            elif travel > parameters.near_travel:
                continue
            elif gain > parameters.settled * gap / 2**level and repeats < parameters.repeats * (1 + level):
                repeats += 1
            elif smoothing <= finest:
                return
            else:
                smoothing, repeats = max(smoothing * parameters.cooling, finest), 0

    def run(self, first: float, gap: float, level: int = 0, cutoff: float = math.inf) -> Ascent:
        for _ in self.stages(first, gap, level, cutoff):
            pass
        return self

    def _stage(self, level: float, steps: int) -> tuple[float, float]:
        """What it gains, and by how many smoothings the duals travel, each weighted by what it prices.

        Sizes are smoothed round where they stand, which leaves their duals unbiased.
        """
        layout, primal, parameters = self.layout, self._primal, self.layout.parameters
        price, small, (least, most) = level * layout.price, layout.small[:, None], layout.usable
        lanes = np.float32(level) * self._lanes
        directions = lanes * single(small * (self.policy.width + 1e-9))
        smoothing = Smoothing(
            np.array([lanes, 1 / lanes, directions, 1 / directions]),
            parameters.pipe_smoothing,
            parameters.copy_smoothing * price,
            parameters.size_smoothing * price[:, None] * layout.fineness,
            parameters.piece_smoothing * price,
            parameters.site_smoothing * price @ (primal.size.max(axis=2) + small) * layout.fineness,
            _log_odds(primal.size - least, most - least, small[..., None]),
            _log_odds(primal.added, layout.most_added, small),
        )
        start = self._vectors.point[: layout.before_gas].copy()
        before, after = lbfgs.maximise(
            self._market, layout.building, smoothing, self.duals, primal, self._gradient, self._curvature,
            self._vectors, float(level), steps, parameters.arc_reach, 1e-8 * layout.sales,
        )  # fmt: skip
        self._stages, self.smoothing = self._stages + 1, level
        self.value = after + layout.stacked.problem.fixed_cost * layout.whole
        travel = np.abs(self._vectors.point[: len(start)] - start) @ self._vectors.settled[: len(start)]
        return after - before, float(travel) / (level * layout.sales)

    def hints(self) -> tuple[PeriodPrices, SitePrices]:
        """The duals, without the small errors that would let a site build its whole limit at a profit."""
        layout, duals, primal = self.layout, self.duals, self._primal
        sites = SitePrices(*(getattr(duals, name).astype(float) for name in SitePrices._fields))
        if layout.whole:
            pays, earns = unit_costs(layout.stacked.problem, sites)
            inside = (primal.added < _AT_LIMIT * layout.most_added) & (self.node_bounds[1] > 0)
            factor = _to_match(earns, np.maximum(pays, 0.0), inside)
            sites.capacity[:] *= np.where(layout.building.output > 0, factor[:, None], 1.0).min(axis=0)
        least, most = layout.usable
        rented = (duals.rent * self.policy.width[:, None, None]).sum(axis=3)
        factor = _to_match(
            rented, sites.capacity[..., None], primal.size - least < _AT_LIMIT * (most - least)
        )
        gas, premium = (
            duals.gas[:, :-1] + duals.gas[:, -1:],
            duals.premium[:, :, :-1] + duals.premium[:, :, -1:],
        )
        rent = duals.rent * factor[..., None]
        return PeriodPrices(duals.service, duals.slope, layout.every_copy(duals), rent, gas, premium), sites

    def terms(self) -> tuple[PeriodTerms, SitePrices]:
        layout, (prices, sites) = self.layout, self.hints()
        return period_terms(
            layout.stacked, layout.span, self.policy, self.node_bounds, prices, sites.capacity
        ), sites

    def record(self) -> Record:
        prices, sites = self.hints()
        return Record(self.node_bounds, self.policy, PeriodPrices(*map(np.copy, prices)), sites)

    def proof(self) -> Proof:
        terms, sites = self.terms()
        if self.layout.whole:
            return site_proof(self.layout.stacked, sites, terms.states, terms.customers)
        return period_proof(terms.states, np.asarray(self._state_cost), terms.customers)


def _to_match(amount: Array, limit: Array, where: Array) -> Array:
    """The factor that brings an amount down to its limit."""
    return np.divide(limit, amount, out=np.ones(amount.shape), where=where & (amount > limit))


def _log_odds(amount: Array, span: Array, small: Array) -> Array:
    """Of an amount within its span, kept a little away from both ends."""
    return np.log((np.maximum(amount, 0) + small) / (np.maximum(span - amount, 0) + small))
