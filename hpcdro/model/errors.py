"""The failures that hpcdro explains to its users, and the reasons for which a solve stops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Literal, get_args

Status = Literal["optimal", "time_limit", "out_of_memory", "interrupted", "failed"]


class Reason(str, Enum):
    """Why a solve stopped. Its status says the same more coarsely."""

    GAP_CLOSED = "gap_closed"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    OUT_OF_MEMORY = "out_of_memory"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"  # no plan meets the rules
    BAD_INPUT = "bad_input"
    NUMERICAL = "numerical"  # the gap is finer than the solver's tolerances allow
    SOLVER_FAILED = "solver_failed"
    SOLVER_UNAVAILABLE = "solver_unavailable"  # for want of a licence or an installation
    CANNOT_WRITE = "cannot_write"
    KILLED = "killed"  # its process was ended from outside
    CRASHED = "crashed"

    @classmethod
    def of_status(cls, status: Status) -> Reason:
        """Return the reason behind a request to stop. A run asks to fail only when it cannot save."""
        if status not in get_args(Status):
            raise ValueError(f"{status!r} is no status")
        others = {"optimal": cls.GAP_CLOSED, "failed": cls.CANNOT_WRITE}
        return others.get(status) or cls(status)

    @property
    def status(self) -> Status:
        """The status of a solve that stopped for this reason."""
        return _STATUSES.get(self, "failed")

    @property
    def is_external(self) -> bool:
        """True for a failure whose cause lies outside the instance, so that another attempt may succeed."""
        return self in (Reason.SOLVER_UNAVAILABLE, Reason.CANNOT_WRITE, Reason.KILLED)

    def __str__(self) -> str:
        return self.value


_STATUSES: dict[Reason, Status] = {
    Reason.GAP_CLOSED: "optimal",
    Reason.TIME_LIMIT: "time_limit",
    Reason.STALLED: "time_limit",
    Reason.OUT_OF_MEMORY: "out_of_memory",
    Reason.INTERRUPTED: "interrupted",
}


@dataclass(frozen=True)
class Finding:
    """One fault in an instance or a plan. A file reader turns `key` and `labels` into a place in its file."""

    key: str
    message: str
    labels: tuple[tuple[str, str], ...] = ()  # (axis, label), such as ("site", "S1")

    def __str__(self) -> str:
        if not self.labels:
            return f"{self.key}: {self.message}"
        place = ", ".join(f"{axis} {label}" for axis, label in self.labels)
        return f"{self.key} ({place}): {self.message}"


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause."""

    reason = Reason.BAD_INPUT

    def __init__(self, message: str, findings: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = tuple(findings)


class Infeasible(InputError):
    """No plan meets the instance's rules."""

    reason = Reason.INFEASIBLE


class CannotWrite(InputError):
    """A file cannot go where it should."""

    reason = Reason.CANNOT_WRITE


class SolverError(RuntimeError):
    """A solver failed, or its answer contradicts what has been proven."""

    def __init__(self, message: str, reason: Reason = Reason.NUMERICAL) -> None:
        super().__init__(message)
        self.reason = reason
