"""The time to a gap on one thread: against a target, and against another checkout."""

from __future__ import annotations

import random
from dataclasses import replace

from measuring import Lab, Problem, Rows, Run, mebibytes, outcome

TEXAS, BENELUX, IBERIA = (Problem(f"regions/{name}") for name in ("texas", "benelux-germany", "iberia"))
_DRAWN = replace(IBERIA, remark="with other demands and prices")
_THIN_CORNER = {"capacity_cost": 1.3, "revenue": 0.9, "import_cost": 1.15}
# The problem, its gap, and the seconds that it should take at most.
_TARGETS = (
    (TEXAS, 0.001, 20),
    (BENELUX, 0.001, 60),
    (replace(BENELUX, remark="with thin margins", changes={"scale": _THIN_CORNER}), 0.015, 60),
    (IBERIA, 0.01, 15),
    (IBERIA, 0.005, 60),
    (_DRAWN, 0.01, 60),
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
_COMFORTABLE = (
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


def _redrawn(problem: Problem, seed: int) -> Problem:
    draw = random.Random(seed).uniform
    factors = {"demand": draw(0.8, 1.25), "revenue": draw(0.97, 1.05), "import_cost": draw(0.9, 1.1)}
    return replace(problem, remark=f"draw {seed}", changes={"scale": factors})


def targets(lab: Lab) -> Rows:
    yield "instance", "gap", "target", "solve", "memory, MiB"
    for problem, gap, seconds in _TARGETS:
        cases = lab.cases(problem)
        if problem is _DRAWN:
            cases = [_redrawn(case, seed) for case in cases for seed in lab.seeds]
        if runs := [lab.solve(case, gap, seconds * lab.second) for case in cases]:
            yield problem.label, f"{100 * gap:g}%", f"{seconds} s", outcome(runs, lab.second), mebibytes(runs)
    yield f"{seeds_used(lab)} Here a second is a unit of {lab.second:.2f} s."


def seeds_used(lab: Lab) -> str:
    return "The worst of seeds 1 to 5." if lab.full else "Seed 1."


def _ratio(ours: list[Run], theirs: list[Run]) -> str:
    """The time of a run that was stopped is only a bound."""
    stopped = [any(run["status"] != "optimal" for run in runs) for runs in (ours, theirs)]
    ratio = sum(run["seconds"] for run in ours) / sum(run["seconds"] for run in theirs)
    return "unknown" if all(stopped) else f"{'over ' * stopped[0]}{'under ' * stopped[1]}{ratio:.2f}"


def against(lab: Lab) -> Rows:
    """The two take turns, so that both meet the same machine."""
    other = lab.checkout(lab.other)
    yield "instance", "gap", "here", lab.other, "ratio of all their time"
    for problem, gap, seconds in _COMFORTABLE:
        ours, theirs = [], []
        for case in lab.cases(problem):
            ours.append(lab.solve(case, gap, seconds))
            theirs.append(run := lab.solve(case, gap, seconds, checkout=other))
            if run["of"] == ours[-1]["of"]:
                lab.check(case.name, run["lower_bound"], run["objective"])
        if ours:
            yield problem.label, f"{100 * gap:g}%", outcome(ours), outcome(theirs), _ratio(ours, theirs)
    if lab.cases(Problem("grid")):
        walls = lab.grid["wall"], lab.bench(checkout=other)["wall"]
        yield "the paper's grid", "0.1%", *(f"{wall:.0f} s" for wall in walls), f"{walls[0] / walls[1]:.2f}"
