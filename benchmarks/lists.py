"""Lists of scenarios, on three ranks."""

from __future__ import annotations

from measuring import Lab, Problem, Rows, outcome

# The instance, the flags that draw its list, the gap, and the time limit.
_RUNS = (
    ("heavenn", "--scenarios 50", 0.001, 60),
    ("heavenn", "--scenarios 500", 0.01, 60),
    ("grid:8x3:2", "--scenarios 100", 0.01, 60),
    ("hard:10x3:2", "--scenarios 100 --fit-scenarios", 0.01, 15),
    ("grid:20x5:2", "--scenarios 100", 0.01, 5),
)


def lists(lab: Lab) -> Rows:
    yield "instance", "gap", "solve"
    for name, flags, gap, limit in _RUNS:
        for case in lab.cases(Problem(name, flags)):
            run = lab.solve_command(case, gap, limit, *flags.split(), ranks=3)
            yield f"`{case.name}`", f"{100 * gap:g}%", outcome([run])
