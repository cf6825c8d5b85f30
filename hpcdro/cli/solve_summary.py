"""What a solve shows at its end: the plan, its supply, costs and limits, the outcome and the files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.impact import group_rows
from hpcdro.analysis.unit_costs import idle_plants
from hpcdro.cli import console
from hpcdro.model.formats import count, decimals, duration, number, percent, size
from hpcdro.model.instance import Instance, Units
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.model.result import Result
from hpcdro.reports import solve_tables, wording
from hpcdro.reports.tables import Table, listed
from hpcdro.runtime.run import Run
from hpcdro.storage import table_files
from hpcdro.storage.run_folder import FILES

_MOST_NAMED = 12


def show_plan(instance: Instance, result: Result, parts: Assessment | None) -> None:
    """Print what the plan builds and, if it was assessed, its supply, limits and costs."""
    plan = result.plan
    if plan is None:
        return
    _show_building(instance, plan, parts)
    if parts is None:
        return
    certain = result.method == "deterministic"
    _print(solve_tables.supply_table(instance, parts, certain))
    for table in solve_tables.group_tables(instance, list(group_rows(instance, plan, parts))):
        _print(table)
    _print(solve_tables.limits_table(instance, plan, parts))
    _print(solve_tables.cost_table(instance, parts, certain))

    findings = solve_tables.money_findings(instance, plan, parts, wording.FIVE_FIGURES)
    findings += solve_tables.impact_findings(instance, parts, wording.FIVE_FIGURES)
    lines = [finding.line() for finding in findings] + _notes_on_bounds(instance, result, parts)
    if lines:
        console.say("\n".join(["", *lines]))

    idle = idle_plants(instance, plan, parts)
    if idle:
        precision = wording.precision_at(result.gap or 0.0)
        console.say(f"\n{solve_tables.idle_notice(instance, idle, parts, precision)}")
        _print(solve_tables.idle_table(instance, idle, precision))


def _show_building(instance: Instance, plan: Plan, parts: Assessment | None) -> None:
    """Print the capacity of the sites and of the pipelines."""
    if plan.open.any():
        _print(solve_tables.plan_table(instance, plan))
        closed = [site for site, opens in zip(instance.sites, plan.open[-1], strict=True) if not opens]
        if closed:
            console.say(f"Never opened: {listed(closed, _MOST_NAMED)}")
    elif instance.shortage_cost is None or (parts is not None and not parts.unserved.any()):
        console.say("\nThe plan opens no site: all demand is met by imports.")
    else:
        console.say("\nThe plan opens no site.")
    _print(solve_tables.stock_table(instance, plan))
    for laid, pipelines in plan.parts(instance)[1:]:
        if laid.open.any():
            _print(solve_tables.plan_table(pipelines, laid, "pipeline"))
        else:
            console.say("\nThe plan lays no pipeline.")


def _print(table: Table | None) -> None:
    if table is not None:
        console.table(table.title, table.header, table.rows, labels=table.labels)


def _notes_on_bounds(instance: Instance, result: Result, parts: Assessment) -> list[str]:
    """Return why the table of costs may differ from the objective."""
    objective = result.objective
    proven = parts.worst_case
    if objective is not None:
        proven = min(proven, objective)
    notes = []
    if not parts.exact and proven - parts.attained > 1e-6 * abs(proven):
        most = wording.money_bound(proven, instance.units, wording.SIX_FIGURES, up=True)
        notes.append(f"These figures are for the worst distribution found. None has a net cost above {most}.")
    if objective is not None and parts.worst_case < objective - 1e-4 * abs(objective):
        notes.append("The plan does better than the objective, which is the bound that the method proved.")
    return notes


def show_outcome(run: Run, result: Result, tables: Path | None, tell: Callable[[str], None]) -> None:
    """Tell how the solve ended, and where its files are. `tables` is the folder of the plan's tables."""
    assert run.recorder is not None
    tell(
        f"\n{solve_tables.outcome(result)} after {count(result.iterations, 'iteration')} and "
        f"{duration(result.seconds)}; peak memory {size(result.peak_memory_bytes)}."
    )
    if result.status == "out_of_memory":
        cause = result.message
        rows, columns = run.recorder.history.master_size()
        if rows:
            cause += f"; the master had {rows:,} rows and {columns:,} columns"
        tell(f"Stopped because {cause}.")
    if result.stalled:
        tell(f"Stopped because {result.message}. To wait longer, give --patience a time, or never.")
    tell(_bounds(run.instance, result))
    folder = run.recorder.folder
    for line in _files(run, folder, tables):
        tell(line)
    if result.status not in ("optimal", "failed"):
        tell(f"To go on, run the same command with --resume --out {console.quoted(folder)}")


def _files(run: Run, folder: Path, tables: Path | None) -> list[str]:
    """Return the lines that name the files which the run wrote."""
    files = [name for name in FILES if (folder / name).exists()]
    written = [name for name in table_files.FILES if tables is not None and (tables / name).exists()]
    if tables == folder:
        files += written
    lines = []
    if not run.fault:
        lines.append(f"Files in {folder}: {', '.join(files)}")
    if tables is None:
        return lines
    if tables != folder:
        lines.append(f"Tables in {tables}, so as to leave yours alone: {', '.join(written)}")
    if not all(name.isascii() for labels in run.instance.labels.values() for name in labels):
        lines.append(
            "CSV files with letters beyond ASCII start with a byte-order mark: read them as utf-8-sig."
        )
    return lines


def gap_text(gap: float, money: float, units: Units) -> str:
    """Return a gap in per cent and in money, since beside a small profit a wide gap may be little money."""
    return f"{percent(gap)} ({wording.brief(max(money, 0.0), units.money_scale, units.money)})"


def _bounds(instance: Instance, result: Result) -> str:
    """Return the line with the objective, the lower bound and the gap."""
    scale = instance.units.money_scale
    unit = Display(instance).money
    # An objective of zero comes with an allowance for rounding, which is no figure to show.
    slight = 1e-4 * float((instance.revenue * instance.demand_mean).sum())
    digits = decimals([(result.objective or result.lower_bound or 0.0) / scale, slight / scale], 6)

    def shown(value: float, unit: str = "") -> str:
        return f"{number(value / scale, digits)} {unit}".rstrip()

    if result.objective is None:
        if result.lower_bound is None:
            return "No plan yet; no lower bound yet."
        return f"No plan yet; lower bound {shown(result.lower_bound, unit)}."
    text = f"Objective {shown(result.objective, unit)}"
    if result.lower_bound is None:
        return f"{text}; no lower bound yet."
    text += f"; lower bound {shown(result.lower_bound)}"
    if result.gap is not None:
        apart = result.objective - result.lower_bound if result.gap else 0.0
        text += f"; gap {gap_text(result.gap, apart, instance.units)}"
    return f"{text}."
