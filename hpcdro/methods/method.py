"""What an algorithm is handed, and what it supplies to the loop."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from hpcdro.formulations.feasibility import admissible, first_decision
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import Arguments, Done, Executor
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.result import TaskTime
from hpcdro.solvers import meter
from hpcdro.solvers.backends import Effort, Solution, Solver
from hpcdro.solvers.builder import Model

T = TypeVar("T")
TOO_FINE = "the solver's tolerances are too coarse for this gap; ask for a larger one"


@dataclass
class Work:
    """What the current iteration has done, for the log and the trace."""

    phase: str = "start"
    master_seconds: float = 0.0
    master_rows: int = 0
    master_columns: int = 0
    master_gap: float = 0.0
    tasks: list[TaskTime] = field(default_factory=list)

    def note_size(self, model: Model) -> None:
        """Record this model's size as the master's."""
        self.master_rows = model.row_count
        self.master_columns = model.column_count

    def include_master(self, part: Work) -> None:
        """Count the master that a task solved."""
        self.master_seconds += part.master_seconds
        self.master_rows += part.master_rows
        self.master_columns += part.master_columns
        self.master_gap = max(self.master_gap, part.master_gap)


@dataclass
class Workspace:
    """A problem and the means to work on it. A task makes its own, for the part that it is given."""

    problem: Problem
    solver: Solver
    executor: Executor
    bounds: Bounds
    work: Work = field(default_factory=Work)
    caution: float = 1.0

    def map(self, function: Callable[..., T], arguments: Arguments, periods: Sequence[int]) -> list[T]:
        """Run tasks on the executor and note each one's time under its period (-1 for all)."""
        with meter.uncounted():
            return self._noted(self.executor.map(function, arguments), periods)

    def share(self, function: Callable[..., T], arguments: Arguments, periods: Sequence[int]) -> list[T]:
        """Do as `map` does, on threads too."""
        with meter.uncounted():
            return self._noted(self.executor.share(function, arguments), periods)

    def _noted(self, done: list[Done[T]], periods: Sequence[int]) -> list[T]:
        """Record the tasks' times as one round, and return their values."""
        tasks = self.work.tasks
        round_ = tasks[-1].round + 1 if tasks else 0
        for t, each in zip(periods, done, strict=True):
            tasks.append(TaskTime(t, each.seconds, each.rank, each.thread, round_))
        return [each.value for each in done]

    def stuck(self) -> None:
        """Note an iteration that found nothing to add. Methods scale their tolerances by `caution`."""
        if self.caution < 1e-9:
            raise SolverError(TOO_FINE)
        self.caution /= 4

    def solve_master(self, model: Model, effort: Effort | None) -> Solution:
        """Solve a master problem, and record its size and time.

        A stopped solve is returned too, so that the caller can take its bound before it stops.
        """
        work = self.work
        start = time.perf_counter()
        work.note_size(model)
        if effort is not None:
            scale = max(abs(self.bounds.upper), self.bounds.resolution)
            work.master_gap = effort.relative_gap or effort.absolute_gap / scale
        solution = model.attempt(effort)
        work.master_seconds += time.perf_counter() - start
        return solution


@dataclass(kw_only=True)
class Context(Workspace):
    """The workspace of a whole run."""

    instance: Instance
    options: Options
    warn: Callable[[str], None]
    start: Decision | None = None  # admissible

    def first_decision(self) -> Decision:
        """Return the user's start, or else some plan that keeps the rules.

        Raise an InputError that names the rules in conflict if there is none.
        """
        return self.start or first_decision(self.instance, self.problem, self.solver)

    def offer_largest_plan(self, demands: list[Array], offer: Callable[[Decision], object]) -> None:
        """Hand `offer` the plan that builds everywhere for these demands (T x J), if it keeps the rules."""
        everything = self.problem.everything(demands)
        if admissible(self.problem, everything):
            offer(everything)


class Method(ABC):
    """An algorithm, which the bounding loop advances by one iteration at a time."""

    @abstractmethod
    def step(self) -> None:
        """Do one iteration, and report to the context's bounds. Raise a SolverError if it is stuck."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """Return the cuts and nodes that a checkpoint must keep."""

    @abstractmethod
    def restore(self, state: dict[str, Array]) -> None:
        """Take up the cuts and nodes that `state` returned."""

    def resume(self, context: Context, checkpoint: Checkpoint, decision: Decision | None) -> None:
        """Go on from a checkpoint, whose plan is `decision`: take its bounds, and then its state.

        A method that cannot take a checkpoint's bounds as they are overrides this.
        """
        money = context.problem.money
        if decision is not None:
            context.bounds.offer(decision, checkpoint.upper_bound / money)
        context.bounds.prove(checkpoint.lower_bound / money)
        self.restore(checkpoint.state)
