"""What pipelines cost and carry, from the planner's figures for each kilometre."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.assets import Arrays, Assets, plain_arrays
from hpcdro.inputs.tables.geography import Geography
from hpcdro.inputs.tables.horizon import Conversion
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.field import OF_PIPELINE

# A length may be this far below the straight line, as lengths and coordinates are rounded.
_LEEWAY_SHARE = 0.02
_LEEWAY_KM = 1.0


class PipelineAssets(Assets):
    """Works out the arrays of the pipelines."""

    role = "pipeline"
    prefix = OF_PIPELINE
    noun = "pipeline"

    def __init__(
        self,
        values: Values,
        convert: Conversion,
        routes: PipelineRoutes,
        geography: Geography,
        drawn_km: Array,
    ) -> None:
        super().__init__(values, convert)
        self._investments: dict[str, Array] = {}
        self._routes = routes
        self._geography = geography
        self._drawn_km = drawn_km
        self._priced_by_length = np.zeros(len(drawn_km), bool)

    def arrays(self) -> Arrays:
        """Return the arrays by their keys within the instance's pipelines."""
        convert = self.convert
        arrays = plain_arrays(self.values, convert, of_pipelines=True)
        for name in ("setup_cost", "capacity_cost"):
            arrays[name] = convert.to_solver(self.prefix + name, self._investment(name))
        arrays["flow_cost"] = convert.to_solver(f"{self.prefix}flow_cost", self._whole("flow_cost"))
        if convert.demand_unit or self.stated("carries"):
            arrays["carries"] = convert.carried() * self._share_carried()
        arrays |= self._existing()
        if np.isfinite(self._km).all():
            arrays["length"] = self._km
        self._check_lifetime()
        self._check_lengths()
        self._check_directions(arrays.get("one_way"))
        return arrays | self._openings() | self._upkeep() | self._salvage()

    def _upkeep(self) -> Arrays:
        """Return the upkeep of capacity and of set-up. Set-up is most of the cost, so a share is of both."""
        arrays = super()._upkeep()
        if self.stated("upkeep"):
            arrays["setup_upkeep"] = self._converted("setup_upkeep", self._upkeep_of_setup)
        elif self.stated("setup_upkeep"):
            arrays["setup_upkeep"] = self._converted("setup_upkeep")
        return arrays

    def _upkeep_of_setup(self) -> Array:
        """Return the upkeep of set-up, for the pipelines whose upkeep is a share."""
        by_share = self.values.defaulted[f"{self.prefix}upkeep_cost"]
        # A pipeline stays open in the model when its existing capacity is gone.
        exists = self._existing_capacity > 0
        start, end = self.span
        stands = np.where(np.logical_or.accumulate(exists), exists * (end - start), 1.0)
        return by_share * stands * self._upkeep_of("setup_cost")

    @cached_property
    def _km(self) -> Array:
        """The length of each pipeline, or NaN where nothing tells it."""

        def measured() -> Array:
            km = self._drawn_km.copy()
            undrawn = np.isnan(km)
            if undrawn.any():
                km[undrawn] = self._geography.between(*self._routes.places[undrawn].T)
            return km

        return self._own("length", measured)[0]

    def _share_carried(self) -> Array:
        """Return the share of its capacity that each pipeline can use (T x L)."""
        share = self._own("carries")
        over = share.max(axis=0) > 1
        if self.convert.demand_unit and over.any():
            # An export has amounts here, beside discounted money, and must not pass for a planner's table.
            advice = "from an export, copy only the columns name, from, to and length"
            self._fault("carries", int(over.argmax()), f"must be at most 100%; {advice}")
        return share

    def _investment(self, name: str) -> Array:
        """Return setup_cost or capacity_cost (T x L) of each whole pipeline, with its cost factor."""
        if name not in self._investments:
            self._investments[name] = self.values.once(f"{self.prefix}cost_factor") * self._whole(name)
        return self._investments[name]

    def _whole(self, name: str) -> Array:
        """Return a cost of each whole pipeline: as it is given, or else by its length."""

        def by_length() -> Array:
            rate = self._own(f"{name}_per_km")
            needed = self.values.defaulted[self.prefix + name] & rate.any(axis=0)
            self._priced_by_length |= needed
            for n in np.flatnonzero(needed & ~np.isfinite(self._km)).tolist():
                self._tell_of_no_length(n)
            return np.where(needed, rate * self._km, 0.0)

        return self._own(name, by_length)

    def _tell_of_no_length(self, n: int) -> None:
        """Note that pipeline n is priced by a length that it lacks."""
        if self.values.defaulted[f"{self.prefix}length"][n]:  # or else its cell has had a fault
            advice = "give it in a column length, or give every place coordinates"
            self.settings.table.problems.add(
                self._routes.place(n), f"{quoted(self._routes.names.labels[n])} has no length; {advice}"
            )

    def _check_lifetime(self) -> None:
        """Refuse a life that ends early. The model keeps a pipeline to the end, and would overlook it."""
        if self.stated("lifetime"):
            left = self.horizon.offsets[-1] - self.horizon.offsets[:-1, None]
            for n in np.flatnonzero((self._years_of_life < left).any(axis=0)).tolist():
                self._fault("lifetime", n, f"must reach the end of the last period, {left[0, 0]:g} years on")

    def _check_lengths(self) -> None:
        """Refuse a typed length below the straight line. It is in another unit, or of a part of the route."""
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
        """Refuse a line that is listed once for each direction, as other tools do. It would be two here."""
        routes = self._routes
        table = routes.table
        two_way = np.ones(len(routes.rows), bool)
        if one_way is not None:
            two_way = one_way == 0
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
