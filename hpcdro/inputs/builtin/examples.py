"""The sets of tables that come with hpcdro, written out with explanations for a user to edit."""

from __future__ import annotations

import csv
from pathlib import Path

from hpcdro.inputs.instance_files import write_tables
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.tables.fields import FIELDS, TABLES
from hpcdro.inputs.tables.writer import Content, Percent

DATA = Path(__file__).parent / "data"

_CREDITS = {
    "small": "The places are in the south-west of the Netherlands; the figures are made up.",
    "heavenn": "Figures from Kayacık et al., doi:10.1287/ijoc.2025.1111.cd (MIT licence).",
}
_ABOUT = (
    ("sites", "Where production could be built: a name, and latitude and longitude (or x and y)."),
    ("ports", "Where hydrogen can be imported. A column import_limit caps what a port supplies."),
    ("customers", "Who needs hydrogen, and how much if nothing is built, in the demand_unit of settings."),
    ("settings", "Years, units, and the costs and prices that hold everywhere. Each row says what it means."),
    ("by year", "In settings, fill in either 'value' or the years. Add a column for any other year."),
    ("", "Give at least the first and last year; those in between are interpolated."),
    ("by place", "Add a column to sites, ports or customers, such as 'setup_cost' or 'revenue 2030'."),
    ("", "An empty cell there takes the value in settings. A header may state a unit: 'capacity_max (MW)'."),
    (
        "what stands",
        "Add columns to sites as needed: existing_capacity, existing_until, must_open, may_open.",
    ),
    ("budgets", "A budget or a target holds only in the years under which you give it."),
    (
        "distances",
        "Optional, in place of straight lines: a row for each site and port, a column for each customer.",
    ),
    ("next", "Run 'hpcdro check' on these tables: it names all that it does not use. Then 'hpcdro solve'."),
)


def _typed(text: str) -> object:
    """Return a cell as a workbook should hold it: as a number, a percentage or text."""
    parsed = numeral(text)
    if parsed is None:
        return text
    value = parsed.readings["."]
    return Percent(value) if parsed.percent else value


def write_example(name: str, path: Path, *, overwrite: bool = False) -> None:
    """Write the example in the folder `name` of DATA, as a workbook or as a folder of CSV files."""
    about = (("topic", "explanation"), *_ABOUT, ("source", _CREDITS[name]))
    tables: dict[str, Content] = {"about": [list(row) for row in about]}
    cell = _typed if path.suffix.lower() == ".xlsx" else str
    for table in TABLES:
        file = DATA / name / f"{table}.csv"
        if not file.exists():
            continue
        lines = file.read_text("utf-8").splitlines()
        rows = [row for row in csv.reader(lines) if len(row) > 1]  # without a title
        if table == "settings":
            rows[0].append("meaning")
            for row in rows[1:]:
                row.append(FIELDS[row[0]].explanation)
        tables[table] = [list(map(cell, row)) for row in rows]
    write_tables(tables, path, overwrite=overwrite, inputs=list((DATA / name).iterdir()))
