"""The tables and findings that describe one plan, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.analysis.limits import RULES, SITE_RULES, Limit, limits_of, name_of
from hpcdro.analysis.planner_units import Unit, units_of
from hpcdro.analysis.unit_costs import HARDLY_USED, IdlePlant, cost_per_unit
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.fields import GROUP_LIMITS
from hpcdro.model.formats import count
from hpcdro.model.growth import support_range
from hpcdro.model.instance import Instance
from hpcdro.model.pipelines import Pipelines
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display, in_kilograms
from hpcdro.model.result import Result
from hpcdro.reports import wording
from hpcdro.reports.tables import Finding, Table, formatter, listed, period_name, titled
from hpcdro.storage.table_files import Row

_OUTCOMES = {
    "optimal": "Optimal",
    "time_limit": "Stopped at the time limit",
    "out_of_memory": "Out of memory",
    "interrupted": "Interrupted",
    "failed": "Failed",
}
_AMOUNTS = {"site": "made", "port": "imported", "customer": "delivered"}


class PipelinePlan:
    """What a plan does with the pipelines. Arrays are periods x pipelines."""

    def __init__(self, pipelines: Pipelines, as_sites: Instance, plan: Plan) -> None:
        self.pipelines = pipelines
        self.as_sites = as_sites
        self.plan = plan
        self.installed = plan.installed_in(as_sites)
        self.added = plan.capacity_added
        self.opened = (plan.opened > 0) & ~planning.established(as_sites)  # and paid for
        self.enlarged = (self.added > 0) & ~self.opened
        before = np.vstack([as_sites.filled("existing_capacity")[:1], self.installed[:-1]])
        self.new = (self.installed > 0) & (before == 0)
        self.spending = plan.setup_costs(as_sites) + plan.capacity_costs(as_sites)

    @classmethod
    def of(cls, instance: Instance, plan: Plan) -> PipelinePlan | None:
        """Return the pipelines' part of a plan, or None if the instance has no candidates."""
        if instance.pipelines is None or instance.pipelines_as_sites is None:
            return None
        return cls(instance.pipelines, instance.pipelines_as_sites, plan.pipelines_as_sites(instance))

    def km(self, which: Array) -> str:
        """Return the length of the chosen pipelines, or nothing if lengths are not known."""
        if self.pipelines.length is None:
            return ""
        return wording.brief(float(self.pipelines.length[which].sum()), 1.0, "km", 2)

    def extent(self, which: Array) -> str:
        """Return the number and length of the pipelines in a mask, as in `3 pipelines (120 km)`."""
        return titled(count(int(which.sum()), "pipeline"), self.km(which))

    def capacity(self, value: float) -> str:
        """Return a pipeline's capacity with its unit."""
        return wording.brief(value, 1.0, self.pipelines.capacity_unit)


def outcome(result: Result) -> str:
    """Return how a solve ended, in a few words."""
    if result.stalled:
        return "Stalled"
    return _OUTCOMES.get(result.status, result.status)


def plan_table(instance: Instance, plan: Plan, noun: str = "site") -> Table:
    """Return the capacity added at each site that is open. Pipelines come as sites."""
    added = plan.capacity_added
    show = formatter([added.sum()], instance.units.capacity_scale)
    existing = instance.filled("existing_capacity")[0]
    rows = []
    for i in np.flatnonzero(plan.open[-1]).tolist():
        first = plan.open[:, i].argmax()
        opens = instance.periods[first]
        if first == 0 and existing[i]:
            opens = "exists"
        sizes = np.where(plan.open[:, i], added[:, i], np.nan)
        rows.append([instance.sites[i], opens, *map(show, sizes), show(added[:, i].sum())])
    rows.append(["all", "", *map(show, added.sum(axis=1)), show(added.sum())])
    header = [noun, "opens", *instance.periods, "total"]
    return Table(titled("Capacity added", instance.units.capacity), header, rows, labels=2, total=True)


def stock_table(instance: Instance, plan: Plan) -> Table | None:
    """Return how installed capacity comes about, or None if it is just the sum of what is added."""
    existing = instance.filled("existing_capacity")
    retired = plan.retired(instance)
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
    """Return each kind of cost in each period, as the objective counts it."""
    title = "Costs at mean demand" if certain else "Expected costs under the worst distribution"
    if Display(instance).discounted:
        title += ", discounted"
    return money_table(title, instance, parts.lines())


def money_table(title: str, instance: Instance, lines: Mapping[str, Array]) -> Table:
    """Return lines of money by period, with their totals and the net cost that they add up to."""
    lines = {**lines, "net cost": np.sum(list(lines.values()), axis=0)}
    show = formatter([line.sum() for line in lines.values()], instance.units.money_scale, 6)
    rows = [[name, *map(show, line), show(line.sum())] for name, line in lines.items()]
    return Table(titled(title, instance.units.money), ["", *instance.periods, "total"], rows, total=True)


