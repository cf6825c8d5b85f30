"""What the kinds of batch share in summing up: how they judge a result, and how they keep their files.

All that a summary holds is also in the runs, so trouble with one must not stop the work.
"""

from __future__ import annotations

import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hpcdro.batch.rows import ROW, RUNS
from hpcdro.files.atomic import InUse
from hpcdro.files.documents import Damaged, csv_bytes
from hpcdro.files.ownership import OwnFiles
from hpcdro.files.unrecorded import holds_solve
from hpcdro.inputs.messages import InputWarning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage import results

T = TypeVar("T")
NOT_RUN = "not run"
_MARKS_OF_RUNS = ("bench.json", "study.json", "sweep.json", "result.json", "trace.h5")


def is_impossible(result: Result | None) -> bool:
    """True if no plan meets the rules. That is an answer too; the result's message names them."""
    return result is not None and result.reason is Reason.INFEASIBLE


def meets_gap(result: Result | None, gap: float) -> bool:
    """True if the result's bounds are within this relative gap."""
    return result is not None and result.gap is not None and result.gap <= gap


def shortfall(result: Result | None, gap: float) -> str:
    """Return why a solve has no answer to that gap yet, or an empty text if it has one."""
    if result is None:
        return NOT_RUN
    if is_impossible(result) or meets_gap(result, gap):
        return ""
    if result.stalled:
        return "stalled"
    if result.status == "optimal":
        return "solved to a wider gap"
    return result.status


def same_plan(before: Result | None, now: Result | None) -> bool:
    """True if both results have a plan, and it is the same."""
    if before is None or now is None or before.plan is None or now.plan is None:
        return False
    return before.plan.equals(now.plan)


def sites_built(plan: Plan) -> Array:
    """Return whether each site gets new capacity. One may be open without, to draw demand or as it exists."""
    return plan.capacity_added.sum(axis=0) > 0


def pipeline_figures(plan: Plan) -> dict[str, int]:
    """Return the columns on pipelines for a row of results, which are none if there are no candidates."""
    added = plan.pipeline_capacity_added
    if added is None:
        return {}
    return {"pipelines_built": int(added.any(axis=0).sum())}


def result_entry(result: Result) -> dict[str, Any]:
    """Return a result as a summary stores it: the keys of `result.json` that `result_from` reads."""
    return results.figures_of(result) | results.plan_members(result.plan)


def plain_value(value: object) -> float | str:
    """Return a field's value in one form, typed or passed. Other text than a bare number stays text."""
    if not isinstance(value, str | numbers.Real):
        raise ValueError(f"{value!r} is neither a number nor text")
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return str(value).strip()
    if math.isfinite(number):
        return number
    return str(value).strip()


def read_summary(path: Path, read: Callable[[Path], T], other_files: Sequence[str]) -> T | None:
    """Return what the batch's own file says, or None if that is yet to be written or must be written again.

    A folder with other results is refused. `other_files` names what the batch would overwrite.
    """
    folder = path.parent
    # Looked for first, since another shard may be starting the same batch at this moment.
    found = [name for name in (*_MARKS_OF_RUNS, *other_files) if os.path.lexists(folder / name)]
    if not path.exists():
        if found:
            raise InputError(f"{folder} holds {found[0]} of another run; use another folder")
        OwnFiles(folder).settle()
        return None
    try:
        return read(path)
    except Damaged as damage:
        if not any(holds_solve(row.parent) for row in (folder / RUNS).glob(f"*/{ROW}")):
            raise
        text = f"{damage}; it is made again from the runs, with the settings of this call"
        warnings.warn(text, InputWarning, stacklevel=1)
        return None


def write_table(path: Path, rows: Sequence[dict[str, Any]], header: Sequence[str] = ()) -> None:
    """Write a CSV file whose columns are the `header`, and then any other keys of the rows."""
    columns = list(dict.fromkeys(header))
    for row in rows:
        columns += [key for key in row if key not in columns]
    lines = [[row.get(column) for column in columns] for row in rows]
    with even_if_open():
        OwnFiles(path.parent).write({path.name: csv_bytes(columns, lines)})


@contextmanager
def even_if_open() -> Iterator[None]:
    """Only warn of a file that the user has open or has edited. The new one is kept beside it."""
    try:
        yield
    except InUse as refusal:
        warnings.warn(str(refusal), InputWarning, stacklevel=1)
