"""What pipelines cost and carry, from the planner's figures for each kilometre."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.fields import OF_PIPELINE
from hpcdro.inputs.tables.geography import Geography
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes
from hpcdro.inputs.tables.planning import Arrays, Planning
from hpcdro.inputs.tables.units import Conversion
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array


class PipelinePlanning(Planning):
    role, prefix = "pipeline", OF_PIPELINE

    def __init__(
        self, values: Values, convert: Conversion, routes: PipelineRoutes, geography: Geography
    ) -> None:
        super().__init__(values, convert, cache(self._investment))
        self._routes, self._geography = routes, geography

    def arrays(self) -> Arrays:
        """By their keys within the instance's pipelines."""
        horizon, convert, limit = self.horizon, self.convert, self._own("capacity_limit")
        arrays: Arrays = {
            "setup_cost": horizon.worth * self.get("setup_cost"),
            "capacity_cost": horizon.worth * self.get("capacity_cost"),
            "capacity_limit": np.where(np.isinf(limit), NO_LIMIT, limit),
            "flow_cost": horizon.running * convert.price * self._whole("flow_cost"),
        }
        if convert.demand_unit or self.stated("carries"):
            arrays["carries"] = convert.carried() * self._share_carried()
        arrays |= {name: self._own(name) for name in ("capacity_max", "capital_grant") if self.stated(name)}
        if self.stated("one_way"):
            arrays["one_way"] = self._own("one_way")[0]
        if self.stated("existing_capacity"):
            arrays["existing_capacity"] = self._existing_capacity()
        self._set_aside_without_existing(("existing_from", "existing_until"))
        if np.isfinite(self._km).all():
            arrays["length"] = self._km
        self._check_lifetime()
        return arrays | self._openings() | self._upkeep() | self._salvage()

    @cached_property
    def _km(self) -> Array:
        """NaN where nothing tells it."""
        return self._own("length", lambda: self._geography.between(*self._routes.places.T))[0]

    @cached_property
    def _cost_factor(self) -> Array:
        return self._own("cost_factor")

    def _share_carried(self) -> Array:
        """An export has amounts here, beside discounted money, and must not pass for a planner's table."""
        share = self._own("carries")
        if self.convert.demand_unit and (over := share.max(axis=0) > 1).any():
            advice = "from an export, copy only the columns name, from, to and length"
            self._fault("carries", int(over.argmax()), f"must be at most 100%; {advice}")
        return share

    def _investment(self, name: str) -> Array:
        return self._cost_factor * self._whole(name)

    def _whole(self, name: str) -> Array:
        """A cost of the whole pipeline: as it is given, or else by its length."""

        def by_length() -> Array:
            rate = self._own(f"{name}_per_km")
            needed = self.values.defaulted[self.prefix + name] & rate.any(axis=0)
            for n in np.flatnonzero(needed & ~np.isfinite(self._km)).tolist():
                self._tell_of_no_length(n)
            return np.where(needed, rate * self._km, 0.0)

        return self._own(name, by_length)

    def _tell_of_no_length(self, n: int) -> None:
        if self.values.defaulted[f"{self.prefix}length"][n]:  # or else its cell has had a fault
            advice = "give it in a column length, or give every place coordinates"
            self.settings.table.problems.add(
                self._routes.place(n), f"{quoted(self._routes.names.labels[n])} has no length; {advice}"
            )

    def _check_lifetime(self) -> None:
        """The model keeps a pipeline to the end, so a shorter life would be overlooked."""
        if self.stated("lifetime"):
            left = self.horizon.offsets[-1] - self.horizon.offsets[:-1, None]
            for n in np.flatnonzero((self._years_of_life < left).any(axis=0)).tolist():
                self._fault("lifetime", n, f"must reach the end of the last period, {left[0, 0]:g} years on")
