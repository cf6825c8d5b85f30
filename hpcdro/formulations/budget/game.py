"""Generating demands for the mixing LP until it is within a tolerance of the worst case.

Only two things here prove anything: the LP's value, and the bound of `prove`. The rest steers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.budget.allocation import Harm, allocate
from hpcdro.formulations.budget.cells import cells
from hpcdro.formulations.budget.mixing import Level, Mix, Mixing
from hpcdro.formulations.budget.pool import MOST_RENTS, Pool, stepped_split
from hpcdro.formulations.budget.support import Band, BudgetSet, nearest_mean
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model, settled

_SPLITS_A_ROUND = 3
_STRIDE = 0.4  # of the way from the best point to the LP's; plain cutting planes swing from side to side
_CELL_ENTRIES = 4_000_000  # cells times nodes: a few seconds, and about 100 MB
_MOST_MEANS = 400  # customers times periods; beyond this a game takes minutes


def within_reach(problem: Problem) -> bool:
    """A game knows no pipelines."""
    return len(problem.periods) * len(problem.periods[0].low) <= _MOST_MEANS and not problem.pipelines


@dataclass(frozen=True, eq=False)
class Point:
    """Capacity and prices on the means, at which the adversary is asked for its best reply."""

    values: Array  # of the columns that the model had before the game
    cost: float  # of those columns
    beta: Array  # T x J

    def towards(self, other: Point, share: float) -> Point:
        return Point(
            self.values + share * (other.values - self.values),
            self.cost + share * (other.cost - self.cost),
            self.beta + share * (other.beta - self.beta),
        )


class Game:
    """`lower` and `upper` bound the least that the model's own cost plus the worst case can be."""

    def __init__(self, model: Model, problem: Problem, support: BudgetSet, band: Band, usable: Array) -> None:
        self._model, self._problem, self._support, self._band = model, problem, support, band
        self._usable, self._own = usable, model.column_count
        self._lp = Mixing(model, problem, support, band, usable)
        self._pools = [
            Pool(*each) for each in zip(problem.periods, support.centre, support.half, strict=True)
        ]
        self._reach = np.minimum(support.half.sum(axis=1), support.budget)
        self.lower, self.upper = -math.inf, math.inf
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
        self._lp.add_mix(mix)
        for t, pool in enumerate(self._pools):
            pool.add(np.unique(mix.rents[:, t], axis=0))

    def start(self, values: Array, cost: float) -> None:
        """Search from these values of the model's own columns, with each mean priced at its marginal cost."""
        point = Point(values, cost, np.zeros(self._support.half.shape))
        demands = self._support.centre + nearest_mean(self._band)
        for t, usable in enumerate(self._capacity(point)):
            point.beta[t] = Dispatch(self._problem.periods[t], usable)(np.maximum(demands[t], 0.0)).marginal
        self.best = point
        self._reply(point, None, 0.0)

    def mix(self) -> Mix:
        """The distribution behind `lower`."""
        return self._lp.mix(self._duals)

    def play(self, tolerance: float, enough: float = math.inf, rounds: float = math.inf) -> bool:
        """Says whether it got to the end: within tolerance, `lower` at `enough`, or nothing left to add."""
        assert self.best is not None
        stride, last = _STRIDE, self._rounds + rounds
        while self._rounds < last:
            self._rounds += 1
            solution = settled(self._model.attempt())
            self.lower, self._duals = solution.objective, solution.duals
            if self.lower >= enough or self.upper - self.lower <= tolerance:
                return True
            values, beta = solution.values, solution.values[self._lp.beta]
            cost = self.lower - float(values[self._lp.alpha]) - self._on_means(beta)
            point = Point(values[: self._own], cost, beta)
            if self.estimate - self.lower <= tolerance:
                if not self.countable:
                    return True
                new = self.prove(tolerance)
                if self.upper - self.lower <= tolerance:
                    return True
                if new:
                    continue
            if self._reply(self.best.towards(point, stride), values, tolerance):
                stride = _STRIDE
            elif stride < 1:
                stride = 1.0
            elif not self._fine:
                self._fine = True
            elif not (self.countable and self.prove(tolerance)):
                return True
        return False

    def _on_means(self, beta: Array) -> float:
        return float(np.maximum(beta * self._band[0], beta * self._band[1]).sum())

    def prove(self, tolerance: float) -> bool:
        """Bound the value at the best point. Says whether that found demands that are new to the LP."""
        point = self.best
        assert point is not None
        harms, rents = [], []
        for t, usable in enumerate(self._capacity(point)):
            period, support = self._problem.periods[t], self._support
            most = _CELL_ENTRIES // (len(period.low) + int(np.count_nonzero(usable)))
            if (found := cells(period, usable, support.budget, most)) is None:
                self.countable = False
                return False
            base = found.marginal @ support.centre[t] - found.rent @ usable[found.sites]
            harm = Harm(base, found.marginal - point.beta[t], support.half[t])
            leading = harm.leading(self._reach[t])
            harms.append(harm.only(leading))
            rents.append(np.full((len(leading), len(usable)), np.inf))
            rents[t][:, found.sites] = found.rent[leading]
        worst = allocate(harms, self._support.budget, tolerance / 8)
        fixed = point.cost + self._on_means(point.beta)
        if fixed + worst.bound < self.upper:
            self.upper, self.proven = fixed + worst.bound, point
        self.estimate = fixed + worst.value
        self._fine = True
        new = False
        for t, (harm, spent) in enumerate(zip(harms, worst.spent.tolist(), strict=True)):
            self._pools[t].add(rents[t][: MOST_RENTS // 2])
            piece = int(harm.curves(np.array([spent])).argmax())
            new |= self._lp.add_move((t, spent), harm.deviation(piece, spent), rents[t][piece])
        return self._lp.add_split(tuple(worst.spent.tolist())) or new

    def _capacity(self, point: Point) -> Array:
        usable = point.values[self._usable]
        return np.where(usable > 1e-11, usable, 0.0)

    def _reply(self, point: Point, values: Array | None, tolerance: float) -> bool:
        """Add the worst demands found at this point. Says whether some cut off the LP's `values`."""
        lp, usable = self._lp, self._capacity(point)
        for pool in self._pools:
            pool.trim()
        harms = [pool.harm(usable[t], point.beta[t]) for t, pool in enumerate(self._pools)]
        splits = [stepped_split(harms, self._support.budget)]
        if self._fine:
            splits.append(tuple(allocate(harms, self._support.budget, tolerance / 4).spent.tolist()))
        splits = list(dict.fromkeys([*splits, *lp.splits]))
        amounts, pieces, worth = np.array(splits), [], np.zeros(len(splits))
        for t, harm in enumerate(harms):
            levels, place = np.unique(amounts[:, t], return_inverse=True)
            curves = harm.curves(levels)
            pieces.append(curves.argmax(axis=0)[place])
            worth += curves.max(axis=0)[place]

        dispatches = [Dispatch(period, usable[t]) for t, period in enumerate(self._problem.periods)]
        moves: dict[Level, tuple[float, Array, Array]] = {}
        most, cut = -math.inf, False
        for n in np.argsort(-worth, kind="stable")[:_SPLITS_A_ROUND]:
            for t, spent in enumerate(splits[n]):
                if (t, spent) not in moves:
                    moves[t, spent] = self._pools[t].ascend(dispatches[t], point.beta[t], spent, pieces[t][n])
            own = {level: moves[level] for level in enumerate(splits[n])}
            most = max(most, sum(move[0] for move in own.values()))
            if values is None:
                continue
            at_lp = {level: self._worth(level[0], *move[1:], values) for level, move in own.items()}
            if sum(at_lp.values()) > values[lp.alpha] + tolerance / 16:
                for level, (_, deviation, rent) in own.items():
                    column = lp.harm.get(level, len(values))
                    if column >= len(values) or at_lp[level] > values[column]:
                        cut |= lp.add_move(level, deviation, rent)
                cut |= lp.add_split(splits[n])
        value = point.cost + self._on_means(point.beta) + most
        if value < self.estimate:
            self.best, self.estimate = point, value
        return cut

    def _worth(self, t: int, deviation: Array, rent: Array, values: Array) -> float:
        period = self._problem.periods[t]
        marginal = (
            np.minimum((period.delivered + rent[:, None]).min(axis=0), period.imported) - period.revenue
        )
        served = marginal @ (self._support.centre[t] + deviation) - rent @ values[self._usable[t]]
        return float(served - values[self._lp.beta[t]] @ deviation)
