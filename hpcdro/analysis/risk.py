"""What a sample of costs, or their distribution, says about a plan's risk."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.model.arrays import Array

LEVELS = (50, 75, 90)
_ROUNDING = 1e-9  # of a sum of probabilities


@dataclass(frozen=True, kw_only=True)
class OutOfSample:
    """Total cost less revenue, investment included, in the instance's money."""

    samples: int
    mean: float
    standard_error: float | None  # of the mean; None for a single sample
    percentile: dict[str, float]  # by level: the least cost that this share of the samples stays within
    cvar: dict[str, float]  # by level: the mean of the costliest tail, beyond that share


@dataclass(frozen=True, kw_only=True)
class Tail:
    """The figures of `OutOfSample` for a whole distribution, and so without sampling error."""

    mean: float
    percentile: dict[str, float]
    cvar: dict[str, float]


def tail_of(probabilities: Array, costs: Array) -> Tail:
    """Return the mean, percentiles and CVaR of costs that have these probabilities."""
    order = np.argsort(costs)
    at_most = np.cumsum(probabilities[order])
    percentile = {}
    cvar = {}
    for level in LEVELS:
        share = level / 100
        edge = costs[order[np.searchsorted(at_most, share - _ROUNDING)]]
        percentile[str(level)] = float(edge)
        cvar[str(level)] = float(edge + probabilities @ np.maximum(costs - edge, 0.0) / (1 - share))
    return Tail(mean=float(probabilities @ costs), percentile=percentile, cvar=cvar)


def standard_error(values: Array) -> float | None:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else None


def summarise(costs: Array) -> OutOfSample:
    ordered, count = np.sort(costs), len(costs)
    percentile, cvar = {}, {}
    for level in LEVELS:
        at = ordered[-(-level * count // 100) - 1]
        # Rockafellar and Uryasev's form, which splits the sample that straddles the tail's edge.
        excess = np.maximum(ordered - at, 0.0).mean() * 100 / (100 - level)
        percentile[str(level)], cvar[str(level)] = float(at), float(at + excess)
    return OutOfSample(
        samples=count,
        mean=float(costs.mean()),
        standard_error=standard_error(costs),
        percentile=percentile,
        cvar=cvar,
    )
