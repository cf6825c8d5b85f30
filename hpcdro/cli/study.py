"""`hpcdro study`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.analysis.draws import Sampling
from hpcdro.batch.studies.titles import TITLES
from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.sampling_options import sampling_options
from hpcdro.cli.solve_options import json_flag, solve_options
from hpcdro.cli.status_line import doing
from hpcdro.model.options import Options

if TYPE_CHECKING:
    from hpcdro.batch.studies.study import Study
    from hpcdro.model.instance import Instance


@click.command("study")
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
    from hpcdro.batch.studies.running import StudyRun
    from hpcdro.batch.studies.study import STUDY
    from hpcdro.runtime.session import with_executor
    from hpcdro.storage.run_folder import new_folder

    run = StudyRun(name, instance, Sampling.given(**sampling), Options(**options))
    folder, names = out or new_folder(f"study-{instance.name}"), list(run.cases)
    with doing(lambda: run.doing):
        found = with_executor(lambda pool: run.run(folder, pool, console.note))
    for skipped, reason in found.skipped.items() if name == "all" else ():
        console.warn(f"{skipped} does not apply: {reason}")
    if as_json:
        print((folder / STUDY).read_text(encoding="utf-8"), end="", flush=True)
    else:
        _show(found, names)
    tell, place = console.note if as_json else console.say, console.quoted(folder)
    tell(f"\nFiles in {folder}. For the figures: hpcdro report {place}")
    results = [(each, label, result) for each in names for label, result in found.plans[each].items()]
    failures = {
        result.message: f"{each}, {label}" for each, label, result in results if result.status == "failed"
    }
    for message, case in failures.items():
        console.note(f"error: {case}: {message}")
    if failures:
        return FAILED
    if any(found.unfinished(each) for each in names):
        tell(f"To go on, run the same command with --out {place}")
        return STOPPED
    return 0


def _show(found: Study, names: list[str]) -> None:
    from hpcdro.reports import study_tables, study_words

    for name in names:
        console.say(f"\n{TITLES[name]}\n{'=' * len(TITLES[name])}\n{study_words.outcome(found, name)}")
        for table in study_tables.tables(found, name):
            console.table(table.title, table.header, table.rows, labels=table.labels)
        for note in study_tables.footnotes(found, name):
            console.say(note)
