"""The time to a gap: on one thread, on more threads and ranks, and against another checkout."""

from __future__ import annotations

import random
from dataclasses import replace
from statistics import geometric_mean, median

from measuring import BENELUX, IBERIA, TEXAS, Lab, Problem, Rows, Run, mebibytes, outcome, per_cent

import hpcdro
from hpcdro.methods.quantile.parameters import PARTS

_REDRAWN = replace(IBERIA, remark="with other demands and prices")
_THIN_MARGINS = {"capacity_cost": 1.3, "revenue": 0.9, "import_cost": 1.15}
# The problem, its gap, and its time limit in seconds.
_TIMED = (
    (TEXAS, 0.001, 20),
    (BENELUX, 0.001, 60),
    (replace(BENELUX, remark="with thin margins", changes={"scale": _THIN_MARGINS}), 0.015, 60),
    (IBERIA, 0.01, 15),
    (IBERIA, 0.005, 60),
    (_REDRAWN, 0.01, 60),
    (replace(IBERIA, remark="with `support_low=20%`", changes={"set": {"support_low": "20%"}}), 0.02, 60),
    (Problem("thin:34x62:SEED"), 0.01, 60),
    (Problem("slow/giant-customer.json"), 0.003, 15),
    (Problem("slow/budget-ports.json"), 0.003, 60),
    (Problem("slow/sizes-and-lifetimes.json"), 0.003, 60),
    (Problem("slow/thresholds.json"), 0.003, 60),
    (Problem("region:100x300:SEED"), 0.001, 30),
    (Problem("region:60x1500:SEED"), 0.01, 10),
    (Problem("region:1000x1500:SEED"), 0.01, 300),
)
# These close well within their limits, so that two checkouts' times can be compared.
_COMPARED = (
    (TEXAS, 0.001, 20),
    (BENELUX, 0.01, 5),
    (BENELUX, 0.001, 60),
    (Problem("region:100x300:SEED"), 0.01, 30),
    (Problem("region:300x1000:SEED"), 0.02, 300),
    (Problem("hard:50x5:SEED"), 0.01, 10),
    (Problem("hard:100x5:SEED"), 0.01, 40),
    (Problem("hard:200x5:SEED"), 0.02, 120),
    (Problem("grid:100x5:SEED", "without dependence", options={"dependence": False}), 0.001, 20),
    (Problem("grid:50x5:SEED", "with tolerance 0.1", {"tolerance": 0.1}), 0.001, 30),
    (Problem("grid:20x5:SEED", "with thresholds", {"capacity_thresholds": [200, 400]}), 0.01, 45),
    (Problem("heavenn"), 0.0001, 20),
)
# Each takes about 20 s or more to its gap on one thread. The first is enough for a quick run.
_LONG = (
    (Problem("region:300x1000:SEED"), 0.006),
    (Problem("region:100x300:SEED"), 0.001),
    (Problem("thin:34x62:SEED"), 0.005),
)
_LONG_LIMIT = 120  # seconds
_WAYS = {"2 threads": (1, 2), "3 ranks": (3, 1), "6 ranks": (6, 1)}  # the ranks, and the threads of each
# With the seconds that each gets; in full, five times that.
_FOR_PARTS = ((IBERIA, 3), (Problem("thin:34x62:SEED"), 2), (Problem("region:100x300:SEED"), 4))
_UNREACHED_GAP = 1e-4
_YARDSTICK = "b5da8a7"  # a fixed commit, whose speed tells that of the machine


def times(lab: Lab) -> Rows:
    """Yield each problem's time to its gap, and its memory."""
    yield "instance", "gap", "solve", "memory, MiB"
    for problem, gap, seconds in _TIMED:
        cases = lab.cases(problem)
        if problem is _REDRAWN:
            cases = [_redrawn(case, seed) for case in cases for seed in lab.seeds]
        runs = [lab.solve(case, gap, seconds) for case in cases]
        if runs:
            yield problem.label, per_cent(gap), outcome(runs), mebibytes(runs)
    yield lab.seeds_in_words


def _redrawn(problem: Problem, seed: int) -> Problem:
    """Return the problem with its demand and prices scaled at random."""
    draw = random.Random(seed).uniform
    factors = {"demand": draw(0.8, 1.25), "revenue": draw(0.97, 1.05), "import_cost": draw(0.9, 1.1)}
    return replace(problem, remark=f"draw {seed}", changes={"scale": factors})


