"""`hpcdro sweep`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.batch_progress import Display, how_to_go_on
from hpcdro.cli.instance_options import plain_warnings, share, variant_options
from hpcdro.cli.main import BAD_INPUT, FAILED, STOPPED
from hpcdro.cli.solve_options import json_flag, solve_options
from hpcdro.cli.status_line import doing
from hpcdro.model.options import Options

if TYPE_CHECKING:
    from hpcdro.batch.sweeps.sweep import Sweep


def _lists(context: click.Context, option: click.Parameter, flags: tuple[str, ...]) -> dict[str, list[str]]:
    """A field that is given twice gets the values of both."""
    from hpcdro.inputs.changes import split_flag

    found: dict[str, list[str]] = {}
    for flag in flags:
        try:
            field, text = split_flag(flag)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        values = [value.strip() for value in text.split(",")]
        if not all(values):
            raise click.BadParameter(f"{flag!r} has an empty value; write a list such as 0.7,1,1.3")
        if re.search(r"\d,0\d", text) or ";" in text:
            raise click.BadParameter(
                f"in {flag!r}, commas part the values; write a decimal point, and no thousands mark"
            )
        found.setdefault(field, []).extend(values)
    return found


def _target(context: click.Context, option: click.Parameter, flag: str | None) -> dict[str, str] | None:
    from hpcdro.inputs.changes import split_flag

    try:
        return None if flag is None else dict([split_flag(flag)])
    except ValueError:
        raise click.BadParameter(f"{flag!r} must be FIGURE=AMOUNT, such as capacity_built@2030=2GW") from None


@click.command("sweep")
@click.argument("instance", default="heavenn")
@click.option(
    "--scale",
    multiple=True,
    callback=_lists,
    metavar="FIELD=A,B",
    help="Multiply a field by each factor, such as capacity_cost=0.7,1,1.3. Repeatable.",
)
@click.option(
    "--set",
    multiple=True,
    callback=_lists,
    metavar="FIELD=A,B",
    help="Give a field each value; FIELD@PLACE@PERIOD narrows it. Repeatable.",
)
@click.option(
    "--target",
    callback=_target,
    metavar="FIGURE=AMOUNT",
    help="Search one field for the value at which a figure reaches this, as capacity_built@2030=2GW.",
)
@click.option(
    "--step",
    type=share,
    metavar="SIZE",
    help="How finely a search places each end.  [default: 1% to 2% of its range]",
)
@click.option("--one-at-a-time", is_flag=True, help="Solve each change alone, not all combinations.")
@click.option(
    "--out", type=Path, metavar="DIR", help="Where to save, and to go on.  [default: new, under runs/]"
)
@solve_options("method", "solver", "gap", "time_limit", "patience", "memory_limit", "threads", "dependence")
@variant_options()
@json_flag
def command(
    instance: str,
    set: dict[str, list[str]],
    scale: dict[str, list[str]],
    target: dict[str, str] | None,
    step: float | None,
    one_at_a_time: bool,
    out: Path | None,
    options: dict[str, Any],
    variants: dict[str, Any],
    as_json: bool,
) -> int:
    """Solve what-if cases of an instance, a case to each worker.

    A field with a single value holds in every case, the base included. The limits hold for each case. Run
    again with the same --out, it goes on where it was: also with more values, a smaller gap or more time.
    """
    from hpcdro.batch.sweeps import axes, document, folder, running, sides
    from hpcdro.runtime.session import with_executor
    from hpcdro.storage.run_folder import new_folder

    with plain_warnings():
        with doing(f"reading {instance} for each case"):
            prepared, searching = running.begun(
                instance, axes.axes_of(set, scale), one_at_a_time, variants, Options(**options), target, step
            )
        place = out or new_folder(f"sweep-{prepared.sweep.name}")
        cases = console.count(len(prepared.sweep.cases), "case") + " to begin with" * bool(target)
        console.note(f"{prepared.sweep.name}: {cases}, into {place}")
        width = min(60, max(len(case.label) for case in prepared.sweep.cases))
        if searching is not None:
            width += sides.LONGEST_SUFFIX
        display = Display(
            "solve",
            lambda row: row.instance.ljust(width),
            "reading the folder",
            "valuing the base plan in each case",
        )
        with doing(display.status):
            found = with_executor(
                lambda pool: running.run_sweep(prepared, searching, place, pool, display.update)
            )
    if as_json:
        console.print_json(document.document_of(found))
    else:
        _show(found)
    tell, results = console.note if as_json else console.say, place / folder.RESULTS
    tell(f"\nResults in {results}. For the figures: hpcdro report {console.quoted(place)}")
    if found.unfinished:
        tell(how_to_go_on(found.unfinished.values(), f"--out {console.quoted(place)}"))
    return _status(found)


def _show(found: Sweep) -> None:
    from hpcdro.reports import search_words, sweep_words

    search = found.search
    if search is None:
        _show_cases(found)
        paragraphs = sweep_words.summary(found)
    else:
        answer = search_words.answer(found, search)
        console.say(f"\n{answer}")
        _show_cases(found)
        tried = search_words.search_table(found, search)
        console.table(tried.title, tried.header, tried.rows, labels=tried.labels)
        # The tables have pushed the answer off a terminal by now.
        paragraphs = [sweep_words.solved(found), answer, search_words.caveats(found, search)]
    for paragraph in filter(None, paragraphs):
        console.say(f"\n{paragraph}")


def _show_cases(found: Sweep) -> None:
    from hpcdro.reports import search_words, sweep_tables

    table = sweep_tables.cases_table(found)
    console.table(table.title, table.header, table.rows, labels=table.labels)
    if note := sweep_tables.footnote(found, table):
        console.say(note)
    if impact := search_words.impact_table(found):
        console.table(impact.title, impact.header, impact.rows, labels=impact.labels)


def _status(found: Sweep) -> int:
    failed = [(case, case.result) for case in found.cases if case.result and case.result.status == "failed"]
    for message, label in {result.message: case.label for case, result in failed}.items():
        console.note(f"error: case {label}: {message}")
    sides = {} if found.search is None else found.search.unfinished_sides()
    failed_sides = {side.message: label for label, side in sides.items() if side.unfinished == "failed"}
    for message, label in failed_sides.items():
        console.note(f"error: {label}: {message}")
    if failed_sides or not all(case.impossible for case, _ in failed):
        return FAILED
    return STOPPED if found.unfinished else BAD_INPUT if failed else 0
