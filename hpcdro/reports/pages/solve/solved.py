"""The figures behind the report of a solve, each worked out once."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.simulation import Simulation, Tail
from hpcdro.analysis.steps import busy_periods
from hpcdro.analysis.tables import tables_of
from hpcdro.analysis.unit_costs import idle_plants
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.growth import support_range
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.model.result import Result
from hpcdro.reports import wording
from hpcdro.reports.solve_tables import PipelinePlan
from hpcdro.reports.tables import listed, period_name
from hpcdro.runtime.pool import Pool
from hpcdro.solvers.backends import Solver

MOST_PERIODS = 24  # that get a map, or a row of the worst case
WIDE_GAP = 0.01  # beyond it, a plan is not put forward as the one to follow
_TOKEN = 0.005  # of the largest plant


class Solved:
    """A plan with its assessment, and the formats of its figures."""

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
        """`through` ends the first step. The bounds of a run that verification `rejected` are not used."""
        self.instance = instance
        self.plan = plan
        self.result = result
        self.through = through
        self.rejected = rejected
        self.display = Display(instance)
        self.certain = result.method == "deterministic"
        self.under = "at mean demand" if self.certain else "as expected under the worst distribution"
        self.parts = assess(instance, plan, Solver(), certain=self.certain)
        self.tables = tables_of(instance, plan, self.parts)
        self.installed = plan.installed_in(instance)
        self.laid = PipelinePlan.of(instance, plan)
        self.spending = plan.spending(instance)
        self.newly_opened = (plan.opened > 0) & ~planning.established(instance)
        self.never_built = plan.open.any(axis=0) & ~self.installed.any(axis=0)  # open, without capacity
        self.hardly_used = idle_plants(instance, plan, self.parts)
        self.shown = np.unique(np.linspace(0, len(instance.periods) - 1, MOST_PERIODS).round().astype(int))

        self.net_cost = self.parts.worst_case
        if not self.parts.exact and result.objective is not None and not rejected:
            self.net_cost = min(self.net_cost, result.objective)  # both are proven, so the lower holds
        self.bound = None
        if bound_is_proven and not rejected:
            self.bound = result.lower_bound
        self.settled = result.status == "optimal" and self.bound is not None and (result.gap or 0) <= WIDE_GAP
        self.precision = wording.precision_at(WIDE_GAP)
        if result.gap is not None and not rejected:
            self.precision = wording.precision_at(result.gap)

    @cached_property
    def token_plants(self) -> Array:
        """The new sites whose plant is slight beside the largest, and costs less than opening the site."""
        plan = self.plan
        peaks = self.installed.max(axis=0)
        cheap = plan.capacity_costs(self.instance).sum(axis=0) < plan.setup_costs(self.instance).sum(axis=0)
        token = np.flatnonzero(cheap & plan.capacity_added.any(axis=0) & (peaks < _TOKEN * peaks.max()))
        return token[np.argsort(peaks[token], kind="stable")]

    @cached_property
    def busy(self) -> Array:
        """The periods in which something is opened, built or laid, kept ones included."""
        actions = [self.newly_opened, self.plan.capacity_added]
        if self.laid:
            actions += [self.laid.opened, self.laid.added]
        return np.flatnonzero(np.hstack(actions).any(axis=1))

    @cached_property
    def step(self) -> Array:
        """The periods of the first step: the first busy one that is not kept, or all such up to `through`."""
        ahead = busy_periods(self.instance, self.plan)
        if self.through:
            return ahead[ahead <= self.instance.periods.index(self.through)]
        return ahead[:1]

    @property
    def does_nothing(self) -> bool:
        """True if the plan opens, builds and lays nothing."""
        return not len(self.busy)

    @cached_property
    def nothing(self) -> Plan:
        """The plan in which existing plants run on, and that is all."""
        return Plan(planning.established(self.instance), np.zeros_like(self.installed))

    @cached_property
    def without_building(self) -> Assessment | None:
        """The assessment of building nothing, or None if no distribution fits the demand that it leaves."""
        try:
            return assess(self.instance, self.nothing, Solver(), certain=self.certain, check=False)
        except InputError:
            return None

    @cached_property
    def worst(self) -> Assessment | InputError:
        """The plan under its worst distribution, or why a plan that was made for mean demand has none."""
        if not self.certain:
            return self.parts
        try:
            return assess(self.instance, self.plan, Solver())
        except InputError as error:
            return error

    @cached_property
    def tail(self) -> Tail | None:
        """The worst outcomes of the worst distribution; None if there is none, or demand is certain."""
        low, high = support_range(self.instance)
        if isinstance(self.worst, InputError) or (low == high).all():
            return None
        return Simulation(self.instance, self.plan, Solver(), Pool()).tail(self.worst.distribution)

    def as_paid(self, spending: Array) -> Array:
        """Return spending (T, or T x N) as paid. It stays discounted where the discounting is not known."""
        if self.display.discount is None:
            return spending
        return (spending.T / self.display.discount).T

    def paid(self, value: float) -> str:
        """Return an amount from `as_paid`, and say which it is if money is discounted at all."""
        if not self.display.discounted:
            return self.money(value)
        return f"{self.money(value)} {self.paid_words}"

    @property
    def paid_words(self) -> str:
        """The words that say what `as_paid` returns."""
        return "discounted" if self.display.discount is None else "as paid"

    @property
    def price_unit(self) -> str:
        """The amount of hydrogen that a price is for, such as `kg`."""
        return self.instance.basis.price_unit if self.instance.basis else ""

    def money(self, value: float) -> str:
        """Return money as precisely as the gap allows."""
        return wording.money(value, self.instance.units, self.precision)

    def guaranteed(self, net_cost: float) -> str:
        """Return a proven outcome, as in `profit of at least €5`."""
        return wording.guaranteed_outcome(net_cost, self.instance.units, self.precision)

    def outcome(self, net_cost: float) -> str:
        """Return an outcome, as in `profit of €5`."""
        return wording.outcome(net_cost, self.instance.units, self.precision)

    def capacity(self, value: float) -> str:
        """Return a capacity with its unit."""
        return wording.capacity(value, self.instance.units)

    def period(self, t: int) -> str:
        """Return the name of period t, for a sentence."""
        return period_name(self.instance.periods[t])

    def sites(self, which: Iterable[int], most: int = 6) -> str:
        """Return the names of some sites as a list in words."""
        return listed([self.instance.sites[i] for i in which], most)


def supply_shares(parts: Assessment) -> dict[str, float]:
    """Return the shares of all demand over the horizon that are made, imported and unserved."""
    amounts = {"made": parts.site_flows, "imported": parts.port_flows, "unserved": parts.unserved}
    return {name: float(amount.sum() / (parts.worst_mean.sum() or 1.0)) for name, amount in amounts.items()}


def largest_first(sizes: Array, least: float = 0.0) -> Array:
    """Return the positions of the sizes above `least`, from the largest down."""
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > least)]
