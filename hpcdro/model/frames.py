"""Rows as a DataFrame. pandas is imported here alone, and only when one is asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(
    rows: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    index: Sequence[str],
    columns: Sequence[str] | None = None,
) -> DataFrame:
    """`columns`, with the index among them, gives a table without rows its header."""
    try:
        import pandas
    except ImportError:
        raise ImportError("a DataFrame needs pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(rows, columns=columns).set_index(list(index))
