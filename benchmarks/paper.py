"""The paper's grid and methods."""

from __future__ import annotations

from dataclasses import replace
from statistics import median

from measuring import Lab, Problem, Rows, outcome, published
from sharing import makespan

_METHODS = ("quantile", "ccg+", "ccg", "benders")
_CLUSTER = 128  # ranks


def paper(lab: Lab) -> Rows:
    names, limit = ["grid:4x3:2", "grid:7x3:2", "grid:10x3:2"], 5
    if lab.full:
        names, limit = [*names, "grid:14x5:2", "heavenn"], 120
    yield "instance", *(f"`{method}`" for method in _METHODS)
    for case in (case for name in names for case in lab.cases(Problem(name))):
        runs = [lab.solve(replace(case, options={"method": method}), 0.001, limit) for method in _METHODS]
        yield case.label, *(outcome([run]) for run in runs)


def grid(lab: Lab) -> Rows:
    yield "`mpirun -n 3 hpcdro bench`", "measured"
    if not lab.cases(Problem("grid")):
        return
    theirs, rows = published(), {row["instance"]: row for row in lab.grid["rows"]}
    seconds = sorted((row["seconds"] for row in rows.values()), reverse=True)
    closed = sum(row["status"] == "optimal" for row in rows.values())
    better = sum(
        rows[name]["objective"] < row["upper"] - 1e-3 * abs(row["upper"]) for name, row in theirs.items()
    )
    yield "instances closed to 0.1%", f"{closed} of {len(rows)}"
    yield "wall time", f"{lab.grid['wall']:.0f} s"
    yield "median and slowest instance", f"{median(seconds):.2f} s, {seconds[0]:.1f} s"
    yield f"*projection* to {_CLUSTER} ranks, without start-up", f"*{makespan(seconds, _CLUSTER - 1):.1f} s*"
    yield (
        f"the {len(theirs)} published instances, added up",
        f"{sum(rows[n]['seconds'] for n in theirs):.0f} s",
    )
    yield "their published times by C&CG+", f"{sum(row['seconds'] for row in theirs.values()) / 3600:.0f} h"
    yield "published plans that ours betters by over 0.1%", better
