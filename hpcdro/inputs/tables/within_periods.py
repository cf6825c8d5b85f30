"""What the instance must know when plants start or retire inside a period. Otherwise it is told nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcdro.inputs.tables.values import WHOLE, Values
from hpcdro.model.arrays import Array
from hpcdro.model.axes import WITHIN_PERIODS

_TARGET = "capacity_target"


def within_periods(
    values: Values, arrays: Mapping[str, Array | None], span: tuple[Array, Array]
) -> dict[str, Array | None]:
    """`arrays` are the other fields, and in `span` of each period the existing plants stand."""
    horizon, found = values.horizon, dict[str, Array | None]()
    in_part = (span[0] > 0) | (span[1] < 1)
    changing = in_part.copy()
    if values.stated("lifetime") and (lifetime := arrays.get("lifetime")) is not None:
        ends = np.arange(len(horizon))[:, None] + lifetime
        built, site = np.nonzero((ends < len(horizon)) & (abs(ends - ends.round()) > 1e-9))
        changing[ends[built, site].astype(int), site] = True
    caps, targets = arrays.get("capacity_max"), arrays.get(_TARGET)
    capped = caps is not None and (changing & np.isfinite(caps)).any()
    aimed = targets is not None and (changing.any(axis=1) & (targets > 0)).any()
    grouped = changing.any() and arrays.keys() & {"group_capacity_max", "group_capacity_target"}
    if capped or aimed or grouped:
        found["strict_limits"] = np.ones(len(horizon))
    if aimed:
        found["target_start"], found["target_end"] = _target_spans(values)
    if (changing & (horizon.running != horizon.worth)).any():
        found["period_years"], found["year_discount"] = horizon.lengths, np.full(len(horizon), horizon.factor)
    if in_part.any() and (found or _outruns_demand(arrays, span[1] - span[0])):
        found["existing_start"], found["existing_end"] = span
    for name, (axes, _) in WITHIN_PERIODS.items():  # as `export` writes them
        if values.stated(name) and name != "existing_production_cost":
            found[name] = values.get(name) if "site" in axes else values.get(name)[:, 0]
    return found


def _outruns_demand(arrays: Mapping[str, Any], share: Array) -> bool:
    """Whether plants that stand for part of a period could then make more than all demand. A plan is told."""
    each = arrays.get("existing_yield", arrays["capacity_yield"][0]) * arrays.get("output_factor", 1)
    can_make = (each * arrays["existing_capacity"] / share).sum(axis=1)
    return bool(((share < 1).any(axis=1) & (can_make > arrays["demand_mean"].sum(axis=1))).any())


def _target_spans(values: Values) -> Array:
    """2 x T. A target under a year holds throughout that year, and any other throughout its period."""
    horizon, settings = values.horizon, values.settings
    years: list[float | None] = []
    if settings.written(_TARGET):
        years += values.general.filled_moments(settings.rows[_TARGET])
    if source := values.sources.get((WHOLE, _TARGET)):
        years = source.columns.filled_moments(source.rows[0])
    for change in settings.changes_to(_TARGET):
        if not change.scales:
            years = [*years, horizon.when(change.names[0])] if change.names else []
    spans = np.array([np.zeros(len(horizon)), np.ones(len(horizon))])
    for year in years if horizon.years else ():
        if year is not None and horizon.moments[0] <= year < horizon.end:
            t = horizon.period_holding(year)
            if (start := year - horizon.moments[t]) < horizon.lengths[t]:
                spans[:, t] = np.minimum(np.array([start, start + 1]) / horizon.lengths[t], 1)
    return spans
