"""The files of a report and of an explanation, by name, so that none outlives the plan that it shows."""

from __future__ import annotations

import os
import re
from pathlib import Path

REPORT, FIGURES = "report.html", "figures"
WORKBOOK, GEOJSON = DATA_FILES = ("report.xlsx", "report.geojson")
EXPLANATION, EXPLAINING = "explain.json", "explain"  # the second is the folder of its solves
_SIGNATURE = b"Made by hpcdro "
_FIGURE = re.compile(rb'id="([a-z0-9-]+)-figure_1"')


def report_in(folder: Path) -> list[Path]:
    """A report that hpcdro wrote here, with the figures that it shows and its tables. No user's file."""
    try:
        page = (folder / REPORT).read_bytes()
    except OSError:
        return []
    if _SIGNATURE not in page:
        return []
    names = [f"{FIGURES}/{name.decode()}.{kind}" for name in _FIGURE.findall(page) for kind in ("svg", "pdf")]
    return [folder / name for name in (*names, *DATA_FILES, REPORT) if os.path.isfile(folder / name)]
