"""The tables that describe one plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.display import Display
from hpcdro.analysis.limits import RULES, SITE_RULES, Limit, limits_of, name_of
from hpcdro.analysis.planner_units import Unit, units_of
from hpcdro.model.arrays import Array
from hpcdro.model.axes import GROUP_LIMITS
from hpcdro.model.growth import support_range
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.reports.tables import Table, formatter, listed, titled

_OUTCOMES = {
    "optimal": "Optimal",
    "time_limit": "Stopped at the time limit",
    "out_of_memory": "Out of memory",
    "interrupted": "Interrupted",
    "failed": "Failed",
}


def outcome(result: Result) -> str:
    return "Stalled" if result.stalled else _OUTCOMES.get(result.status, result.status)


def _opens(instance: Instance, plan: Plan, site: int) -> str:
    first = plan.open[:, site].argmax()
    return (
        "exists" if not first and instance.filled("existing_capacity")[0, site] else instance.periods[first]
    )


def plan_table(instance: Instance, plan: Plan, noun: str = "site") -> Table:
    """A row for each site that is open. Pipelines come as sites."""
    added = plan.capacity_added
    show = formatter([added.sum()], instance.units.capacity_scale)
    rows = [
        [
            instance.sites[i],
            _opens(instance, plan, i),
            *(show(size if on else None) for size, on in zip(added[:, i], plan.open[:, i], strict=True)),
            show(added[:, i].sum()),
        ]
        for i in np.flatnonzero(plan.open[-1]).tolist()
    ]
    rows.append(["all", "", *map(show, (*added.sum(axis=1), added.sum()))])
    header = [noun, "opens", *instance.periods, "total"]
    return Table(titled("Capacity added", instance.units.capacity), header, rows, labels=2, total=True)


def stock_table(instance: Instance, plan: Plan) -> Table | None:
    """How installed capacity comes about. None if it is just the sum of what is added."""
    existing, retired = instance.filled("existing_capacity"), plan.retired(instance)
    if not (existing.any() or retired.any()):
        return None
    installed = plan.installed_in(instance).sum(axis=1)
    lines = {
        "from the period before": np.append(0.0, installed[:-1]),
        "existing": np.maximum(np.diff(existing, axis=0, prepend=0), 0.0).sum(axis=1),
        "new": plan.capacity_added.sum(axis=1),
        "retired": -retired.sum(axis=1),
        "installed": installed,
    }
    show = formatter(installed, instance.units.capacity_scale)
    rows = [[name, *map(show, line)] for name, line in lines.items()]
    title = titled("Capacity at all sites", instance.units.capacity)
    return Table(title, ["", *instance.periods], rows, total=True)


def cost_table(instance: Instance, parts: Assessment, certain: bool) -> Table:
    lines = parts.lines()
    lines["net cost"] = np.sum(list(lines.values()), axis=0)
    show = formatter([line.sum() for line in lines.values()], instance.units.money_scale, 6)
    rows = [[name, *map(show, (*line, line.sum()))] for name, line in lines.items()]
    title = "Costs at mean demand" if certain else "Expected costs under the worst distribution"
    title += ", discounted" if Display(instance).discounted else ""
    return Table(titled(title, instance.units.money), ["", *instance.periods, "total"], rows, total=True)


def _quantities(title: str, instance: Instance, lines: dict[str, Array]) -> Table:
    """Of totals over T x N arrays."""
    display = Display(instance)
    totals = {name: line.sum(axis=1) / display.quantity_scales for name, line in lines.items()}
    show = formatter(np.ravel(list(totals.values())), 1.0)
    rows = [[name, *map(show, line)] for name, line in totals.items()]
    return Table(titled(title, display.quantity), ["", *instance.periods], rows)


def demand_table(instance: Instance, plan: Plan, parts: Assessment) -> Table:
    low, high = support_range(instance)
    lines = {
        "every customer at its lowest": low,
        "every customer at its highest": high,
        "base forecast": instance.demand_mean,
        "forecast with this plan": parts.mean,
        "mean in the worst case": parts.worst_mean,
        "of which imported": parts.port_flows.sum(axis=1),
        **({} if instance.shortage_cost is None else {"of which unserved": parts.unserved}),
        "what the sites can make": plan.usable(instance),
    }
    return _quantities("Total demand", instance, lines)


def supply_table(instance: Instance, parts: Assessment, certain: bool) -> Table:
    lines = {
        "made": parts.site_flows.sum(axis=1),
        "imported": parts.port_flows.sum(axis=1),
        **({} if instance.shortage_cost is None else {"unserved": parts.unserved}),
        "demand": parts.worst_mean,
    }
    title = "Supply at mean demand" if certain else "Expected supply under the worst distribution"
    return replace(_quantities(title, instance, lines), total=True)


def limits_table(instance: Instance, plan: Plan, parts: Assessment) -> Table | None:
    """Each budget and target, and the rules of ports and sites that bind. None if that leaves nothing."""
    units, limits, rows = units_of(instance), limits_of(instance, plan, parts), []
    for (rule, period), group in groupby(limits, key=lambda limit: (limit.rule, limit.period)):
        shown = [limit for limit in group if limit.binds or limit.place is None]
        if period is None:
            show = formatter([shown[0].limit, shown[0].used], 1.0, 4)
            rows.append(
                [name_of(rule), "all", "all", _binds(shown[0]), show(shown[0].limit), show(shown[0].used)]
            )
        elif rule in SITE_RULES and shown:
            rows.append(_limit_row(instance, units, shown))
        else:
            rows += [_limit_row(instance, units, [limit]) for limit in shown]
    for rule in ("import_limit", "capacity_max", *GROUP_LIMITS):
        own = [limit for limit in limits if limit.rule == rule]
        if own and not any(limit.binds for limit in own):
            nearest = min(own, key=lambda limit: abs(limit.used - limit.limit) / (limit.limit or 1.0))
            rows.append(_limit_row(instance, units, [nearest]))
    header = ["rule", "period", "where", "binds", "limit", "used"]
    title = "Budgets, caps and limits; a cap that never binds is shown where it is nearest"
    return Table(title, header, rows, labels=4) if rows else None


def _limit_row(instance: Instance, units: Mapping[str, Unit], limits: list[Limit]) -> list[str]:
    """Return one row for limits of the same rule and period, with the range of their figures."""
    first = limits[0]
    assert first.period is not None
    kind, title = RULES[first.rule]
    unit, scales = units[first.rule]
    figures = [[limit.limit for limit in limits], [limit.used for limit in limits]]
    show = formatter([*figures[0], *figures[1]], scales[instance.periods.index(first.period)], 4)
    if kind == "count":
        show = "{:g}".format
    ranges = [" to ".join(dict.fromkeys((show(min(each)), show(max(each))))) for each in figures]
    where = listed([limit.place or "all" for limit in limits], 2)
    return [titled(title, unit), first.period, where, _binds(first), *ranges]


def _binds(limit: Limit) -> str:
    if not limit.binds or limit.chance is None or limit.chance > 1 - 1e-9:
        return "yes" if limit.binds else "no"
    chance = f"{limit.chance:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(chance, chance) + " likely"