def _quantities(title: str, instance: Instance, lines: dict[str, Array]) -> Table:
    """Return the totals by period of some amounts of hydrogen, each given as periods x places."""
    display = Display(instance)
    totals = {name: line.sum(axis=1) / display.quantity_scales for name, line in lines.items()}
    show = formatter(np.ravel(list(totals.values())), 1.0)
    rows = [[name, *map(show, line)] for name, line in totals.items()]
    return Table(titled(title, display.quantity), ["", *instance.periods], rows)


def demand_table(instance: Instance, plan: Plan, parts: Assessment) -> Table:
    """Return total demand by period: its range, its forecasts, and its mean in the worst case."""
    low, high = support_range(instance)
    lines = {
        "every customer at its lowest": low,
        "every customer at its highest": high,
        "base forecast": instance.demand_mean,
        "forecast with this plan": parts.mean,
        "mean in the worst case": parts.worst_mean,
        "of which imported": parts.port_flows.sum(axis=1),
    }
    if instance.shortage_cost is not None:
        lines["of which unserved"] = parts.unserved
    lines["what the sites can make"] = plan.usable(instance)
    return _quantities("Total demand", instance, lines)


def supply_table(instance: Instance, parts: Assessment, certain: bool) -> Table:
    """Return how much of each period's demand is made, imported and unserved."""
    lines = {"made": parts.site_flows.sum(axis=1), "imported": parts.port_flows.sum(axis=1)}
    if instance.shortage_cost is not None:
        lines["unserved"] = parts.unserved
    lines["demand"] = parts.worst_mean
    title = "Supply at mean demand" if certain else "Expected supply under the worst distribution"
    return replace(_quantities(title, instance, lines), total=True)


def group_tables(instance: Instance, rows: Sequence[Row]) -> list[Table]:
    """Return the capacity that stands in each group of sites, and each group's hydrogen."""
    display = Display(instance)
    units = instance.units
    tables = []
    if instance.site_groups:
        lines = _group_lines(rows, "capacity_installed", [units.capacity_scale] * len(instance.periods))
        title = titled("Capacity installed, by group", units.capacity)
        tables.append(Table(title, ["group", *instance.periods], [[line[0], *line[2:]] for line in lines]))
    if rows:
        lines = _group_lines(rows, "amount", display.quantity_scales.tolist())
        title = titled("Hydrogen by group", display.quantity)
        tables.append(Table(title, ["group", "", *instance.periods], lines, labels=2))
    return tables


def _group_lines(rows: Sequence[Row], column: str, scales: Sequence[float]) -> list[list[str]]:
    """Return a line for each group and role, with one column of the groups' table by period."""
    found: dict[tuple[str, str], list[float]] = {}
    for row in rows:
        if row[column] is not None:
            values = found.setdefault((row["group"], row["role"]), [])
            values.append(row[column] / scales[len(values)])
    show = formatter([value for values in found.values() for value in values], 1.0, 4)
    return [[group, _AMOUNTS[role], *map(show, values)] for (group, role), values in found.items()]


def limits_table(instance: Instance, plan: Plan, parts: Assessment) -> Table | None:
    """Return each budget and target, and the rules of ports and sites that bind, if there are any."""
    units = units_of(instance)
    limits = limits_of(instance, plan, parts)
    rows = []
    for (rule, period), group in groupby(limits, key=lambda limit: (limit.rule, limit.period)):
        shown = [limit for limit in group if limit.binds or limit.place is None]
        if period is None:
            whole = shown[0]
            show = formatter([whole.limit, whole.used], 1.0, 4)
            rows.append([name_of(rule), "all", "all", _binds(whole), show(whole.limit), show(whole.used)])
        elif rule in SITE_RULES and shown:
            rows.append(_limit_row(instance, units, shown))
        else:
            rows += [_limit_row(instance, units, [limit]) for limit in shown]
    for rule in ("import_limit", "capacity_max", *GROUP_LIMITS):
        own = [limit for limit in limits if limit.rule == rule]
        if own and not any(limit.binds for limit in own):
            nearest = min(own, key=lambda limit: abs(limit.used - limit.limit) / (limit.limit or 1.0))
            rows.append(_limit_row(instance, units, [nearest]))
    if not rows:
        return None
    title = "Budgets, caps and limits; a cap that never binds is shown where it is nearest"
    return Table(title, ["rule", "period", "where", "binds", "limit", "used"], rows, labels=4)


