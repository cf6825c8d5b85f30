"""The instance as arrays over periods T, customers J and columns C: the sources, and then the pipelines."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

INSTANT = 1e-9  # of a period
KEPT_LEEWAY = 1e-6  # the share by which kept decisions may miss a limit, as those of any typed plan may


class Refused(Exception):
    """The certificate can be read, and does not prove what it should."""


def quotient(amount: Array, each: Array, otherwise: float) -> Array:
    """Return `amount / each` where `each` is positive, and `otherwise` elsewhere."""
    return np.where(each > 0, amount / np.where(each > 0, each, 1.0), otherwise)


def carried(factors: Array, added: Array) -> Array:
    """Return what additions (T x C) come to in each period. `factors` are by period built, period, column."""
    return np.einsum("stc,sc->tc", factors, added)


class Model:
    """The instance's network, costs of building, kept decisions and growth of demand, in its own units."""

    def __init__(self, instance: Instance) -> None:
        given = instance.filled
        self.instance = instance
        self.sites = len(instance.sites)
        self.low = instance.demand_low
        self.high = instance.demand_high
        self.revenue = instance.revenue + given("co2_avoided") * given("co2_price")[:, None]
        self._network()
        self._output()
        self._building()
        self._keep()
        self._growth()

    def _network(self) -> None:
        """Set the sources and the pipelines between them.

        The sources are, in order: the sites, the ports that have a limit or a pipeline, the existing plants
        that have a cost of their own, and the hubs. All but the hubs are *makers*.
        """
        given = self.instance.filled
        lines = self.instance.pipelines
        ends = lines.ends.astype(int) if lines else np.zeros((0, 2), int)
        limits = given("import_limit")
        piped_ports = np.isin(self.sites + np.arange(limits.shape[1]), ends)
        ports = np.flatnonzero(np.isfinite(limits).any(axis=0) | piped_ports)
        working = given("existing_capacity") * given("existing_yield") * given("output_factor") > 0
        own_cost = given("existing_production_cost") != self.instance.production_cost
        self._old = np.flatnonzero((working & own_cost).any(axis=0))
        supply = np.minimum(limits, self.high.sum(axis=1, keepdims=True))
        self._imports = np.where(np.isinf(limits) & ~piped_ports, 0.0, supply)[:, ports]
        self._unit_costs(ports)
        self._pipelines(ends, ports)

    def _unit_costs(self, ports: Array) -> None:
        """Set what a unit costs to make, to carry by road, and to have from the fallback.

        The fallback is the cheapest import without a limit, or leaving the demand unmet.
        """
        instance = self.instance
        given = instance.filled
        old = self._old
        by_road = instance.site_transport_cost
        hubs = by_road[:, :0] if instance.hub_transport_cost is None else instance.hub_transport_cost
        new_cost = instance.production_cost - given("subsidy")
        old_cost = given("existing_production_cost") - given("subsidy")
        production = np.hstack([new_cost, instance.import_cost[:, ports], old_cost[:, old]])
        self.transport = np.hstack([by_road, instance.port_transport_cost[:, ports], by_road[:, old], hubs])
        self.makers = production.shape[1]
        self.sources = self.transport.shape[1]

        unlimited = np.isinf(given("import_limit"))[..., None]
        imported = instance.import_cost[..., None] + instance.port_transport_cost
        imported = np.where(unlimited, imported, np.inf).min(axis=1, initial=np.inf)
        fallback = np.minimum(imported, given("shortage_cost") + self.revenue)
        # Each unit of demand takes one of supply, so this changes no total, and leaves no cost negative.
        lift = np.maximum(-production.min(axis=1, keepdims=True), 0.0)
        self.production = production + lift
        self.fallback = fallback + lift
        self.revenue = self.revenue + lift

    def _pipelines(self, ends: Array, ports: Array) -> None:
        """Set the pipelines' columns, and an *arc* for each way that gas can move along one.

        After the instance's pipelines come free ones, from an existing plant that is a source of its own to
        its site, if pipelines end there.
        """
        instance = self.instance
        lines = instance.pipelines
        sites = self.sites
        old = self._old
        last_terminal = len(instance.terminals)
        first_hub = last_terminal - (self.sources - self.makers)
        # Each source's place among the instance's terminals.
        terminals = np.r_[:sites, sites + ports, [-1] * len(old), first_hub:last_terminal]
        self._joined = np.flatnonzero(np.isin(old, ends))
        free = np.column_stack([sites + len(ports) + self._joined, old[self._joined]])
        self.ends = np.vstack([(ends[..., None] == terminals).argmax(axis=2), free])
        self.columns = self.sources + len(self.ends)
        self.planned = np.r_[:sites, self.sources : self.sources + len(ends)]  # the columns of a plan

        names = instance.sites
        two_way = np.arange(0)
        if lines:
            names = names + lines.names
            two_way = np.flatnonzero(~lines.directed)
        self.names = dict(zip(self.planned, names, strict=True))
        self.arc_column = self.sources + np.r_[: len(self.ends), two_way]
        self.origin, self.destination = np.vstack([self.ends, self.ends[two_way, ::-1]]).T
        self.arc_cost = self.field("flow_cost")[:, self.arc_column]

    def field(self, key: str, default: float = 0.0) -> Array:
        """Return a field of the sites and the pipelines as T x C, with the default in all other columns."""
        values = np.full((len(self.low), self.columns), default)
        if hasattr(self.instance, key):
            values[:, : self.sites] = self.instance.filled(key)
        pipelines_key = "carries" if key == "output_factor" else key
        of_pipelines = getattr(self.instance.pipelines, pipelines_key, None)
        if of_pipelines is not None:
            values[:, self.planned[self.sites :]] = of_pipelines
        return values

    def _weight_until(self, moment: Array) -> Array:
        """Return the share of a period's discounted years that lies before a moment of it."""
        length = self.instance.filled("period_years")[:, None]
        factor = self.instance.filled("year_discount")[:, None]

        def worth(years: Array) -> Array:
            """Return the discounted length of a period's first so many years."""
            whole = np.floor(years)
            discounted = quotient(1 - factor**whole, 1 - factor, 0.0)  # zero where there is no discount
            undiscounted = (factor >= 1) * whole
            return discounted + undiscounted + (years - whole) * factor**whole

        return worth(moment * length) / worth(length)

    def _output(self) -> None:
        """Set how much of an addition stands in each period, and what it and existing capacity can make."""
        field = self.field
        periods = np.arange(len(self.low))
        age = (periods - periods[:, None])[..., None]
        life = field("lifetime", np.inf)[:, None] - age
        self._life = np.where((age >= 0) & (life > INSTANT), life, 0.0)
        self.share = np.minimum(self._life, 1.0)
        self._weight = self._weight_until(self.share)

        # Existing capacity is given as its average over a period, and stands from `start` to `_end` of it.
        self.existing = field("existing_capacity")
        self.start = field("existing_start")
        self._end = field("existing_end", 1.0)
        self._size = self.existing / (self._end - self.start)
        self._running = self._size * (self._weight_until(self._end) - self._weight_until(self.start))

        factor = field("output_factor", 1.0)
        self.output = self._weight * field("capacity_yield", 1.0)[:, None] * factor
        output = self._running * field("existing_yield", 1.0) * factor
        # An existing plant with a cost of its own moves from its site's column to its own.
        old = output[:, self._old]
        output[:, self.sites : self.makers] = np.hstack([self._imports, old])
        output[:, self.columns - len(self._joined) :] = old[:, self._joined]
        output[:, self._old] = 0.0
        self.existing_output = output

    def _building(self) -> None:
        """Set each column's own rules, and the costs of opening it and of adding capacity.

        What is *paid* counts against budgets. A *cost* is net of grants and salvage, and includes upkeep.
        """
        field = self.field
        new = ~np.logical_or.accumulate(self.existing > 0)
        self._fixed = ~np.isin(np.arange(self.columns), self.planned)
        self.must_open = np.logical_or.accumulate(field("must_open") > 0) | ~new | self._fixed
        self.may_open = np.logical_and.accumulate(field("may_open", 1.0)[::-1] > 0)[::-1]
        self.least_added = new * field("capacity_min")
        self.limit = field("capacity_limit")

        self.setup_paid = new * field("setup_cost")
        self.capacity_paid = field("capacity_cost")
        own = 1 - field("capital_grant")
        upkeep = field("upkeep_cost")
        self.setup_cost = own * np.maximum(self.setup_paid - new * field("setup_salvage"), 0.0)
        self.setup_cost += field("setup_upkeep")[::-1].cumsum(axis=0)[::-1]
        self.capacity_cost = own * np.maximum(self.capacity_paid - field("capacity_salvage"), 0.0)
        self.capacity_cost += (self._weight * upkeep).sum(axis=1)
        self.fixed_cost = float((upkeep * self._running).sum())

        self.cap = field("capacity_max", np.inf)
        # The cap must hold as existing capacity starts, and as the period starts.
        self.under_cap = [self.standing(self.start + INSTANT), self.standing(0 * self.start + INSTANT)]

    def _keep(self) -> None:
        """Count kept additions as existing. From here on, `added` is what a plan adds besides."""
        self.free = (self.instance.filled("kept")[:, None] == 0) | self._fixed
        self.kept = self.field("kept_added")
        self.kept_open = self.field("kept_open") > 0
        standing = [exists + carried(counted, self.kept) for exists, counted in self.under_cap]
        opened = np.diff(self.kept_open.astype(int), axis=0, prepend=0)
        self.kept_opened = opened * ~self.free
        broken = ~self.free & (
            (opened < 0)
            | (self.kept_open < self.must_open)
            | (self.kept > self.limit * self.kept_open * (1 + KEPT_LEEWAY))
            | (self.kept < self.least_added * opened * (1 - KEPT_LEEWAY))
        )
        if (broken | (np.max(standing, axis=0) > self.cap * (1 + KEPT_LEEWAY))).any():
            raise Refused("what is kept breaks the rules of a site or a pipeline")

        self.must_open |= np.logical_or.accumulate(self.kept_open)
        self.may_open &= np.logical_and.accumulate((self.free | self.kept_open)[::-1])[::-1]
        self.limit = self.limit * self.free
        self.least_added = self.least_added * self.free
        self.fixed_cost += float((self.capacity_cost * self.kept).sum())
        self.existing = self.existing + carried(self.share, self.kept)
        self.existing_output += carried(self.output, self.kept)
        self.under_cap = [
            (each, counted) for each, (_, counted) in zip(standing, self.under_cap, strict=True)
        ]
        self.cap = np.maximum(self.cap, np.max(standing, axis=0))

    def standing(self, moment: Array) -> tuple[Array, Array]:
        """Return the capacity that exists (T x C), and the factors by which additions count (T x T x C).

        Where limits are strict, both are taken at this moment of the period; elsewhere, on average.
        """
        strict = self.instance.filled("strict_limits")[:, None] > 0
        exists_then = self._size * ((self.start <= moment) & (moment < self._end))
        exists = np.where(strict, exists_then, self.field("existing_capacity"))
        counted = np.where(strict, self._life > moment, self.share)
        return exists, counted

    def _growth(self) -> None:
        """Set the sites' states, and the growth of demand that each trigger adds.

        A site's state is 0 if it is closed, and else 1 plus the number of thresholds that it has passed.
        """
        dependence = self.instance.dependence
        periods, customers = self.low.shape
        effect = np.zeros((self.sites, customers)) if dependence.effect is None else dependence.effect
        self.base = np.zeros(customers)
        self.thresholds = np.zeros((periods, self.sites, 0))
        self.steps: Array = np.zeros((self.sites, 1, customers))  # S x triggers x J
        if effect.ndim == 2:  # the trigger is the opening
            self.steps = effect[:, None]
        elif effect.ndim == 3:  # the triggers are the thresholds
            self.base = effect[..., 0].sum(axis=0)
            if dependence.thresholds is not None and effect.shape[2] > 1:
                self.steps = np.diff(effect).transpose(0, 2, 1)
                self.thresholds = dependence.thresholds
        self.states = self.thresholds.shape[2] + 2
        self.trigger_state = np.arange(self.states - self.steps.shape[1], self.states)
        self.growth_limit = np.full(self.low.shape, np.inf) if dependence.limit is None else dependence.limit

    def triggers(self, states: Array) -> Array:
        """Return which triggers are on (S x triggers) in these states (C)."""
        return states[: self.sites, None] >= self.trigger_state

    def mean(self, t: int, triggers: Array) -> Array:
        """Return the mean demand (J) under these triggers, before any limit on growth."""
        return self.instance.demand_mean[t] * (1 + self.base + np.einsum("sn,snj->j", triggers, self.steps))

    def mean_limit(self, t: int) -> Array:
        """Return the greatest mean demand (J) that the limit on growth allows."""
        return self.instance.demand_mean[t] * (1 + np.minimum(self.growth_limit[t], 1e100))

    def chances(self, t: int, mean: Array) -> Array:
        """Return the least and greatest chance of high demand (2 x ... x J), for means (... x J)."""
        mean = np.minimum(mean, self.mean_limit(t))
        tolerance = self.instance.mean_tolerance[t]
        edges = np.array([mean - tolerance, mean + tolerance])
        return np.clip(quotient(edges - self.low[t], self.high[t] - self.low[t], 0.0), 0.0, 1.0)
