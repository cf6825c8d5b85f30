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

_LEEWAY_SHARE, _LEEWAY_KM = 0.02, 1.0  # below the straight line, for rounded lengths and coordinates


class PipelinePlanning(Planning):
    role, prefix = "pipeline", OF_PIPELINE

    def __init__(
        self,
        values: Values,
        convert: Conversion,
        routes: PipelineRoutes,
        geography: Geography,
        drawn_km: Array,
    ) -> None:
        super().__init__(values, convert, cache(self._investment))
        self._routes = routes
        self._geography = geography
        self._drawn_km = drawn_km
        self._priced_by_length = np.zeros(len(drawn_km), bool)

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
            arrays["existing_capacity"] = self._existing_capacity
        self._set_aside_without_existing(("existing_from", "existing_until"))
        if np.isfinite(self._km).all():
            arrays["length"] = self._km
        self._check_lifetime()
        self._check_lengths()
        self._check_directions(arrays.get("one_way"))
        return arrays | self._openings() | self._upkeep() | self._salvage()

    def _upkeep(self) -> Arrays:
        """Most of a pipeline's cost is its set-up, so the share is of that too."""
        arrays = super()._upkeep()
        if self.stated("upkeep"):
            yearly = self.horizon.running * self.convert.years
            arrays["setup_upkeep"] = yearly * self._own("setup_upkeep", self._upkeep_of_setup)
        return arrays

    def _upkeep_of_setup(self) -> Array:
        by_share = self.values.defaulted[f"{self.prefix}upkeep_cost"]
        # A pipeline stays open in the model when its existing capacity is gone.
        exists = self._existing_capacity > 0
        start, end = self.span
        stands = np.where(np.logical_or.accumulate(exists), exists * (end - start), 1.0)
        return by_share * stands * self._upkeep_of("setup_cost")

    @cached_property
    def _km(self) -> Array:
        """NaN where nothing tells it."""

        def measured() -> Array:
            km = self._drawn_km.copy()
            undrawn = np.isnan(km)
            if undrawn.any():
                km[undrawn] = self._geography.between(*self._routes.places[undrawn].T)
            return km

        return self._own("length", measured)[0]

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
            self._priced_by_length |= needed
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

    def _check_lengths(self) -> None:
        """A typed length below the straight line is in another unit, or is not that of the whole route."""
        places = self._geography.coordinates
        if places is None or not (places.geographic or self.convert.demand_unit):
            return  # in tables without units, x and y may be a mere sketch
        straight = self._geography.as_the_crow_flies(*self._routes.places.T)
        typed = ~self.values.defaulted[f"{self.prefix}length"] & self._priced_by_length
        for n in np.flatnonzero(typed & (self._km < (1 - _LEEWAY_SHARE) * straight - _LEEWAY_KM)).tolist():
            self._fault(
                "length",
                n,
                f"is {self._km[n]:,.4g} km, but the two places are {straight[n]:,.4g} km apart; "
                "state its unit, as in 'length (miles)', or give a cost_factor if only a part is to be laid",
            )

    def _check_directions(self, one_way: Array | None) -> None:
        """Other tools list a line once for each direction, which would be two lines here."""
        routes, table = self._routes, self._routes.table
        two_way = np.ones(len(routes.rows), bool) if one_way is None else one_way == 0
        first: dict[tuple[int, int], int] = {}
        for n in np.flatnonzero(two_way & (np.array(routes.rows) >= 0)).tolist():
            start, end = routes.places[n].tolist()
            first.setdefault((start, end), n)
            back = first.get((end, start))
            if table is not None and back is not None and not (routes.named[n] and routes.named[back]):
                table.fault(
                    routes.rows[n],
                    None,
                    f"is row {table.row_numbers[routes.rows[back]]} the other way round, and a pipeline "
                    "carries both ways; keep one row, set one_way in both, or name both if there are two",
                )
