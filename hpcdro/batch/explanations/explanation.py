"""An explanation: what it holds, how its lists follow from the solves, and `explain.json`.

docs/explain.md describes each key. Every `least` and `most` is proven.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcdro.analysis.steps import step_of
from hpcdro.batch.explanations import questions as asked
from hpcdro.batch.explanations.questions import Questions
from hpcdro.batch.summaries import is_impossible
from hpcdro.files import formats
from hpcdro.files.documents import document_text, read_document, reading
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import frame
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.storage.report_files import EXPLANATION
from hpcdro.storage.results import plan_members

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]

_INDEX = {
    "sites": ("site",),
    "alternatives": ("case",),
    "demand": ("demand",),
    "robustness": ("plan",),
    "prices": ("price", "factor"),
    "cases": ("case",),
}
_MOST_ALTERNATIVES = 4
_MOST_REPLACEMENTS = 3
_SLIGHT = 0.05  # of the capacity that a site loses; a smaller gain elsewhere does not take its place


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """Why a plan is as it is, in the instance's units and with money discounted.

    Each list has a dictionary for a row, in which None stands for a figure that is not known.
    """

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
        """Return each of its lists that has any rows, by name."""
        frames = {}
        for name, index in _INDEX.items():
            rows = getattr(self, name)
            if rows:
                frames[name] = frame(rows, index)
        return frames


def write_explanation(folder: Path, explanation: Explanation, plan: Plan) -> None:
    """Write `explain.json`, with the plan that it explains."""
    document = {"format": formats.EXPLAIN.tag, **vars(explanation), "plan": plan_members(plan)}
    OwnFiles(folder).write({EXPLANATION: document_text(document).encode()})


def explanation_in(folder: Path, instance: Instance, plan: Plan) -> Explanation | None:
    """Return the folder's explanation, or None unless it holds one of this very plan."""
    path = folder / EXPLANATION
    if not path.exists():
        return None
    document = read_document(path, formats.EXPLAIN)
    with reading(path):
        if (document["fingerprint"], document["plan"]) != (instance.fingerprint, plan_members(plan)):
            return None
        return Explanation(**{each.name: document[each.name] for each in fields(Explanation)})


class Interval(NamedTuple):
    """Proven bounds on a figure. Each is None if there is none."""

    least: float | None = None
    most: float | None = None


