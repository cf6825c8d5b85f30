"""Recognising hpcdro's files in a folder that has no record of them.

Releases up to 0.3.0 kept no record, and a copy may have left it behind. The names and headers here are those
of these releases. A file that shows any sign of another hand is the user's.
"""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from hpcdro.files import formats
from hpcdro.files.atomic import is_empty_file

# The owners of files. A report that is written away from its run has that run's place as its owner.
THIS_RUN = "this run"
ANY_PLAN = "evaluate"  # tables that were asked for apart from a run
UNKNOWN_RUN = "unknown"  # a report that was found apart from its run

_HEAD = 1 << 16  # bytes within which a file names its format
_WRITTEN_TOGETHER = 600  # seconds; a file that is newer than its companions by more has been edited
# The bytes by which each file names its format. NumPy stores text as UTF-32.
_OF_SOLVE = {
    "result.json": f'"{formats.RESULT.prefix}'.encode(),
    "trace.h5": formats.TRACE.prefix.encode(),
    "checkpoint.npz": formats.CHECKPOINT.prefix.encode("utf-32-le"),
    "checkpoint.spare.npz": formats.CHECKPOINT.prefix.encode("utf-32-le"),
}
_BESIDE_SOLVE = {
    "result.earlier.json": f'"{formats.RESULT.prefix}'.encode(),
    "certificate.h5": formats.CERTIFICATE.prefix.encode(),
    "explain.json": f'"{formats.EXPLAIN.prefix}'.encode(),
    "row.json": f'"{formats.BENCH_ROW.prefix}'.encode(),
}
_OF_BATCH = {
    "bench": f'"{formats.BENCH.prefix}'.encode(),
    "study": f'"{formats.STUDY.prefix}'.encode(),
    "sweep": f'"{formats.SWEEP.prefix}'.encode(),
}
_OF_GEOJSON = f'{{"type":"FeatureCollection","format":"{formats.GEOJSON.prefix}'.encode()
_TABLES = {  # the first columns of each, and the last in any release
    "flows.csv": ("period,from,to,amount", "role"),
    "sites.csv": ("period,site,open,capacity_existing", "levelised_cost"),
    "customers.csv": ("period,customer,demand,share_imported", "_as_paid"),
    "costs.csv": ("period,item,discounted", "as_paid"),
    "limits.csv": ("rule,period,place,limit,used", "chance"),
    "pipelines.csv": ("period,pipeline,from,to,length_km,open,laid", "utilisation"),
    "groups.csv": ("period,role,group,open", "co2_avoided"),
    "impact.csv": ("period,hydrogen_made", "public_money_as_paid"),
}
_STUDIES = ("dependence", "dependence-levels", "out-of-sample", "import-cost", "capacity-ranges")
_PLAN_COLUMNS = {"period", "site", "pipeline", "open", "capacity_added", "capacity_installed", "unit"}
_FIGURE = re.compile(rb'id="([a-z0-9-]+)-figure_1"')


def owners(folder: Path) -> dict[str, str]:
    """Return the owner of each file that hpcdro seems to have written, by its path within the folder."""
    batches = [kind for kind, mark in _OF_BATCH.items() if _has(folder / f"{kind}.json", mark)]
    wiped = is_empty_file(folder / "result.json") and is_empty_file(folder / "trace.h5")  # by a power cut
    if holds_solve(folder) or wiped:
        found = dict.fromkeys([*_solve_files(folder), *_tables(folder), *_report(folder)], THIS_RUN)
    elif batches:
        found = dict.fromkeys([*_summaries(folder, batches[0]), *_report(folder)], THIS_RUN)
        found |= dict.fromkeys(_tables(folder), ANY_PLAN)
    else:
        found = dict.fromkeys(_tables(folder), ANY_PLAN) | dict.fromkeys(_report(folder), UNKNOWN_RUN)
    return {path.relative_to(folder).as_posix(): owner for path, owner in found.items()}


def holds_solve(folder: Path) -> bool:
    """True if the folder has a result, trace or checkpoint of hpcdro's."""
    return any(_has(folder / name, mark) for name, mark in _OF_SOLVE.items())


def _content(path: Path, size: int = -1) -> bytes:
    """Return the bytes of a regular file, and none for anything else."""
    if os.path.isfile(path) and not os.path.islink(path):
        with suppress(OSError), path.open("rb") as file:
            return file.read(size)
    return b""


def _has(path: Path, mark: bytes) -> bool:
    """True if the mark stands near the start of the file."""
    return mark in _content(path, _HEAD)


def _is_as_old_as(path: Path, companion: Path) -> bool:
    """True unless the file was changed well after its companion was written."""
    with suppress(OSError):
        return path.stat().st_mtime <= companion.stat().st_mtime + _WRITTEN_TOGETHER
    return True


