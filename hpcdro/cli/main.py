"""The `hpcdro` command. Command NAME is the object `command` in cli/NAME.py, imported when it is used.

Commands run on rank 0 only, and return their exit status. Each is a thin call of a public function.
"""

from __future__ import annotations

import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from hpcdro import __version__, system
from hpcdro.cli import console
from hpcdro.model.errors import InputError, SolverError
from hpcdro.runtime import launcher

if TYPE_CHECKING:
    from hpcdro.runtime.pool import Pool

FAILED = 1
BAD_INPUT = 2
STOPPED = 3
COMMANDS = {
    "solve": "Plan a network, with proven bounds.",
    "verify": "Derive both bounds of a run again, from its certificate.",
    "explain": "Say why a plan is as it is, and how firm its first step.",
    "evaluate": "Worst case and out-of-sample figures of a plan.",
    "compare": "Set plans side by side on shared samples.",
    "sweep": "Solve what-if cases of an instance, a case to each worker.",
    "study": "Run the paper's studies on an instance.",
    "bench": "Run the benchmark grid, an instance to each worker.",
    "report": "Write an HTML report of a solve, a sweep, a study or a bench.",
    "init": "Write a small, explained set of tables to edit.",
    "check": "Validate an instance and list every problem found.",
    "export": "Write an instance as JSON, a workbook or CSV files.",
    "doctor": "Check MPI, the solvers and the memory limit.",
}
_SOLVING = ("solve", "evaluate", "compare")
_SAVING = (*_SOLVING, "study", "bench", "sweep", "explain")  # these take a signal as a request to stop
_SOLVER = ("hpcdro.methods.warm_up", "hpcdro.solvers.highs")  # what their workers need


class LazyGroup(click.Group):
    """The commands, of which only the one that is used is imported."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"hpcdro.cli.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="hpcdro")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def cli(debug: bool) -> None:
    """Plan hydrogen networks under uncertain, supply-dependent demand.

    Every command runs alone or under `mpirun -n N`.
    """


def main() -> None:
    """Run this process's command line, on every rank, and exit with its status."""
    launcher.use_one_blas_thread()
    console.allow_any_encoding()
    words = sys.argv[1:]
    name = next((word for word in words if not word.startswith("-")), None)
    is_first_rank = launcher.detect().rank == 0
    if name not in COMMANDS or {"-h", "--help", "--version"} & set(words):
        if is_first_rank:
            sys.exit(invoke(words))
        sys.exit(0)
    if not _debugging(words):
        # After a full disk, a library's half-written files fail again as they are cleared away.
        sys.unraisablehook = lambda _: None
    early: list[int] = []  # signals that come while the imports run
    _handle_signals(lambda number, _: early.append(number))
    from hpcdro.cli.status_line import heartbeat

    with ExitStack() as screen:
        if is_first_rank:
            screen.enter_context(heartbeat())
        status = _run(name, words, early)
    _handle_signals(signal.SIG_IGN)  # the work is saved, and a repeated signal must not spoil the status
    _drop_unwritten_output()
    sys.exit(status)


def _debugging(words: list[str]) -> bool:
    return "--debug" in words or bool(os.environ.get("HPCDRO_DEBUG"))


def _drop_unwritten_output() -> None:
    """Discard what a full disk has refused, which Python would complain of again as it exits."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _handle_signals(handler: Callable[[int, Any], object] | signal.Handlers) -> None:
    for number in system.STOP_SIGNALS:
        signal.signal(number, handler)


def _run(name: str, words: list[str], early: list[int]) -> int:
    """Run a command, and return this rank's exit status.

    A launcher ends every rank when one fails, so only the one that speaks may fail.
    """
    from hpcdro.runtime import session, signals, world

    def lead(pool: Pool) -> int:
        if name not in _SAVING:
            _handle_signals(signal.default_int_handler)
            if signals.received():
                return _report_error(click.Abort())
        status = invoke(words)
        warming = sys.modules.get("hpcdro.runtime.warming")  # too slow to import for nothing
        if pool.busy() or (warming and warming.busy()):
            world.leave_now(status)
        return status

    launch = launcher.detect()
    preload = _SOLVER if name in _SOLVING else ()
    with signals.caught():
        if early:
            signals.note()
        try:
            status = session.with_executor(lead, preload=preload)
        except InputError as error:  # MPI did not start, so every task is on its own
            return _report_error(error) if launch.explains else 0
    return status if launch.rank == 0 else 0


def invoke(words: list[str]) -> int:
    """Run one command line in this process, and return its exit status."""
    try:
        status = cli.main(words, "hpcdro", standalone_mode=False)
        return status if isinstance(status, int) else 0
    except SystemExit as leaving:
        return leaving.code if isinstance(leaving.code, int) else FAILED
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except Exception as error:
        if _debugging(words):
            traceback.print_exc()
        return _report_error(error)


def _report_error(error: Exception) -> int:
    """Print an error in a few words, and return the exit status for it."""
    from hpcdro.solvers.stopping import Stopped

    if isinstance(error, click.Abort | Stopped):
        console.note(f"error: stopped before the end ({getattr(error, 'status', 'interrupted')})")
    elif isinstance(error, InputError | SolverError | OSError):
        console.note(f"error: {error}")
    else:
        console.note(f"error: {type(error).__name__}: {error}\n`hpcdro --debug ...` shows the traceback.")
    return BAD_INPUT if isinstance(error, InputError) else FAILED
