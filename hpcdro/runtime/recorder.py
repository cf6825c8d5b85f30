"""Keeping a run's folder up to date: the checkpoint and the trace as it goes, and then the results."""

from __future__ import annotations

import math
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro import __version__
from hpcdro.files import formats
from hpcdro.files.atomic import InUse
from hpcdro.files.documents import Damaged, document_text, read_document
from hpcdro.files.ownership import OwnFiles
from hpcdro.files.privacy import without_folders
from hpcdro.methods.catalogue import method_for
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.errors import InputError, Reason, SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime import world
from hpcdro.solvers.backends import Solver
from hpcdro.storage import results
from hpcdro.storage.certificates import CERTIFICATE, CertificateFile
from hpcdro.storage.checkpoints import CHECKPOINT, SPARE, best_checkpoint, write_checkpoint
from hpcdro.storage.history import History
from hpcdro.storage.run_folder import EARLIER_RESULT, as_recorded
from hpcdro.storage.trace import TRACE, TraceWriter

_SHARE = 1 / 40  # of the time, for the checkpoint and again for the trace
_LATEST = 1.0  # seconds that news may wait, unless writing is so slow that it would take too much of the time
_SPARE_EVERY = 2.0  # seconds of work; a shorter run has no spare
_CERTIFY_EVERY = 10.0  # seconds, at least, since a certificate is large


class _Pace:
    """When a file that is out of date should be written again."""

    def __init__(self, least: float, most_share: float) -> None:
        self.stale = False
        self.credit = 0.0  # seconds that may be spent on writing without a pause
        self._least, self._most_share, self._due_at = least, most_share, time.monotonic() + least

    def due(self) -> bool:
        return self.stale and (self.credit > 0 or time.monotonic() >= self._due_at)

    @contextmanager
    def writing(self) -> Iterator[None]:
        began, self.stale = time.monotonic(), False
        try:
            yield
        finally:
            cost = time.monotonic() - began
            self.credit -= cost
            self._due_at = began + max(self._least, min(cost / _SHARE, _LATEST), cost / self._most_share)


