"""What a solve shows while it runs: a header and the iteration table."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hpcdro import __version__
from hpcdro.cli import console
from hpcdro.cli.solve_summary import gap_text
from hpcdro.cli.status_line import StatusLine
from hpcdro.model.result import Iteration
from hpcdro.runtime import machine
from hpcdro.runtime.headway import Headway
from hpcdro.runtime.run import Run

_ROW = "{:>5}  {:<9} {:>15} {:>15} {:>9} {:>10} {:>9}"
_ALL_ROWS_UP_TO = 100  # after that many, one a second
_STALL = 20.0  # seconds, at the least
_SOLVER_NAMES = {"highs": "HiGHS", "gurobi": "Gurobi"}


def _header(run: Run) -> None:
    instance, options, count = run.instance, run.options, console.count
    axes = {"site": instance.sites, "port": instance.ports, "customer": instance.customers}
    sizes = [count(len(labels), noun) for noun, labels in (axes | {"period": instance.periods}).items()]
    support = "box support" if instance.scenarios is None else count(len(instance.scenarios), "scenario")
    if instance.deviation_budget is not None:
        support = f"budget set of {100 * instance.deviation_budget:g}%"
    kind = instance.dependence.kind if options.dependence else "none"
    dependence = "no dependence" if kind == "none" else f"{kind}-based dependence"
    solver = f"{_SOLVER_NAMES[run.solver.name]} {run.solver.version()}, {count(run.solver.threads, 'thread')}"
    limits = [f"gap {100 * options.gap:g}%", f"memory {console.size(run.memory_allowance())}"]
    if options.time_limit is not None:
        limits.append(f"time {console.duration(options.time_limit)}")
    patience = run.patience
    if patience and patience.seconds:
        limits.append(f"patience {console.duration(patience.seconds)}")
    elif patience:
        limits.append("a stall of a minute or of half the time so far")
    threads = count(options.threads or 1, "thread") + " each" * (run.pool.ranks > 1)
    lines = {
        "hpcdro": __version__,
        "instance": instance.name,
        "size": ", ".join(sizes),
        "demand": f"{support}, {dependence}",
        "method": options.method,
        "solver": solver,
        "ranks": f"{run.pool.ranks}, with up to {threads}",
        "limits": ", ".join(limits),
    }
    if run.recorder and (checkpoint := run.recorder.checkpoint):
        lines["resumed"] = f"after {count(checkpoint.iterations, 'iteration')}"
    if instance.units.money:
        lines["bounds"] = f"in {instance.units.money}"
    console.note("".join(f"{label:<9} {text}\n" for label, text in lines.items()))


class Progress:
    def __init__(self, run: Run) -> None:
        self._units = run.instance.units
        self._rows, self._printed_at = 0, 0.0
        self._held: str | None = None
        self._gap = ""
        self._began = time.monotonic()
        self._headway = Headway()
        self._tells_of_stall = run.patience is None  # otherwise the run stops, and says why
        self._line = StatusLine(self._status)

    def _status(self) -> str:
        gap = f", gap {self._gap}" if self._gap else ""
        return f"solving{gap}, {console.size(machine.memory_in_use())}"

    def tick(self) -> None:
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
            self._held, self._printed_at = None, time.monotonic()

    def close(self) -> None:
        self._flush()
        self._line.close()


@contextmanager
def shown(run: Run) -> Iterator[Progress]:
    _header(run)
    progress = Progress(run)
    for text in run.warnings:
        progress.warning(text)
    run.on_warning, run.on_iteration, run.on_tick = progress.warning, progress.iteration, progress.tick
    try:
        yield progress
    finally:
        progress.close()
