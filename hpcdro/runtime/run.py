"""One solve from start to end: the bounding loop, watched from a thread and recorded in a folder."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hpcdro.files.atomic import StrPath
from hpcdro.files.privacy import without_folders
from hpcdro.methods import loop
from hpcdro.methods.catalogue import method_for
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.methods.warm_up import may_need_prices, warm_up_prices
from hpcdro.model.errors import InputError, Reason, SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime import machine, signals, warming
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.recorder import NO_FIGURES, Recorder
from hpcdro.runtime.threads import one_blas_thread
from hpcdro.runtime.ticker import ticking
from hpcdro.runtime.watch import Headway, Patience, Watch, patience_of, stall_message
from hpcdro.solvers import backends, stopping
from hpcdro.storage.results import read_result
from hpcdro.storage.run_folder import EARLIER_RESULT, OutdatedRun, claimed, outdated_run, replacing


class Run:
    """One attempt at a solve. The `on_` attributes are hooks for whoever shows it."""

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
        self.instance = instance
        self.pool = pool
        self._start = start
        threads = machine.threads(options.threads)
        self.options = replace(options, method=method_for(instance, options), threads=threads)
        self._asked = options
        self._folder: Path | None = None
        self.warnings: list[str] = []
        self._use(self._first_solver(solving))
        self._may_fall_back = options.solver == "auto" and self.solver.name == "gurobi"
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
        self._has_saved_early = False
        self._headway = Headway()
        self._stall = ""  # the message, once the solve has been stopped for a stall

    def _first_solver(self, solving: bool) -> str:
        """Return the name of the solver to start with, and warn if `auto` has to pass over Gurobi."""
        asked = self._asked.solver
        if not solving:
            return "highs" if asked == "auto" else asked
        name = backends.choose(asked).name
        if asked == "auto":
            fault = backends.gurobi_fault()
            if fault:
                self.warnings.append(without_folders(f"{fault}; going on with HiGHS"))
        return name

    def _use(self, name: str) -> None:
        """Use this solver from now on."""
        threads = self._asked.threads
        if self.options.method == "quantile":
            threads = 1  # the method has the threads for its own tasks, and a solver's would change its steps
        self.solver = backends.Solver(name, machine.solver_threads(name, threads))
        self.options = replace(self.options, solver=name)

    @property
    def patience(self) -> Patience | None:
        """How long the gap may stand still, or None if no stall stops this solve."""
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
        """Start from an outdated run's plan, and with a certificate if it had one."""
        self.warning(outdated.explanation())
        self._start = outdated.plan or self._start
        if outdated.certified and self.options.certificate is None and self.options.method == "quantile":
            self.options = replace(self.options, certificate=True)

    def _take_up(self, folder: Path) -> Recorder:
        """Make the folder's recorder, and take over the instance, method and time of its run."""
        options = replace(self.options, method=self._asked.method)
        recorder = Recorder(folder, self.instance, options, self.solver, self.pool.ranks, self.warning)
        self.recorder = recorder
        self.instance = recorder.instance
        self.options = replace(options, method=recorder.method, certificate=recorder.certifying)
        self._use(self.solver.name)  # its threads depend on the method
        if recorder.checkpoint is not None:
            self.earlier_seconds = recorder.checkpoint.seconds
            # A stall may span the attempts of a requeued job. After a stall, the run gets its time again.
            if not _has_stalled(folder):
                history = recorder.history.iterations()
                for gap, seconds in zip(history["gap"].tolist(), history["seconds"].tolist(), strict=True):
                    self._headway.see(gap, seconds)
        return recorder

    def memory_allowance(self) -> int:
        """Return the bytes that this process may hold: the node's, less those of its other ranks."""
        if self.pool.ranks == 1:  # perhaps one of many solves, a rank each
            left = self._node_memory // machine.ranks_here()
        else:
            left = self._node_memory - machine.neighbours_memory()
        return min(left, self.options.memory_limit or left)

    def solve(self, seconds: float | None = None) -> Result:
        """Solve, and return the result however it stopped. `seconds` replaces the options' time limit."""
        options = self.options
        if seconds is not None:
            options = replace(options, time_limit=seconds)
        # A certificate needs the kernels of prices, however small the instance is.
        sized_by = None if options.certificate else self.instance
        ready = warming.all_warmed(self.pool, sized_by, options.method)
        self._began = time.monotonic()
        self._watch = Watch(self.memory_allowance, options.time_limit)
        self.pool.peak_memory = 0
        try:
            self._look()
            if not ready:
                return self._salvage_now(Reason.INTERRUPTED)
            if options.method == "quantile" and may_need_prices(self.instance, options.method):
                self.pool.prepare(warm_up_prices)  # while rank 0 bounds the root
            with (
                self.pool.watching_memory(options.memory_limit),
                self.pool.on_threads(self._asked.threads),
                one_blas_thread(),
                ticking(self._tick),
            ):
                result = self._bound(options)
        except stopping.Stopped as stop:  # while the method was being built or restored, as is the next
            return self._salvage_now(Reason.of_status(stop.status))
        except MemoryError:
            return self._salvage_now(Reason.OUT_OF_MEMORY)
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
                if self._snapshot is not None:
                    checkpoint = self._snapshot()
                options = replace(options, solver=self.solver.name)
            return self._loop(options, checkpoint)

    def _loop(self, options: Options, checkpoint: Checkpoint | None) -> Result:
        """Run the bounding loop on the present solver, with this run as its observer."""
        return loop.run(self.instance, options, self.solver, self.pool, self, checkpoint, self._start)

    def _fall_back(self, fault: str, reason: Reason) -> None:
        """Go on with HiGHS after this fault of Gurobi's."""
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
        """Write the result's files, and raise the first failure to save, if there has been one."""
        assert self.recorder is not None
        with self._lock, self._saving():
            self.recorder.save(result)
            if result.status == "optimal":  # a checkpoint that was missed no longer matters
                self.fault = None
        if self.fault:
            raise self.fault

    def salvage(self, reason: Reason, seconds: float, watch: Watch, message: str = "") -> Result:
        """Return the result as of the last recorded iteration, for a solve that cannot report its own."""
        assert self.options.method is not None
        figures = self.recorder.so_far() if self.recorder else NO_FIGURES
        result = Result(
            reason=reason,
            seconds=seconds,
            method=self.options.method,
            solver=self.solver.name,
            message=message,
            **figures,
        )
        return self._completed(result, watch)

    def _salvage_now(self, reason: Reason) -> Result:
        """Return the result so far of the solve that is under way."""
        return self.salvage(reason, self._seconds(), self._watch)

    def warning(self, text: str) -> None:
        """Keep and show a warning, once, and without the paths of this machine."""
        text = without_folders(text, self._folder)
        if text not in self.warnings:
            self.warnings.append(text)
            self.on_warning(text)

    def iteration(self, record: Iteration, checkpoint: Callable[[], Checkpoint]) -> None:
        """Record and show an iteration. The loop calls this after each."""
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
        """Return the time on the run's clock, which includes earlier attempts."""
        return self.earlier_seconds + time.monotonic() - self._began

    def _look(self) -> None:
        """Ask the solve to stop after a signal, on too much memory, or on a stall."""
        from_workers = self.pool.peak_memory
        self.pool.peak_memory = 0
        self._watch.count(from_workers)
        due = self._watch.look()
        if due is None:
            self._stop_if_stalled()
        elif due is not Reason.TIME_LIMIT:  # the solve keeps its deadline by itself
            stopping.request(due.status)

    def _stop_if_stalled(self) -> None:
        """End the solve as at a time limit if its gap has stood still for too long."""
        patience = self.patience
        now = self._seconds()
        if patience and patience.has_run_out(self._headway, now, self.earlier_seconds):
            self._stall = stall_message(patience.allowed(now))
            self._watch.expire()
            stopping.request("time_limit")

    def _tick(self) -> None:
        """Watch the solve and keep its files up to date. A thread calls this many times a second."""
        with self._lock:
            self._look()
            self.on_tick()
            if self.recorder is None:
                return
            due = self._watch.due
            with self._saving():
                if due is not None and due is not Reason.TIME_LIMIT and not self._has_saved_early:
                    # Save now: Open MPI kills one second after a signal, and the kernel gives no notice.
                    self._has_saved_early = True
                    self.recorder.save(self._salvage_now(due))
                self.recorder.refresh()
            if due is not None and self._watch.overdue() and self.on_stuck:
                self.on_stuck(self._salvage_now(due))

    @contextmanager
    def _saving(self) -> Iterator[None]:
        """Stop the solve if the block fails to save, while the last checkpoint is still recent."""
        try:
            yield
        except (OSError, InputError) as error:
            self.fault = self.fault or OSError(str(error))
            stopping.request("failed")

    def _completed(self, result: Result, watch: Watch) -> Result:
        """Return the result with what only the run knows: its ranks, memory, warnings and any stall."""
        peak = watch.peak
        if self.recorder:
            peak = max(peak, self.recorder.peak_memory())
        reason = result.reason
        if reason is Reason.TIME_LIMIT and self._stall:
            reason = Reason.STALLED
        self._snapshot = None  # it holds the method's models, and they a licence
        return replace(
            result,
            plan=result.plan and result.plan.labelled(self.instance),
            ranks=self.pool.ranks,
            peak_memory_bytes=peak,
            message=without_folders(self._message(result, peak, watch.limit), self._folder),
            reason=reason,
            dependence=self.options.dependence,
            warnings=tuple(self.warnings),
        )

    def _message(self, result: Result, peak: int, memory_limit: int) -> str:
        """Return the message that explains why the solve stopped, if it needs one."""
        if result.status == "time_limit":
            return self._stall
        if result.message:
            return result.message
        if result.status == "failed" and self.fault:
            return str(self.fault)
        if result.reason is not Reason.OUT_OF_MEMORY:
            return ""
        message = f"a process held {peak / 2**20:,.0f} MiB"
        if peak > memory_limit:
            message += f", and the limit is {max(memory_limit, 0) / 2**20:,.0f} MiB"
        return message


def _has_stalled(folder: Path) -> bool:
    """True if the last attempt in this folder was stopped for a stall."""
    with suppress(InputError):
        return read_result(folder).stalled
    return False
