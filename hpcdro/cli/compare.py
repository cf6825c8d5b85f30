"""`hpcdro compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.sampling_options import demand_source, sample_progress, valuing_options
from hpcdro.cli.solve_options import json_flag, solve_options

if TYPE_CHECKING:
    from hpcdro.analysis.comparison import Comparison
    from hpcdro.model.instance import Instance

_MOST_SITES = 15


@click.command("compare")
@valuing_options
@solve_options("solver")
@json_flag
@instance_options()
@click.argument("plans", type=Path, nargs=-1, metavar="PLAN PLAN...")
def command(
    instance: Instance,
    plans: tuple[Path, ...],
    no_dependence: bool,
    options: dict[str, Any],
    as_json: bool,
    **demand: Any,
) -> None:
    """Set plans side by side on shared samples.

    Each PLAN is a run's folder, a plan.csv, or JSON such as result.json. The others are measured against
    the first.
    """
    from hpcdro.analysis.comparison import compare, comparison_document

    network = instance.without_dependence() if no_dependence else instance
    with sample_progress() as progress:
        found = compare(network, plans, on_progress=progress, **demand, **options)
    for text in dict.fromkeys(text for each in found.evaluations.values() for text in each.warnings):
        labels = [label for label, each in found.evaluations.items() if text in each.warnings]
        console.warn(text if len(labels) == len(plans) else f"{', '.join(labels)}: {text}")
    if as_json:
        console.print_json(comparison_document(found, instance))
    else:
        _show(instance, found, demand["demands"])


def _show(instance: Instance, found: Comparison, demands: Path | None) -> None:
    from hpcdro.reports import risk_tables

    plans = found.evaluations
    console.say(
        f"{len(plans)} plans on {instance.name}: {demand_source(next(iter(plans.values())), demands)}"
    )
    tables = [risk_tables.evaluation_table(instance, plans), risk_tables.difference_table(instance, found)]
    lines = []
    for noun, rows, part in zip(
        ("site", "pipeline"), (found.sites, found.pipelines), instance.parts, strict=False
    ):
        if differing := len(rows) // len(plans):
            tables.append(risk_tables.site_difference_table(part, found, _MOST_SITES, noun))
        lines.append(f"The plans differ at {differing:,} of {console.count(len(part.sites), noun)}.")
        if differing > _MOST_SITES:
            lines[-1] += f" The {_MOST_SITES} that differ most are shown; --json gives all."
    for table in tables:
        console.table(table.title, table.header, table.rows, labels=table.labels)
    console.say("\n".join(["", *lines, *risk_tables.evaluation_notes(instance, plans)]))
