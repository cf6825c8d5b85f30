"""Compiling inner loops with Numba, once for each installation and kind of processor.

The machine code is kept beside the source or, where that is read-only, in the user's cache folder
(NUMBA_CACHE_DIR overrides both). It is renewed when the kernel's own file changes, or one from which
that file imports. Each mix of argument types is compiled anew: pass writable, C-ordered
arrays.
"""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_depth = 0  # of nested compilations


def kernel(function: F) -> F:
    """Compile on first use, with IEEE arithmetic. Other threads run meanwhile, such as the watcher."""
    return _compiled(function, set())


def vector_kernel(function: F) -> F:
    """As `kernel`, but sums may be reordered so that they vectorise. Every number must be finite."""
    return _compiled(function, {"reassoc", "contract", "nsz", "nnan", "ninf", "arcp"})


def compiling() -> bool:
    """Whether some thread is compiling a kernel now. Asking does not import Numba."""
    return "numba" in sys.modules and _depth > 0


def _compiled(function: F, liberties: set[str]) -> F:
    import numba

    _count_compilations()
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", fastmath=liberties)(function)
    with suppress(RuntimeError):  # no folder can be written, so every process compiles for itself
        dispatcher.enable_caching()
        dispatcher._cache._cache_file._source_stamp = _digest(function.__module__)
        _forgive(dispatcher._cache)
    return cast(F, dispatcher)


@cache
def _digest(name: str) -> bytes:
    """Of all the source that a module's kernels can hold. Numba itself heeds only their own file."""
    source = Path(sys.modules[name].__file__ or "").read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    if f"from {__name__} import" in source:
        for imported in re.findall(r"^from (hpcdro\S*) import", source, re.MULTILINE):
            digest.update(_digest(imported))
    return digest.digest()


def _forgive(store: Any) -> None:
    """A damaged cache or a full disk costs a compilation, and no more."""
    load, save = store.load_overload, store.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with suppress(OSError):
                store.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    store.load_overload, store.save_overload = load_or_forget, save_if_possible


@cache
def _count_compilations() -> None:
    from numba.core import event

    class Counter(event.Listener):
        def on_start(self, _: object) -> None:
            global _depth
            _depth += 1

        def on_end(self, _: object) -> None:
            global _depth
            _depth -= 1

    event.register("numba:compile", Counter())
