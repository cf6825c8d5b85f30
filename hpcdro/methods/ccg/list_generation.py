"""The paper's algorithms on a finite support.

No bound on the multipliers is known here, and one that is too small overstates the master's value. So the
master runs under a working bound, and a `TriggerTree` then proves the lower bound without one.
"""

from __future__ import annotations

import math

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.finite_support import scenario_costs
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.ccg.dual_master import Proposal, band_cost
from hpcdro.methods.ccg.generation import Cut, Generation
from hpcdro.methods.ccg.scan import Scan
from hpcdro.methods.ccg.tree import TriggerTree
from hpcdro.methods.method import Context
from hpcdro.model.arrays import Array
from hpcdro.solvers import stopping
from hpcdro.solvers.builder import settled
from hpcdro.solvers.interface import Solution


class ListGeneration(Generation):
    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, name, may_split=False)
        self._scan = Scan(context)
        self._tree = TriggerTree(context, self._scan)
        self._stretch = 1.0  # of the working bound
        self._estimate = -math.inf  # the master's bound, were the working bound large enough
        self._proving = False
        for k in self._first_scenarios():
            self.add(Cut(0, self._scan.scenarios[k]))

    def _first_scenarios(self) -> Array:
        scenarios = self._scan.scenarios
        if self.name == "monolithic":
            return np.arange(len(scenarios))
        if not self.seeded:
            return np.empty(0, int)
        # For each customer, the listed scenario most like "this one high, the rest low".
        height = sum(p.per_width(scenarios[:, t] - p.low) for t, p in enumerate(self.context.problem.periods))
        return np.unique((height - np.mean(height, axis=1, keepdims=True)).argmax(axis=0))

    def multiplier_bounds(self) -> Array:
        spread = [
            np.maximum(p.imported, p.revenue) - np.minimum(p.cheapest, p.revenue)
            for p in self.context.problem.periods
        ]
        return self._stretch * np.array([spread, spread]) + 1e-3 * self._stretch

    def record(self, solution: Solution) -> None:
        self._estimate = max(self._estimate, solution.bound)

    def step(self) -> None:
        context, bounds = self.context, self.context.bounds
        if bounds.decision is None:
            self._start()
        if self._proving:
            self._tree.step()
            return
        master, solution = self.solve_master(bounds.gap_from(min(self._estimate, bounds.upper)))
        if solution.outcome == "stopped" and len(solution.values):
            with stopping.grace():
                self._offer_here(master.read(solution.values))
        proposal = master.read(settled(solution).values)
        if proposal is None:
            context.stuck()
            return
        value, costs = self._scan.offer(proposal.decision)
        excess = costs - np.tensordot(self._scan.scenarios, proposal.beta)
        dual_value = (
            context.problem.first_stage_cost(proposal.decision)
            + band_cost(context.problem, proposal)
            + excess.max()
        )
        found = excess.max() > proposal.alpha[0] + bounds.allowance / 20 and self.add(
            self._cut(proposal, int(excess.argmax()))
        )
        if self._estimate >= bounds.upper - bounds.allowance:
            self._conclude(
                agrees=dual_value - value <= 2 * bounds.allowance
                and self._estimate <= bounds.upper + bounds.resolution,
                found=found,
            )
        elif not found:
            self.context.stuck()

    def _start(self) -> None:
        context, problem = self.context, self.context.problem
        self._scan.offer(context.first_decision())
        context.bounds.prove(problem.crude_bound)
        # The likeliest plan to leave no distribution is cheap to try first.
        if largest := nearest_decision(
            problem, context.solver, problem.may_open.astype(int), problem.most_added
        ):
            self._scan.weights(largest)

    def _offer_here(self, proposal: Proposal | None) -> None:
        """Without the workers, who obey a stop."""
        if proposal is not None:
            problem, decision = self.context.problem, proposal.decision
            costs = scenario_costs(problem.periods, problem.usable(decision), self._scan.scenarios)
            self._scan.offer(decision, costs)

    def _cut(self, proposal: Proposal, k: int) -> Cut:
        problem, demand = self.context.problem, self._scan.scenarios[k]
        if self.name != "benders":
            return Cut(0, demand)
        parts = zip(problem.periods, problem.usable(proposal.decision), demand, strict=True)
        marginal, rent = zip(*(Dispatch(p, usable).dual(d) for p, usable, d in parts), strict=True)
        return Cut(0, demand, (np.array(marginal), np.array(rent)))

    def _conclude(self, agrees: bool, found: bool) -> None:
        """`agrees` says that the master and the LP over weights value the plan alike."""
        if self.context.options.certify:
            self._proving = True
        elif agrees:
            self.context.warn("the lower bound assumes that the bound on the multipliers suits every plan")
            self.context.bounds.prove(min(self._estimate, self.context.bounds.upper))
        elif not found:
            self._stretch, self._estimate, self.master = 4 * self._stretch, -math.inf, None

    def state(self) -> dict[str, Array]:
        progress = np.array([self._stretch, self._estimate, self._proving])
        return super().state() | self._tree.state() | {"progress": progress}

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        self._tree.restore(state)
        self._stretch, self._estimate, self._proving = (
            *map(float, state["progress"][:2]),
            bool(state["progress"][2]),
        )
