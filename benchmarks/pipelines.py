"""Networks with pipelines, beside HiGHS on the exported MILP."""

from __future__ import annotations

from dataclasses import replace

from measuring import Lab, Problem, Rows, mebibytes, outcome
from targets import BENELUX, IBERIA, seeds_used

_ROUTES = {
    "propose_pipelines": "yes",
    "pipeline_unit": "GW",
    "pipeline_setup_cost_per_km": 1.3e6,
    "pipeline_capacity_cost_per_km": 0.2e6,
    "pipeline_flow_cost_per_km": 1e-4,
}
_IBERIAN_ROADS = {"transport_cost": 0.00375, "loading_cost": 0.7, "loading_distance": 16}
_IBERIAN = {"set": _ROUTES | _IBERIAN_ROADS | {"pipeline_lifetime": 50}, "scale": {"pipeline_length": 1.3}}
_ONE_YEAR, _BEST_KNOWN = Problem("regions/benelux-one-year-pipelines.json"), -4682.9
_PROPOSED = "with proposed routes"
# The problem, its gap, and the seconds that it should take at most.
_TARGETS = (
    (_ONE_YEAR, 0.015, 30),
    (replace(BENELUX, remark=_PROPOSED, changes={"set": _ROUTES}), 0.03, 120),
    (replace(IBERIA, remark=_PROPOSED, changes=_IBERIAN), 0.03, 60),
    (Problem("network:100x300:SEED"), 0.05, 300),
)
_HIGHS = 10  # seconds; in full, it gets the target's


def pipelines(lab: Lab) -> Rows:
    yield "instance", "gap", "target", "solve", "memory, MiB", "profit of the plan", "HiGHS, certain demand"
    for problem, gap, seconds in _TARGETS:
        if not (cases := lab.cases(problem)):
            continue
        runs = [lab.solve(case, gap, seconds * lab.second) for case in cases]
        theirs = lab.highs(cases[0].load(), gap, (seconds if lab.full else _HIGHS) * lab.second)
        if problem is _ONE_YEAR:
            lab.check(problem.name, theirs["lower_bound"], theirs["objective"])
            others, whose = [_BEST_KNOWN], "the best known"
        else:
            plain = [lab.stored(case.load().without_pipelines()) for case in cases]
            others, whose = [lab.solve(each, 0.01, seconds)["objective"] for each in plain], "roads alone"
        gain = min((other - run["objective"]) / abs(other) for run, other in zip(runs, others, strict=True))
        figures = outcome(runs, lab.second), mebibytes(runs), f"{gain:+.2%} on {whose}"
        yield problem.label, f"{100 * gap:g}%", f"{seconds} s", *figures, outcome([theirs], lab.second)
    yield f"{seeds_used(lab)} Here a second is a unit of {lab.second:.2f} s."
