"""Demand in the tables: its mean, range and scenarios, the CO2 that it avoids, and how building raises it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hpcdro.inputs.demand_reader import Samples
from hpcdro.inputs.limits import MOST_RANGES, NO_LIMIT
from hpcdro.inputs.messages import warn
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.assumptions import conventions_of, is_export
from hpcdro.inputs.tables.columns import Columns, find_columns
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.horizon import Conversion
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.quantities import TONNES_IN_A_KILOGRAM


def find_demand(values: Values, customers: Nodes, sheet: Sheet | None) -> Nodes | None:
    """Look for demand beyond the customers' own columns. Return the table of demand if that is read."""
    if values.written("demand"):
        if sheet:
            warn(f"{sheet.where}: is ignored, since customers or settings give the demand")
        return None
    if sheet is None:
        _refuse_bare_years(values, customers)
        return None
    listed = Nodes("customer", sheet, values.settings, by_year=True)
    rows = [-1] * len(customers)
    for name, row in zip(listed.index.labels, listed.rows, strict=True):
        customer = customers.index.get(name)
        if customer is None:
            listed.table.fault(row, listed.name_column, customers.index.unknown(name))
        else:
            rows[customer] = row
    columns = _demand_columns(listed, values)
    columns.stacks = listed.stacks(values.horizon)
    values.add_source("customer", "demand", columns, rows)
    return listed


def _refuse_bare_years(values: Values, customers: Nodes) -> None:
    """Refuse columns of the customers that are headed by a year alone."""
    table = customers.table
    years = [n for n in table.unclaimed() if values.horizon.when(table.header[n]) is not None]
    if years:
        table.fault(None, years[0], f"names no field; write 'demand {table.header[years[0]]}' if it is that")
        table.pass_over(years)
        table.problems.raise_any()


def _demand_columns(listed: Nodes, values: Values) -> Columns:
    """Return the columns of a table of demand, which need not name the field."""
    for names in (("demand",), ("", "value")):
        found = find_columns(listed.numbers, names, values.horizon)
        if found:
            return next(iter(found.values()))
    return Columns(listed.numbers, values.horizon, listed.table.require("demand"))


def demand_arrays(
    values: Values, convert: Conversion, customers: Nodes, scenarios: Sheet | None
) -> dict[str, Array | None]:
    """Return the mean of demand, its range, its tolerance and its scenarios."""
    settings = values.settings
    mean = values.get("demand")
    # A change to demand takes along the amounts that were written beside it.
    growth = np.ones(())
    if settings.changes_to("demand") and values.written("demand"):
        before = values.unchanged("demand", values.groups["customer"])
        growth = np.where(before > 0, mean / before, 1.0)
    arrays: dict[str, Array | None] = {"demand_mean": convert.to_solver("demand", mean)}
    if scenarios:
        arrays["scenarios"] = None
        problems = settings.table.problems
        with problems.gathering():
            listed = Samples(
                scenarios, values.horizon, customers.index, problems, settings.measures, settings.mark
            )
            arrays["scenarios"] = convert.demand * listed.demand * growth

    def from_share(name: str) -> Array:
        return values.get(name) * mean

    for key in ("demand_low", "demand_high", "mean_tolerance"):
        share = FIELDS[key].replaces
        if key == "mean_tolerance" or not scenarios or values.stated(key) or values.stated(share):
            arrays[key] = convert.to_solver(key, values.get(key, partial(from_share, share), times=growth))
    return arrays


def co2_avoided(values: Values, convert: Conversion) -> Array:
    """Return the CO2 that deliveries avoid (T x J), in tonnes for a kilogram."""
    name = "co2_avoided"
    settings = values.settings
    typed = values.get(name)
    if not (convert.demand_unit or is_export(values)):
        place = values.place("customer", name, int(typed.any(axis=0).argmax()), None)
        message = f"{name} is for a kg of hydrogen, so it needs demand_unit too; add it, such as t/year"
        settings.table.problems.add(place or settings.table.where, message)
    tonnes = typed if conventions_of(values).co2_in_tonnes else convert.to_solver(name, typed)
    ratio = tonnes / TONNES_IN_A_KILOGRAM
    unusual = (ratio > 0) & ((ratio < 0.1) | (ratio > 200))
    if unusual.any() and (convert.demand_unit or settings.written("quantity_label")):
        t, j = np.argwhere(unusual)[0].tolist()
        warn(
            f"{values.place('customer', name, j, t)}: is {ratio[t, j]:g} kg of CO2 for a kg of "
            "hydrogen, where about 10 is usual; check its unit"
        )
    return tonnes


