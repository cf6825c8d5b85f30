"""The paper's algorithms on a finite support.

No bound on the multipliers is known here, and one that is too small overstates the master's value. So the
master runs under a working bound, and a `TriggerTree` then proves the lower bound without one.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from hpcdro.formulations.feasibility import nearest_decision, read_decision
from hpcdro.formulations.finite_support import Weights, no_distribution, scenario_costs, shared_band
from hpcdro.formulations.investment import Investment
from hpcdro.formulations.problem import Decision
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.ccg.dual_master import DualMaster, Proposal, band_cost
from hpcdro.methods.ccg.generation import DemandCut, Generation
from hpcdro.methods.method import Context
from hpcdro.model.arrays import Array
from hpcdro.search.tree import BinaryNode, Brancher, Tree, packed, unpacked
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solution
from hpcdro.solvers.builder import Model, settled
from hpcdro.solvers.meter import Meter

_WORK_A_STEP = 2.0
_SPENT = 0.9  # of the allowed gap, on dropping nodes


class ListGeneration(Generation):
    """Generation on a list of scenarios, whose subproblem is a scan of the list."""

    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, name, may_split=False)
        self._scan = Scan(context)
        self._tree = TriggerTree(context, self._scan)
        self._stretch = 1.0  # of the working bound
        self._estimate = -math.inf  # the master's bound, were the working bound large enough
        self._proving = False
        for k in self._first_scenarios():
            self.add(DemandCut(0, self._scan.scenarios[k]))

    def _first_scenarios(self) -> Array:
        """Return the places in the list of the scenarios that the first master has."""
        scenarios = self._scan.scenarios
        if self.name == "monolithic":
            return np.arange(len(scenarios))
        if not self.seeded:
            return np.empty(0, int)
        # For each customer, the listed scenario most like "this one high, the rest low".
        height = sum(p.per_width(scenarios[:, t] - p.low) for t, p in enumerate(self.context.problem.periods))
        return np.unique((height - np.mean(height, axis=1, keepdims=True)).argmax(axis=0))

    def multiplier_bounds(self) -> Array:
        """Return the working bound: a multiple of the range of a unit's net cost."""
        spread = [
            np.maximum(p.imported, p.revenue) - np.minimum(p.cheapest, p.revenue)
            for p in self.context.problem.periods
        ]
        return self._stretch * np.array([spread, spread]) + 1e-3 * self._stretch

    def record(self, solution: Solution) -> None:
        """Keep the master's bound as an estimate, since it rests on the working bound."""
        self._estimate = max(self._estimate, solution.bound)

    def step(self) -> None:
        """Solve the master and scan the list, or search the tree once the master has converged."""
        context = self.context
        bounds = context.bounds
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
        self._separate(proposal)

    def _separate(self, proposal: Proposal) -> None:
        """Offer the plan, add the scenario that it breaks most, and conclude if the master has converged."""
        problem = self.context.problem
        bounds = self.context.bounds
        value, costs = self._scan.offer(proposal.decision)
        excess = costs - np.tensordot(self._scan.scenarios, proposal.beta)
        dual_value = problem.first_stage_cost(proposal.decision) + band_cost(problem, proposal) + excess.max()
        found = False
        if excess.max() > proposal.alpha[0] + bounds.allowance / 20:
            found = self.add(self._cut(proposal, int(excess.argmax())))
        if self._estimate >= bounds.upper - bounds.allowance:
            values_alike = dual_value - value <= 2 * bounds.allowance
            below_best_plan = self._estimate <= bounds.upper + bounds.resolution
            self._conclude(agrees=values_alike and below_best_plan, found=found)
        elif not found:
            self.context.stuck()

    def _start(self) -> None:
        """Report a first plan and a crude lower bound."""
        context = self.context
        problem = context.problem
        self._scan.offer(context.first_decision())
        context.bounds.prove(problem.crude_bound)
        # The likeliest plan to leave no distribution is cheap to try first.
        largest = nearest_decision(problem, context.solver, problem.may_open.astype(int), problem.most_added)
        if largest is not None:
            self._scan.weights(largest)

    def _offer_here(self, proposal: Proposal | None) -> None:
        """Value and offer a plan without the workers, who obey a stop."""
        if proposal is not None:
            problem = self.context.problem
            decision = proposal.decision
            costs = scenario_costs(problem.periods, problem.usable(decision), self._scan.scenarios)
            self._scan.offer(decision, costs)

    def _cut(self, proposal: Proposal, k: int) -> DemandCut:
        """Return the cut of scenario k."""
        problem = self.context.problem
        demand = self._scan.scenarios[k]
        if self.name != "benders":
            return DemandCut(0, demand)
        parts = zip(problem.periods, problem.usable(proposal.decision), demand, strict=True)
        marginal, rent = zip(*(Dispatch(p, usable).dual(d) for p, usable, d in parts), strict=True)
        return DemandCut(0, demand, (np.array(marginal), np.array(rent)))

    def _conclude(self, agrees: bool, found: bool) -> None:
        """Act on a master that has converged: begin the proof, trust it, or widen the working bound.

        `agrees` says that the master and the LP over weights value the plan alike, and `found` that a cut was
        new.
        """
        if self.context.options.certify:
            self._proving = True
        elif agrees:
            self.context.warn("the lower bound assumes that the bound on the multipliers suits every plan")
            self.context.bounds.prove(min(self._estimate, self.context.bounds.upper))
        elif not found:
            self._stretch *= 4
            self._estimate = -math.inf
            self.master = None

    def state(self) -> dict[str, Array]:
        """Return the cuts, the tree, and how far the method has come."""
        progress = np.array([self._stretch, self._estimate, self._proving])
        return super().state() | self._tree.state() | {"progress": progress}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the cuts, the tree, and how far the method had come."""
        super().restore(state)
        self._tree.restore(state)
        stretch, estimate, proving = state["progress"]
        self._stretch = float(stretch)
        self._estimate = float(estimate)
        self._proving = bool(proving)


class Scan:
    """The pricing of a plan on every listed scenario, shared out over the workers."""

    def __init__(self, context: Context) -> None:
        assert context.problem.scenarios is not None
        self._context = context
        self.scenarios = context.problem.scenarios

    @cached_property
    def lp(self) -> Weights:
        """Return the LP that finds the worst weights on the scenarios."""
        return Weights(self.scenarios, self._context.solver)

    def costs(self, decision: Decision) -> Array:
        """Return the cost of serving each scenario (K) under this plan."""
        context = self._context
        problem = context.problem
        shares = np.array_split(self.scenarios, min(context.executor.workers, len(self.scenarios)))
        tasks = [(problem.periods, problem.usable(decision), share) for share in shares]
        return np.concatenate(context.map(scenario_costs, tasks, [-1] * len(tasks)))

    def weights(self, decision: Decision, costs: Array | None = None) -> Array:
        """Return the plan's worst distribution. Raise the InputError that names the plan if it has none."""
        problem = self._context.problem
        band = shared_band(problem, decision.triggers, decision.triggers)
        if costs is None:
            costs = np.zeros(len(self.scenarios))
        weights = self.lp.worst(costs, band)
        if weights is None:
            raise no_distribution(self._context.instance, problem, decision)
        return weights

    def offer(self, decision: Decision, costs: Array | None = None) -> tuple[float, Array]:
        """Offer the plan at its exact value, and return that and the cost of each scenario."""
        if costs is None:
            costs = self.costs(decision)
        expected = float(self.weights(decision, costs) @ costs)
        value = self._context.problem.first_stage_cost(decision) + expected
        self._context.bounds.offer(decision, value)
        return value, costs


