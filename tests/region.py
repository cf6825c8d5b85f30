"""A small set of tables, and ways to change and save it."""

import csv
import io
import warnings
from contextlib import contextmanager

import openpyxl
import pytest

import hpcdro
from hpcdro.inputs.messages import InputWarning, taking_notes

REGION = {
    "settings": [
        ["setting", "value", 2030, 2040],
        ["first_year", 2030],
        ["last_year", 2040],
        ["period_length", 5],
        ["currency", "€"],
        ["demand_unit", "t/year"],
        ["capacity_unit", "kW"],
        ["energy_content", 35],
        ["discount_rate", 0.04],
        ["setup_cost", 2500000],
        ["capacity_cost", "", 1200, 800],
        ["capacity_limit", 90000],
        ["efficiency", 0.7],
        ["production_cost", "", 3.5, 2.5],
        ["import_cost", 5.25],
        ["transport_cost", 0.0125],
        ["revenue", 5.5],
        # The paper's conventions, under which a reader can work the figures out.
        ["discounting", "period_start"],
        ["capacity_min", 0],
    ],
    "sites": [["name", "x", "y"], ["Súdwest", 0, 0], ["De Kaai", 30, 40]],
    "ports": [["name", "x", "y"], ["Haven", -30, 0]],
    "customers": [
        ["name", "x", "y", "demand 2030", "demand 2040"],
        ["Mill", 0, 40, 12000, 20000],
        ["Depot", 30, 0, 1250.5, 3000.5],
    ],
}


def changed(settings=None, **tables):
    """A table is replaced or (None) removed. A setting's value is a cell, a tuple of cells, or None."""
    rows = {row[0]: row for row in REGION["settings"]}
    for name, value in (settings or {}).items():
        rows[name] = value if value is None else [name, *(value if isinstance(value, tuple) else [value])]
    merged = REGION | {"settings": [row for row in rows.values() if row]} | tables
    return {name: content for name, content in merged.items() if content is not None}


def with_column(table, header, *cells):
    return [[*row, cell] for row, cell in zip(REGION[table], (header, *cells), strict=True)]


def with_columns(table, columns):
    """`columns` maps each header to its cells."""
    added = [list(columns), *zip(*columns.values(), strict=True)]
    return [[*row, *cells] for row, cells in zip(REGION[table], added, strict=True)]


def csv_bytes(rows, *, delimiter=",", encoding="utf-8", newline="\r\n", above=""):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return (above + text.getvalue()).encode(encoding)


def save_folder(folder, tables, **form):
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(rows, **form))
    return folder


def save_workbook(file, tables, edit=lambda book: None):
    book = openpyxl.Workbook()
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    edit(book)
    book.save(file)
    return file


def read(tmp_path, tables, **form):
    return hpcdro.load(save_folder(tmp_path / "region", tables, **form))


def refusal(tmp_path, tables, **form):
    """The error's text, without the scratch folder."""
    with pytest.raises(hpcdro.InputError) as caught:
        read(tmp_path, tables, **form)
    return str(caught.value).replace(f"{tmp_path}/region/", "")


def told(source, **variants):
    """The instance or None, its errors and warnings as one text, and the notes that check shows."""
    with warnings.catch_warnings(record=True) as caught, taking_notes() as notes:
        warnings.simplefilter("always", InputWarning)
        try:
            instance, errors = hpcdro.load(source, **variants), []
        except hpcdro.InputError as error:
            instance, errors = None, [str(error)]
    said = "\n".join([*(str(each.message) for each in caught), *errors])
    return instance, said, "\n".join(text for texts in notes.values() for text in texts)


@contextmanager
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


def _each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def _numbers(spell):
    def is_amount(cell):
        return not isinstance(cell, str) and cell not in (2030, 2035, 2040)

    return _each_cell(lambda cell: spell(cell) if is_amount(cell) else cell)


def _padded(rows):
    return [[*row, *[""] * (len(rows[0]) - len(row))] for row in rows]


def _dutch(number):
    return f"{number:,.4f}".translate(str.maketrans(",.", ".,"))


# Each is a change to the rows, and how they are then saved as CSV.
FORMS = {
    "byte-order mark": (list, {"encoding": "utf-8-sig"}),
    "UTF-16 with tabs": (list, {"encoding": "utf-16", "delimiter": "\t"}),
    "Windows-1252": (list, {"encoding": "cp1252"}),
    "old Mac line ends": (list, {"newline": "\r"}),
    "sep= line": (list, {"delimiter": ";", "above": "sep=;\r\n"}),
    "decimal commas": (_numbers(lambda n: str(n).replace(".", ",")), {"delimiter": ";"}),
    "Dutch thousands": (_numbers(_dutch), {"delimiter": ";"}),
    "Dutch numbers in quotes": (_numbers(_dutch), {}),
    "English thousands": (_numbers(lambda n: f"{n:,.4f}"), {}),
    "spaces in numbers": (_numbers(lambda n: f"{n:,}".replace(",", "\u202f")), {}),
    "currency signs": (_numbers(lambda n: f"€\u00a0{_dutch(n)}"), {"delimiter": ";"}),
    "exponents": (_numbers(lambda n: f"{n:.12E}"), {}),
    "numbers as text": (_each_cell(str), {}),
    "upper case": (_each_cell(lambda c: c.upper() if isinstance(c, str) else c), {}),
    "stray spaces": (_each_cell(lambda c: f" {c}\u00a0".replace("_", "  ")), {}),
    "reordered columns": (lambda rows: [row[::-1] for row in _padded(rows)], {}),
    "extra columns": (lambda rows: [["remark", *row, "see; a, b"] for row in _padded(rows)], {}),
    "title": (lambda rows: [["Hydrogen; draft 3"], [], *rows], {}),
    "empty rows": (lambda rows: [each for row in rows for each in ([], ["", " "], row)], {}),
}


def one_site(settings=None, site=None, periods=(2030, 2035, 2040)):
    """Small enough to work out by hand: demand is certain, and 10 MW make just the 1,000 t a year needed."""
    values = {"currency": "€", "demand_unit": "t/year", "capacity_unit": "MW", "hours_per_year": 5000}
    values |= {"energy_content": 30, "efficiency": 0.6, "dependence": "none", "tolerance": 0}
    values |= {"support_low": 1, "support_high": 1, "setup_cost": 1e6, "capacity_cost": 1e6}
    values |= {
        "capacity_limit": 100,
        "production_cost": 2,
        "import_cost": 6,
        "transport_cost": 0,
        "revenue": 0,
    }
    values |= settings or {}
    years = sorted({year for value in values.values() if isinstance(value, dict) for year in value})
    rows = [
        [name, "", *(value.get(year, "") for year in years)] if isinstance(value, dict) else [name, value]
        for name, value in values.items()
    ]
    return {
        "settings": [["setting", "value", *years], *rows],
        "periods": [["name"], *([period] for period in periods)],
        "sites": [["name", "x", "y", *(site or {})], ["A", 0, 0, *(site or {}).values()]],
        "ports": [["name", "x", "y"], ["P", 10, 0]],
        "customers": [["name", "x", "y", "demand"], ["C", 5, 5, 1000]],
    }
