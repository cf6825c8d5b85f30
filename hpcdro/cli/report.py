"""`hpcdro report`."""

from __future__ import annotations

from pathlib import Path

import click

from hpcdro.cli import console
from hpcdro.cli.options import json_flag
from hpcdro.cli.status_line import doing

_BESIDE = {"figures": "each figure as SVG and PDF", "workbook": "the tables", "geojson": "places and flows"}


@click.command("report")
@click.argument("folder", type=Path, metavar="DIR")
@click.option("--out", type=Path, metavar="DIR", help="Write into another folder than the one that is read.")
@json_flag
def command(folder: Path, out: Path | None, as_json: bool) -> None:
    """Write DIR/report.html for a solve, a bench, a study or a sweep.

    The page needs no other file and no network. Each figure is also saved under DIR/figures. A solve's
    tables go to DIR/report.xlsx, and to DIR/report.geojson if its places have latitude and longitude.
    """
    with doing("writing the report"):
        from hpcdro.reports.reporting import written

        paths = written(folder, out)
    if as_json:
        document: dict[str, str | None] = dict.fromkeys(("report", *_BESIDE))
        for key in document.keys() & paths.keys():
            document[key] = str(paths[key])
        console.print_json(document)
        return
    console.say(f"Wrote {paths['report']}")
    for key, what in _BESIDE.items():
        if key in paths:
            console.say(f"  and {paths[key]}: {what}")
