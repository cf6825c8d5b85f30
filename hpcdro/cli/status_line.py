"""The heartbeat of every command: a moving line at the foot of a terminal, or a line in a quiet log.

`main` starts it. A command only says what it is doing, with `doing` or `StatusLine`. Rich's `Live` would
not do: it sends standard output through its own stream, and leaves the cursor hidden after a kill.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from hpcdro.cli import console
from hpcdro.runtime.ticker import ticking

QUIET = 4.0  # seconds of silence after which a log gets a line
_QUIET_TERMINAL = 0.5  # a quick command shows no status at all
_REDRAW = 0.25  # seconds
_COMPILING = "compiling the solver for this machine, which only a first run does"

_statuses: list[Callable[[], str]] = []


class StatusLine:
    """Until it is closed, the heartbeat shows what `status` returns. That is called from another thread."""

    def __init__(self, status: Callable[[], str]) -> None:
        self._status = status
        _statuses.append(status)

    def print(self, text: str, style: str = "") -> None:
        """Print a line that stays. Only a terminal shows the style."""
        if style and sys.stderr.isatty():
            console.rich_console(stderr=True).print(console.clean(text), style=style, soft_wrap=True)
        else:
            console.note(text)

    def close(self) -> None:
        with suppress(ValueError):
            _statuses.remove(self._status)


@contextmanager
def doing(what: str | Callable[[], str]) -> Iterator[StatusLine]:
    """Name the work of the block, such as "reading region.xlsx". The innermost name is shown."""
    status = what if callable(what) else lambda: what
    with closing(StatusLine(status)) as line:
        yield line


@contextmanager
def sample_progress() -> Iterator[Callable[[int, int], None]]:
    """Give an `on_progress` for `evaluate` and `compare`, which the heartbeat shows."""
    status = "finding the worst case"

    def progress(done: int, samples: int) -> None:
        nonlocal status
        status = f"{done:,} of {samples:,} samples"

    with doing(lambda: status):
        yield progress


def _current_status() -> str:
    """Return the name of the work under way."""
    if _is_compiling():
        return _COMPILING
    for status in _statuses[-1:]:  # a slice, since another thread may close the last at any moment
        return status() or "working"
    return "working"


def _is_compiling() -> bool:
    # Asked only if it is loaded: importing Numba is slow.
    ask = getattr(sys.modules.get("hpcdro.solvers.compiled"), "compiling", None)
    return bool(ask and ask())


@contextmanager
def heartbeat() -> Iterator[None]:
    """Keep standard error from being silent for long inside the block."""
    screen = _Screen(sys.stderr)
    out = cast(TextIO, _Watched(sys.stdout, screen))
    err = cast(TextIO, _Watched(sys.stderr, screen))
    with closing(screen), redirect_stdout(out), redirect_stderr(err), ticking(screen.beat):
        yield


def _quiet_in_log() -> float:
    """Return the seconds of silence after which a log gets a line."""
    with suppress(KeyError, ValueError):
        return float(os.environ["HPCDRO_HEARTBEAT"]) or float("inf")
    return QUIET


class _Screen:
    """The status, kept clear of all other output. It needs no escape codes, so any console will do."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._terminal = stream.isatty()
        self._quiet = _QUIET_TERMINAL if self._terminal else _quiet_in_log()
        self._lock = threading.RLock()
        self._began = time.monotonic()
        self._due_at = self._began + self._quiet
        self._drawn = 0  # the columns that the status takes up
        self._mid_line = False

    def write(self, stream: TextIO, text: str) -> int:
        """Write other output to either standard stream, after erasing the status."""
        with self._lock:
            self._erase()
            if text:
                self._mid_line = not text.endswith("\n")
            if not self._terminal:
                self._due_at = time.monotonic() + self._quiet
            return stream.write(text)

    def beat(self) -> None:
        """Show the status, if it is due."""
        now = time.monotonic()
        if now < self._due_at:
            return
        minutes, seconds = divmod(int(now - self._began), 60)
        hours, minutes = divmod(minutes, 60)
        text = f"[{hours}:{minutes:02}:{seconds:02}] {console.clean(_current_status())}"
        with self._lock, suppress(OSError):
            if self._mid_line or now < self._due_at:
                return
            if self._terminal:
                self._draw(text.replace("\n", " "))
                self._due_at = now + _REDRAW
            else:
                self._stream.write(f"{text}\n")
                self._due_at = now + self._quiet
            self._stream.flush()

    def _draw(self, text: str) -> None:
        """Write the status over the last one, cut to the terminal's width."""
        from rich.cells import cell_len, set_cell_size

        encoding = self._stream.encoding
        text = text.encode(encoding, self._stream.errors or "replace").decode(encoding)
        room = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1  # a wrapped line would stay
        self._drawn = min(max(self._drawn, cell_len(text)), room)
        self._stream.write(f"\r{set_cell_size(text, self._drawn)}")

    def _erase(self) -> None:
        if self._drawn:
            self._stream.write(f"\r{' ' * self._drawn}\r")
            self._stream.flush()
            self._drawn = 0

    def close(self) -> None:
        with self._lock, suppress(OSError):
            self._erase()


class _Watched:
    """A standard stream whose writes the screen knows of."""

    def __init__(self, stream: TextIO, screen: _Screen) -> None:
        self._stream = stream
        self._screen = screen

    def write(self, text: str) -> int:
        return self._screen.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
