"""The units in which an instance counts the capacity of sites and pipelines, and conversion between them."""

from __future__ import annotations

import math

from hpcdro.model.unit_text import Unit, unit_of

_POWERS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_FLOWS = ({"mass": 1, "time": -1}, {"energy": 1, "time": -1})


def unit_name(label: str, scale: float) -> str:
    """Return the unit of numbers that are shown as `label` once divided by `scale`: kW for MW and 1,000."""
    if scale == 1 or not label:
        return label
    shown = unit_of(label) or Unit()
    if shown.powers == {"power": 1} and shown.marks <= {"electric"}:
        for name, kilowatts in _POWERS.items():
            if math.isclose(shown.size() / scale, kilowatts):
                return name
    return f"{label} / {scale:.15g}"


def capacity_factor(stated: str, wanted: str, noun: str, energy_content: float) -> float:
    """Return how many `wanted` make one `stated`, for a "site" or a "pipeline". Raises ValueError.

    A plan or an instance without a unit is taken to be in that of the other.
    """
    if not stated or not wanted or stated.casefold().split() == wanted.casefold().split():
        return 1.0
    units = [unit_of(text) or Unit() for text in (stated, wanted)]
    refusal = f"is in {stated!r}, which cannot be converted to {wanted}"
    if any(unit.as_flow().powers not in _FLOWS for unit in units):
        raise ValueError(refusal)
    electric = [_is_electric(unit, noun) for unit in units]
    if electric[0] != electric[1]:
        raise ValueError(f"{refusal}: one is electricity, and the other hydrogen")
    sizes = [unit.as_flow().size(energy_content) for unit in units]
    return float(f"{sizes[0] / sizes[1]:.15g}")


def _is_electric(unit: Unit, noun: str) -> bool:
    """A site's MW are those that it takes in, unless they are marked as hydrogen."""
    return "electric" in unit.marks or (noun == "site" and "power" in unit.powers and not unit.marks)
