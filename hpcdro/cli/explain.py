"""`hpcdro explain`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from hpcdro.cli import console
from hpcdro.cli.batch_progress import Display, how_to_go_on
from hpcdro.cli.instance_options import plain_warnings, share
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.solve_options import json_flag, solve_options
from hpcdro.cli.status_line import doing
from hpcdro.model.options import EXPLAIN_DEFAULTS


@click.command("explain")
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
    from hpcdro.batch.explanations.running import explain
    from hpcdro.reports.explain_words import Told
    from hpcdro.storage.report_files import EXPLANATION
    from hpcdro.storage.trace import read_trace

    display = Display("solve", lambda row: row.instance.ljust(40), "reading the run", "valuing the plans")
    with plain_warnings(), doing(display.status):
        found = explain(run, on_progress=display.update, **settings, **options)
    folder = run.parent if run.is_file() else run
    told = Told(read_trace(folder).instance, found)
    if as_json:
        print((folder / EXPLANATION).read_text(encoding="utf-8"), end="", flush=True)
    for title, items in () if as_json else told.parts():
        console.say(f"\n{title}\n{'=' * len(title)}")
        for item in items:
            if isinstance(item, str):
                console.say(item)
            else:
                console.table(item.title, item.header, item.rows, labels=item.labels)
    tell = console.note if as_json else console.say
    tell(f"\nWritten to {folder / EXPLANATION}. For the page: hpcdro report {console.quoted(folder)}")
    if found.unfinished:
        tell(f"{told.notice()}\n{how_to_go_on(found.unfinished.values())}")
    failures = {row["message"]: row["case"] for row in found.cases if row["status"] == "failed"}
    for message, label in failures.items():
        console.note(f"error: {label}: {message}")
    return FAILED if failures else STOPPED if found.unfinished else 0
