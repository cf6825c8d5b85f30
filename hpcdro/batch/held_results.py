"""The results that batches hold: whether one is done, which of two to keep, and how one is stored."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage import results
from hpcdro.storage.trace import read_trace

_MOMENT = 0.05  # seconds; a solve with less of its time limit left than this is not begun again


def is_impossible(result: Result | None) -> bool:
    """No plan meets the rules. That is an answer too; the result's message names them."""
    return result is not None and result.reason is Reason.INFEASIBLE


def shortfall(result: Result | None, gap: float) -> str:
    """Why a solve has no answer to that gap yet; empty if it has."""
    if result is None:
        return "not run"
    if is_impossible(result) or (result.gap is not None and result.gap <= gap):
        return ""
    status = "stalled" if result.stalled else result.status
    return "solved to a wider gap" if status == "optimal" else status


def may_gain(result: Result | None, options: Options) -> bool:
    """True if the solve should be resumed. The time limit covers all attempts."""
    if result is None or not shortfall(result, options.gap):
        return result is None
    if result.stalled:
        return False
    limit = options.time_limit
    return result.status != "time_limit" or limit is None or result.seconds + _MOMENT < limit


def under_patience(result: Result | None, run: Path, options: Options) -> Result | None:
    """Return the result of the run in this folder, no longer as stalled if the patience has changed since."""
    if result is None or not result.stalled:
        return result
    with suppress(InputError):
        earlier = read_trace(run).options
        same_default = (earlier["time_limit"] is None) == (options.time_limit is None)
        if earlier.get("patience") == options.patience and (options.patience is not None or same_default):
            return result
    return replace(result, reason=Reason.TIME_LIMIT)


def named_as(result: Result, instance: Instance) -> Result:
    """Return a stored result of this instance's numbers, with its plan under its names and units."""
    if result.plan is None:
        return result
    return replace(result, plan=Plan(*result.plan.arrays().values()).labelled(instance))


def closer(before: Result | None, now: Result) -> Result:
    """The later try, with the earlier one's bounds and plan if it lost its checkpoint and got less far."""
    withdrawn = now.plan is not None and now.lower_bound is None and now.status == "failed"
    if before is None or withdrawn or now.status == "optimal" or _gap(now) <= _gap(before):
        return now
    return replace(now, **{key: getattr(before, key) for key in ("objective", "lower_bound", "gap", "plan")})


def _gap(result: Result) -> float:
    return math.inf if result.gap is None else result.gap


def same_plan(before: Result | None, now: Result) -> bool:
    if before is None or before.plan is None or now.plan is None:
        return False
    return before.plan.equals(now.plan)


def sites_built(plan: Plan) -> Array:
    """Whether each site gets new capacity. One may be open without, to draw demand or since it exists."""
    return plan.capacity_added.sum(axis=0) > 0


def pipeline_figures(plan: Plan) -> dict[str, int]:
    """For a row of results; none without pipelines."""
    added = plan.pipeline_capacity_added
    return {} if added is None else {"pipelines_built": int(added.any(axis=0).sum())}


def figures_of(result: Result) -> dict[str, Any]:
    """The keys of `result.json` that `result_from` reads."""
    return results.figures_of(result) | results.plan_members(result.plan)
