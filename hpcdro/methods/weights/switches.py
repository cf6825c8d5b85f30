"""Transfers of weight between scenarios that a trigger sets off, so that the mean follows a `Line`."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.following import Line
from hpcdro.formulations.problem import Problem
from hpcdro.methods.weights.frame import Frame
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter

_EXACT = 1e-10  # how closely a switch must follow the line, as a share of the support's width


class Switches:
    """For each trigger, the least transfer of weight that moves the mean by its rise, if there is one."""

    def __init__(self, problem: Problem) -> None:
        self.line, frame = Line(problem), Frame(problem)
        self._rise = self.line.rise * frame.per_unit[:, None]
        self._matrix = np.vstack(
            [frame.scenarios.reshape(len(frame.scenarios), -1).T, np.ones(len(frame.scenarios))]
        )
        self.found = ~self._rise.any(axis=2).ravel()
        self.transfers = np.zeros((len(self.found), len(frame.scenarios)))
        self.pending = np.flatnonzero(~self.found).tolist()

    def _target(self, trigger: int) -> Array:
        t, n = np.unravel_index(trigger, self._rise.shape[:2])
        target = np.zeros(self._rise.shape[::2])
        target[t] = self._rise[t, n]
        return np.append(target, 0.0)

    def look(self, solver: Solver, work: float) -> None:
        """Settle some of the `pending` triggers."""
        meter, count = Meter(work), self._matrix.shape[1]
        targets = np.array([self._target(trigger) for trigger in self.pending])
        nearest, _, rank, _ = np.linalg.lstsq(self._matrix, targets.T, rcond=None)
        model = Model(solver)
        moved, rows = model.columns((2, count), cost=1), model.rows(len(self._matrix), 0, 0)
        model.put(rows[:, None, None], moved, self._matrix[:, None] * [[1], [-1]])
        for target, transfer in zip(targets, nearest.T, strict=True):
            if rank < count and self._follows(transfer, target):  # then there are others to choose from
                model.set_row_bounds(rows, target, target)
                if (solution := model.attempt()).outcome != "infeasible":
                    transfer = self._polished(np.subtract(*settled(solution).values[moved]), target)
            trigger = self.pending.pop(0)
            if self._follows(transfer, target) and abs(transfer).sum() <= 2 + _EXACT:
                self.found[trigger], self.transfers[trigger] = True, transfer
            if meter.over:
                break

    def _polished(self, transfer: Array, target: Array) -> Array:
        """On the same scenarios, without the LP's tolerance."""
        used, result = abs(transfer) > 1e-7 * abs(transfer).max(), np.zeros_like(transfer)
        result[used] = np.linalg.lstsq(self._matrix[:, used], target, rcond=None)[0]
        return result

    def _follows(self, transfer: Array, target: Array) -> bool:
        return bool(abs(self._matrix @ transfer - target).max() <= _EXACT)

    def reserve(self, free: Array) -> Array | None:
        """The most weight that the free triggers (T x N) can take from each scenario, if there is as much."""
        free = free.ravel() > 0
        if not self.found[free].all():
            return None
        states = np.cumsum((self.transfers * free[:, None])[self.line.chains], axis=1)
        reserve = np.maximum(-states.min(axis=1), 0.0).sum(axis=0)
        return reserve if reserve.sum() <= 1 else None
