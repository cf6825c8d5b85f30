"""Certain demand, where a plain MILP in HiGHS solves the same problem."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import BENELUX, IBERIA, Lab, Problem, Rows, Run, outcome

import hpcdro

_CERTAIN = (Problem("heavenn"), IBERIA, BENELUX, Problem("region:100x300:1"))
_GAP = 0.001
_LIMIT = 10  # seconds; in full, eight times that
# The optima of capa by its sites' capacity, from J. E. Beasley's OR-Library.
_CAPA = {8000: 19240822.449, 10000: 18438046.543, 12000: 17765201.949, 14000: 17160439.012}
_SMALL = (41, 63, 92, 111, 124, 134)
_PROHIBITIVE = 10_000.0  # the cost of an import
_EARLY = 5  # seconds


def _three_ways(lab: Lab, instance: hpcdro.Instance, gap: float, limit: float) -> list[Run]:
    """Return the runs of the default method, of the deterministic one, and of HiGHS on the MILP."""
    problem = lab.stored(instance)
    default = lab.solve(problem, gap, limit)
    deterministic = lab.solve(replace(problem, options={"method": "deterministic"}), gap, limit)
    highs = lab.highs(instance, gap, limit)
    lab.check_run(problem.name, highs)
    return [default, deterministic, highs]


def milp(lab: Lab) -> Rows:
    """Yield the times of regions whose demand is made certain."""
    limit = 8 * _LIMIT if lab.full else _LIMIT
    yield "instance", "hpcdro", "`--method deterministic`", "HiGHS on the MILP"
    for problem in _CERTAIN:
        for case in lab.cases(problem):
            given = case.load().without_dependence()
            instance = replace(given, demand_low=given.demand_mean, demand_high=given.demand_mean)
            yield case.label, *(outcome([run]) for run in _three_ways(lab, instance, _GAP, limit))


def _warehouses(path: str, capacity: int) -> hpcdro.Instance:
    """Return the instance of a file from OR-Library.

    The file has the counts, each site's capacity and fixed cost, and then each customer's demand with the
    cost of serving all of it from each site.
    """
    numbers = np.array(Path(path).read_text().replace("capacity", str(capacity)).split(), float)
    count = int(numbers[0])
    sites = numbers[2 : 2 + 2 * count].reshape(-1, 2)
    customers = numbers[2 + 2 * count :].reshape(-1, count + 1)
    demand = customers[None, :, 0]
    nothing = np.zeros((1, count))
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
    """Yield how near hpcdro and HiGHS get to the known optima of capa in the same time."""
    limit = 60 if lab.full else _EARLY
    yield "`capa` with capacity", "plan within 1% after", "last plan", "proven", "HiGHS: last plan", "proven"
    for case in lab.cases(Problem("orlib/capa.txt")):
        for capacity, optimum in _CAPA.items():
            instance = _warehouses(case.source, capacity)
            problem = lab.stored(instance)
            lab.check(problem.name, optimum, optimum)
            ours = lab.solve(problem, _GAP, limit)
            cells = []
            for run in (ours, lab.highs(instance, _GAP, limit)):
                lab.check_run(problem.name, run)
                plan = "none" if run["objective"] is None else f"{run['objective'] / optimum - 1:+.2%}"
                cells += [plan, outcome([run])]
            near = (f"{when:.1f} s" for when, cost in ours["plans"] if cost <= 1.01 * optimum)
            yield f"{capacity:,}", next(near, "*never*"), *cells


def fine_gaps(lab: Lab) -> Rows:
    """Yield the times of small problems to a very fine gap. Neither method should take twice HiGHS's."""
    yield "to a gap of 10⁻⁶", "hpcdro", "`--method deterministic`", "HiGHS on the MILP"
    for number in _SMALL:
        for case in lab.cases(Problem(f"orlib/cap{number}.txt")):
            runs = _three_ways(lab, _warehouses(case.source, 0), 1e-6, _LIMIT)
            yield case.label, *(f"{run['seconds']:.2f} s" for run in runs)
