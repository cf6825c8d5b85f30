"""The solves behind an explanation. Each is the run's instance with one thing changed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.analysis.steps import acts, busy_periods
from hpcdro.inputs.catalogue import load, period_named
from hpcdro.inputs.messages import silenced
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.growth import Growth, support_range
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import keeping, kept_through, least_plan
from hpcdro.model.plan import Plan

BASE, WAIT, ELSEWHERE = "base", "wait", "elsewhere"
ROBUST, DETERMINISTIC, NO_DEPENDENCE = "robust", "deterministic", "no dependence"
PRICES = ("capacity_cost", "production_cost", "revenue", "import_cost", "subsidy", "co2_price")
DEMANDS = ("low", "high")
_LEAST_LATER = 3  # sites outside the first step that are tried, however many it has


@dataclass(frozen=True, eq=False)
class Case:
    label: str
    instance: Instance
    deterministic: bool = False


class Questions:
    """`given` is the run's instance, and `model` the same as it was solved, perhaps without dependence."""

    def __init__(
        self, given: Instance, model: Instance, plan: Plan, deterministic: bool, *,
        through: str | int | None, sites: int, price_change: float,
    ) -> None:  # fmt: skip
        if not (isinstance(sites, int) and sites >= 0):
            raise InputError(f"sites: {sites} must be a whole number, zero or more")
        if not 0 < price_change < 1:
            raise InputError(f"price_change: {price_change} must be a share between 0 and 1, such as 0.05")
        self.given, self.model, self.plan, self.deterministic = given, model, plan, deterministic
        self.step = self._last_of_step(through)
        self._within = np.arange(len(model.periods))[:, None] <= self.step
        self.first: Array = acts(model, plan)[: self.step + 1].sum(axis=0) > 0
        self.added = (plan.capacity_added * planning.free(model)).sum(axis=0)
        self.sites = self._chosen(sites)
        factors = (1 - price_change, 1 + price_change)
        self.prices = [(key, by) for key in PRICES if model.filled(key).any() for by in factors]

    def _last_of_step(self, through: str | int | None) -> int:
        free = np.flatnonzero(planning.free(self.model))
        if not len(free):
            raise InputError(f"{self.model.name}: every period is kept, so no decision is left to explain")
        if through is None:
            return int([*busy_periods(self.model, self.plan), free[0]][0])
        if (t := period_named(self.model, through)) < free[0]:
            raise InputError(f"through: all up to {kept_through(self.model)} is kept; name a later period")
        return t

    def _chosen(self, most: int) -> list[int]:
        """The first step's, and then the largest of the others."""
        order = np.argsort(-self.added, kind="stable").tolist()
        first = [i for i in order if self.first[i]]
        later = [i for i in order if self.added[i] > 0 and not self.first[i]]
        return first + later[: max(most - len(first), min(_LEAST_LATER, most))]

    def cases(self) -> Iterator[Case]:
        """They are made one at a time, so that their number costs no memory."""
        for label, instance in self._changed():
            yield Case(label, instance, self.deterministic)
        yield from self._other_models()

    def _changed(self) -> Iterator[tuple[str, Instance]]:
        model, everywhere = self.model, np.arange(len(self.model.sites))
        yield BASE, model
        for i in self.sites:
            yield ban(model.sites[i]), _barred(model, everywhere == i)
            if self.first[i]:
                yield delay(model.sites[i]), _barred(model, (everywhere == i) & self._within)
        if self.first.sum() > 1:
            yield ELSEWHERE, _barred(model, self.first & self._within)
        if len(busy := busy_periods(model, self.plan)) and busy[0] <= self.step:
            with suppress(InputError):  # a site must open by then
                yield WAIT, keeping(model, least_plan(model), self.step)
        for level in DEMANDS:
            yield demand(level), keeping(self.at_demand(level), self.plan, self.step)
        for key, factor in self.prices:
            with suppress(InputError):  # an end value that was given as an amount may pass the lower cost
                with silenced():
                    changed = load(model, scale={key: factor})
                yield price(key, factor), changed
                yield price(key, factor, kept=True), keeping(changed, self.plan, self.step)

    def _other_models(self) -> Iterator[Case]:
        given, depends = self.given, Growth.of(self.given).weight.any()
        if self.deterministic or (depends and self.model is not given):
            yield Case(ROBUST, given)
        if not (self.deterministic and self.model is given):
            yield Case(DETERMINISTIC, given, deterministic=True)
        if depends and (self.deterministic or self.model is given):
            yield Case(NO_DEPENDENCE, given.without_dependence())

    def at_demand(self, level: str) -> Instance:
        """Every demand is at that end of its range for certain, whatever is built."""
        amounts = support_range(self.model)[DEMANDS.index(level)]
        certain = dict.fromkeys(("demand_mean", "demand_low", "demand_high"), amounts)
        certain |= {"mean_tolerance": 0 * amounts}
        return replace(self.model.without_dependence(), scenarios=None, deviation_budget=None, **certain)  # type: ignore[arg-type]


def _barred(instance: Instance, where: Array) -> Instance:
    """Nothing is opened or added there (T x S). A site that exists, must open or is kept stays open."""
    where, open_anyway = where & planning.free(instance), planning.must_be_open(instance)
    may_open = np.where(where & ~open_anyway, 0.0, instance.filled("may_open"))
    limit = np.where(where & open_anyway, 0.0, instance.capacity_limit)
    return replace(instance, may_open=may_open, capacity_limit=limit)


def ban(site: str) -> str:
    return f"ban {site}"


def delay(site: str) -> str:
    return f"delay {site}"


def demand(level: str) -> str:
    return f"{level} demand, first step kept"


def price(key: str, factor: float, *, kept: bool = False) -> str:
    return f"{key} x{factor:.12g}{', first step kept' * kept}"
