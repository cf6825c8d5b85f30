"""The paper's algorithms on a box support.

The subproblem of a period finds the demand that maximises the cost of serving it, less beta . demand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch, SecondStage
from hpcdro.methods.ccg.dual_master import Proposal, band_cost, price_bounds
from hpcdro.methods.ccg.generation import DemandCut, Generation
from hpcdro.methods.method import Context
from hpcdro.methods.valuing import evaluate
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solution, Solver
from hpcdro.solvers.builder import Model, settled


class BoxGeneration(Generation):
    """Generation on a box, where the multipliers have proven bounds, so the master's bound holds as it is."""

    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, name, may_split=True)
        if self.seeded:
            self._add_first_scenarios()

    def _add_first_scenarios(self) -> None:
        """Add, for each group, every scenario in which one demand is high and all others are low."""
        periods = self.context.problem.periods
        for g, group in enumerate(self.groups):
            low = np.array([periods[t].low for t in group])
            high = np.array([periods[t].high for t in group])
            for place in np.ndindex(low.shape):
                demand = low.copy()
                demand[place] = high[place]
                self.add(DemandCut(g, demand))

    def multiplier_bounds(self) -> Array:
        """Return the bounds that are proven on a box."""
        return price_bounds(self.context.problem)

    def record(self, solution: Solution) -> None:
        """Take the master's bound as the run's."""
        self.context.bounds.prove(solution.bound)

    def step(self) -> None:
        """Solve the master, value its plan, and add the cuts that it breaks."""
        bounds = self.context.bounds
        if bounds.decision is None:
            self._start()
        master, solution = self.solve_master(bounds.gap)
        if solution.outcome == "stopped" and len(solution.values):
            with stopping.grace():
                proposal = master.read(solution.values)
                if proposal is not None:
                    evaluate(self.context, proposal.decision, bounds.allowance, share_out=False)
        proposal = master.read(settled(solution).values)
        found = proposal is not None and self._separate(proposal)
        if bounds.closed:
            self._verify()
        elif not found:
            self.context.stuck()

    def _start(self) -> None:
        """Report bounds that need no search, so that even a run stopped at once has both and a plan."""
        context = self.context
        problem = context.problem
        decision = context.first_decision()
        # No demand costs more than it does at the fallback.
        value = problem.first_stage_cost(decision)
        for period, triggers in zip(problem.periods, decision.triggers, strict=True):
            at_edges = (period.imported - period.revenue) * period.band(period.growth(triggers))
            value += at_edges.max(axis=0).sum()
        context.bounds.offer(decision, value)
        context.bounds.prove(problem.crude_bound)
        if problem.usable(decision).any():
            evaluate(context, decision, context.bounds.allowance, share_out=False)

    def _separate(self, proposal: Proposal) -> bool:
        """Solve the subproblems, offer the plan, and return True if a violated cut is new."""
        bounds = self.context.bounds
        problem = self.context.problem
        tolerance = bounds.allowance / (20 * len(problem.periods))
        answers = self._solve_subproblems(proposal, tolerance)
        running = sum(each.bound for answer in answers for each in answer)
        value = problem.first_stage_cost(proposal.decision) + band_cost(problem, proposal) + running
        bounds.offer(proposal.decision, value)
        found = False
        for g, answer in enumerate(answers):
            if sum(each.value for each in answer) > proposal.alpha[g] + tolerance:
                found |= self.add(self._cut(g, answer))
        return found

    def _solve_subproblems(self, proposal: Proposal, tolerance: float) -> list[list[WorstDemand]]:
        """Return the worst demand of each period, by group. Each group is one task."""
        context = self.context
        periods = context.problem.periods
        usable = context.problem.usable(proposal.decision)
        settings = (context.options.subproblem, context.solver, tolerance)
        tasks = []
        for group in self.groups:
            arguments = [(periods[t], usable[t], proposal.beta[t], *settings) for t in group]
            tasks.append((arguments,))
        traced_as = [group[0] if len(group) == 1 else -1 for group in self.groups]
        return context.map(_worst_demands, tasks, traced_as)

    def _cut(self, group: int, answer: list[WorstDemand]) -> DemandCut:
        """Return the cut of a group's worst demands."""
        demand = np.array([each.demand for each in answer])
        if self.name != "benders":
            return DemandCut(group, demand)
        marginal = np.array([each.marginal for each in answer])
        rent = np.array([each.rent for each in answer])
        return DemandCut(group, demand, (marginal, rent))

    def _verify(self) -> None:
        """Check the final plan by a route that shares no model with the subproblem."""
        context = self.context
        bounds = context.bounds
        assert bounds.decision is not None
        worst = evaluate(context, bounds.decision, bounds.allowance / 100)
        attained = context.problem.first_stage_cost(bounds.decision) + sum(each.attained for each in worst)
        if attained > bounds.upper + 1e-6 * abs(attained) + 10 * bounds.resolution:
            bounds.upper = np.inf
            evaluate(context, bounds.decision, bounds.allowance / 100)
            raise SolverError(
                "the subproblem's bound came out below the plan's worst case, so it is withdrawn"
            )


