"""`hpcdro solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.options import Sectioned, json_flag, solve_options

if TYPE_CHECKING:
    from hpcdro.model.instance import Instance


@click.command("solve", cls=Sectioned, first=("out", "keep", "through", "start"))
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
    from hpcdro.cli.solve_progress import SolveScreen, exit_status
    from hpcdro.solving import files_read, solve

    if resume and out is None:
        raise click.UsageError("--resume needs --out, the folder of the run to go on with")
    typed = click.get_current_context().params
    screen = SolveScreen(files_read(typed["instance"], typed["keep"]), as_json)
    result = solve(
        instance, start=start, out=out, resume=resume, overwrite=overwrite, _hooks=screen, **options
    )
    return exit_status(result)
