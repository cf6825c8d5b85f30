"""A sweep's tables."""

from __future__ import annotations

from collections.abc import Callable

from hpcdro.batch.held_results import pipeline_figures, sites_built
from hpcdro.batch.sweeps.effects import ROUNDING, effects, value_in, varied_axes
from hpcdro.batch.sweeps.sites import SiteRecord, pipeline_records, site_records
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.model.formats import decimals, number, percent
from hpcdro.model.instance import Units
from hpcdro.model.result import Result
from hpcdro.reports.batch_words import rounded, state
from hpcdro.reports.sweep_words import name_of
from hpcdro.reports.tables import Table, formatter, titled


def cases_table(sweep: Sweep) -> Table:
    """Combinations get a column for each field, which is narrower than their labels."""
    units, axes = sweep.units, [] if sweep.one_at_a_time else varied_axes(sweep)
    amounts = [v for case in sweep.cases if case.result for v in (case.result.objective, case.investment)]
    money = formatter(amounts, units.money_scale, 4)
    sizes = [case.plan.capacity_added.sum() for case in sweep.cases if case.plan]
    capacity, piped, rows = formatter(sizes, units.capacity_scale, 4), sweep.has_pipelines, []
    for case in sweep.cases:
        names = [axis.shown(value_in(case, axis)) for axis in axes] or [case.label]
        names[0] += " (base)" if axes and case is sweep.base else ""
        result, plan = case.result, case.plan
        gap = "impossible" if case.impossible else percent(result.gap if result else None)
        if not (case.impossible or sweep.solved(case)):
            gap = f"{gap}*"
        figures = ["-", "-", gap, "-", "-", "-", *["-"] * piped]
        if result is not None and plan is not None:
            figures = [money(result.objective), _change(result, sweep, money), gap, money(case.investment)]
            figures += [str(sites_built(plan).sum()), capacity(plan.capacity_added.sum())]
            figures += [str(pipeline_figures(plan).get("pipelines_built", 0))] * piped
        rows.append([*names, *figures, _loss(case, units)])
    header = [axis.field.replace("_", "\n").replace("@", "\n@") for axis in axes] or ["case"]
    labels = len(header)
    header += ["net\ncost", "change\nfrom base", "gap", "investment", "sites\nbuilt"]
    header += [titled("capacity\nbuilt", units.capacity), *["pipelines\nbuilt"] * piped, "base plan\nloses"]
    return Table(titled("Each case" + ", discounted" * sweep.discounted, units.money), header, rows, labels)


def footnote(sweep: Sweep, table: Table) -> str:
    """For the table of cases; it may be empty."""
    notes, left = [], sweep.unfinished
    if states := [state(left[c.label]) for c in sweep.cases if not (c.impossible or sweep.solved(c))]:
        notes.append(f"* Not solved to the gap: {', '.join(dict.fromkeys(states))}.")
    if any(row[table.labels].startswith("-") and row[table.labels] != "-" for row in table.rows):
        notes.append("A negative net cost is a profit.")
    if any(row[table.labels + 1].startswith("(") for row in table.rows):
        notes.append("A change in brackets lies within the gaps, so it proves nothing.")
    if any(case.result and case.result.gap for case in sweep.cases):
        notes.append("What is built is that of the plan found; another within the gap may build otherwise.")
    return " ".join(notes)


def _change(result: Result, sweep: Sweep, money: Callable[[float], str]) -> str:
    base = sweep.base.result
    if base is None or base is result or base.objective is None or result.objective is None:
        return "-"
    change = result.objective - base.objective
    if not _apart(result, base):
        return f"({'+' * (change > 0)}{money(change)})"
    if money(change) == money(0):
        money = formatter([change], sweep.units.money_scale, 1)
    return f"{'+' * (change > 0)}{money(change)}"


def _apart(one: Result, other: Result) -> bool:
    """Whether the two optima are proven to differ."""
    return any(
        a.lower_bound is not None
        and b.objective is not None
        and a.lower_bound - b.objective > ROUNDING * abs(b.objective)
        for a, b in ((one, other), (other, one))
    )


def _loss(case: SweepCase, units: Units) -> str:
    if case.base_plan_fault:
        return "does not fit"
    if case.base_plan_loss is None or case.base_plan_cost is None:
        return "-"
    noise = ROUNDING * abs(case.base_plan_cost)
    least, most = (each if each > noise else 0.0 for each in case.base_plan_loss)
    return span(least, most, units)


def span(least: float, most: float, units: Units) -> str:
    """Rounded outwards."""
    ends = [rounded(value / units.money_scale, up=up) for value, up in ((least, False), (most, True))]
    return " to ".join(dict.fromkeys(number(end, decimals([end], 3) if end else 0) for end in ends))


def effects_table(sweep: Sweep) -> Table:
    found, units = effects(sweep), sweep.units
    money = formatter([level.upper for effect in found for level in effect.levels], units.money_scale, 4)
    rows = []
    for effect in found:
        ends = [pick(effect.levels, key=lambda level: level.upper) for pick in (min, max)]
        rows.append(
            [
                name_of(effect, sweep),
                *(f"{money(level.upper)} at {effect.axis.shown(level.value)}" for level in ends),
                money(effect.found),
                span(effect.least, effect.most, units),
            ]
        )
    header = ["field", "lowest", "highest", "difference", "proven for\nthe optima"]
    return Table(titled("Net cost by field", units.money), header, rows)


def sites_table(sweep: Sweep) -> Table:
    return _records_table("site", site_records(sweep), sweep.units.capacity, sweep.units.capacity_scale)


def pipelines_table(sweep: Sweep) -> Table:
    unit = max(case.pipeline_unit for case in sweep.cases)  # the same in all that have any
    return _records_table("pipeline", pipeline_records(sweep), unit, 1.0)


def _records_table(noun: str, records: list[SiteRecord], unit: str, scale: float) -> Table:
    capacity = formatter([record.built.max() for record in records], scale, 3)
    rows = [
        [
            record.site,
            *(f"{cases} of {len(record.built)}" for cases in (record.open_in, record.built_in)),
            *map(capacity, (record.built.min(), record.in_base, record.built.max())),
        ]
        for record in records
    ]
    header = [noun, "open in", "built in", "least", "base", "most"]
    return Table(titled("New capacity over all periods", unit), header, rows)


def faults_table(sweep: Sweep) -> Table:
    rows = [[case.label, case.base_plan_fault] for case in sweep.cases if case.base_plan_fault]
    return Table("Cases that the base plan does not fit", ["case", "why"], rows, labels=2)
