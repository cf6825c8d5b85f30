"""Units stated in a plan or in samples of demand. A number without one is in the instance's own unit."""

from __future__ import annotations

import re

from hpcdro.inputs.measures import Measures, Reading
from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.inputs.unit_text import LOWER_HEATING_VALUE, Unit, mentions_unit, unit_of
from hpcdro.model.instance import Instance

_PER_PERIOD = re.compile(r" ?(/|per) ?period$")


def _energy_content(instance: Instance) -> float:
    stated = dict(instance.basis.assumptions if instance.basis else ()).get("Energy content", "")
    number = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) kWh/kg", stated)
    return (float(number[1]) if number else 0) or LOWER_HEATING_VALUE


class InstanceMeasures(Measures):
    """A rate of demand counts for the first period's length; `rates` tells which were met."""

    def __init__(self, instance: Instance) -> None:
        units, basis = instance.units, instance.basis
        self._shown = {
            "capacity_unit": (units.capacity, units.capacity_scale),
            "demand_unit": (units.quantity, units.quantity_scale),
        }
        if instance.pipelines is not None:
            self._shown["pipeline_unit"] = instance.pipelines.capacity_unit, 1.0
        self._known_as = dict(self._shown)
        self._basis = basis if basis and basis.demand_unit else None
        if self._basis:
            self._known_as["demand_unit"] = (
                self._basis.demand_unit,
                self._basis.demand_scale * self._basis.years[0],
            )
        self.rates: set[str] = set()
        super().__init__(
            {name: label for name, (label, _) in self._known_as.items()}, _energy_content(instance)
        )

    def fits(self, stated: str, wanted: str) -> bool:
        return wanted in self._shown and bool(stated)

    def reading(self, stated: str, wanted: str) -> Reading:
        if wanted not in self._shown:
            return super().reading(stated, wanted)
        (label, scale), (shown, shown_scale) = self._known_as[wanted], self._shown[wanted]
        own, unit = unit_of(label) or Unit(), unit_of(_PER_PERIOD.sub("", stated)) or Unit()
        if folded(stated) == folded(shown) != folded(label):
            return Reading(shown_scale)
        if wanted == "demand_unit" and unit.powers in ({"mass": 1}, {"energy": 1}):
            if self._basis:
                kilograms = self._basis.demand_scale / own.as_flow().size(self.energy_content)
                return Reading(kilograms * unit.size(self.energy_content))
        elif folded(stated) == folded(label) or (
            own.powers and (unit.terms or mentions_unit(stated) or "/" in stated)
        ):
            if unit.terms and not unit.powers:
                raise ValueError(f"{quoted(stated)} is a multiple of no unit; name one, such as {label}")
            reading = super().reading(stated, wanted)
            self.rates |= {stated} if wanted == "demand_unit" else set()
            return reading._replace(factor=reading.factor * scale)
        return Reading(doubt=f"{quoted(stated)} is ignored; the instance's unit is used")
