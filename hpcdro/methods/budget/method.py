"""The budget method: bounds from two box problems, an outer and an inner one, and then an exact search."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.problem import Decision
from hpcdro.methods.budget.admission import most_needed, require_every_distribution
from hpcdro.methods.budget.boxes import BoxRun, part
from hpcdro.methods.budget.inner import inner_problem, undoubled
from hpcdro.methods.budget.sizing import quick_value
from hpcdro.methods.budget.tree import CutNode, JointSearch, Record
from hpcdro.methods.method import Context, Method
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.search.branching import packed, unpacked
from hpcdro.search.tree import Tree
from hpcdro.solvers import stopping

_LEAST_SLACK = 0.05  # of the gap that is left, when no more can be proven


class BudgetSearch:
    def __init__(self, context: Context, on_box: Callable[[Context], Method]) -> None:
        """`on_box` builds a method for box supports."""
        problem, share = context.problem, context.instance.deviation_budget
        assert share is not None
        self._context, self._support = context, BudgetSet.of(problem, share)
        self._boxes = {"outer": BoxRun(context, problem, on_box)}
        needed = most_needed(problem, self._support)
        if self._support.fits(needed.sum()):
            self._boxes["inner"] = BoxRun(context, inner_problem(problem, self._support, needed), on_box)
        self._joint = JointSearch(context, self._support)
        self._started = False

    def step(self) -> None:
        context, joint = self._context, self._joint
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
        """The search is over, but its best plan was too large to value exactly. Use up all slack."""
        bounds, joint = self._context.bounds, self._joint
        if joint.margin < _LEAST_SLACK * (bounds.upper - bounds.lower):
            raise SolverError(
                f"on a budget set, a plan with this many sites can be proven to a gap of {bounds.gap:.2%} "
                "and no finer; the plan and both bounds stand, and a larger gap ends without this error"
            )
        joint.care /= 4
        for box in self._boxes.values():
            box.care /= 4

    def _start(self) -> None:
        context, problem, support = self._context, self._context.problem, self._support
        decision = context.first_decision()
        if support.fits(support.needed(problem, decision.triggers).sum()):
            self._value(decision)
        context.bounds.prove(problem.crude_bound)
        require_every_distribution(context.instance, problem, support, context.solver)
        self._started = True

    def _step_box(self, name: str) -> None:
        context, box = self._context, self._boxes[name]
        before = box.bounds.decision
        with stopping.absorbed():
            box.step()
        context.work.phase, decision = name, box.bounds.decision
        if name == "inner":
            context.bounds.prove(box.bounds.lower)
        if decision is None or decision is before:
            return
        if name == "outer":
            context.bounds.offer(decision, box.bounds.upper)
        elif (decision := undoubled(context.problem, context.solver, decision)) is None:
            return
        self._value(decision)

    def _value(self, decision: Decision) -> None:
        bounds = self._context.bounds
        bounds.offer(
            decision, quick_value(self._context.problem, self._support, decision, self._joint.margin / 10)
        )

    def state(self) -> dict[str, Array]:
        parts = {name: box.state() for name, box in self._boxes.items()}
        if (joint := self._joint).records:
            bounds, node_bounds = packed(joint.tree.nodes)
            parts["tree"] = {
                "bounds": bounds,
                "windows": node_bounds,
                "estimate": np.array(joint.estimate),
                "records": np.array(len(joint.records)),
            }
            for n, record in enumerate(joint.records.values()):
                own = {key: np.asarray(value) for key, value in vars(record).items() if key != "mix"}
                own["seconds"] = own.pop("work")
                parts[f"record{n}"], parts[f"mix{n}"] = own, vars(record.mix)
        state = {f"{name}_{key}": value for name, own in parts.items() for key, value in own.items()}
        return state | {"started": np.array(self._started)}

    def restore(self, state: dict[str, Array]) -> None:
        self._started = bool(state["started"])
        for name, box in self._boxes.items():
            box.restore(part(state, name))
        if own := part(state, "tree"):
            joint = self._joint
            joint.tree = Tree([CutNode(*each) for each in unpacked(own["bounds"], own["windows"])])
            joint.estimate = float(own["estimate"])
            for n in range(int(own["records"])):
                kept: dict[str, Any] = {key: value[()] for key, value in part(state, f"record{n}").items()}
                kept["work"] = kept.pop("seconds")
                joint.note(Record(**kept, mix=Mix(**part(state, f"mix{n}"))))
