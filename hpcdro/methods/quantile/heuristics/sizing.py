"""Good capacities for a schedule, by the descent: with a proven value, and their own worst policy."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision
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
from hpcdro.proof.adversary import AdversaryPolicy
from hpcdro.proof.plans import Valued, valued
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

_PROMISING = 0.01  # the share by which the descent's plan may fall short of the best, and still get the LP
_VALUE = attrgetter("value")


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
    if prepared.problem.pipelines:
        found = Candidate(schedule, replace(start, added=descent.averages()[0]), -math.inf)
    else:
        found, work = estimated(prepared, schedule, start, bounds.upper - bounds.lower)
        yield work
    return Sized(schedule, found.start, found.estimate, sizing.value, level, rent)


class _Sizing:
    def __init__(self, descent: Descent, solver: Solver, bounds: Bounds, level: int) -> None:
        self._descent, self._solver, self._bounds, self._level = descent, solver, bounds, level
        self._prepared, self._parameters = descent.prepared, descent.prepared.parameters
        self._latest: Valued | None = None
        self._best: Valued | None = None

    @property
    def value(self) -> float:
        return self._best.value if self._best else math.inf

    @property
    def tolerance(self) -> float:
        """What the plan's policy may miss of its value."""
        total = self._latest.value if self._latest else self._bounds.upper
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
        mean = descent.averages()[0]
        candidates = [mean, descent.trimmed(mean)] if trim else [mean]
        plans = [plan for added in candidates if (plan := self._near(descent.tidied(added), careful=trim))]
        self._latest = min(plans, key=_VALUE, default=None)
        self._keep(self._latest)

    def _near(self, added: Array, *, careful: bool) -> Valued | None:
        """The nearest plan that keeps the rules."""
        problem, start = self._prepared.problem, self._descent.start
        decision = nearest_decision(problem, self._solver, start.open, added, start.triggers)
        if decision is None:
            return None
        decision = problem.without_empty_pipelines(decision)
        parts = zip(
            self._descent.passes, problem.periods, problem.usable(decision), decision.triggers, strict=True
        )
        running = [
            passes.bound(usable, period.growth(on), careful=careful) for passes, period, usable, on in parts
        ]
        return valued(problem, decision, running)

    def revalue(self) -> Iterator[float]:
        """Exactly, in the periods where that could close a fair part of the gap."""
        bounds, descent, slack = self._bounds, self._descent, self._parameters.slack * self._descent.slack()
        periods = np.flatnonzero(
            slack * len(slack) > self._parameters.worth_valuing * (bounds.upper - bounds.lower)
        )
        if self._latest is not None and self.value - 2 * slack.sum() < bounds.upper and len(periods):
            rounds = 15 * 2 ** min(self._level, 3)
            decision, running = self._latest.decision, list(self._latest.periods)
            found = descent.flows.valued(periods.tolist(), decision, self.tolerance / len(slack), rounds)
            for t, exact in zip(periods, found, strict=True):
                running[t] = min(running[t], exact, key=_VALUE)
            self._latest = valued(self._prepared.problem, decision, running)
            self._keep(self._latest)
            yield 10 * len(periods) * descent.work_a_step

    def polish(
        self, policy: AdversaryPolicy, earlier: AdversaryPolicy
    ) -> Generator[float, None, AdversaryPolicy]:
        """The descent cannot land on a vertex, and a small LP can. It also finds the very worst chances."""
        parameters = self._parameters
        arcs = (
            np.minimum(self._descent.start.open.sum(axis=1), parameters.nearest_sites)
            * policy.wanted.shape[1]
        )
        work = 1.2e-5 * float(arcs @ (policy.width > 0).sum(axis=1))
        affordable = work < parameters.polish_work * 2 ** min(self._level, 3)
        if self._best is None or not affordable or not self._promising():
            return policy
        found, chance = polished(
            self._prepared.problem, self._solver, by_period(policy), self._best,
            self.tolerance, parameters.nearest_sites,
        )  # fmt: skip
        self._keep(found.valued)
        if chance is not None:
            policy = policies.learned(self._descent, earlier, self.tolerance, chance)
        yield 2 * work
        return policy

    def _promising(self) -> bool:
        """The best plan's schedule always is: with prohibitive imports, only the LP can size it well."""
        upper, best, schedule = self._bounds.upper, self._bounds.decision, self._prepared.states.schedule
        if best is not None and np.array_equal(schedule(best), schedule(self._descent.start)):
            return True
        return self.value <= upper + _PROMISING * abs(upper)

    def _keep(self, plan: Valued | None) -> None:
        if plan and plan.value < self.value:
            self._best = plan
            self._bounds.accept(plan)


def _bell(n: int, count: int) -> float:
    """Weights that fade in and out (Hann's) cancel the steps' jitter far better than equal ones."""
    return math.sin(math.pi * (n + 0.5) / count) ** 2
