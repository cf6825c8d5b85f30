"""From a fractional solution to a plan: sites are settled a few at a time."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from hpcdro.formulations.feasibility import decision_like, nearest_decision
from hpcdro.formulations.problem import Decision
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.proof.states import is_empty
from hpcdro.solvers.backends import Solver

_SURE = 0.1  # a state that is taken or left less often is rounded
_DEAR_SHORTAGE = 0.02  # of all that is sold


def dive(
    prepared: Prepared, node_bounds: Array, start: WarmStart, gap: float, seed: int = 0
) -> Generator[float, None, WarmStart]:
    """Yields its work as it goes. A `seed` other than 0 varies which sites count as sure."""
    random = np.random.default_rng(seed) if seed else None
    while True:
        if start.fractionality(node_bounds).max() > _SURE:
            node_bounds = _narrowed(prepared, node_bounds, start, random)
        elif needed := _needed(prepared, node_bounds, start):
            node_bounds = np.array([np.maximum(node_bounds[0], start.schedule), node_bounds[1]])
            node_bounds[0][needed] = 1
            node_bounds = prepared.states.tightened(node_bounds)
        else:
            break
        if is_empty(node_bounds):
            break
        ascent = Ascent(prepared.layout(), node_bounds, start).run(
            prepared.parameters.node_smoothing / 2, prepared.parameters.dive_coarseness * gap
        )
        start = ascent.warm_start
        yield ascent.work
    return start


def _needed(prepared: Prepared, node_bounds: Array, start: WarmStart) -> tuple[int, int] | None:
    """A period and a site to open, if rounding would leave demand to a fallback far above its price."""
    layout, periods, open_ = prepared.layout(), prepared.periods, start.schedule > 0
    closed = ~open_ & (node_bounds[1] > 0) & (node_bounds[0] == 0)
    short = periods.low.sum(axis=1) - (layout.usable[1].max(axis=2) * open_).sum(axis=1)
    unpriced = (periods.imported - layout.duals(start.point).service[:, :, 0].max(axis=2)).min(axis=1)
    loss = np.maximum(short, 0.0) * unpriced * closed.any(axis=1)
    t = int(loss.argmax())
    site = int(np.where(closed[t], start.reached[t, :, 0], -1.0).argmax())
    return (t, site) if loss[t] > _DEAR_SHORTAGE * layout.sales else None


def _narrowed(
    prepared: Prepared, node_bounds: Array, start: WarmStart, random: np.random.Generator | None
) -> Array:
    """With some fractional sites settled, the surest first."""
    parameters, reached, fractional = (
        prepared.parameters,
        start.reached,
        start.fractionality(node_bounds) > _SURE,
    )
    if random is not None:
        reached = reached + parameters.dive_noise * random.normal(size=(reached.shape[1], 1))
    surest: Array = np.asarray(np.where(fractional, reached, -np.inf).max(axis=(0, 2)))
    waiting: Array = np.asarray(fractional.any(axis=(0, 2)))
    node_bounds = node_bounds.copy()
    for _ in range(
        math.ceil(max(parameters.dive_share * waiting.sum(), parameters.dive_least * len(waiting)))
    ):
        if not waiting.any():
            break
        site = np.where(waiting, surest, -np.inf).argmax()
        if surest[site] > 0.5:
            t, below = np.argwhere(fractional[:, site] & (reached[:, site] > surest[site] - 0.02))[0]
            node_bounds[0, t, site] = below + 1
        else:
            t, below = np.argwhere(fractional[:, site])[0]
            node_bounds[1, t, site] = below
        waiting[prepared.rivals[site]] = waiting[site] = False
    return prepared.states.tightened(node_bounds)


def plan_near(prepared: Prepared, solver: Solver, schedule: Array, added: Array) -> Decision | None:
    """An admissible decision with this schedule, or else with one as like it as the rules allow."""
    problem, states, open_ = prepared.problem, prepared.states, (schedule > 0).astype(int)
    decision = nearest_decision(problem, solver, open_, added * open_, states.triggers(schedule))
    return decision or decision_like(problem, solver, states.binaries(schedule), added)
