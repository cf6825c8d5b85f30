"""The sites in an ascent: rents, hire and room follow the service prices, and each site picks its states."""

from __future__ import annotations

import numpy as np

from hpcdro.methods.quantile import site_kernels as kernels
from hpcdro.methods.quantile import steering
from hpcdro.methods.quantile.horizon import Horizon
from hpcdro.methods.quantile.link_side import LinkSide
from hpcdro.methods.quantile.pieces import Pieces, Rules
from hpcdro.methods.quantile.price_bound import unit_cost
from hpcdro.methods.quantile.prices import Prices, single
from hpcdro.methods.quantile.response import Response
from hpcdro.model.arrays import Array


class SiteSide:
    def __init__(self, horizon: Horizon, rules: Rules, window: Array, pieces: Pieces, prices: Prices) -> None:
        problem, states, periods = horizon.problem, horizon.states, horizon.periods
        self._horizon, self._prices, self._width = horizon, prices, rules.width
        self.cost = single(np.minimum(periods.delivered, 1e20))
        self._lots, within = single(pieces.lots), states.within(window)
        self._live, self.barred = within[..., 1:].copy(), np.where(within, 0.0, 1e100)
        self._may = window[1] > 0
        self._span = states.usable.copy()
        # A size below zero stands for a rent that nobody pays, which only raises the bound.
        self._span[0][self._span[0] <= problem.existing_output[..., None]] = -1e8
        self._span[1, ..., -1] = 1e12
        self._typical = periods.high.sum(axis=1) / len(problem.setup_cost[0]) + 1e-9
        self._stake = float(self._typical @ horizon.unit)
        self._sums, self._plants = np.zeros((3, *prices.rent.shape)), np.zeros((3, *self._live.shape))
        self._paths = np.empty((2, len(self._width), states.count))
        self._response = Response(problem)
        self._spare = np.where(np.isfinite(problem.room), problem.room, 0)
        self._too_large = np.where(problem.least_added > problem.most_added * (1 + 1e-9), 1e100, 0.0)
        self.chosen = within / np.maximum(within.sum(axis=2, keepdims=True), 1)
        self.added = np.zeros(self._may.shape)
        self._links = LinkSide(horizon, prices.link, self._response)

    def _clear(self, blurs: Array, settle: bool) -> None:
        prices, floor = self._prices, steering.SMALL_PLANT * self._typical
        kernels.clear(
            self._width, blurs, prices.rent, self._sums, prices.hire, self._span, steering.DAMPING, floor,
            self._live, self._plants, settle,
        )  # fmt: skip

    def answer(self, blur: float, blurs: Array, paid: Array) -> None:
        horizon, prices, problem, states = (
            self._horizon,
            self._prices,
            self._horizon.problem,
            self._horizon.states,
        )
        kernels.earn(self.cost, prices.service, self._lots, prices.rent, blurs, self._live, self._sums)
        self._clear(blurs, False)
        sizes, ease, values = self._plants
        shares = (self.chosen[..., 1:] + 1e-280) * self._live
        opened = shares.sum(axis=2)
        shares /= np.maximum(opened, 1e-290)[..., None]
        size = (shares * sizes).sum(axis=2)
        # A site's choice is as soft as a small error in all that it sells.
        stake = (
            blur
            * steering.SITE_BLUR
            * (horizon.unit @ np.maximum(size, 0) + steering.SMALL_SITE * self._stake)
        )
        if states.count > 2:
            ease = ease + (sizes - size[..., None]) ** 2 / stake[:, None]
        weight = np.maximum(opened / np.maximum(opened[-1], 1e-290), 1e-3) * self._may
        building = self._with_links(problem.capacity_cost, problem.links.on_added)
        stiffness = 1 / np.maximum((shares * ease).sum(axis=2), 1e-12)
        self._response.settle(weight, size, stiffness, building, prices.hire, prices.room)
        self._clear(blurs, True)

        self.added = self._response.added / np.maximum(weight, 1e-3)
        net = building + self._response.over_life(prices.hire, prices.room)
        in_state = (
            np.minimum(net, 0) * self.added
            - prices.hire * problem.existing_output
            - prices.room * self._spare
        )
        opening = self._with_links(problem.setup_cost, problem.links.on_opening)
        opening = opening + np.maximum(net, 0) * problem.least_added + self._too_large
        cost = np.zeros(self.barred.shape)
        cost[:, states.trigger_site, states.trigger_state] = paid
        cost = np.cumsum(cost, axis=2) + self.barred
        cost[..., 1:] += values + in_state[..., None]
        kernels.choose_states(cost, opening, states.rising, stake, self.chosen, self._paths)
        if len(prices.link):
            self._links.answer(blur, stake, 1 - self.chosen[..., 0], self.added)

    def _with_links(self, cost: Array, rows: Array) -> Array:
        link = self._prices.link
        return cost + np.tensordot(link, rows, 1) if len(link) else cost

    def mended(self, prices: Prices) -> Prices:
        """Without the rounding errors that would let a site build its whole limit at a profit."""
        problem = self._horizon.problem
        net = unit_cost(problem, prices.hire, prices.room, prices.link)
        earned = (problem.output * prices.hire).sum(axis=1)
        unused = (self.added < 0.9 * problem.most_added) & self._may & (earned > 0)
        factor = 1 + np.divide(np.minimum(net, 0), earned, out=np.zeros_like(net), where=unused).min(axis=0)
        factor = np.maximum(factor, 0.0)
        return Prices(
            **vars(prices) | {"hire": prices.hire * factor, "rent": prices.rent * factor[:, None, None]}
        )
