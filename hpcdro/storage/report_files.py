"""The names of the files of a report and of an explanation."""

from __future__ import annotations

REPORT = "report.html"
FIGURES = "figures"
WORKBOOK = "report.xlsx"
GEOJSON = "report.geojson"
DATA_FILES = (WORKBOOK, GEOJSON)
EXPLANATION = "explain.json"
EXPLAINING = "explain"  # the folder of its solves


def is_of_report(name: str) -> bool:
    """True if a report writes a file of this path within its folder."""
    return name in (REPORT, *DATA_FILES) or name.startswith(f"{FIGURES}/")
