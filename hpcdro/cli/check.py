"""`hpcdro check`: validate an instance, and describe it in the planner's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.instance_options import all_variant_options, loaded, plain_warnings
from hpcdro.cli.status_line import doing
from hpcdro.inputs.messages import taking_notes
from hpcdro.model.formats import count, decimals, number

if TYPE_CHECKING:
    from hpcdro.model.arrays import Array
    from hpcdro.model.instance import Instance


@click.command("check")
@click.argument("source", metavar="INSTANCE")
@all_variant_options
def command(source: str, variants: dict[str, Any]) -> None:
    """Validate an instance and list every problem found.

    Errors give exit status 2, and so do rules that no plan can meet, and a plan that no distribution fits.
    Warnings point at likely typos, and leave the status 0.
    """
    from hpcdro.inputs.rules_in_words import network_in_words, rules_in_use
    from hpcdro.model.growth import saturation_warning

    with plain_warnings(), taking_notes() as notes:
        instance = loaded(source, variants)
    sizes = (
        count(len(getattr(instance, f"{role}s")), role) for role in ("site", "port", "customer", "period")
    )
    console.say(f"{instance.name}: {', '.join(sizes)}")
    rules = rules_in_use(instance) + network_in_words(instance)
    for line in (*_description(instance), *rules):
        console.say(line)
    for topic, texts in notes.items():
        console.say(f"{topic}: {'; '.join(texts)}")
    console.table("Before growth; money is per period and discounted", *_by_period(instance))
    console.say('"Cost if made" is production and transport alone: it leaves out capital and upkeep.')
    warning = saturation_warning(instance)
    if warning:
        console.warn(f"{warning} (in tables: support_high)")
    with doing("looking for what a solve would refuse"):
        _require_solvable(instance)
    console.say("\nNo errors found.")


def _require_solvable(instance: Instance) -> None:
    """Refuse what a solve would refuse, and warn if not every plan could be tried."""
    from hpcdro.methods.refusals import require_solvable
    from hpcdro.solvers.backends import choose

    if not require_solvable(instance, choose("highs")):
        console.warn("not every plan could be tried here; a solve may yet find one that no distribution fits")


def _description(instance: Instance) -> list[str]:
    """Return the lines on the support, the dependence and where the region lies."""
    from hpcdro.inputs.variants import dependence_level

    support = "a box"
    if instance.scenarios is not None:
        support = count(len(instance.scenarios), "scenario")
    elif instance.deviation_budget is not None:
        support += f", with a deviation budget of {100 * instance.deviation_budget:.3g}%"
    dependence = instance.dependence.kind
    if dependence != "none":
        dependence += f", up to {100 * dependence_level(instance):.3g}% more demand"
    if instance.dependence.limit is not None:
        dependence += ", before the growth limit"
    lines = [f"Support: {support}", f"Dependence: {dependence}"]
    if instance.coordinates is not None and instance.coordinates.geographic:
        east, north = instance.coordinates.customers.mean(axis=0)
        lines.append(f"Customers lie around latitude {north:.1f}, longitude {east:.1f}")
    return lines


def _by_period(instance: Instance) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of a table of totals, which a planner can hold against their own."""
    import numpy as np

    from hpcdro.model.quantities import Display

    units = instance.units
    mean = instance.demand_mean
    from_port = (instance.import_cost[..., None] + instance.port_transport_cost).min(axis=1, initial=np.inf)
    from_site = (instance.production_cost[..., None] + instance.site_transport_cost).min(axis=1)
    output = (instance.capacity_yield * instance.filled("output_factor")).mean(axis=1, keepdims=True)
    display = Display(instance)
    quantity = display.quantity
    scales = display.quantity_scales[:, None]
    columns: list[tuple[str, str, float, Array]] = [
        ("demand", quantity, 1, mean / scales),
        ("at most", quantity, 1, instance.demand_high / scales),
        (
            "capacity needed",
            units.capacity,
            units.capacity_scale,
            mean / np.where(output > 0, output, np.nan),
        ),
        ("revenue", units.money, units.money_scale, mean * instance.revenue),
        ("cost if made", units.money, units.money_scale, mean * from_site),
    ]
    if instance.ports:
        columns.append(("if imported", units.money, units.money_scale, mean * from_port))
    if instance.existing_capacity is not None:
        columns.insert(3, ("existing", units.capacity, units.capacity_scale, instance.existing_capacity))
    header = ["period"]
    cells = [list(instance.periods)]
    if instance.basis is not None:
        header.append("length\nyears")
        cells.append([f"{years:g}" for years in instance.basis.years])
    for title, unit, scale, values in columns:
        totals = (values.sum(axis=1) / scale).tolist()
        header.append(f"{title}\n{unit}" if unit else title)
        cells.append([number(total, decimals(totals, 3)) for total in totals])
    return header, [list(row) for row in zip(*cells, strict=True)]
