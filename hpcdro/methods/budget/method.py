"""The budget method: bounds from two box problems, an outer and an inner one, and then an exact search.

The outer box holds the budget set, so a plan's value on it is an upper bound. The inner problem's optimum is
a lower bound. What gap they leave, the joint search closes.

For the inner problem a box inside the set would do, but its demand never peaks. So the periods take turns:
lay their shares of the budget round a circle, and spend it on an arc that starts at random. A period's box is
then wide at some times and narrow at others, about the same mean. Each period becomes two, *calm* and *wild*,
with the average box of each kind of time; the cost is convex, so averaging can only lower it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.feasibility import nearest_decision
from hpcdro.formulations.period import Period
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.budget.admission import most_needed, require_every_distribution
from hpcdro.methods.budget.sizing import quick_value
from hpcdro.methods.budget.tree import JointSearch
from hpcdro.methods.method import Context, Method
from hpcdro.methods.snapshot import under_prefix, with_prefix
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

_LEAST_SLACK = 0.05  # of the gap that is left, when no more can be proven
# A box need be solved no finer than these shares of the target, and of the gap that is open.
_OF_TARGET = 0.4
_OF_GAP = 0.1
_COARSEST = 0.02
_BY_PERIOD = (
    "setup_cost",
    "capacity_cost",
    "capacity_yield",
    "existing",
    "existing_output",
    "most_installed",
    "room",
    "must_open",
    "may_open",
)
_SWING = 0.99  # of what is possible, so that no band is scaled to nothing
_RAREST = 0.02  # share of the time, for either half of a period


class BudgetSearch(Method):
    """The method `budget`, which takes turns between the box runs and the joint search."""

    def __init__(self, context: Context, on_box: Callable[[Context], Method]) -> None:
        """`on_box` builds a method for box supports."""
        problem = context.problem
        share = context.instance.deviation_budget
        assert share is not None
        self._context = context
        self._support = BudgetSet.of(problem, share)
        self._boxes = {"outer": BoxRun(context, problem, on_box)}
        needed = most_needed(problem, self._support)
        if self._support.fits(needed.sum()):
            self._boxes["inner"] = BoxRun(context, inner_problem(problem, self._support, needed), on_box)
        self._joint = JointSearch(context, self._support)
        self._started = False

    def step(self) -> None:
        """Advance the box run with the widest gap, unless all are done or the joint search is under way."""
        context = self._context
        joint = self._joint
        pending = {name: box for name, box in self._boxes.items() if not box.done}
        if not self._started:
            self._start()
        elif pending and not (joint.records and joint.tree.bound < joint.goal):
            self._step_box(max(pending, key=lambda name: pending[name].bounds.gap))
        else:
            context.work.phase = "joint"
            if joint.tree.bound >= joint.goal:
                self._take_more_care()
            joint.step()

    def _take_more_care(self) -> None:
        """Narrow all margins, or raise a SolverError if there is no slack left in them.

        This is for a search that is over, but whose best plan was too large to value exactly.
        """
        bounds = self._context.bounds
        joint = self._joint
        if joint.margin < _LEAST_SLACK * (bounds.upper - bounds.lower):
            raise SolverError(
                f"on a budget set, a plan with this many sites can be proven to a gap of {bounds.gap:.2%} "
                "and no finer; the plan and both bounds stand, and a larger gap ends without this error"
            )
        joint.care /= 4
        for box in self._boxes.values():
            box.care /= 4

    def _start(self) -> None:
        """Report a first plan and a crude bound, and check that every plan leaves a distribution."""
        context = self._context
        problem = context.problem
        support = self._support
        decision = context.first_decision()
        if support.fits(support.needed(problem, decision.triggers).sum()):
            self._value(decision)
        context.bounds.prove(problem.crude_bound)
        require_every_distribution(context.instance, problem, support, context.solver)
        self._started = True

    def _step_box(self, name: str) -> None:
        """Advance a box run, take the bound that it proves here, and value any new plan of it."""
        context = self._context
        box = self._boxes[name]
        before = box.bounds.decision
        with stopping.absorbed():
            box.step()
        context.work.phase = name
        decision = box.bounds.decision
        if name == "inner":
            context.bounds.prove(box.bounds.lower)
        if decision is None or decision is before:
            return
        if name == "outer":
            context.bounds.offer(decision, box.bounds.upper)
        else:
            decision = undoubled(context.problem, context.solver, decision)
        if decision is not None:
            self._value(decision)

    def _value(self, decision: Decision) -> None:
        """Offer a plan at a quick upper bound on its value."""
        value = quick_value(self._context.problem, self._support, decision, self._joint.margin / 10)
        self._context.bounds.offer(decision, value)

    def state(self) -> dict[str, Array]:
        """Return the states of the box runs and of the joint search."""
        state: dict[str, Array] = {}
        for name, box in self._boxes.items():
            state |= with_prefix(name, box.state())
        return state | self._joint.state() | {"started": np.array(self._started)}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the states of the box runs and of the joint search."""
        self._started = bool(state["started"])
        for name, box in self._boxes.items():
            box.restore(under_prefix(name, state))
        self._joint.restore(state)


