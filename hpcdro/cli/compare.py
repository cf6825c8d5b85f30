"""`hpcdro compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.evaluate import demand_source
from hpcdro.cli.instance_options import instance_options
from hpcdro.cli.options import Sectioned, json_flag, solve_options, valuing_options
from hpcdro.cli.status_line import sample_progress

if TYPE_CHECKING:
    from hpcdro.analysis.evaluation import Comparison
    from hpcdro.model.instance import Instance

_MOST_SITES = 15


@click.command("compare", cls=Sectioned, first=("no-dependence",))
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
    from hpcdro.analysis.evaluation import compare, comparison_document

    network = instance.as_solved(dependence=not no_dependence)
    with sample_progress() as progress:
        found = compare(network, plans, on_progress=progress, **demand, **options)
    _show_warnings(found)
    if as_json:
        console.print_json(comparison_document(found, instance))
    else:
        _show(instance, found, demand["demands"])


def _show_warnings(found: Comparison) -> None:
    """Print each warning once, with the plans that it is about unless it is about all."""
    labels: dict[str, list[str]] = {}
    for label, evaluation in found.evaluations.items():
        for text in evaluation.warnings:
            labels.setdefault(text, []).append(label)
    for text, concerned in labels.items():
        if len(concerned) == len(found.evaluations):
            console.warn(text)
        else:
            console.warn(f"{', '.join(concerned)}: {text}")


def _show(instance: Instance, found: Comparison, demands: Path | None) -> None:
    """Print the plans' figures, their differences from the first, and the places at which they differ."""
    from hpcdro.reports import risk_tables

    plans = found.evaluations
    first = next(iter(plans.values()))
    console.say(f"{len(plans)} plans on {instance.name}: {demand_source(first, demands)}")
    console.show(risk_tables.evaluation_table(instance, plans))
    console.show(risk_tables.difference_table(instance, found))
    lines = []
    kinds = zip(("site", "pipeline"), (found.sites, found.pipelines), instance.parts, strict=False)
    for noun, rows, part in kinds:
        differing = len(rows) // len(plans)
        if differing:
            console.show(risk_tables.site_difference_table(part, found, _MOST_SITES, noun))
        line = f"The plans differ at {differing:,} of {console.count(len(part.sites), noun)}."
        if differing > _MOST_SITES:
            line += f" The {_MOST_SITES} that differ most are shown; --json gives all."
        lines.append(line)
    console.say("\n".join(["", *lines, *risk_tables.evaluation_notes(instance, plans)]))
