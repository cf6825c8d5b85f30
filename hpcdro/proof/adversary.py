"""The adversary policy, and the demand that it names as a function of a customer's gain.

Any admissible distribution for each plan gives a lower bound on that plan's worst case. Under an adversary
policy, each customer is high with the chance nearest to its target that the plan's band allows. The
comonotone distribution with these chances is averaged over each slice between two breaks, which by Jensen's
inequality only lowers the cost. A slice's demand is weighted by its width here, and comes in two lots: the
firm one, which every plan of a node has, and the grown one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.proof.states import Stacked
from hpcdro.solvers.compiled import kernel

# As the gain rises, the slices fill in turn, each along a piece of its own. On three more pieces demand
# rests: before the band enters the box, at the target, and at the end of the box or of growth.
SLICES = 13
BEFORE, AT_TARGET, AFTER, PIECES = range(SLICES, SLICES + 4)


@dataclass(frozen=True, eq=False)
class AdversaryPolicy:
    """The breaks and the customers' targets in each period. Any numbers are made into admissible ones."""

    breaks: Array  # T x (SLICES + 1), from 0 to 1; slices without width pad it
    wanted: Array  # T x J: the number of the break that is the customer's target

    def __post_init__(self) -> None:
        breaks = np.nan_to_num(np.array(self.breaks, float))
        breaks = np.sort(np.clip(breaks, 0.0, 1.0), axis=1)
        breaks[:, 0] = 0.0
        breaks[:, SLICES] = 1.0
        wanted = np.clip(np.nan_to_num(self.wanted), 0, SLICES)
        object.__setattr__(self, "breaks", np.ascontiguousarray(breaks[:, : SLICES + 1]))
        object.__setattr__(self, "wanted", wanted.astype(np.int64))

    @classmethod
    def nearest(cls, target: Array, breaks: list[Array]) -> AdversaryPolicy:
        """Return the one with these breaks, and with each target (T x J) moved to the nearest of them."""
        padded = np.array([np.append(each, np.ones(SLICES + 1 - len(each))) for each in breaks])
        return cls(padded, np.abs(target[..., None] - padded[:, None]).argmin(axis=2))

    def during(self, span: slice) -> AdversaryPolicy:
        """Return the part for these periods."""
        return AdversaryPolicy(self.breaks[span], self.wanted[span])

    @property
    def target(self) -> Array:
        """The chance of high demand that the adversary wants for each customer (T x J)."""
        return np.take_along_axis(self.breaks, self.wanted, axis=1)

    @cached_property
    def width(self) -> Array:
        """The probability of each slice (T x PIECES), and zero for the pieces that are no slices."""
        return np.pad(np.diff(self.breaks), ((0, 0), (0, PIECES - SLICES)))


class Pieces(NamedTuple):
    """Each customer's demand as a piecewise-linear function of its gain, within one node.

    Gains count from that of the triggers which are on in every plan of the node.
    """

    lots: Array  # T x J x 2 x PIECES: the firm lot, and the most that the grown one can be
    start: Array  # T x J x PIECES: the gain at which a piece starts
    length: Array  # likewise, the gain that it spans
    free: Array  # T x N: 1 for the triggers that the node leaves open

    @classmethod
    def of(cls, stacked: Stacked, span: slice, policy: AdversaryPolicy, node_bounds: Array) -> Pieces:
        """Return the pieces of the periods in `span`, for the plans in the window `node_bounds`."""
        periods = stacked.periods
        must, may = stacked.states.triggers(node_bounds).astype(float)
        free = np.ascontiguousarray(np.maximum(may - must, 0.0))
        mean = periods.mean[span]
        least_mean = mean * (1 + periods.base[span]) + stacked.gain(must, span)
        mean_limit = mean * (1 + np.minimum(periods.limit[span], 1e100))
        lots = np.zeros((*mean.shape, 2, PIECES))
        start = np.zeros((*mean.shape, PIECES))
        length = np.zeros((*mean.shape, PIECES))
        _fill_pieces(
            periods.low[span],
            periods.width[span],
            periods.tolerance[span],
            least_mean,
            stacked.gain(free, span),
            mean_limit,
            policy.breaks,
            policy.wanted,
            lots,
            start,
            length,
        )
        return cls(lots, start, length, free)


@kernel
def _fill_pieces(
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
    """Write `lots`, `start` and `length`, as each mean rises from `least_mean` by up to `free_gain`."""
    for t in range(len(low)):
        for j in range(low.shape[1]):
            # Means count from `low`. Below its target a chance follows the band's upper edge, then the lower.
            first = min(least_mean[t, j], mean_limit[t, j]) - low[t, j]
            last = min(least_mean[t, j] + free_gain[t, j], mean_limit[t, j]) - low[t, j]
            edge = tolerance[t, j]
            target = breaks[t, wanted[t, j]] * width[t, j]
            length[t, j, BEFORE] = max(min(last, -edge) - first, 0.0)
            length[t, j, AT_TARGET] = max(min(last, target + edge) - max(first, target - edge), 0.0)
            gain = length[t, j, BEFORE]
            for k in range(SLICES + 1):
                if k == wanted[t, j]:
                    start[t, j, AT_TARGET] = gain
                    gain += length[t, j, AT_TARGET]
                if k < SLICES:
                    share = breaks[t, k + 1] - breaks[t, k]
                    offset = -edge if k < wanted[t, j] else edge
                    begins = breaks[t, k] * width[t, j] + offset
                    filled = min(max(first - begins, 0.0), share * width[t, j])
                    grown = min(max(last - begins, 0.0), share * width[t, j]) - filled
                    lots[t, j, 0, k] = share * low[t, j] + filled
                    lots[t, j, 1, k] = grown
                    start[t, j, k] = gain
                    length[t, j, k] = grown
                    gain += grown
            start[t, j, AFTER] = gain
            length[t, j, AFTER] = free_gain[t, j] - gain
            # What rounding leaves over is no piece; the bound allows for it.
            for piece in range(PIECES):
                if length[t, j, piece] <= 3e-14 * (least_mean[t, j] + free_gain[t, j]):
                    length[t, j, piece] = 0.0
