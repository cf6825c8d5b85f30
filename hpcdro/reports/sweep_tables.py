"""A sweep's findings and tables. A difference counts only where the bounds prove it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from hpcdro.batch.summaries import pipeline_figures, sites_built
from hpcdro.batch.sweeps.effects import (
    ROUNDING,
    Effect,
    SiteRecord,
    effects,
    pipeline_records,
    site_records,
    value_in,
    varied_axes,
)
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.model.formats import count, percent
from hpcdro.model.instance import Units
from hpcdro.model.result import Result
from hpcdro.reports import wording
from hpcdro.reports.tables import Finding, Table, formatter, listed, titled


def summary(sweep: Sweep) -> list[str]:
    """Return the paragraphs that end a sweep on a terminal."""
    groups = [movers(sweep), sites(sweep), base_plan(sweep)]
    paragraphs = ["\n".join(finding.line() for finding in findings) for findings in groups]
    outcomes = "\n".join([spread(sweep), *(finding.line() for finding in base_case(sweep)), solved(sweep)])
    return [outcomes, *paragraphs]


def base_case(sweep: Sweep) -> list[Finding]:
    """Return the outcome of the base case, if it has a plan."""
    result = sweep.base.result
    if result is None or result.objective is None:
        return []
    return [Finding("The base case", wording.outcome(result.objective, sweep.units))]


def solved(sweep: Sweep) -> str:
    """Return how near to optimal the cases are solved, and how many are impossible."""
    results = [case.result for case in sweep.cases if not case.impossible]
    impossible = len(sweep.cases) - len(results)
    if not impossible:
        return wording.accuracy(results, sweep.options["gap"], "case")
    if not results:
        return "In no case does a plan meet the rules."
    others = wording.accuracy(results, sweep.options["gap"], "other case")
    return f"In {count(impossible, 'case')}, no plan meets the rules. {others}"


def spread(sweep: Sweep) -> str:
    """Return one sentence on the best and the worst outcome of the plans found."""
    costs = [c.result.objective for c in sweep.cases if c.result and c.result.objective is not None]
    if not costs:
        return "No case has a plan yet."
    best = wording.outcome(min(costs), sweep.units)
    worst = wording.outcome(max(costs), sweep.units)
    if best == worst:
        return f"Every plan found gives a {best}."
    return f"The plans found range from a {best} to a {worst}."


def _name_of(effect: Effect, sweep: Sweep) -> str:
    """Return the field of an effect, marked as a factor if the same field is also set."""
    field = effect.axis.field
    if effect.axis.scales and field in sweep.set:
        return f"{field} (factor)"
    return field


def movers(sweep: Sweep) -> list[Finding]:
    """Return the field with the largest proven effect on the optimum, and what is unproven of the others."""
    label = "Largest proven effect"
    found = effects(sweep)
    if not found:
        return [Finding(label, "not known", "Too few cases have bounds to tell what moves the result.")]
    ranked = [effect.axis for effect in found]
    unranked = [axis.field for axis in varied_axes(sweep) if axis not in ranked]
    scope = "Each field is taken alone, in the cases that have bounds."
    if not unranked and all(effect.whole for effect in found):
        scope = "Each field is taken alone, over the values tried."
    if any(effect.averaged for effect in found):
        scope += " Effects are averaged over the other fields."

    top = max(found, key=lambda effect: effect.least)
    others = [effect for effect in found if effect is not top]
    if top.least:
        note = f"Its effect on the optimum is {wording.money_range(top.least, top.most, sweep.units)}."
        rivals = [_name_of(effect, sweep) for effect in others if effect.most >= top.least]
        if rivals:
            note += f" The bounds do not rank it above {listed(rivals)}."
        findings = [Finding(label, _name_of(top, sweep), f"{note} {scope}")]
        unproven = [_name_of(effect, sweep) for effect in others if not effect.least]
        if unproven:
            findings.append(Finding("No effect is proven of", listed(unproven)))
    else:
        most = wording.money_bound(max(effect.most for effect in found), sweep.units, up=True)
        findings = [Finding(label, "none", f"No field moves the optimum by more than {most}. {scope}")]
    if unranked:
        findings.append(Finding("Too few bounds to judge", listed(unranked)))
    return findings


def sites(sweep: Sweep) -> list[Finding]:
    """Return how many sites get new capacity in all of the plans found, in some and in none."""
    label = "Built in every plan found"
    planned = [case for case in sweep.cases if case.plan is not None]
    if not planned:
        return [Finding(label, "not known", "No case has a plan whose sites could be compared.")]
    records = site_records(sweep)
    always = [record.site for record in records if record.built_in == len(planned)]
    notes = []
    if always:
        notes.append(f"{listed(always, 8)}.")
    if len(planned) < len(sweep.cases):
        notes.append(f"Cases with a plan: {len(planned)} of {len(sweep.cases)}.")
    rough = sum(not sweep.solved(case) for case in planned)
    if rough:
        notes.append(f"This counts {count(rough, 'plan')} not yet solved to the gap.")
    some = sum(0 < record.built_in < len(planned) for record in records)
    findings = [
        Finding(label, f"{len(always)} of {count(len(sweep.sites), 'site')}", " ".join(notes)),
        Finding("Built in only some", count(some, "site")),
        Finding("Built in none", count(len(sweep.sites) - len(always) - some, "site")),
    ]
    idle = [record.site for record in records if record.open_in == len(planned) > record.built_in]
    if idle:
        findings.append(Finding("Always open, but not always built on", listed(idle)))
    return findings


def base_plan(sweep: Sweep) -> list[Finding]:
    """Return how much less the base plan earns, if it is kept, than the best plan of each other case."""
    label = "The base plan, kept as it is"
    others = [case for case in sweep.cases if case.run != sweep.base.run]
    if sweep.base.plan is None:
        return [Finding(label, "not known", "The base case has no plan to try in the others.")]
    if not others:
        return [Finding(label, "not tried", "Every case is the same problem as the base.")]
    losses = {case: case.base_plan_loss for case in others if case.base_plan_loss}
    findings = []
    if losses:
        findings.append(_greatest_loss(sweep, losses, len(others), label))
        findings.append(_proven_loss(sweep, losses))
    unfit = [case for case in others if case.base_plan_fault]
    if unfit:
        example = f"In '{unfit[0].label}': {unfit[0].base_plan_fault}."
        findings.append(Finding("The base plan does not fit", count(len(unfit), "case"), example))
    waiting = len(others) - len(losses) - len(unfit)
    if waiting:
        findings.append(Finding("The base plan is not yet valued in", count(waiting, "case")))
    return findings


def _greatest_loss(
    sweep: Sweep, losses: dict[SweepCase, tuple[float, float]], others: int, label: str
) -> Finding:
    """Return the most that the base plan can lose, and in how many of the other cases that holds."""
    counted = [most for _, most in losses.values()]
    which = "where its loss is known"
    # A case that has hardly begun would set the bound.
    close = [most for case, (_, most) in losses.items() if sweep.solved(case)]
    if close and max(close) < max(counted):
        counted = close
        which += " and that reached the gap"
    where = "any other case"
    if len(counted) < others:
        where = f"the {len(counted)} of {others} other cases {which}"
    figure = f"earns at most {wording.money_bound(max(counted), sweep.units, up=True)} less"
    return Finding(label, figure, f"Against the best plan in {where}.")


def _proven_loss(sweep: Sweep, losses: dict[SweepCase, tuple[float, float]]) -> Finding:
    """Return the largest loss that is proven to come from a change, and not from the base plan's gap."""
    label = "Largest proven loss"
    proven = [case for case in losses if _loses_by_the_change(sweep, case)]
    if not proven:
        return Finding(label, "none", "No loss is proven beyond the base plan's own gap.")
    worst = max(proven, key=lambda case: losses[case][0])
    note = f"In '{worst.label}'. A loss beyond its own gap is proven in {count(len(proven), 'case')}."
    return Finding(label, wording.money_bound(losses[worst][0], sweep.units, up=False), note)


