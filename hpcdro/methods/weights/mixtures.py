"""Weights on the scenarios that fit every plan of a node.

If the list reaches the band that those plans share, one set of weights serves them all. If not, each free
trigger may get a *switch*: a transfer of weight that it sets off, which moves the mean along a `Line`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.finite_support import Weights, shared_band
from hpcdro.formulations.problem import Problem
from hpcdro.methods.weights.frame import Frame
from hpcdro.methods.weights.switches import Switches
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model

LARGEST_MISS = 1e-5  # of a band, in scaled quantity; an LP that misses by more has failed


@dataclass(frozen=True, eq=False)
class Mixture:
    """A distribution for each plan of a node. Its mean is linear in the triggers."""

    weights: Array  # K, at the node's fewest triggers
    reserve: Array  # K: the part of the weights that switches may take away
    shift: Array  # T x J: what the switches add to the mean at the node's most triggers


class Reach:
    """Whether the list reaches a band, and if not, which edges are in the way. This only steers."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._frame = frame = Frame(problem)
        self._model = model = Model(solver)
        weights, mean = model.columns(len(frame.scenarios)), model.columns(frame.low.shape, -np.inf)
        model.put(model.rows((), 1, 1), weights)
        rows = model.rows(mean.shape, 0, 0)
        model.put(rows, weights[:, None, None], frame.scenarios)
        model.put(rows, mean, -1)
        miss = model.columns((2, *mean.shape), cost=1)
        self._edges = model.at_most(0, (np.array([1, -1])[:, None, None], mean), (-1, miss))

    def strain(self, band: tuple[Array, Array]) -> Array | None:
        """None if it does; else what a unit on the top and off the foot would save of the miss."""
        lower, upper = map(self._frame.shares, band)
        self._model.set_row_bounds(self._edges, -np.inf, np.array([upper, -lower]))
        solution = self._model.solve()
        if solution.objective < 1e-8:
            return None
        return np.maximum(-solution.duals[self._edges], 0.0) * self._frame.per_unit


class Adversary:
    """Picks the costliest mixture under guessed costs. A poor guess only weakens a bound.

    Costs are 2 x K: of a scenario when capacity suffices, and in the `tail` of the probability where it does
    not. With one cost, the weights would swing between demand that is all low and all high.
    """

    def __init__(self, problem: Problem, solver: Solver, tail: float) -> None:
        assert problem.scenarios is not None
        self._problem, self._scenarios, self._tail = problem, problem.scenarios, tail
        self._lp = Weights(problem.scenarios, solver, parts=2)

    def shared(self, costs: Array, fewest: Array, most: Array) -> Mixture | None:
        band = shared_band(self._problem, fewest, most)
        return self._mixture(costs, band, np.zeros(len(self._scenarios)), np.zeros_like(band[0]))

    def switched(self, costs: Array, fewest: Array, most: Array, switches: Switches) -> Mixture | None:
        if (reserve := switches.reserve(most - fewest)) is None:
            return None
        line = switches.line
        return self._mixture(costs, line.starts(fewest, most), reserve, line.total_rise(most - fewest))

    def _mixture(
        self, costs: Array, band: tuple[Array, Array], reserve: Array, shift: Array
    ) -> Mixture | None:
        spare, reserved = 1 - reserve.sum(), np.tensordot(reserve, self._scenarios, 1)
        tail = min(self._tail, spare)
        costs = costs / max(abs(costs).max() / 1e6, 1.0)  # imports may be priced out by a huge cost
        rest = self._lp.worst(costs, (band[0] - reserved, band[1] - reserved), masses=(spare - tail, tail))
        if rest is None:
            return None
        weights = reserve + rest
        mean = np.tensordot(weights, self._scenarios, 1)
        if abs(mean - np.clip(mean, *band)).max() + abs(weights.sum() - 1) > LARGEST_MISS:
            raise SolverError("the solver's weights on the scenarios miss the band on the mean")
        return Mixture(weights, reserve, shift)
