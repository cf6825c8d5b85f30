"""What threads and ranks gain in one long solve: measured on this machine, and projected beyond it."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from itertools import groupby

from measuring import Lab, Problem, Rows, Run, outcome
from targets import seeds_used

import hpcdro

# Each takes about 20 s or more on one thread. The first is enough for a quick run.
_LONG = (
    (Problem("region:300x1000:SEED"), 0.006),
    (Problem("region:100x300:SEED"), 0.001),
    (Problem("thin:34x62:SEED"), 0.005),
)
_LIMIT = 120  # seconds
_WAYS = {"2 threads": (1, 2), "3 ranks": (3, 1), "6 ranks": (6, 1)}  # the ranks, and the threads of each
_PROJECTED = (3, 6, 32, 128)


def makespan(seconds: Iterable[float], workers: int) -> float:
    """Each task in turn goes to the worker that is free first."""
    loads = [0.0] * workers
    for each in seconds:
        heapq.heapreplace(loads, loads[0] + each)
    return max(loads)


def projected(trace: hpcdro.Trace, ranks: int) -> float:
    """The speed-up of a run on one thread. Rounds follow each other, and what is in no task stays serial."""
    tasks, whole = trace.tasks, trace.iterations["seconds"][-1]
    rounds = groupby(zip(tasks["iteration"], tasks["round"], tasks["seconds"], strict=True), lambda t: t[:2])
    shared = sum(makespan([task[2] for task in own], ranks - 1) for _, own in rounds)
    return float(whole / (whole - tasks["seconds"].sum() + shared))


def _seconds_to(run: Run, gap: float) -> float:
    steps = hpcdro.read_trace(run["folder"]).iterations
    return float(steps["seconds"][steps["gap"] <= gap][0])


def _speed_up(alone: Run, shared: Run) -> float:
    """If the limit stopped either, up to the gap that both reached."""
    if alone["status"] == shared["status"] == "optimal":
        return alone["seconds"] / shared["seconds"]
    gap = max(alone["gap"], shared["gap"])
    return _seconds_to(alone, gap) / _seconds_to(shared, gap)


def ranks(lab: Lab) -> Rows:
    yield "instance", "gap", "one thread", *_WAYS, *(f"*{count} ranks*" for count in _PROJECTED)
    for problem, gap in _LONG if lab.full or lab.only else _LONG[:1]:
        lone, gains = [], []
        for case in lab.cases(problem):
            lone.append(alone := lab.solve_command(case, gap, _LIMIT, "--threads", 1))
            shared = [
                lab.solve_command(case, gap, _LIMIT, "--threads", threads, ranks=count)
                for count, threads in _WAYS.values()
            ]
            trace = hpcdro.read_trace(alone["folder"])
            gains.append(
                [_speed_up(alone, run) for run in shared] + [projected(trace, n) for n in _PROJECTED]
            )
        if lone:
            cells = [f"{min(column):.2f}×" for column in zip(*gains, strict=True)]
            projections = [f"*{cell}*" for cell in cells[len(_WAYS) :]]
            yield problem.label, f"{100 * gap:g}%", outcome(lone), *cells[: len(_WAYS)], *projections
    yield f"{seeds_used(lab)} Speed-ups in italics are projections."
