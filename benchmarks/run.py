"""Measure, check every interval, and print the tables of docs/performance.md.

Run it on a machine that is doing nothing else. Without names, it runs the suites that take about
15 minutes together: targets, ranks, milp, orlib, paper, grid, pipelines, certificates, parts and against.
The others are fine_gaps, rules, lists, budget_sets and explanations.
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
from budgets import budget_sets
from certificates import certificates
from explanations import explanations
from lists import lists
from measuring import HERE, Lab, Rows
from paper import grid, paper
from parts import parts
from peers import fine_gaps, milp, orlib
from pipelines import pipelines
from rules import rules
from sharing import ranks
from targets import against, targets

import hpcdro

USUAL = (targets, ranks, milp, orlib, paper, grid, pipelines, certificates, parts, against)
SUITES: dict[str, Callable[[Lab], Rows]] = {
    suite.__name__: suite for suite in (*USUAL, fine_gaps, rules, lists, budget_sets, explanations)
}
PAGE = HERE.parent / "docs" / "performance.md"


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
@click.option("--write", is_flag=True, help="Also put the tables in docs/performance.md.")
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
                _put(name, lines)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


def _printed(rows: Rows) -> list[str]:
    """The first row is the header. A text among them is a note under the table."""
    lines: list[str] = []
    for row in rows:
        line = f"\n{row}" if isinstance(row, str) else f"| {' | '.join(map(str, row))} |"
        for each in [line] if lines else [line, "| --- |" + " --: |" * (len(row) - 1)]:
            click.echo(each)
            lines.append(each)
    return lines


def _put(name: str, lines: list[str]) -> None:
    """Between the suite's marks, if the page has them."""
    pieces = re.split(rf"<!-- /?{name} -->", PAGE.read_text(encoding="utf-8"))
    if len(pieces) == 3:
        pieces[1] = "\n".join([f"<!-- {name} -->\n", *lines, f"\n<!-- /{name} -->"])
        PAGE.write_text("".join(pieces), encoding="utf-8")


if __name__ == "__main__":
    main()
