"""Finding the sheets of a folder or a workbook, and reading those of CSV, GeoJSON and DataFrames."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import json
import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.files.documents import unguarded
from hpcdro.inputs.limits import MOST_CELLS
from hpcdro.inputs.messages import quoted, silenced, warn
from hpcdro.inputs.names import keyword
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.sheets.cells import Cell, Date, Grid, Row, Sheet, Tally
from hpcdro.inputs.text_files import parse_json, read_text
from hpcdro.model.errors import InputError

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_UNREADABLE_WORKBOOKS = (".xlsb", ".numbers")
_TABLES = (".csv", ".tsv", ".txt", ".geojson")
_GLANCE = 200  # rows
_DELIMITERS = ",;\t|"
_JSON = re.compile(r"\s*(\{|\[\s*\[)")
_HINT = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)  # Excel's way to state the delimiter
_IN_DEGREES = re.compile(r"CRS84|EPSG:+(4326|4258|4269)\b")


def sheets_of(path: Path) -> list[Sheet]:
    """Return the tables of a folder, or the sheets of a workbook. None is read yet."""
    if path.is_dir():
        return [_file_sheet(file) for file in files_of(path) if file.suffix.lower() in _TABLES]
    suffix = path.suffix.lower()
    if suffix in _UNREADABLE_WORKBOOKS:
        raise InputError(f"{path}: {path.suffix} files cannot be read; save it as .xlsx")
    from hpcdro.inputs.sheets.workbooks import ods_sheets, xls_sheets

    if suffix == ".ods":
        return ods_sheets(path)
    if suffix == ".xls":
        return xls_sheets(path)
    from hpcdro.inputs.sheets.xlsx import xlsx_sheets

    return xlsx_sheets(path)


def table_or_json(path: Path, *names: str) -> Sheet | str:
    """Return the one table that a file holds, or else its text, which is JSON.

    Of a workbook with several sheets, that with one of the `names` is meant.
    """
    if not is_workbook(path):
        text = read_text(path)
        if path.suffix.lower() == ".json" or _JSON.match(text):
            return text
        return Sheet(path.stem, str(path), path.name, lambda _: _csv_layouts(text, path))
    sheets = sheets_of(path)
    named = [sheet for sheet in sheets if len(sheets) == 1 or keyword(sheet.name) in names]
    if len(named) != 1:
        raise InputError(f"{path}: has {len(sheets)} sheets; name the one to read {names[0]}")
    for other in sheets:
        if other is not named[0] and holds_numbers(other):
            warn(f"{other.where}: is ignored; only the sheet {named[0].name} is read")
    return named[0]


def is_workbook(path: Path) -> bool:
    """True if the file's name is that of a workbook, readable or not."""
    return path.suffix.lower() in _WORKBOOKS + _UNREADABLE_WORKBOOKS


