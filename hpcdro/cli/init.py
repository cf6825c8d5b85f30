"""`hpcdro init`."""

from __future__ import annotations

from pathlib import Path

import click

from hpcdro.cli import console


@click.command("init")
@click.argument("path", type=click.Path(path_type=Path))
@click.option(
    "--example",
    type=click.Choice(["small", "heavenn"]),
    default="small",
    show_default=True,
    help="Which tables to start from.",
)
@click.option("--overwrite", is_flag=True, help="Replace the tables that PATH holds.")
def command(path: Path, example: str, overwrite: bool) -> None:
    """Write a small, explained set of tables to edit.

    PATH is a workbook (.xlsx), or a folder for CSV files.
    """
    from hpcdro.inputs.builtin.examples import write_example

    write_example(example, path, overwrite=overwrite)
    word = str(path)
    if word.startswith("-") or word == "heavenn":  # it would be read as a flag, or as the case study
        word = f"./{word}"
    word = console.quoted(word)
    console.say(f"Wrote {path}. Read its table 'about', put in your own places and figures, and run:")
    console.say(f"  hpcdro check {word}\n  hpcdro solve {word}")
