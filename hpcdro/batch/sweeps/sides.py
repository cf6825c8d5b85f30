"""Proving on which side of a target a case's best plan lies, by solves with the target forced and barred.

If any plan costs less than the lower bound of one side, every best plan is on the other side. The case's own
solve supplies a plan for one side, so only the side that seems dearer needs a solve of its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hpcdro.batch.jobs import Attempt, InstanceStore, Job
from hpcdro.batch.ledger import BatchProgress, Ledger, OnProgress
from hpcdro.batch.summaries import is_impossible, shortfall
from hpcdro.batch.sweeps.effects import ROUNDING
from hpcdro.batch.sweeps.sweep import Probe, Search, Side, SweepCase, Verdict
from hpcdro.batch.sweeps.targets import figure_of, linear_figure
from hpcdro.formulations.problem import Problem
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import Reason
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.result import Result
from hpcdro.model.rule import Rule
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.solvers import stopping

_FIRST_GAP = 0.01  # far from the answer this is enough, however fine the sweep's gap
_FINEST = 0.5  # times the sweep's gap; plans that are closer than this are left undecided
_AIM = 0.8  # times the gap that would just part the bounds, since the plan may still improve


@dataclass(eq=False)
class _Solve:
    """A case with the target forced, or with it barred."""

    job: Job
    ledger: Ledger
    tried_gap: float = math.inf  # the finest that this call has asked for

    @property
    def result(self) -> Result | None:
        return self.ledger.result(self.job)

    @property
    def bound(self) -> float:
        """The lower bound on every plan of this side."""
        if is_impossible(self.result):
            return math.inf
        if self.result is None or self.result.lower_bound is None:
            return -math.inf
        return self.result.lower_bound


@dataclass(frozen=True, eq=False)
class _Question:
    """Whether the best plan of a case reaches the target. The case has a plan."""

    case: SweepCase
    forced: _Solve
    barred: _Solve
    own: _Solve  # the side on which the case's plan lies
    resolution: float  # the least amount of money that the solves tell apart

    def cost(self, side: _Solve) -> float:
        """Return the cost of the best plan that is known on that side."""
        results = [side.result]
        if side is self.own:
            results.append(self.case.result)
        costs = [each.objective for each in results if each is not None and each.objective is not None]
        return min(costs, default=math.inf)

    @property
    def dearer(self) -> _Solve:
        """The side whose best known plan is worse."""
        return max(self.forced, self.barred, key=self.cost)

    @property
    def to_beat(self) -> float:
        """What the dearer side's bound must exceed: the best cost, and a solver's rounding."""
        best = min(self.cost(self.forced), self.cost(self.barred))
        return best + max(ROUNDING * abs(best), self.resolution)

    @property
    def verdict(self) -> Verdict:
        """What the bounds prove about every best plan."""
        side = self.dearer
        if side.bound <= self.to_beat:
            return "undecided"
        if side is self.forced:
            return "misses"
        return "reaches"

    def gap_wanted(self, sweep_gap: float) -> float | None:
        """Return the gap to solve the dearer side to, or None if no solve within reach would decide."""
        if self.verdict != "undecided":
            return None
        first = max(sweep_gap, _FIRST_GAP)
        cost = self.cost(self.dearer)
        if cost == math.inf:
            return first
        lead = cost - self.to_beat
        if lead <= _FINEST * sweep_gap * abs(cost):
            return None
        if _AIM * lead >= first * abs(cost):
            return first
        return max(_AIM * lead / abs(cost), _FINEST * sweep_gap)


class Sides:
    """The forced and barred solves of a search. Each has a run's folder, from which a later call goes on."""

    def __init__(self, search: Search, options: Options, ledger: Ledger) -> None:
        self._search = search
        self._options = replace(options, certify=True)
        self._ledger = ledger
        self._instances = InstanceStore()
        self._solves: dict[tuple[str, str], _Solve] = {}  # by the case's run and the side

    def probe(self, value: float, case: SweepCase, instance: Instance) -> Probe:
        """Return what the solves so far prove about a case."""
        if case.impossible:
            return Probe(value=value, verdict="misses")
        question = self._question(case, instance)
        if question is None:
            return Probe(value=value, verdict="undecided")
        return Probe(
            value=value,
            verdict=question.verdict,
            forced=self._side(question, question.forced),
            barred=self._side(question, question.barred),
        )

    def decide(
        self, cases: list[SweepCase], instances: InstanceStore, pool: Pool, on_progress: OnProgress | None
    ) -> None:
        """Solve sides to finer and finer gaps, until each case is decided or no solve can gain."""
        asked = [self._question(case, instances[case.label]) for case in cases]
        questions = [question for question in asked if question is not None]
        while not signals.received():
            stopping.check()
            jobs = self._next_jobs(questions)
            if not jobs:
                return
            self._run(jobs, pool, on_progress)

    def _next_jobs(self, questions: list[_Question]) -> dict[Job, _Solve]:
        """Return a job for each dearer side that a finer gap than it has had might decide."""
        jobs = {}
        for question in questions:
            solve = question.dearer
            gap = question.gap_wanted(self._options.gap)
            if gap is None or gap >= solve.tried_gap:
                continue
            options = replace(solve.job.options, gap=gap, master_gap_final=None)
            job = replace(solve.job, options=options, start=question.case.plan)
            if self._ledger.is_due(job):
                jobs[job] = solve
                solve.tried_gap = gap
        return jobs

    def _run(self, jobs: dict[Job, _Solve], pool: Pool, on_progress: OnProgress | None) -> None:
        def note_stop(job: Job, attempt: Attempt) -> None:
            if attempt.result.status != "optimal":
                jobs[job].tried_gap = 0.0  # what stopped it would stop it again

        def show(progress: BatchProgress) -> None:
            row = progress.row
            if row is not None and row.reason is Reason.INFEASIBLE:  # an answer here, and no failure
                progress = replace(progress, row=replace(row, status="impossible", message=""))
            if on_progress is not None:
                on_progress(progress)

        self._ledger.run(jobs, pool, on_attempt=note_stop, on_progress=show, pass_on_warnings=False)

    def _question(self, case: SweepCase, instance: Instance) -> _Question | None:
        """Return the case with its two sides, or None if it has no plan or its figure is no rule."""
        search = self._search
        linear = linear_figure(instance, search.figure, search.period)
        figure = figure_of(case, instance, search.figure, search.period)
        if linear is None or figure is None:
            return None
        least, most = linear.limits(search.target)
        rule = Rule(_unused_name(instance), **linear.terms)  # type: ignore[arg-type]
        forced = self._solve(case, instance, "forced", replace(rule, at_least=least - linear.constant))
        barred = self._solve(case, instance, "barred", replace(rule, at_most=most - linear.constant))
        own = forced if figure >= least else barred
        problem = Problem.of(instance)
        return _Question(case, forced, barred, own, problem.resolution * problem.money)

    def _solve(self, case: SweepCase, instance: Instance, side: str, rule: Rule) -> _Solve:
        """Return the solve of a case under the rule of one side."""
        if (case.run, side) not in self._solves:
            ruled = replace(instance, rules=(*instance.rules, rule))
            label = f"{case.label}, target {side}"
            self._instances[label] = ruled
            job = Job(
                label=label,
                # The digest keeps the solves of different targets apart in one folder.
                run=f"{case.run}-{side}-{ruled.fingerprint[:12]}",
                source=self._instances.reference(label),
                options=replace(self._options, method=method_for(ruled, self._options)),
            )
            self._solves[case.run, side] = _Solve(job, self._ledger)
        return self._solves[case.run, side]

    def _side(self, question: _Question, solve: _Solve) -> Side:
        """Return the bounds on one side, as the summary records them."""
        result = solve.result
        run = None if result is None else solve.job.run
        if is_impossible(result):
            return Side(impossible=True, run=run)
        assert question.case.result is not None
        bound = solve.bound
        if question.case.result.lower_bound is not None:  # it holds for every plan
            bound = max(bound, question.case.result.lower_bound)
        side = Side(objective=_finite(question.cost(solve)), lower_bound=_finite(bound), run=run)
        if solve is not question.dearer or question.gap_wanted(self._options.gap) is None:
            return side
        message = "" if result is None else result.message
        return replace(side, unfinished=shortfall(result, self._options.gap), message=message)


def _unused_name(instance: Instance) -> str:
    """Return a name for the target's rule that none of the instance's rules has."""
    name = "the search's target"
    while any(rule.name == name for rule in instance.rules):
        name += "+"
    return name


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
