"""`hpcdro export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.options import Sectioned

if TYPE_CHECKING:
    from hpcdro.model.instance import Instance


@click.command("export", cls=Sectioned, first=("at", "overwrite"))
@instance_options()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--at",
    type=Path,
    metavar="RUN",
    help="Write the MILP against the worst distributions of this run's plan. Its optimum is a lower bound.",
)
@click.option("--overwrite", is_flag=True, help="Replace what FILE holds, unless it is the input.")
def command(instance: Instance, file: Path, at: Path | None, overwrite: bool) -> None:
    """Write an instance as JSON, tables, or an MPS or LP model.

    FILE ends in .json or .xlsx, or is a folder. The numbers are those that the solver sees: amounts per
    period, and discounted money. `hpcdro init --example heavenn` gives the case study in yearly units.

    A FILE that ends in .mps or .lp gets the MILP for certain demand, which any solver reads.
    """
    from hpcdro.inputs.instance_files import write_instance

    typed = click.get_current_context().params
    write_instance(instance, file, overwrite, at, sources=[typed["instance"], typed["keep"]])
    console.say(f"Wrote {instance.name} to {file}")
