"""What `explain` takes on two workers, at its default gap."""

from __future__ import annotations

from measuring import Lab, Problem, Rows
from targets import BENELUX, IBERIA, TEXAS

_GAP, _LIMIT = 0.01, 120  # seconds


def explanations(lab: Lab) -> Rows:
    yield "instance", "solves", "of which stopped short", "`mpirun -n 3 hpcdro explain`"
    for problem in (IBERIA, TEXAS, BENELUX, Problem("thin:34x62:SEED")):
        runs = []
        for case in lab.cases(problem):
            folder = lab.solve_command(case, _GAP, _LIMIT)["folder"]
            runs.append(run := lab.command("explain", folder, "--solver", "highs", ranks=3))
            lab.check(case.name, run["optimum_least"], run["optimum_most"])
        if runs:
            slowest = max(runs, key=lambda run: run["wall"])
            short = sum(case["status"] == "time_limit" for case in slowest["cases"])
            yield problem.label, len(slowest["cases"]), short, f"{slowest['wall']:.0f} s"
