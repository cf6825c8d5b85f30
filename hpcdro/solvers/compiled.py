"""Compiling inner loops with Numba, once for each installation and kind of processor.

A kernel is compiled again when its own file changes, or one from which that file imports. So is each new mix
of argument types: pass writable, C-ordered arrays.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_depth = 0  # of nested compilations
_files: list[Path | None] = []  # of the kernels in use; None for one that could not be saved


class Stock(NamedTuple):
    """The kernels that a process has in use."""

    processor: str
    files: tuple[Path | None, ...]


def kernel(function: F) -> F:
    """Compile a function on first use, with IEEE arithmetic and without holding the GIL."""
    return _compiled(function, set())


def vector_kernel(function: F) -> F:
    """Compile a function whose sums may be reordered so that they vectorise. Every number must be finite."""
    return _compiled(function, {"reassoc", "contract", "nsz", "nnan", "ninf", "arcp"})


def compiling() -> bool:
    """True if some thread is compiling a kernel now. Asking does not import Numba."""
    return "numba" in sys.modules and _depth > 0


def stock() -> Stock:
    """Return the processor of this process and the files of the kernels that it uses."""
    return Stock(_processor(), tuple(_files))


def can_load(other: Stock) -> bool:
    """True if this process finds all of another's kernels ready. Asking does not import Numba."""
    if other.processor != _processor():
        return False
    return all(file is not None and os.access(file, os.R_OK) for file in other.files)


@cache
def _processor() -> str:
    """Return a text that is equal on processors that can run the same machine code."""
    from llvmlite import binding

    chosen = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        chosen.append(binding.get_host_cpu_features().flatten())
    return f"{binding.get_host_cpu_name()} {chosen}"


def _compiled(function: F, liberties: set[str]) -> F:
    """Return the function's Numba dispatcher, with our cache. `liberties` are LLVM's fast-math flags."""
    import numba

    from hpcdro.solvers.kernel_cache import KernelCache

    _count_compilations()
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", fastmath=liberties)(function)
    dispatcher._cache = KernelCache(function, _digest(function.__module__), _files.append)
    return cast(F, dispatcher)


@cache
def _digest(name: str) -> bytes:
    """Return a digest of all the source that a module's kernels can hold."""
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    if f"from {__name__} import" in source:
        named = re.findall(r"^from (hpcdro\S*) import", source, re.MULTILINE)
        whole = [each.__name__ for each in vars(module).values() if isinstance(each, ModuleType)]
        for imported in named + [each for each in whole if each.startswith("hpcdro.")]:
            digest.update(_digest(imported))
    return digest.digest()


@cache
def _count_compilations() -> None:
    """Make Numba keep `_depth` up to date."""
    from numba.core import event

    class Counter(event.Listener):
        def on_start(self, _: object) -> None:
            global _depth
            _depth += 1

        def on_end(self, _: object) -> None:
            global _depth
            _depth -= 1

    event.register("numba:compile", Counter())