def machine(lab: Lab) -> Rows:
    """Yield the time of a fixed solve by a fixed commit, by which days and machines can be compared."""
    checkout = lab.checkout(_YARDSTICK)
    problem = Problem("grid:200x10:2")
    runs = [lab.solve(problem, 0.001, None, checkout=checkout) for _ in range(3)]
    yield "commit", problem.label
    yield _YARDSTICK, f"{median(run['seconds'] for run in runs):.2f} s"


def against(lab: Lab) -> Rows:
    """Yield our times beside another checkout's. The two take turns, so that both meet the same machine."""
    other = lab.checkout(lab.other)
    yield "instance", "gap", "here", lab.other, "ratio of all their time"
    for problem, gap, seconds in _COMPARED:
        ours = []
        theirs = []
        for case in lab.cases(problem):
            ours.append(lab.solve(case, gap, seconds))
            run = lab.solve(lab.for_checkout(case, other), gap, seconds, checkout=other)
            theirs.append(run)
            if run["fingerprint"] == ours[-1]["fingerprint"]:
                lab.check_run(case.name, run)
        if ours:
            yield problem.label, per_cent(gap), outcome(ours), outcome(theirs), _ratio(ours, theirs)
    if lab.cases(Problem("grid")):
        here = lab.grid["wall"]
        there = lab.bench(checkout=other)["wall"]
        yield "the paper's grid", "0.1%", f"{here:.0f} s", f"{there:.0f} s", f"{here / there:.2f}"


def _ratio(ours: list[Run], theirs: list[Run]) -> str:
    """Return our time over theirs. If a run was stopped, that is only a bound."""
    we_stopped = any(run["status"] != "optimal" for run in ours)
    they_stopped = any(run["status"] != "optimal" for run in theirs)
    ratio = sum(run["seconds"] for run in ours) / sum(run["seconds"] for run in theirs)
    if we_stopped and they_stopped:
        return "unknown"
    if we_stopped:
        return f"over {ratio:.2f}"
    if they_stopped:
        return f"under {ratio:.2f}"
    return f"{ratio:.2f}"


def ranks(lab: Lab) -> Rows:
    """Yield the speed-ups that threads and ranks give one long solve."""
    yield "instance", "gap", "one thread", *_WAYS
    problems = _LONG if lab.full or lab.only else _LONG[:1]
    for problem, gap in problems:
        lone_runs = []
        gains: dict[str, list[float]] = {way: [] for way in _WAYS}
        for case in lab.cases(problem):
            alone = lab.solve_command(case, gap, _LONG_LIMIT, "--threads", 1)
            lone_runs.append(alone)
            for way, (count, threads) in _WAYS.items():
                shared = lab.solve_command(case, gap, _LONG_LIMIT, "--threads", threads, ranks=count)
                gains[way].append(_speed_up(alone, shared))
        if lone_runs:
            least = [f"{min(each):.2f}×" for each in gains.values()]
            yield problem.label, per_cent(gap), outcome(lone_runs), *least
    yield lab.seeds_in_words


def _speed_up(alone: Run, shared: Run) -> float:
    """Return the ratio of two runs' times. If the limit stopped either, up to the gap that both reached."""
    if alone["status"] == shared["status"] == "optimal":
        return alone["seconds"] / shared["seconds"]
    gap = max(alone["gap"], shared["gap"])
    return _seconds_to(alone, gap) / _seconds_to(shared, gap)


def _seconds_to(run: Run, gap: float) -> float:
    """Return the time at which a saved run first reached a gap."""
    steps = hpcdro.read_trace(run["folder"]).iterations
    return float(steps["seconds"][steps["gap"] <= gap][0])


def parts(lab: Lab) -> Rows:
    """Yield the gap that a fixed time leaves without each part of the search."""
    stretch = 5 if lab.full else 1
    columns = [
        (problem, lab.limit(stretch * seconds)) for problem, seconds in _FOR_PARTS if lab.cases(problem)
    ]
    yield "without", *(f"{problem.label} after {seconds:g} s" for problem, seconds in columns)
    for part in (None, *PARTS):
        cells = []
        for problem, seconds in columns:
            runs = [lab.solve(case, _UNREACHED_GAP, seconds, without=part) for case in lab.cases(problem)]
            cells.append(f"{geometric_mean(run['gap'] for run in runs):.2%}")
        yield part or "nothing", *cells
    yield "The geometric mean of seeds 1 to 5." if lab.full else "Seed 1."
