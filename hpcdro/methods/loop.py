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
from hpcdro.methods.deterministic import Deterministic
from hpcdro.methods.executor import Executor
from hpcdro.methods.method import Context, Work
from hpcdro.methods.quantile.method import Quantile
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
    def warning(self, text: str) -> None: ...

    def iteration(self, record: Iteration, checkpoint: Callable[[], Checkpoint]) -> None:
        """Called after every iteration, also one that was cut short."""


def run(
    instance: Instance,
    options: Options,
    solver: Solver,
    executor: Executor,
    observer: Observer | None = None,
    checkpoint: Checkpoint | None = None,
    start: Plan | None = None,
) -> Result:
    """Solve, from the `start` if there is no checkpoint.

    A limit, a signal or a solver's failure returns the best plan and bounds so far.
    """
    with stopping.time_limit(options.time_limit):
        state = _Run(
            instance if options.dependence else instance.without_dependence(),
            options,
            solver,
            executor,
            observer,
            checkpoint and checkpoint.method,
            None if checkpoint and checkpoint.plan else start,
        )
        if checkpoint is not None:
            state.restore(checkpoint)
        reason = Reason.GAP_CLOSED if state.bounds.closed else None
        while reason is None:
            reason = state.step()
            state.report()
        return state.result(reason)


class _Run:
    def __init__(
        self,
        instance: Instance,
        options: Options,
        solver: Solver,
        executor: Executor,
        observer: Observer | None,
        earlier_method: object,
        start: Plan | None,
    ) -> None:
        self._began, self._observer = time.perf_counter(), observer
        self._name = method_for(instance, options, earlier_method)
        self._iterations, self._message = 0, ""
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
        if text := saturation_warning(instance):
            self._warn(text)

    def _warn(self, text: str) -> None:
        self._warnings.append(text)
        if self._observer is not None:
            self._observer.warning(text)

    def step(self) -> Reason | None:
        """One iteration, and the reason to stop after it, if there is one."""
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
        return None if status is None else Reason.of_status(status)

    def report(self) -> None:
        if self._observer is not None:
            work, money = self._context.work, self._context.problem.money
            record = Iteration(
                number=self._iterations,
                lower_bound=self.bounds.lower * money,
                upper_bound=self.bounds.upper * money,
                gap=self.bounds.gap,
                seconds=time.perf_counter() - self._began,
                **{**vars(work), "tasks": tuple(work.tasks)},
            )
            self._observer.iteration(record, self._checkpoint)

    def _checkpoint(self) -> Checkpoint:
        problem, decision = self._context.problem, self.bounds.decision
        return Checkpoint(
            self._context.instance.fingerprint,
            self._name,
            self._iterations,
            time.perf_counter() - self._began,
            self.bounds.lower * problem.money,
            self.bounds.upper * problem.money,
            None if decision is None else problem.plan(decision),
            self._method.state() | ({} if decision is None else {"triggers": decision.triggers}),
            self._certificate(),
        )

    def _certificate(self) -> Certificate | None:
        plan = self.bounds.valued
        if plan is None or not self._context.options.certificate:
            return None
        return Certificate(plan.decision, [each.hints for each in plan.periods], self.bounds.evidence)

    def restore(self, checkpoint: Checkpoint) -> None:
        problem, plan = self._context.problem, checkpoint.plan
        if checkpoint.fingerprint != self._context.instance.fingerprint:
            raise InputError("the checkpoint is of another instance; resume with the same one, or start anew")
        if checkpoint.method != self._name:
            raise InputError(
                f"the checkpoint is of method {checkpoint.method}; resume with it, or start anew"
            )
        self._iterations = checkpoint.iterations
        self._began -= checkpoint.seconds
        decision = None if plan is None else problem.decision_of(plan, checkpoint.state["triggers"])
        if self._context.options.certificate and isinstance(self._method, Quantile):
            self._method.restore_certified(checkpoint.state, decision, checkpoint.certificate)
            return
        if isinstance(self._method, Deterministic) and self._method.disowns(checkpoint.state):
            self._warn("this run let demand grow past demand_high; it starts again from its plan")
            self._method.restore_unproven(decision)
            return
        if decision is not None:
            self.bounds.offer(decision, checkpoint.upper_bound / problem.money)
        self.bounds.prove(checkpoint.lower_bound / problem.money)
        self._method.restore(checkpoint.state)

    def result(self, reason: Reason) -> Result:
        problem, bounds = self._context.problem, self.bounds
        plan = None if bounds.decision is None else problem.plan(bounds.decision)
        return Result(
            reason=reason,
            objective=_finite(bounds.upper * problem.money),
            lower_bound=_finite(bounds.lower * problem.money),
            gap=_finite(bounds.gap),
            plan=plan,
            iterations=self._iterations,
            seconds=time.perf_counter() - self._began,
            method=self._name,
            solver=self._context.solver.name,
            message=self._message,
            warnings=tuple(self._warnings),
        )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
