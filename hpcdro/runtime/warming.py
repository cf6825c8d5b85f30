"""Compiling a method's kernels before a solve's clock starts, and in a way that a signal can cut short."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait

from hpcdro.methods.warm_up import warm_up
from hpcdro.model.instance import Instance
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.ticker import PACE
from hpcdro.solvers import compiled

_PATIENCE = 1.0  # seconds after a signal; enough to load what was compiled before
_abandoned: list[Future[None]] = []


def all_warmed(pool: Pool, instance: Instance | None, method: str | None) -> bool:
    """Get the kernels ready on every rank, and return False if a signal came first.

    Rank 0 goes first. The workers follow only if one of them cannot load what it has compiled.
    """
    if not warmed(instance, method):
        return False
    if pool.ranks == 1 or method == "deterministic":
        return True
    if all(done.value for done in pool.map(compiled.can_load, [(compiled.stock(),)] * pool.workers)):
        return True
    ready = all(done.value for done in pool.map(warmed, [(instance, method)] * pool.workers))
    if not ready:
        _abandoned.append(Future())  # stands for the worker's compiler
    return ready


def warmed(instance: Instance | None, method: str | None) -> bool:
    """Get the kernels ready in this process, and return False if a signal came first.

    The compiler cannot be stopped, so it then goes on in its thread.
    """
    thread = ThreadPoolExecutor(1)
    work = thread.submit(warm_up, instance, method)
    give_up_at = math.inf
    thread.shutdown(wait=False)
    while not wait([work], PACE).done:
        if signals.interrupted():
            give_up_at = min(give_up_at, time.monotonic() + _PATIENCE)
        if time.monotonic() > give_up_at:
            _abandoned.append(work)
            return False
    work.result()
    return True


def busy() -> bool:
    """True if Python would have to wait for a compiler before it could exit."""
    return not all(work.done() for work in _abandoned)
