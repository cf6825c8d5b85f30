"""`hpcdro sweep`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import plain_warnings, share, variant_options
from hpcdro.cli.main import BAD_INPUT, FAILED, STOPPED
from hpcdro.cli.options import Sectioned, json_flag, solve_options
from hpcdro.cli.status_line import doing

if TYPE_CHECKING:
    from hpcdro.batch.sweeps.sweep import Sweep


def _lists(context: click.Context, option: click.Parameter, flags: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the values of each field. One that is given twice gets those of both."""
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

    if flag is None:
        return None
    try:
        return dict([split_flag(flag)])
    except ValueError:
        raise click.BadParameter(f"{flag!r} must be FIGURE=AMOUNT, such as capacity_built@2030=2GW") from None


@click.command("sweep", cls=Sectioned, first=("scale", "set", "one-at-a-time", "target", "step", "out"))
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
def command(instance: str, out: Path | None, options: dict[str, Any], as_json: bool, **cases: Any) -> int:
    """Solve what-if cases of an instance, a case to each worker.

    A field with a single value holds in every case, the base included. The limits hold for each case. Run
    again with the same --out, it goes on where it was: also with more values, a smaller gap or more time.
    """
    from hpcdro.batch.sweeps.running import sweep
    from hpcdro.batch.sweeps.sweep import RESULTS, sweep_document
    from hpcdro.cli.batch_progress import SweepScreen, how_to_go_on

    screen = SweepScreen(instance, out, searches=cases["target"] is not None)
    with plain_warnings(), doing(screen.status):
        found = sweep(instance, out=out, on_progress=screen.update, _hooks=screen, **cases, **options)
    folder = screen.folder
    assert folder is not None
    if as_json:
        console.print_json(sweep_document(found))
    else:
        _show(found)
    tell = console.teller(as_json)
    tell(f"\nResults in {folder / RESULTS}. For the figures: hpcdro report {console.quoted(folder)}")
    if found.unfinished:
        tell(how_to_go_on(found.unfinished.values(), f"--out {console.quoted(folder)}"))
    return _exit_status(found)


def _show(found: Sweep) -> None:
    """Print the table of cases, and what the sweep or its search found."""
    from hpcdro.reports import search_tables, sweep_tables

    search = found.search
    if search is None:
        _show_cases(found)
        paragraphs = sweep_tables.summary(found)
    else:
        answer = search_tables.answer(found, search)
        console.say(f"\n{answer}")
        _show_cases(found)
        console.show(search_tables.search_table(found, search))
        # The tables have pushed the answer off a terminal by now.
        paragraphs = [sweep_tables.solved(found), answer, search_tables.caveats(found, search)]
    for paragraph in paragraphs:
        if paragraph:
            console.say(f"\n{paragraph}")


def _show_cases(found: Sweep) -> None:
    from hpcdro.reports import search_tables, sweep_tables

    table = sweep_tables.cases_table(found)
    console.show(table)
    note = sweep_tables.footnote(found)
    if note:
        console.say(note)
    impact = search_tables.impact_table(found)
    if impact:
        console.show(impact)


def _exit_status(found: Sweep) -> int:
    """Print why any solves failed, and return the status. A case that no plan can meet is bad input."""
    from hpcdro.cli.batch_progress import show_failures

    failed = [(case, case.result) for case in found.cases if case.result and case.result.status == "failed"]
    show_failures({f"case {case.label}": result.message for case, result in failed})
    failed_sides = {}
    if found.search is not None:
        sides = found.search.unfinished_sides()
        failed_sides = {label: side.message for label, side in sides.items() if side.unfinished == "failed"}
    show_failures(failed_sides)
    if failed_sides or not all(case.impossible for case, _ in failed):
        return FAILED
    if found.unfinished:
        return STOPPED
    return BAD_INPUT if failed else 0
