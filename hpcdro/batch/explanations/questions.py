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

# The labels of cases, by which `explain.json` names them.
BASE = "base"
WAIT = "wait"
ELSEWHERE = "elsewhere"
ROBUST = "robust"
DETERMINISTIC = "deterministic"
NO_DEPENDENCE = "no dependence"

PRICES = ("capacity_cost", "production_cost", "revenue", "import_cost", "subsidy", "co2_price")
DEMANDS = ("low", "high")
_LEAST_LATER = 3  # sites outside the first step that are tried, however many it has


def ban(site: str) -> str:
    """Return the label of the case in which the site is never built."""
    return f"ban {site}"


def delay(site: str) -> str:
    """Return the label of the case in which the site is not built in the first step."""
    return f"delay {site}"


def demand(level: str) -> str:
    """Return the label of the case in which demand is low or high after the first step is taken."""
    return f"{level} demand, first step kept"


def price(key: str, factor: float, *, kept: bool = False) -> str:
    """Return the label of the case in which a price is scaled, with the first step kept or free."""
    label = f"{key} x{factor:.12g}"
    if kept:
        label += ", first step kept"
    return label


@dataclass(frozen=True, eq=False)
class ExplainingCase:
    """One solve that an explanation needs."""

    label: str
    instance: Instance
    deterministic: bool = False


class Questions:
    """What is asked about a plan: its first step, and the sites and prices that are tried.

    `given` is the run's instance, and `model` the same as it was solved, perhaps without dependence.
    """

    def __init__(
        self,
        given: Instance,
        model: Instance,
        plan: Plan,
        deterministic: bool,
        *,
        through: str | int | None,
        sites: int,
        price_change: float,
    ) -> None:
        if not (isinstance(sites, int) and sites >= 0):
            raise InputError(f"sites: {sites} must be a whole number, zero or more")
        if not 0 < price_change < 1:
            raise InputError(f"price_change: {price_change} must be a share between 0 and 1, such as 0.05")
        self.given = given
        self.model = model
        self.plan = plan
        self.deterministic = deterministic
        self.step = self._last_period_of_step(through)
        self._in_step = np.arange(len(model.periods))[:, None] <= self.step  # T x 1
        self.first: Array = acts(model, plan)[: self.step + 1].sum(axis=0) > 0  # by site
        self.added = (plan.capacity_added * planning.free(model)).sum(axis=0)  # by site
        self.sites = self._sites_to_try(sites)
        factors = (1 - price_change, 1 + price_change)
        self.prices = [(key, factor) for key in PRICES if model.filled(key).any() for factor in factors]

    def _last_period_of_step(self, through: str | int | None) -> int:
        """Return the index of that period or, by default, of the first in which the plan does anything."""
        free = np.flatnonzero(planning.free(self.model))
        if not len(free):
            raise InputError(f"{self.model.name}: every period is kept, so no decision is left to explain")
        if through is None:
            busy = busy_periods(self.model, self.plan)
            if len(busy):
                return int(busy[0])
            return int(free[0])
        period = period_named(self.model, through)
        if period < free[0]:
            raise InputError(f"through: all up to {kept_through(self.model)} is kept; name a later period")
        return period

    def _sites_to_try(self, most: int) -> list[int]:
        """Return the first step's sites, and then the largest of the others."""
        by_size = np.argsort(-self.added, kind="stable").tolist()
        first = [i for i in by_size if self.first[i]]
        later = [i for i in by_size if self.added[i] > 0 and not self.first[i]]
        room = max(most - len(first), min(_LEAST_LATER, most))
        return first + later[:room]

    def cases(self) -> Iterator[ExplainingCase]:
        """Yield the cases. They are made one at a time, so that their number takes no memory."""
        yield ExplainingCase(BASE, self.model, self.deterministic)
        for changes in (self._other_steps(), self._other_demands(), self._other_prices()):
            for label, instance in changes:
                yield ExplainingCase(label, instance, self.deterministic)
        yield from self._other_models()

    def _other_steps(self) -> Iterator[tuple[str, Instance]]:
        """Yield the instances that ban or delay a site, move the whole first step, or wait."""
        model = self.model
        indices = np.arange(len(model.sites))
        for i in self.sites:
            yield ban(model.sites[i]), _barred(model, indices == i)
            if self.first[i]:
                yield delay(model.sites[i]), _barred(model, (indices == i) & self._in_step)
        if self.first.sum() > 1:
            yield ELSEWHERE, _barred(model, self.first & self._in_step)
        busy = busy_periods(model, self.plan)
        if len(busy) and busy[0] <= self.step:
            with suppress(InputError):  # a site must open by then
                yield WAIT, keeping(model, least_plan(model), self.step)

    def _other_demands(self) -> Iterator[tuple[str, Instance]]:
        for level in DEMANDS:
            yield demand(level), keeping(self.at_demand(level), self.plan, self.step)

    def _other_prices(self) -> Iterator[tuple[str, Instance]]:
        for key, factor in self.prices:
            with suppress(InputError):  # an end value that was given as an amount may pass the lower cost
                with silenced():
                    changed = load(self.model, scale={key: factor})
                yield price(key, factor), changed
                yield price(key, factor, kept=True), keeping(changed, self.plan, self.step)

    def _other_models(self) -> Iterator[ExplainingCase]:
        """Yield those of the robust, deterministic and independent models that the run did not solve."""
        given = self.given
        has_dependence = Growth.of(given).weight.any()
        solved_as_given = self.model is given
        if self.deterministic or (has_dependence and not solved_as_given):
            yield ExplainingCase(ROBUST, given)
        if not (self.deterministic and solved_as_given):
            yield ExplainingCase(DETERMINISTIC, given, deterministic=True)
        if has_dependence and (self.deterministic or solved_as_given):
            yield ExplainingCase(NO_DEPENDENCE, given.without_dependence())

    def at_demand(self, level: str) -> Instance:
        """Return the instance with every demand at that end of its range for certain, whatever is built."""
        amounts = support_range(self.model)[DEMANDS.index(level)]
        return replace(
            self.model.without_dependence(),
            scenarios=None,
            deviation_budget=None,
            demand_mean=amounts,
            demand_low=amounts,
            demand_high=amounts,
            mean_tolerance=0 * amounts,
        )


def _barred(instance: Instance, where: Array) -> Instance:
    """Return the instance in which nothing is opened or added there (T x S).

    A site that exists, must open or is kept stays open.
    """
    where = where & planning.free(instance)
    open_anyway = planning.must_be_open(instance)
    may_open = np.where(where & ~open_anyway, 0.0, instance.filled("may_open"))
    limit = np.where(where & open_anyway, 0.0, instance.capacity_limit)
    return replace(instance, may_open=may_open, capacity_limit=limit)
