"""A plan's results as labelled rows. docs/results.md explains each column."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdro.analysis.assessment import END_VALUE, PIPELINES, PUBLIC_MONEY, Assessment, assess
from hpcdro.analysis.impact import group_rows, impact_rows, public_money_as_paid
from hpcdro.analysis.limits import limits_of
from hpcdro.analysis.unit_costs import delivered_bills, levelised_costs, per, running_bills
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import load
from hpcdro.inputs.plan_reader import checked_plan
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import frame
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.model.result import Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers.backends import choose
from hpcdro.storage.run_folder import require_same_plan
from hpcdro.storage.table_files import COLUMNS, OPTIONAL, Row, write_tables

if TYPE_CHECKING:
    from pandas import DataFrame

_DUST = 1e-12  # of a customer's demand; a smaller flow is left over from rounding
_KINK = 1e-3  # of a price; one unit less must save this much less for the two to count as different
_LABELS = ("period", "site", "customer", "pipeline", "item", "rule", "place", "group")
_INDEX = {"flows": ("period", "from", "to"), "groups": ("period", "role", "group")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Tables:
    """A plan's result tables, in the instance's units.

    Each table is a list of rows, and each row a dict. None stands for what is not known.
    """

    flows: list[Row] = field(repr=False)
    sites: list[Row] = field(repr=False)
    customers: list[Row] = field(repr=False)
    costs: list[Row] = field(repr=False)
    limits: list[Row] = field(repr=False)
    pipelines: list[Row] = field(default_factory=list, repr=False)
    groups: list[Row] = field(default_factory=list, repr=False)
    impact: list[Row] = field(default_factory=list, repr=False)
    worst_case: float
    exact: bool  # False if `worst_case` is only an upper bound
    _source: tuple[Instance, Plan] | None = field(default=None, repr=False)

    def to_frames(self) -> dict[str, DataFrame]:
        """Return each table that the plan has as a DataFrame, indexed by its period and names."""
        frames = {}
        for name, columns in COLUMNS.items():
            rows = getattr(self, name)
            if rows or name not in OPTIONAL:
                index = _INDEX.get(name) or [column for column in columns if column in _LABELS]
                frames[name] = frame(rows, index, columns)
        return frames

    def write(self, folder: StrPath) -> Path:
        """Write the CSV files, and return their folder: a subfolder, if this one holds a user's tables.

        The folder of another plan's run is refused.
        """
        if self._source is not None:
            require_same_plan(Path(folder), *self._source)
        return write_tables(Path(folder), {name: getattr(self, name) for name in COLUMNS})


def tables(
    instance: Instance | StrPath,
    plan: Plan | Result | StrPath,
    *,
    certain: bool | None = None,
    solver: str = "auto",
    out: StrPath | None = None,
) -> Tables:
    """Return the flows, sites, customers, costs and other tables of any plan, under its worst distribution.

    With `certain`, demand equals its mean; that is the default for a result of the deterministic method.
    `out` names a folder for the CSV files. Under a launcher every rank makes this call, and rank 0 writes.
    """
    at_mean = isinstance(plan, Result) and plan.method == "deterministic"
    if certain is not None:
        at_mean = certain

    def job(_: Pool) -> Tables:
        backend = choose(Options(solver=solver).solver)
        network = instance if isinstance(instance, Instance) else load(instance)
        decision = checked_plan(plan, network)
        found = tables_of(network, decision, assess(network, decision, backend, certain=at_mean))
        if out is not None:
            found.write(out)
        return found

    return with_executor(job)


def tables_of(instance: Instance, plan: Plan, assessment: Assessment) -> Tables:
    """Return the tables of a plan that has been assessed."""
    return Tables(
        flows=list(_flows(instance, assessment)),
        sites=_sites(instance, plan, assessment),
        customers=_customers(instance, plan, assessment),
        costs=_costs(instance, plan, assessment),
        limits=[asdict(limit) for limit in limits_of(instance, plan, assessment)],
        pipelines=_pipelines(instance, plan, assessment),
        groups=list(group_rows(instance, plan, assessment)),
        impact=impact_rows(instance, assessment),
        worst_case=assessment.worst_case,
        exact=assessment.exact,
        _source=(instance, plan),
    )


def _rows(instance: Instance, key: str, labels: Sequence[str], **columns: Array | None) -> list[Row]:
    """Return a row for each period and label, from arrays that broadcast to that shape. NaN becomes None."""
    shape = len(instance.periods), len(labels)
    cells: dict[str, list[Any]] = {
        "period": [period for period in instance.periods for _ in labels],
        key: list(labels) * len(instance.periods),
    }
    for name, values in columns.items():
        if values is None:
            values = np.array(np.nan)
        flat = np.broadcast_to(values + 0, shape).ravel().tolist()  # -0.0 + 0 is 0.0
        cells[name] = [None if math.isnan(value) else value for value in flat]
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _flows(instance: Instance, assessment: Assessment) -> Iterator[Row]:
    """Yield a row for each flow by road to a customer."""
    sources = [(name, role) for role in ("site", "port", "hub") for name in instance.labels[role]]
    flows = assessment.road_flows
    for t, i, j in np.argwhere(flows > _DUST * assessment.worst_mean[:, None]):
        source, role = sources[i]
        cells = instance.periods[t], source, instance.customers[j], float(flows[t, i, j]), role
        yield dict(zip(COLUMNS["flows"], cells, strict=True))


def _sites(instance: Instance, plan: Plan, assessment: Assessment) -> list[Row]:
    """Return a row for each period and site."""
    output = assessment.site_flows.sum(axis=2)
    can_make = plan.usable(instance)
    return _rows(
        instance,
        "site",
        instance.sites,
        open=plan.open,
        capacity_existing=instance.filled("existing_capacity"),
        capacity_added=plan.capacity_added,
        capacity_retired=plan.retired(instance),
        capacity_installed=plan.installed_in(instance),
        can_make=can_make,
        output=output,
        utilisation=np.minimum(per(output, can_make), 1.0),
        levelised_cost=levelised_costs(instance, plan, assessment),
    )


def _pipelines(instance: Instance, plan: Plan, assessment: Assessment) -> list[Row]:
    """Return a row for each period and pipeline."""
    pipelines = instance.pipelines
    if pipelines is None:
        return []
    laid, assets = plan.parts(instance)[1]
    flows = assessment.pipeline_flows
    can_carry = laid.usable(assets)
    rows = _rows(
        instance,
        "pipeline",
        pipelines.names,
        length_km=pipelines.length,
        open=laid.open,
        existing=assets.filled("existing_capacity"),
        added=laid.capacity_added,
        capacity=laid.installed_in(assets),
        can_carry=can_carry,
        flow_forward=flows[..., 0],
        flow_backward=flows[..., 1],
        utilisation=np.minimum(per(flows.sum(axis=2), can_carry), 1.0),
    )
    for n, (first_end, second_end) in enumerate(pipelines.terminals):
        period_laid = None
        if laid.open[-1, n]:
            period_laid = instance.periods[laid.open[:, n].argmax()]
        for row in rows[n :: len(pipelines.names)]:
            row["from"] = instance.terminals[first_end]
            row["to"] = instance.terminals[second_end]
            row["laid"] = period_laid
    return [{column: row[column] for column in COLUMNS["pipelines"]} for row in rows]


def _customers(instance: Instance, plan: Plan, assessment: Assessment) -> list[Row]:
    """Return a row for each period and customer."""
    demand = assessment.worst_mean
    display = Display(instance)
    imported = assessment.port_flows.sum(axis=1)
    served = assessment.site_flows.sum(axis=1) + imported
    delivered = per(delivered_bills(instance, plan, assessment), served)
    return _rows(
        instance,
        "customer",
        instance.customers,
        demand=demand,
        share_imported=per(imported, demand),
        share_unserved=per(assessment.unserved, demand),
        running_cost=per(running_bills(instance, assessment), served),
        delivered_cost=delivered,
        marginal_price=assessment.price,
        delivered_cost_as_paid=display.as_paid(delivered),
        marginal_price_as_paid=display.as_paid(assessment.price),
        at_kink=(assessment.price - assessment.price_below > _KINK * assessment.price).astype(int),
        marginal_price_below=assessment.price_below,
        marginal_price_below_as_paid=display.as_paid(assessment.price_below),
    )


def lines_as_paid(instance: Instance, plan: Plan, assessment: Assessment) -> dict[str, Array] | None:
    """Return each item's costs by period without their discounting, or None if that is not known."""
    display = Display(instance)
    if display.running is None:
        return None
    once: dict[str, Any] = dict.fromkeys(("set-up", "capacity", PIPELINES), display.discount)
    once[END_VALUE] = display.final_discount
    lines = assessment.lines()
    if "upkeep" in lines:  # a plant that stands for part of a period pays in those years alone
        of_capacity = instance.filled("upkeep_cost") * plan.installed_in(instance)
        lines["upkeep"] = (of_capacity + instance.filled("setup_upkeep") * plan.open).sum(axis=1)
    paid = {name: line / once.get(name, display.running) for name, line in lines.items()}
    if PUBLIC_MONEY in paid:
        public = public_money_as_paid(instance, assessment)
        if public is not None:
            paid[PUBLIC_MONEY] = -public
    return paid


def _costs(instance: Instance, plan: Plan, assessment: Assessment) -> list[Row]:
    """Return a row for each period and item of cost."""
    lines = assessment.lines()
    discounted = np.column_stack(list(lines.values()))
    as_paid = None
    paid_lines = lines_as_paid(instance, plan, assessment)
    if paid_lines is not None:
        as_paid = np.column_stack(list(paid_lines.values()))
    return _rows(instance, "item", list(lines), discounted=discounted, as_paid=as_paid)