def own_gap(sweep: Sweep) -> float:
    """Return the most by which the base plan may miss the optimum with nothing changed."""
    result = sweep.base.result
    if result is None or result.objective is None or result.lower_bound is None:
        return math.inf
    return result.objective - result.lower_bound


def _loses_by_the_change(sweep: Sweep, case: SweepCase) -> bool:
    """True if the base plan is proven to be further from optimal in this case than in the base."""
    if case.base_plan_loss is None or case.base_plan_cost is None:
        return False
    return case.base_plan_loss[0] > own_gap(sweep) + ROUNDING * abs(case.base_plan_cost)


def cases_table(sweep: Sweep) -> Table:
    """Return a row for each case."""
    units = sweep.units
    amounts = [v for case in sweep.cases if case.result for v in (case.result.objective, case.investment)]
    money = formatter(amounts, units.money_scale, 4)
    sizes = [case.plan.capacity_added.sum() for case in sweep.cases if case.plan]
    capacity = formatter(sizes, units.capacity_scale, 4)

    headings, names = _case_names(sweep)
    header = [*headings, "net\ncost", "change\nfrom base", "gap", "investment", "sites\nbuilt"]
    header.append(titled("capacity\nbuilt", units.capacity))
    if sweep.has_pipelines:
        header.append("pipelines\nbuilt")
    header.append("base plan\nearns less by")

    rows = []
    for case, row in zip(sweep.cases, names, strict=True):
        if case.result is None or case.plan is None:
            row += ["-", "-", _gap(sweep, case)]
            row += ["-"] * (len(header) - len(row) - 1)
        else:
            row += [money(case.result.objective), _change(case.result, sweep, money), _gap(sweep, case)]
            row += [money(case.investment), str(sites_built(case.plan).sum())]
            row.append(capacity(case.plan.capacity_added.sum()))
            if sweep.has_pipelines:
                row.append(str(pipeline_figures(case.plan).get("pipelines_built", 0)))
        rows.append([*row, _loss(case, units)])
    title = "Each case, discounted" if sweep.discounted else "Each case"
    return Table(titled(title, units.money), header, rows, len(headings))


