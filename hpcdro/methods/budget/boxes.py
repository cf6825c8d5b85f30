"""A run of the box method inside this one, on the box round the budget set or on the inner problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.method import Context, Method
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError

# A box need be solved no finer than these shares of the target, and of the gap that is open.
_OF_TARGET, _OF_GAP = 0.4, 0.1
_COARSEST = 0.02


class BoxRun:
    def __init__(self, context: Context, problem: Problem, on_box: Callable[[Context], Method]) -> None:
        self._whole = context
        self.bounds = Bounds(context.bounds.target, problem.resolution)
        start = context.start if problem is context.problem else None
        self._context = replace(context, problem=problem, bounds=self.bounds, start=start)
        self._method = on_box(self._context)
        self.care = 1.0  # scales the gap that it may leave
        self._given_up = False

    @property
    def done(self) -> bool:
        return self._given_up or self.bounds.gap <= self._wanted()

    def _wanted(self) -> float:
        whole = self._whole.bounds
        return self.care * max(_OF_TARGET * whole.target, min(_OF_GAP * whole.gap, _COARSEST))

    def step(self) -> None:
        self.bounds.target, self._context.work = self._wanted(), self._whole.work
        try:
            self._method.step()
        except SolverError:
            if self.bounds.lower == -np.inf:  # it withdrew its bound, so ours is in doubt
                raise
            self._given_up = True
        finally:
            # The trace knows only the real periods.
            parts, work = (
                len(self._context.problem.periods) // len(self._whole.problem.periods),
                self._whole.work,
            )
            work.tasks = [replace(task, period=task.period // parts) for task in work.tasks]

    def state(self) -> dict[str, Array]:
        bounds, state = self.bounds, {f"method_{key}": value for key, value in self._method.state().items()}
        if bounds.decision is None:
            return {}
        return state | vars(bounds.decision) | {"bounds": np.array([bounds.lower, bounds.upper])}

    def restore(self, state: dict[str, Array]) -> None:
        if state:
            lower, upper = state["bounds"]
            self.bounds.offer(Decision(state["open"], state["added"], state["triggers"]), upper)
            self.bounds.prove(lower)
            self._method.restore(part(state, "method"))


def part(state: dict[str, Array], name: str) -> dict[str, Array]:
    """The entries whose keys start with a name, without it."""
    return {key.removeprefix(f"{name}_"): value for key, value in state.items() if key.startswith(f"{name}_")}
