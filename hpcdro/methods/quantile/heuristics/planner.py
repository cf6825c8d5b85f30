"""The search for plans beside the trees: local search from the best plan, other dives, and sizing.

A move is judged by an ascent under the best plan's policy. That is cheap, and errs on the low side, so a
move that it rejects is bad. Only the schedules that it favours are sized.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from hpcdro.methods.bounds import Bounds
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.heuristics.diving import dive
from hpcdro.methods.quantile.heuristics.moves import Move, screened
from hpcdro.methods.quantile.heuristics.networks import redesigned
from hpcdro.methods.quantile.heuristics.sizing import Candidate, Sized, estimated, size
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.methods.quantile.tasks import Task, finished
from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver


class Planner:
    """`best` is the best schedule that has been sized. Local search has gone from there to `_current`."""

    def __init__(self, space: Workspace, prepared: Prepared) -> None:
        self._space, self._prepared, self._parameters = space, prepared, prepared.parameters
        self.best: Sized | None = None
        self.levels: dict[bytes, int] = {}  # at which each schedule has been sized
        self._current: Candidate | None = None
        self._moves: list[Move] | None = None  # from there, and not yet tried
        self._rejected: set[object] = set()
        self._walked: list[Move] = []
        self._better: list[tuple[Candidate, list[Move]]] = []  # found in this round
        self._proposed: list[Array] = []
        self._estimate_work, self._dive_work, self._dives = 0.0, 0.0, 0
        self._exhausted = False  # finer sizing of the best schedule gains little
        self.share = self._parameters.plan_share

    @property
    def _gap(self) -> float:
        return self._space.bounds.upper - self._space.bounds.lower

    def note(self, sized: Sized | None) -> None:
        """Takes a sizing's outcome."""
        if sized is None:
            return
        best, key = self.best, sized.schedule.tobytes()
        self.levels[key] = max(self.levels.get(key, -1), sized.level)
        same = best is not None and key == best.schedule.tobytes()
        gain = math.inf if best is None else best.value - sized.value
        self._exhausted = gain < 0.03 * self._gap if same else self._exhausted and gain <= 0
        if gain > 0 or same:
            self.best = sized
            if not same or self._current is best:
                self._rejected = self._rejected if same else set()
                self._walk_from(sized)
        if gain > 0.03 * self._gap:
            self.share = self._parameters.plan_share

    def propose(self, schedule: Array) -> None:
        if schedule.tobytes() not in self._rejected:
            self._rejected.add(schedule.tobytes())
            self._proposed.append(schedule)

    def _walk_from(self, candidate: Candidate) -> None:
        self._current, self._moves = candidate, None
        if candidate is self.best:
            self._walked = []

    def sizing_work(self, level: int) -> float:
        assert self.best is not None
        return (
            self._parameters.descent_steps * 2**level * self._prepared.work_of_passes(self.best.schedule > 0)
        )

    def sizing_due(self, work_so_far: float) -> tuple[Candidate, int] | None:
        """The schedule that has most to gain from being sized now, and the level for that."""
        best, current = self.best, self._current
        assert best is not None and current is not None
        worth = best.estimate - self._parameters.worth_sizing * self._gap
        if current is not best and (current.estimate < worth or self._moves == []):
            # Should the walk prove a mistake, its first step is not taken again.
            self._rejected.update(move.key for move in self._walked[: 1 + len(self._walked) // 2])
            self._walk_from(best)
            if self.levels.get(current.schedule.tobytes(), -1) < best.level:
                return current, best.level
        slack = best.value - best.estimate
        level = self.levels[best.schedule.tobytes()] + 1
        affordable = self.sizing_work(level) < (0.06 if self._exhausted else 0.3) * work_so_far
        if affordable and level <= self._parameters.top_level and slack > 0.1 * self._gap:
            return best, level
        return None

    def sizing_task(self, candidate: Candidate, level: int) -> Task:
        arguments = self._prepared, self._space.solver, self._space.bounds.copy(), candidate, level
        return Task(sized_apart, arguments, self._take, self.sizing_work(level))

    def tasks(self, work: float, root: WarmStart) -> list[Task]:
        """Moves to try, and dives once there are none, for about this much work."""
        prepared, current, gap = self._prepared, self._current, self._gap
        assert current is not None
        if prepared.problem.pipelines:
            return self._network_tasks(work, root)
        if self._moves is None:
            dearest = self._parameters.doubtful_move * gap
            moves = (
                screened(prepared, current.schedule, current.start, dearest)
                if self._parameters.local_search
                else []
            )
            self._moves = [move for move in moves if move.key not in self._rejected]
        each = self._estimate_work or 60 * 8e-9 * prepared.layout().length
        count = round(work / each)
        trials: list[tuple[Array, list[Move]]] = [(schedule, []) for schedule in self._proposed]
        trials += self._together(current)
        moves, self._moves, self._proposed = self._moves[:count], self._moves[count:], []
        trials += [(move.made(current.schedule), [move]) for move in moves]
        tasks = [
            Task(_tried, (prepared, schedule, current, gap), partial(self._judge, moves), each)
            for schedule, moves in trials
        ]
        self._dive_work += max(work - len(tasks) * each, 0.0)
        while self._dive_work > 10 * each:
            self._dives, self._dive_work = self._dives + 1, self._dive_work - 10 * each
            tasks.append(Task(_dived, (prepared, root, gap, self._dives), self.propose, 10 * each))
        self.share = max(0.9 * self.share, self._parameters.least_plan_share)
        return tasks

    def _network_tasks(self, work: float, root: WarmStart) -> list[Task]:
        """An ascent is too slow to judge a network, so the surrogate does."""
        assert self.best is not None
        space, tasks, level = self._space, [], min(self.best.level, 1)
        each = max(2 * self.sizing_work(level), self._parameters.network_work)
        self._dive_work += work * self._parameters.local_search
        while self._dive_work > each:
            self._dives, self._dive_work = self._dives + 1, self._dive_work - each
            arguments = (
                self._prepared,
                space.solver,
                space.bounds.copy(),
                root,
                self.best,
                level,
                set(self.levels),
            )
            tasks.append(Task(_redesigned, (*arguments, self._dives, each / 2), self._take, each))
        self.share = max(0.95 * self.share, self._parameters.least_plan_share)
        return tasks

    def _take(self, outcome: tuple[Sized | None, Bounds]) -> None:
        self._space.bounds.take(outcome[1])
        self.note(outcome[0])

    def _together(self, current: Candidate) -> list[tuple[Array, list[Move]]]:
        """The best moves that are far apart, as one. On a large network they would else take too long."""
        assert self._moves is not None
        taken, schedule, near = [], current.schedule, np.zeros(current.schedule.shape[1], bool)
        for move in self._moves:
            if move.cost < 0 and not near[list(move.sites)].any():
                taken.append(move)
                schedule, near[self._prepared.rivals[list(move.sites)]] = move.made(schedule), True
        return [(schedule, taken)] if len(taken) > 2 else []

    def _judge(self, moves: list[Move], outcome: tuple[Candidate | None, float]) -> None:
        found, work = outcome
        self._estimate_work += (work - self._estimate_work) * (0.2 if self._estimate_work else 1)
        if found:
            self._better.append((found, moves))
        elif len(moves) == 1:
            self._rejected.add(moves[0].key)

    def step(self) -> None:
        """After a round: takes the best of its moves, and proposes all the good ones together."""
        better, self._better = sorted(self._better, key=lambda each: each[0].estimate), []
        if (
            not better
            or self._current is None
            or better[0][0].start.policy.breaks.tobytes() != self._current.start.policy.breaks.tobytes()
        ):
            return
        best, moves = better[0]
        schedule, moved = best.schedule, (best.schedule != self._current.schedule).any(axis=0)
        for move in (each[0] for _, each in better[1:] if len(each) == 1):
            if not moved[list(move.sites)].any():
                schedule, moved[self._prepared.rivals[list(move.sites)]] = move.made(schedule), True
        if schedule is not best.schedule:
            self.propose(schedule)
        self._walked += moves
        self._walk_from(best)
        self.share = max(self.share, 0.5 * self._parameters.plan_share)


def sized_apart(
    prepared: Prepared, solver: Solver, bounds: Bounds, candidate: Candidate, level: int
) -> tuple[tuple[Sized | None, Bounds], float]:
    sized, work = finished(size(prepared, solver, bounds, candidate, level))
    return (sized, bounds), work


def _redesigned(
    prepared: Prepared,
    solver: Solver,
    bounds: Bounds,
    root: WarmStart,
    best: Sized,
    level: int,
    known: set[bytes],
    seed: int,
    work: float,
) -> tuple[tuple[Sized | None, Bounds], float]:
    candidate, work = redesigned(prepared, root, best, seed, work)
    if candidate.schedule.tobytes() in known:
        return (None, bounds), work
    outcome, sizing = sized_apart(prepared, solver, bounds, candidate, level)
    return outcome, work + sizing


def _tried(
    prepared: Prepared, schedule: Array, current: Candidate, gap: float
) -> tuple[tuple[Candidate | None, float], float]:
    cutoff = current.estimate - 0.003 * gap
    found, work = estimated(prepared, schedule, current.start, gap, cutoff)
    return (found if found.estimate < cutoff else None, work), work


def _dived(prepared: Prepared, root: WarmStart, gap: float, seed: int) -> tuple[Array, float]:
    start, work = finished(dive(prepared, prepared.states.widest, root, gap, seed))
    return start.schedule, work
