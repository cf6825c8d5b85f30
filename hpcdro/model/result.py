"""What a solve reports, after each iteration and at its end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, Reason, Status
from hpcdro.model.plan import Plan

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class TaskTime:
    """One piece of work that an executor ran."""

    period: int  # -1 for work on the whole horizon
    seconds: float
    rank: int
    thread: int = 0
    round: int = 0  # within the iteration; the tasks of one round were handed out together


@dataclass(frozen=True)
class Iteration:
    """One pass of the bounding loop. Bounds are in the instance's money; infinite while there is none."""

    number: int  # from 1
    phase: str
    lower_bound: float
    upper_bound: float
    gap: float
    seconds: float  # since the start, earlier attempts of a resumed run included
    master_seconds: float = 0.0
    master_rows: int = 0
    master_columns: int = 0
    master_gap: float = 0.0  # the relative gap that the master was solved to
    tasks: tuple[TaskTime, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Impact:
    """What a plan does for the public over the whole horizon, as expected under its worst distribution."""

    hydrogen_made: float  # at the sites, in the instance's unit
    co2_avoided: float  # tonnes, by all that is delivered
    public_money: float  # subsidies and grants, discounted
    public_money_as_paid: float | None  # None if the discounting is not known
    public_money_per_tonne: float | None  # of CO2; as paid, where that is known


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The best plan and proven bounds on the optimum. Each is None if the run found none."""

    reason: Reason
    objective: float | None
    lower_bound: float | None
    gap: float | None
    plan: Plan | None
    iterations: int
    seconds: float
    method: str
    solver: str
    ranks: int = 1
    peak_memory_bytes: int = 0
    message: str = ""  # why a run failed, ran out of memory or out of patience
    dependence: bool = True  # False if it was planned as if supply did not raise demand
    warnings: tuple[str, ...] = ()
    impact: Impact | None = None  # only for an instance with a field of policy

    def to_frame(self, places: str = "sites") -> DataFrame:
        """Return the plan as a DataFrame, as `Plan.to_frame` does."""
        if self.plan is None:
            raise InputError(f"the result holds no plan; its status is {self.status}")
        return self.plan.to_frame(places)

    @property
    def status(self) -> Status:
        """Why the solve stopped, more coarsely than its `reason` says."""
        return self.reason.status

    @property
    def stalled(self) -> bool:
        """True if it stopped, as at a time limit, because the gap no longer moved."""
        return self.reason is Reason.STALLED

    @property
    def open(self) -> Array | None:
        return None if self.plan is None else self.plan.open

    @property
    def capacity_added(self) -> Array | None:
        return None if self.plan is None else self.plan.capacity_added

    @property
    def pipeline_open(self) -> Array | None:
        return None if self.plan is None else self.plan.pipeline_open

    @property
    def pipeline_capacity_added(self) -> Array | None:
        return None if self.plan is None else self.plan.pipeline_capacity_added