def _case_names(sweep: Sweep) -> tuple[list[str], list[list[str]]]:
    """Return the headings and cells that name the cases. A column for each field is narrower than labels."""
    axes = varied_axes(sweep)
    if sweep.one_at_a_time or not axes:
        return ["case"], [[case.label] for case in sweep.cases]
    rows = []
    for case in sweep.cases:
        row = [axis.shown(value_in(case, axis)) for axis in axes]
        if case is sweep.base:
            row[0] += " (base)"
        rows.append(row)
    return [axis.field.replace("_", "\n").replace("@", "\n@") for axis in axes], rows


def _gap(sweep: Sweep, case: SweepCase) -> str:
    """Return a case's gap, with a star if it is not solved to the gap that was asked for."""
    if case.impossible:
        return "impossible"
    gap = percent(case.result.gap) if case.result else "-"
    return gap if sweep.solved(case) else f"{gap}*"


def footnote(sweep: Sweep) -> str:
    """Return the note under the table of cases."""
    notes = []
    rough = [case for case in sweep.cases if not (case.impossible or sweep.solved(case))]
    if rough:
        statuses = [sweep.unfinished[case.label] for case in rough]
        notes.append(f"* Not solved to the gap: {wording.tally(statuses)}.")
    notes.append(
        "A negative net cost is a profit. A change in brackets lies within the gaps, so it proves nothing."
    )
    if any(case.result and case.result.gap for case in sweep.cases):
        notes.append("What is built is that of the plan found; another within the gap may build otherwise.")
    return " ".join(notes)


def _change(result: Result, sweep: Sweep, money: Callable[[float], str]) -> str:
    """Return the change in net cost from the base, in brackets unless it is proven."""
    base = sweep.base.result
    if base is None or base is result or base.objective is None or result.objective is None:
        return "-"
    change = result.objective - base.objective
    sign = "+" if change > 0 else ""
    if not (_is_proven_above(result, base) or _is_proven_above(base, result)):
        return f"({sign}{money(change)})"
    if money(change) == money(0):
        money = formatter([change], sweep.units.money_scale, 1)
    return f"{sign}{money(change)}"


def _is_proven_above(one: Result, other: Result) -> bool:
    """True if the bounds prove one optimum to be above the other."""
    if one.lower_bound is None or other.objective is None:
        return False
    return one.lower_bound - other.objective > ROUNDING * abs(other.objective)


def _loss(case: SweepCase, units: Units) -> str:
    """Return the proven range of the base plan's loss in a case, without its unit."""
    if case.base_plan_fault:
        return "does not fit"
    if case.base_plan_loss is None or case.base_plan_cost is None:
        return "-"
    noise = ROUNDING * abs(case.base_plan_cost)
    least, most = (end if end > noise else 0.0 for end in case.base_plan_loss)
    return wording.money_range(least, most, replace(units, money=""))


def effects_table(sweep: Sweep) -> Table:
    """Return the lowest and highest net cost over each field's values, and the proven difference."""
    found = effects(sweep)
    units = sweep.units
    money = formatter([level.upper for effect in found for level in effect.levels], units.money_scale, 4)
    rows = []
    for effect in found:
        lowest = min(effect.levels, key=lambda level: level.upper)
        highest = max(effect.levels, key=lambda level: level.upper)
        ends = [f"{money(level.upper)} at {effect.axis.shown(level.value)}" for level in (lowest, highest)]
        proven = wording.money_range(effect.least, effect.most, replace(units, money=""))
        rows.append([_name_of(effect, sweep), *ends, money(effect.found), proven])
    header = ["field", "lowest", "highest", "difference", "proven for\nthe optima"]
    return Table(titled("Net cost by field", units.money), header, rows)


def sites_table(sweep: Sweep) -> Table:
    """Return how often each site is open and built on, and how much."""
    return _records_table("site", site_records(sweep), sweep.units.capacity, sweep.units.capacity_scale)


def pipelines_table(sweep: Sweep) -> Table:
    """Return how often each pipeline is open and built, and how large."""
    unit = max(case.pipeline_unit for case in sweep.cases)  # the same in all that have any
    return _records_table("pipeline", pipeline_records(sweep), unit, 1.0)


def _records_table(noun: str, records: list[SiteRecord], unit: str, scale: float) -> Table:
    """Return a row for each site or pipeline, with its counts of cases and its range of sizes."""
    capacity = formatter([record.built.max() for record in records], scale, 3)
    rows = []
    for record in records:
        counts = [f"{cases} of {len(record.built)}" for cases in (record.open_in, record.built_in)]
        sizes = [capacity(size) for size in (record.built.min(), record.in_base, record.built.max())]
        rows.append([record.site, *counts, *sizes])
    header = [noun, "open in", "built in", "least", "base", "most"]
    return Table(titled("New capacity over all periods", unit), header, rows)


def faults_table(sweep: Sweep) -> Table:
    """Return the cases whose rules the base plan breaks, and why."""
    rows = [[case.label, case.base_plan_fault] for case in sweep.cases if case.base_plan_fault]
    return Table("Cases that the base plan does not fit", ["case", "why"], rows, labels=2)
