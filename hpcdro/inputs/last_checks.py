"""The last step of every instance reader: validate what was read, beside the faults already found."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcdro.inputs.messages import Problems, warn
from hpcdro.inputs.slips import likely_slips
from hpcdro.model.arrays import Array
from hpcdro.model.axes import AXES, LABELS, OF_PIPELINES
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units
from hpcdro.model.pipelines import Pipelines


def assemble(
    *,
    name: str,
    labels: Mapping[str, tuple[str, ...]],
    arrays: Mapping[str, Array | None],
    kind: str,
    coordinates: Coordinates | None,
    units: Units,
    problems: Problems,
    describe: Callable[[Finding], str | None],
    slips: bool,
    pipeline_unit: str = "",
    courses: tuple[Array | None, ...] = (),
    **more: Any,
) -> Instance:
    """An array that could not be read is None. `describe` gives a finding its place, or drops it.

    `labels` may have "hub" and "pipeline", and `arrays` then the likes of "pipelines.ends".
    `more` holds the instance's groups and rules.
    """
    if LABELS.keys() - labels.keys():
        problems.raise_any()
    given = {key: arrays.get(key) for key in AXES}
    if given["capacity_yield"] is None:
        given["capacity_yield"] = np.ones(())
    scenarios = given["scenarios"]
    for key, extreme in (("demand_low", np.min), ("demand_high", np.max)):
        if key not in arrays and scenarios is not None:
            given[key] = extreme(scenarios, axis=0) if scenarios.ndim and len(scenarios) else None
    unread = {key for key, array in arrays.items() if array is None}
    if problems:
        unread |= {key for key, array in given.items() if array is None}
    if "scenarios" in arrays and scenarios is None:  # the mean need not lie within a list's range
        given["demand_low"] = None
    dependence = Dependence(kind, *(arrays.get(f"dependence.{k}") for k in ("effect", "thresholds", "limit")))
    pipelines = None
    if "pipeline" in labels:
        piped: dict[str, Any] = {key: arrays.get(f"pipelines.{key}") for key in OF_PIPELINES}
        pipelines = Pipelines(labels["pipeline"], **piped, capacity_unit=pipeline_unit, courses=courses)
    try:
        instance = Instance(
            name=name,
            **{key: labels[axis] for axis, key in LABELS.items()},  # type: ignore[arg-type]
            **given,  # type: ignore[arg-type]
            dependence=dependence,
            coordinates=coordinates,
            units=units,
            hubs=labels.get("hub", ()),
            hub_transport_cost=arrays.get("hub_transport_cost"),
            pipelines=pipelines,
            **more,
        )
    except InputError as error:
        for finding in error.findings:
            if finding.key not in unread and (line := describe(finding)):
                problems.add("", line)
        problems.raise_any()
        raise
    problems.raise_any()
    for line in filter(None, map(describe, likely_slips(instance) if slips else ())):
        warn(line)
    return instance
