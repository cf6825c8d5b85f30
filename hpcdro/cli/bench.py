"""`hpcdro bench`."""

from __future__ import annotations

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import plain_warnings, variant_options
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.options import Parsed, Sectioned, json_flag, solve_options
from hpcdro.cli.status_line import doing

if TYPE_CHECKING:
    from hpcdro.batch.benches.running import Bench


@Parsed
def _numbers(text: str) -> list[int]:
    """Return the numbers of a list such as 4,6,10-12."""
    numbers: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,10})(?:-(\d{1,10}))?\s*", part)
        span = range(0)
        if found:
            span = range(int(found[1]), int(found[2] or found[1]) + 1)
        if not 0 < len(span) <= 100_000:
            raise ValueError(f"{text!r} is not a list of numbers such as 4-20, 5 or 4,6,10-12")
        numbers += span
    return numbers


@Parsed
def _shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not found:
        raise ValueError(f"{text!r} is not a part such as 2/8")
    return int(found[1]), int(found[2])


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


@click.command(
    "bench",
    cls=Sectioned,
    first=("sites", "periods", "seeds", "methods", "out"),
    context_settings={"show_default": True},
)
@click.argument("instances", nargs=-1)
@click.option("--sites", type=_numbers, default="4-20", metavar="LIST", help="Numbers of sites.")
@click.option("--periods", type=_numbers, default="1-5", metavar="LIST", help="Numbers of periods.")
@click.option("--seeds", type=_numbers, default="2-4", metavar="LIST", help="Seeds.")
@click.option("--methods", type=_words, metavar="LIST", help="Such as quantile,ccg+.  [default: quantile]")
@click.option("--out", type=Path, default="runs/bench", metavar="DIR", help="Where to save, and to go on.")
@click.option("--shard", type=_shard, default="1/1", metavar="K/N", help="Do only the K-th of N parts.")
@solve_options(without=("method", "certificate"))
@variant_options("deviation_budget", "set", "scale")
@json_flag
def command(
    instances: tuple[str, ...],
    options: dict[str, Any],
    variants: dict[str, Any],
    as_json: bool,
    **choice: Any,
) -> int:
    """Run the paper's grid, or the INSTANCES that are named, a whole instance to each worker.

    An instance is a path, heavenn, grid:SITESxPERIODS:SEED, hard:SITESxPERIODS:SEED or
    region:SITESxCUSTOMERS:SEED. Limits hold for each run. Run again, it does only what is missing.
    """
    from hpcdro.batch.benches.running import bench
    from hpcdro.cli.batch_progress import BenchScreen

    if instances and _grid_is_chosen():
        raise click.UsageError(
            "name instances, or choose a grid with --sites, --periods and --seeds; not both"
        )
    screen = BenchScreen()
    with plain_warnings(), doing(screen.status):
        found = bench(instances or None, on_progress=screen.update, **choice, **variants, **options)
    _show(found, as_json)
    stopped = found.unfinished - len(screen.held_up)
    if stopped:
        tell = console.teller(as_json)
        tell(f"Interrupted with {console.count(stopped, 'run')} to go; run the same command to go on.")
    if screen.held_up:
        console.note(
            f"error: {console.count(len(screen.held_up), 'run')} failed for a cause outside the instance "
            f"({screen.held_up[0].message}); run the same command to try again"
        )
        return FAILED
    return STOPPED if stopped else 0


def _grid_is_chosen() -> bool:
    """True if the command line has --sites, --periods or --seeds."""
    context = click.get_current_context()
    sources = [context.get_parameter_source(name) for name in ("sites", "periods", "seeds")]
    return click.core.ParameterSource.COMMANDLINE in sources


def _show(found: Bench, as_json: bool) -> None:
    """Print the paper's table or the rows as JSON, and then how many runs have each status."""
    from hpcdro.batch.benches.folder import RESULTS
    from hpcdro.files import formats
    from hpcdro.reports.bench_tables import size_table

    if as_json:
        rows = [asdict(row) for row in found.rows]
        console.print_json({"format": formats.BENCH.tag, "unfinished": found.unfinished, "rows": rows})
    elif found.rows:
        table, notes = size_table(found.rows)
        console.table(table.title, table.header, table.rows)
        for note in notes:
            console.say(note)
    statuses = [row.status for row in found.rows]
    tally = "".join(f", {statuses.count(status)} {status}" for status in sorted(set(statuses)))
    tell = console.teller(as_json)
    tell(f"\n{console.count(len(statuses), 'row')} in {found.folder / RESULTS}{tally}.")
