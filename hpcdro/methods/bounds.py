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
    """The best plan with its value, and the best lower bound. Both only ever improve.

    Methods report each as soon as they have it, in case of a stop.
    """

    def __init__(self, target: float, resolution: float) -> None:
        """`target` is the relative gap to reach. Values within `resolution` count as equal."""
        self.target = target
        self.resolution = resolution
        self.lower = -math.inf
        self.upper = math.inf
        self.decision: Decision | None = None
        self.evidence: Evidence | None = None  # of the lower bound, if a certificate is wanted
        self.valued: Valued | None = None  # the upper bound, if it is from `proof/`

    def copy(self) -> Bounds:
        """Return a copy for a task, without the evidence, which a task does not need."""
        other = Bounds(self.target, self.resolution)
        other.lower = self.lower
        other.upper = self.upper
        other.decision = self.decision
        return other

    def prove(self, lower: float, evidence: Evidence | None = None) -> None:
        """Take a lower bound on all plans, if it is better than the one held."""
        if lower > self.lower:
            self.lower = float(lower)
            self.evidence = evidence
        self._compare()

    def accept(self, valued: Valued) -> None:
        """Take a plan that `proof/` has valued, if it is the best so far."""
        self._keep(valued.decision, valued.value, valued)

    def offer(self, decision: Decision, upper: float) -> None:
        """Take a plan at a value that the caller vouches for, if it is the best so far.

        The quantile method never calls this: all of its values come from `proof/`.
        """
        self._keep(decision, upper, None)

    def _keep(self, decision: Decision, upper: float, valued: Valued | None) -> None:
        """Make this the best plan, if its value is lower than the one held."""
        if upper < self.upper:
            self.decision = decision
            self.upper = float(upper)
            self.valued = valued
            self._compare()

    def take(self, other: Bounds) -> None:
        """Take the plan that a task has found, if it is the best so far."""
        if other.decision is not None:
            self._keep(other.decision, other.upper, other.valued)

    def check(self, lower: float) -> None:
        """Raise a SolverError if a bound that is meant to cover the best plan lies above its value.

        The run's lower bound is then withdrawn.
        """
        if lower > self.upper + 1e-6 * abs(self.upper) + 10 * self.resolution:
            self.lower = -math.inf
            raise SolverError("a lower bound came out above the value of a plan, so it is withdrawn")

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Ignore a solver's failure in a block that only seeks plans, unless it withdraws a bound."""
        before = self.lower
        try:
            yield
        except SolverError:
            if self.lower < before:
                raise

    def _compare(self) -> None:
        """Check that the bounds do not cross by more than rounding, and remove what crossing there is."""
        self.check(self.lower)
        self.lower = min(self.lower, self.upper)

    def gap_from(self, lower: float) -> float:
        """Return the relative gap between the best plan's value and this lower bound."""
        if not math.isfinite(self.upper - lower):
            return math.inf
        if self.upper - lower <= self.resolution:
            return 0.0
        return (self.upper - lower) / max(abs(self.upper), self.resolution)

    @property
    def gap(self) -> float:
        """Return the relative gap between the two bounds."""
        return self.gap_from(self.lower)

    @property
    def closed(self) -> bool:
        """True if the gap meets the target."""
        return self.gap <= self.target

    @property
    def allowance(self) -> float:
        """Return the absolute gap that meets the target."""
        wanted = self.target * abs(self.upper) if math.isfinite(self.upper) else 0.0
        return max(wanted, self.resolution)

    def goal(self, share: float) -> float:
        """Return the bound at which a node needs no more work, if it may use this share of the allowance."""
        return self.upper - share * self.allowance

    @property
    def precise(self) -> bool:
        """True if the target is near the solvers' usual tolerances."""
        return self.allowance < 1000 * self.resolution
