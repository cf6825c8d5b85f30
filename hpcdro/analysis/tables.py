"""A plan's results as labelled rows. docs/results.md explains each column."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdro.analysis import unit_costs
from hpcdro.analysis.assessment import END_VALUE, PIPELINES, PUBLIC_MONEY, Assessment, assess
from hpcdro.analysis.display import Display
from hpcdro.analysis.impact import group_rows, impact_rows, public_money_as_paid
from hpcdro.analysis.limits import limits_of
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import load
from hpcdro.inputs.plan_reader import checked_plan
from hpcdro.model.arrays import Array
from hpcdro.model.frames import frame
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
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
    """Each table is a list of rows, and each row a dict. In the instance's units; None is not known."""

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
        """Each table that it has, indexed by its period and names."""
        return {
            name: frame(rows, _INDEX.get(name) or [each for each in columns if each in _LABELS], columns)
            for name, columns in COLUMNS.items()
            if (rows := getattr(self, name)) or name not in OPTIONAL
        }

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
    """The flows, sites, customers, costs, limits and other tables of any plan, under its worst distribution.

    With `certain`, demand equals its mean; that is the default for a result of the deterministic method.
    `out` names a folder for the CSV files. Under a launcher every rank makes this call, and rank 0 writes.
    """
    at_mean = isinstance(plan, Result) and plan.method == "deterministic" if certain is None else certain

    def job(_: Pool) -> Tables:
        backend = choose(Options(solver=solver).solver)
        network = instance if isinstance(instance, Instance) else load(instance)
        decision = checked_plan(plan, network)
        found = tables_of(network, decision, assess(network, decision, backend, certain=at_mean))
        if out is not None:
            found.write(out)
        return found

    return with_executor(job)


def tables_of(instance: Instance, plan: Plan, parts: Assessment) -> Tables:
    return Tables(
        flows=list(_flows(instance, parts)),
        sites=_sites(instance, plan, parts),
        customers=_customers(instance, plan, parts),
        costs=_costs(instance, plan, parts),
        limits=[asdict(limit) for limit in limits_of(instance, plan, parts)],
        pipelines=_pipelines(instance, plan, parts),
        groups=list(group_rows(instance, plan, parts)),
        impact=impact_rows(instance, parts),
        worst_case=parts.worst_case,
        exact=parts.exact,
        _source=(instance, plan),
    )


def _rows(instance: Instance, key: str, labels: Sequence[str], **columns: Array | None) -> list[Row]:
    """A row for each period and label, from arrays that broadcast to that shape."""
    shape = len(instance.periods), len(labels)
    cells: dict[str, list[Any]] = {
        "period": [period for period in instance.periods for _ in labels],
        key: list(labels) * shape[0],
    }
    for name, values in columns.items():
        flat = np.broadcast_to(np.nan if values is None else values + 0, shape).ravel().tolist()
        cells[name] = [None if math.isnan(value) else value for value in flat]
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _flows(instance: Instance, parts: Assessment) -> Iterator[Row]:
    sources = [(name, role) for role in ("site", "port", "hub") for name in instance.labels[role]]
    flows = parts.road_flows
    for t, i, j in np.argwhere(flows > _DUST * parts.worst_mean[:, None]):
        source, role = sources[i]
        cells = instance.periods[t], source, instance.customers[j], float(flows[t, i, j]), role
        yield dict(zip(COLUMNS["flows"], cells, strict=True))


def _sites(instance: Instance, plan: Plan, parts: Assessment) -> list[Row]:
    output, can_make = parts.site_flows.sum(axis=2), plan.usable(instance)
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
        utilisation=np.minimum(unit_costs.per(output, can_make), 1.0),
        levelised_cost=unit_costs.levelised_costs(instance, plan, parts),
    )


def _pipelines(instance: Instance, plan: Plan, parts: Assessment) -> list[Row]:
    if (given := instance.pipelines) is None:
        return []
    (laid, of), flows = plan.parts(instance)[1], parts.pipeline_flows
    can_carry, existing = laid.usable(of), of.filled("existing_capacity")
    rows = _rows(
        instance,
        "pipeline",
        given.names,
        length_km=given.length,
        open=laid.open,
        existing=existing,
        added=laid.capacity_added,
        capacity=laid.installed_in(of),
        can_carry=can_carry,
        flow_forward=flows[..., 0],
        flow_backward=flows[..., 1],
        utilisation=np.minimum(unit_costs.per(flows.sum(axis=2), can_carry), 1.0),
    )
    places, first = instance.terminals, laid.open.argmax(axis=0)
    words = [
        {"from": places[a], "to": places[b], "laid": instance.periods[t] if is_laid else None}
        for (a, b), t, is_laid in zip(given.terminals, first, laid.open[-1], strict=True)
    ]
    whole = (row | each for row, each in zip(rows, itertools.cycle(words)))
    return [{column: row[column] for column in COLUMNS["pipelines"]} for row in whole]


def _customers(instance: Instance, plan: Plan, parts: Assessment) -> list[Row]:
    demand, per, display = parts.worst_mean, unit_costs.per, Display(instance)
    imported = parts.port_flows.sum(axis=1)
    served = parts.site_flows.sum(axis=1) + imported
    delivered = per(unit_costs.delivered_bills(instance, plan, parts), served)
    return _rows(
        instance,
        "customer",
        instance.customers,
        demand=demand,
        share_imported=per(imported, demand),
        share_unserved=per(parts.unserved, demand),
        running_cost=per(unit_costs.running_bills(instance, parts), served),
        delivered_cost=delivered,
        marginal_price=parts.price,
        delivered_cost_as_paid=display.as_paid(delivered),
        marginal_price_as_paid=display.as_paid(parts.price),
        at_kink=(parts.price - parts.price_below > _KINK * parts.price).astype(int),
        marginal_price_below=parts.price_below,
        marginal_price_below_as_paid=display.as_paid(parts.price_below),
    )


def lines_as_paid(instance: Instance, plan: Plan, parts: Assessment) -> dict[str, Array] | None:
    """The cost lines without their discounting, if that is known."""
    display = Display(instance)
    if display.running is None:
        return None
    once: dict[str, Any] = dict.fromkeys(("set-up", "capacity", PIPELINES), display.discount)
    once[END_VALUE] = display.final_discount
    lines = parts.lines()
    if "upkeep" in lines:  # a plant that stands for part of a period pays in those years alone
        of_capacity = instance.filled("upkeep_cost") * plan.installed_in(instance)
        lines["upkeep"] = (of_capacity + instance.filled("setup_upkeep") * plan.open).sum(axis=1)
    paid = {name: line / once.get(name, display.running) for name, line in lines.items()}
    if PUBLIC_MONEY in paid and (public := public_money_as_paid(instance, parts)) is not None:
        paid[PUBLIC_MONEY] = -public
    return paid


def _costs(instance: Instance, plan: Plan, parts: Assessment) -> list[Row]:
    lines, paid = parts.lines(), lines_as_paid(instance, plan, parts)
    return _rows(
        instance,
        "item",
        list(lines),
        discounted=np.column_stack(list(lines.values())),
        as_paid=None if paid is None else np.column_stack(list(paid.values())),
    )
