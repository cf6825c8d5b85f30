"""The paper's methods, its grid and its budget sets, beside the authors' runs."""

from __future__ import annotations

from dataclasses import replace
from statistics import median

from measuring import Lab, Problem, Rows, Run, outcome, per_cent, published, published_grid

_METHODS = ("quantile", "ccg+", "ccg", "benders")
_BUDGET_LIMIT = 120  # seconds for each run
_BUDGET_GAPS = {4: 0.001, 6: 0.001, 8: 0.01, 10: 0.01}  # by the number of sites
_BUDGET_SHARES = (0.2, 0.4, 0.6, 0.8)
# This run's lower bound is above the value of a plan, which a test of the method budget enumerates.
_REFUTED = "grid:8x3:2 --deviation-budget 0.2"


def paper(lab: Lab) -> Rows:
    """Yield the times of the default method and the paper's on small instances."""
    names = ["grid:4x3:2", "grid:7x3:2", "grid:10x3:2"]
    limit = 5
    if lab.full:
        names += ["grid:14x5:2", "heavenn"]
        limit = 120
    yield "instance", *(f"`{method}`" for method in _METHODS)
    for name in names:
        for case in lab.cases(Problem(name)):
            runs = [lab.solve(replace(case, options={"method": method}), 0.001, limit) for method in _METHODS]
            yield case.label, *(outcome([run]) for run in runs)


def grid(lab: Lab) -> Rows:
    """Yield the figures of the whole grid, beside the published ones."""
    yield "`mpirun -n 3 hpcdro bench`", "measured"
    if not lab.cases(Problem("grid")):
        return
    theirs = published_grid()
    ours = {row["instance"]: row for row in lab.grid["rows"]}
    seconds = [row["seconds"] for row in ours.values()]
    closed = sum(row["status"] == "optimal" for row in ours.values())
    better = sum(
        ours[name]["objective"] < row["upper"] - 1e-3 * abs(row["upper"]) for name, row in theirs.items()
    )
    our_seconds = sum(ours[name]["seconds"] for name in theirs)
    their_hours = sum(row["seconds"] for row in theirs.values()) / 3600
    yield "instances closed to 0.1%", f"{closed} of {len(ours)}"
    yield "wall time", f"{lab.grid['wall']:.0f} s"
    yield "median and slowest instance", f"{median(seconds):.2f} s, {max(seconds):.1f} s"
    yield f"the {len(theirs)} published instances, added up", f"{our_seconds:.0f} s"
    yield "their published times by C&CG+", f"{their_hours:.0f} h"
    yield "published plans that ours betters by over 0.1%", better


def budget_sets(lab: Lab) -> Rows:
    """Yield our times on the authors' budget sets beside theirs, by the number of sites."""
    runs = published("published_budget.csv")
    _check_published(lab, runs)
    yield "sites", "gap", "met", "median, s", "slowest, s", "published: met", "median, s"
    for sites, gap in _BUDGET_GAPS.items():
        if not lab.cases(Problem(f"grid:{sites}x")):
            continue
        flags = (
            f"--sites {sites} --periods 3-5 --seeds 2,3 --gap {gap} --time-limit {lab.limit(_BUDGET_LIMIT)}"
        )
        ours = []
        for share in _BUDGET_SHARES:
            budget = f"--deviation-budget {share:g}"
            ours += lab.bench(*flags.split(), *budget.split(), remark=budget)["rows"]
        theirs = [row for row in runs if row["sites"] == sites]
        seconds = [row["seconds"] for row in ours]
        yield (
            sites,
            per_cent(gap),
            f"{sum(row['gap'] <= gap for row in ours)} of {len(ours)}",
            f"{median(seconds):.2f}",
            f"{max(seconds):.1f}",
            f"{sum(row['gap_percent'] <= 100 * gap for row in theirs)} of {len(theirs)}",
            f"{median(row['seconds'] for row in theirs):,.0f}",
        )


def _check_published(lab: Lab, runs: list[Run]) -> None:
    """Make the authors' intervals on budget sets known, so that ours must overlap them."""
    for row in runs:
        share = row["budget_percent"] / 100
        name = f"grid:{row['sites']:g}x{row['periods']:g}:{row['seed']:g} --deviation-budget {share:g}"
        lower = None if name == _REFUTED else row["lower"]
        lab.check(name, lower, row["upper"])
