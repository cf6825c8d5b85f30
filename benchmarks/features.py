"""What pipelines, certificates, explanations, lists and planning rules cost in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from measuring import BENELUX, IBERIA, TEXAS, Lab, Problem, Rows, Run, mebibytes, outcome, per_cent

import hpcdro

_GAP = 0.01
_LIMIT = 120  # seconds
_RULES_LIMIT = 30
_HIGHS_LIMIT = 10  # in full, HiGHS gets as long as hpcdro
_ROUTES = {
    "propose_pipelines": "yes",
    "pipeline_unit": "GW",
    "pipeline_setup_cost_per_km": 1.3e6,
    "pipeline_capacity_cost_per_km": 0.2e6,
    "pipeline_flow_cost_per_km": 1e-4,
}
_IBERIAN_ROADS = {"transport_cost": 0.00375, "loading_cost": 0.7, "loading_distance": 16}
_IBERIAN = {"set": _ROUTES | _IBERIAN_ROADS | {"pipeline_lifetime": 50}, "scale": {"pipeline_length": 1.3}}
_ONE_YEAR = Problem("regions/benelux-one-year-pipelines.json")
_BEST_KNOWN = -4682.9  # of that problem
_PROPOSED = "with proposed routes"
# The problem, its gap, and its time limit.
_NETWORKS = (
    (_ONE_YEAR, 0.015, 30),
    (replace(BENELUX, remark=_PROPOSED, changes={"set": _ROUTES}), 0.03, 120),
    (replace(IBERIA, remark=_PROPOSED, changes=_IBERIAN), 0.03, 60),
    (Problem("network:100x300:SEED"), 0.05, 300),
)
# The instance, the flags that draw its list, the gap, and the time limit.
_LISTS = (
    ("heavenn", "--scenarios 50", 0.001, 60),
    ("heavenn", "--scenarios 500", 0.01, 60),
    ("grid:8x3:2", "--scenarios 100", 0.01, 60),
    ("hard:10x3:2", "--scenarios 100 --fit-scenarios", 0.01, 15),
    ("grid:20x5:2", "--scenarios 100", 0.01, 5),
)
# The budget as a share of what is spent, the ports of all demand, and the shortage cost of the revenue.
_TIGHTNESS = {"moderate": (0.9, 0.3, 0.1), "tight": (0.8, 0.2, 0.5)}


def pipelines(lab: Lab) -> Rows:
    """Yield the times of networks with pipelines, beside HiGHS on the exported MILP."""
    yield "instance", "gap", "solve", "memory, MiB", "profit of the plan", "HiGHS, certain demand"
    for problem, gap, seconds in _NETWORKS:
        cases = lab.cases(problem)
        if not cases:
            continue
        runs = [lab.solve(case, gap, seconds) for case in cases]
        highs_seconds = seconds if lab.full else _HIGHS_LIMIT
        highs = lab.highs(cases[0].load(), gap, highs_seconds)
        if problem is _ONE_YEAR:
            lab.check_run(problem.name, highs)
            gain = f"{_least_gain(runs, [_BEST_KNOWN]):+.2%} on the best known"
        else:
            by_road = [lab.stored(case.load().without_pipelines()) for case in cases]
            costs = [lab.solve(each, _GAP, seconds)["objective"] for each in by_road]
            gain = f"{_least_gain(runs, costs):+.2%} on roads alone"
        yield problem.label, per_cent(gap), outcome(runs), mebibytes(runs), gain, outcome([highs])
    yield lab.seeds_in_words


def _least_gain(runs: list[Run], costs: list[float]) -> float:
    """Return the least share by which a run's plan beats the cost that goes with it."""
    return min((cost - run["objective"]) / abs(cost) for run, cost in zip(runs, costs, strict=True))


def certificates(lab: Lab) -> Rows:
    """Yield what a certificate costs to make, to keep and to verify."""
    yield "instance", "solve", "with `--certificate`", "its file, MB", "`verify`, with start-up"
    for problem in (TEXAS, BENELUX, IBERIA, Problem("region:100x300:SEED")):
        plain = []
        certified = []
        megabytes = 0.0
        verifying = 0.0
        for case in lab.cases(problem):
            plain.append(lab.solve_command(case, _GAP, _LIMIT, "--threads", 1))
            run = lab.solve_command(case, _GAP, _LIMIT, "--threads", 1, "--certificate")
            certified.append(run)
            verified = lab.command("verify", run["folder"])
            lab.check_run(case.name, verified)
            megabytes = max(megabytes, (run["folder"] / "certificate.h5").stat().st_size / 1e6)
            verifying = max(verifying, verified["wall"])
        if plain:
            yield problem.label, outcome(plain), outcome(certified), f"{megabytes:.1f}", f"{verifying:.1f} s"


