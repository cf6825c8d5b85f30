"""Making hints harmless, and allowing for floating-point rounding."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array

# A sum of n doubles is off by at most n * 1.1e-16 of its terms' sizes, in any order. This covers the longest
# here, a plant's 26 lots for each of 30,000 customers; real errors grow far more slowly than that.
ROUNDING = 1e-10
_LARGEST = 1e30  # no product or sum of such numbers overflows


def finite(hint: Array) -> Array:
    """Return the hint in double precision, with finite numbers in place of NaN and the infinities."""
    return np.fmin(np.fmax(hint, -_LARGEST, dtype=float, order="C"), _LARGEST)


def lowered(values: Array) -> Array:
    """Return the values, each lowered by its share of the rounding error of any sum that it enters."""
    return np.where(values > 0, 1 - ROUNDING, 1 + ROUNDING) * values
