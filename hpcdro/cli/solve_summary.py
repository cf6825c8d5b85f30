"""What a solve shows at its end: the plan, its supply, costs and limits, the outcome and the files."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.display import Display
from hpcdro.analysis.impact import group_rows, has_policy, impact_of
from hpcdro.analysis.unit_costs import cost_per_unit
from hpcdro.cli import console
from hpcdro.model.instance import Instance, Units
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.reports import impact_words, solve_tables
from hpcdro.reports.idle_words import idle_lines
from hpcdro.reports.tables import Table, amount, listed, period_name
from hpcdro.runtime.run import Run
from hpcdro.storage import table_files
from hpcdro.storage.run_folder import FILES

_MOST_NAMED = 12


def show_plan(instance: Instance, result: Result, parts: Assessment | None) -> None:
    plan, certain = result.plan, result.method == "deterministic"
    if plan is None:
        return
    if plan.open.any():
        _print(solve_tables.plan_table(instance, plan))
        if closed := [site for site, opens in zip(instance.sites, plan.open[-1], strict=True) if not opens]:
            console.say(f"Never opened: {listed(closed, _MOST_NAMED)}")
    else:
        imported = instance.shortage_cost is None or (parts is not None and not parts.unserved.any())
        console.say(f"\nThe plan opens no site{': all demand is met by imports' if imported else ''}.")
    _print(solve_tables.stock_table(instance, plan))
    for laid, pipelines in plan.parts(instance)[1:]:
        if laid.open.any():
            _print(solve_tables.plan_table(pipelines, laid, "pipeline"))
        else:
            console.say("\nThe plan lays no pipeline.")
    if parts is None:
        return
    _print(solve_tables.supply_table(instance, parts, certain))
    for table in impact_words.group_tables(instance, list(group_rows(instance, plan, parts))):
        _print(table)
    _print(solve_tables.limits_table(instance, plan, parts))
    _print(solve_tables.cost_table(instance, parts, certain))
    if remarks := [*_on_money(instance, plan, parts), *_on_bounds(instance, result, parts)]:
        console.say("\n".join(["", *remarks]))
    if idle := idle_lines(instance, plan, parts, result.gap or 0.0):
        console.say("\n" + "\n  ".join(idle))


def _print(table: Table | None) -> None:
    if table is not None:
        console.table(table.title, table.header, table.rows, labels=table.labels)


def _money(instance: Instance, value: float, significant: int = 5) -> str:
    return amount(value, instance.units.money_scale, instance.units.money, significant)


def _on_money(instance: Instance, plan: Plan, parts: Assessment) -> Iterator[str]:
    display = Display(instance)
    paid = display.investment_as_paid(plan.spending(instance))
    if paid is not None and display.discounted and parts.investment:
        yield (
            f"The investment is {_money(instance, paid.sum())} as paid, or "
            f"{_money(instance, parts.investment)} discounted to {period_name(instance.periods[0])}."
        )
    levelised = cost_per_unit(instance, plan, parts)[1] * display.price_scale
    if display.price and math.isfinite(levelised):
        figure = console.number(levelised, console.decimals([levelised], 3))
        yield f"The levelised cost of what is delivered, imports included, is {figure} {display.price}."
    if has_policy(instance):
        yield impact_words.sentences(instance, impact_of(instance, parts))


def _on_bounds(instance: Instance, result: Result, parts: Assessment) -> Iterator[str]:
    proven = min(parts.worst_case, math.inf if result.objective is None else result.objective)
    least, most = (_money(instance, value, 6) for value in (parts.attained, proven))
    if not parts.exact and least != most:
        yield f"These figures are for the worst distribution found. None costs more than {most}."
    if result.objective is not None and parts.worst_case < result.objective - 1e-4 * abs(result.objective):
        yield "The plan does better than the objective, which is the bound that the method proved."


def show_outcome(run: Run, result: Result, tables: Path | None, tell: Callable[[str], None]) -> None:
    """`tables` is the folder that the plan's tables went to, if any."""
    assert run.recorder is not None
    tell(
        f"\n{solve_tables.outcome(result)} after {console.count(result.iterations, 'iteration')} and "
        f"{console.duration(result.seconds)}; peak memory {console.size(result.peak_memory_bytes)}."
    )
    if result.status == "out_of_memory":
        rows, columns = run.recorder.history.master_size()
        size = f"; the master had {rows:,} rows and {columns:,} columns" if rows else ""
        tell(f"Stopped because {result.message}{size}.")
    if result.stalled:
        tell(f"Stopped because {result.message}. To wait longer, give --patience a time, or never.")
    tell(_bounds(run.instance, result))
    folder = run.recorder.folder
    written = [name for name in table_files.FILES if tables is not None and (tables / name).exists()]
    if not run.fault:
        files = [name for name in FILES if (folder / name).exists()]
        tell(f"Files in {folder}: {', '.join([*files, *(written if tables == folder else ())])}")
    if tables not in (None, folder):
        tell(f"Tables in {tables}, so as to leave yours alone: {', '.join(written)}")
    names = (name for labels in run.instance.labels.values() for name in labels)
    if tables is not None and not "".join(names).isascii():
        tell("CSV files with letters beyond ASCII start with a byte-order mark: read them as utf-8-sig.")
    if result.status not in ("optimal", "failed"):
        tell(f"To go on, run the same command with --resume --out {console.quoted(folder)}")


def gap_text(gap: float, money: float, units: Units) -> str:
    """Beside a small profit, a wide gap may be little money."""
    return f"{console.percent(gap)} ({amount(max(money, 0.0), units.money_scale, units.money, 3)})"


def _bounds(instance: Instance, result: Result) -> str:
    units = instance.units
    upper, lower = (
        None if v is None else v / units.money_scale for v in (result.objective, result.lower_bound)
    )
    # An objective of zero comes with an allowance for rounding, which is no figure to show.
    slight = 1e-4 * float((instance.revenue * instance.demand_mean).sum()) / units.money_scale
    digits = console.decimals([upper or lower, slight], 6)
    label = f" {Display(instance).money}".rstrip()
    first = "No plan yet" if upper is None else f"Objective {console.number(upper, digits)}{label}"
    if lower is None:
        return f"{first}; no lower bound yet."
    gap = ""
    if result.gap is not None and upper is not None:
        apart = (upper - lower) * units.money_scale if result.gap else 0.0
        gap = f"; gap {gap_text(result.gap, apart, units)}"
    return f"{first}; lower bound {console.number(lower, digits)}{'' if upper is not None else label}{gap}."
