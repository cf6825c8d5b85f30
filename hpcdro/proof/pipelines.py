"""What pipelines save in one period, and the plants that they touch, at any prices whatever.

Gas that enters a pipeline at a terminal has a price there for each customer and slice. Whatever brings gas
to a terminal sells it at that price, or to the customer by road if that pays more.
"""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.period import Period
from hpcdro.model.arrays import Array
from hpcdro.proof.policy import SLICES
from hpcdro.solvers.compiled import vector_kernel

# Of the prices in a margin. The sum of the two parts of a price is rounded alike wherever it is used, so
# only the margin's own few operations count.
_ROUNDING = 1e-15


def piped_savings(
    period: Period,
    service: Array,
    lots: Array,
    rent: Array,
    gas: Array,
    premium: Array,
    within: Array,
    savings: Array,
) -> None:
    """Overwrites their `savings` ((S + L) x R). `service` and `lots` are PIECES x 2 x J."""
    sources, (pipeline, origin, destination) = len(period.makes), period.directions
    plants = np.flatnonzero(period.piped & period.makes)
    # A plant draws from one more terminal, where gas is free.
    origin, destination = np.append(np.full(len(plants), sources), origin), np.append(plants, destination)
    columns, costs = (
        np.append(plants, sources + pipeline),
        np.append(period.production[plants], period.flow_cost[pipeline]),
    )
    savings[columns] = savings[np.flatnonzero(~period.makes)] = 0.0
    for k in np.flatnonzero(lots[:SLICES].any(axis=(1, 2))):
        buys = np.ascontiguousarray(gas[:, k, None] + premium[..., k].T)
        sells = np.maximum(buys[:, None], service[k] - period.transport[:, None], order="C")
        sells += _ROUNDING * np.abs(sells)
        buys = np.pad(buys - _ROUNDING * np.abs(buys), ((0, 1), (0, 0)))
        for level in range(savings.shape[1]):
            live, saved = within[columns, level + 1], np.zeros(len(savings))
            tolls = (costs + rent[columns, level, k])[live]
            _carry(lots[k], buys, sells, columns[live], origin[live], destination[live], tolls, saved)
            savings[:, level] += saved


@vector_kernel
def _carry(
    lots: Array,
    buys: Array,
    sells: Array,
    columns: Array,
    origin: Array,
    destination: Array,
    tolls: Array,
    saved: Array,
) -> None:
    """Each takes every lot that pays. Gas goes one way at a time, so a pipeline has the better of its two."""
    for n in range(len(columns)):
        total, toll = 0.0, tolls[n] - _ROUNDING * abs(tolls[n])
        for lot in range(2):
            for j in range(lots.shape[1]):
                total += lots[lot, j] * max(sells[destination[n], lot, j] - buys[origin[n], j] - toll, 0.0)
        saved[columns[n]] = max(saved[columns[n]], total)