class BoxRun:
    """A run of the box method inside this one, on the box round the budget set or on the inner problem."""

    def __init__(self, context: Context, problem: Problem, on_box: Callable[[Context], Method]) -> None:
        self._whole = context
        self.bounds = Bounds(context.bounds.target, problem.resolution)
        start = context.start if problem is context.problem else None
        self._context = replace(context, problem=problem, bounds=self.bounds, start=start)
        self._method = on_box(self._context)
        self.care = 1.0  # scales the gap that it may leave
        self._given_up = False

    @property
    def done(self) -> bool:
        """True if its gap is fine enough, or its solver has failed."""
        return self._given_up or self.bounds.gap <= self._wanted()

    def _wanted(self) -> float:
        """Return the gap to which it is worth solving now."""
        whole = self._whole.bounds
        return self.care * max(_OF_TARGET * whole.target, min(_OF_GAP * whole.gap, _COARSEST))

    def step(self) -> None:
        """Do one iteration. A failure ends this box run alone, unless it withdraws a bound."""
        self.bounds.target = self._wanted()
        self._context.work = self._whole.work
        try:
            self._method.step()
        except SolverError:
            if self.bounds.lower == -np.inf:  # it withdrew its bound, so ours may be false
                raise
            self._given_up = True
        finally:
            # The trace knows only the real periods.
            parts = len(self._context.problem.periods) // len(self._whole.problem.periods)
            work = self._whole.work
            work.tasks = [replace(task, period=task.period // parts) for task in work.tasks]

    def state(self) -> dict[str, Array]:
        """Return its plan, its bounds and its method's state; nothing before its first plan."""
        bounds = self.bounds
        state = with_prefix("method", self._method.state())
        if bounds.decision is None:
            return {}
        return state | vars(bounds.decision) | {"bounds": np.array([bounds.lower, bounds.upper])}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up what `state` returned."""
        if state:
            lower, upper = state["bounds"]
            self.bounds.offer(Decision(state["open"], state["added"], state["triggers"]), upper)
            self.bounds.prove(lower)
            self._method.restore(under_prefix("method", state))


def inner_problem(problem: Problem, support: BudgetSet, needed: Array) -> Problem:
    """Return the box problem of 2T periods. `needed` (T x J) must reach every band, and fit the budget."""
    half = support.half
    share = _share(support, needed)
    average = np.maximum(needed, share * half)
    # A radius may swing up to the half-width. Without a mean, a band cannot be scaled.
    scalable = np.array([period.mean > 0 for period in problem.periods])
    swing = np.where(scalable, (half - average) / max(1 - share, 1e-9), 0.0)
    periods = []
    for t, period in enumerate(problem.periods):
        for time, covered in _turns(swing[t].sum() / max(swing.sum(), 1e-300), share):
            radius = average[t] + _SWING * (covered - share) * swing[t]
            periods.append(_part(period, time, support.centre[t], average[t], np.clip(radius, 0.0, half[t])))
    return _doubled(problem, tuple(periods))


def undoubled(problem: Problem, solver: Solver, decision: Decision) -> Decision | None:
    """Return a decision of the problem near one of its inner problem, or None if there is none."""
    return nearest_decision(problem, solver, decision.open[::2], decision.added[::2], decision.triggers[::2])


def _share(support: BudgetSet, needed: Array) -> float:
    """Return the greatest share of the half-widths that fits the budget, with no radius below `needed`."""
    least = 0.0
    most = 1.0
    for _ in range(50):
        middle = (least + most) / 2
        if np.maximum(needed, middle * support.half).sum() <= support.budget:
            least = middle
        else:
            most = middle
    return least


def _turns(length: float, arc: float) -> list[tuple[float, float]]:
    """Return, for calm and for wild, the share of the time and the mean share of a stretch that is covered.

    The stretch has this `length`, and what covers it is a random arc. Both are shares of the circle.
    """
    wild = max(length, arc) if length + arc < 1 else min(length, arc)
    wild = float(np.clip(wild, _RAREST, 1 - _RAREST))
    # Take the times when the arc's middle is within `wild` / 2 of the stretch's. The overlap falls linearly
    # with that distance between these two kinks, so the trapezoid rule is exact.
    kinks = [abs(arc - length) / 2, (arc + length) / 2, 1 - (arc + length) / 2]
    distances = np.sort(np.clip([0.0, wild / 2, *kinks], 0.0, wild / 2))
    overlap = np.clip((arc + length) / 2 - distances, max(arc + length - 1, 0.0), min(arc, length))
    covered = arc
    if length:
        covered = float(np.diff(distances) @ (overlap[1:] + overlap[:-1])) / (wild * length)
    return [(1 - wild, (arc - wild * covered) / (1 - wild)), (wild, covered)]


def _part(period: Period, time: float, centre: Array, average: Array, radius: Array) -> Period:
    """Return the period for a share of its time, with box and band stretched about the centre."""
    stretch = np.divide(radius, average, out=np.ones(len(radius)), where=average > 0)
    mean = stretch * period.mean
    shift = np.divide(centre * (1 - stretch), mean, out=np.zeros(len(radius)), where=mean > 0)
    return replace(
        period,
        delivered=time * period.delivered,
        production=time * period.production,
        transport=time * period.transport,
        imported=time * period.imported,
        revenue=time * period.revenue,
        mean=mean,
        low=np.maximum(centre - radius, 0.0),
        high=centre + radius,
        tolerance=stretch * period.tolerance,
        base=period.base + shift,
        limit=period.limit + shift,
    )


def _doubled(problem: Problem, periods: tuple[Period, ...]) -> Problem:
    """Return the problem on periods that are split in two.

    Every plan is still allowed, at the same cost: it builds in the first half of each period.
    """

    def twice(values: Array, axis: int = 0) -> Array:
        return np.repeat(values, 2, axis)

    first = (np.arange(len(periods)) % 2 == 0)[:, None]
    built = np.triu(np.ones((len(periods), len(periods))))[..., None]
    growth = problem.growth
    links = problem.links
    thresholds = None if growth.thresholds is None else twice(growth.thresholds)
    by_period: dict[str, Any] = {key: twice(getattr(problem, key)) for key in _BY_PERIOD}
    return replace(
        problem,
        periods=periods,
        growth=replace(growth, limit=twice(growth.limit), thresholds=thresholds),
        share=built * twice(twice(problem.share), 1),
        counted=built * twice(twice(problem.counted), 1),
        output=built * twice(twice(problem.output), 1),
        least_added=twice(problem.least_added),
        most_added=first * twice(problem.most_added),
        links=replace(links, on_opening=twice(links.on_opening, 1), on_added=twice(links.on_added, 1)),
        **by_period,
    )
