"""Checking the CSV files in a run's folder against the plan and the bounds that its certificate proves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from hpcdro.analysis.assessment import assess
from hpcdro.files.documents import write_csv
from hpcdro.inputs.messages import Problems, quoted, silenced
from hpcdro.inputs.plan_reader import unchecked_plan
from hpcdro.inputs.sheets.opening import table_or_json
from hpcdro.inputs.tables.table import Table
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.solvers.backends import Solver
from hpcdro.storage.results import PLAN, write_plan

_ROUNDING = 1e-6  # relative; a spreadsheet that saves a file drops its last digits
_NAMES = ("period", "site", "pipeline")
# For each result table: the columns that tell it from an input table of that name, and what is checked.
_TABLES = {
    "sites.csv": ({"period", "site", "capacity_added"}, "openings and capacities"),
    "pipelines.csv": ({"period", "pipeline", "added"}, "openings and capacities"),
    "costs.csv": ({"period", "item", "discounted"}, "the discounted total lies between the bounds"),
}

Row = dict[str, str]


def checked_tables(folder: Path) -> Iterator[str]:
    """Yield in words what `table_faults` covers in this folder."""
    if (folder / PLAN).exists():
        yield f"{PLAN}: every figure"
    for path, _ in _result_tables(folder):
        yield f"{path.relative_to(folder)}: {_TABLES[path.name][1]}"


def table_faults(folder: Path, instance: Instance, plan: Plan, costs: tuple[float, float]) -> list[str]:
    """Return the first fault of each file. `costs` are the least and most that the plan can cost."""
    faults = {}
    # What is expected is written and read back, so that odd names are spelled alike on both sides.
    with TemporaryDirectory() as scratch, silenced():
        expected = Path(scratch) / "expected.csv"
        if (folder / PLAN).exists():
            write_plan(expected, plan, instance)
            faults[folder / PLAN] = _plan_fault(folder / PLAN, _rows(expected), instance, plan)
        for path, rows in _result_tables(folder):
            if path.name == "costs.csv":
                faults[path] = _total_fault(rows, instance, plan, costs)
            else:
                _write_capacities(expected, path.name, instance, plan)
                faults[path] = _first_difference(rows, _rows(expected))
    return [f"{path.relative_to(folder)} {fault}" for path, fault in faults.items() if fault]


def _result_tables(folder: Path) -> Iterator[tuple[Path, list[Row]]]:
    """Yield each result table with its rows. They lie in a subfolder if input tables have their names."""
    for place in (folder, *sorted(folder.glob("results*"))):
        if place != folder and (place / PLAN).exists():  # another run's folder
            continue
        for name, (columns, _) in _TABLES.items():
            with suppress(InputError), silenced():
                if not (place / name).is_file():
                    continue
                rows = _rows(place / name)
                if rows and columns <= rows[0].keys():
                    yield place / name, rows


def _rows(path: Path) -> list[Row]:
    """Return the rows of a CSV file as text, by column."""
    sheet = table_or_json(path)
    if isinstance(sheet, str):
        raise InputError(f"{path}: is no table")
    table = Table(sheet, lambda text: text in (*_NAMES, "item", "open"), Problems(), "period")
    columns = {name: n for n, name in enumerate(table.header) if name}
    return [{name: table.text(row, n) for name, n in columns.items()} for row in range(len(table))]


def _plan_fault(path: Path, expected: list[Row], instance: Instance, plan: Plan) -> str | None:
    """Return how plan.csv differs from the certificate's plan, or None."""
    try:
        rows = _rows(path)
        as_read = unchecked_plan(path, instance)
    except InputError as error:
        cause = str(error).splitlines()[0].replace(str(path), PLAN)
        return f"cannot be read as a plan for {instance.name} ({cause})"
    difference = _first_difference(rows, expected)
    if difference:
        return difference
    if not as_read.equals(plan, rounding=_ROUNDING):
        return "holds another plan than the certificate"
    return None


def _write_capacities(path: Path, name: str, instance: Instance, plan: Plan) -> None:
    """Write the columns of sites.csv or pipelines.csv that follow from the plan alone."""
    columns: dict[str, Array]
    if name == "sites.csv":
        kind = "site"
        part, assets = plan.parts(instance)[0]
        columns = {
            "capacity_existing": assets.filled("existing_capacity"),
            "capacity_added": part.capacity_added,
            "capacity_retired": part.retired(assets),
            "capacity_installed": part.installed_in(assets),
            "can_make": part.usable(assets),
        }
    else:
        kind = "pipeline"
        part, assets = plan.parts(instance)[-1]
        columns = {
            "existing": assets.filled("existing_capacity"),
            "added": part.capacity_added,
            "capacity": part.installed_in(assets),
            "can_carry": part.usable(assets),
        }
    rows = [
        (period, place, part.open[t, i], *(values[t, i] for values in columns.values()))
        for t, period in enumerate(instance.periods)
        for i, place in enumerate(assets.sites)
    ]
    write_csv(path, ("period", kind, "open", *columns), rows)


def _first_difference(rows: list[Row], expected: list[Row]) -> str | None:
    """Return the first way in which the rows differ from those expected, or None.

    Rows may come in any order, and a column that the file lacks claims nothing.
    """
    left = {_subject(row): row for row in expected}
    for row in rows:
        subject = _subject(row)
        right = left.pop(subject, None)
        if right is None:
            return f"has a row too many, for {_in_words(subject)}"
        for column, cell in right.items():
            if column in row and not _same_cell(row[column], cell):
                return (
                    f"has {quoted(row[column])} as {column} of {_in_words(subject)}, "
                    f"where the certificate's plan has {quoted(cell)}"
                )
    if left:
        return f"has no row for {_in_words(next(iter(left)))}"
    return None


def _subject(row: Row) -> tuple[str, ...]:
    """Return the period, site and pipeline that a row is about."""
    return tuple(row.get(name, "") for name in _NAMES)


def _in_words(subject: tuple[str, ...]) -> str:
    """Return a row's subject as a message names it."""
    period, site, pipeline = subject
    return f"{quoted(site or pipeline)} in period {period}"


def _same_cell(found: str, expected: str) -> bool:
    """True if the cells hold the same text, or the same number but for rounding."""
    if found == expected:
        return True
    return math.isclose(_number(found), _number(expected), rel_tol=_ROUNDING, abs_tol=1e-9)


def _number(cell: str) -> float:
    """Return a cell's number, with a decimal point or comma, or NaN."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _total_fault(rows: list[Row], instance: Instance, plan: Plan, costs: tuple[float, float]) -> str | None:
    """Return a fault if the rows of costs.csv do not add up to what the plan costs, or None."""
    total = sum(_number(row["discounted"]) for row in rows)
    least, most = costs
    if least <= total <= most:
        return None
    # On a large instance the tables' distribution may fall short of the worst, so they are worked out again.
    with suppress(InputError):
        if math.isclose(total, assess(instance, plan, Solver()).attained, rel_tol=_ROUNDING):
            return None
    return f"adds up to {instance.units.show('money', total)}, which is not between the bounds"
