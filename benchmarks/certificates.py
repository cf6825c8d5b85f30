"""What a certificate costs to make, to keep and to verify."""

from __future__ import annotations

from measuring import Lab, Problem, Rows, outcome
from targets import BENELUX, IBERIA, TEXAS

_GAP, _LIMIT = 0.01, 120  # seconds


def certificates(lab: Lab) -> Rows:
    yield "instance", "solve", "with `--certificate`", "its file, MB", "`verify`, with start-up"
    for problem in (TEXAS, BENELUX, IBERIA, Problem("region:100x300:SEED")):
        plain, certified, sizes, walls = [], [], [], []
        for case in lab.cases(problem):
            plain.append(lab.solve_command(case, _GAP, _LIMIT, "--threads", 1))
            certified.append(run := lab.solve_command(case, _GAP, _LIMIT, "--threads", 1, "--certificate"))
            verified = lab.command("verify", run["folder"])
            lab.check(case.name, verified["lower_bound"], verified["objective"])
            sizes.append((run["folder"] / "certificate.h5").stat().st_size / 1e6)
            walls.append(verified["wall"])
        if plain:
            yield (
                problem.label,
                outcome(plain),
                outcome(certified),
                f"{max(sizes):.1f}",
                f"{max(walls):.1f} s",
            )
