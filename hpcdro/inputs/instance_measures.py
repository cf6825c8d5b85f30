"""Units stated in a plan or in samples of demand. A number without one is in the instance's own unit."""

from __future__ import annotations

import re

from hpcdro.inputs.measures import Measures, Reading
from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.model.capacity_units import capacity_factor
from hpcdro.model.instance import Instance
from hpcdro.model.unit_text import Unit, is_unit, mentions_unit, unit_of

_CAPACITIES = {"capacity_unit": "site", "pipeline_unit": "pipeline"}
_PER_PERIOD = re.compile(r" ?(/|per) ?period$")


class InstanceMeasures(Measures):
    """A rate of demand counts for the first period's length; `rates` tells which were met."""

    def __init__(self, instance: Instance) -> None:
        units, basis = instance.units, instance.basis
        self._shown = units.quantity, units.quantity_scale
        self._known_as = self._shown
        self._basis = basis if basis and basis.demand_unit else None
        if self._basis:
            self._known_as = self._basis.demand_unit, self._basis.demand_scale * self._basis.years[0]
        self.rates: set[str] = set()
        capacities = {name: instance.capacity_units.get(noun, "") for name, noun in _CAPACITIES.items()}
        super().__init__({"demand_unit": self._known_as[0], **capacities}, instance.energy_content)
        self._capacity_label = units.capacity, units.capacity_scale

    def fits(self, stated: str, wanted: str) -> bool:
        return wanted in self.units and bool(stated)

    def reading(self, stated: str, wanted: str) -> Reading:
        if wanted in _CAPACITIES:
            return self._of_capacity(stated, wanted)
        if wanted == "demand_unit":
            return self._of_demand(stated)
        return super().reading(stated, wanted)

    def _of_capacity(self, stated: str, wanted: str) -> Reading:
        own = self.units[wanted]
        label, scale = self._capacity_label
        if folded(stated) == folded(own):
            return Reading()
        if wanted == "capacity_unit" and folded(stated) == folded(label):
            return Reading(scale)
        if not own or not (is_unit(stated) or mentions_unit(stated) or "/" in stated):
            return _ignored(stated)
        return Reading(capacity_factor(stated, own, _CAPACITIES[wanted], self.energy_content))

    def _of_demand(self, stated: str) -> Reading:
        (label, scale), (shown, shown_scale) = self._known_as, self._shown
        own, unit = unit_of(label) or Unit(), unit_of(_PER_PERIOD.sub("", stated)) or Unit()
        if folded(stated) == folded(shown) != folded(label):
            return Reading(shown_scale)
        if unit.powers in ({"mass": 1}, {"energy": 1}):
            if self._basis:
                kilograms = self._basis.demand_scale / own.as_flow().size(self.energy_content)
                return Reading(kilograms * unit.size(self.energy_content))
        elif folded(stated) == folded(label) or (
            own.powers and (unit.terms or mentions_unit(stated) or "/" in stated)
        ):
            if unit.terms and not unit.powers:
                raise ValueError(f"{quoted(stated)} is a multiple of no unit; name one, such as {label}")
            reading = super().reading(stated, "demand_unit")
            self.rates.add(stated)
            return reading._replace(factor=reading.factor * scale)
        return _ignored(stated)


def _ignored(stated: str) -> Reading:
    return Reading(doubt=f"{quoted(stated)} is ignored; the instance's unit is used")
