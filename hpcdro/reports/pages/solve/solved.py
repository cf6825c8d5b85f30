"""The figures behind the report of a solve, each worked out once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.display import Display
from hpcdro.analysis.steps import busy_periods
from hpcdro.analysis.tables import tables_of
from hpcdro.analysis.unit_costs import cost_per_unit
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.reports.laid import Laid
from hpcdro.reports.tables import amount, listed, period_name
from hpcdro.reports.wording import brief, guarantee, rounded
from hpcdro.solvers.backends import Solver

MOST_PERIODS = 24  # that get a map, or a row of the worst case
WIDE_GAP = 0.01  # beyond it, a plan is not put forward as the one to follow
_TOKEN = 0.005  # of the largest plant


class Solved:
    def __init__(
        self,
        instance: Instance,
        plan: Plan,
        result: Result,
        bound_is_proven: bool = True,
        through: str = "",
        *,
        rejected: bool = False,
    ) -> None:
        """The bounds of a run that verification has `rejected` are not used."""
        self._through = through
        self.rejected = rejected
        self.instance, self.plan, self.result, self.display = instance, plan, result, Display(instance)
        self.certain = result.method == "deterministic"
        self.under = "at mean demand" if self.certain else "as expected under the worst distribution"
        self.parts = assess(instance, plan, Solver(), certain=self.certain)
        self.tables = tables_of(instance, plan, self.parts)
        self.installed = plan.installed_in(instance)
        self.laid, self.spending = Laid.of(instance, plan), plan.spending(instance)
        self.newly_opened = (plan.opened > 0) & ~planning.established(instance)
        self.idle = plan.open.any(axis=0) & ~self.installed.any(axis=0)  # open, and never with capacity
        self.shown = np.unique(np.linspace(0, len(instance.periods) - 1, MOST_PERIODS).round().astype(int))

        self.net_cost = self.parts.worst_case
        if not self.parts.exact and result.objective is not None and not rejected:
            self.net_cost = min(self.net_cost, result.objective)  # both are proven, so the lower holds
        self.bound = result.lower_bound if bound_is_proven and not rejected else None
        self.settled = result.status == "optimal" and self.bound is not None and (result.gap or 0) <= WIDE_GAP
        self.gap = WIDE_GAP  # sentences are no more precise
        if result.gap is not None and not rejected:
            self.gap = result.gap

    @cached_property
    def token_plants(self) -> Array:
        """New sites whose plant is slight beside the largest, and costs less than opening the site."""
        instance, plan, peaks = self.instance, self.plan, self.installed.max(axis=0)
        cheap = plan.capacity_costs(instance).sum(axis=0) < plan.setup_costs(instance).sum(axis=0)
        token = np.flatnonzero(cheap & plan.capacity_added.any(axis=0) & (peaks < _TOKEN * peaks.max()))
        return token[np.argsort(peaks[token], kind="stable")]

    @cached_property
    def nothing(self) -> Plan:
        """Existing plants run on, and that is all."""
        return Plan(planning.established(self.instance), np.zeros_like(self.installed))

    @cached_property
    def busy(self) -> Array:
        """The periods in which something is opened, built or laid, kept ones included."""
        acts = [self.newly_opened, self.plan.capacity_added]
        acts += [self.laid.opened, self.laid.added] if self.laid else []
        return np.flatnonzero(np.hstack(acts).any(axis=1))

    @cached_property
    def step(self) -> Array:
        """The periods of the first step: the first busy one that is not kept, or all such up to `through`."""
        ahead = busy_periods(self.instance, self.plan)
        return ahead[ahead <= self.instance.periods.index(self._through)] if self._through else ahead[:1]

    @property
    def has_other_steps(self) -> bool:
        return 0 < len(self.step) < len(self.busy)

    @property
    def does_nothing(self) -> bool:
        return not len(self.busy)

    @cached_property
    def without_building(self) -> Assessment | None:
        """None if no distribution fits the demand that then results."""
        try:
            return assess(self.instance, self.nothing, Solver(), certain=self.certain, check=False)
        except InputError:
            return None

    def beside_nothing(self) -> tuple[str, str] | None:
        """An amount that is proven, and whether the plan is "better" or "worse" by that much, or more."""
        if self.does_nothing or (nothing := self.without_building) is None:
            return None
        margins = {
            "better": nothing.attained - self.net_cost,
            "worse": self.parts.attained - nothing.worst_case,
        }
        if margins[word := max(margins, key=margins.__getitem__)] <= 0:
            return None
        return self.guarantee(-margins[word]), word

    def unit_cost(self, plan: Plan, parts: Assessment) -> float | None:
        """Levelised, in the planner's price unit. None if that is not known, or nothing is delivered."""
        cost = cost_per_unit(self.instance, plan, parts)[1] * self.display.price_scale
        return cost if self.display.price and math.isfinite(cost) else None

    def price(self, value: float) -> str:
        """Without the unit that it is for."""
        return amount(value, 1.0, self.instance.basis.currency if self.instance.basis else "", 3)

    @property
    def price_unit(self) -> str:
        return self.instance.basis.price_unit if self.instance.basis else ""

    @property
    def spending_as_paid(self) -> Array | None:
        """By period. None where the discounting is not known, or there is none."""
        return self.display.investment_as_paid(self.spending) if self.display.discounted else None

    def as_paid(self, spending: Array) -> Array:
        """T, or T x N. It stays discounted where the discounting is not known; `paid_words` tells."""
        return spending if self.display.discount is None else (spending.T / self.display.discount).T

    @property
    def paid_words(self) -> str:
        return "discounted" if self.display.discount is None else "as paid"

    def paid(self, value: float) -> str:
        """An amount from `as_paid`."""
        return self.money(value) + f", {self.paid_words}" * self.display.discounted

    def money(self, value: float) -> str:
        return rounded(self.instance, value, self.gap)

    def guarantee(self, net_cost: float) -> str:
        return guarantee(self.instance, net_cost, self.gap)

    def capacity(self, value: float, bare: str = "") -> str:
        """`bare` is the unit where the instance names none."""
        return brief(value, self.instance.units.capacity_scale, self.instance.units.capacity or bare)

    def period(self, t: int) -> str:
        return period_name(self.instance.periods[t])

    def sites(self, which: Iterable[int], most: int = 6) -> str:
        return listed([self.instance.sites[i] for i in which], most)


def supply_shares(parts: Assessment) -> dict[str, float]:
    """Of all demand over the horizon."""
    amounts = {"made": parts.site_flows, "imported": parts.port_flows, "unserved": parts.unserved}
    return {name: float(amount.sum() / (parts.worst_mean.sum() or 1.0)) for name, amount in amounts.items()}
