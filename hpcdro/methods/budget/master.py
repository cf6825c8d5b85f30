"""The master LP, and the choice of cuts for it.

A witness is made strong by rents for the sites that were closed, and by boxes that suit the plan in question.
No such choice can make a cut false, as long as each scenario's radii keep within the budget; `witness.py`
holds the proof.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.budget.witness import Witness, WitnessCut
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solution, Solver
from hpcdro.solvers.builder import Model
from hpcdro.solvers.meter import charge

_MOST_CUTS = 400  # then the half that has been idle longest is dropped
_ASCENTS = 3  # steps on the radii for each cut
_BLENDS = (0.3, 1.0)  # shares of the way from a witness's rents to those that a plan would earn
_BISECTIONS = 30


class Master:
    """The LP of the investment, plus a column for the worst case that the witnesses' cuts hold up."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem = problem
        self._solver = solver
        self.separators: list[Separator] = []
        self._constants = np.empty(0)  # of each cut
        self._owners = np.empty(0, int)  # the separator that drew it
        self._used = np.empty(0, int)  # the last solve in which it had a dual
        self._solves = 0
        self._build(np.empty(0))

    def _build(self, factors: Array) -> None:
        """Build the LP anew, with the cuts that have these factors."""
        problem = self._problem
        self.model = Model(self._solver, many_solves=True)
        investment = Investment(self.model, problem)
        self.investment = investment
        self._worst = self.model.columns((), problem.crude_bound - problem.fixed_cost, cost=1)
        self._columns = np.concatenate([investment.open, investment.triggers, investment.usable], axis=None)
        self._first_cut = self.model.row_count
        self._factors = factors.reshape(-1, len(self._columns))
        self._send(self._constants, self._factors)

    def _send(self, constants: Array, factors: Array) -> None:
        """Add the rows: worst case >= constant + factors . (openings, triggers, usable capacity)."""
        rows = self.model.rows(len(constants), lower=constants)
        self.model.put(rows, self._worst)
        self.model.put(rows[:, None], self._columns, -factors)

    def restrict(self, node_bounds: Array) -> None:
        """Keep each binary between a least and a greatest value. Drop idle cuts if there are too many."""
        if len(self._constants) > _MOST_CUTS:
            kept = np.sort(np.argsort(-self._used, kind="stable")[: _MOST_CUTS // 2])
            self._constants = self._constants[kept]
            self._owners = self._owners[kept]
            self._used = self._used[kept]
            self._build(self._factors[kept])
        self.model.set_column_bounds(self.investment.binaries, *node_bounds)

    def tighten(self, solution: Solution, least_gain: float, tries: int, first: int | None = None) -> bool:
        """Add a cut that the solution breaks by `least_gain`, and return True if one was found.

        Only the `tries` witnesses whose cuts come nearest to binding are asked, and the `first` before them.
        Last of all, the likeliest is asked again with new rents.
        """
        values = solution.values
        investment = self.investment
        self._solves += 1
        self._used[solution.duals[self._first_cut :] > 0] = self._solves
        promise = np.full(len(self.separators), -np.inf)
        np.maximum.at(promise, self._owners, self._constants + self._factors @ values[self._columns])
        promise[np.isinf(promise)] = np.finfo(float).max  # one without cuts is worth a try
        if first is not None:
            promise[first] = np.inf
        open_ = values[investment.open]
        triggers = values[investment.triggers]
        usable = values[investment.usable]

        def worth_adding(cut: WitnessCut, owner: int) -> bool:
            """True if the solution breaks the cut by enough, or its witness has no cut in the master."""
            broken = cut.at(open_, triggers, usable) > values[self._worst] + least_gain
            return bool(broken) or owner not in self._owners

        likeliest = np.argsort(-promise, kind="stable")[:tries]
        for owner in likeliest:
            cut = self.separators[owner].cut(open_, triggers)
            if worth_adding(cut, owner):
                self._add(cut, owner)
                return True
        if len(likeliest):
            owner = likeliest[0]
            cut = self.separators[owner].repriced(open_, triggers, usable)
            if worth_adding(cut, owner):
                self._add(cut, owner)
                return True
        return False

    def _add(self, cut: WitnessCut, owner: int) -> None:
        """Add a cut that this separator drew."""
        factors = np.concatenate([cut.open, cut.triggers, cut.usable], axis=None)[None]
        self._send(np.array([cut.constant]), factors)
        self._constants = np.append(self._constants, cut.constant)
        self._factors = np.vstack([self._factors, factors])
        self._owners = np.append(self._owners, owner)
        self._used = np.append(self._used, self._solves)


class Separator:
    """A source of cuts, from the worst distribution that was found for the openings `open_`."""

    def __init__(self, problem: Problem, support: BudgetSet, mix: Mix, open_: Array) -> None:
        rents = _affordable(problem, mix.weights, mix.rents.swapaxes(0, 1).copy(), open_)
        self._witness = Witness(problem, support, mix.weights, rents)
        self._own = np.abs(mix.deviations).reshape(len(mix.weights), -1).T.copy()  # radii, D x K
        self._last = self._own

    def cut(self, open_: Array, triggers: Array) -> WitnessCut:
        """Return the strongest cut that a few steps on the radii find, at these fractional binaries."""
        witness = self._witness
        prices = witness.prices(open_)
        half = witness.support.half
        shares, whole = _whole_mix(triggers)
        least, most = witness.bands(whole @ witness.problem.growth.weight)
        bands = (np.repeat(shares, half.shape[1], axis=1), least, most)
        starts = [self._own, self._last]
        budget = witness.support.budget
        self._last = prices.boxed.widened(starts, bands, np.zeros(half.size), half.ravel(), budget, _ASCENTS)
        charge(1e-3 + 1e-6 * self._last.size)
        return witness.cut(prices, self._last, triggers)

    def repriced(self, open_: Array, triggers: Array, usable: Array) -> WitnessCut:
        """Return a cut with the last radii, and rents moved towards those that this capacity would earn."""
        witness = self._witness
        radii = self._last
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
    """Return each period's fractional triggers as shares (L x T) of nested whole ones (L x T x N)."""
    triggers = np.clip(triggers, 0, 1).round(6)
    own = [np.unique(np.append(on, (0.0, 1.0))) for on in triggers]
    edges = np.ones((max(map(len, own)), len(own)))
    for t, each in enumerate(own):
        edges[: len(each), t] = each
    return np.diff(edges, axis=0), triggers > edges[:-1, :, None]


def _affordable(problem: Problem, weights: Array, rents: Array, open_: Array) -> Array:
    """Lower a closed site's rents, all scenarios alike, until building there would earn nothing.

    The rents (T x K x S) are changed in place, and returned.
    """
    for t in reversed(range(len(rents))):
        later = (problem.output[t, t + 1 :] * (weights @ rents[t + 1 :])).sum(axis=0)
        margin = np.maximum(problem.capacity_cost[t] - later, 0.0)
        makes = problem.output[t, t]
        least = np.zeros(len(margin))
        most = rents[t].max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (least + most) / 2
            earns = makes * (weights @ np.maximum(rents[t] - middle, 0.0)) > margin
            least = np.where(earns, middle, least)
            most = np.where(earns, most, middle)
        rents[t] = np.maximum(rents[t] - np.where(open_[t], 0.0, most), 0.0)
    return rents
