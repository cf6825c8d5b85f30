"""What `hpcdro solve` shows as the solve goes: a header, the table of iterations, and the result."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from hpcdro import __version__
from hpcdro.analysis.assessment import Assessment
from hpcdro.cli import console
from hpcdro.cli.main import FAILED, STOPPED
from hpcdro.cli.solve_summary import gap_text, show_outcome, show_plan
from hpcdro.cli.status_line import StatusLine, doing
from hpcdro.files.documents import document_text
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime import machine, world
from hpcdro.runtime.run import Run
from hpcdro.runtime.watch import Headway
from hpcdro.solving import SolveHooks, save_unanswered
from hpcdro.storage.run_folder import new_folder

_ROW = "{:>5}  {:<9} {:>15} {:>15} {:>9} {:>10} {:>9}"
_ALL_ROWS_UP_TO = 100  # after that many, one a second
_STALL = 20.0  # seconds, at the least
_SOLVER_NAMES = {"highs": "HiGHS", "gurobi": "Gurobi"}


class SolveScreen(SolveHooks):
    """The screen of a solve. `inputs` are the files that its instance was read from."""

    announces_tables = True

    def __init__(self, inputs: Sequence[Path], as_json: bool) -> None:
        self.inputs = inputs
        self._as_json = as_json
        self._json_printed = False

    def default_folder(self, name: str) -> Path:
        return new_folder(name)

    @contextmanager
    def solving(self, run: Run) -> Iterator[None]:
        _print_header(run)
        progress = Progress(run)

        def give_up(result: Result) -> None:
            progress.close()
            self._leave(run, result)

        for text in run.warnings:
            progress.warning(text)
        run.on_warning = progress.warning
        run.on_iteration = progress.iteration
        run.on_tick = progress.tick
        run.on_stuck = give_up
        with closing(progress):
            yield
        run.on_warning = console.warn

    def saved(self, run: Run, result: Result) -> None:
        # After any other stop a kill may follow, so the JSON does not wait for the warnings about its plan.
        if result.status not in ("optimal", "time_limit"):
            self._print_json(run, result)

    def writing_tables(self) -> AbstractContextManager[object]:
        return doing("the plan is saved; still writing its tables of flows and prices, which Ctrl-C skips")

    def ended(self, run: Run, result: Result, parts: Assessment | None, tables: Path | None) -> None:
        self._print_json(run, result)
        if not self._as_json:
            show_plan(run.instance, result, parts)
        show_outcome(run, result, tables, console.teller(self._as_json))

    def _print_json(self, run: Run, result: Result) -> None:
        """Print the result as JSON, if that is asked for and not done yet."""
        assert run.recorder is not None
        if self._as_json and not self._json_printed:
            self._json_printed = True
            print(document_text(run.recorder.document(result)), end="", flush=True)

    def _leave(self, run: Run, result: Result) -> None:
        """Save and show the last iteration of a solver that does not answer, and end the process."""
        run.on_warning = console.warn
        result = save_unanswered(run, result)
        self.ended(run, result, None, None)
        if run.fault is None:
            status = exit_status(result)
        else:
            console.note(f"error: {run.fault}")
            status = FAILED
        world.leave_now(status)


def exit_status(result: Result) -> int:
    """Return the command's status for a result, after printing why it failed if it did."""
    if result.status == "failed":
        console.note(f"error: {result.message}")
        return FAILED
    return 0 if result.status == "optimal" else STOPPED


def _print_header(run: Run) -> None:
    """Print what is solved, by what, and within which limits."""
    instance = run.instance
    axes = {
        "site": instance.sites,
        "port": instance.ports,
        "customer": instance.customers,
        "period": instance.periods,
    }
    solver = f"{_SOLVER_NAMES[run.solver.name]} {run.solver.version()}"
    threads = console.count(run.options.threads or 1, "thread")
    if run.pool.ranks > 1:
        threads += " each"
    lines = {
        "hpcdro": __version__,
        "instance": instance.name,
        "size": ", ".join(console.count(len(labels), noun) for noun, labels in axes.items()),
        "demand": _demand_in_words(run),
        "method": run.options.method,
        "solver": f"{solver}, {console.count(run.solver.threads, 'thread')}",
        "ranks": f"{run.pool.ranks}, with up to {threads}",
        "limits": _limits_in_words(run),
    }
    if run.recorder and run.recorder.checkpoint:
        lines["resumed"] = f"after {console.count(run.recorder.checkpoint.iterations, 'iteration')}"
    if instance.units.money:
        lines["bounds"] = f"in {instance.units.money}"
    console.note("".join(f"{label:<9} {text}\n" for label, text in lines.items()))


