"""Budget sets, against the authors' runs.

published_budget.csv holds the bounds, iterations and times of those runs, transcribed from their archive
(doi:10.1287/ijoc.2025.1111.cd, MIT licence).
"""

from __future__ import annotations

import csv
from statistics import median

from measuring import HERE, Lab, Problem, Rows, Run

_LIMIT = 120  # seconds for each run
_GAPS = {4: 0.001, 6: 0.001, 8: 0.01, 10: 0.01}  # by the number of sites
_SHARES = (0.2, 0.4, 0.6, 0.8)
# This run's lower bound is above the value of a plan: tests/methods/budget/test_method.py enumerates it.
_REFUTED = "grid:8x3:2 --deviation-budget 0.2"


def _published() -> dict[str, Run]:
    with open(HERE / "published_budget.csv", newline="") as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    name = "grid:{sites:g}x{periods:g}:{seed:g} --deviation-budget {share:g}"
    return {name.format(**row, share=row["budget_percent"] / 100): row for row in rows}


def budget_sets(lab: Lab) -> Rows:
    published = _published()
    for name, row in published.items():
        lab.check(name, None if name == _REFUTED else row["lower"], row["upper"])
    yield "sites", "gap", "met", "median, s", "slowest, s", "published: met", "median, s"
    for sites, gap in _GAPS.items():
        if not lab.cases(Problem(f"grid:{sites}x")):
            continue
        flags, ours = (
            f"--sites {sites} --periods 3-5 --seeds 2,3 --gap {gap} --time-limit {lab.limit(_LIMIT)}",
            [],
        )
        for budget in (f"--deviation-budget {share:g}" for share in _SHARES):
            ours += lab.bench(*flags.split(), *budget.split(), remark=budget)["rows"]
        theirs, seconds = (
            [row for row in published.values() if row["sites"] == sites],
            [r["seconds"] for r in ours],
        )
        yield (
            sites,
            f"{100 * gap:g}%",
            f"{sum(row['gap'] <= gap for row in ours)} of {len(ours)}",
            f"{median(seconds):.2f}",
            f"{max(seconds):.1f}",
            f"{sum(row['gap_percent'] <= 100 * gap for row in theirs)} of {len(theirs)}",
            f"{median(row['seconds'] for row in theirs):,.0f}",
        )
