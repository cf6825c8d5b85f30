"""The Lagrange multipliers of the price bound. docs/methods.md has their symbols and the derivation.

Shapes are in periods T, sites S, customers J, triggers N, open states R, slices K and pieces B.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.model.arrays import Array

NEVER = 1e30  # a prohibitive cost that single precision can hold


def single(values: Array) -> Array:
    return np.ascontiguousarray(np.clip(values, -NEVER, NEVER), np.float32)


@dataclass(frozen=True, eq=False)
class Prices:
    service: Array  # 2 x T x K x J: for a unit of a customer's firm and grown lot
    rent: Array  # T x S x R x K: for a unit of a plant's capacity, in one slice
    hire: Array  # T x S: for a unit of a site's capacity, throughout a period
    room: Array  # T x S: for a unit of `Problem.room`
    link: Array  # for each row of `Links`
    worth: Array  # T x N x J: for a unit of demand that a trigger pulls
    tilt: Array  # B x T x J: for a unit of gain, on top of what it costs along a piece

    def copy(self) -> Prices:
        return Prices(**{name: values.copy() for name, values in vars(self).items()})
