"""Machine code on the disk, in place of Numba's own cache, which can hand out old or damaged code.

Each file holds one kernel for one mix of argument types. Its name is a digest of all that the code depends
on, so nothing is ever overwritten with something else, and no index can fall out of step. It begins with a
checksum. Files are read from beside the source, also where that is read-only, and from the user's cache
folder; they are written to the first of the two that takes them. NUMBA_CACHE_DIR replaces both.
"""

from __future__ import annotations

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from hpcdro.files.atomic import write_bytes
from hpcdro.model.errors import InputError

_SEAL = hashlib.sha256().digest_size
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def _short(*parts: object) -> str:
    """Return a digest of the parts that is short enough for a file's name."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _seal(name: str, code: bytes) -> bytes:
    """Return the checksum with which a kernel's file begins."""
    return hashlib.sha256(name.encode() + code).digest()


class KernelCache(NullCache):
    """The files of one kernel, behind the interface that a Numba dispatcher expects of its cache."""

    def __init__(
        self, function: Callable[..., Any], source: bytes, note: Callable[[Path | None], None]
    ) -> None:
        """`source` is a digest of all that the kernel can hold. `note` is told where each version lies."""
        file = Path(inspect.getfile(function))
        self._note = note
        self._kernel = f"{file.stem}.{function.__name__}"
        self._source = _short(function.__module__, source)
        own = f"hpcdro-{_short(str(file.parent))}"
        asked = vars(numba.config)["CACHE_DIR"]
        if asked:
            self._folders = [Path(asked, own)]
        else:
            self._folders = [file.parent / "__pycache__", Path(user_cache_dir("numba"), own)]

    def _name(self, signature: Any, codegen: Any) -> str:
        """Return the file name for these argument types, this processor and these compilers."""
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
        made_by = _short(str(signature), codegen.magic_tuple(), tools, settings)
        return f"{self._kernel}.{self._source}.{made_by}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel from the first file that is whole, or None if there is none."""
        target_context.refresh()
        name = self._name(sig, target_context.codegen())
        for folder in self._folders:
            with suppress(OSError):
                data = (folder / name).read_bytes()
                if data[:_SEAL] == _seal(name, data[_SEAL:]):
                    self._note(folder / name)
                    return CompileResult._rebuild(target_context, *pickle.loads(data[_SEAL:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a kernel that has just been compiled, if other processes can use it."""
        if cres.library.has_dynamic_globals:  # addresses that hold in this process alone
            self._note(None)
            return
        name = self._name(sig, cres.codegen)
        self._note(self._saved(name, dumps(cres._reduce())))

    def _saved(self, name: str, code: bytes) -> Path | None:
        """Write the code to the first folder that takes it, and return its path, or None if none does.

        A full disk costs the next run a compilation, and no more.
        """
        for folder in self._folders:
            with suppress(OSError, InputError):
                folder.mkdir(parents=True, exist_ok=True)
                write_bytes(folder / name, _seal(name, code) + code, durable=False)
                self._forget_other_sources(folder)
                return folder / name
        return None

    def _forget_other_sources(self, folder: Path) -> None:
        """Delete this kernel's files that were compiled from other source."""
        for path in folder.glob(f"{self._kernel}.*.kernel"):
            if self._source not in path.name:
                with suppress(OSError):
                    path.unlink()