OF_DEPENDENCE = ("dependence_level", "decay_distance", "growth_limit", "effect", "level", "threshold")


def threshold_count(values: Values) -> int:
    """Return the number of the last threshold that is stated, or 0."""
    return max((n for n in range(1, MOST_RANGES) if values.stated(f"threshold_{n}")), default=0)


class Pull:
    """How building raises demand: each customer's level is shared out over the sites by nearness."""

    def __init__(self, values: Values, distances: Callable[[], Array], at_start: Array) -> None:
        """`distances` gives S x J. Demand as typed holds the pull of each site's capacity `at_start`."""
        self.values = values
        self.distances = distances
        self.at_start = at_start
        self.by_distance = False
        usual = "capacity" if threshold_count(values) else "location"
        self.kind = values.settings.text("dependence") or usual

    def arrays(self) -> dict[str, Array]:
        """Return the arrays of the dependence, by their keys."""
        values = self.values
        if self.kind == "none":
            return {}
        arrays = {}
        if values.stated("growth_limit"):
            arrays["dependence.limit"] = np.minimum(values.get("growth_limit"), NO_LIMIT)
        if self.kind == "capacity":
            return arrays | self._by_capacity()

        def by_nearness() -> Array:
            return self._shared(values.get("dependence_level")[0], self._new(self.at_start > 0))

        return arrays | {"dependence.effect": self._effect("effect", by_nearness)}

    def _effect(self, name: str, computed: Callable[[], Array]) -> Array:
        """Return a field of effects (S x J), as it is given or else computed."""
        group = self.values.groups["site route"]
        effects = self.values.get(name, lambda: computed().ravel(), group=group)[0]
        return effects.reshape(len(self.at_start), -1)

    def _new(self, standing: Array) -> Array:
        """Return which sites can still raise demand, given those that are `standing`."""
        counted = standing.any() and self.values.settings.text("existing_raises_demand") == "yes"
        return ~standing | counted

    def _shared(self, level: Array, among: Array) -> Array:
        """Return each customer's level, shared out by nearness `among` these sites (S x J)."""
        self.by_distance = True
        distances = np.where(among[:, None], self.distances(), np.inf)
        weights = np.exp((distances.min(axis=0) - distances) / self.values.get("decay_distance")[0])
        if not among.any():
            return np.zeros(distances.shape)
        return level * weights / weights.sum(axis=0)

    def _by_capacity(self) -> dict[str, Array]:
        """Return the thresholds, and the effects in each range of capacity."""
        values = self.values
        count = threshold_count(values)
        if not count and not values.stated("effect_0"):  # only an export has a single range
            count = 1
        thresholds = np.zeros((len(values.horizon), len(self.at_start), count))
        for n in range(count):
            thresholds[..., n] = values.get(f"threshold_{n + 1}")
        effects = []
        for n in range(count + 1):
            effects.append(self._effect(f"effect_{n}", partial(self._in_range, n, thresholds[0])))
        return {"dependence.effect": np.stack(effects, axis=2), "dependence.thresholds": thresholds}

    def _level(self, n: int, count: int) -> Array:
        """Return each customer's growth if every site has passed n of `count` thresholds."""

        def evenly() -> Array:
            if not n:
                return np.zeros(())
            return n / count * self.values.get("dependence_level")

        return self.values.get(f"level_{n}", evenly)[0]

    def _in_range(self, n: int, thresholds: Array) -> Array:
        """Return the effects past n thresholds. Each rise is shared among the sites below it at the start."""
        count = thresholds.shape[1]
        new = [self._new((self.at_start > 0) & (self.at_start >= each)) for each in thresholds.T]
        everyone = np.ones(len(self.at_start), bool)
        if np.all(new):
            return self._shared(self._level(n, count), everyone)
        effects = self._shared(self._level(0, count), everyone)
        for r in range(n):
            rise = self._level(r + 1, count) - self._level(r, count)
            effects = effects + self._shared(rise, new[r])
        return effects
