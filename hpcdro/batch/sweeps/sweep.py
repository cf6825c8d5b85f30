"""What a sweep found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from hpcdro.batch.held_results import is_impossible, pipeline_figures, shortfall, sites_built
from hpcdro.batch.sweeps.axes import Value
from hpcdro.model.frames import frame
from hpcdro.model.instance import Units
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage.results import IMPACT_KEYS

if TYPE_CHECKING:
    from pandas import DataFrame

BASE = "base"
Verdict = Literal["reaches", "misses", "undecided"]
_LOSSES = ("base_plan_loss_least", "base_plan_loss_most")
_COLUMNS = (
    *("status", "objective", "lower_bound", "gap", "investment", "sites_built", "capacity_built"),
    *("pipelines_built", "base_plan_cost", *_LOSSES, "base_plan_fault"),
    *("iterations", "seconds", "method", "solver", "run", "message"),
)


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


@dataclass(frozen=True, kw_only=True)
class Side:
    """Bounds on the best plan of a case among those that reach a target, or among those that miss it."""

    objective: float | None = None
    lower_bound: float | None = None
    impossible: bool = False  # no plan is on this side
    run: str | None = None  # None if the bounds are those of the case's own solve
    unfinished: str = ""  # why a solve that might decide the case is short of the gap
    message: str = ""  # that solve's own


@dataclass(frozen=True, kw_only=True)
class Probe:
    """What the bounds prove about every best plan at one value. It has no sides if its case has no plan."""

    value: float
    verdict: Verdict
    forced: Side | None = None
    barred: Side | None = None

    def sides(self) -> dict[str, Side]:
        """Return the sides that it has, by name."""
        named = {"forced": self.forced, "barred": self.barred}
        return {name: side for name, side in named.items() if side is not None}


@dataclass(frozen=True, kw_only=True)
class Search:
    """For the least value of a field at which a figure reaches a target, or the greatest if it falls."""

    field: str
    scales: bool  # the values are factors
    unit: str = ""  # of the values, where that is known
    figure: str
    period: str | None
    target: float  # in the instance's units
    proven: bool = False  # True if `below` and `reached` hold for every best plan, not just the plans found
    rising: bool = True  # False if the figure falls, and so the search is for the greatest value
    below: float | None = None  # of the values before `reached` that miss the target, the nearest
    reached: float | None = None  # the least value that reaches the target, or the greatest
    figures: tuple[tuple[float, float | None], ...] = ()  # each value tried, with its plan's figure
    falls: tuple[float, float] | None = None  # the first two neighbours between which that figure does
    rises: tuple[float, float] | None = None  # likewise
    probes: tuple[Probe, ...] = ()  # one for each value, if `proven`
    finished: bool = False

    def unfinished_sides(self) -> dict[str, Side]:
        """Return the forced and barred solves that are short of the gap, by label."""
        return {
            f"target {name} at {probe.value:.12g}": side
            for probe in self.probes
            for name, side in probe.sides().items()
            if side.unfinished
        }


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
    search: Search | None = None
    in_kilograms: bool = False  # whether amounts of hydrogen are known to be

    def to_frame(self) -> DataFrame:
        """The columns of `results.csv`, by case."""
        header, rows = self.table()
        return frame(rows, ["case"], header)

    def table(self) -> tuple[list[str], list[dict[str, Any]]]:
        """Its header, and a row for each case that has been run."""
        # A field that is both set and scaled needs two columns.
        factors = {name: f"{name} factor" if name in self.set else name for name in self.scale}
        columns = [column for column in _COLUMNS if self.has_pipelines or column != "pipelines_built"]
        # The figure co2_avoided has the name of a field.
        impact = {key: f"{key} in all" if key in {*self.set, *self.scale} else key for key in IMPACT_KEYS}
        impact = impact if self.has_impact else {}
        rows = [
            {"case": case.label, **case.set}
            | {column: case.scale.get(name, 1) for name, column in factors.items()}
            | _row(case, columns)
            | {column: getattr(case.result.impact, key, None) for key, column in impact.items()}
            for case in self.cases
            if case.result is not None
        ]
        return ["case", *self.set, *factors.values(), *columns, *impact.values()], rows

    @property
    def has_impact(self) -> bool:
        return any(case.result and case.result.impact for case in self.cases)

    @property
    def base(self) -> SweepCase:
        return self.cases[0]

    @property
    def has_pipelines(self) -> bool:
        return any(case.pipelines for case in self.cases)

    @property
    def unfinished(self) -> dict[str, str]:
        """By label, the status of each solve that is short of the gap, or that awaits the base plan."""
        states = {case.label: self._state(case) for case in self.cases}
        left = {label: state for label, state in states.items() if state}
        if self.search is None or self.search.finished:
            return left
        left |= {label: side.unfinished for label, side in self.search.unfinished_sides().items()}
        return left or {"search": "not finished"}

    def solved(self, case: SweepCase) -> bool:
        result = case.result
        return result is not None and result.gap is not None and result.gap <= self.options["gap"]

    def awaits_base_plan(self, case: SweepCase) -> bool:
        return self.base.plan is not None and case.base_plan_cost is None and not case.base_plan_fault

    def _state(self, case: SweepCase) -> str:
        if state := shortfall(case.result, self.options["gap"]):
            return state
        return "base plan not valued" if self.awaits_base_plan(case) else ""


def _row(case: SweepCase, columns: list[str]) -> dict[str, Any]:
    assert case.result is not None
    row = (
        {"status": case.result.status}
        | vars(case.result)
        | vars(case)
        | dict(zip(_LOSSES, case.base_plan_loss or (None, None), strict=True))
    )
    if (plan := case.plan) is not None:
        row |= {"sites_built": int(sites_built(plan).sum()), "capacity_built": plan.capacity_added.sum()}
        row |= {"pipelines_built": 0} | pipeline_figures(plan)
    return {column: row.get(column) for column in columns}
