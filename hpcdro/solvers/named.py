"""A model with names and units, which HiGHS writes as an MPS or LP file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.model.arrays import Array
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model

_LONGEST = 40  # letters of a label; five of them fit in the 255 that solvers allow a name


def plain(labels: Sequence[str]) -> Array:
    """Labels in letters, digits and _, which mean nothing to any reader. Equal ones get their place too."""
    unaccented = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", each)) for each in labels)
    words = [re.sub("[^A-Za-z0-9]+", "_", each).strip("_")[:_LONGEST] for each in unaccented]
    _, group, count = np.unique(words, return_inverse=True, return_counts=True)
    return np.array(
        [word if word and count[group[n]] == 1 else f"{word}.{n + 1}" for n, word in enumerate(words)], object
    )


def _names(kind: str, indices: Array, keys: tuple[ArrayLike, ...]) -> dict[int, str]:
    flat = [np.broadcast_to(each, np.shape(indices)).ravel().tolist() for each in (indices, *keys)]
    return {index: f"{kind}({','.join(key)})" if key else kind for index, *key in zip(*flat, strict=True)}


class NamedModel(Model):
    """Names are kind(key,key), and the keys broadcast against the indices."""

    def __init__(self) -> None:
        super().__init__(Solver("highs"))
        self._column_names: dict[int, str] = {}
        self._row_names: dict[int, str] = {}
        self._units: list[tuple[Array, Array | float]] = []

    def name_columns(self, kind: str, columns: Array, *keys: ArrayLike, unit: Array | float = 1.0) -> None:
        """In the file, these columns are `unit` times as large."""
        self._column_names |= _names(kind, columns, keys)
        self._units.append((columns, unit))

    def name_rows(self, kind: str, rows: Array, *keys: ArrayLike) -> None:
        self._row_names |= _names(kind, rows, keys)

    def number_the_rest(self, kind: str) -> None:
        """Name all that has no name so far."""
        for names, count in ((self._column_names, self.column_count), (self._row_names, self.row_count)):
            names |= {n: f"{kind}_{n}" for n in range(count) if n not in names}

    def write(self, path: Path, money: float) -> None:
        """In the format that the suffix names, with the objective `money` times as large."""
        from hpcdro.solvers.highs import Adapter

        assert isinstance(self._backend, Adapter)
        self._send()
        self._backend.set_integer(self._integers, True)
        units = np.ones(self.column_count)
        for scaled, unit in self._units:
            units[scaled] = unit
        columns, rows = (
            [names[n] for n in range(len(names))] for names in (self._column_names, self._row_names)
        )
        self._backend.write(path, columns, rows, units, money)
