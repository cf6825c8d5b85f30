"""Taking an array out of a certificate. One of another shape, or that is not finite, is damage."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcdro.model.arrays import Array

Group = Any  # of h5py's
_LARGEST = 1e60  # no product or sum of such numbers overflows


def taken(group: Group, name: str, shape: tuple[int, ...], row: int | None = None) -> Array:
    """All of it, or one row of that shape."""
    stored = group[name]
    if stored.shape[row is not None :] != shape:
        raise ValueError(f"{stored.name} has the shape {stored.shape}")
    values = np.array(stored[() if row is None else row], float)
    if not (np.abs(values) < _LARGEST).all():
        raise ValueError(f"{stored.name} holds a number that is not finite")
    return values
