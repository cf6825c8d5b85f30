"""Measure, check every interval, and print the tables of docs/performance.md.

Run it on a machine that is doing nothing else. Without names, it runs the suites that take about
15 minutes together: times, ranks, milp, orlib, paper, grid, pipelines, certificates, parts and against.
The others are machine, fine_gaps, rules, lists, budget_sets and explanations.
"""

from __future__ import annotations

import re
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from features import certificates, explanations, lists, pipelines, rules
from measuring import HERE, Lab, Rows
from paper import budget_sets, grid, paper
from peers import fine_gaps, milp, orlib
from times import against, machine, parts, ranks, times

import hpcdro

USUAL = (times, ranks, milp, orlib, paper, grid, pipelines, certificates, parts, against)
SUITES: dict[str, Callable[[Lab], Rows]] = {
    suite.__name__: suite for suite in (*USUAL, machine, fine_gaps, rules, lists, budget_sets, explanations)
}
PAGES = (HERE.parent / "docs" / "performance.md", HERE / "README.md")


@click.command(help=__doc__)
@click.argument("names", metavar="[SUITE]...", nargs=-1, type=click.Choice(list(SUITES)))
@click.option(
    "--reference",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A folder with regions/, slow/ and orlib/. Rows whose files it lacks are left out.",
)
@click.option("--full", is_flag=True, help="The worst of five seeds, with more rows and no cap. Takes hours.")
@click.option("--cap", type=float, help="Seconds at which any solve is cut off.  [default: 25]")
@click.option("--only", default="", metavar="REGEX", help="Only the problems whose names match.")
@click.option("--against", "other", default="0ea4231", show_default=True, help="A commit, or a checkout.")
@click.option("--write", is_flag=True, help="Also put the tables in their pages.")
def main(names: tuple[str, ...], **settings: Any) -> None:
    if settings["write"] and settings["only"]:
        raise click.UsageError("--write needs whole tables, so leave out --only")
    warnings.simplefilter("ignore", hpcdro.InputWarning)
    failed = []
    with tempfile.TemporaryDirectory() as folder, closing(Lab(Path(folder), **settings)) as lab:
        for name in names or [suite.__name__ for suite in USUAL]:
            began = time.monotonic()
            click.echo(f"## {name}\n")
            try:
                lines = _printed(SUITES[name](lab))
            except (SystemExit, hpcdro.InputError) as error:  # the other suites are still worth their time
                click.echo(f"\nFAILED: {error}\n")
                failed.append(name)
                continue
            click.echo(f"\n({time.monotonic() - began:.0f} s)\n")
            if lab.write and len(lines) > 2:
                put_table(name, lines)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


def _printed(rows: Rows) -> list[str]:
    """Print a suite's table as it is measured, and return its lines. A text is a note under the table."""
    lines: list[str] = []
    for row in rows:
        if isinstance(row, str):
            new = ["", row]
        else:
            cells = " | ".join(map(str, row))
            new = [f"| {cells} |"]
        if not lines:
            new.append("| --- |" + " --: |" * (len(row) - 1))
        click.echo("\n".join(new))
        lines += new
    return lines


def put_table(name: str, lines: list[str]) -> None:
    """Write a table between its suite's marks, in each page that has them."""
    for page in PAGES:
        pieces = re.split(rf"<!-- /?{name} -->", page.read_text(encoding="utf-8"))
        if len(pieces) == 3:
            pieces[1] = "\n".join([f"<!-- {name} -->\n", *lines, f"\n<!-- /{name} -->"])
            page.write_text("".join(pieces), encoding="utf-8")


if __name__ == "__main__":
    main()
