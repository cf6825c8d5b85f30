"""The adversary's policy, and the demand that it names as a function of a customer's gain.

Each customer is high with the chance nearest to its target that the plan's band allows. The comonotone
distribution with these chances is averaged over each slice between two breaks. A slice's demand is weighted
by its width here, and comes in two lots: the firm one, which every plan of a node has, and the grown one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.proof.stacked import Stacked
from hpcdro.solvers.compiled import kernel

# As the gain rises, the slices fill in turn, each along a piece of its own. On three more pieces demand
# rests: before the band enters the box, at the target, and at the end of the box or of growth.
SLICES = 13
BEFORE, AT_TARGET, AFTER, PIECES = range(SLICES, SLICES + 4)


@dataclass(frozen=True, eq=False)
class Policy:
    """One for each period. Whatever numbers it is given, it is an admissible one."""

    breaks: Array  # T x (SLICES + 1), from 0 to 1; slices without width pad it
    wanted: Array  # T x J: the number of the break that is the customer's target

    def __post_init__(self) -> None:
        breaks = np.sort(np.clip(np.nan_to_num(np.array(self.breaks, float)), 0.0, 1.0), axis=1)
        breaks[:, 0], breaks[:, SLICES] = 0.0, 1.0
        object.__setattr__(self, "breaks", np.ascontiguousarray(breaks[:, : SLICES + 1]))
        object.__setattr__(self, "wanted", np.clip(np.nan_to_num(self.wanted), 0, SLICES).astype(np.int64))

    @classmethod
    def nearest(cls, target: Array, breaks: list[Array]) -> Policy:
        """With these breaks, and each target (T x J) moved to the nearest of them."""
        padded = np.array([np.append(each, np.ones(SLICES + 1 - len(each))) for each in breaks])
        return cls(padded, np.abs(target[..., None] - padded[:, None]).argmin(axis=2))

    def during(self, span: slice) -> Policy:
        return Policy(self.breaks[span], self.wanted[span])

    @property
    def target(self) -> Array:
        return np.take_along_axis(self.breaks, self.wanted, axis=1)

    @cached_property
    def width(self) -> Array:
        """T x PIECES, and zero for the pieces that are no slices."""
        return np.pad(np.diff(self.breaks), ((0, 0), (0, PIECES - SLICES)))


class Pieces(NamedTuple):
    """Gains count from that of the triggers which are on in every plan of the node."""

    lots: Array  # T x J x 2 x PIECES: the firm lot, and the most that the grown one can be
    start: Array  # T x J x PIECES, in gain, as is the next
    length: Array
    free: Array  # T x N: 1 for the triggers that the node leaves open

    @classmethod
    def of(cls, stacked: Stacked, span: slice, policy: Policy, node_bounds: Array) -> Pieces:
        periods = stacked.periods
        must, may = stacked.states.triggers(node_bounds).astype(float)
        mean, free = periods.mean[span], np.ascontiguousarray(np.maximum(may - must, 0.0))
        least = mean * (1 + periods.base[span]) + stacked.gain(must, span)
        most = mean * (1 + np.minimum(periods.limit[span], 1e100))
        shape = (*mean.shape, PIECES)
        pieces = cls(np.zeros((*mean.shape, 2, PIECES)), np.zeros(shape), np.zeros(shape), free)
        box = periods.low[span], periods.width[span], periods.tolerance[span]
        _cut(*box, least, stacked.gain(free, span), most, policy.breaks, policy.wanted, *pieces[:3])
        return pieces


@kernel
def _cut(
    low: Array,
    width: Array,
    tolerance: Array,
    least_mean: Array,
    free_gain: Array,
    mean_limit: Array,
    breaks: Array,
    wanted: Array,
    lots: Array,
    start: Array,
    length: Array,
) -> None:
    for t in range(len(low)):
        for j in range(low.shape[1]):
            # Means count from `low`. Below its target a chance follows the band's upper edge, then the lower.
            first = min(least_mean[t, j], mean_limit[t, j]) - low[t, j]
            last = min(least_mean[t, j] + free_gain[t, j], mean_limit[t, j]) - low[t, j]
            edge, target = tolerance[t, j], breaks[t, wanted[t, j]] * width[t, j]
            length[t, j, BEFORE] = max(min(last, -edge) - first, 0.0)
            length[t, j, AT_TARGET] = max(min(last, target + edge) - max(first, target - edge), 0.0)
            gain = length[t, j, BEFORE]
            for k in range(SLICES + 1):
                if k == wanted[t, j]:
                    start[t, j, AT_TARGET] = gain
                    gain += length[t, j, AT_TARGET]
                if k < SLICES:
                    share = breaks[t, k + 1] - breaks[t, k]
                    begins = breaks[t, k] * width[t, j] + (-edge if k < wanted[t, j] else edge)
                    filled = min(max(first - begins, 0.0), share * width[t, j])
                    grown = min(max(last - begins, 0.0), share * width[t, j]) - filled
                    lots[t, j, 0, k], lots[t, j, 1, k] = share * low[t, j] + filled, grown
                    start[t, j, k], length[t, j, k] = gain, grown
                    gain += grown
            start[t, j, AFTER], length[t, j, AFTER] = gain, free_gain[t, j] - gain
            # What rounding leaves over is no piece; the bound allows for it.
            for piece in range(PIECES):
                if length[t, j, piece] <= 3e-14 * (least_mean[t, j] + free_gain[t, j]):
                    length[t, j, piece] = 0.0
