"""What a sweep found, and the files that hold it: `sweep.json` has all, and `results.csv` the figures."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hpcdro.batch import summaries
from hpcdro.files import formats
from hpcdro.files.documents import read_document, reading, write_document
from hpcdro.inputs.changes import Value
from hpcdro.model.instance import Units
from hpcdro.model.labelled import frame
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage.results import IMPACT_KEYS, result_from

if TYPE_CHECKING:
    from pandas import DataFrame

SWEEP = "sweep.json"
RESULTS = "results.csv"
BASE = "base"
Verdict = Literal["reaches", "misses", "undecided"]
_COLUMNS = (
    "status",
    "objective",
    "lower_bound",
    "gap",
    "investment",
    "sites_built",
    "capacity_built",
    "pipelines_built",
    "base_plan_cost",
    "base_plan_loss_least",
    "base_plan_loss_most",
    "base_plan_fault",
    "iterations",
    "seconds",
    "method",
    "solver",
    "run",
    "message",
)


@dataclass(eq=False, kw_only=True)
class SweepCase:
    """One case. `load(source, set=case.set, scale=case.scale)` is its instance, in whose units money is."""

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
        """True if no plan meets the case's rules. That is an answer too; the result's message names them."""
        return summaries.is_impossible(self.result)

    @property
    def base_plan_loss(self) -> tuple[float, float] | None:
        """The least and the most by which the base plan misses this case's optimum, both proven."""
        result = self.result
        cost = self.base_plan_cost
        if result is None or cost is None or result.objective is None or result.lower_bound is None:
            return None
        least = 0.0
        if self.base_plan_exact:
            least = max(cost - result.objective, 0.0)
        return least, max(cost - result.lower_bound, 0.0)

    def forget_base_plan(self) -> None:
        """Drop the base plan's value in this case, so that it is worked out again."""
        self.base_plan_cost = None
        self.base_plan_exact = True
        self.base_plan_fault = ""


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
    """A search for a field's least value at which a figure reaches a target, or its greatest if it falls."""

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
    """What a sweep found in its `cases`, of which the first is the base."""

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
        """Return the columns of `results.csv`, by case."""
        header, rows = self.table()
        return frame(rows, ["case"], header)

    def table(self) -> tuple[list[str], list[dict[str, Any]]]:
        """Return the header of `results.csv`, and a row for each case that has been run."""
        factors = self._factor_columns()
        impact = self._impact_columns()
        columns = [column for column in _COLUMNS if self.has_pipelines or column != "pipelines_built"]
        rows = []
        for case in self.cases:
            if case.result is None:
                continue
            figures = _figures(case, case.result)
            row: dict[str, Any] = {"case": case.label, **case.set}
            row |= {column: case.scale.get(name, 1) for name, column in factors.items()}
            row |= {column: figures.get(column) for column in columns}
            row |= {column: getattr(case.result.impact, key, None) for key, column in impact.items()}
            rows.append(row)
        return ["case", *self.set, *factors.values(), *columns, *impact.values()], rows

    def _factor_columns(self) -> dict[str, str]:
        """Return the column of each scaled field. One that is also set needs a second column."""
        columns = {name: name for name in self.scale}
        for name in self.scale.keys() & self.set.keys():
            columns[name] = f"{name} factor"
        return columns

    def _impact_columns(self) -> dict[str, str]:
        """Return the column of each figure of impact. The figure co2_avoided has the name of a field."""
        if not self.has_impact:
            return {}
        columns = {key: key for key in IMPACT_KEYS}
        for key in columns.keys() & {*self.set, *self.scale}:
            columns[key] = f"{key} in all"
        return columns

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
        left = {}
        for case in self.cases:
            state = summaries.shortfall(case.result, self.options["gap"])
            if state:
                left[case.label] = state
            elif self.awaits_base_plan(case):
                left[case.label] = "base plan not valued"
        if self.search is None or self.search.finished:
            return left
        left |= {label: side.unfinished for label, side in self.search.unfinished_sides().items()}
        return left or {"search": "not finished"}

    def solved(self, case: SweepCase) -> bool:
        """True if the case's bounds are within the sweep's gap."""
        return summaries.meets_gap(case.result, self.options["gap"])

    def awaits_base_plan(self, case: SweepCase) -> bool:
        """True if there is a base plan, and it is yet to be valued in this case."""
        return self.base.plan is not None and case.base_plan_cost is None and not case.base_plan_fault


