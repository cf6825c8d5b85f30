"""From the results of the solves to an explanation's lists. Every `least` and `most` is proven."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcdro.analysis.steps import step_of
from hpcdro.batch.explanations import questions as asked
from hpcdro.batch.explanations.questions import Questions
from hpcdro.batch.held_results import is_impossible
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result

Row = dict[str, Any]
Span = tuple[float | None, float | None]  # a lower and an upper bound

_ALTERNATIVES, _REPLACEMENTS = 4, 3
_SLIGHT = 0.05  # of the capacity that a site loses; a smaller gain elsewhere does not take its place


def _less(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else one - other


def _dearer(narrow: Span, wide: Span) -> Span:
    """By how much the optimum rises when the plans are narrowed down. It cannot fall."""
    least, most = _less(narrow[0], wide[1]), _less(narrow[1], wide[0])
    return max(least or 0.0, 0.0), None if most is None else max(most, 0.0)


class Answers:
    """`run` holds the bounds of the run itself, and `results` each case's by label."""

    def __init__(self, questions: Questions, run: Span, results: Mapping[str, Result | None]) -> None:
        self._asked, self._results, self._objective = questions, results, run[1]
        lowers, uppers = zip(run, self._bounds(asked.BASE), strict=True)
        self.optimum: Span = (
            max((each for each in lowers if each is not None), default=None),
            min(each for each in uppers if each is not None),
        )

    def _bounds(self, label: str) -> Span:
        result = self._results.get(label)
        return (None, None) if result is None else (result.lower_bound, result.objective)

    def _plan(self, label: str) -> Plan | None:
        result = self._results.get(label)
        return None if result is None else result.plan

    def step(self, plan: Plan) -> Row:
        return step_of(self._asked.model, plan, self._asked.step)

    def sites(self) -> Iterator[Row]:
        questions = self._asked
        for i in questions.sites:
            site, first = questions.model.sites[i], bool(questions.first[i])
            row = {"site": site, "capacity_added": float(questions.added[i]), "in_first_step": first}
            for prefix, label, periods in (
                ("worth", asked.ban(site), None),
                ("delay", asked.delay(site), questions.step + 1),
            ):
                result = self._results.get(label)
                known = result is not None and not is_impossible(result)
                least, most = _dearer(self._bounds(label), self.optimum) if known else (None, None)
                row |= {
                    f"{prefix}_least": least,
                    f"{prefix}_most": most,
                    f"{prefix}_impossible": is_impossible(result),
                    f"{prefix}_replaced_by": self._replacements(label, i, periods),
                }
            yield row

    def _replacements(self, label: str, site: int, periods: int | None) -> dict[str, float]:
        """The sites that gain most in the plan found, over that many periods."""
        if (other := self._plan(label)) is None:
            return {}
        gain = (other.capacity_added - self._asked.plan.capacity_added)[:periods].sum(axis=0)
        largest = np.argsort(-gain, kind="stable")[:_REPLACEMENTS]
        least = _SLIGHT * (-gain[site] or abs(gain).sum())
        return {self._asked.model.sites[i]: float(gain[i]) for i in largest if gain[i] > max(least, 0.0)}

    def alternatives(self) -> list[Row]:
        """The cheapest plan found for each other choice of places. To wait is always among them."""
        questions, seen = self._asked, {self._places(self._asked.plan)}
        names = [questions.model.sites[i] for i in questions.sites]
        labels = [asked.BASE, asked.ELSEWHERE, *map(asked.delay, names), *map(asked.ban, names)]
        found = sorted(filter(self._plan, labels), key=lambda label: self._bounds(label)[1] or 0.0)
        chosen = []
        for label in [asked.WAIT, *found]:
            if (plan := self._plan(label)) and (places := self._places(plan)) not in seen:
                seen.add(places)
                chosen.append((label, plan))
        rows = [self._alternative(*each) for each in chosen[:_ALTERNATIVES]]
        return sorted(rows, key=lambda row: row["extra_cost"])

    def _places(self, plan: Plan) -> tuple[frozenset[str], ...]:
        step = self.step(plan)
        return frozenset(step["sites"]), frozenset(step["pipelines"])

    def _alternative(self, label: str, plan: Plan) -> Row:
        least, most = _dearer(self._bounds(label), self.optimum)
        extra = _less(self._bounds(label)[1], self._objective)
        return {"case": label, "extra_cost": extra, "extra_least": least, "extra_most": most} | self.step(
            plan
        )

    def demand(self, kept: Mapping[str, float]) -> Iterator[Row]:
        """`kept` holds the cost of the whole plan at each level."""
        for level in asked.DEMANDS:
            (least, most), plan = self._bounds(asked.demand(level)), self._plan(asked.demand(level))
            yield {
                "demand": level,
                "plan_kept": kept.get(level),
                "first_step_kept": most,
                "first_step_kept_least": least,
                "total_capacity_added": None if plan is None else float(plan.capacity_added.sum()),
            }

    def prices(self) -> Iterator[Row]:
        for key, factor in self._asked.prices:
            label, kept = asked.price(key, factor), asked.price(key, factor, kept=True)
            if (plan := self._plan(label)) is not None:
                bounds = self._bounds(label)
                least, most = _dearer(self._bounds(kept), bounds)
                row = {"price": key, "factor": factor, "objective": bounds[1], "lower_bound": bounds[0]}
                row |= {"loss_least": least, "loss_most": most}
                yield row | self.step(plan) | {"total_capacity_added": float(plan.capacity_added.sum())}
