"""One solve from start to end: the bounding loop, watched from a thread and recorded in a folder."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.files.atomic import StrPath
from hpcdro.files.privacy import without_folders
from hpcdro.methods import loop
from hpcdro.methods.catalogue import method_for
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.methods.warm_up import may_need_prices, warm_up_prices
from hpcdro.model.errors import InputError, Reason, SolverError, Status
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime import machine, signals, warming
from hpcdro.runtime.headway import Headway, Patience, patience_of, stall_message
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.recorder import Recorder
from hpcdro.runtime.threads import one_blas_thread
from hpcdro.runtime.ticker import ticking
from hpcdro.runtime.watch import Watch
from hpcdro.solvers import backends, stopping
from hpcdro.storage.earlier_runs import OutdatedRun, outdated_run
from hpcdro.storage.results import read_result
from hpcdro.storage.run_folder import EARLIER_RESULT, claimed, replacing


class Run:
    """The `on_` attributes are hooks for whoever shows the run."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        pool: Pool,
        *,
        solving: bool = True,
        start: Plan | None = None,
    ) -> None:
        """Without `solving`, it only clears up after a process that was lost, and asks for no licence."""
        self.instance, self.pool, self._start = instance, pool, start
        threads = machine.threads(options.threads)
        self.options = replace(options, method=method_for(instance, options), threads=threads)
        self._asked = options
        self._folder: Path | None = None
        self.warnings: list[str] = []
        automatic = options.solver == "auto"
        if solving:
            self._use(backends.choose(options.solver).name)
            if automatic and (fault := backends.gurobi_fault()):
                self.warnings.append(without_folders(f"{fault}; going on with HiGHS"))
        else:
            self._use("highs" if automatic else options.solver)
        self._may_fall_back = automatic and self.solver.name == "gurobi"
        self._snapshot: Callable[[], Checkpoint] | None = None
        self.recorder: Recorder | None = None
        self.on_warning: Callable[[str], None] = lambda text: None
        self.on_iteration: Callable[[Iteration, int], None] = lambda record, memory: None
        self.on_tick: Callable[[], None] = lambda: None  # from the watching thread, many times a second
        # Called from the watching thread with what has been proven, if the solver does not obey a stop.
        self.on_stuck: Callable[[Result], None] | None = None
        self.fault: OSError | None = None  # the first failure to save
        self.earlier_seconds = 0.0
        self._node_memory = machine.node_memory()
        self._lock = threading.RLock()
        self._rescued: Status | None = None
        self._headway, self._stall = Headway(), ""

    def _use(self, name: str) -> None:
        """The quantile method has the threads for its own tasks, and a solver's would change its steps."""
        asked = 1 if self.options.method == "quantile" else self._asked.threads
        self.solver = backends.Solver(name, machine.solver_threads(name, asked))
        self.options = replace(self.options, solver=name)

    @property
    def patience(self) -> Patience | None:
        return patience_of(self.options, self.instance)

    @contextmanager
    def recorded(
        self, out: StrPath, *, resume: bool, overwrite: bool = False, inputs: Sequence[StrPath] = ()
    ) -> Iterator[Recorder]:
        """Record the run in this folder. `inputs` are the files that it was made from."""
        with claimed(out, resume=resume, overwrite=overwrite, inputs=inputs) as files:
            self._folder = files.folder
            outdated = None
            if resume:
                outdated = outdated_run(files.folder, self.instance)
            with replacing(files, anew=overwrite or outdated is not None, inputs=inputs):
                if outdated is not None:
                    self._start_again(outdated)
                    if outdated.result is not None:
                        files.write({EARLIER_RESULT: outdated.result})
                recorder = self._take_up(files.folder)
                try:
                    yield recorder
                finally:  # also after an exception, as from a caller's hook
                    with self._lock, self._saving():
                        recorder.flush()
                        recorder.write_certificate()

    def _start_again(self, outdated: OutdatedRun) -> None:
        self.warning(outdated.explanation())
        self._start = outdated.plan or self._start
        if outdated.certified and self.options.certificate is None and self.options.method == "quantile":
            self.options = replace(self.options, certificate=True)

    def _take_up(self, folder: Path) -> Recorder:
        options = replace(self.options, method=self._asked.method)
        recorder = Recorder(folder, self.instance, options, self.solver, self.pool.ranks, self.warning)
        self.recorder = recorder
        self.instance = recorder.instance
        self.options = replace(options, method=recorder.method, certificate=recorder.certifying)
        if recorder.checkpoint is not None:
            self.earlier_seconds = recorder.checkpoint.seconds
            # A stall may span the attempts of a requeued job. After a stall, the run gets its time again.
            if not _has_stalled(folder):
                history = recorder.history.iterations()
                for gap, seconds in zip(history["gap"].tolist(), history["seconds"].tolist(), strict=True):
                    self._headway.see(gap, seconds)
        return recorder

    def memory_allowance(self) -> int:
        """What this process may hold: the node's memory less what its other ranks hold now."""
        if self.pool.ranks == 1:  # perhaps one of many solves, a rank each
            left = self._node_memory // machine.ranks_here()
        else:
            left = self._node_memory - machine.neighbours_memory()
        return min(left, self.options.memory_limit or left)

    def solve(self, seconds: float | None = None) -> Result:
        """`seconds` takes the place of the options' time limit."""
        options = self.options if seconds is None else replace(self.options, time_limit=seconds)
        # A certificate needs the kernels of prices, however small the instance is.
        ready = warming.all_warmed(self.pool, None if options.certificate else self.instance, options.method)
        self._began = time.monotonic()
        self._watch = Watch(self.memory_allowance, options.time_limit)
        self.pool.peak_memory = 0
        try:
            self._look()
            if not ready:
                raise stopping.Stopped("interrupted")
            if options.method == "quantile" and may_need_prices(self.instance, options.method):
                self.pool.prepare(warm_up_prices)  # while rank 0 bounds the root
            with (
                self.pool.watching_memory(options.memory_limit),
                self.pool.on_threads(self._asked.threads),
                one_blas_thread(),
                ticking(self._tick),
            ):
                result = self._bound(options)
        except (stopping.Stopped, MemoryError) as stop:  # while the method was being built or restored
            return self.salvage(
                Reason.of_status(getattr(stop, "status", "out_of_memory")), self._seconds(), self._watch
            )
        finally:
            signals.forget_limits()
        return self._completed(result, self._watch)

    def _bound(self, options: Options) -> Result:
        """Run the loop. If `auto` chose Gurobi and that fails, on any rank, HiGHS takes over."""
        checkpoint = self.recorder.checkpoint if self.recorder else None
        with stopping.time_limit(options.time_limit):
            if self._may_fall_back:
                try:
                    result = self._loop(options, checkpoint)
                    if result.reason not in (Reason.SOLVER_FAILED, Reason.SOLVER_UNAVAILABLE):
                        return result
                    self._fall_back(result.message, result.reason)
                except SolverError as error:  # while the method was being built
                    self._fall_back(str(error), error.reason)
                checkpoint = self._snapshot() if self._snapshot else checkpoint
                options = replace(options, solver=self.solver.name)
            return self._loop(options, checkpoint)

    def _loop(self, options: Options, checkpoint: Checkpoint | None) -> Result:
        return loop.run(self.instance, options, self.solver, self.pool, self, checkpoint, self._start)

    def _fall_back(self, fault: str, reason: Reason) -> None:
        if reason.is_external:
            backends.shun_gurobi(fault)
        backends.release_licence()
        with self._lock:
            self.warning(f"{fault}; going on with HiGHS")
            self._may_fall_back = False
            self._use("highs")
            if self.recorder:
                self.recorder.use(self.options, self.solver)

    def save(self, result: Result) -> None:
        assert self.recorder is not None
        with self._lock, self._saving():
            self.recorder.save(result)
            if result.status == "optimal":  # a checkpoint that was missed no longer matters
                self.fault = None
        if self.fault:
            raise self.fault

    def salvage(self, reason: Reason, seconds: float, watch: Watch, message: str = "") -> Result:
        """The result as of the last recorded iteration, for a solve that cannot report its own."""
        assert self.options.method is not None
        nothing: dict[str, Any] = dict.fromkeys(("objective", "lower_bound", "gap", "plan")) | {
            "iterations": 0
        }
        result = Result(
            reason=reason,
            seconds=seconds,
            method=self.options.method,
            solver=self.solver.name,
            message=message,
            **(self.recorder.so_far() if self.recorder else nothing),
        )
        return self._completed(result, watch)

    def warning(self, text: str) -> None:
        text = without_folders(text, self._folder)
        if text not in self.warnings:
            self.warnings.append(text)
            self.on_warning(text)

    def iteration(self, record: Iteration, checkpoint: Callable[[], Checkpoint]) -> None:
        with self._lock:
            self._headway.see(record.gap, self._seconds())
            self._look()
            memory = self._watch.recent_peak()
            self._snapshot = checkpoint if self._may_fall_back else None
            if self.recorder:
                with self._saving():
                    self.recorder.iteration(record, checkpoint(), memory)
            self.on_iteration(record, memory)

    def _seconds(self) -> float:
        return self.earlier_seconds + time.monotonic() - self._began

    def _look(self) -> None:
        from_workers, self.pool.peak_memory = self.pool.peak_memory, 0
        self._watch.count(from_workers)
        if (due := self._watch.look()) and due != "time_limit":
            stopping.request(due)
        patience = self.patience
        now = self._seconds()
        if patience and not due and patience.has_run_out(self._headway, now, self.earlier_seconds):
            self._stall = stall_message(patience.allowed(now))
            self._watch.expire()
            stopping.request("time_limit")

    def _tick(self) -> None:
        with self._lock:
            self._look()
            self.on_tick()
            if self.recorder is None:
                return
            due, seconds = self._watch.due, self._seconds()
            with self._saving():
                if due and due != "time_limit" and not self._rescued:
                    # Save now: Open MPI kills one second after a signal, and the kernel gives no notice.
                    self._rescued = due
                    self.recorder.save(self.salvage(Reason.of_status(due), seconds, self._watch))
                self.recorder.refresh()
            if due and self._watch.overdue() and self.on_stuck:
                self.on_stuck(self.salvage(Reason.of_status(due), seconds, self._watch))

    @contextmanager
    def _saving(self) -> Iterator[None]:
        """Work that cannot be saved could be lost, so stop while the last checkpoint is still recent."""
        try:
            yield
        except (OSError, InputError) as error:
            self.fault = self.fault or OSError(str(error))
            stopping.request("failed")

    def _completed(self, result: Result, watch: Watch) -> Result:
        peak = max(watch.peak, self.recorder.peak_memory() if self.recorder else 0)
        message = result.message
        if result.status == "time_limit":
            message = self._stall
        if result.status == "failed" and self.fault:
            message = message or str(self.fault)
        if result.status == "out_of_memory" and not message:
            message = f"a process held {peak / 2**20:,.0f} MiB"
            if peak > watch.limit:
                message += f", and the limit is {max(watch.limit, 0) / 2**20:,.0f} MiB"
        self._snapshot = None  # it holds the method's models, and they a licence
        return replace(
            result,
            plan=result.plan and result.plan.labelled(self.instance),
            ranks=self.pool.ranks,
            peak_memory_bytes=peak,
            message=without_folders(message, self._folder),
            reason=Reason.STALLED if result.status == "time_limit" and self._stall else result.reason,
            dependence=self.options.dependence,
            warnings=tuple(self.warnings),
        )


def _has_stalled(folder: Path) -> bool:
    with suppress(InputError):
        return read_result(folder).stalled
    return False
