"""What the planning fields cost: the time to 1% with all of them in use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from measuring import Lab, Problem, Rows, outcome
from targets import BENELUX

import hpcdro

_GAP, _LIMIT = 0.01, 30  # seconds


def with_every_rule(instance: hpcdro.Instance, free: hpcdro.Plan, seed: int, tight: bool) -> hpcdro.Instance:
    """The limits are set below what the `free` plan does, so that they bind."""
    funds, ports, penalty = (0.8, 0.2, 0.5) if tight else (0.9, 0.3, 0.1)
    random = np.random.default_rng(seed)
    periods, sites = instance.setup_cost.shape
    when, role = np.arange(periods)[:, None], random.permutation(sites) % 20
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


def rules(lab: Lab) -> Rows:
    yield "instance", "without rules", "moderate", "tight"
    for case in lab.cases(BENELUX) + lab.cases(Problem("region:100x300:1")):
        instance, plain = case.load(), lab.solve_command(case, _GAP, _LIMIT, "--threads", 1)
        free, cells = hpcdro.read_plan(plain["folder"], instance), []
        for tight in (False, True):
            ruled = [with_every_rule(instance, free, seed, tight) for seed in lab.seeds]
            cells.append(outcome([lab.solve(lab.stored(each), _GAP, _LIMIT) for each in ruled]))
        yield case.label, outcome([plain]), *cells
