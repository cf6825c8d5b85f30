"""The paper's algorithms on a box support."""

from __future__ import annotations

import numpy as np

from hpcdro.methods.ccg.dual_master import Proposal, band_cost, price_bounds
from hpcdro.methods.ccg.generation import Cut, Generation
from hpcdro.methods.ccg.subproblems import WorstDemand, worst_demand
from hpcdro.methods.method import Context
from hpcdro.methods.valuing import evaluate
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.builder import settled
from hpcdro.solvers.interface import Solution


def _subproblems(arguments: list[tuple]) -> list[WorstDemand]:
    return [worst_demand(*each) for each in arguments]


class BoxGeneration(Generation):
    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, name, may_split=True)
        if self.seeded:
            for g, group in enumerate(self.groups):
                low = np.array([context.problem.periods[t].low for t in group])
                high = np.array([context.problem.periods[t].high for t in group])
                for place in np.ndindex(low.shape):
                    demand = low.copy()
                    demand[place] = high[place]
                    self.add(Cut(g, demand))

    def multiplier_bounds(self) -> Array:
        return price_bounds(self.context.problem)

    def record(self, solution: Solution) -> None:
        self.context.bounds.prove(solution.bound)

    def step(self) -> None:
        bounds = self.context.bounds
        if bounds.decision is None:
            self._start()
        master, solution = self.solve_master(bounds.gap)
        if solution.outcome == "stopped" and len(solution.values):
            with stopping.grace():
                if proposal := master.read(solution.values):
                    evaluate(self.context, proposal.decision, bounds.allowance, share_out=False)
        proposal = master.read(settled(solution).values)
        found = proposal is not None and self._separate(proposal)
        if bounds.closed:
            self._verify()
        elif not found:
            self.context.stuck()

    def _start(self) -> None:
        """Bounds that need no search, so that even a run stopped at once has both and a plan."""
        context, problem = self.context, self.context.problem
        decision = context.first_decision()
        # No demand costs more than it does at the fallback.
        value = problem.first_stage_cost(decision)
        for period, triggers in zip(problem.periods, decision.triggers, strict=True):
            value += (
                ((period.imported - period.revenue) * period.band(period.growth(triggers))).max(axis=0).sum()
            )
        context.bounds.offer(decision, value)
        context.bounds.prove(problem.crude_bound)
        if problem.usable(decision).any():
            evaluate(context, decision, context.bounds.allowance, share_out=False)

    def _separate(self, proposal: Proposal) -> bool:
        """Solve the subproblems, offer the plan, and say whether a violated cut is new."""
        context, problem = self.context, self.context.problem
        usable = problem.usable(proposal.decision)
        tolerance = context.bounds.allowance / (20 * len(usable))
        tasks = [
            (
                [
                    (
                        problem.periods[t],
                        usable[t],
                        proposal.beta[t],
                        context.options.subproblem,
                        context.solver,
                        tolerance,
                    )
                    for t in group
                ],
            )
            for group in self.groups
        ]
        answers = context.map(
            _subproblems, tasks, [group[0] if len(group) == 1 else -1 for group in self.groups]
        )
        running = sum(each.bound for answer in answers for each in answer)
        context.bounds.offer(
            proposal.decision,
            problem.first_stage_cost(proposal.decision) + band_cost(problem, proposal) + running,
        )
        found = False
        for g, answer in enumerate(answers):
            if sum(each.value for each in answer) > proposal.alpha[g] + tolerance:
                duals = np.array([each.marginal for each in answer]), np.array([each.rent for each in answer])
                demand = np.array([each.demand for each in answer])
                found |= self.add(Cut(g, demand, duals if self.name == "benders" else None))
        return found

    def _verify(self) -> None:
        """Check the final plan by a route that shares no model with the subproblem."""
        context, bounds = self.context, self.context.bounds
        assert bounds.decision is not None
        worst = evaluate(context, bounds.decision, bounds.allowance / 100)
        attained = context.problem.first_stage_cost(bounds.decision) + sum(each.attained for each in worst)
        if attained > bounds.upper + 1e-6 * abs(attained) + 10 * bounds.resolution:
            bounds.upper = np.inf
            evaluate(context, bounds.decision, bounds.allowance / 100)
            raise SolverError(
                "the subproblem's bound came out below the plan's worst case, so it is withdrawn"
            )
