"""What money that is paid year by year is worth."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array


def annuity(factor: Array | float, years: Array) -> Array:
    """Of one unit a year, each paid when its year starts and counting for `factor` times the one before."""
    whole = np.floor(years)
    last = factor**whole
    discounted = np.less(factor, 1)
    series = np.where(discounted, (1 - last) / np.where(discounted, 1 - factor, 1), whole)
    return series + (years - whole) * last
