"""Making a witness strong: rents for the sites that were closed, and boxes that suit the plan in question.

Nothing here can make a cut false, as long as each scenario's radii keep within the budget.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.budget.witness import Cut, Witness
from hpcdro.model.arrays import Array
from hpcdro.solvers.meter import charge

_ASCENTS = 3
_BLENDS = (0.3, 1.0)
_BISECTIONS = 30


class Separator:
    """Draws cuts from the worst distribution that was found for the openings `open_`."""

    def __init__(self, problem: Problem, support: BudgetSet, mix: Mix, open_: Array) -> None:
        rents = _affordable(problem, mix.weights, mix.rents.swapaxes(0, 1).copy(), open_)
        self._witness = Witness(problem, support, mix.weights, rents)
        self._own = self._last = np.abs(mix.deviations).reshape(len(mix.weights), -1).T.copy()

    def cut(self, open_: Array, triggers: Array) -> Cut:
        """The strongest that a few steps on the radii find, at these fractional binaries."""
        witness = self._witness
        prices, half = witness.prices(open_), witness.support.half
        shares, whole = _whole_mix(triggers)
        bands = (
            np.repeat(shares, half.shape[1], axis=1),
            *witness.bands(whole @ witness.problem.growth.weight),
        )
        starts, budget = [self._own, self._last], witness.support.budget
        self._last = prices.boxed.widened(starts, bands, np.zeros(half.size), half.ravel(), budget, _ASCENTS)
        charge(1e-3 + 1e-6 * self._last.size)
        return witness.cut(prices, self._last, triggers)

    def repriced(self, open_: Array, triggers: Array, usable: Array) -> Cut:
        """A cut with the last radii, and rents moved towards those that this capacity would really earn."""
        witness, radii = self._witness, self._last
        least, most = witness.bands((triggers @ witness.problem.growth.weight)[None])
        deviations = witness.prices(open_).boxed.deviations(radii, least[0], most[0])
        demands = witness.support.centre[..., None] + deviations.reshape(*witness.support.half.shape, -1)
        earned = witness.rents.copy()
        for t, period in enumerate(witness.problem.periods):
            dispatch = Dispatch(period, np.where(usable[t] > 1e-9, usable[t], 0.0))
            for k, demand in enumerate(np.maximum(demands[t].T, 0.0)):
                earned[t, k, dispatch.sites] = dispatch.serving(demand)[0].rent[:-1]
        charge(1e-3 + 1e-6 * radii.size + 2e-5 * earned[..., 0].size)
        cuts = []
        for share in _BLENDS:
            blended = replace(witness, rents=witness.rents + share * (earned - witness.rents))
            cuts.append(blended.cut(blended.prices(open_), radii, triggers))
        return max(cuts, key=lambda cut: cut.at(open_, triggers, usable))


def _whole_mix(triggers: Array) -> tuple[Array, Array]:
    """Each period's fractional triggers as a mix: shares (L x T) of nested whole ones (L x T x N)."""
    triggers = np.clip(triggers, 0, 1).round(6)
    own = [np.unique(np.append(on, (0.0, 1.0))) for on in triggers]
    edges = np.ones((max(map(len, own)), len(own)))
    for t, each in enumerate(own):
        edges[: len(each), t] = each
    return np.diff(edges, axis=0), triggers > edges[:-1, :, None]


def _affordable(problem: Problem, weights: Array, rents: Array, open_: Array) -> Array:
    """Lower a closed site's rents, all scenarios alike, until building there would earn nothing."""
    for t in reversed(range(len(rents))):
        later = (problem.output[t, t + 1 :] * (weights @ rents[t + 1 :])).sum(axis=0)
        margin, makes = np.maximum(problem.capacity_cost[t] - later, 0.0), problem.output[t, t]
        least, most = np.zeros(len(margin)), rents[t].max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (least + most) / 2
            earns = makes * (weights @ np.maximum(rents[t] - middle, 0.0)) > margin
            least, most = np.where(earns, middle, least), np.where(earns, most, middle)
        rents[t] = np.maximum(rents[t] - np.where(open_[t], 0.0, most), 0.0)
    return rents
