"""Generating demands for the mixing LP until it is within a tolerance of the worst case.

This is a stabilised cutting-plane method. The LP proposes capacity and prices on the means, and the adversary
replies with the demands that do most harm there. Only two things here prove anything: the LP's value, and the
bound of `Game.prove`. The rest steers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.budget.allocation import Harm, allocate
from hpcdro.formulations.budget.cells import cells
from hpcdro.formulations.budget.mixing import Level, Mix, Mixing, Split
from hpcdro.formulations.budget.support import Band, BudgetSet, nearest_mean
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model, settled

_SPLITS_A_ROUND = 3
_STRIDE = 0.4  # of the way from the best point to the LP's; plain cutting planes swing from side to side
_CELL_ENTRIES = 4_000_000  # cells times nodes: a few seconds, and about 100 MB
_MOST_MEANS = 400  # customers times periods; beyond this a game takes minutes
_MOST_RENTS = 400  # remembered for a period
_CLIMBS = 3
_STEPS = 10  # splits come in steps of a tenth of the budget while that will do, so that they share moves


def within_reach(problem: Problem) -> bool:
    """True if a game can be played: the problem is small, and has no pipelines."""
    return len(problem.periods) * len(problem.periods[0].low) <= _MOST_MEANS and not problem.pipelines


@dataclass(frozen=True, eq=False)
class Point:
    """Capacity and prices on the means, at which the adversary is asked for its best reply."""

    values: Array  # of the columns that the model had before the game
    cost: float  # of those columns
    beta: Array  # T x J

    def towards(self, other: Point, share: float) -> Point:
        """Return the point that lies this share of the way to another."""
        return Point(
            self.values + share * (other.values - self.values),
            self.cost + share * (other.cost - self.cost),
            self.beta + share * (other.beta - self.beta),
        )


class _Move(NamedTuple):
    """A deviation of one period's demand, the rents under which it was priced, and the harm that it does."""

    harm: float
    deviation: Array
    rent: Array


