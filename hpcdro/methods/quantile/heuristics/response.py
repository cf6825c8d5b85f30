"""What each site would build if the price of its capacity fell linearly with the amount. It only steers.

For each site this is a small quadratic programme in the T additions y. Row m has the price
`stiffness[m] * max(need[m] - rows[m] @ y, 0)`, and y settles where prices pay for its cost.
"""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.problem import Problem
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import kernel

_SWEEPS = 12
_PINNED = 3.0  # how much stiffer an addition at its limit is taken to be, since it may come free
_WALL = 30  # how much stiffer a limit on installed capacity is than the market


class Response:
    """`span` (2 x T x S) holds the least and most installed capacity; by default the problem's own."""

    def __init__(self, problem: Problem, span: Array | None = None) -> None:
        self._problem = problem
        # Each wall is a side, its rows and their limit. The last upper one is priced by `room`.
        walls = [(-1.0, problem.counted, problem.room)]
        if span is not None:
            if np.array_equal(problem.counted, problem.share):  # the span then holds the cap
                walls = []
            if (span[0] > 0).any():
                walls.insert(0, (1.0, problem.share, span[0] - problem.existing))
            walls.append((-1.0, problem.share, span[1] - problem.existing))
        walls = [wall for wall in walls if np.isfinite(wall[2]).any()]
        self._walls = [(side, np.clip(side * level, -1e12, None)) for side, _, level in walls]
        rows = np.concatenate([problem.output, *(side * factors for side, factors, _ in walls)], axis=1)
        self._rows = np.ascontiguousarray(rows.T)
        self._wall_prices = np.zeros((len(self._walls), *problem.existing.shape))
        self._added, self._move = np.zeros(problem.existing.T.shape), np.empty(rows.shape[1])

    @property
    def added(self) -> Array:
        return self._added.T

    def settle(
        self, open_: Array, size: Array, stiffness: Array, cost: Array, dual: Array, room: Array
    ) -> None:
        """Move `added`, `dual` and `room`, given that `size` is wanted at this dual. All are T x S.

        `open_` may be a fraction, which scales the site as a whole.
        """
        problem = self._problem
        need = [open_ * (size - problem.existing_output + dual / stiffness)]
        stiff = [(open_ > 0) * stiffness / np.maximum(open_, 1e-9)]
        by_room = bool(self._walls) and self._walls[-1][0] < 0
        if by_room:
            self._wall_prices[-1] = room
        for (_, level), price in zip(self._walls, self._wall_prices, strict=True):
            wall = _WALL * problem.capacity_yield**2
            need.append(open_ * (level + price / (wall * stiffness)))
            stiff.append(wall * stiff[0])
        most = problem.most_added * open_
        least = problem.least_added * open_
        least[1:] -= np.minimum(problem.least_added[1:] * open_[:-1], least[1:])
        prices = np.concatenate(need).T.copy()
        stiffnesses, costs, leasts, mosts = (
            each.T.copy() for each in (np.concatenate(stiff), cost, np.minimum(least, most), most)
        )
        _respond(self._rows, prices, stiffnesses, costs, leasts, mosts, self._added, self._move)
        dual[:], self._wall_prices[:] = (
            prices.T[: len(dual)],
            prices.T[len(dual) :].reshape(self._wall_prices.shape),
        )
        if by_room:
            room[:] = self._wall_prices[-1]
        self._stiffness, self._pinned = stiff[0], (self.added <= least + 1e-9) | (self.added >= most - 1e-9)

    def give(self, weight: Array) -> Array:
        """How fast the links' prices free their rows (R x R) after a `settle`. Each site has a `weight`."""
        problem = self._problem
        output, rows = problem.output.transpose(2, 0, 1), problem.links.on_added.transpose(2, 1, 0)
        curvature = (output * self._stiffness.T[:, None]) @ output.transpose(0, 2, 1)
        diagonal = np.einsum("iss->is", curvature)
        diagonal += np.where(
            self._stiffness.T > 0, diagonal * (1e-3 + _PINNED * self._pinned.T) + 1e-12, 1e30
        )
        moves = np.linalg.solve(curvature, rows) * weight[:, None, None]
        return np.tensordot(rows, moves, ((0, 1), (0, 1)))


def move_links(link: Array, give: Array, slack: Array, longest: Array) -> None:
    """A Newton step for the links' prices, in place. None turns negative or moves more than `longest`."""
    step = np.zeros(len(link))
    _link_step(np.ascontiguousarray(give), slack, longest, link, step)
    link += step


@kernel
def _link_step(give: Array, slack: Array, longest: Array, link: Array, step: Array) -> None:
    for _ in range(40):
        for r in range(len(link)):
            left = slack[r]
            for other in range(len(link)):
                left += give[r, other] * step[other]
            moved = step[r] - left / (give[r, r] + 1e-300)
            step[r] = max(min(moved, longest[r]), -longest[r], -link[r])


@kernel
def _respond(
    rows: Array,
    need: Array,
    stiffness: Array,
    cost: Array,
    least: Array,
    most: Array,
    added: Array,
    move: Array,
) -> None:
    """Improves `added` (S x T) in place, and turns `need` (S x M) into the rows' prices.

    `rows` is S x M x T, and its first T rows are the usable capacity. `move` is scratch space of length M.
    """
    sites, count, periods = rows.shape
    for i in range(sites):
        for s in range(periods):
            added[i, s] = min(max(added[i, s], least[i, s]), most[i, s])
            for m in range(count):
                need[i, m] -= rows[i, m, s] * added[i, s]
        for _ in range(_SWEEPS):
            # Building sooner in place of later changes only the periods between, which takes few sweeps.
            later, change = -1, 0.0
            for s in range(periods - 1, -1, -1):
                if least[i, s] < most[i, s]:
                    other, ratio = s, 0.0
                    if later >= 0 and rows[i, later, later] > 0:
                        other, ratio = later, rows[i, later, s] / rows[i, later, later]
                    slope = cost[i, s] - ratio * cost[i, other]
                    for m in range(count):
                        move[m] = rows[i, m, s] - ratio * rows[i, m, other]
                        slope -= move[m] * stiffness[i, m] * max(need[i, m], 0.0)
                    sign = 1.0 if slope < 0 else -1.0
                    step = most[i, s] - added[i, s] if slope < 0 else added[i, s] - least[i, s]
                    if ratio > 0:
                        room = (
                            added[i, other] - least[i, other]
                            if slope < 0
                            else most[i, other] - added[i, other]
                        )
                        step = min(step, room / ratio)
                    curvature = 1e-300
                    for m in range(count):
                        if need[i, m] > -1e-9:
                            curvature += stiffness[i, m] * move[m] * move[m]
                        elif sign * move[m] < 0:
                            step = min(step, need[i, m] / (sign * move[m]))
                    step = sign * min(step, abs(slope) / curvature)
                    added[i, s] += step
                    added[i, other] -= ratio * step
                    for m in range(count):
                        need[i, m] -= move[m] * step
                    change = max(change, abs(step) * curvature / (abs(cost[i, s]) + 1e-9))
                    if least[i, s] + 1e-12 < added[i, s] < most[i, s] - 1e-12:
                        later = s
            if change < 1e-7:
                break
        for m in range(count):
            need[i, m] = stiffness[i, m] * max(need[i, m], 0.0)