def _figures(case: SweepCase, result: Result) -> dict[str, Any]:
    """Return all that a case's row may show, by column."""
    figures = {"status": result.status} | vars(result) | vars(case)
    loss = case.base_plan_loss
    if loss is not None:
        figures["base_plan_loss_least"] = loss[0]
        figures["base_plan_loss_most"] = loss[1]
    if result.plan is not None:
        figures["sites_built"] = int(summaries.sites_built(result.plan).sum())
        figures["capacity_built"] = result.plan.capacity_added.sum()
        figures["pipelines_built"] = 0
        figures |= summaries.pipeline_figures(result.plan)
    return figures


def write_sweep(folder: Path, sweep: Sweep) -> None:
    """Write `sweep.json` and `results.csv`."""
    write_document(folder / SWEEP, sweep_document(sweep))
    header, rows = sweep.table()
    summaries.write_table(folder / RESULTS, rows, header)


def sweep_document(sweep: Sweep) -> dict[str, Any]:
    """Return the content of `sweep.json`."""
    document: dict[str, Any] = {"format": formats.SWEEP.tag, "search": None} | vars(sweep)
    if sweep.search is not None:
        document["search"] = asdict(sweep.search)
    document["units"] = asdict(sweep.units)
    # An option may be one of NumPy's numbers.
    document["options"] = json.loads(json.dumps(sweep.options, default=lambda number: number.item()))
    document["cases"] = [_case_entry(case) for case in sweep.cases]
    return document


def _case_entry(case: SweepCase) -> dict[str, Any]:
    entry = dict(vars(case))
    if case.result is not None:
        entry["result"] = summaries.result_entry(case.result)
    return entry


def read_sweep(path: Path) -> Sweep:
    """Read a `sweep.json`."""
    document = read_document(path, formats.SWEEP)
    with reading(path):
        values = {each.name: document[each.name] for each in fields(Sweep)}
        values["search"] = _search_from(document["search"])
        values["sites"] = tuple(document["sites"])
        values["units"] = Units(**document["units"])
        values["options"] = asdict(Options()) | document["options"]
        values["cases"] = [_case_from(entry) for entry in document["cases"]]
        if not values["cases"]:
            raise ValueError("it has no cases")
        return Sweep(**values)


def _search_from(entry: dict[str, Any] | None) -> Search | None:
    """Return the search. One from before version 3 has no probes, and its bracket is not proven."""
    if entry is None:
        return None
    values = dict(entry)
    for key in ("falls", "rises"):
        if entry.get(key):
            values[key] = tuple(entry[key])
    values["figures"] = tuple((value, figure) for value, figure in entry["figures"])
    values["probes"] = tuple(map(_probe_from, entry.get("probes", ())))
    return Search(**values)


def _probe_from(entry: dict[str, Any]) -> Probe:
    sides = {name: Side(**entry[name]) for name in ("forced", "barred") if entry[name] is not None}
    return Probe(value=entry["value"], verdict=entry["verdict"], **sides)


def _case_from(entry: dict[str, Any]) -> SweepCase:
    entry["periods"] = tuple(entry["periods"])
    entry["pipelines"] = tuple(entry["pipelines"])
    if entry["result"] is not None:
        entry["result"] = result_from(entry["result"])
    case = SweepCase(**entry)
    figures = [getattr(case.result, key, None) for key in ("objective", "lower_bound", "gap")]
    figures += [case.investment, case.base_plan_cost]
    if not all(isinstance(figure, float | int | None) for figure in figures):
        raise TypeError(f"a figure of case {case.label!r} is no number")
    return case
