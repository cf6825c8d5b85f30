"""Solves what its input asks for, a line of JSON each, so that many solves pay for one start-up.

It runs under any checkout on PYTHONPATH, so only switching a part off goes beyond the public API.
"""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import highspy

import hpcdro

_FIGURES = ("status", "objective", "lower_bound", "gap", "seconds", "iterations", "peak_memory_bytes")


def solve(source: str, changes: dict[str, Any], options: dict[str, Any], without: str | None) -> object:
    """Return the figures of one solve, and the cost of its best plan over time."""
    instance = hpcdro.load(source, **changes)
    steps: list[hpcdro.Iteration] = []
    search = _switched_off(without) if without else nullcontext()
    with search:
        result = hpcdro.solve(instance, on_iteration=steps.append, **options)
    if result.status == "failed":
        raise SystemExit(f"{instance.name}: {result.message}")
    plans = [(step.seconds, step.upper_bound) for step in steps]
    figures = {key: getattr(result, key) for key in _FIGURES}
    return figures | {"plans": plans, "fingerprint": instance.fingerprint}


def fingerprint(source: str, changes: dict[str, Any]) -> object:
    """Return the digest of an instance, as this checkout reads it."""
    return hpcdro.load(source, **changes).fingerprint


@contextmanager
def _switched_off(part: str) -> Iterator[None]:
    """Switch a part of the default method's search off for a while."""
    from hpcdro.methods.quantile import parameters

    usual = parameters.DEFAULT
    parameters.DEFAULT = replace(usual, **parameters.PARTS[part])
    yield
    parameters.DEFAULT = usual


def highs(path: str, gap: float, seconds: float) -> object:
    """Return the figures of HiGHS on a model file."""
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    if model.readModel(path) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    for key, value in {"threads": 1, "mip_rel_gap": gap, "time_limit": float(seconds)}.items():
        model.setOptionValue(key, value)
    model.run()
    info = model.getInfo()
    found = {
        "objective": info.objective_function_value,
        "lower_bound": info.mip_dual_bound,
        "gap": info.mip_gap,
    }
    figures: dict[str, object] = {"status": "time_limit", "seconds": model.getRunTime()}
    if model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        figures["status"] = "optimal"
    for key, value in found.items():
        figures[key] = value if math.isfinite(value) else None
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", hpcdro.InputWarning)
    hpcdro.solve("grid:4x2:2", solver="highs", threads=1)  # loads the libraries
    jobs = {"solve": solve, "fingerprint": fingerprint, "highs": highs}
    for line in sys.stdin:
        job, *arguments = json.loads(line)
        print(json.dumps(jobs[job](*arguments)), flush=True)
