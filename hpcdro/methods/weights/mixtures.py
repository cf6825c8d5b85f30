"""Weights on the scenarios that fit every plan of a node.

If the list reaches the band that those plans share, one set of weights serves them all. If not, each free
trigger may get a *switch*: a transfer of weight that it sets off, which moves the mean along a `Line`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.finite_support import Line, Weights, shared_band
from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import ratio
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter

LARGEST_MISS = 1e-5  # of a band, in scaled quantity; an LP that misses by more has failed
_EXACT = 1e-10  # how closely a switch must follow the line, as a share of the support's width


class Frame:
    """Demand as a share of its support, so that in an LP small customers count as much as large ones."""

    def __init__(self, problem: Problem) -> None:
        assert problem.scenarios is not None
        self.low = np.array([period.low for period in problem.periods])
        self.per_unit = ratio(np.ones(()), np.array([period.width for period in problem.periods]), 0.0)
        self.scenarios = self.shares(problem.scenarios)

    def shares(self, demand: Array) -> Array:
        """Return demands (... x T x J) as shares of the way from low to high."""
        return (demand - self.low) * self.per_unit


class Switches:
    """For each trigger, the least transfer of weight that moves the mean by its rise, if there is one."""

    def __init__(self, problem: Problem) -> None:
        self.line = Line(problem)
        frame = Frame(problem)
        self._rise = self.line.rise * frame.per_unit[:, None]
        count = len(frame.scenarios)
        # It takes a transfer to the change of the mean, and of the total weight.
        self._matrix = np.vstack([frame.scenarios.reshape(count, -1).T, np.ones(count)])
        self.found = ~self._rise.any(axis=2).ravel()
        self.transfers = np.zeros((len(self.found), count))
        self.pending = np.flatnonzero(~self.found).tolist()

    def _target(self, trigger: int) -> Array:
        """Return what a trigger's transfer must change: the mean by its rise, and the total weight by 0."""
        t, n = np.unravel_index(trigger, self._rise.shape[:2])
        target = np.zeros(self._rise.shape[::2])
        target[t] = self._rise[t, n]
        return np.append(target, 0.0)

    def look(self, solver: Solver, work: float) -> None:
        """Find or rule out the switches of `pending` triggers, until this much work is done."""
        meter = Meter(work)
        count = self._matrix.shape[1]
        targets = np.array([self._target(trigger) for trigger in self.pending])
        nearest, _, rank, _ = np.linalg.lstsq(self._matrix, targets.T, rcond=None)
        model = Model(solver)
        moved = model.columns((2, count), cost=1)  # the weight that each scenario gains, and loses
        rows = model.rows(len(self._matrix), 0, 0)
        model.put(rows[:, None, None], moved, self._matrix[:, None] * [[1], [-1]])
        for target, transfer in zip(targets, nearest.T, strict=True):
            if rank < count and self._follows(transfer, target):  # then there are others to choose from
                model.set_row_bounds(rows, target, target)
                solution = model.attempt()
                if solution.outcome != "infeasible":
                    gained, lost = settled(solution).values[moved]
                    transfer = self._polished(gained - lost, target)
            trigger = self.pending.pop(0)
            if self._follows(transfer, target) and abs(transfer).sum() <= 2 + _EXACT:
                self.found[trigger] = True
                self.transfers[trigger] = transfer
            if meter.over:
                break

    def _polished(self, transfer: Array, target: Array) -> Array:
        """Return the transfer on the same scenarios, without the LP's tolerance."""
        used = abs(transfer) > 1e-7 * abs(transfer).max()
        result = np.zeros_like(transfer)
        result[used] = np.linalg.lstsq(self._matrix[:, used], target, rcond=None)[0]
        return result

    def _follows(self, transfer: Array, target: Array) -> bool:
        """True if the transfer brings about the target."""
        return bool(abs(self._matrix @ transfer - target).max() <= _EXACT)

    def reserve(self, free: Array) -> Array | None:
        """Return the most weight that the free triggers (T x N) can take from each scenario.

        Return None if one of them has no switch, or if there is not that much weight.
        """
        free = free.ravel() > 0
        if not self.found[free].all():
            return None
        states = np.cumsum((self.transfers * free[:, None])[self.line.chains], axis=1)
        reserve = np.maximum(-states.min(axis=1), 0.0).sum(axis=0)
        return reserve if reserve.sum() <= 1 else None


