"""The LP that mixes the demands found so far into the worst distribution, written in its dual form.

    minimise    alpha + the most that beta @ mean can be in the band
    such that   alpha >= the sum over t of harm[t, spent[t]]                          for each split
                harm[t, spent] >= marginal @ demand - rent @ usable - beta @ deviation   for each move

A *split* says what each period may spend, and a *move* is a deviation of one period within such an amount.
Any moves of one split make up a demand in the set, so the LP's value is a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.budget.support import Band, BudgetSet, nearest_mean
from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.solvers.builder import Model

Level = tuple[int, float]  # a period, and what it may spend
Split = tuple[float, ...]  # what each period may spend
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class Mix:
    """A distribution on the set, with rents under which each of its demands was priced."""

    weights: Array  # K
    deviations: Array  # K x T x J, from the centre
    rents: Array  # K x T x S
    spent: Array  # K x T, the split of each

    @classmethod
    def certain(cls, band: Band, sites: int) -> Mix:
        """Return the one demand that fits the band if anything does, with no rents."""
        mean = nearest_mean(band)[None]
        return cls(np.ones(1), mean, np.zeros((1, mean.shape[1], sites)), np.abs(mean).sum(axis=2))


class _MoveRow(NamedTuple):
    """A move, and its row in the LP."""

    row: int
    deviation: Array
    rent: Array


class Mixing:
    """The mixing LP inside a model, which grows by a row for each move and each split."""

    def __init__(self, model: Model, problem: Problem, support: BudgetSet, band: Band, usable: Array) -> None:
        """Add alpha and beta to a model, whose columns `usable` (T x S) are the capacity."""
        self._model = model
        self._problem = problem
        self._support = support
        self._usable = usable
        self.alpha = model.columns((), -np.inf, cost=1)
        self.beta = model.columns(support.half.shape, -np.inf)
        # Its positive part pays the band's upper edge, and its negative part the lower.
        parts = model.columns((2, *support.half.shape), cost=np.array([band[1], -band[0]]))
        rows = model.rows(self.beta.shape, 0, 0)
        model.put(rows, [self.beta, *parts], np.array([1.0, -1.0, 1.0])[:, None, None])
        self.harm: dict[Level, int] = {}  # columns
        self.splits: dict[Split, int] = {}  # rows
        self._moves: dict[Level, list[_MoveRow]] = {}
        self._known: set[tuple[Level, bytes]] = set()

    def add_move(self, level: Level, deviation: Array, rent: Array) -> bool:
        """Add a move's row. True if it is new. A site that is to take no part has an infinite rent."""
        key = level, np.append(deviation, rent).tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        model = self._model
        t, _ = level
        if level not in self.harm:
            self.harm[level] = int(model.columns((), -np.inf))
            self._moves[level] = []
        period = self._problem.periods[t]
        price = np.minimum((period.delivered + rent[:, None]).min(axis=0), period.imported)
        rent = np.maximum(price - period.delivered, 0.0).max(axis=1)
        row = model.rows((), lower=(price - period.revenue) @ (self._support.centre[t] + deviation))
        columns = np.concatenate([[self.harm[level]], self.beta[t], self._usable[t]])
        model.put(row, columns, np.concatenate([[1.0], deviation, rent]))
        self._moves[level].append(_MoveRow(int(row), deviation, rent))
        return True

    def add_split(self, spent: Split) -> bool:
        """Add a split's row. True if it is new. Each of its levels must have a move."""
        if spent in self.splits:
            return False
        row = self._model.at_most(0, (-1, self.alpha))
        self._model.put(row, [self.harm[level] for level in enumerate(spent)])
        self.splits[spent] = int(row)
        return True

    def add_mix(self, mix: Mix) -> None:
        """Add the moves and splits of a distribution."""
        for spent, deviations, rents in zip(mix.spent.tolist(), mix.deviations, mix.rents, strict=True):
            for t, level in enumerate(enumerate(spent)):
                self.add_move(level, deviations[t], rents[t])
            self.add_split(tuple(spent))

    def mix(self, duals: Array) -> Mix:
        """Return the distribution that the LP's duals describe.

        A split's dual is its probability. Along each level, lay the splits that use it end to end, and that
        level's moves beside them. Each stretch in which no period's move changes is then one demand.
        """
        shares = {}
        for split, row in self.splits.items():
            if row < len(duals) and -duals[row] > _NEGLIGIBLE:
                shares[split] = -duals[row]
        totals: dict[Level, float] = {}
        starts = {}
        for split, share in shares.items():
            starts[split] = [totals.get(level, 0.0) for level in enumerate(split)]
            for level in enumerate(split):
                totals[level] = totals.get(level, 0.0) + share
        ends = {level: self._ends_of_moves(level, total, duals) for level, total in totals.items()}

        weights = []
        chosen = []
        spent = []
        for split, share in shares.items():
            levels = list(enumerate(split))
            own_ends = [ends[level] - start for level, start in zip(levels, starts[split], strict=True)]
            edges = np.unique(np.clip(np.concatenate([[0.0, share], *own_ends]), 0.0, share))
            for begin, width in zip(edges, np.diff(edges), strict=False):
                if width > _NEGLIGIBLE:
                    places = [np.searchsorted(each[:-1], begin + width / 2) for each in own_ends]
                    chosen.append([self._moves[level][n] for level, n in zip(levels, places, strict=True)])
                    weights.append(width)
                    spent.append(split)
        deviations = np.array([[move.deviation for move in moves] for moves in chosen])
        rents = np.array([[move.rent for move in moves] for moves in chosen])
        return Mix(np.array(weights) / sum(weights), deviations, rents, np.array(spent))

    def _ends_of_moves(self, level: Level, total: float, duals: Array) -> Array:
        """Return where each of a level's moves ends, if they share `total` in proportion to their duals."""
        used = np.cumsum([max(duals[move.row], 0.0) for move in self._moves[level] if move.row < len(duals)])
        return used * total / max(used[-1], _NEGLIGIBLE)
