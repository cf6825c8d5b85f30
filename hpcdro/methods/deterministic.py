"""The plan for a world in which demand equals its mean, which saturates at the top of its range."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.feasibility import read_decision
from hpcdro.formulations.hinges import Hinges
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.formulations.second_stage import Dispatch, SecondStage, tie_to_feeders
from hpcdro.methods.method import TOO_FINE, Context, Method
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solution, Solver
from hpcdro.solvers.builder import Model, settled

# A binary is rounded up from each of these in turn: to the nearest, down for budgets, and up for targets.
_ROUNDINGS = (0.5, 0.99, 0.01)
_NEAREST = 5  # sources of each customer, whose flows are tied to their openings from the start
_GOOD_START = 0.01  # the gap below which the solver's own heuristics cost more than they find


class Deterministic(Method):
    """The method that solves one MILP, and so has nothing to keep but the plan and bounds.

    Its LP relaxation goes first, as an iteration of its own: on a large network, rounding that often closes
    the gap before the MILP solver would have begun.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._master: _Master | None = None

    def step(self) -> None:
        """Do the next of three steps: the start, the LP relaxation, and the MILP."""
        context = self._context
        if context.bounds.decision is None:
            self._start()
            return
        context.work.phase = "master"
        if self._master is None:
            self._master = _Master(context.problem, context.solver)
            self._relax(self._master)
        else:
            self._branch(self._master.model, self._master.investment)

    def _start(self) -> None:
        """Report bounds that need no search, so that even a run stopped at once has both and a plan."""
        context = self._context
        problem = context.problem
        self._offer(context.first_decision())
        context.offer_largest_plan([period.greatest_mean for period in problem.periods], self._offer)
        # As `Problem.crude_bound`, but over the means, which may lie outside the support.
        margins = [(p.cheapest - p.revenue) * [p.saturated.mean, p.greatest_mean] for p in problem.periods]
        context.bounds.prove(problem.fixed_cost + np.min(margins, axis=1).sum())

    def _relax(self, master: _Master) -> None:
        """Prove the bound of the LP relaxation, and offer the plans that its roundings give."""
        context = self._context
        model = master.model
        investment = master.investment
        while True:
            relaxed = settled(context.solve_master(model, None))
            context.bounds.prove(relaxed.bound)
            if not master.tighten(relaxed.values):
                break
        for least in _ROUNDINGS:
            if context.bounds.closed:
                break
            rounded = relaxed.values[investment.binaries] >= least
            model.set_column_bounds(investment.binaries, rounded, rounded)
            with context.bounds.optional():
                self._offer_solution(investment, context.solve_master(model, None))
        model.set_column_bounds(investment.binaries, 0, 1)

    def _branch(self, model: Model, investment: Investment) -> None:
        """Solve the MILP to the target, from the best plan."""
        context = self._context
        bounds = context.bounds
        assert bounds.decision is not None
        start = investment.start(bounds.decision)
        effort = Effort(bounds.target / 2, bounds.resolution / 2, start, lean=bounds.gap < _GOOD_START)
        solution = context.solve_master(model, effort)
        bounds.prove(solution.bound)
        self._offer_solution(investment, solution)
        settled(solution)
        if not bounds.closed:
            raise SolverError(TOO_FINE)

    def _offer_solution(self, investment: Investment, solution: Solution) -> None:
        """Offer the plan in the solver's solution, if it has one that keeps the rules."""
        if len(solution.values):
            with stopping.grace():
                decision = read_decision(
                    self._context.problem, self._context.solver, investment, solution.values
                )
            if decision is not None:
                self._offer(decision)

    def _offer(self, decision: Decision) -> None:
        """Offer a plan at the exact cost of serving the mean demand that it brings about."""
        problem = self._context.problem
        decision = problem.without_empty_pipelines(decision)
        running = sum(
            Dispatch(period, usable)(period.grown_mean(triggers)).cost
            for period, usable, triggers in zip(
                problem.periods, problem.usable(decision), decision.triggers, strict=True
            )
        )
        self._context.bounds.offer(decision, problem.first_stage_cost(decision) + running)

    def state(self) -> dict[str, Array]:
        """Return the mark which says that the bounds allow for saturation."""
        return {"saturated": np.ones(())}

    def restore(self, state: dict[str, Array]) -> None:
        """Take nothing: a resumed run solves the MILP again."""

    def resume(self, context: Context, checkpoint: Checkpoint, decision: Decision | None) -> None:
        """Go on from a checkpoint, but only from its plan if its bounds let demand grow past its range."""
        if not self._may_be_false(checkpoint.state):
            super().resume(context, checkpoint, decision)
            return
        context.warn("this run let demand grow past demand_high; it starts again from its plan")
        self._start()
        if decision is not None:
            self._offer(decision)

    def _may_be_false(self, state: dict[str, Array]) -> bool:
        """True if a checkpoint with this state has bounds that saturation may have made false."""
        periods = self._context.problem.periods
        saturates = any((p.mean * (1 + p.most_growth) > p.high * (1 + 1e-9)).any() for p in periods)
        return saturates and "saturated" not in state


class _Master:
    """The MILP, with only some of the rows that tie a flow to its source's opening.

    Capacity implies them for whole openings. All of them would make most of a large model, and few bind.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        model = Model(solver)
        investment = Investment(model, problem)
        self.model = model
        self.investment = investment
        self._periods = [period.saturated for period in problem.periods]
        self._stages: list[SecondStage] = []
        self._tied: list[Array] = []
        for t, period in enumerate(self._periods):
            stage = SecondStage(model, period, period.mean, priced=True)
            model.put(stage.supply, investment.usable[t], -1)
            hinges = Hinges(model, period, investment.triggers[t])
            hinges.put(stage.demand, np.zeros_like(period.mean), -period.mean)
            hinges.envelop()
            self._stages.append(stage)
            self._tied.append(np.zeros(len(stage.flows), bool))
        self.tie_nearest(_NEAREST)

    def tie_nearest(self, count: int) -> None:
        """Add the rows for so many of each customer's cheapest sources."""
        for t, (period, stage) in enumerate(zip(self._periods, self._stages, strict=True)):
            rank = period.best_offers.argsort(axis=0).argsort(axis=0)
            self._tie(t, rank[stage.site, stage.customer] < count)

    def tighten(self, values: Array) -> bool:
        """Add the rows that these values break, and return True if there were any."""
        rows = self.model.row_count
        for t, (period, stage) in enumerate(zip(self._periods, self._stages, strict=True)):
            fed = period.feeders @ values[self.investment.open[t]]
            self._tie(t, values[stage.flows] > self._most(t) * fed[stage.site] + 1e-6)
        return self.model.row_count > rows

    def _most(self, t: int) -> Array:
        """Return the most that each flow of the period can carry."""
        return self._periods[t].greatest_mean[self._stages[t].customer]

    def _tie(self, t: int, wanted: Array) -> None:
        """Add the rows for those of the wanted flows that have none yet."""
        stage = self._stages[t]
        new = wanted & ~self._tied[t]
        if new.any():
            feeders = self._periods[t].feeders[stage.site[new]]
            tie_to_feeders(self.model, stage.flows[new], feeders, self.investment.open[t], self._most(t)[new])
            self._tied[t] |= new
