"""Telling a reader of the plants that are hardly used."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.analysis.display import Display
from hpcdro.analysis.idle_plants import HARDLY_USED, IdlePlant, idle_plants
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.reports.tables import amount, period_name
from hpcdro.reports.wording import rounded, share


def idle_lines(instance: Instance, plan: Plan, parts: Assessment, gap: float) -> list[str]:
    """A sentence on all of them, and then one on each. Empty if there are none."""
    plants = idle_plants(instance, plan, parts)
    if not plants:
        return []
    cost = rounded(instance, sum(plant.cost for plant in plants), gap)
    cost += " (discounted)" * Display(instance).discounted
    are, they = ("is", "It costs") if len(plants) == 1 else ("are", "Together they cost")
    text = f"{count(len(plants), 'plant')} {are} hardly used, at under {HARDLY_USED:.0%} of capacity."
    text += f" {they} {cost}."
    if credited := sum(plant.credited.sum() for plant in plants):
        text += (
            " In the model a site attracts demand whether or not it runs, and "
            f"{share(credited / parts.mean.sum())} of all demand comes from that. "
            "If you doubt it, bar such sites from opening."
        )
    return [text, *(_line(instance, plant, gap) for plant in plants)]


def _line(instance: Instance, plant: IdlePlant, gap: float) -> str:
    units, display = instance.units, Display(instance)
    size = amount(plant.capacity, units.capacity_scale, units.capacity or "units", 3)
    use = f"{size}, used {share(plant.use)}" if plant.capacity else "no capacity"
    rates = plant.credited / display.quantity_scales
    t = len(rates) - 1 - int(np.argmax(rates[::-1]))
    demand = f"{amount(rates[t], 1.0, display.quantity)} of demand in {period_name(instance.periods[t])}"
    cost = rounded(instance, plant.cost, gap)
    return f"{plant.site} ({use}) costs {cost} and is credited with {demand if rates[t] else 'no demand'}."