def files_of(folder: Path) -> list[Path]:
    """Return the files of a folder, without hidden ones and the locks that spreadsheets leave."""
    try:
        return sorted(f for f in folder.iterdir() if not f.name.startswith((".", "~$")) and not f.is_dir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def holds_numbers(sheet: Sheet) -> bool:
    """True if the sheet's first rows hold a number. One that cannot be read may hold anything."""
    try:
        with silenced():
            grids = sheet.layouts(_GLANCE).values()
    except InputError:
        return True
    for grid in grids:
        with suppress(InputError):  # under the wrong delimiter
            for _, cells in itertools.islice(grid.rows, _GLANCE):
                if any(not isinstance(cell, str) or numeral(cell) for cell in cells):
                    return True
    return False


def _file_sheet(path: Path) -> Sheet:
    """Return the sheet of a CSV or GeoJSON file."""

    def layouts(most_rows: int) -> dict[str, Grid]:
        if path.suffix.lower() == ".geojson":
            return {"": _geojson_grid(path)}
        return _csv_layouts(read_text(path), path)

    return Sheet(path.stem, str(path), path.name, layouts)


def _csv_layouts(text: str, path: Path) -> dict[str, Grid]:
    """Return the rows of a CSV text under each delimiter that it may have. They are parsed on demand."""
    most_delimiters = max(map(text.count, _DELIMITERS))
    most_lines = max(map(text.count, "\r\n"))
    if most_delimiters + most_lines > MOST_CELLS:
        raise InputError(f"{path}: too large; the limit is {MOST_CELLS:,} cells")
    delimiters = _DELIMITERS
    hint = _HINT.match(text)
    if hint and hint[1] in _DELIMITERS:
        delimiters = hint[1]
    return {delimiter: Grid(_csv_rows(text, delimiter, str(path))) for delimiter in delimiters}


def _csv_rows(text: str, delimiter: str, where: str) -> Iterator[Row]:
    """Yield the rows of a CSV text, and refuse a quotation that is never closed."""
    # Each row is held back until the next is read, so that this last one is never yielded.
    lines = itertools.chain(io.StringIO(text, newline=""), ["\n", "end"])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    last = None
    try:
        for number, row in enumerate(reader):
            if last is not None:
                yield number, [unguarded(cell.strip()) for cell in last]
            last = row
    except csv.Error as error:
        raise InputError(f"{where}, row {number + 1}: {error}; is a quotation mark left open?") from None
    if last != ["end"]:  # an open quotation swallowed the rest of the file
        raise InputError(f"{where}, row {number + 1}: a quotation mark is never closed; close or remove it")


def _geojson_grid(path: Path) -> Grid:
    """Return a row for each feature, with its properties and geometry. Rows are numbered as features are."""
    document = parse_json(read_text(path), str(path))
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection")
    if document.get("crs"):
        _require_degrees(json.dumps(document["crs"]), path)
    features = []
    all_members: dict[str, Any] = {}  # for their keys, in the order in which they first occur
    for n, feature in enumerate(document["features"], 1):
        members = _feature_members(feature, f"{path}, feature {n}")
        features.append(members)
        all_members.update(members)
    tally = Tally()
    tally.start(str(path))
    rows: list[Row] = [(0, list(all_members))]
    for n, members in enumerate(features, 1):
        tally.add(str(path), len(all_members), n)
        rows.append((n, [_json_cell(members.get(key)) for key in all_members]))
    return Grid(rows)


def _require_degrees(system: str, path: Path) -> None:
    """Refuse a coordinate system, given as JSON text, that is not longitude and latitude."""
    if _IN_DEGREES.search(system):
        return
    code = re.search(r"EPSG:+[0-9]+", system)
    name = code[0] if code else system
    raise InputError(f"{path}: has the coordinate system {quoted(name)}; save it in WGS 84")


def _feature_members(feature: Any, place: str) -> dict[str, Any]:
    """Return a feature's id, properties and geometry, by name."""
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise InputError(f"{place}: expected a feature, with properties and a geometry")
    members = {}
    if "id" in feature:
        members["id"] = feature["id"]
    members.update(feature.get("properties") or {})
    members["geometry"] = feature.get("geometry")
    return members


def _json_cell(value: Any) -> Cell:
    """Return a JSON value as a cell. A list or an object stays JSON, as text."""
    if value is None:
        return ""
    if type(value) is float:
        return value
    if isinstance(value, dict | list):
        return json.dumps(value)
    return str(value).strip()


class Frames:
    """A dictionary of DataFrames, as the sheets of a workbook. pandas is not imported.

    Rows are numbered as in the saved sheet: the header is row 1.
    """

    def __init__(self, frames: Mapping[str, Any]) -> None:
        self._frames = frames

    def __str__(self) -> str:
        return "tables"

    def sheets(self) -> list[Sheet]:
        """Return a sheet for each DataFrame."""
        return [frame_sheet(str(name), each, f"{self}[{name!r}]") for name, each in self._frames.items()]


def frame_sheet(name: str, table: Any, where: str = "") -> Sheet:
    """Return a DataFrame as a sheet. Messages call it `where`, or by its name."""
    where = where or name

    def layouts(most_rows: int) -> dict[str, Grid]:
        rows = []
        for number, values in enumerate(_frame_rows(table, where), 1):
            rows.append((number, [_frame_cell(value) for value in values]))
        return {"": Grid(rows)}

    return Sheet(name, where, where, layouts)


def _frame_rows(table: Any, where: str) -> Iterator[list[Any]]:
    """Yield the header and the rows of a DataFrame. A dictionary or a Series lists settings."""
    if not hasattr(table, "columns"):
        if not hasattr(table, "items"):
            raise InputError(f"{where}: expected a DataFrame, and found {type(table).__name__}")
        yield ["setting", "value"]
        yield from map(list, table.items())
        return
    if table.size > MOST_CELLS:
        raise InputError(f"{where}: too large; the limit is {MOST_CELLS:,} cells")
    index = table.index
    header = [_frame_heading(label) for label in table.columns]
    names = [name or "name" for name in index.names]
    levels = []
    # An index that is more than the rows' numbers comes first.
    if any(index.names) or (index.dtype.kind not in "iu" and "name" not in header):
        levels = [n for n, name in enumerate(names) if name not in header]
    yield [names[n] for n in levels] + header
    for label, *cells in table.itertuples(name=None):
        labels = label if index.nlevels > 1 else [label]
        yield [labels[n] for n in levels] + cells


def _frame_heading(label: Any) -> Any:
    """Return the label of a column as one header: ("demand", 2030) is "demand 2030"."""
    if type(label) is not tuple:
        return label
    words = [str(_frame_cell(each)).removesuffix(".0") for each in label]
    return " ".join(words).strip()


def _frame_cell(value: Any) -> Cell:
    """Return a value of a DataFrame as a cell."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real):
        number = float(value)
        if np.isnan(number):
            return ""
        return str(number) if np.isinf(number) else number
    if isinstance(value, datetime.date):
        return Date(value.isoformat()[:10])
    return str(value).strip()
