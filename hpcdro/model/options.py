"""Settings of a solve. This module stays free of NumPy so that the command line can import it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Final, Literal

from hpcdro.model.errors import InputError

METHODS = ("quantile", "ccg+", "ccg", "benders", "monolithic", "deterministic", "weights", "budget")
SOLVERS = ("auto", "highs", "gurobi")
SUBPROBLEMS = ("corner", "kkt")
NEVER: Final = "never"  # the patience of a solve that no stall stops
# An explanation takes dozens of solves, so none may be long.
EXPLAIN_DEFAULTS: dict[str, Any] = {"gap": 0.01, "patience": 60.0, "sites": 10, "price_change": 0.05}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve. `None` leaves a choice to the instance, the method or the machine."""

    method: str | None = None  # quantile on a box, weights on a list, budget under a deviation budget
    solver: str = "auto"
    gap: float = 1e-3
    time_limit: float | None = None  # seconds
    memory_limit: int | None = None  # bytes
    threads: int | None = None  # the most that a rank may use
    # Seconds for which the gap may barely move. Without this or a time limit, the default methods allow
    # a minute, or half the time so far if that is more.
    patience: float | Literal["never"] | None = None
    dependence: bool = True  # False plans as if supply did not raise demand
    # Write one, and count only what it proves. With None, a resumed run goes on as it was.
    certificate: bool | None = None
    # The rest is for the paper's algorithms. The three accelerations are on for ccg+ alone.
    subproblem: str = "corner"
    split_periods: bool | None = None
    initial_scenarios: bool | None = None
    inexact_master: bool | None = None
    master_gap_initial: float = 0.5  # the paper's delta-i
    master_gap_factor: float = 0.5  # f
    master_gap_final: float | None = None  # delta-f; a tenth of `gap`
    certify: bool = True  # on a finite support, prove the lower bound without a bound on beta

    def __post_init__(self) -> None:
        if self.method is not None:
            self._require_choice("method", METHODS)
        self._require_choice("solver", SOLVERS)
        self._require_choice("subproblem", SUBPROBLEMS)
        if self.patience == math.inf:  # which JSON cannot store
            object.__setattr__(self, "patience", NEVER)
        final = self.master_gap_final
        rules = (
            ("gap", 0 <= self.gap < math.inf, "zero or more"),
            ("time_limit", self.time_limit is None or self.time_limit >= 0, "zero or more"),
            ("patience", _is_patience(self.patience), f"above zero, or {NEVER}"),
            ("memory_limit", self.memory_limit is None or self.memory_limit > 0, "above zero"),
            ("threads", self.threads is None or self.threads >= 1, "at least 1"),
            ("master_gap_initial", 0 <= self.master_gap_initial < math.inf, "zero or more"),
            ("master_gap_factor", 0 < self.master_gap_factor < 1, "between 0 and 1"),
            ("master_gap_final", not final or 0 < final < self.gap, "zero or more, and below the gap"),
        )
        for name, holds, wanted in rules:
            if not holds:
                raise InputError(f"{name}: {getattr(self, name)} must be {wanted}")

    def _require_choice(self, name: str, choices: tuple[str, ...]) -> None:
        """Raise an InputError unless this option is one of the choices."""
        value = getattr(self, name)
        if value not in choices:
            raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}")


def _is_patience(value: float | str | None) -> bool:
    """True for None, for NEVER, and for a number of seconds above zero."""
    if isinstance(value, str):
        return value == NEVER
    return value is None or value > 0