@dataclass(frozen=True, eq=False)
class Mixture:
    """A distribution for each plan of a node. Its mean is linear in the triggers."""

    weights: Array  # K, at the node's fewest triggers
    reserve: Array  # K: the part of the weights that switches may take away
    shift: Array  # T x J: what the switches add to the mean at the node's most triggers


class Reach:
    """The LP that tells whether the list reaches a band, and which edges are in the way. It only steers."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        frame = Frame(problem)
        model = Model(solver)
        self._frame = frame
        self._model = model
        weights = model.columns(len(frame.scenarios))
        mean = model.columns(frame.low.shape, -np.inf)
        model.put(model.rows((), 1, 1), weights)
        rows = model.rows(mean.shape, 0, 0)
        model.put(rows, weights[:, None, None], frame.scenarios)
        model.put(rows, mean, -1)
        miss = model.columns((2, *mean.shape), cost=1)
        self._edges = model.at_most(0, (np.array([1, -1])[:, None, None], mean), (-1, miss))

    def strain(self, band: tuple[Array, Array]) -> Array | None:
        """Return None if the list reaches the band.

        Otherwise return what a unit on the band's top, and a unit off its foot, would save of the miss (2 x T
        x J).
        """
        lower, upper = map(self._frame.shares, band)
        self._model.set_row_bounds(self._edges, -np.inf, np.array([upper, -lower]))
        solution = self._model.solve()
        if solution.objective < 1e-8:
            return None
        return np.maximum(-solution.duals[self._edges], 0.0) * self._frame.per_unit


class Adversary:
    """The choice of the costliest mixture under guessed costs. A poor guess only weakens a bound.

    Costs are 2 x K: of a scenario when capacity suffices, and in the `tail` of the probability where it does
    not. With one cost, the weights would swing between demand that is all low and all high.
    """

    def __init__(self, problem: Problem, solver: Solver, tail: float) -> None:
        assert problem.scenarios is not None
        self._problem = problem
        self._scenarios = problem.scenarios
        self._tail = tail
        self._lp = Weights(problem.scenarios, solver, parts=2)

    def shared(self, costs: Array, fewest: Array, most: Array) -> Mixture | None:
        """Return one distribution that fits all triggers between these two, or None if there is none."""
        band = shared_band(self._problem, fewest, most)
        return self._mixture(costs, band, np.zeros(len(self._scenarios)), np.zeros_like(band[0]))

    def switched(self, costs: Array, fewest: Array, most: Array, switches: Switches) -> Mixture | None:
        """Return a mixture that follows the free triggers by switches, or None if there is none."""
        reserve = switches.reserve(most - fewest)
        if reserve is None:
            return None
        line = switches.line
        return self._mixture(costs, line.starts(fewest, most), reserve, line.total_rise(most - fewest))

    def _mixture(
        self, costs: Array, band: tuple[Array, Array], reserve: Array, shift: Array
    ) -> Mixture | None:
        """Return the costliest weights that include the reserve and have their mean in the band, or None."""
        spare = 1 - reserve.sum()
        reserved = np.tensordot(reserve, self._scenarios, 1)
        tail = min(self._tail, spare)
        costs = costs / max(abs(costs).max() / 1e6, 1.0)  # imports may be priced out by a huge cost
        rest = self._lp.worst(costs, (band[0] - reserved, band[1] - reserved), masses=(spare - tail, tail))
        if rest is None:
            return None
        weights = reserve + rest
        mean = np.tensordot(weights, self._scenarios, 1)
        if abs(mean - np.clip(mean, *band)).max() + abs(weights.sum() - 1) > LARGEST_MISS:
            raise SolverError("the solver's weights on the scenarios miss the band on the mean")
        return Mixture(weights, reserve, shift)