class Answers:
    """The lists of an explanation, from the run's own bounds and each case's result by label."""

    def __init__(self, questions: Questions, run: Interval, results: Mapping[str, Result | None]) -> None:
        self._questions = questions
        self._results = results
        self._objective = run.most
        both = (run, self._bounds(asked.BASE))
        self.optimum = Interval(
            max((each.least for each in both if each.least is not None), default=None),
            min(each.most for each in both if each.most is not None),
        )

    def _bounds(self, label: str) -> Interval:
        result = self._results.get(label)
        if result is None:
            return Interval()
        return Interval(result.lower_bound, result.objective)

    def _plan(self, label: str) -> Plan | None:
        result = self._results.get(label)
        return None if result is None else result.plan

    def step(self, plan: Plan) -> Row:
        """Return what a plan does in the periods of the first step."""
        return step_of(self._questions.model, plan, self._questions.step)

    def sites(self) -> list[Row]:
        """Return what it is worth to have each site at all, and to have it in the first step."""
        questions = self._questions
        rows = []
        for i in questions.sites:
            site = questions.model.sites[i]
            row = {
                "site": site,
                "capacity_added": float(questions.added[i]),
                "in_first_step": bool(questions.first[i]),
            }
            row |= self._without_site("worth", asked.ban(site), i, None)
            row |= self._without_site("delay", asked.delay(site), i, questions.step + 1)
            rows.append(row)
        return rows

    def _without_site(self, prefix: str, label: str, site: int, periods: int | None) -> Row:
        """Return the columns for the case that bars a site for so many periods, or for all."""
        result = self._results.get(label)
        loss = Interval()
        if result is not None and not is_impossible(result):
            loss = _rise(self._bounds(label), self.optimum)
        return {
            f"{prefix}_least": loss.least,
            f"{prefix}_most": loss.most,
            f"{prefix}_impossible": is_impossible(result),
            f"{prefix}_replaced_by": self._replacements(label, site, periods),
        }

    def _replacements(self, label: str, site: int, periods: int | None) -> dict[str, float]:
        """Return the sites that gain most capacity in a case's plan over so many periods, with the gains."""
        other = self._plan(label)
        if other is None:
            return {}
        gain = (other.capacity_added - self._questions.plan.capacity_added)[:periods].sum(axis=0)
        largest = np.argsort(-gain, kind="stable")[:_MOST_REPLACEMENTS]
        lost = -gain[site] or abs(gain).sum()
        least = max(_SLIGHT * lost, 0.0)
        return {self._questions.model.sites[i]: float(gain[i]) for i in largest if gain[i] > least}

    def alternatives(self) -> list[Row]:
        """Return the best plan found for each other choice of places. To wait is always among them."""
        questions = self._questions
        names = [questions.model.sites[i] for i in questions.sites]
        labels = [asked.BASE, asked.ELSEWHERE, *map(asked.delay, names), *map(asked.ban, names)]
        labels.sort(key=lambda label: self._bounds(label).most or 0.0)
        seen = {self._places(questions.plan)}
        rows = []
        for label in [asked.WAIT, *labels]:
            plan = self._plan(label)
            if plan is None or self._places(plan) in seen:
                continue
            seen.add(self._places(plan))
            rows.append(self._alternative(label, plan))
        return sorted(rows[:_MOST_ALTERNATIVES], key=lambda row: row["extra_cost"])

    def _places(self, plan: Plan) -> tuple[frozenset[str], frozenset[str]]:
        step = self.step(plan)
        return frozenset(step["sites"]), frozenset(step["pipelines"])

    def _alternative(self, label: str, plan: Plan) -> Row:
        bounds = self._bounds(label)
        loss = _rise(bounds, self.optimum)
        return {
            "case": label,
            "extra_cost": _difference(bounds.most, self._objective),
            "extra_least": loss.least,
            "extra_most": loss.most,
            **self.step(plan),
        }

    def demand(self, plan_kept: Mapping[str, float]) -> list[Row]:
        """Return the outcome at each level of demand. `plan_kept` holds the whole plan's objective there."""
        rows = []
        for level in asked.DEMANDS:
            bounds = self._bounds(asked.demand(level))
            plan = self._plan(asked.demand(level))
            total = None if plan is None else float(plan.capacity_added.sum())
            row = {
                "demand": level,
                "plan_kept": plan_kept.get(level),
                "first_step_kept": bounds.most,
                "first_step_kept_least": bounds.least,
                "total_capacity_added": total,
            }
            rows.append(row)
        return rows

    def prices(self) -> list[Row]:
        """Return the best plan found at each changed price, and how much less the first step earns there."""
        rows = []
        for key, factor in self._questions.prices:
            label = asked.price(key, factor)
            plan = self._plan(label)
            if plan is None:
                continue
            bounds = self._bounds(label)
            loss = _rise(self._bounds(asked.price(key, factor, kept=True)), bounds)
            row = {
                "price": key,
                "factor": factor,
                "objective": bounds.most,
                "lower_bound": bounds.least,
                "loss_least": loss.least,
                "loss_most": loss.most,
                **self.step(plan),
                "total_capacity_added": float(plan.capacity_added.sum()),
            }
            rows.append(row)
        return rows


def _difference(one: float | None, other: float | None) -> float | None:
    if one is None or other is None:
        return None
    return one - other


def _rise(narrow: Interval, wide: Interval) -> Interval:
    """Return by how much the optimum rises when the plans are narrowed down. It cannot fall."""
    least = max(_difference(narrow.least, wide.most) or 0.0, 0.0)
    most = _difference(narrow.most, wide.least)
    if most is not None:
        most = max(most, 0.0)
    return Interval(least, most)
