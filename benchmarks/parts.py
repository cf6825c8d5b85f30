"""Whether each part of the search earns its place: the gap that a fixed time leaves without it."""

from __future__ import annotations

from statistics import geometric_mean

from measuring import Lab, Problem, Rows
from targets import IBERIA

from hpcdro.methods.quantile.parameters import PARTS

# With the seconds that each gets; in full, five times that.
_PROBLEMS = ((IBERIA, 3), (Problem("thin:34x62:SEED"), 2), (Problem("region:100x300:SEED"), 4))
_GAP = 1e-4  # finer than any gets in that time


def parts(lab: Lab) -> Rows:
    stretch = 5 if lab.full else 1
    columns = [
        (problem, lab.limit(stretch * seconds)) for problem, seconds in _PROBLEMS if lab.cases(problem)
    ]
    yield "without", *(f"{problem.label} after {seconds:g} s" for problem, seconds in columns)
    for part in (None, *PARTS):
        gaps = [
            geometric_mean(lab.solve(case, _GAP, seconds, without=part)["gap"] for case in lab.cases(problem))
            for problem, seconds in columns
        ]
        yield part or "nothing", *(f"{gap:.2%}" for gap in gaps)
    yield "The geometric mean of seeds 1 to 5." if lab.full else "Seed 1."