def explanations(lab: Lab) -> Rows:
    """Yield what `explain` takes on two workers, at its default gap."""
    yield "instance", "solves", "of which stopped short", "`mpirun -n 3 hpcdro explain`"
    for problem in (IBERIA, TEXAS, BENELUX, Problem("thin:34x62:SEED")):
        runs = []
        for case in lab.cases(problem):
            folder = lab.solve_command(case, _GAP, _LIMIT)["folder"]
            run = lab.command("explain", folder, "--solver", "highs", ranks=3)
            lab.check(case.name, run["optimum_least"], run["optimum_most"])
            runs.append(run)
        if runs:
            slowest = max(runs, key=lambda run: run["wall"])
            short = sum(case["status"] == "time_limit" for case in slowest["cases"])
            yield problem.label, len(slowest["cases"]), short, f"{slowest['wall']:.0f} s"


def lists(lab: Lab) -> Rows:
    """Yield the times of lists of scenarios, on three ranks."""
    yield "instance", "gap", "solve"
    for name, flags, gap, limit in _LISTS:
        for case in lab.cases(Problem(name, flags)):
            run = lab.solve_command(case, gap, limit, *flags.split(), ranks=3)
            yield f"`{case.name}`", per_cent(gap), outcome([run])


def rules(lab: Lab) -> Rows:
    """Yield the time to 1% without planning fields, and with all of them in use."""
    yield "instance", "without rules", *_TIGHTNESS
    for case in lab.cases(BENELUX) + lab.cases(Problem("region:100x300:1")):
        instance = case.load()
        plain = lab.solve_command(case, _GAP, _RULES_LIMIT, "--threads", 1)
        free = hpcdro.read_plan(plain["folder"], instance)
        cells = []
        for shares in _TIGHTNESS.values():
            ruled = [with_every_rule(instance, free, seed, shares) for seed in lab.seeds]
            cells.append(outcome([lab.solve(lab.stored(each), _GAP, _RULES_LIMIT) for each in ruled]))
        yield case.label, outcome([plain]), *cells


def with_every_rule(
    instance: hpcdro.Instance, free: hpcdro.Plan, seed: int, shares: tuple[float, float, float]
) -> hpcdro.Instance:
    """Return the instance with all planning fields. Its limits are below the `free` plan, so they bind."""
    funds, ports, penalty = shares
    random = np.random.default_rng(seed)
    periods, sites = instance.setup_cost.shape
    when = np.arange(periods)[:, None]
    role = random.permutation(sites) % 20
    installed = free.installed_in(instance)
    typical = installed[-1].sum() / sites
    spent = (instance.capacity_cost * free.capacity_added).sum(axis=1)
    spent += (instance.setup_cost * np.diff(free.open, axis=0, prepend=0)).sum(axis=1)
    left = np.clip(when + 4 - periods, 0, None) / 4 * 0.5  # of a plant's cost, at the end
    return replace(
        instance,
        existing_capacity=0.1 * typical * (role < 2) * (when < 3),
        existing_yield=0.9 * instance.capacity_yield[:1] * np.ones((periods, 1)),
        must_open=(role == 2) & (when >= 1),
        may_open=(role != 3) & ((role != 4) | (when >= 2)),
        capacity_min=0.05 * typical,
        capacity_max=0.8 * installed.max(),
        lifetime=4,
        output_factor=random.uniform(0.95, 1, (periods, sites)),
        upkeep_cost=0.05 * instance.capacity_cost,
        capacity_salvage=left * instance.capacity_cost,
        setup_salvage=left * instance.setup_cost,
        budget=0.85 * spent.max(),
        cumulative_budget=np.where(when[:, 0] == periods - 2, funds * spent.sum(), np.inf),
        capacity_target=np.where(when[:, 0] == 1, 0.7 * installed[1].sum(), 0),
        import_limit=ports * instance.demand_mean[-1].sum() / len(instance.ports),
        shortage_cost=penalty * instance.revenue,
    )
