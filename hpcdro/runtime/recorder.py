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
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, Reason, SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime import world
from hpcdro.solvers.backends import Solver
from hpcdro.storage import results
from hpcdro.storage.certificates import CERTIFICATE, CertificateFile
from hpcdro.storage.checkpoints import CHECKPOINT, SPARE, History, best_checkpoint, write_checkpoint
from hpcdro.storage.run_folder import EARLIER_RESULT, as_recorded
from hpcdro.storage.trace import TRACE, TraceWriter

_SHARE = 1 / 40  # of the time, for the checkpoint and again for the trace
_LATEST = 1.0  # seconds that news may wait, unless writing is so slow that it would take too much of the time
_SPARE_EVERY = 2.0  # seconds of work; a shorter run has no spare
_CERTIFY_EVERY = 10.0  # seconds, at least, since a certificate is large
# Those of a `Result` before the first iteration.
NO_FIGURES: dict[str, Any] = {
    "objective": None,
    "lower_bound": None,
    "gap": None,
    "plan": None,
    "iterations": 0,
}


class _Pace:
    """Tells when a file that is out of date should be written again.

    Two writes are at least `least` seconds apart, and writing takes at most `most_share` of the time.
    """

    def __init__(self, least: float, most_share: float) -> None:
        self.stale = False
        self.credit = 0.0  # seconds that may be spent on writing without a pause
        self._least = least
        self._most_share = most_share
        self._due_at = time.monotonic() + least

    def due(self) -> bool:
        """True if the file should be written now."""
        return self.stale and (self.credit > 0 or time.monotonic() >= self._due_at)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Time the write in the block, and set the pause that follows it."""
        began = time.monotonic()
        self.stale = False
        try:
            yield
        finally:
            cost = time.monotonic() - began
            self.credit -= cost
            self._due_at = began + max(self._least, min(cost / _SHARE, _LATEST), cost / self._most_share)


class Recorder:
    """Writes a run's files as it goes, after taking up what the folder already holds.

    That must be of the same instance. If `options` name no method, that of the stored run holds.
    """

    def __init__(
        self,
        folder: Path,
        instance: Instance,
        options: Options,
        solver: Solver,
        ranks: int,
        warn: Callable[[str], None],
    ) -> None:
        self.folder = folder
        self.instance = instance
        self.method = method_for(instance, options)
        self.checkpoint: Checkpoint | None = None
        self.history = History()
        self._options = options
        self._ranks = ranks
        self._warn = warn
        self._files = OwnFiles(folder)
        self._checkpoint_pace = _Pace(0.0, 1 / 5)
        # The trace holds the instance, which may be large, and is not what a kill would cost.
        self._trace_pace = _Pace(_LATEST, _SHARE)
        self._certificate_pace = _Pace(_CERTIFY_EVERY, _SHARE)
        self._spare_written_at = 0.0  # on the run's clock
        self._certified: dict[str, Any] | None = None  # the figures that the certificate on the disk proves
        self._certificate_lags = False
        self._take_up_checkpoint()
        self._inherited = self.checkpoint is not None  # until an iteration, the figures are the checkpoint's
        self.certifying = self._is_certifying()
        if self.certifying:
            self._certificate = CertificateFile(
                folder / CERTIFICATE, self.instance.as_solved(options.dependence)
            )
            self._take_up_certificate()
        self.use(options, solver)  # slow, so it is done before the time limit's clock starts

    def _take_up_checkpoint(self) -> None:
        """Go on from the folder's checkpoint if it has a whole one, and warn of a damaged one."""
        found, damage = best_checkpoint(self.folder)
        if found:
            self.checkpoint, self.history = found
            self._require_same_instance(self.checkpoint.fingerprint, self._options.dependence)
            self._take_up_method(self.checkpoint.method)
        else:
            damage += self._start_anew(keep_result=bool(damage))
        if damage:
            self._warn(damage)
            self._checkpoint_pace.stale = found is not None

    def use(self, options: Options, solver: Solver) -> None:
        """Record these options and this solver in the trace from now on."""
        options = replace(options, method=self.method, certificate=self.certifying)
        self._trace = TraceWriter(self.folder / TRACE, self.instance, options, _versions(solver, self._ranks))

    def write_eagerly(self, seconds: float) -> None:
        """Write the checkpoint at every iteration, until that has taken this long."""
        self._checkpoint_pace.credit = seconds

    def _start_anew(self, keep_result: bool) -> str:
        """Check and clear what is left of a run without a checkpoint. Return more for the warning."""
        result = self.folder / results.RESULT
        remark = ""
        if result.exists():
            with suppress(Damaged):
                earlier = read_document(result, formats.RESULT)
                # Before version 3, its fingerprint was always that of the instance with dependence.
                dependence = self._options.dependence or "dependence" not in earlier
                self._require_same_instance(earlier.get("fingerprint"), dependence)
                self._take_up_method(earlier.get("method"))
                if keep_result:
                    self._files.write({EARLIER_RESULT: document_text(earlier).encode()})
                    remark = f", and its last result is kept as {EARLIER_RESULT}"
        self._files.remove([SPARE])
        return remark

    def _is_certifying(self) -> bool:
        """True if a certificate is asked for or, where the options do not say, if the stored run kept one."""
        if self._options.certificate is not None:
            return self._options.certificate
        return self.checkpoint is not None and "certifying" in self.checkpoint.state

    def _take_up_certificate(self) -> None:
        """Add the stored certificate to the checkpoint, or warn that it is missing or damaged."""
        if self.checkpoint is None:
            return
        try:
            self.checkpoint = replace(self.checkpoint, certificate=self._certificate.read())
        except InputError as error:
            if not (self.folder / CERTIFICATE).exists():
                cause = "the folder holds no certificate yet"
            elif isinstance(error, Damaged):
                cause = str(error)
            else:
                raise
            self._warn(f"{cause}; the run keeps its plan, and proves its bounds anew")

    def _require_same_instance(self, fingerprint: object, dependence: bool) -> None:
        """Refuse a stored run of another instance. Take its numbers if they differ only by rounding."""
        if self.instance.as_solved(dependence).fingerprint == fingerprint:
            return
        self.instance = as_recorded(self.instance, self.folder)
        if self.instance.as_solved(dependence).fingerprint != fingerprint:
            raise InputError(
                f"{self.folder} holds a run of another instance than {self.instance.name}; resume with "
                "the same instance, variant and dependence, or use another folder"
            )

    def _take_up_method(self, stored: str | None) -> None:
        """Go on with the stored run's method. Refuse it if the options name another."""
        options = replace(self._options, method=self._options.method or stored)
        self.method = method_for(self.instance, options)
        if self.method != stored:
            raise InputError(f"{self.folder} holds a run by {stored}; resume with --method {stored}")

    def iteration(self, record: Iteration, checkpoint: Checkpoint, memory: int) -> None:
        """Record an iteration, and write its checkpoint if one is due."""
        self.history.add(record, memory)
        is_first = self.checkpoint is None
        # It may be written later, when the method has changed its arrays.
        state = {key: np.array(values) for key, values in checkpoint.state.items()}
        self.checkpoint = replace(checkpoint, state=state)
        self._checkpoint_pace.stale = True
        self._trace_pace.stale = True
        self._certificate_lags = checkpoint.certificate is not None
        self._certificate_pace.stale = self._certificate_lags
        self._inherited = False
        if is_first:  # another machine needs the trace's instance in order to take up the checkpoint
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
        """Write the certificate now if it is out of date. A held file costs only a warning."""
        if self._certificate_pace.stale:
            with self._unless_held():
                self._write_certificate()

    def _write_certificate(self) -> None:
        """Write the checkpoint's certificate unless it is on the disk, and note what it proves."""
        if self._certificate_lags and self.checkpoint and self.checkpoint.certificate:
            with self._certificate_pace.writing(), self._files.rewriting(CERTIFICATE):
                self._certificate.write(self.checkpoint.certificate)
            self._certificate_lags = False
            self._certified = self.so_far()

    def flush(self) -> None:
        """Write the checkpoint now if it is out of date."""
        if self._checkpoint_pace.stale:
            self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        """Write the checkpoint, and its spare copy if that is far enough behind."""
        assert self.checkpoint is not None
        with self._checkpoint_pace.writing():
            with self._unless_held(), self._files.rewriting(CHECKPOINT) as path:
                write_checkpoint(path, self.checkpoint, self.history)
            if self.checkpoint.seconds >= self._spare_written_at + _SPARE_EVERY:
                self._spare_written_at = self.checkpoint.seconds
                with self._unless_held(), self._files.rewriting(SPARE) as path:
                    write_checkpoint(path, self.checkpoint, self.history)

    def _write_trace(self, status: str = "running") -> None:
        """Write the trace, with the run's status."""
        with self._trace_pace.writing(), self._unless_held(), self._files.rewriting(TRACE):
            self._trace.write(self.history, status)

    @contextmanager
    def _unless_held(self) -> Iterator[None]:
        """Only warn if another program holds a file, since the new one is then kept beside it."""
        try:
            yield
        except InUse as error:
            self._warn(str(error))

    def document(self, result: Result) -> dict[str, Any]:
        """Return the content of `result.json` for this result."""
        return results.result_document(result, self.instance, self.history.master_size())

    def save(self, result: Result) -> None:
        """Write all files for this result, the most valuable first, since a kill may come at any moment."""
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
        """Return the figures of a `Result` as of the last iteration."""
        columns = self.history.iterations()
        figures = NO_FIGURES | {
            "objective": _last_if_finite(columns["upper_bound"]),
            "lower_bound": _last_if_finite(columns["lower_bound"]),
            "gap": _last_if_finite(columns["gap"]),
        }
        if self.checkpoint is not None:
            figures["plan"] = self.checkpoint.plan
            figures["iterations"] = self.checkpoint.iterations
        return figures

    def peak_memory(self) -> int:
        """Return the most bytes that any iteration has held, in earlier attempts too."""
        return int(self.history.iterations()["memory_bytes"].max(initial=0))


def _last_if_finite(values: Array) -> float | None:
    """Return the last value, or None if there is none or it is infinite."""
    if len(values) and math.isfinite(values[-1]):
        return float(values[-1])
    return None


def _versions(solver: Solver, ranks: int) -> dict[str, str]:
    """Return the versions of the software that a run uses."""
    versions = {"hpcdro": __version__, "python": platform.python_version(), "numpy": np.__version__}
    with suppress(SolverError):  # the failure of a solver that cannot be loaded is recorded too
        versions[solver.name] = solver.version()
    if ranks > 1:
        versions["mpi"] = world.library_name()
    return versions