class Game:
    """The search, whose `lower` and `upper` bound the least of a model's own cost plus the worst case."""

    def __init__(self, model: Model, problem: Problem, support: BudgetSet, band: Band, usable: Array) -> None:
        """Add the mixing LP to a model, whose columns `usable` (T x S) are the capacity."""
        self._model = model
        self._problem = problem
        self._support = support
        self._band = band
        self._usable = usable
        self._own_columns = model.column_count
        self._lp = Mixing(model, problem, support, band, usable)
        self._pools = [
            _RentPool(period, support.centre[t], support.half[t]) for t, period in enumerate(problem.periods)
        ]
        self._reach = np.minimum(support.half.sum(axis=1), support.budget)
        self.lower = -math.inf
        self.upper = math.inf
        self.proven: Point | None = None  # where `upper` holds
        self.best: Point | None = None
        self.estimate = math.inf  # of the value at `best`, from below
        self.countable = True  # until a period has too many cells
        self._duals = np.empty(0)
        self._fine = False  # whether splits may leave the steps
        self._rounds = 0

        self.recall(Mix.certain(band, usable.shape[1]))  # so that the LP has an optimum from the start
        for pool in self._pools:
            pool.add(np.full((1, usable.shape[1]), np.inf))  # an ascent starts from here to find shortages

    def recall(self, mix: Mix) -> None:
        """Add the demands and the rents of a distribution that was found before."""
        self._lp.add_mix(mix)
        for t, pool in enumerate(self._pools):
            pool.add(np.unique(mix.rents[:, t], axis=0))

    def start(self, values: Array, cost: float) -> None:
        """Search from these values of the model's own columns, with each mean priced at its marginal cost."""
        point = Point(values, cost, np.zeros(self._support.half.shape))
        demands = self._support.centre + nearest_mean(self._band)
        for t, usable in enumerate(self._capacity(point)):
            dispatch = Dispatch(self._problem.periods[t], usable)
            point.beta[t] = dispatch(np.maximum(demands[t], 0.0)).marginal
        self.best = point
        self._reply(point, None, 0.0)

    def mix(self) -> Mix:
        """Return the distribution behind `lower`."""
        return self._lp.mix(self._duals)

    def play(self, tolerance: float, enough: float = math.inf, rounds: float = math.inf) -> bool:
        """Play up to `rounds`. True if it ended: within tolerance, `lower` at `enough`, or nothing to add."""
        assert self.best is not None
        stride = _STRIDE
        last = self._rounds + rounds
        while self._rounds < last:
            self._rounds += 1
            solution = settled(self._model.attempt())
            self.lower = solution.objective
            self._duals = solution.duals
            if self.lower >= enough or self.upper - self.lower <= tolerance:
                return True
            values = solution.values
            beta = values[self._lp.beta]
            cost = self.lower - float(values[self._lp.alpha]) - self._on_means(beta)
            point = Point(values[: self._own_columns], cost, beta)
            if self.estimate - self.lower <= tolerance:
                if not self.countable:
                    return True
                found_more = self.prove(tolerance)
                if self.upper - self.lower <= tolerance:
                    return True
                if found_more:
                    continue
            # While no reply cuts the LP's point off, try harder: at that point, with any split, then exactly.
            if self._reply(self.best.towards(point, stride), values, tolerance):
                stride = _STRIDE
            elif stride < 1:
                stride = 1.0
            elif not self._fine:
                self._fine = True
            elif not (self.countable and self.prove(tolerance)):
                return True
        return False

    def prove(self, tolerance: float) -> bool:
        """Bound the value at the best point from all its cells. True if that found demands new to the LP."""
        point = self.best
        assert point is not None
        harms = []
        rents = []
        for t, usable in enumerate(self._capacity(point)):
            pieces = self._all_pieces(t, usable, point.beta[t])
            if pieces is None:
                self.countable = False
                return False
            harms.append(pieces[0])
            rents.append(pieces[1])
        worst = allocate(harms, self._support.budget, tolerance / 8)
        fixed = point.cost + self._on_means(point.beta)
        if fixed + worst.bound < self.upper:
            self.upper = fixed + worst.bound
            self.proven = point
        self.estimate = fixed + worst.value
        self._fine = True

        new = False
        for t, (harm, spent) in enumerate(zip(harms, worst.spent.tolist(), strict=True)):
            self._pools[t].add(rents[t][: _MOST_RENTS // 2])
            piece = int(harm.curves(np.array([spent])).argmax())
            new |= self._lp.add_move((t, spent), harm.deviation(piece, spent), rents[t][piece])
        new |= self._lp.add_split(tuple(worst.spent.tolist()))
        return new

    def _all_pieces(self, t: int, usable: Array, beta: Array) -> tuple[Harm, Array] | None:
        """Return a period's exact harm and the rents of its pieces, or None if it has too many cells."""
        period = self._problem.periods[t]
        support = self._support
        nodes = len(period.low) + int(np.count_nonzero(usable))
        found = cells(period, usable, support.budget, _CELL_ENTRIES // nodes)
        if found is None:
            return None
        base = found.marginal @ support.centre[t] - found.rent @ usable[found.sites]
        harm = Harm(base, found.marginal - beta, support.half[t])
        leading = harm.leading(self._reach[t])
        rents = np.full((len(leading), len(usable)), np.inf)
        rents[:, found.sites] = found.rent[leading]
        return harm.only(leading), rents

    def _on_means(self, beta: Array) -> float:
        """Return the most that beta @ mean can be in the band."""
        return float(np.maximum(beta * self._band[0], beta * self._band[1]).sum())

    def _capacity(self, point: Point) -> Array:
        """Return the point's capacity (T x S), without what is only the solver's noise."""
        usable = point.values[self._usable]
        return np.where(usable > 1e-11, usable, 0.0)

    def _reply(self, point: Point, values: Array | None, tolerance: float) -> bool:
        """Look for the worst demands at this point. Add any that cut off the LP's `values`, and say if so."""
        usable = self._capacity(point)
        for pool in self._pools:
            pool.trim()
        harms = [pool.harm(usable[t], point.beta[t]) for t, pool in enumerate(self._pools)]
        splits = self._candidate_splits(harms, tolerance)
        worth, pieces = _rated(harms, splits)

        dispatches = [Dispatch(period, usable[t]) for t, period in enumerate(self._problem.periods)]
        moves: dict[Level, _Move] = {}
        most = -math.inf
        cut = False
        for n in np.argsort(-worth, kind="stable")[:_SPLITS_A_ROUND]:
            for t, spent in enumerate(splits[n]):
                if (t, spent) not in moves:
                    moves[t, spent] = self._pools[t].ascend(dispatches[t], point.beta[t], spent, pieces[t][n])
            own = {level: moves[level] for level in enumerate(splits[n])}
            most = max(most, sum(move.harm for move in own.values()))
            if values is not None:
                cut |= self._add_if_violated(splits[n], own, values, tolerance)
        value = point.cost + self._on_means(point.beta) + most
        if value < self.estimate:
            self.best = point
            self.estimate = value
        return cut

    def _candidate_splits(self, harms: list[Harm], tolerance: float) -> list[Split]:
        """Return the splits that are best for these harms, and then those that the LP has, each once."""
        splits = [_stepped_split(harms, self._support.budget)]
        if self._fine:
            splits.append(tuple(allocate(harms, self._support.budget, tolerance / 4).spent.tolist()))
        return list(dict.fromkeys([*splits, *self._lp.splits]))

    def _add_if_violated(
        self, split: Split, moves: dict[Level, _Move], values: Array, tolerance: float
    ) -> bool:
        """Add a split's rows if together they cut off the LP's `values`. True if some of them are new."""
        lp = self._lp
        at_lp = {level: self._harm_at(level[0], move, values) for level, move in moves.items()}
        new = False
        if sum(at_lp.values()) > values[lp.alpha] + tolerance / 16:
            for level, move in moves.items():
                column = lp.harm.get(level, len(values))
                if column >= len(values) or at_lp[level] > values[column]:
                    new |= lp.add_move(level, move.deviation, move.rent)
            new |= lp.add_split(split)
        return new

    def _harm_at(self, t: int, move: _Move, values: Array) -> float:
        """Return the harm that a move's row claims at the LP's `values`."""
        period = self._problem.periods[t]
        price = np.minimum((period.delivered + move.rent[:, None]).min(axis=0), period.imported)
        demand = self._support.centre[t] + move.deviation
        served = (price - period.revenue) @ demand - move.rent @ values[self._usable[t]]
        return float(served - values[self._lp.beta[t]] @ move.deviation)


class _RentPool:
    """The rents seen in one period, for finding harmful demands quickly and without proof.

    Each gives a linear function below the second stage at any capacity.
    """

    def __init__(self, period: Period, centre: Array, half: Array) -> None:
        self._period = period
        self._centre = centre
        self._half = half
        self._rents: Array = np.empty((0, len(period.delivered)))
        self._marginals: Array = np.empty((0, len(half)))

    def add(self, rents: Array) -> None:
        """Remember these rents (n x S), each lowered to the least that supports the prices that it gives."""
        period = self._period
        prices = np.minimum((period.delivered + rents[..., None]).min(axis=1), period.imported)
        rents = np.maximum(prices[:, None] - period.delivered, 0.0).max(axis=2)
        self._rents = np.vstack([self._rents, rents])
        self._marginals = np.vstack([self._marginals, prices - period.revenue])

    def trim(self) -> None:
        """Forget all but the latest rents."""
        self._rents = self._rents[-_MOST_RENTS:]
        self._marginals = self._marginals[-_MOST_RENTS:]

    def harm(self, usable: Array, beta: Array) -> Harm:
        """Return the harm that the remembered rents show at this capacity and these prices on the means."""
        return Harm(self._marginals @ self._centre - self._rents @ usable, self._marginals - beta, self._half)

    def ascend(self, dispatch: Dispatch, beta: Array, spent: float, piece: int) -> _Move:
        """Return a harmful move, by alternating between the best deviation for the rents, and its rents."""
        move = self._best_move(dispatch.usable, beta, spent, piece)
        for _ in range(_CLIMBS):
            served = dispatch(np.maximum(self._centre + move.deviation, 0.0))
            if served.cost - beta @ move.deviation <= move.harm + 1e-11 * (1 + abs(move.harm)):
                break
            self.add(np.where(dispatch.usable > 0, served.rent, np.inf)[None])
            move = self._best_move(dispatch.usable, beta, spent, len(self._rents) - 1)
        return move

    def _best_move(self, usable: Array, beta: Array, spent: float, piece: int) -> _Move:
        """Return the move that does most harm under one of the remembered rents."""
        harm = self.harm(usable, beta)
        deviation = harm.deviation(piece, spent)
        return _Move(harm.base[piece] + harm.slope[piece] @ deviation, deviation, self._rents[piece])


def _rated(harms: list[Harm], splits: list[Split]) -> tuple[Array, list[Array]]:
    """Return the harm of each split, and for each period the piece that is best under each split."""
    amounts = np.array(splits)
    worth = np.zeros(len(splits))
    pieces = []
    for t, harm in enumerate(harms):
        levels, place = np.unique(amounts[:, t], return_inverse=True)
        curves = harm.curves(levels)
        pieces.append(curves.argmax(axis=0)[place])
        worth += curves.max(axis=0)[place]
    return worth, pieces


def _stepped_split(harms: list[Harm], budget: float) -> Split:
    """Return the best split in whole steps, by dynamic programming."""
    steps = np.arange(_STEPS + 1)
    amounts = np.minimum(steps * budget / _STEPS, [[min(harm.half.sum(), budget)] for harm in harms])
    before = steps[:, None] - steps
    total = np.zeros(_STEPS + 1)
    choices = []
    for harm, own in zip(harms, amounts, strict=True):
        options = np.where(before >= 0, total[before] + harm.curves(own).max(axis=0), -np.inf)
        total = options.max(axis=1)
        choices.append(options.argmax(axis=1))
    left = _STEPS
    split = []
    for t in reversed(range(len(harms))):
        split.append(float(amounts[t, choices[t][left]]))
        left -= choices[t][left]
    return tuple(reversed(split))
