"""Certain demand, where a plain MILP in HiGHS solves the same problem."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import Lab, Problem, Rows, outcome
from targets import BENELUX, IBERIA

import hpcdro

_CERTAIN = (Problem("heavenn"), IBERIA, BENELUX, Problem("region:100x300:1"))
_GAP, _LIMIT = 0.001, 10  # seconds; in full, eight times that
# The optima of capa by its sites' capacity, from J. E. Beasley's OR-Library.
_CAPA = {8000: 19240822.449, 10000: 18438046.543, 12000: 17765201.949, 14000: 17160439.012}
_SMALL = (41, 63, 92, 111, 124, 134)
_PROHIBITIVE = 10_000.0  # the cost of an import
_EARLY = 5  # seconds


def milp(lab: Lab) -> Rows:
    limit = _LIMIT * (8 if lab.full else 1)
    yield "instance", "hpcdro", "`--method deterministic`", "HiGHS on the MILP"
    for case in (case for problem in _CERTAIN for case in lab.cases(problem)):
        given = case.load().without_dependence()
        instance = replace(given, demand_low=given.demand_mean, demand_high=given.demand_mean)
        certain = lab.stored(instance)
        ours = [certain, replace(certain, options={"method": "deterministic"})]
        runs = [*(lab.solve(each, _GAP, limit) for each in ours), lab.highs(instance, _GAP, limit)]
        lab.check(certain.name, runs[-1]["lower_bound"], runs[-1]["objective"])
        yield case.label, *(outcome([run]) for run in runs)


def _warehouses(path: str, capacity: int) -> hpcdro.Instance:
    """The counts; each site's capacity and fixed cost; each customer's demand and the costs of all of it."""
    with open(path) as file:
        numbers = np.array(file.read().replace("capacity", str(capacity)).split(), float)
    count = int(numbers[0])
    sites, customers = (
        numbers[2 : 2 + 2 * count].reshape(-1, 2),
        numbers[2 + 2 * count :].reshape(-1, count + 1),
    )
    demand, nothing = customers[None, :, 0], np.zeros((1, count))
    return hpcdro.Instance(
        "warehouses",
        ("1",),
        tuple(f"S{n}" for n in range(count)),
        ("port",),
        tuple(f"C{n}" for n in range(len(customers))),
        setup_cost=sites[None, :, 1],
        capacity_cost=nothing,
        capacity_limit=sites[None, :, 0],
        production_cost=nothing,
        import_cost=np.full((1, 1), _PROHIBITIVE),
        site_transport_cost=customers[:, 1:].T[None] / demand,
        port_transport_cost=0 * demand[None],
        revenue=0 * demand,
        demand_mean=demand,
        demand_low=demand,
        demand_high=demand,
        mean_tolerance=0 * demand,
    )


def orlib(lab: Lab) -> Rows:
    limit = 60 if lab.full else _EARLY
    yield "`capa` with capacity", "plan within 1% after", "last plan", "proven", "HiGHS: last plan", "proven"
    for case in lab.cases(Problem("orlib/capa.txt")):
        for capacity, optimum in _CAPA.items():
            instance = _warehouses(case.source, capacity)
            problem = lab.stored(instance)
            lab.check(problem.name, optimum, optimum)
            ours = lab.solve(problem, _GAP, limit * lab.second)
            cells = []
            for run in (ours, lab.highs(instance, _GAP, limit * lab.second)):
                lab.check(problem.name, run["lower_bound"], run["objective"])
                plan = "none" if run["objective"] is None else f"{run['objective'] / optimum - 1:+.2%}"
                cells += [plan, outcome([run], lab.second)]
            near = [f"{when / lab.second:.1f} s" for when, cost in ours["plans"] if cost <= 1.01 * optimum]
            yield f"{capacity:,}", near[0] if near else "*never*", *cells


def fine_gaps(lab: Lab) -> Rows:
    """Neither method should take more than twice as long as HiGHS."""
    yield "to a gap of 10⁻⁶", "hpcdro", "`--method deterministic`", "HiGHS on the MILP"
    for case in (case for name in _SMALL for case in lab.cases(Problem(f"orlib/cap{name}.txt"))):
        instance = _warehouses(case.source, 0)
        problem = lab.stored(instance)
        ours = [problem, replace(problem, options={"method": "deterministic"})]
        runs = [*(lab.solve(each, 1e-6, _LIMIT) for each in ours), lab.highs(instance, 1e-6, _LIMIT)]
        lab.check(problem.name, runs[-1]["lower_bound"], runs[-1]["objective"])
        yield f"`{Path(case.source).stem}`", *(f"{run['seconds']:.2f} s" for run in runs)
