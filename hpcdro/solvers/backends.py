"""Choosing a solver. An adapter is imported only when it is used."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal

from hpcdro.model.errors import InputError, Reason, SolverError
from hpcdro.solvers.interface import Backend

Licence = Literal["missing", "unusable", "restricted", "full"]
_SHUNNED = 300.0  # seconds for which a refusal stands, since a server that is down is slow to say so


@dataclass(frozen=True)
class _Finding:
    licence: Licence = "missing"
    fault: str = ""
    expires: float = math.inf


_found = _Finding(expires=-math.inf)


@dataclass(frozen=True)
class Solver:
    name: str = "highs"
    threads: int = 1
    optional: bool = False  # a process that gets no licence uses HiGHS

    def _adapter(self) -> ModuleType:
        try:
            return import_module(f"hpcdro.solvers.{self.name}")
        except Exception as error:
            if self.name != "gurobi":
                raise
            raise SolverError(
                f"Gurobi does not load, as gurobipy cannot be imported: {error}", Reason.SOLVER_UNAVAILABLE
            ) from error

    def version(self) -> str:
        return str(self._adapter().version())

    def backend(self, many_solves: bool) -> Backend:
        if self.optional and gurobi_licence() != "full":
            return Solver().backend(many_solves)
        try:
            return self._adapter().Adapter(self.threads, many_solves)
        except SolverError as error:
            if not self.optional:
                raise
            shun_gurobi(str(error))
            return Solver().backend(many_solves)


def gurobi_licence() -> Licence:
    """What this process may do with Gurobi. Asking leaves the licence free for others."""
    global _found
    if time.monotonic() > _found.expires:
        try:
            _found = _Finding(Solver("gurobi")._adapter().licence())
        except SolverError as error:
            cause = error.__cause__
            if isinstance(cause, ModuleNotFoundError) and cause.name == "gurobipy":
                _found = _Finding("missing")
            else:
                shun_gurobi(str(error))
    return _found.licence


def gurobi_fault() -> str:
    """Why a Gurobi that is installed cannot be used, in its own words; empty if it can, or is not there."""
    return _found.fault if gurobi_licence() == "unusable" else ""


def shun_gurobi(fault: str) -> None:
    global _found
    _found = _Finding("unusable", fault, time.monotonic() + _SHUNNED)


def release_licence() -> None:
    """Give back the one that this thread holds, if any."""
    with suppress(KeyError, AttributeError):  # not imported, or another thread is still importing it
        sys.modules["hpcdro.solvers.gurobi"].release()


def choose(name: str = "auto", threads: int | None = None) -> Solver:
    """`auto` takes Gurobi only under a full licence, since the one that pip installs fails mid-run."""
    global _found
    if name == "auto":
        return (
            Solver("gurobi", threads or 1, True)
            if gurobi_licence() == "full"
            else Solver("highs", threads or 1)
        )
    if name == "gurobi":
        if _found.licence in ("missing", "unusable"):  # the user insists, and may have mended it
            _found = _Finding(expires=-math.inf)
        if gurobi_licence() == "missing":
            raise InputError("solver: Gurobi needs `pip install gurobipy` and a valid licence; or use highs")
        if fault := gurobi_fault():
            raise InputError(f"solver: {fault}; mend that, or use highs")
    return Solver(name, threads or 1)