class _Leaf(BinaryNode):
    """A node whose bound is final."""


class TriggerTree(Brancher[BinaryNode, Array]):
    """A branch and bound over the triggers, which rests on no bound for the multipliers.

    All plans below a node admit the means that their bands share, so the dual master with that fixed band and
    free multipliers bounds them all. A node is dropped only if some distribution fits its band, so the search
    also meets any plan that has none.
    """

    dive = 1.0

    def __init__(self, context: Context, scan: Scan) -> None:
        self._context = context
        self._scan = scan
        problem = context.problem
        self._tree = Tree([self._root()])
        self._listed = np.zeros(len(scan.scenarios), bool)  # the scenarios that the master has
        self._influence = np.array(
            [p.weight @ (p.mean * (p.limit > p.base) * (p.width > 0)) for p in problem.periods]
        )
        self._master: DualMaster | None = None
        self._costs = np.zeros(len(scan.scenarios))  # under a good plan; they steer the choice of scenarios

    def _root(self) -> BinaryNode:
        """Return the node of all plans."""
        problem = self._context.problem
        if problem.growth.thresholds is None:
            return BinaryNode(-math.inf, np.array([problem.must_open, problem.may_open], int))
        ones = np.ones((len(problem.periods), len(problem.growth.weight)), int)
        return BinaryNode(-math.inf, np.array([0 * ones, ones]))

    @property
    def goal(self) -> float:
        """Return the bound at which a node needs no more work."""
        return self._context.bounds.goal(_SPENT)

    def wanted(self, node: BinaryNode) -> bool:
        """True if work on the node could still narrow the gap."""
        return node.bound < self.goal and not isinstance(node, _Leaf)

    def step(self) -> None:
        """Search for a while, and report the tree's bound."""
        context = self._context
        bounds = context.bounds
        context.work.phase = "proof"
        master = self._master or self._build_master()
        meter = Meter(_WORK_A_STEP)
        tree = self._tree
        for diving in self.search(tree):
            if meter.over and not diving:
                break
        context.work.note_size(master.model)
        tree.prune(bounds.upper)
        bounds.prove(tree.bound)
        if not bounds.closed and not any(map(self.wanted, tree.nodes)):
            # The target has tightened since the leaves were solved.
            self._tree = Tree([self._root()])
            context.stuck()

    def _build_master(self) -> DualMaster:
        """Build and return the master, with a checkpoint's scenarios and those worst for the best plan."""
        context = self._context
        best = context.bounds.decision
        assert best is not None
        self._costs = self._scan.costs(best)
        horizon = list(range(len(context.problem.periods)))
        self._master = DualMaster(context.problem, context.solver, [horizon], None)
        known = np.flatnonzero(self._listed)
        self._listed = np.zeros_like(self._listed)
        worst = np.flatnonzero(self._scan.weights(best, self._costs))
        self._list(np.union1d(known, worst))
        return self._master

    def _list(self, chosen: Array) -> bool:
        """Add these scenarios to the master, and return True if any was new."""
        assert self._master is not None
        new = [k for k in chosen if not self._listed[k]]
        for k in new:
            self._master.add_scenario(0, self._scan.scenarios[k])
            self._listed[k] = True
        return bool(new)

    def bound(self, node: BinaryNode) -> tuple[BinaryNode, Array | None]:
        """Return the node with its new bound, and the influence on demand of its free triggers, if any."""
        free = node.free * self._influence
        band = shared_band(self._context.problem, *node.node_bounds)
        weights = self._scan.lp.worst(self._costs, band, self._listed)
        if weights is None:
            weights = self._scan.lp.worst(self._costs, band)
        if weights is not None:
            self._list(np.flatnonzero(weights))
            node = node.raised(self._bound(node, band, leaf=not free.any()))
        elif not free.any():
            self._refuse_if_allowed(*node.node_bounds)
            node = node.raised(math.inf)
        if free.any():
            return node, free
        return _Leaf(node.bound, node.node_bounds), None

    def split(self, node: BinaryNode, free: Array) -> list[BinaryNode]:
        """Return the two nodes that fix the free trigger of most influence."""
        t, n = np.unravel_index(free.argmax(), free.shape)
        if self._context.problem.growth.thresholds is None:  # an opening lasts
            return [node.fixing(np.s_[: t + 1, n], 0), node.fixing(np.s_[t:, n], 1)]
        return [node.fixing((t, n), 0), node.fixing((t, n), 1)]

    def _bound(self, node: BinaryNode, band: tuple[Array, Array], leaf: bool) -> float:
        """Return the master's bound on a node under a fixed band.

        An inner node gets one LP. A leaf is solved in whole numbers, and gets scenarios until none is
        missing.
        """
        master = self._master
        bounds = self._context.bounds
        assert master is not None
        master.investment.restrict(*node.node_bounds)
        # A hair wider, so that a band that only just fits cannot leave the LP unbounded.
        master.set_band(band[0] * (1 - 1e-11), band[1] * (1 + 1e-11))
        effort = None
        while True:
            solution = master.model.attempt(effort)
            if solution.outcome == "infeasible":
                return math.inf
            if settled(solution).bound >= self.goal or not leaf:
                return solution.bound
            if effort is None and not master.investment.is_whole(solution.values):
                effort = Effort(absolute_gap=bounds.allowance / 4)
                continue
            proposal = master.read(solution.values)
            if proposal is None:
                return solution.bound
            costs = self._scan.offer(proposal.decision)[1]
            if not self._list(np.flatnonzero(self._scan.weights(proposal.decision, costs))):
                return solution.bound

    def _refuse_if_allowed(self, fewest: Array, most: Array) -> None:
        """Raise an InputError if some plan can set these triggers, which no distribution fits."""
        problem = self._context.problem
        solver = self._context.solver
        model = Model(solver)
        investment = Investment(model, problem)
        investment.restrict(fewest, most)
        solution = model.attempt(Effort(relative_gap=0.01))
        if solution.outcome == "infeasible":
            return
        decision = read_decision(problem, solver, investment, settled(solution).values)
        if decision is not None:
            self._scan.weights(decision)

    def state(self) -> dict[str, Array]:
        """Return the cutoff, the nodes and the listed scenarios."""
        bounds, triggers = packed(self._tree.nodes)
        return {
            "proof_bounds": np.append(self._tree.cutoff, bounds),
            "proof_triggers": triggers,
            "proof_listed": np.flatnonzero(self._listed),
        }

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the cutoff, the nodes and the listed scenarios."""
        cutoff = float(state["proof_bounds"][0])
        bounds = state["proof_bounds"][1:]
        self._tree = Tree([BinaryNode(*each) for each in unpacked(bounds, state["proof_triggers"])], cutoff)
        self._listed[state["proof_listed"]] = True