def _limit_row(instance: Instance, units: Mapping[str, Unit], limits: list[Limit]) -> list[str]:
    """Return one row for limits of the same rule and period, with the range of their figures."""
    first = limits[0]
    assert first.period is not None
    kind, title = RULES[first.rule]
    unit, scales = units[first.rule]
    allowed = [limit.limit for limit in limits]
    used = [limit.used for limit in limits]
    show = formatter([*allowed, *used], scales[instance.periods.index(first.period)], 4)
    if kind == "count":
        show = "{:g}".format
    ranges = [wording.between(show(min(figures)), show(max(figures))) for figures in (allowed, used)]
    where = listed([limit.place or "all" for limit in limits], 2)
    return [titled(title, unit), first.period, where, _binds(first), *ranges]


def _binds(limit: Limit) -> str:
    """Return whether a limit binds, or how likely it is to."""
    if not limit.binds:
        return "no"
    if limit.chance is None or limit.chance > 1 - 1e-9:
        return "yes"
    return f"{wording.share(limit.chance)} likely"


def levelised_cost(instance: Instance, plan: Plan, parts: Assessment) -> float | None:
    """Return the levelised cost in the planner's price unit; None without that unit or any deliveries."""
    display = Display(instance)
    cost = cost_per_unit(instance, plan, parts)[1] * display.price_scale
    if display.price and math.isfinite(cost):
        return cost
    return None


def money_findings(instance: Instance, plan: Plan, parts: Assessment, precision: float) -> list[Finding]:
    """Return the plan's investment and its levelised cost."""
    display = Display(instance)
    paid = display.investment_as_paid(plan.spending(instance))
    findings = []
    if parts.investment:
        total = None if paid is None else paid.sum()
        findings.append(_spending("Investment", instance, parts.investment, total, precision))
    cost = levelised_cost(instance, plan, parts)
    if cost is not None:
        figure = wording.brief(cost, 1.0, display.price)
        findings.append(Finding("Levelised cost", figure, "Of all that is delivered, imports included."))
    return findings


def _spending(
    label: str, instance: Instance, discounted: float, paid: float | None, precision: float
) -> Finding:
    """Return an amount as paid and discounted, so far as both are known and differ."""
    figure = wording.money(discounted, instance.units, precision)
    if not Display(instance).discounted:
        return Finding(label, figure)
    if paid is None:
        return Finding(label, f"{figure} discounted")
    note = f"Discounted to {period_name(instance.periods[0])}, that is {figure}."
    return Finding(label, f"{wording.money(paid, instance.units, precision)} as paid", note)


def impact_findings(instance: Instance, parts: Assessment, precision: float) -> list[Finding]:
    """Return what the plan makes, saves and takes from the public, if the instance has any public policy."""
    if not has_policy(instance):
        return []
    impact = impact_of(instance, parts)
    made = wording.hydrogen(impact.hydrogen_made, in_kilograms(instance))
    findings = [Finding("Hydrogen made", made, "By the sites, over all periods.")]
    if impact.co2_avoided:
        findings.append(Finding("CO2 avoided", wording.tonnes(impact.co2_avoided), "By all deliveries."))
    if impact.public_money:
        paid = impact.public_money_as_paid
        findings.append(_spending("Public money", instance, impact.public_money, paid, precision))
        if impact.public_money_per_tonne is not None:
            each = wording.per_tonne(impact.public_money_per_tonne, instance.units)
            findings.append(Finding("Public money for each tonne of CO2", each))
    return findings


def idle_notice(instance: Instance, plants: Sequence[IdlePlant], parts: Assessment, precision: float) -> str:
    """Return the warning that some plants are hardly used."""
    cost = wording.money(sum(plant.cost for plant in plants), instance.units, precision)
    if Display(instance).discounted:
        cost += " discounted"
    names = listed([plant.site for plant in plants])
    text = f"The plan spends {cost} on plants that are hardly used, at under {HARDLY_USED:.0%} of capacity: "
    text += f"{names}."
    credited = sum(plant.credited.sum() for plant in plants)
    if credited:
        text += (
            " In the model a site attracts demand whether or not it runs, and "
            f"{wording.share(credited / parts.mean.sum())} of all demand comes from that. "
            "If you doubt it, bar such sites from opening."
        )
    return text


def idle_table(instance: Instance, plants: Sequence[IdlePlant], precision: float) -> Table:
    """Return what each hardly used plant costs, and the most demand that it is credited with."""
    display = Display(instance)
    rows = []
    for plant in plants:
        rates = plant.credited / display.quantity_scales
        t = len(rates) - 1 - int(np.argmax(rates[::-1]))  # the last of the greatest
        demand = "none"
        if rates[t]:
            demand = (
                f"{wording.brief(rates[t], 1.0, display.quantity, 4)} in {period_name(instance.periods[t])}"
            )
        size = wording.capacity(plant.capacity, instance.units)
        use = wording.share(plant.use) if plant.capacity else "-"
        rows.append([plant.site, size, use, wording.money(plant.cost, instance.units, precision), demand])
    cost = "cost, discounted" if display.discounted else "cost"
    return Table("Plants that are hardly used", ["site", "capacity", "use", cost, "demand attracted"], rows)
