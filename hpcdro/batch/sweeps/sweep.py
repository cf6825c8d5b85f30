"""What a sweep found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from hpcdro.batch.held_results import is_impossible, shortfall
from hpcdro.batch.sweeps.axes import Value
from hpcdro.model.instance import Units
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result

BASE = "base"


@dataclass(eq=False, kw_only=True)
class SweepCase:
    """`load(source, set=case.set, scale=case.scale)` is its instance. Money is in the instance's units."""

    label: str
    set: dict[str, Value]
    scale: dict[str, Value]
    run: str  # its folder within the sweep's; cases that are the same problem share one
    fingerprint: str
    periods: tuple[str, ...]
    result: Result | None = None  # None until it has been run
    investment: float | None = None
    base_plan_cost: float | None = None  # the base case's plan, valued as `objective` is in this case
    base_plan_exact: bool = True  # False if that cost is only a proven upper bound
    base_plan_fault: str = ""  # why the base plan has no cost here, such as a rule that it breaks
    pipelines: tuple[str, ...] = ()  # the case's candidates
    pipeline_unit: str = ""

    @property
    def plan(self) -> Plan | None:
        return None if self.result is None else self.result.plan

    @property
    def impossible(self) -> bool:
        """No plan meets the case's rules. That is an answer too; the result's message names them."""
        return is_impossible(self.result)

    @property
    def base_plan_loss(self) -> tuple[float, float] | None:
        """The least and the most by which the base plan misses this case's optimum, both proven."""
        result, cost = self.result, self.base_plan_cost
        if result is None or cost is None or result.objective is None or result.lower_bound is None:
            return None
        least = cost - result.objective if self.base_plan_exact else 0.0
        return max(least, 0.0), max(cost - result.lower_bound, 0.0)

    def forget_base_plan(self) -> None:
        self.base_plan_cost, self.base_plan_exact, self.base_plan_fault = None, True, ""


@dataclass(eq=False, kw_only=True)
class Sweep:
    """The `cases`, of which the first is the base."""

    name: str  # of the instance
    sites: tuple[str, ...]
    units: Units
    discounted: bool  # whether its money is known to be
    set: dict[str, list[Value]]
    scale: dict[str, list[Value]]
    one_at_a_time: bool
    options: dict[str, Any]  # the fields of `Options`, as of the latest call
    cases: list[SweepCase] = field(default_factory=list)

    @property
    def base(self) -> SweepCase:
        return self.cases[0]

    @property
    def has_pipelines(self) -> bool:
        return any(case.pipelines for case in self.cases)

    @property
    def unfinished(self) -> dict[str, str]:
        """By label, the status of each case that is not solved to the gap, or awaits the base plan."""
        states = {case.label: self._state(case) for case in self.cases}
        return {label: state for label, state in states.items() if state}

    def solved(self, case: SweepCase) -> bool:
        result = case.result
        return result is not None and result.gap is not None and result.gap <= self.options["gap"]

    def awaits_base_plan(self, case: SweepCase) -> bool:
        return self.base.plan is not None and case.base_plan_cost is None and not case.base_plan_fault

    def _state(self, case: SweepCase) -> str:
        if state := shortfall(case.result, self.options["gap"]):
            return state
        return "base plan not valued" if self.awaits_base_plan(case) else ""
