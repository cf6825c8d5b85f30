"""The results that studies and sweeps hold: which of two to keep, and how one is stored."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from hpcdro.model.arrays import Array
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage import results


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
