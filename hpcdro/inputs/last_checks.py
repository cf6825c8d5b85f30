"""The last step of every instance reader: validate what was read, beside the faults already found."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcdro.inputs.messages import Problems, warn
from hpcdro.inputs.typos import likely_typos
from hpcdro.model.arrays import Array
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.fields import AXES, LABELS, OF_PIPELINES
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
    by_hand: bool,
    pipeline_unit: str = "",
    courses: tuple[Array | None, ...] = (),
    **more: Any,
) -> Instance:
    """Return the validated instance, or raise an InputError with its findings and the earlier `problems`.

    An array that could not be read is None. `describe` gives a finding its place, or drops it.
    Input that was made `by_hand` gets warnings of likely typos.
    `labels` may have "hub" and "pipeline", and `arrays` then the likes of "pipelines.ends".
    `more` holds the instance's groups and rules.
    """
    if LABELS.keys() - labels.keys():
        problems.raise_any()
    given = _with_defaults(arrays)
    unread = {key for key, array in arrays.items() if array is None}
    if problems:
        unread |= {key for key, array in given.items() if array is None}
    if "scenarios" in arrays and given["scenarios"] is None:  # the mean need not lie within a list's range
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
        findings = [finding for finding in error.findings if finding.key not in unread]
        for line in map(describe, findings):
            if line:
                problems.add("", line)
        problems.raise_any()
        raise
    problems.raise_any()
    if by_hand:
        for line in map(describe, likely_typos(instance)):
            if line:
                warn(line)
    return instance


def _with_defaults(arrays: Mapping[str, Array | None]) -> dict[str, Array | None]:
    """Return the instance's own arrays. The yield is 1 by default, and the box is the scenarios' range."""
    given = {key: arrays.get(key) for key in AXES}
    if given["capacity_yield"] is None:
        given["capacity_yield"] = np.ones(())
    scenarios = given["scenarios"]
    if scenarios is not None and scenarios.ndim and len(scenarios):
        for key, extreme in (("demand_low", np.min), ("demand_high", np.max)):
            if key not in arrays:
                given[key] = extreme(scenarios, axis=0)
    return given
