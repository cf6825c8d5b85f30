"""`hpcdro study`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.batch.studies import TITLES
from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.options import Sectioned, json_flag, sampling_options, solve_options
from hpcdro.cli.status_line import doing

if TYPE_CHECKING:
    from hpcdro.batch.studies.study import Study
    from hpcdro.model.instance import Instance


@click.command("study", cls=Sectioned, first=("out",))
@click.argument("name", type=click.Choice([*TITLES, "all"]), metavar="NAME")
@click.option("--out", type=Path, metavar="DIR", help="Where to save.  [default: a new folder under runs/]")
@solve_options("method", "solver", "gap", "time_limit", "patience", "memory_limit", "threads")
@sampling_options
@json_flag
@instance_options("heavenn")
def command(
    name: str, instance: Instance, out: Path | None, options: dict[str, Any], as_json: bool, **sampling: Any
) -> int:
    """Run the paper's studies on an instance.

    NAME is dependence, dependence-levels, out-of-sample, import-cost, capacity-ranges or all. INSTANCE is
    a path, heavenn (the default) or grid:SITESxPERIODS:SEED. The limits hold for each solve. Run again
    with the same --out, it goes on where it was.
    """
    from hpcdro.batch.studies.running import study
    from hpcdro.batch.studies.study import STUDY
    from hpcdro.cli.batch_progress import BatchScreen, show_failures

    screen = BatchScreen("solve", "preparing the study", out=out)
    with doing(screen.status):
        found = study(name, instance, out=out, on_progress=console.note, _hooks=screen, **sampling, **options)
    folder = screen.folder
    assert folder is not None
    names = [name]
    if name == "all":
        names = list(found.plans)
        for skipped, cause in found.skipped.items():
            console.warn(f"{skipped} does not apply: {cause}")
    if as_json:
        console.print_file(folder / STUDY)
    else:
        _show(found, names)
    tell = console.teller(as_json)
    tell(f"\nFiles in {folder}. For the figures: hpcdro report {console.quoted(folder)}")
    failures = _failures(found, names)
    show_failures(failures)
    if failures:
        return FAILED
    if any(found.unfinished(each) for each in names):
        tell(f"To go on, run the same command with --out {console.quoted(folder)}")
        return STOPPED
    return 0


def _failures(found: Study, names: list[str]) -> dict[str, str]:
    """Return the message of each solve of these studies that failed, by study and label."""
    return {
        f"{name}, {label}": result.message
        for name in names
        for label, result in found.plans[name].items()
        if result.status == "failed"
    }


def _show(found: Study, names: list[str]) -> None:
    """Print the outcome and the tables of each of these studies."""
    from hpcdro.reports import study_tables

    for name in names:
        console.heading(TITLES[name])
        console.say(study_tables.outcome(found, name))
        for table in study_tables.tables(found, name):
            console.show(table)
        for note in study_tables.footnotes(found, name):
            console.say(note)