@dataclass(frozen=True, eq=False)
class WorstDemand:
    """The answer of one period's subproblem."""

    bound: float  # proven upper bound on the maximum
    value: float  # what `demand` attains
    demand: Array  # J
    marginal: Array  # J; with `rent`, optimal duals of the second stage at `demand`
    rent: Array  # S


class _Duals:
    """The second stage's dual: a price for each customer (net of revenue) and a rent for each site."""

    def __init__(self, model: Model, period: Period, usable: Array) -> None:
        self.arcs = period.useful & (usable > 0)[:, None]
        costs = np.where(self.arcs, period.delivered, period.imported) - period.revenue
        self.least = costs.min(axis=0)
        self.most = period.imported - period.revenue
        self.most_rent = (self.most - costs).max(axis=1)
        self.price = model.columns(len(self.least), self.least, self.most)
        self.rent = model.columns(len(usable), upper=self.most_rent)
        site, customer = np.nonzero(self.arcs)
        model.at_most(costs[self.arcs], (1, self.price[customer]), (-1, self.rent[site]))


def _corner(
    period: Period, usable: Array, beta: Array, solver: Solver, effort: Effort
) -> tuple[float, Array]:
    """Return a bound on the subproblem's maximum, and its demand, from the second stage's dual.

    The worst demand is a corner of the box, so one binary a customer linearises the dual's objective.
    """
    model = Model(solver)
    duals = _Duals(model, period, usable)
    least = duals.least - beta
    most = duals.most - beta
    high = model.binaries(len(beta), upper=(most > 0) & (period.width > 0))
    gain = model.columns(len(beta), lower=-np.inf, cost=-period.width)  # high * (price - beta)
    model.at_most(0, (1, gain), (-most, high))
    model.at_most(-duals.least, (1, gain), (-1, duals.price), (-least, high))
    model.set_costs(duals.price, -period.low)
    model.set_costs(duals.rent, usable)
    solution = model.solve(effort)
    demand = np.where(solution.values[high] > 0.5, period.high, period.low)
    return -solution.bound - beta @ period.low, demand


def _kkt(period: Period, usable: Array, beta: Array, solver: Solver, effort: Effort) -> tuple[float, Array]:
    """Return a bound on the subproblem's maximum, and its demand, from the optimality conditions.

    These are primal and dual feasibility, with a binary for each complementary pair and a big-M for each row.
    """
    model = Model(solver)
    duals = _Duals(model, period, usable)
    stage = SecondStage(model, period, np.zeros_like(beta), capacity=usable, arcs=duals.arcs)
    demand = model.columns(len(beta), period.low, period.high, cost=beta)
    model.put(stage.demand, demand, -1)
    site = stage.site
    customer = stage.customer

    # A site has a rent only if it is full.
    full = model.binaries(len(usable))
    model.at_most(0, (1, duals.rent), (-duals.most_rent, full))
    model.put(model.at_most(0, (usable, full))[site], stage.flows, -1)

    # An arc carries flow only if its reduced cost is zero.
    used = model.binaries(len(site))
    cost = stage.costs[: len(site)]
    slack = cost + duals.most_rent[site] - duals.least[customer]
    model.at_most(0, (1, stage.flows), (-np.minimum(usable[site], period.high[customer]), used))
    model.at_most(slack - cost, (1, duals.rent[site]), (-1, duals.price[customer]), (slack, used))

    # A customer takes the fallback only at the fallback's price.
    importing = model.binaries(len(beta))
    model.at_most(0, (1, stage.imports), (-period.high, importing))
    model.at_most(-duals.least, (-1, duals.price), (duals.most - duals.least, importing))

    model.set_costs(stage.columns, -stage.costs)
    solution = model.solve(effort)
    return -solution.bound, np.clip(solution.values[demand], period.low, period.high)


def worst_demand(
    period: Period, usable: Array, beta: Array, form: str, solver: Solver, tolerance: float
) -> WorstDemand:
    """Solve a period's subproblem to an absolute tolerance, in the form `corner` or `kkt`."""
    effort = Effort(absolute_gap=tolerance, lean=form == "corner")
    # Capacity beyond all demand changes no cost, and would only enlarge a big-M.
    needed = np.minimum(usable, period.high.sum())
    maximise = {"corner": _corner, "kkt": _kkt}[form]
    bound, demand = maximise(period, needed, beta, solver, effort)
    dispatch = Dispatch(period, usable)
    value = float(dispatch(demand).cost - beta @ demand)
    return WorstDemand(max(bound, value), value, demand, *dispatch.dual(demand))


def _worst_demands(arguments: list[tuple]) -> list[WorstDemand]:
    """Return `worst_demand` for each tuple of arguments."""
    return [worst_demand(*each) for each in arguments]
