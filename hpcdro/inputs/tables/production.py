"""What making hydrogen costs: in new plants and in existing ones, each at its own efficiency."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hpcdro.inputs.tables.units import Conversion
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array


class Production:
    def __init__(self, values: Values, convert: Conversion, get: Callable[[str], Array]) -> None:
        self._values, self._convert, self._get = values, convert, get
        self._powered = values.stated("electricity_price")
        if self._powered:
            convert.uses_energy = True
            if not convert.demand_unit:
                values.settings.fault("electricity_price", "needs demand_unit too; add it, such as t/year")

    def _power_cost(self, efficiency: str) -> Array | float:
        if not self._powered:
            return 0.0
        megawatt_hours = self._convert.energy / 1e3 / self._get(efficiency)  # for a kilogram
        return self._values.horizon.running * megawatt_hours * self._get("electricity_price")

    @cached_property
    def _besides_power(self) -> Array:
        return self._values.get("production_cost", (lambda: np.zeros(())) if self._powered else None)

    def arrays(self, existing: Array | None) -> dict[str, Array | None]:
        """The cost of existing plants is there only if the tables give it, or it differs."""
        values = self._values
        price, own = values.horizon.running * self._convert.price, "existing_production_cost"
        new = price * self._besides_power + self._power_cost("efficiency")
        if not values.stated(own) and (existing is None or not self._powered):
            return {"production_cost": new}
        old = price * values.get(own, lambda: self._besides_power) + self._power_cost("existing_efficiency")
        if not values.stated(own):
            old = np.where(existing, old, new)  # type: ignore[arg-type]
        return {"production_cost": new} | ({own: old} if values.stated(own) or (old != new).any() else {})

    def by_age(self) -> dict[str, Any]:
        """For the basis, so that a plan can be told what billing all new plants alike has missed."""
        if not self._powered or not np.ptp(self._get("efficiency"), axis=0).any():
            return {}
        return {"efficiency": self._get("efficiency"), "power_cost": self._power_cost("efficiency")}
