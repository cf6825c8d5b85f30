"""Taking an array out of a certificate. One of another shape, or that is not finite, is damage."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcdro.model.arrays import Array

Group = Any  # of h5py's
_LARGEST = 1e60  # no product or sum of such numbers overflows


def taken(group: Group, name: str, shape: tuple[int, ...], row: int | None = None) -> Array:
    """Return a stored array of this shape, or one row of this shape. Raise a ValueError for damage."""
    stored = group[name]
    found = stored.shape if row is None else stored.shape[1:]
    if found != shape:
        raise ValueError(f"{stored.name} has the shape {stored.shape}")
    part = stored[()] if row is None else stored[row]
    values = np.array(part, float)
    if not (np.abs(values) < _LARGEST).all():
        raise ValueError(f"{stored.name} holds a number that is not finite")
    return values
