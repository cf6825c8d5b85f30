"""Whether each part of the search earns its place: the time to a gap with that part switched off."""

from __future__ import annotations

from statistics import geometric_mean

from measuring import Lab, Problem, Rows, outcome

from hpcdro.methods.quantile.parameters import PARTS

_PROBLEMS = (
    (Problem("thin:34x62:SEED"), 0.01),
    (Problem("region:100x300:SEED"), 0.003),
    (Problem("hard:50x5:SEED"), 0.01),
)
_LIMIT = 60  # seconds
_PATIENCE = 3  # times what a solve takes with every part


def parts(lab: Lab) -> Rows:
    columns = [(problem, gap, cases) for problem, gap in _PROBLEMS if (cases := lab.cases(problem))]
    yield "without", *(f"{problem.label} to {100 * gap:g}%" for problem, gap, _ in columns)
    usual = [[lab.solve(case, gap, _LIMIT) for case in cases] for _, gap, cases in columns]
    yield "nothing", *map(outcome, usual)
    for part in PARTS:
        cells = []
        for (_, gap, cases), runs in zip(columns, usual, strict=True):
            ratios, missed = [], False
            for case, run in zip(cases, runs, strict=True):
                lacking = lab.solve(case, gap, _PATIENCE * run["seconds"], without=part)
                ratios.append(lacking["seconds"] / run["seconds"])
                missed |= lacking["status"] != "optimal"
            cells.append(f"{'over ' * missed}{geometric_mean(ratios):.1f}×")
        yield part, *cells
    yield "The geometric mean of seeds 1 to 5." if lab.full else "Seed 1."
