"""Array types."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike, dtype: type = float) -> Array:
    """Return a read-only copy, in C order."""
    array: Array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