class Recorder:
    """Takes up what the folder already holds, which must be of the same instance and method."""

    def __init__(
        self,
        folder: Path,
        instance: Instance,
        options: Options,
        solver: Solver,
        ranks: int,
        warn: Callable[[str], None],
    ) -> None:
        """If `options` name no method, that of the earlier run may hold: `method` tells."""
        self.method = method_for(instance, options)
        self.folder, self.instance, self._options = folder, instance, options
        self._ranks, self._warn = ranks, warn
        self._files = OwnFiles(folder)
        # The trace holds the instance, which may be large, and is not what a kill would cost.
        self._checkpoint_pace, self._trace_pace = _Pace(0.0, 1 / 5), _Pace(_LATEST, _SHARE)
        self.checkpoint: Checkpoint | None = None
        self.history = History()
        found, damage = best_checkpoint(folder)
        if found:
            self.checkpoint, self.history = found
            self._take_up(self.checkpoint.fingerprint, self.checkpoint.method, options.dependence)
        else:
            damage += self._start_anew(keep_result=bool(damage))
        if damage:
            warn(damage)
            self._checkpoint_pace.stale = found is not None
        self._take_up_certificate(options)
        self._spare_of = 0.0  # the run's seconds when the spare was written
        self.use(options, solver)  # slow, so it is done before the time limit's clock starts

    def use(self, options: Options, solver: Solver) -> None:
        options = replace(options, method=self.method, certificate=self.certifying)
        self._trace = TraceWriter(self.folder / TRACE, self.instance, options, _versions(solver, self._ranks))

    def write_eagerly(self, seconds: float) -> None:
        """Write the checkpoint at every iteration, until that has taken this long."""
        self._checkpoint_pace.credit = seconds

    def _start_anew(self, keep_result: bool) -> str:
        """Check and clear what is left of a run without a checkpoint. Returns more for the warning."""
        result, remark = self.folder / results.RESULT, ""
        if result.exists():
            with suppress(Damaged):
                earlier = read_document(result, formats.RESULT)
                # Before version 3, its fingerprint was always that of the instance with dependence.
                dependence = self._options.dependence or "dependence" not in earlier
                self._take_up(earlier.get("fingerprint"), earlier.get("method"), dependence)
                if keep_result:
                    self._files.write({EARLIER_RESULT: document_text(earlier).encode()})
                    remark = f", and its last result is kept as {EARLIER_RESULT}"
        self._files.remove([SPARE])
        return remark

    def _take_up_certificate(self, options: Options) -> None:
        path, self._certificate_pace = self.folder / CERTIFICATE, _Pace(_CERTIFY_EVERY, _SHARE)
        self._certified: dict[str, Any] | None = None  # the figures that the certificate on the disk proves
        self._certificate_lags = False
        self._inherited = self.checkpoint is not None  # until an iteration, the figures are the checkpoint's
        earlier = self.checkpoint is not None and "certifying" in self.checkpoint.state
        self.certifying = earlier if options.certificate is None else options.certificate
        if not self.certifying:
            return
        solved = self.instance if options.dependence else self.instance.without_dependence()
        self._certificate = CertificateFile(path, solved)
        if self.checkpoint is None:
            return
        try:
            self.checkpoint = replace(self.checkpoint, certificate=self._certificate.read())
        except InputError as error:
            if path.exists() and not isinstance(error, Damaged):
                raise
            cause = error if path.exists() else "the folder holds no certificate yet"
            self._warn(f"{cause}; the run keeps its plan, and proves its bounds anew")

    def _take_up(self, fingerprint: object, method: object, dependence: bool) -> None:
        def same() -> bool:
            solved = self.instance if dependence else self.instance.without_dependence()
            return solved.fingerprint == fingerprint

        if not same():
            self.instance = as_recorded(self.instance, self.folder)
            if not same():
                raise InputError(
                    f"{self.folder} holds a run of another instance than {self.instance.name}; resume with "
                    "the same instance, variant and dependence, or use another folder"
                )
        self.method = method_for(self.instance, self._options, method)
        if method != self.method:
            raise InputError(f"{self.folder} holds a run by {method}; resume with --method {method}")

    def iteration(self, record: Iteration, checkpoint: Checkpoint, memory: int) -> None:
        self.history.add(record, memory)
        first = self.checkpoint is None
        # It may be written later, when the method has changed its arrays.
        self.checkpoint = replace(checkpoint, state={k: np.array(v) for k, v in checkpoint.state.items()})
        self._checkpoint_pace.stale = self._trace_pace.stale = True
        self._certificate_pace.stale = self._certificate_lags = checkpoint.certificate is not None
        self._inherited = False
        if first:  # another machine needs the trace's instance in order to take up the checkpoint
            self._write_trace()
        if self._checkpoint_pace.due():
            self._write_checkpoint()

    def refresh(self) -> None:
        """Write what has waited long enough."""
        if self._trace_pace.due():
            self.flush()  # no file shows a bound that a resumed run would lack
            self._write_trace()
        elif self._checkpoint_pace.due():
            self._write_checkpoint()
        if self._certificate_pace.due():
            self.write_certificate()

    def write_certificate(self) -> None:
        if self._certificate_pace.stale:
            with self._unless_held():
                self._write_certificate()

    def _write_certificate(self) -> None:
        if self._certificate_lags and self.checkpoint and self.checkpoint.certificate:
            with self._certificate_pace.writing(), self._files.rewriting(CERTIFICATE):
                self._certificate.write(self.checkpoint.certificate)
            self._certificate_lags = False
            self._certified = self.so_far()

    def flush(self) -> None:
        if self._checkpoint_pace.stale:
            self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        assert self.checkpoint is not None
        with self._checkpoint_pace.writing():
            with self._unless_held(), self._files.rewriting(CHECKPOINT) as path:
                write_checkpoint(path, self.checkpoint, self.history)
            if self.checkpoint.seconds >= self._spare_of + _SPARE_EVERY:
                self._spare_of = self.checkpoint.seconds
                with self._unless_held(), self._files.rewriting(SPARE) as path:
                    write_checkpoint(path, self.checkpoint, self.history)

    def _write_trace(self, status: str = "running") -> None:
        with self._trace_pace.writing(), self._unless_held(), self._files.rewriting(TRACE):
            self._trace.write(self.history, status)

    @contextmanager
    def _unless_held(self) -> Iterator[None]:
        """A file that another program holds is no reason to stop: the new one is kept beside it."""
        try:
            yield
        except InUse as error:
            self._warn(str(error))

    def document(self, result: Result) -> dict[str, Any]:
        return results.result_document(result, self.instance, self.history.master_size())

    def save(self, result: Result) -> None:
        """The most valuable file goes first, since a kill may follow at any moment."""
        try:
            self.flush()
        finally:  # a disk that is too full for the checkpoint may still take the result
            if self.certifying:
                self._save_certified(result)
            else:
                with self._unless_held():
                    self._files.remove([CERTIFICATE])  # it would be of earlier bounds
                self._write_result(result)
        self._write_trace(result.status)

    def _save_certified(self, result: Result) -> None:
        """Write the certificate, and then a result that claims no more than the one on the disk proves."""
        if self._inherited and result.status != "optimal":  # a checkpoint may be ahead of its certificate
            return
        with self._unless_held():
            try:
                self._write_certificate()
            except (OSError, InUse) as error:
                if self._certified is not None:
                    failed = replace(result, reason=Reason.CANNOT_WRITE, impact=None, **self._certified)
                    self._write_result(replace(failed, message=without_folders(str(error), self.folder)))
                raise
            self._write_result(result)

    def _write_result(self, result: Result) -> None:
        """Write result.json and plan.csv. If the second fails, none is left that shows another plan."""
        with self._unless_held():
            self._files.write({results.RESULT: document_text(self.document(result)).encode()})
        plan = result.plan
        with self._unless_held():
            if plan is None:
                self._files.remove([results.PLAN])
                return
            try:
                self._files.write_by(results.PLAN, lambda path: results.write_plan(path, plan, self.instance))
            except OSError:
                self._files.remove([results.PLAN])
                raise

    def so_far(self) -> dict[str, Any]:
        """The figures of a `Result` as of the last iteration."""
        columns, plan = self.history.iterations(), self.checkpoint and self.checkpoint.plan

        def last(name: str) -> float | None:
            return (
                float(columns[name][-1]) if len(columns[name]) and math.isfinite(columns[name][-1]) else None
            )

        return {
            "objective": last("upper_bound"),
            "lower_bound": last("lower_bound"),
            "gap": last("gap"),
            "plan": plan,
            "iterations": self.checkpoint.iterations if self.checkpoint else 0,
        }

    def peak_memory(self) -> int:
        return int(self.history.iterations()["memory_bytes"].max(initial=0))


def _versions(solver: Solver, ranks: int) -> dict[str, str]:
    versions = {"hpcdro": __version__, "python": platform.python_version(), "numpy": np.__version__}
    with suppress(SolverError):  # the failure of a solver that cannot be loaded is recorded too
        versions[solver.name] = solver.version()
    if ranks > 1:
        versions["mpi"] = world.library_name()
    return versions
