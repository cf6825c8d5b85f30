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
    instance, steps = hpcdro.load(source, **changes), []
    with _switched_off(without) if without else nullcontext():
        result = hpcdro.solve(instance, on_iteration=steps.append, **options)
    if result.status == "failed":
        raise SystemExit(f"{instance.name}: {result.message}")
    plans = [(step.seconds, step.upper_bound) for step in steps]
    return {key: getattr(result, key) for key in _FIGURES} | {"plans": plans, "of": instance.fingerprint}


@contextmanager
def _switched_off(part: str) -> Iterator[None]:
    from hpcdro.methods.quantile import parameters

    usual = parameters.DEFAULT
    parameters.DEFAULT = replace(usual, **parameters.PARTS[part])
    yield
    parameters.DEFAULT = usual


def highs(path: str, gap: float, seconds: float) -> object:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    if model.readModel(path) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    for key, value in {"threads": 1, "mip_rel_gap": gap, "time_limit": float(seconds)}.items():
        model.setOptionValue(key, value)
    model.run()
    info, closed = model.getInfo(), model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    found = {"objective": info.objective_function_value, "lower_bound": info.mip_dual_bound}
    figures = {key: n if math.isfinite(n) else None for key, n in (found | {"gap": info.mip_gap}).items()}
    return figures | {"status": "optimal" if closed else "time_limit", "seconds": model.getRunTime()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", hpcdro.InputWarning)
    hpcdro.solve("grid:4x2:2", solver="highs", threads=1)  # loads the libraries
    for line in sys.stdin:
        job, *arguments = json.loads(line)
        print(json.dumps({"solve": solve, "highs": highs}[job](*arguments)), flush=True)
