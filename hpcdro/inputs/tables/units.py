"""From the planner's units to the solver's: kilograms in a period."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.horizon import Horizon
from hpcdro.inputs.tables.settings import Settings
from hpcdro.model.instance import Units
from hpcdro.model.unit_text import Unit, unit_of

TONNES_IN_A_KILOGRAM = 1e-3
_AMOUNTS = ({"mass": 1}, {"energy": 1})
_RATES = ({"mass": 1, "time": -1}, {"energy": 1, "time": -1})


class Conversion:
    """Factors by which the tables' numbers are multiplied. Without a demand_unit they are all one."""

    def __init__(self, settings: Settings, horizon: Horizon) -> None:
        self._settings, self._horizon = settings, horizon
        self.energy = settings.measures.energy_content
        self.demand_unit, self.capacity_unit = (
            settings.measures.units[f"{x}_unit"] for x in ("demand", "capacity")
        )
        capacity = unit_of(self.capacity_unit) or Unit()
        electric = capacity.powers == {"power": 1} and capacity.marks <= {"electric"}
        self.kilowatts = capacity.size() if electric else None
        self.uses_energy = electric
        self.rate = self.price = 1.0  # kilograms a year in one demand_unit; price_units in one kilogram
        self.output = 1.0  # of one unit of capacity in the first period, at an efficiency of one
        self.years = np.ones((len(horizon), 1))  # by which a yearly amount is multiplied
        if not self.demand_unit:
            for name in ("capacity_unit", "price_unit", "pipeline_unit", "hours_per_year", "energy_content"):
                if settings.has(name):
                    settings.fault(name, "needs demand_unit too; add it, such as t/year")
            return
        self.years = horizon.lengths[:, None]
        self.rate = self._size("demand_unit", self.demand_unit, _RATES)
        self.price = 1 / self._size("price_unit", settings.text("price_unit"), _AMOUNTS)
        if self.kilowatts:
            yearly = self.kilowatts * 8760 / self.energy
        else:
            yearly = self._size("capacity_unit", self.capacity_unit, _RATES)
        self.output = float(horizon.lengths[0] * yearly * settings.number("hours_per_year") / 8760)

    @property
    def demand(self) -> np.ndarray:
        """T x 1."""
        return self.years * self.rate

    def carried(self) -> np.ndarray:
        """T x 1, by one pipeline_unit. A pipeline runs all year, whatever the hours of a site."""
        if not self._settings.has("pipeline_unit") or not self.demand_unit:
            return self.demand
        return self.years * self._size("pipeline_unit", self._settings.text("pipeline_unit"), _RATES)

    def _size(self, name: str, text: str, kinds: tuple[dict[str, int], ...]) -> float:
        unit = (unit_of(text) or Unit()).as_flow()
        if unit.powers in kinds and "electric" not in unit.marks:
            self.uses_energy |= "energy" in unit.powers
            return unit.size(self.energy)
        if self._settings.has(name):
            self._settings.fault(name, f"cannot be {quoted(text)}. {FIELDS[name].meaning}")
        return math.nan

    def shown(self) -> Units:
        settings, currency = self._settings, self._settings.text("currency")
        units = Units(
            capacity=self.capacity_unit, quantity=self.demand_unit, quantity_scale=float(self.demand[0, 0])
        )
        if self.demand_unit and not self._horizon.even:  # no one scale turns these amounts into a rate
            units = replace(units, quantity="t per period", quantity_scale=1e3)
        if currency:
            units = replace(units, money=f"{currency} million", money_scale=1e6)
        if self.kilowatts:
            units = replace(units, capacity="MW", capacity_scale=1e3 / self.kilowatts)
        for what in ("money", "capacity", "quantity"):
            label, scale = f"{what}_label", f"{what}_scale"
            stated = {
                what: settings.text(label) or getattr(units, what),
                scale: settings.number(scale, getattr(units, scale)),
            }
            units = replace(units, **stated)  # type: ignore[arg-type]
        return units