def _demand_in_words(run: Run) -> str:
    instance = run.instance
    if instance.deviation_budget is not None:
        support = f"budget set of {100 * instance.deviation_budget:g}%"
    elif instance.scenarios is not None:
        support = console.count(len(instance.scenarios), "scenario")
    else:
        support = "box support"
    if not run.options.dependence or instance.dependence.kind == "none":
        return f"{support}, no dependence"
    return f"{support}, {instance.dependence.kind}-based dependence"


def _limits_in_words(run: Run) -> str:
    options = run.options
    limits = [f"gap {100 * options.gap:g}%", f"memory {console.size(run.memory_allowance())}"]
    if options.time_limit is not None:
        limits.append(f"time {console.duration(options.time_limit)}")
    patience = run.patience
    if patience and patience.seconds:
        limits.append(f"patience {console.duration(patience.seconds)}")
    elif patience:
        limits.append("a stall of a minute or of half the time so far")
    return ", ".join(limits)


class Progress:
    """The table of iterations, the status line, and the notice of a stall."""

    def __init__(self, run: Run) -> None:
        self._units = run.instance.units
        self._rows = 0
        self._printed_at = 0.0
        self._held: str | None = None  # the latest row, if it is not printed yet
        self._gap = ""
        self._began = time.monotonic()
        self._headway = Headway()
        self._tells_of_stall = run.patience is None  # otherwise the run stops, and says why
        self._line = StatusLine(self._status)

    def _status(self) -> str:
        memory = console.size(machine.memory_in_use())
        if self._gap:
            return f"solving, gap {self._gap}, {memory}"
        return f"solving, {memory}"

    def tick(self) -> None:
        """Print a row that has waited for a second, and say once if the gap has stalled."""
        now = time.monotonic()
        if now > self._printed_at + 1:
            self._flush()
        still = self._headway.still_for(now)
        if self._tells_of_stall and still >= max(_STALL, (now - self._began) / 3):
            self._tells_of_stall = False
            self._line.print(
                f"The gap has stalled near {self._gap} for {console.duration(still)}. Ctrl-C stops, and "
                "keeps the best plan and its bounds; --patience SECONDS does that by itself.",
                "yellow",
            )

    def warning(self, text: str) -> None:
        self._line.print(f"warning: {text}", "yellow")

    def iteration(self, record: Iteration, memory: int) -> None:
        """Print an iteration's row, or hold it back if rows come too fast to read."""
        if not self._rows:
            self._line.print(
                _ROW.format("iter", "phase", "lower bound", "upper bound", "gap", "time", "memory"), "bold"
            )
        bounds = [bound / self._units.money_scale for bound in (record.lower_bound, record.upper_bound)]
        digits = console.decimals(bounds, 7)
        self._rows += 1
        if math.isfinite(record.gap):
            self._gap = gap_text(record.gap, record.upper_bound - record.lower_bound, self._units)
        self._headway.see(record.gap, time.monotonic())
        self._held = _ROW.format(
            record.number,
            record.phase,
            *(console.number(bound, digits) for bound in bounds),
            console.percent(record.gap),
            console.duration(record.seconds),
            console.size(memory),
        )
        if self._rows <= _ALL_ROWS_UP_TO or time.monotonic() > self._printed_at + 1:
            self._flush()

    def _flush(self) -> None:
        if self._held:
            self._line.print(self._held)
            self._held = None
            self._printed_at = time.monotonic()

    def close(self) -> None:
        self._flush()
        self._line.close()
