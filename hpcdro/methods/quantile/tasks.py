"""Tasks of unlike kinds, so that one round can hold them all."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

from hpcdro.methods.method import Workspace
from hpcdro.solvers import stopping

T = TypeVar("T")


class Task(NamedTuple):
    """`function(*arguments)` gives its outcome and its work. `absorb` gets the outcome, back on rank 0."""

    function: Callable[..., tuple[Any, float]]
    arguments: tuple[Any, ...]
    absorb: Callable[[Any], None]
    work: float  # expected
    period: int = -1


def run_round(space: Workspace, tasks: list[Task]) -> list[float]:
    """Returns each task's work. Outcomes are absorbed in the tasks' order, whichever ended first."""
    order = sorted(range(len(tasks)), key=lambda n: -tasks[n].work)
    calls = [(tasks[n].function, *tasks[n].arguments) for n in order]
    outcomes = dict(zip(order, space.share(_call, calls, [tasks[n].period for n in order]), strict=True))
    works = []
    for n, task in enumerate(tasks):
        if outcome := outcomes[n]:
            task.absorb(outcome[0])
        works.append(outcome[1] if outcome else 0.0)
    return works


def _call(function: Callable[..., T], *arguments: Any) -> T | None:
    """None after a stop, so that the other tasks' outcomes still count."""
    with stopping.absorbed():
        return function(*arguments)
    return None


def finished(steps: Generator[float, None, T]) -> tuple[T, float]:
    """The outcome of a job that yields its work as it goes, and that work."""
    work = 0.0
    while True:
        try:
            work += next(steps)
        except StopIteration as end:
            return end.value, work
