"""`hpcdro solve`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.solve_options import json_flag, solve_options
from hpcdro.cli.status_line import doing
from hpcdro.model.options import Options

if TYPE_CHECKING:
    from hpcdro.model.instance import Instance
    from hpcdro.model.result import Result
    from hpcdro.runtime.pool import Pool
    from hpcdro.runtime.run import Run


@click.command("solve")
@solve_options()
@click.option("--out", type=Path, metavar="DIR", help="Where to save.  [default: a new folder under runs/]")
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out, if there is one.")
@click.option("--overwrite", is_flag=True, help="Replace the run that --out holds.")
@click.option("--start", type=Path, metavar="PLAN", help="Start from this run's plan, or this plan file.")
@json_flag
@instance_options("heavenn")
def command(
    instance: Instance,
    options: dict[str, Any],
    out: Path | None,
    resume: bool,
    overwrite: bool,
    start: Path | None,
    as_json: bool,
) -> int:
    """Plan a network, with proven bounds.

    INSTANCE is a path, heavenn (the default) or grid:SITESxPERIODS:SEED.
    """
    from hpcdro.analysis.solving import files_read, without_tables
    from hpcdro.cli import solve_progress
    from hpcdro.inputs.plan_reader import unchecked_plan
    from hpcdro.runtime import run as running
    from hpcdro.runtime import session, world
    from hpcdro.storage.run_folder import new_folder

    if resume and out is None:
        raise click.UsageError("--resume needs --out, the folder of the run to go on with")
    typed = click.get_current_context().params
    inputs = files_read(typed["instance"], typed["keep"], start)

    def job(pool: Pool) -> int:
        run = running.Run(
            instance, Options(**options), pool, start=unchecked_plan(start, instance) if start else None
        )
        with run.recorded(
            out or new_folder(instance.name), resume=resume, overwrite=overwrite, inputs=inputs
        ):
            with solve_progress.shown(run) as progress:

                def give_up(result: Result) -> None:
                    progress.close()
                    run.on_warning = console.warn
                    world.leave_now(_finish(run, without_tables(run, result), as_json, breakdown=False))

                run.on_stuck = give_up
                result = run.solve()
            return _finish(run, result, as_json, breakdown=True)

    return session.with_executor(job)


def _finish(run: Run, result: Result, as_json: bool, *, breakdown: bool) -> int:
    """Save, then show. If the disk is full, what is shown is all that the user gets."""
    from hpcdro.analysis.solving import assess_result, completed, save_tables
    from hpcdro.cli import solve_summary
    from hpcdro.files.documents import document_text

    assert run.recorder is not None
    with suppress(OSError):
        run.save(result)
    # After any other stop a kill may follow, so the JSON does not wait for the warnings about its plan.
    waits = breakdown and result.status in ("optimal", "time_limit")
    if as_json and not waits:
        print(document_text(run.recorder.document(result)), end="", flush=True)
    run.on_warning = console.warn
    with doing("the plan is saved; still writing its tables of flows and prices, which Ctrl-C skips"):
        parts = assess_result(run, result, said=True) if breakdown else None
        result = completed(run, result, parts)
        tables = save_tables(run, result, parts, run.recorder.folder) if parts and not run.fault else None
    if as_json and waits:
        print(document_text(run.recorder.document(result)), end="", flush=True)
    if not as_json:
        solve_summary.show_plan(run.instance, result, parts)
    solve_summary.show_outcome(run, result, tables, console.note if as_json else console.say)
    if run.fault or result.status == "failed":
        console.note(f"error: {run.fault or result.message}")
        return FAILED
    return 0 if result.status == "optimal" else STOPPED
