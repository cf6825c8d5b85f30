"""`hpcdro evaluate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.options import Sectioned, json_flag, solve_options, valuing_options
from hpcdro.cli.status_line import doing, sample_progress

if TYPE_CHECKING:
    from hpcdro.analysis.evaluation import Evaluation
    from hpcdro.model.instance import Instance


def _one_plan(context: click.Context, option: click.Parameter, plans: tuple[Path, ...]) -> Path:
    if len(plans) > 1:
        raise click.UsageError(
            f"--plan is given {len(plans)} times, and evaluate values one plan; "
            "to set plans side by side, use hpcdro compare INSTANCE PLAN PLAN"
        )
    return plans[0]


@click.command("evaluate", cls=Sectioned, first=("plan", "out", "no-dependence"))
@click.option(
    "--plan",
    type=Path,
    required=True,
    multiple=True,
    callback=_one_plan,
    metavar="FILE",
    help="A plan.csv, or JSON such as result.json.",
)
@valuing_options
@click.option("--out", type=Path, metavar="DIR", help="Write the plan's flows, costs and other tables here.")
@solve_options("solver")
@json_flag
@instance_options("heavenn")
def command(
    instance: Instance,
    plan: Path,
    no_dependence: bool,
    out: Path | None,
    options: dict[str, Any],
    as_json: bool,
    **demand: Any,
) -> None:
    """Worst case and out-of-sample figures of a plan.

    INSTANCE is a path, heavenn (the default) or grid:SITESxPERIODS:SEED.
    """
    from hpcdro.analysis.evaluation import evaluate, evaluation_document
    from hpcdro.analysis.tables import tables
    from hpcdro.inputs.messages import silenced
    from hpcdro.inputs.plan_reader import read_plan
    from hpcdro.storage.run_folder import require_same_plan
    from hpcdro.storage.table_files import FILES

    network = instance.as_solved(dependence=not no_dependence)
    decision = read_plan(plan, network)
    if out is not None:
        with silenced():  # writing warns
            require_same_plan(out, network, decision)
    with sample_progress() as progress:
        found = evaluate(network, decision, on_progress=progress, **demand, **options)
    for text in found.warnings:
        console.warn(text)
    if as_json:
        console.print_json(evaluation_document(found, instance))
    else:
        _show(instance, plan, found, demand["demands"])
    if out is not None:
        with doing("working out flows and prices"):
            folder = tables(network, decision, **options).write(out)
        written = ", ".join(name for name in FILES if (folder / name).exists())
        tell = console.teller(as_json)
        tell(f"Tables in {folder}: {written}")


def demand_source(found: Evaluation, file: Path | None) -> str:
    """Return in words where an evaluation's samples came from."""
    if found.sampling:
        return str(found.sampling)
    return f"{console.count(found.out_of_sample.samples, 'sample')} from {file}"


def _show(instance: Instance, plan: Path, found: Evaluation, demands: Path | None) -> None:
    from hpcdro.reports.risk_tables import evaluation_notes, evaluation_table

    console.say(f"{plan} on {instance.name}: {demand_source(found, demands)}")
    table = evaluation_table(instance, {"this plan": found})
    console.table(table.title, table.header, table.rows)
    console.say("\n".join(["", *evaluation_notes(instance, {"this plan": found})]))
