"""`hpcdro explain`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import plain_warnings, share
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.options import Sectioned, json_flag, solve_options
from hpcdro.cli.status_line import doing
from hpcdro.model.options import EXPLAIN_DEFAULTS

if TYPE_CHECKING:
    from hpcdro.reports.tables import Table


@click.command("explain", cls=Sectioned, first=("through", "sites", "price-change"))
@click.argument("run", type=Path)
@click.option(
    "--through",
    metavar="PERIOD",
    help="The first step's last period.  [default: the first with any decision]",
)
@click.option(
    "--sites",
    default=EXPLAIN_DEFAULTS["sites"],
    show_default=True,
    metavar="N",
    help="Ban the first step's sites, and the largest others up to this many in all.",
)
@click.option(
    "--price-change",
    type=share,
    default=f"{EXPLAIN_DEFAULTS['price_change']:.0%}",
    show_default=True,
    metavar="SHARE",
    help="Move each main price by this much, either way.",
)
@solve_options(
    "solver", "gap", "time_limit", "patience", "memory_limit", "threads", defaults=EXPLAIN_DEFAULTS
)
@json_flag
def command(run: Path, options: dict[str, Any], as_json: bool, **settings: Any) -> int:
    """Say why a plan is as it is, and how firm its first step.

    RUN is the folder of a solve. Each question is a solve of its own, for which the limits hold, and a worker
    takes one at a time. Run again, it goes on where it was: also with a smaller gap or more time.
    """
    from hpcdro.batch.explanations.running import explain, run_folder
    from hpcdro.cli.batch_progress import BatchScreen, how_to_go_on, show_failures
    from hpcdro.reports.explain_tables import ExplanationTables
    from hpcdro.storage.report_files import EXPLANATION
    from hpcdro.storage.trace import read_trace

    screen = BatchScreen("solve", "reading the run", "valuing the plans")
    screen.label_width = 40
    with plain_warnings(), doing(screen.status):
        found = explain(run, on_progress=screen.update, **settings, **options)
    folder = run_folder(run)
    words = ExplanationTables(read_trace(folder).instance, found)
    if as_json:
        console.print_file(folder / EXPLANATION)
    else:
        for title, items in words.parts():
            _show_part(title, items)
    tell = console.teller(as_json)
    tell(f"\nWritten to {folder / EXPLANATION}. For the page: hpcdro report {console.quoted(folder)}")
    if found.unfinished:
        tell(f"{words.notice()}\n{how_to_go_on(found.unfinished.values())}")
    failures = {row["case"]: row["message"] for row in found.cases if row["status"] == "failed"}
    show_failures(failures)
    if failures:
        return FAILED
    return STOPPED if found.unfinished else 0


def _show_part(title: str, items: Iterable[str | Table]) -> None:
    console.heading(title)
    for item in items:
        if isinstance(item, str):
            console.say(item)
        else:
            console.show(item)
