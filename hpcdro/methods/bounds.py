"""The best plan and the proven bounds of a run, in scaled money."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hpcdro.formulations.problem import Decision
from hpcdro.model.errors import SolverError

if TYPE_CHECKING:
    from hpcdro.proof.evidence import Evidence
    from hpcdro.proof.plans import Valued


class Bounds:
    """Both bounds only ever improve. Methods report each as soon as they have it, in case of a stop."""

    def __init__(self, target: float, resolution: float) -> None:
        self.target, self.resolution = target, resolution
        self.lower, self.upper = -math.inf, math.inf
        self.decision: Decision | None = None
        self.evidence: Evidence | None = None  # of the lower bound, if a certificate is wanted
        self.valued: Valued | None = None  # the upper bound, if it is from `proof/`

    def copy(self) -> Bounds:
        """For a task, which needs no evidence."""
        other = Bounds(self.target, self.resolution)
        other.lower, other.upper, other.decision = self.lower, self.upper, self.decision
        return other

    def prove(self, lower: float, evidence: Evidence | None = None) -> None:
        if lower > self.lower:
            self.lower, self.evidence = float(lower), evidence
        self._compare()

    def accept(self, valued: Valued) -> None:
        self._keep(valued.decision, valued.value, valued)

    def offer(self, decision: Decision, upper: float) -> None:
        """On the caller's word, which the quantile method never gives."""
        self._keep(decision, upper, None)

    def _keep(self, decision: Decision, upper: float, valued: Valued | None) -> None:
        if upper < self.upper:
            self.decision, self.upper, self.valued = decision, float(upper), valued
            self._compare()

    def take(self, other: Bounds) -> None:
        """The plan that a task has found."""
        if other.decision is not None:
            self._keep(other.decision, other.upper, other.valued)

    def check(self, lower: float) -> None:
        """Refuse a bound that is meant to cover the best plan, yet lies above its value."""
        if lower > self.upper + 1e-6 * abs(self.upper) + 10 * self.resolution:
            self.lower = -math.inf
            raise SolverError("a lower bound came out above the value of a plan, so it is withdrawn")

    @contextmanager
    def optional(self) -> Iterator[None]:
        """For a step that only seeks plans. A solver may fail in it, unless that withdraws a bound."""
        before = self.lower
        try:
            yield
        except SolverError:
            if self.lower < before:
                raise

    def _compare(self) -> None:
        self.check(self.lower)
        self.lower = min(self.lower, self.upper)

    def gap_from(self, lower: float) -> float:
        if not math.isfinite(self.upper - lower):
            return math.inf
        if self.upper - lower <= self.resolution:
            return 0.0
        return (self.upper - lower) / max(abs(self.upper), self.resolution)

    @property
    def gap(self) -> float:
        return self.gap_from(self.lower)

    @property
    def closed(self) -> bool:
        return self.gap <= self.target

    @property
    def allowance(self) -> float:
        """The absolute gap that meets the target."""
        return max(self.target * abs(self.upper) if math.isfinite(self.upper) else 0.0, self.resolution)

    @property
    def precise(self) -> bool:
        """Whether the target is near the solvers' usual tolerances."""
        return self.allowance < 1000 * self.resolution
