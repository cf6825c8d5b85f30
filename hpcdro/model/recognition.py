"""Recognising an instance that another machine computed.

`exp`, powers and sines round differently between processors and NumPy releases, so the same name or
tables give other last digits there, and another fingerprint.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdro.model.axes import AXES, WITHIN_PERIODS, plain
from hpcdro.model.instance import Instance

_ROUNDING = 1e-10  # relative; wide enough for the distance between nearby coordinates


def as_before(instance: Instance, earlier: Instance) -> Instance:
    """`instance` with the very numbers of `earlier` if they differ by rounding alone, or else unchanged.

    Stored bounds and cuts were proven for those numbers, so work goes on with them.
    """
    now, then = dict(instance.arrays()), dict(earlier.arrays())
    alike = (
        instance.dependence.kind == earlier.dependence.kind
        and [(key, a.shape) for key, a in now.items()] == [(key, a.shape) for key, a in then.items()]
        and all(np.allclose(now[key], then[key], rtol=_ROUNDING, atol=0) for key in now)
    )
    if not alike:
        return instance
    numbers = {key: getattr(earlier, key) for key in (*AXES, "hub_transport_cost", "dependence")}
    if instance.pipelines is not None:
        piped = {plain(key): array for key, array in then.items() if plain(key) != key}
        numbers["pipelines"] = replace(instance.pipelines, **piped)  # type: ignore[arg-type]
    return replace(instance, **numbers)


def as_first_read(instance: Instance, earlier: Instance, warn: Callable[[str], None]) -> Instance:
    """As `as_before`, also for work that began before tables told what happens inside a period.

    That goes on as it began, with a warning.
    """
    new = [key for key in WITHIN_PERIODS if getattr(instance, key) is not None]
    if new and all(getattr(earlier, key) is None for key in WITHIN_PERIODS):
        plain = as_before(replace(instance, **dict.fromkeys(new)), earlier)  # type: ignore[arg-type]
        if plain.fingerprint == earlier.fingerprint:
            missed = "billed existing plants like new ones" * ("existing_production_cost" in new)
            averaged = "held each period to its average" * (new != ["existing_production_cost"])
            how = " and ".join(filter(None, (missed, averaged)))
            warn(f"this run {how} when it began, and goes on so; start anew for the right figures")
            return plain
    return as_before(instance, earlier)
