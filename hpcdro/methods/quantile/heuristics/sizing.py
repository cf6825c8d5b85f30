"""Good capacities for a schedule, by the descent: with a proven value, and their own worst policy."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.problem import Decision
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile.heuristics import policies
from hpcdro.methods.quantile.heuristics.descent import Descent
from hpcdro.methods.quantile.heuristics.diving import plan_near
from hpcdro.methods.quantile.heuristics.flows import Flows
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.layout import Layout
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.policies import by_period
from hpcdro.methods.quantile.lp.sizing import polished
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.proof.policy import Policy
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

_PROMISING = 0.01  # the share by which the descent's plan may fall short of the best, and still get the LP


@dataclass(frozen=True, eq=False)
class Candidate:
    """A schedule, and about what it costs under the policy of the ascent that `start` is from."""

    schedule: Array
    start: WarmStart
    estimate: float


@dataclass(frozen=True, eq=False)
class Sized(Candidate):
    """Its policy is its own, and some plan with its schedule has the proven `value`."""

    value: float
    level: int
    rent: Array  # T x S x PIECES, under that plan

    def applied(self, layout: Layout, start: WarmStart) -> WarmStart:
        """Another start, under its policy."""
        return start.under(layout, self.start.policy).with_rents(layout, self.schedule, self.rent)


def estimated(
    prepared: Prepared, schedule: Array, start: WarmStart, gap: float, cutoff: float = math.inf
) -> tuple[Candidate, float]:
    """Also the work. An estimate errs on the low side, so the ascent ends once it reaches the cutoff."""
    ascent = Ascent(prepared.layout(), np.array([schedule] * 2), start)
    ascent.run(prepared.parameters.node_smoothing, gap, cutoff=cutoff)
    return Candidate(schedule, ascent.warm_start, ascent.value), ascent.work


def size(
    prepared: Prepared,
    solver: Solver,
    bounds: Bounds,
    candidate: Candidate,
    level: int,
    space: Workspace | None = None,
) -> Generator[float, None, Sized | None]:
    """Yields its work as it goes, and offers its plans to the bounds. None if no plan keeps the rules."""
    start, layout = candidate.start, prepared.layout()
    decision = plan_near(prepared, solver, candidate.schedule, start.added)
    if decision is None:
        return None
    duals, flows = layout.duals(start.point), Flows(prepared, decision.open, space)
    descent = Descent(
        prepared, decision, start.policy.target, duals.capacity.astype(float), duals.link.astype(float), flows
    )
    sizing = _Sizing(descent, solver, bounds, level)
    yield from sizing.descend()
    policy = policies.learned(descent, start.policy, sizing.tolerance)
    yield from sizing.revalue()
    policy = yield from sizing.polish(policy, start.policy)
    schedule = prepared.states.schedule(decision)
    rent = descent.mean_rents(policy)
    start = start.under(layout, policy).with_rents(layout, schedule, rent)
    found, work = estimated(prepared, schedule, start, bounds.upper - bounds.lower)
    yield work
    return Sized(schedule, found.start, found.estimate, sizing.value, level, rent)


class _Sizing:
    def __init__(self, descent: Descent, solver: Solver, bounds: Bounds, level: int) -> None:
        self._descent, self._solver, self._bounds, self._level = descent, solver, bounds, level
        self._prepared, self._parameters = descent.prepared, descent.prepared.parameters
        self._latest: Decision | None = None
        self._running = np.zeros(len(descent.added))  # the most that each period costs under `_latest`
        self._best: Decision | None = None
        self.value = math.inf

    @property
    def tolerance(self) -> float:
        """What the plan's policy may miss of its value."""
        total = self._total(self._latest or self._descent.start, self._running)
        return max(5e-4 * 0.35**self._level * abs(total), self._prepared.problem.resolution)

    def descend(self) -> Iterator[float]:
        """Half of the steps approach the answer, and the rest are averaged."""
        descent, parameters, steps = (
            self._descent,
            self._parameters,
            self._parameters.descent_steps * 2**self._level,
        )
        rates = np.geomspace(
            parameters.first_rate, parameters.last_rate * 0.6 ** max(self._level - 2, 0), steps
        )
        half = steps // 2
        for n, rate in enumerate(rates):
            stopping.check()
            descent.step(rate, ((n + 1) / half) ** 4 if n < half else _bell(n - half, steps - half))
            if n + 1 in (half, steps):
                self._take_mean(trim=True)
            elif descent.work_a_step > 0.05:
                self._take_mean(trim=False)
            if n + 1 == half:
                descent.begin_averages(policies.candidate_breaks(descent))
            yield descent.work_a_step

    def _take_mean(self, *, trim: bool) -> None:
        """Of the steps, at the value that their passes prove. With `trim`, also without idle capacity."""
        descent = self._descent
        bands = zip(descent.passes, descent.least, descent.most, strict=True)
        running = np.array([passes.bound(least, most) for passes, least, most in bands])
        mean = descent.averages()[0]
        if trim:
            used, leaner = descent.trimmed(mean)
            candidates = [mean, leaner]
        else:
            used = self._prepared.problem.usable(replace(descent.start, added=mean))
            candidates = [mean]
        options = [
            each for added in candidates if (each := self._admissible(descent.tidied(added), used, running))
        ]
        self._latest, self._running = min(
            options, key=lambda each: self._total(*each), default=(None, running)
        )
        if self._latest is not None:
            self._keep(self._latest, self._total(self._latest, self._running))

    def _admissible(self, added: Array, used: Array, running: Array) -> tuple[Decision, Array] | None:
        """The nearest decision that keeps the rules, and the most that its periods cost.

        `running` holds for any capacity from `used` up. A unit less costs at most its site's greatest saving.
        """
        problem, periods, start = self._prepared.problem, self._prepared.periods, self._descent.start
        decision = nearest_decision(problem, self._solver, start.open, added, start.triggers)
        if decision is None:
            return None
        saving = np.maximum(periods.imported[:, None] - periods.delivered, 0.0).max(axis=2)
        return decision, running + (np.maximum(used - problem.usable(decision), 0.0) * saving).sum(axis=1)

    def _total(self, decision: Decision, running: Array) -> float:
        return self._prepared.problem.first_stage_cost(decision) + float(running.sum())

    def revalue(self) -> Iterator[float]:
        """Exactly, in the periods where that could close a fair part of the gap."""
        bounds, descent, slack = self._bounds, self._descent, self._parameters.slack * self._descent.slack()
        periods = np.flatnonzero(
            slack * len(slack) > self._parameters.worth_valuing * (bounds.upper - bounds.lower)
        )
        if self._latest is not None and self.value - 2 * slack.sum() < bounds.upper and len(periods):
            rounds = 15 * 2 ** min(self._level, 3)
            found = descent.flows.valued(periods.tolist(), self._latest, self.tolerance / len(slack), rounds)
            self._running[periods] = np.minimum(self._running[periods], found)
            self._keep(self._latest, self._total(self._latest, self._running))
            yield 10 * len(periods) * descent.work_a_step

    def polish(self, policy: Policy, earlier: Policy) -> Generator[float, None, Policy]:
        """The descent cannot land on a vertex, and a small LP can. It also finds the very worst chances."""
        parameters, upper = self._parameters, self._bounds.upper
        arcs = (
            np.minimum(self._descent.start.open.sum(axis=1), parameters.nearest_sites)
            * policy.wanted.shape[1]
        )
        work = 3e-5 * float(arcs @ (policy.width > 0).sum(axis=1))
        affordable = work < parameters.polish_work * 2 ** min(self._level, 3)
        if self._best is None or not affordable or self.value > upper + _PROMISING * abs(upper):
            return policy
        with suppress(SolverError):
            found, chance = polished(
                self._prepared.problem, self._solver, by_period(policy), self._best, self.value,
                self.tolerance, parameters.nearest_sites,
            )  # fmt: skip
            self._keep(found.decision or self._best, found.upper)
            if chance is not None:
                policy = policies.learned(self._descent, earlier, self.tolerance, chance)
        yield 2 * work
        return policy

    def _keep(self, decision: Decision, value: float) -> None:
        if value < self.value:
            self._best, self.value = decision, value
            self._bounds.offer(decision, value)


def _bell(n: int, count: int) -> float:
    """Weights that fade in and out (Hann's) cancel the steps' jitter far better than equal ones."""
    return math.sin(math.pi * (n + 0.5) / count) ** 2
