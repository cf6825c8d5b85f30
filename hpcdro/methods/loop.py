"""The one bounding loop: step, report, test."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Protocol

from hpcdro.formulations.feasibility import mended
from hpcdro.formulations.presolve import presolved
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.catalogue import build, method_for
from hpcdro.methods.executor import Executor
from hpcdro.methods.method import Context, Work
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.errors import InputError, Reason, SolverError, Status
from hpcdro.model.growth import saturation_warning
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Iteration, Result
from hpcdro.proof.evidence import Certificate
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver


class Observer(Protocol):
    """Whoever follows a run, to show it or to record it."""

    def warning(self, text: str) -> None:
        """Take a warning that the user should see."""

    def iteration(self, record: Iteration, checkpoint: Callable[[], Checkpoint]) -> None:
        """Take the record of an iteration, also of one that was cut short. `checkpoint` makes one."""


def run(
    instance: Instance,
    options: Options,
    solver: Solver,
    executor: Executor,
    observer: Observer | None = None,
    checkpoint: Checkpoint | None = None,
    start: Plan | None = None,
) -> Result:
    """Solve the instance, from the checkpoint if there is one, and else from the plan `start`.

    After a limit, a signal or a solver's failure, the result holds the best plan and bounds so far.
    """
    with stopping.time_limit(options.time_limit):
        instance = instance.as_solved(options.dependence)
        earlier_method = None
        if checkpoint is not None:
            earlier_method = checkpoint.method
            if checkpoint.plan:
                start = None
        state = _Run(instance, options, solver, executor, observer, earlier_method, start)
        if checkpoint is not None:
            state.restore(checkpoint)
        reason = Reason.GAP_CLOSED if state.bounds.closed else None
        while reason is None:
            reason = state.step()
            state.report()
        return state.result(reason)


class _Run:
    """One solve: its method, its bounds, and its count of iterations and time."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        solver: Solver,
        executor: Executor,
        observer: Observer | None,
        earlier_method: str | None,
        start: Plan | None,
    ) -> None:
        self._began = time.perf_counter()
        self._observer = observer
        self._name = method_for(instance, options, earlier_method)
        self._iterations = 0
        self._message = ""
        self._warnings: list[str] = []
        problem = presolved(instance, certifying=bool(options.certificate))
        self.bounds = Bounds(options.gap, problem.resolution)
        self._context = Context(
            problem, solver, executor, self.bounds, instance=instance, options=options, warn=self._warn
        )
        if start is not None:
            with stopping.grace():
                self._context.start = mended(problem, solver, start)
        self._method = build(self._name, self._context)
        warning = saturation_warning(instance)
        if warning:
            self._warn(warning)

    def _warn(self, text: str) -> None:
        """Keep a warning for the result, and pass it on at once."""
        self._warnings.append(text)
        if self._observer is not None:
            self._observer.warning(text)

    def step(self) -> Reason | None:
        """Do one iteration, and return the reason to stop after it, if there is one."""
        self._iterations += 1
        self._context.work = Work()
        status: Status | None = None
        try:
            self._method.step()
        except stopping.Stopped as stop:
            status = stop.status
        except MemoryError:
            status = "out_of_memory"
        except SolverError as error:
            self._message = str(error)
            return error.reason
        if self.bounds.closed:
            return Reason.GAP_CLOSED
        status = status or stopping.reason()
        if status is None:
            return None
        return Reason.of_status(status)

    def report(self) -> None:
        """Tell the observer of the iteration that has just ended, in the instance's money."""
        if self._observer is None:
            return
        work = self._context.work
        money = self._context.problem.money
        record = Iteration(
            number=self._iterations,
            lower_bound=self.bounds.lower * money,
            upper_bound=self.bounds.upper * money,
            gap=self.bounds.gap,
            seconds=time.perf_counter() - self._began,
            **{**vars(work), "tasks": tuple(work.tasks)},
        )
        self._observer.iteration(record, self._checkpoint)

    def _plan(self) -> Plan | None:
        """Return the best plan in the instance's units, or None if there is none yet."""
        if self.bounds.decision is None:
            return None
        return self._context.problem.plan(self.bounds.decision)

    def _checkpoint(self) -> Checkpoint:
        """Return all that a later run needs in order to go on from here."""
        money = self._context.problem.money
        state = self._method.state()
        if self.bounds.decision is not None:
            state = state | {"triggers": self.bounds.decision.triggers}
        return Checkpoint(
            self._context.instance.fingerprint,
            self._name,
            self._iterations,
            time.perf_counter() - self._began,
            self.bounds.lower * money,
            self.bounds.upper * money,
            self._plan(),
            state,
            self._certificate(),
        )

    def _certificate(self) -> Certificate | None:
        """Return the certificate of both bounds, if one is wanted and there is a plan."""
        plan = self.bounds.valued
        if plan is None or not self._context.options.certificate:
            return None
        return Certificate(plan.decision, [each.hints for each in plan.periods], self.bounds.evidence)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint. Raise an InputError if it is of another instance or method."""
        if checkpoint.fingerprint != self._context.instance.fingerprint:
            raise InputError("the checkpoint is of another instance; resume with the same one, or start anew")
        if checkpoint.method != self._name:
            raise InputError(
                f"the checkpoint is of method {checkpoint.method}; resume with it, or start anew"
            )
        self._iterations = checkpoint.iterations
        self._began -= checkpoint.seconds
        decision = None
        if checkpoint.plan is not None:
            decision = self._context.problem.decision_of(checkpoint.plan, checkpoint.state["triggers"])
        self._method.resume(self._context, checkpoint, decision)

    def result(self, reason: Reason) -> Result:
        """Return the plan and the bounds in the instance's units."""
        problem = self._context.problem
        bounds = self.bounds
        return Result(
            reason=reason,
            objective=_finite(bounds.upper * problem.money),
            lower_bound=_finite(bounds.lower * problem.money),
            gap=_finite(bounds.gap),
            plan=self._plan(),
            iterations=self._iterations,
            seconds=time.perf_counter() - self._began,
            method=self._name,
            solver=self._context.solver.name,
            message=self._message,
            warnings=tuple(self._warnings),
        )


def _finite(value: float) -> float | None:
    """Return the value, or None if it is infinite."""
    return float(value) if math.isfinite(value) else None