def _rows(path: Path) -> list[list[str]]:
    """Return the rows of a CSV file that is laid out exactly as hpcdro writes them, and otherwise none."""
    with suppress(ValueError, csv.Error):
        text = _content(path).decode("utf-8-sig")
        rows = list(csv.reader(io.StringIO(text, newline="")))
        again = io.StringIO()
        csv.writer(again).writerows(rows)
        if again.getvalue() == text and len(set(map(len, rows))) == 1:
            return rows
    return []


def _has_header(path: Path, first: str, last: str | tuple[str, ...] = "") -> bool:
    """True for a CSV file in hpcdro's layout whose header starts and ends with these texts."""
    header = _content(path, _HEAD).partition(b"\r\n")[0].decode("utf-8-sig", "replace")
    return header.startswith(first) and header.endswith(last) and bool(_rows(path))


def _solve_files(folder: Path) -> Iterator[Path]:
    """Yield the files that a solve wrote, apart from its tables."""
    for name, mark in (_OF_SOLVE | _BESIDE_SOLVE).items():
        if _has(folder / name, mark):
            yield folder / name
    if _is_plan_of_result(folder / "plan.csv", folder / "result.json"):
        yield folder / "plan.csv"


def _is_plan_of_result(plan: Path, result: Path) -> bool:
    """True if the table holds the result's plan. Beside a damaged result, only its layout can tell."""
    table = _rows(plan)
    if not table:
        return False
    header, *lines = table
    if not ({"capacity_installed"} <= set(header) <= _PLAN_COLUMNS and result.exists()):
        return False
    try:
        document = json.loads(_content(result))
    except ValueError:
        return True
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        expected: list[tuple[float, ...]] = []
        for prefix in ("", "pipeline_"):
            columns = [document.get(f"{prefix}{key}") or [] for key in ("open", "capacity_added")]
            expected += zip(*map(itertools.chain.from_iterable, columns), strict=True)
        rows = [dict(zip(header, line, strict=True)) for line in lines]
        return expected == [(float(row["open"]), float(row["capacity_added"])) for row in rows]
    return False


def _tables(folder: Path) -> Iterator[Path]:
    """Yield the unedited result tables in the folder, and in its subfolders for results."""
    subfolders = [place for place in folder.glob("results*") if re.fullmatch(r"results(-\d+)?", place.name)]
    for place in [folder, *(each for each in subfolders if not holds_solve(each))]:
        tables = [place / name for name, ends in _TABLES.items() if _has_header(place / name, *ends)]
        if tables:
            oldest = min(tables, key=os.path.getmtime)
            yield from (path for path in tables if _is_as_old_as(path, oldest))


def _summaries(folder: Path, kind: str) -> Iterator[Path]:
    """Yield the unedited CSV files that a batch of this kind wrote."""
    if kind == "bench":
        if _has_header(folder / "results.csv", "sites,periods,seed,", (",message", ",deviation_budget")):
            yield folder / "results.csv"
        return
    headers = {folder / "results.csv": "case,"}
    if kind == "study":
        headers = {folder / f"{name}.csv": "case," for name in (*_STUDIES, "true-dependence")}
        for name in _STUDIES:
            headers |= dict.fromkeys(folder.glob(f"plans/{name}-*.csv"), "period,site,")
    for path, first in headers.items():
        if _has_header(path, first) and _is_as_old_as(path, folder / f"{kind}.json"):
            yield path


def _report(folder: Path) -> Iterator[Path]:
    """Yield a report's page, and its unedited figures and data files."""
    page = folder / "report.html"
    text = _content(page)
    if b"Made by hpcdro " not in text or not text.rstrip().endswith(b"</html>"):
        return
    tests: dict[str, Callable[[Path], bool]] = {
        "report.xlsx": _is_unedited_workbook,
        "report.geojson": lambda path: _has(path, _OF_GEOJSON),
    }
    for name in _FIGURE.findall(text):
        tests[f"figures/{name.decode()}.svg"] = lambda path: _has(path, b'id="figure_1"')
        tests[f"figures/{name.decode()}.pdf"] = lambda path: b"(Matplotlib " in _content(path)
    files = [folder / name for name, is_ours in tests.items() if is_ours(folder / name)]
    if files:
        oldest = min(files, key=os.path.getmtime)
        yield from (path for path in [page, *files] if _is_as_old_as(path, oldest))
    else:
        yield page


def _is_unedited_workbook(path: Path) -> bool:
    """True for a workbook of hpcdro's that no editor has saved.

    hpcdro writes its sheets as a stream, and so without the dimensions that any editor adds on saving.
    """
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(_content(path))) as book:
        about = book.read("xl/worksheets/sheet1.xml")
        texts = about
        if "xl/sharedStrings.xml" in book.namelist():
            texts += book.read("xl/sharedStrings.xml")
        return formats.WORKBOOK.prefix.encode() in texts and b"<dimension" not in about
    return False
