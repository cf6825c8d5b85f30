"""What an explanation holds, and `explain.json`. docs/explain.md describes each key."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdro.files import formats
from hpcdro.files.documents import read_document, reading
from hpcdro.model.frames import frame
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.storage.report_files import EXPLANATION
from hpcdro.storage.results import plan_members

if TYPE_CHECKING:
    from pandas import DataFrame

_INDEX = {
    "sites": ("site",),
    "alternatives": ("case",),
    "demand": ("demand",),
    "robustness": ("plan",),
    "prices": ("price", "factor"),
    "cases": ("case",),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """In the instance's units, with money discounted. Each list has a dict for a row; None is not known."""

    instance: str
    fingerprint: str
    gap: float  # that each solve was asked for
    objective: float  # of the run's plan
    optimum_least: float | None  # proven bounds on the optimum, by the run and by the case `base`
    optimum_most: float
    through: str  # the first step's last period
    first_step: dict[str, Any]
    sites: list[dict[str, Any]] = field(repr=False)
    alternatives: list[dict[str, Any]] = field(repr=False)
    demand: list[dict[str, Any]] = field(repr=False)
    robustness: list[dict[str, Any]] = field(repr=False)
    prices: list[dict[str, Any]] = field(repr=False)
    cases: list[dict[str, Any]] = field(repr=False)
    unfinished: dict[str, str]  # by label, the status of each solve or valuation that is not done

    def to_frames(self) -> dict[str, DataFrame]:
        """Each of its lists that has any rows."""
        return {name: frame(rows, index) for name, index in _INDEX.items() if (rows := getattr(self, name))}


def document_of(found: Explanation, plan: Plan) -> dict[str, Any]:
    return {"format": formats.EXPLAIN.tag, **vars(found), "plan": plan_members(plan)}


def explanation_in(folder: Path, instance: Instance, plan: Plan) -> Explanation | None:
    """None unless the folder holds one of this very plan."""
    if not (path := folder / EXPLANATION).exists():
        return None
    document = read_document(path, formats.EXPLAIN)
    with reading(path):
        if (document["fingerprint"], document["plan"]) != (instance.fingerprint, plan_members(plan)):
            return None
        return Explanation(**{each.name: document[each.name] for each in fields(Explanation)})
